import numpy as np
import pytest

from linksim import Design, InputError, Scenario, design, evaluate
from linksim.scenario.sections.design import unread_options
from linksim.schemes import SCHEMES, check_size, takes
from tests.oracle import rayleigh

CHANNELS = rayleigh(np.random.default_rng(0), 2, 4, 3)


def amplifier(channels, tx_power, relay_power):
    """A user's scheme that spends the whole budget, of which the first base station's signal is a part."""
    m, n, k = channels.f.shape
    powers = np.outer(np.ones(m) / m, tx_power * np.eye(k)[0])
    heard = m * n + (abs(channels.f) ** 2 * powers[:, None]).sum()
    return Design.from_blocks(np.tile(np.sqrt(relay_power / heard) * np.eye(n), (m, 1, 1)), powers)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scheme": "efin"}, "Did you mean 'effin'"),
        ({"scheme": None}, "no scheme None"),
        ({"channels": (1, 2, 3)}, "channels is a tuple"),
        ({"tx_power": [1, 2, 3]}, "tx_power.*each of the 2 users"),
        ({"tx_power": [1, [2]]}, "tx_power"),
        ({"tx_power": "10"}, "tx_power is '10'"),
        ({"tx_power": [1, np.nan]}, "tx_power.*finite"),
        ({"relay_power": -3}, "relay_power is -3.*not in dB"),
        ({"relay_power": np.inf}, "relay_power is inf"),
        ({"relay_power": [1, 2]}, "relay_power.*one number"),
        ({"self_interference": -1}, "self_interference is -1"),
        ({"csi_error": -20}, "csi_error"),
        ({"solvr": "cvxpy"}, "no option 'solvr'.*'solver'"),
        ({"solver": "cvx"}, "solver is 'cvx'.*'cvxpy'"),
        ({"scheme": "joint", "solver": "cvxpy"}, "'joint' has no option 'solver'"),
        ({"scheme": lambda channels, tx_power, relay_power: None}, "returned None.*infeasible"),
        ({"scheme": lambda channels, relay_power, p: None}, "signature must be"),
        ({"scheme": lambda channels, **_: Design.from_blocks(np.ones((4, 2, 2)), np.ones((4, 2)))}, "N=3 need"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        design(**{"scheme": "effin", "channels": CHANNELS, "tx_power": 1, "relay_power": 1} | change)


def test_options_go_only_to_schemes_that_take_them():
    takers = {option: [name for name in SCHEMES if takes(name, option)] for option in ("solver", "csi_error")}
    assert takers["solver"] == ["effin"]
    assert {"robust", "jammer"} <= set(takers["csi_error"]) and "joint" not in takers["csi_error"]
    assert takes("repeater-os", "repeater_gain")
    assert design(amplifier, CHANNELS, 8, 1, csi_error=0.1).powers[0, 0] == pytest.approx(2)


def test_options_that_no_scheme_reads_are_found():
    assert list(unread_options(["effin", "shielded", amplifier])) == ["design.repeater_gain", "design.objective"]
    assert "only by repeater-fs and repeater-os" in unread_options(["joint"])["design.repeater_gain"]
    unread = unread_options([lambda channels, tx_power, relay_power, solver="", noise_share=0: None])
    assert ("design.solver" in unread, "design.noise_share" in unread) == (False, True)


def test_budgets_may_have_other_names_and_a_wrong_signature_is_refused_early():
    renamed = design(lambda ch, p, p_relay: amplifier(ch, p, p_relay), CHANNELS, 8, 3)
    assert evaluate(CHANNELS, renamed).relay_power == pytest.approx(3)
    with pytest.raises(InputError, match="signature must be"):
        Scenario(schemes=[lambda channels, tx_power: None])


def test_sizes_are_checked_without_channels():
    for scheme in ("effin", "optin", "optin-dense"):
        with pytest.raises(InputError, match="antennas"):
            check_size(scheme, 3, 4, 2)
    check_size("joint", 3, 1200, 2)
    check_size("effin", 3, 1200, 4)
    for scheme in ("effin", "optin-dense"):
        with pytest.raises(InputError, match="1200"):
            check_size(scheme, 3, 1200, 4, solver="cvxpy")


@pytest.mark.parametrize("scheme", [*(name for name in SCHEMES if name not in ("optin-dense", "goel-negi")), amplifier])
@pytest.mark.parametrize("self_interference", [1e-3, 0.1])
def test_the_budget_holds_with_the_loop_included(scheme, self_interference):
    made = design(scheme, CHANNELS, 100.0, 50.0, self_interference=self_interference)
    rates = evaluate(CHANNELS, made, self_interference=self_interference)
    assert rates.rate.any()
    assert rates.relay_power <= 50 * (1 + 1e-9)
    if scheme in ("effin", "optin", "joint"):
        assert rates.leakage.max() < 1e-12


def test_a_repeater_does_not_back_off():
    made = design("repeater-fs", CHANNELS, 100.0, 1e4, self_interference=0.1)
    assert evaluate(CHANNELS, made, self_interference=0.1).relay_power == pytest.approx(1e4)


@pytest.mark.parametrize("scheme", ["effin", "joint"])
def test_backing_off_makes_a_larger_budget_harmless(scheme):
    def secrecy(budget):
        made = design(scheme, CHANNELS, 100.0, budget, self_interference=0.01)
        return evaluate(CHANNELS, made, self_interference=0.01).secrecy.sum()

    assert secrecy(1e6) >= 0.98 * max(secrecy(budget) for budget in (10, 30, 100, 300))


def test_channel_errors_are_whitened_with_the_channels():
    seen = []

    def cautious(channels, tx_power, relay_power, csi_error=0.0):
        seen.append((relay_power, channels.f[0, 0, 0], csi_error))
        return amplifier(channels, tx_power, relay_power)

    design(cautious, CHANNELS, 10.0, 30.0, csi_error=0.2, self_interference=0.1)
    assert len(seen) > 1
    for budget, f, errors in seen:
        noise = 1 + 0.1 * budget
        assert f == pytest.approx(CHANNELS.f[0, 0, 0] / np.sqrt(noise))
        assert [variances.mean() for variances in errors] == pytest.approx([0.2, 0.2 / noise, 0.2])
