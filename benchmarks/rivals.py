"""The neutralizing relay against jamming, at the other UEs and at outside listeners."""

from typing import Any

import linksim

_CORNER = {
    "seed": 3,
    "network.users": 3,
    "ofdm.lte_bandwidth_mhz": 1.4,
    "ofdm.waveform": False,
    "channel.model": "eva",
    "layout.placement": "corner",
    "layout.listener_placement": "corner",
    "power.tx_dbm": 37,
    "power.relay_dbm": 30,
    "stop.drops": 60,
}
_SCHEMES = "ic-fs", "jammer", "joint", "shielded"
_COLUMNS: dict[str, dict[str, Any]] = {f"`{name}`": {"schemes": [name]} for name in _SCHEMES}
_COLUMNS["`shielded`, `noise_dimensions = 2`"] = {"schemes": ["shielded"], "design.noise_dimensions": 2}
# By the relay's antennas and the listeners.
_ROWS = {
    (4, 1): ["secrecy_rate", "outside_secrecy_rate"],
    (4, 2): ["outside_secrecy_rate"],
    (6, 2): ["outside_secrecy_rate"],
}


def main() -> None:
    print(f"| N | listeners | measure | {' | '.join(_COLUMNS)} |")
    print("|---" * (len(_COLUMNS) + 3) + "|")
    for (antennas, listeners), measures in _ROWS.items():
        keys = _CORNER | {"network.relay_antennas": antennas, "network.listeners": listeners}
        summaries = [linksim.run(keys | variant, workers=1).summary for variant in _COLUMNS.values()]
        for measure in measures:
            sums = " | ".join(f"{summary[measure].sum():,.0f}" for summary in summaries)
            print(f"| {antennas} | {listeners} | `{measure}` | {sums} |", flush=True)
