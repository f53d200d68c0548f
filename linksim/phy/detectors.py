"""Linear receivers for one user's streams, applied to the grids that were received.

A block link or reception has M subcarriers if it is still, and T · M if it changes with each symbol.
"""

import numpy as np
from scipy.ndimage import convolve1d

from linksim.model.block_link import BlockLink, BlockReception
from linksim.model.dense_link import DenseReception
from linksim.model.rates import Link, Reception
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, IntArray, kernel, pairs, power
from linksim.numerics.lanes import WIDTH, spread, times_pairs
from linksim.numerics.rows import load, store
from linksim.numerics.stacks import stack

_NOISE_SAMPLES = 12


def remove_other_users(
    received: list[ComplexArray], symbols: ComplexArray, link: Link, user: int, listening: BoolArray
) -> ComplexArray:
    """(d, T, M): the (T, M) grids of the `listening` receivers without the other users' signals.

    That is the paper's worst case. `symbols` is the (K, T, M) grid that all users sent.
    """
    if not isinstance(link, BlockLink):
        others = [other for other in range(len(symbols)) if other != user]
        return np.array(received) - (symbols[others] @ link.gain[listening][:, others].swapaxes(2, 3)).sum(axis=1)
    rest, sent = np.empty((len(received), *symbols.shape[1:]), complex), pairs(symbols)
    gains = pairs(stack(link.gain)).reshape(len(listening), len(sent), -1, sent.shape[2])
    for index, receiver in enumerate(listening.nonzero()[0]):
        _remove(pairs(received[index]), sent, gains[receiver], user, rest[index].view(float))
    return rest


@kernel
def _remove(received: FloatArray, symbols: FloatArray, gains: FloatArray, user: int, rest: FloatArray) -> None:
    """At one receiver, whose gains are (K, 1, M) or (K, T, M) `pairs`."""
    for t in range(len(received)):
        state = min(t, gains.shape[1] - 1)
        for m in range(0, received.shape[1], WIDTH):
            left = load(received, (t, m))
            for other in range(len(symbols)):
                if other != user:
                    left -= times_pairs(load(gains, (other, state, m)), load(symbols, (other, t, m)))
            store(rest, (t, m), left)


def equalize(received: ComplexArray, reception: Reception, user: int, listening: BoolArray) -> ComplexArray:
    """(T, M): the unit-gain linear MMSE estimates of a user's symbols."""
    if isinstance(reception, BlockReception):
        weights, estimates = stack(reception.weights)[user], np.empty(received.shape[1:], complex)
        weights = weights.reshape(len(weights), -1, received.shape[2])
        _weigh(pairs(received), pairs(weights), listening.nonzero()[0], estimates.view(float))
        return estimates
    return _stack(received) @ reception.weights[user].T


@kernel
def _weigh(received: FloatArray, weights: FloatArray, rows: IntArray, estimates: FloatArray) -> None:
    """For the weights of all J receivers, (J, 1, M) or (J, T, M) `pairs`."""
    for t in range(len(estimates)):
        state = min(t, weights.shape[1] - 1)
        for m in range(0, estimates.shape[1], WIDTH):
            total = spread(0.0)
            for r in range(len(rows)):
                total += times_pairs(load(weights, (rows[r], state, m)), load(received, (r, t, m)))
            store(estimates, (t, m), total)


def error_vectors(
    received: ComplexArray, sent: ComplexArray, reception: Reception, user: int, listening: BoolArray
) -> tuple[ComplexArray, FloatArray]:
    """The (T, M) errors on parallel channels that together keep all information, and their expected SINRs."""
    if isinstance(reception, BlockReception):
        return equalize(received, reception, user, listening) - sent, reception.sinr[:, user]
    strength = np.where(reception.strength[user] > 1e-100, reception.strength[user], 0)
    projected, rotated = parallel_channels(received, sent, reception, user)
    estimates = np.divide(projected, strength, out=np.zeros_like(projected), where=strength > 0)
    return estimates - rotated, strength**2


def parallel_channels(
    received: ComplexArray, sent: ComplexArray, reception: DenseReception, user: int
) -> tuple[ComplexArray, ComplexArray]:
    """The (T, M) outputs and inputs of the parallel channels into which a dense design falls."""
    return _stack(received) @ reception.project[user].T, sent @ reception.rotate[user].T


def observed_sinr(errors: ComplexArray, sinr: FloatArray) -> FloatArray:
    """The expected SINRs, (T, M), lowered where the error vectors show more noise than that.

    A symbol's noise is measured on a dozen or more others, of its own subcarrier if there are enough. Its own error is
    left out, since that would tell a decoder which symbols are wrong.
    """
    excess, window = sinr * power(errors), np.ones(2 * (_NOISE_SAMPLES // len(errors)) + 1)
    total, count = (convolve1d(x.sum(axis=0, dtype=float), window, mode="constant") - x for x in (excess, sinr > 0))
    return sinr / np.maximum(total / np.maximum(count, 1), 1)


def _stack(received: ComplexArray) -> ComplexArray:
    return np.concatenate(received, axis=1)
