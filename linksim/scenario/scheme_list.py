"""The schemes of a study, built-in ones by name and users' functions, and whether they can run."""

import linecache
import re
import sys
import traceback
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from statistics import fmean
from types import FunctionType, ModuleType
from typing import Any

from linksim.channel.flight import flight_times_s, surface_span_s, widest_span_s
from linksim.errors import InputError, suggest
from linksim.network.control.designer import CAUSAL_OPTIONS, check_together, designs_taps
from linksim.phy.kalman.sources import MOST_LATE_SAMPLES
from linksim.scenario.file import find_file
from linksim.scenario.fingerprint import is_library, name_of
from linksim.scenario.point import Point
from linksim.scenario.sections.design import FOR_ANY_SCHEME
from linksim.scenario.size import causal_lengths, refuse_excess, sampler_for
from linksim.scenario.values import as_list, choice, read
from linksim.schemes import SCHEMES, Scheme, Traits, check_size, traits
from linksim.schemes.causal import size as causal_size
from linksim.schemes.registry import check_signature

DEFAULT_SCHEMES = ("effin", "optin", "joint", "ic-fs")
_PASSED = ("scheme", "channels", "tx_power", "relay_power", "csi_error", "self_interference", "rng")
_SURVEYED_DROPS, _NEARLY_ALL = 100, 0.9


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
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        code = frame.f_code  # on its way to a worker, it may have lost its file's name
        file = frame.f_globals.get("__file__", code.co_filename) if code.co_filename[:1] == "<" else code.co_filename
        if not is_library(file) and not file.startswith("<frozen"):
            linecache.checkcache(file)
            source = linecache.getline(file, line).strip()
            return f"{text} ({Path(file).name}, line {line}, in {code.co_name}{': ' * bool(source)}{source})"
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


def check_at(point: Point, scheme: str | Scheme) -> list[str]:
    """Refuse a scheme that cannot serve the point's sizes or its relay. Returns a caution if some drops will fail."""
    setup, shape, needs = point.setup, point.setup.shape, traits(scheme)
    if needs.relay in (("ideal", "causal") if shape.surface else ("surface",)):
        other = "active" if shape.surface else "surface"
        raise InputError(
            f"schemes holds {scheme if isinstance(scheme, str) else name_of(scheme)!r}, but relay.kind is "
            f"{point.settings.relay.kind!r}. Set relay.kind = {other!r}, or leave that scheme out."
        )
    if refusal := _obstacle(point, needs, _shared_span_s(point)):
        raise InputError(refusal)
    refuse_excess(point, needs)
    if isinstance(scheme, str):
        told = setup.antennas.known if needs.statistical else setup.antennas.reporting
        further = max(int((setup.antennas.owners(told) != user).sum()) for user in range(shape.users))
        options: Any = dict(point.settings.design, station_antennas=shape.station_antennas, eve_antennas=further)
        check_size(scheme, shape.users, shape.subcarriers, shape.antennas, **options)
    if designs_taps(scheme):
        setup.hardware.check_causal(setup.time_domain)
    if scheme == "causal":
        taps, eves = setup.hardware.taps, setup.antennas.known - shape.users
        causal_size.check_size(shape.users, shape.antennas, setup.numerology, taps, eves, "relay.taps")
    return _left_to_the_draw(point, needs) + _too_many_late_samples(point, needs)


def _too_many_late_samples(point: Point, needs: Traits) -> list[str]:
    """A caution if a causal relay's noise, through filters of the usual length, is too much for the Kalman filter."""
    setup, antennas = point.setup, point.setup.antennas
    if needs.relay != "causal" or not (setup.threat.receiver == "waveform" or setup.transport.wiretap):
        return []
    length = max(causal_lengths(setup, sampler_for(setup, needs, point.longest_delay_s or 0.0)))
    together = max((rows[0].sum() for role in antennas.listening for rows in antennas.coalitions(role)), default=0)
    if together <= (most := MOST_LATE_SAMPLES // length):
        return []
    return [
        f"{together} antennas eavesdrop together, but behind a causal relay only about {most} can keep all samples, as "
        "eavesdroppers.receiver = 'waveform' and secrecy.wiretap_code need. Drops with taps will fail and count as "
        "outages. Lower eavesdroppers.antennas or relay.taps, or set eavesdroppers.colluding = false."
    ]


def _left_to_the_draw(point: Point, needs: Traits) -> list[str]:
    """A caution if flight times or UMa's rare long paths will fail some drops. An error if nearly all would fail."""
    if point.blank or not (obstacle := _obstacle(point, needs, point.longest_delay_s or 0.0)):
        return []
    cause = "The longest paths of channel.model 'uma' make the channel too long in some drops"
    if not point.model.has_path_loss:
        share = fmean(bool(_obstacle(point, needs, _span_in_drop_s(point, drop))) for drop in range(_SURVEYED_DROPS))
        drops = f"about {100 * share:.0f} % of the" if share else "rare"
        cause = f"layout.time_of_flight makes the channel too long in {drops} drops"
        if share >= _NEARLY_ALL:
            raise InputError(f"{cause}: {obstacle}")
    return [f"{cause}. Those that fail count as outages, which lowers every rate: {obstacle}"]


def _obstacle(point: Point, needs: Traits, span_s: float) -> str | None:
    """Why no receiver could follow a scheme in a drop whose paths are spread over that time."""
    setup, sampler = point.setup, sampler_for(point.setup, needs, span_s)
    try:
        check_together(needs, setup, late_paths=sampler.overruns_prefix)
    except InputError as refusal:
        return str(refusal)
    waveform, wiretap = setup.threat.receiver == "waveform", setup.transport.wiretap
    if sampler.length > sampler.numerology.fft_size and (waveform or wiretap) and setup.antennas.listening:
        key = "eavesdroppers.receiver is 'waveform'" if waveform else "secrecy.wiretap_code is true"
        return f"{key}, but the channel's delays outlast a whole symbol. Shorten them, or lower ofdm.spacing_khz."
    return None


def _shared_span_s(point: Point) -> float:
    """The spread of the paths that owes nothing to the nodes' positions."""
    hops, mismatch_s = 1 + point.setup.shape.surface, abs(point.setup.hardware.timing_mismatch_s)
    return mismatch_s + (0.0 if point.model.has_path_loss else hops * (point.model.max_delay_s or 0.0))


def _span_in_drop_s(point: Point, drop: int) -> float:
    placement = point.place(drop)
    assert placement, "only a layout makes the spread differ from drop to drop"
    times_s = flight_times_s(placement)
    flight_s = surface_span_s(times_s) if point.setup.shape.surface else widest_span_s(times_s, times_s)
    return _shared_span_s(point) + flight_s
