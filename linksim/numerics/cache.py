"""Numba's cache of machine code, made safe against damage, races and stale callees."""

import hashlib
import inspect
import multiprocessing
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.serialize import dumps

from linksim.errors import LinksimWarning

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_unkept: list[str] = []
_said = False


def cached_jit(function: Callable[..., Any]) -> Any:
    """Numba's dispatcher for a function, with this cache."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = cache_for(function, _OPTIONS)
    return compiled


def cache_for(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """The cache of a kernel compiled with these options, or one that keeps nothing if no folder can be written."""
    try:
        return _Cache(function, options)
    except (RuntimeError, OSError):
        _unkept[:] = ["neither the installation nor the home folder can be written"]
        return _NoCache()


def warn_if_unkept() -> None:
    """Say how to keep the kernels if they cannot be kept: once, and not again in each worker."""
    global _said
    if _unkept and not _said and multiprocessing.parent_process() is None:
        _said = True
        warnings.warn(
            f"Compiled kernels cannot be kept ({_unkept[0]}), so every start compiles them again. To keep them, set "
            "the environment variable NUMBA_CACHE_DIR to a writable folder.",
            LinksimWarning,
            stacklevel=2,
        )


class _NoCache(NullCache):
    def save_overload(self, signature: Any, compiled: Any) -> None:
        warn_if_unkept()


class _Cache(FunctionCache):
    """Valid for as long as the kernel and all that is compiled into it stay the same, whatever else is edited."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function)
        self._options = options

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Only now are all the names defined that the kernel reads.
        function, traits = self._py_func, [np.__version__, repr(self._options), *_function_traits(self._py_func, set())]
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = _SealedFiles(self.cache_path, name, hashlib.sha256(repr(traits).encode()).hexdigest())
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _unkept[:] = [f"{self.cache_path}: {error.strerror}"]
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


def _function_traits(function: FunctionType, seen: set[int]) -> Iterator[Any]:
    """All that Numba freezes into a kernel: its code, and the kernels, constants and named tuples that it reads."""
    return _traits((function.__code__, function.__defaults__, *_read_by(function)), seen)


def _traits(value: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, tuple | frozenset):
        parts = value if isinstance(value, tuple) else sorted(value, key=repr)
        yield getattr(value, "_fields", ()), [list(_traits(part, seen)) for part in parts]
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, *_traits(value.co_consts, seen)
    elif hasattr(value, "_fields"):
        yield value._fields, *_traits(tuple(value._field_defaults.items()), seen)
    elif id(value) in seen:
        yield getattr(value, "__name__", None)
    elif hasattr(value, "py_func"):
        seen.add(id(value))
        yield from _function_traits(value.py_func, seen)
    else:
        yield getattr(value, "__name__", None), _source_of(value)


def _read_by(function: FunctionType) -> list[Any]:
    """The globals that a function names, and what it names in the modules among them, libraries apart."""
    codes = [function.__code__]
    for code in codes:
        codes.extend(constant for constant in code.co_consts if isinstance(constant, CodeType))
    names = sorted({name for code in codes for name in code.co_names})
    spaces, values = [function.__globals__], [cell.cell_contents for cell in function.__closure__ or ()]
    for space in spaces:
        for value in (space[name] for name in names if name in space):
            values.append(value)
            if isinstance(value, ModuleType) and _is_own(value) and not any(vars(value) is s for s in spaces):
                spaces.append(vars(value))
    return values


def _is_own(module: ModuleType) -> bool:
    return module.__name__.partition(".")[0] not in {"numpy", "numba", "scipy", *sys.stdlib_module_names}


def _source_of(value: Any) -> str | None:
    """For anything else, such as an intrinsic or an enumeration, a hash of the file that defines it."""
    module = None if isinstance(value, ModuleType) else inspect.getmodule(value)
    if module is None or not _is_own(module) or not getattr(module, "__file__", None):
        return None
    return hashlib.sha256(Path(str(module.__file__)).read_bytes()).hexdigest()
