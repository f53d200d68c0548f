"""Plots of the layout and of one drop: drop 0 at the middle of the sweep, which is stored with the results."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linksim.errors import InputError, suggest
from linksim.report.style import axis, finish, printed, scheme_style
from linksim.results.display.measures import own_unit
from linksim.results.display.words import Names
from linksim.results.loading import Study, opened
from linksim.results.results import example_drop

_CELL_COLOURS = ("#4477AA", "#EE6677", "#228833", "#CCBB44", "#66CCEE", "#AA3377")
NODE_MARKS: dict[str, dict[str, Any]] = {
    "ue": {"label": "UEs", "marker": "o", "s": 7, "linewidths": 0},
    "listener": {"label": "listeners", "marker": "X", "s": 22, "edgecolors": "white", "linewidths": 0.4},
    "base_station": {"label": "base stations", "marker": "^", "s": 70},
    "relay": {"label": "relay", "marker": "*", "s": 220, "edgecolors": "white"},
}
_LISTENERS = 30


def plot_layout(results: Study, *, journal: bool = False, ax: Axes | None = None) -> Axes:
    """The cells, base stations and relay, with up to 100 places drawn for each UE, and the first 30 for listeners.

    Examples:
        >>> import linksim
        >>> results = linksim.run({"schemes": ["ic-fs"], "layout": {}, "stop.drops": 1}, workers=1)
        >>> plot_layout(results).get_legend_handles_labels()[1]
        ['UEs', 'base stations', 'relay']
    """
    return draw_layout(example_drop(opened(results)), axis(ax, journal))


def draw_layout(table: pd.DataFrame, ax: Axes) -> Axes:
    """`plot_layout` from the rows of an example drop."""
    table = table[table["scheme"] == ""]
    for user, cell in table[table["series"] == "cell"].groupby("user"):
        ax.fill(cell["x"], cell["y"], facecolor=_cell_colour(user), edgecolor="k", alpha=0.13)
    for series, mark in NODE_MARKS.items():
        nodes = table[table["series"] == series].head(_LISTENERS if series == "listener" else len(table))
        if len(nodes):
            ax.scatter(nodes["x"], nodes["y"], c=[_cell_colour(user) for user in nodes["user"]], **mark)
    ax.set_aspect("equal", "datalim")
    return finish(ax, "x (m)", "y (m)", None if len(table) else "no layout")


def _cell_colour(user: int) -> str:
    return _CELL_COLOURS[(user - 1) % len(_CELL_COLOURS)] if user else "#000000"


def plot_subcarriers(
    results: Study,
    quantity: str = "power",
    *,
    names: Names | None = None,
    journal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The base stations' "power", or the "rate" or "leakage", on each subcarrier, summed over the users.

    For a dense design the axis counts streams instead. Each stream counts by itself, at its SINR. So the sum can lie
    below the drop's figure, as it does for the waveform eavesdropper, who gains from hearing the streams together.

    Examples:
        >>> import linksim
        >>> results = linksim.run({"schemes": ["effin"], "power.tx_db": 20, "stop.drops": 1}, workers=1)
        >>> round(float(plot_subcarriers(results).lines[0].get_ydata().sum()))
        300
    """
    results = opened(results)
    labels = {
        "power": f"Base station power ({own_unit(results, 'tx_power')})",
        "rate": "Rate (bit per OFDM symbol)",
        "leakage": "Leakage of single streams\n(bit per OFDM symbol)",
    }
    if quantity not in labels:
        raise InputError(f"quantity is {quantity!r}. {suggest(quantity, labels)}")
    table, ax = example_drop(results), axis(ax, journal)
    table = table[table["series"] == quantity]
    for index, (scheme, rows) in enumerate(table.groupby("scheme", sort=False)):
        total, style = rows.groupby("x")["y"].sum(), scheme_style(str(scheme), results, printed(ax, names))
        every = max(len(total) // 6, 1)
        ax.plot(total.index, total, markevery=(index * every // 7 % every, every), **style)
    if quantity != "power" and not np.any(table["y"] > 1e-6):
        ax.set_ylim(-0.05, 1)
    return finish(ax, "Subcarrier", labels[quantity], None if len(table) else "no drop yet")
