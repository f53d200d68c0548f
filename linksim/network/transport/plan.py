"""A design with its modulations and codes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksim.model import Design
from linksim.network.relays.gain_control import Limit
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray
from linksim.phy.codes.code import Code


@dataclass(frozen=True, eq=False)
class Plan:
    """What the controller sends to the nodes.

    Attributes:
        bits: (K, M), the bits per symbol of each stream.
        codes: each user's channel code, or None for a user who sends no codewords; empty without a code.
        secret_bits: the length of each user's secret message in a block; empty without the wiretap code.
        relay_limit: gives the power above which the relay's gain control acts.
    """

    design: Design
    bits: IntArray
    codes: tuple[Code | None, ...] = ()
    secret_bits: tuple[int, ...] = ()
    relay_limit: Limit = lambda: math.inf

    @cached_property
    def amplitudes(self) -> ComplexArray:
        """(K, M): the precoders of a block-diagonal design."""
        return self.design.precoding.T.copy()

    @property
    def tx_power(self) -> FloatArray:
        """(K,): each base station's band total."""
        entries = self.design.precoding.reshape(len(self.bits), -1) if self.design.dense else self.amplitudes
        return np.vecdot(entries, entries).real
