"""Noise of covariance I + B Bᴴ on each subcarrier, made white, on tiles."""

from linksim.numerics.lanes import conj, real, root, spread, squared
from linksim.numerics.tiles import Tile, inner


@inner
def noise_factor(noises: Tile, factor: Tile) -> None:
    """Fill in the lower Cholesky factor, with its diagonal entries inverted. B is `noises`, which is overwritten.

    It is built by rotating B's columns into the identity. Forming the covariance first would lose the identity when
    the noises are strong.
    """
    size = factor.rows
    for c in range(size):
        pivot = total = spread(1.0)
        for r in range(c + 1, size):
            factor[r, c] = 0j
        for n in range(noises.columns):
            total += squared(noises[c, n])
            if c + 1 < size:
                inverse = 1 / root(total)
                cos, sin, pivot = pivot * inverse, noises[c, n] * inverse, total * inverse
                for r in range(c + 1, size):
                    entry, other = factor[r, c], noises[r, n]
                    factor[r, c], noises[r, n] = cos * entry + conj(sin) * other, cos * other - sin * entry
        factor[c, c] = 1 / root(total)


@inner
def whiten(factor: Tile, vector: Tile) -> None:
    """Apply the inverse of a `noise_factor` to a vector, in place."""
    for r in range(factor.rows):
        rest = vector[r]
        for c in range(r):
            rest -= factor[r, c] * vector[c]
        vector[r] = rest * real(factor[r, r])
