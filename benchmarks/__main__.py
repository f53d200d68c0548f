"""python -m benchmarks [NAME ...], on an otherwise idle machine."""

import sys
from importlib import import_module

from threadpoolctl import threadpool_limits

NAMES: tuple[str, ...] = (
    "drop",
    "schemes",
    "causal",
    "eavesdropper",
    "radios",
    "codes",
    "scaling",
    "antennas",
    "memory",
    "processes",
    "quality",
    "published",
    "secret_bits",
    "ceiling",
)
_OWN_TABLES = ("shares", "rivals", "objectives", "leakage", "beams")
NAMES += _OWN_TABLES

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    if name not in _OWN_TABLES:
        print("| measure | figures | ratio | target |\n|---|---|---|---|")
    module = import_module(f"benchmarks.{name}")
    with threadpool_limits(1):
        module.main()
    print()
