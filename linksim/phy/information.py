"""Estimates of Σ log₂(1 + SINR) from the few symbols of one block, without the bias of a plug-in estimate.

docs/eavesdroppers.md gives the derivations.
"""

import math
from functools import cache

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.ndimage import convolve1d
from scipy.special import hyp1f1

from linksim.numerics.algebra import row_power
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, kernel, plain_array, power
from linksim.numerics.functions import expm1, log, log1p
from linksim.numerics.lanes import WIDTH, Lanes, conj, larger, real, root, spread, squared, where
from linksim.numerics.rows import load, store
from linksim.numerics.tiles import Tile, Tiles, inner, scratch, tile

# With fewer symbols than this beyond its d coefficients, the regression's series leaves a visible bias.
SPARE_SYMBOLS = 8
_TERMS = 8
_NOISE_SAMPLES = 12
_TINY = np.finfo(float).tiny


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
    size, series = len(received) + 1, _series(len(sent), len(received))
    work = scratch((size, len(sent)), (size, size))
    return _regress(plain_array(sent), plain_array(received), plain_array(active), *series, work) / math.log(2)


@cache
def _series(symbols: int, antennas: int) -> tuple[float, FloatArray, FloatArray]:
    """ψ(T) − ψ(T − d), and the series' factors (n − 1)! / (T)_n and (n − 1)! / (T − d)_n.

    Its term n is c_n (n − 1)! [1 / (T)_n − uⁿ / (T − d)_n], with Σ c_n sⁿ = exp(−E s) (1 − s)^(1 − T).
    """
    n = np.arange(_TERMS)
    constant, variable = (np.cumprod(np.maximum(n, 1) / (start + n)) for start in (symbols, symbols - antennas))
    return float(np.sum(1 / np.arange(symbols - antennas, symbols))), constant, variable


@kernel
def _regress(
    sent: ComplexArray,
    received: ComplexArray,
    active: BoolArray,
    offset: float,
    constant: FloatArray,
    variable: FloatArray,
    work: tuple[Tiles, ...],
) -> float:
    """The sum of −ln u, less its bias, over the active subcarriers."""
    (antennas, symbols, subcarriers), (rows, gram) = received.shape, tile(work, 0)
    nats = np.empty(subcarriers)
    for m in range(0, subcarriers, WIDTH):
        for t in range(symbols):
            for r in range(antennas):
                rows[r, t] = load(received, (r, t, m))
            rows[antennas, t] = load(sent, (t, m))
        energy, share = _unexplained(rows, gram)
        previous, current, moment, total = spread(0.0), spread(1.0), spread(1.0), 0 - offset - log(share)
        for n in range(_TERMS):
            previous, current = current, ((n + symbols - 1 - energy) * current + energy * previous) * (1 / (n + 1))
            moment *= share
            total += current * (constant[n] - moment * variable[n])
        store(nats, (m,), total)
    summed = 0.0
    for m in range(subcarriers):
        summed += nats[m] if active[m] else 0.0
    return summed


@inner
def _unexplained(rows: Tile, gram: Tile) -> tuple[Lanes, Lanes]:
    """The last row's energy, and the share of it that a least-squares fit from the other rows leaves."""
    last = rows.rows - 1
    for r in range(rows.rows):
        gram[r, r] = row_power(rows, r)
        for c in range(r):
            total = spread(0j)
            for t in range(rows.columns):
                total += rows[r, t] * conj(rows[c, t])
            gram[r, c] = total
    energy = real(gram[last, last])
    for pivot in range(last):
        scale = where(real(gram[pivot, pivot]) > 0, 1 / real(gram[pivot, pivot]), 0.0)
        for r in range(pivot + 1, rows.rows):
            for c in range(pivot + 1, r + 1):
                gram[r, c] -= gram[r, pivot] * conj(gram[c, pivot]) * scale
    return energy, larger(real(gram[last, last]) / energy, 1e-16)


def steadied(sent: ComplexArray, received: ComplexArray, factor: ComplexArray, gain: ComplexArray) -> ComplexArray:
    """A moving link's samples as those of a static link with the same mean information, ready for the regression.

    The samples are whitened, and the gain's departure from a steady one is taken out with the symbols sent. Only the
    changes within the block are taken on trust: a gain or a noise that the arguments leave out stays in the result.

    Args:
        sent: (T, M) symbols.
        received: (d, T, M), expected to be a gain times those symbols, in noise.
        factor: (d, d, T · M), the `noise_factor` of that noise.
        gain: (d, T · M), that gain, whitened.
    """
    (size, *grid), out = received.shape, np.empty(received.shape, complex)
    arrays = plain_array(sent), plain_array(received), gain.reshape(size, *grid), factor.reshape(size, size, *grid)
    tiles = -(-grid[1] // WIDTH)
    _steady(*arrays, out, scratch((tiles, 1), (tiles, size), (size, 1)))
    return out


@kernel
def _steady(
    sent: ComplexArray,
    received: ComplexArray,
    gain: ComplexArray,
    factor: ComplexArray,
    out: ComplexArray,
    work: tuple[Tiles, ...],
) -> None:
    (size, symbols, _), (nats, steady, white) = received.shape, tile(work, 0)
    for t in range(symbols):
        for n in range(nats.rows):
            nats[n] = log1p(_snr(gain, t, n * WIDTH)) + (real(nats[n]) if t else spread(0.0))
    for n in range(nats.rows):
        scale = root(expm1(real(nats[n]) / symbols) / larger(_snr(gain, symbols // 2, n * WIDTH), _TINY))
        for r in range(size):
            steady[n, r] = load(gain, (r, symbols // 2, n * WIDTH)) * scale
    for t in range(symbols):
        for n in range(nats.rows):
            m = n * WIDTH
            for r in range(size):
                rest = load(received, (r, t, m))
                for c in range(r):
                    rest -= load(factor, (r, c, t, m)) * white[c]
                white[r] = rest * real(load(factor, (r, r, t, m)))
                store(out, (r, t, m), white[r] - (load(gain, (r, t, m)) - steady[n, r]) * load(sent, (t, m)))


@inner
def _snr(gain: ComplexArray, t: int, m: int) -> Lanes:
    total = spread(0.0)
    for r in range(len(gain)):
        total += squared(load(gain, (r, t, m)))
    return total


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


def observed_sinr(errors: ComplexArray, sinr: FloatArray) -> FloatArray:
    """The expected SINRs, (T, M), lowered where the error vectors show more noise than that.

    A symbol's noise is measured on a dozen or more others, of its own subcarrier if there are enough. Its own error is
    left out, since that would tell a decoder which symbols are wrong.
    """
    excess, window = sinr * power(errors), np.ones(2 * (_NOISE_SAMPLES // len(errors)) + 1)
    total, count = (convolve1d(x.sum(axis=0, dtype=float), window, mode="constant") - x for x in (excess, sinr > 0))
    return sinr / np.maximum(total / np.maximum(count, 1), 1)
