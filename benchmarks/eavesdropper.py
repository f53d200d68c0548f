"""A drop with the eavesdropper who keeps every sample, against one with the eavesdropper of the FFT window."""

from collections.abc import Callable
from functools import partial
from typing import Any

import linksim
from benchmarks.measure import WORKLOAD, seconds, show

_WAVEFORM = {"eavesdroppers.receiver": "waveform"}
_STUDIES: dict[str, dict[str, Any]] = {
    "window": {"stop.drops": 60},
    "still": _WAVEFORM | {"stop.drops": 6},
    "moving": _WAVEFORM | {"stop.drops": 2, "channel.speed_kmh": 30},
}


def main() -> None:
    runs: dict[str, Callable[[], object]] = {
        name: partial(linksim.run, WORKLOAD | keys, workers=1) for name, keys in _STUDIES.items()
    }
    window, still, moving = (1e3 * time / _STUDIES[name]["stop.drops"] for name, time in seconds(runs, 5).items())
    detail = f"{still:.0f} ms against {window:.1f} ms"
    show("a drop with the waveform eavesdropper over an ordinary one, 10 MHz", detail, still / window, most=20)
    show("that drop at 30 km/h over a still one", f"{moving:.0f} ms against {still:.0f} ms", moving / still)
