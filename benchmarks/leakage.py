"""What the eavesdropper who keeps every sample learns, and how much more it would by sampling faster."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import linksim
from linksim.scenario.scenario import points_of
from linksim.study.work import simulate_drops

_SCENARIOS = Path(__file__).parents[1] / "scenarios"
_NO_PREFIX = {"channel.model": "etu", "ofdm.prefix": 0, "power.tx_db": 50, "power.relay_db": 60}
_CASES: list[tuple[str, str, dict[str, Any]]] = [
    (
        "`three-cell`, relay at 40 dB, 60 drops",
        "three_cell",
        {"schemes": ["effin", "joint", "jammer"], "power.relay_db": 40, "stop.drops": 60},
    ),
    (
        "the same with ETU, no prefix, 50 and 60 dB, 10 drops",
        "three_cell",
        _NO_PREFIX | {"schemes": ["effin"], "stop.drops": 10},
    ),
    (
        "`cell-edge` with QPSK, relay at 30 dBm, 20 drops",
        "cell_edge",
        {"schemes": ["effin", "joint"], "ofdm.modulation": "qpsk", "power.relay_dbm": 30, "stop.drops": 20},
    ),
]
_RECEIVERS = ["window", "waveform"]
_FASTER = 2, 4, 8
_FASTER_KEYS = {
    "channel.model": "eva",
    "power.snr_db": 25,
    "power.relay_offset_db": 10,
    "ofdm.waveform": False,
    "eavesdroppers.receiver": "waveform",
}
_FASTER_DROPS = range(20)


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", linksim.LinksimWarning)  # of the short prefix, and of too few drops
        _receivers()
    print()
    _faster_sampling()


def _receivers() -> None:
    print("| scenario | scheme | `rate` | `leakage`: window | waveform | `eve_ber`: window | waveform | predicted |")
    print("|---" * 8 + "|")
    for title, name, keys in _CASES:
        changes = keys | {"sweep.eavesdroppers.receiver": _RECEIVERS}
        summary = linksim.run(linksim.Scenario.from_file(_SCENARIOS / f"{name}.toml", changes), workers=1).summary
        for number, scheme in enumerate(keys["schemes"]):
            rows = summary[summary["scheme"] == scheme]
            window, waveform = (rows[rows["eavesdroppers.receiver"] == receiver] for receiver in _RECEIVERS)
            leakages = [
                f"{users['leakage'].sum():.3g}" if users["leakage"].sum() > 1e-9 else "0"
                for users in (window, waveform)
            ]
            ratios = window["eve_ber"], waveform["eve_ber"], waveform["predicted_eve_ber"]
            cells = [f"`{scheme}`", f"{window['rate'].sum():,.0f}", *leakages, *(f"{r.mean():.3f}" for r in ratios)]
            print(f"| {'' if number else title} | {' | '.join(cells)} |", flush=True)


def _faster_sampling() -> None:
    """The same symbols and paths, on a carrier whose FFT and prefixes have that many times the samples."""
    schemes = ["joint", "jammer"]
    (point,) = points_of(linksim.Scenario(_FASTER_KEYS | {"schemes": schemes}))
    leakages = {}
    for factor in (1, *_FASTER):
        carrier = replace(point.setup.numerology.finer(factor), oversampling=1)
        faster = replace(point, setup=replace(point.setup, numerology=carrier))
        batches = simulate_drops(faster, [*schemes], _FASTER_DROPS)
        leakages[factor] = [batch.records["leakage"].sum() for batch in batches]
    print(f"| scheme | {' | '.join(f'{factor} times as fast' for factor in _FASTER)} |")
    print("|---" * (1 + len(_FASTER)) + "|")
    for place, scheme in enumerate(schemes):
        gains = (100 * (leakages[factor][place] / leakages[1][place] - 1) for factor in _FASTER)
        print(f"| `{scheme}` | {' | '.join(f'{gain:+.0f} %' for gain in gains)} |")
