"""What is sent in a block, and what the receivers make of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linksim.model.rates import Link
from linksim.network.drop import Drop, Seeds, Stream
from linksim.network.medium import State
from linksim.network.relays.operation import Operation
from linksim.network.transport.plan import Plan
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray
from linksim.numerics.noise import complex_normal


@dataclass(frozen=True, eq=False)
class Transmission:
    """A plan on its way through the relay and the true channels.

    Attributes:
        states: the channels in each of the block's T symbols, or a single state if they are still. Arrays that have an
            entry for each state give that axis the length S.
        symbols: the numbers of those symbols, or of others with the same prefixes.
    """

    drop: Drop
    plan: Plan
    relay: Operation
    states: list[State]
    symbols: range

    @cached_property
    def links(self) -> list[Link]:
        """From the users' symbols to the receivers' subcarriers, with linear amplifiers.

        A dense design has a link for each state. Any other has one, whose S · M subcarriers are each state's in turn.
        """
        return self.relay.links(self.states)

    @cached_property
    def links_as_received(self) -> list[Link]:
        """The links as the receivers know them, with the gain that clipping leaves to the signal."""
        return self.relay.links(self.states, as_received=True) if self.clipped else self.links

    @cached_property
    def streams(self) -> BoolArray:
        """(K, M): the subcarriers on which each user sends, under a block-diagonal design."""
        return self.plan.amplitudes != 0

    @property
    def clipped(self) -> bool:
        """Whether the links as received differ from the linear ones."""
        return self.relay.as_received is not self.relay.design

    @property
    def spans(self) -> list[slice]:
        """For each state, the block's symbols that meet it."""
        return [slice(t, t + 1) for t in range(len(self.states))] if len(self.states) > 1 else [slice(None)]

    @property
    def link_spans(self) -> list[slice]:
        """For each link, the block's symbols that meet it."""
        return self.spans if len(self.links) > 1 else [slice(None)]


@dataclass(frozen=True, eq=False)
class Sent:
    """The (K, T, M) symbols of a block. They serve to measure, and to tell eavesdroppers the other users' symbols."""

    symbols: ComplexArray
    seeds: Seeds
    block: int

    @cached_property
    def less_gaussian(self) -> ComplexArray:
        """What must be taken from the symbols to leave Gaussian ones."""
        rng = self.seeds.rng(Stream.GAUSSIAN_SYMBOLS, self.block)
        return self.symbols - complex_normal(rng, self.symbols.shape)


class Heard(NamedTuple):
    """A block at one receiver: its signal in bursts, each (1, samples), and the (1, T, M) grid of its FFT."""

    bursts: list[ComplexArray]
    grid: ComplexArray
    pilots: ComplexArray | None = None  # (1, 2, M), from either side of the block, if it has any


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
