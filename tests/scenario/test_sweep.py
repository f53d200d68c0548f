"""Sweeps, and values written with the habits of other languages."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim
from linksim import InputError, Scenario
from linksim.scenario.file import read_value
from linksim.scenario.scenario import points_of
from tests.helpers import TINY, run

TOGETHER = {"power.tx_db, power.relay_db": [[30, 40], [35, 47], [30, 50]], "network.users": [2, 3]}


def read(tmp_path, text):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    return Scenario.from_file(tmp_path / "s.toml")


def test_keys_swept_together_keep_their_rows(tmp_path):
    tables = {"schemes": ["effin"], "ofdm.subcarriers": 4, "stop.drops": 2, "sweep": TOGETHER}
    assert Scenario(Scenario(tables).to_dict()).to_dict() == Scenario(tables).to_dict()
    linksim.run(tables, tmp_path, workers=1)
    rows = linksim.load(tmp_path).summary.query("user == 1")
    expected = [[tx, relay, users] for tx, relay in [(30, 40), (35, 47), (30, 50)] for users in (2, 3)]
    assert rows[["power.tx_db", "power.relay_db", "network.users"]].to_numpy().tolist() == expected
    alone = linksim.run(
        Scenario(tables).replace({"power.tx_db": 35, "power.relay_db": 47, "network.users": 2}), workers=1
    )
    assert alone.summary["secrecy_rate"][0] == rows["secrecy_rate"].iloc[2]


@pytest.mark.parametrize(("value", "partner"), [(35, [47]), (30, [40, 50]), (33, [40, 47, 50])])
def test_setting_one_of_two_keys_narrows_its_partner(value, partner):
    narrowed = Scenario(sweep=TOGETHER).replace({"power.tx_db": value})
    assert narrowed.axes == {"power.relay_db": partner, "network.users": [2, 3]}


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"power.tx_db, power.relay_db": [30, 40]}, "one value for each key"),
        ({"power.tx_db, power.relay_db": [[30, 40], [30, 40.0]]}, "repeats"),
        ({"power.tx_db, power.relaydb": [[30, 40]]}, "Did you mean power.relay_db"),
        ({"power.tx_db, seed": [[30, 1]], "seed": [2]}, "twice"),
        ({"layout.relay_m": {"x": [0, 1]}}, "A grid has x and y"),
        ({"layout.ues_m": {"x": 0, "y": 0, "number": 2}}, "Give 1 to 1"),
    ],
)
def test_a_bad_sweep_is_refused_with_the_remedy(sweep, words):
    with pytest.raises(InputError, match=words):
        Scenario(sweep=sweep)


def test_unsetting_the_layout_removes_all_its_keys():
    sweep = {"layout.site_distance_m, seed": [[300, 1], [500, 2]]}
    bare = Scenario(layout={"placement": "edge"}, sweep=sweep).replace({"layout": None})
    assert bare.to_dict() == Scenario(sweep={"seed": [1, 2]}).to_dict()


def test_a_new_sweep_of_a_key_without_effect_is_refused_and_not_dropped():
    study = Scenario(csi={"error_db": -20}, sweep={"csi.mode": ["perfect", "error"]})
    with pytest.raises(InputError, match=r"csi\.error_db .* no effect"):
        study.replace({"csi.mode": "perfect", "sweep.csi.error_db": [-30, -10]})


def test_a_grid_moves_one_ue_and_leaves_the_others():
    layout = {"ues_m": [[50, 0], [0, 60], [-70, 0]]}
    study = Scenario(layout=layout, sweep={"layout.ues_m": {"x": "20:10:40", "y": [-30, 30], "number": 2}})
    places = [point.place(0).receivers.tolist() for point in points_of(study)]
    assert places == [[[50, 0], [x, y], [-70, 0]] for x in (20, 30, 40) for y in (-30, 30)]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("0:5:15", [0, 5, 10, 15]),
        ("10:10:40", [10, 20, 30, 40]),
        ("[0:2]", [0, 1, 2]),
        ("[−5:5:5, 20]", [-5, 0, 5, 20]),
        ("0:.5:1  # fine", [0, 0.5, 1]),
        ("[10 20 -30];", [10, 20, -30]),
        ("[.1, 5., -Inf]", [0.1, 5, -np.inf]),
        ("(10, 20)", [10, 20]),
        ("[\n  −1,\n  .5,\n]", [-1, 0.5]),
    ],
)
def test_matlabs_and_pythons_habits_just_work(tmp_path, written, values):
    study = read(tmp_path, f'description = "True .5 0:5"\nofdm.waveform = False\n[sweep]\npower.tx_db = {written}\n')
    assert study.axes == {"power.tx_db": values}
    assert (study.description, study.to_dict()["ofdm"]["waveform"]) == ("True .5 0:5", False)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("power.tx_db = 0:5:30", r"under \[sweep\]"),
        ("sweep.power.tx_db = np.arange(0, 30, 5)", "0:5:30"),
        ("sweep.power.tx_db = [37,5 40]", "decimal point"),
        ("sweep.power.tx_db = [10 - 20]", "not TOML"),
        ("ofdm.target_ber = 10^-3", "1e-3"),
        ("```toml\nseed = 1\n```", "code fence"),
        ("seed = 1 % the seed", "begins with #"),
        ("ofdm.fft_size = 64", "follows from ofdm.subcarriers"),
        ("network.eavesdroppers = 2", "network.listeners"),
        ("channel.snr = 3", "power.snr_db"),
        ("power.EbNo_dB = 3", "power.ebn0_db"),
        ("stop.num_trials = 3", "stop.drops"),
        ("channel.speed = 3", "channel.speed_kmh"),
        ("ofdm.window = 'hann'", r"\)\. The keys of \[ofdm\] are: lte_bandwidth_mhz"),
        ("[sector]\ntilt = 3", "The tables are: network"),
        ("parameters.tx_power = 3", "another name"),
    ],
)
def test_a_slip_gets_the_right_hint(tmp_path, line, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, line)


@given(st.lists(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2), min_size=2, max_size=4))
def test_a_matlab_matrix_is_read_exactly(rows):
    assert read_value("[" + "; ".join(" ".join(map(repr, row)) for row in rows) + "]") == rows


def test_a_parameter_reaches_the_schemes_that_take_it_and_heads_its_rows():
    def backed_off(channels, tx_power, relay_power, Share, carriers=1):
        assert isinstance(carriers, int)
        return linksim.design("ic-os", channels, tx_power * Share * carriers, relay_power)

    keys = {"schemes": [backed_off, "ic-os"], "sweep.parameters.Share": [0.1, 0.5], "sweep.parameters.carriers": "2:2"}
    rows = run(TINY, keys, {"stop.drops": 2}).summary.groupby(["scheme", "parameters.Share"])["tx_power"].sum()
    assert (rows["backed_off"] / rows["ic-os"]).tolist() == pytest.approx([0.2, 1])


def test_an_option_that_nothing_takes_warns():
    cautions = Scenario(schemes=["joint"], design={"solver": "cvxpy"}, parameters={"alpha": 1}).cautions
    assert [caution.split()[0] for caution in cautions] == ["design.solver", "parameters.alpha"]
    assert Scenario(schemes=["effin"], design={"solver": "cvxpy"}, ofdm={"subcarriers": 2}).cautions == []


@pytest.mark.parametrize(
    "keys",
    [
        {"relay.isolation_db": 80, "schemes": ["ic-fs"]},
        {"stop.min_drops": 5},
        {"stop.metric": "sum_secrecy_rate"},
        {"ofdm.symbols_per_event": 2, "ofdm.waveform": False},
        {"eavesdroppers.colluding": False, "network.users": 1},
        {"channel.cross_gain_db": -10, "network.users": 1},
        {"layout.placement": "edge", "layout.ues_m": [[0, 90], [-80, -50], [140, -80]]},
        {"layout.listener_placement": "corner"},
    ],
)
def test_a_key_that_nothing_in_the_study_reads_warns(keys):
    assert [caution.partition(":")[0] for caution in Scenario(keys).cautions] == [f"{next(iter(keys))} has no effect"]


@pytest.mark.parametrize(("keys", "share"), [({}, 0.1), ({"parameters.noise_share": 0.3}, 0.3)])
def test_a_built_in_schemes_option_leaves_a_users_argument_of_that_name_alone(keys, share):
    def own(channels, tx_power, relay_power, noise_share=0.1):
        return linksim.design("ic-fs", channels, tx_power * noise_share, relay_power)

    one_link = {"schemes": [own], "network.users": 1, "power.tx_db": 20, "stop.drops": 1}
    assert run(TINY, one_link, keys).summary["tx_power"][0] == pytest.approx(100 * share)
