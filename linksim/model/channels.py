"""The frequency responses of all links."""

from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import ArrayLike

from linksim.errors import InputError
from linksim.model.checks import finite_complex
from linksim.model.impulses import Impulses
from linksim.numerics.arrays import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False, init=False)
class Channels:
    """Amplitude gains on M subcarriers for K users and N relay antennas, where all noise has unit variance.

    Subcarrier m's effective channel is ``h[m] + g[m] @ R[m] @ f[m]``. The arrays are read-only copies.

    Attributes:
        h: (M, K, K); ``h[m, j, i]`` is base station i to UE j.
        f: (M, N, K); ``f[m, n, i]`` is base station i to relay antenna n.
        g: (M, K, N); ``g[m, j, n]`` is relay antenna n to UE j, the paper's g_j^H.
        impulses: the same links over time, where they are known, as in a drop with a causal relay. A design with taps
            otherwise gets a fit to the subcarriers. With them, paths beyond the prefix count for a jammer too.

    Examples:
        Two users on one subcarrier, whose cross links are half as strong as their own, and one relay antenna:

        >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[[[1, 1]]], g=[[[1], [1]]])
        >>> channels.subcarriers, channels.users, channels.antennas
        (1, 2, 1)
    """

    h: ComplexArray
    f: ComplexArray
    g: ComplexArray
    impulses: Impulses | None = field(repr=False)

    def __init__(self, h: ArrayLike, f: ArrayLike, g: ArrayLike, impulses: Impulses | None = None) -> None:
        object.__setattr__(self, "impulses", impulses)
        for name, value in (("h", h), ("f", f), ("g", g)):
            object.__setattr__(self, name, finite_complex(name, value))
        shapes = self.h.shape, self.f.shape, self.g.shape
        m, n, k = self.f.shape if self.f.ndim == 3 else (0, 0, 0)
        if shapes != ((m, k, k), (m, n, k), (m, k, n)) or min(m, n, k) < 1:
            raise InputError(
                "h, f and g have the shapes {}, {} and {}. They must be (M, K, K), (M, N, K) and (M, K, N), "
                "for M ≥ 1 subcarriers, K ≥ 1 users and N ≥ 1 relay antennas.".format(*shapes)
            )
        if impulses is not None and not (isinstance(impulses, Impulses) and impulses.sizes == (m, k, n, k)):
            raise InputError(
                f"impulses must be those of the same links, with M={m}, K={k} and N={n}, as another Channels has them. "
                "Leave them out, and they are fitted where they are needed."
            )

    def with_input_gain(self, gain: float) -> "Channels":
        """A copy in which the links to the relay, f, are multiplied by an amplitude `gain`.

        Examples:
            >>> Channels([[[1]]], [[[4]]], [[[1]]]).with_input_gain(0.5).f.item()
            (2+0j)
        """
        return Channels(self.h, self.f * gain, self.g, self.impulses and self.impulses.with_input_gain(gain))

    @property
    def subcarriers(self) -> int:
        """M."""
        return self.f.shape[0]

    @property
    def antennas(self) -> int:
        """N."""
        return self.f.shape[1]

    @property
    def users(self) -> int:
        """K."""
        return self.f.shape[2]


class PerLink(NamedTuple):
    """One real number for each link, such as its mean power gain or the variance of its estimate.

    Attributes:
        h: (receivers, K).
        f: (N, K).
        g: (receivers, N).
    """

    h: FloatArray
    f: FloatArray
    g: FloatArray
