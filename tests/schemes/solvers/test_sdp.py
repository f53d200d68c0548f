"""Problem Q1: the semidefinite program, and the dense water-filling that must equal it."""

import cvxpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linksim.errors import DesignError, InputError
from linksim.schemes.dense.filling import fill
from linksim.schemes.solvers import sdp
from tests.oracle import gaussian

solvers = pytest.mark.parametrize(
    "solve", [sdp.solve_q1, lambda *problem: fill(*problem).precoders], ids=["sdp", "fill"]
)


def diagonal(rows):
    return np.array([np.diag(row) for row in rows], complex)


def gram(factors):
    return factors @ factors.conj().swapaxes(1, 2)


def checked_rate(precoders, w, x, tx_power, relay_budget):
    q = gram(precoders)
    assert (np.einsum("kmm->k", q).real <= tx_power * (1 + 1e-13)).all()
    assert np.einsum("kab,kba->", q, x).real <= relay_budget * (1 + 1e-9)
    return np.linalg.slogdet(np.eye(w.shape[1]) + precoders.conj().swapaxes(1, 2) @ w @ precoders)[1].sum()


@solvers
@pytest.mark.parametrize(("a", "b"), [(1, 1), (1e-8, 1e8), (1e8, 1e-8)])
@pytest.mark.parametrize(
    ("tx_power", "relay_budget", "powers"),
    [
        ([2, 0], 100, [[1.25, 0.75, 0], [0, 0, 0]]),  # a water level of 1.75
        ([9, 9], 3.5, [[1.5, 1, 0], [0, 0, 0.5]]),  # a level of 2 in the relay's power, shared by the users
        ([0.25, 9], 1.25, [[0.25, 0, 0], [0, 0, 0.5]]),
    ],
)
def test_water_filling_worked_by_hand(solve, a, b, tx_power, relay_budget, powers):
    w, x = diagonal([[2, 1, 0.1], [0, 0.2, 2]]), diagonal([[1, 1, 1], [1, 1, 2]])
    precoders = solve(w * a**2, x * (a / b) ** 2, np.array(tx_power) / a**2, relay_budget / b**2)
    assert np.allclose(gram(precoders * a), diagonal(powers), atol=1e-4)
    assert np.count_nonzero(precoders) == np.count_nonzero(powers)


def test_diagonal_problems_keep_each_stream_on_its_subcarrier():
    precoders = sdp.solve_q1(diagonal([[1, 0.01, 2]] * 2), diagonal([[1, 2, 3]] * 2), np.array([2.0, 3.0]), 5.0)
    assert ((precoders != 0) == diagonal([[1, 0, 1]] * 2)).all()


def test_without_relay_budget_only_what_is_not_forwarded_is_sent():
    precoders = sdp.solve_q1(diagonal([[1, 1]] * 2), diagonal([[0, 1], [1, 1]]), np.array([4.0, 4.0]), 0.0)
    assert np.allclose(precoders, diagonal([[2, 0], [0, 0]]))
    assert np.count_nonzero(precoders) == 1


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(2, 3), st.integers(1, 4), st.sampled_from([0, 1, 2]))
def test_dense_water_filling_equals_the_semidefinite_program(seed, k, m, decades):
    rng = np.random.default_rng(seed)
    w, x = (
        gram(gaussian(rng, k, m, m) * 10 ** rng.uniform(-decades, decades, (k, 1, m)) * (rng.random((k, 1, m)) < 0.8))
        for _ in range(2)
    )
    problem = w, x, 10 ** rng.uniform(-1, 2, k) * (rng.random(k) < 0.9), 10 ** rng.uniform(-1, 3)
    optimum = checked_rate(sdp.solve_q1(*problem), *problem)
    for guess in (None, 10 ** rng.uniform(-9, 3, k + 1)):
        assert checked_rate(fill(*problem, guess).precoders, *problem) == pytest.approx(optimum, abs=1e-5)


def test_the_relays_multiplier_is_the_slope_of_the_optimum():
    rng = np.random.default_rng(0)
    problem = gram(gaussian(rng, 2, 4, 4)), gram(gaussian(rng, 2, 4, 4)), np.array([2.0, 5.0])
    less, more = (checked_rate(fill(*problem, b).precoders, *problem, b) for b in 6 * np.exp([-1e-4, 1e-4]))
    assert fill(*problem, 6).multipliers[-1] == pytest.approx((more - less) / 2e-4, rel=1e-5)


def test_a_failed_solver_is_an_error(monkeypatch):
    def fail(*_, **__):
        raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    with pytest.raises(DesignError, match="did not solve"):
        sdp.solve_q1(diagonal([[1], [1]]), diagonal([[1], [1]]), np.ones(2), 1.0)


def test_large_programs_are_refused():
    sdp.check_size(2, 16)
    with pytest.raises(InputError, match=r"600 subcarriers.*water-filling"):
        sdp.check_size(3, 600)
