"""EFFIN, OPTIN and joint against stored references, closed forms and general solvers."""

import itertools

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from linksim import Channels, Design, InputError, design, evaluate
from linksim.schemes.solvers.ascent import ascend
from linksim.schemes.solvers.directions import Directions
from linksim.schemes.solvers.neutralization import Links, Streams, neutralize_all
from linksim.schemes.solvers.reduced import Reduced
from tests.oracle import DATA, dense_rates, gaussian, rayleigh

CASES = dict(np.load(DATA / "design_cases.npz"))
CASE_NAMES = [key.removesuffix("/h") for key in CASES if key.endswith("/h")]


def secrecy(scheme, channels, tx_power, relay_power, **options):
    return evaluate(channels, design(scheme, channels, tx_power, relay_power, **options)).secrecy.sum()


def case_rates(scheme, case):
    *_, tx, relay = case.split("_")
    budgets = 10 ** (int(tx.removeprefix("tx")) / 10), 10 ** (int(relay.removeprefix("relay")) / 10)
    draws = zip(*(CASES[f"{case}/{link}"] for link in "hfg"), strict=True)
    return np.array([secrecy(scheme, Channels(*draw), *budgets) for draw in draws])


def constraints(channels, m, senders):
    """The paper's A(m) and b(m), for R in row-major order."""
    pairs = [(j, i) for i in senders for j in range(channels.users) if j != i]
    a = np.array([np.kron(channels.g[m, j], channels.f[m, :, i]) for j, i in pairs])
    return a, np.array([-channels.h[m, j, i] for j, i in pairs])


def pseudo_inverse_blocks(channels):
    systems = (constraints(channels, m, range(channels.users)) for m in range(channels.subcarriers))
    blocks = [np.linalg.pinv(a, rtol=1e-13) @ b for a, b in systems]
    return np.reshape(blocks, (-1, channels.antennas, channels.antennas))


def edited(channels, edit):
    h, f, g = channels.h.copy(), channels.f.copy(), channels.g.copy()
    edit(h, f, g)
    return Channels(h, f, g)


def repeated(channels, times):
    return Channels(*(np.repeat(link, times, axis=0) for link in (channels.h, channels.f, channels.g)))


@pytest.mark.parametrize("case", CASE_NAMES)
def test_reference_rates(case):
    effin, optin, joint = (case_rates(scheme, case) for scheme in ("effin", "optin", "joint"))
    np.testing.assert_allclose(effin, CASES[f"{case}/effin"], rtol=0, atol=1e-6)
    assert optin.mean() >= CASES[f"{case}/optin"].mean()
    assert joint.mean() >= 0.999 * CASES[f"{case}/joint"].mean()
    assert np.array_equal(optin > 0, effin > 0)
    assert (effin <= optin).all()
    assert (optin <= joint).all()
    assert (joint > 0).all()


@pytest.mark.parametrize(("k", "n"), [(2, 2), (3, 3), (3, 4), (5, 7)])
def test_effin_is_the_pseudo_inverse(k, n):
    channels = rayleigh(np.random.default_rng(k), k, 50, n)
    np.testing.assert_allclose(design("effin", channels, 1, 1e9).relay, pseudo_inverse_blocks(channels), atol=1e-8)


@pytest.mark.parametrize("relay_power", [15.0, 1e3])
def test_effin_reaches_the_optimum_of_the_semidefinite_program(relay_power):
    problem = rayleigh(np.random.default_rng(2), 2, 4, 3), [10, 30], relay_power
    assert 0 < secrecy("effin", *problem) == pytest.approx(secrecy("effin", *problem, solver="cvxpy"), rel=1e-6)


def parallel_at_relay(h, f, g):
    f[1, :, 1] = 2j * f[1, :, 0]


def parallel_from_relay(h, f, g):
    g[1, 1] = -3 * g[1, 0]


def nearly_parallel(h, f, g):
    f[1, :, 1] = f[1, :, 0] + 1e-7 * f[1, :, 1]


def isolated_user(h, f, g):
    f[1, :, 0] = h[1, 1:, 0] = 0


def repeated_antenna(h, f, g):
    f[1, 1], g[1, :, 1] = f[1, 0], g[1, :, 0]


def unreachable_ue(h, f, g):
    g[1, 0] = 0


@pytest.mark.parametrize(
    ("k", "n", "edit"),
    [
        (2, 2, parallel_at_relay),
        (2, 2, parallel_from_relay),
        (2, 2, nearly_parallel),
        (3, 3, isolated_user),
        (3, 4, repeated_antenna),
    ],
)
def test_rank_deficient_subcarriers_with_a_solution_are_used(k, n, edit):
    channels = edited(rayleigh(np.random.default_rng(3), k, 3, n), edit)
    np.testing.assert_allclose(design("effin", channels, 1e3, 1e6).relay, pseudo_inverse_blocks(channels), atol=1e-9)
    made = design("optin", channels, 1e3, 1e6)
    rate, leakage, _ = dense_rates(channels, made)
    assert made.powers[1].all()
    assert leakage.max() < 1e-12
    assert rate.sum() > secrecy("effin", channels, 1e3, 1e6)


@pytest.mark.parametrize(
    ("k", "edit"), [(3, parallel_at_relay), (3, parallel_from_relay), (2, repeated_antenna), (2, unreachable_ue)]
)
def test_a_subcarrier_without_a_solution_is_an_outage_except_for_joint(k, edit):
    channels = edited(rayleigh(np.random.default_rng(4), k, 3, k), edit)
    assert not design("effin", channels, 10, 1e30).feasible
    assert not design("optin", channels, 10, 1e30).feasible
    rate, leakage, _ = dense_rates(channels, design("joint", channels, 10, 1e4))
    assert rate.sum() > 1
    assert leakage.max() < 1e-12


@pytest.mark.parametrize("scheme", ["effin", "optin"])
def test_the_outage_begins_where_forwarded_noise_takes_the_budget(scheme):
    channels = rayleigh(np.random.default_rng(5), 3, 4, 3)
    noise_power = np.linalg.norm(pseudo_inverse_blocks(channels)) ** 2
    assert not design(scheme, channels, 10, noise_power * (1 - 1e-6)).feasible
    assert secrecy(scheme, channels, 10, noise_power * (1 + 1e-6)) > 0


@pytest.mark.parametrize("scheme", ["effin", "optin", "joint"])
def test_isolated_cells_need_no_relay(scheme):
    channels = edited(rayleigh(np.random.default_rng(6), 3, 1, 3), lambda h, f, g: np.multiply(h, np.eye(3), out=h))
    expected = np.log2(1 + 10 * abs(np.diag(channels.h[0])) ** 2).sum()
    assert secrecy(scheme, channels, 10, 0) == pytest.approx(expected)


@pytest.mark.parametrize("scheme", ["effin", "optin"])
def test_too_few_antennas_says_how_many_are_needed(scheme):
    with pytest.raises(InputError, match="at least 4 relay antennas"):
        design(scheme, rayleigh(np.random.default_rng(0), 4, 2, 3), 1, 1)


@pytest.mark.parametrize("relay_power", [60.0, 1e3, 1e6])
def test_optin_rises_from_effin_through_valid_designs(relay_power):
    channels, tx_power = rayleigh(np.random.default_rng(7), 3, 6, 4), np.array([10.0, 30.0, 100.0])
    links = Links.of(channels)
    start, problem = neutralize_all(links, relay_power), Reduced.of(Directions.of(links), np.ones((3, 6), bool))
    z, first = problem.coordinates(start.relay), start.fill(tx_power, relay_power)
    ends = [ascend(problem, z, first, tx_power, relay_power, tolerance=0, steps=steps) for steps in (1, 2)]
    designs = [Streams.of(links, problem.relay(end.beams.z)).design(end.filling.powers) for end in ends]
    rates, leakages, sent = zip(
        *(dense_rates(channels, d) for d in [start.design(first.powers), *designs]), strict=True
    )
    sums = np.sum(rates, axis=1)
    np.testing.assert_allclose(sums[1:] * np.log(2), [end.rate for end in ends])
    assert (np.diff(sums) > 0).all()
    assert sums[0] == pytest.approx(secrecy("effin", channels, tx_power, relay_power))
    assert sums[-1] <= secrecy("optin", channels, tx_power, relay_power) * (1 + 1e-4)
    assert np.max(leakages) < 1e-12
    assert max(sent) <= relay_power * (1 + 1e-9)


def general_optimum(channels, senders, tx_power, relay_power, rng):
    """The rate that SLSQP finds on one subcarrier, over the powers and the whole null space of A."""
    n = channels.antennas
    a, b = constraints(channels, 0, senders)
    particular, free = np.linalg.pinv(a) @ b, null_space(a)

    def rates(x):
        powers = np.zeros((1, channels.users))
        powers[0, list(senders)] = tx_power * np.sin(x[: len(senders)]) ** 2
        relay = particular + free @ x[len(senders) :].copy().view(complex)
        return evaluate(channels, Design.from_blocks(relay.reshape(1, n, n), powers))

    start = np.r_[np.ones(len(senders)), 0.1 * rng.standard_normal(2 * free.shape[1])]
    budget = {"type": "ineq", "fun": lambda x: 1 - rates(x).relay_power / relay_power}
    found = rates(minimize(lambda x: -rates(x).rate.sum(), start, constraints=budget, tol=1e-7).x)
    return found.rate.sum() if found.relay_power < relay_power * (1 + 1e-5) else 0.0


@pytest.mark.parametrize(("seed", "relay_power"), [(0, 3.0), (1, 20.0), (2, 300.0)])
def test_joint_matches_a_general_solver_run_on_every_set_of_users(seed, relay_power):
    rng = np.random.default_rng(seed)
    channels = rayleigh(rng, 2, 1, 2)
    best = max(general_optimum(channels, senders, 10.0, relay_power, rng) for senders in [(0,), (1,), (0, 1)])
    assert secrecy("joint", channels, 10.0, relay_power) == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("relay_power", [1.0, 10.0, 300.0])
def test_joint_shares_out_a_flat_band(relay_power):
    """Copies of a design for a few equal subcarriers are a design for many, and so is a part of the band for each."""
    one = rayleigh(np.random.default_rng(8), 3, 1, 3)
    wide = secrecy("joint", repeated(one, 60), 60 * 10.0, 60 * relay_power)
    for m in (1, 2, 3):
        assert wide >= 0.999 * 60 / m * secrecy("joint", repeated(one, m), m * 10.0, m * relay_power)
    for used, user in itertools.product((10, 30), range(3)):
        alone = 60 / used * 10.0 * np.eye(3)[user]
        assert wide >= 0.999 * used * secrecy("joint", one, alone, 60 / used * relay_power)


@pytest.mark.parametrize(("k", "m", "n"), [(2, 8, 1), (3, 8, 2), (8, 6, 7), (8, 6, 8)])
def test_joint_serves_several_users_at_any_size(k, m, n):
    channels = rayleigh(np.random.default_rng(9), k, m, n)
    made = design("joint", channels, 100.0, 1e4)
    rate, leakage, sent = dense_rates(channels, made)
    assert (rate > 1).sum() > k / 2
    assert (made.powers > 0).sum(axis=1).max() <= n
    assert leakage.max() < 1e-12
    assert sent <= 1e4 * (1 + 1e-9)


def test_joint_is_an_outage_where_nobody_can_be_neutralized():
    assert not design("joint", rayleigh(np.random.default_rng(10), 3, 8, 1), 100.0, 1e9).feasible


def test_joint_on_a_wide_smooth_band_with_unequal_links():
    rng = np.random.default_rng(11)
    phases = np.exp(-2j * np.pi * np.outer(np.arange(1200) * 15e3, [0, 150e-9, 370e-9, 1090e-9])) / 2
    shapes = (3, 3), (3, 3), (3, 3)
    links = (np.tensordot(phases, gaussian(rng, 4, *shape) * 10 ** rng.uniform(3, 4, shape), 1) for shape in shapes)
    channels = Channels(*links)
    rates = evaluate(channels, design("joint", channels, 0.1, 0.1))
    assert rates.secrecy.sum() > secrecy("optin", channels, 0.1, 0.1) > 0
    assert rates.leakage.max() < 1e-12
    assert rates.relay_power <= 0.1 * (1 + 1e-9)


def test_joint_takes_the_design_of_optin_where_that_is_a_little_better():
    """At high SNR both serve every user, and either may end a little higher."""
    problems = [(rayleigh(np.random.default_rng(seed), 3, 6, 4), 1e4, 1e5) for seed in range(12)]
    leads = [secrecy("joint", *problem) - secrecy("optin", *problem) for problem in problems]
    assert min(leads) == 0


@pytest.mark.parametrize("weak_db", [0, 90, 140])
def test_effins_matrix_is_the_same_if_a_users_links_are_scaled_together(weak_db):
    """Scaling UE 1's row of h and g, and base station 1's column of h and f, only scales the equations."""
    channels, scales = rayleigh(np.random.default_rng(4), 3, 11, 4), np.array([10 ** (-weak_db / 20), 1, 1])
    scaled = Channels(scales[:, None] * channels.h * scales, channels.f * scales, scales[:, None] * channels.g)
    expected, found = (design("effin", one, 10.0, 1e9).relay for one in (channels, scaled))
    np.testing.assert_allclose(found, expected, atol=1e-8)
