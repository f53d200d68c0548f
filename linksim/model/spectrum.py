"""The spectrum that the relay sends, and its adjacent channel leakage ratio (ACLR).

The ACLR is the power in the used band over that in a band of the same width, one channel bandwidth away, on the worse
side. Frequencies are offsets from DC, in subcarriers.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from linksim.model.design import Design
from linksim.model.impulses import Impulses
from linksim.model.isi import noise_density
from linksim.model.numerology import LTE_BANDWIDTHS, NR_BLOCKS, Numerology
from linksim.model.sources import StationSources
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, power
from linksim.numerics.stacks import multiply, stack

# Symbols that are sampled this finely have the sidelobes of continuous time, within 0.1 dB in the adjacent channels.
_CONTINUOUS = 8


def aclr_db(f: ComplexArray, design: Design, impulses: Impulses, relay_noise: float = 1.0) -> float:
    """The ACLR of a design with taps, or NaN if it is silent.

    Taps forward the base stations' symbols with their sidelobes, and send noise over the whole sampled band.

    Args:
        f: (M, N, K·T).
        design: with any distortion among its sources, and any echo closed within its taps.
        impulses: the links over time, sampled at least twice as finely as the carrier.
        relay_noise: the variance at each of the relay's inputs.
    """
    assert design.taps
    sampled = impulses.carrier
    bins, weights = band_bins(sampled)
    inputs = impulses.spectrum(impulses.links[1], bins)
    inputs[..., bins.searchsorted(sampled.bins)] = stack(f)
    response, antennas = design.taps.response(bins), f.shape[1]
    sent, covariance = multiply(response[:, :antennas], inputs), StationSources(design).covariance
    spectra = sidelobes(covariance.real, sampled.bins, sampled, bins) + 1j * sidelobes(
        covariance.imag, sampled.bins, sampled, bins
    )
    signals = (multiply(sent, spectra) * sent.conj()).real.sum(axis=(0, 1))
    gains = power(response).sum(axis=0)
    noise = noise_density(sampled, bins) * (relay_noise * gains[:antennas].sum(axis=0) + gains[antennas:].sum(axis=0))
    return ratio_db(weights @ (signals + noise))


def symbols_aclr_db(powers: FloatArray, carrier: Numerology) -> float:
    """The ACLR of OFDM symbols without a window, such as a jammer's, that have these powers, (M,)."""
    return ratio_db(_shares(carrier) @ powers)


@lru_cache(maxsize=16)
def _shares(carrier: Numerology) -> FloatArray:
    """(3, M): how much of each subcarrier's power falls into each of the `bands`, in continuous time."""
    sampled = carrier.finer(_CONTINUOUS)
    bins, weights = band_bins(sampled)
    return sidelobes(weights, bins, sampled, sampled.bins)


def ratio_db(powers: FloatArray) -> float:
    """The ACLR of the powers in the three `bands`."""
    lower, used, upper = powers
    return float(10 * np.log10(used / max(lower, upper, 1e-30 * used))) if used > 0 else np.nan


def bands(carrier: Numerology) -> FloatArray:
    """(3, 2): the edges of the lower adjacent band, of the used one and of the upper one.

    The channel bandwidth is that of LTE or NR. Any other carrier is taken to fill 90 % of its channel, as LTE's do.
    """
    standard = {12 * blocks: mhz for mhz, blocks in NR_BLOCKS.get(round(carrier.spacing_hz / 1e3), {}).items()}
    known = {used: mhz for mhz, (used, _) in LTE_BANDWIDTHS.items()} if carrier.dc_empty else standard
    m = carrier.subcarriers
    channel = known[m] * 1e6 / carrier.spacing_hz if m in known else m / 0.9
    return np.add.outer([-channel, 0, channel], [carrier.bins[0] - 0.5, carrier.bins[-1] + 0.5])


def band_weights(sampled: Numerology, frequencies: FloatArray | IntArray, width: float = 1.0) -> FloatArray:
    """(3, frequencies): how much of a cell of that width around each frequency lies in each of the `bands`.

    A band that reaches beyond half the sampling rate continues on the other side, as the samples' spectrum does.
    """
    edges = bands(sampled)
    distances = (
        frequencies - edges.mean(axis=1, keepdims=True) + sampled.fft_size / 2
    ) % sampled.fft_size - sampled.fft_size / 2
    return ((np.diff(edges) / 2 - abs(distances)) / width + 0.5).clip(0, 1)


@lru_cache(maxsize=16)
def band_bins(sampled: Numerology) -> tuple[IntArray, FloatArray]:
    """The bins that the `bands` touch, ascending, and their `band_weights`."""
    bins = np.arange(sampled.fft_size) - sampled.fft_size // 2
    weights = band_weights(sampled, bins)
    return bins[weights.any(axis=0)], weights[:, weights.any(axis=0)]


def sidelobes(powers: FloatArray, subcarriers: IntArray, sampled: Numerology, bins: IntArray) -> FloatArray:
    """(..., bins): the power within half a spacing of each bin, of OFDM symbols with these powers, (..., subcarriers).

    Their autocorrelation is that of the subcarriers times 1 − |lag| / (a symbol with its CP). The map is symmetric.
    """
    grid = np.zeros((*powers.shape[:-1], sampled.fft_size))
    grid[..., subcarriers] = powers
    return np.fft.irfft(np.fft.rfft(grid) * _lag_weights(sampled), sampled.fft_size)[..., bins]


@lru_cache(maxsize=16)
def _lag_weights(sampled: Numerology) -> FloatArray:
    """That triangle, times the transform of one bin's width, folded onto one FFT's lags."""
    periods = sampled.fft_size + np.array(sampled.prefixes)
    lags = fft.rfftfreq(sampled.fft_size, 1 / sampled.fft_size) + sampled.fft_size * np.arange(-2, 2)[:, None]
    overlap = (periods[:, None, None] - abs(lags)).clip(0).sum(axis=0) / periods.sum()
    return (overlap * np.sinc(lags / sampled.fft_size)).sum(axis=0)
