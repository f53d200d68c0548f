"""The limit on the relay's ACLR: fixed filters behind the taps, and a constraint on the taps themselves.

Taps that lie one sample T apart repeat their response every 1/T, so the adjacent channels get images of the used band
and of its edges. The filters, whose taps lie T/2 apart, take those down. The search does the rest.
"""

from dataclasses import replace

import numpy as np
from scipy import fft, linalg

from linksim.model.isi import noise_density
from linksim.model.spectrum import band_bins, bands, sidelobes
from linksim.model.taps import FILTER_ORDER
from linksim.numerics.arrays import ComplexArray, FloatArray, from_db, power
from linksim.numerics.stacks import adjoint, multiply, stack
from linksim.schemes.causal.problem import Task, toeplitz

# The search aims this far above the limit: the ACLR of one block's samples scatters by some tenths of a dB.
MARGIN_DB = 1.0
# The filter that forwards takes this many times the limit off the adjacent channels, for the taps' gain near them.
_PRESSURE = 5.0
_MOST_NOISE_ORDER = 128


def with_filters(task: Task) -> Task:
    """With the filters for its limit. Artificial noise has no latency to keep, so its filter is long and steep."""
    assert task.aclr_db is not None
    sampled, size, limit = task.impulses.carrier, 2 * task.carrier.fft_size, from_db(task.aclr_db + MARGIN_DB)
    bins = fft.ifftshift(np.arange(size) - size // 2)
    (_, (_, used), (edge, _)), density = bands(sampled), noise_density(sampled, bins)
    levels = (power(task.channels.f) + task.errors.f).mean(axis=(0, 1)) @ task.units[0]
    heard = (levels * sidelobes(np.ones(sampled.subcarriers), sampled.bins, sampled, bins) + density) / (levels + 1)
    outside, noise_order = limit * (abs(bins) > edge - 1), min(2 * size / (edge - used + 1), _MOST_NOISE_ORDER)
    forward = _whitening(_PRESSURE * outside * heard, FILTER_ORDER)
    return replace(task, filters=(forward, _whitening(10 * outside * density, int(noise_order))))


def _whitening(weights: FloatArray, order: int) -> ComplexArray:
    """The prediction-error filter of 1 + weights, at an FFT's frequencies, by the Yule-Walker equations.

    Its power gain approaches 1 / (1 + weights), and it has minimum phase: no filter with that gain has less delay.
    """
    taps = linalg.solve_toeplitz(fft.ifft(1 + weights).real[: order + 1], np.eye(order + 1)[0])
    return taps / np.sqrt(taps[0]) + 0j


class Mask:
    """The three `bands` as the search sees them, for a task with filters. Powers are in the units of `Task.units`.

    The taps' response is taken at a few nodes, each for the bins around it.

    Args:
        task: with the limit.
        fitted: whether its impulse responses are a fit. What that leaves of f's mean gain outside the used band is
            then taken as unknown, and independent from antenna to antenna.
        step: the most bins for one node.
    """

    def __init__(self, task: Task, fitted: bool, step: int) -> None:
        assert task.aclr_db is not None
        self.sampled, tx_unit, limit = task.impulses.carrier, task.units[0][:, None], from_db(task.aclr_db + MARGIN_DB)
        self.bins, weights = band_bins(self.sampled)
        self.weights = weights * np.array([limit, 1, limit])[:, None]
        _, self.firsts, self.nodes, counts = np.unique_all(self.bins // step)
        places = self.firsts + counts // 2
        f = task.impulses.spectrum(task.impulses.links[1], self.bins)
        f[..., self.bins.searchsorted(self.sampled.bins)] = stack(task.channels.f)
        missing = (power(task.channels.f).mean(axis=(0, 1))[:, None] - power(f).mean(axis=0)).clip(0)
        unknown = task.errors.f.mean(axis=0)[:, None] + fitted * missing * (weights[1] == 0)
        self.f, self.unknown = f.take(places, axis=2) * np.sqrt(tx_unit), unknown[:, places] * tx_unit
        self.f_adjoint, self.filtering = adjoint(self.f), power(task.filtering(self.bins[places])[[0, -1]])
        self.noise = np.add.reduceat(self.weights * noise_density(self.sampled, self.bins), self.firsts, axis=1)
        self.basis = np.exp(-2j * np.pi / task.carrier.fft_size * np.outer(np.arange(task.length), self.bins[places]))


class Emission:
    """What taps (N, N + D, L) send into the bands of a mask, under powers (K, M) and this noise at the relay's inputs.

    Attributes:
        usage: (2,), how much of its allowance each adjacent band gets.
    """

    def __init__(self, mask: Mask, taps: ComplexArray, powers: FloatArray, input_noise: float) -> None:
        self._mask, self._input_noise, n = mask, input_noise, len(taps)
        self._response = (taps.reshape(-1, taps.shape[2]) @ mask.basis).reshape(*taps.shape[:2], -1)
        self._sent, gains = multiply(self._response[:, :n], mask.f), power(self._response).sum(axis=0)
        gain, artificial = mask.filtering * [gains[:n].sum(axis=0), gains[n:].sum(axis=0)]
        self._load = (mask.filtering[0] * power(self._sent).sum(axis=0) + mask.unknown * gain)[:, mask.nodes]
        self._spectra = sidelobes(powers, mask.sampled.bins, mask.sampled, mask.bins)
        totals = mask.weights @ (self._load * self._spectra).sum(axis=0) + mask.noise @ (
            input_noise * gain + artificial
        )
        self._used = totals[1] + 1e-300
        self.usage = totals[::2] / self._used

    def slopes(self, multipliers: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """The derivatives of multipliers · usage by the taps and by the powers."""
        mask, n = self._mask, len(self._response)
        by_totals = np.array([multipliers[0], -multipliers @ self.usage, multipliers[1]]) / self._used
        by_sent, by_gain, by_artificial = self._weights(by_totals)
        by_response = self._response * np.where(np.arange(self._response.shape[1])[:, None] < n, by_gain, by_artificial)
        by_response[:, :n] += multiply(by_sent * self._sent, mask.f_adjoint)
        by_taps = (by_response.reshape(-1, len(mask.firsts)).conj() @ mask.basis.T).conj()
        by_powers = sidelobes(self._load * (by_totals @ mask.weights), mask.bins, mask.sampled, mask.sampled.bins)
        return by_taps.reshape(n, -1, len(mask.basis)), by_powers

    def curvatures(self, multipliers: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """What the adjacent bands add to the two matrices of `Trial.curvatures`."""
        mask, identity = self._mask, np.eye(len(self._response))
        by_sent, by_gain, by_artificial = self._weights(np.array([multipliers[0], 0, multipliers[1]]) / self._used)
        heard = multiply(mask.f * by_sent, mask.f_adjoint).conj() + identity[..., None] * by_gain
        one = np.ones((1, 1, 1, 1), complex)
        forward, noise = (
            toeplitz(one, heard[None], mask.basis),
            toeplitz(one, by_artificial[None, None, None], mask.basis),
        )
        return np.kron(identity, forward), np.kron(identity, noise)

    def _weights(self, by_totals: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """At each node, the derivatives by each user's ‖R f‖², by ‖R‖² and by ‖W‖², ahead of the filters."""
        mask, by_noise = self._mask, by_totals @ self._mask.noise
        by_sent = mask.filtering[0] * np.add.reduceat(self._spectra * (by_totals @ mask.weights), mask.firsts, axis=1)
        by_gain = (by_sent * mask.unknown).sum(axis=0) + mask.filtering[0] * self._input_noise * by_noise
        return by_sent, by_gain, mask.filtering[1] * by_noise
