"""Reading channels from a file, or from the same arrays in Python."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from linksim.channel.files.formats import opened
from linksim.channel.files.links import Links, arrange, joined
from linksim.channel.files.orders import AXES, Order, parse_axes
from linksim.channel.files.tree import Tree, held
from linksim.channel.files.variables import LINKS, NAMES, channel_arrays, listing, parse_variables
from linksim.channel.own.stored import StoredChannels
from linksim.channel.own.survey import shape_of
from linksim.errors import InputError, LinksimWarning
from linksim.model import Channels

Axes = Mapping[str, str] | str | None
Variables = Mapping[str, str] | None

FORMS = (
    "Give a linksim.Channels, or a dict of the arrays h, f and g; for paths, add h_delays_s, f_delays_s and g_delays_s."
)


def read_channel_file(path: str | os.PathLike[str], axes: Axes = None, variables: Variables = None) -> StoredChannels:
    """Read h, and any f, g, delays and Doppler shifts, from a .npz file, a .mat file, or a file of Octave's.

    Args:
        path: The file.
        axes: The order of the axes, such as "rx, tx, subcarrier, drop", for all three arrays or by array. The default
            is "drop, subcarrier, rx, tx", with "path" for paths, and then any antennas of the base stations. An array
            without the drop axis serves every drop.
        variables: The arrays' names in the file, where they differ, such as {"h": "Hd"}.
    """
    stated, names = parse_axes(axes), parse_variables(variables)
    try:
        with opened(Path(path)) as (tree, matlab):
            stored, contents = channel_arrays(tree, names, matlab), listing(tree)
    except InputError as error:
        raise InputError(f"Channel file {path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Channel file {path} cannot be opened: {error.strerror}. Check channel.file.") from error
    except LinksimWarning:  # where warnings are errors
        raise
    except Exception as error:  # the readers raise a dozen unrelated types for damaged bytes
        raise InputError(f"Channel file {path} is truncated or damaged ({error}). Copy or save it again.") from error
    try:
        return StoredChannels(str(path), arrange(stored, stated), contents)
    except InputError as error:
        raise InputError(f"Channel file {path}: {error}") from None


def read_channel_arrays(value: Any, axes: Axes = None, variables: Variables = None) -> StoredChannels:
    """The channels in arrays as a file would hold them, or in a list of such drops."""
    stated, names = parse_axes(axes), parse_variables(variables)
    try:
        return StoredChannels("channel.source", _stack([links_of(part, stated, names) for part in parts_of(value)]))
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
        return {key: getattr(value, key) for key in dir(value) if key in LINKS or key.partition("_")[0] in NAMES}
    if isinstance(value, tuple | list) and len(value) == len(NAMES):
        return dict(zip(NAMES, value, strict=True))
    raise InputError(f"a value of the type {type(value).__name__} holds no channels. {FORMS}")


def links_of(value: Any, stated: Mapping[str, Order], names: Mapping[str, str], one_drop: bool = False) -> Links:
    """The links in one value from Python. They are copies, so the user may go on to change the arrays."""
    if isinstance(value, Channels):
        (value, stated), names = _unpacked(value), {}
    items = {key: item for key, item in named_arrays(value).items() if item is not None}
    counts = {len(drops) for item in items.values() if (drops := ragged_drops(item))}
    tree = {key: _node(item, counts) for key, item in items.items()}
    return arrange(channel_arrays(tree, names), stated, one_drop)


def _unpacked(channels: Channels) -> tuple[dict[str, Any], dict[str, Order]]:
    """The arrays and their axes. Further antennas are listeners, or else those of the UEs that own them."""
    owners, users = channels.eve_owners, channels.users
    if not (owners >= 0).any():
        return named_arrays(channels), dict.fromkeys(NAMES, AXES[1:])
    if np.sort(owners).tolist() != np.repeat(range(users), len(owners) // users).tolist():
        raise InputError(
            f"eve_owners is {owners.tolist()}. Give every UE as many further antennas, or them all to outsiders. For "
            "both kinds, give a dict of arrays with the axis rx antenna."
        )
    rows = np.argsort(np.r_[:users, owners], kind="stable").reshape(users, -1)
    h, f, g = channels.matrices
    h, f = (array.reshape(*array.shape[:2], users, -1) for array in (h, f))
    order = "subcarrier", "rx", "rx_antenna", "tx", "tx_antenna"
    return {"h": h[:, rows], "f": f[:, :, None], "g": g[:, rows]}, dict.fromkeys(NAMES, order)


def ragged_drops(item: Any) -> list[Any] | None:
    """The entries of a list of arrays that cannot be stacked, as drops with unequal numbers of paths."""
    if isinstance(item, np.ndarray) and item.dtype == object and item.size == max(item.shape, default=0):
        return list(item.flat)
    with suppress(TypeError, ValueError, RuntimeError):  # `_node` says what is wrong
        if isinstance(item, list | tuple) and len({np.shape(entry) for entry in item}) > 1:
            return list(item)
    return None


def _node(item: Any, counts: set[int]) -> Tree:
    """An array, or the cells of a list that is ragged or has as many arrays as a ragged one beside it."""
    try:
        alike = isinstance(item, list | tuple) and len(item) in counts and np.ndim(item[0])
        if drops := item if alike else ragged_drops(item):
            return [held(np.asarray(drop)) for drop in drops]
        return held(np.asarray(item).copy())
    except (TypeError, ValueError, RuntimeError) as error:
        return f"not an array ({error})"


def _stack(parts: list[Links]) -> Links:
    """The drops of several parts in turn."""
    if len(parts) == 1:
        return parts[0]
    for number, part in enumerate(parts, 1):
        if describe(part) != describe(parts[0]):
            raise InputError(
                f"entry {number} has {describe(part)}, but the first has {describe(parts[0])}. Match them."
            )

    def in_every_drop(part: Links) -> Links:
        drops = max(len(links.gains) for links in part)
        return tuple(links.each(lambda array: np.broadcast_to(array, (drops, *array.shape[1:]))) for links in part)

    return tuple(joined(column, axis=0) for column in zip(*map(in_every_drop, parts), strict=True))


def describe(links: Links) -> str:
    """The sizes that all drops must share."""
    shape = shape_of(links)
    arrays = {"T": shape.station_antennas, "E": shape.eavesdropper_antennas}
    more = "".join(f"{name}={count}, " for name, count in arrays.items() if count > 1)
    kind = f"M={shape.subcarriers}" if shape.subcarriers else "paths"
    return f"K={shape.users}, N={shape.antennas}, L={shape.listeners}, {more}{kind}"
