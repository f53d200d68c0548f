"""MATLAB's files, of versions 5 to 7 and of version 7.3."""

import re
import struct
import warnings
import zlib
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from linksim.channel.files.tree import MAX_DEPTH, Leaf, Tree, cell, check_size, held
from linksim.errors import InputError

_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15


def matlab_v5(path: Path) -> dict[str, Any]:
    """The variables of a file of version 5 to 7."""
    from scipy.io import loadmat, whosmat

    def read(*names: str) -> dict[str, Any]:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of variables that SciPy cannot read; they matter only if they are used
            return dict(loadmat(file, variable_names=names))

    with path.open("rb") as file:
        check_size(_mat_v5_size(file, path.stat().st_size))
        headers = [header for header in whosmat(file) if not header[0].startswith("__")]
    tree: dict[str, Any] = {}
    for name, shape, kind in headers:
        if re.fullmatch(r"double|single|logical|char|u?int\d+", kind):
            tree[name] = Leaf(shape, 0, partial(lambda name: read(name)[name], name))  # its size has been checked
        else:
            try:
                tree[name] = _mat_v5_node(read(name)[name] if kind in ("cell", "struct") else None)
            except Exception as error:  # SciPy raises many types, and the variable may be of no concern
                tree[name] = f"unreadable: {error}"
    return tree


def _mat_v5_size(file: BinaryIO, file_bytes: int) -> int:
    """The decompressed size of all variables, from their tags. SciPy tells it only by reading them."""
    tag = struct.Struct("<II" if file.read(_MAT_HEADER_BYTES).endswith(b"IM") else ">II")
    position, total = _MAT_HEADER_BYTES, 0
    while position < file_bytes:
        file.seek(position)
        kind, size = tag.unpack(file.read(tag.size))
        position += tag.size + size
        if kind == _MAT_COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 4096)), tag.size))
        total += size
    if position > file_bytes:
        raise EOFError(f"it has {file_bytes} bytes of at least {position}")
    return total


def _mat_v5_node(value: Any) -> Tree:
    if type(value) is not np.ndarray:
        return "a sparse matrix or a MATLAB object"
    if fields := value.dtype.names:
        return cell([{field: _mat_v5_node(item[field]) for field in fields} for item in value.flat], value.shape)
    if value.dtype == object:
        return cell([_mat_v5_node(item) for item in value.flat], value.shape)
    return held(value)


def hdf5_members(group: Any) -> dict[str, Any]:
    """The members of an HDF5 group that lie in its own file."""
    import h5py

    keys = [key for key in group if key[0] != "#" and isinstance(group.get(key, getlink=True), h5py.HardLink)]
    return {key: group[key] for key in keys}


def hdf5_array(item: Any) -> Tree:
    """A data set that MATLAB or Octave wrote. HDF5 lists their axes last to first."""
    if item.external or item.is_virtual:
        return "stored in another file"
    return Leaf((item.shape or ())[::-1], item.nbytes, lambda: np.transpose(item[()]))


def matlab_hdf5(file: Any, has_header: bool) -> dict[str, Any]:
    """The variables of an open file of version 7.3."""
    import h5py

    def members(group: Any, depth: int) -> dict[str, Any]:
        return {key: node(item, depth + 1) for key, item in hdf5_members(group).items()}

    def node(item: Any, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            return "nested too deeply"
        if "MATLAB_sparse" in item.attrs or "MATLAB_object_decode" in item.attrs:
            return "a sparse matrix or a MATLAB object"
        if isinstance(item, h5py.Group):
            return members(item, depth)
        if item.attrs.get("MATLAB_empty") or item.attrs.get("MATLAB_class") in (b"char", "char"):
            return "empty or text"
        array = hdf5_array(item)
        if isinstance(array, Leaf) and h5py.check_ref_dtype(item.dtype):
            check_size(item.nbytes)
            return cell([node(file[reference], depth + 1) for reference in np.ravel(item[()])], item.shape[::-1])
        return array

    if not (has_header or any("MATLAB_class" in item.attrs for item in hdf5_members(file).values())):
        raise InputError(
            "it is HDF5 that neither MATLAB nor Octave wrote, so it is ambiguous whether its axes are reversed. "
            "Write it with numpy.savez(path, h=h, f=f, g=g) or save('-v7', path, 'h', 'f', 'g')."
        )
    return members(file, 0)
