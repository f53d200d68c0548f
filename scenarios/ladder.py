"""From the paper's ideal to secret bits delivered: one reality at a time, for the best relay scheme and its rivals.

Usage: python ladder.py [DROPS]. Each rung is stored under results/ladder, so an interrupted run continues.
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

# Three cells with the UEs near the relay at their shared corner.
IDEAL: dict[str, Any] = {
    "seed": 1,
    "schemes": ["joint", "jammer", "ic-fs"],
    "ofdm.lte_bandwidth_mhz": 1.4,
    "channel.model": "epa",
    "layout.placement": "corner",
    "power.tx_dbm": 37,
    "power.relay_dbm": 30,
}
# Each rung keeps the changes of those before it.
RUNGS: dict[str, dict[str, Any]] = {
    "The paper's ideal": {},
    "+ eavesdroppers keep every sample": {"eavesdroppers.receiver": "waveform"},
    "+ causal relay, flight times": {
        "schemes": ["causal", "jammer", "ic-fs"],
        "relay.latency_ns": 520,  # one sample of this carrier: no filter that narrow is faster
        "layout.time_of_flight": True,
    },
    "+ echo at 110 dB of isolation": {"relay.isolation_db": 110, "relay.residual": "echo"},
    "+ pilots, walking UEs": {"csi.mode": "pilots", "csi.feedback_delay_ms": 4, "channel.speed_kmh": 3},
    "+ UEs estimate their channel": {"csi.receivers": "estimated"},
    "+ real codes: secret bits delivered": {
        "ofdm.modulation": "adaptive",
        "coding.code": "ldpc",
        "coding.rate": "adaptive",
        "secrecy.wiretap_code": True,
    },
}
DROPS = 60
FAILURES = ["bler", "secrecy_failure"]
BARS = {"best relay scheme": ("#D55E00", ""), "jammer": ("#E6C45A", "///"), "no relay": ("0.85", "")}


def with_margin(values: pd.Series) -> tuple[float, float]:
    """The mean over the drops, and half the width of its 95 % interval."""
    return values.mean(), stats.t.ppf(0.975, len(values) - 1) * values.sem()


def climb(drops: int, folder: Path) -> pd.DataFrame:
    """For each rung and scheme, the Mbit/s of all users together, and their lead over `jammer` on the same drops."""
    keys: dict[str, Any] = IDEAL | {"stop.drops": drops}
    rows = []
    for number, (rung, changes) in enumerate(RUNGS.items(), 1):
        keys |= changes | {"name": f"Rung {number}"}
        results = linksim.run(keys, folder / f"rung_{number}", progress=True)
        column = "secret_mbps" if "secrecy.wiretap_code" in keys else "secrecy_mbps"
        totals = results.per_drop(column).groupby(["scheme", "drop"])[column].sum()
        failures = results.summary.groupby("scheme")[FAILURES].mean()
        for scheme in keys["schemes"]:
            own, lead = totals[scheme], totals[scheme] - totals["jammer"]
            rows.append((rung, scheme, column, *with_margin(own), *with_margin(lead), *failures.loc[scheme]))
    return pd.DataFrame(rows, columns=["rung", "scheme", "column", "mbps", "margin", "lead", "lead_margin", *FAILURES])


def draw(table: pd.DataFrame) -> Figure:
    """A group of bars for each rung."""
    figure, ax = plt.subplots(figsize=(8, 4.3), layout="constrained")
    for place, (label, (colour, hatch)) in enumerate(BARS.items()):
        rows, y = table[place :: len(BARS)], np.arange(len(RUNGS)) + 0.27 * (place - 1)
        look: dict[str, Any] = {"color": colour, "hatch": hatch, "edgecolor": "0.3", "linewidth": 0.5}
        bars = ax.barh(y, rows["mbps"], 0.27, xerr=rows["margin"], error_kw={"linewidth": 0.8}, label=label, **look)
        figures = [f"{value:.2f}" if value < 10 else f"{value:.1f}" for value in rows["mbps"]]
        ax.bar_label(bars, figures, padding=3, size=8)
    ax.set_yticks(range(len(RUNGS)), list(RUNGS))
    ax.set(xlabel="Secrecy of three cells on 1.4 MHz (Mbit/s)", xlim=(0, None), ylim=(len(RUNGS) - 0.5, -0.5))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower right")
    return figure


if __name__ == "__main__":
    ladder = climb(int(sys.argv[1]) if sys.argv[1:] else DROPS, Path("results", "ladder"))
    print(ladder.to_string(index=False))
    draw(ladder).savefig("ladder.png", dpi=170)
