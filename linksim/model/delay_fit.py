"""Impulse responses for channels that are known only on their subcarriers.

The links of one kind share a delay profile, which is learned from them by sparse Bayesian learning with MacKay's
updates. Their taps are the posterior means. What no short response explains, such as estimation noise, is left out.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from linksim.model.impulses import Impulses, Response
from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, power

_OVERSAMPLING = 4
_ROUNDS = 12
# The relative noise that even exact channels are taken to have.
_FLOOR = 1e-9
# A delay is a candidate if its power is this far above the median's.
_ABOVE_NOISE = 4.0
_MOST_CANDIDATES = 240
# A candidate is dropped once the data decide less than this share of its gain.
_UNDETERMINED = 0.01
# So few subcarriers do not resolve delays: all within the prefix are candidates.
_FEW = 24
# Lagrange interpolation of one missing value from four on each side.
_GAP_WEIGHTS = np.array([56, -28, 8, -1]) / 70


class Fit(NamedTuple):
    """Impulse responses, and for h, f and g the share of the dimensions that they span: noise passes in that share."""

    impulses: Impulses
    shares: tuple[float, ...]


def fit_impulses(h: ComplexArray, f: ComplexArray, g: ComplexArray, carrier: Numerology) -> Fit:
    """From responses as in `Channels`, on a carrier at its own sample rate."""
    fine = carrier.finer(_OVERSAMPLING)
    responses, shares = zip(*(_fit(link, fine) for link in (h, f, g)), strict=True)
    (h_taps, f_taps, g_taps), starts = zip(*responses, strict=True)
    advance = min(_OVERSAMPLING / 2, min(fine.prefixes) / 4)
    return Fit(Impulses(fine, h_taps, f_taps, g_taps, starts, advance), shares)


def _fit(link: ComplexArray, fine: Numerology) -> tuple[Response, float]:
    m, *shape = link.shape
    scales = np.sqrt(power(link).mean(axis=0)).ravel()
    data = link.reshape(m, len(scales))[:, scales > 0] / scales[scales > 0]
    delays, prior = _candidates(data, fine)
    if not len(delays):
        return Response(np.zeros((*shape, 1), complex), 0.0), 0.0
    delays, gains, dimensions = _learn(data, fine, delays, prior)
    first, last = delays[0], delays[-1]
    taps = np.zeros((len(scales), last - first + 1), complex)
    taps[np.ix_(scales > 0, delays - first)] = gains.T
    return Response((taps * scales[:, None]).reshape(*shape, -1), float(first)), dimensions / m


def _learn(
    data: ComplexArray, fine: Numerology, delays: IntArray, prior: FloatArray
) -> tuple[IntArray, ComplexArray, float]:
    """The delays that stay, their (delays, links) gains, and how many dimensions the (M, links) data determine."""
    m, links = data.shape
    used = np.zeros(fine.fft_size)
    used[fine.bins] = 1
    gram = fft.ifft(used, norm="forward")[delays[:, None] - delays]
    matched = _matched(data, fine)[delays]
    noise = 1e-2
    for _ in range(_ROUNDS):
        root = np.sqrt(prior / noise)
        inverse = linalg.inv(np.eye(len(root)) + root[:, None] * gram * root, check_finite=False)
        gains = root[:, None] * (inverse @ (root[:, None] * matched))
        determined = np.maximum(1 - inverse.diagonal().real, 1e-12)
        prior = power(gains).mean(axis=1) / determined
        rest = m - np.vdot(gains, 2 * matched - gram @ gains).real / links
        noise = max(rest / max(m - determined.sum(), 1), _FLOOR)
        kept = determined >= min(_UNDETERMINED, determined.max())
        delays, prior, gains, matched, gram = delays[kept], prior[kept], gains[kept], matched[kept], gram[kept][:, kept]
    return delays, gains, determined.sum()


def _matched(data: ComplexArray, fine: Numerology) -> ComplexArray:
    """(delays, links): the correlation with a path at each delay."""
    grid = np.zeros((fine.fft_size, data.shape[1]), complex)
    grid[fine.bins] = data
    return fft.ifft(grid, axis=0, norm="forward")


def _candidates(data: ComplexArray, fine: Numerology) -> tuple[IntArray, FloatArray]:
    """The delays at which a windowed transform shows power, and a first guess of that power."""
    if not data.size:
        return np.zeros(0, int), np.zeros(0)
    delays = np.arange(-fine.fft_size // 8, fine.fft_size // 3)
    if len(data) < _FEW:
        delays = np.arange(min(fine.prefixes) + 1)
        return delays, np.exp(-8 * delays / len(delays)) / len(delays)
    bins = fine.bins - fine.bins[0]
    full = np.empty((bins[-1] + 1, data.shape[1]), complex)
    full[bins] = data
    for gap in np.setdiff1d(np.arange(len(full)), bins):  # an empty DC would put a floor under all delays
        full[gap] = _GAP_WEIGHTS @ (full[gap + 1 : gap + 5] + full[gap - 1 : gap - 5 : -1])
    window = np.kaiser(len(full), 9)
    profile = power(fft.ifft(full * window[:, None], fine.fft_size, axis=0, norm="forward")).mean(axis=1)
    profile /= window.sum() ** 2
    level = profile[delays]
    strong = np.flatnonzero(level > max(_ABOVE_NOISE * np.median(profile), 1e-6 * profile.max()))
    strong = np.sort(strong[np.argsort(-level[strong], kind="stable")[:_MOST_CANDIDATES]])
    # Paths seldom come before a receiver's own first one, so those are believed only on evidence.
    return delays[strong], level[strong] * np.where(delays[strong] < 0, 1e-3, 1)
