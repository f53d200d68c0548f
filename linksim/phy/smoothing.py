"""Linear MMSE smoothing of a channel estimate over the subcarriers.

Subcarrier m has the gain a_m c_m, where the amplitude a_m is known and c is the response of paths whose power is spread
evenly over a span of delays. With c = B x for independent unit gains x, A = diag(a) B and the noise variances N, the
estimates y of the single subcarriers become

    S y,    S = A (I + Aᴴ N⁻¹ A)⁻¹ Aᴴ N⁻¹

Wide carriers are smoothed in bundles of subcarriers, so that the cost is linear in their number.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, power

BUNDLE = 72
# The delay spreads worth trying, times the subcarrier spacing. Paths may also be early by a quarter of the spread.
SPREADS = (0.0, *(2.0**-n for n in range(8, 1, -1)))


@dataclass(frozen=True, eq=False)
class Smoother:
    """The matrix S, as its diagonal `blocks`, one for each bundle."""

    blocks: list[ComplexArray]

    @classmethod
    def of(cls, bins: IntArray, spread: float, amplitudes: FloatArray, precision: FloatArray) -> "Smoother":
        """For the subcarriers `bins` (M,), the gains' RMS `amplitudes`, and the inverse of the noise variances."""
        blocks, count = [], -(-len(bins) // BUNDLE)
        for start, stop in pairwise(len(bins) * bundle // count for bundle in range(count + 1)):
            modes = amplitudes[start:stop, None] * _modes(tuple((bins[start:stop] - bins[start]).tolist()), spread)
            matched = modes.conj().T * precision[start:stop]
            blocks.append(modes @ np.linalg.solve(np.eye(len(matched)) + matched @ modes, matched))
        return cls(blocks)

    def smooth(self, estimates: ComplexArray) -> ComplexArray:
        """S y, for y (..., M)."""
        return _apply(self.blocks, estimates)

    def noise(self, variances: FloatArray) -> FloatArray:
        """The variances (..., M) that S leaves of independent noise."""
        return _apply([power(block) for block in self.blocks], variances)


def _apply(blocks: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    edges = pairwise(np.cumsum([0, *map(len, blocks)]))
    return np.concatenate([values[..., a:b] @ block.T for block, (a, b) in zip(blocks, edges, strict=True)], axis=-1)


@lru_cache(maxsize=64)
def _modes(bins: tuple[int, ...], spread: float) -> ComplexArray:
    """B, the Karhunen–Loève basis of the responses of unit power with delays from −spread / 4 to spread."""
    apart = np.subtract.outer(bins, bins) * spread
    strengths, modes = np.linalg.eigh(np.sinc(1.25 * apart) * np.exp(-0.75j * np.pi * apart))
    kept = strengths > 1e-12 * strengths[-1]
    return modes[:, kept] * np.sqrt(strengths[kept])
