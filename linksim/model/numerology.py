"""The sizes and times of OFDM symbols."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from linksim.numerics.arrays import ComplexArray, IntArray

# Bandwidth in MHz: used subcarriers and FFT size.
LTE_BANDWIDTHS = {1.4: (72, 128), 3: (180, 256), 5: (300, 512), 10: (600, 1024), 15: (900, 1536), 20: (1200, 2048)}
SPACING_HZ = 15e3
# By spacing in kHz and bandwidth in MHz, the resource blocks of 12 subcarriers: table 5.3.2-1 of TS 38.101-1, and of
# TS 38.101-2 for what only the millimetre bands have.
NR_BLOCKS = {
    15: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
    30: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133}
    | {60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    60: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65}
    | {60: 79, 70: 93, 80: 107, 90: 121, 100: 135, 200: 264},
    120: {50: 32, 100: 66, 200: 132, 400: 264},
}


@dataclass(frozen=True)
class Numerology:
    """An OFDM format, whose symbols are numbered from the start of a subframe.

    Attributes:
        subcarriers: M, the subcarriers in use, centred on DC.
        fft_size: samples in a symbol without its prefix.
        prefixes: prefix lengths in samples, repeated cyclically.
        dc_empty: whether the used subcarriers skip DC.
        spacing_hz: between subcarriers.
        oversampling: samples for each one of the carrier's own FFT; see `finer`.

    Examples:
        >>> carrier = Numerology.lte(10)
        >>> carrier.subcarriers, carrier.sample_rate_hz, carrier.prefixes
        (600, 15360000.0, (80, 72, 72, 72, 72, 72, 72))
        >>> Numerology.nr(100, spacing_khz=30).subcarriers
        3276
    """

    subcarriers: int
    fft_size: int
    prefixes: tuple[int, ...]
    dc_empty: bool = False
    spacing_hz: float = SPACING_HZ
    oversampling: int = 1

    @classmethod
    def lte(cls, bandwidth_mhz: float, prefix: str | int = "normal") -> "Numerology":
        """An LTE downlink carrier, with the prefix "normal", "extended" or a number of samples."""
        subcarriers, fft_size = LTE_BANDWIDTHS[bandwidth_mhz]
        return cls(subcarriers, fft_size, _prefixes(prefix, fft_size), dc_empty=True)

    @classmethod
    def nr(cls, bandwidth_mhz: int, spacing_khz: int, prefix: str | int = "normal") -> "Numerology":
        """A 5G NR carrier. The standard leaves the FFT's size open: this is the smallest that is at most 85 % full."""
        return cls.plain(12 * NR_BLOCKS[spacing_khz][bandwidth_mhz], prefix, spacing_khz, fullest=0.85)

    @classmethod
    def plain(
        cls, subcarriers: int, prefix: str | int = "normal", spacing_khz: int = 15, fullest: float = 0.71
    ) -> "Numerology":
        """M adjacent subcarriers, by default with guard bands as wide as LTE's."""
        fft_size = 128
        while subcarriers > fullest * fft_size:
            fft_size *= 2
        return cls(subcarriers, fft_size, _prefixes(prefix, fft_size, spacing_khz // 15), spacing_hz=1e3 * spacing_khz)

    def finer(self, factor: int) -> "Numerology":
        """The same symbols, sampled that many times as often."""
        prefixes = tuple(factor * prefix for prefix in self.prefixes)
        return replace(
            self, fft_size=factor * self.fft_size, prefixes=prefixes, oversampling=factor * self.oversampling
        )

    @property
    def sample_rate_hz(self) -> float:
        """Samples per second."""
        return self.spacing_hz * self.fft_size

    @property
    def symbol_s(self) -> float:
        """The mean duration of a symbol with its prefix."""
        return (self.fft_size + sum(self.prefixes) / len(self.prefixes)) / self.sample_rate_hz

    @cached_property
    def bins(self) -> IntArray:
        """(M,): each subcarrier's offset from DC, ascending."""
        bins = np.arange(self.subcarriers) - self.subcarriers // 2
        return bins + (bins >= 0) * self.dc_empty

    def prefix(self, symbol: int) -> int:
        """The samples in that symbol's prefix."""
        return self.prefixes[symbol % len(self.prefixes)]

    def start(self, symbol: int) -> int:
        """The sample at which that symbol's prefix begins."""
        slots, rest = divmod(symbol, len(self.prefixes))
        return slots * self._slot_starts[-1] + self._slot_starts[rest]

    @cached_property
    def _slot_starts(self) -> list[int]:
        return list(accumulate((self.fft_size + prefix for prefix in self.prefixes), initial=0))

    def delay_response(self, delay_s: float) -> ComplexArray:
        """(M,): the frequency response of a pure delay."""
        return np.exp(-2j * np.pi * self.spacing_hz * delay_s * self.bins)


def _prefixes(prefix: str | int, fft_size: int, scale: int = 1) -> tuple[int, ...]:
    """Those of half a millisecond, at a spacing of `scale` · 15 kHz, by TS 38.211 section 5.3.1. LTE has scale 1."""
    if isinstance(prefix, int):
        return (prefix,)
    at_2048 = [512] * 6 * scale if prefix == "extended" else [144 + 16 * scale] + [144] * (7 * scale - 1)
    return tuple(n * fft_size // 2048 for n in at_2048)
