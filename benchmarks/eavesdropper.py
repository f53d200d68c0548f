"""A drop with the eavesdropper who keeps every sample, against one with the eavesdropper of the FFT window."""

from collections.abc import Callable
from functools import partial
from typing import Any

import linksim
from benchmarks.measure import WORKLOAD, seconds, show
from linksim.scenario.scenario import points_of
from linksim.study.work import perform, simulate_drops

_WAVEFORM = {"eavesdroppers.receiver": "waveform"}
# The drops are timed without a study around them, whose fixed costs would weigh most on the fewest.
_DROPS: dict[str, tuple[int, dict[str, Any]]] = {
    "window": (60, {}),
    "still": (8, _WAVEFORM),
    "moving": (3, _WAVEFORM | {"channel.speed_kmh": 30}),
}


def main() -> None:
    runs: dict[str, Callable[[], object]] = {}
    for name, (drops, keys) in _DROPS.items():
        job = partial(simulate_drops, points_of(linksim.Scenario(WORKLOAD | keys))[0], ["effin"], range(drops))
        runs[name] = partial(perform, job, linksim.__version__)
    window, still, moving = (1e3 * time / _DROPS[name][0] for name, time in seconds(runs).items())
    for case, time, target in (("still", still, 8), ("at 30 km/h", moving, 30)):
        measure = f"a drop with the waveform eavesdropper over an ordinary one, 10 MHz, {case}"
        show(measure, f"{time:.0f} ms against {window:.1f} ms", time / window, most=target)
