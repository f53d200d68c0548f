"""Layered belief propagation, one codeword at a time, with the z checks of a row of the base graph in the lanes.

A column's z beliefs are stored twice in a row, so that any rotation of them is one run of memory. They stay in the
rotation of the edge that wrote them last.
"""

from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import IntArray, kernel
from linksim.numerics.integer_lanes import WIDTH, load, negative, smaller, spread, store
from linksim.phy.codes.soft import CERTAIN, Bits, SoftBits, parity_size


class Layers(NamedTuple):
    """A lifted graph, as places in the array of beliefs.

    Attributes:
        blank: the beliefs before anything is received, when only the filling zeros are known.
        rows: (rows + 1,), each row's first edge.
        homes: by edge, where its column starts.
        reads: by edge, where its rotation starts when its turn comes.
        checks: the same between two iterations.
        sent: where the bits sent are between two iterations.
        message: the same for the message.
    """

    z: int
    blank: SoftBits
    rows: IntArray
    homes: IntArray
    reads: IntArray
    checks: IntArray
    sent: IntArray
    message: IntArray


def layers(edges: IntArray, z: int, k: int, sent: IntArray) -> Layers:
    """From the attributes of an `Ldpc`."""
    rows, columns, shifts = edges
    used, columns = np.unique(columns, return_inverse=True)
    rotations, earlier = np.zeros(len(used), int), np.empty_like(shifts)
    for _ in ("to find the last rotations", "to start from them"):
        for edge, column in enumerate(columns.tolist()):
            earlier[edge], rotations[column] = rotations[column], shifts[edge]
    stride = 2 * -(-z // WIDTH) * WIDTH
    places = np.zeros((used[-1] + 1, z), np.uint32)
    places[used] = stride * np.arange(len(used))[:, None] + (np.arange(z) - rotations[:, None]) % z
    places, blank, homes = places.reshape(-1), np.zeros(len(used) * stride, np.int16), stride * columns
    blank[places[k : -(-k // z) * z]] = 8 * CERTAIN
    reads, checks = homes + (shifts - earlier) % z, homes + (shifts - rotations[columns]) % z
    return Layers(
        z, blank, np.searchsorted(rows, np.arange(rows[-1] + 2)), homes, reads, checks, places[sent], places[:k]
    )


@kernel
def decode(soft: SoftBits, graph: Layers, iterations: int) -> Bits:
    """The messages (B, k), from the soft bits (n, B).

    A codeword ends when it meets all checks, or when an iteration changes nothing, so that no later one would.
    """
    z, span = graph.z, -(-graph.z // WIDTH) * WIDTH
    messages = np.empty((soft.shape[1], len(graph.message)), np.uint8)
    beliefs, replies = np.empty(len(graph.blank), np.int16), np.empty(len(graph.homes) * span, np.int16)
    scratch = np.empty(len(graph.homes) * (span + WIDTH), np.int16)
    for word in range(soft.shape[1]):
        for i in range(len(beliefs)):
            beliefs[i] = graph.blank[i]
        for bit in range(len(graph.sent)):
            beliefs[graph.sent[bit]] += soft[bit, word]
        for home in range(0, len(beliefs), 2 * span):
            for i in range(span - WIDTH, -1, -WIDTH):
                store(beliefs, home + z + i, load(beliefs, home + i))
        replies[:] = 0
        for _ in range(iterations):
            if not _iterate(beliefs, replies, scratch, graph) or _meets_checks(beliefs, graph):
                break
        for bit in range(len(graph.message)):
            messages[word, bit] = beliefs[graph.message[bit]] < 0
    return messages


@kernel
def _iterate(beliefs: SoftBits, replies: SoftBits, scratch: SoftBits, graph: Layers) -> bool:
    """Update each row's replies to its columns, and their beliefs. Did any reply change?"""
    z, span, changed = graph.z, -(-graph.z // WIDTH) * WIDTH, 0
    for row in range(len(graph.rows) - 1):
        first = graph.rows[row]
        last = graph.rows[row + 1] - first - 1
        before = (last + 1) * span  # scratch has what each column tells the row, and from here on the partial parities
        for j in range(last + 1):
            for i in range(0, span, WIDTH):
                told = load(beliefs, graph.reads[np.uint32(first + j)] + i) - load(replies, (first + j) * span + i)
                store(scratch, j * span + i, told)
        for i in range(span - WIDTH, -1, -WIDTH):  # downwards, so that the second copy overwrites the spare lanes
            signs = load(scratch, i)
            size = abs(signs)
            for j in range(1, last + 1):
                told = load(scratch, j * span + i)
                signs = signs ^ told
                store(scratch, before + j * WIDTH, size)
                if j < last:
                    size = parity_size(size, abs(told))
            after, changes = size, spread(0)
            for j in range(last, -1, -1):
                told = load(scratch, j * span + i)
                if j == last:
                    after = abs(told)
                elif j == 0:
                    size = after
                else:
                    size, after = parity_size(load(scratch, before + j * WIDTH), after), parity_size(after, abs(told))
                flip = (signs ^ told) >> 15
                reply, home = (smaller(size, CERTAIN) ^ flip) - flip, graph.homes[np.uint32(first + j)]
                changes = changes | reply ^ load(replies, (first + j) * span + i)
                store(replies, (first + j) * span + i, reply)
                store(beliefs, home + i, told + reply)
                store(beliefs, home + z + i, told + reply)
            changed |= negative(changes | 0 - changes) & _used_lanes(z - i)
    return changed != 0


@kernel
def _meets_checks(beliefs: SoftBits, graph: Layers) -> bool:
    for row in range(len(graph.rows) - 1):
        for i in range(0, graph.z, WIDTH):
            signs = spread(0)
            for edge in range(graph.rows[row], graph.rows[row + 1]):
                signs = signs ^ load(beliefs, graph.checks[edge] + i)
            if negative(signs) & _used_lanes(graph.z - i):
                return False
    return True


@kernel
def _used_lanes(count: int) -> int:
    return (1 << min(count, WIDTH)) - 1
