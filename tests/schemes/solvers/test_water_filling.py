import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from linksim.schemes.solvers.secrecy_filling import powers_at, secrecy_water_fill
from linksim.schemes.solvers.water_filling import water_fill


def test_textbook_water_level():
    filling = water_fill(np.array([[1, 1 / 2, 1 / 9]]), np.zeros((1, 3)), np.array([5.0]), 1.0)
    np.testing.assert_allclose(filling.powers, [[3, 2, 0]], rtol=1e-12)
    assert filling.tx_multipliers == pytest.approx(1 / 4)
    assert filling.relay_multiplier == 0


@pytest.mark.parametrize("relay_budget", [0.3, 6.0, 1e3])
def test_powers_are_those_of_a_convex_solver(relay_budget):
    gain, load = np.random.default_rng(0).exponential(size=(2, 3, 7))
    tx_power = np.array([1.0, 4.0, 20.0])
    p = cp.Variable(gain.shape, nonneg=True)
    budgets = [p.sum(axis=1) <= tx_power, cp.sum(cp.multiply(load, p)) <= relay_budget]
    optimum = cp.Problem(cp.Maximize(cp.sum(cp.log1p(cp.multiply(gain, p)))), budgets).solve(solver="CLARABEL")
    assert water_fill(gain, load, tx_power, relay_budget).rate(gain) == pytest.approx(optimum, rel=1e-6)


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 40), st.sampled_from([0, 1, 6]))
def test_the_multipliers_prove_the_powers_optimal(seed, k, m, decades):
    rng = np.random.default_rng(seed)
    gain, load = 10 ** rng.uniform(-decades, decades, (2, k, m)) * (rng.random((2, k, m)) > 0.1)
    tx_power, relay_budget = 10 ** rng.uniform(-3, 6, k), 10 ** rng.uniform(-3, 6)
    filling = water_fill(gain, load, tx_power, relay_budget)
    assert (filling.powers >= 0).all()
    assert (filling.powers.sum(axis=1) <= tx_power * (1 + 1e-12)).all()
    assert (filling.powers * load).sum() <= relay_budget * (1 + 1e-12)
    multiplier = filling.tx_multipliers[:, None] + filling.relay_multiplier * load
    snr = gain[gain > multiplier] / multiplier[gain > multiplier] - 1
    bound = (
        (np.log1p(snr) - snr / (1 + snr)).sum()
        + filling.tx_multipliers @ tx_power
        + filling.relay_multiplier * relay_budget
    )
    assert filling.rate(gain) == pytest.approx(bound, rel=1e-9, abs=1e-13)


def test_without_relay_budget_only_streams_that_bypass_the_relay_are_on():
    powers = water_fill(np.ones((1, 3)), np.array([[1.0, 0, 0]]), np.array([2.0]), 0.0).powers
    np.testing.assert_allclose(powers, [[0, 1, 1]])


def test_the_faintest_link_still_gets_its_power():
    gain = np.array([1e-20, 3e-20, 2e-20])
    assert water_fill(gain[None], np.zeros((1, 3)), np.ones(1), 1.0).powers.tolist() == [[0, 1, 0]]
    assert secrecy_water_fill(gain[None], gain[None] / 2, np.ones(1)).tolist() == [[0, 1, 0]]


@pytest.mark.parametrize("budget", [0.1, 3.0, 100.0])
def test_secrecy_powers_are_those_of_a_general_solver(budget):
    own, overheard = np.random.default_rng(1).exponential(size=(2, 9))
    overheard[0] = 0

    def loss(shares):
        return (np.log1p(overheard * budget * shares) - np.log1p(own * budget * shares)).sum()

    limit = {"type": "ineq", "fun": lambda shares: 1 - shares.sum()}
    optimum = minimize(loss, np.zeros(9), bounds=[(0, 1)] * 9, constraints=limit, tol=1e-13)
    powers = secrecy_water_fill(own[None], overheard[None], np.array([budget]))[0]
    assert loss(powers / budget) == pytest.approx(optimum.fun, rel=1e-7)
    assert powers.sum() == pytest.approx(budget)
    assert not powers[own <= overheard].any()
    level = (1 + own[0] * powers[0]) / own[0]
    assert powers[0] == 0 or powers_at(own, overheard, level) == pytest.approx(powers)
