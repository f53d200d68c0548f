"""BPSK and Gray-coded square QAM of unit mean energy, with the bit order of LTE and Sionna.

A symbol's *label* is its bits as a number, the first bit highest. Even bits choose the real part and odd bits the
imaginary part, so BPSK is ±1. `bits` arguments give the bits per symbol of each subcarrier.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, kernel
from linksim.numerics.functions import erfc
from linksim.numerics.lanes import WIDTH, Lanes, any_lane, root, spread, where
from linksim.numerics.rows import load, store
from linksim.numerics.tiles import inner

Labels = NDArray[np.uint16]

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}
ADAPTIVE_ORDERS = (2, 4, 6, 8)
_ORDERS = tuple(BITS_PER_SYMBOL.values())
_MOST_BITS = max(_ORDERS)
_SILENT = 1e-13  # a distance between points that leaves a BER of 0.5, as for a neutralized eavesdropper
_COSECANTS = 1 / np.sin((np.arange(12) + 0.5) * np.pi / 24)


def constellation(bits: int) -> ComplexArray:
    """The 2^bits points, by label."""
    signs = 1 - 2 * unpack(np.arange(2**bits), bits).astype(float)
    parts = np.zeros((2, 2**bits))
    for bit in reversed(range(bits)):
        parts[bit % 2] = signs[:, bit] * (_side(bits) // 2 ** (bit // 2 + 1) - parts[bit % 2])
    return (parts[0] + 1j * parts[1]) * _half_spacing(bits)


def axis_levels(bits: int) -> tuple[FloatArray, IntArray]:
    """The values of the real part in rising order, and the even bits, (values, ⌈bits / 2⌉), that choose each."""
    levels, first = np.unique(constellation(bits).real, return_index=True)
    return levels, unpack(first, bits)[:, ::2]


def unpack(labels: IntArray, bits: int) -> IntArray:
    """(..., bits): the bits of each label."""
    return (labels[..., None] >> np.arange(bits - 1, -1, -1)) & 1


def _side(bits: int) -> int:
    """How many values the real part takes."""
    return 1 << (bits + 1) // 2


def _half_spacing(bits: int) -> float:
    return 1.0 if bits == 1 else float(np.sqrt(1.5 / (2**bits - 1)))


def _error_weights(bits: int) -> FloatArray:
    """Weights w with BER = Σ_n w[n] Q((2n + 1) d / σ): crossing a boundary changes the bits in error by ±1."""
    side = _side(bits)
    gray = np.arange(side) ^ (np.arange(side) >> 1)
    wrong = np.bitwise_count(gray[:, None] ^ gray).astype(int)
    crossings = [np.diagonal(wrong, n + 1).sum() - np.diagonal(wrong, n)[:-1].sum() for n in range(side - 1)]
    return 2 * np.array(crossings) / (side * math.log2(side))


def _tables() -> tuple[ComplexArray, FloatArray, FloatArray]:
    """The point of each label at 2^bits + label; and by bits, half the spacing of the points and the BER's weights."""
    points, half_spacings = np.zeros(2 << _MOST_BITS, complex), np.ones(_MOST_BITS + 1)
    weights = np.zeros((_MOST_BITS + 1, _side(_MOST_BITS) - 1))
    for bits in _ORDERS:
        points[1 << bits : 2 << bits], half_spacings[bits] = constellation(bits), _half_spacing(bits)
        weights[bits, : _side(bits) - 1] = _error_weights(bits)
    return points, half_spacings, weights


_POINTS, _HALF_SPACINGS, _WEIGHTS = _tables()


def draw_labels(rng: np.random.Generator, shape: tuple[int, ...], bits: IntArray) -> Labels:
    """Labels of that shape with at least as many random low bits as the largest of `bits`."""
    wide = bits.max(initial=0) > 8
    size = math.prod(shape)
    words = rng.bit_generator.random_raw(-(-size // (4 if wide else 8))).astype("<u8", copy=False)
    return words.view("<u2" if wide else np.uint8)[:size].astype(np.uint16).reshape(shape)


@kernel
def map_labels(labels: IntArray, bits: IntArray) -> ComplexArray:
    """The symbols of (K, T, M) labels, of which the low `bits`, (K, M), count. A stream without bits gets QPSK."""
    symbols, counts = np.empty(labels.shape, np.complex128), np.empty(labels.shape[2], np.uint16)
    for i in range(labels.shape[0]):
        for m in range(labels.shape[2]):
            counts[m] = 1 << bits[i, m] if bits[i, m] else 4
        for t in range(labels.shape[1]):
            for m in range(labels.shape[2]):
                symbols[i, t, m] = _POINTS[np.uint16(counts[m] | labels[i, t, m] & (counts[m] - 1))]
    return symbols


@kernel
def count_bit_errors(estimates: ComplexArray, labels: IntArray, bits: IntArray) -> int:
    """The bits in which the points nearest to (T, M) estimates differ from the labels sent."""
    scales, (sides, masks, shifts) = np.empty(len(bits)), np.empty((3, len(bits)), np.int32)
    for m in range(len(bits)):
        scales[m], sides[m] = 0.5 / _HALF_SPACINGS[bits[m]], 1 << (bits[m] + 1) // 2
        masks[m], shifts[m] = (1 << bits[m]) - 1, bits[m] % 2  # BPSK is QPSK without its second bit
    errors = 0
    for t in range(labels.shape[0]):
        for m in range(labels.shape[1]):
            real = _slice(estimates[t, m].real * scales[m], sides[m])
            imag = _slice(estimates[t, m].imag * scales[m], sides[m])
            wrong = np.int32(((real << 1 | imag) >> (shifts[m] & 1) ^ labels[t, m]) & masks[m])
            wrong = np.int32(wrong - (wrong >> 1 & 0x555))
            wrong = np.int32((wrong & 0x333) + (wrong >> 2 & 0x333))
            errors += int((wrong + (wrong >> 4) + (wrong >> 8)) & 0x0F)
    return errors


@kernel
def _slice(level: float, side: int) -> int:
    """The bits of the nearest of `side` levels one unit apart, in every second place. Tables would not vectorize."""
    cell = np.int32(side - 1 - np.int32(min(max(0.0, level + side / 2), side - 1.0)))
    gray = np.int32(cell ^ cell >> 1 ^ np.int32(side - 1) >> 1)
    gray = np.int32((gray | gray << 4) & 0x10F)
    gray = np.int32((gray | gray << 2) & 0x133)
    return np.int32((gray | gray << 1) & 0x155)  # type: ignore[return-value]


def ber(sinr: FloatArray, bits: IntArray | int) -> FloatArray:
    """The exact bit error ratio in Gaussian noise at each linear SINR; 0 where there are no bits."""
    ratios = np.array(sinr, float, order="C")
    orders = np.empty(ratios.shape)
    orders[...] = bits
    _ber(ratios.reshape(-1), orders.reshape(-1))
    return ratios


@kernel
def _ber(values: FloatArray, bits: FloatArray) -> None:
    """Replace each SINR by its BER."""
    for first in range(0, len(values), WIDTH):
        amplitude, orders, ratio = root(load(values, (first,))), load(bits, (first,)), spread(0.0)
        for order in _ORDERS:
            present = (orders > order - 1) & (orders <= order)
            if any_lane(present):
                ratio = where(present, _ber_of(order, amplitude * _HALF_SPACINGS[order]), ratio)
        store(values, (first,), ratio)


@inner
def _ber_of(order: int, distance: Lanes) -> Lanes:
    """For half the distance between points, over the noise's amplitude. No lane's result depends on the others."""
    ratio = where(distance <= _SILENT, 0.5, where(distance > _SILENT, 0.0, np.nan))
    for n in range((1 << (order + 1) // 2) - 1):
        # Beyond this, the rest is below the first term's last digit.
        counts = (distance > _SILENT) & (4 * n * (n + 1) * distance * distance <= 40)
        if not any_lane(counts):
            break
        ratio += where(counts, 0.5 * _WEIGHTS[order, n] * erfc((2 * n + 1) * distance), 0.0)
    return ratio


def load_bits(sinr: FloatArray, target_ber: float, scattered: FloatArray | None = None) -> IntArray:
    """The highest of `ADAPTIVE_ORDERS` that keeps the BER at or below the target at each SINR; 0 where none does.

    With `scattered`, the mean SINR of an unknown Gaussian part of each gain, it is the mean BER that is kept there.
    """
    bits = np.zeros(sinr.shape, np.int64)
    for order in reversed(ADAPTIVE_ORDERS):
        left = bits == 0
        if scattered is not None and scattered.any():
            unknown = np.broadcast_to(scattered, sinr.shape)[left]
            met = rician_ber(_flat(sinr[left]), _flat(unknown), order, target_ber) <= target_ber
        else:
            met = sinr[left] >= _least_sinr(order, target_ber)
        bits[left] = order * met
    return bits


def _flat(values: FloatArray) -> FloatArray:
    return np.array(values, float, order="C").reshape(-1)


@lru_cache(maxsize=256)
def _least_sinr(bits: int, target_ber: float) -> float:
    low, high = 0.0, 1e7
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if ber(np.array(middle), bits) <= target_ber else (middle, high)
    return high


@kernel
def rician_ber(steady: FloatArray, scattered: FloatArray, bits: int, target: float) -> FloatArray:
    """The mean BERs of links whose gain is a constant plus a circular Gaussian, from a vector of SINRs for each.

    It averages Craig's form of the Q function, by the midpoint rule over its angle. A sum ends once it is certain on
    which side of `target` it lies. With NaN, it runs to its end.
    """
    weights, ratios = _WEIGHTS[bits, : (1 << (bits + 1) // 2) - 1], np.zeros(len(steady))
    total = np.abs(weights).sum()
    for index in range(len(steady)):
        rest = total
        for n, weight in enumerate(weights):
            tail = 0.0
            for cosecant in _COSECANTS:
                rate = ((2 * n + 1) * _HALF_SPACINGS[bits] * cosecant) ** 2
                narrowing = 1 / (1 + scattered[index] * rate)
                tail += math.exp(-steady[index] * rate * narrowing) * narrowing / (2 * len(_COSECANTS))
            ratios[index] += weight * tail
            rest -= abs(weight)
            if abs(ratios[index] - target) > rest * tail or (n == 0 and ratios[index] > target):
                break  # later tails are smaller, and each wrong symbol has a wrong bit
    return ratios
