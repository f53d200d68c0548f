"""Elementary functions of real lanes, for kernels. They are exact but for rounding, and pass NaN on."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from linksim.numerics.arrays import FloatArray
from linksim.numerics.lanes import Lanes, binary_exponent, nearest, smaller, spread, two_to, where
from linksim.numerics.tiles import inner

# ln 2 in two parts, of which the first is short enough for its multiples to be exact.
_LN2 = float(np.float32(math.log(2)))
_LN2_REST = -1.904654299957768e-09
_EXPM1 = 1 / special.factorial(np.arange(1, 15))
_ATANH = 2 / np.arange(1.0, 24, 2)
_ERFC_END, _ERFC_MIDDLE = 26.5, 3.5


def _erfc_series() -> FloatArray:
    """The coefficients of (x + c) exp(x²) erfc(x) in t = (x − c) / (x + c), in which it is smooth out to infinity."""

    def scaled(t: FloatArray) -> FloatArray:
        x = _ERFC_MIDDLE * (1 + t) / (1 - t)
        return (x + _ERFC_MIDDLE) * special.erfcx(x)

    return Chebyshev.interpolate(scaled, 21).convert(kind=Polynomial).coef.astype(float)


_ERFC = _erfc_series()


@inner
def expm1(x: Lanes) -> Lanes:
    """exp(x) − 1, for |x| < 708."""
    scale, rest = _exp_parts(x)
    return scale * rest + (scale - 1)


@inner
def log(x: Lanes) -> Lanes:
    """For x from 1e-300 to 1e300."""
    exponent = binary_exponent(x * math.sqrt(2))
    mantissa = x * two_to(0 - exponent)
    ratio = (mantissa - 1) / (mantissa + 1)
    return exponent * math.log(2) + ratio * _polynomial(_ATANH, ratio * ratio)


@inner
def log1p(x: Lanes) -> Lanes:
    """log(1 + x), for x from 0 to 1e300."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@inner
def erfc(x: Lanes) -> Lanes:
    """For x ≥ 0, to 1e-13 of its value, and 0 where that is below 1e-307."""
    near = smaller(x, _ERFC_END)
    (scale, rest), inverse = _exp_parts(0 - near * near), 1 / (near + _ERFC_MIDDLE)
    series = _polynomial(_ERFC, (near - _ERFC_MIDDLE) * inverse)
    return where(x > _ERFC_END, 0.0, scale * (1 + rest) * series * inverse)


@inner
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """A power of two s and a small r, with exp(x) = s (1 + r)."""
    exponent = nearest(x * (1 / math.log(2)))
    rest = x - exponent * _LN2 - exponent * _LN2_REST
    return two_to(exponent), rest * _polynomial(_EXPM1, rest)


@inner
def _polynomial(coefficients: FloatArray, x: Lanes) -> Lanes:
    """From an even number of coefficients, the constant first. Taking two at a time halves the wait for results."""
    square, total = x * x, spread(0.0)
    for n in range(len(coefficients) - 2, -1, -2):
        total = total * square + (coefficients[n] + coefficients[n + 1] * x)
    return total
