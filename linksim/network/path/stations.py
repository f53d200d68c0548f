"""What the base stations radiate: precoded symbols and noise, through real oscillators. By formula, and as samples."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from linksim.model import Design
from linksim.model.numerology import Numerology
from linksim.model.sources import StationSources, with_station_distortion
from linksim.network.propagation.domains import Domain
from linksim.network.setup import Frame, Seeds, Setup, Stream
from linksim.numerics.arrays import ComplexArray, FloatArray, power, remembered
from linksim.numerics.noise import complex_normal
from linksim.numerics.stacks import multiply, stack
from linksim.phy import ofdm


def radiated(design: Design, setup: Setup) -> Design:
    """The design as the formulas see it at the UEs: distortion and inter-carrier interference (ICI) are noises."""
    design, oscillators = with_station_distortion(design, setup.radios.evm), setup.oscillators
    if not oscillators:
        return design
    weights = StationSources(design).weights
    covariance = np.einsum("mkts,mkus->mktu", weights, weights.conj())
    kept = np.array([each.kept for each in oscillators])
    spread = np.stack([each.spread(covariance[:, user]) for user, each in enumerate(oscillators)], axis=1)
    noise = _root(spread - kept[:, None, None] * weights[..., :1] * weights[:, :, None, :, 0].conj())
    return replace(design, precoding=design.precoding * np.sqrt(kept), station_noise=noise)


def _root(covariance: ComplexArray) -> ComplexArray:
    """B with B Bᴴ equal to each of these matrices."""
    if covariance.shape[-1] == 1:
        return np.sqrt(covariance.real.clip(0)) + 0j
    levels, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(levels.clip(0))[..., None, :]


class Stations:
    """The samples of one frame. Without `seeds` they are as an eavesdropper rebuilds them: the data alone.

    Attributes:
        common: (K, symbols), the oscillators' common phase errors; None if they are perfect.
    """

    def __init__(self, setup: Setup, domain: Domain, frame: Frame, seeds: Seeds | None) -> None:
        self._setup, self._domain, self._frame, self._seeds = setup, domain, frame, seeds
        self._phasors: list[ComplexArray] = []
        self._distorted: dict[Design, Design] = {}
        self.common: ComplexArray | None = None
        if seeds and setup.oscillators:
            rng, carrier = seeds.rng(Stream.PHASE_NOISE, frame.on_air.start), domain.numerology
            self._phasors = [each.phasors(carrier, frame.on_air, rng) for each in setup.oscillators]
            pairs = zip(setup.oscillators, self._phasors, strict=True)
            self.common = np.array([each.common(x, carrier, frame.on_air, domain.advance) for each, x in pairs])

    def grid(self, design: Design, user: int, symbols: ComplexArray) -> ComplexArray:
        """(T, symbols, M): a station's precoded (symbols, M), with its artificial noise and its distortion."""
        grid = StationSources(design).precoded(user, symbols)
        distort = partial(with_station_distortion, evm=self._setup.radios.evm)
        noise = remembered(self._distorted, design, distort, limit=1).station_noise
        if noise is not None and self._seeds:
            grid = grid + multiply(stack(noise[:, user]), self._unit_noise(user, noise.shape[3]))
        return grid

    def sounding(self, node: int) -> ComplexArray:
        """The grid that a station, or as node K the relay, sends in a frame of pilots for the controller.

        Each symbol has the distortion of its own power. The receivers are taken to remove the common phase.
        """
        setup, (stations, relay) = self._setup, pilot_grids(self._setup, self._domain.numerology)
        is_relay = node == setup.shape.users
        grid = relay if is_relay else np.split(stations, setup.shape.users)[node]
        if evm := setup.hardware.evm if is_relay else setup.radios.evm:
            grid = grid + evm * np.sqrt(power(grid).mean(axis=2, keepdims=True)) * self._unit_noise(node, len(grid))
        return grid if self.common is None or is_relay else grid * np.exp(-1j * np.angle(self.common[node, :, None]))

    def signal(self, user: int, grid: ComplexArray, burst: range) -> ComplexArray:
        """(T, samples): what a station sends of its frame's grid during a burst."""
        signal = self._domain.modulate(grid[:, self._frame.rows(burst)], burst)
        if not self._phasors:
            return signal
        carrier = self._domain.numerology
        phasors = self._phasors[user][carrier.start(burst.start) - carrier.start(self._frame.on_air.start) :]
        return self._domain.on_waveform(lambda waveform: waveform * phasors[: waveform.shape[1]], signal, burst)

    def _unit_noise(self, node: int, count: int) -> ComplexArray:
        assert self._seeds
        on_air, shape = self._frame.on_air, self._setup.shape
        rng = self._seeds.rng(Stream.STATION_NOISE, on_air.start * (shape.users + 1) + node)
        return complex_normal(rng, (count, len(on_air), shape.subcarriers))


def block_pilots(seeds: Seeds, block: int, users: int, subcarriers: int) -> ComplexArray:
    """(K, 2, M): the QPSK symbols that each user sends before and after a block's data. They are public."""
    quarters = seeds.rng(Stream.RECEIVER_PILOTS, block).integers(4, size=(users, 2, subcarriers))
    return np.exp(0.5j * np.pi * (quarters + 0.5))


@lru_cache(maxsize=4)
def pilot_grids(setup: Setup, carrier: Numerology) -> tuple[ComplexArray, ComplexArray]:
    """The grids of a frame of pilots for the controller: first the stations' antennas send, then the relay's.

    Each node spends its budget in every symbol in which it sends. A relay antenna backs off as far as its amplifier
    needs to pass the pilots unclipped, as the `carrier` samples them.
    """
    pilots, shape = setup.feedback.pilots, setup.shape
    assert pilots is not None

    def grid(budgets: FloatArray, antennas: int) -> ComplexArray:
        node, symbol = np.arange(len(budgets) * antennas) // [[antennas], [pilots.spacing]]
        together = node * len(node) + symbol
        return pilots.grid(budgets[node] / np.bincount(together)[together])

    stations, relay = grid(setup.tx_power, shape.station_antennas), grid(np.array([setup.relay_power]), shape.antennas)
    if setup.saturation_power:
        peaks = power(ofdm.modulate(relay, carrier)).max(axis=1) * carrier.fft_size
        relay /= np.sqrt(np.maximum(peaks / setup.saturation_power, 1))[:, None, None]
    before, after = stations.shape[1], relay.shape[1]
    return np.pad(stations, ((0, 0), (0, after), (0, 0))), np.pad(relay, ((0, 0), (before, 0), (0, 0)))
