"""A sequence of symbols as one coalition hears it: its information, and the linear receiver of all its samples."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import chain, count, islice, pairwise
from typing import NamedTuple

import numpy as np

from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, power, remembered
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
# Moving channels have hardly moved while no antenna's taps have changed by more than this share of their amplitude,
# and their window tells much the same while its information on a subcarrier has changed by less, in nats rms.
_HARDLY_MOVED, _MUCH_THE_SAME = 0.35, 1.0
# The noises' change over a run that is held still, as the mean of ln(1 + its power over the receivers' own noise).
_STILL_NOISE = 0.3
# A moving block's steps are kept for its receiver if they fit into this, and are otherwise made again.
MOST_KEPT_BYTES = 160 << 20


class _Pass(NamedTuple):
    """What the receiver's steps give.

    Attributes:
        windows: (T or 1, 2, M), the shares of the symbols' variance that the windows explain, and that they leave.
        boundaries: for some symbols, (2, M), the shares of the latter that the boundaries before and after explain.
        steps: unless they are too large to keep.
    """

    windows: FloatArray
    boundaries: dict[int, FloatArray]
    steps: list[Step] | None


class SymbolSequence:
    """The symbols of a block, counted from 0, and as many before and after as a figure needs.

    Args:
        sources: for the number of each of the channels' `states`. There is one, or one for each symbol.
        carrier: the carrier as the receivers sample it.
        symbols: the block's numbers on that carrier.
        after_silence: if not, the receiver does without the samples that the previous frame reaches.
        jammed: whether there is artificial noise, whose nulls make it change faster than the channels.
    """

    def __init__(
        self,
        sources: Callable[[int], Sources],
        states: int,
        carrier: Numerology,
        symbols: range,
        after_silence: bool,
        jammed: bool = False,
    ) -> None:
        self._make_sources, self._states, self._carrier = sources, states, carrier
        self._symbols, self._after_silence, self._jammed = symbols, after_silence, jammed
        self._sources: dict[int, Sources] = {}
        self._boundaries: dict[tuple[int, int], Boundary] = {}
        self._posteriors: dict[tuple[int, int], BinPosterior] = {}
        self._next: dict[tuple[Step | bool, BinPosterior, Boundary, tuple[Transient, ...]], Step] = {}

    @cached_property
    def information(self) -> float:
        """Bit per symbol in an endless sequence, or in a moving block that is part of one."""
        if self._states > 1:
            return self._moving[0] / math.log(2)
        free, given = self._bracket(0)
        noise = _mean_slot(given, self._carrier)
        del given  # its matrices go before the others are made
        nats = _mean_slot(free, self._carrier) - noise
        _ = self._static  # the receiver takes what it needs of those, and frees the rest
        return nats / math.log(2)

    def block_information(self) -> float:
        """Bit in the block with both of its outer boundaries, between symbols that are known."""
        nats = 0.0
        for _, free, given in zip(self._symbols, self._steps(False, True), self._steps(True, True), strict=False):
            nats += free.nats - given.nats
        return max((nats + free.nats_of_tail - given.nats_of_tail) / math.log(2), 0.0)

    @cached_property
    def shares(self) -> tuple[FloatArray, FloatArray]:
        """(T, M) each: the shares of the symbols' variance that the receiver explains, and that it leaves.

        The windows' part is each symbol's own. The boundaries' is computed for some symbols, and linear in between.
        """
        windows, boundaries, _ = self._receiver
        symbols, known = np.arange(len(self._symbols)), [*boundaries]
        weights = np.transpose([np.interp(symbols, known, unit) for unit in np.eye(len(known))])
        own, later = weights @ np.stack([*boundaries.values()], axis=1)
        later[-1] = 0  # the boundary after the last symbol belongs to the next block
        gained = (own + later) * windows[:, 1]
        return np.maximum(windows[:, 0] + gained, 0), np.maximum(windows[:, 1] - gained, 1e-16)

    def estimate(self, samples: ComplexArray) -> ComplexArray:
        """(T, M): the linear MMSE estimates from the block's (d, ·) samples, up to the boundary after each symbol."""
        starts = [
            self._carrier.start(symbol) - self._carrier.start(self._symbols.start) for symbol in self._symbols[1:]
        ]
        steps = self._receiver.steps or self._steps(False, self._after_silence)
        return smooth(np.split(samples, starts, axis=1), steps, self._carrier.subcarriers)

    @property
    def _receiver(self) -> _Pass:
        return self._moving[1] if self._states > 1 else self._static

    @cached_property
    def _static(self) -> _Pass:
        """A symbol in the middle stands for all, except for a first one that lacks its boundary."""
        steps = [*islice(self._steps(False, self._after_silence), len(self._symbols) + 1)]
        self._next.clear()
        middle = min(len(self._symbols) // 2, 5)
        boundaries = {} if self._after_silence else {0: _by_boundaries(steps[0], steps[1])}
        boundaries[1] = _by_boundaries(steps[middle], steps[middle + 1])
        for step in {*steps}:
            step.forget()
        return _Pass(np.array([_by_window(steps[0])]), boundaries, steps)

    @cached_property
    def _moving(self) -> tuple[float, _Pass]:
        """The nats per symbol too, all in one pass, since each symbol has matrices of its own, and they are large."""
        span, (free, given) = self._steady_span(), self._bracket(-_MOVING_LEAD)
        free, given = islice(free, _MOVING_LEAD, None), islice(given, _MOVING_LEAD, None)
        runs = np.array_split(np.arange(self._states), -(-self._states // span)) if span > _MOVING_LEAD else []
        if runs and not self._jammed and all(map(self._noise_stands_still, runs)):
            given = chain.from_iterable(map(self._held, runs))
        boundaries: dict[int, FloatArray] = {}
        nats, windows, kept, merged = 0.0, [], [], False
        steps = pairwise(self._steps(False, self._after_silence))
        for t, (step, after) in zip(range(self._states), steps, strict=False):
            counted = step if merged else next(free)
            merged = merged or counted.distance(step) < _SETTLED
            nats += counted.boundary_nats - next(given).boundary_nats - np.log(step.posterior.unexplained).sum()
            windows.append(_by_window(step))
            last = max(boundaries, default=0)
            change = np.mean(np.log(after.posterior.unexplained / windows[last][1]) ** 2)
            if t in (0, 1, self._states - 1) or t - last >= span or change > _MUCH_THE_SAME**2:
                boundaries[t] = _by_boundaries(step, after)
            step.forget()
            if _bytes(step) * self._states < MOST_KEPT_BYTES:
                kept.append(step)
        return nats / self._states, _Pass(np.array(windows), boundaries, kept if len(kept) == self._states else None)

    def _steady_span(self) -> int:
        """The symbols over which the channels hardly move, at the pace of the first two."""
        first, second = (self._sources_of(state).taps for state in (0, 1))
        length = min(first.shape[2], second.shape[2])
        change, size = (power(x).sum(axis=(0, 2)) for x in (second[..., :length] - first[..., :length], first))
        return int(_HARDLY_MOVED / math.sqrt(max(*(change / np.maximum(size, 1e-300)), 1e-20)))

    def _noise_stands_still(self, run: IntArray) -> bool:
        """Whether the noises that are heard change by less than the receivers' own."""
        first, last = (x.response[:, 1:, x.subcarriers] for x in map(self._make_sources, run[[0, -1]].tolist()))
        return first.shape == last.shape and np.log1p(power(last - first).sum(axis=(0, 1))).mean() < _STILL_NOISE

    def _held(self, run: IntArray) -> Iterator[Step]:
        """The steps of these symbols if they are known, on channels that stand still as they are in the middle."""
        still = SymbolSequence([self._middle(run)].__getitem__, 1, self._carrier, self._symbols, True)
        steps = still._steps(True, after_silence=True, first=int(run[0]) - _MOVING_LEAD)
        return islice(steps, _MOVING_LEAD, _MOVING_LEAD + len(run))

    def _middle(self, run: IntArray) -> Sources:
        early, late = (self._sources_of(int(run[place])) for place in ((len(run) - 1) // 2, len(run) // 2))
        return early.midway_to(late)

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


def _by_window(step: Step) -> tuple[FloatArray, FloatArray]:
    return step.posterior.explained, step.posterior.unexplained


def _by_boundaries(step: Step, after: Step) -> FloatArray:
    return np.array(step.shares(after)) / step.posterior.unexplained


def _mean_slot(steps: Iterator[Step], carrier: Numerology) -> float:
    """The steps' mean nats over one slot, after the lead."""
    return float(np.mean([step.nats for step in islice(steps, _STATIC_LEAD, _STATIC_LEAD + len(carrier.prefixes))]))


def _bytes(step: Step) -> int:
    """About what a step holds, with its posterior and its sources."""
    return 2 * step.factor.nbytes + 3 * step.posterior.spectra.nbytes
