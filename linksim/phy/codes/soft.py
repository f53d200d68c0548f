"""Soft bits, which the demapper gives and the decoders take: log P(0) / P(1) in 48ths, as integers of 16 bits."""

import numpy as np
from numpy.typing import NDArray

from linksim.numerics.arrays import FloatArray, kernel
from linksim.numerics.integer_lanes import Lanes, larger, smaller, surplus

Bits = NDArray[np.uint8]
SoftBits = NDArray[np.int16]

UNIT = 48
CERTAIN = 20 * UNIT
_FAINTEST = 1e-4


@kernel
def soft_bit(llr: float | np.float32) -> np.int16:
    """From log P(0) / P(1). A faint ratio keeps its sign, since that is all an eavesdropper may have."""
    size = abs(np.float32(llr))
    least = np.float32(1) if size > np.float32(_FAINTEST) else np.float32(0)
    steps = min(max(size * np.float32(UNIT) + np.float32(0.5), least), np.float32(CERTAIN))
    return np.int16(np.int32(-steps if llr < 0 else steps))


@kernel
def soft_bits(llr: FloatArray) -> SoftBits:
    """From (B, n) ratios log P(1) / P(0)."""
    soft = np.empty(llr.shape, np.int16)
    for word in range(llr.shape[0]):
        for bit in range(llr.shape[1]):
            soft[word, bit] = soft_bit(-llr[word, bit])
    return soft


@kernel
def _bump(x: Lanes) -> Lanes:
    """512 log(1 + exp(−x)) for x ≥ 0, as a parabola with the true slope at 0. It is off by 0.07 nat at most."""
    rest = surplus(128, x)
    return rest * rest


@kernel
def log_sum(a: Lanes, b: Lanes) -> Lanes:
    """log(exp(a) + exp(b))."""
    top = larger(a, b)
    return top + (_bump(top - smaller(a, b)) + 256 >> 9)


@kernel
def parity_size(a: Lanes, b: Lanes) -> Lanes:
    """The size of the soft bit of x ⊕ y, from the sizes of those of x and y: 2 artanh(tanh(a / 2) tanh(b / 2))."""
    least = smaller(a, b)
    return least - (_bump(larger(a, b) - least) - _bump(a + b) + 256 >> 9)
