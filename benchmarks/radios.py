"""What the impairments cost a drop, and the bound on what their ICI leaks against the exact figure."""

from collections.abc import Callable
from functools import partial

import numpy as np

import linksim
from benchmarks.measure import WORKLOAD, seconds, show
from linksim.numerics.arrays import FloatArray

_IMPAIRED = {
    "hardware.evm_percent": 3.5,
    "relay.evm_percent": 3.5,
    "hardware.frequency_offset_hz": 100,
    "hardware.phase_noise_hz": 2,
}
_CORNER = {"seed": 1, "channel.model": "epa", "layout.placement": "corner", "power.tx_dbm": 37, "ofdm.waveform": False}
_DROPS = 20


def main() -> None:
    runs: dict[str, Callable[[], object]] = {
        name: partial(linksim.run, WORKLOAD | keys | {"stop.drops": 40}, workers=1)
        for name, keys in (("perfect", {}), ("real", _IMPAIRED))
    }
    perfect, real = (25 * time for time in seconds(runs, 5).values())
    detail = f"{real:.1f} ms against {perfect:.1f} ms"
    show("a drop with EVM, an offset and phase noise over an ordinary one", detail, real / perfect, most=2)
    for scheme, antennas in (("joint", 4), ("joint", 2), ("jammer", 4), ("ic-fs", 4)):
        totals = np.zeros(3)
        for drop in range(_DROPS):
            keys = _CORNER | {"network.relay_antennas": antennas, "schemes": [scheme]}
            steady, offset = (
                linksim.replay(keys | {"hardware.frequency_offset_hz": hz}, scheme, drop) for hz in (0, 100)
            )
            exact = exact_leakage(offset.channels, offset.design, 100 / 15e3)
            totals += steady.blocks["leakage"].sum(), exact.sum(), offset.blocks["leakage"].sum()
        detail = "without the offset {:.1f} bit, exact {:.1f}, bound {:.1f}".format(*totals / _DROPS)
        show(
            f"`leakage` of `{scheme}`, N = {antennas}, at 100 Hz over the exact one",
            detail,
            totals[2] / max(totals[1], 1e-9),
        )


def exact_leakage(channels: linksim.Channels, design: linksim.Design, offset: float) -> FloatArray:
    """(K,), on LTE's 1.4 MHz and for an offset in spacings: from the M × M matrix of each user's streams and bins."""
    (h, f, g), bins = channels.matrices, linksim.Numerology.lte(1.4).bins
    mixing = np.exp(2j * np.pi / 128 * (bins - bins[:, None] + offset)[..., None] * np.arange(128)).mean(axis=2)
    noises = g @ (design.relay if design.noise is None else np.concatenate([design.relay, design.noise], axis=2))
    bits = []
    for user, rows in enumerate(channels.listening):
        gain, shared = (h + g @ design.relay @ f)[:, rows, user, None], noises[:, rows]
        covariance = np.eye(rows.sum()) + shared @ shared.conj().swapaxes(1, 2)
        snr = (gain.conj().swapaxes(1, 2) @ np.linalg.solve(covariance, gain)).real.clip(0)
        channel = np.sqrt(snr[:, 0]) * mixing * design.precoding[:, user]
        bits.append(np.log2(1 + np.linalg.svd(channel, compute_uv=False) ** 2).sum())
    return np.array(bits)
