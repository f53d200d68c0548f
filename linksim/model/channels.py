"""The frequency responses of all links."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError
from linksim.model.checks import finite_complex
from linksim.model.impulses import Impulses
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from linksim.numerics.stacks import product_by_group

# h (M, J, K·T), f (M, N, K·T) and g (M, J, N): a row for each receive antenna, a column for each transmit antenna.
Matrices = tuple[ComplexArray, ComplexArray, ComplexArray]


@dataclass(frozen=True, eq=False, init=False)
class Channels:
    """Amplitude gains on M subcarriers for K users and N relay antennas, where all noise has unit variance.

    Subcarrier m's effective channel is ``h[m] + g[m] @ R[m] @ f[m]``. The arrays are read-only copies. Where the base
    stations have T > 1 antennas, `h`, `f` and `eve_h` have a last axis of that length.

    Attributes:
        h: (M, K, K); ``h[m, j, i]`` is base station i to UE j.
        f: (M, N, K); ``f[m, n, i]`` is base station i to relay antenna n.
        g: (M, K, N); ``g[m, j, n]`` is relay antenna n to UE j, the paper's g_j^H.
        impulses: the same links over time, where they are known, as in a drop with a causal relay. A design with taps
            otherwise gets a fit to the subcarriers. With them, paths beyond the cyclic prefix count for a jammer too.
        eve_h, eve_g: (M, L, K) and (M, L, N), the links to L further eavesdropping antennas; None if there are none.
        eve_owners: (L,), the UE that owns each of those, from 0, or −1 for an outsider, which is the default.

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
    eve_h: ComplexArray | None = field(repr=False)
    eve_g: ComplexArray | None = field(repr=False)
    eve_owners: IntArray = field(repr=False)

    def __init__(
        self,
        h: ArrayLike,
        f: ArrayLike,
        g: ArrayLike,
        impulses: Impulses | None = None,
        *,
        eve_h: ArrayLike | None = None,
        eve_g: ArrayLike | None = None,
        eve_owners: ArrayLike | None = None,
    ) -> None:
        h, f, g = _from_stations("h", h), _from_stations("f", f), finite_complex("g", g)
        m, n, k, *array = f.shape if f.ndim in (3, 4) else (0, 0, 0)
        if (h.shape, g.shape) != ((m, k, k, *array), (m, k, n)) or not f.size or not m:
            raise InputError(
                f"h, f and g have the shapes {h.shape}, {f.shape} and {g.shape}. They must be (M, K, K), (M, N, K) and "
                "(M, K, N), for M ≥ 1 subcarriers, K ≥ 1 users and N ≥ 1 relay antennas. With T antennas at each base "
                "station, h and f both have a last axis of that length."
            )
        further = _eavesdroppers(eve_h, eve_g, eve_owners, f.shape)
        self.__dict__.update(h=h, f=f, g=g, impulses=impulses)
        self.__dict__.update(zip(("eve_h", "eve_g", "eve_owners"), further, strict=True))
        sizes = m, k + self.eve_antennas, n, k * self.station_antennas
        if impulses is not None and not (isinstance(impulses, Impulses) and impulses.sizes == sizes):
            raise InputError(
                f"impulses must be those of the same links, with M={m}, K={k} and N={n}, as another Channels has them. "
                "Leave them out, and they are fitted where they are needed."
            )

    def with_matrices(self, h: ComplexArray, f: ComplexArray, g: ComplexArray) -> "Channels":
        """The same nodes with other `matrices`, and no impulse responses.

        Examples:
            >>> channels = Channels([[[1]]], [[[4]]], [[[1]]])
            >>> channels.with_matrices(*(2 * x for x in channels.matrices)).f.item()
            (8+0j)
        """
        return channels_of((h, f, g), self.eve_owners)

    def with_input_gain(self, gain: float) -> "Channels":
        """A copy in which the links to the relay, f, are multiplied by an amplitude `gain`.

        Examples:
            >>> Channels([[[1]]], [[[4]]], [[[1]]]).with_input_gain(0.5).f.item()
            (2+0j)
        """
        (h, f, g), impulses = self.matrices, self.impulses and self.impulses.with_input_gain(gain)
        return channels_of((h, f * gain, g), self.eve_owners, impulses)

    def through_beams(self, directions: ComplexArray) -> "Channels":
        """The effective channels of base stations that send along these unit beams, (M, K, T), as if from one antenna.

        Beams that change from subcarrier to subcarrier have no short impulse response, so none is kept.

        Examples:
            >>> Channels([[[[3, 4]]]], [[[[1, 0]]]], [[[1]]]).through_beams(np.array([[[0.6, 0.8]]])).h.item()
            (5+0j)
        """
        h, f, g = self.matrices
        h, f = (product_by_group(links, np.asarray(directions)[..., None]) for links in (h, f))
        return self.with_matrices(h, f, g)

    def without_eavesdroppers(self) -> "Channels":
        """A copy without the further eavesdropping antennas.

        Examples:
            >>> Channels([[[1]]], [[[1]]], [[[1]]], eve_h=[[[2]]], eve_g=[[[0]]]).without_eavesdroppers().eve_antennas
            0
        """
        return Channels(self.h, self.f, self.g, self.impulses and self.impulses.at(slice(self.users)))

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

    @property
    def station_antennas(self) -> int:
        """T."""
        return self.f.shape[3] if self.f.ndim == 4 else 1

    @property
    def eve_antennas(self) -> int:
        """L."""
        return len(self.eve_owners)

    @property
    def all_h(self) -> ComplexArray:
        """`h` with the rows of `eve_h` below it."""
        return self.h if self.eve_h is None else np.concatenate([self.h, self.eve_h], axis=1)

    @property
    def all_g(self) -> ComplexArray:
        """`g` with the rows of `eve_g` below it."""
        return self.g if self.eve_g is None else np.concatenate([self.g, self.eve_g], axis=1)

    @property
    def matrices(self) -> Matrices:
        """`all_h`, `f` and `all_g` with three axes each: antenna t of base station i is column i · T + t."""
        h, f = (x.reshape(*x.shape[:2], -1) for x in (self.all_h, self.f))
        return h, f, self.all_g

    @property
    def listening(self) -> BoolArray:
        """(K, K + L): the antennas that collude against each user, which are all but its own UE's."""
        users = np.arange(self.users)
        return np.concatenate([users, self.eve_owners]) != users[:, None]


def channels_of(matrices: Matrices, owners: IntArray, impulses: Impulses | None = None) -> Channels:
    """From `matrices` whose rows are the UEs', and then those of further antennas with these owners."""
    users, g = matrices[0].shape[1] - len(owners), matrices[2]
    h, f = (x.reshape(*x.shape[:2], users, -1) for x in matrices[:2])
    if not len(owners):
        return Channels(h, f, g, impulses)
    return Channels(h[:, :users], f, g[:, :users], impulses, eve_h=h[:, users:], eve_g=g[:, users:], eve_owners=owners)


def _from_stations(name: str, value: ArrayLike) -> ComplexArray:
    """Links from the base stations, without an axis for a single antenna."""
    links = finite_complex(name, value)
    return links[..., 0] if links.shape[3:] == (1,) else links


def _eavesdroppers(
    h: ArrayLike | None, g: ArrayLike | None, owners: ArrayLike | None, f_shape: tuple[int, ...]
) -> tuple[ComplexArray | None, ComplexArray | None, IntArray]:
    """`eve_h`, `eve_g` and `eve_owners`, checked."""
    if h is None and g is None and (owners is None or not np.size(owners)):
        return None, None, np.zeros(0, int)
    if h is None or g is None:
        raise InputError(f"{'eve_h' if h is None else 'eve_g'} is missing. Give both; zeros stand for no link.")
    h, g, (m, n, k, *array) = _from_stations("eve_h", h), finite_complex("eve_g", g), f_shape
    count = h.shape[1] if h.ndim > 1 else 0
    if (h.shape, g.shape) != ((m, count, k, *array), (m, count, n)):
        raise InputError(
            f"eve_h and eve_g have the shapes {h.shape} and {g.shape}. For L antennas they must be "
            f"({', '.join(map(str, (m, 'L', k, *array)))}) and ({m}, L, {n})."
        )
    owned = np.full(count, -1) if owners is None else np.array(owners)
    if owned.shape != (count,) or not np.isin(owned, np.arange(-1, k)).all():
        raise InputError(f"eve_owners is {owners!r}. Give {count} numbers: a UE's from 0 to {k - 1}, or -1.")
    return (h, g, owned.astype(int)) if count else (None, None, np.zeros(0, int))


class PerLink(NamedTuple):
    """One real number for each link, such as its mean power gain or the variance of its estimate.

    Attributes:
        h: (receive antennas, base stations or their antennas).
        f: (N, likewise).
        g: (receive antennas, N).
    """

    h: FloatArray
    f: FloatArray
    g: FloatArray
