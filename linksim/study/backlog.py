"""Which drops are still to be simulated, and in what pieces."""

import time
import warnings
from collections import deque
from dataclasses import dataclass

from linksim.errors import LinksimWarning
from linksim.results.batch import Batch
from linksim.results.curve import Tally
from linksim.results.store import DamagedPartError, FolderStore, Store
from linksim.scenario.point import Point

_MAX_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Job:
    """Consecutive drops of one point, for the schemes whose tallies lack them. It yields a batch for each."""

    point: Point
    drops: range
    tallies: list[Tally]


class Backlog:
    """All that a study still needs. It hands out jobs, stores their batches, and feeds each tally in order.

    The points take turns, so that an unfinished run has something for each. Job sizes follow the clock. Results do
    not, as a drop's numbers depend on nothing but its seed and settings.

    Attributes:
        tallies: for each point, one for each scheme.
        done, total: progress in drops of single curves. The total shrinks when a curve stops early.
    """

    def __init__(self, tallies: dict[Point, list[Tally]], store: Store) -> None:
        self.tallies, self._store = tallies, store
        every = [tally for group in tallies.values() for tally in group]
        self._uncounted = {tally: store.spans(tally.curve) for tally in every}
        self._running: dict[Tally, set[range]] = {tally: set() for tally in every}
        self._turns = deque(tallies)
        self._resting: set[Point] = set()
        self._seconds: dict[Point, float] = {}
        self._started, self._latest_seconds = time.monotonic(), float("inf")
        self.done = self.total = 0
        for tally in every:
            self._catch_up(tally)
        self._count(every, +1)

    def take(self, slots: int) -> Job | None:
        """The next job, or None if all that is needed is stored or running."""
        while self._turns:
            point = self._turns.popleft()
            gaps = {tally: gap for tally in self.tallies[point] if (gap := self._gap(tally))}
            if not gaps:
                self._resting.add(point)
                continue
            self._turns.append(point)
            first = min(gap.start for gap in gaps.values())
            tallies = [tally for tally, gap in gaps.items() if gap.start == first]
            ends = [gap.stop if gap.start == first else gap.start for gap in gaps.values()]
            job = Job(point, range(first, min(first + self._size(point, tallies, first, slots), *ends)), tallies)
            for tally in tallies:
                self._running[tally].add(job.drops)
            return job
        return None

    def finish(self, job: Job, batches: list[Batch], seconds: float) -> None:
        """Store a job's batches, and count what can now be counted."""
        self._latest_seconds = self._seconds[job.point] = max(seconds, 1e-6) / len(job.drops) / len(job.tallies)
        self._count(job.tallies, -1)
        for tally, batch in zip(job.tallies, batches, strict=True):
            self._store.write(tally.curve, batch)
            tally.add(batch)
            self._uncounted[tally] = sorted([*self._uncounted[tally], batch.drops], key=lambda drops: drops.start)
            self._catch_up(tally)
        self._count(job.tallies, +1)
        for tally in job.tallies:
            self._running[tally].remove(job.drops)
        if job.point in self._resting:
            self._resting.remove(job.point)
            self._turns.append(job.point)

    def give_up(self, scheme: str) -> None:
        """End a scheme's curves before their first drop."""
        tallies = [tally for group in self.tallies.values() for tally in group if tally.curve.scheme == scheme]
        self._count(tallies, -1)
        for tally in tallies:
            tally.stopped_by = tally.stopped_by or "failed"

    def _gap(self, tally: Tally) -> range:
        """The first run of drops that is needed, and neither stored nor running."""
        first, stop = tally.drops, 0 if tally.stopped_by else tally.curve.rule.drops
        for taken in sorted([*self._uncounted[tally], *self._running[tally]], key=lambda drops: drops.start):
            if taken.start > first:
                return range(first, min(taken.start, stop))
            first = max(first, taken.stop)
        return range(first, stop)

    def _catch_up(self, tally: Tally) -> None:
        uncounted = self._uncounted[tally]
        while uncounted and uncounted[0].start <= tally.drops and not tally.stopped_by:
            drops = uncounted.pop(0)
            try:
                if tally.drops in drops and self._store.holds(tally.curve, drops):
                    tally.add(self._store.read(tally.curve, drops))
            except DamagedPartError as damage:
                assert isinstance(self._store, FolderStore)
                warnings.warn(f"{damage} It is computed again.", LinksimWarning, stacklevel=2)
                self._store.set_aside(tally.curve, drops)

    def _count(self, tallies: list[Tally], sign: int) -> None:
        self.done += sign * sum(tally.drops for tally in tallies)
        self.total += sign * sum(tally.drops if tally.stopped_by else tally.curve.rule.drops for tally in tallies)

    def _size(self, point: Point, tallies: list[Tally], first: int, slots: int) -> int:
        """Drops for a second at first and up to half a minute in a long run; fewer near the end."""
        seconds = self._seconds.get(point, self._latest_seconds) * len(tallies)
        by_time = min(max((time.monotonic() - self._started) / 50, 1), 30) / seconds
        to_share = max((self.total - self.done) / len(tallies) / (2 * slots - 1), 0.1 / seconds)
        setup, rule = point.setup, tallies[0].curve.rule
        to_check = max(rule.next_check(first) - first, first, 1)
        return max(int(min(by_time, to_share, to_check, _MAX_ROWS / setup.blocks / setup.shape.users)), 1)
