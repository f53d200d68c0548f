"""Telling a channel file's format by its content, and reading .npz archives. Messages do not name the file."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from linksim.channel.files.matlab import matlab_hdf5, matlab_v5
from linksim.channel.files.octave import is_octave_hdf5, is_octave_text, octave_hdf5, octave_text
from linksim.channel.files.tree import Leaf, Tree
from linksim.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_UNREAD = {b"Octave-1-": "in Octave's -binary format", b"\x1f\x8b": "compressed with gzip, as by Octave's -zip"}


@contextmanager
def opened(path: Path) -> Iterator[tuple[dict[str, Tree], bool]]:
    """A file's variables, which can be read while it is open, and whether MATLAB or Octave wrote them."""
    with path.open("rb") as file:
        start = file.read(512 + len(_HDF5_SIGNATURE))
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.namelist() if member.endswith(".npy")]
            yield {member.removesuffix(".npy"): _npy_node(archive, member) for member in members}, False
    elif start.startswith(_HDF5_SIGNATURE) or start[512:] == _HDF5_SIGNATURE or start.startswith(b"MATLAB 7.3"):
        import h5py

        with h5py.File(path, "r", locking=False) as hdf5:
            yield octave_hdf5(hdf5) if is_octave_hdf5(hdf5) else matlab_hdf5(hdf5, start.startswith(b"MATLAB")), True
    elif is_octave_text(start):
        yield octave_text(path), True
    elif start.startswith(b"MATLAB") or start[126:128] in (b"IM", b"MI"):
        yield matlab_v5(path), True
    else:
        unknown = "neither a .npz archive, nor a .mat file of version 5 to 7.3, nor Octave's text" if start else "empty"
        raise InputError(
            f"it is {next((kind for mark, kind in _UNREAD.items() if start.startswith(mark)), unknown)}. Write it with "
            "numpy.savez(path, h=h, f=f, g=g), or in MATLAB or Octave with save('-v7', path, 'h', 'f', 'g')."
        )


def _npy_node(archive: zipfile.ZipFile, member: str) -> Tree:
    npy = np.lib.format
    with archive.open(member) as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return "pickled Python objects, which are never loaded"

    def load(field: Any = ...) -> Any:
        with archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)[field]

    size_bytes = math.prod(shape) * dtype.itemsize
    if dtype.names in (None, ("real", "imag")):
        return Leaf(shape, size_bytes, load)
    return {field: Leaf(shape + dtype[field].shape, size_bytes, partial(load, field)) for field in dtype.names or ()}
