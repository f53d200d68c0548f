"""What every kind of relay offers, and what the active ones share: gain control, distortion, clipping and the echo."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, Self

import numpy as np
from scipy.optimize import brentq

from linksim.errors import DesignError, InputError
from linksim.model import Channels, Design
from linksim.model.rates import Link, connect_all
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.sources import StationSources, with_relay_distortion
from linksim.network.propagation.domains import Domain
from linksim.network.propagation.medium import Medium, State
from linksim.network.setup import Frame, Seeds, Setup, Stream
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray
from linksim.numerics.noise import complex_normal
from linksim.phy import amplifier
from linksim.phy.kalman.sources import Sources

OSCILLATES = "The relay oscillates: its gain exceeds its isolation. Raise relay.isolation_db."
# Schemes meet their budgets to rounding, which is no reason to act.
_SLACK = 1e-6
# Gives the power above which the gain control acts. That is at least the budget, so most blocks need not ask.
Limit = Callable[[], float]


class Processor(Protocol):
    """A relay's work on the samples of one block."""

    def forward(self, signal: ComplexArray, burst: range) -> ComplexArray:
        """What it sends for what it receives during a burst, both (antennas, samples)."""


@dataclass(frozen=True, eq=False)
class Relay:
    """A relay during one block. This base class is no relay at all: signals take the direct paths alone.

    Attributes:
        design: what is radiated: the design after the gain control, with all distortion among its noises.
        state: the links at the start of the block.
        powers: the band total that each antenna sends.
        gain: the amplitude gain, at most 1, that the gain control leaves.
        medium: how the links must be sampled for this kind.
        takes_fft: whether it needs a whole symbol before it sends. Repeaters then delay the direct paths equally.
        filters_samples: whether it knows nothing of symbols, so that its noise never pauses and its taps may ring on.
    """

    design: Design
    setup: Setup
    state: State
    powers: FloatArray = field(default_factory=lambda: np.zeros(0))
    gain: float = 1.0
    medium: ClassVar[type[Medium]] = Medium
    takes_fft: ClassVar[bool] = False
    filters_samples: ClassVar[bool] = False

    @classmethod
    def accept(cls, design: Design, setup: Setup) -> Design:
        """A scheme's design as this kind carries it out. Raises `InputError` if it cannot."""
        if design.relay.any() or design.noise is not None or design.taps or design.dense:
            raise InputError(
                "relay.kind is 'surface', but a scheme's design is for an active relay. Return Design.from_phases, or "
                "set relay.kind = 'active'."
            )
        return replace(design, relay=design.relay[:, :0, :0])

    @classmethod
    def settled(cls, design: Design, setup: Setup, state: State, seeds: Seeds, limit: Limit) -> Self:
        """In its steady state under a design, held to a `power_limit`. Raises `DesignError` if it oscillates."""
        return cls(design, setup, state)

    def carrying(self, design: Design, distorting: bool) -> Self:
        """The same steady state, where the base stations radiate as in this design."""
        return replace(self, design=design)

    @property
    def as_received(self) -> Self:
        """With the gain that clipping leaves to the signal, which the receivers know; itself if nothing clips."""
        return self

    @property
    def power(self) -> float:
        """The band total that it sends."""
        return float(self.powers.sum())

    @property
    def noise(self) -> float:
        """The variance at each of its inputs, with any self-interference that is noise."""
        return 1 + self.setup.hardware.noise_loop * self.power

    @property
    def response(self) -> Design:
        """The design without an echo that has the same effect within one symbol."""
        return self.design

    @property
    def symbol_echo(self) -> ComplexArray | None:
        """E, (N, N), if an echo brings each symbol again in later ones."""
        return None

    def aclr_db(self) -> float:
        """Its adjacent channel leakage ratio by formula, with linear amplifiers; NaN where that is not modelled."""
        return math.nan

    def seen(self, state: State) -> State:
        """The two hops as the samples cross them."""
        return state.direct()

    def links(self, states: list[State]) -> list[Link]:
        """Its response on the subcarriers: from the users' symbols and all noises to the receive antennas."""
        seen = [*map(self.seen, states)]
        return connect_all([s.matrices for s in seen], self.response, self.noise, (s.one_hop for s in seen))

    def sources(self, state: State, user: int, rows: BoolArray, amplitudes: ComplexArray) -> Sources:
        """Its response in time: what the antennas `rows` hear of all noises, and of a user with these amplitudes."""
        paths = self.seen(state).one_hop
        assert paths, "the waveform eavesdropper needs the time domain"
        antennas, mixing = StationSources(self.design).audible_with(user, amplitudes)
        return Sources.of(paths.carrier, [paths.h[rows][:, antennas]], mixing)

    def with_input_noise(self, noise: ComplexArray, domain: Domain) -> ComplexArray:
        """The thermal noise at its inputs and at the receive antennas, from a `Drop`'s white noise."""
        return noise[-self.setup.antennas.count :]

    def processor(self, domain: Domain, frame: Frame, seeds: Seeds | None, before: Processor | None) -> Processor:
        """What it does to a frame's samples. Without `seeds` it is as an eavesdropper models it: linear, noiseless."""
        return _Absent()


class _Absent:
    def forward(self, signal: ComplexArray, burst: range) -> ComplexArray:
        return signal


@dataclass(frozen=True, eq=False)
class ActiveRelay(Relay):
    """A relay with amplifiers.

    Attributes:
        echo: E, (N, N), from its outputs to its inputs, if the self-interference is an echo. It is Rayleigh, the same
            over the band, and unknown to designs.
        linear: the same relay with linear amplifiers, if this one is `as_received`.
    """

    echo: ComplexArray | None = None
    linear: Self | None = None

    @classmethod
    def settled(cls, design: Design, setup: Setup, state: State, seeds: Seeds, limit: Limit) -> Self:
        echo, antennas = None, design.antennas
        if variance := setup.hardware.echo_variance(setup.shape.subcarriers):
            echo = complex_normal(seeds.rng(Stream.ECHO), (antennas, antennas)) * np.sqrt(variance)
        powers_of, gain = cls(design, setup, state, echo=echo)._powers, 1.0
        total = (powers := powers_of(design)).sum()
        if total > setup.relay_power * (1 + _SLACK) and total > limit() * (1 + _SLACK):
            gain = settled_gain(lambda gain: powers_of(design.with_output_gain(gain)).sum(), limit())
            powers = powers_of(design := design.with_output_gain(gain))
        if not np.isfinite(powers).all():
            raise DesignError(OSCILLATES)
        return cls(with_relay_distortion(design, setup.hardware.evm, powers), setup, state, powers, gain, echo)

    def carrying(self, design: Design, distorting: bool) -> Self:
        evm = self.setup.hardware.evm * distorting
        return replace(self, design=with_relay_distortion(design.with_output_gain(self.gain), evm, self.powers))

    @property
    def as_received(self) -> Self:
        if self.linear or self.setup.saturation_power is None or not self.setup.waveform:
            return self
        bussgang = amplifier.linear_gain(self.powers, self.setup.saturation_power)
        return replace(self, design=self.design.with_output_gain(bussgang), linear=self)

    def _powers(self, design: Design) -> FloatArray:
        """Each antenna's mean power under a design, and infinity if the relay oscillates."""
        raise NotImplementedError


def power_limit(radiated: Callable[[], Design], known: Channels, setup: Setup) -> Limit:
    """The power above which the gain control acts: the budget, or more if the design plans more on these channels."""
    found: list[float] = []

    def limit() -> float:
        if not found:
            planned = relay_power_per_antenna(known.matrices[1], radiated(), setup.hardware.noise_loop, known.impulses)
            found.append(max(setup.relay_power, float(planned.sum())))
        return found[0]

    return limit if setup.hardware.gain_control else lambda: math.inf


def settled_gain(power_at: Callable[[float], float], limit: float) -> float:
    """The amplitude gain, at most 1, at which the power reaches `limit`, or the highest found that keeps below it."""
    safe = 0.0

    def excess(gain: float) -> float:
        nonlocal safe
        power = power_at(gain) if gain else 0.0
        if power <= limit * (1 + 1e-12):
            safe = max(safe, gain)
            if gain == 1 or power >= limit * (1 - 1e-9):
                return 0.0
        return float(0.5 - limit / (limit + power))  # which stays finite where the power does not

    # Without a loop, the power goes with the square of the gain.
    if excess(min(float(np.sqrt(limit / power_at(1.0))), 1.0)):
        brentq(excess, safe, 1, xtol=1e-300, rtol=1e-10, disp=False)
    return safe
