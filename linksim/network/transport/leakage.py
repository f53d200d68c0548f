"""What the eavesdroppers of a block may learn, as the random bits that it takes to hide a message from them."""

from copy import copy
from dataclasses import replace

import numpy as np

from linksim.errors import InputError
from linksim.network.assessment import Assessment
from linksim.network.eavesdroppers.interface import Exposure
from linksim.network.record import Role
from linksim.network.transport.quantiles import guided_limit, upper_limits
from linksim.network.transport.transport import Wiretap
from linksim.numerics.arrays import FloatArray, IntArray
from linksim.phy.codes import wiretap
from linksim.phy.constellation_information import EXPONENTS, mutual_information, renyi_information

# Following every sample is slow, so it is done only for the blocks at these quantiles of what the FFT windows leak.
_FOLLOWED = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 1])
_FOLLOWED_IF_CAUSAL = np.array([0.05, 0.5, 0.85, 1])  # each takes ten times as long


def needed_random_bits(block: Assessment, role: Role, user: int, advantage: float) -> float:
    """The ℓ for which the wiretap bound holds for a user's block, against each eavesdropper of a role."""
    bits, symbols = block.plan.bits[user], len(block.transmission.symbols)
    informations = [
        wiretap.gaussian_information(exposure.information, bits, symbols)
        if exposure.snr is None
        else renyi_information(exposure.snr, bits) * (symbols / len(exposure.snr))
        for exposure in _exposures(block, role, user)
    ]
    nothing = np.zeros(len(EXPONENTS))
    return float(np.max([wiretap.random_bits(information, advantage) for information in informations or [nothing]]))


def likely_random_bits(blocks: list[Assessment], user: int, goal: Wiretap) -> float:
    """An ℓ that suffices against the other UEs in all but the target share of blocks such as these."""

    def needed(block: Assessment) -> float:
        return needed_random_bits(block, Role.EVE, user, goal.advantage)

    if len(blocks) <= len(_FOLLOWED) or not _guards_every_sample(blocks[0]):
        return float(upper_limits(np.array([*map(needed, blocks)]), np.array([goal.target_failure]))[0])
    used = blocks[0].plan.bits[user] > 0
    guides = np.array([np.log1p(block.window_snr(user)[:, used]).sum(axis=1).max(initial=0) for block in blocks])
    places = _FOLLOWED_IF_CAUSAL if blocks[0].relay.causal else _FOLLOWED
    followed = np.argsort(guides)[np.rint(places * (len(blocks) - 1)).astype(int)]
    return guided_limit(guides, followed, np.array([needed(blocks[index]) for index in followed]), goal.target_failure)


def leaked_per_symbol(blocks: list[Assessment], user: int, orders: IntArray) -> FloatArray:
    """(eavesdroppers, orders, M): about what a symbol of each order adds to ℓ, in the mean over these blocks."""
    snr, first = np.stack([block.window_snr(user) for block in blocks]), blocks[0]
    if _guards_every_sample(first) or any(exposure.snr is None for exposure in first.exposure(Role.EVE, user)):
        return np.log2(1 + snr).mean(axis=0)[:, None] * (orders > 0)[:, None]  # the bound for any linear channel
    return np.stack([mutual_information(snr, order).mean(axis=0) for order in orders], axis=1)


def _guards_every_sample(block: Assessment) -> bool:
    """Whether ℓ must hold against eavesdroppers who keep every sample.

    The formula for the FFT window leaves out what paths beyond the prefix bring into it. Whoever keeps every sample
    has the window too, so the bound for that eavesdropper serves.
    """
    drop = block.transmission.drop
    late_paths = drop.setup.time_domain and (drop.distorted or block.plan.design.taps is not None)
    return late_paths or drop.setup.threat.receiver == "waveform"


def _exposures(block: Assessment, role: Role, user: int) -> list[Exposure]:
    """Those of the scenario's eavesdroppers, or of stronger ones where `_guards_every_sample` asks for that."""
    sent = block.transmission
    setup = sent.drop.setup
    if setup.threat.receiver == "waveform" or not _guards_every_sample(block):
        return block.exposure(role, user)
    drop = copy(sent.drop)
    drop.setup = replace(setup, threat=replace(setup.threat, receiver="waveform"))
    try:
        return Assessment.of(sent.plan, sent.states, drop, sent.symbols).exposure(role, user)
    except InputError as error:
        raise InputError(
            "secrecy.wiretap_code has no bound where ofdm.prefix is shorter than the channel, together with an echo "
            "round the ideal relay, a design that couples subcarriers, or delays beyond a whole symbol. Lengthen it."
        ) from error
