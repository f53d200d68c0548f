"""Reading a curve's drops back from where they are stored."""

import warnings
from collections.abc import Iterable, Iterator
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from linksim.errors import InputError, LinksimWarning, suggest
from linksim.numerics.arrays import FloatArray
from linksim.results.batch import Batch
from linksim.results.curve import QUANTITIES, Curve, Quantity, Totals, drop_values
from linksim.results.statistics import mean_interval, share_interval, signed_interval
from linksim.results.store import DamagedPartError, Store


def stored_batches(store: Store, curve: Curve, stop: int) -> Iterator[Batch]:
    """A curve's drops from 0, up to `stop` or to the first gap."""
    reached = 0
    for drops in store.spans(curve):
        if reached in drops and reached < stop:
            yield store.read(curve, drops).between(reached, stop)
            reached = drops.stop


class Reader:
    """Gives the drops of a curve that its summary has counted: all of them, or an `InputError`.

    A curve is named by its place in the manifest.

    Attributes:
        quantities: the columns that can be asked for, derived ones included.
    """

    def __init__(self, store: Store, drops: list[int]) -> None:
        self._store, self.curves, self.drops = store, store.manifest.curves, drops
        self.quantities = dict(QUANTITIES)
        self._derived: dict[str, list[FloatArray]] = {}

    def batches(self, index: int) -> Iterator[Batch]:
        """The records, in order."""
        curve, folder, reached = self.curves[index], self._store.folder, 0
        remedy = f"To compute them, run the study again with {folder} as `out`."
        try:
            for batch in stored_batches(self._store, curve, self.drops[index]):
                reached = batch.drops.stop
                yield batch
        except DamagedPartError as damage:
            raise InputError(f"{damage} {remedy}") from None
        if reached < self.drops[index]:
            raise InputError(f"The drops from {reached} on are missing in {folder}/parts/{curve.key}. {remedy}")

    def quantity(self, column: str) -> Quantity:
        """Raises `InputError` unless the column is a measured or a derived one."""
        if not isinstance(column, str) or column not in self.quantities:
            raise InputError(f"There is no measured column {column!r}. {suggest(str(column), self.quantities)}")
        return self.quantities[column]

    def values(self, index: int, column: str, pooled: bool = False) -> tuple[FloatArray, FloatArray]:
        """A summary column's count and total in each drop: (drops, K), or (drops, 1) for all users together."""
        quantity = self.quantity(column)
        parts = [drop_values(records, quantity, pooled) for records in self._records(index, column)]
        count, total = np.concatenate([np.zeros((2, 0, 1 if pooled else self.curves[index].users)), *parts], axis=1)
        return count, total

    def columns(self, index: int, derived: str | None = None, pooled: bool = False) -> dict[str, Any]:
        """The summary's measured columns, or one derived column with its interval."""
        totals = Totals(
            self.curves[index].users, {derived: self.quantities[derived]} if derived else QUANTITIES, pooled
        )
        for records in self._records(index, derived):
            totals.add(records)
        return totals.columns()

    def with_column(self, name: str, values: np.ndarray) -> "Reader":
        """A reader with a derived column, from its value in each row of `Results.blocks`. NaN is no value."""
        if values.dtype == bool:
            quantity = Quantity(name, None, share_interval)
        else:
            quantity = Quantity(name, None, signed_interval if (values < 0).any() else mean_interval, "sum", True)
        shapes = [
            (drops, next(self.batches(index)).records.shape[1] if drops else 0, curve.users)
            for index, (curve, drops) in enumerate(zip(self.curves, self.drops, strict=True))
        ]
        parts = np.split(values.astype(float).view([(name, float)]), np.cumsum(np.prod(shapes, axis=1))[:-1])
        wider = copy(self)
        wider.quantities = self.quantities | {name: quantity}
        wider._derived = self._derived | {name: list(map(np.reshape, parts, shapes))}
        return wider

    def _records(self, index: int, column: str | None) -> Iterable[np.ndarray]:
        if column in self._derived and self.drops[index]:
            return [self._derived[column][index]]
        return (batch.records for batch in self.batches(index))


def row_values(name: str, given: Any, rows: pd.Index) -> np.ndarray:
    """What a user's function returned, as numbers or truth values in the order of `blocks`."""
    if isinstance(given, pd.Series) and len(given) == len(rows):
        if not given.index.sort_values().equals(rows):
            raise InputError(f"The function for {name!r} returned a Series with another index. Keep that of `blocks`.")
        given = given.sort_index()
    values = np.asarray(given)
    if values.shape != rows.shape or values.dtype.kind not in "biuf":
        raise InputError(
            f"The function for {name!r} returned {values.dtype} of shape {values.shape}. Return a real number for each "
            f"of the {len(rows)} rows of `blocks`."
        )
    if infinite := np.isinf(values).sum():
        raise InputError(
            f"{name!r} is infinite in {infinite} of {len(rows)} rows, and has no mean. Avoid dividing by 0."
        )
    if missing := np.isnan(values).sum():
        warnings.warn(
            f"{name!r} is NaN in {missing} of {len(rows)} rows, which its means leave out. If those are outages, that "
            "flatters the scheme: .fillna(0) counts them.",
            LinksimWarning,
            stacklevel=3,
        )
    return values
