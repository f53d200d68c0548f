"""Artificial noise: the directions that spare the UEs, and what it does to antennas whose channels are unknown."""

from typing import Any

import numpy as np

from linksim.numerics.arrays import BoolArray, ComplexArray
from linksim.numerics.tiles import inner
from linksim.schemes.solvers.utility import square_root


def unheard_beams(g: ComplexArray, spared: BoolArray) -> ComplexArray:
    """(M, N, D): orthonormal beams that the `spared` UEs, (M, K), do not hear through g, (M, K, N).

    A subcarrier that spares s UEs has N − s beams, after zero columns, and one that spares nobody has none.
    """
    antennas, counts = g.shape[2], spared.sum(axis=1)
    first = counts[counts > 0].min(initial=antennas)
    spared_first = np.argsort(~spared, axis=1, kind="stable")[:, : counts.max(initial=1)]
    basis = np.linalg.qr(np.take_along_axis(g, spared_first[:, :, None], axis=1).conj().mT, mode="complete").Q
    free = (np.arange(first, antennas) >= counts[:, None]) & (counts[:, None] > 0)
    return basis[:, :, first:] * free[:, None]


@inner
def residual_jamming(total: Any, removable: Any) -> tuple[Any, Any, Any]:
    """The white noise x that jams as well as noise through unknown Rayleigh links, and its two derivatives.

    Each of J colluding antennas gets r independent noises of the power λ over its own. The deterministic equivalent of
    their MMSE combiner solves x = r λ / (1 + J λ / (1 + x)). Strong noise leaves (r − J) λ if r > J, and r / (J − r)
    otherwise. For few antennas, J − 1/2 in place of J gives the geometric mean, which is what a rate needs.

    Args:
        total: r λ, which is the links' variance times tr W, for the noise's covariance W.
        removable: (J − 1/2) λ, where λ is that variance times tr W² / tr W.
    """
    excess = total - removable - 1
    root = square_root(excess * excess + 4 * total)
    jamming = (excess + root) * 0.5
    return jamming, (jamming + 1) / root, (0 - jamming) / root
