"""A close look at one drop, stored with the results so that a report needs nothing else."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from linksim.network.block import Block
from linksim.network.record import Role
from linksim.numerics.arrays import ComplexArray
from linksim.scenario.point import Point
from linksim.schemes import Scheme
from linksim.study.work import SchemeError, attempt, designer, draw

_SYMBOLS = 1500
_PLACEMENTS = 100

# A scheme ("" for the layout), the name of a series, a user (from 1, or 0), and the points as x + jy.
Series = tuple[str, str, int, ComplexArray]


def example_columns(point: Point, schemes: dict[str, str | Scheme]) -> tuple[dict[str, Any], dict[str, str]]:
    """The layout, and each scheme's first block of drop 0, in the columns scheme, series, user, x and y.

    With them comes the reason for each user's scheme that failed on that drop.
    """
    drop, series, failures = draw(point, 0), list[Series](), {}
    # Baselines usually come last. They need no solver, which another worker is compiling by now.
    for name, scheme in reversed(schemes.items()):
        outcome, failure = attempt(drop, designer(point, scheme))
        series[:0] = _block(name, outcome.first_block)
        del outcome  # its samples would add to the next one's peak
        if isinstance(failure, SchemeError):
            failures[name] = str(failure)
    return _columns([*_layout(point), *series]), failures


def layout_columns(point: Point) -> dict[str, Any]:
    """The layout's rows alone, for a point that has one."""
    return _columns(list(_layout(point)))


def _columns(series: list[Series]) -> dict[str, Any]:
    *labels, points = zip(*series, strict=True)
    sizes, joined = [len(part) for part in points], np.concatenate(points).astype(np.complex64)
    columns = {
        name: np.repeat(values, sizes) for name, values in zip(("scheme", "series", "user"), labels, strict=True)
    }
    return columns | {"x": joined.real, "y": joined.imag}


def _layout(point: Point) -> Iterator[Series]:
    if point.layout is None:
        return
    placements = [placement for drop in range(_PLACEMENTS) if (placement := point.place(drop))]
    users, as_complex = point.setup.shape.users, np.array([1, 1j])
    receivers = np.array([placement.receivers for placement in placements]) @ as_complex
    yield "", "relay", 0, placements[0].relay[None] @ as_complex
    yield "", "listener", 0, receivers[:, users:].ravel()
    for user, outline in enumerate(point.layout.outlines()):
        yield "", "cell", user + 1, outline @ as_complex
        yield "", "base_station", user + 1, placements[0].base_stations[user, None] @ as_complex
        yield "", "ue", user + 1, receivers[:, user]


def _block(scheme: str, block: Block) -> Iterator[Series]:
    assessment = block.assessment
    per_stream = {"power": block.plan.design.powers}
    for name, receivers in (("rate", assessment.ues), ("leakage", assessment.eavesdroppers.get(Role.EVE))):
        if receivers is not None:
            per_stream[name] = np.log1p(receivers.sinr).mean(axis=0).T / np.log(2)
    for name, values in per_stream.items():
        for user, column in enumerate(values.T):
            yield scheme, name, user + 1, np.arange(len(column)) + 1j * column
    # Of the user who sends most, the streams with the highest modulation order.
    user = int(block.plan.bits.sum(axis=1).argmax())
    bits = block.plan.bits[user]
    for name, role in (("ue_symbols", Role.UE), ("eve_symbols", Role.EVE)):
        if (detection := block.detections.get((role, user))) is not None and bits.any():
            # Each stream is scaled to unit mean power, as by a receiver's gain control.
            estimates, sinr = detection.estimates[:, bits == bits.max()], detection.sinr[:, bits == bits.max()]
            yield scheme, name, user + 1, (estimates * np.sqrt(sinr / (1 + sinr))).ravel()[:_SYMBOLS]
