"""The [sweep] table: which keys change, through which values, and which of them change together."""

import datetime
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from itertools import product
from typing import Any

from linksim.errors import InputError
from linksim.scenario.keys import RANGE_NAMES, standard
from linksim.scenario.values import COLON_RANGE, as_list, is_list, to_number

MAX_POINTS = 10_000
POSITION_KEYS = ("layout.relay_m", "layout.ues_m", "layout.listeners_m")

# Keys that change together, each with its values. Most have one key.
Axis = dict[str, list[Any]]


def read_axes(flat: Mapping[str, Any]) -> list[Axis]:
    """The axes of the sweep in flat keys, with each value in its standard spelling."""
    axes = [_axis(name, value, flat) for name, value in flat.items() if name.startswith("sweep.")]
    keys = [key for axis in axes for key in axis]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]} is under [sweep] twice. Remove one.")
    sizes = {", ".join(axis): len(_rows(axis)) for axis in axes}
    if (points := math.prod(sizes.values())) > MAX_POINTS:
        factors = " × ".join(f"{size:,} of {name}" for name, size in sizes.items())
        raise InputError(f"The sweep has {points:,} points ({factors}); the limit is {MAX_POINTS:,}. Split the study.")
    return [_standardized(axis) for axis in axes]


def combinations(axes: list[Axis]) -> Iterator[dict[str, Any]]:
    """The swept keys' values at each point, with the last axis changing fastest."""
    keys = [key for axis in axes for key in axis]
    for rows in product(*map(_rows, axes)):
        yield dict(zip(keys, (value for row in rows for value in row), strict=True))


def as_entry(axis: Axis) -> tuple[str, list[Any]]:
    """An axis as the flat key and the value that describe it."""
    return "sweep." + ", ".join(axis), [list(row) if len(axis) > 1 else row[0] for row in _rows(axis)]


def swept_values(table: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """Each single key's values, from the [sweep] table of a resolved scenario."""
    return {
        key: [row[place] for row in rows] if ", " in name else rows
        for name, rows in table.items()
        for place, key in enumerate(name.split(", "))
    }


def swept_keys(flat: Mapping[str, Any]) -> list[str]:
    """The single keys that are swept."""
    return [key for name in flat if name.startswith("sweep.") for key in name[6:].split(", ")]


def with_changes(flat: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The flat keys with other values. A key that is set, or swept anew, leaves the axis that it was on.

    Unsetting "layout" removes all its keys.
    """
    flat = dict(flat)
    if changes.get("layout", {}) is None:
        flat = with_changes(flat, {key: None for key in (*flat, *swept_keys(flat)) if key.startswith("layout.")})
    for name, value in changes.items():
        for key in swept_keys({name: value}) or [name]:
            for axis in [axis for axis in flat if axis != name and key in swept_keys({axis: None})]:
                flat.update(_partners(axis, flat.pop(axis), key, None if name.startswith("sweep.") else value))
        flat[name] = value
    return flat


def _partners(name: str, entry: Any, key: str, value: Any) -> dict[str, Any]:
    """What is left of an axis without one key. If `value` is among that key's own, the others keep only its rows."""
    if ", " not in name or entry is None:
        return {}
    axis = _standardized(_axis(name, entry, {}))
    own, rows = axis.pop(key), _rows(axis)
    if value is not None and (wanted := standard(key, value)) in own:
        rows = [row for row, given in zip(rows, own, strict=True) if given == wanted]
    return dict([as_entry(_columns(list(axis), list({repr(row): row for row in rows}.values())))])


def _rows(axis: Axis) -> list[tuple[Any, ...]]:
    return list(zip(*axis.values(), strict=True))


def _columns(keys: list[str], rows: list[Any]) -> Axis:
    return {key: [as_list(row)[place] for row in rows] for place, key in enumerate(keys)}


def _axis(name: str, value: Any, flat: Mapping[str, Any]) -> Axis:
    keys = name[6:].split(", ")
    if keys[0] in POSITION_KEYS and len(keys) == 1 and isinstance(value, Mapping):
        return {keys[0]: _grid(name, value, flat.get(keys[0]))}
    values = _values(name, value)
    if len(keys) == 1:
        return {keys[0]: values}
    if len(set(keys)) < len(keys) or any(not is_list(row) or len(row) != len(keys) for row in values):
        raise InputError(
            f"{name} is {value!r:.200}. Name each key once, and give a list for each point with one value for each "
            'key, as in "power.tx_db, power.relay_db" = [[30, 40], [35, 45]].'
        )
    return _columns(keys, values)


def _standardized(axis: Axis) -> Axis:
    try:
        spelt = {key: [standard(key, value) for value in values] for key, values in axis.items()}
    except InputError as error:
        raise InputError(f"In [sweep], {error}") from None
    if len(set(map(repr, _rows(spelt)))) < len(_rows(spelt)):
        name, values = as_entry(axis)
        raise InputError(f"{name} is {values!r:.200}, which repeats a value. Give each once.")
    return spelt


def _values(name: str, value: Any) -> list[Any]:
    if isinstance(value, range) and len(value) > MAX_POINTS:
        value = {"start": value.start, "stop": value[-1], "step": value.step}
    if isinstance(value, Mapping) and name not in ("sweep.channel.axes", "sweep.channel.variables"):
        return _range(name, value)
    values = [entry for part in as_list(value) for entry in _expanded(name, part)]
    if not values:
        raise InputError(f"{name} is {value!r}, an empty sweep. Give at least one value, or remove the key.")
    return values


def _expanded(name: str, value: Any) -> list[Any]:
    """MATLAB's start:step:stop as its values, and anything else as it is. TOML takes 10:10:40 for a time of day."""
    if not isinstance(value, str | datetime.time) or not re.fullmatch(COLON_RANGE, text := str(value).strip()):
        return [value]
    start, *step, stop = text.split(":")
    return _range(name, {"start": start, "stop": stop, "step": step[0] if step else 1})


def _range(name: str, table: Mapping[str, Any]) -> list[float]:
    """From start to stop, both included, in exact decimal steps. Whole numbers stay whole."""
    table = {str(word).lower(): value for word, value in table.items()}
    remedy = "A range is three finite numbers, with a step towards its stop: { start = 0, stop = 30, step = 5 }."
    try:
        start, stop, step = (Decimal(repr(to_number(table.get(word)))) for word in RANGE_NAMES)
    except ValueError as error:
        raise InputError(f"{name} is {table!r}. {error} {remedy}") from None
    if len(table) != 3 or not all(x.is_finite() for x in (start, stop, step)) or not step or (stop - start) / step < 0:
        raise InputError(f"{name} is {table!r}. {remedy}")
    size = int((stop - start) / step + Decimal("1e-9")) + 1
    if size > MAX_POINTS:
        raise InputError(f"{name} is {table!r}, which is {size:,} points; the limit is {MAX_POINTS:,}. Raise the step.")
    kind: Any = int if all(re.fullmatch(r"\s*[-+−]?\d+\s*", str(table[word])) for word in ("start", "step")) else float
    return [kind(start + n * step) for n in range(size)]


def _grid(name: str, table: Mapping[str, Any], others: Any) -> list[Any]:
    """Every x with every y, for the relay, or for one of the UEs or listeners while the others stay where they are."""
    table, key = {str(word).lower(): value for word, value in table.items()}, name[6:]
    several = key != "layout.relay_m"
    if not {"x", "y"} <= table.keys() <= {"x", "y", *["number"] * several}:
        raise InputError(
            f'{name} is {table!r:.200}. A grid has x and y in m, as in {{ x = "-200:50:200", y = [0, 100] }}'
            + (", and may have the number of the one that moves." if several else ".")
        )
    xs, ys = (_values(f"{name}.{word}", table[word]) for word in "xy")
    if len(xs) * len(ys) > MAX_POINTS:
        raise InputError(f"{name} has {len(xs) * len(ys):,} points; the limit is {MAX_POINTS:,}. Raise the steps.")
    if not several:
        return [[x, y] for x in xs for y in ys]
    fixed = list(standard(key, others)) if others is not None else [None]
    with suppress(ValueError):
        place = range(1, len(fixed) + 1).index(table.get("number", 1))
        return [[*fixed[:place], [x, y], *fixed[place + 1 :]] for x in xs for y in ys]
    raise InputError(
        f"{name} has number = {table['number']!r}. Give 1 to {len(fixed)}: one of those that {key} places."
    )
