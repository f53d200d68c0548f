"""From a user's arrays to one order of axes, with every value checked. Messages do not name the file."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.channel.files.axes import AxisNames, name_axes
from linksim.channel.files.orders import FURTHER_AXES, Order
from linksim.channel.files.tree import DELAYS, NAMES, Stored
from linksim.errors import InputError
from linksim.numerics.arrays import BoolArray, FloatArray

_WANTED = ("drop", "rx", "tx", "subcarrier")
_LARGEST = np.float64(1e15)  # as for the keys. Beyond it, rounding swamps the noise
_IN_RANGE = "Every value must be finite, and a gain of at most 300 dB"


class StoredLinks(NamedTuple):
    """One of h, f and g in all drops.

    Attributes:
        gains: (drops or 1, rx, tx, M or P), in the user's type.
        delays_s: Of the same shape, with 0 for padding; None for subcarriers.
    """

    gains: NDArray[Any]
    delays_s: FloatArray | None = None

    def select(self, drops: slice) -> "StoredLinks":
        """Some of the drops. A single one serves them all."""
        if len(self.gains) == 1:
            return self
        return StoredLinks(self.gains[drops], None if self.delays_s is None else self.delays_s[drops])


def arrange(arrays: Mapping[str, Stored], stated: Mapping[str, Order]) -> tuple[StoredLinks, ...]:
    """h, f and g, with the axes in the stated orders."""
    readings = name_axes(arrays, stated)
    return tuple(_links(name, arrays[name], arrays.get(DELAYS[name]), readings[name]) for name in NAMES)


def _links(name: str, stored: Stored, delays: Stored | None, reading: AxisNames) -> StoredLinks:
    gains = stored.values
    axes = reading.axes + ("",) * (gains.ndim - len(reading.axes))
    if delays is None:
        _refuse(name, gains, ~(np.abs(gains) <= _LARGEST), axes, _IN_RANGE)
        return StoredLinks(_ordered(gains, axes, reading))
    delays_s = _spread(DELAYS[name], delays, stored, axes)
    labels = tuple(axis.replace("subcarrier", "path") for axis in axes)
    padding = (gains == 0) | (np.isnan(gains) & np.isnan(delays_s))
    gains, delays_s = np.where(padding, 0, gains), np.where(padding, 0, delays_s).astype(float)
    _refuse(name, gains, ~(np.abs(gains) <= _LARGEST), labels, _IN_RANGE)
    wrong = ~(np.isfinite(delays_s) & (delays_s >= 0))
    _refuse(DELAYS[name], delays_s, wrong, labels, "Where the gain is not 0, a delay must be finite and at least 0")
    return StoredLinks(_ordered(gains, axes, reading), _ordered(delays_s, axes, reading))


def _refuse(name: str, values: NDArray[Any], wrong: BoolArray, axes: Order, rule: str) -> None:
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), values.shape)
        place = ", ".join(f"{axis} {i + 1}" for axis, i in zip(axes, index, strict=True) if axis)
        raise InputError(
            f"{name} is {values[index]} at {place} (counting from 1). {rule}: "
            f"replace the {np.count_nonzero(wrong)} in {name} that are not, or leave out their drops."
        )


def _ordered(values: NDArray[Any], axes: Order, reading: AxisNames) -> NDArray[Any]:
    names = [axis.removesuffix("_antenna") for axis, length in zip(axes, values.shape, strict=True) if length > 1]
    values = values.squeeze().transpose([names.index(axis) for axis in _WANTED if axis in names])
    return np.ascontiguousarray(values).reshape([getattr(reading.sizes, axis) for axis in _WANTED])


def _spread(name: str, delays: Stored, gains: Stored, axes: Order) -> NDArray[Any]:
    """The delays in the shape of the gains.

    Their axes pair with the gains' last ones as in NumPy, or the first as in MATLAB, or with those that are not
    antennas or time as in Sionna; a plain list runs along the paths. The first of these counts that gives each path
    a delay of its own, starting with the rule of the language that wrote them.
    """
    values, target = delays.values, gains.values.shape
    if values.dtype.kind == "c" and values.imag.any():
        raise InputError(f"{name} is complex. Give real delays in seconds.")
    lead = values.shape[:1] if delays.stacked else (1,) if gains.stacked else ()
    own, names = values.shape[delays.stacked :], axes[len(lead) :]
    ones = (1,) * (len(names) - len(own))
    shapes = [own + ones, ones + own] if delays.matlab else [ones + own, own + ones]
    nodes = [place for place, axis in enumerate(names) if axis and axis not in FURTHER_AXES]
    if len(own) <= len(nodes):
        lengths = dict(zip(nodes, own, strict=False))
        shapes.insert(0 if len(own) == len(nodes) else 2, tuple(lengths.get(place, 1) for place in range(len(names))))
    if values.size == max(own, default=1):
        shapes.append(tuple(values.size if axis == "subcarrier" else 1 for axis in names))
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
            "Give it their shape, with a length of 1 on the axes along which the delays are the same."
        )
    along_paths = [shape for shape in fitting if dict(zip(axes, shape, strict=True)).get("subcarrier", 1) > 1]
    return np.broadcast_to(values.real.reshape((along_paths or fitting)[0]), target)
