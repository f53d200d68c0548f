"""What the eavesdroppers of a block may learn, as the random bits that it takes to hide a message from them."""

from itertools import chain, islice

import numpy as np

from linksim.network.control.forecast import Forecast
from linksim.network.control.quantiles import guided_limit, upper_limits
from linksim.network.path.plan import Plan
from linksim.network.receivers.assessment import Assessment
from linksim.network.setup import Wiretap
from linksim.numerics.arrays import FloatArray, IntArray
from linksim.phy.codes import wiretap
from linksim.phy.constellation_information import EXPONENTS, mutual_information, renyi_information

_DRAWS, _CANDIDATES = 96, 32
# Of the failure target. A tail that is fitted to a dozen samples can be heavier than it seems.
_AIM = 0.7
# Following every sample is slow, and ten times as slow behind a causal relay. So it is done only for a few of the
# candidates, at these quantiles of what their FFT windows leak, and for so many moving blocks: their symbol boundaries
# leak more than those of any static one. By whether the relay is causal, and whether the channels move:
_FOLLOWED: dict[tuple[bool, bool], tuple[list[float], int]] = {
    (False, False): ([0, 0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 1], 0),
    (False, True): ([], 8),
    (True, False): ([0.05, 0.5, 0.85, 1], 0),
    (True, True): ([0.05, 0.6, 1], 1),
}


def needed_random_bits(block: Assessment, user: int, advantage: float) -> float:
    """The ℓ for which the wiretap bound holds for a user's block, against each of its eavesdroppers."""
    return random_bits_against(informations(block, user), advantage)


def random_bits_against(informations: FloatArray, advantage: float) -> float:
    """That ℓ, from the block's `informations`."""
    return float(np.max([wiretap.random_bits(information, advantage) for information in informations]))


def informations(block: Assessment, user: int) -> FloatArray:
    """(eavesdroppers, `EXPONENTS`): each one's Rényi information on a user's block, in bit; zeros if there is none."""
    bits, symbols = block.transmission.plan.bits[user], len(block.transmission.symbols)
    each = [
        wiretap.gaussian_information(exposure.information, bits, symbols)
        if exposure.snr is None
        else renyi_information(exposure.snr, bits) * (symbols / len(exposure.snr))
        for exposure in block.for_wiretap_code.exposure(user)
    ]
    return np.array(each or [np.zeros(len(EXPONENTS))])


def likely_random_bits(forecast: Forecast, plan: Plan, users: list[int], goal: Wiretap) -> list[float]:
    """For each user, an ℓ that suffices against the foreseen eavesdroppers in all but the target share of blocks."""
    if not users:
        return []
    blocks, share = forecast.assess(plan, _DRAWS), _AIM * goal.target_failure
    first = list(islice(blocks, _CANDIDATES))
    if len(first) < _CANDIDATES or first[0].for_wiretap_code.receiver != "waveform":
        needed = [[needed_random_bits(block, user, goal.advantage) for user in users] for block in chain(first, blocks)]
        return [float(upper_limits(draws, np.array([share]))[0]) for draws in np.transpose(needed)]
    quantiles, moving = _FOLLOWED[first[0].transmission.relay.filters_samples, forecast.moves]
    first += forecast.assess(plan, moving, moving=True)
    # What the windows leak is cheap, and ℓ lies close to a straight line over it: a control variate.
    leaked = (np.log1p(block.for_wiretap_code.window_snrs) * (plan.bits > 0) for block in chain(first, blocks))
    guides = np.array([nats.sum(axis=3).mean(axis=1).max(axis=0, initial=0) for nats in leaked])
    places, limits = np.rint(np.multiply(quantiles, _CANDIDATES - 1)).astype(int), []
    for user in users:
        followed = np.append(np.argsort(guides[:_CANDIDATES, user])[places], np.arange(_CANDIDATES, len(first)))
        values = np.array([needed_random_bits(first[index], user, goal.advantage) for index in followed])
        limits.append(guided_limit(guides[:, user], followed, values, share))
    return limits


def leaked_per_symbol(blocks: list[Assessment], user: int, orders: IntArray) -> FloatArray:
    """(eavesdroppers, orders, M): about what a symbol of each order adds to ℓ, in the mean over these blocks."""
    snr, first = np.stack([block.for_wiretap_code.window_snr[:, user] for block in blocks]), blocks[0].for_wiretap_code
    if first.receiver == "waveform" or any(exposure.snr is None for exposure in first.exposure(user)):
        return np.log2(1 + snr).mean(axis=0)[:, None] * (orders > 0)[:, None]  # the bound for any linear channel
    return np.stack([mutual_information(snr, order).mean(axis=0) for order in orders], axis=1)
