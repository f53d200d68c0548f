"""The TDL, CDL and UMa channels of 3GPP TR 38.901, drawn by Sionna.

Only receivers move. Sionna is imported by the first draw.
"""

import math
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from linksim.channel.antennas import (
    as_matrix,
    correlated,
    further_antennas,
    plane_waves,
    positions,
    side_stream,
    steering,
    with_further_antennas,
)
from linksim.channel.realization import (
    ChannelModel,
    DropSpec,
    Fading,
    Realization,
    Shape,
    check_range,
    draw_seed,
    product,
)
from linksim.channel.sionna_calls import SAMPLES_AT_ONCE, STILL, Sionna, TimeGrid, borrowed_sionna
from linksim.model import PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray, from_db

SIONNA_SPEC_VERSION = "19.2"

_OPTIONS = {"spec_version": SIONNA_SPEC_VERSION, "precision": "double", "device": "cpu"}
_LAST_DELAY = {"A": 9.6586, "B": 4.7834, "C": 8.6523, "D": 12.525, "E": 20.6519}  # in delay spreads
_RAY_ANGLE = math.acos(0.7)  # between a TDL's line of sight and the receiver's heading


class _SionnaModel(ChannelModel):
    """What the three families share."""

    carrier_hz: float
    speed_mps: float

    def __post_init__(self) -> None:
        check_range("For a model of TR 38.901, channel.carrier_ghz", self.carrier_hz / 1e9, 0.5, 100)

    def check(self, shape: Shape, span_s: float, step_s: float) -> None:
        """Refuse a drop that needs too many samples."""
        TimeGrid.of(shape, span_s, step_s, self._doppler_hz)

    @property
    def _doppler_hz(self) -> float:
        return self.speed_mps * self.carrier_hz / speed_of_light

    def _grid(self, spec: DropSpec) -> TimeGrid:
        return TimeGrid.of(spec.shape, spec.span_s, spec.step_s, self._doppler_hz)


def _arrays(shape: Shape) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The positions in the arrays of a base station, the relay, whose phases count from its centre, and a receiver."""
    relay = positions(shape.antennas, square=shape.surface)
    return positions(shape.station_antennas), relay - relay.mean(axis=0), positions(shape.eavesdropper_antennas)


@dataclass(frozen=True)
class _DelayLine(_SionnaModel):
    """A model whose links share one table of paths, and have the mean gains `spec.gains`."""

    letter: str
    delay_spread_s: float
    carrier_hz: float
    speed_mps: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "letter", self.letter.upper())
        super().__post_init__()

    @property
    def max_delay_s(self) -> float:
        """The delay of the last path."""
        return _LAST_DELAY[self.letter] * self.delay_spread_s


@dataclass(frozen=True)
class Tdl(_DelayLine):
    """The tapped delay lines TDL-A to TDL-E.

    The antennas are correlated as in `Statistical`. The exception is the first path of D and E, the line of sight,
    which meets each array as a plane wave.
    """

    relay_correlation: float = 0.0
    station_correlation: float = 0.0

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """One drop."""
        shape, grid, seed = spec.shape, self._grid(spec), draw_seed(rng)
        j, k, n = shape.receivers, shape.users, 1 if shape.surface else shape.antennas
        with borrowed_sionna() as sionna:
            sampler = _TdlSampler(self, sionna)
            sionna.seed(seed)
            (h, h_ray), (f, f_ray), (g, g_ray) = (
                sampler.sample(*size, split=shape.has_arrays)
                for size in ((grid, j * k, 1, 1), (STILL, k, n, 1), (grid, j, 1, n))
            )
            firsts = [h.reshape(j, k, *h.shape[2:]), f.swapaxes(0, 1), g]
            rays = h_ray.reshape(j, k, *h_ray.shape[2:]), f_ray.swapaxes(0, 1), g_ray

            def further(link: int, size: tuple[int, ...], a: int, t: int) -> ComplexArray:
                """Links with scattered paths of their own, and the first antennas' line of sight."""
                sionna.seed(draw_seed(side_stream(seed, 1, link, a, t)))
                return sampler.scattered((grid, STILL, grid)[link], size) + rays[link]

            if shape.surface:
                firsts[1:] = further(1, (shape.antennas, k), 0, 0), further(2, (j, shape.antennas), 0, 0)
            links = [
                with_further_antennas(first, antennas, partial(further, link, first.shape[:2]))
                for link, (first, antennas) in enumerate(zip(firsts, further_antennas(shape), strict=True))
            ]
        correlations = self.relay_correlation, self.station_correlation
        mixed = [correlated(paths, name, shape, *correlations) for paths, name in zip(links, "hfg", strict=True)]
        if self.letter in "DE":
            # Sionna puts every line of sight at broadside, and its own correlation would change that path's power.
            _, f_bearing, g_bearing = (rng.uniform(0, 2 * np.pi, count) for count in (j * k, k, j))
            f_phase = steering(f_bearing, n).T.repeat(shape.station_antennas, axis=1)
            at_relay = np.ones(1), f_phase, np.tile(steering(g_bearing, n), (shape.eavesdropper_antennas, 1))
            for paths, plain, phase, wave in zip(mixed, links, at_relay, plane_waves(seed, spec), strict=True):
                paths[:, :, 0] = plain[:, :, 0] * (phase * wave)[..., None]
        direct, to_relay, from_relay = (
            times.fading(paths, sampler.delays_s, gains)
            for times, paths, gains in zip((grid, STILL, grid), mixed, spec.gains, strict=True)
        )
        return Realization(direct, to_relay, from_relay, spec.gains)


class _TdlSampler:
    """Independent unit-gain links of one TDL model, and the paths' `delays_s` once any have been drawn."""

    delays_s: FloatArray

    def __init__(self, line: Tdl, sionna: Sionna) -> None:
        self._line, self._sionna = line, sionna
        self._model = cache(partial(sionna.models.TDL, line.letter, line.delay_spread_s, line.carrier_hz, **_OPTIONS))

    def sample(self, grid: TimeGrid, links: int, rx: int, tx: int, split: bool) -> tuple[ComplexArray, ComplexArray]:
        """The paths (links, rx · tx, P, time), and if `split` their line of sight alone (links, 1, P, time)."""
        line, rewind = self._line, self._sionna.replay()

        def call(speed_mps: float, angle: float, times: TimeGrid) -> ComplexArray:
            rewind()
            model = self._model(min_speed=speed_mps, los_angle_of_arrival=angle, num_rx_ant=rx, num_tx_ant=tx)
            paths, delays_s = model(links, times.count, times.rate_hz)
            self.delays_s = delays_s.numpy()[0, 0, 0]
            return paths.numpy().reshape(links, -1, *paths.shape[-2:])

        paths = call(line.speed_mps, _RAY_ANGLE, grid)
        ray = np.zeros_like(paths[:, :1])
        if split and line.letter in "DE":
            # Sionna does not return the ray's phase, but the same random numbers reveal it: after half a wavelength,
            # a ray from the side is as it was and one from ahead has changed its sign, and all else is equal.
            wavelength_m = speed_of_light / line.carrier_hz
            side, ahead = (call(wavelength_m, angle, TimeGrid(2, 2.0))[:, 0, 0, 1:] for angle in (math.pi / 2, 0.0))
            turns = line.speed_mps / wavelength_m * math.cos(_RAY_ANGLE) * np.arange(grid.count) / grid.rate_hz
            ray[:, 0, 0] = (side - ahead) / 2 * np.exp(2j * np.pi * turns)
        return paths, ray

    def scattered(self, grid: TimeGrid, size: tuple[int, ...]) -> ComplexArray:
        """The paths (*size, P, time) without their line of sight."""
        links, step = math.prod(size), max(SAMPLES_AT_ONCE // grid.count, 1)
        parts = [np.subtract(*self.sample(grid, min(step, links - at), 1, 1, True)) for at in range(0, links, step)]
        return np.concatenate(parts).reshape(*size, -1, grid.count)


@dataclass(frozen=True)
class Cdl(_DelayLine):
    """The clustered delay lines CDL-A to CDL-E.

    The tables fix the clusters' directions and the phase of the line of sight. So that the far ends differ, each two
    nodes have their own random phase, turn of the arrays about the vertical, and horizontal heading of the receiver.
    """

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """One drop."""
        j, k, grid = spec.shape.receivers, spec.shape.users, self._grid(spec)
        station, relay, receiver = _arrays(spec.shape)
        with borrowed_sionna() as sionna:
            sionna.seed(draw_seed(rng))
            h = self._links(sionna, rng, grid, (j, k), receiver, station, spec.gains.h)
            f = self._links(sionna, rng, STILL, (1, k), relay, station, spec.gains.f)
            g = self._links(sionna, rng, grid, (j, 1), receiver, relay, spec.gains.g)
        return Realization(h, f, g, spec.gains)

    def _links(
        self,
        sionna: Sionna,
        rng: np.random.Generator,
        grid: TimeGrid,
        nodes: tuple[int, int],
        rx: FloatArray,
        tx: FloatArray,
        gains: FloatArray,
    ) -> Fading:
        """The links from one kind of node to another, whose antennas stand at `tx` and `rx`."""
        links = math.prod(nodes)
        phase, turn, heading = rng.uniform(0, 2 * np.pi, (3, links))

        def draw(rx_array: Any, tx_array: Any) -> Any:
            return sionna.models.CDL(
                self.letter,
                self.delay_spread_s,
                self.carrier_hz,
                ut_array=rx_array,
                bs_array=tx_array,
                direction="downlink",
                ut_orientation=sionna.vectors(turn),
                bs_orientation=sionna.vectors(turn),
                ut_velocity=self.speed_mps * sionna.vectors(np.cos(heading), np.sin(heading)),
                **_OPTIONS,
            )(links, grid.count, grid.rate_hz)

        paths, delays_s = sionna.between_arrays(draw, rx, tx, links * grid.count, self.carrier_hz)
        paths = paths.reshape(*nodes, len(rx), len(tx), -1, grid.count) * np.exp(1j * phase).reshape(*nodes, 1, 1, 1, 1)
        return grid.fading(as_matrix(np.moveaxis(paths, 2, 0)), delays_s[0, 0, 0], gains)


@dataclass(frozen=True)
class Uma(_SionnaModel):
    """The urban macro cell, outdoors, with its own path loss, line of sight and shadowing.

    The relay takes the part of a UE towards the base stations, and of a base station towards the receivers. Every array
    faces a random direction in each drop, which for a receiver is its heading too.
    """

    carrier_hz: float
    speed_mps: float = 0.0
    has_path_loss = True

    @property
    def max_delay_s(self) -> float:
        """A delay that the last path of about 1 % of links without line of sight exceeds. There is no hard limit."""
        return 15e-6

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """One drop at `spec.placement`, where `spec.gains` holds the antenna gains alone."""
        placement, shape, grid = spec.placement, spec.shape, self._grid(spec)
        assert placement is not None
        turn, headings = rng.uniform(0, 2 * np.pi), rng.uniform(0, 2 * np.pi, shape.receivers)
        seeds = [(draw_seed(rng), draw_seed(rng)) for _ in "hfg"]
        arrays, heights = _arrays(shape), placement.heights
        sites = _Nodes(placement.base_stations, heights.base_station, arrays[0], rng.uniform(0, 2 * np.pi, shape.users))
        relay = _Nodes(placement.relay[None], heights.relay, arrays[1], np.array([turn]))
        receivers = _Nodes(placement.receivers, heights.receiver, arrays[2], headings)
        with borrowed_sionna() as sionna:
            h, h_gains = self._links(sionna, seeds[0], grid, receivers, sites, spec.gains.h)
            f, f_gains = self._links(sionna, seeds[1], STILL, relay, sites, spec.gains.f)
            g, g_gains = self._links(sionna, seeds[2], grid, receivers, relay, spec.gains.g)
        return Realization(h, f, g, product(spec.gains, shape.per_antenna(PerLink(h_gains, f_gains, g_gains))))

    def _links(
        self, sionna: Sionna, seeds: tuple[int, int], grid: TimeGrid, rx: "_Nodes", tx: "_Nodes", gains: FloatArray
    ) -> tuple[Fading, FloatArray]:
        """The links from one kind of node to another, and the gain of path loss and shadowing between the nodes."""
        propagation = np.empty((len(rx.points), len(tx.points)))

        def draw(*arrays: Any) -> Any:
            model = sionna.models.UMa(self.carrier_hz, "low", *arrays, "downlink", always_generate_lsp=True, **_OPTIONS)
            sionna.seed(seeds[0])
            model.set_topology(
                ut_loc=sionna.vectors(rx.points[:, 0], rx.points[:, 1], rx.height_m)[None],
                bs_loc=sionna.vectors(tx.points[:, 0], tx.points[:, 1], tx.height_m)[None],
                ut_orientations=sionna.vectors(rx.azimuths)[None],
                bs_orientations=sionna.vectors(tx.azimuths)[None],
                ut_velocities=self.speed_mps * sionna.vectors(np.cos(rx.azimuths), np.sin(rx.azimuths))[None],
                in_state=sionna.torch.zeros(1, len(rx.points), dtype=bool),
            )
            # A call begins by drawing the large-scale parameters but does not return them: the same seed reveals them.
            sionna.seed(seeds[1])
            large_scale = model.sample_lsp()
            propagation[:] = large_scale.sf.numpy()[0].T * from_db(-large_scale.pathloss.numpy()[0].T)
            sionna.seed(seeds[1])
            return model(grid.count, grid.rate_hz)

        samples = propagation.size * grid.count
        paths, delays_s = sionna.between_arrays(draw, rx.antennas, tx.antennas, samples, self.carrier_hz)
        paths = paths[0].swapaxes(0, 1)
        delays_s = np.where(paths[..., 0] != 0, delays_s[0, :, :, None], 0)  # unused clusters have meaningless delays
        return grid.fading(as_matrix(paths), as_matrix(delays_s), gains), propagation


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Nodes of one kind: their points (count, 2), their array's positions, and the directions that they face."""

    points: FloatArray
    height_m: float
    antennas: FloatArray
    azimuths: FloatArray
