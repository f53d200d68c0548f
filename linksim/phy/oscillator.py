"""A transmitter's oscillator, with a carrier frequency offset (CFO) and Wiener phase noise, as OFDM meets it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, FloatArray, kernel
from linksim.numerics.noise import normal_parts


@dataclass(frozen=True)
class Oscillator:
    """It multiplies the samples by exp(jφ(t)), whose autocorrelation is exp(j2π · offset · τ − π · linewidth · |τ|).

    Attributes:
        linewidth_hz: between the 3 dB points of its Lorentzian spectrum.
    """

    carrier: Numerology
    offset_hz: float
    linewidth_hz: float

    @cached_property
    def shares(self) -> FloatArray:
        """(FFT size,): the mean share of a subcarrier's power that lands so many bins higher.

        It is the transform of the autocorrelation times the FFT window's triangle.
        """
        size = self.carrier.fft_size
        lags = np.array([np.arange(size), np.arange(size) - size])
        times_s = lags / self.carrier.sample_rate_hz
        correlation = np.exp(2j * np.pi * self.offset_hz * times_s - np.pi * self.linewidth_hz * np.abs(times_s))
        return fft.fft(((size - np.abs(lags)) * correlation).sum(axis=0)).real.clip(0) / size**2

    @property
    def kept(self) -> float:
        """The share that stays on its subcarrier. The rest is inter-carrier interference (ICI)."""
        return float(self.shares[0])

    def spread(self, powers: ComplexArray, backwards: bool = False) -> ComplexArray:
        """(M, …): the powers or covariances on the subcarriers once it has mixed these; or the adjoint of that."""
        places = self.carrier.bins % self.carrier.fft_size
        grid = np.zeros((*powers.shape[:0:-1], self.carrier.fft_size), complex)
        grid[..., places] = powers.T
        spectrum = fft.fft(grid, overwrite_x=True) * (self._transfer.conj() if backwards else self._transfer)
        return fft.ifft(spectrum, overwrite_x=True).take(places, axis=-1).T

    @cached_property
    def _transfer(self) -> ComplexArray:
        return fft.fft(self.shares)

    def phasors(self, sampled: Numerology, symbols: range, rng: np.random.Generator) -> ComplexArray:
        """exp(jφ) at each sample of these symbols, on the carrier as it is `sampled`."""
        rate_hz, first = sampled.sample_rate_hz, sampled.start(symbols.start)
        count, turn = sampled.start(symbols.stop) - first, 2 * np.pi * self.offset_hz / rate_hz
        steps = normal_parts(rng, (count,)) if self.linewidth_hz else np.zeros(count)
        return _walk(turn * first, turn, np.sqrt(4 * np.pi * self.linewidth_hz / rate_hz), steps)

    def common(self, phasors: ComplexArray, sampled: Numerology, symbols: range, advance: int) -> ComplexArray:
        """Each symbol's common phase error: the `phasors`' mean over its FFT window, over the rms of such means.

        The windows begin `advance` samples before the end of the cyclic prefix.
        """
        ends = np.array([sampled.start(symbol + 1) for symbol in symbols]) - sampled.start(symbols.start) - advance
        sums = [phasors[max(end - sampled.fft_size, 0) : end].sum() for end in ends.tolist()]
        return np.array(sums) / (sampled.fft_size * np.sqrt(self.kept))


@kernel
def _walk(start: float, turn: float, deviation: float, steps: FloatArray) -> ComplexArray:
    """exp(jφ), where φ[n] = start + turn · n + deviation · Σ_(k ≤ n) steps[k].

    Near the last phase whose sine and cosine were taken, a few terms of their series are exact to rounding.
    """
    phasors, walked, anchor, at_anchor = np.empty(len(steps), np.complex128), 0.0, 0.0, 1 + 0j
    for n in range(len(steps)):
        walked += steps[n]
        phase = start + turn * n + deviation * walked
        if abs(phase - anchor) > 0.02:
            anchor, at_anchor = phase, complex(math.cos(phase), math.sin(phase))
        x = phase - anchor
        y = x * x
        cos, sin = 1 - y * (1 / 2 - y * (1 / 24 - y * (1 / 720))), 1 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040)))
        phasors[n] = at_anchor * complex(cos, x * sin)
    return phasors
