"""Channels that are held in memory, and what all of a user's own channels have in common."""

import copy
import hashlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.channel.files.links import Links
from linksim.channel.own.survey import Survey, chunks, link_powers
from linksim.channel.realization import ChannelModel, DropSpec, Fading, Realization, Shape, StaticFading
from linksim.errors import InputError
from linksim.model import PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class ShiftedFading:
    """Paths (rx, tx, P) whose gains turn by exp(j2π ν t), each at its own Doppler shift ν."""

    delays_s: FloatArray | None
    gains: ComplexArray
    doppler_hz: FloatArray
    moving = True

    def at(self, times_s: FloatArray) -> ComplexArray:
        """The gains (T, rx, tx, P)."""
        return self.gains * np.exp(2j * np.pi * np.multiply.outer(times_s, self.doppler_hz))


class OwnChannels(ChannelModel):
    """A user's channels, which bring their own sizes and gains. Without f and g, the relay's links are 0.

    Attributes:
        name: The file's path, or what else names them in messages.
        contents: A file's variables with their shapes, for messages.
    """

    def __init__(self, name: str, survey: Survey, contents: str = "") -> None:
        self.name, self.survey, self.contents = name, survey, contents

    @property
    def shape(self) -> Shape:
        """K, N and M, and the most listeners and antennas. Paths have 0 subcarriers, and h alone has N = 0."""
        return self.survey.shape

    @property
    def max_delay_s(self) -> float | None:
        """The longest span of arrivals in the survey."""
        return self.survey.span_s

    def typical_gains(self, shape: Shape) -> PerLink:
        """Each link's power gain in the median drop."""
        gains = [_matrix(name, shape, part) for name, part in zip("hfg", self.survey.gains, strict=False)]
        return PerLink(*gains, *shape.per_link(0, 0, 0)[len(gains) :])

    def _realization(self, links: Links, spec: DropSpec) -> Realization:
        """The one drop in `links`, scaled by the power gains `spec.gains`, with the nodes and antennas asked for."""
        own, asked = self.shape, spec.shape
        sizes = own.users, own.antennas or asked.antennas, own.subcarriers or asked.subcarriers
        if sizes != (asked.users, asked.antennas, asked.subcarriers) or any(
            getattr(asked, size) > getattr(own, size)
            for size in ("listeners", "station_antennas", "eavesdropper_antennas")
        ):
            raise InputError(f"{self.name} has {own}, but {asked} is asked for. Match them.")
        fadings: list[Fading] = []
        powers = []
        for name, part, scale in zip("hfg", links, spec.gains, strict=False):
            gains, delays_s, doppler_hz = part.each(lambda array: array[0]).each(partial(_matrix, name, asked))
            static = delays_s, gains.astype(complex) * np.sqrt(scale)[..., None]
            fadings.append(StaticFading(*static) if doppler_hz is None else ShiftedFading(*static, doppler_hz))
            powers.append(_matrix(name, asked, link_powers(part)[0]) * scale)
        for scale in spec.gains[len(links) :]:
            zeros = np.zeros((*scale.shape, own.subcarriers or 1))
            fadings.append(StaticFading(None if own.subcarriers else zeros, zeros + 0j))
            powers.append(0 * scale)
        h, f, g = fadings
        return Realization(h, f, g, PerLink(*powers))


class StoredChannels(OwnChannels):
    """All drops of the links. Their digest is the same in any format, type and order of axes."""

    drops: int

    def __init__(self, name: str, links: Links, contents: str = "") -> None:
        super().__init__(name, Survey.of([links]), contents)
        self.drops, self.digest = max(len(part.gains) for part in links), _digest(links)
        self._links, self._held = links, range(self.drops)

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """The drop `spec.index`. The generator is not used."""
        if spec.index not in self._held:
            raise InputError(
                f"{self.name} holds {self.drops} drops, so none has the index {spec.index}. "
                f"Set stop.drops to at most {self.drops}."
            )
        return self._realization(self._select(range(spec.index, spec.index + 1)), spec)

    def excerpt(self, drops: range) -> "StoredChannels":
        """The same channels, with no data but that of these drops."""
        part = copy.copy(self)
        part._held = range(drops.start, min(drops.stop, self._held.stop))
        part._links = self._select(part._held)
        return part

    def _select(self, drops: range) -> Links:
        start = drops.start - self._held.start
        return tuple(part.select(slice(start, start + len(drops))) for part in self._links)


def _matrix(name: str, shape: Shape, array: NDArray[Any]) -> NDArray[Any]:
    """From (rx antenna, rx, tx, tx antenna, ...) to a `Realization`'s rows and columns, for the first of each."""
    part = array[: shape.eavesdropper_antennas, : None if name == "f" else shape.receivers, :, : shape.station_antennas]
    return part.reshape(part.shape[0] * part.shape[1], -1, *part.shape[4:])


def _digest(links: Links) -> str:
    """Stored results are filed by it, so axes and arrays count only where they are in use."""
    arrays = [array for field in zip(*links, strict=True) for array in field if array is not None]
    shapes = [
        (d, rx, tx, last) if e == t == 1 else (d, e, rx, tx, t, last) for d, e, rx, tx, t, last in map(np.shape, arrays)
    ]
    moving = [place for place, part in enumerate(links) if part.doppler_hz is not None]
    digest = hashlib.sha256(repr([*shapes, *moving]).encode())
    for array in arrays:
        for chunk in chunks(array):
            digest.update(chunk.tobytes())
    return digest.hexdigest()
