"""What every scheme promises on any channels, checked with the paper's dense equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linksim import Channels, InputError, design, evaluate
from linksim.schemes import SCHEMES, check_size, traits
from tests.oracle import dense_rates, gaussian, rayleigh

# The others keep their promises in arrays/ and test_surface.py.
ONE_ANTENNA = [name for name in SCHEMES if not traits(name).arrays]
NEUTRALIZING = ("effin", "optin", "optin-dense", "joint", "shielded")
QUICK = [name for name in ONE_ANTENNA if name not in ("optin-dense", "robust", "causal")]
FLAWS = ("spread", "zero links", "parallel at the relay", "parallel from the relay", "repeated antenna", "flat")


def awkward(seed, k, m, n, flaws):
    """Channels, the base stations' budgets and the relay's. With "spread", each link's gain is within ±60 dB."""
    rng = np.random.default_rng(seed)
    h, f, g = links = [gaussian(rng, m, *shape) for shape in ((k, k), (n, k), (k, n))]
    for link in links:
        if "spread" in flaws:
            link *= 10 ** rng.uniform(-3, 3, link.shape[1:])
        if "zero links" in flaws:
            link *= rng.random(link.shape) > rng.choice([0.1, 0.4, 0.9])
        if "flat" in flaws:
            link[:] = link[0]
    angle = rng.choice([0, 10 ** rng.uniform(-16, -1)])
    if "parallel at the relay" in flaws:
        f[:, :, -1] = f[:, :, 0] * gaussian(rng, 1) * (1 + angle * gaussian(rng, m, n))
    if "parallel from the relay" in flaws:
        g[:, -1] = g[:, 0] * gaussian(rng, 1) * (1 + angle * gaussian(rng, m, n))
    if "repeated antenna" in flaws:
        f[:, -1], g[:, :, -1] = f[:, 0], g[:, :, 0]
    tx_power = 10 ** rng.uniform(-3, 6, k) * (rng.random(k) > 0.1)
    return Channels(h, f, g), tx_power, 10 ** rng.uniform(-3, 9) * (rng.random() > 0.05)


def problems(most_users, most_subcarriers):
    sizes = st.integers(1, most_users), st.integers(1, most_subcarriers), st.integers(1, most_users + 1)
    return st.builds(awkward, st.integers(0, 2**32), *sizes, st.sets(st.sampled_from(FLAWS), max_size=3))


def check_promises(scheme, channels, tx_power, relay_power):
    """The design, or None if the scheme rightly refuses the size."""
    try:
        check_size(scheme, channels.users, channels.subcarriers, channels.antennas)
    except InputError:
        assert channels.antennas < (2 if scheme == "shielded" else channels.users)
        with pytest.raises(InputError, match="antennas"):
            design(scheme, channels, tx_power, relay_power)
        return None
    made = design(scheme, channels, tx_power, relay_power)
    rate, leakage, sent = dense_rates(channels, made)
    assert np.isfinite([*rate, *leakage, sent]).all()
    assert (made.powers.sum(axis=0) <= tx_power * (1 + 1e-9)).all()
    assert sent <= relay_power * (1 + 1e-7)
    assert made.feasible or (sent == 0 and not made.powers.any())
    if scheme in NEUTRALIZING:
        assert leakage.max() < 1e-7
    return made


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scheme", QUICK)
@settings(max_examples=60)
@given(problems(5, 6))
def test_budgets_and_secrecy_hold_on_awkward_channels(scheme, problem):
    check_promises(scheme, *problem)


@pytest.mark.parametrize("scheme", ["optin-dense", "robust"])
@settings(max_examples=12)
@given(problems(3, 2))
def test_the_slow_schemes_keep_the_same_promises(scheme, problem):
    check_promises(scheme, *problem)


@settings(max_examples=12)
@given(problems(3, 3))
def test_a_causal_design_keeps_its_budgets(problem):
    """Its power counts over the sampled band, of which the dense equations know nothing."""
    channels, tx_power, relay_power = problem
    made = design("causal", *problem)
    rates = evaluate(channels, made)
    assert np.isfinite([*rates.rate, *rates.leakage]).all()
    assert (made.powers.sum(axis=0) <= tx_power * (1 + 1e-9)).all()
    assert rates.relay_power <= relay_power * (1 + 1e-7)


@settings(max_examples=60)
@given(problems(4, 6).filter(lambda problem: problem[0].antennas >= problem[0].users))
def test_joint_is_at_least_optin_is_at_least_effin(problem):
    effin, optin, joint = (design(scheme, *problem) for scheme in ("effin", "optin", "joint"))
    low, middle, high = (evaluate(problem[0], made).secrecy.sum() for made in (effin, optin, joint))
    assert effin.feasible == optin.feasible <= joint.feasible
    assert low * (1 - 1e-9) <= middle <= high


@pytest.mark.parametrize("scheme", QUICK)
@pytest.mark.parametrize(("a", "b"), [(1e-8, 1e8), (1e8, 1e8), (1e-8, 1e-8), (3e4, 7e-3)])
def test_rates_do_not_depend_on_units(scheme, a, b):
    channels = rayleigh(np.random.default_rng(1), 3, 10, 4)
    scaled = Channels(channels.h * a, channels.f * a, channels.g * b)
    expected = evaluate(channels, design(scheme, channels, 300.0, 500.0)).secrecy
    assert expected.any()
    found = evaluate(scaled, design(scheme, scaled, 300.0 / a**2, 500.0 / b**2)).secrecy
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("scheme", ONE_ANTENNA)
@pytest.mark.parametrize("csi_error", [0.0, 0.01])
def test_one_link_is_served(scheme, csi_error):
    """The relay that does nothing leaves water-filling on the direct path, and those that optimize add to it."""
    channels = rayleigh(np.random.default_rng(3), 1, 4, 2)
    direct = np.log2(abs(channels.h.ravel()) ** 2 * (1e3 + (1 / abs(channels.h) ** 2).sum()) / 4).sum()
    rates = evaluate(channels, design(scheme, channels, 1e3, 1e3, csi_error=csi_error))
    assert not rates.leakage.any()
    if scheme in ("effin", "ic-fs", "ic-os"):
        assert rates.rate[0] == pytest.approx(direct)
    else:
        assert rates.rate[0] > (0.99 if scheme == "jammer" else 0.5 if "repeater" in scheme else 1.05) * direct


@pytest.mark.parametrize("scheme", ONE_ANTENNA)
def test_the_same_input_gives_the_same_bits(scheme):
    channels, other = (rayleigh(np.random.default_rng(seed), 2, 3, 3) for seed in (1, 2))
    first, _, again = (design(scheme, each, 10.0, 100.0) for each in (channels, other, channels))
    assert np.array_equal(first.relay, again.relay)
    assert np.array_equal(first.precoding, again.precoding)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scheme", ["jammer", "robust", "joint", "shielded", "repeater-fs"])
@pytest.mark.parametrize(("own", "cross", "relayed"), [(1, 1e15, 1), (1e-15, 1, 1e15), (1e15, 1e-15, 1e-15)])
def test_gains_300_db_apart_give_no_warning(scheme, own, cross, relayed):
    unit = rayleigh(np.random.default_rng(0), 3, 4, 4)
    channels = Channels(unit.h * np.where(np.eye(3), own, cross), unit.f, unit.g * relayed)
    assert np.isfinite(evaluate(channels, design(scheme, channels, 1e3, 1e4, csi_error=1e-3)).secrecy).all()
