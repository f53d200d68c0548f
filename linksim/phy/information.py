"""Estimates of Σ log₂(1 + SINR) from the few symbols of one block, without the bias of a plug-in estimate.

docs/eavesdroppers.md gives the derivations.
"""

from functools import cache

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.special import hyp1f1

from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, kernel, plain_array, power
from linksim.numerics.whitening import whiten

# With fewer symbols than this beyond its d coefficients, the regression's series leaves a visible bias.
SPARE_SYMBOLS = 8
_TERMS = 8


def information_by_regression(sent: ComplexArray, received: ComplexArray, active: BoolArray) -> float:
    """Bit per OFDM symbol that d antennas hold about the symbols sent, knowing neither the channel nor the noise.

    Let u be the share of a subcarrier's symbol energy E that the least-squares fit from the received samples leaves
    unexplained. The plug-in estimate −ln u is too high by ψ(T) − ψ(T − d) even without any signal, since u has a
    noncentral beta law. That term is removed, and a short series in u removes what remains of the bias.

    Args:
        sent: (T, M) symbols of unit mean energy.
        received: (d, T, M), constant gains times those symbols, in Gaussian noise of any covariance.
        active: (M,), the subcarriers to count.
    """
    return _regress(_gram(plain_array(received), plain_array(sent)), plain_array(active), len(sent)) / np.log(2)


def steadied(sent: ComplexArray, received: ComplexArray, gain: ComplexArray, factor: ComplexArray) -> ComplexArray:
    """A moving link's samples as those of a still link with the same mean information, ready for the regression.

    The samples are whitened, and the gain's departure from a steady one is taken out with the symbols sent. Only the
    changes within the block are taken on trust: a gain or a noise that the arguments leave out stays in the result.

    Args:
        sent: (T, M) symbols.
        received: (d, T, M), expected to be `gain` times those symbols, in noise.
        gain: (d, T, M), which is overwritten.
        factor: (d, d, T · M), the `noise_factor` of that noise.
    """
    received, gain = received.copy(), plain_array(gain)
    for vectors in (received, gain):
        whiten(factor, vectors.reshape(len(vectors), -1))
    snr = power(gain).sum(axis=0)
    middle, tiny = len(sent) // 2, np.finfo(float).tiny
    steady = gain[:, middle] * np.sqrt(np.expm1(np.log1p(snr).mean(axis=0)) / np.maximum(snr[middle], tiny))
    gain -= steady[:, None]
    gain *= sent
    received -= gain
    return received


@kernel
def _gram(received: ComplexArray, sent: ComplexArray) -> ComplexArray:
    """(d + 1, d + 1, M): the lower triangle of the inner products over time, with the symbols sent as last row."""
    antennas, symbols, subcarriers = received.shape
    gram = np.zeros((antennas + 1, antennas + 1, subcarriers), np.complex128)
    for r in range(antennas + 1):
        left = received[r] if r < antennas else sent
        for c in range(r + 1):
            right = received[c] if c < antennas else sent
            for t in range(0, symbols - 1, 2):  # two at a time halves the traffic to `gram`
                for m in range(subcarriers):
                    gram[r, c, m] += left[t, m] * right[t, m].conjugate() + left[t + 1, m] * right[t + 1, m].conjugate()
            for m in range(subcarriers if symbols % 2 else 0):
                gram[r, c, m] += left[symbols - 1, m] * right[symbols - 1, m].conjugate()
    return gram


@kernel
def _regress(gram: ComplexArray, active: BoolArray, symbols: int) -> float:
    """The sum of −ln u, less its bias, over the active subcarriers. Overwrites `gram`."""
    antennas, subcarriers = gram.shape[0] - 1, gram.shape[2]
    energies, unexplained, series = np.empty(subcarriers), np.empty(subcarriers), np.empty(subcarriers)
    for m in range(subcarriers):
        energies[m] = gram[antennas, antennas, m].real
    _eliminate(gram)
    # Term n of the series is c_n (n − 1)! [1 / (T)_n − uⁿ / (T − d)_n], with Σ c_n sⁿ = exp(−E s) (1 − s)^(1 − T).
    constant, variable = _series_factors(symbols), _series_factors(symbols - antennas)
    total = offset = 0.0
    for n in range(symbols - antennas, symbols):
        offset += 1 / n  # ψ(T) − ψ(T − d)
    for m in range(subcarriers):
        energy = energies[m]
        share = max(gram[antennas, antennas, m].real / energy, 1e-16)
        previous, current, moment, terms = 0.0, 1.0, 1.0, -offset
        for n in range(_TERMS):
            previous, current = current, ((n + symbols - 1 - energy) * current + energy * previous) * (1 / (n + 1))
            moment *= share
            terms += current * (constant[n] - moment * variable[n])
        unexplained[m], series[m] = share, terms
    for m in range(subcarriers):  # apart, since the logarithm would keep the loop above from vectorizing
        if active[m]:
            total += series[m] - np.log(unexplained[m])
    return total


@kernel
def _eliminate(gram: ComplexArray) -> None:
    """Gaussian elimination, which leaves in the last entry the energy that the least-squares fit does not explain."""
    rows, subcarriers = gram.shape[0], gram.shape[2]
    scales = np.empty(subcarriers)
    for pivot in range(rows - 1):
        for m in range(subcarriers):
            scales[m] = 1 / gram[pivot, pivot, m].real if gram[pivot, pivot, m].real > 0 else 0.0
        for r in range(pivot + 1, rows):
            for c in range(pivot + 1, r + 1):
                for m in range(subcarriers):
                    gram[r, c, m] -= gram[r, pivot, m] * gram[c, pivot, m].conjugate() * scales[m]


@kernel
def _series_factors(start: int) -> FloatArray:
    """(n − 1)! / (start)_n, from n = 1."""
    factors = np.empty(_TERMS)
    factors[0] = 1 / start
    for n in range(1, _TERMS):
        factors[n] = factors[n - 1] * n / (start + n)
    return factors


def information_from_errors(errors: ComplexArray, sinr: FloatArray) -> float:
    """Bit per OFDM symbol from the error vectors of a receiver that knows its gain, which may vary in time.

    The result is unbiased for any number of symbols. It depends on how `sinr` varies over time but not on its
    scale, which is measured.

    Args:
        errors: (T, M), unit-gain estimates minus the symbols sent.
        sinr: (T, M), the SINR that the receiver expects; 0 where there is no stream.
    """
    present = sinr > 0
    noise = np.broadcast_to((sinr * power(errors)).sum(axis=0), sinr.shape)
    log_ratio = np.log(np.maximum(noise[present] / sinr[present], 1e-32))
    return float(np.interp(log_ratio, *_unbiased_log(len(errors))).sum() / len(errors) / np.log(2))


@cache
def _unbiased_log(symbols: int) -> tuple[FloatArray, FloatArray]:
    """A table of φ against ln w, where E φ(w) = ln(1 + 1/θ) for w ~ Gamma(T, θ): dφ/d ln w = −₁F₁(1; T; −w)."""
    log_w = np.linspace(-74, 40, 11401)
    w = np.exp(log_w)
    near = w < 1e4 * symbols
    slope = (symbols - 1) / (w + symbols)
    slope[near] = hyp1f1(1, symbols, -w[near])
    return log_w, cumulative_simpson(slope[::-1], dx=0.01, initial=0)[::-1]
