"""Records and summaries as Arrow tables and DataFrames, and their files."""

import io
import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from linksim.network.record import COORDINATES, RECORD, blank_records
from linksim.results.batch import Batch
from linksim.results.curve import QUANTITIES, Curve, Tally, block_values
from linksim.results.labels import labelled
from linksim.results.manifest import Manifest


def batch_columns(batch: Batch) -> dict[str, Any]:
    """A row for each drop, block and user."""
    drop, block, user = np.indices(batch.records.shape).reshape(3, -1)
    failures = np.array([batch.failures.get(number) for number in batch.drops], object)
    fields = {name: batch.records[name].ravel() for name in RECORD.names or ()}
    return {"drop": drop + batch.first, "block": block, "user": user + 1, **fields, "failure": failures[drop]}


def block_columns(batch: Batch, layout: bool) -> dict[str, Any]:
    """`batch_columns` with what follows from them, NaN where nothing was sent, and coordinates for a layout."""
    columns = {name: column for name, column in batch_columns(batch).items() if layout or name not in COORDINATES}
    with np.errstate(invalid="ignore"):
        for name, (field, total, *_) in QUANTITIES.items():
            if name not in columns:
                columns[name] = np.ravel(
                    block_values(batch.records, field) / (block_values(batch.records, total) if total else 1)
                )
    return columns


def fixed_coordinates(curve: Curve, layout: bool) -> dict[str, Any]:
    """For a study with a layout, a curve's coordinates: NaN for nodes that are placed anew in each drop."""
    return {name: (curve.coordinates or {}).get(name, np.nan) for name in COORDINATES if layout}


def summarize(tallies: list[Tally], manifest: Manifest) -> pd.DataFrame:
    """The summary table."""
    layout = "layout" in manifest.scenario
    parts = ((tally.curve, tally.columns() | fixed_coordinates(tally.curve, layout)) for tally in tallies)
    return labelled(parts, manifest.sweep)


def encode_batch(batch: Batch, about: dict[str, Any]) -> bytes:
    columns = batch_columns(batch)
    return to_parquet(pa.table(columns | {"failure": pa.array(columns["failure"], pa.string())}), about)


def decode_batch(raw: bytes) -> Batch:
    """The inverse of `encode_batch`. A field that the file lacks is left blank."""
    table = pq.ParquetFile(pa.BufferReader(raw)).read(use_threads=False)
    drop, block, user = (table[name].to_numpy() for name in ("drop", "block", "user"))
    records = blank_records(len(drop) // user[-1], user[-1]).reshape(-1, block[-1] + 1, user[-1])
    for name in set(RECORD.names or ()) & set(table.column_names):
        records[name] = table[name].to_numpy().reshape(records.shape)
    failures = {int(number): why for number, why in zip(drop, table["failure"].to_pylist(), strict=True) if why}
    return Batch(int(drop[0]), records, failures)


def to_parquet(table: pa.Table | pd.DataFrame, about: dict[str, Any]) -> bytes:
    """A Parquet file with `about` as JSON under the metadata key "linksim"."""
    if isinstance(table, pd.DataFrame):
        table = pa.Table.from_pandas(table, preserve_index=False)
    table = table.replace_schema_metadata((table.schema.metadata or {}) | {b"linksim": json.dumps(about).encode()})
    buffer = io.BytesIO()
    pq.write_table(
        table, buffer, compression="zstd", use_dictionary=False, write_statistics=False, write_page_checksum=True
    )
    return buffer.getvalue()


def from_parquet(raw: bytes) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The inverse of `to_parquet`."""
    table = pq.ParquetFile(pa.BufferReader(raw), page_checksum_verification=True).read(use_threads=False)
    return table.to_pandas(), json.loads(table.schema.metadata[b"linksim"])
