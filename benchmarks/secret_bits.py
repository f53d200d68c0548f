"""What the wiretap code delivers, and how often it and link adaptation miss their targets of 0.01. About 10 minutes."""

import warnings
from typing import Any

import linksim

WIDE: dict[str, Any] = {
    "seed": 1,
    "schemes": ["joint"],
    "ofdm.lte_bandwidth_mhz": 10,
    "channel.model": "eva",
    "power.tx_db": 39,
    "power.relay_db": 49,
    "coding.code": "ldpc",
    "coding.rate": "adaptive",
    "secrecy.wiretap_code": True,
    "stop.drops": 40,
}
NARROW = WIDE | {"ofdm.lte_bandwidth_mhz": 1.4, "power.tx_db": 36, "power.relay_db": 46, "stop.drops": 400}
PREDICTED = NARROW | {
    "channel.model": "epa",
    "channel.speed_kmh": 10,
    "power.tx_db": 55,
    "power.relay_db": 65,
    "csi.mode": "pilots",
    "csi.feedback_delay_ms": 4,
    "csi.history": 8,
    "stop.drops": 200,
}
WAVEFORM = {"eavesdroppers.receiver": "waveform"}
CASES: dict[str, dict[str, Any]] = {
    "10 MHz": WIDE | {"schemes": ["joint", "jammer", "ic-fs"]},
    "10 MHz, turbo": WIDE | {"coding.code": "turbo"},
    "10 MHz, every sample": WIDE | WAVEFORM,
    "10 MHz, error of −20 dB": WIDE | {"schemes": ["robust"], "csi.error_db": -20},
    "1.4 MHz": NARROW,
    "1.4 MHz, error of −20 dB": NARROW | {"schemes": ["joint", "robust"], "csi.error_db": -20},
    "1.4 MHz, pilots, 3 km/h, 2 ms": NARROW
    | {"csi.mode": "pilots", "channel.speed_kmh": 3, "csi.feedback_delay_ms": 2},
    "1.4 MHz, phase errors of 3°": NARROW | {"relay.phase_error_deg": 3},
    "1.4 MHz, every sample, 3 km/h": NARROW | WAVEFORM | {"channel.speed_kmh": 3, "stop.drops": 100},
    "predicted": PREDICTED,
    "predicted, Rician": PREDICTED | {"channel.rician_k_db": 10},
    "predicted, CDL-C": PREDICTED | {"channel.model": "cdl-c"},
}


def main() -> None:
    """Print a row for each case and scheme."""
    warnings.filterwarnings("ignore", "eavesdroppers.receiver is 'window'")
    for case, keys in CASES.items():
        for scheme, blocks in linksim.run(keys, workers=1).blocks.groupby("scheme", sort=False, observed=True):
            secret, formula = blocks["secret_mbps"].mean(), blocks["secrecy_mbps"].mean()
            lost, void = (blocks["codeword_errors"] > 0).sum(), int(blocks["secrecy_failure"].sum())
            print(
                f"| {case}, `{scheme}` | {secret:.3g} of {formula:.3g} Mbit/s a user | {secret / formula:.0%} | "
                f"of {len(blocks)} blocks, {lost} lost and {void} with a void bound |",
                flush=True,
            )
