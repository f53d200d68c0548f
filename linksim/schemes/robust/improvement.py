"""Ascent on the expected utility U within the budgets b, for fixed sets of users, by the method of multipliers.

Each round is a few steps of L-BFGS on the relay blocks and the amplitudes, up the augmented Lagrangian
U − Σ_k ((λ_k + ρ_k (usage_k − b_k))⁺)² / 2ρ_k. The bracket then becomes the next round's λ_k.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, kernel
from linksim.numerics.lanes import WIDTH, larger
from linksim.numerics.tiles import Tiles, empty, for_all, from_tiles, tile, to_tiles
from linksim.schemes.robust.lbfgs import Reading, maximize_tiles
from linksim.schemes.robust.preconditioner import Preconditioner
from linksim.schemes.robust.surrogate import Surrogate

# In nat for each stream that draws on the budget.
_LEAST_MULTIPLIER = 0.02


class Draft(NamedTuple):
    """Relay blocks and powers, with what they are expected to give and to use.

    Attributes:
        relay: (A, B, M).
        usage: (K + 1, M), the powers and then the relay's expected power.
        secrecy: (K, M), in nat.
        streams: (K + 1, M), the streams that draw on each budget, each counted as SINR / (1 + SINR).
    """

    relay: ComplexArray
    usage: FloatArray
    secrecy: FloatArray
    streams: FloatArray

    @classmethod
    def of(cls, relay: ComplexArray, at: Surrogate) -> "Draft":
        """The draft at the surrogate's position, whose relay blocks these are."""
        return cls(
            relay, *(from_tiles(part, at.subcarriers) for part in (at.paths.usage, at.terms.secrecy, at.streams))
        )

    @classmethod
    def join(cls, drafts: Sequence["Draft"]) -> "Draft":
        """The subcarriers of all the drafts, one draft after the other."""
        return cls(*(np.concatenate(parts, axis=-1) for parts in zip(*drafts, strict=True)))

    @classmethod
    def pick(cls, drafts: Sequence["Draft"], choice: IntArray) -> "Draft":
        """The draft that follows ``drafts[choice[m]]`` on subcarrier m."""
        return cls.join(drafts).take(choice * len(choice) + np.arange(len(choice)))

    @classmethod
    def best(cls, drafts: Sequence["Draft"]) -> "Draft":
        """The draft that follows the one of highest value on each subcarrier."""
        return cls.pick(drafts, np.argmax([draft.value for draft in drafts], axis=0))

    def take(self, subcarriers: IntArray) -> "Draft":
        """The draft of these subcarriers."""
        return Draft._make(part.take(subcarriers, axis=-1) for part in self)

    @property
    def powers(self) -> FloatArray:
        """(K, M)."""
        return self.usage[:-1]

    @property
    def value(self) -> FloatArray:
        """(M,): the sum secrecy rate, or a hopeless one where rounding has spoilt it."""
        total = self.secrecy.sum(axis=0)
        return np.where(np.isfinite(total), total, -1e6)

    @property
    def total(self) -> float:
        """The value over the band."""
        return float(self.value.sum())


def assess(surrogate: Surrogate, relay: ComplexArray, powers: FloatArray) -> Draft:
    """The draft of these relay blocks and powers."""
    surrogate.evaluate(surrogate.position(relay, powers))
    return Draft.of(relay, surrogate)


def multiplier_scale(multipliers: FloatArray, streams: FloatArray) -> FloatArray:
    """The multipliers of whole budgets, but no less than is needed to hold a budget that is not yet used up."""
    return np.maximum(multipliers, _LEAST_MULTIPLIER * streams) + 1e-100


def ascend(
    surrogate: Surrogate,
    draft: Draft,
    multipliers: FloatArray,
    budgets: FloatArray,
    rounds: tuple[int, ...],
    penalty: float,
) -> tuple[Draft, FloatArray]:
    """A better draft, in which streams that are off stay off, and its multipliers. It may be a little over the budgets.

    Args:
        surrogate: that of the channels.
        draft: the start.
        multipliers: a guess of the worth, in nat, of one more unit of each budget.
        budgets: (K + 1, M) if the subcarriers are separate, or else (K + 1, 1), for the means over the band.
        rounds: the number of steps in each round.
        penalty: ρ, relative to the multiplier and the budget.
    """
    multipliers, budgets = (
        for_all(values) if values.shape[1] == 1 else to_tiles(values, 1.0) for values in (multipliers, budgets)
    )
    position = surrogate.position(draft.relay, draft.powers)
    surrogate.evaluate(position)
    for steps in rounds:
        lagrangian = _Lagrangian(surrogate, multipliers, budgets, penalty)
        lagrangian.climb(position, steps)
        multipliers, _ = lagrangian.weigh()
    columns = surrogate.subcarriers if surrogate.separate else 1
    return Draft.of(surrogate.relay(position), surrogate), from_tiles(multipliers, columns)


class _Lagrangian:
    """The augmented Lagrangian at fixed multipliers."""

    def __init__(self, at: Surrogate, multipliers: Tiles, budgets: Tiles, penalty: float) -> None:
        self.at, self.multipliers, self.budgets = at, multipliers, budgets
        scale = multiplier_scale(multipliers * budgets, self.at.band_mean(at.streams)) / budgets
        self.penalty = penalty * scale / budgets
        self.preconditioner = Preconditioner(at, scale)

    def weigh(self) -> tuple[Tiles, Tiles]:
        """The updated multipliers, and the Lagrangian's value."""
        usage, secrecy = self.at.band_mean(self.at.paths.usage), self.at.band_mean(self.at.terms.secrecy)
        updated, merit = np.empty(self.penalty.shape), np.empty((len(self.penalty), 1, WIDTH))
        _weigh((usage, secrecy, self.multipliers, self.budgets, self.penalty), updated, merit)
        return updated, merit

    def climb(self, position: Tiles, steps: int) -> None:
        """Move `position`, and the surrogate which stands there, some steps uphill."""
        here, there = ([empty(*position.shape[:-1]) for _ in range(2)] for _ in range(2))

        def read(trial: Tiles) -> Reading:
            self.at.evaluate(trial)
            return self._read(*there)

        maximize_tiles(read, position, self._read(*here), steps, one=not self.at.separate)
        self.at.evaluate(position)

    def _read(self, gradient: Tiles, natural: Tiles) -> Reading:
        updated, merit = self.weigh()
        self.at.slopes(updated, gradient)
        self.preconditioner.apply(gradient, natural)
        return Reading(merit, gradient, natural)


@kernel
def _weigh(given: tuple[Tiles, ...], all_updated: Tiles, merits: Tiles) -> None:
    for t in range(len(merits)):
        (usage, secrecy, multipliers, budgets, penalty), updated, merit = tile((given, all_updated, merits), t)
        merit[0] = 0.0
        for k in range(updated.rows):
            updated[k] = larger(multipliers[k] + penalty[k] * (usage[k] - budgets[k]), 0.0)
            merit[0] -= updated[k] * updated[k] / (2 * penalty[k])
        for i in range(secrecy.rows):
            merit[0] += secrecy[i]
