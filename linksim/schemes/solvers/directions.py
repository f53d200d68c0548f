"""What each user needs of a neutralizing relay.

The relay sends user i along v_i = R f_i. Its eavesdroppers are deaf to it if v_i = base_i + z_i · beam_i, where base_i
cancels the direct paths, and beam_i reaches UE i and none of them. Matrices are stacks with the subcarrier last, and
values for each stream are (K, M).
"""

from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, power
from linksim.numerics.stacks import adjoint, diagonal, multiply
from linksim.schemes.solvers.neutralization import CANCELLED, ROUNDING, Links


class Directions(NamedTuple):
    """What each user needs of the relay, whoever else sends.

    Attributes:
        usable: (K, M); whether the user can be cancelled at all its eavesdroppers.
        base: (N, K, M), the shortest v_i that does it.
        base_load: (K, M), its squared length.
        beam: (N, K, M), of unit length and orthogonal to `base`, or zero if UE i cannot be reached alone.
        beam_gain: (K, M), g_i · beam_i, which is real.
        relayed: (K, K, M), g_j · base_i.
        own: (K, M), h_ii + g_i · base_i.
        f: (N, K, M).
        grams: (4, K, K, M): Fᴴ F, baseᴴ base, beamᴴ base and beamᴴ beam.
    """

    usable: BoolArray
    base: ComplexArray
    base_load: FloatArray
    beam: ComplexArray
    beam_gain: FloatArray
    relayed: ComplexArray
    own: ComplexArray
    f: ComplexArray
    grams: ComplexArray

    @classmethod
    def of(cls, links: Links) -> "Directions":
        """The directions for these channels."""
        f, users = links.f, len(links.listening)
        heard = np.count_nonzero(f, axis=0) > 0
        usable, base, beam, beam_gain = _find_directions(links, heard)
        grams = np.stack([multiply(adjoint(a), b) for a, b in ((f, f), (base, base), (beam, base), (beam, beam))])
        diagonal(grams[0])[~heard] = 1  # a user that the relay does not hear has v_i = 0 and constrains nobody
        relayed = multiply(links.g[:users], base)
        own = np.add(diagonal(links.h[:users]), diagonal(relayed), order="C")
        return cls(usable, base, diagonal(grams[1]).real.copy(), beam, beam_gain, relayed, own, f, grams)


def _find_directions(links: Links, heard: BoolArray) -> tuple[BoolArray, ComplexArray, ComplexArray, FloatArray]:
    """Gram-Schmidt on the rows of g, with each user's own last. A dependent row must be cancelled by the others."""
    rows, users = adjoint(links.g), np.arange(len(heard))
    other_ues = [np.roll(users, -turn) for turn in range(1, len(users))]
    further = np.argsort(~links.listening[:, len(users) :], axis=1, kind="stable").T + len(users)
    usable, base = np.ones(heard.shape, bool), np.zeros_like(links.f)
    basis: list[ComplexArray] = []
    for antennas in (*other_ues, *further, users):
        counts = links.listening[users, antennas, None] | (antennas is users)
        if not counts.any():
            continue
        row = rows.take(antennas, axis=1) * counts
        unit, length = row.copy(), power(row).sum(axis=0)
        for earlier in basis * 2:  # the second pass removes the first one's rounding error
            unit -= earlier * _overlap(earlier, unit)
        rest = np.sqrt(power(unit).sum(axis=0))
        new = heard & (rest**2 > ROUNDING**2 * length)
        inverse = np.divide(1, rest, out=np.zeros_like(rest), where=new)
        basis.append(unit * inverse)
        if antennas is not users:
            direct = links.h[antennas, users] * counts
            residual = direct + _overlap(row, base)
            usable &= new | (
                power(residual) <= CANCELLED**2 * power(direct) + ROUNDING**2 * length * power(base).sum(axis=0)
            )
            base -= basis[-1] * (residual * inverse)
    return usable, base, basis[-1], rest * new


def _overlap(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    return (left.conj() * right).sum(axis=0)
