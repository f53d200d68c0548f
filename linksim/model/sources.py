"""The independent Gaussian sources that enter a block at its transmit antennas: data, artificial noise, distortion."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from linksim.model.design import Design, with_taps
from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, power
from linksim.numerics.stacks import multiply, product_by_group, stack, unstack


@dataclass(frozen=True, eq=False)
class StationSources:
    """The S = K (1 + D) sources of a design's base stations: the K users' data, then each station's D noises.

    Seen through the links, each source is like a base station with one antenna. So the formulas need know nothing of
    arrays, and the samples nothing of what a noise stands for.
    """

    design: Design

    @property
    def users(self) -> int:
        """K."""
        return len(self.design.precoding) if self.design.dense else self.design.precoding.shape[1]

    @cached_property
    def weights(self) -> ComplexArray:
        """(M, K, T, 1 + D): what each station's antennas send of its data, and of each of its noises."""
        beams, noise = self.design.beams[..., None], self.design.station_noise
        return beams if noise is None else np.concatenate([beams, noise], axis=3)

    def seen_through(self, links: ComplexArray) -> ComplexArray:
        """(M, rows, S), from the antennas' links (M, rows, K·T). The `amplitudes` are not in it."""
        directions, noise = self.design.directions, self.design.station_noise
        data = links if directions is None else product_by_group(links, directions[..., None])
        return (
            data if noise is None else unstack(np.concatenate([stack(data), stack(product_by_group(links, noise))], 1))
        )

    @property
    def amplitudes(self) -> ComplexArray:
        """(M, S), under a block-diagonal design."""
        data = self.design.precoding
        return np.hstack([data, np.ones((len(data), self._noises))]) if self._noises else data

    @property
    def precoders(self) -> ComplexArray:
        """(S, M, M), under a design that couples subcarriers."""
        data = self.design.precoding
        return np.concatenate([data, np.tile(np.eye(data.shape[1]), (self._noises, 1, 1))])

    @property
    def antenna_powers(self) -> FloatArray:
        """(M, K·T): what each antenna sends."""
        return power(self.weights).sum(axis=3).reshape(len(self.weights), -1)

    @property
    def covariance(self) -> ComplexArray:
        """(K·T, K·T, M): that of all the stations' antennas."""
        m, k, t, _ = self.weights.shape
        own = self.weights @ self.weights.conj().swapaxes(2, 3)
        return np.einsum("mits,ij->itjsm", own, np.eye(k)).reshape(k * t, k * t, m)

    def precoded(self, user: int, symbols: ComplexArray) -> ComplexArray:
        """(T, symbols, M): what a station's antennas send of its user's (symbols, M)."""
        design = self.design
        grid = symbols @ design.precoding[user].T if design.dense else symbols * design.precoding[:, user]
        return (
            grid[None]
            if design.directions is None
            else multiply(stack(design.directions[:, user, :, None]), grid[None])
        )

    def audible_with(self, user: int, amplitudes: ComplexArray) -> tuple[IntArray, ComplexArray]:
        """What an eavesdropper cannot remove: a user's data with these (M,) amplitudes, and all stations' noises.

        Returns:
            The P antennas that send them, and (P, sources, M) what each sends of the data and of each noise.
        """
        (m, _, t, _), directions = self.weights.shape, self.design.directions
        noisy = power(self.weights[..., 1:]).sum(axis=(0, 2)) > 0
        stations = np.flatnonzero(noisy.any(axis=1) | (np.arange(self.users) == user))
        mixing, column = np.zeros((len(stations), t, 1 + noisy.sum(), m), complex), 1
        for sent, station in zip(mixing, stations, strict=True):
            if station == user:
                sent[:, 0] = amplitudes * (1 if directions is None else directions[:, user].T)
            noises = self.weights[:, station, :, 1:][..., noisy[station]].transpose(1, 2, 0)
            sent[:, column : (column := column + noises.shape[1])] = noises
        return (stations[:, None] * t + np.arange(t)).ravel(), mixing.reshape(len(stations) * t, -1, m)

    @property
    def _noises(self) -> int:
        return 0 if self.design.station_noise is None else self.users * self.design.station_noise.shape[3]


def forwarder(design: Design) -> Callable[[ComplexArray], ComplexArray]:
    """What a design's relay matrix does to a grid (N, symbols, M)."""
    if not design.dense:
        return partial(multiply, stack(design.relay))

    def forward(grid: ComplexArray) -> ComplexArray:
        antennas, symbols, _ = grid.shape
        stacked = grid.transpose(1, 2, 0).reshape(symbols, -1)
        return (stacked @ design.relay.T).reshape(symbols, -1, antennas).transpose(2, 0, 1)

    return forward


def with_station_noise(design: Design, beams: ComplexArray) -> Design:
    """A copy whose base stations send further noises, (M, K, T, any number)."""
    noises = [beams] if design.station_noise is None else [design.station_noise, beams]
    return replace(design, station_noise=np.concatenate(noises, axis=3))


def with_relay_noise(design: Design, beams: ComplexArray) -> Design:
    """A copy whose relay, which takes an FFT, sends further noises, (M, N, any number)."""
    return replace(design, noise=np.concatenate([beams] if design.noise is None else [design.noise, beams], axis=2))


def with_station_distortion(design: Design, evm: float) -> Design:
    """A copy in which each base station antenna adds EVM² times its power as noise, even over the subcarriers."""
    if not evm:
        return design
    m, k, t, _ = (weights := StationSources(design).weights).shape
    deviations = evm * np.sqrt(np.einsum("mkts->kt", power(weights)) / m)
    return with_station_noise(design, np.broadcast_to(deviations[..., None] * np.eye(t, dtype=complex), (m, k, t, t)))


def with_relay_distortion(design: Design, evm: float, powers: FloatArray) -> Design:
    """Likewise for the relay's antennas, which send these band totals, (N,)."""
    if not (evm and powers.any()):
        return design
    m = len(design.powers)
    beams = np.diag(evm * np.sqrt(powers / m)) + 0j
    if design.taps is None:
        return with_relay_noise(design, np.broadcast_to(beams, (m, *beams.shape)))
    taps = design.taps
    shaped = _used_band_filter(taps.carrier.finer(taps.oversampling))[:, None, None] * beams
    length = max(len(taps.relay), len(shaped))
    relay, *noises = (np.pad(x, ((0, length - len(x)), (0, 0), (0, 0))) for x in (taps.relay, taps.noise, shaped))
    return with_taps(design, replace(taps, relay=relay, noise=np.concatenate(noises, axis=2)))


def _used_band_filter(carrier: Numerology) -> FloatArray:
    """A Kaiser low-pass of unit mean gain on the subcarriers. It falls by 30 dB within a tenth of the used band."""
    edge = (np.abs(carrier.bins).max() + 0.5) / carrier.fft_size
    width = max(0.2 * edge, 0.06 / carrier.oversampling)
    times = np.arange(-(half := int(0.77 / width)), half + 1)
    taps = np.sinc(min(2 * edge + width, 1) * times) * np.kaiser(len(times), 2.1)
    response = np.exp(-2j * np.pi / carrier.fft_size * np.outer(carrier.bins, times)) @ taps
    return taps / np.sqrt(np.mean(np.abs(response) ** 2))
