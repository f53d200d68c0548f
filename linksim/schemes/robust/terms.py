"""Each stream's utility from the mean and the covariance of the effective channel, with its derivatives.

There are J receive antennas: the K UEs, then any further ones that only eavesdrop. Shapes are given with the
subcarrier last, and kernels take the same arrays as tiles. A derivative by a complex number is that by its conjugate
(Wirtinger calculus).
"""

from typing import NamedTuple

import numpy as np

from linksim.numerics.algebra import ROUNDING, invert, multiply
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, IntArray, kernel
from linksim.numerics.lanes import absolute, any_lane, conj, real, spread, squared, where
from linksim.numerics.tiles import Tiles, empty, split, tile
from linksim.schemes.solvers.utility import Utility, leakage_terms, rate_terms


class Moments(NamedTuple):
    """What reaches the receive antennas; or, field by field, the derivatives of the summed utility by it.

    User i's channel to them has the covariance diag(independent[:, i]) + f_error[i] · noise, because the error in f
    takes the path of the relay's noise.

    Attributes:
        mean: (J, K, M), the effective channel.
        independent: (J, K, M), the variance that the errors in h and g cause, which is independent between antennas.
        noise: (J, J, M), the covariance of the relay's noise after the known part of g.
        stray: (J, M), the mean power of further noise that hurts the UEs, such as that after the unknown part of g.
        stray_variance: (J, M), the variance of that power.
        jamming: (J, M), how much of that power the eavesdroppers cannot remove.
        powers: (K, M).
    """

    mean: ComplexArray
    independent: FloatArray
    noise: ComplexArray
    stray: FloatArray
    stray_variance: FloatArray
    jamming: FloatArray
    powers: FloatArray


class Terms(NamedTuple):
    """Each stream's expected performance.

    Attributes:
        secrecy: (K, M), the utility in nat.
        activity: (K, M), SINR / (1 + SINR).
        weights: (J, K + 1, M); how much the utility cares for a unit of power that antenna j gets, at ``[j, i]`` from
            user i and at ``[j, K]`` from the relay's noise.
    """

    secrecy: FloatArray
    activity: FloatArray
    weights: FloatArray


class TiledTerms:
    """Room for the `terms` of moments in tiles, and for the derivatives of their sum, `by`.

    Attributes:
        distortion: (J, J) if `jammed`, and else empty: the covariance of more noise at the eavesdroppers, to be set.
        by_distortion: the derivative by it.
    """

    def __init__(self, count: int, listening: BoolArray, utility: Utility, jammed: bool = False) -> None:
        users, receivers = listening.shape
        self.by = empty_moments(count, users, receivers)
        self.terms = Terms(empty(count, users), empty(count, users), empty(count, receivers, users + 1))
        self.distortion, self.by_distortion = (empty(count, *[receivers * jammed] * 2, dtype=complex) for _ in range(2))
        self._utility, self._rows = utility, (np.argsort(~listening, axis=1, kind="stable"), listening.sum(axis=1))
        self._scratch = tuple(empty(1, 2 * receivers**2) for _ in range(6))

    def update(self, moments: Moments, f_error: Tiles) -> None:
        """Compute both for these moments."""
        # The kernels leave the logarithms of the means to NumPy, which takes them in vector registers.
        ratios = np.empty_like(moments.powers)
        tiles = moments, f_error, self.terms, ratios, self.by, self.distortion, self.by_distortion
        _set_rates(tiles, self._utility)
        _subtract_leakage(tiles, self._utility, *self._rows, self._scratch)
        self.terms.secrecy[...] += np.log(ratios)


def empty_moments(count: int, users: int, receivers: int) -> Moments:
    """Room for that many tiles of moments."""
    shapes = (users, complex), (users, float), (receivers, complex)
    matrices = (empty(count, receivers, columns, dtype=kind) for columns, kind in shapes)
    return Moments(*matrices, *(empty(count, rows) for rows in (receivers, receivers, receivers, users)))


_Tiles = tuple[Moments, Tiles, Terms, Tiles, Moments, Tiles, Tiles]


@kernel
def _set_rates(tiles: _Tiles, utility: Utility) -> None:
    """The rate at each UE, with the received powers taken as independent. It starts every sum of derivatives."""
    for t in range(len(tiles[0].powers)):
        at, f_error, terms, ratios, by, _, by_distortion = tile(tiles, t)
        users, receivers = at.powers.rows, at.mean.rows
        for i in range(users):
            by.powers[i] = 0.0
        for j in range(receivers):
            by.jamming[j] = by.stray[j] = by.stray_variance[j] = terms.weights[j, users] = 0.0
            for other in range(receivers):
                by.noise[j, other] = 0.0
            for other in range(by_distortion.rows):
                by_distortion[j, other] = 0.0
            for i in range(users if j >= users else 0):
                by.mean[j, i] = by.independent[j, i] = terms.weights[j, i] = 0.0
        for j in range(users):
            noise = real(at.noise[j, j])
            rest, rest_variance = 1 + noise + at.stray[j], at.stray_variance[j]
            signal = signal_variance = spread(0.0)
            for i in range(users):
                p = at.powers[i]
                gain, blur = p * squared(at.mean[j, i]), p * (at.independent[j, i] + f_error[i] * noise)
                mean, variance = gain + blur, blur * (2 * gain + blur)
                if i == j:
                    signal, signal_variance = mean, variance
                else:
                    rest, rest_variance = rest + mean, rest_variance + variance
            snr, correction, by_signal, by_rest, by_signal_variance, by_rest_variance = rate_terms(
                utility, signal, rest, signal_variance, rest_variance
            )
            ratios[j], terms.secrecy[j], terms.activity[j] = 1 + snr, correction, signal / (rest + signal)

            by.stray[j], by.stray_variance[j], terms.weights[j, users] = by_rest, by_rest_variance, absolute(by_rest)
            on, by_noise = at.powers[j] > 0, by_rest
            for i in range(users):
                p, gain, blur = at.powers[i], squared(at.mean[j, i]), at.independent[j, i] + f_error[i] * noise
                first = where(on, by_signal, 0.0) if i == j else by_rest
                second = 2 * p * (by_signal_variance if i == j else by_rest_variance)
                by_gain, by_blur = first + second * blur, p * (first + second * (gain + blur))
                by.mean[j, i], by.independent[j, i] = p * by_gain * at.mean[j, i], by_blur
                by.powers[i] += first * (gain + blur) + second * blur * (2 * gain + blur)
                by_noise += f_error[i] * by_blur
                terms.weights[j, i] = absolute(by_gain)
            by.noise[j, j] = by_noise


@kernel
def _subtract_leakage(
    tiles: _Tiles, utility: Utility, all_rows: IntArray, sizes: IntArray, scratch: tuple[Tiles, ...]
) -> None:
    """The leakage at the SNR p cᴴ Q c, for each stream's channel c to its eavesdroppers, whose noise Q inverts.

    With u = E c and S = E c cᴴ, the quadratic form has the mean tr QS and the variance tr (QS)² − (uᴴ Q u)². User i's
    eavesdroppers are the first ``sizes[i]`` of ``all_rows[i]``.
    """
    room, users = tile(scratch, 0), len(sizes)
    for t in range(len(tiles[0].powers)):
        at, f_error, terms, ratios, by, distortion, by_distortion = tile(tiles, t)
        for i in range(users):
            p, size = at.powers[i], sizes[i]
            on = p > 0
            if not any_lane(on):
                continue
            q, s, qs = split(room[0], size, size)[0], split(room[1], size, size)[0], split(room[2], size, size)[0]
            by_s, u, qu = split(room[3], size, size)[0], split(room[4], size, 1)[0], split(room[5], size, 1)[0]
            for r in range(size):
                j = all_rows[i, r]
                u[r] = at.mean[j, i]
                for c in range(size):
                    other = all_rows[i, c]
                    q[r, c] = at.noise[j, other]
                    s[r, c] = f_error[i] * q[r, c] + u[r] * conj(at.mean[other, i])
                    if distortion.rows:
                        q[r, c] += distortion[j, other]
                q[r, r] += 1 + at.jamming[j]
                s[r, r] += at.independent[j, i]
            spoilt = on & (invert(q, ROUNDING) > 1e13)  # rounding has swallowed too much of the identity

            multiply(q, s, qs, 0.0)
            multiply(q, u, qu, 0.0)
            gain = square = steady = spread(0.0)
            for r in range(size):
                for c in range(size):
                    square += real(qs[r, c] * qs[c, r])
                gain += real(qs[r, r])
                steady += real(conj(u[r]) * qu[r])
            swing = square - steady * steady
            snr, correction, by_mean, by_variance = leakage_terms(utility, p * gain, p * p * swing)
            ratios[i] = ratios[i] / (1 + snr)
            terms.secrecy[i] -= where(spoilt, np.inf, correction)

            # The leakage's derivative by S is p · by_s, and that by the noise covariance p · (steady_part − QS by_s).
            first, second = where(on, by_mean, 0.0), 2 * p * by_variance
            by.powers[i] -= first * gain + second * swing
            multiply(qs, q, by_s, 0.0)
            for r in range(size):
                for c in range(size):
                    by_s[r, c] = first * q[r, c] + second * by_s[r, c]
            multiply(qs, by_s, s, 0.0)
            for r in range(size):
                j = all_rows[i, r]
                by_u = steady_part = second * steady * qu[r]
                for c in range(size):
                    by_u -= by_s[r, c] * u[c]
                    by_q = steady_part * conj(qu[c]) - s[r, c]
                    by.noise[j, all_rows[i, c]] -= p * (by_q + f_error[i] * by_s[r, c])
                    if distortion.rows:
                        by_distortion[j, all_rows[i, c]] -= p * by_q
                by_floor, by_blur = p * (real(s[r, r]) - second * steady * squared(qu[r])), real(by_s[r, r])
                by.mean[j, i] += p * by_u
                by.independent[j, i] -= p * by_blur
                by.jamming[j] += by_floor
                terms.weights[j, i] += absolute(by_blur)
                terms.weights[j, users] += absolute(by_floor)
