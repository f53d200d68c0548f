"""Telling which axis of a user's arrays is which. Messages leave it to the caller to name the file.

Paths go by the name "subcarrier" here. They differ only in that h, f and g need not have equally many.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from itertools import combinations, permutations, product
from typing import NamedTuple

from linksim.channel.files.orders import AXES, FURTHER_AXES, Order, for_contents, sionna_order
from linksim.channel.files.tree import Stored
from linksim.channel.files.variables import DELAYS, DOPPLER, NAMES
from linksim.errors import InputError

_RELAY_END = {"f": "rx", "g": "tx"}


class Sizes(NamedTuple):
    """The lengths of an array's axes; 1 for those that it lacks. The relay's antennas count under rx or tx."""

    drop: int = 1
    rx_antenna: int = 1
    rx: int = 1
    tx: int = 1
    tx_antenna: int = 1
    subcarrier: int = 1
    time: int = 1


class AxisNames(NamedTuple):
    """One way to name the axes of an array.

    Attributes:
        axes: The names, from the first axis. A spare axis, of length 1, has the name "" or, at the end, none.
        order: The order that they keep to.
        squeezed: Whether it lacks an axis other than the drops and those at the end, which MATLAB removes.
        merged: Whether an axis of antennas stands for UEs or base stations, as in a single MIMO link.
    """

    axes: Order
    sizes: Sizes
    order: Order
    squeezed: bool
    merged: bool


class _Form(NamedTuple):
    """All of an array that decides its reading."""

    name: str
    shape: tuple[int, ...]
    stacked: bool
    matlab: bool


_Fit = tuple[AxisNames, ...]


def name_axes(arrays: Mapping[str, Stored], stated: Mapping[str, Order], one_drop: bool) -> dict[str, AxisNames]:
    """The one reading of each array in the stated order, or else in Sionna's or the default. No other is assumed.

    `one_drop` says that the arrays are meant to hold no more than that.
    """
    has_paths = "h" + DELAYS in arrays
    forms = tuple(_form(name, arrays[name]) for name in NAMES if name in arrays)
    orders = tuple(for_contents(stated.get(form.name, ()), has_paths) for form in forms)
    if len(fits := _fits_in_known_orders(forms, orders, has_paths, one_drop)) != 1:
        problem = _problem(forms, orders, has_paths, fits)
        raise InputError(problem.replace("subcarrier", "path").replace("M=", "paths=") if has_paths else problem)
    readings = {form.name: reading for form, reading in zip(forms, fits[0], strict=True)}
    for name in "hg":
        if (eve := f"eve_{name}") in arrays:
            readings[eve] = _like(_form(name, arrays[eve]), readings[name], has_paths)
    for name, reading in readings.items():
        if reading.sizes.time > 1:
            raise InputError(
                f"{name} has {reading.sizes.time} time steps. Keep the first, and let its paths move by "
                f"{name}{DOPPLER}; or name that axis drop in channel.axes."
            )
    return readings


def _form(name: str, stored: Stored) -> _Form:
    return _Form(name, stored.values.shape, stored.stacked, stored.matlab)


def _fits_in_known_orders(
    forms: tuple[_Form, ...], orders: tuple[Order, ...], has_paths: bool, one_drop: bool
) -> list[_Fit]:
    plain = _best(forms, orders, has_paths)
    if not any(orders) and (sionna := sionna_order(min(len(form.shape) for form in forms), has_paths)):
        fits = _best(forms, (sionna,) * len(forms), has_paths, lambda fit: not (fit[0].merged or _squeezed(fit)))
        # Six axes may as well be the default's with two to spare.
        sure = "drop" in sionna or len(forms) == 1 or not plain
        if fits := [fit for fit in fits if sure or fit[0].sizes.rx_antenna == fit[0].sizes.tx_antenna == 1]:
            return fits
    if not set(orders) <= {(), AXES, AXES[1:]}:
        return plain

    def has_arrays(fit: _Fit) -> bool:
        """Whether h and f end in the base stations' antennas. Four axes are drops unless something says otherwise."""
        (h, *others), g = fit, fit[2:]
        if (
            h.sizes.tx_antenna == 1
            or any(r.merged or r.squeezed for r in fit)
            or any("tx_antenna" in r.axes for r in g)
        ):
            return False
        if "drop" in h.axes:
            return True
        return all("drop" not in r.axes for r in others) if others else orders[0] == AXES[1:] or one_drop

    arrays = _best(forms, tuple((*(order or AXES), "tx_antenna") for order in orders), has_paths, has_arrays)
    if arrays:
        plain = [fit for fit in plain if not any("" in r.axes for r in fit)]
        plain = [fit for fit in plain if not (one_drop and (_drops(fit) > 1 or len(fit) > 1))]
    return plain + arrays


def _like(form: _Form, model: AxisNames, has_paths: bool) -> AxisNames:
    """The reading of further receivers' links, whose axes are those of the UEs'."""

    def shared(sizes: Sizes) -> Sizes:
        return sizes._replace(drop=1, rx=1, subcarrier=1 if has_paths else sizes.subcarrier)

    for reading in sorted(_readings(form, model.order), key=lambda reading: (reading.squeezed, "" in reading.axes)):
        same_axes = all(a == b for a, b in zip(reading.axes, model.axes, strict=False))
        if same_axes and shared(reading.sizes) == shared(model.sizes) and reading.sizes.drop in (1, model.sizes.drop):
            return reading
    raise InputError(
        f"eve_{form.name} has the shape {form.shape}. Give it the axes of {form.name}, which are "
        f"{', '.join(filter(None, model.axes))}, with the same lengths but for rx."
    )


def _problem(forms: tuple[_Form, ...], orders: tuple[Order, ...], has_paths: bool, fits: list[_Fit]) -> str:
    alone = len(forms) == 1
    shapes = ("h has the shape {}" if alone else "h, f and g have the shapes {}, {} and {}").format(
        *(form.shape for form in forms)
    )
    if any(form.stacked for form in forms):
        shapes += ", counting the cells of a cell array as a first axis"
    if fits:
        named = [(*filter(None, fit[0].axes), *(end for end in AXES[2:] if end not in fit[0].axes)) for fit in fits]
        choices = " or ".join(f'"{", ".join(axes)}" ({_describe(fit)})' for axes, fit in zip(named, fits, strict=True))
        return f"{shapes}, which is ambiguous: {choices}. State the order in channel.axes."
    tried = "the order " + " / ".join(dict.fromkeys(", ".join(order or AXES) for order in orders))
    if others := _other_orders(forms, has_paths):
        return (
            f"{shapes}, which {'does' if alone else 'do'} not fit {tried}. Shapes alone leave the order ambiguous, so "
            f"state it in channel.axes. These fit: {'; '.join(others)}."
        )
    return (
        f"{shapes}, which {'does' if alone else 'do'} not match in {tried}. For K users, N relay antennas and L "
        "listeners, rx × tx is (K + L) × K in h, N × K in f and (K + L) × N in g, with "
        f"{'' if has_paths else 'the same subcarriers, and '}the same drops where there are any. The other nodes' "
        "antennas have axes of their own, rx antenna and tx antenna, and real and imaginary parts have none. Correct "
        "the arrays, or state each one's order in channel.axes."
    )


def _readings(form: _Form, order: Order) -> Iterator[AxisNames]:
    """Every way to give the array's axes names that keep to the order."""
    first: Order = ("drop",) if form.stacked else ()
    shape, names, relay = form.shape[len(first) :], _without(order, *first), _RELAY_END.get(form.name)
    found = list((_named_in_full if set(order) & set(FURTHER_AXES) else _named)(shape, names))
    if relay in order and f"{relay}_antenna" in order:  # the relay is one node, so it needs only one of the two
        found += [(axes, True) for axes, _ in _named_in_full(shape, _without(names, f"{relay}_antenna"))]
    for (axes, squeezed), merged in product(found, (False, True)):
        lengths = dict.fromkeys(Sizes._fields, 1) | dict(zip(first + axes, form.shape, strict=False))
        ends = [end for end in ("rx", "tx") if lengths[f"{end}_antenna"] > 1 and (merged or end == relay)]
        if all(lengths[end] == 1 for end in ends) and (not merged or set(ends) - {relay}):
            for end in ends:
                lengths[end], lengths[f"{end}_antenna"] = lengths[f"{end}_antenna"], 1
            yield AxisNames(first + axes, Sizes(*map(lengths.__getitem__, Sizes._fields)), order, squeezed, merged)


def _named_in_full(shape: tuple[int, ...], order: Order) -> Iterator[tuple[Order, bool]]:
    """An order with antennas or time names every axis, though the drops may be missing."""
    for axes in dict.fromkeys([order, _without(order, "drop")]):
        if set(shape[len(axes) :]) <= {1}:
            yield axes[: len(shape)], False


def _named(shape: tuple[int, ...], order: Order) -> Iterator[tuple[Order, bool]]:
    """Some of the names for all of the axes, and then all of the names for some of the axes."""
    count = len(shape)
    while count > len(order) and shape[count - 1] == 1:
        count -= 1
    for axes in combinations(order, count):
        spanned = order[: order.index(axes[-1])] if axes else ()
        yield axes, bool(set(spanned) - {*axes, "drop"})
    for names in dict.fromkeys([order, _without(order, "drop")]) if len(shape) > len(order) else ():
        for places in combinations(range(len(shape)), len(names)):
            axes = tuple(names[places.index(place)] if place in places else "" for place in range(len(shape)))
            if all(axis or length == 1 for axis, length in zip(axes, shape, strict=True)):
                yield axes, names != order


def _without(order: Order, *names: str) -> Order:
    return tuple(axis for axis in order if axis not in names)


def _best(
    forms: tuple[_Form, ...], orders: tuple[Order, ...], has_paths: bool, allowed: Callable[[_Fit], bool] = bool
) -> list[_Fit]:
    """Those of the allowed readings that assume least."""
    for fits in _ranked(forms, orders, has_paths):
        if best := {tuple(reading.sizes for reading in fit): fit for fit in fits if allowed(fit)}:
            return list(best.values())
    return []


@lru_cache(maxsize=256)
def _ranked(forms: tuple[_Form, ...], orders: tuple[Order, ...], has_paths: bool) -> list[list[_Fit]]:
    """The consistent readings, in groups from those that assume least.

    That is, in this order: antennas that are antennas, several users and no listeners, no spare axes, no squeezed
    ones, and a drop axis just where one is stated. An empty order stands for the default.
    """
    ranked: dict[tuple[int, ...], list[_Fit]] = {}
    candidates = [
        {(*r[1:], "" in r.axes, "drop" in r.axes): r for r in _readings(form, order or AXES)}.values()
        for form, order in zip(forms, orders, strict=True)
    ]
    # Without f and g, nothing shows which axes a short h lacks. MATLAB drops that of a single base station.
    unsure = len(forms) == 1 and not orders[0] and len(forms[0].shape) < 3 + (forms[0].matlab or forms[0].stacked)
    for fit in product(*candidates):
        if not _consistent([reading.sizes for reading in fit], has_paths):
            continue
        plain = [(r, order) for r, order, form in zip(fit, orders, forms, strict=True) if not form.stacked]
        squeezed = _squeezed(fit)
        # Missing axes together with drops on only some arrays could explain away a real mismatch.
        mixed = len({"drop" in reading.axes for reading, _ in plain}) > 1
        if not (mixed and (squeezed or (_unusual(fit) and any("tx" not in reading.axes for reading in fit)))):
            surprises = sum(("drop" in reading.axes) != ("drop" in order) for reading, order in plain)
            rank = any(r.merged for r in fit), _unusual(fit), any("" in r.axes for r in fit), squeezed, surprises
            ranked.setdefault(rank[:3] if unsure and _unusual(fit) else rank, []).append(fit)
    return [ranked[rank] for rank in sorted(ranked)]


def _consistent(sizes: list[Sizes], has_paths: bool) -> bool:
    h = sizes[0]
    if h.rx < h.tx or h.rx == 1 < h.rx_antenna:  # a lone receiver has nobody to eavesdrop on
        return False
    if len(sizes) == 1:
        return True
    _, f, g = sizes
    return (
        (h.rx, h.rx_antenna, h.tx, h.tx_antenna, f.rx) == (g.rx, g.rx_antenna, f.tx, f.tx_antenna, g.tx)
        and len({h.drop, f.drop, g.drop} - {1}) <= 1
        and (has_paths or h.subcarrier == f.subcarrier == g.subcarrier)
    )


def _unusual(fit: _Fit) -> bool:
    """Whether there are listeners or a single user. Many more shapes can be read that way."""
    return not fit[0].sizes.rx == fit[0].sizes.tx >= 2


def _squeezed(fit: _Fit) -> bool:
    return any(reading.squeezed for reading in fit)


def _drops(fit: _Fit) -> int:
    return max(reading.sizes.drop for reading in fit)


def _other_orders(forms: tuple[_Form, ...], has_paths: bool) -> list[str]:
    """The orders that would fit all the arrays, each with the sizes that it would give."""
    found = {}
    for order in (*permutations(AXES), *permutations(AXES[1:])):
        for fit in _best(forms, (order,) * len(forms), has_paths):
            used = {axis for form, r in zip(forms, fit, strict=True) for axis in r.axes[form.stacked :]}
            advice = tuple(axis for axis in order if axis in used)
            whole = {"rx", "tx"} <= used and not _squeezed(fit)
            if whole and len(advised := _best(forms, (advice,) * len(forms), has_paths)) == 1:
                found[", ".join(advice)] = advised[0]
    usual = {order: fit for order, fit in found.items() if not _unusual(fit)}
    return [f'"{order}" ({_describe(fit)})' for order, fit in (usual or found).items()]


def _describe(fit: _Fit) -> str:
    h = fit[0].sizes
    counts = {"N": fit[1].sizes.rx if fit[1:] else 0, "L": h.rx - h.tx, "T": h.tx_antenna * (h.tx_antenna > 1)}
    more = "".join(f", {name}={count}" for name, count in counts.items() if count)
    return f"K={h.tx}{more}, M={h.subcarrier}, drops={_drops(fit)}"
