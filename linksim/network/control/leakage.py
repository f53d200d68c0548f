"""What the eavesdroppers of a block may learn, as the random bits that it takes to hide a message from them."""

import numpy as np

from linksim.network.control.quantiles import guided_limit, upper_limits
from linksim.network.receivers.assessment import Assessment
from linksim.network.setup import Wiretap
from linksim.numerics.arrays import FloatArray, IntArray
from linksim.phy.codes import wiretap
from linksim.phy.constellation_information import EXPONENTS, mutual_information, renyi_information

# Following every sample is slow, so it is done only for the blocks at these quantiles of what the FFT windows leak.
_FOLLOWED = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 1])
_FOLLOWED_IF_CAUSAL = np.array([0.05, 0.5, 0.85, 1])  # each takes ten times as long


def needed_random_bits(block: Assessment, user: int, advantage: float) -> float:
    """The ℓ for which the wiretap bound holds for a user's block, against each of its eavesdroppers."""
    bits, symbols = block.transmission.plan.bits[user], len(block.transmission.symbols)
    informations = [
        wiretap.gaussian_information(exposure.information, bits, symbols)
        if exposure.snr is None
        else renyi_information(exposure.snr, bits) * (symbols / len(exposure.snr))
        for exposure in block.for_wiretap_code.exposure(user)
    ]
    nothing = np.zeros(len(EXPONENTS))
    return float(np.max([wiretap.random_bits(information, advantage) for information in informations or [nothing]]))


def likely_random_bits(blocks: list[Assessment], user: int, goal: Wiretap) -> float:
    """An ℓ that suffices against the eavesdroppers who are foreseen, in all but the target share of such blocks."""
    first = blocks[0].transmission

    def needed(block: Assessment) -> float:
        return needed_random_bits(block, user, goal.advantage)

    if len(blocks) <= len(_FOLLOWED) or blocks[0].for_wiretap_code.receiver != "waveform":
        return float(upper_limits(np.array([*map(needed, blocks)]), np.array([goal.target_failure]))[0])
    snr = _window_snr(blocks, user)[..., first.plan.bits[user] > 0]
    guides = np.log1p(snr).sum(axis=2).max(axis=1, initial=0)
    places = _FOLLOWED_IF_CAUSAL if first.relay.filters_samples else _FOLLOWED
    followed = np.argsort(guides)[np.rint(places * (len(blocks) - 1)).astype(int)]
    return guided_limit(guides, followed, np.array([needed(blocks[index]) for index in followed]), goal.target_failure)


def leaked_per_symbol(blocks: list[Assessment], user: int, orders: IntArray) -> FloatArray:
    """(eavesdroppers, orders, M): about what a symbol of each order adds to ℓ, in the mean over these blocks."""
    snr, first = _window_snr(blocks, user), blocks[0].for_wiretap_code
    if first.receiver == "waveform" or any(exposure.snr is None for exposure in first.exposure(user)):
        return np.log2(1 + snr).mean(axis=0)[:, None] * (orders > 0)[:, None]  # the bound for any linear channel
    return np.stack([mutual_information(snr, order).mean(axis=0) for order in orders], axis=1)


def _window_snr(blocks: list[Assessment], user: int) -> FloatArray:
    """(blocks, coalitions, M)."""
    return np.stack([block.for_wiretap_code.window_snr[:, user] for block in blocks])
