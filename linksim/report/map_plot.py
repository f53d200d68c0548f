"""A column over a grid of positions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from linksim.errors import InputError
from linksim.numerics.arrays import ComplexArray
from linksim.report.drop_plots import NODE_MARKS
from linksim.report.style import axis, finish, literal, printed
from linksim.report.sweep_plots import held_at
from linksim.results.curve import RATIOS
from linksim.results.display import measures
from linksim.results.display.measures import User
from linksim.results.display.words import Names
from linksim.results.labels import rows_at
from linksim.results.loading import Study, opened
from linksim.results.results import Results, example_drop
from linksim.scenario.sections.network import MAX_USERS
from linksim.scenario.sweep import POSITION_KEYS, swept_values

_MOVERS = dict(zip(POSITION_KEYS, (("relay", "Relay"), ("ue", "UE"), ("listener", "Listener")), strict=True))


def plot_map(
    results: Study,
    column: str = "sum_secrecy_rate",
    scheme: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    user: User = 1,
    unit: str | None = None,
    names: Names | None = None,
    journal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A summary column in colour, over the swept positions of the relay, a UE or a listener.

    All schemes share one colour scale, and a position that is too near a node stays blank. `scheme` is by default the
    first. The other arguments are those of `plot_sweep`.

    Examples:
        >>> import linksim
        >>> grid = {"layout.relay_m": {"x": [-60, 60], "y": [-60, 60]}}
        >>> results = linksim.run({"schemes": ["effin"], "sweep": grid, "stop.drops": 2}, workers=1)
        >>> plot_map(results).collections[0].get_array().shape
        (2, 2)
    """
    results = opened(results)
    key = next((key for key in results.swept if key in POSITION_KEYS and key not in (at or {})), None)
    if key is None:
        raise InputError(
            'No position is swept. Under [sweep], write layout.relay_m = { x = "-200:50:200", y = [0, 50] }.'
        )
    scheme, ax = scheme or results.scenario["schemes"][0], axis(ax, journal)
    every = measures.measure(results, column, held_at(results, at or {}, free=key), user, unit)
    rows, places = rows_at(every, {"scheme": scheme}), _places(results, key)
    x, y = np.array([places[text] for text in rows[key]]).T
    grid = (
        pd.DataFrame({"x": x, "y": y, "value": rows["value"].to_numpy()}).groupby(["y", "x"])["value"].first().unstack()
    )
    colours: dict[str, Any] = {"norm": _colour_scale(every["value"], column), "cmap": "viridis"}
    if min(grid.shape) > 1 and grid.size == len(rows):
        image: Any = ax.pcolormesh(grid.columns, grid.index, grid.to_numpy(), shading="nearest", **colours)
    else:
        image = ax.scatter(x, y, 80, rows["value"], marker="s", **colours)
    ax.figure.colorbar(
        image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=literal(measures.label(results, column, user, unit))
    )
    series, mover = _MOVERS[key]
    layout = example_drop(results)
    _draw_nodes(ax, layout, series, x + 1j * y)
    ax.set_title(literal(measures.scheme_names(results, printed(ax, names))[scheme]), fontsize="medium")
    finish(ax, f"{mover} position x (m)", f"{mover} position y (m)")
    ax.grid(False)
    return ax


def _places(results: Results, key: str) -> dict[str, Any]:
    """By its text in the summary, each position of the node that moves."""
    values = swept_values(results.scenario["sweep"])[key]
    nodes = np.array(values, float).reshape(len(values), -1, 2)
    return dict(zip(map(str, values), nodes[:, np.ptp(nodes, axis=0).sum(axis=1).argmax()], strict=True))


def _colour_scale(values: pd.Series, column: str) -> Normalize:
    """Logarithmic for small error ratios, where 0 takes the lowest colour."""
    seen = values[values > 0]
    if column in RATIOS and len(seen) and seen.min() < seen.max() / 30:
        return LogNorm(seen.min(), seen.max(), clip=True)
    return Normalize(0, seen.max() if len(seen) else 1)


def _draw_nodes(ax: Axes, layout: pd.DataFrame, moving: str, grid: ComplexArray) -> None:
    """The cells' borders and the nodes that stand still. The axis grows to hold the base stations."""
    for series, mark in NODE_MARKS.items():
        nodes = layout[layout["series"] == series].drop_duplicates(["x", "y"])
        every = nodes["x"].to_numpy(float) + 1j * nodes["y"].to_numpy(float)
        if len(nodes) <= MAX_USERS:  # more are the random places of many drops
            places = [place for place in every if series != moving or np.abs(grid - place).min() > 0.01]
            look: dict[str, Any] = {"marker": mark["marker"], "edgecolors": "k", "zorder": 3, "clip_on": False}
            ax.scatter(np.real(places), np.imag(places), 50, "white", **look)
    ax.set_aspect("equal")
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    for _, cell in layout[layout["series"] == "cell"].groupby("user"):
        ax.fill(cell["x"], cell["y"], facecolor="none", edgecolor="0.6", linewidth=0.6)
    ax.set(**limits)
