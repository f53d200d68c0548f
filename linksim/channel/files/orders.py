"""The words of `channel.axes`."""

import re
from collections.abc import Mapping

from linksim.channel.files.variables import NAMES
from linksim.errors import InputError, suggest

Order = tuple[str, ...]

AXES = ("drop", "subcarrier", "rx", "tx")
FURTHER_AXES = ("rx_antenna", "tx_antenna", "time")

_KNOWN = (*AXES, "path", *FURTHER_AXES)
_SYNONYMS = {
    "batch": "drop",
    "snapshot": "drop",
    "frequency": "subcarrier",
    "receiver": "rx",
    "receive": "rx",
    "transmitter": "tx",
    "transmit": "tx",
}


def parse_axes(axes: Mapping[str, str] | str | None) -> dict[str, Order]:
    """The orders that are stated, by array: one text for all three, or a text for each of some."""
    if axes is None:
        return {}
    if not isinstance(axes, Mapping):
        return dict.fromkeys(NAMES, _parse_order("channel.axes", axes))
    for name in axes:
        if name.lower() not in NAMES:
            raise InputError(f"channel.axes has the key {name!r}. {suggest(name, NAMES)}")
    return {name.lower(): _parse_order(f"channel.axes.{name}", text) for name, text in axes.items()}


def _parse_order(key: str, text: str) -> Order:
    joined = re.sub(r"\b(rx|tx)[ _-]?ant(enna)?s?\b", r"\1_antenna", str(text).lower())
    words = [word.removesuffix("s") for word in re.findall(r"[a-z0-9_]+", joined)]
    order = tuple(_SYNONYMS.get(word, word) for word in words)
    for word in order:
        if word not in _KNOWN:
            raise InputError(f"{key} is {text!r}, but {word!r} is not an axis. {suggest(word, _KNOWN)}")
    if len(set(order)) < len(order) or not {"rx", "tx"} <= {axis.removesuffix("_antenna") for axis in order}:
        raise InputError(f'{key} is {text!r}. Name rx, tx and any other axes once each, as in "rx, tx, subcarrier".')
    return order


def for_contents(order: Order, has_paths: bool) -> Order:
    """The order with paths counted as subcarriers, once it is known to name the kind that the arrays hold."""
    if has_paths and "subcarrier" in order:
        raise InputError("it has delays, so the gains are paths. In channel.axes, write path in place of subcarrier.")
    if not has_paths and "path" in order:
        raise InputError("channel.axes names paths, but they have no delays. Add h_delays_s and the like, in seconds.")
    return tuple("subcarrier" if axis == "path" else axis for axis in order)


def sionna_order(dimensions: int, has_paths: bool) -> Order | None:
    """The order in which Sionna gives responses, or paths, with this many axes."""
    nodes = ("rx", "rx_antenna", "tx", "tx_antenna")
    order = ("drop", *nodes, *(("subcarrier", "time") if has_paths else ("time", "subcarrier")))
    return {7: order, 6: order[1:]}.get(dimensions)
