"""Linear algebra on the complex matrices of a tile, for kernels."""

import numpy as np

from linksim.numerics.arrays import ComplexArray
from linksim.numerics.lanes import Lanes, conj, larger, real, spread, squared, where
from linksim.numerics.rows import load
from linksim.numerics.tiles import Tile, inner

ROUNDING = 1e-15  # a `least` for `invert`, for matrices whose rows are of one scale


@inner
def fetch(matrices: ComplexArray, m: int, out: Tile) -> None:
    """Copy eight matrices of a stack, from subcarrier m on."""
    for r in range(out.rows):
        for c in range(out.columns):
            out[r, c] = load(matrices, (r, c, m))


@inner
def row_power(matrix: Tile, row: int) -> Lanes:
    """The sum of a row's squared magnitudes."""
    total = spread(0.0)
    for c in range(matrix.columns):
        total += squared(matrix[row, c])
    return total


@inner
def multiply(left: Tile, right: Tile, out: Tile, kept: float) -> None:
    """Set out = left · right, and add that to what it held if `kept` is 1."""
    for r in range(out.rows):
        for c in range(out.columns):
            total = spread(0j)
            for n in range(left.columns):
                total += left[r, n] * right[n, c]
            out[r, c] = total + out[r, c] if kept else total


@inner
def gram_of(rows: Tile, out: Tile) -> None:
    """Set out = rows · rowsᴴ, of which only half needs computing."""
    for r in range(out.rows):
        out[r, r] = row_power(rows, r)
        for c in range(r):
            total = spread(0j)
            for n in range(rows.columns):
                total += rows[r, n] * conj(rows[c, n])
            out[r, c], out[c, r] = total, conj(total)


@inner
def invert(matrix: Tile, least: float) -> Lanes:
    """Invert a positive definite matrix in place by Gauss-Jordan, and return its largest diagonal entry.

    A pivot that is not above the share `least` of that entry leaves a row of zeros, and the inverse meaningless.
    """
    largest = spread(0.0)
    for k in range(matrix.rows):
        largest = larger(largest, real(matrix[k, k]))
    for k in range(matrix.rows):
        pivot = real(matrix[k, k])
        factor = where(pivot > least * largest, 1 / pivot, 0.0)
        matrix[k, k] = 1.0
        for c in range(matrix.rows):
            matrix[k, c] *= factor
        for r in range(matrix.rows):
            if r != k:
                entry, matrix[r, k] = matrix[r, k], 0.0
                for c in range(matrix.rows):
                    matrix[r, c] -= entry * matrix[k, c]
    return largest


@inner
def invert_gram(gram: Tile, inverse: Tile) -> Lanes:
    """Set the inverse of a Gram matrix, and return its inflation as `stacks.invert` does."""
    for r in range(gram.rows):
        for c in range(gram.rows):
            inverse[r, c] = gram[r, c]
    invert(inverse, 0.0)
    inflation = spread(1.0)
    for k in range(gram.rows):
        entry = real(inverse[k, k])
        inflation = larger(inflation, where(entry > 0, entry * real(gram[k, k]), np.inf))
    return inflation
