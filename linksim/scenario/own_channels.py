"""From the keys `channel.file` and `channel.source` to a user's channels, and the sizes that they decide."""

from typing import Any

from linksim.channel import OwnChannels, read_channel_file
from linksim.errors import InputError
from linksim.scenario.schema import Settings
from linksim.scenario.sections.network import MAX_ANTENNAS, MAX_LISTENERS, MAX_USERS
from linksim.scenario.sections.ofdm import MAX_SUBCARRIERS, Ofdm


class Opener:
    """Opens the channels that the points of one scenario name, each of them once."""

    def __init__(self) -> None:
        self._opened: dict[str, OwnChannels] = {}

    def open(self, settings: Settings) -> OwnChannels | None:
        """The user's channels, if there are any."""
        file, source, axes = settings.channel.file, settings.channel.source, settings.channel.axes
        if file and source:
            raise InputError(f"channel.source is {source!r}, and channel.file is {file!r}. Give only one.")
        if not (file or source):
            return None
        parameters = {name: value for name, value in settings.parameters.items() if source and source.takes(name)}
        key = repr([file or id(source.given), axes, parameters])
        if key not in self._opened:
            self._opened[key] = read_channel_file(file, axes) if file else source.open(parameters, axes)
        return self._opened[key]


def decided_keys(own: OwnChannels, given: Settings) -> dict[str, Any]:
    """The sizes that the channels fix, and the defaults that they set."""
    shape, network, ofdm = own.shape, given.network, given.ofdm
    sizes = {
        "network.users": (shape.users, MAX_USERS),
        "network.relay_antennas": (shape.antennas, MAX_ANTENNAS),
    }
    if shape.subcarriers and not (ofdm.lte_bandwidth_mhz or ofdm.nr_bandwidth_mhz):
        sizes["ofdm.subcarriers"] = shape.subcarriers, MAX_SUBCARRIERS
    if "listeners" not in network.model_fields_set:
        sizes["network.listeners"] = shape.listeners, MAX_LISTENERS
    elif network.listeners > shape.listeners:
        raise InputError(
            f"network.listeners is {network.listeners}, but {own.name} has rows for {shape.listeners}. Add a row to h "
            "and g for each listener, after the UEs', or lower the key."
        )
    for key, (size, limit) in sizes.items():
        section, name = key.split(".")
        if size > limit:
            raise InputError(f"{own.name} has {size} {name}; the limit is {limit}. Check channel.axes.")
        table = getattr(given, section)
        if name in table.model_fields_set and getattr(table, name) != size:
            raise InputError(f"{key} is {getattr(table, name)}, but {own.name} has {size}. Remove the key.")
    return {"stop.drops": given.stop.drops or own.drops} | {key: size for key, (size, _) in sizes.items()}


def check_carrier(own: OwnChannels, ofdm: Ofdm) -> None:
    """Refuse an LTE or NR carrier that has other subcarriers than the channels."""
    count = ofdm.numerology().subcarriers
    if own.shape.subcarriers not in (0, count):
        name = "lte_bandwidth_mhz" if ofdm.lte_bandwidth_mhz else "nr_bandwidth_mhz"
        raise InputError(
            f"ofdm.{name} is {getattr(ofdm, name):g}, which has {count} subcarriers, but {own.name} has "
            f"{own.shape.subcarriers}. Remove the key."
        )
