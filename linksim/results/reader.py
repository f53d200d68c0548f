"""Reading a curve's drops back from where they are stored."""

from collections.abc import Iterator

import numpy as np

from linksim.errors import InputError
from linksim.numerics.arrays import FloatArray
from linksim.results.batch import Batch
from linksim.results.curve import Curve, drop_values, quantity_of
from linksim.results.statistics import Interval, Sums, mean_interval
from linksim.results.store import DamagedPartError, Store


def stored_batches(store: Store, curve: Curve, stop: int) -> Iterator[Batch]:
    """A curve's drops from 0, up to `stop` or to the first gap."""
    reached = 0
    for drops in store.spans(curve):
        if reached in drops and reached < stop:
            yield store.read(curve, drops).between(reached, stop)
            reached = drops.stop


class Reader:
    """Gives the first `drops` drops of a curve, which a summary has counted: all of them, or an `InputError`."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._sums: dict[tuple[str, int, str], Interval] = {}

    def batches(self, curve: Curve, drops: int) -> Iterator[Batch]:
        """The records, in order."""
        folder, reached = self._store.folder, 0
        remedy = f"To compute them, run the study again with {folder} as `out`."
        try:
            for batch in stored_batches(self._store, curve, drops):
                reached = batch.drops.stop
                yield batch
        except DamagedPartError as damage:
            raise InputError(f"{damage} {remedy}") from None
        if reached < drops:
            raise InputError(f"The drops from {reached} on are missing in {folder}/parts/{curve.key}. {remedy}")

    def values(self, curve: Curve, drops: int, column: str) -> tuple[FloatArray, FloatArray]:
        """A summary column's count and total in each drop, (drops, K)."""
        quantity = quantity_of(column)
        parts = [drop_values(batch.records, quantity) for batch in self.batches(curve, drops)]
        count, total = np.concatenate([np.zeros((2, 0, curve.users)), *parts], axis=1)
        return count, total

    def sum_over_users(self, curve: Curve, drops: int, column: str) -> Interval:
        """A rate's sum, with the interval of each drop's sum. It is kept, as a report draws it several times."""
        if (asked := (curve.key, drops, column)) not in self._sums:
            sums, none = self.values(curve, drops, column)[0].sum(axis=1), Sums.empty(())
            self._sums[asked] = mean_interval(none.plus(sums, np.ones(drops)) if drops else none)
        return self._sums[asked]
