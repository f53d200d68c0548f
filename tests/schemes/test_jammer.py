import itertools

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from linksim import Channels, Design, design, evaluate
from linksim.schemes.jammer.scheme import _NullSpaces, allocate
from linksim.schemes.solvers.uncertainty import error_variances
from tests.oracle import dense_rates, gaussian, rayleigh


def plain(channels, tx_power, noise_power):
    """Goel and Negi's jammer, with the strongest user on each subcarrier and even powers."""
    m, n, k = channels.f.shape
    holder = abs(np.einsum("mii->mi", channels.h)).argmax(axis=1)
    held = holder[:, None] == np.arange(k)
    beams = np.array([null_space(g[i, None]) for g, i in zip(channels.g, holder, strict=True)])
    powers = held * tx_power / np.maximum(held.sum(axis=0), 1)
    return Design.from_blocks(np.zeros((m, n, n)), powers, beams * np.sqrt(noise_power / m / (n - 1)))


def secrecy(channels, made):
    return evaluate(channels, made).secrecy.sum()


@pytest.mark.parametrize(("k", "n"), [(1, 3), (2, 2), (3, 2), (3, 4), (5, 3)])
def test_one_user_sends_and_its_ue_hears_no_noise(k, n):
    channels, tx_power = rayleigh(np.random.default_rng(k), k, 12, n), 100.0 * np.arange(1, k + 1)
    made = design("jammer", channels, tx_power, 700.0)
    rate, _, sent = dense_rates(channels, made)
    assert (made.powers > 0).sum(axis=1).max() == 1
    assert not made.relay.any()
    assert sent == pytest.approx(700)
    assert (made.powers.sum(axis=0) <= tx_power * (1 + 1e-9)).all()
    np.testing.assert_allclose(rate, np.log2(1 + abs(np.einsum("mii->mi", channels.h)) ** 2 * made.powers).sum(axis=0))
    assert (np.linalg.matrix_rank(made.noise[made.powers.any(axis=1)]) == n - 1).all()


@pytest.mark.parametrize(("k", "n"), [(2, 3), (3, 4), (4, 3)])
@pytest.mark.parametrize("aim", [0.0, 0.7])
def test_the_closed_form_of_aimed_noise_is_the_true_rate(k, n, aim):
    channels = rayleigh(np.random.default_rng(n), k, 8, n)
    spaces = _NullSpaces(channels, error_variances(0, channels), 50.0 * np.arange(1, k + 1), 90.0)
    allocation = allocate(spaces.wiretaps(aim), None)
    rate, leakage, _ = dense_rates(channels, spaces.design(allocation, aim))
    assert allocation.secrecy.sum() / np.log(2) == pytest.approx((rate - leakage).sum(), rel=1e-9)


@pytest.mark.parametrize(("seed", "relay_power"), [(0, 3.0), (1, 30.0), (2, 300.0)])
def test_a_general_solver_run_on_every_assignment_gains_little(seed, relay_power):
    """With two antennas the noise has one direction, so only the holders and the powers are free."""
    channels, tx_power = rayleigh(np.random.default_rng(seed), 2, 4, 2), np.array([30.0, 100.0])
    gains, every, best = abs(channels.h) ** 2, np.arange(4), 0.0
    for holder in map(np.array, itertools.product(range(2), repeat=4)):
        reach = np.array(
            [abs(g[1 - i] @ null_space(g[i, None]))[0] ** 2 for g, i in zip(channels.g, holder, strict=True)]
        )

        def loss(x, holder=holder, reach=reach):
            p, q = x[:4] * tx_power[holder], x[4:] * relay_power
            overheard = p * gains[every, 1 - holder, holder] / (1 + q * reach)
            return np.log2((1 + overheard) / (1 + p * gains[every, holder, holder])).sum()

        def slack(x, holder=holder):
            return 1 - np.append(np.bincount(holder, x[:4], minlength=2), x[4:].sum())

        found = minimize(loss, np.full(8, 0.2), bounds=[(0, 1)] * 8, constraints={"type": "ineq", "fun": slack})
        best = max(best, -found.fun)
    assert secrecy(channels, design("jammer", channels, tx_power, relay_power)) == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize(("relay_power", "factor"), [(1e2, 1.5), (1e3, 1.3), (1e4, 1.08)])
def test_it_is_well_above_the_plain_jammer(relay_power, factor):
    channels = rayleigh(np.random.default_rng(3), 3, 72, 4)
    made = design("jammer", channels, 1e3, relay_power)
    assert secrecy(channels, made) > factor * secrecy(channels, plain(channels, 1e3, relay_power))


def test_a_flat_band_is_shared_by_strength():
    """At high SNR, Σ n_i log(gain_i / n_i) is highest where each user's subcarriers go with its gain."""
    one = rayleigh(np.random.default_rng(4), 3, 1, 4)
    h = np.diag(np.sqrt([1, 2, 7]))
    channels = Channels(*(np.repeat(link, 100, axis=0) for link in (h[None], one.f, one.g)))
    made = design("jammer", channels, 1e5, 10.0)
    assert secrecy(channels, made) == pytest.approx(100 * np.log2(1 + 1e4), rel=1e-3)
    assert evaluate(channels, made).relay_power == pytest.approx(10)


def test_noise_is_spread_evenly_where_aiming_gains_nothing():
    made = design("jammer", rayleigh(np.random.default_rng(5), 3, 8, 4), 100.0, 1e8)
    strengths = np.linalg.svd(made.noise[made.powers.any(axis=1)], compute_uv=False)
    np.testing.assert_allclose(strengths[:, 0], strengths[:, 2])


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("errors", [(0.01, 5.0, 0.01), (0.0, 0.0, 0.1), (0.1, 0.0, 0.001)])
def test_with_errors_it_beats_every_back_off_of_the_jammer_that_ignores_them(k, errors):
    """A single link is judged against a listener of its own mean gains."""
    rng = np.random.default_rng(6)
    channels, tx_power, relay_power = rayleigh(rng, k, 48, 4), 1e4, 1e7
    links = channels.h, channels.f, channels.g
    truths = [[x + np.sqrt(v) * gaussian(rng, *x.shape) for x, v in zip(links, errors, strict=True)] for _ in range(12)]
    listeners = [(gaussian(rng, 48), gaussian(rng, 48, 1, 4)) for _ in truths]

    def mean(made):
        rate = np.mean([secrecy(Channels(*truth), made) for truth in truths])
        for h, g in listeners if k == 1 else ():
            noise = 1 + (abs(g @ made.noise) ** 2).sum(axis=(1, 2))
            rate -= np.log2(1 + abs(h) ** 2 * made.powers[:, 0] / noise).sum() / len(listeners)
        return rate

    made = design("jammer", channels, tx_power, relay_power, csi_error=errors)
    unaware = [mean(design("jammer", channels, tx_power, relay_power / 10**step)) for step in np.arange(0, 5, 0.5)]
    assert mean(made) > 0.97 * max(unaware) > 1.2 * unaware[0]
    assert evaluate(channels, made).relay_power < relay_power / 10


def test_self_interference_does_not_touch_a_relay_that_forwards_nothing():
    channels = rayleigh(np.random.default_rng(7), 3, 8, 4)
    free, looped = (design("jammer", channels, 100.0, 1e3, self_interference=level) for level in (0, 0.1))
    np.testing.assert_array_equal(looped.noise, free.noise)


def test_the_eavesdroppers_mean_snr_includes_the_error_in_h():
    rng = np.random.default_rng(8)
    channels, variances = rayleigh(rng, 3, 6, 4), rng.uniform(0.1, 1, (3, 3))
    spaces = _NullSpaces(channels, error_variances((variances, 0, 0), channels), np.full(3, 40.0), 200.0)
    wiretaps = spaces.wiretaps(0.0)
    allocation = allocate(wiretaps, None)
    overheard, noise = wiretaps.snrs(allocation.noise[None])[1], spaces.design(allocation, 0.0).noise
    for m, i in enumerate(allocation.holder):
        others = np.arange(3) != i
        signal, jamming = channels.h[m, others, i], channels.g[m, others] @ noise[m]
        moment = np.outer(signal, signal.conj()) + np.diag(variances[others, i])
        snr = np.trace(np.linalg.solve(np.eye(2) + jamming @ jamming.conj().T, moment)).real
        assert overheard[i, m] == pytest.approx(40 * snr)


@pytest.mark.parametrize("options", [{"evm": 0.01}, {"objective": "secret-bits"}])
def test_a_single_link_is_jammed_for_an_unknown_listener_under_any_goal(options):
    rng = np.random.default_rng(9)
    link = rayleigh(rng, 1, 32, 3)
    truth = Channels(link.h, link.f, link.g, eve_h=gaussian(rng, 32, 1, 1), eve_g=gaussian(rng, 32, 1, 3))
    rates = evaluate(truth, design("jammer", link, 1e4, 1e5, **options))
    assert rates.leakage[0] < 0.2 * rates.rate[0]
