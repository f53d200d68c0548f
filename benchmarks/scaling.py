"""Time and peak memory of a drop at ten times the subcarriers, and at ten times the symbols."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import linksim
from benchmarks.measure import WORKLOAD, seconds, show
from linksim.scenario.scenario import points_of
from linksim.study.work import perform, simulate_drops

_DROPS = 4


def main() -> None:
    plain = {"ofdm.lte_bandwidth_mhz": None}
    narrow = plain | {"ofdm.subcarriers": 120, "power.tx_db": 38, "power.relay_db": 48}
    wide = plain | {"ofdm.subcarriers": 1200, "power.tx_db": 48, "power.relay_db": 58}
    for scheme in ("effin", "optin", "joint", "robust"):
        knowledge = {"csi.error_db": -20} if scheme == "robust" else {}
        compare(f"M = 1,200 over 120, `{scheme}`", scheme, narrow | knowledge, wide | knowledge)
    compare("140 symbols over 14, `effin`", "effin", {}, {"ofdm.symbols_per_block": 140})
    compare(
        "M = 1,200 over 120, `causal`", "causal", narrow | {"channel.model": "epa"}, wide | {"channel.model": "epa"}
    )
    parts = {"every sample": {"eavesdroppers.receiver": "waveform"}} | {
        code: {"coding.code": code} for code in ("ldpc", "turbo")
    }
    for name, keys in parts.items():
        compare(f"M = 1,200 over 120, {name}", "effin", narrow | keys, wide | keys)
        compare(f"140 symbols over 14, {name}", "effin", keys, keys | {"ofdm.symbols_per_block": 140})
    compare("140 symbols over 14, `causal`", "causal", narrow, narrow | {"ofdm.symbols_per_block": 140})


def compare(measure: str, scheme: str, *sizes: dict[str, Any]) -> None:
    """Print the ratios of time and memory of a drop of the workload, with the second changes over the first."""
    points = [points_of(linksim.Scenario(WORKLOAD | keys))[0] for keys in sizes]
    calls = [partial(perform, partial(simulate_drops, p, [scheme], range(_DROPS)), linksim.__version__) for p in points]
    small, large = (time / _DROPS * 1e3 for time in seconds(dict(enumerate(calls))).values())
    show(f"{measure}: time", f"{large:.1f} ms against {small:.1f} ms", large / small, most=12)
    small, large = (_peak_mb(partial(simulate_drops, point, [scheme], range(_DROPS))) for point in points)
    show(f"{measure}: peak memory", f"{large:.1f} MB against {small:.1f} MB", large / small, most=12)


def _peak_mb(call: Callable[[], object]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
