"""Neutralization against the other UEs, and artificial noise against outsiders."""

from numbers import Integral, Real

import numpy as np

from linksim.errors import InputError
from linksim.model import Channels, Design, evaluate
from linksim.numerics.arrays import FloatArray, power
from linksim.schemes.joint import neutralize_some
from linksim.schemes.solvers.artificial_noise import unheard_beams
from linksim.schemes.solvers.neutralization import most_further_antennas


def shielded(
    channels: Channels, tx_power: FloatArray, relay_power: float, *, noise_share: float = 0.5, noise_dimensions: int = 1
) -> Design:
    """`joint` on a part of the relay's budget, with the rest spent on noise that no active UE hears.

    If it is told of further eavesdropping antennas, the noise gets a dimension for each that listens to a user, as far
    as N allows. Where it knows their channels, it neutralizes at them instead if that gives the higher secrecy rate.

    Args:
        channels: with N > `noise_dimensions`.
        tx_power: (K,).
        relay_power: the relay's budget.
        noise_share: the part of it for the noise, from 0 to 1. With 0 the design is `joint`'s.
        noise_dimensions: the fewest colluding listeners to hold off. At most N − `noise_dimensions` users share a
            subcarrier, so that the noise has at least that many dimensions.
    """
    check_size(channels.antennas, noise_share, noise_dimensions)
    if not (channels.eve_antennas and noise_share):
        return _shield(channels, tx_power, relay_power, noise_share, noise_dimensions)
    dimensions = max(noise_dimensions, min(most_further_antennas(channels), channels.antennas - 1))
    jamming = _shield(channels.without_eavesdroppers(), tx_power, relay_power, noise_share, dimensions)
    if not channels.all_h[:, channels.users :].any():
        return jamming
    neutralizing = _shield(channels, tx_power, relay_power, noise_share, noise_dimensions)
    return max(neutralizing, jamming, key=lambda made: (evaluate(channels, made).secrecy.sum(), made.feasible))


def _shield(
    channels: Channels, tx_power: FloatArray, relay_power: float, noise_share: float, dimensions: int
) -> Design:
    most_users = channels.antennas - dimensions if noise_share else channels.users
    made = neutralize_some(channels, tx_power, (1 - noise_share) * relay_power, most_users)
    powers = made.powers
    if not (noise_share and powers.any()):
        return made
    beams = unheard_beams(channels.g, powers > 0)
    # An outsider's loss grows with the logarithm of the noise on each stream, so each stream gets an equal part.
    streams = np.count_nonzero(powers, axis=1)
    each_beam = noise_share * relay_power * streams / streams.sum() / np.maximum(power(beams).sum(axis=(1, 2)), 0.5)
    return Design.from_blocks(made.relay, powers, beams * np.sqrt(each_beam)[:, None, None])


def check_size(antennas: int, noise_share: float = 0.5, noise_dimensions: int = 1) -> None:
    """Raise `InputError` unless the options are valid, and leave an antenna for a user."""
    if isinstance(noise_share, bool) or not isinstance(noise_share, Real) or not 0 <= noise_share <= 1:
        raise InputError(f"noise_share is {noise_share!r}. Give a share of the relay's budget from 0 to 1, not in dB.")
    if isinstance(noise_dimensions, bool) or not isinstance(noise_dimensions, Integral) or noise_dimensions < 1:
        raise InputError(f"noise_dimensions is {noise_dimensions!r}. Give a whole number, 1 or more.")
    if noise_share and antennas <= noise_dimensions:
        raise InputError(
            f"shielded with noise_dimensions = {noise_dimensions} needs at least {noise_dimensions + 1} relay "
            f"antennas, but the relay has {antennas}. Raise relay_antennas, lower noise_dimensions, or use 'joint'."
        )
