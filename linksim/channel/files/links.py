"""From a user's arrays to one order of axes, with every value checked. Messages do not name the file."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.channel.files.axes import AxisNames, Sizes, name_axes
from linksim.channel.files.orders import FURTHER_AXES, Order
from linksim.channel.files.tree import Stored
from linksim.channel.files.variables import DELAYS, DOPPLER, NAMES
from linksim.errors import InputError
from linksim.numerics.arrays import BoolArray, FloatArray

# Delays that count from a link's first or strongest path may fall below zero, but not by more than a channel lasts.
MAX_SPAN_S = 200e-6
MAX_DOPPLER_HZ = 100e3

_WANTED = Sizes._fields[:-1]
_LARGEST = np.float64(1e15)  # as for the keys. Beyond it, rounding swamps the noise
_IN_RANGE = "Every value must be finite, and a gain of at most 300 dB"


class StoredLinks(NamedTuple):
    """One of h, f and g in all drops.

    Attributes:
        gains: (drops or 1, rx antenna, rx, tx, tx antenna, M or P), in the user's type. The relay's antennas count
            under rx or tx.
        delays_s: Of the same shape, with 0 for padding; None for subcarriers.
        doppler_hz: Likewise; None for static links.
    """

    gains: NDArray[Any]
    delays_s: FloatArray | None = None
    doppler_hz: FloatArray | None = None

    def each(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "StoredLinks":
        """The links with the same change to each of their arrays."""
        return StoredLinks(change(self.gains), *(None if array is None else change(array) for array in self[1:]))

    def select(self, drops: slice) -> "StoredLinks":
        """Some of the drops. A single one serves them all."""
        return self if len(self.gains) == 1 else self.each(lambda array: array[drops])


# h, f and g; or h alone, where there is no relay.
Links = tuple[StoredLinks, ...]


def arrange(arrays: Mapping[str, Stored], stated: Mapping[str, Order], one_drop: bool = False) -> Links:
    """The links, with the axes in the stated orders. The rows of eve_h and eve_g follow those of h and g."""
    links = {name: _links(name, arrays, reading) for name, reading in name_axes(arrays, stated, one_drop).items()}
    for name in "hg":
        if (further := links.get(f"eve_{name}")) is not None:
            links[name] = joined([links[name], further], _WANTED.index("rx"))
    return tuple(links[name] for name in NAMES if name in links)


def joined(parts: Sequence[StoredLinks], axis: int) -> StoredLinks:
    """Links one after the other along an axis. Paths are padded to the largest number, and static ones get no shift."""
    shape = list(np.max([part.gains.shape for part in parts], axis=0))
    stops = np.cumsum([part.gains.shape[axis] for part in parts])
    shape[axis] = stops[-1]

    def join(arrays: Sequence[Any]) -> Any:
        if not (kinds := {array.dtype for array in arrays if array is not None}):
            return None
        result = np.zeros(shape, np.result_type(*kinds))
        for array, place in zip(arrays, np.split(result, stops[:-1], axis), strict=True):
            if array is not None:
                place[..., : array.shape[-1]] = array
        return result

    return StoredLinks(*map(join, zip(*parts, strict=True)))


def _links(name: str, arrays: Mapping[str, Stored], reading: AxisNames) -> StoredLinks:
    stored = arrays[name]
    gains = stored.values
    axes = reading.axes + ("",) * (gains.ndim - len(reading.axes))
    if name + DELAYS not in arrays:
        _refuse(name, gains, ~(np.abs(gains) <= _LARGEST), axes, _IN_RANGE)
        return StoredLinks(_ordered(gains, axes, reading.sizes))
    labels = tuple(axis.replace("subcarrier", "path") for axis in axes)
    if wrong := [labels[axis] for axis in stored.ragged if labels[axis] != "path"]:
        raise InputError(
            f"the drops of {name} differ in length along the axis {wrong[0]}, but only paths may differ in number. "
            "Match them, or state the order in channel.axes."
        )
    roles = [role for role in (name + DELAYS, name + DOPPLER) if role in arrays]
    values = [_spread(role, arrays[role], stored, axes) for role in roles]
    padding = (gains == 0) | (np.isnan(gains) & np.isnan(values[0]))
    gains = np.where(padding, 0, gains)
    delays_s, *shifts_hz = (np.where(padding, 0, array).astype(float) for array in values)
    _refuse(name, gains, ~(np.abs(gains) <= _LARGEST), labels, _IN_RANGE)
    rule = f"Where the gain is not 0, a delay must be finite, in seconds, and at least {-MAX_SPAN_S:g}"
    _refuse(roles[0], delays_s, ~(np.isfinite(delays_s) & (delays_s >= -MAX_SPAN_S)), labels, rule)
    for shift_hz in shifts_hz:
        rule = f"Where the gain is not 0, a Doppler shift must be in Hz, and within ±{MAX_DOPPLER_HZ:g}"
        _refuse(roles[1], shift_hz, ~(np.abs(shift_hz) <= MAX_DOPPLER_HZ), labels, rule)
    links = StoredLinks(gains, delays_s, *filter(np.any, shifts_hz))
    return links.each(lambda array: _ordered(array, axes, reading.sizes))


def _refuse(name: str, values: NDArray[Any], wrong: BoolArray, axes: Order, rule: str) -> None:
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), values.shape)
        place = ", ".join(f"{axis} {i + 1}" for axis, i in zip(axes, index, strict=True) if axis)
        raise InputError(
            f"{name} is {values[index]} at {place} (counting from 1). {rule}: "
            f"replace the {np.count_nonzero(wrong)} in {name} that are not, or leave out their drops."
        )


def _ordered(values: NDArray[Any], axes: Order, sizes: Sizes) -> NDArray[Any]:
    long = [axis for axis, length in zip(axes, values.shape, strict=True) if length > 1]
    names = [axis if getattr(sizes, axis) > 1 else axis.removesuffix("_antenna") for axis in long]
    values = values.squeeze().transpose([names.index(axis) for axis in _WANTED if axis in names])
    return np.ascontiguousarray(values).reshape(sizes[:-1])


def _spread(name: str, delays: Stored, gains: Stored, axes: Order) -> NDArray[Any]:
    """The delays, or the Doppler shifts, in the shape of the gains.

    Their axes pair with the gains' last ones as in NumPy, or the first as in MATLAB, or with those that are not
    antennas or time as in Sionna; a plain list runs along the paths. The first of these counts that gives each path
    a delay of its own, starting with the rule of the language that wrote them.
    """
    values, target = delays.values, gains.values.shape
    if values.dtype.kind == "c" and values.imag.any():
        raise InputError(f"{name} is complex. Give real numbers.")
    lead = values.shape[:1] if delays.stacked else (1,) if gains.stacked else ()
    own, names = values.shape[delays.stacked :], axes[len(lead) :]
    ones = (1,) * (len(names) - len(own))
    shapes = [own + ones, ones + own] if delays.matlab else [ones + own, own + ones]
    nodes = [place for place, axis in enumerate(names) if axis and axis not in FURTHER_AXES]
    if len(own) <= len(nodes):
        lengths = dict(zip(nodes, own, strict=False))
        shapes.insert(0 if len(own) == len(nodes) else 2, tuple(lengths.get(place, 1) for place in range(len(names))))
    if (count := math.prod(own)) == max(own, default=1):
        shapes.append(tuple(count if axis == "subcarrier" else 1 for axis in names))
    fitting = [
        lead + shape
        for shape in shapes
        if len(lead + shape) == len(target)
        and np.prod(lead + shape) == values.size
        and all(length in (1, full) for length, full in zip(lead + shape, target, strict=True))
    ]
    if not fitting:
        raise InputError(
            f"{name} has the shape {values.shape}, which does not broadcast to that of its gains, {target}. "
            "Give it their shape, with a length of 1 on the axes along which its values are the same."
        )
    along_paths = [shape for shape in fitting if dict(zip(axes, shape, strict=True)).get("subcarrier", 1) > 1]
    return np.broadcast_to(values.real.reshape((along_paths or fitting)[0]), target)
