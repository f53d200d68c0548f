"""What a channel model is asked for, and what it gives back.

There are K base stations of T antennas each, N relay antennas, and J receivers of E antennas each: the K UEs,
followed by L outside listeners. Row a·J + j of h and g is antenna a of receiver j, so the first antennas come first.
Column i·T + t of h and f is antenna t of base station i.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from linksim.errors import InputError
from linksim.model import PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray


@dataclass(frozen=True)
class Shape:
    """The sizes K, N, M, L, T and E of a network. With `surface`, the N antennas are a passive surface's elements."""

    users: int
    antennas: int
    subcarriers: int
    listeners: int = 0
    station_antennas: int = 1
    eavesdropper_antennas: int = 1
    surface: bool = False

    @property
    def receivers(self) -> int:
        """J = K + L."""
        return self.users + self.listeners

    @property
    def rows(self) -> int:
        """J·E, the receivers' antennas."""
        return self.receivers * self.eavesdropper_antennas

    @property
    def columns(self) -> int:
        """K·T, the base stations' antennas."""
        return self.users * self.station_antennas

    @property
    def has_arrays(self) -> bool:
        """Whether there is any array but an active relay's."""
        return self.surface or self.station_antennas > 1 or self.eavesdropper_antennas > 1

    def per_link(self, h: float = 1.0, f: float = 1.0, g: float = 1.0) -> PerLink:
        """One value for all direct links, one for all links to the relay and one for all links from it."""
        j, k, n = self.rows, self.columns, self.antennas
        return PerLink(np.full((j, k), float(h)), np.full((n, k), float(f)), np.full((j, n), float(g)))

    def per_antenna(self, nodes: PerLink) -> PerLink:
        """Give every pair of antennas the value of its nodes, from h (J, K), f (1 or N, K) and g (J, 1 or N)."""
        rows = np.arange(self.rows) % self.receivers
        columns = np.arange(self.columns) // self.station_antennas
        return PerLink(
            nodes.h.take(rows, axis=0).take(columns, axis=1),
            np.broadcast_to(nodes.f, (self.antennas, self.users)).take(columns, axis=1),
            np.broadcast_to(nodes.g, (self.receivers, self.antennas)).take(rows, axis=0),
        )


class Heights(NamedTuple):
    """Antenna heights above the ground, in m."""

    base_station: float = 25.0
    relay: float = 10.0
    receiver: float = 1.5


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the nodes stand in one drop, in m.

    Attributes:
        base_stations: (K, 2).
        relay: (2,).
        receivers: (J, 2).
        heights: Of each kind of node.
    """

    base_stations: FloatArray
    relay: FloatArray
    receivers: FloatArray
    heights: Heights = Heights()  # noqa: RUF009 (a tuple is immutable)


@dataclass(frozen=True, eq=False)
class DropSpec:
    """A request for the channels of one drop.

    Attributes:
        index: The drop's number, from 0.
        shape: The network's sizes.
        gains: The power gains by which the model scales its links.
        placement: The nodes' positions, where there is a layout.
        span_s: The last time at which the channels will be asked for.
        step_s: The OFDM symbol period, for models that sample time on a grid.
    """

    index: int
    shape: Shape
    gains: PerLink
    placement: Placement | None = None
    span_s: float = 0.0
    step_s: float = 1e-3 / 14


class Fading(Protocol):
    """One matrix of links, rx × tx, over the time of a drop."""

    @property
    def delays_s(self) -> FloatArray | None:
        """(P,) or (rx, tx, P), from the time of sending; None where the gains are given per subcarrier.

        The gains hold the carrier's phase. A path of gain 0 is padding, whatever its delay.
        """

    @property
    def moving(self) -> bool:
        """Whether the gains change with time."""

    def at(self, times_s: FloatArray) -> ComplexArray:
        """The gains (T, rx, tx, P or M) at the times (T,), each from 0 to the drop's span. They may be read-only."""


@dataclass(frozen=True, eq=False)
class Realization:
    """The channels of one drop, mean gains included.

    Attributes:
        h: J·E × K·T, base stations to receivers.
        f: N × K·T, base stations to the relay.
        g: J·E × N, the relay to receivers.
        gains: Each link's mean power gain over fading, not divided by the noise. For a user's own channels it is
            the link's power in this drop.
    """

    h: Fading
    f: Fading
    g: Fading
    gains: PerLink


class ChannelModel(ABC):
    """A source of drops.

    Attributes:
        drops: How many there are, if they can run out.
        digest: A hash of whatever decides them beside the scenario's keys.
        has_path_loss: Whether the model finds its own path loss from the nodes' positions.
    """

    drops: int | None = None
    digest: str | None = None
    has_path_loss: bool = False

    @property
    @abstractmethod
    def max_delay_s(self) -> float | None:
        """The longest span from the first arrival at one receiver to the last, or an estimate; None without paths."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """One drop, which depends on nothing but the arguments."""

    def check(self, shape: Shape, span_s: float, step_s: float) -> None:  # noqa: B027 (most models can draw any)
        """Refuse drops that the model cannot draw. The times are those of `DropSpec`."""

    def excerpt(self, drops: range) -> "ChannelModel":
        """The model with no more data than these drops need, to send to a worker."""
        return self

    def typical_gains(self, shape: Shape) -> PerLink:
        """The power gains by which the model itself scales the links, in the median drop."""
        return shape.per_link()


@dataclass(frozen=True, eq=False)
class StaticFading:
    """Links that keep their gains (rx, tx, P or M) for the whole drop."""

    delays_s: FloatArray | None
    gains: ComplexArray
    moving = False

    def at(self, times_s: FloatArray) -> ComplexArray:
        """The same gains at every time."""
        return self.gains[None].repeat(len(times_s), axis=0)


def product(first: PerLink, second: PerLink) -> PerLink:
    """Two gains of each link, one after the other."""
    return PerLink(first.h * second.h, first.f * second.f, first.g * second.g)


def draw_seed(rng: np.random.Generator) -> int:
    """The seed of a side stream, which can be used to any length without shifting what `rng` gives next."""
    return int(rng.bit_generator.random_raw())


def check_range(key: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse a value that is not finite or lies outside [low, high]."""
    if not (math.isfinite(value) and low <= value <= high):
        bounds = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}" if low > -math.inf else ""
        raise InputError(f"{key} is {value:g}. Give a finite number{bounds}.")
