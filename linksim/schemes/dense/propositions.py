"""The relay matrices that neutralize all leakage for given precoders: the paper's propositions and its corollary."""

from collections.abc import Sequence
from math import isqrt
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from linksim.errors import InputError
from linksim.model import Channels, Design
from linksim.model.dense_link import relay_input
from linksim.model.relay_power import relay_power_per_antenna
from linksim.numerics.arrays import ComplexArray
from linksim.schemes.dense.system import checked_precoders, null_basis, solve

_SOLVED = 1e-8  # the largest relative residual that counts as a solution


def antenna_bound(subcarriers: int, streams: Sequence[int]) -> int:
    """Proposition 1: the least N with N² ≥ (K − 1) Σ S_i / M, where user i sends ``streams[i]`` streams.

    With fewer antennas there are more equations than unknowns, and generic channels and precoders leave no solution.
    The bound is not sufficient: `can_neutralize` decides.

    Args:
        subcarriers: M.
        streams: (K,), each from 0 to M.

    Examples:
        Three users need three antennas for all 16 subcarriers, and two for half as many streams:

        >>> antenna_bound(16, [16, 16, 16]), antenna_bound(16, [8, 8, 8])
        (3, 2)
    """
    if not isinstance(subcarriers, Integral) or subcarriers < 1:
        raise InputError(f"subcarriers is {subcarriers!r}. It must be a whole number, 1 or more.")
    counts = np.asarray(streams, dtype=object)
    if (
        counts.ndim != 1
        or not len(counts)
        or not all(isinstance(s, Integral) and 0 <= s <= subcarriers for s in counts)
    ):
        raise InputError(f"streams is {streams!r}. Give one whole number from 0 to {subcarriers} for each user.")
    square = -(-(len(counts) - 1) * sum(map(int, counts)) // int(subcarriers))
    return isqrt(square - 1) + 1 if square else 0


def neutralization_residual(channels: Channels, precoders: ArrayLike) -> float:
    """How far A vec(R) = b is from having a solution: from 0, to rounding, up to 1.

    It is the least ‖A vec(R) − b‖ / ‖b‖ on the worst subcarrier, with the rows of A scaled to unit length, so it does
    not depend on units.

    Args:
        channels: with any N.
        precoders: (K, M, S) with S ≤ M. A zero column is a stream that is off.

    Examples:
        One antenna would need the gain 0.5 for one user and −0.5 for the other:

        >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[[[1, 1]]], g=[[[1], [-1]]])
        >>> round(neutralization_residual(channels, [[[1]], [[1]]]), 6)
        1.0
    """
    streams = checked_precoders(channels, precoders)
    return solve(channels, streams, relay_input(channels.f, streams))[1]


def can_neutralize(channels: Channels, precoders: ArrayLike) -> bool:
    """Whether any relay matrix, at any power, neutralizes all leakage: `neutralization_residual` is at most 1e-8.

    Args:
        channels: with any N.
        precoders: (K, M, S) with S ≤ M. A zero column is a stream that is off.

    Examples:
        One antenna can neutralize either user, but not both:

        >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[[[1, 1]]], g=[[[1], [-1]]])
        >>> can_neutralize(channels, [[[1]], [[0]]]), can_neutralize(channels, [[[1]], [[1]]])
        (True, False)
    """
    return neutralization_residual(channels, precoders) <= _SOLVED


def least_norm_relay(channels: Channels, precoders: ArrayLike) -> ComplexArray:
    """Proposition 2's A†b as an (MN, MN) matrix: the neutralizing R of least Frobenius norm.

    R neutralizes if (H_ji + G_jᴴ R F_i) P_i = 0 for all j ≠ i. Its rows and columns are subcarrier-major.

    Args:
        channels: with any N.
        precoders: (K, M, S) with S ≤ M. A zero column is a stream that is off.

    Raises:
        InputError: if no relay matrix neutralizes.

    Examples:
        >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[np.eye(2)], g=[np.eye(2)])
        >>> bool(np.allclose(least_norm_relay(channels, [[[1]], [[1]]]), [[0, -0.5], [-0.5, 0]]))
        True
    """
    streams = checked_precoders(channels, precoders)
    return _solution(channels, streams, relay_input(channels.f, streams))


def least_power_relay(channels: Channels, precoders: ArrayLike) -> ComplexArray:
    """The neutralizing R, (MN, MN), of least power tr(R C Rᴴ), where C = I + Σ F_i P_i P_iᴴ F_iᴴ.

    Args:
        channels: with any N.
        precoders: (K, M, S) with S ≤ M. A zero column is a stream that is off.

    Raises:
        InputError: if no relay matrix neutralizes.

    Examples:
        Only the first user leaks. The relay uses its second input to take the other's signal out of what it sends:

        >>> channels = Channels(h=[[[1, 0], [1, 1]]], f=[[[1, 1], [0, 1]]], g=[np.eye(2)])
        >>> bool(np.allclose(least_power_relay(channels, [[[1]], [[1]]]), [[0, 0], [-1, 0.5]]))
        True
    """
    streams = checked_precoders(channels, precoders)
    heard = relay_input(channels.f, streams)
    identity = np.eye(heard.shape[1])
    # With C = Uᴴ U, the power is the squared Frobenius norm of R Uᴴ.
    upper = np.linalg.qr(np.hstack([*heard, identity]).conj().T, mode="r")
    whiten = linalg.solve_triangular(upper, identity, trans="C")
    return _solution(channels, streams, whiten @ heard) @ whiten


def least_norm_power(channels: Channels, precoders: ArrayLike) -> float:
    """The relay power of `least_norm_relay`, forwarded noise included. Corollary 1 takes it for the least power.

    The power is tr(R C Rᴴ), with the arguments and the C of `least_power_relay`.

    Examples:
        Each of two antennas forwards a signal and its noise, both of power 1, with the gain −0.5:

        >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[np.eye(2)], g=[np.eye(2)])
        >>> round(least_norm_power(channels, [[[1]], [[1]]]), 6)
        1.0
    """
    return _power(channels, least_norm_relay(channels, precoders), precoders)


def least_power(channels: Channels, precoders: ArrayLike) -> float:
    """The relay power of `least_power_relay`: the least budget with which these precoders leak nothing.

    The power is tr(R C Rᴴ), with that function's arguments and C. It may be below `least_norm_power`.

    Examples:
        >>> channels, precoders = Channels(h=[[[1, 0], [1, 1]]], f=[[[1, 1], [0, 1]]], g=[np.eye(2)]), [[[1]], [[1]]]
        >>> round(least_power(channels, precoders), 6), round(least_norm_power(channels, precoders), 6)
        (2.5, 3.0)
    """
    return _power(channels, least_power_relay(channels, precoders), precoders)


def null_space(channels: Channels, precoders: ArrayLike) -> ComplexArray:
    """(D, MN, MN): an orthonormal basis of the null space of Proposition 2's A, each vector as a relay matrix.

    The neutralizing matrices are exactly ``least_norm_relay(...) + np.tensordot(z, basis, 1)``, for z in Cᴰ.

    Args:
        channels: with any N.
        precoders: (K, M, S) with S ≤ M. A zero column is a stream that is off.

    Examples:
        Two equations leave two of the four entries free:

        >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[np.eye(2)], g=[np.eye(2)])
        >>> null_space(channels, [[[1]], [[1]]]).shape
        (2, 2, 2)
    """
    streams = checked_precoders(channels, precoders)
    return null_basis(channels, streams, relay_input(channels.f, streams))


def _solution(channels: Channels, precoders: ComplexArray, heard: ComplexArray) -> ComplexArray:
    relay, residual = solve(channels, precoders, heard)
    if residual > _SOLVED:
        raise InputError(
            f"No relay matrix with N={channels.antennas} antennas neutralizes these precoders: the residual is "
            f"{residual:.2g}. Send fewer streams or add antennas; N={channels.users} is enough for generic channels."
        )
    return relay


def _power(channels: Channels, relay: ComplexArray, precoders: ArrayLike) -> float:
    design = Design.from_matrices(relay, checked_precoders(channels, precoders))
    return float(relay_power_per_antenna(channels.f, design).sum())
