"""A closed form for each stream's expected utility as a function of the relay and the powers, with its gradient.

A position holds each subcarrier's relay block, (A, B), and then the K amplitudes, as one real vector in tiles. A
derivative by a complex number is that by its conjugate. The gradient is reverse-mode differentiation, written out.
"""

from typing import NamedTuple

import numpy as np

from linksim.model.rates import other_ues
from linksim.numerics.algebra import gram_of, multiply
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, IntArray, kernel
from linksim.numerics.lanes import WIDTH, larger, real, spread, squared, sum_lanes, where
from linksim.numerics.tiles import Tiles, adjoint, empty, for_all, from_tiles, split, sum_rows, tile, to_tiles
from linksim.schemes.robust.distortion import add_distortion, distortion_slopes
from linksim.schemes.robust.terms import Moments, TiledTerms, empty_moments
from linksim.schemes.solvers.artificial_noise import residual_jamming
from linksim.schemes.solvers.utility import SECRECY_RATE, Utility


class Estimates(NamedTuple):
    """Channel estimates and their errors' variances, for J receive antennas and a relay of B inputs and A outputs.

    Attributes:
        h: (J, K, M).
        f: (B, K, M).
        g: (J, A, M).
        h_error: (J, K, 1).
        f_error: (K, 1), for each base station, the same at all of the relay's inputs.
        g_error: (J, 1), for each receive antenna, the same at all of its outputs.
    """

    h: ComplexArray
    f: ComplexArray
    g: ComplexArray
    h_error: FloatArray
    f_error: FloatArray
    g_error: FloatArray


class Goal(NamedTuple):
    """What is maximized, and against whom.

    Attributes:
        listening: (K, J), the antennas that collude against each user.
        utility: of a stream.
        evm, relay_evm: of the base stations and of the relay.
        antennas: N, over which the relay's distortion is taken to be even.
    """

    listening: BoolArray
    utility: Utility = SECRECY_RATE
    evm: float = 0.0
    relay_evm: float = 0.0
    antennas: int = 1

    @property
    def plain(self) -> bool:
        """Whether it is the secrecy rate of perfect transmitters against the UEs alone."""
        users, receivers = self.listening.shape
        return self.utility.gaussian and not (self.evm or self.relay_evm) and users == receivers


class _Threat(NamedTuple):
    """The most antennas that collude against a user, and the geometric mean of the further antennas' `g_error`."""

    listeners: float
    typical_error: float


class _Paths(NamedTuple):
    """What lies between a position and its moments.

    Attributes:
        forwarded: (J, B), g R.
        sent: (A, K), R f.
        gram: (A, A), R Rᴴ.
        norms: (3,), the trace of that matrix, the trace of its square, and the rank that eavesdroppers remove of it.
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

    The subcarriers form one band, which shares the budgets and the distortion, unless they are `separate`. Each then
    stands for a whole band like itself.

    Attributes:
        known: the estimates, as they were given.
        tiled: the same in tiles.
        moments: what reaches the receive antennas.
        terms: each stream's utility.
        paths: with the `load` and the `usage`.
        distortion: (K + 1,), the power of each base station's distortion and of each relay antenna's.
    """

    def __init__(self, known: Estimates, goal: Goal | None = None, separate: bool = False) -> None:
        self.known, self.tiled = known, Estimates(*map(to_tiles, known[:3]), *map(for_all, known[3:]))
        (receivers, outputs, self.subcarriers), (inputs, users, _) = known.g.shape, known.f.shape
        self.goal = goal = goal or Goal(other_ues(users))
        self.separate, self.distorted, count = separate, bool(goal.evm or goal.relay_evm), len(self.tiled.h)
        further = known.g_error[users:][known.g_error[users:] > 0]
        typical = np.exp(np.log(further).sum() / max(len(further), 1))
        self._block, self._threat = (outputs, inputs), _Threat(float(goal.listening.sum(axis=1).max()), float(typical))
        self._found = TiledTerms(count, goal.listening, goal.utility, self.distorted and goal.utility.gaussian)
        self.moments, self.terms = empty_moments(count, users, receivers), self._found.terms
        self._shares = for_all(np.append([goal.evm**2] * users, goal.relay_evm**2 / goal.antennas)[:, None])
        self.distortion = np.zeros_like(self._shares)
        shapes = (receivers, inputs), (outputs, users), (outputs, outputs)
        self.paths, self._scratch = (
            _Paths(
                *(empty(n, *shape, dtype=complex) for shape in shapes), *(empty(n, k) for k in (3, users, users + 1))
            )
            for n in (count, 1)
        )

    def take(self, subcarriers: IntArray) -> "Surrogate":
        """That of these subcarriers, which may repeat, as separate ones."""
        links = {link: getattr(self.known, link).take(subcarriers, axis=2) for link in "hfg"}
        return Surrogate(self.known._replace(**links), self.goal, separate=True)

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
        _forward(self.tiled, position, self._threat, self.paths, self.moments)
        if self.distorted:
            self._distort()
        self._found.update(self.moments, self.tiled.f_error)
        self._position = position

    @property
    def streams(self) -> Tiles:
        """(K + 1,): the streams that draw on each budget, each counted as SINR / (1 + SINR)."""
        return np.hstack([self.terms.activity, sum_rows(self.terms.activity)])

    def slopes(self, multipliers: Tiles, gradient: Tiles) -> None:
        """Set `gradient` to half the derivative of Σ utility − Σ multipliers · usage by the position.

        Call it once for each `evaluate`.
        """
        if self.distorted:
            multipliers = self._with_cost_of_distortion(multipliers)
        given = self.tiled, self._position, self.paths, self._found.by, multipliers, self.distortion
        _backward(given, self._threat, self._scratch, gradient)

    def band_mean(self, values: Tiles) -> Tiles:
        """Each row's mean over the band, as one tile that stands for all."""
        return values if self.separate else _band_mean(values, self.subcarriers)

    def _distort(self) -> None:
        """Add the distortion to the moments. The relay spends power on forwarding that of the base stations."""
        usage = self.paths.usage
        usage[:, -1:] += sum_rows((self._shares * self.band_mean(usage))[:, :-1] * self.paths.load)
        self.distortion = self._shares * self.band_mean(usage)
        add_distortion(self._distorted_tiles(self._found.distortion), self.goal.antennas, self._threat[0])

    def _with_cost_of_distortion(self, multipliers: Tiles) -> Tiles:
        """Carry the derivatives back through `_distort`. More power anywhere raises the distortion everywhere."""
        by_levels, found = np.empty_like(self.paths.usage), self._found
        tiles = self._distorted_tiles(found.by_distortion)
        distortion_slopes(tiles, self.goal.antennas, self._threat[0], found.by, by_levels)
        total = multipliers - self._shares * self.band_mean(by_levels)
        total[:, :-1] += self._shares[:, :-1] * self.band_mean(total[:, -1:] * self.paths.load)
        return total

    def _distorted_tiles(self, covariance: Tiles) -> tuple[Moments | Tiles, ...]:
        return self.moments, self.tiled.g, self.tiled.f_error, self.tiled.g_error, self.distortion, covariance


@kernel
def _band_mean(values: Tiles, subcarriers: int) -> Tiles:
    means = np.empty((1, values.shape[1], WIDTH))
    for row in range(values.shape[1]):
        total = spread(0.0)
        for t in range(len(values)):
            total += tile(values, t)[row]
        tile(means, 0)[row] = sum_lanes(total) / subcarriers
    return means


@kernel
def _forward(estimates: Estimates, position: Tiles, threat: _Threat, all_paths: _Paths, moments: Moments) -> None:
    listeners, typical = threat
    for t in range(len(position)):
        known, paths, at = tile(estimates, t), tile(all_paths, t), tile(moments, t)
        users, receivers, outputs = known.f.columns, known.g.rows, known.g.columns
        relay, amplitudes = split(tile(position, t), outputs, known.f.rows)
        multiply(known.g, relay, paths.forwarded, 0.0)
        multiply(relay, known.f, paths.sent, 0.0)
        gram_of(relay, paths.gram)
        multiply(paths.forwarded, known.f, at.mean, 0.0)
        gram_of(paths.forwarded, at.noise)
        size = fourth = served = spared = spread(0.0)
        for a in range(outputs):
            size += real(paths.gram[a, a])
            for c in range(outputs):
                fourth += squared(paths.gram[a, c])
        paths.norms[0], paths.norms[1], paths.usage[users] = size, fourth, size
        for i in range(users):
            load = known.f_error[i] * size
            for a in range(outputs):
                load += squared(paths.sent[a, i])
            at.powers[i] = paths.usage[i] = amplitudes[i] * amplitudes[i]
            paths.load[i] = load
            paths.usage[users] += load * at.powers[i]
            for j in range(receivers):
                at.mean[j, i] += known.h[j, i]
                at.independent[j, i] = known.h_error[j, i] + known.g_error[j] * load

        # Noise of rank r that comes through the unknown part of g leaves a gamma variable of shape r − J + 1 after J
        # eavesdroppers have combined against it. Its geometric mean is about r − J + 1/2 times the power of one rank.
        jamming = larger(size - (listeners - 0.5) * fourth / (size + 1e-300), 0.0)
        for j in range(receivers):
            error = known.g_error[j]
            at.stray[j], at.stray_variance[j], at.jamming[j] = error * size, error * error * fourth, error * jamming
        if receivers > users:
            # The noise spares a UE that is served, as far as its g is known, and it then cannot help further antennas.
            for i in range(users):
                on = where(at.powers[i] > 0, 1.0, 0.0)
                served, spared = served + on, spared + on / (1 + known.g_error[i])
            paths.norms[2] = removed = larger(listeners - 0.5 - spared * (served - 1) / larger(served, 1.0), 0.0)
            jamming = residual_jamming(typical * size, typical * removed * fourth / (size + 1e-300))[0] / typical
            for j in range(users, receivers):
                at.jamming[j] = known.g_error[j] * jamming


@kernel
def _backward(
    given: tuple[Estimates, Tiles, _Paths, Moments, Tiles, Tiles], threat: _Threat, scratch: _Paths, gradient: Tiles
) -> None:
    """The chain rule through `_forward`. `scratch` takes the derivatives by the paths."""
    by_paths, (listeners, typical) = tile(scratch, 0), threat
    for t in range(len(gradient)):
        known, position, paths, by, multipliers, distortion = tile(given, t)
        users, receivers, outputs = known.f.columns, known.g.rows, known.g.columns
        relay, amplitudes = split(position, outputs, known.f.rows)
        by_relay, by_amplitudes = split(tile(gradient, t), outputs, known.f.rows)
        relay_cost, size, fourth = multipliers[users], paths.norms[0], paths.norms[1]
        by_size = by_fourth = by_jamming = spread(0.0)
        for i in range(users):
            by_load = 0.0 - relay_cost * amplitudes[i] * amplitudes[i] - relay_cost * distortion[i]
            error = known.g_error[i]
            for j in range(receivers):
                by_load += known.g_error[j] * by.independent[j, i]
            for a in range(outputs):
                by_paths.sent[a, i] = by_load * paths.sent[a, i]
            by_size += error * by.stray[i] + known.f_error[i] * by_load
            by_fourth += error * error * by.stray_variance[i]
            by_jamming += error * by.jamming[i]
            by_amplitudes[i] = amplitudes[i] * (by.powers[i] - multipliers[i] - relay_cost * paths.load[i])
        if receivers > users:
            rank, by_further = paths.norms[2] / (size + 1e-300), spread(0.0)
            for j in range(users, receivers):
                by_further += known.g_error[j] * by.jamming[j]
            _, by_total, by_removable = residual_jamming(typical * size, typical * rank * fourth)
            by_size += by_further * (by_total - by_removable * rank * fourth / (size + 1e-300))
            by_fourth += by_further * by_removable * rank
        lost = (listeners - 0.5) / (size + 1e-300)
        by_jamming = where(size > lost * fourth, by_jamming, 0.0)
        by_fourth -= lost * by_jamming
        by_size += by_jamming * (1 + lost * fourth / (size + 1e-300)) - relay_cost
        for a in range(outputs):
            for c in range(outputs):
                by_paths.gram[a, c] = 2 * by_fourth * paths.gram[a, c]
            by_paths.gram[a, a] += by_size
        multiply(by.mean, adjoint(known.f), by_paths.forwarded, 0.0)
        multiply(by.noise, paths.forwarded, by_paths.forwarded, 1.0)
        multiply(adjoint(known.g), by_paths.forwarded, by_relay, 0.0)
        multiply(by_paths.sent, adjoint(known.f), by_relay, 1.0)
        multiply(by_paths.gram, relay, by_relay, 1.0)
