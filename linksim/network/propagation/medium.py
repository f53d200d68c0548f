"""The true channels of a drop as the nodes meet them: relative to the noise, and through the relay's RF chains."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from linksim.channel import Realization
from linksim.model import Channels, PerLink
from linksim.model.channels import Matrices, channels_of
from linksim.model.impulses import Impulses
from linksim.network.propagation.timing import path_shares, timed_delays
from linksim.network.setup import Seeds, Setup, Stream
from linksim.numerics.arrays import ComplexArray, join, remembered
from linksim.numerics.stacks import unstack
from linksim.phy.convolution import Filter
from linksim.phy.taps import Paths, Sampler


@dataclass(frozen=True, eq=False)
class Hop:
    """The links from some transmit antennas to some receive antennas.

    Attributes:
        responses: (outputs, inputs, M) for each group of receive antennas.
        taps: (outputs, inputs, ·) for all of them, in the time domain.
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
        downlink: from the base stations' antennas to two groups: the relay's N inputs, and the receive antennas.
        relayed: from the relay to the receive antennas.
        sampler: what made the taps, if there are any.
        impulses: the same links over time as a causal relay meets them, if there is one.
    """

    downlink: Hop
    relayed: Hop
    sampler: Sampler | None = None
    impulses: Impulses | None = None

    @property
    def matrices(self) -> Matrices:
        """h, f and g as in `Channels.matrices`, with a row for each receive antenna."""
        (f, h), (g,) = self.downlink.responses, self.relayed.responses
        return unstack(h), unstack(f), unstack(g)

    @cached_property
    def one_hop(self) -> Impulses | None:
        """The links over time, if they have taps, where each hop has a cyclic prefix of its own."""
        if self.sampler is None or self.downlink.taps is None or self.relayed.taps is None:
            return None
        antennas, advance = self.relayed.taps.shape[1], self.sampler.advance
        f, h = self.downlink.taps[:antennas], self.downlink.taps[antennas:]
        return Impulses(self.sampler.numerology, h, f, self.relayed.taps, (-advance, -advance, -advance), advance)

    def direct(self, added: ComplexArray | float = 0.0, added_taps: ComplexArray | float = 0.0) -> "State":
        """The links with no relay antennas at all, and with these responses and taps added to the direct ones."""
        (f, h), (g,), taps = self.downlink.responses, self.relayed.responses, self.downlink.taps
        if taps is None:
            return State(Hop([f[:0], h + added]), Hop([g[:, :0]]), self.sampler)
        taps = taps[len(f) :] + added_taps
        return State(Hop([f[:0], h + added], taps), Hop([g[:, :0]], taps[:, :0]), self.sampler)


class Medium:
    """Gives the links' state at each OFDM symbol. A moving channel is constant within one symbol.

    A kind of relay that needs the links sampled in another way overrides `_sampler` and `_state`.

    Attributes:
        gains: the mean power gains of the links that the controller knows of.
        delays_s: as `timed_delays` gives them.
        sampler: how the paths become taps, if there are any.
    """

    def __init__(self, setup: Setup, realization: Realization, seeds: Seeds) -> None:
        self.setup, self._fadings = setup, (realization.h, realization.f, realization.g)
        self.moving = any(fading.moving for fading in self._fadings)
        (h, f, g), antennas, hardware = realization.gains, setup.antennas, setup.hardware
        noise, known = setup.ue_noise * antennas.noise_ratios[: len(h), None], slice(antennas.known)
        self.gains = PerLink((h / noise)[known], f / setup.relay_noise, (g / noise)[known])

        self._chains = None
        self._scales: list[Any] = [noise[..., None] ** -0.5, setup.relay_noise**-0.5, noise[..., None] ** -0.5]
        if hardware.gain_error_db or hardware.phase_error_deg:
            self._chains = receive, transmit = hardware.draw_chains(seeds.rng(Stream.HARDWARE), setup.shape.antennas)
            self._scales[1:] = self._scales[1] * receive[:, None, None], self._scales[2] * transmit[:, None]

        self.delays_s = timed_delays(realization, hardware.timing_mismatch_s)
        self.sampler: Sampler | None = None
        if self.delays_s is None:
            # The UEs take their timing from whichever arrives first, the direct or the relayed signal.
            lags_s = max(-hardware.timing_mismatch_s, 0), 0, max(hardware.timing_mismatch_s, 0)
            self._paths: list[Any] = [_Delay(setup.numerology.delay_response(lag)) for lag in lags_s]
        else:
            self.sampler = self._sampler(self.delays_s)
            h, f, g = self.delays_s
            h, g = (delays_s if delays_s.ndim == 1 else delays_s[antennas.origin] for delays_s in (h, g))
            self.delays_s = PerLink(h, f, g)
            self._paths = [Paths.of(self.sampler, delays_s) for delays_s in self.delays_s]
        self._states: dict[range, list[State]] = {}
        self._kept = kept_frames(setup)

    def states(self, symbols: range) -> list[State]:
        """The state at each of these symbols, or a single one if nothing moves."""
        return remembered(self._states, symbols if self.moving else range(1), self._sample, limit=self._kept)

    def states_of(self, h: ComplexArray, f: ComplexArray, g: ComplexArray) -> list[State]:
        """The states in which the paths have these gains, (states, rx, tx, P or M), noise and chains included.

        The rows are the channel model's. Static links may have one state for all.
        """
        antennas = self.setup.antennas
        if again := antennas.count - h.shape[1]:
            scale = self.setup.threat.noise_ratio**-0.5
            h, g = (np.concatenate([x, scale * x[:, :again]], axis=1) for x in (h, g))
        links = list(zip(self._paths, (h, f, g), strict=True))
        responses = [paths.response(gains) for paths, gains in links]
        taps = [paths.taps(gains) for paths, gains in links] if self.setup.time_domain else []
        return [
            self._state(_at(state, responses), _at(state, taps), _at(state, [h, f, g]))
            for state in range(max(len(h), len(f), len(g)))
        ]

    def without_hardware(self, symbol: int) -> Channels:
        """The reporting antennas' channels as a designer has them who is unaware of the relay's impairments."""
        state, setup = self.states(range(symbol, symbol + 1))[0], self.setup
        (h, f, g), rows, hardware = state.matrices, setup.antennas.reporting, setup.hardware
        impulses = state.impulses and state.impulses.at(slice(rows))
        if hardware.miscalibrated:
            g, impulses = g * setup.numerology.delay_response(-hardware.timing_mismatch_s)[:, None, None], None
        if self._chains is not None:
            f, g = f / self._chains[0][:, None], g / self._chains[1]
        return channels_of((h[:, :rows], f, g[:, :rows]), setup.antennas.owners(rows), impulses)

    def _sampler(self, delays_s: PerLink) -> Sampler:
        return Sampler.for_paths(self.setup.numerology, delays_s, lambda: [*map(path_shares, self._fadings)])

    def _state(self, responses: list[ComplexArray], taps: list[ComplexArray], gains: list[ComplexArray]) -> State:
        """From the responses, any taps and the paths' gains of h, f and g."""
        h, f, g = responses
        downlink_taps, g_taps = (np.concatenate([taps[1], taps[0]]), taps[2]) if taps else (None, None)
        return State(Hop([f, h], downlink_taps), Hop([g], g_taps), self.sampler)

    def _sample(self, symbols: range) -> list[State]:
        numerology = self.setup.numerology
        times_s = np.array([numerology.start(symbol) for symbol in symbols]) / numerology.sample_rate_hz
        gains = [fading.at(times_s if fading.moving else times_s[:1]) for fading in self._fadings]
        return self.states_of(*map(np.multiply, gains, self._scales))


def kept_frames(setup: Setup) -> int:
    """The frames whose states a medium keeps: those under way, and unless they are large, more for the next scheme."""
    shape = setup.shape
    return (
        8 if setup.symbols_per_block * shape.rows * (shape.columns + shape.antennas) * shape.subcarriers < 2**21 else 3
    )


def _at(state: int, arrays: list[ComplexArray]) -> list[ComplexArray]:
    return [array[state % len(array)] for array in arrays]


@dataclass(frozen=True, eq=False)
class _Delay:
    """Stands in for the paths of a channel that is given by its subcarriers."""

    turn: ComplexArray

    def response(self, gains: ComplexArray) -> ComplexArray:
        return gains * self.turn
