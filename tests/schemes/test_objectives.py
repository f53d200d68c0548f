"""`robust` and `jammer` under distortion, and for secret bits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from linksim import Design, design, evaluate
from linksim.errors import InputError
from linksim.schemes.solvers.uncertainty import error_variances, expected_secrecies
from tests.helpers import TINY, point, run
from tests.oracle import gaussian, rayleigh
from tests.schemes.test_further_antennas import overheard

pytestmark = pytest.mark.parametrize("scheme", ["robust", "jammer"])


@pytest.mark.parametrize(("evm", "relay_evm"), [(0.08, 0.01), (0.0, 0.08)])
def test_under_distortion_it_beats_every_back_off_of_the_design_that_ignores_it(scheme, evm, relay_evm):
    channels, evms = rayleigh(np.random.default_rng(0), 3, 16, 4), {"evm": evm, "relay_evm": relay_evm}
    aware = evaluate(channels, design(scheme, channels, 1e6, 1e8, **evms), **evms)
    unaware = [
        evaluate(channels, design(scheme, channels, 1e6 / 10**a, 1e8 / 10**b), **evms).secrecy.sum()
        for a in range(3)
        for b in range(4)
    ]
    assert aware.secrecy.sum() > 0.995 * max(unaware) > 0.99 * unaware[0]
    assert aware.relay_power < 1e8 / 2 or evm > relay_evm


def test_a_general_solver_gains_little_under_distortion(scheme):
    channels, evms = rayleigh(np.random.default_rng(1), 2, 2, 2), {"evm": 0.1, "relay_evm": 0.2}
    made = design(scheme, channels, 300.0, 300.0, **evms)
    matrices = made.relay if scheme == "robust" else np.pad(made.noise, ((0, 0), (0, 0), (0, 2 - made.noise.shape[2])))

    def rates(x):
        blocks, powers = x[:16].copy().view(complex).reshape(2, 2, 2), x[16:].reshape(2, 2) ** 2 * (made.powers > 0)
        parts = (blocks, powers) if scheme == "robust" else (0 * blocks, powers, blocks)
        return evaluate(channels, Design.from_blocks(*parts), **evms)

    def slack(x):
        return 300 - np.append((x[16:].reshape(2, 2) ** 2).sum(axis=0), rates(x).relay_power)

    start = np.append(np.ascontiguousarray(matrices).view(float), np.sqrt(made.powers))
    best = minimize(lambda x: -rates(x).secrecy.sum(), start, constraints={"type": "ineq", "fun": slack}, tol=1e-4)
    assert evaluate(channels, made, **evms).secrecy.sum() == pytest.approx(-best.fun, rel=0.03)


def test_the_sample_under_distortion_is_the_mean_of_the_formula(scheme):
    rng, evms = np.random.default_rng(2), {"evm": 0.05, "relay_evm": 0.15}
    channels = overheard(rng, 2, 8, 3, [1])
    made = design(scheme, channels, 1e3, 1e4, csi_error=0.01, **evms)
    truths = (
        channels.with_matrices(*(x + 0.1 * gaussian(rng, *x.shape) for x in channels.matrices)) for _ in range(200)
    )
    rates = [evaluate(truth, made, **evms).secrecy.sum() for truth in truths]
    sampled = expected_secrecies(channels, [made], error_variances(0.01, channels), **evms)[0]
    assert sampled == pytest.approx(np.mean(rates), abs=5 * np.std(rates) / np.sqrt(len(rates)))


@pytest.mark.filterwarnings("ignore:eavesdroppers.receiver is 'window'")
def test_under_outdated_csi_the_objective_delivers_more_secret_bits_than_less_power(scheme):
    keys = {
        "schemes": [scheme],
        "channel.model": "epa",
        "channel.speed_kmh": 3,
        "ofdm.lte_bandwidth_mhz": None,
        "ofdm.subcarriers": 24,
        "csi.feedback_delay_ms": 2,
        "power.tx_db": 60,
        "power.relay_db": 60,
        "coding": {"code": "ldpc", "rate": "adaptive"},
        "secrecy.wiretap_code": True,
        "stop.drops": 3,
    }
    variants = {"design.objective": "secret-bits"}, {}, {"power.tx_db": 40}
    aware, *unaware = (run(keys, each).blocks["secret_mbps"].sum() for each in variants)
    assert aware > max(unaware) > 0


def test_a_study_passes_the_cap_and_the_target(scheme):
    coded = {"schemes": [scheme], "coding.code": "ldpc", "secrecy.wiretap_code": True, "secrecy.target_failure": 0.2}
    cases = ({"ofdm.modulation": "16qam"}, 4), ({"ofdm.modulation": "adaptive"}, 8), ({"coding.rate": "adaptive"}, 10)
    for keys, bits in cases:
        options = point(TINY, coded, keys).design_options
        assert (options["max_bits"], options["target_failure"]) == (bits, 0.2)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 9), st.integers(1, 5), st.integers(0, 2))
def test_budgets_hold_whatever_the_gains_and_options(scheme, seed, k, m, n, further):
    rng = np.random.default_rng(seed)

    def levels(low, high, shape=()):
        return 10 ** rng.uniform(low, high, shape) * (rng.random(shape) > 0.2)

    plain = overheard(rng, k, m, n, rng.integers(-1, k, further))
    gains = [levels(-6, 6, x.shape[1:]) for x in plain.matrices]
    channels = plain.with_matrices(*(x * np.sqrt(gain) for x, gain in zip(plain.matrices, gains, strict=True)))
    tx_power, relay_power, evm, loop = levels(-2, 6, k), levels(-2, 6), levels(-3, 0), levels(-9, -6)
    options = {"evm": evm, "relay_evm": levels(-3, 0), "objective": rng.choice(["secrecy-rate", "secret-bits"])}
    errors = [gain * levels(-5, 1) for gain in gains]
    made = design(scheme, channels, tx_power, relay_power, csi_error=errors, self_interference=loop, **options)
    assert evaluate(channels, made, evm=evm, self_interference=loop).relay_power <= relay_power * (1 + 1e-9)
    assert (made.tx_power <= tx_power * (1 + 1e-9)).all()
    assert scheme == "robust" or (not made.relay.any() and (made.powers > 0).sum(axis=1).max() <= 1)


def test_an_evm_in_per_cent_is_refused(scheme):
    with pytest.raises(InputError, match=r"relay_evm is 3\.5.*0\.035"):
        design(scheme, rayleigh(np.random.default_rng(3), 2, 2, 2), 1, 1, relay_evm=3.5)
