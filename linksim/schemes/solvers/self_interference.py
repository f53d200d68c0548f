"""Designs for a full-duplex relay that hears a part of what it sends, as noise."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from linksim.model import Channels, Design, PerLink
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.sources import with_station_distortion
from linksim.schemes.solvers.uncertainty import expected_secrecies
from linksim.schemes.solvers.utility import Utility

# Backing off ends where the relay's own signal adds this much to its thermal noise.
_NEGLIGIBLE = 0.05
_MOST_STEPS = 12


def allow_for_self_interference(
    make: Callable[..., Design],
    channels: Channels,
    errors: PerLink,
    relay_power: float,
    self_interference: float,
    back_off: bool,
    options: Mapping[str, Any],
) -> Design:
    """The best of the designs for the full budget and, if `back_off`, for smaller ones.

    A relay that keeps to a budget has noise of variance at most σ² = 1 + self_interference · budget. A design for the
    channel f/σ, with its relay matrix then divided by σ, therefore keeps that budget with the loop included.
    Artificial noise does not pass through that matrix, and stays as it is.

    Args:
        make: the scheme, as ``make(channels, relay_power=...)``, with ``csi_error=...`` as well if there are errors.
        channels: the channels that the scheme may know.
        errors: their error variances, or zeros for a scheme that takes none.
        relay_power: the full budget.
        self_interference: as in `evaluate`.
        back_off: whether to try smaller budgets.
        options: those of the scheme. The best design is that of the highest value by its objective and its EVMs.
    """
    tried: dict[float, tuple[float, Design]] = {}

    def attempt(budget: float) -> float:
        sigma = np.sqrt(1 + self_interference * budget)
        whitened, whitened_errors = _whiten(channels, errors, sigma)
        knowledge = {"csi_error": whitened_errors} if any(variances.any() for variances in errors) else {}
        design = make(whitened, relay_power=budget, **knowledge).with_input_gain(1 / sigma)
        tried[budget] = _value(channels, errors, design, self_interference, options) if back_off else 0.0, design
        return tried[budget][0]

    def best() -> float:
        return max(tried, key=lambda budget: (tried[budget][1].feasible, tried[budget][0]))

    attempt(relay_power)
    span = self_interference * relay_power / _NEGLIGIBLE
    if back_off and span > 1:
        ratio = max(4.0, span ** (1 / _MOST_STEPS))
        for step in range(1, int(np.ceil(np.log(span) / np.log(ratio))) + 1):
            if attempt(relay_power / ratio**step) < 0.9 * tried[best()][0]:
                break
        for budget in (best() * ratio**0.5, best() / ratio**0.5):
            if budget < relay_power:
                attempt(budget)
    return tried[best()][1]


def _value(
    channels: Channels, errors: PerLink, design: Design, self_interference: float, options: Mapping[str, Any]
) -> float:
    """`expected_secrecies`, with the relay noise that the design really causes."""
    given = {name: options[name] for name in ("objective", "max_bits", "target_failure") if name in options}
    utility = Utility.of(channels, **given, errors=errors)
    evm, relay_evm = options.get("evm", 0.0), options.get("relay_evm", 0.0)
    sent = relay_power_per_antenna(channels.matrices[1], with_station_distortion(design, evm), self_interference).sum()
    if np.isinf(sent):
        return 0.0
    sigma = np.sqrt(1 + self_interference * sent)
    whitened, whitened_errors = _whiten(channels, errors, sigma)
    return expected_secrecies(whitened, [design.with_input_gain(sigma)], whitened_errors, utility, evm, relay_evm)[0]


def _whiten(channels: Channels, errors: PerLink, sigma: float) -> tuple[Channels, PerLink]:
    return channels.with_input_gain(1 / sigma), errors._replace(f=errors.f / sigma**2)
