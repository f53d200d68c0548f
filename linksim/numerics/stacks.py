"""Linear algebra on stacks of small matrices, stored as (rows, columns, M).

With the subcarrier last, the innermost loop is long and runs in vector registers. LAPACK, called for each small
matrix, would spend most of its time on the call.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.numerics.arrays import ComplexArray, FloatArray, kernel, pairs, plain_array
from linksim.numerics.lanes import WIDTH, spread, times_pairs
from linksim.numerics.rows import load, store


def stack(blocks: ComplexArray) -> ComplexArray:
    """(M, rows, columns) blocks as a stack, which shares their memory if they came from `unstack`."""
    return plain_array(blocks.transpose(1, 2, 0))


def unstack(matrices: ComplexArray) -> ComplexArray:
    """An (M, rows, columns) view of a stack."""
    return matrices.transpose(2, 0, 1)


def adjoint(matrices: ComplexArray) -> ComplexArray:
    """The conjugate transpose of each matrix."""
    return np.conjugate(matrices.transpose(1, 0, 2), order="C")


def diagonal(matrices: NDArray[Any]) -> NDArray[Any]:
    """A writable (K, M) view of the diagonals."""
    view = matrices.diagonal().T
    view.flags.writeable = matrices.flags.writeable
    return view


def multiply(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """The product of each pair of matrices. An (antennas, symbols, M) grid is a stack too."""
    out = (np.empty if len(right) else np.zeros)((left.shape[0], right.shape[1], left.shape[2]), complex)
    arrays = pairs(left), pairs(right), out.view(float)
    for terms in _groups(len(right)):
        _sum_terms(*arrays, terms, terms[0] > 0)
    return out


def add_product(left: ComplexArray, right: ComplexArray, out: ComplexArray) -> None:
    """Add the product of each pair of matrices to a contiguous `out`."""
    arrays = pairs(left), pairs(right), out.view(float)
    for terms in _groups(len(right)):
        _sum_terms(*arrays, terms, True)


def product(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """``left @ right`` for blocks that have the subcarrier first."""
    return unstack(multiply(stack(left), stack(right)))


def product_by_group(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """(M, rows, K·D): each of the K groups of columns in (M, rows, K·T) blocks, times its own of (M, K, T, D)."""
    (m, k, t, d), rows = right.shape, left.shape[1]
    groups = left.reshape(m, rows, k, t).transpose(1, 3, 2, 0).reshape(rows, t, k * m)
    products = multiply(groups, right.transpose(2, 3, 1, 0).reshape(t, d, k * m))
    return unstack(products.reshape(rows, d, k, m).swapaxes(1, 2).reshape(rows, k * d, m))


def invert(gram: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The inverses of Gram matrices, and for each its inflation, (M,).

    The inflation is max 1/sin² of the angle between one vector and the span of the others: a condition number that
    ignores the vectors' lengths. It is infinite, and the inverse finite but meaningless, if they are dependent.
    """
    inverse, inflation = gram.copy(), np.zeros(gram.shape[2])
    _eliminate(inverse, gram.diagonal().real.T.copy(), inflation)
    return inverse, inflation


@cache
def _groups(count: int) -> list[tuple[int, ...]]:
    """The terms of a sum, four at a time. A kernel is compiled for each length of tuple, and sums it in registers."""
    return [tuple(range(count)[first : first + 4]) for first in range(0, count, 4)]


@kernel
def _sum_terms(left: FloatArray, right: FloatArray, out: FloatArray, terms: tuple[int, ...], add: bool) -> None:
    for c in range(out.shape[1]):
        for r in range(out.shape[0]):
            for m in range(0, out.shape[2], WIDTH):
                total = load(out, (r, c, m)) if add else spread(0.0)
                for term in range(len(terms)):
                    n = terms[0] + term
                    total += times_pairs(load(left, (r, n, m)), load(right, (n, c, m)))
                store(out, (r, c, m), total)


@kernel
def _eliminate(matrices: ComplexArray, lengths: FloatArray, inflation: FloatArray) -> None:
    """Gauss-Jordan inversion in place, which needs no pivoting for a positive definite matrix."""
    size, _, count = matrices.shape
    factor = np.empty(count, np.complex128)
    for k in range(size):
        for m in range(count):
            pivot = matrices[k, k, m].real
            if pivot > 1e-14 * lengths[k, m]:
                factor[m] = 1 / pivot
            else:
                factor[m] = 0
                inflation[m] = np.inf
            matrices[k, k, m] = 1
        for c in range(size):
            for m in range(count):
                matrices[k, c, m] *= factor[m]
        for r in range(size):
            if r != k:
                for m in range(count):
                    factor[m] = matrices[r, k, m]
                    matrices[r, k, m] = 0
                for c in range(size):
                    for m in range(count):
                        matrices[r, c, m] -= factor[m] * matrices[k, c, m]
    for k in range(size):
        for m in range(count):
            value = matrices[k, k, m].real * lengths[k, m]
            inflation[m] = np.maximum(inflation[m], value)
