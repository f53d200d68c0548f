"""A sequence of symbols as one coalition hears it: its information, and the linear receiver of all its samples."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import count, islice, pairwise
from typing import NamedTuple

import numpy as np

from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, FloatArray, remembered
from linksim.phy.kalman.boundaries import Boundary
from linksim.phy.kalman.posterior import BinPosterior
from linksim.phy.kalman.smoother import smooth
from linksim.phy.kalman.sources import Sources
from linksim.phy.kalman.step import Step, log_determinant, signed_cholesky
from linksim.phy.kalman.transients import Transient

# The symbols that go before those whose information counts. On static channels they cost little.
_STATIC_LEAD, _MOVING_LEAD = 28, 4
# Two steps on static channels are taken for the same once their pivots differ by less, in nats and in all.
_SETTLED = 0.01
# A moving block's steps are kept for its receiver if they fit into this, and are otherwise made again.
MOST_KEPT_BYTES = 160 << 20


class _Pass(NamedTuple):
    bits: float
    shares: list[tuple[FloatArray, FloatArray, FloatArray]]
    steps: list[Step] | None


class SymbolSequence:
    """The symbols of a block, counted from 0, and as many before and after as a figure needs.

    Args:
        sources: for the number of each of the channels' `states`. There is one, or one for each symbol.
        carrier: the carrier as the receivers sample it.
        symbols: the block's numbers on that carrier.
        after_silence: if not, the receiver does without the samples that the previous frame reaches.
    """

    def __init__(
        self, sources: Callable[[int], Sources], states: int, carrier: Numerology, symbols: range, after_silence: bool
    ) -> None:
        self._make_sources, self._states, self._carrier = sources, states, carrier
        self._symbols, self._after_silence = symbols, after_silence
        self._sources: dict[int, Sources] = {}
        self._boundaries: dict[tuple[int, int], Boundary] = {}
        self._posteriors: dict[tuple[int, int], BinPosterior] = {}
        self._next: dict[tuple[Step | bool, BinPosterior, Boundary, tuple[Transient, ...]], Step] = {}

    @cached_property
    def information(self) -> float:
        """Bit per symbol in an endless sequence, or in a moving block that is part of one."""
        if self._states > 1:
            return self._moving.bits
        free, given = self._bracket(0)
        noise = _mean_slot(given, self._carrier)
        del given  # its matrices go before the others are made
        return (_mean_slot(free, self._carrier) - noise) / math.log(2)

    def block_information(self) -> float:
        """Bit in the block with both of its outer boundaries, between symbols that are known."""
        nats = 0.0
        for _, free, given in zip(self._symbols, self._steps(False, True), self._steps(True, True), strict=False):
            nats += free.nats - given.nats
        return max((nats + free.nats_of_tail - given.nats_of_tail) / math.log(2), 0.0)

    @cached_property
    def shares(self) -> tuple[FloatArray, FloatArray]:
        """(T, M) each: the shares of the symbols' variance that the receiver explains, and that it leaves.

        On static channels a symbol in the middle stands for all, except for a first one that lacks its boundary.
        """
        if self._states > 1:
            parts = np.array(self._moving.shares)
        else:
            steps, middle = self._static, min(len(self._symbols) // 2, 5)
            parts = np.array([steps[middle].shares(steps[middle + 1])] * len(self._symbols))
            if not self._after_silence:
                parts[0] = steps[0].shares(steps[1])
            for step in {*steps}:
                step.forget()
        explained, unexplained, later = parts.swapaxes(0, 1)
        later[-1] = 0  # the boundary after the last symbol belongs to the next block
        return np.maximum(explained + later, 0), np.maximum(unexplained - later, 1e-16)

    def estimate(self, samples: ComplexArray) -> ComplexArray:
        """(T, M): the linear MMSE estimates from the block's (d, ·) samples, up to the boundary after each symbol."""
        starts = [
            self._carrier.start(symbol) - self._carrier.start(self._symbols.start) for symbol in self._symbols[1:]
        ]
        kept = self._moving.steps if self._states > 1 else self._static
        steps = kept or self._steps(False, self._after_silence)
        return smooth(np.split(samples, starts, axis=1), steps, self._carrier.subcarriers)

    @cached_property
    def _static(self) -> list[Step]:
        """The receiver's steps, and one more. Any others are freed."""
        steps = [*islice(self._steps(False, self._after_silence), len(self._symbols) + 1)]
        self._next.clear()
        return steps

    @cached_property
    def _moving(self) -> _Pass:
        """All in one pass, since each symbol has matrices of its own, and they are large."""
        free, given = (islice(steps, _MOVING_LEAD, None) for steps in self._bracket(-_MOVING_LEAD))
        nats, shares, kept, merged = [], [], [], False
        for _, (step, after) in zip(self._symbols, pairwise(self._steps(False, self._after_silence)), strict=False):
            counted = step if merged else next(free)
            merged = merged or counted.distance(step) < _SETTLED
            nats.append(counted.nats - next(given).nats)
            shares.append(step.shares(after))
            step.forget()
            if _bytes(step) * self._states < MOST_KEPT_BYTES:
                kept.append(step)
        return _Pass(float(np.mean(nats)) / math.log(2), shares, kept if len(kept) == self._states else None)

    def _bracket(self, first: int) -> tuple[Iterator[Step], Iterator[Step]]:
        """The steps with the symbols unknown and known, begun so that their difference falls towards its limit."""
        return self._steps(False, after_silence=False, first=first), self._steps(True, after_silence=True, first=first)

    def _steps(self, known: bool, after_silence: bool, first: int = 0) -> Iterator[Step]:
        """From symbol `first` on. On static channels they settle, and the same few come again and again."""
        # Only the steps with the symbols unknown are asked for more than once.
        posteriors, following = ({}, {}) if known else (self._posteriors, self._next)
        before: Step | bool = after_silence
        for t, (boundary, next_boundary) in enumerate(pairwise(map(self._boundary, count(first))), first):
            states = self._state(t), self._state(t + 1)
            posterior = remembered(posteriors, states, partial(self._new_posterior, known), limit=2)
            parts = posterior, boundary, next_boundary.tails
            key = before, *parts
            if key in following:
                step = following[key]
            else:
                unknown = (boundary.unknown * (not after_silence)).astype(complex)
                step = Step.of(*parts, before.carry if isinstance(before, Step) else np.diag(unknown))
                if self._states == 1:
                    alike = (old for k, old in following.items() if k[1:] == parts and old.distance(step) < _SETTLED)
                    step = following[key] = next(alike, step)
            before = step
            yield step

    def _state(self, t: int) -> int:
        return min(max(t, 0), self._states - 1)

    def _sources_of(self, state: int) -> Sources:
        return remembered(self._sources, state, self._make_sources, limit=3)

    def _boundary(self, t: int) -> Boundary:
        key = self._state(t), self._carrier.prefix(self._symbols.start + t)
        return remembered(self._boundaries, key, lambda key: Boundary.of(self._sources_of(key[0]), key[1]), limit=4)

    def _new_posterior(self, known: bool, states: tuple[int, int]) -> BinPosterior:
        return BinPosterior(self._sources_of(states[0]), self._sources_of(states[1]), known)


def turning_boundary_nats(sources: Sources, phase: float) -> float:
    """What the boundaries add to the window's information, if each symbol is the one before, turned by `phase`."""
    nats, posteriors = 0.0, {sign: BinPosterior(sources, sources, known=sign < 0) for sign in (1, -1)}
    for prefix, times in Counter(sources.prefixes).items():
        boundary = Boundary.of(sources, prefix)
        for sign, posterior in posteriors.items():
            covariance = posterior.boundary_covariance(boundary)
            mixed = np.exp(1j * phase) * posterior.covariance(boundary.heads, boundary.tails)
            covariance[:, boundary.shared] += mixed
            covariance[boundary.shared] += mixed.conj().T
            boundary.add_to_shared(covariance, posterior.covariance(boundary.tails, boundary.tails))
            nats += sign * times * log_determinant(signed_cholesky(covariance, boundary.added))
    return nats / len(sources.prefixes)


def _mean_slot(steps: Iterator[Step], carrier: Numerology) -> float:
    """The steps' mean nats over one slot, after the lead."""
    return float(np.mean([step.nats for step in islice(steps, _STATIC_LEAD, _STATIC_LEAD + len(carrier.prefixes))]))


def _bytes(step: Step) -> int:
    """About what a step holds, with its posterior and its sources."""
    return 2 * step.factor.nbytes + 3 * step.posterior.spectra.nbytes
