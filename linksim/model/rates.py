"""Rate, leakage and relay power of a design, by formula."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from linksim.model.block_link import BlockLink, BlockReception, Matrices
from linksim.model.channels import Channels
from linksim.model.delay_fit import fit_impulses
from linksim.model.dense_link import DenseLink, DenseReception, relay_input
from linksim.model.design import Design
from linksim.model.impulses import Impulses
from linksim.model.tapped_link import TappedLink, sent_per_antenna
from linksim.numerics.algebra import fetch, multiply, row_power
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, kernel, plain_complex, power
from linksim.numerics.lanes import WIDTH
from linksim.numerics.rows import load
from linksim.numerics.stacks import stack
from linksim.numerics.tiles import Tiles, scratch, tile

Link = BlockLink | DenseLink
Reception = BlockReception | DenseReception


@dataclass(frozen=True, eq=False)
class Rates:
    """What a design achieves with Gaussian symbols.

    Attributes:
        rate: (K,), what each UE can decode, in bit per OFDM symbol.
        leakage: (K,), what all other UEs together learn of it, having removed every other user's signal.
        relay_power: what the relay sends, forwarded and artificial noise included, as a total over the band.

    Examples:
        >>> Rates(rate=np.array([5.0, 1.0]), leakage=np.array([2.0, 3.0]), relay_power=0.0).secrecy
        array([3., 0.])
    """

    rate: FloatArray
    leakage: FloatArray
    relay_power: float

    @property
    def secrecy(self) -> FloatArray:
        """(K,): (rate − leakage)⁺, clipped once per user over the whole band."""
        return np.maximum(self.rate - self.leakage, 0.0)


def evaluate(channels: Channels, design: Design, *, self_interference: float = 0.0) -> Rates:
    """The rates of a design against the paper's worst-case colluding eavesdroppers.

    With C_ji = (H_ji + G_jᴴ R F_i) P_i, user i's rate is log₂ det(I + C_iiᴴ Q⁻¹ C_ii), for the covariance Q at UE i
    of the other users, the relay's noises and its own. The leakage is the same for all other UEs together, without the
    other users. Under a design with taps, paths beyond the prefix interfere, and the relay's power includes the noise
    and the sidelobes that it forwards outside the band.

    Args:
        channels: the true channels.
        design: a design of the same K, M and N.
        self_interference: the noise variance added at each relay antenna and subcarrier for each unit of power that
            the relay sends. A relay whose loop gain reaches 1 has infinite power and carries no rate.

    Examples:
        A relay of gain −0.5 cancels both cross links, and forwards a quarter of its noise:

        >>> channels = Channels(h=[[[1.5, 0.5], [0.5, 1.5]]], f=[[[1, 1]]], g=[[[1], [1]]])
        >>> rates = evaluate(channels, Design.from_blocks([[[-0.5]]], powers=[[3.75, 8.75]]))
        >>> rates.rate.round(6), rates.leakage, round(rates.relay_power, 6)
        (array([2., 3.]), array([0., 0.]), 3.375)
    """
    design.check_fits(channels)
    impulses = channels.impulses
    if design.taps and not impulses:
        impulses = fit_impulses(channels.h, channels.f, channels.g, design.taps.carrier).impulses
    sent = float(relay_power_per_antenna(channels.f, design, self_interference, impulses).sum())
    if np.isinf(sent):
        return Rates(np.zeros(channels.users), np.zeros(channels.users), sent)
    link = connect(channels.h, channels.f, channels.g, design, 1 + self_interference * sent, impulses)
    return Rates(link.own().information, link.overheard(other_ues(channels.users)).information, sent)


def connect(
    h: ComplexArray,
    f: ComplexArray,
    g: ComplexArray,
    design: Design,
    relay_noise: float = 1.0,
    impulses: Impulses | None = None,
) -> Link:
    """The end-to-end link of a design. `h` and `g` may have rows for outside listeners after those of the UEs.

    A design with taps needs the same links' `impulses`, and fits them if there are none. For a relay that only jams
    they are optional, and add the interference of paths beyond the prefix.
    """
    if design.dense:
        return DenseLink.of(h, f, g, design.relay, design.precoding, relay_noise, design.noise)
    link = BlockLink.of(h, f, g, design.relay, design.precoding, relay_noise, design.noise)
    if not design.taps:
        if impulses and _only_jams(design):
            assert design.noise is not None
            return TappedLink.jammed(link, g, design.precoding, design.noise, impulses)
        return link
    impulses = impulses or fit_impulses(h, f, g, design.taps.carrier).impulses
    return TappedLink.around(link, g, design.precoding, design.taps, impulses, relay_noise)


def connect_all(
    states: Sequence[Matrices], design: Design, relay_noise: float, impulses: Iterable[Impulses | None]
) -> list[Link]:
    """`connect` for each of several states of the channels. The links of a block-diagonal design come `joined`."""
    if not (design.dense or design.taps or _only_jams(design)):
        return [BlockLink.over(states, design.relay, design.precoding, relay_noise, design.noise)]
    links = [connect(*matrices, design, relay_noise, paths) for matrices, paths in zip(states, impulses, strict=True)]
    blocks = [link for link in links if isinstance(link, BlockLink)]
    return [BlockLink.joined(blocks)] if len(blocks) > 1 else links


def _only_jams(design: Design) -> bool:
    return design.noise is not None and not design.relay.any()


def other_ues(users: int, listeners: int = 0) -> BoolArray:
    """(K, K + listeners): the receivers that collude against each user."""
    receivers = np.arange(users + listeners)
    return (receivers < users) & (receivers != receivers[:users, None])


def relay_power_per_antenna(
    f: ComplexArray, design: Design, self_interference: float = 0.0, impulses: Impulses | None = None
) -> FloatArray:
    """(N,): the band total that each relay antenna sends, in the steady state of the self-interference loop."""
    if design.taps:
        impulses = impulses or fit_impulses(f[:, :0], f, f[:, :0], design.taps.carrier).impulses
        signal, gain = sent_per_antenna(f, design.powers, design.taps, impulses)
    else:
        signal, gain = _sent_on_subcarriers(f, design)
    loop_gain = self_interference * gain.sum()
    if loop_gain >= 1:
        return np.full(len(gain), np.inf)
    total = (signal.sum() + gain.sum()) / (1 - loop_gain)
    return signal + gain * (1 + self_interference * total)


def _sent_on_subcarriers(f: ComplexArray, design: Design) -> tuple[FloatArray, FloatArray]:
    """As `sent_per_antenna`, for a relay that takes an FFT."""
    m, n, k = f.shape
    if design.dense:
        signal = power(design.relay @ relay_input(f, design.precoding)).sum(axis=(0, 2)).reshape(m, n).sum(axis=0)
        gain = power(design.relay).reshape(m, n, -1).sum(axis=(0, 2))
    else:
        sums = np.zeros((1, 2, n, WIDTH))
        _sum_sent(
            stack(f), stack(design.relay), plain_complex(design.precoding.T), sums, scratch((n, k), (n, n), (n, k))
        )
        signal, gain = np.add.reduce(sums[0], axis=2)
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
