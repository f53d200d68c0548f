"""The true channels of a drop as the nodes meet them: relative to the noise, and through the relay's hardware."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from linksim.channel import Realization
from linksim.model import Channels, PerLink
from linksim.model.block_link import Matrices
from linksim.model.impulses import Impulses
from linksim.network.memory import remembered
from linksim.network.setup import Setup
from linksim.network.timing import path_shares, timed_delays
from linksim.numerics.arrays import ComplexArray, join
from linksim.numerics.stacks import unstack
from linksim.phy.convolution import Filter
from linksim.phy.taps import Paths, Sampler, longest_delay


@dataclass(frozen=True, eq=False)
class Hop:
    """The links from some transmit antennas to some receivers.

    Attributes:
        responses: (receivers, inputs, M) for each group of receivers.
        taps: (receivers, inputs, ·) for all of them, in the time domain.
    """

    responses: list[ComplexArray]
    taps: ComplexArray | None = None

    @cached_property
    def response(self) -> ComplexArray:
        return join(self.responses, axis=0)

    @cached_property
    def filter(self) -> Filter:
        assert self.taps is not None, "only the time domain has taps"
        return Filter(self.taps)


@dataclass(frozen=True, eq=False)
class State:
    """All links at one time.

    Attributes:
        downlink: from the base stations to two groups: the relay's N antennas, and the UEs with any listeners.
        relayed: from the relay to the UEs and listeners.
        sampler: what made the taps, if there are any.
        impulses: the same links over time as a causal relay meets them, if there is one.
    """

    downlink: Hop
    relayed: Hop
    sampler: Sampler | None = None
    impulses: Impulses | None = None

    @cached_property
    def one_hop(self) -> Impulses | None:
        """The links over time as the ideal relay meets them, if they have taps."""
        if self.sampler is None or self.downlink.taps is None or self.relayed.taps is None:
            return None
        antennas, advance = self.relayed.taps.shape[1], self.sampler.advance
        f, h = self.downlink.taps[:antennas], self.downlink.taps[antennas:]
        return Impulses(self.sampler.numerology, h, f, self.relayed.taps, (-advance, -advance, -advance), advance)

    @cached_property
    def two_hops(self) -> "State":
        """The links while a causal relay forwards: f and g then share the lag that each has on its own."""
        assert self.impulses
        downlink = np.concatenate([self.impulses.f, self.impulses.h])
        return State(replace(self.downlink, taps=downlink), replace(self.relayed, taps=self.impulses.g))

    @property
    def matrices(self) -> Matrices:
        """h, f and g as in `Channels`, with the listeners' rows after the UEs'."""
        (f, h), (g,) = self.downlink.responses, self.relayed.responses
        return unstack(h), unstack(f), unstack(g)


class Medium:
    """Gives the links' state at each OFDM symbol. A moving channel is constant within one symbol.

    Attributes:
        gains: the mean power gains of the links that designs deal with.
        delays_s: as `timed_delays` gives them.
        sampler: how the paths become taps, if there are any.
    """

    def __init__(self, setup: Setup, realization: Realization, hardware_rng: Callable[[], np.random.Generator]) -> None:
        self._setup = setup
        self._fadings = realization.h, realization.f, realization.g
        self.moving = any(fading.moving for fading in self._fadings)
        (h, f, g), users, hardware = realization.gains, setup.shape.users, setup.hardware
        self.gains = PerLink(h[:users] / setup.ue_noise, f / setup.relay_noise, g[:users] / setup.ue_noise)

        self._chains = None
        self._scales: list[Any] = [setup.ue_noise**-0.5, setup.relay_noise**-0.5, setup.ue_noise**-0.5]
        if hardware.gain_error_db or hardware.phase_error_deg:
            self._chains = receive, transmit = hardware.draw_chains(hardware_rng(), setup.shape.antennas)
            self._scales[1:] = self._scales[1] * receive[:, None, None], self._scales[2] * transmit[:, None]

        self.delays_s = timed_delays(realization, hardware.timing_mismatch_s)
        self.sampler: Sampler | None = None
        if self.delays_s is None:
            # The UEs take their timing from whichever arrives first, the direct or the relayed signal.
            lags_s = max(-hardware.timing_mismatch_s, 0), 0, max(hardware.timing_mismatch_s, 0)
            self._paths: list[Any] = [_Delay(setup.numerology.delay_response(lag)) for lag in lags_s]
        else:
            self.sampler = (
                Sampler.for_two_hops(setup.numerology, longest_delay(self.delays_s))
                if hardware.causal
                else Sampler.for_paths(setup.numerology, self.delays_s, lambda: [*map(path_shares, self._fadings)])
            )
            self._paths = [Paths.of(self.sampler, delays_s) for delays_s in self.delays_s]
        self._states: dict[range, list[State]] = {}

    def states(self, symbols: range) -> list[State]:
        """The state at each of these symbols, or a single one if nothing moves."""
        return remembered(self._states, symbols if self.moving else range(1), self._sample, limit=8)

    def without_hardware(self, symbol: int) -> Channels:
        """The channels through the air alone, as a designer has them who is unaware of the relay's faults."""
        state = self.states(range(symbol, symbol + 1))[0]
        (h, f, g), users, hardware = state.matrices, self._setup.shape.users, self._setup.hardware
        impulses = state.impulses and replace(state.impulses, h=state.impulses.h[:users], g=state.impulses.g[:users])
        if hardware.miscalibrated:
            g, impulses = g * self._setup.numerology.delay_response(-hardware.timing_mismatch_s)[:, None, None], None
        if self._chains is not None:
            f, g = f / self._chains[0][:, None], g / self._chains[1]
        return Channels(h[:, :users], f, g[:, :users], impulses)

    def _sample(self, symbols: range) -> list[State]:
        numerology = self._setup.numerology
        times_s = np.array([numerology.start(symbol) for symbol in symbols]) / numerology.sample_rate_hz
        gains = [fading.at(times_s if fading.moving else times_s[:1]) for fading in self._fadings]
        return self.states_of(*map(np.multiply, gains, self._scales))

    def states_of(self, h: ComplexArray, f: ComplexArray, g: ComplexArray) -> list[State]:
        """The states in which the paths have these gains, (states, rx, tx, P or M), noise and chains included.

        Links that are still may have one state for all.
        """
        links = list(zip(self._paths, (h, f, g), strict=True))
        responses = [paths.response(gains) for paths, gains in links]
        taps = [paths.taps(gains) for paths, gains in links] if self._setup.time_domain else []
        return [
            self._state(_at(state, responses), _at(state, taps), g[state % len(g)])
            for state in range(max(len(h), len(f), len(g)))
        ]

    def _state(self, responses: list[ComplexArray], taps: list[ComplexArray], g_gains: ComplexArray) -> State:
        h, f, g = responses
        downlink_taps, g_taps = (np.concatenate([taps[1], taps[0]]), taps[2]) if taps else (None, None)
        downlink, relayed = Hop([f, h], downlink_taps), Hop([g], g_taps)
        impulses = self._impulses(downlink, g_gains) if self._setup.hardware.causal else None
        return State(downlink, relayed, self.sampler, impulses)

    def _impulses(self, downlink: Hop, g_gains: ComplexArray) -> Impulses:
        """The taps of g hold the fraction of a sample in the relay's latency, and their start takes it out again."""
        assert self.sampler
        assert downlink.taps is not None
        air, lag, advance = self.sampler.numerology, self.sampler.lag, self.sampler.advance
        f, h = np.split(downlink.taps, [self._setup.shape.antennas])
        f, g = (np.roll(taps, -lag, axis=2) for taps in (f, self._late_paths.taps(g_gains)))
        starts = -advance, lag - advance, lag - advance - self._setup.hardware.split_latency(air)[1]
        return Impulses(air, h, f, g, starts, advance)

    @cached_property
    def _late_paths(self) -> Paths:
        assert self.sampler
        assert self.delays_s
        air = self.sampler.numerology
        return Paths.of(self.sampler, self.delays_s.g + self._setup.hardware.split_latency(air)[1] / air.sample_rate_hz)


def _at(state: int, arrays: list[ComplexArray]) -> list[ComplexArray]:
    return [array[state % len(array)] for array in arrays]


@dataclass(frozen=True, eq=False)
class _Delay:
    """Stands in for the paths of a channel that is given by its subcarriers."""

    turn: ComplexArray

    def response(self, gains: ComplexArray) -> ComplexArray:
        return gains * self.turn
