"""Warnings about links whose gains or delays are probably not the ones that were meant."""

from collections.abc import Iterator

import numpy as np

from linksim.channel import OwnChannels
from linksim.channel.realization import product
from linksim.model import PerLink
from linksim.scenario.point import Point

_FAINT_SNR_DB = -20
# Real links are weaker than this, and normalized ones stronger.
_PHYSICAL_GAIN_DB = -30
_PLACEMENTS = 5


def link_cautions(point: Point) -> Iterator[str]:
    """What looks wrong about the point's links."""
    if isinstance(point.model, OwnChannels):
        yield from _own_channels(point, point.model)
    snr_db = _best_snr_db(point)
    if -np.inf < snr_db < _FAINT_SNR_DB:
        yield (
            f"Even the strongest link is more than {-snr_db // 10 * 10:.0f} dB below the noise on a subcarrier, so "
            f"next to nothing will get through. {_likely_cause(point)} `linksim check` shows the link budget."
        )


def _own_channels(point: Point, own: OwnChannels) -> Iterator[str]:
    layout, gain_db, survey = point.layout, _own_gain_db(own), own.survey
    if silent := survey.silent[0]:
        drops = "every drop" if silent == 1 else f"{100 * silent:.3g} % of the drops"
        yield f"{own.name} has only zeros in h in {drops}, where nothing arrives directly. Check that it was filled in."
    if survey.real and 2 in (own.drops, own.shape.station_antennas):
        axis = "drops" if own.drops == 2 else "antennas at each base station"
        yield (
            f"The gains of {own.name} are all real, and have two {axis}. If that axis holds the real and imaginary "
            "parts, save one complex array instead."
        )
    if any(survey.shifts_hz[1:2]):
        yield (
            f"The paths of f in {own.name} have Doppler shifts. They are simulated, but the controller allows for "
            "outdated CSI only in h and g, so its designs, MCS and wiretap code are too confident."
        )
    if point.setup.antennas.known > point.setup.antennas.reporting:
        yield (
            f"eavesdroppers.csi is 'statistical', but {own.name} gives no mean gains, so each link's power in that "
            "very drop stands for its mean. Where the band does not average the fading out, the controller knows more "
            "than statistics, and secrecy is overstated."
        )
    if layout:
        yield (
            f"Both gains apply: those of {own.name}, whose strongest link has {gain_db:z.0f} dB, and on top of them "
            "the path loss of the [layout]. If the channels hold their path loss already, remove the [layout]; "
            "power.tx_dbm and power.relay_dbm work without one."
        )
    elif point.absolute_powers and gain_db > _PHYSICAL_GAIN_DB:
        yield (
            f"The powers are in dBm, but the strongest link of {own.name} has a gain of {gain_db:z.0f} dB, so it seems "
            "to hold no path loss. For normalized channels, use power.tx_db and power.relay_db."
        )
    flight = layout is not None and layout.time_of_flight
    if survey.relative_delays and own.shape.antennas and not flight:
        yield (
            f"The links of {own.name} all start at delay 0, or together, or some before 0. So the times of flight are "
            "missing, which decide what a relay can cancel. In Sionna RT, pass normalize_delays=False; in QuaDRiGa, "
            "set use_absolute_delays."
        )
    if flight and not survey.relative_delays:
        yield (
            f"layout.time_of_flight is true, but not every link of {own.name} starts at delay 0, so both delays "
            "apply. If its delays are absolute, remove the key."
        )


def _own_gain_db(own: OwnChannels) -> float:
    return _db(max(gains.max() for gains in own.survey.gains))


def _best_snr_db(point: Point) -> float:
    """The mean SNR on a subcarrier of the best way to any receiver, direct or over both hops, in a typical drop."""
    setup, shape = point.setup, point.setup.shape
    gains = product(point.stated_gains, point.model.typical_gains(shape))
    tx_power = np.repeat(setup.tx_power, shape.station_antennas)

    def best(gains: PerLink) -> float:
        direct = np.max(gains.h * tx_power) / setup.ue_noise
        hops = np.max(gains.f * tx_power) / setup.relay_noise, gains.g.max() * setup.relay_power / setup.ue_noise
        return float(max(direct, min(hops))) / shape.subcarriers

    if point.layout is None:
        return _db(best(gains))
    # The layout's path loss stands in for UMa's too, which would take seconds to import.
    rng, layout = np.random.default_rng(0), point.layout
    levels_db = []
    for _ in range(_PLACEMENTS):
        placement = layout.place(rng, shape.users, shape.listeners)
        levels_db.append(_db(best(product(gains, layout.gains(rng, placement, shape)))))
        if levels_db[-1] >= 0:  # one good drop settles it
            return levels_db[-1]
    return float(np.median(levels_db))


def _likely_cause(point: Point) -> str:
    own = point.model
    has_loss = isinstance(own, OwnChannels) and _own_gain_db(own) < _PHYSICAL_GAIN_DB
    if point.layout and has_loss:
        return "The path loss probably applies twice, in the channels and in the [layout]. Remove the [layout]."
    if point.layout:
        return "Check that power.tx_dbm is in dBm, and the [layout]'s distances and losses."
    if point.absolute_powers:
        return "Check that power.tx_dbm is in dBm, and that h, f and g are amplitude gains and not powers."
    if has_loss:
        return (
            "The channels seem to hold their path loss, but power.tx_db is in dB over the noise. "
            "Give power.tx_dbm and power.relay_dbm instead."
        )
    for key in ("snr_db", "ebn0_db"):
        if getattr(point.settings.power, key) is not None:
            return f"Check power.{key} and the gains under [channel]."
    share_db = _db(point.setup.shape.subcarriers)
    return (
        f"power.tx_db is the total over the band, so a subcarrier gets {share_db:.0f} dB less. Check it, "
        "power.noise_db and the gains under [channel]."
    )


def _db(ratio: float) -> float:
    return float(10 * np.log10(ratio)) if ratio > 0 else -np.inf
