"""The ISI and ICI of paths beyond the cyclic prefix, and what an FFT window makes of noise that has no prefix."""

from collections import Counter
from functools import lru_cache

import numpy as np
from scipy import fft

from linksim.model.impulses import Impulses, Response
from linksim.model.numerology import Numerology
from linksim.model.taps import Taps
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, IntArray, power
from linksim.numerics.stacks import adjoint, multiply

# A symbol boundary: the response (J, K, M) of the taps that bring it into the FFT window, and its place as phases (M,).
_Edge = tuple[ComplexArray, ComplexArray]


def roll_off(sampled: Numerology) -> float:
    """The share of the sampled band over which the relay's noises fade: the guard bands, as a rule."""
    return float(np.clip(1 - (sampled.subcarriers + 2) * sampled.oversampling / sampled.fft_size, 0.1, 0.5))


def noise_density(sampled: Numerology, bins: FloatArray | IntArray) -> FloatArray:
    """The spectrum of the relay's noises at these offsets from DC, in subcarriers.

    It is a raised cosine that is 1 on the subcarriers and 1/2 at half the carrier's sample rate, so that the carrier's
    own samples of it are white. Without oversampling there are only those.
    """
    if sampled.oversampling == 1:
        return 1.0 * (np.abs(bins + 0.25) < sampled.fft_size / 2)
    edge = (np.abs(bins) * sampled.oversampling / sampled.fft_size - 0.5) / roll_off(sampled)
    return np.cos(np.pi / 2 * np.clip(edge + 0.5, 0, 1)) ** 2


def noise_gains(taps: Taps, sampled: Numerology) -> FloatArray:
    """(N, N + D): the band total that each antenna sends of each unit noise, from an input or artificial."""
    if taps.oversampling == 1:  # the noise is white on the taps' own clock
        return taps.carrier.fft_size * power(taps.columns).sum(axis=2)
    band = np.arange(-taps.carrier.fft_size, taps.carrier.fft_size)
    return power(taps.response(band)) @ noise_density(sampled, band)


def smeared(covariance: ComplexArray) -> ComplexArray:
    """The covariance on each bin of an FFT, for stationary noise of this spectrum on its bins (the last axis).

    The window weights the autocorrelation by 1 − |lag| / size.
    """
    return fft.fft(fft.ifft(covariance) * triangle(covariance.shape[-1], covariance.shape[-1]))


def triangle(size: int, span: float) -> FloatArray:
    """1 − |lag| / span, for the lags of an FFT of that size."""
    return 1 - np.abs(fft.fftfreq(size, 1 / size)) / span


def beyond_prefix(
    impulses: Impulses, paths: list[Response], sent: ComplexArray
) -> tuple[ComplexArray | float, ComplexArray | float]:
    """What the paths outside the prefix cost, in the mean over the carrier's prefixes. Both are 0 if there are none.

    Args:
        impulses: the carrier and the receivers' windows.
        paths: matrices of filters (J, K, ·) from K antennas to the receivers, which add.
        sent: (K, K, M), the covariance of those antennas' symbols on each subcarrier.

    Returns:
        The part of each gain that misses the window, (J, K, M), and the covariance of the interference between
        symbols and between subcarriers, (J, J, M).
    """
    carrier, size = impulses.carrier, impulses.carrier.fft_size
    lost: ComplexArray | float = 0.0
    covariance: ComplexArray | float = 0.0
    late = _lateness(impulses, paths)
    for prefix, count in Counter(carrier.prefixes).items():
        outside = _outside(late, prefix)
        if not outside.any():
            continue
        share, period = count / len(carrier.prefixes), size + prefix
        # Through each tap, the symbol that was sent `back` symbols ago begins at this place of the window.
        back = np.arange(min(late.min() // period, 0) - 1, max((late.max() - prefix) // period + 1, 0) + 1)
        begins = (late - prefix - back[:, None] * period).clip(0, size)
        filled = -np.diff(begins, axis=0) / size - (back[1:, None] == 0)
        weights = np.concatenate([filled, (begins > 0) & (begins < size)]) * outside
        gains = _weighted(impulses, paths, weights)
        for n, gain in gains.items():
            if n < len(filled) and back[n + 1] == 0:
                lost = lost - share * gain
            elif n < len(filled):
                covariance = covariance + share * multiply(multiply(gain, sent), adjoint(gain))
        turns = np.exp(2j * np.pi / size * np.outer(impulses.advance - prefix - back * period, carrier.bins))
        edges = {n: (gains[len(filled) + n], turn) for n, turn in enumerate(turns) if len(filled) + n in gains}
        for n, edge in edges.items():  # a boundary ends one symbol and begins the next
            covariance = covariance + 2 * share * _ici(carrier, edge, edge, sent)
            if n + 1 in edges:
                both_ends = _ici(carrier, edge, edges[n + 1], sent)
                covariance = covariance - share * (both_ends + adjoint(both_ends))
    return lost, covariance


def within_prefix(impulses: Impulses, paths: list[Response]) -> bool:
    """Whether these paths cost nothing in `beyond_prefix`."""
    return not _outside(_lateness(impulses, paths), min(impulses.carrier.prefixes)).any()


def _lateness(impulses: Impulses, paths: list[Response]) -> FloatArray:
    """Of each tap. From 0 to the prefix, the window sees this symbol alone."""
    return np.concatenate([start + impulses.advance + np.arange(taps.shape[2]) for taps, start in paths])


def _outside(late: FloatArray, prefix: int) -> BoolArray:
    return (late < -1e-9) | (late > prefix + 1e-9)


def _weighted(impulses: Impulses, paths: list[Response], weights: FloatArray) -> dict[int, ComplexArray]:
    """The paths' response (J, K, M) under each row of `weights`, (rows, all their taps), that is not all zero."""
    rows, bins = np.flatnonzero(weights.any(axis=1)), impulses.carrier.bins
    total = np.zeros((len(rows), *paths[0].taps.shape[:2], len(bins)), complex)
    weights = weights[rows, None, None]
    for taps, start in paths:
        own, weights = weights[..., : taps.shape[2]], weights[..., taps.shape[2] :]
        if own.any():
            total += impulses.spectrum(Response(taps * own, start), bins)
    return dict(zip(rows.tolist(), total, strict=True))


def _ici(carrier: Numerology, first: _Edge, second: _Edge, sent: ComplexArray) -> ComplexArray:
    """(J, J, M): the covariance between the ICI that two boundaries of one symbol cause.

    With θ = 2π / size, an edge (B, φ) takes subcarrier k to bin m by the geometric sum
    (B(m) φ(k) / φ(m) − B(k)) / (size · (1 − e^(jθ(k − m)))). The sum over k ≠ m is a convolution.
    """
    places, kernel = _ici_kernel(carrier)

    def summed(levels: ComplexArray) -> ComplexArray:
        grid = np.zeros((*levels.shape[:2], len(kernel)), complex)
        grid[..., places] = levels
        return fft.ifft(fft.fft(grid, overwrite_x=True) * kernel, overwrite_x=True).take(places, axis=2)

    (left, left_turn), (right, right_turn), j = first, second, len(first[0])
    # Rows for B(k) and then for φ(k), and columns likewise.
    rows = np.concatenate([multiply(left, sent), left_turn * sent])
    sums = summed(np.concatenate([multiply(rows, adjoint(right)), rows * right_turn.conj()], axis=1))
    halves = sums[:j] - multiply(left * left_turn.conj(), sums[j:])
    return halves[:, :j] - multiply(halves[:, j:], adjoint(right) * right_turn)


@lru_cache(maxsize=16)
def _ici_kernel(carrier: Numerology) -> tuple[IntArray, FloatArray]:
    """The subcarriers' places on a circle, and the transform of 1 / |size · (1 − e^(jθ distance))|² on it."""
    places, size = carrier.bins - carrier.bins[0], carrier.fft_size
    length = fft.next_fast_len(2 * int(places[-1]) + 1)
    distance = np.abs(fft.fftfreq(length, 1 / length))
    near = (distance > 0) & (distance <= places[-1])
    return places, fft.fft(np.where(near, 2 * size * np.sin(np.pi * distance / size), np.inf) ** -2.0).real
