"""One round of the search: L-BFGS on the taps and the logarithms of the powers, with budgets kept by multipliers."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.schemes.causal.mask import Emission, Mask
from linksim.schemes.causal.objective import Objective, Trial
from linksim.schemes.robust.lbfgs import Reading, maximize

_LEAST_MULTIPLIER, _LEAST_MASK_MULTIPLIER = 1e-4, 1e-2
_RIDGE = 1e-10


class Candidate(NamedTuple):
    """Taps (N, N + D, L), powers (K, G), and the Lagrange multipliers, with the value at those.

    The K base stations' budgets have a multiplier, then the relay's, and under a mask each adjacent channel's.
    """

    taps: ComplexArray
    powers: FloatArray
    multipliers: FloatArray
    value: float = -np.inf


def ascend(
    objective: Objective,
    mask: Mask | None,
    start: Candidate,
    steps: int,
    budgets: FloatArray | float = 1,
    stiffness: float = 5,
) -> Candidate:
    """A candidate after that many steps under one preconditioner, with new multipliers.

    A budget costs multiplier · (usage / budget)^stiffness / stiffness, so its multiplier rises steeply as it fills.
    """
    on, size, users, nearest = start.powers > 0, 2 * start.taps.size, len(start.powers), objective.grid.nearest

    def point_at(position: FloatArray) -> _Point:
        taps, powers = position[0, :size].view(complex).reshape(start.taps.shape), np.zeros(on.shape)
        powers[on] = np.exp(position[0, size:])
        trial = Trial(objective, taps, powers)
        emission = Emission(mask, taps, powers[:, nearest], trial.input_noise) if mask else None
        usage = np.append(trial.usage, emission.usage) if emission else trial.usage
        return _Point(trial, emission, usage, start.multipliers * (usage / budgets) ** (stiffness - 1))

    def reading_of(point: _Point) -> Reading:
        by_taps, by_powers = point.trial.slopes(point.multipliers)
        if point.emission:
            taps_cost, powers_cost = point.mask_slopes()
            by_taps, by_powers = by_taps - taps_cost, by_powers - powers_cost
        gradient = np.concatenate([2 * by_taps.view(float).ravel(), by_powers[on]])
        natural = np.concatenate([solve(by_taps).view(float).ravel(), by_powers[on] / powers_curvature])
        merit = point.trial.value - point.multipliers @ point.usage / stiffness
        return Reading(np.array([merit]), gradient[None], natural[None])

    position = np.concatenate([np.ascontiguousarray(start.taps).view(float).ravel(), np.log(start.powers[on])])[None]
    first = point_at(position)
    *matrices, powers_curvature = first._replace(
        multipliers=np.maximum(first.multipliers, 0.3 * start.multipliers)
    ).curvatures()
    solve, powers_curvature = _Solver(*matrices), powers_curvature[on] + 1e-300
    del matrices
    trial, _, usage, multipliers = point_at(
        maximize(lambda x: reading_of(point_at(x)), position, reading_of(first), steps)
    )
    least = np.where(np.arange(len(usage)) <= users, _LEAST_MULTIPLIER, _LEAST_MASK_MULTIPLIER)
    multipliers = np.clip(multipliers, np.maximum(start.multipliers / 4, least), 4 * start.multipliers)
    value = trial.value - multipliers @ (usage - budgets).clip(-0.1)
    return Candidate(trial.taps, trial.powers, multipliers, value if np.isfinite(value) else -np.inf)


class _Point(NamedTuple):
    """A trial with its emission under any mask, the usage of all budgets, and their multipliers at that usage."""

    trial: Trial
    emission: Emission | None
    usage: FloatArray
    multipliers: FloatArray

    def mask_slopes(self) -> tuple[ComplexArray, FloatArray]:
        """The derivatives of what the adjacent channels cost, as in `Trial.slopes`."""
        assert self.emission
        (by_taps, by_powers), grid = self.emission.slopes(self.multipliers[-2:]), self.trial.objective.grid
        return by_taps, self.trial.powers * [np.bincount(grid.nearest, row, len(grid.shares)) for row in by_powers]

    def curvatures(self) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """`Trial.curvatures` with those of the mask."""
        self.trial.slopes(self.multipliers)
        forward, noise, of_powers = self.trial.curvatures()
        if self.emission:
            for matrix, added in zip((forward, noise), self.emission.curvatures(self.multipliers[-2:]), strict=True):
                matrix += added
            of_powers += abs(self.mask_slopes()[1])
        return forward, noise, of_powers


class _Solver:
    """Applies the inverses of the two curvatures to a gradient by the taps."""

    def __init__(self, forward: ComplexArray, noise: ComplexArray) -> None:
        self._forward, self._noise = _cholesky(forward), _cholesky(noise)

    def __call__(self, by_taps: ComplexArray) -> ComplexArray:
        n, columns, length = by_taps.shape
        step = np.empty_like(by_taps)
        step[:, :n] = _solve(self._forward, by_taps[:, :n].ravel()).reshape(n, n, length)
        for column in range(n, columns):
            step[:, column] = _solve(self._noise, by_taps[:, column].ravel()).reshape(n, length)
        return step


def _cholesky(matrix: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The factor of the conjugate of `matrix`, once its diagonal is scaled to 1, and that scale. It overwrites it."""
    scale = 1 / np.sqrt(matrix.diagonal().real + 1e-300)
    matrix *= scale
    matrix *= scale[:, None]
    for ridge in (_RIDGE, 1e-6, 1.0):
        np.fill_diagonal(matrix, 1 + ridge)
        factor, failed = lapack.zpotrf(matrix.T, lower=True, clean=False)
        if not failed:
            break
    return factor.astype(np.complex64), scale


def _solve(cholesky: tuple[ComplexArray, FloatArray], gradient: ComplexArray) -> ComplexArray:
    """Single precision halves the memory that each step reads, and only the direction depends on it."""
    factor, scale = cholesky
    half = blas.ctrsv(factor, (scale * gradient.conj()).astype(np.complex64), lower=True)
    return scale * blas.ctrsv(factor, half, lower=True, trans=2).conj()
