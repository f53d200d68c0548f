"""Telling users' functions apart: by name, and by all that decides what they return."""

import ast
import dis
import hashlib
import inspect
import linecache
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from linksim.model import Channels

_VARIABLES = ("LOAD_GLOBAL", "LOAD_DEREF", "STORE_GLOBAL", "STORE_DEREF")
_WRITES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_SUBSCR", "STORE_ATTR")
_MUTATORS = ("add", "append", "extend", "insert", "pop", "update", "setdefault")
_LIBRARIES = [Path(__file__).parents[1], Path(sysconfig.get_path("stdlib"))]


def name_of(function: Any) -> str:
    """The name of a function, of a partial's function, or of a callable object's class."""
    return getattr(function, "__name__", None) or getattr(getattr(function, "func", type(function)), "__name__", "own")


def is_library(file: str) -> bool:
    """Whether a source file belongs to linksim, to Python or to an installed package, and so not to the user."""
    path = Path(file)
    return any(map(path.is_relative_to, _LIBRARIES)) or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def fingerprint(function: Any) -> str:
    """A hash that changes when a user's function does, so that its old results are not taken for new ones.

    It covers the code, the functions and classes that it names in its own module and in those beside its file, and
    the numbers, strings, arrays, containers and plain objects that they read. It cannot see into libraries or data
    files. Code counts by its syntax tree, which is the same in every version of Python, and only without its source
    by its bytecode. A string is a built-in scheme.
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
        yield from _traits(_syntax(value) or (value.co_code, value.co_consts, value.co_names), seen)
    elif (callable(value) or isinstance(value, list | dict | property | classmethod)) and id(value) not in seen:
        seen.add(id(value))
        yield from _traits(_parts(value), seen)


def _parts(value: Any) -> tuple[Any, ...]:
    if isinstance(value, list | dict):
        return tuple(value.items() if isinstance(value, dict) else value)
    if isinstance(value, partial):
        return value.func, value.args, *value.keywords.items()
    if isinstance(value, FunctionType):
        if str(value.__globals__.get("__name__")).startswith("linksim."):
            return (value.__qualname__,)  # the model's revision stands for its code
        code = value.__code__
        if code.co_filename == "<dynamic-code>":  # cloudpickle's name, in a worker that runs a study
            code = code.replace(co_filename=value.__globals__.get("__file__") or "")
        return code, value.__defaults__, *(value.__kwdefaults__ or {}).items(), *_read_by(value)
    if isinstance(value, type):
        fields = getattr(value, "__dataclass_fields__", {}).values()
        written = [(name, member) for name, member in vars(value).items() if _is_written(value, name, member)]
        bases = [base for base in value.__bases__ if base.__module__ == value.__module__]
        return *sorted(written), *((field.name, field.default, field.default_factory) for field in fields), *bases
    if isinstance(value, property | classmethod | staticmethod):
        return (value.fget if isinstance(value, property) else value.__func__,)
    if "__wrapped__" in getattr(value, "__dict__", ()) and not inspect.ismethod(value):
        return (value.__wrapped__,)  # a cache or a compiler around it changes as it is used
    owner = getattr(value, "__self__", value)
    file = getattr(sys.modules.get(type(owner).__module__), "__file__", None)
    kind = None if type(owner).__module__ == "builtins" or (file and is_library(file)) else type(owner)
    state = {} if isinstance(owner, ModuleType) else getattr(owner, "__dict__", {})
    return getattr(value, "__func__", type(value).__call__), kind, *state.items()


def _is_written(kind: type, name: str, member: Any) -> bool:
    """Whether a class has a member from its author. What Python adds differs between its versions."""
    if not name.startswith("__") and name not in ("_make", "_replace", "_asdict"):
        return True
    code = getattr(inspect.unwrap(member), "__code__", None)
    return code is not None and code.co_qualname == f"{kind.__qualname__}.{name}"


def _read_by(function: FunctionType) -> Iterator[Any]:
    """The outer variables that a function reads and does not change: a counter or a log is no part of the scheme."""
    steps = [step for code in _nested(function.__code__) for step in dis.get_instructions(code)]
    # `log.append(x)`, `state["n"] = 1` and `state.n = 1` start at the same place in the source as their variable.
    writes = {
        _start(step)
        for step in steps
        if step.opname in _WRITES or (isinstance(step.argval, str) and step.argval in _MUTATORS)
    }
    changed = {step.argval for step in steps if step.opname in _VARIABLES and _start(step) in writes}
    outer = {step.argval: function.__globals__.get(step.argval) for step in steps if step.opname == "LOAD_GLOBAL"}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    outer |= {name: cell.cell_contents for name, cell in cells}
    attributes = sorted({step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")})
    values = [outer[name] for name in sorted(outer.keys() - changed)]
    for value in values:
        if isinstance(value, ModuleType):
            if _is_near(value.__name__, function):
                members = [vars(value)[name] for name in attributes if name in vars(value)]
                values += [member for member in members if not any(member is known for known in values)]
        elif callable(value):
            if isinstance(value, partial) or _is_near(getattr(value, "__module__", None), function):
                yield value
        elif _is_near(type(value).__module__, function):
            yield type(value), getattr(value, "__dict__", None) or value
        elif type(value).__module__ in ("types", "argparse"):
            yield getattr(value, "__dict__", None) or value
        else:
            yield value


def _is_near(module: str | None, function: FunctionType) -> bool:
    """Whether a module is the function's own, or the user's and in the same folder."""
    file, top = function.__globals__.get("__file__"), str(module).partition(".")[0]
    if module == function.__module__ or not file or is_library(file) or top == "linksim":
        return module == function.__module__
    return Path(file).with_name(f"{top}.py").is_file() or (Path(file).parent / top / "__init__.py").is_file()


@cache  # so that it stays the same if the file is edited and not imported again
def _syntax(code: CodeType) -> str | None:
    """A function's arguments and the syntax tree of its body as text, if its source still compiles to this code."""
    linecache.checkcache(code.co_filename)
    with suppress(SyntaxError, ValueError, StopIteration), warnings.catch_warnings(action="ignore"):
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        statement = next(node for node in tree.body if (node.end_lineno or 0) >= code.co_firstlineno)
        found: list[Any] = [node for node in ast.walk(statement) if _defines(node, code)]
        # A notebook compiles each statement by itself, which gives other bytecode.
        units = (compile(unit, "", "exec", dont_inherit=True) for unit in (tree, ast.Module([statement], [])))
        if len(found) == 1 and any(code in _nested(unit) for unit in units):
            return _text([*code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], found[0].body])
    return None


def _defines(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.Lambda) and code.co_name == "<lambda>" and node.lineno == code.co_firstlineno:
        body = node.body  # several may share a line
        return (body.lineno, body.end_lineno, body.col_offset, body.end_col_offset) in code.co_positions()
    if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
        return min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)]) == code.co_firstlineno
    return False


def _text(node: Any) -> str:
    """Like `ast.dump`, without the empty fields and strings that some versions of Python have and others lack."""
    if isinstance(node, ast.JoinedStr):
        return "f" + _text([part for part in node.values if getattr(part, "value", None) != ""])
    if isinstance(node, ast.AST):
        fields = [f"{name}={_text(value)}" for name, value in ast.iter_fields(node) if value not in (None, [])]
        return f"{type(node).__name__}({','.join(fields)})"
    return f"[{','.join(map(_text, node))}]" if isinstance(node, list) else ascii(node)


def _nested(code: CodeType) -> list[CodeType]:
    codes = [code]
    for each in codes:
        codes.extend(constant for constant in each.co_consts if isinstance(constant, CodeType))
    return codes


def _start(step: dis.Instruction) -> tuple[int | None, ...]:
    return (step.positions.lineno, step.positions.col_offset) if step.positions else ()
