import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.channel import DropSpec, Shape, Statistical
from linksim.numerics.noise import complex_normal
from linksim.phy.prediction import Predictor

AHEAD_S = np.array([6e-3])


def doppler_hz(speed_kmh):
    return speed_kmh / 3.6 * 2e9 / 299_792_458


def reports_s(count):
    return 1.3e-3 * np.arange(1 - count, 1)


@pytest.mark.parametrize(
    ("speed_kmh", "errors_db"),
    [(3, [-16.6, -32.2, -37.8, -43.7]), (10, [-6.5, -19.8, -28.6, -32.6]), (30, [-0.1, -3.7, -15.2, -17.6])],
)
def test_the_errors_are_those_of_the_reference_table(speed_kmh, errors_db):
    errors = [Predictor.of(doppler_hz(speed_kmh), reports_s(n), np.array(1e-5), AHEAD_S).error for n in (1, 2, 8, 16)]
    np.testing.assert_allclose(10 * np.log10(errors), errors_db, atol=0.1)


def test_the_figures_hold_on_drawn_channels_and_unequal_noise():
    rng, shape, count = np.random.default_rng(0), Shape(1, 1, 4000), 6
    noise, served_s = np.array([1e-1, 1e-4, 0]), np.array([4e-3, 6e-3])
    predictor = Predictor.of(30, reports_s(count), noise, served_s)
    fading = Statistical(None, 30).draw(rng, DropSpec(0, shape, shape.per_link(), None, 0.02)).h
    past, future = (fading.at(0.01 + times_s)[:, 0, 0] for times_s in (reports_s(count), served_s))
    noises = np.sqrt(noise)[:, None] * (predictor.weights @ complex_normal(rng, past.shape))
    signal, close = predictor.weights @ past, {"rtol": 4 / math.sqrt(4000)}
    np.testing.assert_allclose(
        np.mean(abs((signal + noises)[:, None] - future) ** 2, axis=(1, 2)), predictor.error, **close
    )
    signal = predictor.unit_weights @ past
    np.testing.assert_allclose(np.mean(abs(signal) ** 2, axis=1), 1, **close)
    kept = predictor.correlation(served_s)
    np.testing.assert_allclose(
        np.mean(abs(future - kept[..., None] * signal[:, None]) ** 2, axis=2), 1 - kept**2, **close
    )


def test_a_static_link_is_averaged():
    predictor = Predictor.of(0, reports_s(5), np.array(0.5), AHEAD_S)
    np.testing.assert_allclose(predictor.weights, 1 / 5.5)
    np.testing.assert_allclose(predictor.unit_weights, 1 / 5)
    assert predictor.error == pytest.approx(0.5 / 5.5)


@given(st.floats(0, 500), st.integers(1, 63), st.floats(-120, 20))
def test_another_report_never_hurts(shift_hz, count, noise_db):
    noise = np.array(10 ** (noise_db / 10))
    fewer, more = (Predictor.of(shift_hz, reports_s(n), noise, AHEAD_S).error for n in (count, count + 1))
    assert 0 <= more <= fewer * 1.01 + 1e-11 <= 1.02


@pytest.mark.parametrize("speed_kmh", [3, 10, 30])
def test_no_doppler_spectrum_within_the_band_is_much_worse_than_jakes(speed_kmh):
    predictor = Predictor.of(doppler_hz(speed_kmh), reports_s(8), np.array(1e-5), AHEAD_S)
    tones = np.exp(2j * np.pi * np.outer(np.linspace(-1, 1, 201) * predictor.doppler_hz, reports_s(8) - AHEAD_S))
    errors = abs(tones @ predictor.weights - 1) ** 2 + 1e-5 * np.sum(predictor.weights**2)
    assert predictor.error < errors.max() < 2.5 * predictor.error
