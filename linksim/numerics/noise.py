"""Circularly symmetric complex Gaussian samples.

Long runs from an SFC64 generator are drawn by a kernel that holds the generator's state in registers. It gives the
numbers of NumPy's `standard_normal`, to rounding, and leaves the same state, in a third of the time. The method is
Marsaglia and Tsang's ziggurat: 256 layers of equal area cover the bell curve, and nearly every point drawn in a layer
lies under the curve without a further test.
"""

import math

import numpy as np

from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, kernel

_TAIL = 3.6541528853610088  # where the lowest layer gives way to the tail, if 256 layers are to end at the peak
_State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Circular Gaussian samples of unit variance."""
    return normal_parts(rng, (*shape, 2)).view(np.complex128)[..., 0]


def normal_parts(rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Real Gaussian samples of variance 1/2."""
    parts = np.empty(shape)
    if parts.size >= 10_000 and isinstance(rng.bit_generator, np.random.SFC64):
        state = rng.bit_generator.state
        _fill(state["state"]["state"], parts.reshape(-1))
        rng.bit_generator.state = state
    else:
        np.multiply(rng.standard_normal(out=parts), math.sqrt(0.5), out=parts)
    return parts


def _layers() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each layer's width, the width that is wholly under the curve, and the height of its floor.

    Layer 0 is the lowest, and stands for the tail too. The others count from the top.
    """
    area = _TAIL * math.exp(-(_TAIL**2) / 2) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = np.zeros(256)
    edges[255] = _TAIL
    for layer in range(254, 0, -1):
        edges[layer] = math.sqrt(-2 * math.log(area / edges[layer + 1] + math.exp(-(edges[layer + 1] ** 2) / 2)))
    heights = np.exp(-(edges**2) / 2)
    return np.r_[area / heights[255], edges[1:]], np.roll(edges, 1), heights


_WIDTHS, _CORES, _HEIGHTS = _layers()
# Of a point's 52 bits: the count up to which it is in its layer's core; and by sign and layer, one count's worth.
_CORE_COUNTS = (_CORES / _WIDTHS * 2.0**52).astype(np.int64)
_STEPS = np.r_[_WIDTHS, -_WIDTHS] * 2.0**-52 * math.sqrt(0.5)


@kernel
def _fill(words: IntArray, parts: FloatArray) -> None:
    """Fill `parts` with normal numbers of variance 1/2, and advance the generator's four `words`."""
    state = words[0], words[1], words[2], words[3]
    for n in range(len(parts)):
        bits, state = _next(state)
        x, in_core = _point(bits)
        if not in_core:
            x, state = _beyond_core(bits, state)
        parts[n] = x
    words[0], words[1], words[2], words[3] = state


@kernel
def _point(bits: np.int64) -> tuple[float, bool]:
    """The point that these bits draw in their layer, and whether it is in the core."""
    count = bits >> 9 & 2**52 - 1
    return count * _STEPS[bits & 511], count < _CORE_COUNTS[bits & 255]


@kernel
def _beyond_core(bits: np.int64, state: _State) -> tuple[float, _State]:
    """The point itself if it lies under the curve, and otherwise the next that does."""
    while True:
        (x, in_core), layer = _point(bits), bits & 255
        if in_core:
            return x, state
        if layer == 0:
            x, state = _tail(state)
            return (1 - (bits >> 16 & 2)) * x * math.sqrt(0.5), state
        share, state = _uniform(state)
        if _HEIGHTS[layer] + share * (_HEIGHTS[layer - 1] - _HEIGHTS[layer]) < math.exp(-x * x):
            return x, state
        bits, state = _next(state)


@kernel
def _tail(state: _State) -> tuple[float, _State]:
    while True:
        first, state = _uniform(state)
        second, state = _uniform(state)
        excess = -math.log1p(-first) / _TAIL
        if -2 * math.log1p(-second) > excess**2:
            return _TAIL + excess, state


@kernel
def _uniform(state: _State) -> tuple[float, _State]:
    bits, state = _next(state)
    return (bits >> 11 & 2**53 - 1) * 2.0**-53, state


@kernel
def _next(state: _State) -> tuple[np.int64, _State]:
    """One step of SFC64: 64 random bits, and the new state."""
    a, b, c, count = state
    bits = a + b + count
    turned = c << np.uint64(24) | c >> np.uint64(40)
    return np.int64(bits), (b ^ b >> np.uint64(11), c + (c << np.uint64(3)), turned + bits, count + np.uint64(1))
