"""The end-to-end channel of a block-diagonal design, in work linear in M."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from linksim.model.channels import Matrices
from linksim.numerics.algebra import fetch, multiply, row_power
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, IntArray, kernel, pairs, plain_complex
from linksim.numerics.lanes import WIDTH, conj, real, root, spread, squared, times_pairs, where
from linksim.numerics.rows import load, store
from linksim.numerics.stacks import stack, unstack
from linksim.numerics.tiles import Tiles, adjoint, scratch, tile
from linksim.numerics.whitening import noise_factor, whiten

# Below this SINR a stream is not there at all, and the weight that would restore it is not a finite number.
_SILENT = 1e-200


class Whitened(NamedTuple):
    """One user's streams at d antennas.

    Attributes:
        factor: (d, d, M), in its lower triangle the `noise_factor` of all that disturbs them.
        gain: (d, M), once that has made the noise white.
    """

    factor: ComplexArray
    gain: ComplexArray


@dataclass(frozen=True, eq=False)
class BlockReception:
    """What one receiver for each user gets of that user's streams.

    Attributes:
        sinr: (M, K), after the best linear combiner.
        weights: (M, K, J); that combiner over the J receivers, scaled to unit gain.
        whitened: for each user, if a link made the reception.
    """

    sinr: FloatArray
    weights: ComplexArray
    whitened: Sequence[Whitened] = ()

    @property
    def information(self) -> FloatArray:
        """(K,), in bit per OFDM symbol."""
        return np.add.reduce(np.log1p(self.sinr)) / math.log(2)

    def equalize(self, received: ComplexArray, user: int, rows: BoolArray) -> ComplexArray:
        """(T, M): the unit-gain linear MMSE estimates of a user's symbols, from the (d, T, M) grids of these rows."""
        weights, estimates = stack(self.weights)[user], np.empty(received.shape[1:], complex)
        weights = weights.reshape(len(weights), -1, received.shape[2])
        _weigh(pairs(received), pairs(weights), rows.nonzero()[0], estimates.view(float))
        return estimates

    def error_vectors(
        self, received: ComplexArray, sent: ComplexArray, user: int, rows: BoolArray
    ) -> tuple[ComplexArray, FloatArray]:
        """The (T, M) errors on parallel channels that together keep all information, and their expected SINRs."""
        return self.equalize(received, user, rows) - sent, self.sinr[:, user]


@dataclass(frozen=True, eq=False)
class BlockLink:
    """On subcarrier m, J receivers get ``gain[m] @ symbols + forwarded[m] @ relay noise + own noise``.

    The first K receivers are the UEs. Symbols and noises have unit variance. `forwarded` is (M, J, N + D): the
    noise at the relay's N inputs, then its D artificial noises.
    """

    gain: ComplexArray
    forwarded: ComplexArray

    @classmethod
    def of(
        cls,
        h: ComplexArray,
        f: ComplexArray,
        g: ComplexArray,
        relay: ComplexArray,
        amplitudes: ComplexArray,
        relay_noise: float,
        artificial: ComplexArray | None = None,
    ) -> "BlockLink":
        """The link through the relay's blocks, where its inputs have noise of variance `relay_noise`."""
        return cls.over([(h, f, g)], relay, amplitudes, relay_noise, artificial)

    @classmethod
    def over(
        cls,
        states: Sequence[Matrices],
        relay: ComplexArray,
        amplitudes: ComplexArray,
        relay_noise: float,
        artificial: ComplexArray | None,
    ) -> "BlockLink":
        """Those of one design on several channels h, f and g, `joined`."""
        columns = relay if artificial is None else np.concatenate([relay, artificial], axis=2)
        sources = plain_complex(stack(columns))
        (n, noises, m), (j, k) = sources.shape, states[0][0].shape[1:]
        gain, forwarded = (np.empty((j, inputs, len(states), m), complex) for inputs in (k, noises))
        design = sources, plain_complex(amplitudes.T), float(relay_noise) ** 0.5
        work = scratch((n, k), (j, n), (n, noises), (j, noises))
        for index, (h, f, g) in enumerate(states):
            _connect(stack(h), stack(f), stack(g), *design, gain, forwarded, index, work)
        return cls(*(unstack(part.reshape(*part.shape[:2], len(states) * m)) for part in (gain, forwarded)))

    @staticmethod
    def joined(links: Sequence["BlockLink"]) -> "BlockLink":
        """Links of one kind as one, whose subcarriers are those of the first, then those of the second, and so on."""
        parts = ([stack(getattr(link, field.name)) for link in links] for field in fields(links[0]))
        return type(links[0])(*(unstack(np.concatenate(stacks, axis=2)) for stacks in parts))

    def with_data_from(self, users: int) -> "BlockLink":
        """The link in which the first so many columns of `gain` carry data, and the others are further noises."""
        if self.gain.shape[2] == users:
            return self
        gain, noises = stack(self.gain[..., :users]), stack(self.gain[..., users:])
        parts = (np.concatenate([stack(getattr(self, field.name)), noises], axis=1) for field in fields(self)[1:])
        return type(self)(*map(unstack, (gain, *parts)))

    def interference(self) -> list[float]:
        """For each UE, the power that reaches it of the other users' data."""
        gains = stack(self.gain)[: self.gain.shape[2]].view(float)
        return [sum(row[:user] + row[user + 1 :]) for user, row in enumerate(np.vecdot(gains, gains).tolist())]

    def without_others(
        self, received: list[ComplexArray], symbols: ComplexArray, user: int, rows: BoolArray
    ) -> ComplexArray:
        """(d, T, M): the (T, M) grids of these rows without the other users' signals, given all (K, T, M) symbols.

        The link has M subcarriers if it is static, and T · M if it changes with each symbol.
        """
        rest, sent = np.empty((len(received), *symbols.shape[1:]), complex), pairs(symbols)
        gains = pairs(stack(self.gain)).reshape(len(rows), len(sent), -1, sent.shape[2])
        for index, row in enumerate(rows.nonzero()[0]):
            _remove(pairs(received[index]), sent, gains[row], user, rest[index].view(float))
        return rest

    def own(self) -> BlockReception:
        """Each UE's reception of its own streams, with the other users' signals as noise."""
        m, j, k = self.gain.shape
        sinr, weights = np.empty((k, m)), np.zeros((k, j, m), complex)
        factors, whitened = np.empty((k, 1, 1, m), complex), np.empty((k, 1, m), complex)
        _equalize(stack(self.gain), stack(self.forwarded), sinr, weights, factors, whitened)
        return BlockReception(sinr.T, unstack(weights), [*map(Whitened, factors, whitened)])

    def overheard(self, listening: BoolArray) -> BlockReception:
        """The joint reception of user i by the receivers in ``listening[i]``, (K, J), with other users removed."""
        (m, j, k), gain, forwarded = self.gain.shape, stack(self.gain), stack(self.forwarded)
        sinr, weights, whitened = np.empty((k, m)), np.zeros((k, j, m), complex), []
        for user in range(k):
            size = len(rows := listening[user].nonzero()[0])
            whitened.append(Whitened(np.empty((size, size, m), complex), np.empty((size, m), complex)))
            work = scratch((size, forwarded.shape[1]), (size, size), (size, 1))
            _combine(gain, forwarded, user, rows, sinr, weights, *whitened[-1], work)
        return BlockReception(sinr.T, unstack(weights), whitened)


@kernel
def _connect(
    h: ComplexArray,
    all_f: ComplexArray,
    all_g: ComplexArray,
    all_sources: ComplexArray,
    amplitudes: ComplexArray,
    noise_amplitude: float,
    gain: ComplexArray,
    forwarded: ComplexArray,
    state: int,
    work: tuple[Tiles, ...],
) -> None:
    """Fill in one state of `gain` and `forwarded`, (J, ·, S, M). The sources are the relay's blocks, then its beams."""
    f, g, sources, arriving = tile(work, 0)
    for m in range(0, h.shape[2], WIDTH):
        fetch(all_f, m, f)
        fetch(all_g, m, g)
        fetch(all_sources, m, sources)
        multiply(g, sources, arriving, 0.0)
        for j in range(g.rows):
            for i in range(f.columns):
                relayed = spread(0j)
                for n in range(f.rows):
                    relayed += arriving[j, n] * f[n, i]
                store(gain, (j, i, state, m), (relayed + load(h, (j, i, m))) * load(amplitudes, (i, m)))
            for n in range(sources.columns):
                store(forwarded, (j, n, state, m), arriving[j, n] * (noise_amplitude if n < f.rows else 1.0))


@kernel
def _equalize(
    gain: ComplexArray,
    forwarded: ComplexArray,
    sinr: FloatArray,
    weights: ComplexArray,
    factors: ComplexArray,
    whitened: ComplexArray,
) -> None:
    """Fill in the last four arguments for each UE on its own."""
    users, subcarriers = sinr.shape
    for i in range(users):
        for m in range(0, subcarriers, WIDTH):
            noise, own = spread(1.0), load(gain, (i, i, m))
            for n in range(forwarded.shape[1]):
                noise += squared(load(forwarded, (i, n, m)))
            for other in range(users):
                if other != i:
                    noise += squared(load(gain, (i, other, m)))
            signal, factor = squared(own), 1 / root(noise)
            heard = signal > _SILENT * noise
            store(sinr, (i, m), where(heard, signal / noise, 0.0))
            store(weights, (i, i, m), conj(own) * where(heard, 1 / signal, 0.0))
            store(factors, (i, 0, 0, m), factor)
            store(whitened, (i, 0, m), own * factor)


@kernel
def _combine(
    gain: ComplexArray,
    forwarded: ComplexArray,
    user: int,
    rows: IntArray,
    sinr: FloatArray,
    weights: ComplexArray,
    factors: ComplexArray,
    whitened: ComplexArray,
    work: tuple[Tiles, ...],
) -> None:
    """Maximum-ratio combining of a user's signal at the receivers `rows`, in the relay's noises and their own."""
    (noises, factor, signal), size = tile(work, 0), len(rows)
    for m in range(0, gain.shape[2], WIDTH):
        for r in range(size):
            signal[r] = load(gain, (rows[r], user, m))
            for n in range(noises.columns):
                noises[r, n] = load(forwarded, (rows[r], n, m))
        noise_factor(noises, factor)
        whiten(factor, signal)
        strength = row_power(adjoint(signal), 0)
        store(sinr, (user, m), where(strength > _SILENT, strength, 0.0))
        scale = where(strength > _SILENT, 1 / strength, 0.0)
        for c in range(size - 1, -1, -1):
            store(whitened, (c, m), signal[c])
            weight = conj(signal[c]) * scale
            for r in range(c + 1, size):
                weight -= factor[r, c] * signal[r]
            signal[c] = weight * real(factor[c, c])
            store(weights, (user, rows[c], m), signal[c])
            for r in range(c, size):
                store(factors, (r, c, m), factor[r, c])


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
