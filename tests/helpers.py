"""Small scenarios, and schemes whose results are known in closed form."""

from dataclasses import replace

import numpy as np
from pandas.testing import assert_frame_equal

import linksim
from linksim.network import simulate
from linksim.network.control.designer import Designer
from linksim.network.receivers.assessment import Assessment
from linksim.network.relays.causal import CausalRelay
from linksim.network.relays.ideal import IdealRelay
from linksim.scenario.scenario import points_of

BASE = {
    "seed": 1,
    "schemes": ["effin"],
    "ofdm.lte_bandwidth_mhz": 1.4,
    "channel.model": "eva",
    "power.tx_db": 35,
    "power.relay_db": 50,
    "stop.drops": 10,
}
TINY = {"ofdm.lte_bandwidth_mhz": None, "ofdm.subcarriers": 8, "channel.model": "rayleigh"}
LAYOUT = {"layout.placement": "corner", "power.tx_db": None, "power.relay_db": None}
# With `even`, each user then has a link of its own.
ISOLATED = {"channel.cross_gain_db": "-inf", "network.users": 2, "network.relay_antennas": 1}


def scenario(*changes):
    keys = dict(BASE)
    for change in changes:
        keys |= change
    return linksim.Scenario(keys)


def run(*changes, **arguments):
    return linksim.run(scenario(*changes), **({"workers": 1} | arguments))


def point(*changes):
    return points_of(scenario(*changes))[0]


def even(channels, tx_power, relay_power):
    """No relay, and the same power on every subcarrier."""
    m, n = channels.subcarriers, channels.antennas
    return linksim.Design.from_blocks(np.zeros((m, n, n)), np.tile(tx_power / m, (m, 1)))


def at_snr(snr_db, subcarriers=72):
    """The keys for isolated links of that SNR per subcarrier."""
    return ISOLATED | {"schemes": [even], "power.tx_db": snr_db + 10 * np.log10(subcarriers)}


def assert_mean(samples, expected, sigmas=4.0, slack=0.0):
    """Independent samples have the expected mean, within that many standard errors."""
    samples = np.asarray(samples, float)
    tolerance = sigmas * samples.std(ddof=1) / np.sqrt(len(samples)) + slack
    assert abs(samples.mean() - expected) <= tolerance, f"{samples.mean()} is not within {tolerance} of {expected}"


def assert_same(results, expected):
    assert_frame_equal(results.summary, expected.summary, check_exact=True)
    assert_frame_equal(results.blocks, expected.blocks, check_exact=True)


class Chosen(Designer):
    """The designer for a function of the controller's `Knowledge`."""

    def __init__(self, choose, drop, relay=IdealRelay):
        super().__init__(even, drop.setup, {})
        self.choose, self.relay = choose, relay

    def __call__(self, knowledge):
        return self.choose(knowledge)


def under(drop, design):
    """The first block of a drop under a design, or under a function of the controller's `Knowledge`."""
    if callable(design):
        return simulate(drop, Chosen(design, drop)).first_block
    return simulate(drop, Chosen(lambda _: design, drop, CausalRelay if design.taps else IdealRelay)).first_block


def assessed(block, **changes):
    """A block's assessment with other fields in its transmission."""
    return Assessment.of(replace(block.transmission, **changes))
