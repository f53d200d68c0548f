"""The scheme `causal`: its time, and its secrecy rate with and without a limit on the ACLR."""

from functools import partial
from typing import Any

import numpy as np

import linksim
from benchmarks.measure import WORKLOAD, rayleigh, seconds, show
from benchmarks.schemes import against_pinv, constraints

_DRAWS = 4
_DROPS = 20
# The bandwidth in MHz, the latency in ns, the ACLR in dB, and the least share of `joint`.
_SHARES = (1.4, 300, 45, 0.58), (1.4, 300, None, 0.78), (10, 100, None, 0.5), (10, 300, None, 0.38)
# Three cells with the UEs near the relay, flight times, and eavesdroppers who keep every sample.
_CORNER: dict[str, Any] = {"seed": 1, "schemes": ["causal", "jammer"], "channel.model": "epa", "relay.latency_ns": 520}
_CORNER |= {"layout.placement": "corner", "layout.time_of_flight": True, "eavesdroppers.receiver": "waveform"}
_CORNER |= {"ofdm.lte_bandwidth_mhz": 1.4, "power.tx_dbm": 37, "power.relay_dbm": 30}
# The same with an echo, outdated CSI and real codes.
_REAL_CELL = _CORNER | {"relay.isolation_db": 110, "relay.residual": "echo", "channel.speed_kmh": 3}
_REAL_CELL |= {"csi.mode": "pilots", "csi.feedback_delay_ms": 4, "csi.receivers": "estimated", "coding.code": "ldpc"}
_REAL_CELL |= {"ofdm.modulation": "adaptive", "coding.rate": "adaptive", "secrecy.wiretap_code": True}


def main() -> None:
    for model, csi_error in (("epa", 0.0), ("eva", 0.0), ("eva", 0.01)):
        against_pinv({"causal": 100}, {"channel.model": model}, csi_error, _DRAWS, f"{model}, csi_error {csi_error}")
    _real_cell()
    for case in _SHARES:
        _share(*case)
    _lead()
    delivered(_DROPS, seed=1)


def _real_cell() -> None:
    matrices = constraints(rayleigh(np.random.default_rng(0), 3, 600, 4))
    calls = {"drops": lambda: [linksim.replay(_REAL_CELL, "causal", drop) for drop in range(_DRAWS)]}
    times = seconds(calls | {"pinv": partial(np.linalg.pinv, matrices)}, rounds=1)
    detail = f"{times['drops'] / _DRAWS:.2f} s against {times['pinv'] * 1e3:.1f} ms"
    show("a drop of `causal` in a real cell over `pinv`", detail, times["drops"] / _DRAWS / times["pinv"], most=150)


def _share(bandwidth_mhz: float, latency_ns: float, aclr_db: float | None, least: float) -> None:
    keys = {"schemes": ["joint", "causal", "jammer"], "channel.model": "epa", "stop.drops": _DROPS}
    keys |= {"ofdm.lte_bandwidth_mhz": bandwidth_mhz, "relay.latency_ns": latency_ns, "relay.aclr_db": aclr_db}
    keys |= {"power.tx_db": None, "power.snr_db": 25, "power.relay_db": None, "power.relay_offset_db": 10}
    means = linksim.run(WORKLOAD | keys, workers=1).pooled.set_index("scheme")
    rate, measured = (means[name] / means[name]["joint"] for name in ("secrecy_rate", "measured_secrecy_rate"))
    detail = f"measured {measured['causal']:.3f} at {means['aclr_db']['causal']:.1f} dB; `jammer` {rate['jammer']:.3f}"
    label = f"{bandwidth_mhz} MHz, {latency_ns} ns{f', ACLR {aclr_db} dB' if aclr_db else ''}"
    show(f"`causal` over `joint`, {label}", detail, rate["causal"], least)


def _lead() -> None:
    results = linksim.run(_CORNER | {"relay.aclr_db": 45, "stop.drops": _DROPS}, workers=1)
    lead = results.difference("causal", "jammer", "secrecy_mbps", user="all").iloc[0]
    aclr = results.blocks.query("scheme == 'causal'")["aclr_db"]
    detail = f"± {lead['difference'] - lead['difference_low']:.1f}; ACLR {aclr.min():.1f} to {aclr.max():.1f} dB"
    show("`causal` less `jammer` in the corner at 45 dB, in Mbit/s", detail, lead["difference"], least=4)


def delivered(drops: int, seed: int, changes: dict[str, Any] | None = None) -> None:
    """The secret bits of `causal` and `jammer` in the real cell, with predicted CSI and the objective for them."""
    keys = _REAL_CELL | {"csi.history": 8, "design.objective": "secret-bits", "stop.drops": drops, "seed": seed}
    for row in linksim.run(keys | (changes or {}), workers=1).pooled.to_dict("records"):
        detail = f"± {row['secret_mbps_high'] - row['secret_mbps']:.1f}; BLER {row['bler']:.3f}"
        detail += f", secrecy failures {row['secrecy_failure']:.3f}"
        show(f"`{row['scheme']}` in a real cell, seed {seed}, in secret Mbit/s", detail, row["secret_mbps"], least=5)
