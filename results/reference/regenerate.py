"""Runs the shipped scenarios and writes a table and a figure of each into this folder.

Usage: python regenerate.py [NAME ...]. Runs are stored under results/, so delete those to compute everything anew.
"""

import runpy
import subprocess
import sys
import tomllib
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

import linksim
from linksim.report import plot_layout, plot_map, plot_sweep
from linksim.report.figures import Plot, panels, render
from linksim.report.style import finish, scheme_style
from linksim.results.display.words import axis_label, describe
from linksim.results.labels import rows_at

HERE = Path(__file__).parent
SCENARIOS = HERE.parents[1] / "scenarios"
MEASURES = """
    sum_secrecy_rate secrecy_rate measured_secrecy_rate leakage outside_secrecy_rate outage secrecy_mbps secret_mbps
    secrecy_failure secrecy_outage ber eve_ber coded_ber eve_coded_ber bler eve_bler goodput_mbps
"""


def titled(plot: Plot, at: dict[str, Any], ax: Axes) -> Axes:
    """A plot at these swept values, which its title names."""
    title = describe(at)
    ax.set_title(title[0].upper() + title[1:], fontsize="medium")
    return plot(at=at, ax=ax)


def by_elements(plot: Plot, ax: Axes) -> Axes:
    """A plot against a surface's elements, on a scale of doublings."""
    plot(ax=ax).set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlabel("Elements of the surface")
    return ax


def paper_table(results: linksim.Results) -> pd.DataFrame:
    """The mean and percentiles of the sum secrecy rate over the draws, beside the paper's point."""
    labels = [*results.swept, "scheme"]
    rates = results.per_drop("sum_secrecy_rate").query("user == 1").groupby(labels, sort=False)["sum_secrecy_rate"]
    ours = pd.DataFrame({"mean": rates.mean()} | {f"p{level}": rates.quantile(level / 100) for level in (5, 50, 95)})
    paper = pd.read_csv(SCENARIOS / "paper_points.csv", dtype={"tx_db": float, "relay_db": float})
    paper = paper[paper["figure"] == results.scenario["name"].removeprefix("paper_")]
    paper = paper.rename(columns={"tx_db": "power.tx_db", "relay_db": "power.relay_db", "sum_secrecy_rate": "paper"})
    return ours.reset_index().merge(paper[[*labels, "paper"]], how="left")


def against_paper(results: linksim.Results, schemes: list[str], ax: Axes, at: dict[str, Any] | None = None) -> Axes:
    """Each scheme's mean, a band from the 5th to the 95th percentile of the draws, and the paper's points."""
    key, rows = next(iter(results.swept)), rows_at(paper_table(results), at or {})
    ax.scatter([], [], 16, "0.3", label="dots: the paper's points")
    ax.fill_between([], [], color="0.5", alpha=0.2, linewidth=0, label="bands: 90 % of our draws")
    for scheme in schemes:
        curve, style = rows[rows["scheme"] == scheme], scheme_style(scheme, results, names=True)
        style["label"] += ", mean"
        ax.plot(curve[key], curve["mean"], **style)
        ax.fill_between(curve[key], curve["p5"], curve["p95"], color=style["color"], alpha=0.12, linewidth=0)
        ax.scatter(curve[key], curve["paper"], 16, style["color"], zorder=3)
    ax.set_ylim(0)
    return finish(ax, axis_label(key), axis_label("sum_secrecy_rate"))


def plots(name: str, results: linksim.Results) -> list[Plot]:
    """The panels of a scenario's figure."""
    sweep, paper = partial(plot_sweep, results, names=True), partial(against_paper, results)
    total = partial(sweep, user="all")
    proposed, repeaters, no_relay = ["effin", "optin", "joint"], ["repeater-fs", "repeater-os"], ["ic-fs", "ic-os"]
    match name:
        case "three_cell":
            both = partial(total, by="eavesdroppers.receiver", schemes=["effin", "joint", "jammer", "ic-fs"])
            return [both, partial(both, "leakage")]
        case "paper_relay_power" | "paper_larger_system":
            return [partial(paper, schemes) for schemes in (proposed, repeaters, no_relay)]
        case "paper_tx_power":
            parts = [(schemes, db) for schemes in (proposed, repeaters + no_relay) for db in (23, 27, 30)]
            return [partial(titled, partial(paper, schemes), {"power.relay_db": db}) for schemes, db in parts]
        case "cell_edge":
            columns = "throughput_mbps", "secrecy_rate", "outside_secrecy_rate"
            return [partial(plot_layout, results), *(partial(total, column) for column in columns)]
        case "cvxpy_scheme":
            return [total, partial(total, "outage")]
        case "munich":
            return [sweep, partial(total, "outside_secrecy_rate")]
        case "latency":
            places = product(results.swept["network.relay_antennas"], results.swept["ofdm.lte_bandwidth_mhz"])
            spectral = partial(sweep, unit="bit/s/Hz")
            return [
                partial(titled, spectral, {"ofdm.lte_bandwidth_mhz": mhz, "network.relay_antennas": n})
                for n, mhz in places
            ]
        case "mobility":
            measured = partial(total, "measured_secrecy_rate")
            return [
                partial(titled, measured, {"csi.feedback_delay_ms": 4}),
                partial(titled, partial(measured, "csi.feedback_delay_ms"), {"channel.speed_kmh": 3}),
            ]
        case "self_interference":
            return [partial(titled, sweep, {"relay.residual": residual}) for residual in ("noise", "echo")]
        case "coded_ber":
            return [partial(sweep, column) for column in ("coded_ber", "eve_coded_ber", "bler", "goodput_mbps")]
        case "secret_bits":
            return [partial(total, "secrecy_mbps"), partial(total, "secret_mbps")]
        case "ber_curves":
            return [partial(sweep, "ber", by="ofdm.modulation")]
        case "ber_offset" | "ber_phase_noise":
            return [partial(sweep, "ber", by=list(results.swept)[1])]
        case "real_radios":
            evm = "hardware.evm_percent"
            return [
                partial(titled, partial(total, "secrecy_mbps", evm), {"relay.aclr_db": 45}),
                partial(titled, partial(total, "secrecy_mbps", "relay.aclr_db"), {evm: 3.5}),
            ]
        case "secrecy_outage":
            return [partial(sweep, "secrecy_outage", by="secrecy.target_rate")]
        case "station_antennas":
            return [partial(titled, sweep, {"csi.error_db": db}) for db in results.swept["csi.error_db"]]
        case "eavesdropper_antennas":
            key = "network.base_station_antennas"
            return [partial(titled, sweep, {key: antennas}) for antennas in results.swept[key]]
        case "surface":
            return [partial(by_elements, partial(sweep, by="relay.phase_bits"))]
        case "relay_map":
            return [partial(plot_map, results, scheme=scheme, names=True) for scheme in results.scenario["schemes"]]
    return [sweep, partial(total, "leakage")]


def table(results: linksim.Results) -> pd.DataFrame:
    """The main columns of the summary, with their intervals, where they have values."""
    measures = [name + end for name in MEASURES.split() for end in ("", "_low", "_high")]
    return results.summary[[*results.swept, "scheme", "user", "drops", *measures]].dropna(axis=1, how="all")


def write_scenario(name: str) -> None:
    """The table and the figure of a scenario file."""
    results, of_paper = (
        linksim.run(SCENARIOS / f"{name}.toml", HERE.parent / name, progress=True),
        name.startswith("paper"),
    )
    (paper_table if of_paper else table)(results).to_csv(HERE / f"{name}.csv", index=False, float_format="%.5g")
    drawn = plots(name, results)
    figure = panels(
        drawn,
        2 if len(drawn) % 3 else 3,
        (5, 3.6) if name == "relay_map" else (4.2, 3.4) if len(drawn) > 1 else (6.5, 4),
    )
    (HERE / f"{name}.png").write_bytes(render(figure, "png"))
    if name == "cell_edge":
        script, picture = SCENARIOS / "secrecy_distribution.py", HERE / "secrecy_distribution.png"
        subprocess.run([sys.executable, script, HERE.parent / name, picture], check=True)


def write_ladder() -> None:
    """The table and the figures of the ladder's script."""
    script = runpy.run_path(str(SCENARIOS / "ladder.py"))
    ladder = script["climb"](script["DROPS"], HERE.parent / "ladder")
    ladder.to_csv(HERE / "ladder.csv", index=False, float_format="%.4g")
    for name in ("ladder", "verdict"):
        (HERE / f"{name}.png").write_bytes(render(script[f"draw_{name}"](ladder), "png"))


def write_security_gap() -> None:
    """The table and the figure of the security gap's script."""
    script = runpy.run_path(str(SCENARIOS / "security_gap.py"))
    results = linksim.run(script["STUDY"] | {"stop.drops": script["DROPS"]}, HERE.parent / "security_gap")
    script["gaps"](results).to_csv(HERE / "security_gap.csv", index=False, float_format="%.3g")
    (HERE / "security_gap.png").write_bytes(render(script["draw"](results), "png"))


def write_tutorial() -> None:
    """The figure of the scenario that the tutorial prints."""
    page = (HERE.parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    results = linksim.run(tomllib.loads(page.split("```toml")[1].split("```")[0]), HERE.parent / "tutorial")
    plot_sweep(results, unit="bit/s/Hz", journal=True).figure.savefig(HERE / "tutorial.png", dpi=150)  # type: ignore[union-attr]


WRITERS: dict[str, Callable[[], None]] = {
    "ladder": write_ladder,
    "security_gap": write_security_gap,
    "tutorial": write_tutorial,
}
WRITERS |= {path.stem: partial(write_scenario, path.stem) for path in sorted(SCENARIOS.glob("*.toml"))}
for name in sys.argv[1:] or WRITERS:
    WRITERS[name]()
