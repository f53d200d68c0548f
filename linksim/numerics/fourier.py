"""Fourier transforms of many short pieces of a signal, eight at a time in vector registers.

Unlike a library's, they read and write the pieces where they lie, and a kernel can go on with a spectrum while that is
in the cache. There is only the forward transform: the inverse is the same with its outputs in reverse order.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import ComplexArray, IntArray, kernel
from linksim.numerics.lanes import WIDTH, times_i
from linksim.numerics.rows import eight, gather, scatter
from linksim.numerics.tiles import Tile, Tiles, inner, scratch, tile

_SIN_60 = 0.75**0.5


class Fourier(NamedTuple):
    """The tables for transforms of one size N.

    Attributes:
        radices: the factors of N, one for each pass.
        roots: (N,), exp(−2πik / N).
        places: (N,), where `transform_tile` leaves each frequency.
    """

    radices: IntArray
    roots: ComplexArray
    places: IntArray


@lru_cache(maxsize=32)
def fourier(size: int) -> Fourier:
    """Any size will do. Those with small prime factors are fast, and powers of four, or thrice those, the fastest."""
    radices, places, digits, rest = [], np.zeros(size, np.intp), np.arange(size), size
    while rest > 1:
        radices.append(next(radix for radix in (4, *range(2, rest + 1)) if rest % radix == 0))
        rest //= radices[-1]
        digits, digit = np.divmod(digits, radices[-1])
        places += digit * rest
    return Fourier(np.array(radices, np.intp), np.exp(-2j * np.pi * np.fft.fftfreq(size)), places)


class Pieces(NamedTuple):
    """Runs of equal length in a contiguous array.

    Attributes:
        starts: the flat index at which each run begins.
        indices: for each entry of a run, its index from 0 to N − 1 in the transform's input or output.
    """

    array: ComplexArray
    starts: IntArray
    indices: IntArray


def transform(size: int, source: Pieces, target: Pieces, gains: ComplexArray) -> None:
    """Set each run of `target` to `gains` times the DFT of that of `source`, in which absent inputs are zero."""
    _transform(fourier(size), source, target, gains, scratch((2, size))[0][0])


@kernel
def _transform(tables: Fourier, source: Pieces, target: Pieces, gains: ComplexArray, work: Tiles) -> None:
    values, size = tile(work, 0), len(tables.roots)
    for first in range(0, len(source.starts), WIDTH):
        for n in range(size if len(source.indices) < size else 0):
            values[n] = 0j
        starts = eight(source.starts, first)
        for n in range(len(source.indices)):
            values[source.indices[n]] = gather(source.array, starts, n)
        transform_tile(tables, values, tile(work, 1))
        starts = eight(target.starts, first)
        for n in range(len(target.indices)):
            scatter(target.array, starts, n, values[tables.places[np.uintp(target.indices[n])]] * gains[n])


@inner
def transform_tile(tables: Fourier, values: Tile, spare: Tile) -> None:
    """The DFT in place, by decimation in frequency, which leaves frequency k at ``tables.places[k]``."""
    roots = tables.roots
    size = span = len(roots)
    for radix in tables.radices:
        gap, stride = span // radix, size // span
        for first in range(0, size, span):
            for j in range(gap):
                n, turn = first + j, j * stride
                if radix == 4:
                    a, b, c, d = values[n], values[n + gap], values[n + 2 * gap], values[n + 3 * gap]
                    a, b, c, d = a + c, a - c, b + d, times_i(b - d)
                    a, b, c, d = a + c, b - d, a - c, b + d
                    if j:
                        k = np.uintp(turn)
                        b, c, d = b * roots[k], c * roots[k + k], d * roots[k + k + k]
                    values[n], values[n + gap], values[n + 2 * gap], values[n + 3 * gap] = a, b, c, d
                    continue
                if radix == 3 and gap == 1:
                    a, b, c = values[n], values[n + 1], values[n + 2]
                    middle, across = a - 0.5 * (b + c), times_i(b - c) * _SIN_60
                    values[n], values[n + 1], values[n + 2] = a + b + c, middle - across, middle + across
                    continue
                for r in range(radix):
                    spare[r] = values[n + r * gap]
                for r in range(radix):
                    total, root = spare[0], 0
                    for term in range(1, radix):
                        root += r * gap * stride
                        root -= size * (root >= size)
                        total += spare[term] * roots[root]
                    values[n + r * gap] = total * roots[r * turn]
        span = gap
