"""One user on each subcarrier, and a relay that only sends noise which that user's UE does not hear."""

from itertools import zip_longest

import numpy as np

from linksim.model import Channels, Design, PerLink
from linksim.model.rates import other_ues
from linksim.numerics.arrays import FloatArray, power
from linksim.schemes.baselines import ic_fs
from linksim.schemes.jammer.allocation import Allocation, Wiretaps, allocate
from linksim.schemes.robust.frame import search_with_back_off
from linksim.schemes.robust.surrogate import Goal
from linksim.schemes.solvers.artificial_noise import unheard_beams
from linksim.schemes.solvers.uncertainty import CsiError, error_variances, expected_secrecies
from linksim.schemes.solvers.utility import Utility, check_evms

# The parts of the noise that may be aimed at the other UEs. The rest is spread evenly, and holds off outsiders.
_AIMS = (0.0, 0.5, 0.9)
# The least aim is taken that comes within this part of the highest value: for a plain goal, and for any other.
_GOOD_ENOUGH, _NEARLY_BEST = 0.97, 0.99
# The geometric mean of a Rayleigh link's power gain, over its mean.
_RAYLEIGH = np.exp(-np.euler_gamma)


def jammer(
    channels: Channels,
    tx_power: FloatArray,
    relay_power: float,
    *,
    csi_error: CsiError = 0.0,
    evm: float = 0.0,
    relay_evm: float = 0.0,
    objective: str = "secrecy-rate",
    max_bits: float = 10,
    target_failure: float = 0.01,
) -> Design:
    """Choose each subcarrier's user, its power, and the power and shape of the noise, for the sum secrecy rate.

    The relay forwards nothing. With one antenna or no power it cannot jam, and stays off. The options are those of
    `robust`. An error in g, or the relay's distortion, lets the noise reach the user's own UE, so less of it is sent.
    """
    errors = error_variances(csi_error, channels)
    utility = Utility.of(channels, objective, max_bits, target_failure, errors)
    check_evms(evm, relay_evm)
    goal = Goal(channels.listening, utility, evm, relay_evm, channels.antennas)
    jams = channels.antennas > 1 and relay_power > 0
    if jams and not (goal.plain or goal.listening.any()):
        channels, errors = _with_listener(channels, errors)
        goal = goal._replace(listening=channels.listening)
    if not tx_power.any() or (goal.plain and not jams):
        return ic_fs(channels, tx_power, relay_power)
    designs = _in_null_spaces(channels, errors, tx_power, relay_power) if jams else [ic_fs(channels, tx_power, 0.0)]
    if not goal.plain:
        shaped = _shaped(channels, errors, np.append(tx_power, relay_power * jams), goal, designs)
        if jams:
            mixed = [_spread(channels, shaped, aim) for aim in (*_AIMS, 1.0)]
            designs = [each for pair in zip_longest(designs, mixed) for each in pair if each]
        else:
            designs.append(Design.from_blocks(shaped.relay, shaped.powers))
    if len(designs) == 1:
        return designs[0]
    values = np.array(expected_secrecies(channels, designs, errors, utility, evm, relay_evm))
    return designs[np.argmax(values >= (_GOOD_ENOUGH if goal.plain else _NEARLY_BEST) * values.max())]


def _with_listener(channels: Channels, errors: PerLink) -> tuple[Channels, PerLink]:
    """A single link's channels with the eavesdropper to plan for if none is known: one with the UE's mean gains."""
    h, g = channels.h, channels.g
    h_error, g_error = (np.vstack([e[:1], e[:1] + power(x).mean()]) for e, x in ((errors.h, h), (errors.g, g)))
    return Channels(h, channels.f, g, eve_h=0 * h, eve_g=0 * g), PerLink(h_error, errors.f, g_error)


def _in_null_spaces(channels: Channels, errors: PerLink, tx_power: FloatArray, relay_power: float) -> list[Design]:
    """For each aim, the design of the highest secrecy rate against the other UEs, with perfect transmitters."""
    k = channels.users
    space = _NullSpaces(channels, PerLink(errors.h[:k], errors.f, errors.g[:k]), tx_power, relay_power)
    designs, allocation = [], None
    for aim in _AIMS if k > 1 and channels.antennas > 2 else _AIMS[:1]:
        allocation = allocate(space.wiretaps(aim), allocation)
        designs.append(space.design(allocation, aim))
    return designs


def _shaped(channels: Channels, errors: PerLink, budgets: FloatArray, goal: Goal, rivals: list[Design]) -> Design:
    """The design that `robust`'s search finds for a relay which hears no base station, and so sends only noise."""
    h, f, g = channels.matrices
    deaf, errors = channels.with_matrices(h, 0 * f, g), errors._replace(f=0 * errors.f)
    with np.errstate(all="ignore"):  # trial points may overflow, and are then not taken
        found = search_with_back_off(deaf, errors, budgets, goal, rivals, alone=True)
    return Design.from_blocks(np.zeros_like(found.relay), found.powers, found.relay)


def _spread(channels: Channels, design: Design, aim: float) -> Design:
    """The design with all but the part `aim` of its noise spread evenly over the directions that spare the UE."""
    assert design.noise is not None
    beams, total = unheard_beams(channels.g, design.powers > 0), power(design.noise).sum(axis=(1, 2), keepdims=True)
    parts = design.noise * np.sqrt(aim), beams * np.sqrt((1 - aim) * total / (channels.antennas - 1))
    factor = np.asarray(np.linalg.qr(np.concatenate(parts, axis=2).mT, mode="r"))  # N noises of the same covariance
    return Design.from_blocks(design.relay, design.powers, factor.mT)


class _NullSpaces:
    """For each user and subcarrier, the N − 1 beams that its UE does not hear, and what they do to the other UEs.

    If those beams reach the other UEs through G and the user's signal through u, noise of covariance Q leaves them the
    SNR uᴴ(I + G Q Gᴴ)⁻¹u. By the minimax theorem, the best single beam of power t lowers it as far as t on each of the
    N − 1 beams would. So in the singular vectors of G, any mix of even and aimed noise acts on each direction alone.
    """

    def __init__(self, channels: Channels, errors: PerLink, tx_power: FloatArray, relay_power: float) -> None:
        m, _, k = channels.f.shape
        self.channels, self.errors, self.tx_power, self.relay_power = channels, errors, tx_power, relay_power
        self.others = np.nonzero(other_ues(k))[1].reshape(k, k - 1)
        self.beams = np.stack([unheard_beams(channels.g, np.tile(user, (m, 1))) for user in np.eye(k, dtype=bool)])
        self.size = self.beams.shape[-1]
        self.left, strength, self.right = np.linalg.svd(channels.g[:, self.others].swapaxes(0, 1) @ self.beams)
        self.strength = np.pad(strength, ((0, 0), (0, 0), (0, k - 1 - strength.shape[2])))
        signal = channels.h[:, self.others, np.arange(k)[:, None]].swapaxes(0, 1)
        self.signal = np.einsum("imjd,imj->imd", self.left.conj(), signal)

    def wiretaps(self, aim: float) -> Wiretaps:
        """The SNRs if the part `aim` of the noise is aimed."""
        h, g, errors = self.channels.h, self.channels.g, self.errors
        known, unknown, stray = power(np.einsum("mii->im", h)), errors.h.diagonal()[:, None], errors.g.mean(axis=1)
        if len(known) == 1:  # no eavesdropper is known, so the noise is meant for one with the UE's mean gains
            gains = np.full((1, *known.shape), (known + unknown).mean())
            jamming = np.full(gains.shape, power(g).mean() + stray[0])
        else:
            gains, jamming = self._other_ues(aim)
        budgets = self.tx_power[:, None]
        own = (known + _RAYLEIGH * unknown) * budgets
        return Wiretaps(own, stray[:, None] * self.relay_power, gains * budgets, jamming * self.relay_power)

    def _other_ues(self, aim: float) -> tuple[FloatArray, FloatArray]:
        """Gains and jamming, (directions, K, M), of the signal's known part and then of its unknown part."""
        errors, users, even = self.errors, len(self.others), (1 - aim) / self.size
        variances = errors.h[self.others, np.arange(users)[:, None]], errors.g.mean(axis=1)[self.others]
        unknown, stray = (np.einsum("imjd,ij->dim", power(self.left), variance) for variance in variances)
        # J eavesdroppers can remove all but about D − J + 1/2 of D noises that come through unknown links.
        blind = even * stray * max(self.size - users + 1.5, 0)
        reach = self.strength.transpose(2, 0, 1) ** 2
        gains, jamming = power(self.signal).transpose(2, 0, 1), (even + aim) * reach + blind
        if not unknown.any():
            return gains, jamming
        return np.concatenate([gains, unknown]), np.concatenate([jamming, jamming[:1], (even * reach + blind)[1:]])

    def design(self, allocation: Allocation, aim: float) -> Design:
        """The design that carries out an allocation."""
        m, n, _ = self.channels.f.shape
        chosen, total = (allocation.holder, np.arange(m)), allocation.noise[:, None] * self.relay_power
        even = (1 - aim) / self.size
        noise = self.beams[chosen] * np.sqrt(even)
        if aim:
            strength = self.strength[chosen]
            weights = (self.signal[chosen] * strength / (1 + (even + aim) * total * strength**2))[:, : self.size]
            weights[~weights.any(axis=1), 0] = 1
            weights /= abs(weights).max(axis=1, keepdims=True)
            beam = self.right[chosen][:, : weights.shape[1]].conj().mT @ weights[:, :, None]
            beam /= np.linalg.norm(beam, axis=1, keepdims=True)
            noise += (np.sqrt(even + aim) - np.sqrt(even)) * (self.beams[chosen] @ beam) * beam.conj().mT
        powers = allocation.powers.T * self.tx_power
        return Design.from_blocks(np.zeros((m, n, n)), powers, noise * np.sqrt(total)[:, :, None])
