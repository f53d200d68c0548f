"""Reading channels from a file, or from the same arrays in Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.channel.files.formats import read_arrays
from linksim.channel.files.links import StoredLinks, arrange
from linksim.channel.files.orders import AXES, Order, parse_axes
from linksim.channel.files.tree import NAMES, channel_arrays, held
from linksim.channel.own.stored import StoredChannels
from linksim.errors import InputError, LinksimWarning
from linksim.model import Channels

Axes = Mapping[str, str] | str | None

FORMS = (
    "Give a linksim.Channels, or a dict of the arrays h, f and g; for paths, add h_delays_s, f_delays_s and g_delays_s."
)


def read_channel_file(path: str | os.PathLike[str], axes: Axes = None) -> StoredChannels:
    """Read h, f and g, and any delays, from a .npz file, a .mat file of version 5 to 7.3, or a file of Octave's.

    Args:
        path: The file.
        axes: The order of the axes, such as "rx, tx, subcarrier, drop", for all three arrays or by array. The default
            is "drop, subcarrier, rx, tx", with "path" for paths. An array without the drop axis serves every drop.
    """
    stated = parse_axes(axes)
    try:
        stored = read_arrays(Path(path))
    except InputError as error:
        raise InputError(f"Channel file {path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Channel file {path} cannot be opened: {error.strerror}. Check channel.file.") from error
    except LinksimWarning:  # where warnings are errors
        raise
    except Exception as error:  # the readers raise a dozen unrelated types for damaged bytes
        raise InputError(f"Channel file {path} is truncated or damaged ({error}). Copy or save it again.") from error
    try:
        return StoredChannels(str(path), arrange(stored, stated))
    except InputError as error:
        raise InputError(f"Channel file {path}: {error}") from None


def read_channel_arrays(value: Any, axes: Axes = None) -> StoredChannels:
    """The channels in arrays as a file would hold them, or in a list of such drops."""
    stated = parse_axes(axes)
    try:
        return StoredChannels("channel.source", stack([links_of(part, stated) for part in parts_of(value)]))
    except InputError as error:
        raise InputError(f"channel.source: {error}") from None


def parts_of(value: Any) -> list[Any]:
    """The entries of a list of drops, or else the value alone."""
    is_drops = isinstance(value, list | tuple) and all(isinstance(part, Channels | Mapping | tuple) for part in value)
    return list(value) if is_drops and value else [value]


def named_arrays(value: Any) -> dict[str, Any]:
    """The arrays of a dict, of an object with the attributes h, f and g, or of the triple (h, f, g)."""
    if isinstance(value, Mapping):
        return {str(key): value[key] for key in value}
    if all(hasattr(value, name) for name in NAMES):
        return {key: getattr(value, key) for key in dir(value) if key.partition("_")[0] in NAMES}
    if isinstance(value, tuple | list) and len(value) == len(NAMES):
        return dict(zip(NAMES, value, strict=True))
    raise InputError(f"a value of the type {type(value).__name__} holds no channels. {FORMS}")


def links_of(value: Any, stated: Mapping[str, Order]) -> tuple[StoredLinks, ...]:
    """h, f and g in one value from Python. They are copies, so the user may go on to change the arrays."""
    if isinstance(value, Channels):
        stated = dict.fromkeys(NAMES, AXES[1:])
    tree = {key: _node(item) for key, item in named_arrays(value).items() if item is not None}
    return arrange(channel_arrays(tree), stated)


def _node(item: Any) -> Any:
    try:
        return held(np.asarray(item).copy())
    except (TypeError, ValueError, RuntimeError) as error:
        return f"not an array ({error})"


def stack(parts: list[tuple[StoredLinks, ...]]) -> tuple[StoredLinks, ...]:
    """The drops of several parts in turn. Paths are padded to the largest number."""
    if len(parts) == 1:
        return parts[0]
    for number, part in enumerate(parts, 1):
        if describe(part) != describe(parts[0]):
            raise InputError(
                f"entry {number} has {describe(part)}, but the first has {describe(parts[0])}. Match them."
            )
    counts = [max(len(links.gains) for links in part) for part in parts]

    def joined(arrays: list[Any]) -> NDArray[Any]:
        result = np.zeros(
            (sum(counts), *arrays[0].shape[1:3], max(array.shape[-1] for array in arrays)),
            np.result_type(*{array.dtype for array in arrays}),
        )
        for array, count, stop in zip(arrays, counts, np.cumsum(counts), strict=True):
            result[stop - count : stop, ..., : array.shape[-1]] = array
        return result

    return tuple(
        StoredLinks(
            joined([links.gains for links in column]),
            None if column[0].delays_s is None else joined([links.delays_s for links in column]),
        )
        for column in zip(*parts, strict=True)
    )


def describe(links: tuple[StoredLinks, ...]) -> str:
    """The sizes that all drops must share."""
    _, antennas, users, subcarriers = links[1].gains.shape
    kind = f"M={subcarriers}" if links[1].delays_s is None else "paths"
    return f"K={users}, N={antennas}, L={links[0].gains.shape[1] - users}, {kind}"
