"""One scheme at one point: how its drops add up to summary rows, and when it has enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from linksim.errors import InputError, suggest
from linksim.numerics.arrays import BoolArray, FloatArray
from linksim.results.batch import Batch
from linksim.results.statistics import Interval, Sums, binomial_ceiling, error_interval, mean_interval, share_interval


class Quantity(NamedTuple):
    """A summary column: the sum of a field over the sum of its total, or without a total a mean over blocks."""

    field: str
    total: str | None
    interval: Callable[..., Interval]


_BITS, _CODEWORDS = partial(error_interval, worst=0.5), partial(error_interval, worst=1.0)
_PREDICTED = partial(error_interval, worst=0.5, counted=False)
_RATES = "rate leakage secrecy_rate sum_secrecy_rate measured_rate measured_leakage measured_secrecy_rate"
_MORE_RATES = "secrecy_mbps throughput_mbps goodput_mbps eve_goodput_mbps outside_leakage outside_secrecy_rate"
_STEADY_DROPS = 5
POWERS = ("tx_power", "relay_power", "measured_tx_power", "measured_relay_power")
RATIOS = {
    "ber": Quantity("bit_errors", "bits", _BITS),
    "predicted_ber": Quantity("predicted_bit_errors", "scheduled_bits", _PREDICTED),
    "eve_ber": Quantity("eve_bit_errors", "eve_bits", _BITS),
    "predicted_eve_ber": Quantity("predicted_eve_bit_errors", "eve_scheduled_bits", _PREDICTED),
    "outside_ber": Quantity("outside_bit_errors", "outside_bits", _BITS),
    "coded_ber": Quantity("message_bit_errors", "message_bits", _BITS),
    "eve_coded_ber": Quantity("eve_message_bit_errors", "eve_message_bits", _BITS),
    "bler": Quantity("codeword_errors", "codewords", _CODEWORDS),
    "eve_bler": Quantity("eve_codeword_errors", "eve_codewords", _CODEWORDS),
}
QUANTITIES = (
    RATIOS
    | {name: Quantity(name, None, mean_interval) for name in (*_RATES.split(), *_MORE_RATES.split(), *POWERS)}
    | {"outage": Quantity("outage", None, share_interval), "secret_mbps": Quantity("secret_mbps", None, mean_interval)}
    | {name: Quantity(name, None, share_interval) for name in ("secrecy_failure", "secrecy_outage", "gain_control")}
)


def quantity_of(column: str) -> Quantity:
    """Raises `InputError` unless the column is a measured one."""
    if column not in QUANTITIES:
        raise InputError(f"There is no measured column {column!r}. {suggest(column, QUANTITIES)}")
    return QUANTITIES[column]


def block_values(records: np.ndarray, name: str) -> FloatArray:
    """A field of (..., K) records, or one of the few that follow from them."""
    if name == "sum_secrecy_rate":
        return np.broadcast_to(np.add.accumulate(records["secrecy_rate"], axis=-1)[..., -1:], records.shape)
    if name == "outside_bits":
        return records["bits"] * np.isfinite(records["outside_leakage"]).astype(float)
    if name in ("eve_bits", "eve_scheduled_bits", "eve_message_bits", "eve_codewords"):  # a single user has none
        return records[name.removeprefix("eve_")] * float(records.shape[-1] > 1)
    return records[name].astype(float)


def drop_values(records: np.ndarray, quantity: Quantity) -> tuple[FloatArray, FloatArray]:
    """A quantity's count and total in each drop, (drops, K). Blocks are added in order, whatever the batch's size."""
    count = np.add.accumulate(block_values(records, quantity.field), axis=1)[:, -1]
    if quantity.total is None:
        return count / records.shape[1], np.ones_like(count)
    return count, block_values(records, quantity.total).sum(axis=1)


@dataclass(frozen=True)
class Rule:
    """When a curve ends.

    Attributes:
        drops, cap: the most drops, and what sets that: "drops", "file" for a channel file that has no more, or
            "blank" for a point of a map that is too near a node, and has none.
        errors: bit errors of every user; codeword errors if the metric is "bler".
        precision: half the width of the metric's interval over its value, for every user.
        floor: an error ratio of no more interest. A user who is shown to be below it needs no more errors or precision.
    """

    drops: int
    cap: str
    min_drops: int
    errors: int | None
    precision: float | None
    metric: str
    floor: float | None = None

    def next_check(self, drops: int) -> int:
        """The first number of drops above this at which the rule is tested.

        The checks are a tenth apart, and fixed beforehand: the end does not depend on how the work was divided.
        """
        check = self.min_drops if self.errors or self.precision or self.floor else self.drops
        while check <= drops:
            check += math.ceil(check / 10)
        return min(check, self.drops)


@dataclass(frozen=True)
class Curve:
    """A scheme at a sweep point.

    Attributes:
        key: the hash under which its drops are stored.
        values: the swept keys' values, in plain types.
        coordinates: with a layout, the fields of `COORDINATES` that are the same in every drop.
    """

    key: str
    values: dict[str, Any]
    scheme: str
    users: int
    seed: int
    rule: Rule
    coordinates: dict[str, Any] | None = None


class Tally:
    """Adds a curve's drops in order, in constant memory, until its rule ends it.

    Attributes:
        stopped_by: "drops", "errors", "precision", "floor", "file", "blank" or "failed"; None until then.
    """

    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        self.drops = self.failed_drops = 0
        self.stopped_by: str | None = None if curve.rule.drops else curve.rule.cap
        self._sums = Sums.empty((len(QUANTITIES), curve.users))

    def add(self, batch: Batch) -> None:
        """Take what is needed from a batch that holds the next drop."""
        while not self.stopped_by and self.drops in batch.drops:
            check = self.curve.rule.next_check(self.drops)
            part = batch.between(self.drops, check)
            counts, totals = zip(
                *(drop_values(part.records, quantity) for quantity in QUANTITIES.values()), strict=True
            )
            self._sums = self._sums.plus(np.stack(counts, axis=1), np.stack(totals, axis=1))
            self.drops, self.failed_drops = part.drops.stop, self.failed_drops + len(part.failures)
            if self.drops == check:
                self.stopped_by = self._verdict()

    def columns(self) -> dict[str, Any]:
        """The curve's summary: one value, or one for each user, in each column."""
        columns: dict[str, Any] = {
            "user": np.arange(1, self.curve.users + 1),
            "drops": self.drops,
            "stopped_by": self.stopped_by or "unfinished",
            "failed_drops": self.failed_drops,
        }
        for name in ("ber", "bler"):
            sums, quantity = self._sums_of(name), QUANTITIES[name]
            columns[str(quantity.total)], columns[quantity.field] = sums.n.astype(np.int64), sums.x.astype(np.int64)
        for name in QUANTITIES:
            value, low, high = self._interval(name)
            columns |= {name: value} if name in POWERS else {name: value, f"{name}_low": low, f"{name}_high": high}
        return columns

    def _interval(self, name: str) -> Interval:
        interval, sums = QUANTITIES[name].interval, self._sums_of(name)
        if name not in RATIOS:
            return interval(sums)
        codewords = self._sums_of("bler").n if name.endswith("coded_ber") else None
        return interval(sums, steady=self._steady(), codewords=codewords)

    def _steady(self) -> BoolArray:
        """For each user, whether every receiver's formula rate has been the same in all of several drops."""
        rates = [self._sums_of(name) for name in ("rate", "leakage", "outside_leakage")]
        varies = np.any([sums.highest - sums.lowest > 1e-9 * rates[0].highest for sums in rates], axis=0)
        return ~varies & (self.drops >= _STEADY_DROPS)

    def _sums_of(self, name: str) -> Sums:
        return self._sums.row(list(QUANTITIES).index(name))

    def _verdict(self) -> str | None:
        rule = self.curve.rule
        if self.drops >= rule.min_drops:
            counts, met = self._sums_of("bler" if rule.metric == "bler" else "ber"), {}
            if rule.errors:
                met["errors"] = counts.x >= rule.errors
            if rule.precision:
                value, low, high = self._interval(rule.metric)
                met["precision"] = (value > 0) & (high - low <= 2 * rule.precision * value)
            if rule.floor:
                below = binomial_ceiling(self._sums_of(rule.metric) if rule.metric in RATIOS else counts) < rule.floor
                met["floor"] = np.any([below, *met.values()], axis=0) & below.any()
            for reason, users in met.items():
                if users.all():
                    return reason
        return rule.cap if self.drops == rule.drops else None
