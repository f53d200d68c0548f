"""All who receive a block."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from linksim.channel import Shape
from linksim.model.rates import other_ues
from linksim.network.drop import Drop
from linksim.network.eavesdroppers import kinds
from linksim.network.eavesdroppers.interface import Eavesdroppers, Exposure
from linksim.network.eavesdroppers.window import WindowEavesdroppers
from linksim.network.estimating import EstimatingUes
from linksim.network.medium import State
from linksim.network.record import Role
from linksim.network.relays.operation import Operation, operate
from linksim.network.transmission import Transmission
from linksim.network.transport.plan import Plan
from linksim.network.window import Ues
from linksim.numerics.arrays import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class Assessment:
    """The receivers of a transmission, with their formulas. Nothing is computed until it is asked for.

    Attributes:
        eavesdroppers: the other UEs as `Role.EVE` and the listeners as `Role.OUTSIDE`, if there are any.
    """

    transmission: Transmission
    ues: Ues
    eavesdroppers: dict[Role, Eavesdroppers]

    @classmethod
    def of(cls, plan: Plan, states: list[State], drop: Drop, symbols: range | None = None) -> "Assessment":
        """Under a plan, on these channels. `symbols` are the block's, by default from the start of a slot."""
        setup, relay = drop.setup, operate(plan.design, states[0], drop, plan.relay_limit)
        transmission = Transmission(drop, plan, relay, states, symbols or range(setup.symbols_per_block))
        ues = (EstimatingUes if setup.feedback.estimating else Ues)(transmission)
        present = {role: kinds.eavesdroppers(transmission, rows) for role, rows in _listening(setup.shape).items()}
        return cls(transmission, ues, present)

    @property
    def plan(self) -> Plan:
        return self.transmission.plan

    @property
    def states(self) -> list[State]:
        return self.transmission.states

    @property
    def relay(self) -> Operation:
        return self.transmission.relay

    def exposure(self, role: Role, user: int) -> list[Exposure]:
        """What each coalition in that role can learn of a user's whole block."""
        return self.eavesdroppers[role].exposure(user) if role in self.eavesdroppers else []

    def window_snr(self, user: int) -> FloatArray:
        """(coalitions, M): a user's SNR in the other UEs' FFT windows at the block's start, whatever else they keep."""
        setup = self.transmission.drop.setup
        others = _listening(setup.shape).get(Role.EVE)
        groups = [] if others is None else kinds.coalitions(others, setup.threat.colluding)
        snrs = [WindowEavesdroppers(self.transmission, group).sinr[0, user] for group in groups]
        return np.reshape(snrs, (len(groups), setup.shape.subcarriers))


@cache
def _listening(shape: Shape) -> dict[Role, BoolArray]:
    """For each role that anyone has, the receivers (K, J) that listen to each user."""
    others = other_ues(shape.users, shape.listeners)
    outside = np.tile(np.arange(shape.receivers) >= shape.users, (shape.users, 1))
    return {role: rows for role, rows in ((Role.EVE, others), (Role.OUTSIDE, outside)) if rows.any()}
