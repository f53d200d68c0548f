"""One point of a sweep: from its settings to the objects that the lower layers take."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from linksim.channel import ChannelModel, DropSpec, Layout, OwnChannels, Placement, Realization, Shape, TooNearError
from linksim.model import PerLink
from linksim.network import Seeds, Setup, Stream
from linksim.scenario.idle import unused_keys
from linksim.scenario.keys import plain, updated
from linksim.scenario.schema import DEFAULTS, Settings
from linksim.scenario.sweep import POSITION_KEYS


@dataclass(frozen=True, eq=False)
class Point:
    """Everything needed to simulate drops, on any worker.

    Attributes:
        values: the swept keys' values.
        longest_delay_s: from the first arrival at a receiver to the last, with the relay's timing mismatch; None
            without taps.
        blank: why it has no drops, if its place in a grid of positions is too near a node.
    """

    values: dict[str, Any]
    settings: Settings
    setup: Setup
    model: ChannelModel
    layout: Layout | None
    longest_delay_s: float | None
    blank: str | None

    @classmethod
    def of(cls, values: dict[str, Any], settings: Settings, own: OwnChannels | None) -> "Point":
        """The point with these resolved settings."""
        model, layout, blank = settings.channel.build(own), None, None
        try:
            layout = settings.layout.build(settings) if settings.layout else None
        except TooNearError as error:
            if values.keys().isdisjoint(POSITION_KEYS):
                raise
            blank = str(error)
        longest_delay_s = _longest_delay_s(settings, model, layout)
        setup = _setup(settings, longest_delay_s)
        model.check(setup.shape, setup.schedule.span_s, setup.numerology.symbol_s)
        if pilots := setup.feedback.pilots:
            settings = updated(settings, {"csi.pilot_spacing": pilots.spacing})
        return cls(values, settings, setup, model, layout, longest_delay_s, blank)

    @cached_property
    def used_keys(self) -> dict[str, Any]:
        """The value of every key that this point reads, in plain JSON types."""
        tables, unused = self.settings.model_dump(exclude_none=True), unused_keys([self.settings])
        flat = {"seed": tables.pop("seed")} | {f"{s}.{k}": v for s, table in tables.items() for k, v in table.items()}
        return {key: plain(value) for key, value in flat.items() if key not in unused}

    @cached_property
    def physics(self) -> dict[str, Any]:
        """What decides a drop's numbers: the keys in use that are not at their defaults, and a user's channels."""
        keys = {key: value for key, value in self.used_keys.items() if value != plain(DEFAULTS.get(key))}
        keys |= self.settings.channel.identity(self.model)
        if self.settings.layout:
            keys["layout"] = True
        elif self.absolute_powers:
            keys["powers in dBm"] = True
        return {key: value for key, value in keys.items() if value is not None and not key.startswith("stop.")}

    @property
    def design_options(self) -> dict[str, Any]:
        """What a built-in scheme is offered. It gets those options that its signature names."""
        max_bits = self.setup.transport.max_bits
        return dict(self.settings.design, max_bits=max_bits, target_failure=self.settings.secrecy.target_failure)

    @property
    def absolute_powers(self) -> bool:
        """Whether powers are in dBm."""
        return self.settings.power.absolute(self.settings)

    @property
    def prefix_shortfall_s(self) -> float | None:
        """By how much the last path outlasts the shortest prefix: negative if it fits, None without taps."""
        numerology, longest_s = self.setup.numerology, self.longest_delay_s
        return None if longest_s is None else longest_s - min(numerology.prefixes) / numerology.sample_rate_hz

    def resized(self, sizes: dict[str, Any]) -> "Point":
        """The point with other values of keys that give sizes. Nothing checks them."""
        settings = updated(self.settings, sizes)
        return replace(self, settings=settings, setup=_setup(settings, self.longest_delay_s))

    def excerpt(self, drops: range) -> "Point":
        """The point with no more of a user's channels than these drops need, to send to a worker."""
        model = self.model.excerpt(drops)
        return self if model is self.model else replace(self, model=model)

    def seeds(self, drop: int) -> Seeds:
        """The source of a drop's random numbers."""
        return Seeds(self.settings.seed, drop)

    def place(self, drop: int) -> Placement | None:
        """The nodes' positions in a drop, if there is a layout."""
        if self.layout is None:
            return None
        shape = self.setup.shape
        return self.layout.place(self.seeds(drop).rng(Stream.PLACEMENT), shape.users, shape.listeners)

    def realize(self, drop: int) -> Realization:
        """The channels of a drop."""
        setup, seeds = self.setup, self.seeds(drop)
        times_s = setup.schedule.span_s, setup.numerology.symbol_s
        spec = DropSpec(drop, setup.shape, self.stated_gains, self.place(drop), *times_s)
        if self.layout is None:
            return self.model.draw(seeds.rng(Stream.FADING), spec)
        return self.layout.draw(self.model, spec, seeds.rng(Stream.FADING), seeds.rng(Stream.SHADOWING))

    @cached_property
    def stated_gains(self) -> PerLink:
        """The mean gains that the keys of [channel] give."""
        return self.settings.channel.stated_gains(self.setup.shape)


def _setup(settings: Settings, longest_delay_s: float | None) -> Setup:
    network, ofdm, numerology = settings.network, settings.ofdm, settings.ofdm.numerology()
    shape = Shape(
        network.users,
        network.relay_antennas,
        numerology.subcarriers,
        network.listeners,
        station_antennas=network.base_station_antennas,
        eavesdropper_antennas=settings.eavesdroppers.antennas,
        surface=settings.relay.kind == "surface",
    )
    levels = settings.power.levels(settings)
    if shape.surface:  # it has no noise by which its links would be divided
        levels = levels._replace(relay_noise=1.0)
    return Setup(
        shape,
        numerology,
        *levels,
        time_domain=ofdm.domain == "time",
        waveform=ofdm.waveform,
        transport=settings.coding.build(settings),
        blocks=ofdm.blocks_per_drop or 1,
        symbols_per_block=ofdm.symbols_per_block,
        symbols_per_event=ofdm.symbols_per_event,
        threat=settings.eavesdroppers.build(),
        hardware=settings.relay.build(shape, levels.relay_noise),
        radios=settings.hardware.build(),
        feedback=settings.csi.build(settings, numerology, longest_delay_s),
    )


def _longest_delay_s(settings: Settings, model: ChannelModel, layout: Layout | None) -> float | None:
    if model.max_delay_s is None:
        return None
    surface = settings.relay.kind == "surface"  # whose two hops share one cyclic prefix
    flight_s = layout.flight_span_s(settings.network.listeners, surface=surface) if layout else 0.0
    return (1 + surface) * model.max_delay_s + flight_s + abs(settings.relay.timing_mismatch_ns) / 1e9
