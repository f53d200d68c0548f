"""How long a drop takes and how much memory it needs, measured on this machine.

Nothing is known here about any scheme or receiver. Drops are timed on ever wider carriers, up to the real one or until
they get slow, and the growth seen so far is carried on from there.
"""

import math
import sys
import time
import tracemalloc
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numba.core import event

import linksim
from linksim.errors import InputError
from linksim.model import Design
from linksim.numerics.arrays import FloatArray
from linksim.scenario.keys import updated
from linksim.scenario.point import Point
from linksim.schemes import Scheme
from linksim.study.work import attempt, designer, draw, guarded_design, perform

_STEP = 4
_FEWEST_SUBCARRIERS, _MOST_BLOCKS, _MOST_SYMBOLS = 16, 2, 140
_SLOW_S, _REPEAT_S, _REPEATS = 1.0, 0.3, 5
_CARRIER_KEYS = ("ofdm.lte_bandwidth_mhz", "ofdm.nr_bandwidth_mhz")


class Cost(NamedTuple):
    """Of one drop: the seconds on one core by scheme, and the most bytes that it holds at once, if asked for."""

    seconds: dict[str, float]
    bytes: float


def drop_cost(point: Point, schemes: Mapping[str, str | Scheme], memory: bool = False) -> Cost:
    """The cost of one of a point's drops. Finding it takes a few seconds, and whatever has to be compiled."""
    return perform(partial(_cost, point, schemes, memory), linksim.__version__)[0]


def operations(point: Point) -> float:
    """The order of a drop's arithmetic: enough to tell large points from small ones without running them."""
    setup, (users, antennas) = point.setup, (point.setup.shape.users, point.setup.shape.antennas)
    per_subcarrier = _designs(point) * antennas + setup.blocks * setup.symbols_per_block
    return float(setup.shape.subcarriers * users * (users + antennas) * per_subcarrier)


def duration(seconds: float) -> str:
    """A rough time, in a unit that suits it."""
    units = ((172_800, 86_400, "days"), (5400, 3600, "h"), (90, 60, "min"), (1, 1, "s"), (0, 1e-3, "ms"))
    size, unit = next((size, unit) for least, size, unit in units if seconds >= least)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def _cost(point: Point, schemes: Mapping[str, str | Scheme], memory: bool) -> Cost:
    width = point.setup.shape.subcarriers
    steps = max(int(math.log(width / _FEWEST_SUBCARRIERS, _STEP)), 0)
    tried: list[tuple[Point, FloatArray]] = []
    for subcarriers in (width // _STEP**step for step in range(steps, -1, -1)):
        try:
            small = _smaller(point, subcarriers)
            tried.append((small, seconds := _typical_seconds(small, schemes)))
        except InputError:  # pilots, a code or a file may not fit a narrower carrier
            if subcarriers == width:
                raise
            continue
        if seconds.sum() > _SLOW_S * (3 if len(tried) == 1 else 1):  # it takes two to see the growth
            break
    small, seconds = tried[-1]
    wider, longer = width / small.setup.shape.subcarriers, point.setup.symbols_per_block / small.setup.symbols_per_block
    growth = np.full(len(schemes), wider)
    if wider > 1 and len(tried) > 1:
        before, earlier = tried[-2]
        step = small.setup.shape.subcarriers / before.setup.shape.subcarriers
        growth = _growth(seconds.sum(axis=1) / earlier.sum(axis=1), step, wider)
    repeats = 1, _designs(point) / _designs(small), longer * point.setup.blocks / small.setup.blocks
    whole = (seconds * repeats).sum(axis=1) * growth
    held = _peak_bytes(small, schemes) * wider * longer if memory else math.nan
    return Cost(dict(zip(schemes, whole.tolist(), strict=True)), held)


def _growth(slower: FloatArray, step: float, wider: float) -> FloatArray:
    """By how much times grow on a carrier that is `wider`, if the last `step` in width made them that much `slower`.

    Faster than the width they follow a power law. Otherwise only a part grows, which is taken to be at least a third.
    """
    growing = np.maximum((1 - 1 / slower) / (1 - 1 / step), 1 / 3)
    return np.where(slower > step, wider ** np.minimum(np.log(slower) / np.log(step), 3), 1 + growing * (wider - 1))


def _smaller(point: Point, subcarriers: int) -> Point:
    """The point with few and short blocks, on that many subcarriers, each with the power that it had."""
    setup, share = point.setup, subcarriers / point.setup.shape.subcarriers
    if share < 1:
        keys: dict[str, Any] = dict.fromkeys(_CARRIER_KEYS) | {"ofdm.subcarriers": subcarriers}
        if isinstance(prefix := point.settings.ofdm.prefix, int):
            keys["ofdm.prefix"] = min(prefix, max(int(prefix * share), 16))
        if not point.settings.channel.has_taps:
            keys["channel.model"] = "rayleigh"
        point = Point.of(point.values, updated(point.settings, keys), cast(Any, point.model))
    blocks, symbols = min(setup.blocks, _MOST_BLOCKS), min(setup.symbols_per_block, _MOST_SYMBOLS)
    powers: dict[str, Any] = {"tx_power": setup.tx_power * share, "relay_power": setup.relay_power * share}
    return replace(point, setup=replace(point.setup, blocks=blocks, symbols_per_block=symbols, **powers))


def _designs(point: Point) -> int:
    feedback, reports = point.setup.feedback, point.setup.schedule.reports
    return sum(bool(r.serves) for r in reports) if feedback.doppler_hz or feedback.error or feedback.pilots else 1


def _typical_seconds(point: Point, schemes: Mapping[str, str | Scheme]) -> FloatArray:
    """`_seconds` as the median of a few drops, without any that compiled or imported."""
    timed: list[FloatArray] = []
    for _ in range(_REPEATS + 2):
        modules = len(sys.modules)
        with event.install_recorder("numba:compiler_lock") as compiled:
            seconds = _seconds(point, schemes, len(timed) % (point.model.drops or _REPEATS))
        if not compiled.buffer and len(sys.modules) == modules:
            timed.append(seconds)
            if len(timed) == _REPEATS or np.sum(timed) > _REPEAT_S:
                break
    return np.median(timed or [seconds], axis=0)


def _seconds(point: Point, schemes: Mapping[str, str | Scheme], number: int) -> FloatArray:
    """(schemes, 3): for drawing the channels, which the schemes share, for the designs, and for the blocks."""
    seconds, started = np.full((len(schemes), 3), 1e-6), time.process_time()
    drop = draw(point, number)
    seconds[:, 0] += (time.process_time() - started) / len(schemes)

    def timed(row: FloatArray, *arguments: Any, **options: Any) -> Design:
        started = time.process_time()
        try:
            return guarded_design(*arguments, **options)
        finally:
            row[1] += time.process_time() - started

    for row, scheme in zip(seconds, schemes.values(), strict=True):
        started = time.process_time()
        attempt(drop, designer(point, scheme, partial(timed, row)))
        row[2] += max(time.process_time() - started - row[1], 0)
    return seconds


def _peak_bytes(point: Point, schemes: Mapping[str, str | Scheme]) -> int:
    tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        before = tracemalloc.get_traced_memory()[0]
        tracemalloc.reset_peak()
        _seconds(point, schemes, 0)
        return tracemalloc.get_traced_memory()[1] - before
    finally:
        if not tracing:
            tracemalloc.stop()
