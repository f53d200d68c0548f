"""From a design and the controller's knowledge to a plan."""

import math
from dataclasses import replace

import numpy as np

from linksim.model import Channels, Design
from linksim.network.drop import Drop
from linksim.network.knowledge import Knowledge
from linksim.network.relays.gain_control import Limit
from linksim.network.relays.operation import planned_noise
from linksim.network.schedule import Report
from linksim.network.setup import Setup
from linksim.network.transport.adaptation import Adaptation
from linksim.network.transport.forecast import Forecast
from linksim.network.transport.leakage import leaked_per_symbol, likely_random_bits
from linksim.network.transport.plan import Plan
from linksim.numerics.arrays import FloatArray, IntArray
from linksim.phy import qam
from linksim.phy.codes.packing import pack
from linksim.schemes.solvers.uncertainty import expected_sinr

# Imagined blocks for each choice. Every choice has its own: it would look too good on those that it was made for.
_MODULATION_DRAWS, _RATE_DRAWS, _LEAKAGE_DRAWS, _TRIAL_DRAWS = 16, 48, 32, 4


def complete(design: Design, relay_limit: Limit, knowledge: Knowledge, drop: Drop, report: Report) -> Plan:
    """Choose the modulations, the codes and the secret messages' lengths for the blocks that a report serves."""
    setup, transport = drop.setup, drop.setup.transport
    codes = (transport.code,) * setup.shape.users if transport.code else ()
    plan = Plan(design, _modulations(design, knowledge, setup), codes, relay_limit=relay_limit)
    forecast = Forecast(knowledge, drop, report)
    if transport.target_bler:
        plan = _adapted(plan, forecast, setup)
    elif (design.taps or setup.feedback.estimating or drop.distorted) and not transport.bits_per_symbol:
        plan = replace(plan, bits=np.minimum(plan.bits, _bearable_orders(plan, forecast, transport.target_ber)))
    if transport.wiretap:
        plan = replace(plan, secret_bits=_secret_bits(plan, forecast, setup))
    return plan


def _modulations(design: Design, knowledge: Knowledge, setup: Setup) -> IntArray:
    """(K, M): the stated order, or the highest that meets the target BER. A stream without power carries no bits.

    For a target BLER, QPSK stands in until `_adapted` has chosen.
    """
    transport = setup.transport
    if transport.bits_per_symbol or transport.target_bler:
        return np.multiply(design.powers.T > 0, transport.bits_per_symbol or 2, dtype=np.int64, order="C")
    known = knowledge.expected
    noise = planned_noise(design, known.f, setup)
    whitened = Channels(known.h, known.f / np.sqrt(noise), known.g)
    errors = knowledge.errors._replace(f=knowledge.errors.f / noise)
    steady, scattered = expected_sinr(whitened, design.with_input_gain(np.sqrt(noise)), errors)
    return np.ascontiguousarray(qam.load_bits(steady, transport.target_ber, scattered).T)


def _bearable_orders(plan: Plan, forecast: Forecast, target_ber: float) -> IntArray:
    """(K, M): the orders that meet the target in imagined blocks, which show what `_modulations` leaves out."""
    sinr = forecast.sinrs(forecast.assess(plan, _MODULATION_DRAWS)) / forecast.distortion(plan, _TRIAL_DRAWS)[:, None]
    bits = np.zeros_like(plan.bits)
    for order in qam.ADAPTIVE_ORDERS:
        bits[qam.ber(sinr, order).mean(axis=1) <= target_ber] = order
    return bits


def _adapted(plan: Plan, forecast: Forecast, setup: Setup) -> Plan:
    """The plan with each user's modulations and code chosen for the target BLER. Without such a code, no bits."""
    adaptation = Adaptation(setup.transport, setup.symbols_per_block)
    blocks, bits = list(forecast.assess(plan, _MODULATION_DRAWS)), np.zeros_like(plan.bits)
    loss = forecast.distortion(plan, _TRIAL_DRAWS)[:, None]
    for user, sinr in enumerate(forecast.sinrs(blocks) / loss):
        leaked = leaked_per_symbol(blocks, user, adaptation.orders) if setup.transport.wiretap else None
        bits[user] = adaptation.modulations(sinr, leaked)
    sinrs: FloatArray = forecast.sinrs(forecast.assess(plan, _RATE_DRAWS)) / loss
    if setup.feedback.estimating:
        sinrs = forecast.with_drawn_estimates(sinrs, _RATE_DRAWS)
    codes = tuple(map(adaptation.code, sinrs, bits))
    bits[[code is None for code in codes]] = 0
    return replace(plan, bits=bits, codes=codes)


def _secret_bits(plan: Plan, forecast: Forecast, setup: Setup) -> tuple[int, ...]:
    """Each user's message bits, less the random bits that suffice in all but the target share of blocks."""
    assert setup.transport.wiretap is not None
    blocks, lengths = list(forecast.assess(plan, _LEAKAGE_DRAWS)), [0] * setup.shape.users
    for user, code in enumerate(plan.codes):
        if packing := code and pack(code, plan.bits[user], setup.symbols_per_block):
            spare = packing.message_bits - likely_random_bits(blocks, user, setup.transport.wiretap)
            lengths[user] = math.floor(spare) if spare > 0 else 0
    return tuple(lengths)
