"""A user's own channels in whole studies."""

import json
import pickle
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import linksim
from linksim.channel import from_sionna_rt
from linksim.errors import InputError
from linksim.numerics.noise import complex_normal
from linksim.scenario.fingerprint import fingerprint
from linksim.scenario.scenario import points_of
from tests.helpers import assert_same

SIZES = {"h": (2, 2), "f": (3, 2), "g": (2, 3)}
QUICK = {"schemes": ["effin"], "ofdm.waveform": False}


def responses(rng, drops=(), subcarriers=8, level=1.0):
    return {name: level * complex_normal(rng, (*drops, subcarriers, *size)) for name, size in SIZES.items()}


def rayleigh(rng, level=1.0):
    return linksim.Channels(**responses(rng, level=level))


def traced(rng, level=1e-5, listeners=0):
    """Each link has its own start and up to four paths, padded as by Sionna RT."""
    arrays = {}
    for name, (rx, tx) in SIZES.items():
        shape = (int(rng.integers(2, 5)), rx + listeners * (name != "f"), tx)
        gains, delays = level * complex_normal(rng, shape), rng.uniform(3e-7, 1e-6, shape) + 20e-6 * (name != "g")
        gains[-1, 0], delays[-1, 0] = 0, -1
        arrays |= {name: gains, f"{name}_delays_s": delays}
    return arrays


def study(source, keys=(), **arguments):
    return linksim.run(QUICK | {"channel.source": source} | dict(keys), **({"workers": 1} | arguments))


def point(source, keys=()):
    return points_of(linksim.Scenario(QUICK | {"channel.source": source} | dict(keys)))[0]


def cautions(source, keys=()):
    return "\n".join(linksim.Scenario(QUICK | {"channel.source": source} | dict(keys)).cautions)


def test_arrays_in_any_form_give_what_their_file_gives(tmp_path):
    arrays = responses(np.random.default_rng(0), (4,))
    np.savez(tmp_path / "x.npz", **arrays)
    expected = study(None, {"channel.file": tmp_path / "x.npz"})
    drops = [linksim.Channels(*(array[i] for array in arrays.values())) for i in range(4)]
    with np.load(tmp_path / "x.npz") as archive:
        for source in (arrays, tuple(arrays.values()), drops, archive):
            assert_same(study(source), expected)
    assert study(drops[0]).blocks["rate"].tolist() == expected.blocks.query("drop == 0")["rate"].tolist()


def test_a_stated_error_is_relative_to_each_drops_own_links():
    arrays, keys = responses(np.random.default_rng(0), (6,)), {"csi.error_db": -20}
    louder = {name: array * np.array([1, 1, 1, 1, 1, 30])[:, None, None, None] for name, array in arrays.items()}
    before, after = (study(source, keys).blocks.query("drop < 5")["secrecy_rate"] for source in (arrays, louder))
    assert before.tolist() == after.tolist() and before.min() > 0
    gains = point(louder, {"channel.to_relay_gain_db": 10}).realize(5).gains
    np.testing.assert_allclose(gains.f, 10 * np.mean(abs(louder["f"][5]) ** 2, axis=0))
    paths = traced(np.random.default_rng(0))
    np.testing.assert_allclose(point(paths).realize(0).gains.g, np.sum(abs(paths["g"]) ** 2, axis=0))


def test_physical_gains_with_dbm_equal_the_same_links_over_the_noise():
    arrays = responses(np.random.default_rng(0), (3,), level=1e-5)
    ue_dbm, relay_dbm = -174 + 10 * np.log10(15e3) + np.array([7, 3])
    dbm = {"power.tx_dbm": 10, "power.relay_dbm": 14, "power.noise_figure_db": 7, "power.relay_noise_figure_db": 3}
    noises_dbm = {"h": ue_dbm, "f": relay_dbm, "g": ue_dbm}
    scaled = {name: array / 10 ** (noises_dbm[name] / 20) for name, array in arrays.items()}
    expected = study(scaled, {"power.tx_db": 10, "power.relay_db": 14}).blocks["secrecy_rate"]
    np.testing.assert_allclose(study(arrays, dbm).blocks["secrecy_rate"], expected)
    assert expected.min() > 20 and not cautions(arrays, dbm)


@pytest.mark.parametrize(
    "carrier", [{"ofdm.lte_bandwidth_mhz": 3}, {"ofdm.nr_bandwidth_mhz": 10, "ofdm.spacing_khz": 30}]
)
def test_paths_have_the_responses_of_their_absolute_delays(carrier):
    """Whatever a receiver's timing, the relayed links over the direct ones are those of the Fourier sums."""
    arrays = traced(np.random.default_rng(3), level=1.0)
    keys = carrier | {"channel.source": arrays, "schemes": ["effin"]}
    numerology, replay = point(arrays, carrier).setup.numerology, linksim.replay(keys, "effin")
    frequencies = np.fft.fftfreq(numerology.fft_size, 1 / numerology.sample_rate_hz)[numerology.bins]
    h, f, g = (
        np.sum(arrays[name] * np.exp(-2j * np.pi * np.multiply.outer(frequencies, arrays[f"{name}_delays_s"])), axis=1)
        for name in "hfg"
    )
    found = replay.channels
    np.testing.assert_allclose(abs(found.h), abs(h), atol=0.02)
    np.testing.assert_allclose(found.g @ found.f * found.h.conj(), g @ f * h.conj(), atol=0.3)
    assert np.mean(abs(g @ f * h.conj())) > 3


def test_paths_run_on_samples_with_pilots_and_listeners():
    source, keys = partial(traced, listeners=2), {"power.tx_dbm": 25, "power.relay_dbm": 40, "stop.drops": 2}
    known = study(source, keys).blocks
    sounded = study(source, keys | {"ofdm.waveform": True, "csi.mode": "pilots", "network.listeners": 1})
    assert sounded.scenario["ofdm"]["domain"] == "time" and sounded.blocks["outside_leakage"].min() > 0
    assert sounded.blocks["measured_rate"].mean() == pytest.approx(sounded.blocks["rate"].mean(), rel=0.05)
    assert 0.6 < sounded.blocks["secrecy_rate"].mean() / known["secrecy_rate"].mean() < 1


def test_paths_meet_the_eavesdropper_who_keeps_every_sample():
    source = partial(traced, level=1.0, listeners=1)
    keys = {"ofdm.subcarriers": 12, "ofdm.waveform": True, "stop.drops": 2, "power.relay_db": 50}
    window, waveform = (
        study(source, keys | {"eavesdroppers.receiver": kind}).blocks for kind in ("window", "waveform")
    )
    assert window["leakage"].max() < 1e-6 < waveform["leakage"].min()
    assert (waveform["outside_leakage"] > window["outside_leakage"]).all()


def test_further_rows_are_listeners_unless_fewer_are_asked_for():
    arrays = traced(np.random.default_rng(0), listeners=2)
    assert point(arrays).setup.shape.listeners == 2
    one = point(arrays, {"network.listeners": 1}).realize(0)
    np.testing.assert_array_equal(one.g.at(np.zeros(1))[0], arrays["g"][:, :3].transpose(1, 2, 0))
    assert one.g.delays_s.shape[:2] == one.gains.g.shape == (3, 3)
    with pytest.raises(InputError, match=r"network\.listeners is 3, but channel\.source has rows for 2"):
        point(arrays, {"network.listeners": 3})


def test_one_user_and_a_listener_have_the_wiretap_channels_secrecy_rate():
    arrays = {"h": np.array([[[2.0], [0.5]]]), "f": np.zeros((1, 1, 1)), "g": np.zeros((1, 2, 1))}
    (row,) = study(arrays, {"schemes": ["ic-fs"], "power.tx_db": 10}).blocks.itertuples()
    assert row.outside_secrecy_rate == pytest.approx(np.log2(41 / 3.5))


def test_the_span_is_that_at_one_receiver_and_counts_the_way_through_the_relay():
    gains = {name: np.ones((1, *size)) for name, size in SIZES.items()}
    delays = {"h_delays_s": [[[1e-6, 1.2e-6], [2e-6, 4e-6]]], "f_delays_s": [[[2e-6, 2.5e-6]]], "g_delays_s": 1.5e-6}
    assert point(gains | delays).longest_delay_s == pytest.approx(2.5e-6)
    assert point(gains | delays | {"g_delays_s": 0}).longest_delay_s == pytest.approx(2e-6)
    assert point(gains | delays | {"f_delays_s": [[[0, 9e-6]]]}).longest_delay_s == pytest.approx(9e-6)
    padded = {"h": np.r_[gains["h"], 0 * gains["h"]], "h_delays_s": np.repeat(delays["h_delays_s"], 2, axis=0)}
    assert point(gains | delays | padded).longest_delay_s == pytest.approx(2.5e-6)


@pytest.mark.filterwarnings("ignore:ofdm.prefix", "ignore:channel.source has only zeros")
@pytest.mark.parametrize("silent", ["h", "f", "g"])
def test_links_without_any_path_run(silent):
    arrays = traced(np.random.default_rng(0), level=1.0)
    blocks = study(arrays | {silent: 0 * arrays[silent]}, {"schemes": ["ic-fs", "joint"], "ofdm.waveform": True}).blocks
    assert np.isfinite(blocks["secrecy_rate"]).all()


def test_a_worker_gets_only_its_drops():
    whole = point(responses(np.random.default_rng(0), (2000,)))
    sent = pickle.dumps(whole.excerpt(range(700, 703)))
    assert len(sent) < 50_000
    np.testing.assert_array_equal(pickle.loads(sent).realize(702).f.gains, whole.realize(702).f.gains)


def test_a_function_is_seeded_by_drop_on_any_workers():
    level = 2.0
    source, keys = (lambda rng: rayleigh(rng, level)), {"stop.drops": 6, "seed": 4}
    alone = study(source, keys)
    assert_same(study(source, keys, workers=2), alone)
    rates = alone.blocks.query("user == 1")["rate"].tolist()
    assert len(set(rates)) == 6 and study(source, keys | {"seed": 5}).blocks["rate"][0] != rates[0]
    again = linksim.replay(QUICK | keys | {"channel.source": source}, "effin", 5)
    assert again.blocks["rate"][0] == rates[5]


def test_parameters_reach_a_function_that_takes_them(tmp_path):
    swept = study(rayleigh, {"sweep.parameters.level": [1, 3], "stop.drops": 2}, out=tmp_path).blocks
    fixed = study(partial(rayleigh, level=3), {"stop.drops": 2}).blocks
    assert swept[swept["parameters.level"] == 3]["rate"].tolist() == fixed["rate"].tolist()
    assert not cautions(rayleigh, {"parameters.level": 2}) and "no effect" in cautions(rayleigh, {"parameters.x": 2})
    study(rayleigh, {"sweep.parameters.level": [5], "stop.drops": 2}, out=tmp_path)
    assert json.loads((tmp_path / "manifest.json").read_text())["scenario"]["channel"]["source"] == "rayleigh"


def test_sources_can_be_swept(tmp_path):
    sources = [
        rayleigh,
        partial(rayleigh, level=3),
        partial(rayleigh, level=9),
        responses(np.random.default_rng(0), (2,)),
    ]
    study(None, {"sweep.channel.source": sources, "stop.drops": 2}, out=tmp_path)
    rates = linksim.load(tmp_path).summary.groupby("channel.source", sort=False, observed=True)["rate"].mean()
    assert [name.split()[0] for name in rates.index] == ["rayleigh"] * 3 + ["arrays"]
    assert rates.iloc[:3].is_monotonic_increasing


def test_a_sweep_over_subcarriers_and_paths_can_be_read_back(tmp_path):
    files = [tmp_path / "subcarriers.npz", tmp_path / "paths.npz"]
    for file, draw in zip(files, (responses, traced), strict=True):
        np.savez(file, **draw(np.random.default_rng(0), level=1.0))
    first = linksim.Scenario(QUICK | {"sweep.channel.file": files})
    again = linksim.Scenario(first.to_dict())
    assert [each.physics for each in points_of(again)] == [each.physics for each in points_of(first)]


def test_a_changed_function_or_value_is_caught_and_an_unchanged_one_resumes(tmp_path):
    def source_with(level, rare=1.0):
        return lambda rng: rayleigh(rng, np.load(tmp_path / "level.npy") * level * (rare if rng.random() < 1e-9 else 1))

    np.save(tmp_path / "level.npy", 1.0)
    run = partial(study, keys={"stop.drops": 2}, out=tmp_path / "out")
    assert_same(run(source_with(1.0)), run(source_with(1.0)))
    with pytest.raises(InputError, match=r"channel\.source"):
        run(source_with(1.0, rare=2.0))
    np.save(tmp_path / "level.npy", 1.01)
    with pytest.raises(InputError, match=r"channel\.source"):
        run(source_with(1.0))


def test_other_axes_are_other_physics_for_a_function_with_parameters():
    def square(rng, level):
        return {name: level * complex_normal(rng, (8, 2, 2)) for name in "hfg"}

    keys = {"parameters.level": 1}
    assert point(square, keys).physics != point(square, keys | {"channel.axes": "subcarrier, tx, rx"}).physics


def test_swept_arrays_may_differ_in_a_single_link_or_in_a_later_drop():
    arrays = responses(np.random.default_rng(0), (128,))
    blocked = arrays | {"h": arrays["h"] * [[1, 0], [1, 1]]}
    sources = [arrays, blocked, [arrays, blocked]]
    assert len(points_of(linksim.Scenario(QUICK | {"sweep.channel.source": sources}))) == 3


def test_a_parameter_may_serve_only_a_later_source_of_the_sweep():
    assert not cautions(None, {"sweep.channel.source": [lambda rng: rayleigh(rng), rayleigh], "parameters.level": 2})


@pytest.mark.parametrize(
    "kind", [lambda n: {0, n}, lambda n: frozenset({"a", (n,)}), range, lambda n: Path(f"{n}.npz")]
)
def test_sets_ranges_and_paths_are_part_of_a_fingerprint(kind):
    marks = [fingerprint(partial(print, kind(n))) for n in (2, 2, 3)]
    assert marks[0] == marks[1] != marks[2]


@pytest.mark.parametrize("values", [([[0, 1], [2]], [[0], [1, 2]]), (np.ones((2, 3)), np.ones((3, 2)))])
def test_nesting_and_shapes_are_part_of_a_fingerprint(values):
    first, second = (fingerprint(partial(print, value)) for value in values)
    assert first != second


def test_channels_that_a_function_reads_are_part_of_its_fingerprint():
    marks = [fingerprint(partial(print, rayleigh(np.random.default_rng(seed)))) for seed in (0, 0, 1)]
    assert marks[0] == marks[1] != marks[2]


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("my_model", {}, "That is text"),
        (np.ones((8, 2, 2)), {}, "dict of the arrays h, f and g"),
        ({"h": np.ones((8, 2, 2))}, {}, "'effin', which needs a relay, but channel.source has no f and g.*ic-fs"),
        ({"x": np.ones((8, 2, 2))}, {}, r"named h, f and g.*holds x \(8, 2, 2\)"),
        (rayleigh, {"channel.variables": "Hd"}, r"channel\.variables is 'Hd'. Give a table"),
        (rayleigh, {"channel.variables": {"Hd": "h"}}, "stands on the right"),
        (rayleigh, {"eavesdroppers.antennas": 2}, r"eavesdroppers\.antennas is 2, but .* has 1.*rx antenna"),
        (rayleigh, {"network.base_station_antennas": 2}, "base_station_antennas is 2, but .* has 1.*last axis"),
        (lambda: None, {}, "first argument takes a NumPy generator"),
        (lambda rng, level: None, {}, r"\[parameters\]"),
        (lambda rng: None, {}, "type NoneType holds no channels"),
        (lambda rng: 1 / 0, {}, "raised ZeroDivisionError"),
        (lambda rng: responses(np.random.default_rng()), {}, "two different channels for the same seed"),
        (lambda rng: responses(rng, (5,)), {}, "returned 5 drops"),
        (lambda rng: responses(rng, subcarriers=rng.integers(4, 9)), {}, "in one drop and .* in another"),
        (lambda rng: traced(rng) | {"g_delays_s": 300.0}, {}, "in seconds"),
        (rayleigh, {"channel.file": "x.npz"}, "Give only one"),
        (rayleigh, {"channel.model": "eva"}, "no effect"),
        (None, {"channel.model": "source"}, r"channel\.source is missing"),
        (rayleigh, {"channel.speed_kmh": 3}, "speed_kmh"),
        (rayleigh, {"ofdm.domain": "time"}, "give paths with their delays"),
        (rayleigh, {"ofdm.nr_bandwidth_mhz": 5}, "300 subcarriers, but .* has 8"),
        (rayleigh, {"ofdm.nr_bandwidth_mhz": 7}, "choose 5"),
        (traced, {"network.users": 3}, "has 2"),
    ],
)
def test_a_source_that_cannot_be_used_is_named(source, keys, message):
    with pytest.raises(InputError, match=message):
        point(source, keys)


def test_suspicious_gains_and_delays_warn_with_their_cause():
    physical, dbm = traced, {"power.tx_dbm": 30}
    layout = {"layout.base_stations_m": [[-200, 0], [200, 0]]}
    assert not cautions(physical, dbm) and not cautions(rayleigh)
    assert "Give power.tx_dbm" in cautions(physical)
    assert "Both gains apply" in cautions(rayleigh, layout) and "below the noise" not in cautions(rayleigh, layout)
    assert "applies twice" in cautions(partial(traced, level=1e-6), layout)
    assert "on another scale" in cautions(physical, dbm | {"sweep.channel.model": ["source", "eva"]})
    assert "hold no path loss" in cautions(rayleigh, dbm)
    assert "amplitude gains and not powers" in cautions(partial(traced, level=1e-10), dbm)
    assert "both delays apply" in cautions(physical, layout | {"layout.time_of_flight": True})
    normalized = responses(np.random.default_rng(0)) | {f"{name}_delays_s": np.arange(8) * 1e-8 for name in "hfg"}
    assert "normalize_delays=False" in cautions(normalized)
    assert "delay 0" not in cautions(normalized, layout | {"layout.time_of_flight": True})
    assert not cautions(normalized | {"g_delays_s": np.arange(1, 9) * 1e-8})


@pytest.mark.parametrize("offset_s", [0, 2e-11, 1e-6])
def test_delays_from_each_links_first_path_run_with_a_warning(offset_s):
    rng = np.random.default_rng(0)
    arrays = responses(rng, subcarriers=3)
    for name in "hfg":
        arrays[f"{name}_delays_s"] = np.c_[[0, 1e-7, 3e-7]][..., None] + rng.uniform(-2e-11, 2e-11, SIZES[name])
    with pytest.warns(linksim.LinksimWarning, match="times of flight are missing"):
        rates = study({name: a + offset_s * ("delays" in name) for name, a in arrays.items()}).blocks["rate"]
    if offset_s < 1e-9:
        with pytest.warns(linksim.LinksimWarning, match="times of flight are missing"):
            exact = study({name: a.round(9) if "delays" in name else a for name, a in arrays.items()})
        np.testing.assert_allclose(rates, exact.blocks["rate"], rtol=1e-3)


def test_zeros_and_parts_along_an_axis_warn():
    arrays = responses(np.random.default_rng(0), (4,))
    zeros = {name: 0 * array for name, array in arrays.items()}
    assert re.search("(?s)zeros in h in every drop.*zeros in f and g.*for effin", cautions(zeros))
    assert "in 75 % of the drops" in cautions(arrays | {"h": arrays["h"] * np.eye(4)[0, :, None, None, None]})
    assert not cautions(arrays | {"f": zeros["f"]}, {"schemes": ["ic-fs"]})
    assert "real and imaginary parts" in cautions({name: [a[0].real, a[0].imag] for name, a in arrays.items()})


@pytest.mark.parametrize("draw", [responses, traced])
def test_h_alone_gives_the_schemes_without_a_relay_what_all_three_give(draw):
    arrays, keys = draw(np.random.default_rng(0), level=1.0), {"schemes": ["ic-fs", "ic-os"], "ofdm.waveform": True}
    direct = {name: array for name, array in arrays.items() if name[0] == "h"}
    alone, whole = (study(source, keys).blocks["secrecy_rate"] for source in (direct, arrays))
    np.testing.assert_allclose(alone, whole, rtol=5e-3 if draw is traced else 1e-12)  # g can shift the FFT window
    assert alone.max() > 1

    def mine(channels, tx_power, relay_power):
        assert channels.antennas == 5 and not channels.f.any() and not channels.g.any()
        return linksim.design("ic-fs", channels, tx_power, relay_power)

    with pytest.warns(linksim.LinksimWarning, match="no f and g, so the relay's links are 0 for mine"):
        own = study(direct, {"schemes": [mine], "network.relay_antennas": 5})
    np.testing.assert_allclose(own.blocks["secrecy_rate"], alone[:2])


def test_a_path_turns_at_its_doppler_shift_and_the_controller_knows_how_fast():
    arrays = traced(np.random.default_rng(0), level=1.0)
    shifts_hz = np.random.default_rng(1).choice([-70, 70], arrays["h"].shape)
    moving = point(arrays | {"h_doppler_hz": shifts_hz, "g_doppler_hz": 10})
    drop = moving.realize(0)
    later = arrays["h"] * np.exp(2j * np.pi * shifts_hz * 3e-3)
    np.testing.assert_allclose(drop.h.at(np.array([0, 3e-3]))[1], later.transpose(1, 2, 0))
    assert (drop.h.moving, drop.f.moving, drop.g.moving) == (True, False, True)
    assert moving.setup.feedback.correlation(5e-4) == pytest.approx(np.cos(2 * np.pi * 70 * 5e-4), abs=1e-4)
    assert point(arrays | {"h_doppler_hz": 0}).physics == point(arrays).physics != moving.physics
    assert "outdated CSI only in h and g" in cautions(arrays | {"f_doppler_hz": 3})


def test_outdated_csi_of_moving_paths_leaks_on_the_samples():
    arrays = traced(np.random.default_rng(0), level=1.0)
    arrays["h_doppler_hz"] = np.random.default_rng(1).uniform(-50, 50, arrays["h"].shape)
    keys = {"ofdm.subcarriers": 24, "ofdm.waveform": True, "sweep.csi.feedback_delay_ms": [0, 4], "power.relay_db": 50}
    blocks = study(arrays, keys).blocks.groupby("csi.feedback_delay_ms")[["leakage", "rate", "measured_rate"]].sum()
    assert 0 < 3 * blocks["leakage"][0] < blocks["leakage"][4]
    assert not cautions(arrays, keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"power.tx_db": -3, "power.relay_db": 60}, "more than 20 dB below the noise.*total over the band"),
        ({"power.tx_db": 0}, "^$"),
        ({"channel.direct_gain_db": -80, "channel.cross_gain_db": -80}, "^$"),
        ({"channel.direct_gain_db": -80, "channel.cross_gain_db": -80, "power.relay_db": -15}, "more than 30 dB"),
        ({"layout.site_distance_m": 500_000}, "below the noise.*distances"),
        ({"channel.delays_ns": [0, 2e-7], "channel.powers_db": [0, -3]}, "seconds, multiply them by 1e9"),
        ({"channel.delays_ns": [0, 2.5], "channel.powers_db": [0, -3]}, "µs, multiply them by 1000"),
        ({"channel.delays_ns": [0, 200], "channel.powers_db": [1, 0.5]}, "linear powers"),
        ({"channel.carrier_ghz": 28}, "carrier_ghz has no effect"),
        ({"channel.carrier_ghz": 28, "sweep.channel.speed_kmh": [0, 3]}, "^$"),
        ({"channel.carrier_ghz": 3.5, "layout": {}}, "^$"),
    ],
)
def test_built_in_models_warn_of_faint_links_and_slips(keys, message):
    assert re.search(message, cautions(None, keys))


@pytest.mark.parametrize("synthetic", [True, False])
def test_sionna_rts_nodes_become_the_right_links(synthetic):
    rng = np.random.default_rng(0)
    a, tau = complex_normal(rng, (6, 4, 3, 4, 5, 1)), rng.random((6, 3, 5) if synthetic else (6, 4, 3, 4, 5))
    arrays = from_sionna_rt((a.real, a.imag), tau, receivers=[[5, 0, 3], [4, 2, 0]], relay_rx=1, relay_tx=0)
    assert [arrays[name].shape for name in "hfg"] == [(2, 5, 3, 2), (1, 5, 4, 2), (2, 5, 3, 4)]
    for name, (drop, rx, tx), link in (
        ("h", (1, 0, 1), (4, 0, 2, 0)),
        ("f", (0, 3, 0), (1, 3, 1, 0)),
        ("g", (0, 2, 3), (3, 0, 0, 3)),
    ):
        np.testing.assert_array_equal(arrays[name][drop, :, rx, tx], a[link][:, 0])
        np.testing.assert_array_equal(
            arrays[f"{name}_delays_s"][drop, :, rx, tx], tau[link[::2] if synthetic else link]
        )
    np.testing.assert_array_equal(from_sionna_rt(a, tau)["h"][0, 2], a[:5, 0, :2, 0, 2, 0])
    for wrong in ({"receivers": [0, 5]}, {"receivers": [0]}, {"receivers": [0, 6]}, {"relay_tx": 3}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            from_sionna_rt(a, tau, **wrong)
