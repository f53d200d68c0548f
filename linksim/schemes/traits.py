"""What is known of a scheme before it is called. Validation and the choice of the sampling rate read this."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from linksim.model import Design


@dataclass(frozen=True)
class Traits:
    """A scheme's needs.

    Attributes:
        relay: the kind that it designs for: "none", "ideal", "causal" or "surface"; "any" for a user's function that
            needs no causal one.
        forwards: whether its relay may pass on what it hears, rather than only jam.
        couples_subcarriers: whether its designs may be dense.
        csi_error: whether it allows for imperfect CSI. It is then given the predicted channels, not the reports.
        statistical: whether it is told of eavesdroppers of whom only the number and the mean gains are known.
        arrays: whether it chooses the base stations' beams itself.
    """

    relay: str = "ideal"
    forwards: bool = True
    couples_subcarriers: bool = False
    csi_error: bool = False
    statistical: bool = False
    arrays: bool = False


_IMPERFECT_CSI = Traits(csi_error=True, statistical=True)
_NO_RELAY = Traits("none", forwards=False)
BUILT_IN = {
    "effin": Traits(),
    "optin": Traits(),
    "optin-dense": Traits(couples_subcarriers=True),
    "joint": Traits(),
    "robust": _IMPERFECT_CSI,
    "causal": replace(_IMPERFECT_CSI, relay="causal"),
    "shielded": Traits(statistical=True),
    "jammer": replace(_IMPERFECT_CSI, forwards=False),
    "repeater-fs": Traits(),
    "repeater-os": Traits(),
    "ic-fs": _NO_RELAY,
    "ic-os": _NO_RELAY,
    "uniform": replace(_NO_RELAY, arrays=True),
    "goel-negi": replace(_NO_RELAY, arrays=True),
    "beamforming": replace(_NO_RELAY, arrays=True, csi_error=True, statistical=True),
    "surface": replace(_IMPERFECT_CSI, relay="surface", arrays=True),
}


def traits(scheme: str | Callable[..., Design]) -> Traits:
    """Those of a built-in scheme, or those that a user's function declares by the names of its arguments.

    A function is for a causal relay if it names `latency_ns`, or else if its code leads to a design with taps.
    """
    if isinstance(scheme, str):
        return BUILT_IN[scheme]
    arguments = inspect.signature(scheme).parameters
    takes_errors = "csi_error" in arguments or any(each.kind is each.VAR_KEYWORD for each in arguments.values())
    causal = "latency_ns" in arguments or _leads_to_taps(scheme)
    return Traits("causal" if causal else "any", csi_error=takes_errors, statistical=takes_errors, arrays=True)


def _leads_to_taps(function: Callable[..., Design]) -> bool:
    """Whether the user's own code, followed from this function, names `from_taps` or "causal", or holds taps."""
    found: list[Any] = [function]
    seen: set[int] = set()
    package = (getattr(getattr(function, "func", function), "__module__", None) or "").partition(".")[0]
    for value in found:
        if isinstance(value, str | Design):
            if value in ("from_taps", "causal") if isinstance(value, str) else value.taps:
                return True
        elif id(value) not in seen:
            seen.add(id(value))
            found.extend(_parts(value, package))
    return False


def _parts(value: Any, package: str) -> Iterator[Any]:
    if isinstance(value, partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, Mapping | tuple | list):
        yield from list(value.values() if isinstance(value, Mapping) else value)[:100]
    elif isinstance(value, FunctionType) and _is_users(value.__module__, package):
        codes = [value.__code__]
        for code in codes:
            codes.extend(constant for constant in code.co_consts if isinstance(constant, CodeType))
            yield from (*code.co_names, *code.co_consts)
        names = {name for code in codes for name in code.co_names}
        read = [value.__globals__[name] for name in names if name in value.__globals__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # a name that is not assigned yet
                read.append(cell.cell_contents)
        yield from (*read, value.__defaults__, value.__kwdefaults__)
        for module in read:
            if isinstance(module, ModuleType) and _is_users(module.__name__, package):
                yield from (vars(module)[name] for name in names if name in vars(module))
    elif isinstance(value, FunctionType):
        yield value.__name__
    elif _is_users((kind := value if isinstance(value, type) else type(value)).__module__, package):
        yield from (getattr(value, "__dict__", None), *kind.__mro__)


def _is_users(name: str | None, package: str) -> bool:
    """Whether a module is of the scheme's own package, or else is no installed library."""
    top = (name or "").partition(".")[0]
    folders = Path(getattr(sys.modules.get(top), "__file__", None) or "").parts
    installed = "site-packages" in folders or "dist-packages" in folders
    return top not in ("linksim", *sys.stdlib_module_names) and (top == package or not installed)
