"""How many taps the scheme takes, and whether its search fits into memory."""

import math
from bisect import bisect_right
from numbers import Integral

import numpy as np

from linksim.errors import InputError
from linksim.model.impulses import Impulses
from linksim.model.numerology import Numerology
from linksim.schemes.causal.overrun import MOST_ROWS
from linksim.schemes.causal.problem import relayed_delays

# The search factors a matrix with a row for each of the N² · L coefficients.
_USUAL_COEFFICIENTS, _MOST_COEFFICIENTS = 1280, 8192
USUAL_TAPS = 32
# A drop may take 4 GiB. The rest is left to its channels and samples.
_MOST_BYTES = 3 << 30


def default_length(impulses: Impulses, latency: float, antennas: int) -> int:
    """The taps that the CP leaves after the latency and the first relayed paths, or half of it, within limits."""
    sampled, (first, last) = impulses.carrier, relayed_delays(impulses)
    prefix, size = min(sampled.prefixes) // sampled.oversampling, sampled.fft_size // sampled.oversampling
    fitting = max(round(prefix - latency - first) + 1, prefix // 2, 2)
    # Long channels repay long filters. Wide carriers, whose drops are slow anyway, can better afford them.
    paying = np.clip(1.2 * (last - first) * max(size / 1024, 1), USUAL_TAPS, 2 * USUAL_TAPS)
    return int(max(min(fitting, paying, _USUAL_COEFFICIENTS // antennas**2), 1))


def check_size(
    users: int, antennas: int, carrier: Numerology, taps: int | None = None, eves: int = 0, name: str = "taps"
) -> None:
    """Raise `InputError` unless the search can handle these sizes, with `eves` further eavesdropping antennas.

    `name` is what the user calls `taps`.
    """
    most = max(min(_MOST_COEFFICIENTS // antennas**2, carrier.fft_size // 2), 1)
    if taps is not None and (isinstance(taps, bool) or not isinstance(taps, Integral) or not 1 <= taps <= most):
        raise InputError(
            f"{name} is {taps!r}. With {antennas} antennas and an FFT of {carrier.fft_size}, causal takes a whole "
            f"number from 1 to {most}. Leave it out for as many as pay."
        )
    if (needed := peak_bytes(users, antennas, carrier, taps, eves)) > _MOST_BYTES:
        fitting = bisect_right(range(1, antennas), _MOST_BYTES, key=lambda n: peak_bytes(users, n, carrier, taps, eves))
        fewer = f"It fits with {fitting} relay antennas. " if fitting else ""
        raise InputError(
            f"With {users} users, {antennas} relay antennas and {carrier.subcarriers} subcarriers, causal needs about "
            f"{math.ceil(10 * needed / 2**30) / 10:g} GiB for a design; its limit is {_MOST_BYTES >> 30} GiB. {fewer}"
            f"Fewer users or eavesdroppers{f', a smaller {name}' if taps else ''} or a narrower carrier need less."
        )


def peak_bytes(users: int, antennas: int, carrier: Numerology, taps: int | None = None, eves: int = 0) -> int:
    """An upper estimate of a design's memory: its Gauss-Newton matrix, and its arrays over frequency or delay."""
    pairs, prefix = antennas**2, max(carrier.prefixes)
    coefficients = pairs * (taps or max(min(2 * USUAL_TAPS, prefix + 2, _USUAL_COEFFICIENTS // pairs), 1))
    curvature = 2.6 * coefficients**2 + 4 * users**2 * MOST_ROWS * coefficients
    frequencies = carrier.fft_size * ((5 * users + eves + 14) * pairs + 40 * (users + eves) * (users + eves + antennas))
    paths = 4 * carrier.fft_size * MOST_ROWS * coefficients // pairs
    rival = 7 * (4096 + carrier.subcarriers) * pairs  # the jammer's Monte Carlo samples
    return int(16 * max(curvature + max(frequencies, paths), rival)) + (32 << 20)
