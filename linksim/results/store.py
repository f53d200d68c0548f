"""Where finished work is kept: a folder, or memory. docs/methods/storage.md describes the folder."""

import os
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from linksim.errors import InputError, LinksimWarning
from linksim.results import exports, revisions, tables
from linksim.results.batch import Batch
from linksim.results.curve import Curve
from linksim.results.lock import locked
from linksim.results.manifest import Manifest, digest
from linksim.scenario.scenario import folder_name

_PART = re.compile(r"(\d+)-(\d+)-(\w+)\.parquet")
_OWN_NAMES = ("manifest.json", "parts", "examples", "summary.parquet", "summary.csv")


class DamagedPartError(InputError):
    """A stored part is not what was written."""


def write_atomically(path: Path, content: bytes) -> None:
    """After any interruption, the file is whole or as it was."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from error


class MemoryStore:
    """The work of a run without a folder."""

    folder = None

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self._batches: dict[str, dict[range, Batch]] = {curve.key: {} for curve in manifest.curves}
        self._example: pd.DataFrame | None = None

    def spans(self, curve: Curve) -> list[range]:
        return sorted(self._batches[curve.key], key=lambda drops: drops.start)

    def holds(self, curve: Curve, drops: range) -> bool:
        return drops in self._batches[curve.key]

    def read(self, curve: Curve, drops: range) -> Batch:
        return self._batches[curve.key][drops]

    def write(self, curve: Curve, batch: Batch) -> None:
        self._batches[curve.key][batch.drops] = batch

    def read_example(self) -> pd.DataFrame | None:
        return self._example

    def write_example(self, columns: dict[str, Any]) -> None:
        self._example = pd.DataFrame(columns)

    def write_summary(self, summary: pd.DataFrame) -> None:
        """The caller keeps the summary."""

    def has_outdated_report(self) -> bool:
        return False


class FolderStore:
    """A results folder. A part's name holds its drops and the hash of its bytes, so damage always shows."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder.absolute(), manifest
        self._paths: dict[str, dict[range, Path]] = {}

    @classmethod
    def for_reading(cls, folder: Path) -> "FolderStore":
        """The folder as it is now, also while a run writes it."""
        path = revisions.located(folder, "manifest.json")
        try:
            return cls(folder, Manifest.from_json(path.read_bytes()))
        except (FileNotFoundError, NotADirectoryError):
            hint = "".join(f", such as {path}" for path in revisions.kept(folder)[-1:])
            raise InputError(
                f"{folder} holds no linksim results: it has no manifest.json. Give a run's folder{hint}."
            ) from None
        except InputError as error:
            raise InputError(f"Cannot open {folder}: {error}") from None
        except (ValueError, LookupError, TypeError) as error:
            raise DamagedPartError(f"{path} is damaged ({error!r}). Run the study again with this folder.") from error

    @classmethod
    @contextmanager
    def for_writing(cls, folder: Path, manifest: Manifest) -> Iterator["FolderStore"]:
        """The folder, locked against other runs, once it is known that this study belongs there."""
        with locked(folder):
            store = cls(folder, _joined(folder, manifest))
            write_atomically(folder / "manifest.json", store.manifest.to_json().encode())
            yield store

    def spans(self, curve: Curve) -> list[range]:
        """The drops of each stored part of a curve, in order."""
        return sorted(self._parts(curve), key=lambda drops: drops.start)

    def holds(self, curve: Curve, drops: range) -> bool:
        """Whether a part is still there. Points with the same physics share parts, and either may set one aside."""
        return drops in self._parts(curve)

    def read(self, curve: Curve, drops: range) -> Batch:
        path = self._parts(curve)[drops]
        raw = path.read_bytes() if path.exists() else b""
        if not path.name.endswith(f"-{digest(raw)}.parquet"):
            raise DamagedPartError(f"{path} is damaged (drops {drops.start} to {drops[-1]} of {curve.scheme!r}).")
        return tables.decode_batch(raw)

    def set_aside(self, curve: Curve, drops: range) -> None:
        """Keep a damaged part out of the way of its replacement."""
        path = self._parts(curve).pop(drops)
        with suppress(FileNotFoundError):
            path.replace(path.with_suffix(".damaged"))

    def write(self, curve: Curve, batch: Batch) -> None:
        raw = tables.encode_batch(batch, self.manifest.provenance | {"scheme": curve.scheme, "values": curve.values})
        path = self.folder / "parts" / curve.key / f"{batch.first:09}-{batch.drops.stop:09}-{digest(raw)}.parquet"
        write_atomically(path, raw)
        self._parts(curve)[batch.drops] = path

    def read_example(self) -> pd.DataFrame | None:
        return self._read_table(self._example_path)[0]

    def write_example(self, columns: dict[str, Any]) -> None:
        write_atomically(self._example_path, tables.to_parquet(pd.DataFrame(columns), self.manifest.provenance))

    def read_summary(self) -> pd.DataFrame | None:
        """The summary, if the study last asked for has finished."""
        summary, about = self._read_table(revisions.located(self.folder, "summary.parquet"))
        return summary if about.get("summary_key") == self.manifest.summary_key else None

    def write_summary(self, summary: pd.DataFrame) -> None:
        about = self.manifest.provenance | {"summary_key": self.manifest.summary_key}
        write_atomically(self.folder / "summary.csv", exports.to_csv(summary))
        write_atomically(self.folder / "summary.parquet", tables.to_parquet(summary, about))

    def has_outdated_report(self) -> bool:
        """Before the summary is written: whether the folder has a report from before this study was finished."""
        return (self.folder / "report.html").exists() and self.read_summary() is None

    @property
    def _example_path(self) -> Path:
        return revisions.located(self.folder, "examples") / f"{self.manifest.example['key']}.parquet"

    def _parts(self, curve: Curve) -> dict[range, Path]:
        if curve.key not in self._paths:
            paths = (revisions.located(self.folder, "parts") / curve.key).glob("*.parquet")
            names = {path: _PART.fullmatch(path.name) for path in paths}
            self._paths[curve.key] = {range(int(name[1]), int(name[2])): path for path, name in names.items() if name}
        return self._paths[curve.key]

    def _read_table(self, path: Path) -> tuple[pd.DataFrame | None, dict[str, Any]]:
        try:
            return tables.from_parquet(path.read_bytes())
        except FileNotFoundError:
            return None, {}
        except (pa.ArrowException, OSError, ValueError, LookupError, TypeError):
            warnings.warn(
                f"{path} is damaged, and is left out until a run writes it again.", LinksimWarning, stacklevel=2
            )
            return None, {}


Store = MemoryStore | FolderStore


def _joined(folder: Path, manifest: Manifest) -> Manifest:
    """The manifest for a folder in which this study is about to run."""
    if revisions.is_moving(folder):
        _keep_apart(folder, FolderStore.for_reading(folder).manifest)
    present = [name for name in _OWN_NAMES if (folder / name).exists()]
    if not present:
        return manifest
    remedy = "Nothing was changed. Give another folder as `out`, or delete this one."
    try:
        stored = FolderStore.for_reading(folder).manifest
    except InputError as error:
        # Parts are filed under the hash of their physics, so they can vouch for a folder that has lost its manifest.
        keys = {path.name for path in (folder / "parts").glob("*")}
        lost = isinstance(error, DamagedPartError) or "manifest.json" not in present
        if lost and keys and keys <= {curve.key for curve in manifest.curves}:
            warnings.warn(
                f"{folder / 'manifest.json'} is damaged or missing, and is written again.", LinksimWarning, stacklevel=2
            )
            return manifest
        if lost:
            raise InputError(
                f"{folder} holds {', '.join(present)} from something other than this study. {remedy}"
            ) from error
        raise
    try:
        if stored.model_revision == manifest.model_revision:
            joined = manifest.continuing(stored)
            for name, mark in stored.fingerprints.items():
                if joined.fingerprints[name] != mark:
                    _keep_replaced(folder, stored.of_scheme(name))
            return joined
        if stored.scenario["name"] != manifest.scenario["name"]:  # an update may also have changed a shipped study
            manifest.refuse_other_physics(stored)
    except InputError as error:
        raise InputError(f"Cannot continue in {folder}: {error} {remedy}") from None
    _keep_apart(folder, stored)
    return manifest


def _keep_replaced(folder: Path, old: Manifest) -> None:
    """Give a changed scheme's old curves a results folder of their own. The parts stay, in case it changes back."""
    ((name, mark),) = old.fingerprints.items()
    kept = folder / f"replaced-{folder_name(name)}-{mark[:6]}"
    if parts := {Path("parts", curve.key) for curve in old.curves if (folder / "parts" / curve.key).is_dir()}:
        for path in parts:
            shutil.copytree(folder / path, kept / path, dirs_exist_ok=True)
        write_atomically(kept / "manifest.json", old.to_json().encode())
        warnings.warn(
            f"The function of the scheme {name!r}, or a value that it reads, has changed, so that scheme alone is "
            f"computed again. Its old results are kept in {kept}, where linksim.load opens them.",
            LinksimWarning,
            stacklevel=2,
        )


def _keep_apart(folder: Path, stored: Manifest) -> None:
    kept = revisions.keep_apart(folder, stored.model_revision)
    warnings.warn(
        f"{folder} held results of linksim {stored.versions['linksim']} with model revision {stored.model_revision}, "
        f"whose numbers may differ from this version's. They are kept in {kept}, where linksim.load and "
        "`linksim report` open them. The study is computed afresh.",
        LinksimWarning,
        stacklevel=2,
    )
