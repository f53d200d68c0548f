"""`beamforming` against closed forms, a general optimizer and its simpler rivals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigvalsh
from scipy.optimize import minimize

from linksim import Design, InputError, design, evaluate
from linksim.schemes import check_size
from linksim.schemes.arrays.objective import Draft, Noise, Problem, assess, covariance
from linksim.schemes.solvers.utility import Utility
from tests.oracle import gaussian
from tests.schemes.arrays.links import AWKWARD, channels_of, mean_secrecy, random_channels, secrecy


def test_khisti_and_wornells_example():
    channels = channels_of(np.array([[0.77, -0.30], [0.54, -0.11], [-0.93, -1.71]])[None, :, None])
    assert secrecy(channels, design("beamforming", channels, 10, 0)) == pytest.approx(1.033382, abs=1e-6)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(1, 6), st.integers(-20, 60))
def test_one_user_gets_the_misome_capacity(seed, antennas, eavesdroppers, power_db):
    channels, budget = random_channels(seed, 1, 1, antennas, further=eavesdroppers), 10 ** (power_db / 10)
    pencil = (
        np.eye(antennas) + budget * x.conj().T @ x
        for x in (channels.h.reshape(1, -1), channels.eve_h.reshape(eavesdroppers, -1))
    )
    capacity = max(np.log2(eigvalsh(*pencil)[-1]), 0)
    assert secrecy(channels, design("beamforming", channels, budget, 0)) == pytest.approx(capacity, abs=1e-4)


def test_one_antenna_and_one_user_get_secrecy_water_filling():
    channels = random_channels(0, 40, 1, 1, further=1)
    own, overheard = abs(channels.h.ravel()) ** 2, abs(channels.eve_h.ravel()) ** 2
    best = minimize(
        lambda p: -np.log2((1 + own * p) / (1 + overheard * p)).sum(),
        np.ones(40),
        bounds=[(0, None)] * 40,
        constraints={"type": "ineq", "fun": lambda p: 40 - p.sum()},
    )
    assert secrecy(channels, design("beamforming", channels, 40, 0)) == pytest.approx(-best.fun, rel=1e-3)


@pytest.mark.parametrize(("users", "antennas"), [(2, 2), (3, 2), (3, 4)])
def test_a_general_optimizer_adds_little(users, antennas):
    channels, budgets = random_channels(users, 1, users, antennas), np.array([100.0, 30.0, 300.0])[:users]
    made = design("beamforming", channels, budgets, 0)

    def loss(x):
        sent = x.view(complex).reshape(1, users, antennas, 2)
        sent = sent * np.sqrt(budgets / (abs(sent) ** 2).sum(axis=(0, 2, 3)).clip(budgets))[:, None, None]
        return -secrecy(channels, Design.from_beams(sent[..., 0], station_noise=sent[..., 1:]))

    start = 0.01 * gaussian(np.random.default_rng(0), 1, users, antennas, 2)
    start[..., 0] += made.beams
    start[..., 1] += 0 if made.station_noise is None else made.station_noise[..., -1]
    best = minimize(loss, start.ravel().view(float), options={"maxiter": 12})
    assert secrecy(channels, made) > -0.98 * best.fun


@pytest.mark.parametrize("antennas", [1, 2, 4, 64])
def test_it_beats_the_textbook_schemes(antennas):
    channels = random_channels(antennas, 72, 3, antennas)
    rivals = [design(name, channels, 1e5, 0) for name in ("ic-fs", "uniform", "goel-negi")[: 1 + antennas]]
    if antennas > 1:
        rivals.append(Design.from_beams(np.sqrt(1e5 / 72) * rivals[0].directions))
    found = secrecy(channels, design("beamforming", channels, 1e5, 0))
    assert found >= (1 - 1e-4) * max(secrecy(channels, rival) for rival in rivals)


def test_idle_stations_jam_for_another_user():
    """Two antennas cannot null two eavesdroppers, but each idle station can jam them and spare the served UE."""
    channels = random_channels(5, 12, 3, 2)
    low, high = (secrecy(channels, design("beamforming", channels, 12 * snr, 0)) / 12 for snr in (2**14, 2**18))
    assert high - low == pytest.approx(4, abs=0.3)


def test_allowing_for_csi_errors_pays():
    h, variance = gaussian(np.random.default_rng(6), 24, 3, 3, 4), np.array([[1, 2, 0.5], [3, 1, 1], [1, 0.2, 2]]) / 100
    naive, wary = (design("beamforming", channels_of(h), 1e6, 0, csi_error=(v, 0, 0)) for v in (0 * variance, variance))
    assert mean_secrecy(h, variance, wary) > 2 * mean_secrecy(h, variance, naive)


@pytest.mark.parametrize(("antennas", "unknown"), [(4, 1), (4, 2), (8, 4), (3, 3)])
def test_against_unknown_antennas_it_matches_goel_negi_at_its_best_share(antennas, unknown):
    h, variance = np.zeros((50, 1 + unknown, 1, antennas), complex), np.array([[0.0]] + [[0.5]] * unknown)
    h[:, 0] = gaussian(np.random.default_rng(8), 50, 1, antennas)
    channels = channels_of(h)
    rivals = [design("goel-negi", channels, 5e3, 0, noise_share=share) for share in (0, 0.3, 0.5, 0.7)]
    made = design("beamforming", channels, 5e3, 0, csi_error=(variance, 0, 0))
    assert mean_secrecy(h, variance, made) > 0.98 * max(mean_secrecy(h, variance, rival) for rival in rivals)


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_allowing_for_distortion_beats_every_plain_cut_in_power(antennas):
    channels = random_channels(9, 24, 3, antennas)
    cuts = [design("beamforming", channels, 1e6 / 10**step, 0) for step in range(5)]
    made = design("beamforming", channels, 1e6, 0, evm=0.08)
    assert secrecy(channels, made, evm=0.08) > 0.99 * max(secrecy(channels, cut, evm=0.08) for cut in cuts)


def test_for_secret_bits_it_stops_where_qam_does():
    channels = random_channels(10, 24, 3, 4)
    options = {"csi_error": 1e-5, "objective": "secret-bits"}
    spent = [design("beamforming", channels, 1e8, 0, max_bits=bits, **options).tx_power.sum() for bits in (4, 10)]
    assert 3 * spent[0] < spent[1] < design("beamforming", channels, 1e8, 0, csi_error=1e-5).tx_power.sum()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=15)
@given(AWKWARD)
def test_the_budgets_hold_on_awkward_channels(case):
    channels, budgets, options = case
    made = design("beamforming", channels, budgets, 1, **options)
    assert (made.tx_power <= budgets * (1 + 1e-9)).all()
    assert np.isfinite(evaluate(channels, made).secrecy).all()


def test_a_search_beyond_the_memory_is_refused_at_once():
    check_size("beamforming", 3, 3300, 4, station_antennas=64)
    with pytest.raises(InputError, match=r"GB.*eavesdroppers\.antennas"):
        check_size("beamforming", 3, 3300, 4, station_antennas=64, eve_antennas=30)


def test_rates_do_not_depend_on_units():
    h = gaussian(np.random.default_rng(11), 10, 4, 3, 2)
    found = [secrecy(c := channels_of(h * a), design("beamforming", c, 300 / a**2, 0)) for a in (1, 1e-8, 1e8)]
    np.testing.assert_allclose(found, found[0], rtol=1e-5)


@pytest.mark.parametrize("utility", [Utility(), Utility(2, 0.01, 0.7, False)])
@pytest.mark.parametrize("error", [0, 0.05])
def test_the_derivatives_by_the_powers(utility, error):
    rng, listening = np.random.default_rng(12), random_channels(0, 1, 2, 1, further=2, owners=[0, -1]).listening
    problem = Problem.of(3 * gaussian(rng, 1, 5, 4, 2, 3), error * rng.random((4, 2)), listening, 0.1, utility)
    beams, noise = gaussian(rng, 3, 2, 1, 5), Noise(covariance(gaussian(rng, 4, 2, 2, 1, 5)), np.full((2, 1, 5), 2))
    powers, move = rng.random((2, 2, 1, 5)), 1e-6 * rng.standard_normal((2, 2, 1, 5))
    low, middle, high = (assess(problem, Draft(beams, powers + sign * move, noise)) for sign in (-1, 0, 1))
    slope = middle.benefit - middle.cost - middle.overhead
    # With errors, the derivative leaves out how noise changes the diversity of the leakage.
    assert (high.value - low.value).sum() / 2 == pytest.approx((slope * move).sum(), rel=1e-2 if error else 1e-6)
