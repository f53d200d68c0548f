"""Plots of statistics over drops."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linksim.errors import InputError, suggest
from linksim.report.curves import Trace, common_measure, draw
from linksim.report.style import axis, finish, literal, printed, scheme_style
from linksim.results.curve import RATIOS
from linksim.results.display import measures
from linksim.results.display.measures import User
from linksim.results.display.words import RATE_UNIT, Names, axis_label, describe, name_of
from linksim.results.labels import rows_at
from linksim.results.loading import Study, opened
from linksim.results.results import Results, shown_point

_SHARES = (*RATIOS, "secrecy_outage", "secrecy_failure", "message_failure")
_THEORY = {"ber": "predicted_ber", "eve_ber": "predicted_eve_ber"}
_THEORY |= {f"measured_{name}": name for name in ("rate", "leakage", "secrecy_rate", "tx_power", "relay_power")}


def plot_sweep(
    results: Study | Sequence[Study] | Mapping[str, Study],
    column: str | Sequence[str] = "sum_secrecy_rate",
    key: str | None = None,
    *,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    user: User = 1,
    schemes: Sequence[str] | None = None,
    theory: bool | None = None,
    intervals: bool = True,
    unit: str | None = None,
    names: Names | None = None,
    journal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A summary column against a swept key, for each scheme, with its 95 % intervals.

    Where no error was seen, a triangle stands on the floor of a logarithmic axis. A further call on the same axis adds
    its curves. Colours then tell the schemes apart, and dashes whatever else differs.

    Args:
        results: results or their folder. To compare studies, a list of those, or a dict by label.
        column: such as "ber", "eve_ber", "secrecy_rate" or "secrecy_outage"; or a list of several.
        key: by default the first swept key. Without a sweep, the schemes stand side by side.
        by: a second swept key, with a line for each of its values.
        at: values of the other swept keys; by default the middle of each.
        user: whose row to draw, from 1; or "all", which sums rates and pools error ratios.
        schemes: those to draw; by default all.
        theory: draw the formula as a line and the simulation as markers; by default for BERs against SNR or Eb/N0.
        intervals: False hides them.
        unit: "bit/s/Hz" for a rate.
        names: True for the schemes' printed names, or a dict of your own.
        journal: make the figure a journal's column, with printed names.
        ax: by default pyplot's current axis.

    Examples:
        >>> import linksim
        >>> sweep = {"power.snr_db": [0, 5], "ofdm.modulation": ["qpsk", "16qam"]}
        >>> results = linksim.run({"schemes": ["ic-fs"], "sweep": sweep, "stop.drops": 2}, workers=1)
        >>> ax = plot_sweep(results, "rate", by="ofdm.modulation", unit="bit/s/Hz")
        >>> ax.get_legend_handles_labels()[1], ax.get_ylabel()
        (['QPSK', '16-QAM'], 'Rate, user 1 (bit/s/Hz)')
    """
    studies, ax = _studies(results), axis(ax, journal)
    first, names = next(iter(studies.values())), printed(ax, names)
    key = key or next((name for name in first.swept if name != by), "scheme")
    columns: list[Any] = list(column) if isinstance(column, list | tuple) and column else [column]
    if theory is None:
        theory = all(name in ("ber", "eve_ber") for name in columns) and key in ("power.snr_db", "power.ebn0_db")
    schemes, traces = _chosen(schemes, studies.values()), []
    for (title, study), name in product(studies.items(), columns):
        # Where studies are compared, each may lack a key that another sweeps.
        lacking = {by, *(at or {})} - {*study.swept} if len(studies) > 1 else set()
        own = {other: value for other, value in (at or {}).items() if other not in lacking}
        for held in _lines(study, key, None if by in lacking else by, own):
            rows = _rows(study, name, held, user, unit, theory).assign(barred=intervals)
            rows["x"] = rows[key].map(measures.scheme_names(study, names)) if key == "scheme" else rows[key]
            traits = {"study": title, "column": name_of(name), "user": "all users" if user == "all" else f"user {user}"}
            traits["unit"] = unit or measures.own_unit(study, name) or ""
            traits |= {other: describe({other: rows[other].tolist()[0]}) for other in held}
            for scheme in schemes:
                if len(curve := rows[rows["scheme"] == scheme]):
                    traces.append(Trace(curve, scheme_style(scheme, study, names), traits, name in _SHARES))
    traces, entries = draw(ax, traces, key)
    empty = None if any(trace.rows["value"].notna().any() for trace in traces) else "nothing to show"
    return finish(ax, axis_label(key), literal(_y_label(traces, first, columns[0], user, unit)), empty, entries)


def _rows(
    results: Results, column: str, at: Mapping[str, Any], user: User, unit: str | None, theory: bool
) -> pd.DataFrame:
    rows = measures.measure(results, column, at, user, unit)
    if theory and column not in _THEORY:
        raise InputError(f"{column} has no formula to draw beside it. Choose from: {', '.join(_THEORY)}.")
    return rows.assign(theory=measures.measure(results, _THEORY[column], at, user, unit)["value"]) if theory else rows


def _chosen(schemes: Sequence[str] | None, studies: Iterable[Results]) -> Sequence[str]:
    present = list(dict.fromkeys(scheme for study in studies for scheme in study.scenario["schemes"]))
    chosen = [schemes] if isinstance(schemes, str) else schemes or present
    for scheme in chosen:
        if scheme not in present:
            raise InputError(f"These results have no scheme {scheme!r}. {suggest(scheme, present)}")
    return chosen


def _y_label(traces: list[Trace], results: Results, column: str, user: User, unit: str | None) -> str:
    """What all of an axis's curves have in common, also those of earlier calls. The legend has the rest."""
    columns, users, units = ({trace.traits[name] for trace in traces} for name in ("column", "user", "unit"))
    if len(units) > 1:
        return columns.pop() if len(columns) == 1 else ""
    shown = user if len(users) == 1 else None
    if len(columns) == 1:
        return measures.label(results, column, shown, unit)
    rates = units <= {RATE_UNIT, "Mbit/s", measures.SPECTRAL}
    errors = all(re.search(r"\bBL?ER\b", name) for name in columns)
    kind = "Rate" if rates else "Error ratio" if errors else "Probability" if all(t.share for t in traces) else "Value"
    return axis_label(common_measure(columns) or kind, measures.whose(results, "", shown), units.pop() or None)


def _studies(given: Any) -> dict[str, Results]:
    """Each study by its label: the given one, or else its folder's name, its scenario's or a number, if they differ."""
    if isinstance(given, Mapping):
        labels, given = list(map(str, given)), list(given.values())
    else:
        labels, given = [], list(given) if isinstance(given, list | tuple) else [given]
    studies = [opened(study) for study in given or [given]]
    by_name = [study.scenario["name"] for study in studies]
    by_folder = [study.folder.name if study.folder else name for study, name in zip(studies, by_name, strict=True)]
    numbered = [f"{name} {number}" for number, name in enumerate(by_folder, 1)]
    labels = next(each for each in (labels, by_folder, by_name, numbered) if len(set(each)) == len(studies))
    return dict(zip(labels, studies, strict=True))


def _lines(results: Results, key: str, by: str | None, at: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """For each line, the values of the keys that are held. Keys that are swept together are held or free together."""
    for name in (key, by or key):
        if name not in (*results.swept, "scheme") or by == key:
            others = [other for other in (*results.swept, "scheme") if other != key]
            raise InputError(f"{name} is not {'another swept key' if by else 'swept'}. {suggest(name, others)}")
    stated = {name: value for name, value in at.items() if name != key}
    for value in results.swept[by] if by and by != "scheme" and by not in at else [None]:
        held = stated | ({} if value is None else {str(by): value})
        yield held_at(results, held, free=key)


def held_at(results: Results, at: Mapping[str, Any], free: str | None = None) -> dict[str, Any]:
    """`at`, and the middle of each axis of the sweep that is neither in it nor that of `free`."""
    middle, held = shown_point(results), dict(at)
    for axis_name in results.scenario.get("sweep", {}):
        keys = axis_name.split(", ")
        if free not in keys and held.keys().isdisjoint(keys):
            held |= {name: middle[name] for name in keys}
    return held


def plot_distribution(
    results: Study,
    column: str = "secrecy_rate",
    *,
    at: Mapping[str, Any] | None = None,
    unit: str | None = None,
    names: Names | None = None,
    journal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The distribution of a column over drops and users, for each scheme, by default at the middle of the sweep.

    The other arguments are those of `plot_sweep`.

    Examples:
        >>> import linksim
        >>> results = linksim.run({"schemes": ["effin"], "stop.drops": 5}, workers=1)
        >>> plot_distribution(results, "rate").get_xlabel()
        'Rate (bit per OFDM symbol)'
    """
    results = opened(results)
    held, ax = held_at(results, at or {}), axis(ax, journal)
    table = results.per_drop(column, held)
    factor = measures.scale(results, column, rows_at(results.summary, held).head(1), unit)
    for index, (scheme, rows) in enumerate(table.groupby("scheme", sort=False)):
        values = np.sort(rows[column].dropna().to_numpy()) * factor
        if len(values):
            ranks = np.unique(np.linspace(0, len(values) - 1, 1000).round().astype(int))
            steps, every = (np.r_[values[0], values[ranks]], np.r_[0, (ranks + 1) / len(values)]), len(ranks) // 6 + 1
            style = scheme_style(str(scheme), results, printed(ax, names))
            ax.step(*steps, where="post", markevery=(index * every // 5 % every, every), **style)
    ax.set_ylim(0, 1.02)
    empty = None if len(table) else "no drops yet"
    return finish(ax, measures.label(results, column, None, unit), "Cumulative distribution", empty)
