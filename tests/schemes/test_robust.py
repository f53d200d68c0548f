import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import exp1

from linksim import Channels, Design, design, evaluate
from linksim.errors import InputError
from linksim.numerics.stacks import stack
from linksim.numerics.tiles import for_all, from_tiles, to_tiles
from linksim.schemes.robust.frame import Frame
from linksim.schemes.robust.improvement import assess
from linksim.schemes.robust.surrogate import Estimates, Goal, Surrogate
from linksim.schemes.solvers.uncertainty import error_variances, expected_secrecy
from linksim.schemes.solvers.utility import Utility
from tests.oracle import dense_rates, gaussian, rayleigh
from tests.schemes.test_further_antennas import overheard

OTHERS = ("effin", "optin", "joint", "repeater-fs", "repeater-os", "ic-fs", "ic-os")


def others(channels):
    return OTHERS if channels.antennas >= channels.users else OTHERS[2:]


def links(channels):
    return channels.h, channels.f, channels.g


def secrecy(channels, made):
    return evaluate(channels, made).secrecy.sum()


def draw(rng, size, variance, noisy):
    """Estimates, and true channels given them. A noisy estimate is truth + error; the other kind is truth − error."""
    spread = 1 + variance if noisy else 1 - variance
    estimates = Channels(*(np.sqrt(spread) * link for link in links(rayleigh(rng, *size))))
    shrink = 1 / spread if noisy else 1
    truths = [
        Channels(
            *(shrink * link + np.sqrt(shrink * variance) * gaussian(rng, *link.shape) for link in links(estimates))
        )
        for _ in range(20 if variance else 1)
    ]
    return estimates, truths


def mean_rates(schemes, size, tx_db, relay_db, variance, noisy, draws):
    rng, rates = np.random.default_rng([*size, relay_db]), []
    for _ in range(draws):
        estimates, truths = draw(rng, size, variance, noisy)
        made = [
            design(name, estimates, 10 ** (tx_db / 10), 10 ** (relay_db / 10), csi_error=variance) for name in schemes
        ]
        rates += [[secrecy(truth, one) for one in made] for truth in truths]
    return np.mean(rates, axis=0)


def known(channels, h_error, f_error, g_error):
    return Surrogate(Estimates(*map(stack, links(channels)), h_error[:, :, None], f_error[:, None], g_error[:, None]))


@pytest.mark.parametrize(("k", "n"), [(1, 2), (2, 1), (2, 3), (3, 4), (4, 2), (4, 6)])
def test_the_gradient_agrees_with_finite_differences(k, n):
    rng, m, step = np.random.default_rng(k + n), 13, 1e-6
    estimates = known(rayleigh(rng, k, m, n), *(rng.uniform(0, 0.5, shape) for shape in ((k, k), k, k)))
    relay, powers = gaussian(rng, n, n, m), rng.uniform(0.5, 2, (k, m)) * (rng.random((k, m)) < 0.7)
    multipliers = rng.uniform(0, 0.1, (k + 1, m))

    def lagrangian(relay, powers):
        draft = assess(estimates, relay, powers)
        return draft.secrecy.sum(axis=0) - (multipliers * draft.usage).sum(axis=0)

    position = estimates.position(relay, powers)
    gradient = np.full_like(position, np.nan)
    estimates.evaluate(position)
    estimates.slopes(to_tiles(multipliers), gradient)
    by_relay, by_powers = estimates.relay(gradient), from_tiles(gradient, m)[-k:] / np.sqrt(powers + 1e-99)
    turn, lift = step * gaussian(rng, n, n, m), step * powers * rng.standard_normal((k, m))
    change = lagrangian(relay + turn, powers) - lagrangian(relay - turn, powers)
    np.testing.assert_allclose(change, 4 * (by_relay.conj() * turn).real.sum(axis=(0, 1)), rtol=1e-5, atol=1e-13)
    change = lagrangian(relay, powers + lift) - lagrangian(relay, powers - lift)
    np.testing.assert_allclose(change, 2 * (by_powers * lift).sum(axis=0), rtol=1e-5, atol=1e-13)


@pytest.mark.parametrize("utility", [Utility(), Utility(2.0, 0.5, 1.2, False)])
@pytest.mark.parametrize(("owners", "evm", "separate"), [([0, -1], 0, False), ([], 0.2, False), ([1], 0.3, True)])
def test_so_it_does_with_further_antennas_distortion_and_secret_bits(utility, owners, evm, separate):
    rng, (k, m, n), step = np.random.default_rng(7), (3, 13, 6), 1e-6
    channels, rows = overheard(rng, k, m, n, owners), k + len(owners)
    errors = (rng.uniform(0.01, 0.5, (*shape, 1)) for shape in ((rows, k), (k,), (rows,)))
    goal = Goal(channels.listening, utility, evm, evm / 2, n)
    surrogate = Surrogate(Estimates(*map(stack, channels.matrices), *errors), goal, separate)
    multipliers = for_all(rng.uniform(0, 0.1, (k + 1, 1)))

    def lagrangian(position):
        surrogate.evaluate(position)
        return surrogate.terms.secrecy.sum() - (multipliers * surrogate.paths.usage).sum()

    position = surrogate.position(gaussian(rng, n, n, m), rng.uniform(0.5, 2, (k, m)) * (rng.random((k, m)) < 0.7))
    gradient = np.full_like(position, np.nan)
    lagrangian(position)
    surrogate.slopes(multipliers, gradient)
    for move in step * position * rng.standard_normal((4, *position.shape)):
        change = lagrangian(position + move) - lagrangian(position - move)
        assert change == pytest.approx(4 * (gradient * move).sum(), rel=1e-5)


def test_the_surrogate_is_exact_with_further_antennas_and_distortion():
    """The relay's one antenna has all its distortion, so that nothing is lost by taking that as even."""
    rng = np.random.default_rng(0)
    channels, relay, powers = overheard(rng, 3, 5, 1, [2, -1]), gaussian(rng, 5, 1, 1), rng.uniform(0, 9, (5, 3))
    frame = Frame(
        channels, error_variances(0, channels), np.arange(7.0, 10), 20.0, Goal(channels.listening, Utility(), 0.1, 0.3)
    )
    draft = frame.draft(made := Design.from_blocks(relay, powers))
    rates = evaluate(channels, made, evm=0.1, relay_evm=0.3)
    np.testing.assert_allclose(draft.secrecy.sum(axis=1) / np.log(2), rates.rate - rates.leakage, rtol=1e-9)
    assert 20 * draft.usage[-1].mean() == pytest.approx(rates.relay_power)


def test_the_surrogate_is_exact_without_errors():
    rng = np.random.default_rng(0)
    channels, relay, powers = rayleigh(rng, 4, 3, 3), gaussian(rng, 3, 3, 3), rng.uniform(0, 9, (3, 4))
    draft = assess(known(channels, np.zeros((4, 4)), np.zeros(4), np.zeros(4)), stack(relay), powers.T.copy())
    rate, leakage, relay_power = dense_rates(channels, Design.from_blocks(relay, powers))
    np.testing.assert_allclose(draft.secrecy.sum(axis=1) / np.log(2), rate - leakage, rtol=1e-9)
    assert draft.usage[-1].sum() == pytest.approx(relay_power)


@pytest.mark.parametrize("snr", [0.1, 10, 1e4])
def test_the_surrogate_is_close_to_the_rate_of_a_rayleigh_link(snr):
    """The logarithm of the mean would be up to 0.58 nat too high."""
    blind = Channels(np.zeros((1, 2, 2)), np.zeros((1, 1, 2)), np.zeros((1, 2, 1)))
    estimates = known(blind, np.eye(2), np.zeros(2), np.zeros(2))
    draft = assess(estimates, np.zeros((1, 1, 1), complex), np.array([[snr], [0.0]]))
    assert draft.secrecy[0, 0] == pytest.approx(np.exp(1 / snr) * exp1(1 / snr), abs=0.09)


@pytest.mark.parametrize("variance", [0.001, 0.01, 0.1])
def test_the_surrogate_agrees_with_a_sample_at_the_optimum(variance):
    channels = rayleigh(np.random.default_rng(1), 3, 24, 4)
    made = design("robust", channels, 8e3, 8e4, csi_error=variance)
    estimates = known(channels, *(np.full(shape, variance) for shape in ((3, 3), 3, 3)))
    closed_form = assess(estimates, stack(made.relay), made.powers.T).secrecy.sum() / np.log(2)
    assert closed_form == pytest.approx(expected_secrecy(channels, made, error_variances(variance, channels)), rel=0.04)


@pytest.mark.parametrize("noisy", [False, True])
def test_secrecy_survives_errors_at_high_power(noisy):
    robust, joint = mean_rates(("robust", "joint"), (3, 24, 4), 39, 49, 0.01, noisy, draws=8)
    assert robust > 275
    assert robust > joint + 110
    assert mean_rates(("robust",), (3, 24, 4), 39, 49, 0.1, noisy, draws=8)[0] > 90


@pytest.mark.parametrize(("size", "tx_db"), [((3, 12, 4), 36), ((2, 8, 2), 10), ((4, 8, 2), 20)])
@pytest.mark.parametrize("relay_db", [0, 25, 50])
@pytest.mark.parametrize(("variance", "noisy"), [(1e-3, False), (0.03, True), (0.316, False), (0.316, True)])
def test_no_other_scheme_is_better(size, tx_db, relay_db, variance, noisy):
    schemes = ("robust", *others(rayleigh(np.random.default_rng(0), *size)))
    robust, *rest = mean_rates(schemes, size, tx_db, relay_db, variance, noisy, draws=2)
    assert robust >= 0.99 * max(rest)


def test_a_little_leakage_pays_with_a_weak_relay_and_perfect_knowledge():
    robust, *rest = mean_rates(("robust", *OTHERS), (3, 24, 4), 39, 0, 0, False, draws=3)
    assert robust > 1.2 * max(rest)


def test_a_general_solver_on_the_dense_equations_gains_nothing():
    channels, tx_power, relay_power = rayleigh(np.random.default_rng(2), 2, 2, 2), 10, 5
    made = design("robust", channels, tx_power, relay_power)

    def rates(x):
        return dense_rates(
            channels, Design.from_blocks(x[:16].copy().view(complex).reshape(2, 2, 2), x[16:].reshape(2, 2) ** 2)
        )

    def slack(x):
        return [relay_power - rates(x)[2], *(tx_power - (x[16:].reshape(2, 2) ** 2).sum(axis=0))]

    start = np.append(made.relay.view(float), np.sqrt(made.powers) + 0.01)
    best = minimize(
        lambda x: -np.subtract(*rates(x)[:2]).sum(), start, constraints={"type": "ineq", "fun": slack}, tol=1e-4
    )
    assert best.success
    assert secrecy(channels, made) == pytest.approx(-best.fun, rel=0.005)


def test_mean_gains_alone_give_secrecy():
    """With no estimates at all, each UE is still 20 dB nearer to its own base station than to the others."""
    blind = Channels(np.zeros((6, 3, 3)), np.zeros((6, 2, 3)), np.zeros((6, 3, 2)))
    errors = error_variances((0.01 + 0.99 * np.eye(3), 1, 1), blind)
    shared = Design.from_blocks(np.zeros((6, 2, 2)), np.full((6, 3), 30.0))
    in_turns = Design.from_blocks(np.zeros((6, 2, 2)), 500 * np.tile(np.eye(3), (2, 1)))
    made = design("robust", blind, 1000, 1000, csi_error=errors)
    plain = max(expected_secrecy(blind, one, errors) for one in (shared, in_turns))
    assert expected_secrecy(blind, made, errors) >= 0.99 * plain > 30


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(1, 11), st.integers(1, 6), st.booleans())
def test_budgets_hold_and_perfect_knowledge_is_never_beaten(seed, k, m, n, perfect):
    rng = np.random.default_rng(seed)

    def levels(low, high, shape):
        return 10 ** rng.uniform(low, high, shape) * (rng.random(shape) > 0.15)

    gains = [levels(-6, 6, shape) for shape in ((k, k), (n, k), (k, n))]
    channels = Channels(
        *(link * np.sqrt(gain) for link, gain in zip(links(rayleigh(rng, k, m, n)), gains, strict=True))
    )
    errors = [gain * levels(-5, 1, ()) * (not perfect) for gain in gains]
    tx_power, relay_power = levels(-2, 6, k), levels(-2, 6, ())
    made = design("robust", channels, tx_power, relay_power, csi_error=errors)

    unknown_signals = np.einsum("mab,bi,mi->", abs(made.relay) ** 2, errors[1], made.powers)
    assert evaluate(channels, made).relay_power + unknown_signals <= relay_power * (1 + 1e-9)
    assert (made.powers.sum(axis=0) <= tx_power * (1 + 1e-9)).all()
    for name in others(channels) if perfect else ():
        assert secrecy(channels, made) >= secrecy(channels, design(name, channels, tx_power, relay_power)) * (1 - 1e-9)


def test_the_relay_keeps_its_budget_on_the_true_channels_in_the_mean():
    rng = np.random.default_rng(3)
    estimates, truths = draw(rng, (3, 100, 4), 0.1, noisy=False)
    made = design("robust", estimates, 1e4, 1e3, csi_error=0.1)
    sent = [evaluate(truth, made).relay_power for truth in truths]
    assert np.mean(sent) == pytest.approx(1e3, abs=4 * np.std(sent) / np.sqrt(len(sent)) + 10)


@pytest.mark.parametrize(("a", "b"), [(1e-8, 1e8), (1e8, 1e-8)])
def test_units_do_not_matter(a, b):
    channels = rayleigh(np.random.default_rng(4), 3, 8, 4)
    scaled = Channels(a * channels.h, a * channels.f, b * channels.g)
    made = design("robust", scaled, 100 / a**2, 1000 / b**2, csi_error=(0.02 * a**2, 0.02 * a**2, 0.02 * b**2))
    assert secrecy(scaled, made) == pytest.approx(
        secrecy(channels, design("robust", channels, 100, 1000, csi_error=0.02))
    )


def test_eight_users_give_the_same_bits_twice():
    channels = rayleigh(np.random.default_rng(5), 8, 3, 10)
    first, second = (design("robust", channels, 100, 1000, csi_error=0.01) for _ in range(2))
    assert first.powers.any()
    assert np.array_equal(first.relay, second.relay)
    assert np.array_equal(first.precoding, second.precoding)


def test_an_error_in_db_is_refused():
    with pytest.raises(InputError, match=r"csi_error holds -20.*not in dB"):
        design("robust", rayleigh(np.random.default_rng(6), 2, 2, 2), 1, 1, csi_error=-20)
