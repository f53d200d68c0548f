"""From the keys `channel.file` and `channel.source` to a user's channels, with what they decide and lack."""

from collections.abc import Iterator, Mapping
from typing import Any

from linksim.channel import ChannelModel, OwnChannels, read_channel_file
from linksim.errors import InputError
from linksim.scenario.keys import lookup
from linksim.scenario.schema import Settings
from linksim.scenario.sections.network import (
    MAX_ANTENNAS,
    MAX_EAVESDROPPER_ANTENNAS,
    MAX_ELEMENTS,
    MAX_LISTENERS,
    MAX_USERS,
)
from linksim.scenario.sections.ofdm import MAX_SUBCARRIERS, Ofdm
from linksim.schemes import Scheme
from linksim.schemes.traits import BUILT_IN, traits

# The keys that may ask for less than the channels have, and how the channels come to have more.
_FEWER = {
    "network.listeners": "Add a row to h and g for each listener, after the UEs', or give eve_h and eve_g",
    "network.base_station_antennas": "Give h and f a last axis for the antennas, or name tx antenna in channel.axes",
    "eavesdroppers.antennas": "Give h and g an axis for the antennas, and name it rx antenna in channel.axes",
}


class Opener:
    """Opens the channels that the points of one scenario name, each of them once."""

    def __init__(self) -> None:
        self._opened: dict[str, OwnChannels] = {}

    def open(self, settings: Settings) -> OwnChannels | None:
        """The user's channels, if there are any."""
        channel = settings.channel
        file, source, reading = channel.file, channel.source, (channel.axes, channel.variables)
        if file and source:
            raise InputError(f"channel.source is {source!r}, and channel.file is {file!r}. Give only one.")
        if not (file or source):
            return None
        parameters = {name: value for name, value in settings.parameters.items() if source and source.takes(name)}
        key = repr([file or id(source.given), reading, parameters])
        if key not in self._opened:
            self._opened[key] = read_channel_file(file, *reading) if file else source.open(parameters, *reading)
        return self._opened[key]


def decided_keys(own: OwnChannels, given: Settings) -> dict[str, Any]:
    """The sizes that the channels fix, and the defaults that they set."""
    shape, ofdm = own.shape, given.ofdm
    surface = given.relay.kind == "surface"
    sizes = {
        "network.users": (shape.users, MAX_USERS),
        "network.relay_antennas": (shape.antennas, MAX_ELEMENTS if surface else MAX_ANTENNAS),
        "network.listeners": (shape.listeners, MAX_LISTENERS),
        "network.base_station_antennas": (shape.station_antennas, MAX_ANTENNAS),
        "eavesdroppers.antennas": (shape.eavesdropper_antennas, MAX_EAVESDROPPER_ANTENNAS),
    }
    if shape.subcarriers and not (ofdm.lte_bandwidth_mhz or ofdm.nr_bandwidth_mhz):
        sizes["ofdm.subcarriers"] = shape.subcarriers, MAX_SUBCARRIERS
    decided = {"stop.drops": given.stop.drops or own.drops}
    for key, (size, limit) in sizes.items():
        section, name = key.split(".")
        stated = lookup(given, key) if name in getattr(given, section).model_fields_set else None
        if key == "network.relay_antennas" and not size:  # the links are 0, in any number
            size = stated or 1
        if key in _FEWER and stated is not None:
            if stated > size:
                has = f"rows for {size}" if name == "listeners" else size
                raise InputError(f"{key} is {stated}, but {own.name} has {has}. {_FEWER[key]}; or lower the key.")
        elif size > limit:
            remedy = ", or give the key to use the first ones" if key in _FEWER else ""
            if key == "network.relay_antennas" and not surface:
                remedy = f", or set relay.kind = 'surface' for up to {MAX_ELEMENTS:,} passive elements"
            raise InputError(f"{own.name} has {size} for {key}; the limit is {limit}. Check channel.axes{remedy}.")
        elif stated not in (None, size):
            raise InputError(f"{key} is {stated}, but {own.name} has {size}. Remove the key.")
        else:
            decided[key] = size
    return decided


def check_relay_links(own: OwnChannels, schemes: Mapping[str, str | Scheme]) -> None:
    """Refuse a built-in scheme that uses a relay, if the channels have none."""
    needing = [name for name in _using_relay(schemes) if isinstance(schemes[name], str)]
    if needing and not own.shape.antennas:
        without = ", ".join(name for name, needs in BUILT_IN.items() if needs.relay == "none")
        raise InputError(
            f"schemes holds {needing[0]!r}, which needs a relay, but {own.name} has no f and g, the links to and "
            f"from it. Add them, name them in channel.variables, or choose schemes without a relay: {without}."
            + f" The file holds {own.contents}."
            * bool(own.contents)
        )


def relay_cautions(own: ChannelModel, schemes: Mapping[str, str | Scheme]) -> Iterator[str]:
    """What a user's channels mean for the schemes that may use the relay."""
    if isinstance(own, OwnChannels) and (using := ", ".join(_using_relay(schemes))):
        if not own.shape.antennas:
            yield f"{own.name} has no f and g, so the relay's links are 0 for {using}: it hears and reaches nobody."
        elif zero := " and ".join(name for name, share in zip("fg", own.survey.silent[1:], strict=True) if share == 1):
            yield f"{own.name} has only zeros in {zero}, so the relay forwards nothing for {using}. Check the arrays."


def _using_relay(schemes: Mapping[str, str | Scheme]) -> list[str]:
    return [name for name, scheme in schemes.items() if traits(scheme).relay != "none"]


def check_carrier(own: OwnChannels, ofdm: Ofdm) -> None:
    """Refuse an LTE or NR carrier that has other subcarriers than the channels."""
    count = ofdm.numerology().subcarriers
    if own.shape.subcarriers not in (0, count):
        name = "lte_bandwidth_mhz" if ofdm.lte_bandwidth_mhz else "nr_bandwidth_mhz"
        raise InputError(
            f"ofdm.{name} is {getattr(ofdm, name):g}, which has {count} subcarriers, but {own.name} has "
            f"{own.shape.subcarriers}. Remove the key."
        )
