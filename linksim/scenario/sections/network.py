"""[network] and [eavesdroppers]: how many of each node there are, and how strong the eavesdroppers are."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator

from linksim.model.design import MOST_RELAY_ANTENNAS
from linksim.network import Threat
from linksim.numerics.arrays import from_db
from linksim.scenario.sections.section import Conflict, Section
from linksim.scenario.values import choice, count, number, to_switch

if TYPE_CHECKING:
    from linksim.scenario.schema import Settings

MAX_USERS, MAX_ANTENNAS, MAX_LISTENERS = 16, MOST_RELAY_ANTENNAS, 16
MAX_EAVESDROPPER_ANTENNAS, MAX_ELEMENTS = 16, 4096


class NetworkKeys(Section):
    users: Annotated[int, count(1, MAX_USERS)] = 3
    relay_antennas: Annotated[int, count(1, MAX_ELEMENTS)] = 4
    listeners: Annotated[int, count(0, MAX_LISTENERS)] = 0
    base_station_antennas: Annotated[int, count(1, MAX_ANTENNAS)] = 1

    def choices(self, settings: "Settings") -> dict[str, Any]:
        """A layout that lists its base stations or listeners says how many there are."""
        places = {"users": ("base_stations_m", MAX_USERS), "listeners": ("listeners_m", MAX_LISTENERS)}
        return {
            f"network.{name}": len(listed)
            for name, (key, limit) in places.items()
            if (listed := getattr(settings.layout, key, None))
            and len(listed) <= limit
            and name not in self.model_fields_set
        }

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        yield Conflict(
            "network.relay_antennas",
            self.relay_antennas > MAX_ANTENNAS and settings.relay.kind == "active",
            f"Give from 1 to {MAX_ANTENNAS}, or set relay.kind = 'surface' for up to {MAX_ELEMENTS:,} elements.",
        )


class EavesdropperKeys(Section):
    receiver: Annotated[str, choice(("window", "waveform"))] = "window"
    colluding: Annotated[bool, BeforeValidator(to_switch)] = True
    antennas: Annotated[int, count(1, MAX_EAVESDROPPER_ANTENNAS)] = 1
    noise_offset_db: Annotated[float, number(-100, 100)] = 0.0
    csi: Annotated[str, choice(("none", "statistical", "instantaneous"))] = "none"

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        keeps_all = self.receiver == "waveform"
        yield Conflict(
            "eavesdroppers.receiver",
            keeps_all and not settings.channel.has_taps,
            "What leaks between symbols depends on the paths' delays, and this channel is given by its subcarriers. "
            "Use a channel.model or a file with paths, or set eavesdroppers.receiver = 'window'.",
        )
        yield Conflict(
            "eavesdroppers.receiver",
            keeps_all and settings.ofdm.domain != "time",
            "The frequency domain has no samples between the symbols. Set ofdm.domain = 'time'.",
        )

    def build(self) -> Threat:
        """The threat that the network reckons with."""
        return Threat(self.receiver, self.colluding, float(from_db(self.noise_offset_db)), self.csi)
