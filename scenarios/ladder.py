"""What should a planner buy for secrecy? From the paper's ideal to secret bits in a real cell, one reality at a time.

Usage: python ladder.py [DROPS]. Each study is stored under results/ladder, so an interrupted run continues.
The relay and the surface take up to half a minute for a drop, so they get fewer: all of it takes about 40 CPU minutes.
"""

import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import linksim

Keys = dict[str, Any]

# Three cells with the UEs near the relay at their shared corner.
IDEAL: Keys = {
    "seed": 1,
    "ofdm.lte_bandwidth_mhz": 1.4,
    "ofdm.waveform": False,
    "channel.model": "epa",
    "layout.placement": "corner",
    "power.tx_dbm": 37,
    "power.relay_dbm": 30,
}
# Each rung keeps the changes of those before it.
RUNGS: dict[str, Keys] = {
    "The paper's ideal": {},
    "+ Eve keeps every sample": {"eavesdroppers.receiver": "waveform"},
    # One sample of this carrier: no filter that narrow is faster.
    "+ causal relay, flight times": {"relay.latency_ns": 520, "layout.time_of_flight": True},
    "+ 45 dB of ACLR": {"relay.aclr_db": 45},
    "+ echo at 110 dB of isolation": {"relay.isolation_db": 110, "relay.residual": "echo"},
    "+ 3.5 % of EVM": {"hardware.evm_percent": 3.5, "relay.evm_percent": 3.5},
    "+ pilots, walking UEs": {
        "csi.mode": "pilots",
        "csi.receivers": "estimated",
        "csi.feedback_delay_ms": 4,
        "csi.history": 8,
        "channel.speed_kmh": 3,
    },
    "+ real codes: secret bits": {
        "ofdm.waveform": True,
        "ofdm.modulation": "adaptive",
        "coding.code": "ldpc",
        "coding.rate": "adaptive",
        "secrecy.wiretap_code": True,
        "design.objective": "secret-bits",
    },
    "+ a second antenna at every UE": {"eavesdroppers.antennas": 2, "eavesdroppers.csi": "statistical"},
}
# Each of these changes the last rung, for the contenders that it names.
ACTIVE = ("relay", "jammer", "arrays")
VARIANTS: dict[str, tuple[Keys, tuple[str, ...]]] = {
    "8 antennas instead of 4": ({"network.relay_antennas": 8, "network.base_station_antennas": 8}, ACTIVE),
    "5 MHz at the same power density": (
        {"ofdm.lte_bandwidth_mhz": 5, "power.tx_dbm": 43.2, "power.relay_dbm": 36.2, "relay.latency_ns": 130},
        ACTIVE,
    ),
    "100 dB of isolation, and one antenna at every UE": (
        {"relay.isolation_db": 100, "eavesdroppers.antennas": 1, "eavesdroppers.csi": "none"},
        ("relay",),
    ),
}
CONTENDERS = {
    "relay": ("full-duplex relay", "#D55E00", ""),
    "jammer": ("jammer", "#E6C45A", "///"),
    "arrays": ("base-station arrays", "#0072B2", ""),
    "surface": ("surface", "#009E73", "xxx"),
    "nothing": ("nothing", "0.85", ""),
}
DROPS, ELEMENTS, ARRAY = 60, 1024, 4
SHARES = ["served", "bler", "secrecy_failure"]


def equipped(contender: str, cell: Keys) -> Keys:
    """The cell with one contender in it, under the best scheme for it, and without the keys of the others."""

    def without(*starts: str) -> Keys:
        return {key: value for key, value in cell.items() if not key.startswith(starts)}

    arrays, causal = "network.base_station_antennas", ("relay.latency_ns", "relay.aclr_db")
    if contender == "relay":
        return without(arrays) | {"schemes": ["causal" if "relay.latency_ns" in cell else "joint"]}
    if contender == "jammer":  # it forwards nothing, so it needs no isolation
        return without(arrays, *causal, "relay.isolation_db", "relay.residual") | {"schemes": ["jammer"]}
    bare = without("relay.", "power.relay_dbm", "network.")
    if contender == "surface":  # no pilots can sound it, so it is given good CSI for free
        csi = {"csi.mode": "error", "csi.error_db": -40} if "csi.mode" in cell else {}
        return bare | csi | {"schemes": ["surface"], "relay.kind": "surface", "network.relay_antennas": ELEMENTS}
    antennas = cell.get(arrays, ARRAY) if contender == "arrays" else 1
    return bare | {"schemes": ["beamforming"], arrays: antennas, "network.relay_antennas": 1}


def with_margin(values: pd.Series) -> tuple[float, float]:
    """The mean over the drops, and half the width of its 95 % interval."""
    return values.mean(), stats.t.ppf(0.975, len(values) - 1) * values.sem()


def climb(drops: int, folder: Path) -> pd.DataFrame:
    """For each case and contender, the Mbit/s of all users together, and their lead over `jammer` on the same drops."""
    cell, cases = dict(IDEAL), {}
    for rung, changes in RUNGS.items():
        cases[rung] = (cell := cell | changes), tuple(CONTENDERS)
    cases |= {name: (cell | changes, contenders) for name, (changes, contenders) in VARIANTS.items()}
    done: dict[str, linksim.Results] = {}  # a rung that changes nothing for a contender is not run again
    rows = []
    for number, (case, (cell, contenders)) in enumerate(cases.items(), 1):
        column, totals = "secret_mbps" if "secrecy.wiretap_code" in cell else "secrecy_mbps", {}
        for contender in dict.fromkeys(["jammer", *contenders]):
            fewer = 3 * cell.get("eavesdroppers.antennas", 1) if contender in ("relay", "surface") else 1
            keys = equipped(contender, cell) | {"stop.drops": max(drops // fewer, 2)}
            if str(keys) not in done:
                done[str(keys)] = linksim.run(keys, folder / f"{number}_{contender}", progress=True)
            results = done[str(keys)]
            totals[contender] = own = results.per_drop(column).groupby("drop")[column].sum()
            figures = (
                *with_margin(own),
                *with_margin((own - totals["jammer"]).dropna()),
                *results.summary[SHARES].mean(),
            )
            rows.append((case, contender, column, len(own), *figures))
    return pd.DataFrame(
        rows, columns=["case", "contender", "column", "drops", "mbps", "margin", "lead", "lead_margin", *SHARES]
    )


def draw_ladder(table: pd.DataFrame) -> Figure:
    """A line down the rungs for each contender."""
    figure, ax = plt.subplots(figsize=(8, 4.3), layout="constrained")
    for (contender, (label, colour, _)), marker in zip(CONTENDERS.items(), "osD^x", strict=True):
        rows = table[(table["contender"] == contender) & table["case"].isin(RUNGS)]
        look: dict[str, Any] = {"color": "0.5" if contender == "nothing" else colour, "marker": marker, "markersize": 5}
        ax.errorbar(rows["mbps"], range(len(RUNGS)), xerr=rows["margin"], elinewidth=0.8, label=label, **look)
    ax.set_yticks(range(len(RUNGS)), list(RUNGS))
    ax.set(xlabel="Secrecy of three cells on 1.4 MHz (Mbit/s)", xlim=(0, None), ylim=(len(RUNGS) - 0.5, -0.5))
    ax.grid(axis="y", color="0.92")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower right")
    return figure


def draw_verdict(table: pd.DataFrame) -> Figure:
    """A panel of bars for each of the last two rungs, and for each variant that has several contenders."""
    cases = dict(zip(list(RUNGS)[-2:], ("One antenna at every UE", "Two antennas at every UE"), strict=True))
    cases |= {name: f"Two, and {name}" for name, (_, contenders) in VARIANTS.items() if contenders[1:]}
    figure, axes = plt.subplots(2, 2, figsize=(8, 4.3), layout="constrained", sharey=True)
    for ax, (case, title) in zip(axes.flat, cases.items(), strict=True):
        for row in table[table["case"] == case].itertuples():
            _, colour, hatch = CONTENDERS[row.contender]
            look: dict[str, Any] = {"color": colour, "hatch": hatch, "edgecolor": "0.3", "linewidth": 0.5}
            bars = ax.barh(list(CONTENDERS).index(row.contender), row.mbps, xerr=row.margin, **look)
            ax.bar_label(bars, [f"{row.mbps:.1f}, {100 * row.served:.0f} % served"], padding=3, size=8)
        for place, contender in enumerate(CONTENDERS):
            if not ((table["case"] == case) & (table["contender"] == contender)).any():
                ax.text(0, place, " not run", va="center", size=8, color="0.4")
        ax.set_yticks(np.arange(len(CONTENDERS)), [label for label, *_ in CONTENDERS.values()])
        ax.set(xlim=(0, 1.5 * ax.get_xlim()[1]), ylim=(len(CONTENDERS) - 0.5, -0.5))
        ax.set_title(title, loc="left", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Secret bits delivered in three cells (Mbit/s)", fontsize="medium")
    return figure


if __name__ == "__main__":
    ladder = climb(int(sys.argv[1]) if sys.argv[1:] else DROPS, Path("results", "ladder"))
    print(ladder.to_string(index=False))
    draw_ladder(ladder).savefig("ladder.png", dpi=170)
    draw_verdict(ladder).savefig("verdict.png", dpi=170)
