"""The factor of the noise's covariance against LAPACK's."""

import numba
import numpy as np
import pytest

from linksim.numerics.noise import complex_normal
from linksim.numerics.tiles import empty, from_tiles, tile, to_tiles
from linksim.numerics.whitening import noise_factor, whiten


@numba.njit
def _whiten(arrays):
    noises, factor, vector = tile(arrays, 0)
    noise_factor(noises, factor)
    whiten(factor, vector)


@pytest.mark.parametrize(("rows", "columns"), [(1, 3), (3, 2), (2, 5), (2, 0)])
def test_whitening_solves_with_the_cholesky_factor(rows, columns):
    rng = np.random.default_rng(1)
    noises, vectors = 5 * complex_normal(rng, (rows, columns, 8)), complex_normal(rng, (rows, 8))
    blocks, white = noises.transpose(2, 0, 1), to_tiles(vectors)
    expected = np.linalg.solve(np.linalg.cholesky(np.eye(rows) + blocks @ blocks.conj().mT), vectors.T[..., None])
    _whiten((to_tiles(noises), empty(1, rows, rows, dtype=complex), white))
    np.testing.assert_allclose(from_tiles(white, 8).T, expected[..., 0], atol=1e-12)
