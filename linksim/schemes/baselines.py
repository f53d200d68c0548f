"""The paper's four baselines: a repeater or no relay, with full (FS) or orthogonal (OS) sharing of the spectrum.

At most one user sends on a subcarrier, and only if its UE hears it better than all its eavesdroppers together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.errors import InputError, suggest
from linksim.model import Channels, Design
from linksim.model.block_link import BlockLink
from linksim.numerics.arrays import FloatArray, IntArray, power
from linksim.numerics.stacks import product
from linksim.schemes.solvers.secrecy_filling import secrecy_nats, secrecy_water_fill

REPEATER_GAINS = ("budget", "paper", "best")
# Backing off goes in steps of 6 dB until the repeater adds this little to what a UE hears, and then in finer ones.
_NEGLIGIBLE = 1e-3
_MOST_STEPS = 24
_REFINEMENTS = 3

# From each stream's SNR at its UE and at the eavesdroppers, (M, K), at equal powers, to each subcarrier's user, (M,).
_Sharing = Callable[[FloatArray, FloatArray], IntArray]


class _Shares(NamedTuple):
    """The powers, (M, K), behind a repeater of some gain, and their sum secrecy rate in nat."""

    gain: float
    powers: FloatArray
    secrecy: float


def ic_fs(channels: Channels, tx_power: FloatArray, relay_power: float) -> Design:
    """No relay. Each subcarrier goes to the user with the highest secrecy rate on it."""
    return _design(channels, 0.0, _share(channels, 0.0, tx_power, _best_user).powers)


def ic_os(channels: Channels, tx_power: FloatArray, relay_power: float) -> Design:
    """No relay. Each user has a fixed, contiguous K-th of the band."""
    return _design(channels, 0.0, _share(channels, 0.0, tx_power, _equal_portions).powers)


def repeater_fs(
    channels: Channels, tx_power: FloatArray, relay_power: float, *, repeater_gain: str = "budget"
) -> Design:
    """The relay is a multiple of the identity. Each subcarrier goes to the user with the highest secrecy rate on it.

    With `repeater_gain` "budget" the relay sends exactly `relay_power`. With "paper" its gain is √(relay_power / MN),
    which ignores the signal's power and so exceeds the budget. With "best" it is the gain of highest sum secrecy rate
    within the budget, which may be 0.
    """
    return _repeater(channels, tx_power, relay_power, repeater_gain, _best_user)


def repeater_os(
    channels: Channels, tx_power: FloatArray, relay_power: float, *, repeater_gain: str = "budget"
) -> Design:
    """The relay of `repeater_fs`. Each user has a fixed, contiguous K-th of the band."""
    return _repeater(channels, tx_power, relay_power, repeater_gain, _equal_portions)


def _best_user(own: FloatArray, overheard: FloatArray) -> IntArray:
    return (np.log1p(own) - np.log1p(overheard)).argmax(axis=1)


def _equal_portions(own: FloatArray, overheard: FloatArray) -> IntArray:
    subcarriers, users = own.shape
    return np.arange(subcarriers) * users // subcarriers


def _repeater(channels: Channels, tx_power: FloatArray, relay_power: float, rule: str, sharing: _Sharing) -> Design:
    if rule not in REPEATER_GAINS:
        raise InputError(f"repeater_gain is {rule!r}, which is not a rule. {suggest(str(rule), REPEATER_GAINS)}")
    noise = channels.subcarriers * channels.antennas
    if rule == "paper":
        gain = np.sqrt(relay_power / noise)
        return _design(channels, gain, _share(channels, gain, tx_power, sharing).powers)

    # The gain and the powers depend on each other. The gain comes last, so the budget holds even if they do not settle.
    heard = power(channels.f).sum(axis=1)

    def most_gain(powers: FloatArray) -> float:
        return np.sqrt(relay_power / (noise + (heard * powers).sum()))

    gain = most_gain(tx_power / channels.subcarriers)
    for _ in range(8):
        shares = _share(channels, gain, tx_power, sharing)
        gain = most_gain(shares.powers)
        if abs(gain - shares.gain) <= 1e-3 * gain:
            break
    if rule == "best":
        shares = _back_off(channels, shares, tx_power, sharing)
        gain = min(shares.gain, most_gain(shares.powers))
    return _design(channels, gain, shares.powers)


def _back_off(channels: Channels, full: _Shares, tx_power: FloatArray, sharing: _Sharing) -> _Shares:
    """The best gain from 0 to that of `full`. The rate may have several peaks, so the coarse search covers them all."""

    def best(held: _Shares, gains: list[float]) -> _Shares:
        trials = [_share(channels, gain, tx_power, sharing) for gain in gains if gain < full.gain]
        return max([held, *trials], key=lambda shares: shares.secrecy)

    relayed = power(product(channels.g, channels.f)) @ tx_power / channels.subcarriers + power(channels.g).sum(axis=2)
    coarse = full.gain / 2.0 ** np.arange(1, _MOST_STEPS + 1)
    found = best(full, [*coarse[coarse**2 * relayed.mean(axis=0).max() > _NEGLIGIBLE], 0.0])
    for refinement in range(1, _REFINEMENTS + 1 if found.gain else 0):
        found = best(found, [found.gain * 2 ** (sign / 2**refinement) for sign in (-1, 1)])
    return found


def _share(channels: Channels, gain: float, tx_power: FloatArray, sharing: _Sharing) -> _Shares:
    """Secrecy water-filling over the subcarriers that each user holds, behind the relay gain · I."""
    forwarded = gain * channels.all_g
    link = BlockLink(channels.all_h + product(forwarded, channels.f), forwarded)
    own = power(np.diagonal(link.gain, axis1=1, axis2=2)) / (1 + power(forwarded[:, : channels.users]).sum(axis=2))
    overheard = link.overheard(channels.listening).sinr
    even = tx_power / channels.subcarriers
    held = sharing(own * even, overheard * even)[:, None] == np.arange(channels.users)
    powers = secrecy_water_fill((own * held).T, overheard.T, tx_power).T
    return _Shares(gain, powers, float(secrecy_nats(own, overheard, powers).sum()))


def _design(channels: Channels, gain: float, powers: FloatArray) -> Design:
    m, n, _ = channels.f.shape
    return Design.from_blocks(np.broadcast_to(gain * np.eye(n), (m, n, n)), powers)
