"""A file's variables, whatever its format, and the arrays of numbers in them. Messages do not name the file."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.errors import InputError

MAX_FILE_BYTES = 2 * 2**30
MAX_DEPTH = 8


class Stored(NamedTuple):
    """An array with its axes as its author saw them.

    Attributes:
        stacked: Whether a cell array of drops became its first axis.
        matlab: Whether it broadcasts as in MATLAB, which pairs the first axes of two arrays, and not the last.
        ragged: The axes along which the cells differed in length, and were padded.
    """

    values: NDArray[Any]
    stacked: bool = False
    matlab: bool = False
    ragged: tuple[int, ...] = ()


class Leaf(NamedTuple):
    """An array that may not have been read yet."""

    shape: tuple[int, ...]
    size_bytes: int
    load: Callable[[], Any]


# A file's content: a struct is a dict, a cell array is a list, and a string describes anything that cannot be used.
Tree = dict[str, Any] | list[Any] | Leaf | str


def held(values: NDArray[Any]) -> Leaf:
    """An array that has been read already."""
    return Leaf(values.shape, values.nbytes, lambda: values)


def cell(items: list[Tree], shape: tuple[int, ...]) -> Tree:
    """A row or column of drops. Structs that share their fields become one struct of cell arrays."""
    if not items or max(shape, default=1) != len(items):
        return f"a cell or struct array of the shape {shape}, not a row or column of drops"
    structs = [item for item in items if isinstance(item, dict)]
    if len(structs) == len(items) and all(item.keys() == structs[0].keys() for item in structs):
        return structs[0] if len(items) == 1 else {k: cell([s[k] for s in structs], shape) for k in structs[0]}
    return items


def members_of(struct: dict[str, Tree]) -> dict[str, Tree]:
    """A struct's members, and then those of the structs in it, under dotted names."""
    inner = {key: members_of(node) for key, node in struct.items() if isinstance(node, dict)}
    return struct | {f"{key}.{name}": node for key, members in inner.items() for name, node in members.items()}


def outline(node: Tree) -> str:
    """A variable's shape, or else its kind, in brackets."""
    if isinstance(node, list):
        return f"({len(node)} cells, the first {outline(node[0])})"
    return str(node.shape) if isinstance(node, Leaf) else f"({node if isinstance(node, str) else 'a struct'})"


def size_bytes(node: Tree) -> int:
    """The memory that an array takes once it is read, or a cell array once it is padded."""
    if isinstance(node, list):
        return len(node) * max(map(size_bytes, node))
    return node.size_bytes if isinstance(node, Leaf) else 0


def check_size(size_bytes: int) -> None:
    """Refuse more data than `MAX_FILE_BYTES`."""
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"it holds {size_bytes / 2**30:.3g} GiB of data, and the limit is {MAX_FILE_BYTES / 2**30:.3g} GiB. "
            "Save h, f and g alone, in single precision or with fewer drops."
        )


def load(name: str, node: Tree, matlab: bool, padding: float | None) -> Stored:
    """The numbers of an array, or of a cell array of drops.

    Cells may differ in length along one axis if there is a `padding` to fill them up with.
    """
    stored = _stacked(name, node, matlab, padding) if isinstance(node, list) else Stored(_numbers(name, node))
    if stored.values.size == 0:
        raise InputError(f"{name} is empty, with the shape {stored.values.shape}. Save at least one drop.")
    return stored._replace(matlab=matlab)


def _stacked(name: str, cells: list[Tree], matlab: bool, padding: float | None) -> Stored:
    drops = {number: _numbers(f"{name}{{{number}}}", item) for number, item in enumerate(cells, 1)}
    if padding is not None:  # a drop may have no path at all
        drops = {number: drop for number, drop in drops.items() if drop.size} or drops
    if matlab:  # which drops the last axis of a single path
        count = max(drop.ndim for drop in drops.values())
        drops = {number: drop.reshape(drop.shape + (1,) * (count - drop.ndim)) for number, drop in drops.items()}
    (start, first), ragged = next(iter(drops.items())), set[int]()
    for number, drop in drops.items():
        ragged |= {axis for axis, (a, b) in enumerate(zip(drop.shape, first.shape, strict=False), 1) if a != b}
        if drop.ndim != first.ndim or len(ragged) > (padding is not None):
            raise InputError(
                f"{name}{{{number}}} has the shape {drop.shape}, but {name}{{{start}}} has {first.shape}. "
                "Give every drop the same shape. Only paths, with their delays, may differ in number."
            )
    shape = [max(lengths) for lengths in zip(*(drop.shape for drop in drops.values()), strict=True)]
    kind = np.result_type(np.float32, *{drop.dtype for drop in drops.values()})
    values = np.full((len(cells), *shape), padding or 0, kind)
    for number, drop in drops.items():
        values[number - 1][tuple(slice(length) for length in drop.shape)] = drop
    return Stored(values, stacked=True, ragged=tuple(ragged))


def _numbers(name: str, node: Tree) -> NDArray[Any]:
    if not isinstance(node, Leaf):
        kind = node if isinstance(node, str) else "a struct" if isinstance(node, dict) else "a nested cell array"
        raise InputError(f"{name} is {kind}. Save it as a full array of numbers.")
    values = np.asarray(node.load())
    if values.dtype.names == ("real", "imag"):
        values = as_complex(values["real"], values["imag"])
    if values.dtype.kind not in "iufc":
        raise InputError(f"{name} has the type {values.dtype}. Save it as a full array of numbers.")
    return values


def as_complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """Two parts as one array, without the NaN that multiplying an infinite part by j would give."""
    values = np.empty(real.shape, np.result_type(real, imaginary, np.complex64))
    values.real, values.imag = real, imaginary
    return values
