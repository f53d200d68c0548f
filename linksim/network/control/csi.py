"""The channel state information (CSI) that the controller has when it designs: imperfect, and outdated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linksim.model import Channels, PerLink
from linksim.model.channels import channels_of
from linksim.network.path.stations import pilot_grids
from linksim.network.propagation.drop import Drop
from linksim.network.setup import Report, Setup, Stream
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.noise import complex_normal
from linksim.phy.prediction import Predictor

_ONE_REPORT = (np.ones((1, 1, 1)),) * 3


@dataclass(frozen=True, eq=False)
class Measurement:
    """A report, with `grids`: any pilots as the reporting antennas, then the relay, got them."""

    drop: Drop
    report: Report
    grids: list[ComplexArray]

    @cached_property
    def stated(self) -> Channels:
        """What is reported without pilots: the channels at that time, plus Gaussian errors of the stated size."""
        drop, report, setup = self.drop, self.report, self.drop.setup
        channels, error = drop.medium.without_hardware(report.symbol), setup.feedback.error
        if error == 0:
            return channels
        index = (report.serves[0].block or 0) if report.serves else setup.blocks + report.symbol
        rng, noisy = drop.seeds.rng(Stream.CSI_ERROR, index), [x.copy() for x in channels.matrices]
        # The UEs' own errors come first, so that further antennas leave them as they are.
        ues, further = slice(setup.shape.users), slice(setup.shape.users, setup.antennas.reporting)
        for link, rows in ((0, ues), (1, slice(None)), (2, ues), (0, further), (2, further)):
            deviation = np.sqrt(error * drop.medium.gains[link][rows])
            noisy[link][:, rows] += deviation * complex_normal(rng, noisy[link][:, rows].shape)
        return channels.with_matrices(*noisy)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The reports taken as one, from which the channels' posterior follows. Axes of length 1 stand for all links.

    Attributes:
        channels: the one report's estimates, or those from a `Predictor`'s weighted sum of several.
        noise_gains: for h, f and g, (rx, tx): the noise in that sum over the noise in one report.
        correlations: for h and g, (rx, tx, symbols served): between the links then and as measured. None if static.
    """

    channels: Channels
    noise_gains: Sequence[FloatArray]
    correlations: Sequence[FloatArray] | None = None


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What the reports tell. The true channels are `expected` plus an independent error.

    Attributes:
        reported: the estimates as they came in or, from several reports, their prediction.
        expected: the linear MMSE prediction of the channels while the design is in use.
        errors: each link's variance about that prediction, as a mean over a base station's antennas.
    """

    reported: Channels
    expected: Channels
    errors: PerLink
    evidence: Evidence


def learn(history: Sequence[Measurement]) -> Knowledge:
    """What the latest reports tell of the blocks that the last of them serves.

    Pilots cross the relay's RF chains, and so measure their errors too. Any other report is of the propagation alone.
    """
    drop, report, piloted = history[-1].drop, history[-1].report, bool(history[-1].grids)
    setup, (h, f, g) = drop.setup, drop.medium.gains
    rows, chains = setup.antennas.reporting, setup.hardware.chain_power if piloted else 1.0
    gains, estimate = PerLink(h[:rows], f * chains, g[:rows] * chains), _pilot_estimate if piloted else _stated_estimate
    knowledge = estimate(history[-1:], _ONE_REPORT, gains)
    if len(history) > 1:
        weights, correlations = _wiener_weights(history, gains, knowledge.errors)
        knowledge = _aged(estimate(history, weights, gains), gains, correlations[::2])
        knowledge = replace(knowledge, reported=knowledge.expected)
    elif drop.medium.moving:
        correlation = setup.feedback.correlation(report.ages * setup.numerology.symbol_s)
        knowledge = _aged(knowledge, gains, [correlation[None, None]] * 2)
    if setup.shape.station_antennas > 1:
        knowledge = replace(knowledge, errors=_per_stations(knowledge.errors, setup))
    return _with_unreported(knowledge if piloted else _through_chains(knowledge, setup), drop)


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
    return replace(knowledge, expected=knowledge.expected.with_matrices(kept * h, f, g), errors=errors)


def pilot_noise(drop: Drop, gains: FloatArray, from_relay: bool) -> FloatArray:
    """(rx, tx): the noise variance on each link's pilots, with the distortion and ICI in that symbol."""
    setup = drop.setup
    sent = power(pilot_grids(setup, drop.domain.numerology)[from_relay]).mean(axis=2)
    shares = np.full(len(sent), (setup.hardware.evm if from_relay else setup.radios.evm) ** 2)
    if setup.oscillators and not from_relay:
        shares += np.repeat([1 - each.kept for each in setup.oscillators], setup.shape.station_antennas)
    return 1 + (gains @ (shares[:, None] * sent))[:, sent.argmax(axis=1)]


def _wiener_weights(
    history: Sequence[Measurement], gains: PerLink, errors: PerLink
) -> tuple[list[FloatArray], list[FloatArray]]:
    """For h, f and g: the reports' weights (rx, tx, H) for a sum of unit power, and `Evidence`'s correlations.

    `errors` are those of the estimates from one report. Each antenna's links age from its own pilot symbol.
    """
    drop, last = history[-1].drop, history[-1].report
    symbol_s, doppler_hz = drop.setup.numerology.symbol_s, drop.setup.feedback.doppler_hz * drop.medium.moving
    reports_s = np.array([one.report.symbol - last.symbol for one in history]) * symbol_s
    stations = relay = np.zeros(1)
    if history[-1].grids:
        stations, relay = (grid.any(axis=2).argmax(axis=1) for grid in pilot_grids(drop.setup, drop.domain.numerology))
    weights, correlations = [], []
    for gain, error, turns, moves in zip(gains, errors, (stations, stations, relay), (1, 0, 1), strict=True):
        noise = np.divide(error, gain - error, out=np.ones(gain.shape), where=gain > error)
        served_s = (last.ages[: None if moves else 1] - turns[:, None]) * symbol_s
        predictor = Predictor.of(moves * doppler_hz, reports_s, noise, served_s)
        weights.append(predictor.unit_weights)
        correlations.append(predictor.correlation(served_s))
    return weights, correlations


def _stated_estimate(history: Sequence[Measurement], weights: Sequence[FloatArray], gains: PerLink) -> Knowledge:
    """The estimates from the weighted sum of reports without pilots, with each antenna's errors."""
    channels, error = history[-1].stated, history[-1].drop.setup.feedback.error
    if len(history) > 1:
        sums = [sum(one.stated.matrices[i] * weights[i][..., k] for k, one in enumerate(history)) for i in range(3)]
        channels = channels.with_matrices(*map(np.asarray, sums))
    evidence = Evidence(channels, [np.vecdot(weight, weight) for weight in weights])
    noises, shrunk = [error * gain for gain in evidence.noise_gains], channels
    if error:
        shrunk = channels.with_matrices(*(x / (1 + noise) for x, noise in zip(channels.matrices, noises, strict=True)))
    errors = PerLink(*(gain * (noise / (1 + noise)) for gain, noise in zip(gains, noises, strict=True)))
    return Knowledge(channels, shrunk, errors, evidence)


def _pilot_estimate(history: Sequence[Measurement], weights: Sequence[FloatArray], gains: PerLink) -> Knowledge:
    """The estimates from the weighted sum of the frames of pilots, with each antenna's errors."""
    drop = history[-1].drop
    pilots, (stations, relay) = drop.setup.feedback.pilots, pilot_grids(drop.setup, drop.domain.numerology)
    assert pilots is not None
    turn, noise_gains = pilots.symbols(len(stations)), [np.vecdot(weight, weight) for weight in weights]
    at_receivers, at_relay = (np.array(grids) for grids in zip(*[one.grids for one in history], strict=True))
    frames = (at_receivers, stations), (at_relay, stations), (at_receivers[:, :, turn:], relay[:, turn:])
    estimates, errors = [], []
    for link, (received, sent) in enumerate(frames):
        if len(history) > 1:  # each pilot takes the weights of the link that it sounds
            received = received * np.tensordot(np.moveaxis(weights[link], -1, 0), sent != 0, 1)
        noise = pilot_noise(drop, gains[link], from_relay=link == 2) * noise_gains[link]
        estimate, error = pilots.estimate(received.sum(axis=0), sent, gains[link] / noise, drop.medium.sampler)
        estimates.append(estimate)
        errors.append(error * noise)
    h, f, g = estimates
    channels = channels_of((h, f, g), drop.setup.antennas.owners(len(gains.h)))
    return Knowledge(channels, channels, PerLink(*errors), Evidence(channels, noise_gains))


def _aged(knowledge: Knowledge, gains: PerLink, correlations: Sequence[FloatArray]) -> Knowledge:
    """Allow for the receivers' movement, by which h and g keep only these correlations with what was measured."""
    (h, f, g), errors = knowledge.expected.matrices, knowledge.errors
    h_kept, g_kept = (correlation.mean(axis=-1) for correlation in correlations)
    h_error = h_kept**2 * errors.h + (1 - h_kept**2) * gains.h
    g_error = g_kept**2 * errors.g + (1 - g_kept**2) * gains.g
    predicted = knowledge.expected.with_matrices(h_kept * h, f, g_kept * g)
    evidence = replace(knowledge.evidence, correlations=correlations)
    return Knowledge(knowledge.reported, predicted, PerLink(h_error, errors.f, g_error), evidence)


def _through_chains(knowledge: Knowledge, setup: Setup) -> Knowledge:
    """Allow for the errors of the relay's RF chains, each of which multiplies its links by a random factor."""
    hardware, errors = setup.hardware, knowledge.errors
    if not (hardware.gain_error_db or hardware.phase_error_deg):
        return knowledge
    (h, f, g), spread = knowledge.expected.matrices, max(hardware.chain_power - hardware.chain_mean**2, 0)
    f_error = spread * _per_station(power(f).mean(axis=0), setup) + hardware.chain_power * errors.f
    g_error = spread * power(g).mean(axis=0) + hardware.chain_power * errors.g
    predicted = knowledge.expected.with_matrices(h, hardware.chain_mean * f, hardware.chain_mean * g)
    return replace(knowledge, expected=predicted, errors=PerLink(errors.h, f_error, g_error))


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
    errors = PerLink(h_error, errors.f, g_error)
    return Knowledge(extended(knowledge.reported), extended(knowledge.expected), errors, knowledge.evidence)


def _per_station(values: FloatArray, setup: Setup) -> FloatArray:
    """(rows, K): the mean of (rows, K·T) over each base station's antennas."""
    antennas = setup.shape.station_antennas
    return values if antennas == 1 else values.reshape(len(values), -1, antennas).mean(axis=2)


def _per_stations(values: PerLink, setup: Setup) -> PerLink:
    return PerLink(_per_station(values.h, setup), _per_station(values.f, setup), values.g)
