"""What the controller knows of the channels when it designs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from linksim.model import Channels, PerLink
from linksim.model.numerology import Numerology
from linksim.network.drop import Drop, Stream
from linksim.network.schedule import Report
from linksim.network.setup import Setup
from linksim.numerics.arrays import ComplexArray, power
from linksim.numerics.noise import complex_normal
from linksim.phy import ofdm


@dataclass(frozen=True, eq=False)
class Knowledge:
    """A channel report. The true channels are `expected` plus an independent error.

    Attributes:
        reported: the estimates as they came in.
        expected: the linear MMSE prediction of the channels while the design is in use.
        errors: each link's variance about that prediction.
    """

    reported: Channels
    expected: Channels
    errors: PerLink


def learn(drop: Drop, report: Report, grids: list[ComplexArray]) -> Knowledge:
    """What a report tells of the blocks that it serves. `grids` has any pilots as the UEs, then the relay, got them.

    Pilots cross the relay's chains, and so measure their errors too. Any other report is of the air alone.
    """
    gains, hardware = drop.medium.gains, drop.setup.hardware
    if not grids:
        return _through_chains(_aged(_stated_estimate(drop, report), gains, drop, report), drop.setup)
    gains = PerLink(gains.h, gains.f * hardware.chain_power, gains.g * hardware.chain_power)
    return _aged(_pilot_estimate(drop, gains, np.concatenate(grids[:-1]), grids[-1]), gains, drop, report)


def _stated_estimate(drop: Drop, report: Report) -> Knowledge:
    """The channels at the time of the report, plus Gaussian errors of the stated size, if any."""
    channels, gains = drop.medium.without_hardware(report.symbol), drop.medium.gains
    error = drop.setup.feedback.error
    errors = PerLink(*[gain * (error / (1 + error)) for gain in gains])
    if error == 0:
        return Knowledge(channels, channels, errors)
    rng = drop.seeds.rng(Stream.CSI_ERROR, report.serves[0].block or 0)
    truths = channels.h, channels.f, channels.g
    noisy = [x + np.sqrt(error * gain) * complex_normal(rng, x.shape) for x, gain in zip(truths, gains, strict=True)]
    return Knowledge(Channels(*noisy), Channels(*(x / (1 + error) for x in noisy)), errors)


@lru_cache(maxsize=4)
def pilot_grids(setup: Setup, air: Numerology) -> tuple[ComplexArray, ComplexArray]:
    """The grids of a pilot frame: first the base stations send, then the relay, each at full power.

    A relay antenna backs off as far as its amplifier needs to pass the pilots unclipped, as the `air` samples them.
    """
    pilots, antennas = setup.feedback.pilots, setup.shape.antennas
    assert pilots is not None
    symbol = np.arange(antennas) // pilots.spacing
    stations, relay = pilots.grid(setup.tx_power), pilots.grid(setup.relay_power / np.bincount(symbol)[symbol])
    if setup.saturation_power:
        peaks = power(ofdm.modulate(relay, air)).max(axis=1) * air.fft_size
        relay /= np.sqrt(np.maximum(peaks / setup.saturation_power, 1))[:, None, None]
    before, after = stations.shape[1], relay.shape[1]
    return np.pad(stations, ((0, 0), (0, after), (0, 0))), np.pad(relay, ((0, 0), (before, 0), (0, 0)))


def _pilot_estimate(drop: Drop, gains: PerLink, at_ues: ComplexArray, at_relay: ComplexArray) -> Knowledge:
    """The estimates from the grids that the UEs and the relay received in a pilot frame."""
    pilots, sampler = drop.setup.feedback.pilots, drop.medium.sampler
    assert pilots is not None
    stations, relay = pilot_grids(drop.setup, drop.domain.numerology)
    turn = pilots.symbols(len(stations))
    h, h_error = pilots.estimate(at_ues, stations, gains.h, sampler)
    f, f_error = pilots.estimate(at_relay, stations, gains.f, sampler)
    g, g_error = pilots.estimate(at_ues[:, turn:], relay[:, turn:], gains.g, sampler)
    channels = Channels(h, f, g)
    return Knowledge(channels, channels, PerLink(h_error, f_error, g_error))


def _aged(knowledge: Knowledge, gains: PerLink, drop: Drop, report: Report) -> Knowledge:
    """Allow for the UEs' movement between the report and the blocks that use it."""
    if not drop.medium.moving:
        return knowledge
    setup, expected, errors = drop.setup, knowledge.expected, knowledge.errors
    kept = float(setup.feedback.correlation(report.ages * setup.numerology.symbol_s).mean())
    h_error, g_error = (kept**2 * e + (1 - kept**2) * gain for e, gain in ((errors.h, gains.h), (errors.g, gains.g)))
    predicted = Channels(kept * expected.h, expected.f, kept * expected.g)
    return Knowledge(knowledge.reported, predicted, PerLink(h_error, errors.f, g_error))


def _through_chains(knowledge: Knowledge, setup: Setup) -> Knowledge:
    """Allow for the errors of the relay's chains, each of which multiplies its links by a random factor."""
    hardware, expected, errors = setup.hardware, knowledge.expected, knowledge.errors
    if not (hardware.gain_error_db or hardware.phase_error_deg):
        return knowledge
    spread = max(hardware.chain_power - hardware.chain_mean**2, 0)
    f_error, g_error = (
        spread * power(mean).mean(axis=0) + hardware.chain_power * error
        for mean, error in ((expected.f, errors.f), (expected.g, errors.g))
    )
    predicted = Channels(expected.h, hardware.chain_mean * expected.f, hardware.chain_mean * expected.g)
    return Knowledge(knowledge.reported, predicted, PerLink(errors.h, f_error, g_error))


def mistimed(knowledge: Knowledge, setup: Setup) -> Knowledge:
    """Allow for a timing mismatch that no pilots have measured: one of the stated size, and of either sign.

    It turns all relayed paths together against the direct ones, which to a receiver is the same as turning h alone. As
    an error of h it leaves of a neutralized link just what it really leaves, and it spares the nulls of the relay's
    noise. Independent errors of f or g would overstate it several times.
    """
    if setup.feedback.pilots or not setup.hardware.timing_mismatch_s:
        return knowledge
    expected, errors = knowledge.expected, knowledge.errors
    kept = setup.numerology.delay_response(setup.hardware.timing_mismatch_s).real[:, None, None]
    h_error = errors.h + ((1 - kept**2) * power(expected.h)).mean(axis=0)
    return Knowledge(
        knowledge.reported, Channels(kept * expected.h, expected.f, expected.g), errors._replace(h=h_error)
    )
