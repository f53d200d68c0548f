"""Arrays at the base stations and the receivers, and surfaces, in every model."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from scipy.constants import speed_of_light

from linksim import Scenario
from linksim.channel import PROFILES, Cdl, DropSpec, Layout, Placement, Shape, Statistical, Tdl, Uma, sionna_calls
from linksim.errors import InputError
from linksim.scenario.scenario import points_of

TIMES_S = np.array([0, 0.002])
SPEED_MPS = 100 * speed_of_light / 2e9  # a Doppler shift of 100 Hz
LAYOUT = Layout(time_of_flight=True)
RICIAN = Statistical(PROFILES["epa"], 100, 2, 0.4, 0.6)
MODELS = [RICIAN, Tdl("d", 1e-7, 2e9, SPEED_MPS, 0.4, 0.6), Cdl("d", 1e-7, 2e9, SPEED_MPS), Uma(2e9, SPEED_MPS)]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


def draw(model, shape, seed=0, placement=None):
    return model.draw(np.random.default_rng(seed), DropSpec(0, shape, shape.per_link(), placement, TIMES_S[-1]))


def in_layout(model, shape, seed=0):
    placing, fading, shadowing = np.random.default_rng(seed).spawn(3)
    spec = DropSpec(0, shape, shape.per_link(), LAYOUT.place(placing, shape.users, shape.listeners), TIMES_S[-1])
    return LAYOUT.draw(model, spec, fading, shadowing)


def parts(drop, link):
    """A link's gains over time, delays and mean gains, each (rx, tx, ...)."""
    fading = getattr(drop, link)
    return np.moveaxis(fading.at(TIMES_S), 0, -1), fading.delays_s, getattr(drop.gains, link)


def assert_nested(model, small, large):
    few, many = in_layout(model, small), in_layout(model, large)
    kept = np.arange(large.columns) % large.station_antennas < small.station_antennas
    for link, columns in (("h", kept), ("f", kept), ("g", slice(None))):
        for part, whole in zip(parts(few, link), parts(many, link), strict=True):
            np.testing.assert_allclose(whole[: len(part), columns], part, rtol=1e-10)


@every_model
def test_further_antennas_leave_the_others_as_they_were(model):
    assert_nested(model, Shape(3, 2, 1, 1), Shape(3, 2, 1, 1, 3, 2))
    assert_nested(model, Shape(3, 2, 1, 1, 3, 1), Shape(3, 2, 1, 1, 4, 2))


@settings(max_examples=15)
@given(*[st.integers(1, 3)] * 5)
def test_any_smaller_arrays_are_a_part_of_larger_ones(antennas, station, receiver, more_station, more_receiver):
    small = Shape(3, antennas, 1, 2, station, receiver)
    assert_nested(RICIAN, small, Shape(3, antennas, 1, 2, station + more_station, receiver + more_receiver - 1))


@every_model
def test_a_nodes_antennas_share_gains_and_delays_and_all_fade_and_move(model):
    drop = in_layout(model, Shape(3, 2, 1, 1, station_antennas=5, eavesdropper_antennas=3))
    for link, size in (("h", (3, 4, 3, 5)), ("f", (2, 1, 3, 5)), ("g", (3, 4, 1, 2))):
        gains, *shared = (part.reshape(*size, *part.shape[2:]) for part in parts(drop, link))
        for part in shared:
            np.testing.assert_array_equal(part, np.broadcast_to(part[:1, :, :, :1], part.shape))
        assert len(np.unique(gains[..., 0, 0])) == math.prod(size)
        assert np.all((gains[..., 0, 0] != gains[..., 0, 1]) == (link != "f"))


@pytest.mark.parametrize(
    "model", [Statistical(PROFILES["eva"], 100, 0, 0.3, 0.8), Tdl("a", 1e-7, 2e9, SPEED_MPS, 0.3, 0.8)]
)
def test_the_correlation_is_a_kronecker_product_in_space_and_time(model):
    drop, rx_count = draw(model, Shape(2, 2, 1, 298, 3, 2)), 300
    over_time = special.j0(2 * np.pi * 100 * abs(np.subtract.outer(TIMES_S, TIMES_S)))
    station = np.kron(np.eye(2), 0.8 ** abs(np.subtract.outer(range(3), range(3))))
    for fading, across in ((drop.h, station), (drop.g, np.array([[1, 0.3], [0.3, 1]]))):
        gains = fading.at(TIMES_S).reshape(2, 2, rx_count, len(across), -1).swapaxes(2, 3).reshape(4 * len(across), -1)
        expected = np.kron(over_time, np.kron(np.eye(2), across))
        # Each link has the diversity of at least five equal paths.
        np.testing.assert_allclose(gains @ gains.conj().T / rx_count, expected, atol=4 / math.sqrt(5 * rx_count))


@pytest.mark.parametrize(
    ("model", "share"), [(Statistical(PROFILES["flat"], 100, 9), 0.9), (Tdl("e", 1e-7, 2e9, SPEED_MPS), 0.9937)]
)
def test_a_line_of_sight_is_one_plane_wave_from_any_direction_at_any_time(model, share):
    first = draw(model, Shape(2, 1, 1, 198, 3, 3)).h.at(TIMES_S)[..., 0].reshape(2, 3, 200, 2, 3)
    first = first / math.sqrt(np.mean(abs(first) ** 2))
    for line in (np.moveaxis(first[..., 0], 1, 0), np.moveaxis(first[:, 0], -1, 0)):
        # Along a plane wave the phase is linear. Its step π u has u uniform, since the direction is isotropic.
        bend = line[0] * line[2] * line[1].conj() ** 2
        np.testing.assert_allclose(bend.mean(axis=(1, 2)), share**2, atol=4 * math.sqrt(8 * (1 - share) / 400))
        assert abs(np.mean(line[1] * line[0].conj())) < 4 / math.sqrt(400)


def test_in_a_layout_the_rays_follow_the_positions():
    receivers = np.array([[300, 400], [600, 800], [-300, -400], [-400, 300.0]])
    placement = Placement(np.zeros((1, 2)), np.array([30.0, 40]), receivers, (5, 5, 5))
    drop = draw(Statistical(PROFILES["flat"], 0, 1e16), Shape(1, 1, 1, 3, 2), placement=placement)
    h, f = (np.angle(gains[:, 1] / gains[:, 0]) / np.pi for gains in (parts(drop, link)[0][..., 0, 0] for link in "hf"))
    np.testing.assert_allclose([h[1], -h[2], f[0]], h[0], atol=1e-6)
    assert h[0] ** 2 + h[3] ** 2 == pytest.approx(1)


def test_a_surface_is_a_vertical_square():
    placement = Placement(np.array([[30.0, 0]]), np.zeros(2), np.array([[0, 12.0]]), (50, 10, 5))
    drop = draw(Statistical(PROFILES["flat"], 0, 1e16), Shape(1, 9, 1, surface=True), placement=placement)
    f, g = (parts(drop, link)[0][..., 0, 0].reshape(3, 3) for link in "fg")
    np.testing.assert_allclose(f[:-1] / f[1:], np.exp(1j * np.pi * 4 / 5), atol=1e-6)
    np.testing.assert_allclose(g[:-1] / g[1:], np.exp(-1j * np.pi * 5 / 13), atol=1e-6)
    f_step, g_step = (np.angle(square[:, 1:] / square[:, :-1]) / np.pi for square in (f, g))
    np.testing.assert_allclose((f_step * 5 / 3) ** 2 + (g_step * 13 / 12) ** 2, 1, atol=1e-6)


def test_a_surfaces_elements_are_correlated_by_row_and_column():
    drop = draw(Statistical(None, 100, relay_correlation=0.7), Shape(1, 7, 4000, surface=True))
    row, column = np.divmod(np.arange(7), 3)
    expected = 0.7 ** (abs(row[:, None] - row) + abs(column[:, None] - column))
    for link in "fg":
        gains = parts(drop, link)[0][..., 1].reshape(7, -1)
        np.testing.assert_allclose(gains @ gains.conj().T / 4000, expected, atol=4 / math.sqrt(4000))


@every_model
def test_a_surface_has_the_direct_links_and_mean_gains_of_an_active_relay(model):
    shape = Shape(3, 30, 1, 1, station_antennas=2, surface=True)
    surface = in_layout(model, shape)
    for antennas, rows in ((4, 4), (7, 3)):
        active = in_layout(model, replace(shape, antennas=antennas, surface=False))
        for ours, theirs in zip(parts(surface, "h"), parts(active, "h"), strict=True):
            np.testing.assert_array_equal(ours[:rows], theirs[:rows])
        np.testing.assert_array_equal(surface.gains.f, active.gains.f[[0] * 30])
        np.testing.assert_array_equal(surface.gains.g, active.gains.g[:, [0] * 30])
    for link in "fg":
        gains, _, mean = parts(surface, link)
        assert np.mean(np.sum(abs(gains[..., 0]) ** 2, axis=-1) / mean) == pytest.approx(1, abs=0.3)


def test_a_surfaces_memory_is_linear_in_its_elements():
    tracemalloc.start()
    drop = in_layout(RICIAN, Shape(3, 4096, 1, surface=True))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert drop.g.at(TIMES_S).shape == (2, 3, 4096, 7)
    assert peak < 4096**2 * 8


def test_a_surface_adds_the_flight_times_of_both_hops():
    places = {"base_stations_m": ((0, 300), (0, -600)), "ues_m": ((40, 0), (0, 200))}
    layout = replace(LAYOUT, **places, base_station_height_m=1.5, relay_height_m=1.5)
    assert layout.flight_span_s(surface=True) * speed_of_light == pytest.approx(700)
    layout = replace(layout, ues_m=((0, 350), (0, 400)))
    assert layout.flight_span_s(surface=True) * speed_of_light == pytest.approx(900)
    layout = replace(layout, ues_m=((0, -200), (0, -500)))
    assert layout.flight_span_s(surface=True) * speed_of_light == pytest.approx(1000)
    assert layout.flight_span_s() * speed_of_light == pytest.approx(700)


@pytest.mark.parametrize("model", MODELS[2:], ids=["Cdl", "Uma"])
def test_sionnas_arrays_are_the_same_drawn_in_parts(model, monkeypatch):
    shape = Shape(3, 2, 1, 0, 3, 2)
    whole = in_layout(model, shape)
    monkeypatch.setattr(sionna_calls, "SAMPLES_AT_ONCE", 200)
    in_parts = in_layout(model, shape)
    for link in "hfg":
        np.testing.assert_allclose(parts(in_parts, link)[0], parts(whole, link)[0], rtol=1e-10)


def test_the_keys_reach_the_channels():
    keys = {"network.base_station_antennas": 3, "eavesdroppers.antennas": 2, "network.users": 2}
    levels = {"channel.direct_gain_db": 10, "channel.base_station_correlation": 1}
    drop = points_of(Scenario(keys | levels))[0].realize(0)
    np.testing.assert_allclose(drop.gains.h, [[10] * 3 + [1] * 3, [1] * 3 + [10] * 3] * 2)
    h, g = drop.h.at(TIMES_S), drop.g.at(TIMES_S)
    np.testing.assert_allclose(h[:, :, 3], h[:, :, 5])
    assert not np.allclose(g[:, :, 0], g[:, :, 1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel.model": "cdl-a", "channel.base_station_correlation": 0.5}, "channel.base_station_correlation"),
        ({"channel.model": "tdl-a", "channel.speed_kmh": 500, "ofdm.blocks_per_drop": 200}, "shorter drops"),
    ],
)
def test_what_a_model_cannot_draw_is_refused_before_any_drop(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario(keys | {"network.base_station_antennas": 64})
