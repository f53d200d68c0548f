"""The cost of `beamforming` against `robust` and the antennas, and of a surface against `causal` and its elements."""

from functools import partial
from typing import Any

import linksim
from benchmarks.measure import WORKLOAD, seconds, show
from benchmarks.scaling import compare
from linksim.scenario.scenario import points_of
from linksim.study.work import perform, simulate_drops

CORNER: dict[str, Any] = {
    "seed": 1,
    "schemes": ["ic-fs"],
    "ofdm.lte_bandwidth_mhz": 1.4,
    "channel.model": "epa",
    "layout.placement": "corner",
    "power.tx_dbm": 37,
}
_DROPS = 4


def main() -> None:
    for tx_db in (45, 70):
        for error in (0.0, 0.01):
            _against_robust(tx_db, error)
    sizes = ({"network.base_station_antennas": antennas} for antennas in (6, 60))
    compare("T = 60 over 6, `beamforming`", "beamforming", *sizes)

    def surface(elements: int) -> dict[str, Any]:
        return {"schemes": ["surface"], "relay.kind": "surface", "network.relay_antennas": elements}

    studies = {"surface": CORNER | surface(1024), "causal": CORNER | {"schemes": ["causal"], "power.relay_dbm": 30}}
    drops = {
        name: partial(simulate_drops, points_of(linksim.Scenario(keys))[0], [name], range(_DROPS))
        for name, keys in studies.items()
    }
    times = seconds({name: partial(perform, call, linksim.__version__) for name, call in drops.items()}, rounds=3)
    detail = " against ".join(f"{time / _DROPS * 1e3:.0f} ms" for time in times.values())
    show("a drop of `surface` with 1,024 elements over `causal`", detail, times["surface"] / times["causal"], most=1)
    narrow = {"ofdm.lte_bandwidth_mhz": 1.4, "channel.model": "epa", "power.relay_db": None}
    compare("2,560 elements over 256, `surface`", "surface", narrow | surface(256), narrow | surface(2560))


def _against_robust(tx_db: float, error: float) -> None:
    def designs(scheme: str, antennas: int) -> Any:
        keys = WORKLOAD | {"network.base_station_antennas": antennas, "ofdm.waveform": False}
        draws = [linksim.replay(keys, "effin", drop).channels for drop in range(_DROPS)]
        budgets = 10 ** (tx_db / 10), 10 ** (tx_db / 10 + 1)
        return lambda: [linksim.design(scheme, channels, *budgets, csi_error=error) for channels in draws]

    times = seconds({"beamforming": designs("beamforming", 4), "robust": designs("robust", 1)}, rounds=3)
    detail = " against ".join(f"{time / _DROPS * 1e3:.0f} ms" for time in times.values())
    measure = f"`beamforming` at T = 4 over `robust`, {tx_db} dB, CSI error {error:g}"
    show(measure, detail, times["beamforming"] / times["robust"], most=1)
