"""The column aclr_db, and the limit relay.aclr_db."""

import numpy as np
import pytest

import linksim
from tests.helpers import run
from tests.network.relays.test_causal import ECHO, PAIR, fitted

LONG = {"ofdm.symbols_per_block": 140, "stop.drops": 2}


@pytest.mark.parametrize(
    "keys",
    [
        {"relay.taps": 3},
        ECHO | {"relay.isolation_db": 25, "relay.evm_percent": 3, "hardware.evm_percent": 1, "relay.taps": 4},
        {"ofdm.lte_bandwidth_mhz": 5, "relay.taps": 4, "power.tx_db": 46, "power.relay_db": 52, "stop.drops": 1},
    ],
)
def test_causal_keeps_the_limit_on_the_samples_and_delivers_the_formulas_rates(keys):
    keys = PAIR | LONG | {"schemes": ["causal"], "relay.aclr_db": 42, "relay.latency_ns": 100} | keys
    measured, formula = run(keys).blocks, run(keys, {"ofdm.waveform": False}).blocks
    assert formula.aclr_db.between(42, 45).all()
    assert not measured.aclr_breach.any()
    # 139 symbol boundaries leave a standard deviation of at most 0.37 dB.
    assert np.allclose(measured.aclr_db, formula.aclr_db, atol=1)
    assert np.allclose(measured.measured_rate, measured.rate, rtol=0.02, atol=5)
    assert np.allclose(measured.measured_relay_power, measured.relay_power, rtol=0.08)


def test_the_limit_holds_behind_beams_whose_sidelobes_the_scheme_cannot_see():
    keys = {"schemes": ["causal"], "channel.model": "eva", "network.base_station_antennas": 2, "relay.aclr_db": 45}
    blocks = run(PAIR, keys, {"relay.taps": 3, "ofdm.waveform": False, "stop.drops": 2}).blocks
    assert (blocks.aclr_db > 45).all()


def test_a_users_taps_are_measured_and_their_breach_is_reported():
    keys = PAIR | {"schemes": [fitted(), "joint", "jammer"], "stop.drops": 2}
    with pytest.warns(linksim.LinksimWarning, match="'scheme' fell short of relay.aclr_db in up to 100 %"):
        summary = linksim.run(keys | {"relay.aclr_db": 45}, workers=1).summary.groupby("scheme").first()
    assert summary.aclr_breach.to_dict() == {"scheme": 1, "joint": 0, "jammer": 0}
    assert 10 < summary.aclr_db["scheme"] < summary.aclr_db["jammer"] < 40
    assert np.isnan(summary.aclr_db["joint"])
    assert not run(keys, {"relay.aclr_db": 5}).blocks.aclr_breach.any()


def test_a_breach_that_only_clipping_causes_is_found_on_the_samples():
    keys = PAIR | {"schemes": ["causal"], "relay.aclr_db": 45, "relay.taps": 2, "relay.clipping_db": 0, "stop.drops": 1}
    with pytest.warns(linksim.LinksimWarning, match="'causal' fell short"):
        assert linksim.run(keys, workers=1).blocks.aclr_db.max() < 35
