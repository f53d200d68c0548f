"""The schemes of a study, built-in ones by name and users' functions, and whether they can run."""

from collections.abc import Mapping
from types import FunctionType
from typing import Any

from linksim.errors import InputError
from linksim.network.designer import CAUSAL_OPTIONS, designs_taps
from linksim.scenario.fingerprint import name_of
from linksim.scenario.point import Point
from linksim.scenario.sections.design import FOR_ANY_SCHEME
from linksim.scenario.values import as_list, choice, read
from linksim.schemes import SCHEMES, Scheme, check_size
from linksim.schemes.causal import size as causal_size
from linksim.schemes.registry import check_signature

DEFAULT_SCHEMES = ("effin", "optin", "joint", "ic-fs")
_PASSED = ("scheme", "channels", "tx_power", "relay_power", "csi_error", "self_interference", "rng")


def named_schemes(value: Any) -> dict[str, str | Scheme]:
    """Each scheme under the name that its rows carry: a built-in one's name, or a function's ``__name__``."""
    built_in = {function: name for name, function in SCHEMES.items()}
    schemes: dict[str, str | Scheme] = {}
    for entry in value.split(",") if isinstance(value, str) else as_list(value):
        scheme = built_in.get(entry, entry) if isinstance(entry, FunctionType) else entry
        if callable(scheme):
            name = name_of(scheme)
        else:
            try:
                name = scheme = read(choice(SCHEMES), scheme)
            except ValueError as error:
                raise InputError(f"schemes holds {entry!r}, which is not a scheme. {error}") from None
        if name in schemes or (callable(scheme) and name in SCHEMES):
            raise InputError(
                f"schemes: the name {name!r} is taken. List each scheme once, and give each function its own __name__."
            )
        schemes[name] = scheme
    if not schemes:
        raise InputError(f"schemes is empty. Choose at least one of: {', '.join(SCHEMES)}.")
    return schemes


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
    setup, shape = point.setup, point.setup.shape
    if isinstance(scheme, str):
        check_size(scheme, shape.users, shape.subcarriers, shape.antennas, **dict(point.settings.design))
    if designs_taps(scheme):
        setup.hardware.check_causal(setup.time_domain)
    if scheme == "causal":
        causal_size.check_size(shape.users, shape.antennas, setup.numerology, point.settings.relay.taps, "relay.taps")
