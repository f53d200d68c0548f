"""Iterative log-MAP decoding of the turbo code, with one codeword in each lane."""

from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import IntArray, kernel
from linksim.numerics.integer_lanes import WIDTH, Lanes, larger, load, negative, smaller, spread, store
from linksim.phy.codes.soft import CERTAIN, UNIT, Bits, SoftBits, log_sum

TAIL = 3
_STATES = 8
_IMPOSSIBLE = -16 * CERTAIN
_SURE = 12 * UNIT
_ROUNDING = 1


class Trellises(NamedTuple):
    """Places in the mother codeword.

    Attributes:
        inputs: (2, k + 3), of the bit that each encoder takes at each step.
        parities: (2, k + 3), of the bit that it gives.
        sent: (n,), of the bits that are sent.
    """

    inputs: IntArray
    parities: IntArray
    sent: IntArray


@kernel
def branch(state: int, bit: int) -> tuple[int, int]:
    """The next state and the parity bit of the encoder (1 + D + D³) / (1 + D² + D³). The newest bit is the highest."""
    newest = (bit ^ state ^ state >> 1) & 1
    return newest << 2 | state >> 1, (newest ^ state ^ state >> 2) & 1


@kernel
def decode(soft: SoftBits, trellises: Trellises, iterations: int) -> Bits:
    """The messages (B, k), from the soft bits (n, B).

    A codeword ends when each of its bits is sure, or when a pass changes nothing, so that no later one would. Its
    message is taken at that moment: what its lane does while the others go on is never read.
    """
    k, words = trellises.inputs.shape[1] - TAIL, soft.shape[1]
    messages = np.empty((words, k), np.uint8)
    channel = np.empty((3 * k + 4 * TAIL, WIDTH), np.int16)
    extrinsic, beliefs = np.empty((2, k, WIDTH), np.int16), np.empty((k, WIDTH), np.int16)
    metrics = np.empty((k + TAIL + 1, _STATES, WIDTH), np.int16)
    for first in range(0, words, WIDTH):
        count = min(WIDTH, words - first)
        channel[:], extrinsic[:] = 0, 0
        for bit in range(len(trellises.sent)):
            place = trellises.sent[bit] * WIDTH
            if count == WIDTH:
                received = load(soft, bit * words + first)
            else:
                for lane in range(count):
                    beliefs[0, lane] = soft[bit, first + lane]
                received = load(beliefs, 0)
            store(channel, place, _clip(load(channel, place) + received, CERTAIN))
        waiting = (1 << count) - 1
        for turn in range(2 * iterations):
            half = turn % 2
            inputs, parities = trellises.inputs[half], trellises.parities[half]
            _backward(channel, extrinsic[1 - half], inputs, parities, metrics)
            unsure, changed = _forward(
                channel, extrinsic[1 - half], inputs, parities, metrics, extrinsic[half], beliefs
            )
            going = 0 if turn == 2 * iterations - 1 else unsure if turn == 0 else unsure & changed
            for lane in range(count):
                if (waiting & ~going) >> lane & 1:
                    for bit in range(k):
                        messages[first + lane, bit] = beliefs[bit, lane] < 0
            waiting &= going
            if not waiting:
                break
    return messages


@kernel
def _backward(channel: SoftBits, prior: SoftBits, inputs: IntArray, parities: IntArray, metrics: SoftBits) -> None:
    """Set metrics[t, s] to the log-likelihood of all that follows step t, given the state s, less that of state 0."""
    steps = len(inputs)
    for state in range(_STATES):
        store(metrics, (steps * _STATES + state) * WIDTH, _IMPOSSIBLE if state else 0)
    for step in range(steps - 1, -1, -1):
        known, parity = load(channel, inputs[step] * WIDTH), load(channel, parities[step] * WIDTH)
        if step < steps - TAIL:
            known = known + load(prior, inputs[step] // 3 * WIDTH)
        later, base = (step + 1) * _STATES * WIDTH, spread(0)
        for state in range(_STATES):
            (to_0, parity_0), (to_1, parity_1) = branch(state, 0), branch(state, 1)
            by_0 = load(metrics, later + to_0 * WIDTH) + (known if parity_0 else known + parity)
            by_1 = load(metrics, later + to_1 * WIDTH)
            metric = log_sum(by_0, by_1 if parity_1 else by_1 + parity)
            base = base if state else metric
            store(metrics, (step * _STATES + state) * WIDTH, metric - base)


@kernel
def _forward(
    channel: SoftBits,
    prior: SoftBits,
    inputs: IntArray,
    parities: IntArray,
    metrics: SoftBits,
    extrinsic: SoftBits,
    beliefs: SoftBits,
) -> tuple[int, int]:
    """Set what this trellis adds to each bit, and the beliefs. Which lanes have an unsure bit, and which changed?

    The forward metrics of a step take the place of its backward metrics, once those are used.
    """
    for state in range(_STATES):
        store(metrics, state * WIDTH, _IMPOSSIBLE if state else 0)
    weakest, changes = spread(_SURE), spread(0)
    for step in range(len(inputs) - TAIL):
        bit, now = inputs[step] // 3 * WIDTH, step * _STATES * WIDTH
        known, parity = load(channel, inputs[step] * WIDTH) + load(prior, bit), load(channel, parities[step] * WIDTH)
        if_0 = if_1 = base = spread(0)
        for state in range(_STATES):
            from_0, from_1 = _source(state, 0), _source(state, 1)
            by_0, by_1 = load(metrics, now + from_0 * WIDTH), load(metrics, now + from_1 * WIDTH)
            by_0 = by_0 if branch(from_0, 0)[1] else by_0 + parity
            by_1 = by_1 if branch(from_1, 1)[1] else by_1 + parity
            place = now + (_STATES + state) * WIDTH
            later, metric = load(metrics, place), log_sum(by_0 + known, by_1)
            if_0 = log_sum(if_0, by_0 + later) if state else by_0 + later
            if_1 = log_sum(if_1, by_1 + later) if state else by_1 + later
            base = base if state else metric
            store(metrics, place, metric - base)
        added = _clip(if_0 - if_1, CERTAIN)
        added = added - _clip(added, _ROUNDING)  # or rounding would drown a faint bit, and never come to rest
        weakest, changes = smaller(weakest, abs(known + added)), changes | added ^ load(extrinsic, bit)
        store(extrinsic, bit, added)
        store(beliefs, bit, known + added)
    return negative(weakest - _SURE), negative(changes | 0 - changes)


@kernel
def _source(state: int, bit: int) -> int:
    """The state from which that bit leads to this one."""
    return state << 1 & 6 | (bit ^ state ^ state >> 2) & 1


@kernel
def _clip(value: Lanes, limit: int) -> Lanes:
    return larger(smaller(value, limit), -limit)
