"""The neutralizing relays of a subcarrier, with one complex unknown for each user who sends on it.

Those are the z_i of `Directions`. For a set S of members with independent f_i, the relay of least power that sends them
along v_i is R = V F_S†. Matrices are stacks with the subcarrier last, and values for each stream are (K, M).
"""

from typing import NamedTuple

import numpy as np

from linksim.numerics.algebra import fetch, invert_gram
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, kernel
from linksim.numerics.lanes import WIDTH, Lanes, any_lane, conj, larger, real, root, spread, squared, where
from linksim.numerics.rows import load, store
from linksim.numerics.stacks import adjoint, multiply
from linksim.numerics.tiles import Tiles, empty, from_tiles, inner, scratch, tile
from linksim.schemes.solvers.directions import Directions

# Members whose f_i are closer to dependent than this would lose half the digits of the relay's noise power.
_MOST_INFLATION = 1e8


class Beams(NamedTuple):
    """A value of z, with the `gain`, `load` and `noise_power` that `Streams` describes."""

    z: ComplexArray
    gain: FloatArray
    load: FloatArray
    noise_power: FloatArray

    @classmethod
    def start(cls, z: ComplexArray) -> "Beams":
        """A copy of z, and room for what `Reduced.step` finds."""
        return cls(z.copy(), np.zeros(z.shape), np.zeros(z.shape), np.empty(z.shape[1]))


class _Quadratics(NamedTuple):
    """The signals and the noises as functions of z.

    UE i gets its signal with the amplitude own + slope · z_i, in noise of the variance ue_constant +
    2 Re(z_i* ue_linear) + |z_i|² ue_square. The relay spends base_load + |z_i|² on each unit of that signal, and
    ‖R‖² = relay_constant + 2 Re(zᴴ relay_linear) + zᴴ relay_cross z on its noise. `member` is 1 or 0, and `own`,
    `slope` and `base_load` are 0 with it. The tiles are (K,), but `relay_constant` is (1,) and `relay_cross` (K, K).
    """

    member: Tiles
    slope: Tiles
    base_load: Tiles
    ue_constant: Tiles
    ue_square: Tiles
    own: Tiles
    ue_linear: Tiles
    relay_linear: Tiles
    relay_constant: Tiles
    relay_cross: Tiles


class Reduced(NamedTuple):
    """The gains and the relay's power as functions of z, (K, M), for given members on each subcarrier.

    Attributes:
        directions: those of the channels.
        members: (K, M). It is empty on a subcarrier where the wanted members have no such relay.
        inverse: tiles (K, K) of (F_Sᴴ F_S)⁻¹, with zeros for the other users.
        quadratics: those functions.
    """

    directions: Directions
    members: BoolArray
    inverse: Tiles
    quadratics: _Quadratics

    @classmethod
    def of(cls, directions: Directions, wanted: BoolArray) -> "Reduced":
        """The problem in which the `wanted` users, (K, M), are neutralized."""
        (users, subcarriers), count = wanted.shape, -(-wanted.shape[1] // WIDTH)
        inverse, cross = empty(2, count, users, users, dtype=complex)
        vectors = *empty(5, count, users), *empty(3, count, users, dtype=complex)
        quadratics = _Quadratics._make([*vectors, empty(count, 1), cross])
        wanted = wanted & (directions.usable | ~wanted).all(axis=0)
        _reduce(directions, wanted.astype(float, "C"), inverse, quadratics, scratch((users, users), (users, users)))
        return cls(directions, from_tiles(quadratics.member, subcarriers) > 0, inverse, quadratics)

    def relay(self, z: ComplexArray) -> ComplexArray:
        """(N, N, M): R = V F_S†."""
        f = self.directions.f
        sent = self.directions.base + z * self.directions.beam
        unmix = multiply(from_tiles(self.inverse, z.shape[1]), adjoint(f))
        relay = multiply(sent, unmix)
        for _ in range(2):  # each pass removes the rounding error of the one before
            relay += multiply(sent - multiply(relay, f), unmix)
        return relay

    def coordinates(self, relay: ComplexArray) -> ComplexArray:
        """(K, M): the z of neutralizing relay blocks."""
        return (self.directions.beam.conj() * multiply(relay, self.directions.f)).sum(axis=0)

    def step(self, beams: Beams, powers: FloatArray, relay_multiplier: float, least_share: float = 0.0) -> None:
        """Move the beams to where the Lagrangian rate − λ · relay power, for these transmit powers, is no lower.

        The relay does nothing for a stream that is off, which keeps it off. A `least_share` above zero gives up the
        guarantee, and serves every member as if its SNR / (1 + SNR) were at least that.
        """
        _step(self.quadratics, powers, relay_multiplier, least_share, *beams)


@kernel
def _reduce(
    directions: Directions, all_wanted: FloatArray, inverses: Tiles, quadratics: _Quadratics, work: tuple[Tiles, ...]
) -> None:
    """Set the inverses and the quadratics. `all_wanted` holds 1 and 0."""
    (gram, relayed), grams, users = tile(work, 0), directions.grams, len(all_wanted)
    for t in range(len(inverses)):
        inverse, out, m = tile(inverses, t), tile(quadratics, t), t * WIDTH
        for i in range(users):
            out.member[i] = load(all_wanted, (i, m))
        for i in range(users):
            for k in range(users):
                gram[i, k] = where(out.member[i] * out.member[k] > 0, load(grams, (0, i, k, m)), 1.0 * (i == k))
        sound = invert_gram(gram, inverse) < _MOST_INFLATION
        for i in range(users):
            for k in range(users):
                inverse[i, k] = where(sound & (out.member[i] * out.member[k] > 0), inverse[i, k], 0.0)
        fetch(directions.relayed, m, relayed)
        out.relay_constant[0] = 0.0
        for i in range(users):
            out.member[i] = member = where(sound, out.member[i], 0.0)
            out.slope[i] = slope = member * load(directions.beam_gain, (i, m))
            out.own[i] = member * load(directions.own, (i, m))
            out.base_load[i] = member * load(directions.base_load, (i, m))
            out.ue_constant[i], out.ue_square[i], out.relay_linear[i] = 1.0, slope * slope * real(inverse[i, i]), 0.0
            for k in range(users):
                forwarded = spread(0j)
                for n in range(users):
                    forwarded += relayed[i, n] * inverse[n, k]
                if k == i:
                    out.ue_linear[i] = slope * forwarded
                out.ue_constant[i] += real(forwarded * conj(relayed[i, k]))
                out.relay_constant[0] += real(load(grams, (1, i, k, m)) * inverse[k, i])
                out.relay_linear[i] += load(grams, (2, i, k, m)) * inverse[k, i]
                out.relay_cross[i, k] = load(grams, (3, i, k, m)) * inverse[k, i]


@kernel
def _step(
    problem: _Quadratics,
    powers: FloatArray,
    relay_multiplier: float,
    least_share: float,
    z: ComplexArray,
    gain: FloatArray,
    loads: FloatArray,
    noise_power: FloatArray,
) -> None:
    """One round of minorize-maximize over the users, in place.

    With t = own + slope · z, noise n and share = SNR / (1 + SNR), the rate is bounded below, up to a constant, by
    share · (log |t|² − n / n_now). With the relay's power that is share · log |t|² − curvature · |z − centre|², whose
    maximum lies on the ray from t = 0 through the centre. Unlike a weighted-MMSE step, it stays long at high SNR.
    """
    users, count = len(z), len(problem.member)
    for t in range(count):
        store(noise_power, (t * WIDTH,), tile(problem.relay_constant, t)[0])
    for i in range(users):  # outermost, so that the next tile need not wait for this one's roots
        for t in range(count):
            at, m = tile(problem, t), t * WIDTH
            if not any_lane(at.member[i] > 0):
                continue
            earlier, later = at.relay_linear[i], spread(0j)  # the pull on z_i of the users before and after i
            for k in range(i):
                earlier += at.relay_cross[i, k] * load(z, (k, m))
            for k in range(i + 1, users):
                later += at.relay_cross[i, k] * load(z, (k, m))
            slope, here, p, square = at.slope[i], load(z, (i, m)), load(powers, (i, m)), real(at.relay_cross[i, i])
            noise = larger(_quadratic(here, at.ue_constant[i], at.ue_linear[i], at.ue_square[i]), 1.0)
            signal = p * squared(at.own[i] + slope * here)
            noise_weight = larger(signal, least_share * (signal + noise)) / ((signal + noise) * noise)
            curvature = noise_weight * at.ue_square[i] + relay_multiplier * (square + p)
            reach = where((slope > 0) & (curvature > 0), 1 / curvature, 0.0)
            pull = noise_weight * at.ue_linear[i] + relay_multiplier * (earlier + later)
            centre, push = where(reach > 0, 0.0, here) - reach * pull, 2 * noise_weight * noise * slope * reach

            ray = at.own[i] + slope * centre
            length = root(squared(ray))
            divisor = length + root(length * length + 2 * push * slope) + 1e-150
            here = centre + where(length > 0, ray, 1.0) * (push / (divisor * where(length > 0, length, 1.0)))

            noise = larger(_quadratic(here, at.ue_constant[i], at.ue_linear[i], at.ue_square[i]), 1.0)
            store(z, (i, m), here)
            store(gain, (i, m), squared(at.own[i] + slope * here) / noise)
            store(loads, (i, m), at.base_load[i] + where(slope > 0, squared(here), 0.0))
            store(noise_power, (m,), _quadratic(here, load(noise_power, (m,)), earlier, square))


@inner
def _quadratic(z: Lanes, constant: Lanes, linear: Lanes, square: Lanes) -> Lanes:
    return constant + 2 * real(conj(z) * linear) + square * squared(z)
