"""Noise that fills a carrier's own sampled band, in a simulation that oversamples it."""

from functools import lru_cache

import numpy as np
from scipy import fft

from linksim.model.isi import noise_density, roll_off
from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, FloatArray


@lru_cache(maxsize=16)
def band_filter(sampled: Numerology) -> FloatArray:
    """The taps of a root-raised cosine that is flat over the used subcarriers.

    White noise keeps its variance on each of them. Its band total becomes that of the carrier's own FFT, and its
    samples are uncorrelated at that FFT's rate, just as without oversampling.
    """
    reach = sampled.oversampling * int(np.ceil(2.5 / roll_off(sampled)))
    gains = np.sqrt(noise_density(sampled, fft.fftfreq(64 * reach, 1 / sampled.fft_size)))
    return fft.ifft(gains).real[np.arange(-reach, reach + 1)]


def band_limited(noise: ComplexArray, sampled: Numerology) -> ComplexArray:
    """White noise, (rows, samples), after the `band_filter`. Its ends are joined, so that it is steady throughout."""
    return fft.ifft(fft.fft(noise) * around(band_filter(sampled), noise.shape[1]))


def around(taps: ComplexArray | FloatArray, samples: int, step: int = 1) -> ComplexArray:
    """(..., samples): the spectrum of filters whose taps lie `step` apart on a circle of that many samples."""
    circle = np.zeros((*taps.shape[:-1], samples), complex)
    np.add.at(circle.T, np.arange(taps.shape[-1]) * step % samples, taps.T)
    return fft.fft(circle)
