"""Rate, leakage and relay power of a design, by formula."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from linksim.model.block_link import BlockLink, BlockReception, Matrices
from linksim.model.channels import Channels
from linksim.model.delay_fit import fit_impulses
from linksim.model.dense_link import DenseLink, DenseReception
from linksim.model.design import Design
from linksim.model.impulses import Impulses
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.tapped_link import TappedLink
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray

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
