"""Where the secret bits go: the figure, and the finding that goes with it."""

from collections.abc import Iterator, Mapping
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from linksim.report.style import axis, finish, printed, scheme_style
from linksim.report.sweep_plots import held_at
from linksim.results.display.measures import User, scheme_names, whose
from linksim.results.display.words import STEPS, Names, axis_label
from linksim.results.labels import rows_at
from linksim.results.loading import Study, opened
from linksim.results.results import Results


def plot_losses(
    results: Study,
    *,
    at: Mapping[str, Any] | None = None,
    user: User = "all",
    names: Names | None = None,
    journal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """`Results.losses` as bars, by default at the middle of the sweep. The pale end of a bar is what its step took.

    The other arguments are those of `plot_sweep`.

    Examples:
        >>> import linksim
        >>> keys = {"secrecy.wiretap_code": True, "coding.code": "ldpc", "coding.rate": "adaptive"}
        >>> results = linksim.run(keys | {"schemes": ["joint"], "stop.drops": 1}, workers=1)
        >>> plot_losses(results).get_xlabel()
        'What is left, all users (Mbit/s)'
    """
    results = opened(results)
    table, ax = rows_at(results.losses(user), held_at(results, at or {})), axis(ax, journal)
    height = 0.8 / len(table)
    for index, (scheme, left) in enumerate(zip(table["scheme"], table[list(STEPS)].to_numpy(), strict=True)):
        style, places = scheme_style(scheme, results, printed(ax, names)), np.arange(len(STEPS)) + index * height
        ax.barh(places, left, height, color=style["color"], label=style["label"])
        ax.barh(places[1:], np.maximum(-np.diff(left), 0), height, left[1:], color=style["color"], alpha=0.25)
    steps = ["Secrecy rate", *(fill(f"less {loss}", 24) for loss, _ in list(STEPS.values())[1:])]
    ax.set_yticks(np.arange(len(STEPS)) + 0.4 - height / 2, steps)
    ax.set(xlim=(0, None), ylim=(len(STEPS), -0.4))
    finish(ax, axis_label("what_is_left", whose(results, "", user), "Mbit/s"), "")
    ax.grid(False, axis="y")
    return ax


def largest_losses(results: Results, at: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """For each scheme at a point that records the steps and loses anything, its name and a sentence."""
    if results.summary["sent_mbps"].isna().all():
        return
    table, names = rows_at(results.losses(), at), scheme_names(results)
    for scheme, left in zip(table["scheme"], table[list(STEPS)].to_numpy(), strict=True):
        if (lost := -np.diff(left)).max() > 0:
            loss, keys = list(STEPS.values())[1 + lost.argmax()]
            yield (
                scheme,
                f"Of {names[scheme]}'s secrecy rate of {left[0]:.3g} Mbit/s, the most goes to {loss}: "
                f"{lost.max():.3g}. That depends on {keys}",
            )
