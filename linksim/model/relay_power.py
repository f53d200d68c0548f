"""What the relay sends under a design, by formula."""

import numpy as np

from linksim.model.delay_fit import fit_impulses
from linksim.model.dense_link import relay_input
from linksim.model.design import Design
from linksim.model.impulses import Impulses
from linksim.model.sources import StationSources
from linksim.model.tapped_link import sent_per_antenna
from linksim.numerics.algebra import fetch, multiply, row_power
from linksim.numerics.arrays import ComplexArray, FloatArray, kernel, plain_complex, power
from linksim.numerics.lanes import WIDTH, sum_lanes
from linksim.numerics.rows import load
from linksim.numerics.stacks import stack
from linksim.numerics.tiles import Tiles, scratch, tile


def relay_power_per_antenna(
    f: ComplexArray, design: Design, self_interference: float = 0.0, impulses: Impulses | None = None
) -> FloatArray:
    """(N,): the band total that each relay antenna sends, in the steady state of the self-interference loop.

    `f` is (M, N, K·T), as in `Channels.matrices`.
    """
    if not design.antennas:
        return np.zeros(0)
    if design.taps:
        impulses = impulses or fit_impulses(f[:, :0], f, f[:, :0], design.taps.carrier).impulses
        signal, gain = sent_per_antenna(f, StationSources(design), design.taps, impulses)
    else:
        signal, gain = _sent_on_subcarriers(f, design)
    if not self_interference:
        return signal + gain
    loop_gain = self_interference * gain.sum()
    if loop_gain >= 1:
        return np.full(len(gain), np.inf)
    total = (signal.sum() + gain.sum()) / (1 - loop_gain)
    return signal + gain * (1 + self_interference * total)


def _sent_on_subcarriers(f: ComplexArray, design: Design) -> tuple[FloatArray, FloatArray]:
    """As `sent_per_antenna`, for a relay that takes an FFT."""
    sources = StationSources(design)
    f = sources.seen_through(f)
    m, n, k = f.shape
    if design.dense:
        signal = power(design.relay @ relay_input(f, sources.precoders)).sum(axis=(0, 2)).reshape(m, n).sum(axis=0)
        gain = power(design.relay).reshape(m, n, -1).sum(axis=(0, 2))
    else:
        relays, amplitudes = plain_complex(stack(design.relay)), plain_complex(sources.amplitudes.T)
        sums = np.zeros((1, 2, n, WIDTH))
        _sum_sent(stack(f), relays, amplitudes, sums, scratch((n, k), (n, n), (n, k)))
        signal, gain = sums[0, 0, :, 0], sums[0, 1, :, 0]
    if design.noise is not None:
        signal = signal + power(design.noise).sum(axis=(0, 2))
    return signal, gain


@kernel
def _sum_sent(
    f: ComplexArray, relays: ComplexArray, amplitudes: ComplexArray, sums: Tiles, work: tuple[Tiles, ...]
) -> None:
    """Add up each antenna's power in the two rows of `sums`: that of the signals, and that of unit noise."""
    (heard, relay, sent), total = tile(work, 0), tile(sums, 0)
    for m in range(0, f.shape[2], WIDTH):
        fetch(relays, m, relay)
        for n in range(heard.rows):
            for i in range(heard.columns):
                heard[n, i] = load(f, (n, i, m)) * load(amplitudes, (i, m))
        multiply(relay, heard, sent, 0.0)
        for n in range(heard.rows):
            total[0, n] += row_power(sent, n)
            total[1, n] += row_power(relay, n)
    for n in range(heard.rows):
        total[0, n], total[1, n] = sum_lanes(total[0, n]), sum_lanes(total[1, n])
