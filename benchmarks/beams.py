"""The tables of docs/antennas.md and docs/surface.md, in the ladder's corner. About 4 minutes."""

import warnings
from typing import Any

import pandas as pd

import linksim
from benchmarks.antennas import CORNER

_T = "network.base_station_antennas"
_BEAMFORMING = CORNER | {"schemes": ["beamforming"], "ofdm.waveform": False, "stop.drops": 40}
_EVERY_SAMPLE = {"eavesdroppers.receiver": "waveform"}
_ATTACKS: dict[str, dict[str, Any]] = {
    "discard the cyclic prefix": {},
    "keep every sample": _EVERY_SAMPLE,
    "the same, with 10 dB less noise": _EVERY_SAMPLE | {"eavesdroppers.noise_offset_db": -10},
    "ETU, discard the cyclic prefix": {"channel.model": "etu"},
    "ETU, keep every sample": _EVERY_SAMPLE | {"channel.model": "etu"},
    "flat fading, keep every sample": _EVERY_SAMPLE | {"channel.model": "flat"},
    "a second antenna, unknown": {"eavesdroppers.antennas": 2},
}
_REAL = {
    "layout.time_of_flight": True,
    "csi.mode": "pilots",
    "csi.feedback_delay_ms": 4,
    "channel.speed_kmh": 3,
    "csi.receivers": "estimated",
    "ofdm.modulation": "adaptive",
    "ofdm.waveform": True,
    "coding.code": "ldpc",
    "coding.rate": "adaptive",
    "secrecy.wiretap_code": True,
    "stop.drops": 20,
} | _EVERY_SAMPLE


def main() -> None:
    warnings.simplefilter("ignore", linksim.LinksimWarning)
    for table in (antennas, attacks, secret_bits, surface):
        table()


def antennas() -> None:
    """The secrecy rate against the antennas and the CSI error."""
    for error in ({}, {"csi.error_db": -38}, {"csi.error_db": -17}):
        _row(str(error), _BEAMFORMING | error | {"sweep": {_T: [1, 2, 3, 4, 8]}}, "secrecy_rate")


def attacks() -> None:
    """The leakage and the secrecy rate under eavesdroppers that the design does not allow for."""
    for name, keys in _ATTACKS.items():
        _row(name, _BEAMFORMING | keys | {"sweep": {_T: [2, 4]}, "stop.drops": 20}, "leakage", "secrecy_rate")


def secret_bits() -> None:
    """What is delivered in the real cell without EVM, by the objective and by plain cuts in power."""
    for count in (1, 2, 4):
        keys = _BEAMFORMING | _REAL | {_T: count}
        cuts = {key: value for key, value in keys.items() if key != "power.tx_dbm"}
        _row(f"T = {count}, cuts", cuts | {"sweep": {"power.tx_dbm": [37, 27, 17, 7, -3]}}, "secret_mbps")
        _row(f"T = {count}, objective", keys | {"design.objective": "secret-bits"}, "secret_mbps", "secrecy_failure")


def surface() -> None:
    """A surface in the corner against its elements."""
    keys = _BEAMFORMING | {"schemes": ["surface", "ic-fs"], "relay.kind": "surface"}
    _row("elements", keys | {"sweep": {"network.relay_antennas": [64, 256, 1024]}}, "secrecy_rate")
    _row("with flight times", keys | {"network.relay_antennas": 1024, "layout.time_of_flight": True}, "secrecy_rate")


def _row(name: str, keys: dict[str, Any], *columns: str) -> None:
    """Print the mean sum over the users, for each point and scheme."""
    results = linksim.run(keys, workers=1)
    labels = [*results.swept, "scheme"]
    sums: pd.DataFrame = results.blocks.groupby(labels, observed=True, sort=False)[list(columns)].mean() * 3
    cells = (", ".join(f"{value:.4g}" for value in row) for row in sums.to_numpy())
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
