"""Whether a point's drops fit into memory."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linksim.channel import Shape
from linksim.errors import InputError
from linksim.model.numerology import Numerology
from linksim.network import Setup
from linksim.phy.kalman.sequence import MOST_KEPT_BYTES
from linksim.phy.taps import Sampler
from linksim.scenario.point import Point
from linksim.schemes import Traits

MAX_DROP_BYTES = 4 << 30


def refuse_excess(point: Point, traits: Traits) -> None:
    """Raise `InputError` if a scheme's drop would need more memory than `MAX_DROP_BYTES`, by a generous estimate."""
    setup, shape = point.setup, point.setup.shape
    numerology = setup.numerology
    if max(numerology.prefixes) > numerology.fft_size:
        raise InputError(
            f"ofdm.prefix is {max(numerology.prefixes)}. Give at most the FFT size, {numerology.fft_size}."
        )
    sampler = sampler_for(setup, traits, point.longest_delay_s or 0.0)
    factor = sampler.numerology.oversampling
    if (needed := _bytes(point, shape, factor * numerology.fft_size, setup.symbols_per_block)) > MAX_DROP_BYTES:
        fits = ", or ".join(_sizes_that_fit(point, factor))
        raise InputError(
            f"With {shape.users} users, {shape.antennas} relay antennas, {shape.subcarriers} subcarriers and "
            f"{setup.symbols_per_block} symbols a block needs {_against_limit(needed)}. "
            f"{f'It fits with {fits}' if fits else 'Lower several of them'}. ofdm.blocks_per_drop costs no memory."
        )
    if setup.threat.receiver == "waveform" and (needed := needed + _waveform_bytes(point, sampler)) > MAX_DROP_BYTES:
        raise InputError(
            f"With eavesdroppers.receiver = 'waveform' a block needs {_against_limit(needed)}. Take fewer users, "
            "listeners or relay antennas, a narrower carrier, or a prefix about as long as the channel"
            f"{', or set eavesdroppers.colluding = false' * setup.threat.colluding}."
        )


def sampler_for(setup: Setup, traits: Traits, span_s: float) -> Sampler:
    """That of a scheme's drop whose paths are spread over that time, if no delay is rounded."""
    carrier, longest_s = setup.numerology, span_s * setup.time_domain
    if traits.relay == "causal" and setup.time_domain:
        return Sampler.for_two_hops(carrier, longest_s)
    return Sampler.for_paths(carrier, [np.array([longest_s])])


def _against_limit(needed: int) -> str:
    return f"about {math.ceil(10 * needed / 2**30) / 10:g} GiB; the limit is {MAX_DROP_BYTES >> 30} GiB"


def _sizes_that_fit(point: Point, factor: int) -> Iterator[str]:
    """For each size that can do it alone, its largest value within the limit."""
    setup, shape, fft_size = point.setup, point.setup.shape, factor * point.setup.numerology.fft_size
    symbols = setup.symbols_per_block
    sizes = {
        "ofdm.subcarriers": (
            shape.subcarriers,
            lambda m: _bytes(point, shape, factor * Numerology.plain(m).fft_size, symbols),
        ),
        "network.relay_antennas": (
            shape.antennas,
            lambda n: _bytes(point, replace(shape, antennas=n), fft_size, symbols),
        ),
        "ofdm.symbols_per_block": (symbols, lambda t: _bytes(point, shape, fft_size, t)),
    }
    for key, (now, needed) in sizes.items():
        if largest := bisect_right(range(1, now), MAX_DROP_BYTES, key=needed):
            yield f"{key} = {largest}"


def _bytes(point: Point, shape: Shape, fft_size: int, symbols_per_block: int) -> int:
    setup = point.setup
    links = (shape.antennas + shape.rows) * shape.columns + shape.rows * shape.antennas
    symbols = max(symbols_per_block, setup.schedule.pilot_symbols)
    inputs = 0 if shape.surface else shape.antennas
    numbers = 4 * links + 2 * inputs**2
    if setup.waveform or setup.feedback.pilots:
        numbers += 10 * symbols * (inputs + shape.rows + shape.columns - shape.users)
    if setup.feedback.doppler_hz:
        numbers += (8 * symbols + 256 * (point.model.max_delay_s is None)) * links
    report = 3 * setup.schedule.pilot_symbols * (inputs + shape.rows) or links
    return 16 * (numbers + (setup.feedback.history - 1) * report) * fft_size


def _waveform_bytes(point: Point, sampler: Sampler) -> int:
    """What the eavesdroppers who keep every sample add.

    A coalition keeps a dozen matrices with the rows of a boundary, and on each bin a few with a row for each antenna.
    """
    setup, shape = point.setup, point.setup.shape
    air, total = sampler.numerology, 0
    late = max(sampler.length - 1 - min(air.prefixes), 0)
    for receivers in filter(None, (shape.users - 1, shape.listeners)):
        together = receivers if setup.threat.colluding else 1
        rows, tail = together * (max(air.prefixes) + 2 * late) + 2 * late, together * sampler.length + late
        ports = 1 + together + shape.antennas * (4 if late else 1)
        step, bins = 16 * rows * (rows + tail), 16 * ports * (1 + shape.antennas) * air.fft_size
        each = 16 * step + 3 * bins
        if setup.feedback.doppler_hz:
            each += 2 * min(setup.symbols_per_block * (step + 3 * bins), MOST_KEPT_BYTES)
        total += shape.users * receivers // together * each
    return total
