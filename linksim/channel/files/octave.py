"""Octave's own formats: the text that a plain `save` writes, and its HDF5."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.channel.files.matlab import hdf5_array, hdf5_members
from linksim.channel.files.tree import MAX_DEPTH, Leaf, Tree, cell, check_size

_HEADER = re.compile(
    r"^# name: (.*?)[ \t]*\n# type: (?:global )?(.*?)[ \t]*\n((?:# (?!name:)\w+: .*\n)*)", re.MULTILINE
)
_NUMBERS = re.compile(r"(float )?(complex )?(diagonal )?(matrix|scalar)|u?int\d+ (matrix|scalar)")
_WITH_MEMBERS = ("scalar struct", "struct", "class", "function handle")
_LENGTH = re.compile(r"^# length: (\d+)", re.MULTILINE)
_STRAY = re.compile(r"# (name|type): .*")
_PUNCTUATION = str.maketrans("(,)", "   ")


def is_octave_text(start: bytes) -> bool:
    """Whether a file that starts with these bytes is Octave's text."""
    return bool(re.search(rb"^(\xef\xbb\xbf)?# (Created by Octave|name: )", start, re.MULTILINE))


def octave_text(path: Path) -> dict[str, Any]:
    """The variables of a text file. Their numbers are parsed on demand."""
    check_size(path.stat().st_size)
    text = path.read_text("utf-8-sig", errors="replace")
    if not text.endswith("\n"):
        raise EOFError("its last line is cut off")
    start, *parts = _HEADER.split(text)
    _check_headers(start)
    records = zip(parts[::4], parts[1::4], parts[2::4], parts[3::4], strict=True)
    return dict(_member(record, records, in_cell=False) for record in records)


def _member(record: tuple[str, ...], following: Iterator[tuple[str, ...]], in_cell: bool) -> tuple[str, Tree]:
    name, kind, head, body = record
    if (name == "<cell-element>") != in_cell:
        raise ValueError("a cell array has more or fewer cells than it says")
    return name, _text_node(kind, head, body, following)


def _check_headers(text: str) -> None:
    """Refuse the remains of a header, whose variable's members would pass for those of another."""
    if found := _STRAY.search(text):
        raise ValueError(f"the line {found[0][:60]!r} is out of place")


def _text_node(kind: str, head: str, body: str, following: Iterator[tuple[str, ...]]) -> Tree:
    """One variable. The members of a cell array or a struct are the records that follow its own."""

    def members(count: int) -> Iterator[tuple[str, Tree]]:
        return (_member(next(following), following, kind == "cell") for _ in range(count))

    if "string" not in kind:
        _check_headers(body)
    if kind in _WITH_MEMBERS:
        length = _LENGTH.search(head + body)
        fields = dict(members(int(length[1]) if length else 0))
        return _struct(kind, fields)
    if kind != "cell" and not _NUMBERS.fullmatch(kind):
        return _other(kind)
    sizes = dict(re.findall(r"# (\w+): (.*)", head))
    if "ndims" in sizes:
        lengths, _, body = body.partition("\n")
        shape = tuple(map(int, lengths.split()))
    else:
        shape = int(sizes.get("rows", 1)), int(sizes.get("columns", 1))
    if min(shape, default=-1) < 0:
        raise ValueError(f"a variable has the size {shape}")
    if kind == "cell":
        return cell([node for _, node in members(math.prod(shape))], shape)
    return Leaf(shape, 16 * math.prod(shape), lambda: _parsed(kind, body, shape, by_column="ndims" in sizes))


def _parsed(kind: str, body: str, shape: tuple[int, ...], by_column: bool) -> NDArray[Any]:
    values = np.array(body.translate(_PUNCTUATION).replace("NA", "NaN").split(), float)
    if "float" in kind:
        values = values.astype(np.float32)
    if "complex" in kind:
        values = values.view(np.result_type(values, np.complex64))
    if "diagonal" in kind:
        full = np.zeros(shape, values.dtype)
        full[np.diag_indices(min(shape))] = values.reshape(min(shape))
        return full
    return values.reshape(shape, order="F" if by_column else "C")


def is_octave_hdf5(file: Any) -> bool:
    """Whether Octave wrote this open HDF5 file."""
    return any("OCTAVE_NEW_FORMAT" in item.attrs for item in hdf5_members(file).values())


def octave_hdf5(group: Any, depth: int = 0) -> dict[str, Any]:
    """The variables of an open HDF5 file, or of a group in it."""
    members = hdf5_members(group).items()
    return {key: _hdf5_node(item, depth + 1) for key, item in members if "OCTAVE_NEW_FORMAT" in item.attrs}


def _hdf5_node(variable: Any, depth: int) -> Tree:
    if depth > MAX_DEPTH:
        return "nested too deeply"
    if "OCTAVE_EMPTY_MATRIX" in variable.attrs:
        return "empty"
    parts = hdf5_members(variable)
    kind, value = parts["type"][()].decode(), parts["value"]
    if kind in ("scalar struct", "struct"):
        return _struct(kind, octave_hdf5(value, depth))
    if kind == "cell":
        items = sorted(octave_hdf5(value, depth).items(), key=lambda item: int(item[0].lstrip("_")))
        return cell([node for _, node in items], tuple(map(int, hdf5_members(value)["dims"][()][::-1])))
    # Octave 7 garbles a single complex number in single precision.
    return hdf5_array(value) if _NUMBERS.fullmatch(kind) and kind != "float complex scalar" else _other(kind)


def _struct(kind: str, fields: dict[str, Tree]) -> Tree:
    """In a struct array each field is a cell array already, and one of a single element counts as a plain struct."""
    if kind == "struct":
        return {key: node[0] if isinstance(node, list) and len(node) == 1 else node for key, node in fields.items()}
    return fields if kind == "scalar struct" else _other(kind)


def _other(kind: str) -> str:
    return f"of Octave's type {kind!r}"
