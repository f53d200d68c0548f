"""The channel state information (CSI) that the controller has when it designs: imperfect, and outdated."""

from dataclasses import dataclass, replace

import numpy as np

from linksim.model import Channels, PerLink
from linksim.model.channels import channels_of
from linksim.network.path.stations import pilot_grids
from linksim.network.propagation.drop import Drop
from linksim.network.setup import Report, Setup, Stream
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.noise import complex_normal


@dataclass(frozen=True, eq=False)
class Knowledge:
    """A channel report. The true channels are `expected` plus an independent error.

    Attributes:
        reported: the estimates as they came in.
        expected: the linear MMSE prediction of the channels while the design is in use.
        errors: each link's variance about that prediction, as a mean over a base station's antennas.
    """

    reported: Channels
    expected: Channels
    errors: PerLink


def learn(drop: Drop, report: Report, grids: list[ComplexArray]) -> Knowledge:
    """What a report tells of the blocks that it serves.

    `grids` has any pilots as the reporting antennas, then the relay, got them. Pilots cross the relay's RF chains, and
    so measure their errors too. Any other report is of the propagation alone.
    """
    setup, (h, f, g) = drop.setup, drop.medium.gains
    gains, chain_power = PerLink(h[: setup.antennas.reporting], f, g[: setup.antennas.reporting]), 1.0
    if grids:
        chain_power = setup.hardware.chain_power
        gains = PerLink(gains.h, gains.f * chain_power, gains.g * chain_power)
        knowledge = _aged(_pilot_estimate(drop, gains, *grids), gains, drop, report)
    else:
        knowledge = _through_chains(_aged(_stated_estimate(drop, gains, report), gains, drop, report), setup)
    return _with_unreported(knowledge, drop)


def mistimed(knowledge: Knowledge, setup: Setup) -> Knowledge:
    """Allow for a timing mismatch that no pilots have measured: one of the stated size, and of either sign.

    It turns all relayed paths together against the direct ones, which to a receiver is the same as turning h alone. As
    an error of h it leaves of a neutralized link just what it really leaves, and it spares the nulls of the relay's
    noise. Independent errors of f or g would overstate it several times.
    """
    if setup.feedback.pilots or not setup.hardware.timing_mismatch_s:
        return knowledge
    (h, f, g), errors = knowledge.expected.matrices, knowledge.errors
    kept = setup.numerology.delay_response(setup.hardware.timing_mismatch_s).real[:, None, None]
    errors = errors._replace(h=errors.h + _per_station(((1 - kept**2) * power(h)).mean(axis=0), setup))
    return Knowledge(knowledge.reported, knowledge.expected.with_matrices(kept * h, f, g), errors)


def pilot_noise(drop: Drop, gains: FloatArray, from_relay: bool) -> FloatArray:
    """(rx, tx): the noise variance on each link's pilots, with the distortion and ICI in that symbol."""
    setup = drop.setup
    sent = power(pilot_grids(setup, drop.domain.numerology)[from_relay]).mean(axis=2)
    shares = np.full(len(sent), (setup.hardware.evm if from_relay else setup.radios.evm) ** 2)
    if setup.oscillators and not from_relay:
        shares += np.repeat([1 - each.kept for each in setup.oscillators], setup.shape.station_antennas)
    return 1 + (gains @ (shares[:, None] * sent))[:, sent.argmax(axis=1)]


def _stated_estimate(drop: Drop, gains: PerLink, report: Report) -> Knowledge:
    """The channels at the time of the report, plus Gaussian errors of the stated size, if any."""
    channels, error, users = (
        drop.medium.without_hardware(report.symbol),
        drop.setup.feedback.error,
        drop.setup.shape.users,
    )
    errors = _per_stations(PerLink(*[gain * (error / (1 + error)) for gain in gains]), drop.setup)
    if error == 0:
        return Knowledge(channels, channels, errors)
    rng, noisy = drop.seeds.rng(Stream.CSI_ERROR, report.serves[0].block or 0), [x.copy() for x in channels.matrices]
    # The UEs' own errors come first, so that further antennas leave them as they are.
    ues, further = slice(users), slice(users, None)
    for link, rows in ((0, ues), (1, slice(None)), (2, ues), (0, further), (2, further)):
        noisy[link][:, rows] += np.sqrt(error * gains[link][rows]) * complex_normal(rng, noisy[link][:, rows].shape)
    return Knowledge(channels.with_matrices(*noisy), channels.with_matrices(*(x / (1 + error) for x in noisy)), errors)


def _pilot_estimate(drop: Drop, gains: PerLink, at_receivers: ComplexArray, at_relay: ComplexArray) -> Knowledge:
    """The estimates from the grids that the reporting antennas and the relay received in a frame of pilots."""
    setup, pilots, sampler = drop.setup, drop.setup.feedback.pilots, drop.medium.sampler
    assert pilots is not None
    stations, relay = pilot_grids(setup, drop.domain.numerology)
    turn = pilots.symbols(len(stations))
    h, h_error = pilots.estimate(
        at_receivers, stations, gains.h / (noise := pilot_noise(drop, gains.h, False)), sampler
    )
    f, f_error = pilots.estimate(at_relay, stations, gains.f / (f_noise := pilot_noise(drop, gains.f, False)), sampler)
    g_noise = pilot_noise(drop, gains.g, True)
    g, g_error = pilots.estimate(at_receivers[:, turn:], relay[:, turn:], gains.g / g_noise, sampler)
    channels = channels_of((h, f, g), setup.antennas.owners(len(at_receivers)))
    errors = PerLink(h_error * noise, f_error * f_noise, g_error * g_noise)
    return Knowledge(channels, channels, _per_stations(errors, setup))


def _aged(knowledge: Knowledge, gains: PerLink, drop: Drop, report: Report) -> Knowledge:
    """Allow for the receivers' movement between the report and the blocks that use it."""
    if not drop.medium.moving:
        return knowledge
    setup, (h, f, g), errors = drop.setup, knowledge.expected.matrices, knowledge.errors
    gains = _per_stations(gains, setup)
    kept = float(setup.feedback.correlation(report.ages * setup.numerology.symbol_s).mean())
    h_error, g_error = (kept**2 * e + (1 - kept**2) * gain for e, gain in ((errors.h, gains.h), (errors.g, gains.g)))
    predicted = knowledge.expected.with_matrices(kept * h, f, kept * g)
    return Knowledge(knowledge.reported, predicted, PerLink(h_error, errors.f, g_error))


def _through_chains(knowledge: Knowledge, setup: Setup) -> Knowledge:
    """Allow for the errors of the relay's RF chains, each of which multiplies its links by a random factor."""
    hardware, errors = setup.hardware, knowledge.errors
    if not (hardware.gain_error_db or hardware.phase_error_deg):
        return knowledge
    (h, f, g), spread = knowledge.expected.matrices, max(hardware.chain_power - hardware.chain_mean**2, 0)
    f_error = spread * _per_station(power(f).mean(axis=0), setup) + hardware.chain_power * errors.f
    g_error = spread * power(g).mean(axis=0) + hardware.chain_power * errors.g
    predicted = knowledge.expected.with_matrices(h, hardware.chain_mean * f, hardware.chain_mean * g)
    return Knowledge(knowledge.reported, predicted, PerLink(errors.h, f_error, g_error))


def _with_unreported(knowledge: Knowledge, drop: Drop) -> Knowledge:
    """Statistical CSI: an antenna of which only the mean gain is known is an estimate of 0 with that error variance."""
    setup, antennas = drop.setup, drop.setup.antennas
    if not (unreported := antennas.known - antennas.reporting):
        return knowledge

    def padded(links: ComplexArray, axis: int) -> ComplexArray:
        return np.pad(links, [(0, unreported * (axis == place)) for place in range(3)])

    def extended(channels: Channels) -> Channels:
        (h, f, g), paths = channels.matrices, channels.impulses
        paths = paths and replace(paths, h=padded(paths.h, 0), g=padded(paths.g, 0))
        return channels_of((padded(h, 1), f, padded(g, 1)), antennas.owners(antennas.known), paths)

    errors, gains = knowledge.errors, _per_stations(drop.medium.gains, setup)
    h_error, g_error = (np.vstack([e, gain[len(e) :]]) for e, gain in ((errors.h, gains.h), (errors.g, gains.g)))
    return Knowledge(extended(knowledge.reported), extended(knowledge.expected), PerLink(h_error, errors.f, g_error))


def _per_station(values: FloatArray, setup: Setup) -> FloatArray:
    """(rows, K): the mean of (rows, K·T) over each base station's antennas."""
    antennas = setup.shape.station_antennas
    return values if antennas == 1 else values.reshape(len(values), -1, antennas).mean(axis=2)


def _per_stations(values: PerLink, setup: Setup) -> PerLink:
    return PerLink(_per_station(values.h, setup), _per_station(values.f, setup), values.g)
