"""The preconditioner and the ascent of `robust`, against their formulas."""

import numpy as np
import pytest

from linksim.numerics.tiles import for_all, from_tiles, sum_rows, to_tiles
from linksim.schemes.robust.improvement import assess
from linksim.schemes.robust.lbfgs import Reading, maximize, maximize_tiles
from linksim.schemes.robust.preconditioner import Preconditioner
from linksim.schemes.robust.surrogate import Estimates, Surrogate
from tests.oracle import gaussian


def test_the_preconditioner_is_its_formula():
    rng, (k, a, b, m) = np.random.default_rng(2), (3, 2, 4, 11)
    h, f, g, relay, by_relay = (gaussian(rng, *shape, m) for shape in ((k, k), (b, k), (k, a), (a, b), (a, b)))
    h_error, f_error, g_error, powers = (rng.uniform(0.1, 1, shape) for shape in ((k, k, 1), (k, 1), (k, 1), (k, m)))
    surrogate, multipliers = (
        Surrogate(Estimates(h, f, g, h_error, f_error, g_error)),
        np.array([[0.1], [0.2], [0.3], [0.4]]),
    )
    assess(surrogate, relay, powers)
    gradient = surrogate.position(by_relay, powers)
    natural = np.empty_like(gradient)
    Preconditioner(surrogate, for_all(multipliers)).apply(gradient, natural)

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
