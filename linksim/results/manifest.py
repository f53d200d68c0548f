"""What a results folder says about itself, and whether a new study may join it."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from linksim.errors import InputError
from linksim.network.record import coordinates
from linksim.results.curve import Curve, Rule
from linksim.results.packages import versions
from linksim.scenario.fingerprint import fingerprint
from linksim.scenario.keys import plain
from linksim.scenario.point import Point
from linksim.scenario.scenario import Scenario, points_of
from linksim.scenario.schema import DEFAULTS
from linksim.scenario.sweep import swept_values

# Raise it when the layout of the files changes, and keep reading every earlier one.
FORMAT_VERSION = 1
# Raise it when the same seed gives other numbers, so that old and new drops are never mixed: it is part of their keys.
MODEL_REVISION = 4
# Keys whose stored value is linksim's choice or a hash, and may be another in another revision.
_DERIVED = ("ofdm.domain", "channel.file", "channel.source")
_CHANGED = {
    "channel.file": "the contents of channel.file have changed",
    "channel.source": "the function or the arrays of channel.source, or a value that it reads, have changed",
}


def digest(content: Any) -> str:
    """A short hash of bytes, or of anything that JSON can hold."""
    raw = content if isinstance(content, bytes) else json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(raw).hexdigest()[:20]


@dataclass(frozen=True)
class Manifest:
    """The study last asked of a folder. docs/methods/storage.md describes the fields."""

    scenario: dict[str, Any]
    versions: dict[str, str]
    cautions: list[str]
    curves: list[Curve]
    example: dict[str, Any]
    physics: dict[str, Any]
    point_keys: list[str]
    fingerprints: dict[str, str]
    earlier: list[dict[str, Any]] = field(default_factory=list)
    model_revision: int = MODEL_REVISION
    format_version: int = FORMAT_VERSION

    @classmethod
    def of(cls, scenario: Scenario) -> "Manifest":
        """The manifest of a fresh study. Its curves run through the schemes for each point in turn."""
        points, tables = points_of(scenario), scenario.to_dict()
        fingerprints = {name: fingerprint(scheme) for name, scheme in scenario.schemes.items()}
        point_keys = [digest(point.physics) for point in points]
        curves = [
            Curve(
                digest([key, *scheme, MODEL_REVISION]),
                _values(point),
                scheme[0],
                point.setup.shape.users,
                point.settings.seed,
                _rule(point),
                _coordinates(point),
            )
            for point, key in zip(points, point_keys, strict=True)
            for scheme in fingerprints.items()
        ]
        shown = example_point(scenario)
        example = {"key": digest([shown.physics, fingerprints, MODEL_REVISION]), "values": _values(shown)}
        physics = {key: value for key, value in points[0].physics.items() if key not in scenario.axes}
        return cls(
            tables,
            versions(points),
            scenario.cautions,
            curves,
            example,
            physics,
            sorted(set(point_keys)),
            fingerprints,
            model_revision=MODEL_REVISION,
        )

    @classmethod
    def from_json(cls, text: str | bytes) -> "Manifest":
        """Raises `InputError` for a later format, and ValueError, LookupError or TypeError for damage."""
        fields = json.loads(text)
        if fields["format_version"] > FORMAT_VERSION:
            raise InputError(f"its format version, {fields['format_version']}, is newer than this linksim. Upgrade it.")
        curves = [Curve(**curve | {"rule": Rule(**curve["rule"])}) for curve in fields["curves"]]
        return cls(**fields | {"curves": curves})

    def to_json(self) -> str:
        return json.dumps(asdict(self, dict_factory=_without_unused), indent=1, allow_nan=False)

    @cached_property
    def sweep(self) -> dict[str, list[Any]]:
        """Each swept key's values, also where keys change together."""
        return swept_values(self.scenario.get("sweep", {}))

    @property
    def provenance(self) -> dict[str, Any]:
        """What every Parquet file carries."""
        return {"format_version": self.format_version, "scenario": self.scenario, "versions": self.versions}

    @property
    def summary_key(self) -> str:
        """A hash of all that decides the summary."""
        return digest([[curve.key, curve.values, _without_unused(vars(curve.rule).items())] for curve in self.curves])

    def continuing(self, stored: "Manifest") -> "Manifest":
        """This study, with the history of a folder that it can share. Raises `InputError` if it cannot.

        It can if the two have a sweep point in common, or differ in nothing but the values of their sweeps.
        """
        self.refuse_other_physics(stored)
        runs = [run for run in (*stored.earlier, stored.provenance) if run != self.provenance]
        point_keys = sorted({*self.point_keys, *stored.point_keys})
        return replace(self, point_keys=point_keys, fingerprints=stored.fingerprints | self.fingerprints, earlier=runs)

    def of_scheme(self, name: str) -> "Manifest":
        """The same study with one of its schemes alone."""
        curves, marks = [curve for curve in self.curves if curve.scheme == name], {name: self.fingerprints[name]}
        return replace(self, scenario=self.scenario | {"schemes": [name]}, curves=curves, fingerprints=marks)

    def refuse_other_physics(self, stored: "Manifest") -> None:
        """Raise `InputError` if a folder holds another study. Of another revision, only keys that both know count."""
        there, here = stored._outline(), self._outline()
        keys = [key for key in sorted(there | here) if there.get(key) != here.get(key)]
        if stored.model_revision != self.model_revision:
            keys = [key for key in keys if stored._states(key) and self._states(key) and key not in _DERIVED]
        if keys and set(self.point_keys).isdisjoint(stored.point_keys):
            # A key that only one side sweeps may well have a value in common, so any other is the likelier cause.
            keys = [key for key in keys if "swept" not in (there.get(key), here.get(key))] or keys
            changes = [_change(key, there.get(key), here.get(key)) for key in keys]
            raise InputError(f"it holds different physics: {'; '.join(changes)}.")

    def _states(self, key: str) -> bool:
        table, _, name = key.rpartition(".")
        return key in self.sweep or name in (self.scenario.get(table, {}) if table else self.scenario)

    def _outline(self) -> dict[str, str]:
        swept = [key for key in self.sweep if not key.startswith("stop.")]
        return {key: repr(value) for key, value in self.physics.items()} | dict.fromkeys(swept, "swept")


def example_point(scenario: Scenario) -> Point:
    """The point of which the report shows one drop: the middle value of each swept key, or the next with drops."""
    points, middle = points_of(scenario), {key: values[len(values) // 2] for key, values in scenario.axes.items()}
    centre = next(index for index, point in enumerate(points) if point.values == middle)
    return points[min((i for i, point in enumerate(points) if not point.blank), key=lambda i: abs(i - centre))]


def _change(key: str, there: str | None, here: str | None) -> str:
    if key in _CHANGED and there and here and "swept" not in (there, here):
        return _CHANGED[key]
    default = "absent" if DEFAULTS.get(key) is None else repr(DEFAULTS[key])
    return f"{key} is {there or default} there and {here or default} here"


def _values(point: Point) -> dict[str, Any]:
    return {key: plain(value) for key, value in point.values.items()}


def _rule(point: Point) -> Rule:
    stop = point.settings.stop
    drops, cap = stop.drops or 0, "drops"
    available, has_a_goal = point.model.drops, stop.errors or stop.precision or stop.floor
    if available is not None and (drops > available or (drops == available and has_a_goal)):
        drops, cap = available, "file"
    if point.blank:
        drops, cap = 0, "blank"
    return Rule(drops, cap, stop.min_drops, stop.errors, stop.precision, str(stop.metric), stop.floor)


def _coordinates(point: Point) -> dict[str, Any] | None:
    layout: Any = point.settings.layout
    return layout and coordinates(layout.relay_m, layout.ues_m, layout.listeners_m)


def _without_unused(fields: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Fields that the first release lacked are left out where they are not used, so that its hashes still match."""
    return {name: value for name, value in fields if value is not None or name not in ("floor", "coordinates")}
