"""A paper's table in LaTeX, with the schemes side by side."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from linksim.errors import InputError
from linksim.results.curve import POWERS, QUANTITIES, RATIOS
from linksim.results.display import measures
from linksim.results.display.latex import ESCAPES, checked
from linksim.results.display.words import Names, name_of, unit_of, value_text
from linksim.results.labels import rows_at

if TYPE_CHECKING:
    from linksim.results.results import Results

# The narrowest usual column, that of the class article, and in \small type a digit and the gap between two cells.
_COLUMN_PT, _DIGIT_PT, _GAP_PT = 229, 4.7, 8


def comparison(
    results: "Results",
    columns: Sequence[str] | None,
    at: Mapping[str, Any],
    user: measures.User,
    unit: str | None,
    names: Names,
    intervals: bool,
) -> str:
    """A `tabular` for one column of a paper, with a row for each sweep point and a column for each scheme.

    Each of `columns` has a panel. Schemes that do not fit side by side go on in a further panel.
    """
    if "scheme" in at:
        raise InputError("A paper's table has all schemes. Give `at` swept keys only.")
    count, printed = len(results.scenario["schemes"]), measures.scheme_names(results, names)
    points = rows_at(results.summary, {**at, "user": 1 if user == "all" else user})
    points = points[[key for key in results.swept if key not in at]][::count]
    keys = [
        _Column(f"{name_of(key)}{_in(unit_of(key))}", [[value_text(v)] for v in points[key].tolist()]) for key in points
    ]
    panels = []
    for column in columns or [measures.headline(results)]:
        rows, title = _panel(results, column, at, user, unit)
        cells = [_cells(rows[rows["scheme"] == scheme], column, intervals, rows) for scheme in printed]
        panels.append((title, list(map(_Column, printed.values(), cells))))
    left = _COLUMN_PT - sum(key.width_pt + _GAP_PT for key in keys) + _GAP_PT
    widest = max(scheme.width_pt for _, schemes in panels for scheme in schemes) + _GAP_PT
    across = math.ceil(count / math.ceil(count / max(left // widest, 1)))
    lines = [
        r"% Needs \usepackage{booktabs}." + " Margins and brackets give 95 % intervals." * intervals,
        r"{\small\setlength{\tabcolsep}{4pt}%",
        rf"\begin{{tabular}}{{@{{}}{'l' * len(keys)}{'r' * across}@{{}}}}",
    ]
    for title, schemes in panels:
        room = (sum(key.width_pt + _GAP_PT for key in keys) + across * widest) / _DIGIT_PT
        heading = _stack(textwrap.wrap(title, max(int(room), 36)), "c")
        lines += [
            r"\midrule" if lines[3:] else r"\toprule",
            rf"\multicolumn{{{len(keys) + across}}}{{@{{}}c@{{}}}}{{{heading}}} \\",
        ]
        for first in range(0, count, across):
            lines += _rows(keys, schemes[first : first + across])
    return checked("\n".join([*lines, r"\bottomrule", "\\end{tabular}}\n"]))


class _Column:
    """A heading, which wraps to the width of its cells, and each cell's lines. A second line is set smaller."""

    def __init__(self, heading: str, cells: list[list[str]]) -> None:
        digits = max(_digits(line) * (0.8 if place else 1) for cell in cells for place, line in enumerate(cell))
        self.heading = textwrap.wrap(
            heading, max(int(digits), 9, min(len(heading) // 3 + 2, 13)), break_long_words=False
        ) or [""]
        self.cells, self.width_pt = cells, _DIGIT_PT * max(digits, *map(_digits, self.heading))


def _digits(text: str) -> float:
    """A line's width, in digits."""
    return sum(0.6 if sign in " .,-[]()il" else 1.55 if sign in "±−mw" or sign.isupper() else 1 for sign in text)


def _in(unit: str | None) -> str:
    return f" ({unit})" if unit else ""


def _panel(
    results: "Results", column: str, at: Mapping[str, Any], user: measures.User, unit: str | None
) -> tuple[pd.DataFrame, str]:
    """A column's rows and title. In a table with rates and ratios, `unit` is for the rates."""
    if column in results.summary and column not in (*QUANTITIES, *results.derived):  # such as drops or bits
        rows = rows_at(results.pooled if user == "all" else results.summary, {**at, "user": user})
        return rows.assign(value=rows[column], low=np.nan, high=np.nan), name_of(column)
    unit = unit if measures.own_unit(results, column) else None
    return measures.measure(results, column, at, user, unit), measures.label(results, column, user, unit)


def _cells(rows: pd.DataFrame, column: str, intervals: bool, panel: pd.DataFrame) -> list[list[str]]:
    """A value with its margin, or above its bounds where those are not symmetric. A panel has one format."""
    if panel["value"].dtype.kind != "f":
        return [[str(value)] for value in rows["value"]]
    largest = np.nanmax([0, *panel["value"].abs()])
    largest = 0 if largest < 1e-12 else largest  # rounding errors, as of a neutralized leakage
    small = panel["value"].between(1e-300, 0.01 if column in RATIOS else largest / 100 * (largest < 1)).any()
    powers = small or 0 < largest < 0.01 or largest > 1e6
    decimals = max((3 if largest > 1 else 2) - math.floor(math.log10(largest or 1)), 0)

    def number(value: float) -> str:
        if not powers:
            return f"{value:z.{decimals}f}".replace("-", "−")
        text = f"{value:.2f}" if 0.1 <= value <= 1 else f"{value:.1e}" if value else "0"
        return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", re.sub("^-", "−", text))

    cells = []
    for value, low, high, drops in rows[["value", "low", "high", "drops"]].itertuples(index=False):
        if not (intervals and drops > 1 and np.isfinite(high) and column not in POWERS):
            cells.append(["–" if np.isnan(value) else number(value)])
        elif not powers and abs(high + low - 2 * value) <= max(0.1 * (high - value), 10**-decimals):
            cells.append([f"{number(value)} ± {number(max(high - value, value - low))}"])
        else:
            cells.append([number(value), f"[{number(low)}, {number(high)}]"])
    return cells


def _rows(keys: list[_Column], schemes: list[_Column]) -> Iterator[str]:
    heads = [_stack(column.heading, side, "b") for columns, side in ((keys, "l"), (schemes, "r")) for column in columns]
    yield from (r"\midrule", " & ".join(heads) + r" \\", r"\midrule")
    for row in zip(*(column.cells for column in (*keys, *schemes)), strict=True):
        cells = [_stack(cell, "r", "t", small=True) for cell in row]
        yield " & ".join(cells) + r" \\" + r"\addlinespace[2pt]" * any(cell[1:] for cell in row)


def _stack(lines: list[str], side: str, anchor: str = "c", small: bool = False) -> str:
    """Lines of text in one cell."""
    first, *others = (line.translate(ESCAPES) for line in lines)
    if small:
        first = re.sub(r"^((?:\$-\$)?\d\.\d)e(-?\d+)$", r"\1${\\cdot}10^{\2}$", first).replace("$$", "")
    below = "".join(rf"\\[-2pt]{{\scriptsize {line}}}" if small else rf"\\{line}" for line in others)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{first}{below}\end{{tabular}}" if others else first
