"""Telling users' functions apart: by name, and by all that decides what they return."""

import dis
import hashlib
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from linksim.model import Channels

_VARIABLES = ("LOAD_GLOBAL", "LOAD_DEREF", "STORE_GLOBAL", "STORE_DEREF")
_WRITES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_SUBSCR", "STORE_ATTR")
_MUTATORS = ("add", "append", "extend", "insert", "pop", "update", "setdefault")


def name_of(function: Any) -> str:
    """The name of a function, of a partial's function, or of a callable object's class."""
    return getattr(function, "__name__", None) or getattr(getattr(function, "func", type(function)), "__name__", "own")


def fingerprint(function: Any) -> str:
    """A hash that changes when a user's function does, so that its old results are not taken for new ones.

    It covers the code, the functions of the same module that it names, and the numbers, strings, arrays, containers
    and plain objects that they read. It cannot see into other modules or files. A string is a built-in scheme.
    """
    if isinstance(function, str):
        return "built-in"
    return hashlib.sha256("\n".join(_traits(function, set())).encode()).hexdigest()[:16]


def _traits(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value)
    elif isinstance(value, range | slice | PurePath):
        yield str(value)
    elif isinstance(value, set | frozenset):
        yield from sorted("\n".join(_traits(member, set(seen))) for member in value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, Channels):
        yield from _traits((value.h, value.f, value.g), seen)
    elif isinstance(value, tuple):
        yield f"{len(value)} parts"
        for part in value:
            yield from _traits(part, seen)
    elif isinstance(value, CodeType):
        yield from _traits((value.co_code, value.co_consts, value.co_names), seen)
    elif (callable(value) or isinstance(value, list | dict)) and id(value) not in seen:
        seen.add(id(value))
        yield from _traits(_parts(value), seen)


def _parts(value: Any) -> tuple[Any, ...]:
    if isinstance(value, list | dict):
        return tuple(value.items() if isinstance(value, dict) else value)
    if isinstance(value, partial):
        return value.func, value.args, *value.keywords.items()
    if isinstance(value, FunctionType):
        return value.__code__, value.__defaults__, *(value.__kwdefaults__ or {}).items(), *_read_by(value)
    owner = getattr(value, "__self__", value)
    return getattr(value, "__func__", type(value).__call__), *getattr(owner, "__dict__", {}).items()


def _read_by(function: FunctionType) -> Iterator[Any]:
    """The outer variables that a function reads and does not change: a counter or a log is no part of the scheme."""
    codes = [function.__code__]
    for code in codes:
        codes.extend(constant for constant in code.co_consts if isinstance(constant, CodeType))
    steps = [step for code in codes for step in dis.get_instructions(code)]
    # `log.append(x)`, `state["n"] = 1` and `state.n = 1` start at the same place in the source as their variable.
    writes = {
        _start(step)
        for step in steps
        if step.opname in _WRITES or (isinstance(step.argval, str) and step.argval in _MUTATORS)
    }
    changed = {step.argval for step in steps if step.opname in _VARIABLES and _start(step) in writes}
    outer = {step.argval: function.__globals__.get(step.argval) for step in steps if step.opname == "LOAD_GLOBAL"}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    for name, value in (outer | {name: cell.cell_contents for name, cell in cells}).items():
        if name in changed:
            continue
        if callable(value):
            if isinstance(value, partial) or getattr(value, "__module__", None) == function.__module__:
                yield value
        elif type(value).__module__ in (function.__module__, "types", "argparse"):
            yield getattr(value, "__dict__", None) or value
        else:
            yield value


def _start(step: dis.Instruction) -> tuple[int | None, ...]:
    return (step.positions.lineno, step.positions.col_offset) if step.positions else ()
