"""From QAM symbols to soft bits: exact sums over each axis's levels, in single precision and loops that vectorize."""

from functools import cache
from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, kernel
from linksim.phy import qam
from linksim.phy.codes.soft import SoftBits, soft_bit

_CHUNK = 256
_MAX_SINR = 1e9
_F = np.float32


class Symbols(NamedTuple):
    """A block's symbols of one order.

    Attributes:
        cells: where they are in the flattened (T, M) block.
        starts: (bits per symbol,). Bit j of the symbol in `cells[s]` is bit `starts[j] + s` of the block's coded bits.
    """

    cells: IntArray
    starts: IntArray


def demap(estimates: ComplexArray, sinr: FloatArray, scrambler: qam.Labels, symbols: Symbols, soft: SoftBits) -> None:
    """Fill in the soft bits of these symbols, from a flattened block's unit-gain estimates, SINRs and scrambler."""
    if not _demap(estimates, sinr, scrambler, symbols, *_axis(len(symbols.starts)), soft):
        raise ValueError("A symbol's estimate or SINR is NaN.")


@cache
def _axis(bits: int) -> tuple[FloatArray, IntArray]:
    levels, ones = qam.axis_levels(bits)
    return levels.astype(_F), np.ascontiguousarray(ones)


@kernel
def _demap(
    estimates: ComplexArray,
    sinr: FloatArray,
    scrambler: qam.Labels,
    symbols: Symbols,
    levels: FloatArray,
    ones: IntArray,
    soft: SoftBits,
) -> bool:
    bits, pairs = len(symbols.starts), ones.shape[1]
    pulls, weights, flips = np.empty((2, _CHUNK), _F), np.empty(_CHUNK, _F), np.empty(_CHUNK, np.int32)
    best, terms, sums = np.empty(_CHUNK, _F), np.empty(_CHUNK, _F), np.empty((pairs, 2, _CHUNK), _F)
    for first in range(0, len(symbols.cells), _CHUNK):
        cells = symbols.cells[first : first + _CHUNK]
        count = len(cells)
        for s in range(count):
            cell = np.uint32(cells[s])
            weight = min(sinr[cell], _MAX_SINR)
            real, imag = 2 * weight * estimates[cell].real, 2 * weight * estimates[cell].imag
            if np.isnan(real + imag):
                return False
            pulls[0, s], pulls[1, s], weights[s], flips[s] = real, imag, weight, scrambler[cell]
        for axis in range(min(bits, 2)):
            pull = pulls[axis]
            best[:], sums[:] = -np.inf, 0
            for level in levels:
                for s in range(count):
                    best[s] = max(best[s], level * (pull[s] - weights[s] * level))
            for index, level in enumerate(levels):
                for s in range(count):
                    terms[s] = _exp(level * (pull[s] - weights[s] * level) - best[s])
                for pair in range(pairs):
                    total = sums[pair, ones[index, pair]]
                    for s in range(count):
                        total[s] += terms[s]
            for pair in range(pairs):
                bit = 2 * pair + axis
                zero, one, out = sums[pair, 0], sums[pair, 1], soft[symbols.starts[bit] + first :]
                mask = np.int32(1 << bits - 1 - bit)
                for s in range(count):
                    llr = _log(zero[s] / one[s])
                    out[s] = soft_bit(-llr if np.int32(flips[s] & mask) else llr)
    return True


@kernel
def _exp(x: np.float32) -> np.float32:
    """exp(max(x, −40)) for x ≤ 0, to 1e-5 of its value. The library's does not vectorize."""
    x = x if x > _F(-40) else _F(-40)
    whole = np.int32(x * _F(1 / np.log(2)) - _F(0.5))
    r = x - _F(whole) * _F(np.log(2))
    series = _F(1) + r * (_F(1) + r * (_F(1 / 2) + r * (_F(1 / 6) + r * (_F(1 / 24) + r * _F(1 / 120)))))
    return series * np.int32(whole + 127 << 23).view(_F)


@kernel
def _log(x: np.float32) -> np.float32:
    """log(x) for x > 0, to 1e-5."""
    pattern = _F(x).view(np.int32)
    exponent = np.int32(np.int32(pattern - 0x3F3504F3) >> 23)  # that pattern is √½
    mantissa = np.int32(pattern - (exponent << 23)).view(_F)
    r = (mantissa - _F(1)) / (mantissa + _F(1))
    return _F(exponent) * _F(np.log(2)) + r * (_F(2) + r * r * (_F(2 / 3) + r * r * _F(2 / 5)))
