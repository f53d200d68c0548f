"""One symbol's share of the block Cholesky factorization of a sequence's boundaries: a step of a Kalman filter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from linksim.errors import DesignError
from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.phy.kalman.boundaries import Boundary
from linksim.phy.kalman.posterior import BinPosterior
from linksim.phy.kalman.transients import Transient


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
        return cls(posterior, boundary, tails, signed_cholesky(covariance, boundary.added))

    @cached_property
    def coupling(self) -> ComplexArray:
        """The covariance of the tail with the boundary's rows, times L⁻ᴴ."""
        return _over_adjoint(self.posterior.covariance(self.tails, self.boundary.heads), self.factor)

    @cached_property
    def carry(self) -> ComplexArray:
        """The lower triangle of the covariance that remains of the tail."""
        carry = _add_gram(
            self.posterior.covariance(self.tails, self.tails), -1, self.coupling[:, : self.boundary.added]
        )
        return _add_gram(carry, 1, self.coupling[:, self.boundary.added :])

    @cached_property
    def nats(self) -> float:
        """The log-determinant of the covariance of what is new in all of the symbol's samples."""
        return self.posterior.nats + log_determinant(self.factor)

    @property
    def nats_of_tail(self) -> float:
        """The same for its tail, if nothing follows."""
        return log_determinant(_cholesky(np.eye(len(self.carry)) + self.carry))

    def solve(self, rows: ComplexArray, adjoint: bool = False) -> ComplexArray:
        """L⁻¹ or its adjoint, times a vector."""
        return blas.ztrsv(self.factor, rows, lower=True, trans=2 * adjoint) if len(rows) else rows

    def distance(self, other: "Step") -> float:
        """In nats, between the pivots of two steps at the same boundary."""
        return 2 * float(np.abs(self._log_pivots - other._log_pivots).sum())

    def shares(self, after: "Step") -> tuple[FloatArray, FloatArray, FloatArray]:
        """Of the symbols' variance, each (M,): what is explained so far, what is left, and what `after` adds."""
        posterior, heads, shared = self.posterior, self.boundary.heads, after.boundary.shared
        inverse, precision = self._inverses
        own = posterior.quadratic_form(heads, precision)
        # What `after` learns of a symbol is its covariance with the tail, less what the boundary has predicted of that.
        predictor = _times_lower(self.coupling * self.boundary.weights, inverse)
        of_tail = after._inverses[1][shared].take(shared, axis=1)
        mixed = -of_tail @ predictor
        matrix = np.block([[-predictor.conj().T @ mixed, mixed.conj().T], [mixed, of_tail]])
        later = posterior.quadratic_form(heads + self.tails, matrix)
        return posterior.explained + own, posterior.unexplained - own, later

    def forget(self) -> None:
        """Free all that the receiver does not need."""
        self.posterior.forget()
        for name in ("carry", "_inverses"):
            vars(self).pop(name, None)

    @cached_property
    def _log_pivots(self) -> FloatArray:
        return np.log(self.factor.diagonal().real)

    @cached_property
    def _inverses(self) -> tuple[ComplexArray, ComplexArray]:
        """Those of L and of L diag(weights) Lᴴ."""
        inverse = np.triu(lapack.ztrtri(self.factor, lower=True)[0].T).T if self.boundary.rows else self.factor
        return inverse, _times_lower(inverse.conj().T * self.boundary.weights, inverse)


def signed_cholesky(matrix: ComplexArray, positive: int) -> ComplexArray:
    """L with L diag(1, …, 1, −1, …, −1) Lᴴ equal to a Hermitian matrix, which is overwritten.

    Only the lower triangles of both mean anything.
    """
    first = _cholesky(matrix[:positive, :positive])
    if positive == len(matrix):
        return first
    mixed = _over_adjoint(matrix[positive:, :positive], first)
    matrix[:positive, :positive], matrix[positive:, :positive] = first, mixed
    matrix[positive:, positive:] = _cholesky(_add_gram(-matrix[positive:, positive:], 1, mixed))
    return matrix


def log_determinant(factor: ComplexArray) -> float:
    """ln |det| of the matrix that has this Cholesky factor."""
    return 2 * float(np.log(factor.diagonal().real).sum())


def _cholesky(matrix: ComplexArray) -> ComplexArray:
    factor, failed = lapack.zpotrf(matrix, lower=True, clean=False, overwrite_a=True) if matrix.size else (matrix, 0)
    if failed:
        raise DesignError(
            "The eavesdroppers hear too much over their noise for the precision of eavesdroppers.receiver = "
            "'waveform'. Lower the powers."
        )
    return factor


def _over_adjoint(matrix: ComplexArray, factor: ComplexArray) -> ComplexArray:
    """matrix L⁻ᴴ."""
    return blas.ztrsm(1, factor, matrix, side=1, lower=True, trans_a=2) if matrix.size else matrix


def _times_lower(matrix: ComplexArray, lower: ComplexArray) -> ComplexArray:
    return blas.ztrmm(1, lower, matrix, side=1, lower=True) if matrix.size else matrix


def _add_gram(matrix: ComplexArray, sign: int, columns: ComplexArray) -> ComplexArray:
    """The lower triangle of matrix ± columns columnsᴴ."""
    return blas.zherk(sign, columns, 1, matrix, lower=True) if columns.size else matrix
