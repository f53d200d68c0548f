"""Rate, leakage and relay power of a design, by formula."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from linksim.errors import InputError
from linksim.model.block_link import BlockLink, BlockReception
from linksim.model.channels import Channels, Matrices
from linksim.model.delay_fit import fit_impulses
from linksim.model.dense_link import DenseLink, DenseReception
from linksim.model.design import Design
from linksim.model.impulses import Impulses
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.sources import StationSources, with_relay_distortion, with_station_distortion
from linksim.model.tapped_link import TappedLink
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray

Link = BlockLink | DenseLink
Reception = BlockReception | DenseReception


@dataclass(frozen=True, eq=False)
class Rates:
    """What a design achieves with Gaussian symbols.

    Attributes:
        rate: (K,), what each UE can decode, in bit per OFDM symbol.
        leakage: (K,), what all eavesdropping antennas together learn of it, having removed every other user's signal.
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


def evaluate(
    channels: Channels, design: Design, *, self_interference: float = 0.0, evm: float = 0.0, relay_evm: float = 0.0
) -> Rates:
    """The rates of a design against the paper's worst-case colluding eavesdroppers.

    With C_ji = (H_ji + G_jᴴ R F_i) P_i, user i's rate is log₂ det(I + C_iiᴴ Q⁻¹ C_ii), for the covariance Q at UE i
    of the other users, the relay's noises and its own. The leakage is the same for all other UEs and any further
    eavesdropping antennas together, without the other users' data. Under a design with taps, paths beyond the cyclic
    prefix interfere, and the relay's power includes the noise and the sidelobes that it forwards outside the band.

    Args:
        channels: the true channels.
        design: a design of the same K, M, N and T.
        self_interference: the noise variance added at each relay antenna and subcarrier for each unit of power that
            the relay sends. A relay whose loop gain reaches 1 has infinite power and carries no rate.
        evm, relay_evm: the error vector magnitude of each base station's and each relay antenna, such as 0.035.
            Distortion is Gaussian noise of EVM² times the antenna's power, spread evenly over the subcarriers.

    Examples:
        A relay of gain −0.5 cancels both cross links, and forwards a quarter of its noise:

        >>> channels = Channels(h=[[[1.5, 0.5], [0.5, 1.5]]], f=[[[1, 1]]], g=[[[1], [1]]])
        >>> rates = evaluate(channels, Design.from_blocks([[[-0.5]]], powers=[[3.75, 8.75]]))
        >>> rates.rate.round(6), rates.leakage, round(rates.relay_power, 6)
        (array([2., 3.]), array([0., 0.]), 3.375)
    """
    design.check_fits(channels)
    for name, value in (("evm", evm), ("relay_evm", relay_evm)):
        if not 0 <= value <= 1:
            raise InputError(f"{name} is {value!r}. Give a fraction from 0 to 1, such as 0.035 for 3.5 %.")
    (h, f, g), impulses, design = channels.matrices, channels.impulses, with_station_distortion(design, evm)
    if design.phases is not None:
        h, impulses = h + reflected(f, g, design.phases), None
    if design.taps and not impulses:
        impulses = fit_impulses(h, f, g, design.taps.carrier).impulses
    powers = relay_power_per_antenna(f, design, self_interference, impulses)
    if np.isinf(sent := float(powers.sum())):
        return Rates(np.zeros(channels.users), np.zeros(channels.users), sent)
    link = connect(h, f, g, with_relay_distortion(design, relay_evm, powers), 1 + self_interference * sent, impulses)
    return Rates(link.own().information, link.overheard(channels.listening).information, sent)


def reflected(f: ComplexArray, g: ComplexArray, phases: FloatArray) -> ComplexArray:
    """(M, J, K·T): g diag(exp(jθ)) f, what a passive surface adds to the direct links."""
    return g @ (np.exp(1j * phases)[:, None] * f)


def connect(
    h: ComplexArray,
    f: ComplexArray,
    g: ComplexArray,
    design: Design,
    relay_noise: float = 1.0,
    impulses: Impulses | None = None,
) -> Link:
    """The end-to-end link of a design, from all its sources to the receive antennas of these `Channels.matrices`.

    A design with taps needs the same links' `impulses`, and fits them if there are none. Where the relay only jams, or
    there is none, they are optional, and add the ISI and ICI of paths beyond the cyclic prefix.
    """
    sources = StationSources(design)
    seen, g = _seen(sources, (h, f, g)), g[..., : design.antennas]
    if design.dense:
        dense = DenseLink.of(*seen, design.relay, sources.precoders, relay_noise, design.noise)
        return dense.with_data_from(sources.users)
    link = BlockLink.of(*seen, design.relay, sources.amplitudes, relay_noise, design.noise)
    if design.taps:
        impulses = impulses or fit_impulses(h, f, g, design.taps.carrier).impulses
        link = TappedLink.around(link, g, sources, design.taps, impulses, relay_noise)
    elif impulses and _one_hop(design):
        link = TappedLink.jammed(link, g, sources, design.relay if design.noise is None else design.noise, impulses)
    return link.with_data_from(sources.users)


def connect_all(
    states: Sequence[Matrices], design: Design, relay_noise: float, impulses: Iterable[Impulses | None]
) -> list[Link]:
    """`connect` for each of several states of the channels. The links of a block-diagonal design come `joined`."""
    if not (design.dense or design.taps or _one_hop(design)):
        sources = StationSources(design)
        seen = [_seen(sources, matrices) for matrices in states]
        link = BlockLink.over(seen, design.relay, sources.amplitudes, relay_noise, design.noise)
        return [link.with_data_from(sources.users)]
    links = [connect(*matrices, design, relay_noise, paths) for matrices, paths in zip(states, impulses, strict=True)]
    blocks = [link for link in links if isinstance(link, BlockLink)]
    return [BlockLink.joined(blocks)] if len(blocks) > 1 else links


def _seen(sources: StationSources, matrices: Matrices) -> Matrices:
    """h, f and g with a column for each of the stations' sources, and only the relay antennas that take part."""
    (h, f, g), antennas = matrices, sources.design.antennas
    return sources.seen_through(h), sources.seen_through(f[:, :antennas]), g[..., :antennas]


def _one_hop(design: Design) -> bool:
    """Whether the relay only jams, or there is none."""
    return not design.antennas or (design.noise is not None and not design.relay.any())


def other_ues(users: int) -> BoolArray:
    """(K, K): the UEs that collude against each user."""
    return ~np.eye(users, dtype=bool)
