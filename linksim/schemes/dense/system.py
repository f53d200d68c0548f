"""The linear system A vec(R) = b, which says that (H_ji + G_jᴴ R F_i) P_i = 0 for all j ≠ i.

What a UE hears on subcarrier m depends only on the N rows of R that send on m, so A splits into M small systems and is
never formed whole. Precoders are (K, M, M), and `heard`, (K, MN, M), is what the relay's matrix gets of their streams.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from linksim.errors import InputError
from linksim.model import Channels
from linksim.model.checks import finite_complex
from linksim.numerics.arrays import ComplexArray

_REFINEMENTS = 3  # win back the digits lost to antennas of very different gains
_MAX_ORDER = 2048  # of R
_MAX_WORK = 2e10  # multiplications, up to a small factor, in all M singular value decompositions
_MAX_BASIS_BYTES = 2**28


def checked_precoders(channels: Channels, precoders: ArrayLike) -> ComplexArray:
    """A user's precoders, padded to (K, M, M), if they fit the channels and a dense relay matrix fits in memory."""
    m, n, k = channels.f.shape
    if m * max(n, k) > _MAX_ORDER:
        raise InputError(
            f"Channels with K={k}, M={m} and N={n} are too large for dense matrices: M·N and M·K are limited to "
            f"{_MAX_ORDER}. Pass fewer subcarriers, or use the scheme 'effin', which works on each one alone."
        )
    array = finite_complex("precoders", precoders)
    if array.ndim != 3 or array.shape[:2] != (k, m) or array.shape[2] > m:
        raise InputError(
            f"precoders has the shape {array.shape}. It must be ({k}, {m}, S), for S ≤ {m} streams; "
            "pad a precoder that has fewer streams than the others with zero columns."
        )
    return np.pad(array, ((0, 0), (0, 0), (0, m - array.shape[2])))


def solve(channels: Channels, precoders: ComplexArray, heard: ComplexArray) -> tuple[ComplexArray, float]:
    """A†b as a matrix, (MN, MN), and its relative residual on the worst subcarrier."""
    m, n, _ = channels.f.shape
    rows, worst = np.zeros((m, m * n * n), complex), 0.0
    for x, (a, b) in zip(rows, _systems(channels, precoders, heard), strict=True):
        if b[~a.any(axis=1)].any():  # a leak that the relay cannot hear or cannot reach, however weak
            worst = 1.0
        elif b.any():
            inverse = linalg.pinv(a)
            for _ in range(1 + _REFINEMENTS):
                x += inverse @ (b - a @ x)
            worst = max(worst, float(np.linalg.norm(a @ x - b) / np.linalg.norm(b)))
    return rows.reshape(m * n, m * n), worst


def null_basis(channels: Channels, precoders: ComplexArray, heard: ComplexArray) -> ComplexArray:
    """(D, MN, MN): an orthonormal basis of the null space of A."""
    m, n, _ = channels.f.shape
    equations, unknowns = _system_shape(channels, precoders)
    _check_basis_size(m * (unknowns - equations), m * n)
    parts = []
    for a, _ in _systems(channels, precoders, heard):
        parts.append(linalg.null_space(a).T if len(a) else np.eye(unknowns))
        _check_basis_size(sum(map(len, parts)), m * n)
    return linalg.block_diag(*parts).astype(complex, copy=False).reshape(-1, m * n, m * n)


def _check_basis_size(dimension: int, order: int) -> None:
    if 16 * dimension * order**2 > _MAX_BASIS_BYTES:
        raise InputError(
            f"The null space has at least {dimension} matrices of {order} × {order}, which is more than "
            f"{_MAX_BASIS_BYTES // 2**20} MiB. Pass fewer subcarriers or antennas."
        )


def _system_shape(channels: Channels, precoders: ComplexArray) -> tuple[int, int]:
    """The numbers of equations and unknowns for one subcarrier, if solving for all is affordable."""
    m, n, k = channels.f.shape
    streams = int(precoders.any(axis=1).sum())
    equations, unknowns = (k - 1) * streams, m * n * n
    if m * equations * unknowns * min(equations, unknowns) > _MAX_WORK:
        raise InputError(
            f"Neutralizing {streams} streams with K={k}, M={m} and N={n} takes {m} systems of "
            f"{equations} × {unknowns}, which is too large. Pass fewer subcarriers or streams."
        )
    return equations, unknowns


def _systems(
    channels: Channels, precoders: ComplexArray, heard: ComplexArray
) -> Iterator[tuple[ComplexArray, ComplexArray]]:
    """For each subcarrier, A and b for its N rows of R, flattened row by row. Each row of A has length 1 or 0."""
    shape = _system_shape(channels, precoders)
    on = precoders.any(axis=1)
    ue, user, stream = np.nonzero(~np.eye(channels.users, dtype=bool)[:, :, None] & on)
    inputs = heard[user, :, stream]
    for m in range(channels.subcarriers):
        a = (channels.g[m, ue, :, None] * inputs[:, None, :]).reshape(shape)
        b = -channels.h[m, ue, user] * precoders[user, m, stream]
        lengths = np.linalg.norm(a, axis=1)
        lengths[lengths == 0] = 1
        yield a / lengths[:, None], b / lengths
