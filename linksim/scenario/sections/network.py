"""[network] and [eavesdroppers]: how many of each node there are, and how strong the eavesdroppers are."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator

from linksim.network.threat import Threat
from linksim.scenario.sections.section import Conflict, Section
from linksim.scenario.values import choice, count, to_switch

if TYPE_CHECKING:
    from linksim.scenario.schema import Settings

MAX_USERS, MAX_ANTENNAS, MAX_LISTENERS = 16, 64, 16
MAX_EAVESDROPPER_ANTENNAS = 16


class NetworkKeys(Section):
    users: Annotated[int, count(1, MAX_USERS)] = 3
    relay_antennas: Annotated[int, count(1, MAX_ANTENNAS)] = 4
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


class EavesdropperKeys(Section):
    receiver: Annotated[str, choice(("window", "waveform"))] = "window"
    colluding: Annotated[bool, BeforeValidator(to_switch)] = True
    antennas: Annotated[int, count(1, MAX_EAVESDROPPER_ANTENNAS)] = 1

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
        return Threat(self.receiver, self.colluding)
