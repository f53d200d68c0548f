import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path
from scipy import stats

from linksim import Scenario
from linksim.channel import Layout, Placement, Shape
from linksim.errors import InputError

RADIUS_M = 500 / math.sqrt(3)
BARE = Layout(
    base_stations_m=[(0, 0), (1100, 0)],
    relay_m=(1000, 0),
    ues_m=[(100, 0), (990, 0)],
    base_station_height_m=0,
    relay_height_m=0,
    ue_height_m=0,
    direct_shadowing_db=0,
    to_relay_shadowing_db=0,
    from_relay_shadowing_db=0,
    base_station_gain_dbi=0,
    relay_gain_dbi=0,
)


def with_sight(sight, **changes):
    return replace(BARE, direct_los=sight, to_relay_los=sight, from_relay_los=sight, **changes)


def mean_gains(layout, rng, placement, antennas):
    users = len(placement.base_stations)
    return layout.gains(rng, placement, Shape(users, antennas, 1, len(placement.receivers) - users))


def losses_db(layout, placement=None):
    rng = np.random.default_rng(1)
    return [-10 * np.log10(gains) for gains in mean_gains(layout, rng, placement or layout.place(rng, 2), 2)]


def dropped(layout, drops=400, listeners=0):
    rng = np.random.default_rng(2)
    return np.array([layout.place(rng, 3, listeners).receivers for _ in range(drops)])


def area(corners):
    x, y = corners.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def test_three_hexagons_meet_at_the_relay():
    layout = Layout()
    placement = layout.place(np.random.default_rng(0), 3)
    sites = placement.base_stations
    np.testing.assert_allclose(np.linalg.norm(sites - np.roll(sites, 1, axis=0), axis=1), 500)
    for site, corners in zip(sites, layout.outlines(), strict=True):
        np.testing.assert_allclose(np.linalg.norm(corners - site, axis=1), [RADIUS_M] * 6)
        assert np.linalg.norm(corners - placement.relay, axis=1).min() < 1e-9


def test_cells_of_near_sites_are_cut_halfway():
    left, right = Layout(base_stations_m=[(-100, 0), (100, 0)]).outlines()
    assert left[:, 0].max() == pytest.approx(0) == right[:, 0].min()
    cut_off = 150 * (RADIUS_M + 150 / math.sqrt(3))  # a trapezium
    assert area(left) == pytest.approx(1.5 * math.sqrt(3) * RADIUS_M**2 - cut_off)


@pytest.mark.parametrize(("region", "inner"), [("cell", 0), ("edge", 0.8)])
def test_ues_are_uniform_over_the_cell_or_its_edge(region, inner):
    layout = Layout(placement=region, min_base_station_distance_m=1, min_relay_distance_m=1)
    offsets = (dropped(layout) - layout.place(np.random.default_rng(0), 3).base_stations).reshape(-1, 2) @ [1, 1j]
    angles = np.angle(offsets)
    scale = abs(offsets) * np.cos((angles + np.pi / 6) % (np.pi / 3) - np.pi / 6) / 250  # of the hexagon through it
    assert inner <= scale.min() < scale.max() <= 1
    assert stats.kstest(scale**2, stats.uniform(inner**2, 1 - inner**2).cdf).pvalue > 1e-3
    assert stats.chisquare(np.histogram(angles, 12, (-np.pi, np.pi))[0]).pvalue > 1e-3


def test_corner_ues_are_uniform_over_a_sector_at_the_relay():
    points = dropped(Layout(placement="corner", corner_radius_m=80)) @ [1, 1j]
    assert stats.kstest(abs(points.ravel()) ** 2, stats.uniform(10**2, 80**2 - 10**2).cdf).pvalue > 1e-3
    off_axis = np.angle(points / np.exp(1j * np.radians([90, 210, 330]))).ravel()
    assert stats.kstest(off_axis, stats.uniform(-np.pi / 3, 2 * np.pi / 3).cdf).pvalue > 1e-3


def test_a_far_cells_corner_is_its_side_towards_the_relay():
    layout = Layout(base_stations_m=[(1000, 0), (-1000, 0), (0, 1000)], placement="corner", corner_radius_m=20)
    nearest = [(750, 0), (-750, 0), (0, 1000 - RADIUS_M)]
    assert np.linalg.norm(dropped(layout, 20) - nearest, axis=-1).max() <= 20


def test_listeners_fall_in_any_cell():
    layout = Layout(listener_placement="corner")
    listeners = dropped(layout, 100, listeners=3)[:, 3:].reshape(-1, 2)
    counts = [Path(corners).contains_points(listeners).sum() for corners in layout.outlines()]
    assert sum(counts) == 300
    assert stats.chisquare(counts).pvalue > 1e-3
    assert np.linalg.norm(listeners, axis=1).max() <= 100


@given(
    st.lists(st.tuples(st.integers(-4, 4), st.integers(1, 5)), min_size=2, max_size=8, unique=True),
    st.sampled_from(["cell", "edge", "corner"]),
    st.integers(0, 1000),
)
def test_ues_stay_in_their_own_cells_and_ignore_listeners(grid, region, seed):
    layout, users = Layout(base_stations_m=150.0 * np.array(grid), placement=region), len(grid)
    results = []
    for listeners in (0, 2):
        rng = np.random.default_rng(seed)
        placement = layout.place(rng, users, listeners)
        h, f, g = mean_gains(layout, rng, placement, 3)
        assert (h.shape, f.shape, g.shape) == ((users + listeners, users), (3, users), (users + listeners, 3))
        results.append((placement.receivers[:users], h[:users], f, g[:users], rng.random()))
    for alone, heard in zip(*results, strict=True):
        np.testing.assert_allclose(alone, heard, rtol=1e-12)
    distances_m = np.linalg.norm(placement.receivers[:, None] - placement.base_stations, axis=-1)
    assert distances_m[:users].argmin(axis=1).tolist() == list(range(users))
    assert distances_m.min() >= 35


@pytest.mark.parametrize(
    ("sight", "direct", "to_relay", "from_relay"),
    [("always", [79.2, 103.4], [100.7, 77.2], 62.0), ("never", [88.3, 131.1], [125.2, 88.9], 70.4)],
)
def test_path_loss_at_round_distances(sight, direct, to_relay, from_relay):
    h, f, g = losses_db(with_sight(sight))
    np.testing.assert_allclose(h[0], direct)
    np.testing.assert_allclose(f, [to_relay] * 2)
    np.testing.assert_allclose(g[1], [from_relay] * 2)


def test_antenna_gains_carrier_and_heights_enter_the_budget():
    plain = losses_db(with_sight("always"))
    layout = with_sight("always", base_station_gain_dbi=14, relay_gain_dbi=5, ue_gain_dbi=-1, carrier_ghz=20)
    antennas = layout.antenna_gains(Shape(2, 2, 1))
    for before, after, antenna, gain_db in zip(plain, losses_db(layout), antennas, (13, 19, 4), strict=True):
        np.testing.assert_allclose(after, before + 20 - gain_db)
        np.testing.assert_allclose(antenna, 10 ** (gain_db / 10))
    h, f, g = losses_db(with_sight("always", base_station_height_m=77, relay_height_m=26, ue_height_m=2))
    assert h[0, 0] == pytest.approx(103.4 + 24.2 * math.log10(0.125))
    assert f[0, 1] == pytest.approx(100.7 + 23.5 * math.log10(math.hypot(0.1, 0.051)))
    assert g[1, 0] == pytest.approx(103.8 + 20.9 * math.log10(0.026))


def crowd(distance_m, count=400):
    """Many links of each type, all of one length."""
    layout = replace(BARE, relay_m=(0, 100))
    corners = distance_m * np.array([[0, 0], [1, 0], [0.5, math.sqrt(0.75)]])
    heights = layout.place(np.random.default_rng(0), 2).heights
    return Placement(np.tile(corners[0], (count, 1)), corners[1], np.tile(corners[2], (count, 1)), heights)


@pytest.mark.parametrize(("distance_m", "expected"), [(50, (0.6494, 0.6796, 0.7792)), (100, (0.3477, 0.3845, 0.1784))])
def test_line_of_sight_has_its_probability(distance_m, expected):
    placement, rng = crowd(distance_m, 100), np.random.default_rng(3)
    clear = mean_gains(with_sight("always"), rng, placement, 1)
    drawn = [mean_gains(BARE, rng, placement, 1) for _ in range(200)]
    for link, probability in enumerate(expected):
        seen = np.array([gains[link] == clear[link] for gains in drawn])
        assert seen.mean() == pytest.approx(probability, abs=4 * math.sqrt(0.25 / seen.size))


def test_shadowing_is_log_normal_and_shared_by_the_relays_antennas():
    shadowed = with_sight("never", direct_shadowing_db=8, to_relay_shadowing_db=3, from_relay_shadowing_db=14)
    h, f, g = map(np.subtract, losses_db(shadowed, crowd(200)), losses_db(with_sight("never"), crowd(200)))
    for shadow_db, sigma_db in ((h.ravel(), 8), (f[0], 3), (g[:, 0], 14)):
        assert stats.kstest(shadow_db / sigma_db, "norm").pvalue > 1e-3
    np.testing.assert_array_equal(f[0], f[1])
    np.testing.assert_array_equal(g[:, 0], g[:, 1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"site_distance_m": math.nan}, "layout.site_distance_m is nan"),
        ({"placement": "egde"}, "Did you mean 'edge'"),
        ({"direct_los": True}, "layout.direct_los"),
        ({"from_relay_shadowing_db": -1}, "layout.from_relay_shadowing_db"),
        ({"relay_m": (1, 2, 3)}, "layout.relay_m"),
        ({"relay_m": (0, 280)}, "layout.relay_m .* from a base station"),
        ({"base_stations_m": [(99, 0), (99, 0)]}, "all different"),
        ({"base_stations_m": [(99, 0), (0, 99)]}, "2 points for 3 users"),
        ({"ues_m": [(1, 1)] * 3}, "layout.ues_m .* too near"),
        ({"listeners_m": [(50, 50)]}, "1 points for 0 listeners"),
        ({"placement": "corner", "corner_radius_m": 5}, "no room"),
    ],
)
def test_bad_settings_name_their_key(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(layout=settings, network={"users": 3, "listeners": 0})


def test_other_numbers_of_users_need_coordinates():
    with pytest.raises(InputError, match=r"give 4 points in layout\.base_stations_m"):
        Scenario(layout={}, network={"users": 4})
