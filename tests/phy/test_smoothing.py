import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.model.numerology import Numerology
from linksim.numerics.noise import complex_normal
from linksim.phy.smoothing import SPREADS, Smoother

BINS = Numerology.lte(1.4).bins


@given(st.sampled_from(SPREADS), st.integers(0, 100))
def test_it_is_the_wiener_filter_for_evenly_spread_delays(spread, seed):
    rng = np.random.default_rng(seed)
    amplitudes, variances = rng.uniform(0, 30, 72) * (rng.random(72) < 0.6), rng.uniform(0.5, 2, 72)
    delays = (np.arange(3000) + 0.5) / 3000 * 1.25 * spread - spread / 4
    paths = amplitudes[:, None] * np.exp(-2j * np.pi * np.outer(BINS, delays))
    covariance = paths @ paths.conj().T / len(delays)
    expected = covariance @ np.linalg.inv(covariance + np.diag(variances))
    smoother = Smoother.of(BINS, spread, amplitudes, 1 / variances)
    np.testing.assert_allclose(smoother.smooth(np.eye(72)).T, expected, atol=1e-3)
    np.testing.assert_allclose(smoother.noise(variances), abs(expected) ** 2 @ variances, atol=1e-3)


def test_a_flat_gain_is_averaged_in_each_bundle():
    bins = Numerology.lte(3).bins
    estimates = complex_normal(np.random.default_rng(0), (2, 180))
    smoother = Smoother.of(bins, 0, np.full(180, 1e5), np.ones(180))
    np.testing.assert_allclose(smoother.smooth(estimates), estimates.reshape(2, 3, 60).mean(axis=2).repeat(60, axis=1))
    assert smoother.noise(np.ones(180)) == pytest.approx(1 / 60)
