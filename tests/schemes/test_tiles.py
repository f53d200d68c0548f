"""The lanes and tiles of robust's kernels, against NumPy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.numerics import lanes
from linksim.numerics.algebra import invert, multiply
from linksim.numerics.tiles import adjoint, empty, for_all, from_tiles, sum_rows, tile, to_tiles
from linksim.schemes.robust.improvement import assess
from linksim.schemes.robust.lbfgs import Reading, maximize, maximize_tiles
from linksim.schemes.robust.preconditioner import Preconditioner
from linksim.schemes.robust.surrogate import Estimates, Surrogate
from tests.oracle import gaussian


@given(st.integers(1, 20), st.lists(st.integers(1, 3), min_size=1, max_size=2), st.booleans())
def test_tiles_hold_what_was_put_in(subcarriers, shape, is_complex):
    values = gaussian(np.random.default_rng(0), *shape, subcarriers)
    values = values if is_complex else values.real
    tiles = to_tiles(values, 7.0)
    np.testing.assert_array_equal(from_tiles(tiles, subcarriers), values)
    assert is_complex or (from_tiles(tiles, 8 * len(tiles))[..., subcarriers:] == 7).all()


@numba.njit
def _exercise(arrays):
    for t in range(len(arrays[0])):
        a, x, gram, out = tile(arrays, t)
        multiply(a, adjoint(a), gram, 1.0)
        out[0] = invert(gram)
        out[1] = (2 - a[0, 1]) * lanes.conj(a[1, 2]) / x[0] - x[1] * a[1, 0] + 3j
        out[2] = lanes.where((x[0] > 0) & (x[1] < x[0]), lanes.absolute(x[1]), lanes.squared(a[0, 0]))
        out[3] = lanes.larger(x[0], 0.5) - lanes.smaller(x[0], x[1]) * lanes.real(a[1, 1])
        out[4] = lanes.sum_lanes(x[0]) + int(lanes.any_lane(x[1] > 1.5))


def test_lanes_compute_what_numpy_does():
    rng = np.random.default_rng(1)
    a, x = gaussian(rng, 2, 3, 40), rng.standard_normal((2, 40))
    gram, out = to_tiles(np.eye(2)[:, :, None] * np.ones(40, complex)), empty(5, 5, dtype=complex)
    _exercise((to_tiles(a), to_tiles(x), gram, out))
    dense = np.eye(2) + np.einsum("rnm,cnm->mrc", a, a.conj())
    np.testing.assert_allclose(from_tiles(gram, 40).transpose(2, 0, 1), np.linalg.inv(dense))
    expected = [
        np.einsum("mii->mi", dense).real.max(axis=1),
        (2 - a[0, 1]) * a[1, 2].conj() / x[0] - x[1] * a[1, 0] + 3j,
        np.where((x[0] > 0) & (x[1] < x[0]), abs(x[1]), abs(a[0, 0]) ** 2),
        np.maximum(x[0], 0.5) - x.min(axis=0) * a[1, 1].real,
        np.repeat(x[0].reshape(5, 8).sum(axis=1) + (x[1] > 1.5).reshape(5, 8).any(axis=1), 8),
    ]
    np.testing.assert_allclose(from_tiles(out, 40), expected)


def test_the_preconditioner_is_its_formula():
    rng, (k, a, b, m) = np.random.default_rng(2), (3, 2, 4, 11)
    h, f, g, relay, by_relay = (gaussian(rng, *shape, m) for shape in ((k, k), (b, k), (k, a), (a, b), (a, b)))
    h_error, f_error, g_error, powers = (rng.uniform(0.1, 1, shape) for shape in ((k, k, 1), (k, 1), (k, 1), (k, m)))
    surrogate, prices = Surrogate(Estimates(h, f, g, h_error, f_error, g_error)), np.array([[0.1], [0.2], [0.3], [0.4]])
    assess(surrogate, relay, powers)
    gradient = surrogate.position(by_relay, powers)
    natural = np.empty_like(gradient)
    Preconditioner(surrogate, for_all(prices)).apply(gradient, natural)

    weights, p, f, g, by_relay = (x[..., -1] for x in (from_tiles(surrogate.terms.weights, m), powers, f, g, by_relay))
    unknown = f_error[:, 0] * p
    noise = 1 + unknown.sum()
    weights[:, -1] = (weights[:, -1] + weights[:, :-1] @ unknown) / noise
    lefts = [np.linalg.inv(g.conj().T * w @ g + (w @ g_error + 0.4) * np.eye(a)) for w in weights.T]
    inverse = np.linalg.inv(f * p @ f.conj().T + noise * np.eye(b))
    rights = [np.outer(v, v.conj()) for v in (inverse @ f * np.sqrt(p)).T] + [noise * inverse @ inverse]
    expected = sum(left @ by_relay @ right for left, right in zip(lefts, rights, strict=True))
    np.testing.assert_allclose(surrogate.relay(natural)[..., -1], expected)


def test_each_lane_finds_its_own_maximum_beside_one_that_fails():
    rng = np.random.default_rng(3)
    peaks, curvatures = to_tiles(rng.standard_normal((4, 16))), to_tiles(rng.uniform(0.2, 5, (4, 16)))
    curvatures[1, 2, 3] = np.nan

    def read(x):
        slope = curvatures * (peaks - x)
        return Reading(-sum_rows(slope * (peaks - x)) / 2, slope, 2 * slope)

    position = np.zeros_like(peaks)
    maximize_tiles(read, position, read(position), 16, one=False)
    peaks[1, :, 3] = 0
    np.testing.assert_allclose(position, peaks, atol=1e-3)


def test_one_large_problem_is_solved():
    rng = np.random.default_rng(4)
    mixing, peak = rng.standard_normal((40, 13)), rng.standard_normal((1, 13))

    def read(x):
        slope = (peak - x) @ mixing.T @ mixing
        return Reading(-(slope * (peak - x)).sum(axis=1) / 2, slope, slope / 40)

    assert maximize(read, 0 * peak, read(0 * peak), 20) == pytest.approx(peak, abs=1e-4)
