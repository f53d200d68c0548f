"""One scheme at one point: how its drops add up to summary rows, and when it has enough."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from linksim.numerics.arrays import BoolArray, FloatArray
from linksim.results.batch import Batch
from linksim.results.statistics import (
    Interval,
    Sums,
    binomial_ceiling,
    error_interval,
    mean_interval,
    share_interval,
    signed_interval,
)


class Quantity(NamedTuple):
    """A summary column: the sum of a field over the sum of its total, or without a total a mean over blocks.

    Attributes:
        users: what all users together have: the "sum" of their values, a value from their blocks in one "pool", or
            the "same" as each of them.
        sparse: whether the mean leaves out the blocks that have no value.
    """

    field: str
    total: str | None
    interval: Callable[..., Interval]
    users: Literal["sum", "pool", "same"] = "pool"
    sparse: bool = False


def _means(
    names: str, interval: Callable[..., Interval], users: Literal["sum", "pool", "same"], sparse: bool = False
) -> dict[str, Quantity]:
    return {name: Quantity(name, None, interval, users, sparse) for name in names.split()}


_BITS, _CODEWORDS = partial(error_interval, worst=0.5), partial(error_interval, worst=1.0)
_PREDICTED = partial(error_interval, worst=0.5, counted=False)
_STEADY_DROPS = 5
POWERS = ("tx_power", "relay_power", "measured_tx_power", "measured_relay_power")
# In the summary's order. New columns go last, where those that a stored summary lacks are added.
QUANTITIES = {
    "ber": Quantity("bit_errors", "bits", _BITS),
    "predicted_ber": Quantity("predicted_bit_errors", "scheduled_bits", _PREDICTED),
    "eve_ber": Quantity("eve_bit_errors", "eve_bits", _BITS),
    "predicted_eve_ber": Quantity("predicted_eve_bit_errors", "eve_scheduled_bits", _PREDICTED),
    "outside_ber": Quantity("outside_bit_errors", "outside_bits", _BITS),
    "coded_ber": Quantity("message_bit_errors", "message_bits", _BITS),
    "eve_coded_ber": Quantity("eve_message_bit_errors", "eve_message_bits", _BITS),
    "bler": Quantity("codeword_errors", "codewords", _CODEWORDS),
    "eve_bler": Quantity("eve_codeword_errors", "eve_codewords", _CODEWORDS),
    **_means("rate leakage secrecy_rate", mean_interval, "sum"),
    **_means("sum_secrecy_rate", mean_interval, "same"),
    **_means("measured_rate measured_leakage measured_secrecy_rate secrecy_mbps throughput_mbps", mean_interval, "sum"),
    **_means("goodput_mbps eve_goodput_mbps outside_leakage outside_secrecy_rate", mean_interval, "sum"),
    **{name: Quantity(name, None, mean_interval, "same" if "relay" in name else "sum") for name in POWERS},
    **_means("outage", share_interval, "same"),
    **_means("secret_mbps", mean_interval, "sum"),
    **_means("secrecy_failure secrecy_outage", share_interval, "pool"),
    **_means("gain_control", share_interval, "same"),
    **_means("aclr_db", signed_interval, "same", sparse=True),
    **_means("aclr_breach", share_interval, "same"),
    "outside_coded_ber": Quantity("outside_message_bit_errors", "outside_message_bits", _BITS),
    "outside_bler": Quantity("outside_codeword_errors", "outside_codewords", _CODEWORDS),
    **_means("sum_secret_mbps", mean_interval, "same"),
    **_means("served", share_interval, "pool"),
    **_means("message_failure", share_interval, "pool", sparse=True),
    **_means("code_rate bits_per_symbol", mean_interval, "pool", sparse=True),
    **_means(
        "sacrificed_mbps outside_goodput_mbps trusted_mbps capped_mbps qam_mbps coded_mbps finite_mbps sent_mbps",
        mean_interval,
        "sum",
    ),
}
RATIOS = {name: quantity for name, quantity in QUANTITIES.items() if quantity.total}


def block_values(records: np.ndarray, name: str) -> FloatArray:
    """A field of (..., K) records, or one of the few that follow from them."""
    if name.startswith("sum_"):
        return np.broadcast_to(np.add.accumulate(records[name[4:]], axis=-1)[..., -1:], records.shape)
    if name == "outside_bits":
        return records["bits"] * np.isfinite(records["outside_leakage"]).astype(float)
    if name in ("outside_message_bits", "outside_codewords"):  # none where no listener decoded
        return records[name.removeprefix("outside_")] * np.isfinite(records["outside_goodput_mbps"]).astype(float)
    if name == "message_failure":
        return np.where(records["served"] > 0, records["secrecy_failure"], np.nan)
    if name in ("eve_bits", "eve_scheduled_bits", "eve_message_bits", "eve_codewords"):
        # A single user's eavesdroppers are the listeners, if there are any.
        overheard = records.shape[-1] > 1 or records["leakage"] == records["outside_leakage"]
        return records[name.removeprefix("eve_")].astype(float) * overheard
    return records[name].astype(float)


def drop_values(records: np.ndarray, quantity: Quantity, pooled: bool = False) -> tuple[FloatArray, FloatArray]:
    """A quantity's count and total in each drop: (drops, K), or (drops, 1) for all users together.

    Blocks are added in order, whatever the batch's size.
    """
    values = block_values(records, quantity.field)
    count = np.add.accumulate(np.where(np.isfinite(values), values, 0) if quantity.sparse else values, axis=1)[:, -1]
    if quantity.total:
        total = block_values(records, quantity.total).sum(axis=1)
    elif quantity.sparse:
        total = np.isfinite(values).sum(axis=1, dtype=float)
    else:
        count, total = count / records.shape[1], np.ones_like(count)
    if not pooled:
        return count, total
    if quantity.users == "same":
        return count[:, :1], total[:, :1]
    if quantity.users == "pool":
        return count.sum(axis=1, keepdims=True), total.sum(axis=1, keepdims=True)
    if quantity.sparse:  # only a derived column, which comes whole: the users' means, linearized in each drop
        with np.errstate(invalid="ignore"):
            mean = count.sum(axis=0) / total.sum(axis=0)
            count = mean + (count - mean * total) / total.mean(axis=0)
    return count.sum(axis=1, keepdims=True), np.ones((len(count), 1))


class Totals:
    """Sums over the drops so far, in constant memory: for each user, or `pooled` for all together."""

    def __init__(self, users: int, quantities: Mapping[str, Quantity] = QUANTITIES, pooled: bool = False) -> None:
        self.drops, self._quantities, self._pooled = 0, quantities, pooled
        self._sums = Sums.empty((len(quantities), 1 if pooled else users))

    def add(self, records: np.ndarray) -> None:
        """Add the next drops, (drops, blocks, K)."""
        values = (drop_values(records, quantity, self._pooled) for quantity in self._quantities.values())
        self._sums = self._sums.plus(*(np.stack(side, axis=1) for side in zip(*values, strict=True)))
        self.drops += len(records)

    def columns(self) -> dict[str, Any]:
        """The measured columns of the summary."""
        columns: dict[str, Any] = {}
        for name in [name for name in ("ber", "bler") if name in self._quantities]:
            sums, quantity = self.sums(name), RATIOS[name]
            columns[str(quantity.total)], columns[quantity.field] = sums.n.astype(np.int64), sums.x.astype(np.int64)
        for name in self._quantities:
            value, low, high = self.interval(name)
            columns |= {name: value} if name in POWERS else {name: value, f"{name}_low": low, f"{name}_high": high}
        return columns

    def interval(self, name: str) -> Interval:
        """A column's value and the ends of its 95 % interval."""
        interval, sums = self._quantities[name].interval, self.sums(name)
        if name not in RATIOS:
            return interval(sums)
        codewords = self.sums("bler").n if name.endswith("coded_ber") else None
        return interval(sums, steady=self._steady(), codewords=codewords)

    def sums(self, name: str) -> Sums:
        """Those of one column."""
        return self._sums.row(list(self._quantities).index(name))

    def _steady(self) -> BoolArray:
        """For each user, whether every receiver's formula rate has been the same in all of several drops."""
        rates = [self.sums(name) for name in ("rate", "leakage", "outside_leakage")]
        varies = np.any([sums.highest - sums.lowest > 1e-9 * rates[0].highest for sums in rates], axis=0)
        return ~varies & (self.drops >= _STEADY_DROPS)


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
        self._totals = Totals(curve.users)

    def add(self, batch: Batch) -> None:
        """Take what is needed from a batch that holds the next drop."""
        while not self.stopped_by and self.drops in batch.drops:
            check = self.curve.rule.next_check(self.drops)
            part = batch.between(self.drops, check)
            self._totals.add(part.records)
            self.drops, self.failed_drops = part.drops.stop, self.failed_drops + len(part.failures)
            if self.drops == check:
                self.stopped_by = self._verdict()

    def columns(self) -> dict[str, Any]:
        """The curve's summary: one value, or one for each user, in each column."""
        return {
            "user": np.arange(1, self.curve.users + 1),
            "drops": self.drops,
            "stopped_by": self.stopped_by or "unfinished",
            "failed_drops": self.failed_drops,
            **self._totals.columns(),
        }

    def _verdict(self) -> str | None:
        rule, totals = self.curve.rule, self._totals
        if self.drops >= rule.min_drops:
            counts, met = totals.sums("bler" if rule.metric == "bler" else "ber"), {}
            if rule.errors:
                met["errors"] = counts.x >= rule.errors
            if rule.precision:
                value, low, high = totals.interval(rule.metric)
                met["precision"] = (value > 0) & (high - low <= 2 * rule.precision * value)
            if rule.floor:
                below = binomial_ceiling(totals.sums(rule.metric) if rule.metric in RATIOS else counts) < rule.floor
                met["floor"] = np.any([below, *met.values()], axis=0) & below.any()
            for reason, users in met.items():
                if users.all():
                    return reason
        return rule.cap if self.drops == rule.drops else None
