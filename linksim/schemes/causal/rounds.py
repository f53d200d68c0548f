"""One round of the search: L-BFGS on the taps and the logarithms of the powers, with budgets kept by their prices."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.schemes.causal.objective import Objective, Trial
from linksim.schemes.robust.lbfgs import Reading, maximize

_LEAST_PRICE = 1e-4
_RIDGE = 1e-10


class Candidate(NamedTuple):
    """Taps (N, N + D, L), powers (K, G), and the budgets' prices (K + 1,), with their value at those prices."""

    taps: ComplexArray
    powers: FloatArray
    prices: FloatArray
    value: float = -np.inf


def ascend(
    objective: Objective, start: Candidate, steps: int, budget: float = 1.0, stiffness: float = 5.0
) -> Candidate:
    """A candidate after that many steps under one preconditioner, with new prices. The relay may use `budget`.

    A budget costs price · usage^stiffness / stiffness, so its price rises steeply as it fills.
    """
    on, size = start.powers > 0, 2 * start.taps.size
    budgets = np.append(np.ones(len(on)), budget)

    def trial_at(position: FloatArray) -> Trial:
        powers = np.zeros(on.shape)
        powers[on] = np.exp(position[0, size:])
        return Trial(objective, position[0, :size].view(complex).reshape(start.taps.shape), powers)

    def prices_at(trial: Trial) -> FloatArray:
        return start.prices * (trial.usage / budgets) ** (stiffness - 1)

    def reading_at(position: FloatArray) -> Reading:
        trial = trial_at(position)
        prices = prices_at(trial)
        by_taps, by_powers = trial.slopes(prices)
        gradient = np.concatenate([2 * by_taps.view(float).ravel(), by_powers[on]])
        natural = np.concatenate([solve(by_taps).view(float).ravel(), by_powers[on] / powers_curvature])
        return Reading(np.array([trial.value - prices @ trial.usage / stiffness]), gradient[None], natural[None])

    position = np.concatenate([np.ascontiguousarray(start.taps).view(float).ravel(), np.log(start.powers[on])])[None]
    first = trial_at(position)
    first.slopes(np.maximum(prices_at(first), 0.3 * start.prices))
    forward, noise, powers_curvature = first.curvatures()
    solve, powers_curvature = _Solver(forward, noise), powers_curvature[on] + 1e-300
    last = trial_at(maximize(reading_at, position, reading_at(position), steps))
    prices = np.clip(prices_at(last), np.maximum(start.prices / 4, _LEAST_PRICE), 4 * start.prices)
    value = last.value - prices @ (last.usage - budgets).clip(-0.1)
    return Candidate(last.taps, last.powers, prices, value if np.isfinite(value) else -np.inf)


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
