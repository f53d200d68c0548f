"""The schemes by name, and the one checked way to call them."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError, suggest
from linksim.model import Channels, Design
from linksim.model.design import MOST_RELAY_ANTENNAS
from linksim.numerics.arrays import FloatArray
from linksim.schemes import baselines, effin, joint, optin, optin_dense, shielded
from linksim.schemes.arrays import beamforming, beams
from linksim.schemes.causal import causal
from linksim.schemes.jammer import jammer
from linksim.schemes.robust import robust
from linksim.schemes.solvers.neutralization import check_antennas
from linksim.schemes.solvers.self_interference import allow_for_self_interference
from linksim.schemes.solvers.uncertainty import CsiError, error_variances
from linksim.schemes.surface import surface
from linksim.schemes.traits import BUILT_IN

Scheme = Callable[..., Design]

SCHEMES: dict[str, Scheme] = {
    "effin": effin.effin,
    "optin": optin.optin,
    "optin-dense": optin_dense.optin_dense,
    "joint": joint.joint,
    "robust": robust,
    "causal": causal,
    "shielded": shielded.shielded,
    "jammer": jammer,
    "repeater-fs": baselines.repeater_fs,
    "repeater-os": baselines.repeater_os,
    "ic-fs": baselines.ic_fs,
    "ic-os": baselines.ic_os,
    "uniform": beams.uniform,
    "goel-negi": beams.goel_negi,
    "beamforming": beamforming.beamforming,
    "surface": surface,
}

_SIGNATURES = {id(function): inspect.signature(function) for function in SCHEMES.values()}
# These design for one antenna at each base station, and get the effective channels of the option `beams`.
_ON_BEAMS = {id(function) for name, function in SCHEMES.items() if not BUILT_IN[name].arrays}
# These need no active relay, so nothing can interfere with itself.
_NO_LOOP = (beams.uniform, beams.goel_negi, beamforming.beamforming, surface)
# Under self-interference, these are not tried with smaller budgets.
_FIXED_BUDGET = (baselines.repeater_fs, baselines.repeater_os, baselines.ic_fs, baselines.ic_os, jammer)


def design(
    scheme: str | Scheme,
    channels: Channels,
    tx_power: ArrayLike,
    relay_power: float,
    *,
    csi_error: CsiError | None = None,
    self_interference: float = 0.0,
    **options: Any,
) -> Design:
    """Choose the relay matrix R and the precoders P_i, within the budgets.

    Base station i keeps tr(P_i P_iᴴ) ≤ tx_power[i]. The relay keeps tr(R (I + Σ F_i P_i P_iᴴ F_iᴴ) Rᴴ), plus the power
    of its artificial noise, within `relay_power`. docs/schemes.md says what each scheme maximizes.

    Args:
        scheme: a name, or a function ``(channels, tx_power, relay_power) -> Design``.
        channels: the channels as the designer knows them: h (M, K, K), f (M, N, K) and g (M, K, N).
        tx_power: each base station's budget, linear and summed over the band: one number, or (K,).
        relay_power: the relay's budget, likewise.
        csi_error: the variance of the error in `channels`: one number, or three arrays for the links of h (K, K),
            f (N, K) and g (K, N). Only schemes that take it are given it.
        self_interference: as in `evaluate`. The design keeps the relay's budget with the loop included, and uses less
            of it where that gives a higher secrecy rate.
        **options: the scheme's own, such as `solver`, `repeater_gain` or `noise_share`. Where the base stations have
            several antennas, a built-in scheme for one antenna runs on the effective channels of `beams`: "slnr",
            which is the default, "mrt" or "zf".

    Returns:
        The design. In an outage its `feasible` is false and nothing is sent.

    Raises:
        InputError: if an argument is wrong, or the scheme cannot work with these sizes.

    Examples:
        Two users who hear each other at half the amplitude, and a relay with an antenna towards each:

        >>> import numpy as np
        >>> import linksim
        >>> channels = linksim.Channels(h=[[[1, 0.5], [0.5, 1]]], f=[np.eye(2)], g=[np.eye(2)])
        >>> made = linksim.design("effin", channels, tx_power=5, relay_power=10)
        >>> bool(np.allclose(made.relay, [[[0, -0.5], [-0.5, 0]]]))
        True
        >>> made.powers.round(3)
        array([[5., 5.]])
        >>> linksim.evaluate(channels, made).secrecy.round(3)  # log₂(1 + 5 / 1.25)
        array([2.322, 2.322])
    """
    function, name = _function(scheme), _name(scheme)
    if not isinstance(channels, Channels):
        raise InputError(f"channels is a {type(channels).__name__}. Pass linksim.Channels(h, f, g).")
    budgets = _levels("tx_power", tx_power, (channels.users,))
    relay_budget = float(_levels("relay_power", relay_power, ()))
    loop = float(_levels("self_interference", self_interference, ()))
    if csi_error is not None:
        error_variances(csi_error, channels)
        if takes(function, "csi_error"):
            options["csi_error"] = csi_error
    _check_options(name, function, options)
    if id(function) in _ON_BEAMS:
        beams.check_rule(rule := options.pop("beams", "slnr"))
        if channels.station_antennas > 1:
            variance = error_variances(0.0 if csi_error is None else csi_error, channels).h
            units, options["csi_error"] = beams.directions(rule, channels, budgets, variance), csi_error
            effective = channels.through_beams(units)
            if isinstance(options.get("aclr_db"), int | float) and 0 <= options["aclr_db"] <= 80:
                # The beams' sidelobes reach the relay from directions that the effective channels do not show.
                options["aclr_db"] = min(options["aclr_db"] + 4, 80)
            made = design(scheme, effective, budgets, relay_budget, self_interference=loop, **options)
            return made.with_directions(units)

    if channels.antennas > MOST_RELAY_ANTENNAS and function in (baselines.ic_fs, baselines.ic_os):
        h, f, g = channels.matrices  # a surface's, for which no N × N matrix of zeros is made
        made = function(channels.with_matrices(h, f[:, :1], g[..., :1]), budgets, relay_budget)
        return replace(made, relay=made.relay[:, :0, :0])

    def make(known: Channels, relay_power: float, **arguments: Any) -> Design:
        by_place, by_name = _budget_arguments(function, budgets.copy(), relay_power)
        made = function(known, *by_place, **by_name, **(options | arguments))
        if made is None:
            raise InputError(
                f"The scheme {name!r} returned None. It must return a linksim.Design, and where its problem is "
                "infeasible, Design.outage(channels)."
            )
        if not isinstance(made, Design):
            raise InputError(
                f"The scheme {name!r} returned a {type(made).__name__}. It must return a linksim.Design: "
                "make one with Design.from_blocks, Design.from_matrices or Design.outage."
            )
        made.check_fits(known)
        return made

    # A user's function never sees the loop, even if it takes any keyword: its channels are whitened.
    if function in SCHEMES.values() and takes(function, "self_interference"):
        return make(channels, relay_power=relay_budget, self_interference=loop)
    if loop == 0 or function in _NO_LOOP:
        return make(channels, relay_power=relay_budget)
    errors = error_variances(options.get("csi_error", 0.0), channels)
    back_off = function not in _FIXED_BUDGET or options.get("repeater_gain") == "best"
    goal = options if function in SCHEMES.values() else {}
    return allow_for_self_interference(make, channels, errors, relay_budget, loop, back_off, goal)


def takes(scheme: str | Scheme, option: str) -> bool:
    """Whether `design` accepts the keyword `option` for this scheme."""
    function = _function(scheme)
    if id(function) in _SIGNATURES:
        return option in _SIGNATURES[id(function)].parameters or (option == "beams" and id(function) in _ON_BEAMS)
    try:
        _signature(function).bind_partial(**{option: None})
    except TypeError:
        return False
    return True


def check_signature(scheme: str | Scheme, offered: Iterable[str]) -> None:
    """Raise `InputError` unless the scheme can be called with those of the offered options that it takes."""
    _check_options(_name(scheme), _function(scheme), {option: None for option in offered if takes(scheme, option)})


def check_size(
    scheme: str,
    users: int,
    subcarriers: int,
    antennas: int,
    solver: str = "water-filling",
    eve_antennas: int = 0,
    station_antennas: int = 1,
    **options: Any,
) -> None:
    """Raise at once the `InputError` that the named scheme would raise for these sizes and the options it takes.

    `eve_antennas` is the most further antennas that listen to one user, among those of which the scheme is told.
    """
    _function(scheme)
    if scheme == "effin":
        effin.check_size(users, subcarriers, antennas, solver, eve_antennas)
    elif scheme == "optin":
        check_antennas(scheme, users, antennas, eve_antennas)
    elif scheme == "optin-dense":
        optin_dense.check_size(users, subcarriers, antennas, eve_antennas)
    elif scheme == "goel-negi":
        beams.check_size(station_antennas, options.get("noise_share", 0.5))
    elif scheme == "beamforming":
        beamforming.check_size(users, subcarriers, station_antennas, eve_antennas)
    elif scheme == "shielded":
        shielded.check_size(antennas, **{name: value for name, value in options.items() if name.startswith("noise_")})


def _function(scheme: str | Scheme) -> Scheme:
    if callable(scheme):
        return scheme
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise InputError(f"There is no scheme {scheme!r}. {suggest(str(scheme).lower(), SCHEMES)}")
    return SCHEMES[scheme]


def _name(scheme: str | Scheme) -> str:
    return scheme if isinstance(scheme, str) else getattr(scheme, "__name__", repr(scheme))


def _budget_arguments(function: Scheme, tx_power: Any, relay_power: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The budgets by name, or by position for a function that has neither name."""
    if takes(function, "tx_power") or takes(function, "relay_power"):
        return (), {"tx_power": tx_power, "relay_power": relay_power}
    return (tx_power, relay_power), {}


def _signature(function: Scheme) -> inspect.Signature:
    return _SIGNATURES.get(id(function)) or inspect.signature(function)


def _levels(key: str, value: Any, shape: tuple[int, ...]) -> FloatArray:
    """A finite, non-negative argument, broadcast to `shape`."""
    if not shape and isinstance(value, float) and 0 <= value < math.inf:
        return np.array(value)
    wanted = f"one number, or one for each of the {shape[0]} users" if shape else "one number"
    try:
        levels = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{key} is {value!r}. Give {wanted}.") from error
    if levels.dtype.kind not in "iuf" or levels.shape not in ((), shape):
        raise InputError(f"{key} is {value!r}. Give {wanted}.")
    if not all(0 <= level < math.inf for level in levels.ravel().tolist()):
        raise InputError(f"{key} is {value!r}. It must be finite and not negative: give it linear, not in dB.")
    return np.full(shape, levels, float)


def _check_options(name: str, function: Scheme, options: dict[str, Any]) -> None:
    """Raise `InputError` unless the function can be called as a scheme with these options."""
    signature = _signature(function)
    for option in options:
        if not takes(function, option):
            known = [key for key in list(signature.parameters)[1:] if key not in ("tx_power", "relay_power")]
            hint = suggest(option, dict.fromkeys([*known, "csi_error", "self_interference"]))
            raise InputError(f"The scheme {name!r} has no option {option!r}. {hint}")
    if id(function) in _SIGNATURES:
        return
    by_place, by_name = _budget_arguments(function, None, None)
    try:
        signature.bind(None, *by_place, **by_name, **options)
    except TypeError as error:
        raise InputError(
            f"The scheme {name!r} cannot be called ({error}). Its signature must be (channels, tx_power, relay_power), "
            "with both of the last two names or neither, and any further argument needs a default or a value."
        ) from error
