"""Numba's cache of machine code, made safe against damage, races and stale callees.

Numba stamps a kernel with its own file alone, but compiles into it the functions and constants of other files. Here
the stamp is all of its package, so any update compiles everything again. That takes Numba's private names: if they
change, kernels are compiled at every start.
"""

import gc
import hashlib
import multiprocessing
import os
import pickle
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
import scipy
from filelock import FileLock

from linksim.errors import LinksimWarning

try:
    from numba.core.caching import FunctionCache, IndexDataCacheFile
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.serialize import dumps
except ImportError:
    FunctionCache = IndexDataCacheFile = object

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_VERSIONS = [package.__version__ for package in (numba, llvmlite, np, scipy)]
_PATIENCE_S = 60  # for another process that compiles the same kernel, but may have been suspended
_unkept: list[str] = []
_said = False


def cached_jit(function: Callable[..., Any]) -> Any:
    """Numba's dispatcher for a function, which keeps its machine code on disk if it can."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        kept = _Cache(function, _OPTIONS)
        if "_cache" not in vars(compiled) or "_cache_file" not in vars(kept):
            raise AttributeError("_cache or _cache_file")
        compiled._cache, compiled.compile = kept, partial(kept.compile, compiled.compile)
    except Exception as error:
        _unkept[:] = [_cause(error)]
        with suppress(AttributeError):  # say it when a kernel is compiled, and not on import
            compiled._cache.save_overload = lambda *_: warn_if_unkept()
    return compiled


def warn_if_unkept() -> None:
    """Say how to keep the kernels if they cannot be kept: once, and not again in each worker."""
    global _said
    if _unkept and not _said and multiprocessing.parent_process() is None:
        _said = True
        warnings.warn(
            f"Compiled kernels cannot be kept, so every start compiles them again: {_unkept[0]}",
            LinksimWarning,
            stacklevel=2,
        )


def _cause(error: Exception) -> str:
    if isinstance(error, OSError | RuntimeError):  # the latter is Numba's, if it finds no folder
        return "no folder takes them. Set the environment variable NUMBA_CACHE_DIR to a writable one with room."
    return f"linksim does not know the cache of Numba {numba.__version__} ({error!r}). Install an earlier Numba."


@cache
def _stamp(package: str) -> str:
    """A hash of a package's files as they were at its first kernel's import."""
    return _contents(package)


def _contents(package: str) -> str:
    hashed = hashlib.sha256()
    for root in sys.modules[package].__path__:
        for folder, below, names in os.walk(root):
            below[:] = sorted(name for name in below if name != "__pycache__")
            for name in sorted(name for name in names if not name.startswith(".")):
                hashed.update(name.encode() + Path(folder, name).read_bytes())
    return hashed.hexdigest()


class _Cache(FunctionCache):
    """Valid for as long as the kernel's top-level package and the libraries' versions stay the same."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function)
        self._options, self._package = options, function.__module__.partition(".")[0]
        self._source = _stamp(self._package)
        self._stem = f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{sys.implementation.cache_tag}"
        self._until_compiled = ExitStack()

    def compile(self, numbas: Callable[[Any], Any], signature: Any) -> Any:
        """Numba's `compile`, which loads from this cache or else saves to it."""
        with global_compiler_lock, self._until_compiled:
            if gc.isenabled():  # the compiler's many objects would set off one full collection after another
                gc.disable()
                self._until_compiled.callback(gc.enable)
            return numbas(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stamp = repr([self._source, self._options, _VERSIONS])
            self._cache_file = _SealedFiles(self.cache_path, self._stem, stamp)
            if (found := super().load_overload(signature, context)) is None:
                # Of the workers that need a kernel at the same time, one compiles it and the others load it.
                with suppress(OSError, NotImplementedError):  # out of patience, or a file system without locks
                    self._until_compiled.enter_context(
                        FileLock(Path(self.cache_path, f"{self._stem}.lock"), _PATIENCE_S)
                    )
                found = super().load_overload(signature, context)
            if found is None and _contents(self._package) != self._source:
                self.disable()  # updated under this process, which may have imported some of each version
        except Exception as error:
            _unkept[:] = [_cause(error)]
            self.disable()
            return None
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            _unkept[:] = [_cause(error)]
        warn_if_unkept()


class _SealedFiles(IndexDataCacheFile):
    """Each data file has a hash of its code and of what that was compiled for. Any mismatch means compiling again.

    So the index needs no lock. Two processes may give the same file name to two signatures, but neither ever gets
    the other's code, and the next compilation mends the entry.
    """

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            seal, code = super().load(key)
            if seal == self._seal(key, code):
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        try:
            super().save(key, (self._seal(key, code), code))
        except Exception:
            self.flush()
            super().save(key, (self._seal(key, code), code))

    def _seal(self, key: Any, code: bytes) -> str:
        fields = _fields(key[0])
        return hashlib.sha256(repr((self._version, self._source_stamp, key, fields)).encode() + code).hexdigest()


def _fields(types: Any) -> list[Any]:
    """The field names in Numba's types of named tuples, which print without them."""
    return [(getattr(kind, "fields", None), _fields(getattr(kind, "types", ()))) for kind in types]
