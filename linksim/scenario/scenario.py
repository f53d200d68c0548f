"""A validated study: its schemes and the points of its sweep."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from linksim.channel import OwnChannels
from linksim.errors import InputError
from linksim.scenario.file import find_file, read_toml
from linksim.scenario.idle import idle_cautions, unused_keys
from linksim.scenario.keys import flatten, lookup, nest, plain, updated, validate
from linksim.scenario.link_cautions import link_cautions
from linksim.scenario.own_channels import Opener, check_carrier, check_relay_links, decided_keys, relay_cautions
from linksim.scenario.point import Point
from linksim.scenario.schema import STUDY_KEYS, Settings
from linksim.scenario.scheme_list import DEFAULT_SCHEMES, check_arguments, check_at, check_parameters, named_schemes
from linksim.scenario.sweep import as_entry, combinations, read_axes, swept_keys, with_changes


class _Resolved(NamedTuple):
    values: dict[str, Any]
    settings: Settings
    own: OwnChannels | None


class Scenario:
    """A study, checked in full when it is made. docs/scenarios.md lists the keys.

    ``Scenario(tables)`` and ``Scenario(**tables)`` take what a TOML file would hold, nested or with dotted keys;
    there, `schemes` may also hold functions, and `channel.source` a function or arrays. A scheme "file.py:function"
    runs that file.

    Attributes:
        name: the scenario's name; by default that of its file.
        description: free text for the report.
        schemes: each scheme by the name that its rows carry.
        axes: each swept key's values.
        cautions: the warnings that a run will give.

    Examples:
        >>> Scenario(schemes=["effin", "ic-fs"], channel={"model": "eva"}, sweep={"power.snr_db": "0:5:30"})
        <Scenario 'study': 7 points, schemes effin, ic-fs>
    """

    def __init__(self, tables: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        self._build(flatten({**(tables or {}), **more}), {}, None)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> "Scenario":
        """Read a TOML file, with any `changes` as in `replace`. Paths in it are relative to its folder.

        Examples:
            >>> from pathlib import Path
            >>> _ = Path("study.toml").write_text("sweep.power.tx_db = [30, 40]")
            >>> Scenario.from_file("study.toml", {"schemes": ["joint"]})
            <Scenario 'study': 2 points, schemes joint>
        """
        return cls._changed(read_toml(Path(path)), changes or {}, Path(path))

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with other values. A key that is set leaves the sweep, and None unsets a key.

        Examples:
            >>> study = Scenario({"sweep": {"power.tx_db": [30, 40], "network.users": [2, 3]}})
            >>> study.replace({"power.tx_db": 35}).axes
            {'network.users': [2, 3]}
        """
        return self._changed(self._given, changes, self._path)

    def to_dict(self) -> dict[str, Any]:
        """The resolved scenario in plain types: every key in use, defaults included, and the sweep.

        Examples:
            >>> Scenario({"network.users": 2}).to_dict()["network"]
            {'users': 2, 'relay_antennas': 4, 'listeners': 0, 'base_station_antennas': 1}
        """
        keys = {key: value for point in self._points for key, value in point.used_keys.items()}
        varying = set(self.axes)
        for point in self._points:
            read = keys.keys() - unused_keys([point.settings]).keys()
            varying |= {key for key in read if point.used_keys.get(key) != keys[key]}
        head = {"name": self.name, "description": self.description, "schemes": list(self.schemes)}
        sweep = dict(
            as_entry({key: [plain(self._located(key, value)) for value in values] for key, values in axis.items()})
            for axis in self._sweep
        )
        return nest(head | {key: value for key, value in keys.items() if key not in varying} | sweep)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self._points)} points, schemes {', '.join(self.schemes)}>"

    @classmethod
    def _changed(cls, tables: Mapping[str, Any], changes: Mapping[str, Any], path: Path | None) -> "Scenario":
        scenario = cls.__new__(cls)
        try:
            scenario._build(flatten(tables), flatten(changes), path)
        except InputError as error:
            raise InputError(f"{path}: {error}" if path else str(error)) from None
        return scenario

    def _build(self, before: dict[str, Any], changes: dict[str, Any], path: Path | None) -> None:
        self._path, self._folder = path, path.absolute().parent if path else Path.cwd()
        opener = Opener()
        self._given = given = self._after(before, changes, opener)
        self.name = str(given.get("name", path.stem if path else "study"))
        self.description = str(given.get("description", ""))
        self.schemes = named_schemes(given.get("schemes", DEFAULT_SCHEMES), self._folder)
        self._sweep = read_axes(given)
        self.axes = {key: values for axis in self._sweep for key, values in axis.items()}
        resolved = self._resolved(given, opener)
        first = resolved[0].settings
        for key, need in _idle(given, resolved).items():  # a mistake, which silence would hide
            raise InputError(f"{key} is {lookup(first, key)!r}, but would have no effect: it {need}")
        check_parameters(first.parameters)
        for scheme in self.schemes.values():
            check_arguments(scheme, first.parameters)
        self._points = [self._point(*each) for each in resolved]
        failing = [text for point in self._points for each in self.schemes.values() for text in check_at(point, each)]
        idle = idle_cautions(self.schemes.values(), [each.settings for each in resolved])
        relay = (caution for point in self._points for caution in relay_cautions(point.model, self.schemes))
        self.cautions = list(dict.fromkeys([*_cautions(self._points), *failing, *relay, *idle]))

    def _after(self, before: dict[str, Any], changes: dict[str, Any], opener: Opener) -> dict[str, Any]:
        """The keys after the changes. One that served only points which have left the sweep leaves with them."""
        given, swept = _stated(with_changes(before, changes)), swept_keys(before)
        if changes.keys().isdisjoint(swept):
            return given
        asked_for = {*(changes.keys() - swept), *swept_keys(changes)}
        leaving = _idle(given, self._resolved(given, opener)).keys() - asked_for
        if leaving:
            leaving -= _idle(_stated(before), self._resolved(_stated(before), opener)).keys()
        return _stated(with_changes(given, dict.fromkeys(leaving)))

    def _resolved(self, given: dict[str, Any], opener: Opener) -> list[_Resolved]:
        fixed = {key: value for key, value in given.items() if key not in STUDY_KEYS and not key.startswith("sweep.")}
        if source := validate(fixed).channel.source:
            fixed["channel.source"] = source  # or every point would hash its arrays again
        resolved = []
        for values in combinations(read_axes(given)):
            settings = validate({key: self._located(key, value) for key, value in (fixed | values).items()})
            own = opener.open(settings)
            resolved.append(_Resolved(values, _resolve(settings, own), own))
        return resolved

    def _located(self, key: str, value: Any) -> Any:
        return str(find_file(os.fspath(value), self._folder)) if key == "channel.file" else value

    def _point(self, values: dict[str, Any], settings: Settings, own: OwnChannels | None) -> Point:
        point = Point.of(values, settings, own)
        if isinstance(point.model, OwnChannels):
            check_relay_links(point.model, self.schemes)
        point.place(0)  # refuses a layout that has no room for the nodes
        return point


def _resolve(given: Settings, own: OwnChannels | None) -> Settings:
    """The settings with every open choice made but the pilots' spacing. `own` is the user's channels, if any.

    The channel's model is chosen first, then what the user's channels decide, and then each table's keys in turn.
    """
    settings = given.model_copy(update={"channel": given.channel.with_model(own)})
    own = own if settings.channel.is_own else None
    if own:
        settings = updated(settings, decided_keys(own, settings))
    for section in settings.sections:
        settings = updated(settings, section.choices(settings))
    for section in settings.sections:
        for key, present, remedy in section.conflicts(settings):
            if present:
                raise InputError(f"{key} is {lookup(settings, key)!r}. {remedy}")
    if own:
        check_carrier(own, settings.ofdm)
    return settings


def _cautions(points: list[Point]) -> Iterator[str]:
    """Those of each point and of the sweep as a whole. It is an error if every point is blank."""
    blanks = [point.blank for point in points if point.blank]
    if len(blanks) == len(points):
        raise InputError(blanks[0])
    for point in points:
        if not point.blank:
            yield from (caution for section in point.settings.sections for caution in section.cautions(point))
            yield from link_cautions(point)
    if len({point.absolute_powers for point in points}) > 1:
        yield (
            "Powers in dBm apply only to your own channels. The sweep's other models use power.tx_db and "
            "power.relay_db, so their results are on another scale."
        )
    if blanks:
        yield f"{len(blanks)} of the sweep's {len(points)} points are left blank. At the first, {blanks[0]}"


def _stated(flat: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in flat.items() if value is not None}


def _idle(given: dict[str, Any], resolved: list[_Resolved]) -> dict[str, str]:
    """The stated keys that no point reads, each with what it would take."""
    stated, unused = {*given, *swept_keys(given)}, unused_keys([each.settings for each in resolved])
    return {key: need for key, need in unused.items() if key in stated}


ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def points_of(scenario: Scenario) -> list[Point]:
    """The points of the sweep, with the last key changing fastest."""
    return scenario._points


def as_scenario(source: ScenarioLike) -> Scenario:
    """A scenario from a path, from tables, or as it is."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return Scenario(source)
    if isinstance(source, str | os.PathLike):
        return Scenario.from_file(source)
    raise InputError(f"The scenario is {source!r:.80}. Pass a path, a dict or a linksim.Scenario.")


def folder_name(name: str) -> str:
    """A scenario's name as one harmless component of a path."""
    return re.sub(r"[^\w.+ -]+", "_", name)[:60].strip(". ") or "study"
