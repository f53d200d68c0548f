"""One symbol's share of the block Cholesky factorization of a sequence's boundaries: a step of a Kalman filter."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from linksim.errors import DesignError
from linksim.numerics.arrays import ComplexArray, FloatArray, kernel
from linksim.phy.kalman.boundaries import Boundary
from linksim.phy.kalman.posterior import BinPosterior
from linksim.phy.kalman.transients import Transient

# Single precision halves the time and the memory. It serves boundaries of so many rows, none of them taken away, whose
# variances are at most so far over the noise.
_SINGLE_FROM_ROWS, _SINGLE_UP_TO = 64, 3e3


@dataclass(frozen=True, eq=False)
class Step:
    """A symbol's window and boundary, given all earlier ones.

    Attributes:
        tails: what the symbol adds to the next one's boundary.
        factor: in its lower triangle L, where L diag(weights) Lᴴ is the covariance of the boundary's innovation.
    """

    posterior: BinPosterior
    boundary: Boundary
    tails: tuple[Transient, ...]
    factor: ComplexArray

    @classmethod
    def of(
        cls, posterior: BinPosterior, boundary: Boundary, tails: tuple[Transient, ...], carry: ComplexArray
    ) -> "Step":
        """After a symbol that left this `carry`."""
        covariance = posterior.boundary_covariance(boundary)
        boundary.add_to_shared(covariance, carry)
        if boundary.added == boundary.rows >= _SINGLE_FROM_ROWS and covariance.diagonal().real.max() <= _SINGLE_UP_TO:
            covariance = covariance.astype(np.complex64)
        return cls(posterior, boundary, tails, signed_cholesky(covariance, boundary.added))

    @cached_property
    def coupling(self) -> ComplexArray:
        """The covariance of the tail with the boundary's rows, times L⁻ᴴ."""
        return _over(self.posterior.covariance(self.tails, self.boundary.heads), self.factor)

    @cached_property
    def carry(self) -> ComplexArray:
        """The lower triangle of the covariance that remains of the tail."""
        before = self.posterior.covariance(self.tails, self.tails)
        carry = _add_gram(before, -1, self.coupling[:, : self.boundary.added])
        return _add_gram(carry, 1, self.coupling[:, self.boundary.added :])

    @property
    def nats(self) -> float:
        """The log-determinant of the covariance of what is new in all of the symbol's samples."""
        return self.posterior.nats + self.boundary_nats

    @cached_property
    def boundary_nats(self) -> float:
        """What the boundary adds to the window's."""
        return 2 * float(self._log_pivots.sum())

    @property
    def nats_of_tail(self) -> float:
        """The same for its tail, if nothing follows."""
        return log_determinant(_cholesky(np.eye(len(self.carry)) + self.carry))

    def solve(self, rows: ComplexArray, adjoint: bool = False) -> ComplexArray:
        """L⁻¹ or its adjoint, times a vector."""
        return _routine("trsv", self.factor)(self.factor, rows, lower=True, trans=2 * adjoint) if len(rows) else rows

    def distance(self, other: "Step") -> float:
        """In nats, between the pivots of two steps at the same boundary."""
        return 2 * float(np.abs(self._log_pivots - other._log_pivots).sum())

    def shares(self, after: "Step") -> tuple[FloatArray, FloatArray]:
        """Of the symbols' variance, each (M,): what the boundary explains beyond the window, and what `after` adds."""
        posterior, heads, shared = self.posterior, self.boundary.heads, after.boundary.shared
        own = posterior.quadratic_form(heads, self._precision)
        if not len(shared):
            return own, np.zeros_like(own)
        # What `after` learns of a symbol is its covariance with the tail, less what the boundary has predicted of that.
        rows, weights = self.boundary.rows, self.boundary.weights.astype(self.factor.real.dtype)
        predictor = _over(self.coupling * -weights, self.factor, adjoint=False)
        matrix = np.empty((rows + len(shared),) * 2, complex)
        matrix[rows:, rows:] = of_tail = after._precision[shared].take(shared, axis=1)
        matrix[rows:, :rows] = mixed = of_tail @ predictor
        matrix[:rows, rows:] = back = mixed.conj().T
        matrix[:rows, :rows] = back @ predictor
        return own, posterior.quadratic_form(heads + self.tails, matrix)

    def forget(self) -> None:
        """Free all that the receiver does not need."""
        self.posterior.forget()
        for name in ("carry", "_precision"):
            vars(self).pop(name, None)

    @cached_property
    def _log_pivots(self) -> FloatArray:
        return np.log(self.factor.diagonal().real, dtype=float)

    @cached_property
    def _precision(self) -> ComplexArray:
        """The inverse of L diag(weights) Lᴴ."""
        if not self.boundary.rows:
            return self.factor
        inverse = _routine("trtri", self.factor)(self.factor, lower=True)[0]
        removed = np.tril(inverse[self.boundary.added :], self.boundary.added).conj().T
        lower = _routine("lauum", inverse)(inverse, lower=True, overwrite_c=True)[0]
        return _mirrored(_add_gram(lower, -2, removed).T).T


def signed_cholesky(matrix: ComplexArray, positive: int) -> ComplexArray:
    """L with L diag(1, …, 1, −1, …, −1) Lᴴ equal to a Hermitian matrix, which is overwritten.

    Only the lower triangles of both mean anything.
    """
    first = _cholesky(matrix[:positive, :positive])
    if positive == len(matrix):
        return first
    mixed = _over(matrix[positive:, :positive], first)
    matrix[:positive, :positive], matrix[positive:, :positive] = first, mixed
    matrix[positive:, positive:] = _cholesky(_add_gram(-matrix[positive:, positive:], 1, mixed))
    return matrix


def log_determinant(factor: ComplexArray) -> float:
    """ln |det| of the matrix that has this Cholesky factor."""
    return 2 * float(np.log(factor.diagonal().real).sum())


def _cholesky(matrix: ComplexArray) -> ComplexArray:
    if not matrix.size:
        return matrix
    factor, failed = _routine("potrf", matrix)(matrix, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise DesignError(
            "The eavesdroppers hear too much over their noise for the precision of eavesdroppers.receiver = "
            "'waveform'. Lower the powers."
        )
    return factor


def _over(matrix: ComplexArray, factor: ComplexArray, adjoint: bool = True) -> ComplexArray:
    """matrix L⁻ᴴ, or matrix L⁻¹."""
    if not matrix.size:
        return matrix
    return _routine("trsm", factor)(1, factor, matrix, side=1, lower=True, trans_a=2 * adjoint)


def _add_gram(matrix: ComplexArray, weight: int, columns: ComplexArray) -> ComplexArray:
    """The lower triangle of matrix + weight · columns columnsᴴ."""
    return _routine("herk", columns)(weight, columns, 1, matrix, lower=True) if columns.size else matrix


def _routine(name: str, matrix: ComplexArray) -> Any:
    """That of BLAS or LAPACK for a matrix's precision. It converts its other arguments."""
    name = ("c" if matrix.dtype == np.complex64 else "z") + name
    return getattr(blas, name, None) or getattr(lapack, name)


@kernel
def _mirrored(matrix: ComplexArray) -> ComplexArray:
    """The Hermitian matrix with this upper triangle, in place."""
    for row in range(len(matrix)):
        for column in range(row):
            matrix[row, column] = matrix[column, row].conjugate()
    return matrix
