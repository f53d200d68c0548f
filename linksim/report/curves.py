"""Draws all the curves of one axis together, so that their styles, labels and limits fit each other."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from linksim.report.style import COLOURS, DASHES, MARKERS, literal
from linksim.results.display.measures import OVER_BUDGET
from linksim.results.display.words import value_text

_LOWEST_RATIO, _ROUNDING = 1e-15, 1e-12
_SAME = 0.015  # of the axis: curves that are nearer than this would hide one another


@dataclass(eq=False)
class Trace:
    """One curve.

    Attributes:
        rows: with `x`, `value`, `low`, `high`, `barred` for whether the interval is drawn, and `theory` if a line of
            theory goes with the markers.
        style: that of its scheme.
        traits: phrases for what else it shows, such as its study or a key's value. Its label has those that differ.
        share: whether it is a probability, of which 0 only means that no case was seen.
        artists: what is drawn of it.
    """

    rows: pd.DataFrame
    style: dict[str, Any]
    traits: dict[str, str]
    share: bool
    artists: list[Any] = field(default_factory=list)


def draw(ax: Axes, new: list[Trace], key: str) -> tuple[list[Trace], dict[str, Artist]]:
    """Add curves to those that the axis has, and draw them all anew. Returns them all, and the legend's entries."""
    old: list[Trace] = [vars(line)["trace"] for line in ax.lines if "trace" in vars(line)]
    for trace in old:
        while trace.artists:
            trace.artists.pop().remove()
    traces = list({(trace.style["label"], *trace.traits.items()): trace for trace in old + new}.values())
    rows = pd.concat([trace.rows for trace in traces])
    places, log = _x_axis(ax, rows["x"], key), _y_axis(ax, rows, all(trace.share for trace in traces))
    drawn: list[pd.Series] = []
    unseen, phrases = 0, _phrases(traces)
    for trace, style in zip(traces, _styles(traces, phrases), strict=True):
        curve = trace.rows.assign(x=trace.rows["x"].map(places)).sort_values("x")
        absent = (curve["value"] == 0) & log
        if style["markerfacecolor"] == "none":  # an open marker goes round those that it would hide
            heights = _heights(ax, curve[~absent], log)
            style["markersize"] += 2.2 * min(sum((heights - other).abs().lt(_SAME).mean() > 0.5 for other in drawn), 3)
            drawn.append(heights)
        trace.artists = _curve(ax, curve, absent, style, dashed=len(set(phrases)) > 1)
        if absent.any():
            trace.artists += _none_seen(ax, curve["x"][absent], style["color"], unseen)
            unseen += 1
        vars(trace.artists[0])["trace"] = trace
    if "theory" in rows:
        traces[0].artists += ax.plot([], [], color="0.4", linewidth=1.2, label="lines: theory")
    if unseen:
        traces[0].artists += ax.plot([], [], "v", color="0.4", markersize=5, label="none seen")
    return traces, _legend(ax, traces, phrases)


def common_measure(names: Iterable[str]) -> str | None:
    """What columns have in common that differ only in the receiver: "BER" for "BER at the UE" and at others."""
    stems = {name.partition(" at the ")[0] for name in names}
    return stems.pop() if len(stems) == 1 else None


def _phrases(traces: list[Trace]) -> list[str]:
    """For each curve, what sets it apart from others of its scheme."""
    traits = [trace.traits for trace in traces]
    if common_measure(each["column"] for each in traits):
        traits = [each | {"column": each["column"].rpartition(" at the ")[2]} for each in traits]
    names = dict.fromkeys(name for each in traits for name in each)
    differing = [name for name in names if len({each.get(name) for each in traits}) > 1]
    return [", ".join(filter(None, map(each.get, differing))) for each in traits]


def _legend(ax: Axes, traces: list[Trace], phrases: list[str]) -> dict[str, Artist]:
    """An entry for each curve or, where that is shorter, one for each colour and one for each kind of dashes."""
    entries: dict[str, Artist] = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    schemes, variants = {trace.style["label"]: trace.style for trace in traces}, list(dict.fromkeys(phrases))
    if len(schemes) + len(variants) >= len(traces):
        return entries
    plain: dict[str, Any] = {"linestyle": "none", "markeredgewidth": 1.4}
    colours: dict[str, Artist] = {label: Line2D([], [], **style | plain) for label, style in schemes.items()}
    grey: dict[str, Any] = {"color": "0.4", "marker": "o", "markersize": 5, "markerfacecolor": "none", "linewidth": 1.2}
    dashes = {literal(phrase): Line2D([], [], **grey | _variant(index, "0.4")) for index, phrase in enumerate(variants)}
    curves = {trace.artists[0] for trace in traces}
    others = dashes | {label: artist for label, artist in entries.items() if artist not in curves}
    return colours | others if len(colours) >= len(others) else others | colours  # the first column is the longer


def _variant(index: int, colour: str) -> dict[str, Any]:
    filled = {"markerfacecolor": colour, "markersize": 3} if index % 2 else {}
    return {"linestyle": DASHES[index % len(DASHES)], **filled}


def _styles(traces: list[Trace], phrases: list[str]) -> list[dict[str, Any]]:
    """A scheme keeps its colour, and what else differs gets dashes and markers. A lone scheme gives up its colour."""
    variants, alone = list(dict.fromkeys(phrases)), len({trace.style["label"] for trace in traces}) == 1
    styles = []
    for trace, phrase in zip(traces, phrases, strict=True):
        style, index = dict(trace.style), variants.index(phrase)
        if len(variants) > 1 and alone:
            mark = OVER_BUDGET * style["label"].endswith(OVER_BUDGET)
            style |= {"label": literal(phrase) + mark, "color": COLOURS[index % 8], "marker": MARKERS[index % 8]}
            style |= {"linestyle": DASHES[index % len(DASHES)], "markersize": 5}
        elif len(variants) > 1:
            style |= _variant(index, style["color"]) | {"label": f"{style['label']}, {literal(phrase)}"}
        styles.append(style)
    return styles


def _x_axis(ax: Axes, values: pd.Series, key: str) -> dict[Any, float]:
    """Each value's place. Numbers stand at their value; words, and numbers among which one is infinite, in order."""
    distinct = list(dict.fromkeys(values.tolist()))
    if values.dtype.kind in "if" and np.isfinite(values).all():
        if values.min() > 0 and values.max() >= 30 * values.min() and not key.endswith(("_db", "_dbm")):
            ax.set_xscale("log")
        elif (values % 1 == 0).all() and ax.get_xscale() == "linear":
            ax.locator_params("x", integer=True, steps=[1, 2, 5, 10])
        return {value: value for value in distinct}
    labels = [literal(value_text(value)[-36:]) for value in distinct]
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 40 else {}
    ax.set_xticks(range(len(distinct)), labels, **slanted)
    ax.set_xlim(-0.3, len(distinct) - 0.7)
    return {value: place for place, value in enumerate(distinct)}


def _y_axis(ax: Axes, rows: pd.DataFrame, share: bool) -> bool:
    """Set the scale and the limits, and say whether the scale is logarithmic."""
    value = rows["value"]
    seen = value[value > 0]
    log = bool(share and len(seen) and seen.min() < 0.05)
    barred = rows[rows["barred"] & np.isfinite(rows["high"]) & (not share)]
    top, bottom = np.nanmax([*value, *barred["high"], 0]), np.nanmin([*value, *barred["low"], 0])
    ax.set_yscale("log" if log else "linear")
    if log:
        least = max(seen.min(), _LOWEST_RATIO)
        ax.set_ylim(min(least / 5, least**1.15), 1.3)  # room for the marks of `_none_seen`
    else:
        top = (1 if top > 0.53 else 0.53) if share else top if top - bottom > _ROUNDING else 1
        ax.set_ylim(min(-0.025 * top, 1.05 * bottom), max(1.05 * top, -0.025 * bottom))
    return log


def _heights(ax: Axes, curve: pd.DataFrame, log: bool) -> pd.Series:
    """The values as shares of the axis, by their x."""
    scaled = np.log if log else np.asarray
    return (
        pd.Series(scaled(curve["value"].to_numpy()) / np.ptp(scaled(ax.get_ylim())), curve["x"])
        .groupby(level=0)
        .first()
    )


def _curve(ax: Axes, curve: pd.DataFrame, absent: pd.Series, style: dict[str, Any], dashed: bool) -> list[Any]:
    value, colour = curve["value"].mask(absent), style["color"]
    artists: list[Any] = ax.plot(curve["x"], value, **style)
    if "theory" in curve:
        artists[0].set_linestyle("none")
        theory = curve["theory"].mask((curve["theory"] == 0) & (ax.get_yscale() == "log"))
        dashes = style["linestyle"] if dashed else "-"
        artists += ax.plot(curve["x"], theory, color=colour, linewidth=style["linewidth"], linestyle=dashes)
    known = curve[curve["barred"] & value.notna() & np.isfinite(curve["high"]) & (curve["drops"] > 1)]
    return [*artists, ax.vlines(known["x"], known["low"], known["high"], color=colour, linewidth=0.8, alpha=0.55)]


def _none_seen(ax: Axes, x: pd.Series, colour: str, row: int) -> list[Any]:
    """Marks on the floor of the axis. An upper bound, drawn in its place, would look like a rise."""
    height = np.full(len(x), 0.015 + 0.025 * (row % 4))
    return ax.plot(x, height, "v", color=colour, markersize=4, transform=ax.get_xaxis_transform())
