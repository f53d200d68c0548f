from functools import partial

import numpy as np
import pytest

import linksim
from linksim.schemes import traits
from tests import helpers

pytestmark = pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")


def test_a_causal_scheme_that_only_jams_is_called_once_and_keeps_its_sampling_rate():
    calls = []

    def jams(channels, tx_power, relay_power, latency_ns):
        calls.append(channels)
        return linksim.design("jammer", channels, tx_power, relay_power)

    keys = {"schemes": [jams, "jammer"], "channel.model": "epa", "power.tx_db": 35, "power.relay_db": 50}
    ours, theirs = (linksim.replay(keys, scheme) for scheme in (jams, "jammer"))
    assert (len(calls), ours.sample_rate_hz / theirs.sample_rate_hz) == (1, 4)
    assert ours.blocks["secrecy_rate"].sum() == pytest.approx(theirs.blocks["secrecy_rate"].sum(), rel=0.01)


def filters(channels):
    return linksim.Design.from_taps([np.eye(4)], np.ones((72, 3)), latency_ns=100)


class Holder:
    def __init__(self, design):
        self.design = design

    def __call__(self, channels, tx_power, relay_power):
        return self.design


@pytest.mark.parametrize(
    ("scheme", "relay"),
    [
        (lambda c, p, r: filters(c), "causal"),
        (lambda c, p, r: linksim.design("causal", c, p, r), "causal"),
        (partial(linksim.design, "causal"), "causal"),
        (Holder(filters(None)), "causal"),
        (lambda c, p, r: helpers.even(c, p, r), "any"),
        (partial(linksim.design, "joint"), "any"),
        (lambda c, p, r: pytest.importorskip("sys") and helpers.even(c, p, r), "any"),  # no library is followed
        (Holder(linksim.Design.from_blocks([[[0]]], [[1]])), "any"),
    ],
)
def test_a_function_whose_code_leads_to_taps_is_known_for_that_without_a_call(scheme, relay):
    assert traits(scheme).relay == relay


def test_taps_in_a_later_block_still_get_their_relay():
    calls = []

    def hesitant(channels, tx_power, relay_power, latency_ns, carrier):
        calls.append(channels.f)
        powers = np.ones((channels.subcarriers, channels.users))
        if np.allclose(channels.f, calls[0], atol=0.05):
            return linksim.Design.from_blocks(np.zeros((channels.subcarriers, 4, 4)), powers)
        return linksim.Design.from_taps([np.eye(4)], powers, latency_ns=latency_ns, carrier=carrier)

    keys = {"schemes": [hesitant], "channel.model": "epa", "csi.error_db": -10, "ofdm.blocks_per_drop": 2}
    blocks = linksim.replay(keys, hesitant).blocks.query("user == 1")
    assert (blocks["measured_relay_power"] > 0).tolist() == [False, True]
