"""[channel]: where the channels come from."""

import math
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PrivateAttr
from scipy.constants import speed_of_light

from linksim.channel import PROFILES, Cdl, ChannelModel, DelayProfile, OwnChannels, Shape, Statistical, Tdl, Uma
from linksim.errors import InputError
from linksim.model import PerLink
from linksim.numerics.arrays import from_db
from linksim.scenario.sections.section import LEVEL, LEVEL_OR_OFF, Conflict, Need, Section
from linksim.scenario.source import Source
from linksim.scenario.values import choice, number, several

if TYPE_CHECKING:
    from linksim.scenario.point import Point
    from linksim.scenario.schema import Settings

SIONNA_MODELS = (*(f"{family}-{letter}" for family in ("tdl", "cdl") for letter in "abcde"), "uma")
_OWN = ("file", "source")
_MODELS = ("rayleigh", "awgn", "flat", "epa", "eva", "etu", "custom", *SIONNA_MODELS, *_OWN)
_OTHER_MODELS = {
    "rician ricean rice": "For Rician fading, set channel.rician_k_db with 'rayleigh', 'flat' or a delay profile.",
    "umi rma inh inf": "Of TR 38.901's scenarios there is only 'uma'. Draw any other yourself, as channel.source.",
}


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("Give the path of a .npz or .mat file, in quotes.")
    return os.fspath(value)


def _names(value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping) or not all(isinstance(name, str) for name in (*value, *value.values())):
        raise ValueError('Give a table of names in quotes, as in { h = "Hd", f = "G", g = "Hr" }.')
    return dict(value)


class Channel(Section):
    model: Annotated[str | None, choice(_MODELS, remedies=_OTHER_MODELS)] = None
    delays_ns: Annotated[tuple[float, ...] | None, several(number(0, 50_000))] = None
    powers_db: Annotated[tuple[float, ...] | None, several(LEVEL)] = None
    delay_spread_ns: Annotated[float, number(1, 3000)] = 100.0
    carrier_ghz: Annotated[float, number(0.1, 100)] = 2.0
    speed_kmh: Annotated[float, number(0, 1000)] = 0.0
    rician_k_db: Annotated[float, number(-100, 100, also=-math.inf)] = -math.inf
    relay_correlation: Annotated[float, number(0, 1)] = 0.0
    base_station_correlation: Annotated[float, number(0, 1)] = 0.0
    file: Annotated[str | None, BeforeValidator(_path)] = None
    source: Annotated[Any, BeforeValidator(Source.of)] = None
    axes: str | dict[str, str] | None = None
    variables: Annotated[dict[str, str] | None, BeforeValidator(_names)] = None
    direct_gain_db: Annotated[float, LEVEL_OR_OFF] = 0.0
    cross_gain_db: Annotated[float, LEVEL_OR_OFF] = 0.0
    to_relay_gain_db: Annotated[float, LEVEL_OR_OFF] = 0.0
    from_relay_gain_db: Annotated[float, LEVEL_OR_OFF] = 0.0
    _own_paths: bool = PrivateAttr(False)
    _own_doppler_hz: float = PrivateAttr(0.0)

    def with_model(self, own: OwnChannels | None) -> "Channel":
        """A copy whose model is chosen, and which knows whether the user's channels, if any, are paths and move."""
        implied = (
            "file" if self.file else "source" if self.source else "rayleigh" if self.delays_ns is None else "custom"
        )
        model = self.model or implied
        if model in _OWN and model != implied:
            wanted = "the path of a .npz or .mat file" if model == "file" else "a function or arrays, in Python"
            raise InputError(f"channel.model is {model!r}, but channel.{model} is missing. Give {wanted}.")
        copy = self.model_copy(update={"model": model})
        copy._own_paths = own is not None and own.max_delay_s is not None
        copy._own_doppler_hz = own.survey.doppler_hz if own else 0.0
        return copy

    @property
    def is_own(self) -> bool:
        """Whether the channels are the user's, from a file or a source."""
        return self.model in _OWN

    @property
    def has_taps(self) -> bool:
        """Whether the model gives paths with delays, and not subcarriers."""
        return self._own_paths if self.is_own else self.model != "rayleigh"

    @property
    def doppler_hz(self) -> float:
        """The UEs' maximum Doppler shift, or the one that stands for the shifts of a user's paths."""
        if self.is_own:
            return self._own_doppler_hz
        return self.speed_kmh / 3.6 * self.carrier_ghz * 1e9 / speed_of_light

    @property
    def refusal(self) -> str:
        """The remedy for a key that this model cannot serve."""
        if self.is_own and not self.has_taps:
            return f"Your channel.{self.model} gives subcarriers. Remove the key, or give paths with their delays."
        return f"The channel model {self.model!r} does not allow it. Remove the key, or choose another channel.model."

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        model = self.model or ""
        cannot = "Your own channels are used as they are. Remove the key." if self.is_own else self.refusal
        yield Conflict(
            "channel.model", model == "uma" and settings.layout is None, "It needs positions. Add a [layout]."
        )
        yield Conflict(
            "channel.model",
            model == "custom" and None in (self.delays_ns, self.powers_db),
            "Give channel.delays_ns and channel.powers_db.",
        )
        shifts = " To make paths move, give their Doppler shifts as h_doppler_hz and g_doppler_hz." * self.is_own
        yield Conflict("channel.speed_kmh", self.speed_kmh and model in ("awgn", *_OWN), cannot + shifts)
        yield Conflict(
            "channel.rician_k_db", self.rician_k_db > -math.inf and model in ("awgn", *_OWN, *SIONNA_MODELS), cannot
        )
        for key in ("relay_correlation", "base_station_correlation"):
            refused = getattr(self, key) and model.startswith(("awgn", "cdl", "uma", *_OWN))
            yield Conflict(f"channel.{key}", refused, cannot)

    def needs(self, settings: "Settings") -> Iterator[Need]:
        model = self.model or ""
        yield Need(model == "custom", "channel.delays_ns channel.powers_db", "needs channel.model = 'custom'.")
        yield Need(model[:3] in ("tdl", "cdl"), "channel.delay_spread_ns", "needs a tdl or cdl model.")
        yield Need(model == "file", "channel.file", "needs channel.model = 'file'.")
        yield Need(model == "source", "channel.source", "needs channel.model = 'source'.")
        yield Need(self.is_own, "channel.axes channel.variables", "needs a channel.file or a channel.source.")

    def cautions(self, point: "Point") -> Iterator[str]:
        if self.model != "custom":
            return
        longest, levels = max(self.delays_ns or (0,)), self.powers_db or ()
        if 0 < longest <= 5:
            unit, factor = ("seconds", "1e9") if longest < 1e-3 else ("µs", "1000")
            yield (
                f"channel.delays_ns reaches only {longest:g} ns, so the channel is all but flat. If these are {unit}, "
                f"multiply them by {factor}."
            )
        if len(set(levels)) > 1 and all(0 < level <= 1 for level in levels):
            yield (
                f"channel.powers_db is {list(levels)}, so the paths are nearly equal. If these are linear powers, "
                "give 10 log10 of each."
            )

    def identity(self, model: ChannelModel) -> dict[str, Any]:
        """The keys by which results are kept in place of the name and the axes of a user's own channels."""
        reading = dict.fromkeys(("channel.axes", "channel.variables"))
        return {f"channel.{self.model}": f"sha256:{model.digest}", **reading} if model.digest else {}

    def build(self, own: OwnChannels | None) -> ChannelModel:
        """What draws the channels."""
        if own and self.is_own:
            return own
        family, _, letter = (self.model or "").partition("-")
        motion = self.carrier_ghz * 1e9, self.speed_kmh / 3.6
        correlations = self.relay_correlation, self.base_station_correlation
        if family == "tdl":
            return Tdl(letter, self.delay_spread_ns / 1e9, *motion, *correlations)
        if family == "cdl":
            return Cdl(letter, self.delay_spread_ns / 1e9, *motion)
        if family == "uma":
            return Uma(*motion)
        if family == "awgn":
            return Statistical(PROFILES["flat"], rician_k=math.inf)
        profile = PROFILES.get(family)
        if family == "custom":
            profile = DelayProfile([delay / 1e9 for delay in self.delays_ns or ()], from_db(self.powers_db))
        return Statistical(profile, self.doppler_hz, float(from_db(self.rician_k_db)), *correlations)

    def stated_gains(self, shape: Shape) -> PerLink:
        """The mean gains that the keys give, beside any layout's."""
        nodes = Shape(shape.users, 1, 1, shape.listeners)
        gains = nodes.per_link(*from_db([self.cross_gain_db, self.to_relay_gain_db, self.from_relay_gain_db]))
        np.fill_diagonal(gains.h, from_db(self.direct_gain_db))
        return shape.per_antenna(gains)
