"""The scheme `surface` against closed forms and exhaustive search."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings

from linksim import Channels, Design, InputError, design, evaluate
from linksim.schemes.solvers.uncertainty import error_variances
from linksim.schemes.solvers.utility import Utility
from linksim.schemes.surface import _Cascade
from tests.helpers import assert_mean
from tests.oracle import gaussian
from tests.schemes.arrays.links import AWKWARD, channels_of, random_channels, secrecy


def power_gain(channels, **options):
    return 2 ** evaluate(channels, design("surface", channels, 1, 0, **options)).rate[0] - 1


def one_link(rng, elements, direct=0.0):
    return Channels(direct * gaussian(rng, 1, 1, 1), gaussian(rng, 1, elements, 1), gaussian(rng, 1, 1, elements))


@pytest.mark.parametrize("elements", [1, 5, 4096])
def test_one_flat_link_gets_the_sum_of_its_amplitudes(elements):
    channels = one_link(np.random.default_rng(elements), elements, direct=3)
    amplitude = abs(channels.h).sum() + (abs(channels.f.ravel() * channels.g.ravel())).sum()
    assert power_gain(channels) == pytest.approx(amplitude**2, rel=1e-6)


def test_the_mean_gain_in_rayleigh_fading():
    rng = np.random.default_rng(0)
    assert_mean([power_gain(one_link(rng, 40)) for _ in range(30)], 40 + 40 * 39 * np.pi**2 / 16)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_few_bits_cost_sinc_squared(bits):
    channels = one_link(np.random.default_rng(bits), 4096)
    loss_db = 10 * np.log10(power_gain(channels, phase_bits=bits) / power_gain(channels))
    assert loss_db == pytest.approx(20 * np.log10(np.sinc(2.0**-bits)), abs=0.2)


@pytest.mark.parametrize(("users", "elements", "bits", "subcarriers"), [(2, 8, 1, 4), (3, 4, 2, 2), (2, 4, 2, 80)])
def test_it_comes_within_2_percent_of_exhaustive_search(users, elements, bits, subcarriers):
    channels, step, best = random_channels(elements, subcarriers, users, 1, elements), 2 * np.pi / 2**bits, 0
    for levels in product(range(2**bits), repeat=elements):
        h = channels.h + channels.g * np.exp(1j * step * np.array(levels)) @ channels.f
        best = max(best, secrecy(fixed := channels_of(h[..., None]), design("ic-fs", fixed, 100, 0)))
    made = design("surface", channels, 100, 0, phase_bits=bits)
    np.testing.assert_allclose(made.phases / step, (made.phases / step).round(), atol=1e-9)
    assert secrecy(channels, made) > 0.98 * best


def test_many_elements_null_the_cross_links_and_the_eavesdroppers_of_whom_it_is_told():
    channels = random_channels(1, 1, 3, 1, 128, further=1)
    told, untold = (design("surface", known, 10, 0) for known in (channels, channels.without_eavesdroppers()))
    assert told.powers.all()
    assert secrecy(channels, told) > 30 > 1.5 * secrecy(channels, untold)


def test_a_strong_surface_lets_all_users_share_a_selective_band():
    """Two paths a hop make three taps for each of six cross links: few enough for 256 elements to null."""
    rng, tones = np.random.default_rng(6), np.exp(-2j * np.pi * np.outer(np.arange(36) / 100, [0, 1]))
    h, f, g = (np.tensordot(tones, gaussian(rng, 2, *shape), 1) for shape in ((3, 3), (256, 3), (3, 256)))
    rates = evaluate(channels := Channels(h, f, g), design("surface", channels, 3600, 0))
    assert rates.secrecy.min() > 36 * np.log2(100 * 256)


def test_the_beams_follow_the_reflected_path():
    """With a line of sight to the surface and no direct link, the array adds its whole gain of T."""
    rng = np.random.default_rng(2)
    f = np.exp(2j * np.pi * rng.random((1, 50, 1, 1))) * np.exp(1j * np.arange(4))
    channels = channels_of(np.zeros((1, 1, 1, 4)), f, g := gaussian(rng, 1, 1, 50))
    assert power_gain(channels, beams="mrt") == pytest.approx(4 * abs(g).sum() ** 2, rel=1e-5)


def test_allowing_for_csi_errors_pays():
    known, rng = random_channels(3, 2, 2, 1, 64), np.random.default_rng(3)
    draws = [known.with_matrices(*(x + 0.1 * gaussian(rng, *x.shape) for x in known.matrices)) for _ in range(50)]
    naive, wary = (design("surface", known, 1e3, 0, csi_error=variance) for variance in (0, 0.01))
    assert np.mean([secrecy(true, wary) for true in draws]) > 1.2 * np.mean([secrecy(true, naive) for true in draws])


@pytest.mark.parametrize(("antennas", "rule"), [(1, "slnr"), (2, "slnr"), (4, "slnr"), (4, "zf"), (3, "mrt")])
def test_the_derivative_by_the_elements(antennas, rule):
    channels, rng = random_channels(4, 3, 2, antennas, 6, further=2, owners=[0, -1]), np.random.default_rng(4)
    cascade = _Cascade(channels, np.array([0.5, 2]), error_variances(0.0, channels), rule, 0.1, Utility())
    start, move, powers = gaussian(rng, 6), 1e-3 * gaussian(rng, 6), rng.random((2, 3))
    low, middle, high = (cascade.slope(start + sign * move, powers) for sign in (-1, 0, 1))
    assert (high[0] - low[0]) / 2 == pytest.approx(2 * np.vdot(middle[1], move).real, rel=5e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=6)
@given(AWKWARD)
def test_the_budgets_hold_on_awkward_channels(case):
    channels, budgets, options = case
    made = design("surface", channels, budgets, 1, phase_bits=[2, np.inf][channels.users % 2], **options)
    assert (made.tx_power <= budgets * (1 + 1e-9)).all()
    assert np.isfinite(evaluate(channels, made).secrecy).all()


def test_nothing_has_the_size_n_squared():
    channels = random_channels(5, 2, 1, 1, 4096, further=1)
    tracemalloc.start()
    made = design("surface", channels, 1, 0, phase_bits=1, self_interference=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert isinstance(made, Design) and peak < 4096**2


@pytest.mark.parametrize("bits", [0, 1.5, True, "2", np.nan])
def test_wrong_bits_are_named(bits):
    with pytest.raises(InputError, match="phase_bits is"):
        design("surface", random_channels(0, 1, 1, 1), 1, 1, phase_bits=bits)
