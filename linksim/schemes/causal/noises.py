"""Two optional parts of the objective, each with its derivatives: distortion, and jamming through unknown links."""

from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, power
from linksim.numerics.stacks import adjoint, multiply
from linksim.schemes.solvers.artificial_noise import residual_jamming


class Distortions(NamedTuple):
    """The white noises that S transmit antennas add.

    Attributes:
        links, unknown: (J, S, G), the means and the variances of their channels to the receive antennas.
        levels: (S, 1), their variances.
        jams: whether they count against the eavesdroppers too.
    """

    links: ComplexArray
    unknown: FloatArray
    levels: FloatArray
    jams: bool

    def add_to(self, noise: ComplexArray, stray: FloatArray) -> None:
        """Add them to those two of the `Moments`."""
        stray += (self._strays * self.levels).sum(axis=1)
        if self.jams:
            noise += multiply(self.links * self.levels, adjoint(self.links))

    def slopes(self, by_noise: ComplexArray, by_stray: FloatArray) -> tuple[ComplexArray, FloatArray, FloatArray]:
        """The derivatives by `links`, `unknown` and `levels`, the last as (S,)."""
        pulled = multiply(by_noise, self.links) if self.jams else by_stray[:, None] * self.links
        by_levels = ((self.links.conj() * pulled).real + by_stray[:, None] * self.unknown).sum(axis=(0, 2))
        return pulled * self.levels, by_stray[:, None] * self.levels, by_levels

    @property
    def _strays(self) -> FloatArray:
        return self.unknown if self.jams else self.unknown + power(self.links)


class Jamming:
    """What colluding antennas cannot remove of the noise that reaches them through the unknown part of g.

    Args:
        beams: (N, ·, G), those of the relay's unit noises, whose covariance is then W.
        variances: (J, 1), of g's errors.
        listening: (K, J).

    Attributes:
        levels: (J, G), the `residual_jamming` at each antenna.
    """

    def __init__(self, beams: ComplexArray, variances: FloatArray, listening: BoolArray) -> None:
        self._beams, self._covariance = beams, multiply(beams, adjoint(beams))
        self._trace = power(beams).sum(axis=(0, 1)) + 1e-150
        self._each = power(self._covariance).sum(axis=(0, 1)) / self._trace  # tr W² / tr W
        self._scales = variances, variances * (listening.sum(axis=1).max() - 0.5)
        self.levels, *self._slopes = residual_jamming(self._scales[0] * self._trace, self._scales[1] * self._each)

    def slopes(self, by_levels: FloatArray) -> ComplexArray:
        """The derivative by the beams."""
        by_trace, by_each = (np.sum(by_levels * x * y, axis=0) for x, y in zip(self._slopes, self._scales, strict=True))
        by_square = by_each / self._trace
        return (by_trace - by_square * self._each) * self._beams + 2 * by_square * multiply(
            self._covariance, self._beams
        )
