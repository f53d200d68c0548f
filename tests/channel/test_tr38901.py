import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

from linksim import Scenario
from linksim.channel import Cdl, DropSpec, Layout, Placement, Shape, Tdl, Uma
from linksim.channel.sionna_calls import TimeGrid
from linksim.errors import InputError

START = np.zeros(1)
SMALL = Shape(3, 2, 1, listeners=1)
CROWD = Shape(2, 4, 1, listeners=298)
SPEED_MPS = 100 * 299_792_458 / 2e9  # a Doppler shift of 100 Hz
MOVING = [Tdl("d", 1e-7, 2e9, SPEED_MPS, 0.5), Cdl("b", 1e-7, 2e9, SPEED_MPS), Uma(2e9, SPEED_MPS)]


def draw(model, shape=SMALL, seed=0, span_s=0.0, gains=None, placement=None):
    if placement is None and isinstance(model, Uma):
        placement = Layout().place(np.random.default_rng(0), shape.users, shape.listeners)
    return model.draw(np.random.default_rng(seed), DropSpec(0, shape, gains or shape.per_link(), placement, span_s))


def assert_mean(samples, expected):
    """Within four standard errors, along the first axis."""
    assert np.all(abs(samples.mean(axis=0) - expected) <= 4 * samples.std(axis=0) / math.sqrt(len(samples)) + 1e-9)


@pytest.mark.parametrize("kind", [Tdl, Cdl])
@pytest.mark.parametrize("letter", "abcde")
def test_delay_lines_have_their_mean_gains_and_delay_spread(kind, letter):
    model = kind(letter, 300e-9, 2e9)
    drop = draw(model, Shape(12, 2, 1, listeners=28), gains=Shape(12, 2, 1, 28).per_link(1e-9, 1e-7, 1e-11))
    delays_s = drop.h.delays_s
    assert delays_s[0] == 0
    assert model.max_delay_s >= delays_s.max() * (1 - 1e-12) > 0.999 * model.max_delay_s
    h, f, g = (abs(fading.at(START)[0]) ** 2 for fading in (drop.h, drop.f, drop.g))
    h = h.reshape(480, -1)
    assert_mean(h.sum(axis=-1) / 1e-9, 1)
    assert_mean(f.sum(axis=-1).mean(axis=0) / 1e-7, 1)
    assert_mean(g.sum(axis=-1).mean(axis=1) / 1e-11, 1)
    assert math.sqrt(np.cov(delays_s, aweights=h.mean(axis=0), ddof=0)) == pytest.approx(300e-9, rel=0.06)


def test_tdl_has_the_jakes_autocorrelation():
    times_s = np.linspace(0, 0.008, 8)
    gains = draw(Tdl("a", 1e-7, 2e9, SPEED_MPS), Shape(12, 1, 1), span_s=0.008).h.at(times_s).reshape(8, 144, -1)
    assert_mean((gains * gains[0].conj()).sum(axis=-1).T, special.j0(2 * np.pi * 100 * times_s))


def test_cdl_has_the_doppler_of_a_random_horizontal_heading():
    gains = draw(Cdl("d", 1e-7, 2e9, SPEED_MPS), Shape(12, 1, 1), span_s=0.002).h.at(np.array([0, 0.002]))
    assert_mean((gains[1] * gains[0].conj()).sum(axis=-1).ravel(), special.j0(2 * np.pi * 100 * 0.002))


@pytest.mark.parametrize("letter", "ad")
def test_tdl_correlates_the_relays_antennas_and_keeps_their_power(letter):
    g = draw(Tdl(letter, 1e-7, 2e9, relay_correlation=0.7), CROWD).g.at(START)[0]
    assert_mean(np.sum(abs(g) ** 2, axis=-1), 1)
    scattered = g[..., 1:] / math.sqrt(np.mean(np.sum(abs(g[..., 1:]) ** 2, axis=-1)))
    assert_mean(np.sum(scattered * scattered[:, :1].conj(), axis=-1), 0.7 ** np.arange(4))


@pytest.mark.parametrize("kind", [Tdl, Cdl])
def test_lines_of_sight_come_from_all_directions_with_any_phase(kind):
    first = draw(kind("e", 1e-7, 2e9), CROWD).g.at(START)[0, :, :, 0]
    assert stats.kstest(np.angle(first[:, 0]), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    powers = np.mean(abs(first) ** 2)
    assert_mean(first[:, 1] * first[:, 0].conj() / powers, special.j0(np.pi))


@pytest.mark.parametrize("model", MOVING, ids=lambda model: type(model).__name__)
def test_interpolated_gains_equal_sionnas_on_a_finer_grid(model, monkeypatch):
    times_s = np.arange(31) / 7000
    drop = draw(model, span_s=times_s[-1])
    monkeypatch.setattr(TimeGrid, "of", lambda *_: TimeGrid(31, 7000))
    fine = draw(model, span_s=times_s[-1])
    for coarse, exact in ((drop.h, fine.h), (drop.g, fine.g)):
        expected = exact.at(times_s)
        assert abs(expected[-1] - expected[0]).max() > 0.1 * abs(expected).max()
        np.testing.assert_allclose(coarse.at(times_s[::-1])[::-1], expected, atol=1e-4 * abs(expected).max())
    assert (drop.h.moving, drop.f.moving, drop.g.moving) == (True, False, True)


@pytest.mark.parametrize("model", MOVING, ids=lambda model: type(model).__name__)
def test_draws_depend_on_the_generator_alone_and_leave_global_state(model):
    import torch
    from sionna.phy import config

    def state():
        return config.seed, torch.get_rng_state().tolist(), config.torch_rng("cpu").get_state().tolist()

    first, other = draw(model, seed=1), draw(model, seed=2)
    config.seed = 99
    before = state()
    again = draw(model, seed=1)
    assert state() == before
    for name in "hfg":
        np.testing.assert_array_equal(getattr(again, name).at(START), getattr(first, name).at(START))
        assert not np.any(getattr(other, name).at(START)[..., 0] == getattr(first, name).at(START)[..., 0])


def test_uma_reports_the_mean_gains_of_its_paths():
    shape = Shape(3, 2, 1, listeners=40)
    antennas = shape.per_link(25, 80, 3)
    drop, plain = draw(Uma(2e9), shape, gains=antennas), draw(Uma(2e9), shape)
    for name, gains, unit, antenna in zip("hfg", drop.gains, plain.gains, antennas, strict=True):
        fading = getattr(drop, name)
        ratio = np.sum(abs(fading.at(START)[0]) ** 2, axis=-1) / gains
        np.testing.assert_allclose(gains, unit * antenna)
        assert_mean(ratio.mean(axis=int(name == "g")) if name != "h" else ratio.ravel(), 1)
        assert np.log10(ratio).std() < 0.2  # shadowing that did not match would give 0.6 or more
        assert np.all(fading.delays_s[..., 0] == 0)
        assert 0 <= fading.delays_s.min() < fading.delays_s.max() < 100e-6


def test_uma_has_the_path_loss_shadowing_and_delays_of_tr_38_901():
    def circle(radius_m, count):
        return radius_m * np.exp(2j * np.pi * np.arange(count) / count).view(float).reshape(-1, 2)

    placement = Placement(circle(50, 10), np.zeros(2), circle(4000, 50))
    drop = draw(Uma(3.5e9), Shape(10, 1, 1, listeners=40), placement=placement)
    distance_m = np.linalg.norm(placement.receivers[:, None] - placement.base_stations, axis=-1)
    shadow_db = 10 * np.log10(drop.gains.h) + 13.54 + 39.08 * np.log10(distance_m) + 20 * math.log10(3.5)
    assert stats.kstest(shadow_db.ravel() / 6, "norm").pvalue > 1e-3
    last_s = drop.h.delays_s.max(axis=-1)
    assert np.quantile(last_s, 0.97) < Uma(3.5e9).max_delay_s < 3 * np.quantile(last_s, 0.97)


def test_nothing_heavy_is_imported_before_a_draw():
    script = (
        "import sys; from linksim.channel import *; from linksim.phy.codes.code import Code\n"
        "Tdl('a', 1e-7, 2e9).max_delay_s, Uma(2e9).max_delay_s, Code('ldpc', 0.5, 100, 5).message_bits\n"
        "assert not {'torch', 'sionna', 'h5py', 'scipy.io', 'scipy.interpolate', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match=r"pip install .*\[sionna\]"):
        draw(Tdl("a", 1e-7, 2e9))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel.model": "tdl-f"}, "channel.model"),
        ({"channel.model": "cdl-a", "channel.delay_spread_ns": -100}, "channel.delay_spread_ns"),
        ({"channel.model": "tdl-a", "channel.carrier_ghz": 0.2}, "channel.carrier_ghz"),
        ({"channel.model": "uma", "channel.carrier_ghz": 0.2, "layout": {}}, "channel.carrier_ghz"),
        ({"channel.model": "uma"}, r"\[layout\]"),
        ({"channel.model": "uma", "layout.relay_height_m": 40}, "layout.relay_height_m is 40.* 22.5"),
    ],
)
def test_bad_settings_name_their_key(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario(keys)


def test_a_drop_that_needs_too_many_samples_is_refused():
    with pytest.raises(InputError, match="shorter drops"):
        draw(MOVING[0], span_s=100)
