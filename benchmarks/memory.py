"""The estimate by which a drop is refused as too large, over its measured peak."""

import tracemalloc
from typing import Any

import linksim
from benchmarks.measure import WORKLOAD, show
from linksim.scenario.scenario import points_of
from linksim.scenario.size import peak_bytes
from linksim.schemes import traits
from linksim.study.work import simulate_drops

_NARROW: dict[str, Any] = {"ofdm.lte_bandwidth_mhz": 1.4}
_LONG, _MOVING = {"ofdm.symbols_per_block": 140}, {"channel.speed_kmh": 30}
_WAVEFORM = {"eavesdroppers.receiver": "waveform"}
_WIRETAP = {"coding.code": "ldpc", "coding.rate": "adaptive", "secrecy.wiretap_code": True}
_ARRAYS = _NARROW | {"schemes": ["goel-negi"], "network.base_station_antennas": 32, "hardware.evm_percent": 3.5}
_SURFACE = _NARROW | {"schemes": ["surface"], "relay.kind": "surface", "network.relay_antennas": 4096}
_CASES: dict[str, dict[str, Any]] = {
    "140 symbols": _LONG,
    "two such blocks": _LONG | {"ofdm.blocks_per_drop": 2},
    "ten such blocks": _LONG | {"ofdm.blocks_per_drop": 10},
    "ETU, oversampled": _NARROW | _LONG | {"channel.model": "etu", "network.relay_antennas": 16},
    "ETU at 20 MHz": {"channel.model": "etu", "ofdm.lte_bandwidth_mhz": 20},
    "moving UEs, ten blocks": _MOVING | {"ofdm.blocks_per_drop": 10},
    "every sample": _WAVEFORM,
    "every sample, 24 relay antennas": _NARROW | _WAVEFORM | {"network.relay_antennas": 24},
    "every sample, moving UEs": _NARROW | _WAVEFORM | _MOVING,
    "forecasts": _WIRETAP | {"csi.error_db": -30},
    "the wiretap code on ETU": _NARROW | _WIRETAP | {"channel.model": "etu"},
    "`jammer`, 16 relay antennas": _NARROW | {"schemes": ["jammer"], "network.relay_antennas": 16, "csi.error_db": -20},
    "`causal`, 140 symbols": _NARROW | _LONG | {"schemes": ["causal"]},
    "`causal`, every sample": _NARROW | _WAVEFORM | {"schemes": ["causal"]},
    "T = 32 with noise and distortion": _ARRAYS,
    "and oscillators": _ARRAYS | {"hardware.phase_noise_hz": 50},
    "T = 8, every sample": _ARRAYS | _WAVEFORM | {"network.base_station_antennas": 8},
    "E = 16": {"eavesdroppers.antennas": 16},
    "4,096 elements, moving UEs": _SURFACE | _MOVING,
    "and five blocks": _SURFACE | _MOVING | {"ofdm.blocks_per_drop": 5},
}


def measured_and_estimated(keys: dict[str, Any]) -> tuple[int, int]:
    """The bytes for a drop of a scenario's only scheme. The first, which loads the kernels, is not the one measured."""
    scenario = linksim.Scenario(keys)
    (point,), (scheme,) = points_of(scenario), scenario.schemes.values()
    simulate_drops(point, [scheme], range(1))
    tracemalloc.start()
    simulate_drops(point, [scheme], range(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, peak_bytes(point, traits(scheme))


def main() -> None:
    for name, keys in _CASES.items():
        peak, estimate = measured_and_estimated(WORKLOAD | keys)
        show(name, f"{estimate / 1e6:.0f} MB against {peak / 1e6:.0f} MB", estimate / peak, least=1)
