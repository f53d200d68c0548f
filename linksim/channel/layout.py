"""Where the nodes stand, and the mean gains that follow from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from linksim.channel.cells import Cell, distances, ring
from linksim.channel.flight import delayed, flight_times_s, surface_span_s, widest_span_s
from linksim.channel.path_loss import DIRECT, FROM_RELAY, TO_RELAY, PathLoss
from linksim.channel.realization import (
    ChannelModel,
    DropSpec,
    Heights,
    Placement,
    Realization,
    Shape,
    check_range,
    draw_seed,
    product,
)
from linksim.errors import InputError
from linksim.model import PerLink
from linksim.numerics.arrays import BoolArray, FloatArray, from_db

Position = tuple[float, float]
Region = Literal["cell", "edge", "corner"]
Sight = Literal["always", "never", "random"]

_CANDIDATES = 64
_ATTEMPTS = 2000
_SURVEY = 1024


class TooNearError(InputError):
    """A node with given coordinates stands nearer to another one than the layout allows."""


@dataclass(frozen=True)
class Layout:
    """Three hexagonal cells with the relay at their shared corner, the origin; or any sites that are given.

    A cell is the hexagon of radius site_distance_m / √3 around its base station, less what is nearer to another one.
    Receivers without coordinates are dropped uniformly over a region of a cell: UE j in cell j, a listener in any.

    - "cell": all of it.
    - "edge": beyond `edge_fraction` of the way from the base station to the border.
    - "corner": within `corner_radius_m` of the cell's point nearest to the relay, by default the relay itself.

    "direct" links run from base stations to receivers. The fields are the keys of a scenario's [layout].
    """

    site_distance_m: float = 500.0
    base_stations_m: tuple[Position, ...] | None = None
    relay_m: Position = (0.0, 0.0)
    ues_m: tuple[Position, ...] | None = None
    listeners_m: tuple[Position, ...] | None = None
    placement: Region = "cell"
    listener_placement: Region = "cell"
    edge_fraction: float = 0.8
    corner_radius_m: float = 100.0
    min_base_station_distance_m: float = 35.0
    min_relay_distance_m: float = 10.0
    base_station_height_m: float = 25.0
    relay_height_m: float = 10.0
    ue_height_m: float = 1.5
    direct_los: Sight = "random"
    to_relay_los: Sight = "random"
    from_relay_los: Sight = "random"
    direct_shadowing_db: float = 8.0
    to_relay_shadowing_db: float = 6.0
    from_relay_shadowing_db: float = 10.0
    base_station_gain_dbi: float = 14.0
    relay_gain_dbi: float = 5.0
    ue_gain_dbi: float = 0.0
    penetration_loss_db: float = 0.0
    time_of_flight: bool = False
    carrier_ghz: float = 2.0

    def __post_init__(self) -> None:
        for name in ("site_distance_m", "corner_radius_m", "min_base_station_distance_m", "min_relay_distance_m"):
            check_range(f"layout.{name}", getattr(self, name), 1, 1e6)
        for node in ("base_station", "relay", "ue"):
            check_range(f"layout.{node}_height_m", getattr(self, f"{node}_height_m"), 0, 1e4)
            check_range(f"layout.{node}_gain_dbi", getattr(self, f"{node}_gain_dbi"), -100, 100)
        for link in ("direct", "to_relay", "from_relay"):
            check_range(f"layout.{link}_shadowing_db", getattr(self, f"{link}_shadowing_db"), 0, 30)
        check_range("layout.edge_fraction", self.edge_fraction, 0, 0.99)
        check_range("layout.penetration_loss_db", self.penetration_loss_db, 0, 200)
        self._check_distances()

    def place(self, rng: np.random.Generator, users: int, listeners: int = 0) -> Placement:
        """The positions in one drop. Listeners change neither the UEs' positions nor what `rng` gives next."""
        self._check_counts(users, listeners)
        rng = np.random.default_rng(draw_seed(rng))
        ues = self.ues_m or [self._scatter(rng, cell, self.placement)[0] for cell in self._cells]
        outside = self.listeners_m or [
            self._scatter(rng, self._cells[rng.integers(users)], self.listener_placement)[0] for _ in range(listeners)
        ]
        return self._placement(np.array([*ues, *outside]))

    def draw(
        self, model: ChannelModel, spec: DropSpec, fading: np.random.Generator, shadowing: np.random.Generator
    ) -> Realization:
        """The model's drop at `spec.placement`, with the layout's gains on top of `spec.gains` and any flight times."""
        placement, shape = spec.placement, spec.shape
        assert placement is not None
        gains = self.antenna_gains(shape) if model.has_path_loss else self.gains(shadowing, placement, shape)
        realization = model.draw(fading, replace(spec, gains=product(spec.gains, gains)))
        if not self.time_of_flight:
            return realization
        carrier_hz = 0 if model.has_path_loss else self.carrier_ghz * 1e9  # such a model has the phase already
        return delayed(realization, shape.per_antenna(flight_times_s(placement)), carrier_hz)

    def flight_span_s(self, listeners: int = 0, surface: bool = False) -> float:
        """The most by which flight times spread the arrivals at one receiver, from a survey of their regions."""
        if not self.time_of_flight:
            return 0.0
        rng = np.random.default_rng(0)
        groups = [(self.ues_m, self.placement), (self.listeners_m, self.listener_placement)][: 2 if listeners else 1]
        points = [
            fixed or np.concatenate([self._scatter(rng, cell, region, _SURVEY) for cell in self._cells])
            for fixed, region in groups
        ]
        times_s = flight_times_s(self._placement(np.concatenate(points)))
        return surface_span_s(times_s) if surface else widest_span_s(times_s, times_s)

    def gains(self, rng: np.random.Generator, placement: Placement, shape: Shape) -> PerLink:
        """Each link's mean power gain in one drop: path loss, line of sight, shadowing and `antenna_gains`.

        Each two nodes have one value, independent of the others, which their antennas share.
        """
        sites, relay, receivers = placement.base_stations, placement.relay[None], placement.receivers
        site_m, relay_m, receiver_m = placement.heights
        users = len(sites)
        # A row for each receiving node, the relay first, so that listeners change nobody else's numbers.
        size = (1 + len(receivers), users + 1)
        luck = np.random.default_rng(draw_seed(rng)).random(size)
        shadow = np.random.default_rng(draw_seed(rng)).standard_normal(size)

        def gain(link: str, law: PathLoss, ground_m: FloatArray, rise_m: float, part: tuple[slice, ...]) -> FloatArray:
            sight = getattr(self, f"{link}_los")
            probability = law.los_probability(ground_m) if sight == "random" else float(sight == "always")
            loss_db = law.loss_db(np.hypot(ground_m, rise_m), luck[part] < probability, self.carrier_ghz)
            return from_db(getattr(self, f"{link}_shadowing_db") * shadow[part] - loss_db)

        h = gain("direct", DIRECT, distances(receivers, sites), site_m - receiver_m, np.s_[1:, :users])
        f = gain("to_relay", TO_RELAY, distances(relay, sites), site_m - relay_m, np.s_[:1, :users])
        g = gain("from_relay", FROM_RELAY, distances(receivers, relay), relay_m - receiver_m, np.s_[1:, users:])
        return product(self.antenna_gains(shape), shape.per_antenna(PerLink(h, f, g)))

    def antenna_gains(self, shape: Shape) -> PerLink:
        """The antenna gains at the two ends of each link, the same in every direction, less any penetration loss."""
        indoors_dbi = self.ue_gain_dbi - self.penetration_loss_db
        site, relay, ue = from_db([self.base_station_gain_dbi, self.relay_gain_dbi, indoors_dbi])
        return shape.per_link(h=site * ue, f=site * relay, g=relay * ue)

    def outlines(self) -> list[FloatArray]:
        """The corners (V, 2) of each cell in m, anticlockwise; the first is not repeated."""
        return [cell.corners.copy() for cell in self._cells]

    @cached_property
    def _sites(self) -> FloatArray:
        if self.base_stations_m is None:
            return hexagonal_sites(self.site_distance_m)
        return np.array(self.base_stations_m, float).reshape(-1, 2)

    @cached_property
    def _cells(self) -> list[Cell]:
        radius_m = self.site_distance_m / math.sqrt(3)
        return [Cell.around(site, np.delete(self._sites, i, axis=0), radius_m) for i, site in enumerate(self._sites)]

    def _placement(self, receivers: FloatArray) -> Placement:
        heights = Heights(self.base_station_height_m, self.relay_height_m, self.ue_height_m)
        return Placement(self._sites.copy(), np.array(self.relay_m), receivers, heights)

    def _scatter(self, rng: np.random.Generator, cell: Cell, region: Region, tries: int = _CANDIDATES) -> FloatArray:
        """One or more uniform points of a region, found by rejection from a box around it."""
        if region == "corner":
            centre, radius_m = cell.nearest(np.array(self.relay_m)), self.corner_radius_m
        else:
            centre, radius_m = cell.site, math.inf
        low = np.maximum(cell.corners.min(axis=0), centre - radius_m)
        high = np.minimum(cell.corners.max(axis=0), centre + radius_m)
        least_reach = self.edge_fraction if region == "edge" else 0
        for _ in range(_ATTEMPTS):
            points = low + (high - low) * rng.random((tries, 2))
            reach = cell.reach(points)
            near = distances(points, centre[None])[:, 0] <= radius_m
            allowed = (least_reach <= reach) & (reach <= 1) & near & self._keeps_distance(points)
            if allowed.any():
                return points[allowed]
        raise InputError(
            f"The placement {region!r} leaves no room in the cell at {cell.site.round(1).tolist()} m. Lower "
            f"layout.min_base_station_distance_m ({self.min_base_station_distance_m:g}) or layout.min_relay_distance_m "
            f"({self.min_relay_distance_m:g}), or raise layout.site_distance_m ({self.site_distance_m:g}) or "
            f"layout.corner_radius_m ({self.corner_radius_m:g})."
        )

    def _keeps_distance(self, points: FloatArray) -> BoolArray:
        from_sites = distances(points, self._sites).min(axis=1) >= self.min_base_station_distance_m
        return from_sites & (distances(points, np.array([self.relay_m]))[:, 0] >= self.min_relay_distance_m)

    def _check_distances(self) -> None:
        sites = self._sites
        if len(sites) < 1 or (distances(sites, sites)[np.triu_indices(len(sites), 1)] < 0.1).any():
            raise InputError(f"layout.base_stations_m is {sites.tolist()}. Give a point for each, all different.")
        relay_distance_m = distances(sites, np.array([self.relay_m])).min()
        if relay_distance_m < self.min_base_station_distance_m:
            raise TooNearError(
                f"layout.relay_m is {list(self.relay_m)}, only {relay_distance_m:.3g} m from a base station. "
                f"Move it, or lower layout.min_base_station_distance_m ({self.min_base_station_distance_m:g})."
            )
        for name in ("ues_m", "listeners_m"):
            for point in getattr(self, name) or ():
                if not self._keeps_distance(np.array([point]))[0]:
                    raise TooNearError(
                        f"layout.{name} holds {list(point)}, too near a base station or the relay. Move it, or lower "
                        f"layout.min_base_station_distance_m ({self.min_base_station_distance_m:g}) or "
                        f"layout.min_relay_distance_m ({self.min_relay_distance_m:g})."
                    )

    def _check_counts(self, users: int, listeners: int) -> None:
        if self.base_stations_m is None and users != 3:
            raise InputError(
                f"network.users is {users}, but the hexagonal layout has three cells. "
                f"Set it to 1 or 3, or give {users} points in layout.base_stations_m."
            )
        for name, count, nodes in (
            ("base_stations_m", users, "users"),
            ("ues_m", users, "users"),
            ("listeners_m", listeners, "listeners"),
        ):
            points = getattr(self, name)
            if points is not None and len(points) != count:
                raise InputError(
                    f"layout.{name} has {len(points)} points for {count} {nodes}. Give one for each. "
                    "For a map, place them all under [layout], and give the grid the `number` of the one that moves."
                )


def hexagonal_sites(site_distance_m: float) -> FloatArray:
    """The base stations (3, 2) of three hexagons that meet at the origin."""
    return ring(site_distance_m / math.sqrt(3), 3)
