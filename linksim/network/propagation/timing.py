"""Where each node puts its FFT window: at the first path that reaches it."""

from functools import lru_cache

import numpy as np

from linksim.channel import Fading, Realization
from linksim.model import PerLink
from linksim.numerics.arrays import FloatArray, power


def timed_delays(realization: Realization, mismatch_s: float) -> PerLink | None:
    """The paths' delays from their receivers' timing, (P,) or (rx, tx, P); None for a channel without paths.

    The relay's timing carries over to what it sends, so a delay in f plus one in g is the true delay through the relay,
    counted from the same instant as that receiver's direct paths. A receiver's first path may be either kind. Padding
    gets the delay 0.
    """
    if realization.h.delays_s is None:
        return None
    delays_s = [_present_delays(fading) for fading in (realization.h, realization.f, realization.g)]
    if all(delays.ndim == 1 for delays in delays_s):
        return _timed_shared(*(tuple(delays.tolist()) for delays in delays_s), mismatch_s)
    h, f, g = delays_s
    if h.ndim > 1 or g.ndim > 1:  # any delays that all links shared will differ from receiver to receiver
        h, g = (x + np.zeros((*gains.shape, 1)) for x, gains in ((h, realization.gains.h), (g, realization.gains.g)))
    return _timed(h, f, g, mismatch_s)


@lru_cache(maxsize=16)
def _timed_shared(h: tuple[float, ...], f: tuple[float, ...], g: tuple[float, ...], mismatch_s: float) -> PerLink:
    """Delays that all links share come again in every drop."""
    return _timed(np.array(h), np.array(f), np.array(g), mismatch_s)


def _timed(h: FloatArray, f: FloatArray, g: FloatArray, mismatch_s: float) -> PerLink:
    relay_s = _or_zero(f.min())
    f, g = f - relay_s, g + (relay_s + mismatch_s)
    first_s = _or_zero(np.minimum(_first(h), _first(g)))
    return PerLink(*map(_or_zero, (h - first_s, f, g - first_s)))


def path_shares(fading: Fading) -> FloatArray:
    """(rx, tx, P): each path's share of its link's power at the start of the drop."""
    powers = power(fading.at(np.zeros(1))[0])
    return powers / np.maximum(powers.sum(axis=-1, keepdims=True), np.finfo(float).tiny)


def _present_delays(fading: Fading) -> FloatArray:
    """The delays, infinite for paths that are not there."""
    delays_s = fading.delays_s
    assert delays_s is not None, "h, f and g all have paths, or none has"
    return delays_s if delays_s.ndim == 1 else np.where(fading.at(np.zeros(1))[0] != 0, delays_s, np.inf)


def _or_zero(delays_s: FloatArray) -> FloatArray:
    return np.where(delays_s < np.inf, delays_s, 0.0)


def _first(delays_s: FloatArray) -> FloatArray:
    return delays_s.min() if delays_s.ndim == 1 else delays_s.min(axis=(1, 2), keepdims=True)
