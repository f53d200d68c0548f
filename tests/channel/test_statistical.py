import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from linksim.channel import PROFILES, DelayProfile, DropSpec, Shape, Statistical
from linksim.errors import InputError
from linksim.model import PerLink

START = np.zeros(1)
FLAT = PROFILES["flat"]


def draw(model, shape, seed=0, span_s=0.0, gains=None):
    return model.draw(np.random.default_rng(seed), DropSpec(0, shape, gains or shape.per_link(), None, span_s))


def many(model, shape, drops, times_s=START, gains=None):
    """h, f and g as (drop, time, rx, tx, path)."""
    drawn = [draw(model, shape, seed, times_s[-1], gains) for seed in range(drops)]
    return [np.array([getattr(d, name).at(times_s) for d in drawn]) for name in "hfg"]


def uneven_gains(shape):
    rng = np.random.default_rng(5)
    return PerLink(*(10 ** rng.uniform(-14, -6, ones.shape) for ones in shape.per_link()))


@pytest.mark.parametrize(("name", "spread_ns"), [("flat", 0), ("epa", 43), ("eva", 357), ("etu", 991)])
def test_lte_profiles_have_their_known_delay_spreads(name, spread_ns):
    variance = np.cov(PROFILES[name].delays_s, aweights=PROFILES[name].powers, ddof=0)
    assert np.sqrt(variance) * 1e9 == pytest.approx(spread_ns, abs=0.6)


def test_a_custom_profile_is_sorted_shifted_and_normalized():
    profile = DelayProfile([3e-6, 1e-6], [2, 6])
    assert profile.delays_s == pytest.approx((0, 2e-6), abs=1e-15)
    assert profile.powers == (0.75, 0.25)
    assert Statistical(profile).max_delay_s == profile.delays_s[1]
    assert Statistical(None).max_delay_s is None


@pytest.mark.parametrize("rician_k", [0, 3])
def test_paths_have_the_profiles_powers_times_the_mean_gains(rician_k):
    shape, drops = Shape(2, 3, 8, listeners=1), 1500
    gains = uneven_gains(shape)
    expected = np.array(PROFILES["eva"].powers) / (1 + rician_k)
    expected[0] += rician_k / (1 + rician_k)
    model = Statistical(PROFILES["eva"], rician_k=rician_k, relay_correlation=0.6)
    for paths, gain in zip(many(model, shape, drops, gains=gains), gains, strict=True):
        measured = np.mean(abs(paths[:, 0]) ** 2, axis=0) / gain[..., None]
        np.testing.assert_allclose(measured / expected, 1, atol=4.5 / math.sqrt(drops))


@pytest.mark.parametrize("time_s", [0, 0.0137])
def test_subcarriers_are_independent_and_gaussian_at_any_time(time_s):
    fading = draw(Statistical(None, doppler_hz=30), Shape(3, 1, 4000), span_s=0.02).h
    gains = fading.at(np.array([time_s])).reshape(9, -1)
    assert fading.delays_s is None
    assert stats.kstest(abs(gains.ravel()) ** 2, "expon").pvalue > 1e-3
    assert abs(np.mean(gains[:, 1:] * gains[:, :-1].conj())) < 4 / math.sqrt(gains.size)
    np.testing.assert_allclose(gains @ gains.conj().T / 4000, np.eye(9), atol=4 / math.sqrt(4000))


@pytest.mark.parametrize("origin", [0, 17])
def test_receivers_links_have_the_jakes_autocorrelation_and_the_relays_input_is_still(origin):
    times_s = np.linspace(0, 0.04, 41)
    drop = draw(Statistical(None, doppler_hz=100), Shape(3, 3, 2000), span_s=0.04)
    for fading in (drop.h, drop.g):
        gains = fading.at(times_s).reshape(41, -1)
        measured = gains @ gains[origin].conj() / gains.shape[1]
        expected = special.j0(2 * np.pi * 100 * (times_s - times_s[origin]))
        np.testing.assert_allclose(measured, expected, atol=4 / math.sqrt(gains.shape[1]))
    assert (drop.h.moving, drop.f.moving, drop.g.moving) == (True, False, True)


@given(st.floats(1e-3, 200), st.integers(0, 100))
def test_there_are_enough_tones_for_the_span(x, seed):
    shifts_hz = draw(Statistical(FLAT, doppler_hz=1), Shape(2, 1, 1), seed, span_s=x / (2 * np.pi)).h.shifts_hz
    lags = np.linspace(0, x, 50)
    np.testing.assert_allclose(np.exp(1j * np.outer(lags, shifts_hz)).mean(axis=1), special.j0(lags), atol=1e-6)


def test_rician_amplitudes_follow_the_rice_distribution_with_uniform_phases():
    h = many(Statistical(FLAT, doppler_hz=50, rician_k=4), Shape(8, 1, 1), 100, np.array([0, 0.01]))[0]
    for gains in h.swapaxes(0, 1):
        assert stats.kstest(abs(gains.ravel()), stats.rice(math.sqrt(8), scale=math.sqrt(0.1)).cdf).pvalue > 1e-3
        assert stats.kstest(np.angle(gains.ravel()), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


def test_a_strong_ray_is_a_plane_wave_with_a_doppler_shift():
    _, f, g = many(Statistical(None, doppler_hz=80, rician_k=1e14), Shape(3, 4, 2), 200, np.array([0, 1e-3]))
    for gains in (f, g.swapaxes(2, 3)):
        steps = gains[:, :, 1:] / gains[:, :, :-1]
        np.testing.assert_allclose(steps, np.broadcast_to(steps[:, :1, :1, :, :1], steps.shape), atol=1e-5)
        assert stats.kstest(np.angle(steps[:, 0, 0, :, 0]).ravel(), stats.arcsine(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    shifts_hz = np.angle(g[:, 1, :, 0, 0] / g[:, 0, :, 0, 0]) / (2 * np.pi * 1e-3)
    assert stats.kstest(shifts_hz.ravel(), stats.arcsine(-80, 160).cdf).pvalue > 1e-3


@pytest.mark.parametrize("profile", [FLAT, None])
def test_an_infinite_rician_factor_is_the_awgn_channel(profile):
    for gains in many(Statistical(profile, 100, math.inf, 0.5), Shape(3, 2, 4, 1), 1, np.array([0, 0.01])):
        assert np.all(gains == 1)


@pytest.mark.parametrize("correlation", [0, 0.7, 1])
def test_the_relays_antennas_are_exponentially_correlated(correlation):
    drop = draw(Statistical(None, 100, relay_correlation=correlation), Shape(2, 4, 3000), span_s=0.004)
    times_s = np.array([0.004])
    expected = np.kron(np.eye(2), correlation ** abs(np.subtract.outer(range(4), range(4))))
    for gains in (drop.f.at(times_s)[0].swapaxes(0, 1), drop.g.at(times_s)[0]):
        gains = gains.reshape(8, -1)
        np.testing.assert_allclose(gains @ gains.conj().T / 3000, expected, atol=4 / math.sqrt(3000))


@given(
    st.sampled_from([None, PROFILES["epa"]]),
    st.floats(0, 500),
    st.sampled_from([0, 2]),
    st.integers(2, 4),
    st.integers(0, 3),
)
def test_the_ues_fading_is_paired_across_speeds_listeners_and_gains(profile, doppler_hz, rician_k, users, listeners):
    shape = Shape(users, 3, 5, listeners)
    gains = uneven_gains(shape)
    plain = draw(Statistical(profile, 0, rician_k, 0.4), Shape(users, 3, 5))
    other = draw(Statistical(profile, doppler_hz, rician_k, 0.4), shape, span_s=0.01, gains=gains)
    for name, gain in zip("hfg", gains, strict=True):
        expected = getattr(plain, name).at(START)[0]
        unit = getattr(other, name).at(START)[0] / np.sqrt(gain)[..., None]
        np.testing.assert_allclose(unit[: len(expected)], expected, atol=1e-12)


def test_gains_depend_on_time_alone_and_not_on_listeners():
    model, times_s = Statistical(PROFILES["eva"], 200, 1), np.linspace(0, 0.01, 9)
    alone, heard = (draw(model, Shape(3, 2, 1, listeners), span_s=0.01).g for listeners in (0, 2))
    expected = alone.at(times_s)
    np.testing.assert_allclose([alone.at(times_s[[i]])[0] for i in range(8, -1, -1)], expected[::-1], atol=1e-12)
    np.testing.assert_allclose(heard.at(times_s)[:, :3], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("make", "key"),
    [
        (lambda: DelayProfile([0, 1e-6], [1]), "channel.powers_db"),
        (lambda: DelayProfile([], []), "channel.delays_ns"),
        (lambda: DelayProfile([-1e-9], [1]), "channel.delays_ns"),
        (lambda: DelayProfile([0], [math.nan]), "channel.powers_db"),
    ],
)
def test_bad_settings_name_their_key(make, key):
    with pytest.raises(InputError, match=key):
        make()
