"""The two forms that a signal takes on its way. In both it is an (antennas, samples) array."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from linksim.model.numerology import Numerology
from linksim.network.propagation.medium import Hop
from linksim.numerics.arrays import ComplexArray, join
from linksim.numerics.stacks import multiply
from linksim.phy import ofdm
from linksim.phy.convolution import Filter
from linksim.phy.taps import Sampler

Effect = Callable[[ComplexArray], ComplexArray]


@dataclass(frozen=True)
class TimeDomain:
    """Waveforms with their cyclic prefixes, convolved with each link's taps."""

    sampler: Sampler

    @property
    def numerology(self) -> Numerology:
        return self.sampler.numerology

    @property
    def band_size(self) -> int:
        """The band total of a signal over its mean power per sample."""
        return self.numerology.fft_size

    @property
    def advance(self) -> int:
        """The samples by which the FFT windows begin early."""
        return self.sampler.advance

    @property
    def overruns_prefix(self) -> bool:
        """Whether the samples have inter-symbol interference (ISI)."""
        return self.sampler.overruns_prefix

    def position(self, symbol: int) -> int:
        """The sample at which a symbol begins."""
        return self.numerology.start(symbol)

    def modulate(self, grid: ComplexArray, symbols: range) -> ComplexArray:
        return ofdm.modulate(grid, self.numerology, symbols.start)

    def demodulate(self, signal: ComplexArray, symbols: range) -> ComplexArray:
        return ofdm.demodulate(signal, self.numerology, symbols, self.sampler.alignment)

    def on_waveform(self, effect: Effect, signal: ComplexArray, symbols: range) -> ComplexArray:
        """The signal after an effect that acts on its waveform, such as clipping."""
        return effect(signal)

    def propagate(self, hops: list[Hop], signal: ComplexArray, history: ComplexArray, symbols: range) -> ComplexArray:
        """Through one hop, or through one for each of the symbols. `history` is the signal just before."""
        if len(hops) == 1:
            return hops[0].filter.convolve(signal, history)
        changes = [self.position(symbol) - self.position(symbols.start) for symbol in symbols[1:]]
        return Filter(np.array([hop.taps for hop in hops])).convolve(signal, history, changes)


@dataclass(frozen=True)
class FrequencyDomain:
    """The subcarriers of each symbol in turn, multiplied by each link's response. The prefix is taken to suffice."""

    numerology: Numerology
    advance: ClassVar[int] = 0
    overruns_prefix: ClassVar[bool] = False

    @property
    def band_size(self) -> int:
        return self.numerology.subcarriers

    def position(self, symbol: int) -> int:
        return symbol * self.numerology.subcarriers

    def modulate(self, grid: ComplexArray, symbols: range) -> ComplexArray:
        return grid.reshape(len(grid), -1)

    def demodulate(self, signal: ComplexArray, symbols: range) -> ComplexArray:
        return signal.reshape(len(signal), len(symbols), self.band_size)

    def on_waveform(self, effect: Effect, signal: ComplexArray, symbols: range) -> ComplexArray:
        waveform = effect(ofdm.modulate(self.demodulate(signal, symbols), self.numerology, symbols.start))
        return self.modulate(ofdm.demodulate(waveform, self.numerology, symbols), symbols)

    def propagate(self, hops: list[Hop], signal: ComplexArray, history: ComplexArray, symbols: range) -> ComplexArray:
        grid = self.demodulate(signal, symbols)
        pieces = zip(hops, [grid] if len(hops) == 1 else np.split(grid, len(hops), axis=1), strict=True)
        return self.modulate(join([multiply(hop.response, piece) for hop, piece in pieces]), symbols)


Domain = TimeDomain | FrequencyDomain


def span(domain: Domain, symbols: range, within: range) -> slice:
    """Where some symbols lie in the signal of a longer run of symbols."""
    origin = domain.position(within.start)
    return slice(domain.position(symbols.start) - origin, domain.position(symbols.stop) - origin)


def power_share(domain: Domain, signal: ComplexArray, within: range) -> float:
    """What a piece of signal adds to the mean band total of a run of symbols."""
    samples = domain.position(within.stop) - domain.position(within.start)
    return float(np.vdot(signal, signal).real) * domain.band_size / samples
