"""Times of flight, penetration loss, one cell, and grid places that are too near a node."""

import math

import numpy as np
import pytest

import linksim
from linksim.errors import InputError
from linksim.scenario.scenario import points_of
from tests.helpers import LAYOUT, point, scenario

C = 299_792_458
SITES, RELAY, UES, LISTENER = [(-400, 0, 30), (250, 90, 30)], (20, -30, 8), [(-90, 40, 2), (60, 70, 2)], (200, 150, 2)
FIXED = LAYOUT | {
    "layout.placement": None,
    "layout.base_stations_m": [site[:2] for site in SITES],
    "layout.relay_m": RELAY[:2],
    "layout.ues_m": [ue[:2] for ue in UES],
    "layout.listeners_m": [LISTENER[:2]],
    "layout.base_station_height_m": 30,
    "layout.relay_height_m": 8,
    "layout.ue_height_m": 2,
    "channel.carrier_ghz": 3.5,
}
FLIGHT = {"layout.time_of_flight": True}
ENDS = {"h": ([*UES, LISTENER], SITES), "f": ([RELAY] * 4, SITES), "g": ([*UES, LISTENER], [RELAY] * 4)}


def flight_s(name):
    return np.array([[math.dist(rx, tx) / C for tx in ENDS[name][1]] for rx in ENDS[name][0]])


@pytest.mark.parametrize("model", ["epa", "uma"])
def test_each_link_starts_at_its_length_and_only_receivers_lose_by_penetration(model):
    if model == "uma":
        pytest.importorskip("sionna")
    keys, times_s = FIXED | {"channel.model": model, "channel.speed_kmh": 30}, np.array([0, 5e-4])
    plain, real = point(keys).realize(3), point(keys, FLIGHT, {"layout.penetration_loss_db": 20}).realize(3)
    for name, amplitude in (("h", 0.1), ("f", 1), ("g", 0.1)):
        before, after, delay_s = getattr(plain, name), getattr(real, name), flight_s(name)[..., None]
        np.testing.assert_allclose(after.delays_s, before.delays_s + delay_s, rtol=1e-12)
        turn = 1 if model == "uma" else np.exp(-2j * np.pi * 3.5e9 * delay_s)
        np.testing.assert_allclose(after.at(times_s), before.at(times_s) * amplitude * turn, rtol=1e-8)
        np.testing.assert_allclose(getattr(real.gains, name), getattr(plain.gains, name) * amplitude**2)
        assert after.moving == before.moving


def test_a_ue_sees_the_other_links_late_by_the_difference_in_length():
    keys = FIXED, FLIGHT, {"channel.model": "flat", "ofdm.lte_bandwidth_mhz": 5}
    channels = linksim.replay(scenario(*keys), "effin").channels

    def delay_s(response):
        return -np.median(np.angle(response[1:] / response[:-1]), axis=0) / (2 * np.pi * 15e3)

    first_s = flight_s("h")[:2].min(axis=1, keepdims=True)
    np.testing.assert_allclose(delay_s(channels.h), flight_s("h")[:2] - first_s, atol=2e-9)
    relayed_s = flight_s("g")[:2, :1] + flight_s("f")[:1] - first_s
    np.testing.assert_allclose(delay_s(channels.g[..., :1] * channels.f[:, :1]), relayed_s, atol=2e-9)


def test_the_longest_delay_counts_the_flight_times_at_the_worst_receiver():
    at_listener_s = np.ptp(flight_s("h")[2])
    assert point(FIXED, FLIGHT, {"channel.model": "epa"}).longest_delay_s == pytest.approx(410e-9 + at_listener_s)
    dropped = point(LAYOUT, FLIGHT, {"channel.model": "flat"})
    spans_s = []
    for drop in map(dropped.realize, range(100)):
        arrivals_s = np.c_[drop.h.delays_s[..., 0], drop.f.delays_s.min() + drop.g.delays_s[..., 0]]
        spans_s.append(np.ptp(arrivals_s, axis=1).max())
    assert dropped.longest_delay_s == pytest.approx(max(spans_s), rel=0.05)
    assert (
        "shorter than"
        in scenario(LAYOUT, FLIGHT, {"layout.placement": "cell", "layout.site_distance_m": 1732}).cautions[0]
    )


def test_flight_times_need_paths():
    with pytest.raises(InputError, match=r"layout\.time_of_flight is True.*'rayleigh' gives subcarriers"):
        scenario(LAYOUT, FLIGHT, {"channel.model": "rayleigh"})


def test_one_user_has_the_first_cell():
    one, three = point(LAYOUT, FLIGHT, {"network.users": 1, "network.listeners": 1}), point(LAYOUT)
    np.testing.assert_allclose(one.place(0).base_stations, three.place(0).base_stations[:1])
    assert one.realize(0).h.delays_s.shape == (2, 1, 9)


def test_only_a_grid_leaves_a_place_blank_that_is_too_near():
    near = [250, 100]
    grid = scenario(FIXED, {"sweep.layout.relay_m": [near, [0, 0], UES[0][:2]]})
    assert [bool(each.blank) for each in points_of(grid)] == [True, False, True]
    assert grid.cautions[-1].startswith("2 of the sweep's 3 points are left blank")
    for keys in (
        {"layout.relay_m": near},
        {"sweep.layout.relay_m": [near]},
        {"sweep.layout.min_relay_distance_m": [9, 900]},
    ):
        with pytest.raises(InputError, match="Move it"):
            scenario(FIXED, keys)
