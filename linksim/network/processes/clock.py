"""SimPy's clock in whole samples, with a trace of what happened."""

from collections.abc import Generator
from typing import Any, NamedTuple

import simpy
from simpy.events import NORMAL, EventPriority

from linksim.model.numerology import Numerology

Process = Generator[simpy.Event, Any, None]


class TraceEntry(NamedTuple):
    """One event. `symbol` is the number of the first OFDM symbol concerned, and `symbols` their count."""

    time_s: float
    node: str
    event: str
    symbol: int
    symbols: int


class Clock(simpy.Environment):
    """An environment whose time is an integer, so that events meant to coincide do."""

    def __init__(self, numerology: Numerology) -> None:
        super().__init__()
        self.numerology = numerology
        self._logged: list[tuple[float, str, str, range]] = []

    def at_symbol(self, symbol: int, delay_samples: int = 0) -> simpy.Event:
        """An event that long after the start of a symbol."""
        return simpy.Timeout(self, self.numerology.start(symbol) + delay_samples - self.now)

    def settled(self) -> simpy.Event:
        """An event at the present time, after every other event of this instant and those that they cause."""
        event = self.event()
        event._ok, event._value = True, None  # as simpy.Timeout does, which has no choice of priority
        self.schedule(event, EventPriority(NORMAL + 1))
        return event

    def log(self, node: str, event: str, symbols: range) -> None:
        """Add an entry to the trace."""
        self._logged.append((self.now, node, event, symbols))

    def trace(self) -> list[TraceEntry]:
        """All that was logged."""
        rate_hz = self.numerology.sample_rate_hz
        return [TraceEntry(now / rate_hz, node, event, run.start, len(run)) for now, node, event, run in self._logged]
