"""A closed form for each stream's expected secrecy rate as a function of the relay and the powers, with its gradient.

A position holds each subcarrier's relay block, (A, B), and then the K amplitudes, as one real vector in tiles. A
derivative by a complex number is that by its conjugate.
"""

from typing import NamedTuple

import numpy as np

from linksim.model.rates import other_ues
from linksim.numerics.algebra import gram_of, multiply
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, kernel
from linksim.numerics.lanes import WIDTH, larger, real, spread, squared, where
from linksim.numerics.tiles import Tiles, adjoint, empty, for_all, from_tiles, split, sum_rows, tile, to_tiles
from linksim.schemes.robust.terms import Moments, TiledTerms, empty_moments
from linksim.schemes.solvers.utility import SECRECY_RATE


class Estimates(NamedTuple):
    """Channel estimates, and the variances of their errors, for a relay with B inputs and A outputs.

    Attributes:
        h: (K, K, M).
        f: (B, K, M).
        g: (K, A, M).
        h_error: (K, K, 1).
        f_error: (K, 1), for each base station, the same at all of the relay's inputs.
        g_error: (K, 1), for each UE, the same at all of its outputs.
    """

    h: ComplexArray
    f: ComplexArray
    g: ComplexArray
    h_error: FloatArray
    f_error: FloatArray
    g_error: FloatArray

    def take(self, subcarriers: IntArray) -> "Estimates":
        """The estimates of these subcarriers, which may repeat."""
        return self._replace(**{link: getattr(self, link).take(subcarriers, axis=2) for link in "hfg"})


class _Paths(NamedTuple):
    """What lies between a position and its moments.

    Attributes:
        forwarded: (K, B), g R.
        sent: (A, K), R f.
        gram: (A, A), R Rᴴ.
        norms: (2,), the trace of that matrix and the trace of its square.
        load: (K,), the relay's expected power for each unit of a stream's.
        usage: (K + 1,), the powers and then the relay's expected power.
    """

    forwarded: Tiles
    sent: Tiles
    gram: Tiles
    norms: Tiles
    load: Tiles
    usage: Tiles


class Surrogate:
    """The expected performance at the last position that was evaluated. Its arrays are tiles, and are reused.

    Attributes:
        known: the estimates, as they were given.
        tiled: the same in tiles.
        moments: what reaches the UEs.
        terms: each stream's secrecy rate.
        paths: with the `load` and the `usage`.
    """

    def __init__(self, known: Estimates) -> None:
        self.known, self.tiled = known, Estimates(*map(to_tiles, known[:3]), *map(for_all, known[3:]))
        (users, outputs, self.subcarriers), inputs, count = known.g.shape, len(known.f), len(self.tiled.h)
        self._block, self._found = (outputs, inputs), TiledTerms(count, other_ues(users), SECRECY_RATE)
        self.moments, self.terms = empty_moments(count, users, users), self._found.terms
        self.paths, self._scratch = (
            _Paths(
                *(empty(n, *shape, dtype=complex) for shape in ((users, inputs), (outputs, users), (outputs, outputs))),
                *(empty(n, size) for size in (2, users, users + 1)),
            )
            for n in (count, 1)
        )

    def position(self, relay: ComplexArray, powers: FloatArray) -> Tiles:
        """The position of relay blocks (A, B, M) and powers (K, M)."""
        blocks = to_tiles(relay).view(float)
        return np.hstack([blocks.reshape(len(blocks), -1, WIDTH), to_tiles(np.sqrt(powers))])

    def relay(self, position: Tiles) -> ComplexArray:
        """(A, B, M): the relay blocks of a position."""
        blocks = position[:, : 2 * self._block[0] * self._block[1]].reshape(len(position), *self._block, -1)
        return from_tiles(blocks.copy().view(complex), self.subcarriers)

    def evaluate(self, position: Tiles) -> None:
        """Move to that position."""
        _forward(self.tiled, position, self.paths, self.moments)
        self._found.update(self.moments, self.tiled.f_error)
        self._position = position

    @property
    def streams(self) -> Tiles:
        """(K + 1,): the streams that draw on each budget, each counted as SINR / (1 + SINR)."""
        return np.hstack([self.terms.activity, sum_rows(self.terms.activity)])

    def slopes(self, prices: Tiles, gradient: Tiles) -> None:
        """Set `gradient` to half the derivative of Σ secrecy − Σ prices · usage by the position."""
        _backward(self.tiled, self._position, self.paths, self._found.by, prices, self._scratch, gradient)


@kernel
def _forward(estimates: Estimates, position: Tiles, all_paths: _Paths, moments: Moments) -> None:
    for t in range(len(position)):
        known, paths, at = tile(estimates, t), tile(all_paths, t), tile(moments, t)
        users, outputs = known.g.rows, known.g.columns
        relay, amplitudes = split(tile(position, t), outputs, known.f.rows)
        multiply(known.g, relay, paths.forwarded, 0.0)
        multiply(relay, known.f, paths.sent, 0.0)
        gram_of(relay, paths.gram)
        multiply(paths.forwarded, known.f, at.mean, 0.0)
        gram_of(paths.forwarded, at.noise)
        size = fourth = spread(0.0)
        for a in range(outputs):
            size += real(paths.gram[a, a])
            for c in range(outputs):
                fourth += squared(paths.gram[a, c])
        # Noise of rank r that comes through the unknown part of g leaves a gamma variable of shape r − J + 1 after J
        # eavesdroppers have combined against it. Its geometric mean is about r − J + 1/2 times the power of one rank.
        jamming = larger(size - (users - 1.5) * fourth / (size + 1e-300), 0.0)
        paths.norms[0], paths.norms[1], paths.usage[users] = size, fourth, size
        for i in range(users):
            load, error = known.f_error[i] * size, known.g_error[i]
            for a in range(outputs):
                load += squared(paths.sent[a, i])
            at.powers[i] = paths.usage[i] = amplitudes[i] * amplitudes[i]
            paths.load[i] = load
            paths.usage[users] += load * at.powers[i]
            at.stray[i], at.stray_variance[i], at.jamming[i] = error * size, error * error * fourth, error * jamming
            for j in range(users):
                at.mean[j, i] += known.h[j, i]
                at.independent[j, i] = known.h_error[j, i] + known.g_error[j] * load


@kernel
def _backward(
    estimates: Estimates,
    position: Tiles,
    all_paths: _Paths,
    slopes: Moments,
    all_prices: Tiles,
    scratch: _Paths,
    gradient: Tiles,
) -> None:
    """The chain rule through `_forward`. `scratch` takes the derivatives by the paths."""
    by_paths = tile(scratch, 0)
    for t in range(len(position)):
        known, paths, by, prices = tile(estimates, t), tile(all_paths, t), tile(slopes, t), tile(all_prices, t)
        users, outputs = known.g.rows, known.g.columns
        relay, amplitudes = split(tile(position, t), outputs, known.f.rows)
        by_relay, by_amplitudes = split(tile(gradient, t), outputs, known.f.rows)
        relay_price = prices[users]
        by_size = by_fourth = by_jamming = spread(0.0)
        for i in range(users):
            by_load, error = 0.0 - relay_price * amplitudes[i] * amplitudes[i], known.g_error[i]
            for j in range(users):
                by_load += known.g_error[j] * by.independent[j, i]
            for a in range(outputs):
                by_paths.sent[a, i] = by_load * paths.sent[a, i]
            by_size += error * by.stray[i] + known.f_error[i] * by_load
            by_fourth += error * error * by.stray_variance[i]
            by_jamming += error * by.jamming[i]
            by_amplitudes[i] = amplitudes[i] * (by.powers[i] - prices[i] - relay_price * paths.load[i])
        lost = (users - 1.5) / (paths.norms[0] + 1e-300)
        by_jamming = where(paths.norms[0] > lost * paths.norms[1], by_jamming, 0.0)
        by_fourth -= lost * by_jamming
        by_size += by_jamming * (1 + lost * paths.norms[1] / (paths.norms[0] + 1e-300)) - relay_price
        for a in range(outputs):
            for c in range(outputs):
                by_paths.gram[a, c] = 2 * by_fourth * paths.gram[a, c]
            by_paths.gram[a, a] += by_size
        multiply(by.mean, adjoint(known.f), by_paths.forwarded, 0.0)
        multiply(by.noise, paths.forwarded, by_paths.forwarded, 1.0)
        multiply(adjoint(known.g), by_paths.forwarded, by_relay, 0.0)
        multiply(by_paths.sent, adjoint(known.f), by_relay, 1.0)
        multiply(by_paths.gram, relay, by_relay, 1.0)
