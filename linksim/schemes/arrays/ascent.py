"""Projected gradient ascent on the logarithms of the powers, with the beams at a fixed point of the KKT conditions."""

from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.schemes.arrays.objective import (
    TINY,
    Draft,
    Problem,
    Reading,
    adjoint,
    assess,
    band_mean,
    multiply,
    ridge_inverse,
)

# Each power has a step size of its own, which grows while its derivative keeps its sign, as in Rprop.
_GROWTH, _SHRINKAGE, _STEP_SIZES = 1.7, 0.4, (0.1, 1e3)
# The most that a power's logarithm moves at once.
_REACH = 2.0


class Result(NamedTuple):
    """Drafts, each stream's worth in them, (K, C, M), and the budgets' Lagrange multipliers, (K, C, 1)."""

    draft: Draft
    value: FloatArray
    multipliers: FloatArray

    @property
    def totals(self) -> FloatArray:
        """(C,)."""
        return self.value.sum(axis=(0, 2))


def ascend(problem: Problem, draft: Draft, steps: int, *, steer: bool, tolerance: float = 0.0) -> Result:
    """The best of each of the C designs on its way up. A power of 0 stays 0, and the beams stay unless `steer`.

    It ends after that many steps, or when the objective has twice in a row changed by less than the relative
    `tolerance`.
    """
    reading = assess(problem, draft)
    sizes, moves = np.ones_like(draft.powers), np.zeros_like(draft.powers)
    best = last = Result(draft, reading.value, np.zeros(reading.overhead.shape))
    calm = 0
    for _ in range(steps):
        powers, multipliers, moved = _step_powers(last, reading, sizes)
        turn, moves = moves * moved, moved
        sizes = (sizes * np.where(turn > 0, _GROWTH, np.where(turn < 0, _SHRINKAGE, 1))).clip(*_STEP_SIZES)
        beams = _step_beams(problem, draft.powers[0], reading, multipliers) if steer else draft.beams
        draft, before = Draft(beams, powers, draft.noise), last.totals
        reading = assess(problem, draft)
        last = Result(draft, reading.value, multipliers)
        best = _better(last, best)
        calm = calm + 1 if (abs(last.totals - before) <= tolerance * before.max()).all() else 0
        if calm == 2:
            break
    return best


def _better(new: Result, old: Result) -> Result:
    wins = (new.totals >= old.totals)[:, None]
    if wins.all():
        return new
    beams, powers = np.where(wins, new.draft.beams, old.draft.beams), np.where(wins, new.draft.powers, old.draft.powers)
    return Result(Draft(beams, powers, new.draft.noise), np.where(wins, new.value, old.value), new.multipliers)


def _step_powers(last: Result, reading: Reading, sizes: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The next powers, the multipliers with which they spend each budget to first order, and the moves of log p."""
    powers, slope = last.draft.powers, reading.benefit - reading.cost
    weights = 2 * sizes / (abs(reading.benefit) + abs(reading.cost) + abs(last.multipliers) + TINY)
    weights = np.minimum(weights, _REACH / (abs(slope - last.multipliers) + TINY))
    used, pull = band_mean(powers), weights * powers
    multipliers = (band_mean(pull * slope) + used * np.log(used + TINY)) / (band_mean(pull) + TINY)
    multipliers = np.maximum(multipliers, reading.overhead)
    moves = (weights * (slope - multipliers)).clip(-_REACH, _REACH)
    powers = powers * np.exp(moves)
    return powers / band_mean(powers).clip(1), multipliers, moves


def _step_beams(problem: Problem, data: FloatArray, reading: Reading, multipliers: FloatArray) -> ComplexArray:
    """A stationary beam lies along (Hᴴ Ω H + μ I)⁻¹ h_iiᴴ, where μ is what a unit of power costs in any direction."""
    rows, own = np.arange(len(problem.h)), np.arange(len(data))
    penalty = reading.penalty
    penalty[rows, rows] = penalty[rows, rows].real.clip(0)
    aimed = (reading.gains.conj() * multiply(penalty, reading.gains[:, None])[:, 0]).real.sum(axis=0)
    unknown = reading.benefit[0] - reading.reward * power(reading.gains[own, own])
    return steer_beams(problem.h, penalty, multipliers + reading.cost[0] - aimed - unknown)


def steer_beams(h: ComplexArray, penalty: ComplexArray, ridge: FloatArray) -> ComplexArray:
    """(T, K, C, M): the unit beams along (Hᴴ Ω H + ridge · I)⁻¹ h_iiᴴ, for Ω = `penalty`."""
    antennas, own = np.arange(h.shape[1]), np.arange(h.shape[2])
    gram = multiply(adjoint(h), multiply(penalty, h))
    ridge = np.maximum(ridge, 1e-12 * gram[antennas, antennas].real.sum(axis=0) + TINY)
    wanted = h[own, :, own].swapaxes(0, 1).conj()
    beams = multiply(ridge_inverse(gram, ridge), wanted[:, None] * ridge)[:, 0]
    beams[0] += power(beams).sum(axis=0) < TINY**2
    return beams * (1 / np.sqrt(power(beams).sum(axis=0)))
