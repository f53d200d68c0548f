"""What every table of a scenario has in common."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from linksim.scenario.values import number

if TYPE_CHECKING:
    from linksim.scenario.point import Point
    from linksim.scenario.schema import Settings

LEVEL = number(-300, 300)
LEVEL_OR_OFF = number(-300, 300, also=-math.inf)
EVM_PERCENT = number(0, 100)
NEEDS_SAMPLES = "It needs samples. Remove the key, or set ofdm.waveform = true."


class Conflict(NamedTuple):
    """A key whose value is refused if `present` is true."""

    key: str
    present: Any
    remedy: str


class Need(NamedTuple):
    """Keys, separated by spaces, that are read only if `met` is true. `remedy` goes on from "it"."""

    met: Any
    keys: str
    remedy: str


class Section(BaseModel):
    """A table of a scenario. None stands for a key that is not given, and whose meaning depends on others."""

    model_config = ConfigDict(frozen=True, extra="forbid", protected_namespaces=())

    def choices(self, settings: "Settings") -> dict[str, Any]:
        """Values for dotted keys that were left open. The channel's model is chosen already."""
        return {}

    def conflicts(self, settings: "Settings") -> Iterable[Conflict]:
        """What cannot go with the other keys, once every choice is made."""
        return ()

    def needs(self, settings: "Settings") -> Iterable[Need]:
        """What it takes for keys to be read at all."""
        return ()

    def cautions(self, point: "Point") -> Iterable[str]:
        """Reasons why a point's numbers may not be what its author expects."""
        return ()


def slip_of_seconds(key: str, value: float, unit: str, per_second: float) -> str:
    """The warning for a time so short that it looks like a number of seconds."""
    return f"{key} is {value:g}, and its unit is {unit}. For {value:g} s, give {value * per_second:g}."


def slip_of_fraction(key: str, percent: float) -> Iterable[str]:
    """The warning for a percentage so small that it looks like a fraction, if it is."""
    return [f"{key} is {percent:g}, and its unit is %. For {100 * percent:g} %, give that."] * (0 < percent < 0.2)
