"""A column of the summary as a plot needs it: for one user or all, with its interval, in the unit asked for."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from linksim.errors import InputError
from linksim.model.numerology import Numerology
from linksim.report.style import power_unit
from linksim.results.curve import POWERS, quantity_of
from linksim.results.display.words import RATE_UNIT, axis_label, unit_of
from linksim.results.labels import rows_at
from linksim.results.loading import load
from linksim.results.results import Results, sums_over_users
from linksim.scenario.sections.ofdm import Ofdm

SPECTRAL = "bit/s/Hz"
_RATE_UNITS = (RATE_UNIT, "Mbit/s")
# The same in every user's row.
SHARED = ("sum_secrecy_rate", "outage", "gain_control", "relay_power", "measured_relay_power")

User = int | str
Study = Results | str | os.PathLike[str]


def measure(results: Results, column: str, at: Mapping[str, Any], user: User, unit: str | None = None) -> pd.DataFrame:
    """The summary's rows at these swept values, one for each curve, with `value`, `low` and `high`."""
    quantity_of(column)
    rows = rows_at(results.summary, {**at, "user": 1 if user == "all" else user})
    if user == "all" and column not in SHARED:
        if unit_of(column) not in _RATE_UNITS:
            raise InputError(f"{column} does not add up over the users. Give one user's number in place of 'all'.")
        parts = sums_over_users(results, column, at)
    else:
        parts = np.array([rows.get(column + end, rows[column]) for end in ("", "_low", "_high")], float)
    value, low, high = parts * scale(results, column, rows, unit)
    return rows.assign(value=value, low=low, high=high)


def main_rate(results: Results) -> str:
    """The rate that sums a study up. A single user has no other UEs to keep secrets from, only listeners if any."""
    if results.summary["user"].max() > 1:
        return "sum_secrecy_rate"
    return "outside_secrecy_rate" if results.summary["outside_leakage"].notna().any() else "rate"


def label(results: Results, column: str, user: User | None, unit: str | None) -> str:
    """The axis label of a measure."""
    alone = column in SHARED or results.summary["user"].max() == 1
    return axis_label(column, None if alone else user, power_unit(results) if column in POWERS else unit)


def scale(results: Results, column: str, rows: pd.DataFrame, unit: str | None) -> Any:
    """For each row, the factor from a column's own unit to `unit`."""
    if unit in (None, unit_of(column)):
        return 1.0
    if unit != SPECTRAL or unit_of(column) not in _RATE_UNITS:
        raise InputError(f"{column} cannot be shown in {unit!r}. Rates can be shown in {SPECTRAL!r}.")
    carriers = [_carrier(results, row) for row in rows.filter(like="ofdm.").to_dict("records") or [{}]]
    return np.array([(1 if unit_of(column) == RATE_UNIT else 1e6 / c.spacing_hz) / c.subcarriers for c in carriers])


def _carrier(results: Results, swept: dict[str, Any]) -> Numerology:
    ofdm = results.scenario["ofdm"] | {key.removeprefix("ofdm."): value for key, value in swept.items()}
    if ofdm.keys().isdisjoint(("lte_bandwidth_mhz", "nr_bandwidth_mhz", "subcarriers")):
        raise InputError(f"The swept channel files differ in their subcarriers. For {SPECTRAL}, run each by itself.")
    return Ofdm.model_validate(ofdm).numerology()


def opened(study: Study) -> Results:
    """Results, or those that a folder holds."""
    if not isinstance(study, Results | str | os.PathLike):
        raise InputError(f"results is {study!r:.80}. Pass what linksim.run returns, or its folder.")
    return study if isinstance(study, Results) else load(study)
