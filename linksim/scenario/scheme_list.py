"""The schemes of a study, built-in ones by name and users' functions, and whether they can run."""

import re
import sys
import traceback
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from linksim.errors import InputError, suggest
from linksim.network.control.designer import CAUSAL_OPTIONS, check_together, designs_taps
from linksim.scenario.file import find_file
from linksim.scenario.fingerprint import is_library, name_of
from linksim.scenario.point import Point
from linksim.scenario.sections.design import FOR_ANY_SCHEME
from linksim.scenario.size import refuse_excess
from linksim.scenario.values import as_list, choice, read
from linksim.schemes import SCHEMES, Scheme, check_size, traits
from linksim.schemes.causal import size as causal_size
from linksim.schemes.registry import check_signature

DEFAULT_SCHEMES = ("effin", "optin", "joint", "ic-fs")
_PASSED = ("scheme", "channels", "tx_power", "relay_power", "csi_error", "self_interference", "rng")


def named_schemes(value: Any, folder: Path) -> dict[str, str | Scheme]:
    """Each scheme under the name that its rows carry: a built-in one's name, or a function's.

    An entry "file.py:function" runs that file, whose path is relative to `folder`.
    """
    built_in, load = {function: name for name, function in SCHEMES.items()}, cache(_run_file)
    schemes: dict[str, str | Scheme] = {}
    for entry in value.split(",") if isinstance(value, str) else as_list(value):
        scheme = built_in.get(entry, entry) if isinstance(entry, FunctionType) else entry
        if callable(scheme):
            name = name_of(scheme)
        elif isinstance(entry, str) and (parts := re.fullmatch(r"(.+\.py)(?:\s*:+\s*(.*))?", entry.strip())):
            try:
                scheme = _function_in(load(find_file(parts[1], folder)), name := parts[2] or "")
            except InputError as error:
                raise InputError(f"schemes holds {entry!r}, but {error}") from error.__cause__
        else:
            try:
                name = scheme = read(choice(SCHEMES), scheme)
            except ValueError as error:
                raise InputError(
                    f"schemes holds {entry!r}, which is not a scheme. {error} Your own is 'file.py:function'."
                ) from None
        if name in schemes or (callable(scheme) and name in SCHEMES):
            raise InputError(
                f"schemes: the name {name!r} is taken. List each scheme once, and give each function its own __name__."
            )
        schemes[name] = scheme
    if not schemes:
        raise InputError(f"schemes is empty. Choose at least one of: {', '.join(SCHEMES)}.")
    return schemes


def _run_file(path: Path) -> ModuleType:
    """A user's file as a fresh module. It and the modules that it imports from its folder are left out of
    `sys.modules`, so that an edit always counts, and jobs carry their code to workers that lack the files.
    """
    module, before, folder = ModuleType(f"_scheme_file_{path.stem}"), set(sys.modules), str(path.parent)
    if not path.is_file():
        raise InputError(f"there is no file {path}. Give its path from the scenario's folder.")
    if module.__name__ in before:
        raise InputError(f"{path.name} itself runs this study. Put that under `if __name__ == '__main__':`.")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.insert(0, folder)
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"running that file raised {described(error)}") from error
    finally:
        sys.path.remove(folder)
        for name in sys.modules.keys() - before:
            top = path.parent / name.partition(".")[0]
            file = Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "")
            if file in (path, top.with_suffix(".py")) or (file.is_relative_to(top) and not is_library(str(file))):
                del sys.modules[name]
    return module


def _function_in(module: ModuleType, name: str) -> Scheme:
    if callable(function := vars(module).get(name)):
        return function
    own = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
    advice = suggest(name, own) if own else "It defines none."
    raise InputError(f"that file has no function {name!r}. Write 'file.py:function'. {advice}")


def described(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed."""
    text = f"{type(error).__name__}: {error}"
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not is_library(frame.filename)]
    for frame in [frame for frame in frames if not frame.filename.startswith("<frozen")][-1:]:
        source = f": {frame.line}" if frame.line else ""
        text += f" ({Path(frame.filename).name}, line {frame.lineno}, in {frame.name}{source})"
    return text


def check_parameters(parameters: Mapping[str, Any]) -> None:
    """Refuse a parameter that has the name of an argument which linksim passes."""
    for name, value in parameters.items():
        if name in (*_PASSED, *CAUSAL_OPTIONS, *FOR_ANY_SCHEME):
            raise InputError(f"parameters.{name} is {value!r}, but linksim itself passes {name}. Choose another name.")


def check_arguments(scheme: str | Scheme, parameters: Mapping[str, Any]) -> None:
    """Refuse a scheme that cannot be called with what a study passes."""
    causal = CAUSAL_OPTIONS if designs_taps(scheme) else ()
    check_signature(scheme, ["csi_error", *FOR_ANY_SCHEME, *causal, *parameters])


def check_at(point: Point, scheme: str | Scheme) -> None:
    """Refuse a scheme that cannot serve the point's sizes or its relay."""
    setup, shape, needs = point.setup, point.setup.shape, traits(scheme)
    if needs.relay in (("ideal", "causal") if shape.surface else ("surface",)):
        other = "active" if shape.surface else "surface"
        raise InputError(
            f"schemes holds {scheme if isinstance(scheme, str) else name_of(scheme)!r}, but relay.kind is "
            f"{point.settings.relay.kind!r}. Set relay.kind = {other!r}, or leave that scheme out."
        )
    # Flight times and UMa's rare long paths are left to the draw: such a drop is a counted failure.
    certain_s = 0.0 if point.model.has_path_loss else point.model.max_delay_s or 0.0
    samples = (certain_s + abs(setup.hardware.timing_mismatch_s)) * setup.numerology.sample_rate_hz * setup.time_domain
    check_together(needs, setup, late_paths=samples > min(setup.numerology.prefixes))
    if samples + 1 > setup.numerology.fft_size and (setup.threat.receiver == "waveform" or setup.transport.wiretap):
        key = "secrecy.wiretap_code is true" if setup.transport.wiretap else "eavesdroppers.receiver is 'waveform'"
        raise InputError(
            f"{key}, but the channel's delays outlast a whole symbol. Shorten them, or take a smaller ofdm.spacing_khz."
        )
    refuse_excess(point, needs)
    if isinstance(scheme, str):
        told = setup.antennas.known if needs.statistical else setup.antennas.reporting
        further = max(int((setup.antennas.owners(told) != user).sum()) for user in range(shape.users))
        options = dict(point.settings.design, station_antennas=shape.station_antennas, eve_antennas=further)
        check_size(scheme, shape.users, shape.subcarriers, shape.antennas, **options)
    if designs_taps(scheme):
        setup.hardware.check_causal(setup.time_domain)
    if scheme == "causal":
        taps, eves = setup.hardware.taps, setup.antennas.known - shape.users
        causal_size.check_size(shape.users, shape.antennas, setup.numerology, taps, eves, "relay.taps")
