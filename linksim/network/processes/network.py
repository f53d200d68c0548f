"""What the processes share: SimPy's clock in whole samples, the queues between them, and the blocks under way."""

from collections import deque
from collections.abc import Generator
from typing import Any, NamedTuple

import simpy

from linksim.model.numerology import Numerology
from linksim.network.block import Block
from linksim.network.path.plan import Plan
from linksim.network.propagation.drop import Drop
from linksim.network.relays.relay import Relay
from linksim.network.setup import Frame

Process = Generator[simpy.Event, Any, None]


class TraceEntry(NamedTuple):
    """One event. `symbol` is the number of the first OFDM symbol concerned, and `symbols` their count."""

    time_s: float
    node: str
    event: str
    symbol: int
    symbols: int


class Clock(simpy.Environment):
    """An environment whose time is an integer, so that events meant to coincide do, with a trace of what happened."""

    def __init__(self, numerology: Numerology) -> None:
        super().__init__()
        self.numerology = numerology
        self._logged: list[tuple[float, str, str, range]] = []

    def at_symbol(self, symbol: int, delay_samples: int = 0) -> simpy.Event:
        """An event that long after the start of a symbol."""
        return simpy.Timeout(self, self.numerology.start(symbol) + delay_samples - self.now)

    def settle(self) -> Process:
        """Wait for every other event of this instant, and for those that they cause. One process alone may do so."""
        while self.peek() == self.now:
            yield simpy.Timeout(self, 0)

    def log(self, node: str, event: str, symbols: range) -> None:
        """Add an entry to the trace."""
        self._logged.append((self.now, node, event, symbols))

    def trace(self) -> list[TraceEntry]:
        """All that was logged."""
        rate_hz = self.numerology.sample_rate_hz
        return [TraceEntry(now / rate_hz, node, event, run.start, len(run)) for now, node, event, run in self._logged]


class Queue:
    """Items in their order, for one reader. Unlike SimPy's `Store`, it has no limit, and so needs no event to put."""

    def __init__(self, clock: simpy.Environment) -> None:
        self._clock = clock
        self._items: deque[Any] = deque()
        self._waiting: simpy.Event | None = None

    def put(self, item: Any) -> None:
        waiting, self._waiting = self._waiting, None
        if waiting is None:
            self._items.append(item)
        else:
            waiting.succeed(item)

    def get(self) -> simpy.Event:
        """An event whose value is the next item."""
        assert self._waiting is None, "a queue has one reader"
        event = simpy.Event(self._clock)
        if self._items:
            return event.succeed(self._items.popleft())
        self._waiting = event
        return event


class Network:
    """Signals travel through the queues one burst at a time, in the order of `frames`.

    Attributes:
        frames: all that is sent as samples.
        plan: the latest plan to have arrived at the nodes.
        blocks: the blocks under way, by number.
    """

    def __init__(self, drop: Drop) -> None:
        self.drop, self.setup, self.domain = drop, drop.setup, drop.domain
        self.clock = Clock(self.setup.numerology)
        self.frames = [frame for frame in self.setup.schedule.frames if self.setup.waveform or frame.block is None]
        self.plan: Plan | None = None
        self.blocks: dict[int, Block] = {}

        users, receivers = self.setup.shape.users, self.setup.shape.receivers
        self.block_starts, self.from_stations = self._queues(users), self._queues(users)
        self.to_relay, self.from_relay, self.repeaters, self.pilots_at_relay = self._queues(4)
        self.to_receivers, self.from_receivers = self._queues(receivers), self._queues(receivers)
        self.pilots_at_receivers = self._queues(receivers)

    def relay(self, frame: Frame) -> Relay | None:
        """The relay during a block, or None during pilots for the controller."""
        return None if frame.block is None else self.blocks[frame.block].transmission.relay

    def _queues(self, count: int) -> list[Queue]:
        return [Queue(self.clock) for _ in range(count)]
