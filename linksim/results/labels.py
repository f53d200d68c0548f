"""The columns that head a table, the swept keys and the scheme, and choosing rows by them."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from linksim.errors import InputError, suggest
from linksim.results.curve import Curve
from linksim.scenario.keys import is_key, lookup, plain, validate
from linksim.scenario.values import is_list


def labelled(parts: Iterable[tuple[Curve, dict[str, Any]]], sweep: dict[str, list[Any]]) -> pd.DataFrame:
    """One table from each curve's columns, headed by the swept keys and the scheme. Every part has a "user" column."""
    if not (parts := list(parts)):
        return pd.DataFrame(columns=[*sweep, "scheme", "user"])
    curves, columns = zip(*parts, strict=True)
    sizes = [len(part["user"]) for part in columns]
    head = {key: sweep_column([curve.values[key] for curve in curves], sweep[key]) for key in sweep}
    table = {key: np.repeat(values, sizes) for key, values in (head | {"scheme": [c.scheme for c in curves]}).items()}
    for name in columns[0]:
        table[name] = np.concatenate([np.broadcast_to(part[name], n) for part, n in zip(columns, sizes, strict=True)])
    return pd.DataFrame(table)


def sweep_column(values: Sequence[Any], axis: Sequence[Any]) -> list[Any]:
    """Plain values of a swept key as one type: numbers if all of its axis is, and otherwise text."""
    if all(isinstance(value, int | float) or value in ("inf", "-inf") for value in axis):
        return [float(value) if isinstance(value, str) else value for value in values]
    return [str(value) for value in values]


def rows_at(table: pd.DataFrame, values: Mapping[str, Any]) -> pd.DataFrame:
    """The rows whose columns have these values."""
    for key, value in values.items():
        if key not in table:
            raise InputError(
                f"{key} is not swept. {suggest(key, table.columns[: table.columns.get_loc('scheme') + 1])}"
            )
        value = _as_labelled(table[key], value)
        if not (table[key] == value).any():
            raise InputError(f"{key} is never {value!r}. Choose from: {', '.join(map(str, table[key].unique()))}.")
        table = table[table[key] == value]
    return table


def _as_labelled(column: "pd.Series[Any]", value: Any) -> Any:
    """A swept value, in any spelling that a scenario allows, as its column holds it."""
    with suppress(InputError):
        if is_key(key := str(column.name)) and not (isinstance(value, str) and (column == value).any()):
            value = plain(lookup(validate({key: value}), key))
            return sweep_column([value], [value, *column.unique().tolist()])[0]
    return str(value) if is_list(value) else value
