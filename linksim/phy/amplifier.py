"""An amplifier that is linear up to its saturation amplitude, and the adjacent channel leakage ratio of its output."""

import numpy as np
from scipy import fft
from scipy.special import erfc

from linksim.model.numerology import Numerology
from linksim.model.spectrum import band_weights, ratio_db
from linksim.numerics.arrays import ComplexArray, FloatArray, power


def clip(waveform: ComplexArray, peak_power: float) -> ComplexArray:
    """Limit the power of each sample, and keep its phase."""
    level = power(waveform)
    return waveform * np.sqrt(np.divide(peak_power, level, out=np.ones_like(level), where=level > peak_power))


def linear_gain(mean_power: FloatArray, peak_power: float) -> FloatArray:
    """Bussgang's gain: the factor by which `clip` scales the part of a Gaussian signal that stays correlated."""
    headroom = np.divide(peak_power, mean_power, out=np.full_like(mean_power, 1e3), where=mean_power > 0)
    return 1 - np.exp(-headroom) + np.sqrt(np.pi * headroom) / 2 * erfc(np.sqrt(headroom))


def measured_aclr_db(samples: ComplexArray, sampled: Numerology) -> float:
    """From one periodogram of all antennas' samples, (N, at least two symbols), which `sampled` must oversample.

    OFDM's sidelobes arise at the symbol boundaries, so every instant of a symbol must weigh the same. The window
    therefore rises and falls over just one symbol, and its squares at both ends add up to 1.
    """
    length = samples.shape[1]
    ramp = min(round(sampled.symbol_s * sampled.sample_rate_hz), length // 2)
    window = np.ones(length)
    window[:ramp] = np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(ramp) + 0.5) / ramp) ** 2)
    window[length - ramp :] = window[ramp - 1 :: -1]
    size = fft.next_fast_len(length)
    periodogram = power(fft.fft(samples * window, size)).sum(axis=0)
    return ratio_db(band_weights(sampled, sampled.fft_size * fft.fftfreq(size), sampled.fft_size / size) @ periodogram)
