"""Relay blocks that cancel the links between cells, and the parallel channels that they leave.

Matrices are stacks with the subcarrier last, and values for each stream are (K, M).
"""

from typing import NamedTuple

import numpy as np

from linksim.errors import InputError
from linksim.model import Channels, Design
from linksim.numerics.algebra import fetch, gram_of, invert, invert_gram, multiply, row_power
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, kernel, plain_complex
from linksim.numerics.lanes import WIDTH, spread, squared, where
from linksim.numerics.rows import load, store
from linksim.numerics.stacks import stack, unstack
from linksim.numerics.tiles import Tiles, adjoint, scratch, tile
from linksim.schemes.solvers.water_filling import Filling, water_fill

# A link counts as cancelled if what remains is this small against the link itself, or is rounding error in g R f.
CANCELLED = 1e-11
ROUNDING = 1e-14


class Links(NamedTuple):
    """The channels as stacks, to J receive antennas of which the first K are the UEs.

    Attributes:
        h, f, g: (J, K, M), (N, K, M) and (J, N, M).
        listening: (K, J), the antennas at which each user is to be cancelled.
    """

    h: ComplexArray
    f: ComplexArray
    g: ComplexArray
    listening: BoolArray

    @classmethod
    def of(cls, channels: Channels) -> "Links":
        """The same channels with the subcarrier last."""
        return cls(stack(channels.all_h), stack(channels.f), stack(channels.all_g), channels.listening)


class Streams(NamedTuple):
    """The parallel channels behind a relay.

    Attributes:
        relay: (N, N, M), the relay's blocks.
        secret: (K, M); whether the stream is cancelled at all its eavesdroppers.
        gain: (K, M), the SNR for each unit of transmit power: the diagonal of the paper's W. Zero unless secret.
        load: (K, M), the relay's power for each unit of transmit power: the diagonal of the paper's X.
        noise_power: (M,), what the relay spends on forwarding its own noise.
    """

    relay: ComplexArray
    secret: BoolArray
    gain: FloatArray
    load: FloatArray
    noise_power: FloatArray

    @classmethod
    def of(cls, links: Links, relay: ComplexArray) -> "Streams":
        """The streams that the blocks `relay` give."""
        (n, k, m), j = links.f.shape, len(links.g)
        links = links._replace(h=plain_complex(links.h), f=plain_complex(links.f), g=plain_complex(links.g))
        (secret, gain, load), noise_power = np.empty((3, k, m)), np.empty(m)
        work = scratch((n, k), (j, n), (n, n), (n, k), (j, k), (j, n))
        _assess(links, plain_complex(relay), secret, gain, load, noise_power, work)
        return cls(relay, secret > 0, gain, load, noise_power)

    def fill(self, tx_power: FloatArray, relay_power: float) -> Filling:
        """The powers of highest sum rate within the budgets."""
        return water_fill(self.gain, self.load, tx_power, relay_power - self.noise_power.sum())

    def design(self, powers: FloatArray) -> Design:
        """The design that sends these streams with `powers`."""
        return Design.from_blocks(unstack(self.relay), powers.T)


@kernel
def _assess(
    links: Links,
    relays: ComplexArray,
    secret: FloatArray,
    gain: FloatArray,
    loads: FloatArray,
    noise_power: FloatArray,
    work: tuple[Tiles, ...],
) -> None:
    """Fill in the fields of `Streams`, with 1 and 0 in `secret`."""
    f, g, relay, sent, relayed, forwarded = tile(work, 0)
    for m in range(0, len(noise_power), WIDTH):
        fetch(links.f, m, f)
        fetch(links.g, m, g)
        fetch(relays, m, relay)
        multiply(relay, f, sent, 0.0)
        multiply(g, sent, relayed, 0.0)
        multiply(g, relay, forwarded, 0.0)
        noise = spread(0.0)
        for n in range(relay.rows):
            noise += row_power(relay, n)
        store(noise_power, (m,), noise)
        for i in range(f.columns):
            cancelled, rounding = spread(1.0), ROUNDING**2 * row_power(adjoint(f), i) * noise
            for j in range(g.rows):
                if links.listening[i, j]:
                    h = load(links.h, (j, i, m))
                    tolerated = CANCELLED**2 * squared(h) + rounding * row_power(g, j)
                    cancelled = where(squared(h + relayed[j, i]) <= tolerated, cancelled, 0.0)
            signal = squared(load(links.h, (i, i, m)) + relayed[i, i])
            store(secret, (i, m), cancelled)
            store(gain, (i, m), cancelled * signal / (1 + row_power(forwarded, i)))
            store(loads, (i, m), row_power(adjoint(sent), i))


def most_further_antennas(channels: Channels) -> int:
    """The most antennas besides the other UEs' first that listen to one user."""
    return channels.eve_antennas and int(channels.listening[:, channels.users :].sum(axis=1).max())


def check_antennas(scheme: str, users: int, antennas: int, eve_antennas: int = 0) -> None:
    """Raise `InputError` if the relay is too small to cancel each user at the other UEs and that many more antennas."""
    if antennas < (needed := max(users, users - 1 + eve_antennas)):
        further = f", each at {eve_antennas} further eavesdropping antennas too" if needed > users else ""
        instead = "robust" if further else "joint"
        raise InputError(
            f"{scheme} needs at least {needed} relay antennas to neutralize {users} users{further}, but the relay has "
            f"{antennas}. Set relay_antennas to {needed} or more, or use the scheme {instead!r}."
        )


def neutralize_all(links: Links, relay_power: float) -> Streams | None:
    """The streams behind the paper's A†b on each subcarrier, or None if it does not exist or exceeds the budget."""
    relay, trusted = _least_norm_by_inverses(links)
    streams = Streams.of(links, relay)
    sound = trusted & streams.secret
    if not sound.all():
        doubtful = np.flatnonzero(~sound.all(axis=0))
        for part in np.array_split(doubtful, 1 + len(doubtful) * links.listening.size**2 // 2**20):
            h, f, g = (unstack(link[..., part]) for link in (links.h, links.f, links.g))
            relay[..., part] = stack(_least_norm_by_svd(h, f, g, links.listening))
        streams = Streams.of(links, relay)
    return streams if streams.secret.all() and streams.noise_power.sum() <= relay_power else None


def _least_norm_by_inverses(links: Links) -> tuple[ComplexArray, BoolArray]:
    """A†b, and the subcarriers, (M,), that are conditioned well enough for this way to it."""
    n, k, m = links.f.shape
    if len(links.g) > k:  # it holds for the UEs alone
        return np.zeros((n, n, m), complex), np.zeros(m, bool)
    relay, inflation = np.empty((n, n, m), complex), np.empty(m)
    _least_norm(links, relay, inflation, scratch((n, k), (k, n), (k, n), (n, n), *[(k, k)] * 5))
    return relay, inflation < 1e6


@kernel
def _least_norm(links: Links, relays: ComplexArray, inflation: FloatArray, work: tuple[Tiles, ...]) -> None:
    """A†b is G† X F†, where X is −h off its diagonal.

    The diagonal minimizes ‖R‖² = tr(Xᴴ A X B), with A = (G Gᴴ)⁻¹ and B = (Fᴴ F)⁻¹.
    """
    f, g, half, relay, a, b, x, ax, curvature = tile(work, 0)
    users = g.rows
    for m in range(0, len(inflation), WIDTH):
        fetch(links.f, m, f)
        fetch(links.g, m, g)
        gram_of(g, x)
        gram_of(adjoint(f), ax)
        store(inflation, (m,), invert_gram(x, a) * invert_gram(ax, b))
        for j in range(users):
            for i in range(users):
                x[j, i], curvature[j, i] = load(links.h, (j, i, m)) * (0 if i == j else -1), a[j, i] * b[i, j]
        invert(curvature, 0.0)
        multiply(a, x, ax, 0.0)
        for j in range(users):
            slope = spread(0j)
            for i in range(users):
                slope += ax[j, i] * b[i, j]
            for i in range(users):
                x[i, i] -= curvature[i, j] * slope
        multiply(a, x, ax, 0.0)
        multiply(ax, b, x, 0.0)
        multiply(x, adjoint(f), half, 0.0)
        multiply(adjoint(g), half, relay, 0.0)
        for r in range(relay.rows):
            for c in range(relay.rows):
                store(relays, (r, c, m), relay[r, c])


def _least_norm_by_svd(h: ComplexArray, f: ComplexArray, g: ComplexArray, listening: BoolArray) -> ComplexArray:
    """A†b at any rank, for blocks with the subcarrier first. Only the residual tells whether it is a solution."""
    f_basis, f_small = np.linalg.qr(f)
    g_basis, g_small = np.linalg.qr(g.conj().mT)
    (j, i), count, block = np.nonzero(listening.T), len(h), (g_basis.shape[2], f_basis.shape[2])
    rows = (g_small.conj().mT[:, j, :, None] * f_small.mT[:, i, None, :]).reshape(count, len(j), block[0] * block[1])
    lengths = np.linalg.norm(rows, axis=2, keepdims=True)
    lengths[lengths == 0] = 1
    left, strength, right = np.linalg.svd(rows / lengths, full_matrices=False)
    inverse = np.divide(1, strength, out=np.zeros_like(strength), where=strength > ROUNDING)[..., None]
    relay = np.zeros((count, f.shape[1], f.shape[1]), complex)
    for _ in range(2):  # the second pass removes the first one's rounding error
        residual = (h + g @ relay @ f)[:, j, i, None] / lengths
        small = right.conj().mT @ (inverse * (left.conj().mT @ residual))
        relay -= g_basis @ small.reshape(count, *block) @ f_basis.conj().mT
    return relay
