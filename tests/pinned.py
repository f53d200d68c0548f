"""Small studies that between them hold every pair of features that may meet, and their seeded results.

`python -m tests.pinned` writes the results again, and adds studies for any pair that is missing.
"""

import json
import random
import warnings
from itertools import combinations, product
from pathlib import Path

import numpy as np

import linksim
from linksim.results.manifest import MODEL_REVISION

FILE = Path(__file__).parent / "data" / "pinned.json"


def taps(channels, tx_power, relay_power, latency_ns=100, carrier=None):
    """Fixed filters, which unlike the designs of `causal` do not magnify rounding."""
    m, n = channels.subcarriers, channels.antennas
    gain = 0.3 * np.sqrt(relay_power / n / (tx_power @ np.mean(abs(channels.f) ** 2, axis=(0, 1)) + 128))
    filters, noise = (
        gain * np.array([np.eye(n), -0.5j * np.eye(n)[::-1]]),
        np.sqrt(relay_power / 1e4) * np.ones((1, n, 1)),
    )
    powers = np.tile(tx_power / m, (m, 1))
    return linksim.Design.from_taps(filters, powers, latency_ns=latency_ns, carrier=carrier, noise_taps=noise)


def swap(channels, tx_power, relay_power):
    """A design that couples subcarriers."""
    m, n = channels.subcarriers, channels.antennas
    gain = 0.3 * np.sqrt(relay_power / n / (tx_power @ np.mean(abs(channels.f) ** 2, axis=(0, 1)) + m))
    return linksim.Design.from_matrices(gain * np.eye(m * n)[::-1], np.sqrt(tx_power / m)[:, None, None] * np.eye(m))


OWN = {"taps": taps, "swap": swap}
BASE = {"seed": 5, "ofdm.subcarriers": 12, "network.users": 2, "network.relay_antennas": 3, "stop.drops": 2}
LAYOUT = {"layout.placement": "corner", "layout.time_of_flight": True, "power.tx_dbm": 20, "power.relay_dbm": 15}
LAYOUT |= {"network.users": 3, "network.relay_antennas": 4}
CODE = {"coding.code": "ldpc", "coding.rate": "adaptive", "ofdm.modulation": "adaptive"}
FEATURES = {
    "scheme": {name: {"schemes": [name]} for name in ("joint", "jammer", "ic-fs", "taps", "swap")},
    "channel": {
        "epa": {"channel.model": "epa", "power.tx_db": 35, "power.relay_db": 45},
        "rayleigh": {"channel.model": "rayleigh", "power.tx_db": 35, "power.relay_db": 45},
        "short prefix": {"channel.model": "etu", "ofdm.prefix": 5, "power.tx_db": 35, "power.relay_db": 45},
        "layout": {"channel.model": "epa"} | LAYOUT,
    },
    "csi": {"perfect": {}, "error": {"csi.error_db": -25}, "pilots": {"csi.mode": "pilots"}},
    "motion": {"static": {}, "moving": {"channel.speed_kmh": 5, "csi.feedback_delay_ms": 1, "ofdm.blocks_per_drop": 2}},
    "ues": {"known": {}, "estimated": {"csi.receivers": "estimated"}},
    "loop": {
        "none": {},
        "noise": {"relay.isolation_db": 70},
        "echo": {"relay.isolation_db": 70, "relay.residual": "echo"},
    },
    "faults": {
        "none": {},
        "chains": {"relay.gain_error_db": 0.3, "relay.phase_error_deg": 2, "relay.timing_mismatch_ns": 40},
        "clipping": {"relay.clipping_db": 4},
    },
    "receiver": {"window": {}, "waveform": {"eavesdroppers.receiver": "waveform"}},
    "outsiders": {
        "none": {},
        "colluding": {"network.listeners": 2},
        "alone": {"network.listeners": 2, "eavesdroppers.colluding": False},
    },
    "data": {
        "qam": {"ofdm.modulation": "16qam", "ofdm.symbols_per_event": 5},
        "adaptive": {"ofdm.modulation": "adaptive"},
        "turbo": {"coding.code": "turbo"},
        "wiretap": CODE | {"secrecy.wiretap_code": True},
        "formulas": {"ofdm.waveform": False},
    },
}
# An eavesdropper of a neutralized user tosses coins on rounding errors, so its errors are not among these.
COLUMNS = [
    "rate",
    "leakage",
    "outside_leakage",
    "measured_rate",
    "bits",
    "bit_errors",
    "predicted_bit_errors",
    "predicted_eve_bit_errors",
    "message_bits",
    "codeword_errors",
    "secret_mbps",
    "secrecy_failure",
    "relay_power",
    "measured_relay_power",
    "measured_tx_power",
    "outage",
]


def sums(study):
    """Each column's sum over the blocks and users of a study, which names one variant of each feature."""
    keys = dict(BASE)
    for feature, variant in study.items():
        keys |= FEATURES[feature][variant]
    keys["schemes"] = [OWN.get(name, name) for name in keys["schemes"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", linksim.LinksimWarning)
        blocks = linksim.run(keys, workers=1).blocks
    return {name: float(f"{blocks[name].astype(float).sum():.10g}") for name in COLUMNS}


def pairs(study):
    return set(combinations(sorted(study.items()), 2))


def all_pairs():
    features = combinations(sorted(FEATURES), 2)
    return {((a, x), (b, y)) for a, b in features for x, y in product(FEATURES[a], FEATURES[b])}


def _cover(pinned, refused):
    """Greedily add the study with the most missing pairs that runs. Pairs that no such study holds are refused."""
    rng, missing = random.Random(1), all_pairs() - set().union(*(pairs(one["study"]) for one in pinned)) - refused
    while missing:
        wanted = min(missing)
        drawn = [
            {name: rng.choice([*variants]) for name, variants in FEATURES.items()} | dict(wanted) for _ in range(3000)
        ]
        drawn = sorted((study for study in drawn if not pairs(study) & refused), key=lambda s: -len(pairs(s) & missing))
        for study in drawn[:300]:
            try:
                pinned.append({"study": study, "sums": sums(study)})
            except linksim.InputError:
                continue
            missing -= pairs(study)
            break
        else:
            refused.add(wanted)
            missing.remove(wanted)


if __name__ == "__main__":
    old = json.loads(FILE.read_text()) if FILE.exists() else {"studies": [], "refused": []}
    studies = [{"study": one["study"], "sums": sums(one["study"])} for one in old["studies"]]
    refused = {tuple(map(tuple, pair)) for pair in old["refused"]}
    _cover(studies, refused)
    lines = ",\n".join(map(json.dumps, studies))
    FILE.write_text(
        f'{{"revision": {MODEL_REVISION}, "refused": {json.dumps(sorted(refused))},\n"studies": [\n{lines}\n]}}\n'
    )
