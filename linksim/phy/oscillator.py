"""A transmitter's oscillator, with a carrier frequency offset (CFO) and Wiener phase noise, as OFDM meets it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, FloatArray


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
        grid = np.zeros((*powers.shape[1:], self.carrier.fft_size), complex)
        grid[..., self.carrier.bins] = np.moveaxis(powers, 0, -1)
        kernel = fft.fft(self.shares)
        mixed = fft.ifft(fft.fft(grid) * (kernel.conj() if backwards else kernel))
        return np.moveaxis(mixed[..., self.carrier.bins], -1, 0)

    def phasors(self, sampled: Numerology, symbols: range, rng: np.random.Generator) -> ComplexArray:
        """exp(jφ) at each sample of these symbols, on the carrier as it is `sampled`."""
        rate_hz = sampled.sample_rate_hz
        phase = (
            2 * np.pi * self.offset_hz / rate_hz * np.arange(sampled.start(symbols.start), sampled.start(symbols.stop))
        )
        if self.linewidth_hz:
            phase += np.sqrt(2 * np.pi * self.linewidth_hz / rate_hz) * rng.standard_normal(len(phase)).cumsum()
        return np.exp(1j * phase)

    def common(self, phasors: ComplexArray, sampled: Numerology, symbols: range, advance: int) -> ComplexArray:
        """Each symbol's common phase error: the `phasors`' mean over its FFT window, over the rms of such means.

        The windows begin `advance` samples before the end of the cyclic prefix.
        """
        ends = np.array([sampled.start(symbol + 1) for symbol in symbols]) - sampled.start(symbols.start) - advance
        sums = np.append(0, phasors.cumsum())
        return (sums[ends] - sums[np.maximum(ends - sampled.fft_size, 0)]) / (sampled.fft_size * np.sqrt(self.kept))
