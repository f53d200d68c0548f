"""One symbol's share of the block Cholesky factorization of a train's edges: a step of a Kalman filter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from linksim.errors import DesignError
from linksim.network.eavesdroppers.edges import Edge
from linksim.network.eavesdroppers.posterior import BinPosterior
from linksim.network.eavesdroppers.ramps import Ramp
from linksim.numerics.arrays import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class Step:
    """A symbol's window and edge, given all earlier ones.

    Attributes:
        tails: what the symbol adds to the next one's edge.
        factor: in its lower triangle L, where L diag(weights) Lᴴ is the covariance of what is new in the edge's rows.
    """

    posterior: BinPosterior
    edge: Edge
    tails: tuple[Ramp, ...]
    factor: ComplexArray

    @classmethod
    def of(cls, posterior: BinPosterior, edge: Edge, tails: tuple[Ramp, ...], carry: ComplexArray) -> "Step":
        """After a symbol that left this `carry`."""
        covariance = posterior.edge_covariance(edge)
        edge.add_to_shared(covariance, carry)
        return cls(posterior, edge, tails, signed_cholesky(covariance, edge.added))

    @cached_property
    def coupling(self) -> ComplexArray:
        """The covariance of the tail with the edge's rows, times L⁻ᴴ."""
        return _over_adjoint(self.posterior.covariance(self.tails, self.edge.heads), self.factor)

    @cached_property
    def carry(self) -> ComplexArray:
        """The lower triangle of the covariance that remains of the tail."""
        carry = _add_gram(self.posterior.covariance(self.tails, self.tails), -1, self.coupling[:, : self.edge.added])
        return _add_gram(carry, 1, self.coupling[:, self.edge.added :])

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
        """In nats, between the pivots of two steps at the same edge."""
        return 2 * float(np.abs(self._log_pivots - other._log_pivots).sum())

    def shares(self, after: "Step") -> tuple[FloatArray, FloatArray, FloatArray]:
        """Of the symbols' variance, each (M,): what is explained so far, what is left, and what `after` adds."""
        posterior, heads, shared = self.posterior, self.edge.heads, after.edge.shared
        inverse, precision = self._inverses
        own = posterior.quadratic_form(heads, precision)
        # What `after` learns of a symbol is its covariance with the tail, less what the edge has predicted of that.
        predictor = _times_lower(self.coupling * self.edge.weights, inverse)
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
        inverse = np.triu(lapack.ztrtri(self.factor, lower=True)[0].T).T if self.edge.rows else self.factor
        return inverse, _times_lower(inverse.conj().T * self.edge.weights, inverse)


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
