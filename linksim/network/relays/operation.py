"""What the relay makes of a design on the true channels. The design decides which kind of relay it is."""

import math

import numpy as np

from linksim.errors import DesignError
from linksim.model import Channels, Design
from linksim.model.relay_power import relay_power_per_antenna
from linksim.network.drop import Drop
from linksim.network.medium import State
from linksim.network.relays.causal import CausalOperation
from linksim.network.relays.echo import echo_matrix
from linksim.network.relays.gain_control import OSCILLATES, Limit
from linksim.network.relays.ideal import IdealOperation
from linksim.network.setup import Setup
from linksim.numerics.arrays import ComplexArray

Operation = IdealOperation | CausalOperation


def operate(design: Design, state: State, drop: Drop, limit: Limit) -> Operation:
    """The relay of a drop under a design, held to a `power_limit`. Raises `DesignError` if it oscillates."""
    kind = CausalOperation if design.taps else IdealOperation
    return kind.of(design, state, drop.setup, echo_matrix(drop), limit)


def power_limit(design: Design, known: Channels, setup: Setup) -> Limit:
    """The power above which the gain control acts: the budget, or more if the design plans more on these channels."""

    found: list[float] = []

    def limit() -> float:
        if not found:
            planned = relay_power_per_antenna(known.f, design, setup.hardware.noise_loop, known.impulses)
            found.append(max(setup.relay_power, float(planned.sum())))
        return found[0]

    return limit if setup.hardware.gain_control else lambda: math.inf


def planned_noise(design: Design, f: ComplexArray, setup: Setup) -> float:
    """The variance at the relay's inputs that the controller expects. It takes self-interference for noise."""
    loop = setup.hardware.self_interference
    if not loop:
        return 1.0
    sent = float(relay_power_per_antenna(f, design, loop).sum())
    if not np.isfinite(sent):
        raise DesignError(OSCILLATES)
    return 1 + loop * sent
