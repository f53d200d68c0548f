"""A design with its modulations and codes."""

import math
from dataclasses import dataclass

from linksim.model import Design
from linksim.network.relays.gain_control import Limit
from linksim.numerics.arrays import IntArray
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
