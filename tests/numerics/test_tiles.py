"""Lanes and tiles against NumPy."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linksim.numerics import lanes
from linksim.numerics.algebra import gram_of, invert, invert_gram, multiply
from linksim.numerics.tiles import adjoint, empty, from_tiles, tile, to_tiles
from tests.oracle import gaussian


@given(st.integers(1, 20), st.lists(st.integers(1, 3), min_size=1, max_size=2), st.booleans())
def test_tiles_hold_what_was_put_in(subcarriers, shape, is_complex):
    values = gaussian(np.random.default_rng(0), *shape, subcarriers)
    values = values if is_complex else values.real
    tiles = to_tiles(values, padding := 0.0 if is_complex else 7.0)
    np.testing.assert_array_equal(from_tiles(tiles, subcarriers), values)
    assert tiles.ctypes.data % 64 == 0
    assert (from_tiles(tiles, 8 * len(tiles))[..., subcarriers:] == padding).all()


@numba.njit
def _exercise(arrays):
    for t in range(len(arrays[0])):
        a, x, gram, out = tile(arrays, t)
        multiply(a, adjoint(a), gram, 1.0)
        out[0] = invert(gram, 0.0)
        out[1] = (2 - a[0, 1]) * lanes.conj(a[1, 2]) / x[0] - x[1] * a[1, 0] + 3j
        out[2] = lanes.where((x[0] > 0) & (x[1] < x[0]), lanes.absolute(x[1]), lanes.squared(a[0, 0]))
        out[3] = lanes.larger(x[0], 0.5) - lanes.smaller(x[0], x[1]) * lanes.real(a[1, 1])
        out[4] = lanes.sum_lanes(x[0]) + int(lanes.any_lane(x[1] > 1.5))
        out[5] = lanes.where(x[0] > 0, a[0, 2], x[1]) + lanes.where(x[1] > 0, 2.0, a[1, 2])
        out[6] = lanes.largest_lane(x[0]) - lanes.first_lane(x[1])


def test_lanes_compute_what_numpy_does():
    rng = np.random.default_rng(1)
    a, x = gaussian(rng, 2, 3, 40), rng.standard_normal((2, 40))
    gram, out = to_tiles(np.eye(2)[:, :, None] * np.ones(40, complex)), empty(5, 7, dtype=complex)
    _exercise((to_tiles(a), to_tiles(x), gram, out))
    dense = np.eye(2) + np.einsum("rnm,cnm->mrc", a, a.conj())
    np.testing.assert_allclose(from_tiles(gram, 40).transpose(2, 0, 1), np.linalg.inv(dense))
    expected = [
        np.einsum("mii->mi", dense).real.max(axis=1),
        (2 - a[0, 1]) * a[1, 2].conj() / x[0] - x[1] * a[1, 0] + 3j,
        np.where((x[0] > 0) & (x[1] < x[0]), abs(x[1]), abs(a[0, 0]) ** 2),
        np.maximum(x[0], 0.5) - x.min(axis=0) * a[1, 1].real,
        np.repeat(x[0].reshape(5, 8).sum(axis=1) + (x[1] > 1.5).reshape(5, 8).any(axis=1), 8),
        np.where(x[0] > 0, a[0, 2], x[1]) + np.where(x[1] > 0, 2.0, a[1, 2]),
        np.repeat(x[0].reshape(5, 8).max(axis=1) - x[1, ::8], 8),
    ]
    np.testing.assert_allclose(from_tiles(out, 40), expected)


@numba.njit
def _invert_grams(arrays):
    rows, gram, inverse, inflation = tile(arrays, 0)
    gram_of(rows, gram)
    inflation[0] = invert_gram(gram, inverse)


def test_the_inflation_tells_dependent_rows_from_short_ones():
    rows = gaussian(np.random.default_rng(2), 3, 4, 8)
    rows[0, :, 1] *= 1e-9
    rows[2, :, 6], rows[1, :, 7] = rows[0, :, 6] - 2j * rows[1, :, 6], 0
    (gram, inverse), inflation = empty(2, 1, 3, 3, dtype=complex), empty(1, 1)
    _invert_grams((to_tiles(rows), gram, inverse, inflation))
    dense = np.einsum("rnm,cnm->mrc", rows, rows.conj())[:6]
    np.testing.assert_allclose(from_tiles(inverse, 6).transpose(2, 0, 1), np.linalg.inv(dense), rtol=1e-6)
    expected = np.einsum("mii,mii->mi", dense, np.linalg.inv(dense)).real.max(axis=1)
    np.testing.assert_allclose(inflation[0, 0, :6], expected)
    assert expected.max() < 100 and (inflation[0, 0, 6:] > 1e12).all()
