"""The TDL, CDL and UMa channels of 3GPP TR 38.901, drawn by Sionna.

Base stations and receivers have one antenna, and only receivers move. Sionna is imported by the first draw.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.channel.checks import check_range
from linksim.channel.realization import ChannelModel, DropSpec, Fading, Realization, draw_seed
from linksim.channel.sionna_calls import STILL, Sionna, TimeGrid, borrowed_sionna
from linksim.channel.statistical import correlate, steering
from linksim.model import PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray, from_db

SIONNA_SPEC_VERSION = "19.2"

_OPTIONS = {"spec_version": SIONNA_SPEC_VERSION, "precision": "double", "device": "cpu"}
_LAST_DELAY = {"A": 9.6586, "B": 4.7834, "C": 8.6523, "D": 12.525, "E": 20.6519}  # in delay spreads


def _check_carrier(carrier_hz: float) -> None:
    check_range("For a model of TR 38.901, channel.carrier_ghz", carrier_hz / 1e9, 0.5, 100)


@dataclass(frozen=True)
class _DelayLine(ChannelModel):
    """A model whose links share one table of paths, and have the mean gains `spec.gains`."""

    letter: str
    delay_spread_s: float
    carrier_hz: float
    speed_mps: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "letter", self.letter.upper())
        _check_carrier(self.carrier_hz)

    @property
    def max_delay_s(self) -> float:
        """The delay of the last path."""
        return _LAST_DELAY[self.letter] * self.delay_spread_s

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """One drop."""
        j, k, n = spec.shape.receivers, spec.shape.users, spec.shape.antennas
        grid = TimeGrid.of(spec, self.speed_mps, self.carrier_hz)
        with borrowed_sionna() as sionna:
            sionna.seed(draw_seed(rng))
            h, delays_s = self._paths(sionna, rng, grid, j * k, 1, 1)
            f, _ = self._paths(sionna, rng, STILL, k, n, 1)
            g, _ = self._paths(sionna, rng, grid, j, 1, n)
        return Realization(
            h=grid.fading(h.reshape(j, k, *h.shape[2:]), delays_s, spec.gains.h),
            f=STILL.fading(f.swapaxes(0, 1), delays_s, spec.gains.f),
            g=grid.fading(g, delays_s, spec.gains.g),
            gains=spec.gains,
        )

    @abstractmethod
    def _paths(
        self, sionna: Sionna, rng: np.random.Generator, grid: TimeGrid, links: int, rx: int, tx: int
    ) -> tuple[ComplexArray, FloatArray]:
        """Independent unit-gain links between rx and tx antennas, (links, rx · tx, P, time), and their delays (P,)."""

    @staticmethod
    def _sample(model: Any, grid: TimeGrid, links: int) -> tuple[ComplexArray, FloatArray]:
        paths, delays_s = model(links, grid.count, grid.rate_hz)
        return paths.numpy().reshape(links, -1, *paths.shape[-2:]), delays_s.numpy()[0, 0, 0]


@dataclass(frozen=True)
class Tdl(_DelayLine):
    """The tapped delay lines TDL-A to TDL-E.

    The relay's antennas m and n have the correlation relay_correlation^|m − n|. The exception is the first path of
    D and E, the line of sight, which meets the relay's array from a random direction for each far end.
    """

    relay_correlation: float = 0.0

    def _paths(
        self, sionna: Sionna, rng: np.random.Generator, grid: TimeGrid, links: int, rx: int, tx: int
    ) -> tuple[ComplexArray, FloatArray]:
        model = sionna.models.TDL(
            self.letter,
            self.delay_spread_s,
            self.carrier_hz,
            min_speed=self.speed_mps,
            num_rx_ant=rx,
            num_tx_ant=tx,
            **_OPTIONS,
        )
        paths, delays_s = self._sample(model, grid, links)
        # Sionna puts every line of sight at broadside, and its own correlation would change that path's power.
        mixed = correlate(paths, self.relay_correlation, axis=1)
        if model.los:
            mixed[:, :, 0] = paths[:, :, 0] * steering(rng.uniform(0, 2 * np.pi, links), rx * tx)[..., None]
        return mixed, delays_s


@dataclass(frozen=True)
class Cdl(_DelayLine):
    """The clustered delay lines CDL-A to CDL-E, with a line of antennas at the relay.

    The tables fix the clusters' directions and the phase of the line of sight. So that the far ends differ, each link
    has its own random phase, turn of the array about the vertical, and horizontal heading of the receiver.
    """

    def _paths(
        self, sionna: Sionna, rng: np.random.Generator, grid: TimeGrid, links: int, rx: int, tx: int
    ) -> tuple[ComplexArray, FloatArray]:
        phase, turn, heading = rng.uniform(0, 2 * np.pi, (3, links))
        model = sionna.models.CDL(
            self.letter,
            self.delay_spread_s,
            self.carrier_hz,
            ut_array=sionna.array(rx, self.carrier_hz),
            bs_array=sionna.array(tx, self.carrier_hz),
            direction="downlink",
            ut_orientation=sionna.vectors(turn),
            bs_orientation=sionna.vectors(turn),
            ut_velocity=self.speed_mps * sionna.vectors(np.cos(heading), np.sin(heading)),
            **_OPTIONS,
        )
        paths, delays_s = self._sample(model, grid, links)
        return paths * np.exp(1j * phase)[:, None, None, None], delays_s


@dataclass(frozen=True)
class Uma(ChannelModel):
    """The urban macro cell, outdoors, with its own path loss, line of sight and shadowing.

    The relay takes the part of a UE towards the base stations, and of a base station towards the receivers. Its array
    faces a random direction in each drop, and each receiver has a random heading.
    """

    carrier_hz: float
    speed_mps: float = 0.0
    has_path_loss = True

    def __post_init__(self) -> None:
        _check_carrier(self.carrier_hz)

    @property
    def max_delay_s(self) -> float:
        """A delay that the last path of about 1 % of links without line of sight exceeds. There is no hard limit."""
        return 15e-6

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """One drop at `spec.placement`, where `spec.gains` holds the antenna gains alone."""
        placement = spec.placement
        assert placement is not None
        grid = TimeGrid.of(spec, self.speed_mps, self.carrier_hz)
        turn, headings = rng.uniform(0, 2 * np.pi), rng.uniform(0, 2 * np.pi, spec.shape.receivers)
        sites = _Nodes(placement.base_stations, placement.heights.base_station)
        relay = _Nodes(placement.relay[None], placement.heights.relay, spec.shape.antennas, turn)
        receivers = _Nodes(placement.receivers, placement.heights.receiver, 1, headings)
        with borrowed_sionna() as sionna:
            h, h_gains = self._links(sionna, rng, grid, receivers, sites, spec.gains.h)
            f, f_gains = self._links(sionna, rng, STILL, relay, sites, spec.gains.f)
            g, g_gains = self._links(sionna, rng, grid, receivers, relay, spec.gains.g)
        return Realization(h, f, g, PerLink(h_gains, f_gains, g_gains))

    def _links(
        self, sionna: Sionna, rng: np.random.Generator, grid: TimeGrid, rx: "_Nodes", tx: "_Nodes", gains: FloatArray
    ) -> tuple[Fading, FloatArray]:
        """The links from one kind of node to another, and their full mean gains."""
        arrays = sionna.array(rx.antennas, self.carrier_hz), sionna.array(tx.antennas, self.carrier_hz)
        model = sionna.models.UMa(self.carrier_hz, "low", *arrays, "downlink", always_generate_lsp=True, **_OPTIONS)
        sionna.seed(draw_seed(rng))
        model.set_topology(
            ut_loc=sionna.vectors(rx.points[:, 0], rx.points[:, 1], rx.height_m)[None],
            bs_loc=sionna.vectors(tx.points[:, 0], tx.points[:, 1], tx.height_m)[None],
            ut_orientations=sionna.vectors(rx.azimuths)[None],
            bs_orientations=sionna.vectors(tx.azimuths)[None],
            ut_velocities=self.speed_mps * sionna.vectors(np.cos(rx.azimuths), np.sin(rx.azimuths))[None],
            in_state=sionna.torch.zeros(1, len(rx.points), dtype=bool),
        )
        # A call begins by drawing the large-scale parameters but does not return them: the same seed reveals them.
        seed = draw_seed(rng)
        sionna.seed(seed)
        large_scale = model.sample_lsp()
        sionna.seed(seed)
        paths, delays_s = (tensor.numpy()[0] for tensor in model(grid.count, grid.rate_hz))
        paths = paths.reshape(*gains.shape, *paths.shape[-2:])
        delays_s = np.where(paths[..., 0] != 0, delays_s, 0)  # unused clusters come with meaningless delays
        propagation = large_scale.sf.numpy()[0].T * from_db(-large_scale.pathloss.numpy()[0].T)
        return grid.fading(paths, delays_s, gains), gains * propagation


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Nodes of one kind, at the points (count, 2), and the directions in which they face and move."""

    points: FloatArray
    height_m: float
    antennas: int = 1
    facing: FloatArray | float = 0.0

    @property
    def azimuths(self) -> FloatArray:
        return np.broadcast_to(self.facing, len(self.points))
