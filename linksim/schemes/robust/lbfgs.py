"""Preconditioned L-BFGS for many small problems at once, one in each lane of a SIMD vector, or for one large problem.

All problems make one trial in each step, so that the objective is called once for them all. There is no line search: a
trial that fails is not taken, but shortens the next one and adds to what is known of the curvature.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import FloatArray, kernel
from linksim.numerics.lanes import WIDTH, absolute, larger, smaller, spread, sum_lanes, where
from linksim.numerics.tiles import Tiles, empty, tile

_MEMORY = 5


class Reading(NamedTuple):
    """The objective at one position of each problem.

    Attributes:
        merit: its value.
        gradient: (D,) for each problem.
        natural: (D,), the gradient times a fixed, positive semidefinite guess of the inverse curvature.
    """

    merit: FloatArray
    gradient: FloatArray
    natural: FloatArray


class _Memory(NamedTuple):
    """Each problem's last trials, in a ring. A trial that is not to be used is all zeros.

    Attributes:
        moves: (memory, D).
        falls: (memory, D), by how much the gradient fell.
        natural_falls: (memory, D), likewise for the natural gradient.
        weights: (memory,), 1 / (move · fall).
        scale: (1,), the factor that fits the preconditioner to the last trial.
        length: (1,), the share of the full step to try.
    """

    moves: Tiles
    falls: Tiles
    natural_falls: Tiles
    weights: Tiles
    scale: Tiles
    length: Tiles


def maximize_tiles(
    objective: Callable[[Tiles], Reading], position: Tiles, here: Reading, steps: int, one: bool
) -> None:
    """Move `position` some steps uphill. The objective there is `here`, which is overwritten too.

    Positions are (tiles, D, 8) and merits (tiles, 1, 8). If all lanes of all tiles are `one` problem, merits are
    (1, 1, 8) with the same value in each lane.
    """
    shape = (1, position.size // WIDTH, WIDTH) if one else position.shape
    count, size, _ = shape

    def flat(reading: Reading) -> Reading:
        return Reading(reading.merit, reading.gradient.reshape(shape), reading.natural.reshape(shape))

    slots = min(steps, _MEMORY)
    sizes = np.full((count, 1, WIDTH), 0.5), np.ones((count, 1, WIDTH))
    moves, falls, natural_falls = (empty(count, slots, size) for _ in range(3))
    memory = _Memory(moves, falls, natural_falls, empty(count, slots), *sizes)
    start, here = position.reshape(shape), flat(here)
    move, rest, shares = empty(count, size), empty(1, size), empty(1, slots)
    for step in range(steps):
        _propose(here, memory, step, one, rest, shares, move)
        _learn(flat(objective((start + move).reshape(position.shape))), move, step % slots, one, memory, here, start)


def maximize(objective: Callable[[FloatArray], Reading], position: FloatArray, here: Reading, steps: int) -> FloatArray:
    """The position, (1, D), of one problem after some steps from `position`, where the objective is `here`."""
    size = position.size

    def padded(vector: FloatArray) -> Tiles:
        return np.append(vector, np.zeros(-size % WIDTH)).reshape(1, -1, WIDTH)

    def tiled(reading: Reading) -> Reading:
        return Reading(np.full((1, 1, WIDTH), reading.merit), padded(reading.gradient), padded(reading.natural))

    end = padded(position)
    maximize_tiles(lambda trial: tiled(objective(trial.reshape(1, -1)[:, :size])), end, tiled(here), steps, one=True)
    return end.reshape(1, -1)[:, :size]


@kernel
def _propose(at: Reading, memory: _Memory, step: int, one: bool, rests: Tiles, all_shares: Tiles, moves: Tiles) -> None:
    """The two-loop recursion. The preconditioner is linear, so its images are combined and not computed anew."""
    rest, shares = tile(rests, 0), tile(all_shares, 0)
    size, slots = rest.rows, shares.rows
    for t in range(len(moves)):
        here, past, move = tile(at, t), tile(memory, t), tile(moves, t)
        for d in range(size):
            rest[d], move[d] = here.gradient[d], here.natural[d]
        oldest = max(step - slots, 0)
        for trial in range(step - 1, oldest - 1, -1):
            slot, share = trial % slots, spread(0.0)
            for d in range(size):
                share += past.moves[slot, d] * rest[d]
            shares[slot] = share = (sum_lanes(share) if one else share) * past.weights[slot]
            for d in range(size):
                rest[d] -= share * past.falls[slot, d]
                move[d] -= share * past.natural_falls[slot, d]
        scale = past.scale[0] * past.length[0]
        for d in range(size):
            move[d] *= scale
        for trial in range(oldest, step):
            slot, share = trial % slots, spread(0.0)
            for d in range(size):
                share += past.falls[slot, d] * move[d]
            share = past.length[0] * shares[slot] - past.weights[slot] * (sum_lanes(share) if one else share)
            for d in range(size):
                move[d] += share * past.moves[slot, d]


@kernel
def _learn(trials: Reading, moves: Tiles, slot: int, one: bool, memory: _Memory, at: Reading, positions: Tiles) -> None:
    """Remember each problem's trial, and move its reading `at` and its position there if it is better."""
    for t in range(len(moves)):
        trial, move, past, here, position = tile((trials, moves, memory, at, positions), t)
        curvature = natural_curvature = spread(0.0)
        for d in range(move.rows):
            fall = here.gradient[d] - trial.gradient[d]
            curvature += move[d] * fall
            natural_curvature += (here.natural[d] - trial.natural[d]) * fall
        if one:
            curvature, natural_curvature = sum_lanes(curvature), sum_lanes(natural_curvature)
        finite = absolute(trial.merit[0] + curvature + natural_curvature) < np.inf
        concave = finite & (curvature > 1e-100) & (natural_curvature > 0)
        better = finite & (trial.merit[0] > here.merit[0])
        past.weights[slot] = where(concave, 1 / curvature, 0.0)
        past.scale[0] = where(concave, smaller(larger(curvature / natural_curvature, 0.01), 4.0), past.scale[0])
        past.length[0] = where(better, smaller(2 * past.length[0], where(concave, 1.0, np.inf)), 0.4 * past.length[0])
        here.merit[0] = where(better, trial.merit[0], here.merit[0])
        for d in range(move.rows):
            gradient, natural = here.gradient[d], here.natural[d]
            past.moves[slot, d] = where(concave, move[d], 0.0)
            past.falls[slot, d] = where(concave, gradient - trial.gradient[d], 0.0)
            past.natural_falls[slot, d] = where(concave, natural - trial.natural[d], 0.0)
            position[d] += where(better, move[d], 0.0)
            here.gradient[d] = where(better, trial.gradient[d], gradient)
            here.natural[d] = where(better, trial.natural[d], natural)
