"""A column of the summary as a plot or a table needs it: for one user or all, in the unit asked for."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from linksim.errors import InputError, suggest
from linksim.model.numerology import Numerology
from linksim.results.budgets import overspenders
from linksim.results.curve import POWERS, QUANTITIES
from linksim.results.display.words import RATE_UNIT, Names, axis_label, scheme_name, unit_of
from linksim.results.labels import rows_at
from linksim.scenario.sections.ofdm import Ofdm

if TYPE_CHECKING:
    from linksim.results.results import Results

SPECTRAL, OVER_BUDGET = "bit/s/Hz", " (over budget)"
_RATE_UNITS = (RATE_UNIT, "Mbit/s")

User = int | str


def measure(
    results: "Results", column: str, at: Mapping[str, Any], user: User, unit: str | None = None
) -> pd.DataFrame:
    """The rows at these swept values, one for each curve, with `value`, `low` and `high`."""
    known = [*QUANTITIES, *results.derived]
    if column not in known:
        raise InputError(f"There is no measured column {column!r}. {suggest(str(column), known)}")
    if user == "all" and not _is_shared(column):
        rows = rows_at(results.pooled, at)
    else:
        rows = rows_at(results.summary, {**at, "user": 1 if user == "all" else user})
    parts = np.array([rows.get(column + end, rows[column]) for end in ("", "_low", "_high")], float)
    value, low, high = parts * scale(results, column, rows, unit)
    return rows[[*results.swept, "scheme", "drops"]].assign(value=value, low=low, high=high)


def main_rate(results: "Results") -> str:
    """The rate that sums a study up. Without eavesdroppers there is nothing to call secret."""
    return "sum_secrecy_rate" if overheard(results) else "rate"


def overheard(results: "Results") -> bool:
    """Whether `leakage` counts anyone: other UEs, or a single user's listeners."""
    summary = results.summary
    return bool(((summary["user"] > 1) | (summary["leakage"] == summary["outside_leakage"])).any())


def headline(results: "Results") -> str:
    """The column by which schemes are ranked."""
    return "secret_mbps" if results.summary["secret_mbps"].notna().any() else main_rate(results)


def scheme_names(results: "Results", names: Names = False) -> dict[str, str]:
    """What each scheme is called, with a mark if it exceeded a power budget."""
    unfair = overspenders(results.summary)
    return {name: scheme_name(name, names) + OVER_BUDGET * (name in unfair) for name in results.scenario["schemes"]}


def own_unit(results: "Results", column: str) -> str | None:
    """The unit in which the summary holds a column."""
    if column in POWERS:
        absolute = "noise_figure_db" in results.scenario.get("power", {}) or "power.noise_figure_db" in results.swept
        return "mW" if absolute else "linear"
    return results.derived.get(column) or unit_of(column)


def whose(results: "Results", column: str, user: User | None) -> User | None:
    """The user to name in a label: none where all have the same."""
    return None if _is_shared(column) or results.summary["user"].max() == 1 else user


def label(results: "Results", column: str, user: User | None, unit: str | None) -> str:
    """The axis label of a measure."""
    return axis_label(column, whose(results, column, user), unit or own_unit(results, column))


def scale(results: "Results", column: str, rows: pd.DataFrame, unit: str | None) -> Any:
    """For each row, the factor from a column's own unit to `unit`."""
    if unit in (None, own := own_unit(results, column)):
        return 1.0
    if unit != SPECTRAL or own not in _RATE_UNITS:
        raise InputError(f"{column} cannot be shown in {unit!r}. Rates can be shown in {SPECTRAL!r}.")
    carriers = [_carrier(results, row) for row in rows.filter(like="ofdm.").to_dict("records") or [{}]]
    return np.array([(1 if own == RATE_UNIT else 1e6 / c.spacing_hz) / c.subcarriers for c in carriers])


def _is_shared(column: str) -> bool:
    return column in QUANTITIES and QUANTITIES[column].users == "same"


def _carrier(results: "Results", swept: dict[str, Any]) -> Numerology:
    ofdm = results.scenario["ofdm"] | {key.removeprefix("ofdm."): value for key, value in swept.items()}
    if ofdm.keys().isdisjoint(("lte_bandwidth_mhz", "nr_bandwidth_mhz", "subcarriers")):
        raise InputError(f"The swept channel files differ in their subcarriers. For {SPECTRAL}, run each by itself.")
    return Ofdm.model_validate(ofdm).numerology()
