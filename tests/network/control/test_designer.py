import numpy as np
import pytest

import linksim
from tests.helpers import run

pytestmark = pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")


def test_a_causal_scheme_that_only_jams_gets_what_the_jammer_gets():
    def jams(channels, tx_power, relay_power, latency_ns):
        return linksim.design("jammer", channels, tx_power, relay_power)

    blocks = run({"schemes": [jams, "jammer"], "channel.model": "etu", "stop.drops": 2}).blocks
    ours, theirs = (blocks.query("scheme == @name")["measured_rate"].to_numpy() for name in ("jams", "jammer"))
    assert ours == pytest.approx(theirs, rel=1e-6)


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
