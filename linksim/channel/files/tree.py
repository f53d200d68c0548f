"""Finding the channels among the variables of a file, whatever its format. Messages do not name the file."""

import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.errors import InputError, LinksimWarning

MAX_FILE_BYTES = 2 * 2**30
MAX_DEPTH = 8
NAMES = ("h", "f", "g")
DELAYS = {name: f"{name}_delays_s" for name in NAMES}

# Paths whose delays were overlooked would pass for subcarriers.
_DELAY = r"(path_?)?(delay|tau)s?(_[mnu]?s)?"
_DELAY_LIKE = re.compile(rf"[hfg]_?{_DELAY}|{_DELAY}_[hfg]", re.IGNORECASE)
# These may as well be left over from computing the subcarriers.
_MAYBE_DELAYS = re.compile(_DELAY, re.IGNORECASE)


class Stored(NamedTuple):
    """An array with its axes as its author saw them.

    Attributes:
        stacked: Whether a cell array of drops became its first axis.
        matlab: Whether it broadcasts as in MATLAB, which pairs the first axes of two arrays, and not the last.
    """

    values: NDArray[Any]
    stacked: bool = False
    matlab: bool = False


class Leaf(NamedTuple):
    """An array that may not have been read yet."""

    size_bytes: int
    load: Callable[[], Any]


# A file's content: a struct is a dict, a cell array is a list, and a string describes anything that cannot be used.
Tree = dict[str, Any] | list[Any] | Leaf | str


def channel_arrays(tree: dict[str, Any], matlab: bool = False) -> dict[str, Stored]:
    """The arrays h, f and g, and their delays if they have any."""
    found = _find(tree)
    cells = [node if isinstance(node, list) else [node] for node in found.values()]
    check_size(sum(leaf.size_bytes for nodes in cells for leaf in nodes if isinstance(leaf, Leaf)))
    return {name: Stored(_load(name, node), isinstance(node, list), matlab) for name, node in found.items()}


def held(values: NDArray[Any]) -> Leaf:
    """An array that has been read already."""
    return Leaf(values.nbytes, lambda: values)


def check_size(size_bytes: int) -> None:
    """Refuse more data than `MAX_FILE_BYTES`."""
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"it holds {size_bytes / 2**30:.3g} GiB of data, and the limit is {MAX_FILE_BYTES / 2**30:.3g} GiB. "
            "Save h, f and g alone, in single precision or with fewer drops."
        )


def _find(tree: dict[str, Any]) -> dict[str, Tree]:
    """The members that count, of the outermost struct that has h, f and g."""
    level, seen = {"": tree}, []
    while level:
        complete = [place for place, members in level.items() if has_all(members)]
        if len(complete) > 1:
            places = _listed([place[:-1] for place in complete])
            raise InputError(f"h, f and g are in each of {places}, so the choice is ambiguous. Save only one set.")
        if complete:
            return _wanted(level[complete[0]])
        inside = {place + key: node for place, members in level.items() for key, node in members.items()}
        seen += [f"{key} ({node})" if isinstance(node, str) else key for key, node in inside.items()]
        level = {f"{key}.": node for key, node in inside.items() if isinstance(node, dict)}
    raise InputError(
        f"it must hold arrays named h, f and g, side by side, but holds {_listed(seen)}. Save the direct links as h, "
        "the links to the relay as f and those from it as g."
        + " linksim.channel.from_sionna_rt(a, tau) makes them from Sionna RT's paths."
        * ({"a", "tau"} <= set(seen))
    )


def _wanted(members: dict[str, Any]) -> dict[str, Tree]:
    """The gains and delays among a struct's members, whose names may be in any case."""
    spellings: dict[str, str] = {}
    for key in sorted(members, reverse=True):
        if key.lower() in (*NAMES, *DELAYS.values()) and spellings.setdefault(key.lower(), key) != key:
            raise InputError(f"it has both {spellings[key.lower()]} and {key}, which is ambiguous. Save only one.")
    missing = [name for name in DELAYS.values() if name not in spellings]
    lookalikes = [key for key in members if key.lower() not in spellings and _DELAY_LIKE.fullmatch(key)]
    if missing and (lookalikes or len(missing) < len(DELAYS)):
        present = [spellings[name] for name in DELAYS.values() if name in spellings]
        raise InputError(
            f"it has {_listed(present + lookalikes)}, but not {_listed(missing)}. Paths need the delays of all three "
            "arrays, in seconds and under just these names. For gains on subcarriers, save no delays."
        )
    if missing and (unread := [key for key in members if _MAYBE_DELAYS.fullmatch(key)]):
        warnings.warn(
            f"Beside h, f and g there is {_listed(unread)}, which is not read, so the gains count as subcarriers. If "
            f"they are paths, give their delays as {_listed(missing)}.",
            LinksimWarning,
            stacklevel=2,
        )
    return {name: members[spellings[name]] for name in (*NAMES, *DELAYS.values()) if name in spellings}


def matters(name: str) -> bool:
    """Whether a variable beside h, f and g has to be looked at."""
    return name.lower() in NAMES or bool(_DELAY_LIKE.fullmatch(name) or _MAYBE_DELAYS.fullmatch(name))


def has_all(members: Iterable[str]) -> bool:
    """Whether a struct has h, f and g."""
    return set(NAMES) <= {key.lower() for key in members}


def _listed(names: list[str]) -> str:
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "") or "nothing"


def _load(name: str, node: Tree) -> NDArray[Any]:
    if not isinstance(node, list):
        return _numbers(name, node)
    drops = [_numbers(f"{name}{{{number}}}", item) for number, item in enumerate(node, 1)]
    for number, drop in enumerate(drops, 1):
        if drop.shape != drops[0].shape:
            raise InputError(
                f"{name}{{{number}}} has the shape {drop.shape}, but {name}{{1}} has {drops[0].shape}. "
                "Give every drop the same shape; pad paths with gains of 0."
            )
    return np.stack(drops)


def _numbers(name: str, node: Tree) -> NDArray[Any]:
    if not isinstance(node, Leaf):
        kind = node if isinstance(node, str) else "a struct" if isinstance(node, dict) else "a nested cell array"
        raise InputError(f"{name} is {kind}. Save it as a full array of numbers.")
    values = np.asarray(node.load())
    if values.dtype.names == ("real", "imag"):
        parts, values = values, np.empty(values.shape, np.result_type(values["real"], np.complex64))
        values.real, values.imag = parts["real"], parts["imag"]
    if values.dtype.kind not in "iufc":
        raise InputError(f"{name} has the type {values.dtype}. Save it as a full array of numbers.")
    if values.size == 0:
        raise InputError(f"{name} is empty, with the shape {values.shape}. Save at least one drop.")
    return values


def cell(items: list[Tree], shape: tuple[int, ...]) -> Tree:
    """A row or column of drops. Structs that share their fields become one struct of cell arrays."""
    if not items or max(shape, default=1) != len(items):
        return f"a cell or struct array of the shape {shape}, not a row or column of drops"
    structs = [item for item in items if isinstance(item, dict)]
    if len(structs) == len(items) and all(item.keys() == structs[0].keys() for item in structs):
        return structs[0] if len(items) == 1 else {k: cell([s[k] for s in structs], shape) for k in structs[0]}
    return items
