"""A channel code as a scenario chooses it: its sizes, and who decodes it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from linksim.errors import InputError
from linksim.numerics.arrays import FloatArray
from linksim.numerics.integer_lanes import WIDTH
from linksim.phy.codes import sionna_decoder
from linksim.phy.codes.ldpc import Ldpc
from linksim.phy.codes.soft import CERTAIN, Bits, SoftBits, soft_bits
from linksim.phy.codes.turbo import Turbo, block_sizes

_MAX_RATE = 948 / 1024
_MIN_RATES = {"ldpc": 1 / 5, "turbo": 1 / 16}
DECODERS = ("fast", "sionna")

# A noiseless LDPC codeword must decode within these, so that the default of 12 serves Sionna's decoder too.
_NOISELESS_ITERATIONS = 6


@dataclass(frozen=True)
class Code:
    """A block code with a soft-input decoder.

    Attributes:
        kind: "ldpc", the code of 5G, or "turbo", that of LTE. Each has its standard's rate matching.
        rate: The nominal rate, up to 948/1024: from 1/5 for LDPC, and from 1/16 for turbo.
        length: The bits in a codeword, n.
        iterations: The most that the decoder takes.
        decoder: "fast" or "sionna".

    Examples:
        >>> Code("ldpc", 0.5, 1000, 12).message_bits, Code("turbo", 0.5, 1000, 12).message_bits
        (500, 496)
    """

    kind: Literal["ldpc", "turbo"]
    rate: float
    length: int
    iterations: int
    decoder: str = "fast"

    def __post_init__(self) -> None:
        if not _MIN_RATES[self.kind] <= self.rate <= _MAX_RATE:
            raise InputError(
                f"coding.rate is {self.rate:g}. The {self.kind} code has rates from {_MIN_RATES[self.kind]:g} to 0.925."
            )
        _ = self.message_bits  # refuses a size that the standard lacks

    @cached_property
    def message_bits(self) -> int:
        """k, the bits that a codeword carries: the nearest to rate × length that the standard has."""
        n = self.length
        if self.kind == "turbo":
            wanted = n / 3 if abs(self.rate - 1 / 3) < 0.005 else self.rate * n
            self._check_size(math.floor(wanted + 1e-9), 40, 6144, spare=32)
            sizes = block_sizes()[block_sizes() <= _MAX_RATE * n + 1e-6]
            return int(sizes[np.abs(sizes - wanted).argmin()])
        k = min(max(round(self.rate * n), -(-n // 5)), int(_MAX_RATE * n))  # rounding must not leave the rates' range
        if k > 3824 and self.rate >= 0.333:
            k = max(k, -(-n // 3))
        # The first base graph ends at the rate 1/3. The second ends at 3840 bits, and at 3824 above the rate 1/4.
        self._check_size(k, 12, 8448 if 3 * k >= n else 3840 if 4 * k <= n or self.rate <= 1 / 4 else 3824)
        return k

    @property
    def fast_iterations(self) -> int:
        """The iterations of the fast decoder that do as much as this code's."""
        return self.iterations // slowness(self.kind, self.decoder)

    @property
    def coder(self) -> Ldpc | Turbo:
        """The standard's code of these sizes, or a mended one where that fails without noise."""
        return _coder(self.kind, self.message_bits, self.length)

    @property
    def caution(self) -> str | None:
        """What a user should know, if this code is not the standard's or fails without noise."""
        coder = self.coder
        if isinstance(coder, Turbo):
            return None
        name = f"coding.rate is {self.rate:g}, and a codeword carries {self.message_bits} bits in {self.length}."
        if not _works_without_noise(coder, self.fast_iterations):
            return f"{name} With coding.iterations = {self.iterations} it may fail even without noise: give more."
        if coder.mended:
            return f"{name} 5G's code of that size is unreliable even without noise, so base graph 1 replaces 2."
        return None

    def encode(self, bits: Bits) -> Bits:
        """The codewords (B, n) of the messages (B, k)."""
        return self.coder.encode(_rows(bits, self.message_bits)).T

    def decode(self, llr: FloatArray) -> Bits:
        """The messages (B, k), from log P(1) / P(0) of each sent bit, (B, n). Ratios are clipped at ±20."""
        if np.isnan(llr).any():
            raise ValueError("A log-likelihood ratio is NaN.")
        soft = soft_bits(np.require(_rows(llr, self.length), float, ["C", "W"]))
        parts = np.split(soft, range(WIDTH, len(soft), WIDTH)) if self.decoder == "fast" else [soft]  # for the cache
        return np.concatenate([self.decode_soft(part.T.copy()) for part in parts])

    def decode_soft(self, soft: SoftBits) -> Bits:
        """The messages (B, k), from the soft bits (n, B)."""
        if self.decoder == "sionna":
            return sionna_decoder.decode(self.coder, soft, self.iterations)
        return self.coder.decode(soft, self.iterations)

    def _check_size(self, k: int, least: int, most: int, spare: int = 0) -> None:
        if not least <= k <= most + spare:
            raise InputError(
                f"coding.length is {self.length}, which at coding.rate = {self.rate:g} carries {k} message "
                f"bits. At this rate the {self.kind} code takes {least} to {most}: "
                f"{'raise' if k < least else 'lower'} the length."
            )


def slowness(kind: str, decoder: str) -> int:
    """Sionna's LDPC decoder updates all checks at once, which takes twice the iterations of going layer by layer."""
    return 2 if (kind, decoder) == ("ldpc", "sionna") else 1


def _rows(array: NDArray, bits: int) -> NDArray:
    if array.ndim != 2 or array.shape[1] != bits:
        raise ValueError(f"Expected an array of the shape (B, {bits}), but got {array.shape}.")
    return array


@lru_cache(maxsize=64)
def _coder(kind: str, k: int, n: int) -> Ldpc | Turbo:
    if kind == "turbo":
        return Turbo(k, n)
    standard = Ldpc(k, n)
    return standard if _works_without_noise(standard, _NOISELESS_ITERATIONS) else Ldpc(k, n, mended=True)


def _works_without_noise(coder: Ldpc, iterations: int) -> bool:
    """A bit that stays unknown is taken for a 0, so a message of ones shows every such bit."""
    if coder.core_is_sent:
        return iterations > 0
    word = coder.encode(np.ones((1, coder.k), np.uint8))
    return bool(coder.decode(np.where(word, -CERTAIN, CERTAIN).astype(np.int16), iterations).all())
