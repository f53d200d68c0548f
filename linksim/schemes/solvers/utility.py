"""What a stream is worth to a scheme: its secrecy rate, or the secret bits that QAM and the codes will deliver.

With the signal's power S and that of noise and interference I at the UE, and the eavesdroppers' SNR E, it is

    min(C, E log(1 + S / (Γ exp(z σ) I))) − E log(1 + E) − z σ_E    nat.

Γ = 1, z = 0 and C = ∞ give the ergodic secrecy rate. Each term E log x follows from the mean and the variance of x
as if x had a gamma law. That is right for a known channel and for a Rayleigh one, where log E x would be 0.83 bit too
high. σ and σ_E are the standard deviations of log(S / I) and of the leakage, by the delta method.

`rate_terms` and `leakage_terms` take NumPy arrays, and in kernels SIMD vectors.
"""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from scipy.special import ndtri

from linksim.errors import InputError, suggest
from linksim.model import Channels, PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.functions import log1p
from linksim.numerics.lanes import root
from linksim.numerics.tiles import inner

OBJECTIVES = ("secrecy-rate", "secret-bits")

# Gray QAM behind LDPC or turbo codes needs about 3 dB more than Shannon's SNR, and no code's rate is higher than this.
_GAP, _HIGHEST_CODE_RATE = 2.0, 0.92
# The cap is rounded off over about this many nat.
_KNEE = 0.5
# Below this many nat a standard deviation is rounded off, so that it has a derivative at 0.
_ROUNDED = 1e-3


class Utility(NamedTuple):
    """The constants of the formula above. The defaults give the secrecy rate.

    Attributes:
        gap: Γ, the SNR gap of the modulation and coding schemes.
        saturation: exp(−C), about the inverse of the SNR whose capacity is the most that a symbol can carry.
        deviations: z, the margin for the worst blocks.
        gaussian: whether this is the secrecy rate, in which a transmitter's distortion jams the eavesdroppers too.
    """

    gap: float = 1.0
    saturation: float = 0.0
    deviations: float = 0.0
    gaussian: bool = True

    @classmethod
    def of(
        cls,
        channels: Channels,
        objective: str = "secrecy-rate",
        max_bits: float = 10,
        target_failure: float = 0.01,
        errors: PerLink | None = None,
    ) -> "Utility":
        """The utility for a scheme's options, which it checks.

        A block is as bad as the share `target_failure` of blocks at z = Q⁻¹(target_failure) standard deviations. A
        diversity order D leaves each stream z / √D. Errors fade across the band as the channels do, but for the share
        of the `errors` that shows in the estimates as white noise, for which D = M.
        """
        if not isinstance(objective, str) or objective not in OBJECTIVES:
            raise InputError(f"objective is {objective!r}, which is not one. {suggest(str(objective), OBJECTIVES)}")
        check_range("max_bits", max_bits, 1, 64, "the bits of the largest QAM symbol")
        check_range("target_failure", target_failure, 1e-12, 0.5, "a share of the blocks")
        if objective == "secrecy-rate":
            return cls()
        white = 0.0 if errors is None else _white_share(channels.h, errors.h[: channels.users])
        deviations = -ndtri(target_failure) * np.sqrt(
            (1 - white) / _diversity(channels.h) + white / channels.subcarriers
        )
        return cls(_GAP, 2.0 ** (-_HIGHEST_CODE_RATE * float(max_bits)), float(deviations), False)

    def rate(self, signal: Any, rest: Any, signal_variance: Any = 0.0, rest_variance: Any = 0.0) -> list[FloatArray]:
        """The UE's part in nat, then its derivatives by the four arguments: the means and variances of S and I."""
        snr, correction, *slopes = rate_terms(self, signal, rest, signal_variance, rest_variance)
        return [np.log1p(snr) + correction, *slopes]

    def leakage(self, mean: Any, variance: Any = 0.0) -> list[FloatArray]:
        """The eavesdroppers' part in nat, then its derivatives by the mean and the variance of E."""
        snr, correction, *slopes = leakage_terms(self, mean, variance)
        return [np.log1p(snr) + correction, *slopes]


SECRECY_RATE = Utility()


def check_evms(evm: float, relay_evm: float) -> None:
    """Raise `InputError` unless both options are fractions."""
    for name, value in (("evm", evm), ("relay_evm", relay_evm)):
        check_range(name, value, 0, 1, "a fraction such as 0.035 for 3.5 %")


def check_range(name: str, value: Any, low: float, high: float, meaning: str) -> None:
    """Raise `InputError` unless an option is a number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} is {value!r}. Give {meaning}, from {low:g} to {high:g}.")


@inner
def rate_terms(utility: Utility, signal: Any, rest: Any, signal_variance: Any, rest_variance: Any) -> tuple[Any, ...]:
    """`Utility.rate`, with its value log(1 + snr) + correction given as those two."""
    gap = utility.gap + 0 * rest
    if utility.deviations:
        per_signal, per_rest = 1 / (signal + 1e-100), 1 / rest
        signal_spread, rest_spread = signal_variance * per_signal * per_signal, rest_variance * per_rest * per_rest
        margin, slope = _margin(utility, signal_spread + rest_spread)
        # The SINR's quantile lies exp(margin) lower, which (1 + margin / 8)⁸ follows well enough.
        base = 1 + margin * 0.125
        fourth = (base * base) * (base * base)
        gap, slope = gap * fourth * fourth, slope / base
    lower, lower_variance = gap * rest, gap * gap * rest_variance
    above, by_signal, by_signal_variance = _expected_log(lower + signal, lower_variance + signal_variance)
    below, by_lower, by_lower_variance = _expected_log(lower, lower_variance)
    snr, correction = signal / lower, above - below
    by_rest, by_rest_variance = gap * (by_signal - by_lower), gap * gap * (by_signal_variance - by_lower_variance)
    if utility.deviations:
        by_spread = slope * (by_rest * rest + 2 * by_rest_variance * rest_variance)
        by_signal = by_signal - 2 * by_spread * signal_spread * per_signal
        by_rest = by_rest - 2 * by_spread * rest_spread * per_rest
        by_signal_variance = by_signal_variance + by_spread * per_signal * per_signal
        by_rest_variance = by_rest_variance + by_spread * per_rest * per_rest
    if utility.saturation:
        # The smaller of the rate and the cap, along a hyperbola through the origin.
        rate, cap = _log1p(snr) + correction, -np.log(utility.saturation)
        excess = rate - cap
        distance = square_root(excess * excess + _KNEE * _KNEE)
        correction = correction + 0.5 * (np.hypot(cap, _KNEE) - distance - rate)
        kept = 0.5 - 0.5 * excess / distance
        by_signal, by_signal_variance = kept * by_signal, kept * by_signal_variance
        by_rest, by_rest_variance = kept * by_rest, kept * by_rest_variance
    return snr, correction, by_signal, by_rest, by_signal_variance, by_rest_variance


@inner
def leakage_terms(utility: Utility, snr: Any, variance: Any) -> tuple[Any, ...]:
    """`Utility.leakage`, with its value log(1 + snr) + correction given as those two."""
    correction, by_snr, by_variance = _expected_log(1 + snr, variance)
    if utility.deviations:
        inverse = 1 / (1 + snr)
        relative = variance * inverse * inverse
        margin, slope = _margin(utility, relative)
        correction, by_snr = correction + margin, by_snr - 2 * slope * relative * inverse
        by_variance = by_variance + slope * inverse * inverse
    return snr, correction, by_snr, by_variance


@inner
def _expected_log(mean: Any, variance: Any) -> tuple[Any, Any, Any]:
    """E log x − log E x for a gamma variable, by the digamma function's series, and E log x's two derivatives."""
    inverse = 1 / mean
    ratio = variance * inverse * inverse
    by_ratio = -0.5 - ratio * (1 / 6)
    return ratio * (-0.5 - ratio * (1 / 12)), (1 - 2 * ratio * by_ratio) * inverse, by_ratio * inverse * inverse


@inner
def _margin(utility: Utility, variance: Any) -> tuple[Any, Any]:
    """z σ, and its derivative by σ²."""
    deviation = square_root(variance + _ROUNDED * _ROUNDED)
    return utility.deviations * (deviation - _ROUNDED), 0.5 * utility.deviations / deviation


def square_root(x: Any) -> Any:
    """Of an array, or in a kernel of a SIMD vector."""
    return np.sqrt(x)


def _log1p(x: Any) -> Any:
    return np.log1p(x)


overload(square_root)(lambda x: lambda x: root(x))
overload(_log1p)(lambda x: lambda x: log1p(x))


def _diversity(h: ComplexArray) -> float:
    """About how many independent fades the band holds: a flat link's Σ |autocorrelation|² over these links' mean."""
    count, links = len(h), h.reshape(len(h), -1)
    peaks = abs(links).max(axis=0)
    if not peaks.any():
        return 1.0
    profiles = power(np.fft.fft(links[:, peaks > 0] / peaks[peaks > 0], 2 * count, axis=0))
    spread = 2 * count * ((profiles / profiles.sum(axis=0)) ** 2).sum(axis=0).mean()
    return float((2 * count**2 + 1) / (3 * count) / spread)


def _white_share(h: ComplexArray, variances: FloatArray) -> float:
    """The share of the errors that is independent between subcarriers.

    The fourth difference across the band removes multipath, and leaves 70 times the variance of white noise. Its median
    overlooks the gap at DC.
    """
    if len(h) < 8 or not variances.any():
        return 0.0
    rough = power(np.diff(h, 4, axis=0)[:, variances > 0]).reshape(len(h) - 4, np.count_nonzero(variances), -1)
    return min(float(np.median(rough / variances[variances > 0, None])) / (70 * np.log(2)), 1.0)
