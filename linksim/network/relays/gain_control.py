"""The relay's power in the steady state, and the control that keeps it within a limit."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from linksim.errors import DesignError
from linksim.model import Design
from linksim.network.setup import Setup
from linksim.numerics.arrays import FloatArray
from linksim.phy import amplifier

OSCILLATES = "The relay oscillates: its gain exceeds its isolation. Raise relay.isolation_db."
# Schemes meet their budgets to rounding, which is no reason to act.
_SLACK = 1e-6
# Gives the power above which the control acts. That is at least the budget, so most blocks need not ask.
Limit = Callable[[], float]


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Any kind of relay during one block.

    Attributes:
        design: what it applies after its gain control, as if its amplifiers were linear.
        as_received: that with the gain that clipping leaves to the signal; `design` itself without clipping.
        noise: the variance at each of its inputs, with any self-interference that is noise.
        power: the band total that it sends.
        turned_down: whether its gain control acted.
    """

    design: Design
    as_received: Design
    noise: float
    power: float
    turned_down: bool


def settle(
    design: Design, powers_of: Callable[[Design], FloatArray], limit: Limit, setup: Setup
) -> tuple[Design, Design, float, float, bool]:
    """The fields of a `SteadyState`. Raises `DesignError` if the relay oscillates.

    `powers_of` gives the mean power of each antenna under a design, and infinity where the relay oscillates.
    """
    total, gain = float((powers := powers_of(design)).sum()), 1.0
    if total > setup.relay_power * (1 + _SLACK) and total > limit() * (1 + _SLACK):
        gain = settled_gain(lambda gain: powers_of(design.with_output_gain(gain)).sum(), limit())
        design = design.with_output_gain(gain)
        total = float((powers := powers_of(design)).sum())
    if not math.isfinite(total):
        raise DesignError(OSCILLATES)
    as_received = design
    if setup.saturation_power is not None and setup.waveform:
        as_received = design.with_output_gain(amplifier.linear_gain(powers, setup.saturation_power))
    return design, as_received, 1 + setup.hardware.noise_loop * total, total, gain < 1


def settled_gain(power_at: Callable[[float], float], limit: float) -> float:
    """The amplitude gain, at most 1, at which the power reaches `limit`, or the highest found that keeps below it."""
    safe = 0.0

    def excess(gain: float) -> float:
        nonlocal safe
        power = power_at(gain) if gain else 0.0
        if power <= limit * (1 + 1e-12):
            safe = max(safe, gain)
            if gain == 1 or power >= limit * (1 - 1e-9):
                raise _Reached
        return float(0.5 - limit / (limit + power))  # which stays finite where the power does not

    with suppress(_Reached):
        # Without a loop, the power goes with the square of the gain.
        excess(min(float(np.sqrt(limit / power_at(1.0))), 1.0))
        brentq(excess, safe, 1, xtol=1e-300, rtol=1e-10, disp=False)
    return safe


class _Reached(Exception):
    """Ends the search for a gain."""
