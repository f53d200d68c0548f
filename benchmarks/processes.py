"""Whole commands: start-up, compilation, two workers, and memory over a long study."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import tomli_w

from benchmarks.measure import WORKLOAD, seconds, show

_LINKSIM = str(Path(sys.executable).with_name("linksim"))
_DEMO = Path(__file__).parents[1] / "scenarios" / "three_cell.toml"
_LONG = 10_000


def main() -> None:
    commands = {"help": [_LINKSIM, "--help"], "pandas": [sys.executable, "-c", "import pandas"]}
    times = seconds({name: partial(subprocess.check_output, command) for name, command in commands.items()})
    detail = f"{times['help']:.2f} s against {times['pandas']:.2f} s"
    show("`linksim --help` over `import pandas`", detail, times["help"] / times["pandas"], most=1)

    for schemes in (["effin"], ["effin", "optin", "joint", "robust", "ic-fs"]):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (_study(1, 1, schemes, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        measure = f"first run over the next, one drop of {', '.join(f'`{name}`' for name in schemes)}"
        show(measure, f"{cold:.1f} s against {warm:.1f} s", cold / warm)

    (one_s, one_cpu_s), (two_s, two_cpu_s) = map(_compiling_for_the_demo, (1, 2))
    detail = f"{two_s:.1f} s against {one_s:.1f} s"
    show("compiling before the first demo, two workers over one", detail, two_s / one_s, most=0.7)
    detail = f"{two_cpu_s:.1f} s against {one_cpu_s:.1f} s"
    show("the same in CPU time, which is 1 if no kernel is compiled twice", detail, two_cpu_s / one_cpu_s, most=1.15)

    _study(1, 1, ["effin"])
    (_, short_mb), (one_s, long_mb), (two_s, _) = (
        _study(drops, workers, ["effin"]) for drops, workers in ((_LONG // 10, 1), (_LONG, 1), (_LONG, 2))
    )
    detail = f"{long_mb:.0f} MB against {short_mb:.0f} MB"
    show(f"peak memory, {_LONG:,} drops over {_LONG // 10:,}", detail, long_mb / short_mb, most=1.2)
    detail = f"{one_s:.1f} s against {two_s:.1f} s"
    show(f"one worker over two, {_LONG:,} drops with start-up", detail, one_s / two_s, least=1.7)


def _compiling_for_the_demo(workers: int) -> tuple[float, float]:
    """The seconds, and those of all processors, that the demo's first run takes longer than the next."""
    command = [_LINKSIM, "run", str(_DEMO), "--no-report", f"--workers={workers}", "--set=stop.drops=2"]
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for out in ("cold", "warm"):
            wall_s, cpu_s = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run([*command, "--out", out], cwd=folder, env=environment, check=True, capture_output=True)
            costs.append((time.perf_counter() - wall_s, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu_s))
    return costs[0][0] - costs[1][0], costs[0][1] - costs[1][1]


def _study(drops: int, workers: int, schemes: list[str], **environment: str) -> tuple[float, float]:
    """The seconds of `linksim run` on the workload, and the peak resident MB of its largest process."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(tomli_w.dumps(WORKLOAD | {"schemes": schemes, "stop.drops": drops}))
        started = time.perf_counter()
        # A child's peak starts at its parent's, so a small process in between reports it.
        peak_kb = subprocess.check_output(
            [sys.executable, "-c", _REPORT_PEAK, _LINKSIM, "run", "--no-report", f"--workers={workers}"],
            cwd=folder,
            env=os.environ | environment,
        )
        return time.perf_counter() - started, int(peak_kb) / 1e3


_REPORT_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
