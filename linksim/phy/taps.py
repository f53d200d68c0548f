"""From path delays, which fall between samples, to sample-spaced taps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, FloatArray

_HALF_LENGTHS, _FINE_HALF_LENGTHS = range(8, 2, -1), (3, 2, 1)
_FINER = 4
_LONG_PREFIX = 32
# Delays may be rounded to samples that come this often, if the interference then stays within this factor of the truth.
_ROUNDING_RATE_HZ, _ROUNDING_ERROR = 15e6, 1.08


@dataclass(frozen=True)
class Sampler:
    """Gives each path the interpolating filter with the least squared error over the used band.

    Attributes:
        numerology: the carrier at the simulation's sampling rate.
        half_length: taps on each side of a path; 0 for rounding.
        length: taps in a link's filter.
        lag: samples by which every filter is later than it need be.
    """

    numerology: Numerology
    half_length: int
    length: int
    lag: int = 0

    @classmethod
    def for_paths(
        cls,
        carrier: Numerology,
        delays_s: Sequence[FloatArray],
        powers: Callable[[], Sequence[FloatArray]] | None = None,
    ) -> "Sampler":
        """The cheapest sampler under which symbols interfere as they do in continuous time.

        A filter's tails use up prefix, which the physical channel would not. So the filter is the longest, from 16
        down to 6 taps, that the prefix can hold beside the channel. Where none fits, a wide carrier's delays are
        rounded to samples if that hardly changes the interference. Otherwise the simulation is oversampled four times,
        where a filter of two taps will do. That one has no tails, and splits a late path's interference exactly.

        Args:
            carrier: the numerology at its own rate.
            delays_s: for each matrix of links, its paths' delays from the receivers' timing.
            powers: gives the powers of those paths, in shapes to which the delays broadcast. Without it, no delay is
                rounded.
        """
        longest_s = longest_delay(delays_s)
        if sampler := cls._within_prefix(carrier, longest_s):
            return sampler
        if (
            powers
            and carrier.sample_rate_hz >= _ROUNDING_RATE_HZ
            and all(_survives_rounding(carrier, *paths) for paths in zip(delays_s, powers(), strict=True))
        ):
            return cls(carrier, 0, 0).reaching(longest_s)
        fine = [cls(carrier.finer(_FINER), half, 0).reaching(longest_s) for half in _FINE_HALF_LENGTHS]
        return next((sampler for sampler in fine if not sampler.overruns_prefix), fine[-1])

    @classmethod
    @lru_cache(maxsize=64)
    def _within_prefix(cls, carrier: Numerology, longest_s: float) -> "Sampler | None":
        if longest_s == 0:
            return cls(carrier, 0, 1)
        samplers = (cls(carrier, half, 0).reaching(longest_s) for half in _HALF_LENGTHS)
        return next((sampler for sampler in samplers if not sampler.overruns_prefix), None)

    @classmethod
    def for_two_hops(cls, carrier: Numerology, longest_s: float) -> "Sampler":
        """The sampler for a relay that forwards samples, so that two links' filters in a row must fit the prefix.

        Its filters are short, at a sampling rate high enough to make them true delays to about −70 dB. Each lags by as
        much again as it needs to be causal: two in a row, without their lags, then arrive together with one.
        """
        factor, half = (4, 2) if min(carrier.prefixes) < _LONG_PREFIX else (2, 3)
        sampled = carrier.finer(factor)
        return cls(sampled, half, 0, lag=half - 1).reaching(longest_s + 1 / sampled.sample_rate_hz)

    @lru_cache(maxsize=64)  # noqa: B019 (samplers are small, and equal ones then share their cached arrays)
    def reaching(self, longest_s: float) -> "Sampler":
        """The same filters, with room for paths up to that delay."""
        longest = longest_s * self.numerology.sample_rate_hz
        length = int(longest) + 2 * self.half_length if self.half_length else round(longest) + 1
        return replace(self, length=length + self.lag)

    @property
    def overruns_prefix(self) -> bool:
        """Whether the taps reach beyond the shortest prefix."""
        return self.length - 1 > min(self.numerology.prefixes)

    @property
    def advance(self) -> int:
        """The samples by which the filters delay a path of no delay."""
        return max(self.half_length - 1, 0) + self.lag

    @cached_property
    def alignment(self) -> ComplexArray:
        """(M,): the factor by which a receiver takes out the delay that makes the filters causal."""
        return self.numerology.delay_response(-self.advance / self.numerology.sample_rate_hz)

    def path_filters(self, delays_s: FloatArray) -> FloatArray:
        """(..., paths, taps): the taps of a unit path at each delay."""
        delays = delays_s[..., None] * self.numerology.sample_rate_hz
        filters = np.zeros((*delays_s.shape, self.length))
        if self.half_length == 0:
            np.put_along_axis(filters, np.rint(delays).astype(int), 1.0, axis=-1)
            return filters
        whole, offsets = np.floor(delays), np.arange(2 * self.half_length)
        # At least half the carrier's sampled band: a fit over less is ill-conditioned, and has large taps.
        band = max((self.numerology.subcarriers + 1) / self.numerology.fft_size, 0.5 / self.numerology.oversampling)
        target = np.sinc(band * (offsets - (self.half_length - 1) - (delays - whole)))
        weights = target @ np.linalg.inv(np.sinc(band * (offsets[:, None] - offsets)))
        np.put_along_axis(filters, whole.astype(int) + offsets + self.lag, weights, axis=-1)
        return filters

    def response(self, taps: ComplexArray | FloatArray) -> ComplexArray:
        """(..., M): the exact frequency response of taps, as an aligned receiver sees it."""
        periods = -(-self.length // self.numerology.fft_size)
        spectrum = fft.fft(taps, periods * self.numerology.fft_size)
        return spectrum.take(periods * self.numerology.bins, axis=-1, mode="wrap") * self.alignment


def longest_delay(delays_s: Sequence[FloatArray]) -> float:
    """Of all paths in some matrices of links."""
    return float(max(np.concatenate(delays_s, axis=None).tolist()))


def _survives_rounding(numerology: Numerology, delays_s: FloatArray, powers: FloatArray) -> bool:
    """Whether these paths, rounded to samples, give nearly the interference between symbols of continuous time.

    A path that is e samples later than the prefix swaps that much of the FFT window for the previous symbol. The piece
    spreads over subcarriers k apart by sin(πke/N) / (πk), and once sampled by sin(πke/N) / (N sin(πk/N)).
    """
    size, subcarriers = numerology.fft_size, numerology.subcarriers
    excess = np.broadcast_to(delays_s * numerology.sample_rate_hz - min(numerology.prefixes), powers.shape)
    late, index = np.unique(excess[excess > 0].clip(max=size), return_inverse=True)
    weights, k = np.bincount(index, powers[excess > 0], len(late)), np.arange(subcarriers)
    pairs = (subcarriers - k) * np.where(k, 2, 1)
    true, sampled = ((e[:, None] * np.sinc(np.outer(e, k / size))) ** 2 for e in (late, np.rint(late)))
    true_sum, sampled_sum = weights @ true @ pairs, weights @ sampled @ (pairs / np.sinc(k / size) ** 2)
    return bool(true_sum / _ROUNDING_ERROR <= sampled_sum <= true_sum * _ROUNDING_ERROR)


class Paths:
    """Turns the gains (..., paths) of paths with given delays into taps and into responses."""

    def __init__(self, sampler: Sampler, delays_s: FloatArray) -> None:
        self._sampler, self._filters = sampler, sampler.path_filters(delays_s).astype(complex)
        self._responses = sampler.response(self._filters) if delays_s.ndim == 1 else None

    @classmethod
    def of(cls, sampler: Sampler, delays_s: FloatArray) -> "Paths":
        """Delays (paths,), which all links share, come again in every drop, and are remembered."""
        return _shared_paths(sampler, tuple(delays_s.tolist())) if delays_s.ndim == 1 else cls(sampler, delays_s)

    def taps(self, gains: ComplexArray) -> ComplexArray:
        """(..., taps)."""
        if self._responses is None:
            return (gains[..., None, :] @ self._filters)[..., 0, :]
        return _combined(gains, self._filters)

    def response(self, gains: ComplexArray) -> ComplexArray:
        """(..., M): the exact frequency response of those taps."""
        if self._responses is None:
            return self._sampler.response(self.taps(gains))
        return _combined(gains, self._responses)


def _combined(gains: ComplexArray, rows: ComplexArray) -> ComplexArray:
    """``gains @ rows`` as a single product of matrices."""
    return (gains.reshape(-1, len(rows)) @ rows).reshape(*gains.shape[:-1], -1)


@lru_cache(maxsize=16)
def _shared_paths(sampler: Sampler, delays_s: tuple[float, ...]) -> Paths:
    return Paths(sampler, np.array(delays_s))
