"""A whole drop, on the path of `linksim run`, against Sionna and against the cost of noise and FFTs."""

import tempfile
from functools import partial

import numpy as np
import torch
from scipy import fft
from sionna.phy import config

import linksim
from benchmarks.measure import WORKLOAD, seconds, show
from benchmarks.sionna_network import SionnaNetwork
from linksim.network import Setup
from linksim.scenario.scenario import points_of

_DROPS = 200
_BATCHES = {"time": (1, 2), "frequency": (1, 2, 4, 8)}
# By domain and antennas at each base station: the peer's drops in a run, and the least ratio.
_CASES = {("time", 1): (4, 30), ("frequency", 1): (32, 12), ("time", 4): (2, 20), ("frequency", 4): (16, None)}


def main() -> None:
    torch.set_num_threads(1)
    config.seed = 1
    for (domain, antennas), (drops, target) in _CASES.items():
        _against_sionna(domain, antennas, drops, target)
    _moving()


def _against_sionna(domain: str, antennas: int, peer_drops: int, target: int | None) -> None:
    name = f"{domain} domain" + f", {antennas} antennas at each base station" * (antennas > 1)
    keys = {"ofdm.domain": domain, "network.base_station_antennas": antennas, "stop.drops": _DROPS}
    scenario = linksim.Scenario(WORKLOAD | keys)
    setup = points_of(scenario)[0].setup
    peer, counts = SionnaNetwork(setup), list[np.ndarray]()

    def peer_run(drops: int, batch: int) -> None:
        counts.extend(peer.simulate(batch) for _ in range(drops // batch))

    trials = seconds({batch: partial(peer_run, batch, batch) for batch in _BATCHES[domain]}, rounds=2)
    batch = min(trials, key=lambda batch: trials[batch] / batch)
    # Both sides run for about a second at a time. The median of short calls would skip the stalls that long ones meet.
    runs = {"peer": partial(peer_run, peer_drops, batch), "ours": partial(_stored_run, scenario)}
    times = seconds(runs | {"floor": partial(_floor, setup)}, rounds=3)
    ours, theirs = times["ours"] / _DROPS, times["peer"] / peer_drops
    detail = f"{theirs * 1e3:.1f} ms at batch {batch} against {ours * 1e3:.2f} ms"
    show(f"Sionna's drop over linksim's, {name}", detail, theirs / ours, least=target)
    if (domain, antennas) == ("time", 1):
        detail = f"{ours * 1e3:.2f} ms against {times['floor'] * 1e3:.2f} ms"
        show("linksim's drop over the floor", detail, ours / times["floor"])
    _compare_ber(name, scenario, np.concatenate(counts))


def _moving() -> None:
    keys = {speed: WORKLOAD | {"channel.speed_kmh": speed, "stop.drops": _DROPS // 4} for speed in (0, 30)}
    times = seconds({speed: partial(_stored_run, linksim.Scenario(tables)) for speed, tables in keys.items()}, rounds=3)
    still, moving = (time / (_DROPS // 4) * 1e3 for time in times.values())
    show("a drop at 30 km/h over a still one", f"{moving:.1f} ms against {still:.1f} ms", moving / still, most=2)


def _stored_run(scenario: linksim.Scenario) -> None:
    with tempfile.TemporaryDirectory() as folder:
        linksim.run(scenario, folder, workers=1)


def _floor(setup: Setup) -> None:
    """Noise for each receive antenna, and a forward and an inverse FFT of each antenna's signal."""
    rng, symbols, antennas = np.random.default_rng(), setup.symbols_per_block, setup.shape.users + setup.shape.antennas
    noise = rng.standard_normal((antennas, setup.numerology.start(symbols), 2), np.float32).view(np.complex64)
    signals = noise[:, : symbols * setup.numerology.fft_size].reshape(antennas, symbols, -1)
    for _ in ("sent", "received"):
        fft.ifft(fft.fft(signals))


def _compare_ber(case: str, scenario: linksim.Scenario, counts: np.ndarray) -> None:
    """The two draw their own channels, so their BERs agree within the scatter, which linksim's many drops show best."""
    blocks = linksim.run(scenario, workers=1).blocks
    ours = blocks.groupby("drop")[["bits", "bit_errors", "eve_bit_errors"]].sum().to_numpy()
    for column, name in ((1, "UEs"), (2, "eavesdroppers")):
        a, b = (side[:, column].sum() / side[:, 0].sum() for side in (counts, ours))
        scatter = np.std(ours[:, column] - b * ours[:, 0]) / ours[:, 0].mean()
        a_error, b_error = scatter / np.sqrt([len(counts), len(ours)])
        detail = f"{a:.4f} ± {a_error:.4f} against {b:.4f} ± {b_error:.4f}"
        measure = f"BER of the {name}, {case}: Sionna from linksim, in standard errors"
        show(measure, detail, abs(a - b) / np.hypot(a_error, b_error), most=3)
