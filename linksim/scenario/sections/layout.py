"""[layout]: where the nodes stand. The keys are the fields of `Layout`."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

from pydantic import BeforeValidator, create_model

from linksim.channel.layout import Layout, hexagonal_sites
from linksim.scenario.sections.section import Conflict, Need, Section
from linksim.scenario.values import as_list, choice, is_list, number, read, several, to_number, to_switch

if TYPE_CHECKING:
    from linksim.scenario.schema import Settings

_COORDINATE = number(-1e6, 1e6)


def _point(value: Any) -> tuple[float, float]:
    if len(as_list(value)) != 2:
        raise ValueError("A point is two numbers in m, such as [120, -40].")
    return read(several(_COORDINATE), value)


def _points(value: Any) -> tuple[tuple[float, float], ...]:
    return tuple(map(_point, value if all(map(is_list, as_list(value))) else [value]))


class _LayoutRules(Section):
    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        keys = dict(self)
        for name in ("relay_height_m", "ue_height_m"):
            too_far = settings.channel.model == "uma" and not 1.5 <= keys[name] <= 22.5
            yield Conflict(f"layout.{name}", too_far, "With channel.model 'uma', give a height from 1.5 to 22.5 m.")
        # A phase ramp would leave independent subcarriers as they are, and hide what the delays do to the prefix.
        yield Conflict(
            "layout.time_of_flight",
            keys["time_of_flight"] and not settings.channel.has_taps,
            f"It delays paths, but the channel model {settings.channel.model!r} gives subcarriers. Remove the key, or "
            "choose a channel.model with paths, such as 'flat' or 'epa'.",
        )

    def needs(self, settings: "Settings") -> Iterator[Need]:
        regions = [getattr(self, name) for name in ("placement", "listener_placement")]
        propagation = " ".join(
            f"layout.{link}_{key}" for link in ("direct", "to_relay", "from_relay") for key in ("los", "shadowing_db")
        )
        yield Need("edge" in regions, "layout.edge_fraction", "needs layout.placement = 'edge'.")
        yield Need("corner" in regions, "layout.corner_radius_m", "needs layout.placement = 'corner'.")
        yield Need(
            settings.channel.model != "uma", propagation, "needs a channel.model other than 'uma', which has its own."
        )

    def build(self, settings: "Settings") -> Layout:
        """What places the nodes and gives their mean gains."""
        keys = dict(self)
        if settings.network.users == 1 and keys["base_stations_m"] is None:
            keys["base_stations_m"] = (tuple(hexagonal_sites(keys["site_distance_m"])[0]),)
        return Layout(**keys, carrier_ghz=settings.channel.carrier_ghz)


def _layout_key(field: dataclasses.Field[Any]) -> tuple[Any, Any]:
    """A field of `Layout`, which checks the ranges itself, as a key."""
    if get_origin(field.type) is Literal:
        kind = choice(get_args(field.type))
    elif field.type is bool:
        kind = BeforeValidator(to_switch)
    else:
        kind = BeforeValidator(to_number if field.type is float else _points if field.default is None else _point)
    return Annotated[Any, kind], field.default


if TYPE_CHECKING:
    LayoutKeys = _LayoutRules
else:
    _keys = {field.name: _layout_key(field) for field in dataclasses.fields(Layout) if field.name != "carrier_ghz"}
    LayoutKeys = create_model("LayoutKeys", __base__=_LayoutRules, __module__=__name__, **_keys)
