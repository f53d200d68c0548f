"""The interference of paths outside the prefix, as a quadratic form in the taps.

A path that is e samples outside puts the difference of two symbols into e samples of the FFT window. The form has the
energy of that for users with even powers, spread evenly over the subcarriers.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from linksim.model.impulses import Response
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.schemes.causal.problem import Task

MOST_ROWS = 48
_TOLERANCE = 1e-4
# Delays at which all paths are this far below the strongest are left out.
_NEGLIGIBLE = 1e-9


class Overrun(NamedTuple):
    """User i causes ``|direct[j, i] + relayed[j, i] @ taps|²`` at UE j for each unit of its power.

    Attributes:
        direct: (K, K, rows).
        relayed: (K, K, rows, N · N · L).
    """

    direct: ComplexArray
    relayed: ComplexArray

    @classmethod
    def of(cls, task: Task) -> "Overrun | None":
        """None if all paths keep within the prefix."""
        impulses, (tx_unit, relay_unit) = task.impulses.at(slice(task.channels.users)), task.units
        sampled, (h, f, g) = impulses.carrier, impulses.links
        if task.filters:
            g = g.after(Response(impulses.oversample(np.eye(len(f.taps))[..., None] * task.filters[0], 2), 0))
        step, span = sampled.oversampling, f.taps.shape[2] + g.taps.shape[2] - 1
        direct, inputs = (link.taps * np.sqrt(tx_unit)[:, None] for link in (h, f))
        outputs = g.taps * np.sqrt(relay_unit)

        comb = np.arange((task.length - 1) * step + 1) % step == 0
        profiles = [power(taps).sum(axis=(0, 1)) for taps in (direct, inputs, outputs)]
        levels = [profiles[0], np.convolve(np.convolve(*profiles[1:]), comb)]
        starts = h.start, f.start + g.start + task.latency_samples * step
        kept, delays, weights = [], [], []
        for level, start in zip(levels, starts, strict=True):
            late = start + impulses.advance + np.arange(len(level))
            outside = (late < -1e-9) | (late > min(sampled.prefixes) + 1e-9)
            kept.append(np.flatnonzero(outside & (level > _NEGLIGIBLE * level.max())))
            delays.append(late[kept[-1]])
            weights.append(level[kept[-1]] / (level.max() or 1))
        if not any(map(len, kept)):
            return None
        rows = _factor(np.concatenate(delays), np.sqrt(np.concatenate(weights)), task)
        shifted = np.zeros((len(rows), len(levels[1])))
        shifted[:, kept[1]] = rows[:, len(kept[0]) :]
        windows = np.lib.stride_tricks.sliding_window_view(shifted, span, axis=1)[:, ::step]
        # By Parseval's theorem, so that the paths through each pair of antennas are never stored.
        kernels, inputs = fft.ifft(windows).reshape(-1, span).T, fft.fft(inputs, span).swapaxes(0, 1)
        by_tap = np.array([[(to[:, None] * of) @ kernels for of in inputs] for to in fft.fft(outputs, span)])
        relayed = by_tap.reshape(*direct.shape[:2], -1, *windows.shape[:2]).swapaxes(2, 3)
        relayed = relayed.reshape(*relayed.shape[:3], -1)
        return cls(direct[..., kept[0]] @ rows[:, : len(kept[0])].T, relayed)


def _factor(delays: FloatArray, sizes: FloatArray, task: Task) -> FloatArray:
    """(rows, delays): a factor of the form for single paths, most exact where paths of these sizes matter."""
    sampled = task.impulses.carrier
    excess = np.where(delays < 0, delays, delays - min(sampled.prefixes)).clip(
        -sampled.fft_size / 2, sampled.fft_size / 2
    )
    shared = np.minimum(abs(excess)[:, None], abs(excess)) * (excess[:, None] * excess > 0)
    form = (
        2
        / sampled.fft_size
        * shared
        * np.sinc((sampled.subcarriers + 1) / sampled.fft_size * (delays[:, None] - delays))
    )
    form *= sizes[:, None] * sizes
    upper, pivots, rank, _ = lapack.dpstrf(form, tol=_TOLERANCE * form.max())
    return np.triu(upper[: min(rank, MOST_ROWS)])[:, np.argsort(pivots)] / sizes
