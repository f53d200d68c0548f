"""[network]: how many of each node there are."""

from typing import TYPE_CHECKING, Annotated, Any

from linksim.scenario.sections.section import Section
from linksim.scenario.values import count

if TYPE_CHECKING:
    from linksim.scenario.schema import Settings

MAX_USERS, MAX_ANTENNAS, MAX_LISTENERS = 16, 64, 16


class NetworkKeys(Section):
    users: Annotated[int, count(1, MAX_USERS)] = 3
    relay_antennas: Annotated[int, count(1, MAX_ANTENNAS)] = 4
    listeners: Annotated[int, count(0, MAX_LISTENERS)] = 0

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
