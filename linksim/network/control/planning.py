"""From a design and the controller's CSI to a plan."""

import math
from dataclasses import replace

import numpy as np

from linksim.errors import DesignError
from linksim.model import Channels, Design, PerLink
from linksim.model.rates import reflected
from linksim.model.relay_power import relay_power_per_antenna
from linksim.network.control.adaptation import Adaptation
from linksim.network.control.csi import Knowledge
from linksim.network.control.forecast import Forecast
from linksim.network.control.leakage import leaked_per_symbol, likely_random_bits
from linksim.network.path.plan import Plan
from linksim.network.propagation.drop import Drop
from linksim.network.relays.relay import OSCILLATES, Limit
from linksim.network.setup import Report, Setup
from linksim.numerics.arrays import BoolArray, FloatArray, IntArray
from linksim.phy import qam
from linksim.phy.codes.packing import pack
from linksim.schemes.solvers.uncertainty import expected_sinr

# Monte Carlo samples for each choice. Every choice has its own: it would look too good on those that it was made for.
_MODULATION_DRAWS, _RATE_DRAWS, _TRIAL_DRAWS = 16, 48, 4
# One stream in so many tracks the common phase, as NR's densest PT-RS does.
_PHASE_PILOT_SPACING = 24


def complete(design: Design, relay_limit: Limit, knowledge: Knowledge, drop: Drop, report: Report) -> Plan:
    """Choose the modulations, the codes and the secret messages' lengths for the blocks that a report serves."""
    setup, transport = drop.setup, drop.setup.transport
    codes = (transport.code,) * setup.shape.users if transport.code else ()
    plan = Plan(design, _modulations(design, knowledge, setup), codes, relay_limit=relay_limit)
    if setup.oscillators and setup.feedback.estimating:
        pilots = _phase_pilots(_mean_sinr(design, knowledge, setup)[0].T)
        plan = replace(plan, bits=plan.bits * ~pilots, phase_pilots=pilots)
    forecast = Forecast(knowledge, drop, report)
    if setup.feedback.estimating:
        plan = replace(plan, delay_spreads=forecast.delay_spreads(plan))
    if transport.target_bler:
        plan = _adapted(plan, forecast, setup)
    elif not transport.bits_per_symbol and _beyond_mean_sinr(design, drop):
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
    steady, scattered = _mean_sinr(design, knowledge, setup)
    return np.ascontiguousarray(qam.load_bits(steady, transport.target_ber, scattered).T)


def _mean_sinr(design: Design, knowledge: Knowledge, setup: Setup) -> tuple[FloatArray, FloatArray]:
    """`expected_sinr` on the UEs' effective channels. The controller takes self-interference for noise."""
    known, loop, noise = knowledge.expected, setup.hardware.self_interference, 1.0
    if loop and not np.isfinite(noise := 1 + loop * relay_power_per_antenna(known.matrices[1], design, loop).sum()):
        raise DesignError(OSCILLATES)
    known = known if design.directions is None else known.through_beams(design.directions)
    (h_error, f_error, g_error), ues = knowledge.errors, slice(known.users)
    h = known.h if design.phases is None else known.h + reflected(known.f, known.g, design.phases)
    plain = replace(design, directions=None, station_noise=None, phases=None)
    if not design.antennas:  # one idle antenna stands in for the relay
        plain = replace(plain, relay=np.zeros((len(h), 1, 1), complex))
    relay = slice(plain.antennas)
    whitened = Channels(h, known.f[:, relay] / np.sqrt(noise), known.g[..., relay])
    errors = PerLink(h_error[ues], f_error[relay] / noise, g_error[ues, relay])
    return expected_sinr(whitened, plain.with_input_gain(np.sqrt(noise)), errors)


def _beyond_mean_sinr(design: Design, drop: Drop) -> bool:
    """Whether the UEs meet anything that `_mean_sinr` leaves out."""
    setup = drop.setup
    sources = design.taps or design.station_noise is not None or design.phases is not None
    radios = setup.radios.evm or setup.hardware.evm or setup.oscillators
    return bool(sources or radios or setup.feedback.estimating or drop.distorted)


def _phase_pilots(sinr: FloatArray) -> BoolArray:
    """(K, M): the strongest of each run of a user's streams."""
    pilots = np.zeros(sinr.shape, bool)
    for chosen, own in zip(pilots, sinr, strict=True):
        if len(streams := np.flatnonzero(own)):
            runs = np.array_split(streams, -(-len(streams) // _PHASE_PILOT_SPACING))
            chosen[[run[own[run].argmax()] for run in runs]] = True
    return pilots


def _bearable_orders(plan: Plan, forecast: Forecast, target_ber: float) -> IntArray:
    """(K, M): the orders that meet the target in Monte Carlo samples, which show what `_modulations` leaves out."""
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
    codes = tuple(map(adaptation.code, forecast.sinrs_to_decode(plan, _RATE_DRAWS) / loss, bits))
    bits[[code is None for code in codes]] = 0
    return replace(plan, bits=bits, codes=codes)


def _secret_bits(plan: Plan, forecast: Forecast, setup: Setup) -> tuple[int, ...]:
    """Each user's message bits, less the random bits that suffice in all but the target share of blocks."""
    assert setup.transport.wiretap is not None
    packings = [code and pack(code, plan.bits[user], setup.symbols_per_block) for user, code in enumerate(plan.codes)]
    carried = {user: packing.message_bits for user, packing in enumerate(packings) if packing}
    needed = likely_random_bits(forecast, plan, list(carried), setup.transport.wiretap)
    spare = {user: carried[user] - random for user, random in zip(carried, needed, strict=True)}
    return tuple(math.floor(spare[user]) if spare.get(user, 0) > 0 else 0 for user in range(setup.shape.users))
