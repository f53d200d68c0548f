"""Where the time of a stored study goes, in both domains, by sampling the call stack. It needs Unix's timers."""

import signal
import tempfile
from collections import Counter
from pathlib import Path
from traceback import walk_stack
from types import FrameType

import linksim
from benchmarks.measure import WORKLOAD

_DROPS, _PERIOD_S = 2000, 4e-3
_PACKAGE = Path(linksim.__file__).parent
_REST = "the rest: records, checks and the nodes' own code"
# A sample goes to the innermost call that is named here, by the start of "file:function" within the package.
_PARTS = {
    "OFDM modulation and demodulation": ("phy/ofdm",),
    "propagation and the relay's product": ("network/processes/nodes.py:carry", "network/relays/ideal.py:forward"),
    "noise": ("network/propagation/drop.py:noise",),
    "channel draw and responses": ("study/work.py:draw", "network/propagation/medium"),
    "EFFIN": ("schemes/",),
    "data and QAM mapping": ("network/path/plan",),
    "detectors and measured rates": ("network/block.py:receive", "network/block.py:overhear"),
    "rates, powers and `predicted_ber` by formula": (
        "network/block.py:_record_formulas",
        "network/path/transmission.py:of",
    ),
    "storing and summarizing": ("results/",),
}


def main() -> None:
    """Print a table of its own. Each share is good to about one point."""
    shares = [_shares({"ofdm.domain": domain}) for domain in ("frequency", "time")]
    print("| part | frequency domain | time domain |\n|---|---|---|")
    for part in (*_PARTS, "SimPy", _REST):
        print(f"| {part} | {' | '.join(f'{100 * share[part]:.0f} %' for share in shares)} |")


def _shares(keys: dict[str, str]) -> dict[str, float]:
    """The timer counts CPU time, and its period is longer than any kernel's call, during which signals would wait."""
    samples: Counter[str] = Counter()
    _stored_run(keys, 1)  # compiles the kernels
    before = signal.signal(signal.SIGPROF, lambda _, frame: samples.update([_part(frame)]))
    signal.setitimer(signal.ITIMER_PROF, _PERIOD_S, _PERIOD_S)
    try:
        _stored_run(keys, _DROPS)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
    return {part: samples[part] / samples.total() for part in (*_PARTS, "SimPy", _REST)}


def _stored_run(keys: dict[str, str], drops: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        linksim.run(WORKLOAD | keys | {"stop.drops": drops}, folder, workers=1)


def _part(innermost: FrameType | None) -> str:
    if innermost and innermost.f_lineno == innermost.f_code.co_firstlineno:
        innermost = innermost.f_back  # the signal waited for this call to begin, so the time was the caller's
    for depth, (frame, _) in enumerate(walk_stack(innermost)):
        if depth == 0 and frame.f_globals.get("__name__", "").startswith("simpy"):
            return "SimPy"
        call = f"{frame.f_code.co_filename.removeprefix(f'{_PACKAGE}/')}:{frame.f_code.co_name}"
        for part, starts in _PARTS.items():
            if call.startswith(starts):
                return part
    return _REST
