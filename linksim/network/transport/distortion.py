"""What the formulas leave out at the UEs, clipping and interference between symbols, found by sending trial blocks."""

from copy import copy

import numpy as np

from linksim.network.assessment import Assessment
from linksim.network.drop import Seeds
from linksim.network.relays.causal import CausalOperation
from linksim.network.relays.causal_processor import CausalProcessor
from linksim.network.relays.ideal_processor import IdealProcessor
from linksim.network.schedule import Frame
from linksim.network.transmission import Heard, Sent
from linksim.network.window import Ues
from linksim.numerics.arrays import FloatArray, power
from linksim.numerics.noise import complex_normal

_SYMBOLS = 56


def measure_distortion(blocks: list[Assessment], rng: np.random.Generator) -> FloatArray:
    """(K, M): the factor by which distortion raises the noise on each stream.

    Distortion comes in bursts, and a decoder is misled by the symbols that they hit. So the mean of each stream is
    raised by as much as the worst OFDM symbol exceeds the mean of all.
    """
    trials = -(-_SYMBOLS // len(blocks[0].transmission.symbols))
    ratios = [_error_ratio(blocks[trial % len(blocks)], rng) for trial in range(max(trials, len(blocks)))]
    joined = np.concatenate(ratios, axis=1)
    by_symbol = joined.sum(axis=2)
    worst = by_symbol.max(axis=1) / np.maximum(by_symbol.mean(axis=1), 1e-300)
    return np.maximum(joined.mean(axis=1) * worst[:, None], 1)


def _error_ratio(block: Assessment, rng: np.random.Generator) -> FloatArray:
    """(K, T, M): the power of the UEs' error vectors over that of the formulas, in one block of random symbols."""
    sent, relay, design = block.transmission, block.relay, block.plan.design
    drop, state, burst = copy(sent.drop), sent.states[0], sent.symbols
    drop.seeds = Seeds(int(rng.integers(2**63)), 0)
    domain, shape, frame = drop.domain, drop.setup.shape, Frame(burst, 0)
    if isinstance(relay, CausalOperation):
        state, forward = state.two_hops, CausalProcessor(drop, relay, frame, None).forward
    else:
        forward = IdealProcessor(drop, relay, frame).forward

    symbols = complex_normal(rng, (shape.users, len(burst), shape.subcarriers))
    grid = symbols @ design.precoding.swapaxes(1, 2) if design.dense else symbols * design.precoding.T[:, None]
    signal = domain.modulate(grid, burst)
    # The block follows itself, so that its first symbol has one before it.
    arrived = domain.propagate(state.downlink, signal, signal)
    arrived += complex_normal(rng, arrived.shape)
    forwarded = forward(arrived[: shape.antennas], burst)
    heard = domain.demodulate(arrived[shape.antennas :] + domain.propagate(state.relayed, forwarded, forwarded), burst)
    ues = Ues(sent)
    estimates = [
        ues.detect(user, Heard([], heard[user, None]), Sent(symbols, drop.seeds, 0)).estimates
        for user in range(shape.users)
    ]
    return power(np.array(estimates) - symbols) * ues.sinr[0, :, None]
