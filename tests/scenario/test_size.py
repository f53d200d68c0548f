"""The estimate of a drop's memory."""

import re
import tracemalloc
from pathlib import Path

import pytest

from linksim import InputError, Scenario
from linksim.scenario.size import peak_bytes
from linksim.schemes import traits
from linksim.study.work import simulate_drops
from tests.helpers import point, scenario

WAVEFORM, MOVING = {"eavesdroppers.receiver": "waveform"}, {"channel.speed_kmh": 30}
WIRETAP = {"coding.code": "ldpc", "coding.rate": "adaptive", "secrecy.wiretap_code": True}
ARRAYS = {"schemes": ["goel-negi"], "network.base_station_antennas": 16, "hardware.evm_percent": 3.5}
SURFACE = {"schemes": ["surface"], "relay.kind": "surface", "network.relay_antennas": 4096}
WIDE = {"ofdm.lte_bandwidth_mhz": 20}


@pytest.mark.parametrize(
    "keys",
    [
        {"channel.model": "etu", "ofdm.symbols_per_block": 60},
        WIDE | {"channel.model": "etu"},
        {"ofdm.symbols_per_block": 140, "ofdm.blocks_per_drop": 6},
        MOVING | {"eavesdroppers.antennas": 8},
        ARRAYS | {"hardware.phase_noise_hz": 50},
        WAVEFORM | {"ofdm.lte_bandwidth_mhz": 5},
        WAVEFORM | {"channel.model": "etu"},
        WAVEFORM | {"network.relay_antennas": 24},
        WAVEFORM | ARRAYS | {"network.base_station_antennas": 4},
        WIRETAP | {"channel.model": "etu"},
    ],
)
def test_the_estimate_is_generous_but_not_wild(keys):
    at, (scheme,) = point(keys), scenario(keys).schemes
    simulate_drops(at, [scheme], range(1))  # loading the kernels takes memory too
    tracemalloc.start()
    simulate_drops(at, [scheme], range(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < peak_bytes(at, traits(scheme)) < 3 * peak


def test_a_long_block_counts_at_the_rate_at_which_it_is_sampled():
    path = Path(__file__).parents[1] / "data" / "cases" / "memory_long_block.toml"
    with pytest.raises(InputError, match=r"GiB.*ofdm\.symbols_per_block = \d+"):
        Scenario.from_file(path)
    Scenario.from_file(path, {"channel.model": "epa"})


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (WIDE | ARRAYS | {"network.users": 8, "network.base_station_antennas": 64}, "network.base_station_antennas"),
        (WIDE | {"network.users": 16, "schemes": ["ic-fs"], "eavesdroppers.antennas": 16}, "eavesdroppers.antennas"),
        (WIDE | SURFACE | MOVING, "network.relay_antennas"),
        (WIDE | WIRETAP | {"schemes": ["causal"], "eavesdroppers.antennas": 8}, "eavesdroppers.antennas"),
    ],
)
def test_a_refusal_names_the_largest_size_that_fits(keys, named):
    with pytest.raises(InputError, match="the limit is 4 GiB") as refusal:
        scenario(keys)
    size = int(dict(re.findall(r"([\w.]+) = (\d+)", str(refusal.value)))[named])
    scenario(keys, {named: size})
    with pytest.raises(InputError, match="the limit is 4 GiB"):
        scenario(keys, {named: size + 1})


def test_the_largest_surface_may_serve_moving_ues_for_many_blocks():
    at = point(SURFACE, MOVING, {"ofdm.blocks_per_drop": 20})
    assert peak_bytes(at, traits("surface")) < 4 << 30
