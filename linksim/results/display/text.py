"""The summary as short tables of text, for the terminal and the page. A column has one format throughout."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from linksim.results.display.measures import main_rate, own_unit, scheme_names
from linksim.results.display.words import RATE_UNIT, describe
from linksim.results.labels import rows_at

if TYPE_CHECKING:
    from linksim.results.results import Results

_RATES = ("secrecy_rate", "measured_secrecy_rate", "outside_secrecy_rate", "secret_mbps")
_RATIOS = (
    "ber",
    "predicted_ber",
    "eve_ber",
    "outside_ber",
    "bler",
    "eve_bler",
    "outside_bler",
    "secrecy_outage",
    "secrecy_failure",
    "served",
    "message_failure",
)
_TERMINAL_NAMES = {"measured_secrecy_rate": "measured", "outside_secrecy_rate": "with_listeners", "outage": "no_design"}
_OPTIONAL, _WIDTH = (*_RATES, *_RATIOS), 100


def screen(results: "Results", rows: int, middle: Mapping[str, Any] | None = None) -> str:
    """`overview` in at most that many rows, under its units, and without its last columns where they do not fit.

    Where the sweep is too long, its last keys are held at their `middle` values, and then points are skipped.
    """
    table, every = overview(results), results.pooled
    axes, held = [name.split(", ") for name in results.scenario.get("sweep", {})], dict[str, Any]()
    points = max(rows // len(results.scenario["schemes"]), 1)
    while middle and len(axes) > (points > 2) and len(rows_at(every, held)) > rows:
        held = {key: middle[key] for key in axes.pop()} | held
    places = rows_at(every, held).index.to_numpy().reshape(-1, len(results.scenario["schemes"]))
    shown = table.loc[places[np.unique(np.linspace(0, len(places) - 1, points).round().astype(int))].ravel()]
    shown = shown.drop(columns=[*held, *(name for name in _OPTIONAL if name in shown and (shown[name] == "-").all())])
    units = [
        (own_unit(results, name) or "").replace(RATE_UNIT, "bit/symbol") * (name not in results.swept) for name in shown
    ]
    shown.columns = pd.MultiIndex.from_arrays([[_TERMINAL_NAMES.get(name, name) for name in shown], units])
    least = min(table.columns.get_loc(main_rate(results)) - len(held) + 3, shown.shape[1])
    texts = [shown.iloc[:, :count].to_string(index=False) for count in range(least, shown.shape[1] + 1)]
    fitting = [texts[0], *(text for text in texts if len(text.partition("\n")[0]) <= _WIDTH)][-1]
    where = f", at {describe(held)}" if held else ""
    return fitting + f"\nThese are {len(shown)} of {len(table)} rows{where}." * (len(shown) < len(table))


def overview(results: "Results") -> pd.DataFrame:
    """A row for each sweep point and scheme, for all users together. The columns that matter most come first."""
    rows, main = results.pooled, main_rate(results)
    table = _labels(rows, results)
    in_megabits = ["secrecy_mbps"] * (main == "sum_secrecy_rate")
    for column in (main, *in_megabits, "secret_mbps", *results.derived):
        if rows[column].notna().any() or column == main:
            table[column] = _with_margin(rows, column)
    if (rows["outage"] > 0).any():
        table["outage"] = rows["outage"].map(_fixed(2))
    ratios = ("ber", "eve_ber") if rows["bits"].any() else ("predicted_ber",)
    secrecy = ("served", "message_failure", "secrecy_failure", "outside_secrecy_rate", "secrecy_outage")
    for column in (*secrecy, *ratios, "bler", "eve_bler", "leakage", "measured_secrecy_rate", "aclr_db"):
        if rows[column].notna().any() and column != main:
            table[column] = rows[column].map((ratio_format if column in _RATIOS else rate_format)(rows[column]))
    if (rows["gain_control"] > 0).any():
        table["gain_control"] = rows["gain_control"].map(_fixed(2))
    return table


def detail(results: "Results") -> pd.DataFrame:
    """The summary's main columns, with their intervals."""
    summary = results.summary
    table = _labels(summary, results).assign(user=summary["user"])
    for column in (*_RATES, *results.derived, *_RATIOS):
        if summary[column].notna().any():
            table[column] = (_with_bounds if column in _RATIOS else _with_margin)(summary, column)
    return table


def rate_format(values: pd.Series) -> Callable[[float], str]:
    """Fixed decimals, enough for four digits of the largest value."""
    largest = values.abs().max()
    if 1e-12 < largest < 0.01:
        return lambda value: "-" if np.isnan(value) else f"{value:.2e}"
    return _fixed(int(np.clip(3 - np.floor(np.log10(largest)), 1, 4)) if largest > 1e-4 else 2)


def ratio_format(values: pd.Series) -> Callable[[float], str]:
    """Three decimals if no value is small, and otherwise powers of ten."""
    if not values.between(0, 0.01, inclusive="neither").any():
        return _fixed(3)
    return lambda value: "-" if np.isnan(value) else f"{value:.2e}" if value else "0"


def _fixed(decimals: int) -> Callable[[float], str]:
    return lambda value: "-" if np.isnan(value) else f"{value:z.{decimals}f}"


def _labels(rows: pd.DataFrame, results: "Results") -> pd.DataFrame:
    table = rows[[*results.swept, "scheme", "drops"]].assign(scheme=rows["scheme"].map(scheme_names(results)))
    table = table.map(lambda value: f"{value:g}" if isinstance(value, float) else value)
    if (rows["stopped_by"] != "drops").any():
        table["stopped_by"] = rows["stopped_by"]
    if rows["failed_drops"].any():
        table["failed_drops"] = rows["failed_drops"]
    return table


def _with_margin(rows: pd.DataFrame, column: str) -> list[str]:
    """One drop bounds nothing, and gets no margin."""
    text, margins = rate_format(rows[column]), rows[f"{column}_high"] - rows[column]
    pairs = zip(rows[column], margins, strict=True)
    return [f"{text(value)} ± {text(margin)}" if np.isfinite(margin) else text(value) for value, margin in pairs]


def _with_bounds(rows: pd.DataFrame, column: str) -> list[str]:
    ends = rows[[column, f"{column}_low", f"{column}_high"]]
    text = ratio_format(pd.concat([ends[column], ends[f"{column}_high"]]))
    return [
        text(value) if np.isnan(value) or drops < 2 else f"{text(value)} [{text(low)}, {text(high)}]"
        for (value, low, high), drops in zip(ends.to_numpy(), rows["drops"], strict=True)
    ]
