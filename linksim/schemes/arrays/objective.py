"""The expected worth of the streams of base stations that send beams and artificial noise, with its derivatives.

Station i sends data of power p_i along the unit beam d_i, noise of power q_i, and distortion of power δ_i. With the
gains a_ri = h_ri d_i and the CSI errors' variances σ²_ri, the means that `Utility` takes are, for user i,

    S = p_i (|a_ii|² + σ²_ii)        I = Q_ii + Σ_{j≠i} p_j (|a_ij|² + σ²_ij)
    E = p_i (a_Eᴴ Q_EE⁻¹ a_E + Σ_{r∈E} σ²_ri [Q_EE⁻¹]_rr), over its eavesdroppers E,

where Q = I + Σ_j q_j N_j + Σ_j δ_j D_j is the covariance of all noise at the R receiving antennas. Powers are in units
of each budget's mean over the band. Arrays end in the axes (C, M): C designs, each for a whole band.
"""

from typing import NamedTuple

import numpy as np

from linksim.numerics import stacks
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, IntArray, power
from linksim.schemes.solvers.utility import Utility

TINY = 1e-100


class Problem(NamedTuple):
    """What is known of the links, and what is wanted of them.

    Attributes:
        h: (R, T, K, C, M), the estimates. The first K rows are the UEs'.
        variance: (R, K, 1, 1), σ².
        listening: (R, K, 1, 1), who eavesdrops on each user.
        distortion: (R, R, K, C, M), the D_j for stations that spend their budgets, or None.
    """

    h: ComplexArray
    variance: FloatArray
    listening: BoolArray
    distortion: ComplexArray | None
    utility: Utility

    @classmethod
    def of(cls, h: ComplexArray, variance: FloatArray, listening: BoolArray, evm: float, utility: Utility) -> "Problem":
        """From the estimates, (C, M, R, K, T), their errors' variances, (R, K), and who listens, (K, R).

        A station's antennas are taken to share its power evenly over the band, and so to distort alike.
        """
        links, errors = h.transpose(2, 4, 3, 0, 1).copy(), variance[..., None, None]
        distortion = covariance(typical_paths(links, errors)) * (evm**2 / h.shape[4]) if evm else None
        return cls(links, errors, listening.T[..., None, None], distortion, utility)

    def take(self, subcarriers: IntArray) -> "Problem":
        """The problem of one band, on a (C, M) array of its subcarriers."""
        distortion = None if self.distortion is None else self.distortion[..., 0, :].take(subcarriers, axis=-1)
        return self._replace(h=self.h[..., 0, :].take(subcarriers, axis=-1), distortion=distortion)


class Noise(NamedTuple):
    """Artificial noise of unit power, spread evenly over orthonormal beams.

    Attributes:
        covariance: (R, R, K, C, M), the N_j.
        dimensions: (K, C, M), the number of beams.
    """

    covariance: ComplexArray
    dimensions: IntArray


class Draft(NamedTuple):
    """What the base stations send.

    Attributes:
        beams: (T, K, C, M), of unit length.
        powers: (2, K, C, M), p and q.
    """

    beams: ComplexArray
    powers: FloatArray
    noise: Noise | None = None


class Reading(NamedTuple):
    """The objective at a draft. Its derivative by a power is benefit − cost − overhead.

    Attributes:
        value: (K, C, M), each stream's worth in nat.
        benefit: (2, K, C, M).
        cost: (2, K, C, M).
        overhead: (K, C, 1), through the distortion.
        gains: (R, K, C, M), the a_ri.
        reward: (K, C, M), the derivative by p_i |a_ii|².
        penalty: (R, R, K, C, M), the Ω_i for which a user's signal costs p_i a_iᴴ Ω_i a_i at the other antennas.
        by_noise: (R, R, C, M), the derivative by Q as the distortion changes it, or None without distortion.
    """

    value: FloatArray
    benefit: FloatArray
    cost: FloatArray
    overhead: FloatArray
    gains: ComplexArray
    reward: FloatArray
    penalty: ComplexArray
    by_noise: ComplexArray | None


def assess(problem: Problem, draft: Draft) -> Reading:
    """The objective and its derivatives."""
    (data, jamming), noise, distortion = draft.powers, draft.noise, problem.distortion
    own, utility = np.arange(len(data)), problem.utility
    gains = multiply(problem.h, draft.beams[:, None])[:, 0]
    silence = np.zeros((len(gains), len(gains), 1, 1), complex)
    by_artificial = silence if noise is None else (noise.covariance * jamming).sum(axis=2)
    by_distortion = silence if distortion is None else (distortion * band_mean(draft.powers)).sum(axis=2)
    at_ues, at_eves = by_artificial + by_distortion, by_artificial + utility.gaussian * by_distortion
    jammed = noise is not None or (distortion is not None and utility.gaussian)
    leak = _leakage(problem, gains, data, at_eves if jammed else None)

    # Each station's data at each UE, for a unit of power: its mean and its variance.
    errors, others = problem.variance[own], (own != own[:, None])[..., None, None]
    heard = power(gains[: len(own)]) + errors
    spread = errors * (2 * heard - errors) * data
    stray = 0.0 if noise is None else errors**2 * (jamming / noise.dimensions)
    rest = 1 + (heard * others * data).sum(axis=1) + at_ues[own, own].real
    rest_variance = (spread * others * data + stray * jamming).sum(axis=1)
    rate, by_signal, by_rest, by_signal_variance, by_rest_variance = utility.rate(
        heard[own, own] * data, rest, spread[own, own] * data, rest_variance
    )
    hurt, unrest = -by_rest[:, None], -2 * by_rest_variance[:, None]

    benefit, cost = np.zeros(draft.powers.shape), np.zeros(draft.powers.shape)
    benefit[0] = by_signal * heard[own, own] + 2 * by_signal_variance * spread[own, own]
    cost[0] = leak.cost + ((hurt * heard + unrest * spread) * others).sum(axis=0)
    leak.penalty[own, own] += (hurt + unrest * errors * data) * others
    reward = by_signal + 2 * by_signal_variance * errors[own, own] * data
    if noise is not None:
        benefit[1] = _trace(leak.by_noise, noise.covariance)
        cost[1] = (hurt * noise.covariance[own, own].real + unrest * stray).sum(axis=0)
    by_noise, overhead = None, np.zeros((*data.shape[:2], 1))
    if distortion is not None:
        by_noise = leak.by_noise * utility.gaussian
        by_noise[own, own] += by_rest
        overhead = -_trace(by_noise, distortion).mean(axis=-1, keepdims=True)
    return Reading(rate - leak.value, benefit, cost, overhead, gains, reward, leak.penalty, by_noise)


def by_channels(problem: Problem, draft: Draft, reading: Reading, evm: float) -> tuple[ComplexArray, ComplexArray]:
    """The derivatives by the conjugates of `problem.h` and of the beams, without artificial noise."""
    own = np.arange(len(reading.value))
    by_gains = -multiply(reading.penalty, reading.gains[:, None])
    by_gains[own, 0, own] += reading.reward * reading.gains[own, own]
    by_gains *= draft.powers[0]
    by_h = by_gains * draft.beams.conj()
    if reading.by_noise is not None:
        paths = typical_paths(problem.h, problem.variance) * (evm**2 / len(draft.beams) * band_mean(draft.powers))
        by_h += multiply(reading.by_noise[:, :, None].repeat(len(own), axis=2), paths)
    return by_h, (problem.h.conj() * by_gains).sum(axis=0)


class _Leakage(NamedTuple):
    """The eavesdroppers' parts of the fields of a `Reading`."""

    value: FloatArray
    cost: FloatArray
    penalty: ComplexArray
    by_noise: ComplexArray


def _leakage(problem: Problem, gains: ComplexArray, data: FloatArray, noise: ComplexArray | None) -> _Leakage:
    """What MMSE combining gives the eavesdroppers against noise of the covariance I + `noise`, (R, R, C, M)."""
    rows, listening, errors = np.arange(len(gains)), problem.listening, problem.variance
    if noise is None:
        combiner, unknowns = gains * listening, errors * listening
    else:
        inverse = ridge_inverse(noise[:, :, None] * (listening * listening[:, None]), 1.0) * listening
        combiner, unknowns = multiply(inverse, gains[:, None])[:, 0], errors * inverse[rows, rows].real
    known, unknown = (gains.conj() * combiner).real.sum(axis=0).clip(0), unknowns.sum(axis=0)
    # E has the variance of a noncentral χ² law, whose scale is the mean of the unknown parts weighted by themselves.
    scale = data * (unknowns**2).sum(axis=0) / (unknown + TINY)
    value, by_mean, by_variance = problem.utility.leakage(
        data * (known + unknown), data * scale * (unknown + 2 * known)
    )
    by_known = by_mean + 2 * by_variance * scale
    by_unknown = by_known + 2 * by_variance * scale * known / (unknown + TINY)
    cost = by_known * known + by_unknown * unknown
    if noise is None:
        penalty = np.zeros((len(rows), *gains.shape), complex)
        penalty[rows, rows] = listening * by_known
        return _Leakage(value, cost, penalty, np.zeros((len(rows), len(rows), *data.shape[1:]), complex))
    by_noise = combiner[:, None] * (combiner.conj() * (by_known * data))
    if errors.any():
        by_noise += multiply(inverse * (errors * by_unknown * data), inverse)
    return _Leakage(value, cost, inverse * by_known, by_noise.sum(axis=2))


def _trace(weights: ComplexArray, covariances: ComplexArray) -> FloatArray:
    """(K, C, M): the trace of the product of Hermitian matrices, (R, R, C, M) and (R, R, K, C, M)."""
    return (weights.conj()[:, :, None] * covariances).real.sum(axis=(0, 1))


def band_mean(powers: FloatArray) -> FloatArray:
    """(K, C, 1): the share of each budget that is spent."""
    return powers.sum(axis=(0, 3))[..., None] / powers.shape[3]


def typical_paths(known: ComplexArray, variance: FloatArray) -> ComplexArray:
    """(R, D, K, C, M): the estimated gains of D orthonormal beams from each station, plus one draw of the CSI error.

    The mean of a noise's covariance would have full rank, and so hide that eavesdroppers with more antennas than there
    are noises can cancel them. A draw keeps the rank. This one has exactly the mean power on every path.
    """
    if not variance.any():
        return known
    rows, beams, users = known.shape[:3]
    pairs = np.arange(1, rows + 1)[:, None, None] * np.arange(1, beams * users + 1).reshape(users, beams).T
    return known + np.sqrt(variance[:, None]) * np.exp(1j * np.pi * (1 + 5**0.5) * pairs**2)[..., None, None]


def covariance(paths: ComplexArray) -> ComplexArray:
    """(R, R, K, C, M), of independent unit noises that take these paths."""
    return multiply(paths, adjoint(paths))


def multiply(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """The products of matrices that fill the first two axes."""
    flat = stacks.multiply(left.reshape(*left.shape[:2], -1), right.reshape(*right.shape[:2], -1))
    return flat.reshape(*flat.shape[:2], *left.shape[2:])


def adjoint(matrices: ComplexArray) -> ComplexArray:
    """Their conjugate transposes."""
    return np.conjugate(matrices.swapaxes(0, 1), order="C")


def ridge_inverse(gram: ComplexArray, ridge: FloatArray | float) -> ComplexArray:
    """(gram + ridge · I)⁻¹, with a larger ridge where rounding would swamp this one. It overwrites `gram`."""
    rows = np.arange(len(gram))
    gram[rows, rows] = gram[rows, rows].real * (1 + 1e-13) + ridge
    return stacks.invert(gram.reshape(len(gram), len(gram), -1))[0].reshape(gram.shape)
