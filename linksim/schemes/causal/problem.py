"""The choice of taps and powers, on a grid of frequencies over the carrier's whole sampled band.

Powers are in units of the budgets' means over the subcarriers, so each budget is 1. Matrices are stacks, with the
frequency last.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from linksim.model import Channels, Design, PerLink
from linksim.model.impulses import Impulses
from linksim.model.isi import noise_density, triangle
from linksim.model.numerology import Numerology
from linksim.model.taps import spectrum
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, power
from linksim.numerics.stacks import stack
from linksim.schemes.solvers.utility import SECRECY_RATE, Utility

_Smear = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True, eq=False)
class Task:
    """What the scheme is given, in the user's units.

    Attributes:
        length: the number of taps.
        filters: fixed ones behind the taps that forward and behind those of the artificial noise, or None. Their own
            taps lie half a sample apart.
    """

    channels: Channels
    impulses: Impulses
    errors: PerLink
    tx_power: FloatArray
    relay_power: float
    carrier: Numerology
    latency_ns: float
    length: int
    self_interference: float = 0.0
    echo: float = 0.0
    evm: float = 0.0
    relay_evm: float = 0.0
    utility: Utility = SECRECY_RATE
    aclr_db: float | None = None
    filters: tuple[ComplexArray, ComplexArray] | None = None

    @property
    def latency_samples(self) -> float:
        """The latency in samples of the carrier."""
        return self.latency_ns * 1e-9 * self.carrier.sample_rate_hz

    @property
    def units(self) -> tuple[FloatArray, float]:
        """The budgets' means over the subcarriers: the base stations', (K,), and the relay's."""
        return self.tx_power / self.carrier.subcarriers, self.relay_power / self.carrier.subcarriers

    @property
    def noises(self) -> int:
        """D: an artificial noise for each colluding antenna, and one more if some of their links are unknown."""
        return min(int(self.channels.listening.sum(axis=1).max()) + self.blind, self.channels.antennas)

    @property
    def blind(self) -> bool:
        """Whether the links to further eavesdropping antennas have errors, as all of them are with statistical CSI."""
        return bool(self.errors.g[self.channels.users :].any())

    def filtering(self, bins: IntArray) -> ComplexArray:
        """(N + D, bins): the response of the filter behind each column of the taps."""
        responses = [
            spectrum(taps, 0, 2 * self.carrier.fft_size, bins) for taps in self.filters or np.ones((2, 1), complex)
        ]
        return np.repeat(responses, [self.channels.antennas, self.noises], axis=0)

    def design(self, taps: ComplexArray, powers: FloatArray) -> Design:
        """From taps (N, N + D, L) and powers (K, M) in those units."""
        tx_unit, relay_unit = self.units
        relay, noise = np.split(taps.transpose(2, 0, 1) * np.sqrt(relay_unit), [len(taps)], axis=2)
        if self.filters:
            relay, noise = map(_filtered, (relay, noise), self.filters)
        return Design.from_taps(
            relay,
            powers.T * tx_unit,
            latency_ns=self.latency_ns,
            carrier=self.carrier,
            noise_taps=noise,
            oversampling=2 if self.filters else 1,
        )


def _filtered(taps: ComplexArray, behind: ComplexArray) -> ComplexArray:
    """Taps (L, ·, ·) and a filter behind them, as taps that lie half a sample apart."""
    return np.tensordot(linalg.convolution_matrix(behind, 2 * len(taps) - 1)[:, ::2], taps, 1)


class Grid(NamedTuple):
    """Every `step`-th frequency of the carrier's FFT, ascending. Each stands for the subcarriers nearest to it.

    Attributes:
        h, f, g: the channels, (J, K, G), (N, K, G) and (J, N, G), for the UEs and any further eavesdropping antennas.
        density: (G,), that of the relay's noises. The rest of them lies at the alias, beyond the sampled band.
        g_alias: (J, N, G), g at that alias, times the root of the density there.
        basis: (L, G), the response of each tap.
        filtering: (N + D, G), that of the filters behind them.
        images: (N + D, G), their power gain at the alias over that at the frequency itself.
        nearest: (M,), each subcarrier's frequency.
        shares: (G,), the share of the subcarriers that each frequency stands for.
        width: the share that one within the band stands for.
        window, symbol: how an FFT smears the power spectra (..., G) of noise, and how symbols get their sidelobes.
        own: (G,), how much of the sidelobes that the taps treat as one frequency is really there.
        aliased: (K, G), the power at each input of the rest, beyond the sampled band, for a station's whole budget.
    """

    h: ComplexArray
    f: ComplexArray
    g: ComplexArray
    density: FloatArray
    g_alias: ComplexArray
    basis: ComplexArray
    filtering: ComplexArray
    images: FloatArray
    nearest: IntArray
    shares: FloatArray
    width: float
    window: _Smear
    symbol: _Smear
    own: FloatArray
    aliased: FloatArray

    @classmethod
    def of(cls, task: Task, step: int) -> "Grid":
        """For a step that divides the FFT's size."""
        carrier, impulses, (tx_unit, relay_unit) = task.carrier, task.impulses, task.units
        size = carrier.fft_size // step
        bins = step * (np.arange(size) - size // 2)
        nearest = (np.rint(carrier.bins / step).astype(int) + size // 2) % size
        known = bins[nearest] == carrier.bins
        h, f, g = links = [impulses.spectrum(link, bins) for link in impulses.links]
        for link, given in zip(links, task.channels.matrices, strict=True):
            link[..., nearest[known]] = stack(given)[..., known]
        h, f, g = h * np.sqrt(tx_unit)[:, None], f * np.sqrt(tx_unit)[:, None], g * np.sqrt(relay_unit)
        shares = np.bincount(nearest, minlength=size) / carrier.subcarriers

        period = carrier.fft_size + np.mean(carrier.prefixes)
        distances = np.abs(bins + carrier.fft_size * np.arange(-4, 5)[:, None])
        half = carrier.subcarriers / 2
        sidelobes = carrier.fft_size / period / np.pi**2 * half / np.maximum(distances**2 - half**2, half)
        aliased = np.delete(sidelobes, 4, axis=0).sum(axis=0)
        here = np.where(shares > 0, 1, sidelobes[4])
        density, aliases = noise_density(impulses.carrier, bins), bins - np.sign(bins) * carrier.fft_size
        delays = task.latency_samples + np.arange(task.length)
        return cls(
            h,
            f,
            g,
            density,
            impulses.spectrum(impulses.links[2], aliases) * np.sqrt(relay_unit * (1 - density)),
            np.exp(-2j * np.pi / carrier.fft_size * np.outer(delays, bins)),
            task.filtering(bins),
            power(task.filtering(aliases) / task.filtering(bins)),
            nearest,
            shares,
            step / carrier.subcarriers,
            _smear(triangle(size, carrier.fft_size)),
            _smear(triangle(size, period)),
            here / (here + aliased),
            np.outer((power(f) @ shares).mean(axis=0), aliased),
        )


def relayed_delays(impulses: Impulses) -> FloatArray:
    """(2,): how far into the prefix f and g bring a tenth and nine tenths of their energy, in the carrier's samples."""
    _, f, g = impulses.links
    energy = np.convolve(*(power(link.taps).sum(axis=(0, 1)) for link in (f, g))).cumsum()
    places = energy.searchsorted(np.array([0.1, 0.9]) * energy[-1])
    return (f.start + g.start + impulses.advance + places) / impulses.carrier.oversampling


def _smear(lag_weights: FloatArray) -> _Smear:
    """The map of power spectra that weights their autocorrelation. It is its own adjoint."""
    size, half = len(lag_weights), lag_weights[: len(lag_weights) // 2 + 1]
    if size <= 256:  # a product with a small matrix is faster than two FFTs
        return linalg.circulant(np.fft.irfft(half, size)).__rmatmul__
    return lambda levels: np.fft.irfft(np.fft.rfft(levels) * half, size)


def toeplitz(outputs: ComplexArray, inputs: ComplexArray | FloatArray, basis: ComplexArray) -> ComplexArray:
    """The form in taps (A, B, L) that is Σ outputs ⊗ inputs at each frequency: (terms, A, A, G), (terms, B, B, G).

    Each lag is one product of matrices, so that no frequency's Kronecker product is ever stored.
    """
    (_, a, _, _), (_, b, _, _), length = outputs.shape, inputs.shape, len(basis)
    left, right = outputs.transpose(1, 2, 0, 3), inputs.transpose(1, 2, 0, 3).reshape(b * b, -1)
    form = np.empty((a, b, length, a, b, length), complex)
    for lag in range(length):
        block = (left * (basis[lag].conj() * basis[0])).reshape(a * a, -1) @ right.T
        block, later = block.reshape(a, a, b, b).swapaxes(1, 2), np.arange(lag, length)
        form[:, :, later - lag, :, :, later] = block.transpose(2, 3, 0, 1).conj()
        form[:, :, later, :, :, later - lag] = block
    return form.reshape(a * b * length, -1)
