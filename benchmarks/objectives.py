"""What schemes gain by allowing for second antennas, for distortion, and for QAM and the codes. About 4 minutes."""

import warnings
from typing import Any

import linksim

_CORNER: dict[str, Any] = {
    "seed": 1,
    "ofdm.lte_bandwidth_mhz": 1.4,
    "channel.model": "epa",
    "layout.placement": "corner",
    "power.tx_dbm": 37,
    "power.relay_dbm": 30,
    "stop.drops": 40,
}
_FORMULAS = _CORNER | {"ofdm.waveform": False}
_REAL_CELL = _CORNER | {
    "eavesdroppers.receiver": "waveform",
    "layout.time_of_flight": True,
    "relay.isolation_db": 110,
    "csi.mode": "pilots",
    "csi.feedback_delay_ms": 4,
    "channel.speed_kmh": 3,
    "csi.receivers": "estimated",
    "coding.code": "ldpc",
    "coding.rate": "adaptive",
    "secrecy.wiretap_code": True,
}
_SECRET_BITS = {"design.objective": "secret-bits"}


def main() -> None:
    warnings.filterwarnings("ignore", category=linksim.LinksimWarning)
    second_antennas()
    distortion()
    secret_bits()


def second_antennas() -> None:
    print("| N | `eavesdroppers.csi` | `joint` | `shielded` | `robust` | `jammer` |")
    for antennas in (4, 6):
        for csi in ("none", "statistical", "instantaneous"):
            keys = _FORMULAS | {
                "network.relay_antennas": antennas,
                "eavesdroppers.antennas": 2,
                "eavesdroppers.csi": csi,
            }
            sums = (_sum(keys, scheme, "secrecy_rate") for scheme in ("joint", "shielded", "robust", "jammer"))
            print(f'| {antennas} | `"{csi}"` |', *(f"{value:,.0f} |" for value in sums), flush=True)


def distortion() -> None:
    print("| EVM | `joint` | `robust` | `jammer` |")
    for evm in (0, 3.5, 8):
        keys = _FORMULAS | {"hardware.evm_percent": evm, "relay.evm_percent": evm}
        sums = (_sum(keys, scheme, "secrecy_mbps") for scheme in ("joint", "robust", "jammer"))
        print(f"| {evm} % |", *(f"{value:.1f} |" for value in sums), flush=True)


def secret_bits() -> None:
    """The real cell without EVM. The ideal relay's residual is noise: the wiretap code has no bound for its echo."""
    variants: list[dict[str, Any]] = [*({"power.tx_dbm": level} for level in (37, 27, 17, 7)), _SECRET_BITS]
    print("| scheme | 37 dBm | 27 dBm | 17 dBm | 7 dBm | secret bits |")
    for scheme, residual, drops in (("jammer", "echo", 24), ("robust", "noise", 12)):
        keys = _REAL_CELL | {"relay.residual": residual, "stop.drops": drops}
        sums = (_sum(keys | variant, scheme, "secret_mbps") for variant in variants)
        print(f"| `{scheme}` |", *(f"{value:.1f} |" for value in sums), flush=True)
    for seed in (1, 2):
        keys = _REAL_CELL | _SECRET_BITS | {"relay.residual": "echo", "csi.history": 8, "stop.drops": 60, "seed": seed}
        print(f"`jammer` with prediction, seed {seed}: {_sum(keys, 'jammer', 'secret_mbps'):.1f} Mbit/s", flush=True)


def _sum(keys: dict[str, Any], scheme: str, column: str) -> float:
    return float(linksim.run(keys | {"schemes": [scheme]}, workers=1).summary[column].sum())
