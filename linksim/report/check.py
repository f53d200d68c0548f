"""What `linksim check` says of a scenario before it is run."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from linksim.errors import InputError
from linksim.numerics.arrays import FloatArray
from linksim.report.drop_plots import draw_layout
from linksim.report.figures import panels, render
from linksim.results.display.words import describe
from linksim.results.manifest import Manifest, example_point
from linksim.results.store import write_atomically
from linksim.scenario.point import Point
from linksim.scenario.scenario import Scenario, points_of
from linksim.study.engines import local_workers
from linksim.study.estimate import Cost, drop_cost, duration, operations
from linksim.study.example import layout_columns

_POINTS = 3


def check_text(scenario: Scenario, budget: bool = True) -> str:
    """The sizes, the antenna and prefix conditions and the link budget, at the sweep's first, middle and last point."""
    points = points_of(scenario)
    parts = [
        f"{scenario.name}: {len(points)} sweep point{'s' * (len(points) > 1)}; schemes {', '.join(scenario.schemes)}"
    ]
    for point in _spread([point for point in points if not point.blank]):
        heading = [f"At {describe(point.values)}"] if point.values else []
        lines = [*heading, *_conditions(point)]
        if budget:
            lines += [_budget_title(point), link_budget(point).to_string(float_format="{:.1f}".format, na_rep="-")]
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


def cost_text(scenario: Scenario) -> str:
    """The study's time and memory on this machine, from trial drops at a few of its points."""
    curves, count = Manifest.of(scenario).curves, len(scenario.schemes)
    rules = {point: curve.rule for point, curve in zip(points_of(scenario), curves[::count], strict=True)}
    points = [point for point in rules if not point.blank]
    tried = dict.fromkeys([*_spread(points), max(points, key=operations)])
    costs = {point: drop_cost(point, scenario.schemes, memory=True) for point in tried}
    seconds = np.array([_seconds_like(point, costs) for point in points])
    most = np.array([rules[point].drops for point in points])
    early = np.array([rules[point].next_check(0) for point in points])
    workers = min(local_workers(), int(most.sum()))
    longest, shortest = (duration(drops @ seconds.sum(axis=1) / workers) for drops in (most, early))
    time = f"about {longest}" if longest == shortest else f"{shortest} to {longest}, as the stopping rule decides,"
    each = ", ".join(f"{name} {duration(s)}" for name, s in zip(scenario.schemes, seconds.max(axis=0), strict=True))
    held, there = (
        psutil.Process().memory_info().rss + max(cost.bytes for cost in costs.values()),
        psutil.virtual_memory(),
    )
    lines = [
        f"Time: {time} on {workers} worker{'s' * (workers > 1)}, from trial drops and without starting up",
        f"One drop at the slowest point: {each}",
        f"Memory: about {held / 2**30:.1f} GiB for each worker, of {there.total / 2**30:.0f} GiB here",
    ]
    if workers * held > there.total:
        lines.append(f"That is TOO MUCH for {workers} workers: use --workers {max(int(there.total / held) - 1, 1)}")
    return "\n".join(lines)


def _spread(points: list[Point]) -> list[Point]:
    return [points[i] for i in np.unique(np.linspace(0, len(points) - 1, _POINTS).round().astype(int))]


def _seconds_like(point: Point, costs: dict[Point, Cost]) -> FloatArray:
    """By scheme: as at the tried points that are nearest in size and have most values in common, scaled by size."""

    def distance(other: Point) -> tuple[float, int]:
        ratio = operations(other) / operations(point)
        return max(ratio, 1 / ratio), sum(value != point.values[key] for key, value in other.values.items())

    nearest = [other for other in costs if distance(other) == min(map(distance, costs))]
    return operations(point) * np.mean(
        [np.divide([*costs[p].seconds.values()], operations(p)) for p in nearest], axis=0
    )


def write_layout(scenario: Scenario, path: Path) -> None:
    """Draw the layout, at the middle of the sweep, to a .png or .pdf file."""
    point, file_type = example_point(scenario), path.suffix.lower()[1:]
    if point.layout is None:
        raise InputError(f"The scenario {scenario.name!r} has no layout to draw. Add a [layout] table.")
    if file_type not in ("png", "pdf"):
        raise InputError(f"Cannot draw to {path}. End its name in .png or .pdf.")
    figure = panels([partial(draw_layout, pd.DataFrame(layout_columns(point)))], size=(4.2, 4.2))
    write_atomically(path, render(figure, file_type))


def link_budget(point: Point) -> pd.DataFrame:
    """Each link's mean SNR in dB on one subcarrier and receive antenna, with the sender's budget spread evenly.

    With a layout, it is the mean of that level in dB over the drops' positions and shadowing. Of a user's own
    channels, where a link may have no path at all, it is the median.
    """
    setup, shape = point.setup, point.setup.shape
    levels = []
    for drop in range(_drops(point)):
        h, f, g = point.realize(drop).gains
        h, f = (x[:, :: shape.station_antennas] * setup.tx_power for x in (h[: shape.receivers], f))
        to_relay = np.r_[f.mean(axis=0) / setup.relay_noise, np.nan]
        to_receivers = np.c_[h, g[: shape.receivers].mean(axis=1) * setup.relay_power] / setup.ue_noise
        if shape.surface:  # it has no budget and no noise, so the last column is each UE's own signal by way of it
            cascades = (np.sqrt(g[: shape.users] * f.T).sum(axis=1) * np.pi / 4) ** 2
            to_receivers[:, -1] = np.r_[cascades / setup.ue_noise, np.full(shape.listeners, np.nan)]
        with np.errstate(divide="ignore"):
            levels.append(10 * np.log10(np.vstack([to_receivers, to_relay]) / shape.subcarriers))
    receivers = [f"UE {j + 1}" for j in range(shape.users)] + [f"listener {j + 1}" for j in range(shape.listeners)]
    senders = [f"from base station {i + 1}" for i in range(shape.users)]
    table = pd.DataFrame(
        (np.median if point.model.digest else np.mean)(levels, axis=0),
        [f"  at {name}" for name in (*receivers, "relay")],
        [*senders, "by the aligned surface" if shape.surface else "from relay"],
    )
    return table[:-1] if shape.surface else table


def _drops(point: Point) -> int:
    if point.model.digest:
        return min(point.model.drops or 20, 300)
    return 1 if point.layout is None else 20 if point.model.has_path_loss else 300


def _budget_title(point: Point) -> str:
    how = "the median" if point.model.digest else "averaged in dB"
    over = f", {how} over {_drops(point)} drops" if _drops(point) > 1 else ""
    return f"Mean SNR per subcarrier in dB, with each budget spread evenly{over}:"


def _conditions(point: Point) -> list[str]:
    shape, numerology = point.setup.shape, point.setup.numerology
    if shape.antennas >= shape.users:
        antennas = "enough to neutralize all users on every subcarrier"
    else:
        antennas = f"too few for effin and optin, which need {shape.users}; joint and robust choose fewer users"
    prefix_s, shortfall_s = min(numerology.prefixes) / numerology.sample_rate_hz, point.prefix_shortfall_s
    if shortfall_s is None:
        prefix = "taken to suffice, as the channel has no taps"
    else:
        verdict = "TOO SHORT" if shortfall_s > 0 else "enough"
        prefix = f"{verdict} for delays up to {(prefix_s + shortfall_s) * 1e6:.2f} µs, the longest in this channel"
    ages_ms = np.concatenate([report.ages for report in point.setup.schedule.reports]) * numerology.symbol_s * 1e3
    ageing = [f"Age of the channel reports in use: {ages_ms.min():.2f} to {ages_ms.max():.2f} ms"]
    return [
        f"{shape.users} users, {shape.subcarriers} subcarriers, FFT size {numerology.fft_size}, "
        f"{point.settings.channel.model} channel, {point.settings.ofdm.domain} domain",
        f"Surface: {shape.antennas} elements" if shape.surface else f"Relay antennas: {shape.antennas}, {antennas}",
        f"Prefix: {min(numerology.prefixes)} samples, {prefix_s * 1e6:.2f} µs, {prefix}",
        *(ageing if point.setup.feedback.doppler_hz else ()),
    ]
