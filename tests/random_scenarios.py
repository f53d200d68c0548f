"""Small scenarios with random keys. `python -m tests.random_scenarios 0 500` tries that range of seeds."""

import random
import sys
import time
import traceback
import warnings
from collections import Counter

import numpy as np

import linksim
from linksim.scenario.scenario import points_of
from linksim.schemes import SCHEMES
from linksim.study.work import simulate_drops

OFF = "-inf"
# Each group of keys is present with its probability. A list holds the choices, and None leaves a key out.
_GROUPS = [
    (
        1.0,
        {"network.users": [1, 2, 2, 3], "network.relay_antennas": [1, 2, 3, 4], "ofdm.subcarriers": [1, 2, 3, 6, 12]},
    ),
    (
        1.0,
        {"ofdm.symbols_per_block": [1, 2, 5, 14], "channel.model": ["rayleigh", "awgn", "flat", "epa", "eva", "etu"]},
    ),
    (0.4, {"network.base_station_antennas": [2, 3], "design.beams": [None, "mrt", "zf"]}),
    (0.4, {"network.listeners": [1, 2]}),
    (0.3, {"eavesdroppers.antennas": [2, 3]}),
    (0.4, {"eavesdroppers.csi": ["statistical", "instantaneous"]}),
    (0.2, {"eavesdroppers.noise_offset_db": [-100, -6, 3, 100]}),
    (0.25, {"eavesdroppers.receiver": ["waveform"]}),
    (0.25, {"eavesdroppers.colluding": [False]}),
    (0.2, {"ofdm.spacing_khz": [30, 120]}),
    (0.25, {"ofdm.prefix": [0, 1, 4, "extended"]}),
    (0.4, {"ofdm.modulation": ["bpsk", "16qam", "1024qam", "adaptive", "adaptive"]}),
    (0.1, {"ofdm.domain": ["frequency"]}),
    (0.1, {"ofdm.waveform": [False]}),
    (0.2, {"ofdm.symbols_per_event": [1, 3]}),
    (0.25, {"ofdm.blocks_per_drop": [2, 3], "csi.report_period_blocks": [1, 2]}),
    (0.1, {"channel.model": [None], "channel.delays_ns": [[0, 30], [500, 9000]], "channel.powers_db": [[0, -3]]}),
    (0.25, {"channel.speed_kmh": [3, 120, 1000], "csi.feedback_delay_ms": [None, 1]}),
    (0.1, {"channel.rician_k_db": [6, 100]}),
    (0.1, {"channel.relay_correlation": [0.5, 1]}),
    (0.05, {"channel.base_station_correlation": [0.5, 1]}),
    *((0.08, {f"channel.{link}_gain_db": [OFF, -40, 20]}) for link in ("direct", "cross", "to_relay", "from_relay")),
    (0.3, {"power.tx_db": [OFF, -20, 10, 60, 100]}),
    (0.3, {"power.relay_db": [OFF, -20, 10, 60, 100]}),
    (0.25, {"csi.error_db": [-60, -15, 5]}),
    (0.2, {"csi.error_db": [None], "csi.mode": ["pilots"], "csi.pilot_spacing": [None, 1, 2]}),
    (0.2, {"csi.history": [2, 5]}),
    (0.25, {"csi.receivers": ["estimated"]}),
    (0.25, {"hardware.evm_percent": [3.5, 17.5]}),
    (0.15, {"hardware.frequency_offset_hz": [200, -7500, (0, 900), (300, 0, -900)]}),
    (0.15, {"hardware.phase_noise_hz": [10, 7500]}),
    (0.2, {"relay.evm_percent": [2, 17.5]}),
    (0.3, {"relay.isolation_db": [0, 30, 60, 110], "relay.residual": ["noise", "echo"]}),
    (0.15, {"relay.timing_mismatch_ns": [-3000, -50, 50, 3000]}),
    (0.15, {"relay.gain_error_db": [None, 1], "relay.phase_error_deg": [None, 5, 180]}),
    (0.12, {"relay.clipping_db": [-10, 6]}),
    (0.1, {"relay.gain_control": [False]}),
    (0.3, {"relay.latency_ns": [0, 700, 15_000], "relay.taps": [None, 1, 3]}),
    (0.3, {"relay.aclr_db": [30, 45]}),
    (0.15, {"coding.code": ["ldpc", "turbo"], "coding.rate": [0.1, 0.9, "adaptive"]}),
    (0.2, {"coding.code": ["ldpc", "turbo"], "coding.rate": [0.5, "adaptive"], "secrecy.wiretap_code": [True]}),
    (0.1, {"secrecy.target_rate": [0, 1]}),
    (0.2, {"design.objective": ["secret-bits"]}),
    (0.1, {"design.repeater_gain": ["paper"], "design.noise_share": [0, 1], "design.noise_dimensions": [1, 2]}),
]
_LAYOUT = {
    "layout.site_distance_m": [200, 500, 3000],
    "layout.placement": ["cell", "edge", "corner"],
    "layout.time_of_flight": [False, True],
    "network.users": [1, 3, 3],
    "power.tx_db": [None],
    "power.relay_db": [None],
}
_SURFACE = {"relay.kind": ["surface"], "relay.phase_bits": [None, 1, 3], "network.relay_antennas": [1, 5, 70]}
_WITHOUT_RELAY = ("ic-fs", "ic-os", "uniform", "goel-negi", "beamforming")
BY_THE_DRAW = "oscillates|precision|too long to follow|has no bound where ofdm.prefix"


def draw_keys(seed):
    """A scenario of one scheme. The schemes take turns."""
    rng, scheme = random.Random(seed), list(SCHEMES)[seed % len(SCHEMES)]
    keys = {"seed": seed, "schemes": [scheme]}
    for probability, group in [*_GROUPS, (0.2, _LAYOUT)]:
        if rng.random() < probability:
            keys |= {key: rng.choice(choices) for key, choices in group.items()}
    if scheme == "surface" or (scheme in _WITHOUT_RELAY and rng.random() < 0.2):
        keys = {key: value for key, value in keys.items() if not key.startswith("relay.")}
        keys |= {key: rng.choice(choices) for key, choices in _SURFACE.items()}
    return {key: value for key, value in keys.items() if value is not None}


def accepted(keys):
    """The keys without those that validation names first in its refusals, with their scenario; None if that fails."""
    keys = dict(keys)
    while True:
        try:
            return keys, linksim.Scenario(keys)
        except linksim.InputError as refusal:
            named = [key for key in keys if "." in key and key in str(refusal) and key != "ofdm.subcarriers"]
            if not named:
                return None
            del keys[min(named, key=str(refusal).index)]


def failures(scenario, drops):
    """Run the drops, in which no warning may come and all numbers must be finite. Returns the failures by drop."""
    (point,) = points_of(scenario)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        (batch,) = simulate_drops(point, list(scenario.schemes), range(drops))
    records, setup = batch.records, point.setup
    finite = ["rate", "leakage", "secrecy_rate", "tx_power", "relay_power", "predicted_bit_errors", "secrecy_mbps"]
    finite += ["measured_tx_power", "measured_relay_power"] * setup.waveform
    finite += ["secret_mbps", "secrecy_failure"] * bool(setup.transport.wiretap)
    for name in finite:
        assert np.isfinite(records[name]).all(), name
        assert (records[name] >= -1e-9).all(), name
    for name in records.dtype.names:
        assert not np.isinf(records[name]).any(), name
    assert (records["tx_power"] <= setup.tx_power * (1 + 1e-5)).all()
    return batch.failures


def main(first, stop):
    counts = Counter()
    for seed in range(first, stop):
        started, found = time.process_time(), None
        try:
            found = accepted(draw_keys(seed))
            failed = found and failures(found[1], drops=2)
        except Exception:
            failed = traceback.format_exc(limit=-4)
        kind = "crashed" if isinstance(failed, str) else "failed" if failed else "ran" if found else "refused"
        counts[kind] += 1
        if failed or time.process_time() - started > 3:
            print(
                f"{seed} {kind} after {time.process_time() - started:.0f} s: {found and found[0]}\n{failed}", flush=True
            )
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
