"""The receive antennas of the UEs and the listeners: who owns each, who eavesdrops with it, who knows its channels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linksim.channel import Shape
from linksim.network.record import Role
from linksim.network.setup.options import Threat
from linksim.numerics.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Antennas:
    """Each is a row of h and g. Row r belongs to node r mod J, and the first K rows receive the UEs' own data.

    Where eavesdroppers have another noise figure than UEs, K more rows follow those of the channel model: the UEs'
    first antennas again, as they eavesdrop.

    Attributes:
        only_known: whether only those eavesdrop of whom the controller knows, as in its forecasts.
    """

    shape: Shape
    threat: Threat
    only_known: bool = False

    @cached_property
    def origin(self) -> IntArray:
        """For each row, the channel model's row."""
        return np.append(np.arange(self.shape.rows), np.arange(self.shape.users * (self.threat.noise_ratio != 1)))

    @property
    def count(self) -> int:
        return len(self.origin)

    @cached_property
    def noise_ratios(self) -> FloatArray:
        """Each row's noise power over a UE's."""
        return np.where(np.arange(self.count) < self.shape.users, 1.0, self.threat.noise_ratio)

    @property
    def reporting(self) -> int:
        """The first so many rows report their channels to the controller."""
        return self.shape.rows if self.threat.csi == "instantaneous" else self.shape.users

    @property
    def known(self) -> int:
        """Of the first so many rows, the controller knows at least the mean gains."""
        return self.shape.users if self.threat.csi == "none" else self.shape.rows

    @cached_property
    def nodes(self) -> IntArray:
        """For each row, its UE, or K plus its listener."""
        return np.arange(self.count) % self.shape.receivers

    def owners(self, rows: int) -> IntArray:
        """`Channels.eve_owners` for the first so many rows."""
        further = self.nodes[self.shape.users : rows]
        return np.where(further < self.shape.users, further, -1)

    @cached_property
    def own(self) -> BoolArray:
        """(K, rows): the antenna with which each UE receives its data."""
        return np.eye(self.shape.users, self.count, dtype=bool)

    @cached_property
    def listening(self) -> dict[Role, BoolArray]:
        """For each role that anyone has, (K, rows): who listens to each user. A lone user's Eve is the listeners."""
        users = self.shape.users
        others = (self.nodes != np.arange(users)[:, None]) & (np.arange(self.count) >= self.count - self.shape.rows)
        others[:, self.known if self.only_known else self.count : self.shape.rows] = False
        outside = others & (self.nodes >= users)
        roles = {Role.EVE: others & ~outside if users > 1 else outside, Role.OUTSIDE: outside}
        return {role: rows for role, rows in roles.items() if rows.any()}

    @cached_property
    def foreseen(self) -> "Antennas":
        return replace(self, only_known=True)

    def coalitions(self, role: Role) -> list[BoolArray]:
        """Those who act together, each time as (K, rows): all at once, or each user's first node, second and so on."""
        if (listening := self.listening.get(role)) is None:
            return []
        if self.threat.colluding:
            return [listening]
        nodes = np.array([np.unique(self.nodes[rows]) for rows in listening])
        return [listening & (self.nodes == node[:, None]) for node in nodes.T]
