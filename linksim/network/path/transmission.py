"""The one description of a block, which the formulas, the samples, the forecasts and the eavesdroppers all read.

Sources enter at transmit antennas, cross the links and the relay, and reach the receive antennas:

    data, noise, distortion → base stations' antennas ─────────── h ───────────→ + → receive antennas
                                       └─ f → relay (its noise and distortion) ─ g ┘

`relay.design` has the sources, `states` the links, `relay` what lies between f and g, and `setup.antennas` the owners.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linksim.model.rates import Link
from linksim.model.sources import with_station_distortion
from linksim.network.path.plan import Plan
from linksim.network.path.stations import Stations, radiated
from linksim.network.propagation.domains import Domain
from linksim.network.propagation.medium import State
from linksim.network.relays import kinds
from linksim.network.relays.relay import Relay
from linksim.network.setup import Frame, Seeds, Setup, Stream
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray
from linksim.numerics.noise import complex_normal


@dataclass(frozen=True, eq=False)
class Transmission:
    """A plan on its way through the relay and some channels: the true ones, or in a forecast a sample of them.

    Attributes:
        states: the channels in each of the block's T symbols, or a single state if they are static. Arrays that have an
            entry for each state give that axis the length S.
        symbols: the numbers of those symbols, or of others with the same cyclic prefixes.
        at_pilots: the states at the UEs' pilots before and after those symbols, if there are any and the channels move.
    """

    plan: Plan
    relay: Relay
    domain: Domain
    states: list[State]
    symbols: range
    at_pilots: tuple[State, ...] = ()

    @classmethod
    def of(
        cls, plan: Plan, setup: Setup, domain: Domain, states: list[State], symbols: range, seeds: Seeds
    ) -> "Transmission":
        """With the relay that the design needs, in its steady state. `seeds` draw its echo."""
        design = radiated(plan.design, setup)
        relay = kinds.for_design(design).settled(design, setup, states[0], seeds, plan.relay_limit)
        return cls(plan, relay, domain, states, symbols)

    @property
    def setup(self) -> Setup:
        return self.relay.setup

    @cached_property
    def links(self) -> list[Link]:
        """From the users' symbols and all noises to the receive antennas' subcarriers.

        A design that couples subcarriers has a link for each state. Any other has one, whose S · M subcarriers are each
        state's in turn.
        """
        return self.relay.links(self.states)

    @cached_property
    def clipped(self) -> "Transmission | None":
        """The transmission as its receivers know it, if the relay clips."""
        return None if (relay := self.relay.as_received) is self.relay else replace(self, relay=relay)

    def without_ici(self, distorting: bool = True) -> "Transmission":
        """The same block from perfect oscillators, and unless `distorting` from transmitters without distortion."""
        setup = self.setup
        if not (setup.oscillators or (not distorting and (setup.radios.evm or setup.hardware.evm))):
            return self
        design = with_station_distortion(self.plan.design, setup.radios.evm * distorting)
        return replace(self, relay=self.relay.carrying(design, distorting))

    @cached_property
    def streams(self) -> BoolArray:
        """(K, M): the streams on which each user sends."""
        return self.plan.design.powers.T != 0

    def spans(self, parts: int) -> list[slice]:
        """The block's symbols in that many equal parts: all at once, or one by one."""
        return [slice(t, t + 1) for t in range(parts)] if parts > 1 else [slice(None)]

    def send(
        self, symbols: ComplexArray, seeds: Seeds | None = None, noise: np.random.Generator | None = None
    ) -> tuple[ComplexArray, ComplexArray | None]:
        """The whole block at once, by the steps that the processes take burst by burst.

        Args:
            symbols: (K, T, M).
            seeds: of the transmitters' noises and impairments. Without them there are none.
            noise: draws the thermal noise. With it, the block also follows itself rather than silence.

        Returns:
            The samples at the receive antennas, and `Stations.common`.
        """
        domain, burst, frame = self.domain, self.symbols, Frame(self.symbols, 0)
        stations, seen = Stations(self.setup, domain, frame, seeds), [*map(self.relay.seen, self.states)]
        grids = (stations.grid(self.plan.design, user, own) for user, own in enumerate(symbols))
        signal = np.concatenate([stations.signal(user, grid, burst) for user, grid in enumerate(grids)])
        arrived = domain.propagate([s.downlink for s in seen], signal, signal if noise else signal[:, :0], burst)
        if noise:
            arrived += complex_normal(noise, arrived.shape)
        at_relay, direct = np.split(arrived, [self.relay.design.antennas])
        relayed = self.relay.processor(domain, frame, seeds, None).forward(at_relay, burst)
        direct += domain.propagate([s.relayed for s in seen], relayed, relayed if noise else relayed[:, :0], burst)
        return direct, stations.common


@dataclass(frozen=True, eq=False)
class Sent:
    """The symbols of a block. They serve to measure, and to tell eavesdroppers the other users' symbols.

    Attributes:
        data: (K, T, M).
        common: (K, T), the oscillators' common phase errors, if there are any.
    """

    data: ComplexArray
    seeds: Seeds
    block: int
    common: ComplexArray | None = None

    @cached_property
    def symbols(self) -> ComplexArray:
        """The data as the links carry them: turned by the common phase errors. Receivers estimate these."""
        return self.data if self.common is None else self.data * self.common[..., None]

    def turned_back(self, user: int, estimates: ComplexArray) -> ComplexArray:
        """Estimates of a user's `symbols` as estimates of its `data`."""
        return estimates if self.common is None else estimates * (1 / self.common[user, :, None])

    @cached_property
    def less_gaussian(self) -> ComplexArray:
        """What must be taken from the symbols to leave Gaussian ones."""
        rng = self.seeds.rng(Stream.GAUSSIAN_SYMBOLS, self.block)
        return self.symbols - complex_normal(rng, self.symbols.shape)


class Heard(NamedTuple):
    """A block at a node's antennas: its signal in bursts, each (antennas, samples), and the grid of its FFT."""

    bursts: list[ComplexArray]
    grid: ComplexArray
    pilots: ComplexArray | None = None  # (antennas, 2, M), from either side of the block, if it has any

    def antenna(self, number: int) -> "Heard":
        """What one of them heard."""
        if len(self.grid) == 1:
            return self
        pilots = None if self.pilots is None else self.pilots[number, None]
        return Heard([burst[number, None] for burst in self.bursts], self.grid[number, None], pilots)


class Detection(NamedTuple):
    """What a receiver made of one user's streams.

    Attributes:
        estimates: (T, M), of the symbols, with unit gain.
        sinr: (S, M) or (T, M), the SINRs that it expects them to have.
        information: in bit per OFDM symbol, as measured on the samples; NaN if it cannot be.
    """

    estimates: ComplexArray
    sinr: FloatArray
    information: float = np.nan
