"""Expected rates and leakage from the mean and the covariance of the effective channel, with their derivatives.

Every rate is a difference of terms E log z, for a received power z. Each is taken from the mean and the variance of z
as if z had a gamma law. That is right for a known channel and for a Rayleigh one, where log E z would be 0.83 bit too
high. Shapes are given with the subcarrier last, and kernels take the same arrays as tiles. A derivative by a complex
number is that by its conjugate.
"""

from typing import NamedTuple

import numpy as np

from linksim.numerics.algebra import ROUNDING, invert, multiply
from linksim.numerics.arrays import ComplexArray, FloatArray, kernel
from linksim.numerics.lanes import Lanes, absolute, any_lane, conj, real, spread, squared, where
from linksim.numerics.tiles import Tiles, empty, for_all, from_tiles, inner, tile, to_tiles


class Moments(NamedTuple):
    """What reaches the UEs; or, field by field, the derivatives of the sum secrecy rate by it.

    User i's channel to the UEs has the covariance diag(independent[:, i]) + f_error[i] · noise, because the error in f
    takes the path of the relay's noise.

    Attributes:
        mean: (K, K, M), the effective channel.
        independent: (K, K, M), the variance that the errors in h and g cause, which is independent from UE to UE.
        noise: (K, K, M), the covariance of the relay's noise after the known part of g.
        stray: (K, M), the mean power of that noise after the unknown part of g.
        stray_variance: (K, M), the variance of that power.
        jamming: (K, M), how much of that power the eavesdroppers cannot remove.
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
        secrecy: (K, M), rate less leakage, in nat.
        activity: (K, M), SINR / (1 + SINR).
        weights: (K, K + 1, M); how much the rates care for a unit of power that UE j gets, at ``[j, i]`` from user i
            and at ``[j, K]`` from the relay's noise.
    """

    secrecy: FloatArray
    activity: FloatArray
    weights: FloatArray


class _Scratch(NamedTuple):
    """One tile of each of the matrices, (K − 1, K − 1), and vectors, (K − 1,), in `_subtract_leakage`."""

    q: Tiles
    s: Tiles
    qs: Tiles
    by_s: Tiles
    u: Tiles
    qu: Tiles


class TiledTerms:
    """Room for the `terms` of moments in tiles, and for the derivatives of their sum, `by`."""

    def __init__(self, count: int, users: int) -> None:
        self.by = empty_moments(count, users)
        self.terms = Terms(empty(count, users), empty(count, users), empty(count, users, users + 1))
        self._scratch = _Scratch(*(empty(1, *[users - 1] * axes, dtype=complex) for axes in (2, 2, 2, 2, 1, 1)))

    def update(self, moments: Moments, f_error: Tiles) -> None:
        """Compute both for these moments."""
        # The kernels leave the logarithms of the means to NumPy, which takes them in vector registers.
        ratios = np.empty_like(moments.powers)
        _set_rates(moments, f_error, self.terms, ratios, self.by)
        _subtract_leakage(moments, f_error, self.terms, ratios, self.by, self._scratch)
        self.terms.secrecy[...] += np.log(ratios)


def empty_moments(count: int, users: int) -> Moments:
    """Room for that many tiles of moments."""
    matrices = (empty(count, users, users, dtype=kind) for kind in (complex, float, complex))
    return Moments(*matrices, *(empty(count, users) for _ in range(4)))


def expected_terms(moments: Moments, f_error: FloatArray) -> tuple[Terms, Moments]:
    """The terms of the streams that are on, and the derivatives of their sum. `f_error` is (K,)."""
    users, subcarriers = moments.powers.shape
    tiles = Moments._make(map(to_tiles, moments))
    found = TiledTerms(len(tiles.powers), users)
    found.update(tiles, for_all(f_error[:, None]))
    terms, by = ([from_tiles(part, subcarriers) for part in parts] for parts in (found.terms, found.by))
    return Terms(*terms), Moments(*by)


@inner
def _expected_log(mean: Lanes, variance: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """E log z − log E z for a gamma variable, by the digamma function's series, and E log z's two derivatives."""
    inverse = 1 / mean
    ratio = variance * inverse * inverse
    by_ratio = -0.5 - ratio * (1 / 6)
    return ratio * (-0.5 - ratio * (1 / 12)), (1 - 2 * ratio * by_ratio) * inverse, by_ratio * inverse * inverse


@kernel
def _set_rates(moments: Moments, f_errors: Tiles, all_terms: Terms, all_ratios: Tiles, slopes: Moments) -> None:
    """E log(signal + rest) − E log(rest) at each UE, with the received powers taken as independent."""
    for t in range(len(moments.powers)):
        at, f_error, terms, ratios, by = tile((moments, f_errors, all_terms, all_ratios, slopes), t)
        users = at.powers.rows
        for i in range(users):
            by.powers[i] = by.jamming[i] = 0.0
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
            upper, by_signal, by_signal_variance = _expected_log(rest + signal, rest_variance + signal_variance)
            lower, by_lower, by_lower_variance = _expected_log(rest, rest_variance)
            ratios[j], terms.secrecy[j], terms.activity[j] = 1 + signal / rest, upper - lower, signal / (rest + signal)

            on, by_rest, by_rest_variance = (
                at.powers[j] > 0,
                by_signal - by_lower,
                by_signal_variance - by_lower_variance,
            )
            by.stray[j], by.stray_variance[j], terms.weights[j, users] = by_rest, by_rest_variance, absolute(by_rest)
            by_noise = by_rest
            for i in range(users):
                p, gain, blur = at.powers[i], squared(at.mean[j, i]), at.independent[j, i] + f_error[i] * noise
                first = where(on, by_signal, 0.0) if i == j else by_rest
                second = 2 * p * (by_signal_variance if i == j else by_rest_variance)
                by_gain, by_blur = first + second * blur, p * (first + second * (gain + blur))
                by.mean[j, i], by.independent[j, i], by.noise[j, i] = p * by_gain * at.mean[j, i], by_blur, 0.0
                by.powers[i] += first * (gain + blur) + second * blur * (2 * gain + blur)
                by_noise += f_error[i] * by_blur
                terms.weights[j, i] = absolute(by_gain)
            by.noise[j, j] = by_noise


@kernel
def _subtract_leakage(
    moments: Moments, f_errors: Tiles, all_terms: Terms, all_ratios: Tiles, slopes: Moments, scratch: _Scratch
) -> None:
    """E log(1 + p cᴴ Q c) for each stream's channel c to the other UEs, where Q inverts their noise covariance.

    With u = E c and S = E c cᴴ, the quadratic form has the mean tr QS and the variance tr (QS)² − (uᴴ Q u)².
    """
    q, s, qs, by_s, u, qu = tile(scratch, 0)
    size = q.rows
    for t in range(len(moments.powers)):
        at, f_error, terms, ratios, by = tile((moments, f_errors, all_terms, all_ratios, slopes), t)
        for i in range(size + 1):
            p = at.powers[i]
            on = p > 0
            if not any_lane(on):
                continue
            for r in range(size):
                j = r + (r >= i)
                u[r] = at.mean[j, i]
                for c in range(size):
                    other = c + (c >= i)
                    q[r, c] = at.noise[j, other]
                    s[r, c] = f_error[i] * q[r, c] + u[r] * conj(at.mean[other, i])
                q[r, r] += 1 + at.jamming[j]
                s[r, r] += at.independent[j, i]
            spoilt = on & (invert(q, ROUNDING) > 1e13)  # rounding has swallowed too much of the identity

            multiply(q, s, qs, 0.0)
            multiply(q, u, qu, 0.0)
            snr = square = steady = spread(0.0)
            for r in range(size):
                for c in range(size):
                    square += real(qs[r, c] * qs[c, r])
                snr += real(qs[r, r])
                steady += real(conj(u[r]) * qu[r])
            swing = square - steady * steady
            shortfall, by_mean, by_variance = _expected_log(1 + p * snr, p * p * swing)
            ratios[i] = ratios[i] / (1 + p * snr)
            terms.secrecy[i] -= where(spoilt, np.inf, shortfall)

            # The leakage's derivative by S is p · by_s, and that by the noise covariance p · (steady_part − QS by_s).
            first, second = where(on, by_mean, 0.0), 2 * p * by_variance
            by.powers[i] -= first * snr + second * swing
            multiply(qs, q, by_s, 0.0)
            for r in range(size):
                for c in range(size):
                    by_s[r, c] = first * q[r, c] + second * by_s[r, c]
            multiply(qs, by_s, s, 0.0)
            for r in range(size):
                j = r + (r >= i)
                by_u = steady_part = second * steady * qu[r]
                for c in range(size):
                    by_u -= by_s[r, c] * u[c]
                    by.noise[j, c + (c >= i)] -= p * (steady_part * conj(qu[c]) - s[r, c] + f_error[i] * by_s[r, c])
                by_floor, by_blur = p * (real(s[r, r]) - second * steady * squared(qu[r])), real(by_s[r, r])
                by.mean[j, i] += p * by_u
                by.independent[j, i] -= p * by_blur
                by.jamming[j] += by_floor
                terms.weights[j, i] += absolute(by_blur)
                terms.weights[j, size + 1] += absolute(by_floor)
