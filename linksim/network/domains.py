"""The two forms that a signal takes in the air. In both it is an (antennas, samples) array."""

from dataclasses import dataclass

import numpy as np

from linksim.model.numerology import Numerology
from linksim.network.medium import Hop
from linksim.numerics.arrays import ComplexArray, join
from linksim.numerics.stacks import multiply
from linksim.phy import amplifier, ofdm
from linksim.phy.convolution import Filter
from linksim.phy.taps import Sampler


@dataclass(frozen=True)
class TimeDomain:
    """Waveforms with their prefixes, convolved with each link's taps."""

    sampler: Sampler

    @property
    def numerology(self) -> Numerology:
        return self.sampler.numerology

    @property
    def band_size(self) -> int:
        """The band total of a signal over its mean power per sample."""
        return self.numerology.fft_size

    def position(self, symbol: int) -> int:
        """The sample at which a symbol begins."""
        return self.numerology.start(symbol)

    def modulate(self, grid: ComplexArray, symbols: range) -> ComplexArray:
        return ofdm.modulate(grid, self.numerology, symbols.start)

    def demodulate(self, signal: ComplexArray, symbols: range) -> ComplexArray:
        return ofdm.demodulate(signal, self.numerology, symbols, self.sampler.alignment)

    def clip(self, signal: ComplexArray, symbols: range, saturation_power: float) -> ComplexArray:
        return amplifier.clip(signal, saturation_power / self.band_size)

    def propagate(self, hop: Hop, signal: ComplexArray, history: ComplexArray) -> ComplexArray:
        return hop.filter.convolve(signal, history)

    def propagate_moving(
        self, hops: list[Hop], signal: ComplexArray, history: ComplexArray, symbols: range
    ) -> ComplexArray:
        """Each of the symbols arrives through a hop of its own."""
        changes = [self.position(symbol) - self.position(symbols.start) for symbol in symbols[1:]]
        return Filter(np.array([hop.taps for hop in hops])).convolve(signal, history, changes)


@dataclass(frozen=True)
class FrequencyDomain:
    """The subcarriers of each symbol in turn, multiplied by each link's response. The prefix is taken to suffice."""

    numerology: Numerology

    @property
    def band_size(self) -> int:
        return self.numerology.subcarriers

    def position(self, symbol: int) -> int:
        return symbol * self.numerology.subcarriers

    def modulate(self, grid: ComplexArray, symbols: range) -> ComplexArray:
        return grid.reshape(len(grid), -1)

    def demodulate(self, signal: ComplexArray, symbols: range) -> ComplexArray:
        return signal.reshape(len(signal), len(symbols), -1)

    def clip(self, signal: ComplexArray, symbols: range, saturation_power: float) -> ComplexArray:
        waveform = ofdm.modulate(self.demodulate(signal, symbols), self.numerology, symbols.start)
        clipped = amplifier.clip(waveform, saturation_power / self.numerology.fft_size)
        return self.modulate(ofdm.demodulate(clipped, self.numerology, symbols), symbols)

    def propagate(self, hop: Hop, signal: ComplexArray, history: ComplexArray) -> ComplexArray:
        return multiply(hop.response, signal.reshape(len(signal), -1, self.band_size)).reshape(len(hop.response), -1)

    def propagate_moving(
        self, hops: list[Hop], signal: ComplexArray, history: ComplexArray, symbols: range
    ) -> ComplexArray:
        pieces = zip(hops, self.demodulate(signal, symbols).swapaxes(0, 1), strict=True)
        return join([self.propagate(hop, piece, history) for hop, piece in pieces], axis=1)


Domain = TimeDomain | FrequencyDomain


def span(domain: Domain, symbols: range, within: range) -> slice:
    """Where some symbols lie in the signal of a longer run of symbols."""
    origin = domain.position(within.start)
    return slice(domain.position(symbols.start) - origin, domain.position(symbols.stop) - origin)


def power_share(domain: Domain, signal: ComplexArray, within: range) -> float:
    """What a piece of signal adds to the mean band total of a run of symbols."""
    samples = domain.position(within.stop) - domain.position(within.start)
    return float(np.vdot(signal, signal).real) * domain.band_size / samples
