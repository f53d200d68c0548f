"""The relay keeps to its budget, or to what was planned, whatever the designer believed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim
from linksim.network.relays.relay import settled_gain
from tests.helpers import LAYOUT, assert_mean, run

CORNER = LAYOUT | {"power.tx_dbm": 37, "power.relay_dbm": 30, "schemes": ["joint"], "csi.error_db": -30}
BUDGET_MW = 1000


def first_user(*changes):
    return run(*changes).blocks.query("user == user.min()")


def repeater(share, jamming=0.0):
    """A scheme that plans to send `share` of the budget, and artificial noise of `jamming` times the budget."""

    def scheme(channels, tx_power, relay_power):
        m, n = channels.subcarriers, channels.antennas
        blocks, powers = np.tile(np.eye(n), (m, 1, 1)), np.tile(tx_power / m, (m, 1))
        unit = linksim.evaluate(channels, linksim.Design.from_blocks(blocks, powers)).relay_power
        noise = np.full((m, n, 1), np.sqrt(jamming * relay_power / m / n))
        return linksim.Design.from_blocks(blocks * np.sqrt(share * relay_power / unit), powers, noise)

    return scheme


def test_wrong_knowledge_no_longer_breaks_the_budget():
    free, held = (first_user(CORNER, {"relay.gain_control": on, "stop.drops": 20}) for on in (False, True))
    assert free["relay_power"].mean() > 2 * BUDGET_MW
    assert not free["gain_control"].any()
    np.testing.assert_allclose(held["relay_power"], np.minimum(free["relay_power"], BUDGET_MW), rtol=1e-9)
    assert list(held["gain_control"] > 0) == list(free["relay_power"] > BUDGET_MW)
    assert_mean(held["measured_relay_power"] / held["relay_power"], 1)
    assert_mean(held["measured_rate"] - held["rate"], 0)


@pytest.mark.parametrize("keys", [{}, {"relay.isolation_db": 20}, {"design.repeater_gain": "paper"}])
def test_with_true_knowledge_it_never_acts(keys):
    keys = keys | {"schemes": ["effin", "joint", "repeater-fs"], "ofdm.waveform": False, "stop.drops": 3}
    assert not run(keys).blocks["gain_control"].any()


@pytest.mark.parametrize(("share", "jamming", "limit"), [(1, 0, 1), (4, 0, 4), (1, 2, 3), (0.5, 0.5, 1)])
def test_a_design_is_held_to_the_budget_or_to_the_more_that_it_planned(share, jamming, limit):
    keys = {"schemes": [repeater(share, jamming)], "relay.gain_error_db": 3, "power.relay_db": 40, "stop.drops": 12}
    free, held = first_user(keys, {"relay.gain_control": False}), first_user(keys)
    assert 0 < held["gain_control"].mean() < 1
    np.testing.assert_allclose(held["relay_power"], np.minimum(free["relay_power"], limit * 1e4))
    assert_mean(held["measured_relay_power"] / held["relay_power"], 1)


def test_a_design_below_the_budget_may_rise_to_it():
    blocks = first_user({"schemes": [repeater(0.05)], "relay.gain_error_db": 2, "ofdm.waveform": False})
    assert blocks["relay_power"].max() > 0.06e5
    assert not blocks["gain_control"].any()


def test_the_plan_of_a_scheme_that_allows_for_errors_is_made_on_the_prediction():
    def told(channels, tx_power, relay_power, csi_error):
        return repeater(2)(channels, tx_power, relay_power)

    blocks = first_user({"schemes": [told], "csi.error_db": -3, "ofdm.waveform": False})
    assert blocks["relay_power"].max() == pytest.approx(2e5)


def test_it_counts_the_self_interference_that_the_power_causes():
    keys = {"schemes": ["repeater-fs"], "relay.isolation_db": 12, "relay.gain_error_db": 3, "ofdm.waveform": False}
    acted = first_user(keys).query("gain_control > 0")
    assert len(acted) > 1
    np.testing.assert_allclose(acted["relay_power"], 1e5, rtol=1e-5)


@given(st.floats(1e-3, 1e9), st.floats(0, 1e4), st.floats(1e-3, 1e9))
def test_the_gain_is_that_of_the_closed_form_of_a_noisy_loop(open_power, loop_gain, limit):
    def power_at(gain):
        return gain**2 * open_power / (1 - gain**2 * loop_gain) if gain**2 * loop_gain < 1 else np.inf

    gain = settled_gain(power_at, limit)
    assert gain == pytest.approx(min(np.sqrt(limit / (open_power + limit * loop_gain)), 1), rel=1e-5)
    assert power_at(gain) <= limit * (1 + 1e-6)
