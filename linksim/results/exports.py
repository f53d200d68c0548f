"""Tables and samples as files for other programs."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from linksim.errors import InputError
from linksim.network.record import COORDINATES
from linksim.results.display.latex import to_latex
from linksim.results.manifest import Manifest
from linksim.results.tables import to_parquet

MAX_MAT_BYTES = 2**31 - 1
_CELL_BYTES = 112  # MATLAB's header for each text in a cell array


def encoder(path: Path, name: str, manifest: Manifest) -> Callable[[pd.DataFrame], bytes]:
    """What turns the table of that name into a file with the path's ending."""
    encoders: dict[str, Callable[[pd.DataFrame], bytes]] = {
        ".csv": to_csv,
        ".mat": lambda table: _to_mat(name, table, manifest.provenance),
        ".parquet": lambda table: to_parquet(table, manifest.provenance),
        ".tex": lambda table: to_latex(table, exact=(*manifest.sweep, *COORDINATES)).encode(),
    }
    if (ending := path.suffix.lower()) not in encoders:
        raise InputError(f"Cannot export to {path}. End its name in {', '.join(encoders)}.")
    return encoders[ending]


def to_csv(table: pd.DataFrame) -> bytes:
    """A CSV file in which text that a spreadsheet would run as a formula is marked as text by an apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r")) else cell

    text = {name: table[name].map(as_text) for name, kind in table.dtypes.items() if not is_numeric_dtype(kind)}
    return bytes(table.assign(**text).to_csv(index=False, lineterminator="\n").encode())


def _to_mat(name: str, table: pd.DataFrame, about: dict[str, Any]) -> bytes:
    """A MATLAB file with a struct of the table's columns, ready for struct2table, and `about` as JSON text."""
    from scipy.io import savemat

    if (size := sum(_mat_bytes(table[key]) for key in table)) > MAX_MAT_BYTES:
        raise InputError(
            f"The table {name!r} has {len(table):,} rows and takes {size / 2**30:.1f} GiB, but a variable in a "
            ".mat file must stay below 2 GiB. Export fewer `columns`, or to .parquet for MATLAB's parquetread."
        )
    variables = {name: {key.replace(".", "_"): _mat_column(table[key]) for key in table}, "about": json.dumps(about)}
    buffer = io.BytesIO()
    savemat(buffer, variables, long_field_names=True, do_compression=True, oned_as="column")
    return buffer.getvalue()


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Write arrays to a .npz or .mat file, with underscores for the spaces in their names."""
    from scipy.io import savemat

    named = {name.lower().replace(" ", "_"): np.asarray(array) for name, array in arrays.items()}
    if (ending := path.suffix.lower()) not in (".npz", ".mat"):
        raise InputError(f"Cannot save samples to {path}. End its name in .npz or .mat.")
    if ending == ".mat" and max(array.nbytes for array in named.values()) > MAX_MAT_BYTES - _CELL_BYTES:
        raise InputError(f"Cannot save to {path}: a variable in a .mat file must stay below 2 GiB. Use .npz.")
    with path.open("wb") as file:
        savemat(file, named) if ending == ".mat" else np.savez(file, **named)  # type: ignore[arg-type]


def _mat_column(values: pd.Series) -> np.ndarray:
    """Numbers as doubles, which MATLAB computes with; as int64 where a double would round them, as for large seeds."""
    if not is_numeric_dtype(values):
        return values.fillna("").to_numpy(object)
    rounds = pd.api.types.is_integer_dtype(values) and (values.abs() > 2**53).any()
    return values.to_numpy(np.int64 if rounds else float)


def _mat_bytes(values: pd.Series) -> int:
    if is_numeric_dtype(values):
        return 8 * len(values) + _CELL_BYTES
    return _CELL_BYTES * (len(values) + 1) + 2 * int(values.fillna("").str.len().sum())
