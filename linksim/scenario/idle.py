"""Keys that have no effect at any point of a study.

A key of a feature that is off is refused: each table's `needs` name those, and they are no part of a point's physics.
The others only warn, since scenarios share them between variants.
"""

from collections.abc import Callable, Collection, Iterable, Iterator

from linksim.network.control.designer import designs_taps
from linksim.scenario.keys import lookup
from linksim.scenario.schema import DEFAULTS, Settings
from linksim.scenario.sections.design import unread_options
from linksim.scenario.sections.section import Need
from linksim.schemes import Scheme, takes


def unused_keys(points: list[Settings]) -> dict[str, str]:
    """The keys of features that are off at all these points, each with what it would take."""
    return _never_met(points, lambda point: (need for section in point.sections for need in section.needs(point)))


def idle_cautions(schemes: Collection[str | Scheme], points: list[Settings]) -> Iterator[str]:
    """A caution for each other key that nothing reads, unless it is at its default."""
    for key, remedy in (_unread_by(schemes, points) | _never_met(points, _lenient_needs)).items():
        if any(lookup(point, key) != DEFAULTS[key] for point in points):
            yield f"{key} has no effect: it {remedy}"
    functions = [scheme for scheme in schemes if callable(scheme)]
    sources = [point.channel.source for point in points if point.channel.source]
    for name in points[0].parameters:
        if not (any(takes(scheme, name) for scheme in functions) or any(source.takes(name) for source in sources)):
            yield f"parameters.{name} has no effect: no scheme or source of your own has an argument {name}."


def _never_met(points: list[Settings], needs: Callable[[Settings], Iterable[Need]]) -> dict[str, str]:
    first, *others = (
        {key: need.remedy for need in needs(point) if not need.met for key in need.keys.split()} for point in points
    )
    return {key: remedy for key, remedy in first.items() if all(key in unmet for unmet in others)}


def _lenient_needs(point: Settings) -> Iterator[Need]:
    network, stop, moving = point.network, point.stop, point.channel.doppler_hz
    has_rule = stop.errors or stop.precision or stop.floor
    needs_rule = "needs stop.errors, stop.precision or stop.floor."
    yield Need(has_rule, "stop.min_drops", needs_rule)
    yield Need(has_rule or stop.metric in ("ber", "secrecy_rate"), "stop.metric", needs_rule)  # those are defaults
    yield Need(point.ofdm.waveform, "ofdm.symbols_per_event", "needs ofdm.waveform = true.")
    yield Need(
        network.users > 1 or network.listeners,
        "eavesdroppers.receiver eavesdroppers.colluding eavesdroppers.antennas eavesdroppers.noise_offset_db "
        "channel.cross_gain_db",
        "needs a second user or a listener.",
    )
    yield Need(
        network.listeners or point.eavesdroppers.antennas > 1,
        "eavesdroppers.csi",
        "needs network.listeners, or eavesdroppers.antennas above 1.",
    )
    yield Need(network.relay_antennas > 1, "channel.relay_correlation", "needs a second relay antenna.")
    yield Need(
        network.base_station_antennas > 1,
        "design.beams channel.base_station_correlation",
        "needs network.base_station_antennas above 1.",
    )
    yield Need(
        point.channel.speed_kmh or point.layout,
        "channel.carrier_ghz",
        "acts only through channel.speed_kmh and a [layout].",
    )
    yield Need(
        moving, "csi.feedback_delay_ms csi.design_latency_ms", "needs channels that move. Give channel.speed_kmh."
    )
    yield Need(moving or point.csi.mode != "perfect", "csi.history", "needs channel.speed_kmh, csi.error_db or pilots.")
    if point.layout:
        layout = dict(point.layout)
        yield Need(not layout["ues_m"], "layout.placement", "gives way to layout.ues_m.")
        yield Need(
            network.listeners and not layout["listeners_m"],
            "layout.listener_placement",
            "needs network.listeners, and gives way to layout.listeners_m.",
        )


def _unread_by(schemes: Collection[str | Scheme], points: list[Settings]) -> dict[str, str]:
    unread = unread_options(schemes)
    if all(isinstance(scheme, str) and not designs_taps(scheme) for scheme in schemes):
        unread |= dict.fromkeys(("relay.latency_ns", "relay.taps", "relay.aclr_db"), "needs the scheme 'causal'.")
    if all(scheme in ("ic-fs", "ic-os") for scheme in schemes):
        # A fixed budget is no slip: a baseline is often run alone on a scenario that has one.
        budgets = [key for key in DEFAULTS if key.startswith("power.relay_")]
        swept = [key for key in budgets if len({lookup(point, key) for point in points}) > 1]
        hardware = [key for key in DEFAULTS if key.startswith("relay.")]
        unread |= dict.fromkeys(swept + hardware, "needs a scheme that uses the relay.")
    return unread
