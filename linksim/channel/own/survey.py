"""What a user's channels show before a run: their sizes, gains, delays and Doppler shifts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.channel.files.links import MAX_SPAN_S, Links, StoredLinks
from linksim.channel.flight import widest_span_s
from linksim.channel.realization import Shape
from linksim.errors import InputError
from linksim.model import PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray, power

_CHUNK_VALUES = 2**20
# 1.5 m, about the size of an antenna array. Links whose first paths all arrive within it have lost their flight times.
_SAME_START_S = 5e-9


@dataclass(frozen=True, eq=False)
class Survey:
    """What some drops of a user's channels show. Tuples have an entry for h, and for f and g if they are there.

    Attributes:
        shape: As `shape_of` gives it.
        gains: Each link's power gain in the median drop, (rx antenna, rx, tx, tx antenna).
        silent: The share of the drops in which the whole array is 0.
        real: Whether no gain has an imaginary part.
        span_s: The longest time from the first arrival at one receiver to the last; None without paths.
        relative_delays: Whether there are paths, and they seem to count from each link's own start.
        shifts_hz: The root mean square of the paths' Doppler shifts, each weighted by its share of its link's power.
    """

    shape: Shape
    gains: tuple[FloatArray, ...]
    silent: tuple[float, ...]
    real: bool
    span_s: float | None
    relative_delays: bool
    shifts_hz: tuple[float, ...]

    @classmethod
    def of(cls, parts: Iterable[Links]) -> "Survey":
        """The survey of the drops in all the parts, of which only one is held at a time."""
        powers, squares, spans_s, real = [], [], [], True
        starts_s: list[FloatArray] = [np.empty(0)]
        for links in parts:
            shape = shape_of(links)
            powers.append([link_powers(part) for part in links])
            squares.append([_mean_square_shifts(part) for part in links])
            real = real and not any(np.iscomplexobj(part.gains) and part.gains.imag.any() for part in links)
            if not shape.subcarriers:
                spans_s.append(check_span(links))
                starts_s += [(first_s := _extreme(part, np.min, np.inf))[np.isfinite(first_s)] for part in links]
        stacked, start_s = [np.concatenate(column) for column in zip(*powers, strict=True)], np.concatenate(starts_s)
        return cls(
            shape,
            gains=tuple(np.median(part, axis=0) for part in stacked),
            silent=tuple(float(np.mean(~part.any(axis=(1, 2, 3, 4)))) for part in stacked),
            real=real,
            span_s=max(spans_s, default=None),
            relative_delays=bool(start_s.size and (start_s.min() < 0 or np.ptp(start_s) < _SAME_START_S)),
            shifts_hz=tuple(np.sqrt(np.mean(squares, axis=0)).tolist()),
        )

    @property
    def doppler_hz(self) -> float:
        """The f_D at which Jakes's correlation, J0(2π f_D τ), starts to fall as that of the fastest array does.

        Both are 1 − 2π²τ² times the mean square shift, which in Jakes's spectrum is f_D² / 2.
        """
        return 2**0.5 * max(self.shifts_hz)


def shape_of(links: Links) -> Shape:
    """The sizes, with all further rows as listeners. Paths have 0 subcarriers, and h alone has 0 relay antennas."""
    _, rx_antennas, receivers, users, tx_antennas, subcarriers = links[0].gains.shape
    antennas = links[1].gains.shape[2] if links[1:] else 0
    return Shape(
        users, antennas, subcarriers * (links[0].delays_s is None), receivers - users, tx_antennas, rx_antennas
    )


def check_span(links: Links) -> float:
    """The longest span of arrivals at one receiver. Raises `InputError` for delays that cannot be in seconds."""
    if links[0].delays_s is None:
        return 0.0
    drops = max(len(part.gains) for part in links)

    def times_s(extreme: Any, none: float) -> PerLink:
        parts = [_extreme(part, extreme, none) for part in links]
        parts = [extreme(part, axis=(1, 4)) for part in parts] + [np.full((1, 1, 1), none)] * (3 - len(links))
        return PerLink(*(np.broadcast_to(part, (drops, *part.shape[1:])) for part in parts))

    span_s = widest_span_s(times_s(np.min, np.inf), times_s(np.max, -np.inf))
    if span_s > MAX_SPAN_S:
        raise InputError(
            f"its paths reach one receiver over {span_s:.3g} s, and the limit is {MAX_SPAN_S:g} s. Give "
            "the delays in seconds, not in ns, µs or samples."
        )
    return span_s


def link_powers(links: StoredLinks) -> FloatArray:
    """Each link's mean power over the subcarriers, or the sum of its paths' powers, without that last axis."""
    total = np.concatenate([power(chunk).sum(axis=-1) for chunk in chunks(links.gains)])
    return total / links.gains.shape[-1] if links.delays_s is None else total


def chunks(array: NDArray[Any]) -> Iterator[ComplexArray]:
    """A few drops at a time, in double precision and without negative zeros."""
    step = max(_CHUNK_VALUES // array[0].size, 1)
    for start in range(0, len(array), step):
        yield array[start : start + step].astype("<c16") + 0j


def _extreme(links: StoredLinks, extreme: Any, none: float) -> FloatArray:
    """Each link's first or last delay."""
    return np.asarray(extreme(links.delays_s, axis=-1, where=links.gains != 0, initial=none))


def _mean_square_shifts(links: StoredLinks) -> float:
    if links.doppler_hz is None:
        return 0.0
    powers, weighted = link_powers(links), link_powers(links._replace(gains=links.gains * links.doppler_hz))
    return float(np.mean(weighted[powers > 0] / powers[powers > 0]))
