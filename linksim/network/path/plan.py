"""What the controller sends to the nodes, and the data that a block then carries."""

import math
from dataclasses import dataclass

import numpy as np

from linksim.model import Design
from linksim.network.relays.relay import Limit
from linksim.network.setup import Seeds, Stream
from linksim.numerics.arrays import BoolArray, ComplexArray, IntArray
from linksim.phy import qam
from linksim.phy.codes.code import Code
from linksim.phy.codes.packing import Packing, pack
from linksim.phy.codes.soft import Bits
from linksim.phy.codes.wiretap import Hash


@dataclass(frozen=True, eq=False)
class Plan:
    """A design with each user's modulation and coding scheme (MCS).

    Attributes:
        bits: (K, M), the bits per symbol of each stream.
        codes: each user's channel code, or None for a user who sends no codewords; empty without a code.
        secret_bits: the length of each user's secret message in a block; empty without the wiretap code.
        relay_limit: gives the power above which the relay's gain control acts.
        phase_pilots: (K, M), the streams whose symbols are public, for UEs that must track the common phase.
        delay_spreads: for each UE that estimates its gains, that of its `Smoother`, or None if it is not to smooth.
    """

    design: Design
    bits: IntArray
    codes: tuple[Code | None, ...] = ()
    secret_bits: tuple[int, ...] = ()
    relay_limit: Limit = lambda: math.inf
    phase_pilots: BoolArray | None = None
    delay_spreads: tuple[float | None, ...] = ()


@dataclass(frozen=True, eq=False)
class Secret:
    """A secret message, and the public hash that recovers it from the decoded bits."""

    message: Bits
    hash: Hash


@dataclass(frozen=True, eq=False)
class Codewords:
    """What one user's codewords carry.

    Attributes:
        messages: (codewords, message bits).
        scrambler: (T, M) public, uniform labels, which are added to the codewords' bit by bit.
        secret: what the messages hide, if anything.
    """

    packing: Packing
    messages: Bits
    scrambler: qam.Labels
    secret: Secret | None


@dataclass(frozen=True, eq=False)
class Payload:
    """(K, T, M) labels with their QAM symbols, and each user's codewords among them, if any."""

    labels: qam.Labels
    symbols: ComplexArray
    codewords: list[Codewords | None]

    @classmethod
    def draw(cls, seeds: Seeds, block: int, symbols: int, plan: Plan) -> "Payload":
        """Fresh data for a block of that many OFDM symbols."""
        users, subcarriers = plan.bits.shape
        rng = seeds.rng(Stream.DATA, block)
        labels = qam.draw_labels(rng, (users, symbols, subcarriers), plan.bits)
        codewords: list[Codewords | None] = [None] * users
        for user, code in enumerate(plan.codes):
            if packing := code and pack(code, plan.bits[user], symbols):
                word, secret, scrambler = _random_bits(rng, packing.message_bits), None, labels[user].copy()
                if plan.secret_bits and (length := plan.secret_bits[user]):
                    public = seeds.rng(Stream.WIRETAP, block * users + user)
                    secret = Secret(word[:length], Hash.draw(public, length, len(word) - length))
                    word = secret.hash.hide(secret.message, word[length:])
                labels[user] = packing.encode(word, scrambler)
                codewords[user] = Codewords(packing, word.reshape(packing.codewords, -1), scrambler, secret)
        return cls(labels, qam.map_labels(labels, plan.bits), codewords)


def _random_bits(rng: np.random.Generator, count: int) -> Bits:
    return np.unpackbits(rng.integers(2**64, size=-(-count // 64), dtype="<u8").view(np.uint8), count=count)
