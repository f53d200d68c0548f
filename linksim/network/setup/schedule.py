"""The timetable of a drop, in samples and symbol numbers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksim.model.numerology import Numerology
from linksim.numerics.arrays import IntArray


@dataclass(frozen=True)
class Frame:
    """Consecutive symbols with one purpose: block number `block`, or pilots where that is None.

    Attributes:
        margin: the symbols of pilots for the receivers on either side of a block's `symbols`.
    """

    symbols: range
    block: int | None = None
    margin: int = 0

    @cached_property
    def on_air(self) -> range:
        """The symbols with their margins."""
        return range(self.symbols.start - self.margin, self.symbols.stop + self.margin)

    def bursts(self, size: int | None) -> list[range]:
        """All that is on the air: each margin on its own, and the symbols in pieces of at most that size."""
        pieces = [self.symbols[t : t + size] for t in range(0, len(self.symbols), size)] if size else [self.symbols]
        return [self.on_air[: self.margin], *pieces, self.on_air[-self.margin :]] if self.margin else pieces

    def rows(self, burst: range) -> slice:
        """Where a burst lies in the grid of all that is on the air."""
        return slice(burst.start - self.on_air.start, burst.stop - self.on_air.start)


@dataclass(frozen=True)
class Report:
    """One measurement of the channels.

    Attributes:
        symbol: the symbol at which it starts.
        serves: the blocks for which its design is the latest to have arrived.
    """

    symbol: int
    serves: tuple[Frame, ...]

    @property
    def ages(self) -> IntArray:
        """For each symbol that it serves, the symbols since its start."""
        return np.array([symbol - self.symbol for frame in self.serves for symbol in frame.symbols], int)


@dataclass(frozen=True)
class Schedule:
    """Each report period has its pilots, if any, and then its blocks.

    Periods without data come first, until a design has arrived, so that every block sees the steady state.

    Attributes:
        margin: the symbols of pilots for the receivers on either side of each block.
        history: the reports that a design needs. The first design waits for as many.
    """

    numerology: Numerology
    blocks: int
    symbols_per_block: int
    pilot_symbols: int
    period_blocks: int
    delay_samples: int
    latency_samples: int
    margin: int = 0
    history: int = 1

    @property
    def relay_delay_samples(self) -> int:
        """The relay needs a whole symbol before its FFT. Repeaters delay the direct paths equally."""
        return self.numerology.fft_size + max(self.numerology.prefixes)

    @cached_property
    def block_airtime_s(self) -> float:
        """The mean time for a block and its share of the pilots."""
        return self._period_symbols / self.period_blocks * self.numerology.symbol_s

    @cached_property
    def span_s(self) -> float:
        """The time at which the last block ends."""
        return self.numerology.start(self.frames[-1].on_air.stop) / self.numerology.sample_rate_hz

    @cached_property
    def reports(self) -> list[Report]:
        """The measurements that matter, in order: those that a block uses, and any pilots sent between blocks."""
        served: dict[int, list[Frame]] = {}
        period = 0
        for frame in self._data_frames:
            while self._design_arrival(period + 1) <= self.numerology.start(frame.on_air.start):
                period += 1
            served.setdefault(period, []).append(frame)
            for earlier in range(period - self.history + 1, period):
                served.setdefault(earlier, [])
            if self.pilot_symbols:
                served.setdefault(frame.symbols.start // self._period_symbols, [])
        return [Report(period * self._period_symbols, tuple(served[period])) for period in sorted(served)]

    @cached_property
    def frames(self) -> list[Frame]:
        """All that is sent, in order."""
        pilots = [Frame(range(r.symbol, r.symbol + self.pilot_symbols)) for r in self.reports if self.pilot_symbols]
        return sorted(pilots + self._data_frames, key=lambda frame: frame.symbols.start)

    @property
    def _period_symbols(self) -> int:
        return self.pilot_symbols + self.period_blocks * self._block_symbols

    @property
    def _block_symbols(self) -> int:
        return self.symbols_per_block + 2 * self.margin

    def _design_arrival(self, period: int) -> int:
        measured = self.numerology.start(period * self._period_symbols + self.pilot_symbols)
        return (
            measured + self.relay_delay_samples * bool(self.pilot_symbols) + self.delay_samples + self.latency_samples
        )

    @cached_property
    def _data_frames(self) -> list[Frame]:
        origin = self.pilot_symbols
        while self.numerology.start(origin) < self._design_arrival(self.history - 1):
            origin += self._period_symbols
        starts = [
            origin + self.margin + block * self._block_symbols + block // self.period_blocks * self.pilot_symbols
            for block in range(self.blocks)
        ]
        count = self.symbols_per_block
        return [Frame(range(start, start + count), block, self.margin) for block, start in enumerate(starts)]
