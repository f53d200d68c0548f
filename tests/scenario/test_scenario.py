import codecs
import re
import tomllib
import unicodedata

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import linksim
from linksim import InputError, Scenario
from linksim.scenario.scenario import folder_name, points_of
from linksim.scenario.schema import KEYS
from tests.helpers import LAYOUT, TINY, run, scenario
from tests.oracle import gaussian

CLEAN = """name = "Zürich café"
seed = 1
schemes = ["ic-fs"]
[ofdm]
lte_bandwidth_mhz = 10
modulation = "16qam"
[channel]
model = "eva"
[sweep]
power.tx_db = [0.1, 0.2, 0.3]
[stop]
drops = 200
"""


def read(tmp_path, content):
    path = tmp_path / "étude.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Scenario.from_file(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\u00a0=\u00a0"),
        CLEAN.replace('"eva"', '" EVA"').replace("16qam", "16-QAM").replace("ic-fs", "IC_FS"),
        CLEAN.replace("16qam", "QAM 16").replace("[ofdm]", "[OFDM]").replace("drops", "Drops"),
        CLEAN.replace("eva", "\uff45\uff56\uff41"),
        CLEAN.replace("= 10", "= 10.0").replace("200", "2e2").replace("seed = 1", 'seed = "1"'),
        CLEAN.replace('["ic-fs"]', '"ic-fs"').replace("0.2,", '"0.2",'),
        CLEAN.replace("power.tx_db", '"power.tx_db"'),
        CLEAN.replace("[0.1, 0.2, 0.3]", "{ start = 0.1, stop = 0.3, step = 0.1 }"),
    ],
)
def test_a_file_means_the_same_however_it_is_saved_or_typed(tmp_path, content):
    assert read(tmp_path, content).to_dict() == read(tmp_path, CLEAN).to_dict()


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(linksim.LinksimWarning, match="Windows-1252"):
        assert read(tmp_path, CLEAN.encode("cp1252")).name == "Zürich café"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("power.tx_db = 38,5", ["line 1", "38,5", "decimal point"]),
        ('power.tx_db = "38,5"', ["power.tx_db", "38,5", "decimal point"]),
        ("sweep.power.tx_db = [37,5, 40]", ["37,5", "decimal comma"]),
        ('power.tx_db = "38 dBm"', ["power.tx_db", "38 dBm", "[layout]"]),
        ("power.tx_db = 38 dBm", ["38 dBm", "[layout]"]),
        ("power = { tx_dbm = 46, relay_db = 48 }", ["power.tx_dbm", "46", "power.tx_db"]),
        ("power.tx_db = 38\n[layout]", ["power.tx_db", "38", "power.tx_dbm"]),
        ("power.tx_db = nan", ["power.tx_db", "nan", "number"]),
        ("power.tx_db = true", ["power.tx_db", "True", "number"]),
        ("power.tx_db = [30, 40]", ["power.tx_db", "3 users", "[sweep]"]),
        ("stop.drops = -5", ["stop.drops", "-5", "whole number from 1"]),
        ("stop.drops = 2.5", ["stop.drops", "2.5", "whole number"]),
        ("sweep.power.tx_db = []", ["sweep.power.tx_db", "empty"]),
        ("[sweep]", ["[sweep] is empty"]),
        ("sweep.power.tx_db = [1, 1.0]", ["sweep.power.tx_db", "repeats"]),
        ("sweep.power.tx_db = [1, nan]", ["[sweep]", "power.tx_db", "nan"]),
        ("sweep.power.tx_db = { start = 9, stop = 0, step = 1 }", ["sweep.power.tx_db", "towards"]),
        ("sweep.power.tx_db = { start = 0, stop = 9, step = 1e-12 }", ["sweep.power.tx_db", "limit is 10,000"]),
        (
            "[sweep]\nseed = { start = 0, stop = 999, step = 1 }\n"
            "network.relay_antennas = { start = 3, stop = 60, step = 1 }",
            ["58,000 points"],
        ),
        ("network.relay_antenas = 4", ["network.relay_antenas", "Did you mean network.relay_antennas?"]),
        ("sweep.power.txdb = [1]", ["Did you mean power.tx_db?"]),
        ("[chanel]\nmodel = 'eva'", ["Did you mean channel?"]),
        ("[stop]\nseed = 3", ["stop.seed", "top of the file"]),
        ("channel.model = EVA", ["channel.model = EVA", "quotes"]),
        ("channel.model = 'evaa'", ["channel.model", "evaa", "'eva'"]),
        ("channel.model = 'umi'", ["only 'uma'", "channel.source"]),
        ("channel.model = 'rician'", ["channel.rician_k_db"]),
        ("channel.model = 'tdl-f'", ["Choose from", "tdl-a"]),
        ("channel.rician = true", ["Use channel.rician_k_db"]),
        ("ofdm.modulation = '8psk'", ["no such PSK", "16qam"]),
        ("ofdm.modulation = '32qam'", ["Choose from"]),
        ("ofdm.modulation = 'qspk'", ["Did you mean 'qpsk'"]),
        ("coding.mcs = 5", ["ofdm.modulation", "coding.rate"]),
        ("sweep.layout.corner_radius_m = [30, 200]", ["layout.corner_radius_m", "no effect", "'corner'"]),
        ("channel.delay_spread_ns = 30", ["channel.delay_spread_ns", "no effect"]),
        ("channel = { model = 'cdl-a', rician_k_db = 3 }", ["channel.rician_k_db", "cdl-a"]),
        ("channel.file = 'none.npz'", ["none.npz", "channel.file"]),
        ("ofdm = { subcarriers = 8, domain = 'time' }", ["ofdm.domain", "taps"]),
        ("ofdm = { subcarriers = 8, lte_bandwidth_mhz = 5 }", ["not both"]),
        ("ofdm.lte_bandwidth_mhz = 7", ["ofdm.lte_bandwidth_mhz", "1.4, 3, 5"]),
        ("ofdm.subcarriers = 1e9", ["ofdm.subcarriers", "8,192"]),
        ("ofdm = { subcarriers = 8000, symbols_per_block = 9000 }", ["GiB"]),
        ("network.users = 1000", ["network.users", "1 to 16"]),
        ("network.relay_antennas = 2", ["effin", "3"]),
        ("schemes = ['efin']", ["efin", "'effin'"]),
        ("schemes = ['effin', 'EFFIN']", ["taken"]),
        ("schemes = ['optin-dense']", ["optin-dense"]),
        ("", ["no keys"]),
        ("# " + "x" * 2**20, ["limit"]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_input_is_named_with_file_key_value_and_remedy(tmp_path, line, words):
    with pytest.raises(InputError) as error:
        read(tmp_path, line)
    for word in ("étude.toml", *words):
        assert word in str(error.value)


_ANY = st.one_of(st.integers(-5, 70), st.floats(), st.text(max_size=4), st.booleans())


@given(st.dictionaries(st.sampled_from(KEYS), _ANY | st.lists(_ANY, max_size=3), min_size=1, max_size=2))
def test_any_values_are_accepted_or_refused_clearly(keys):
    try:
        accepted = Scenario(keys)
    except InputError as error:
        assert re.search(r"\w+\.\w+|seed|antennas|Channel file", str(error))
    else:
        assert Scenario(accepted.to_dict()).to_dict() == accepted.to_dict()


@pytest.mark.parametrize(
    "keys",
    [
        {"sweep.channel.model": ["rayleigh", "eva", "tdl-a"], "channel.delay_spread_ns": 30},
        LAYOUT | {"sweep.power.tx_dbm": [[40, 41, 42], 46], "sweep.csi.mode": ["perfect", "pilots"]},
        {"sweep.relay.isolation_db": [20, "inf"], "seed": 2**62 + 1},
    ],
)
def test_the_resolved_scenario_describes_the_same_points(keys):
    first = scenario(keys)
    again = Scenario(tomllib.loads(tomli_w.dumps(first.to_dict())))
    assert [point.physics for point in points_of(again)] == [point.physics for point in points_of(first)]


@pytest.mark.parametrize(("model", "spacing"), [("rayleigh", 1), ("etu", 6), ("uma", 3)])
def test_the_default_pilots_are_dense_enough_for_the_channel(model, spacing):
    study = scenario(LAYOUT, {"channel.model": model, "csi.mode": "pilots", "ofdm.prefix": "extended"})
    assert (study.to_dict()["csi"]["pilot_spacing"], study.cautions) == (spacing, [])


def test_setting_a_swept_key_takes_it_out_of_the_sweep():
    swept = scenario({"sweep.power.tx_db": np.arange(3), "sweep.seed": range(2)})
    assert swept.replace({"power": {"tx_db": 7}}).axes == {"seed": [0, 1]}
    assert [point.settings.power.tx_db for point in points_of(swept)] == [0, 0, 1, 1, 2, 2]


@given(st.text(max_size=300) | st.sampled_from(["..", "../../x", "/etc/x", r"C:\x", ". ."]))
def test_no_name_leads_out_of_the_results_folder(name):
    assert re.fullmatch(r"[^/\\:.\0][^/\\:\0]{0,59}", folder_name(name))


@pytest.fixture
def channel_folder(tmp_path):
    rng, folder = np.random.default_rng(0), tmp_path / "données"
    folder.mkdir()
    arrays = {"h": gaussian(rng, 5, 6, 2, 2), "f": gaussian(rng, 5, 6, 3, 2), "g": gaussian(rng, 5, 6, 2, 3)}
    np.savez(folder / "c.npz", **arrays)
    savemat(folder / "c.mat", {"S": {name.upper(): array.transpose(2, 3, 1, 0) for name, array in arrays.items()}})
    return arrays


@pytest.mark.parametrize(
    "lines",
    [
        "file = 'données/c.npz'",
        r"file = 'données\c.npz'",
        unicodedata.normalize("NFD", "file = 'données/c.npz'"),
        "file = 'données/c.mat'\naxes = 'rx, tx, subcarrier, drop'",
    ],
)
def test_a_channel_file_is_found_beside_its_scenario_and_gives_the_sizes(tmp_path, channel_folder, lines):
    blocks = linksim.run(read(tmp_path, f"schemes = 'effin'\n[channel]\n{lines}"), workers=1).blocks
    expected = []
    for drop in range(5):
        channels = linksim.Channels(*(channel_folder[name][drop] for name in "hfg"))
        expected.extend(linksim.evaluate(channels, linksim.design("effin", channels, 1e3, 1e4)).secrecy)
    assert list(blocks["secrecy_rate"]) == pytest.approx(expected)


def test_a_file_with_too_few_drops_is_not_repeated(tmp_path, channel_folder):
    keys = {"ofdm.lte_bandwidth_mhz": None, "channel.model": "file", "channel.file": tmp_path / "données/c.npz"}
    with pytest.warns(linksim.LinksimWarning, match="stop.drops is 50, but .* holds 5"):
        summary = run(keys, {"stop.drops": 50}).summary
    assert set(zip(summary["drops"], summary["stopped_by"], strict=True)) == {(5, "file")}
    assert set(run(keys, {"stop.drops": None, "stop.errors": 10**6}).summary["stopped_by"]) == {"file"}
    with pytest.raises(InputError, match=r"network.users is 3, but .* has 2"):
        scenario(keys, {"network.users": 3})


@pytest.mark.parametrize("model", ["tdl-c", "cdl-b", "uma"])
def test_sionnas_channels_are_neutralized_and_follow_the_seed(model):
    keys = LAYOUT | {"channel.model": model, "schemes": ["joint"], "ofdm.prefix": "extended", "stop.drops": 2}
    first, again, other = (run(keys, {"seed": seed}).blocks for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first["rate"].equals(other["rate"])
    assert first["leakage"].max() < 1e-9 < first["rate"].sum()
    assert abs(first["eve_bit_errors"].sum() / first["bits"].sum() - 0.5) < 2 / np.sqrt(first["bits"].sum())


def test_swept_values_become_columns():
    keys = {"sweep.csi.error_db": ["-inf", -20], "sweep.ofdm.prefix": ["normal", 12], "stop.drops": 2}
    results = run(TINY, keys)
    for table in (results.summary, results.blocks):
        assert list(table.columns[:3]) == ["csi.error_db", "ofdm.prefix", "scheme"]
        assert list(table["csi.error_db"].unique()) == [-np.inf, -20]
        assert list(table["ofdm.prefix"].unique()) == ["normal", "12"]


@pytest.mark.parametrize(
    ("key", "values", "asked", "label"),
    [
        ("power.tx_db", [[30, 20, 20], 30], (30, 20, 20), "[30.0, 20.0, 20.0]"),
        ("power.tx_db", [[30, 20, 20], 30], "[30.0, 20.0, 20.0]", "[30.0, 20.0, 20.0]"),
        ("ofdm.modulation", ["QPSK", "16-QAM"], "16-QAM", "16qam"),
        ("ofdm.prefix", ["normal", 12], 12, "12"),
        ("csi.error_db", ["-inf", -20], -np.inf, -np.inf),
    ],
)
def test_a_point_is_chosen_by_the_values_as_they_were_swept(key, values, asked, label):
    results = run(TINY, {f"sweep.{key}": values, "stop.drops": 1})
    assert set(results.per_drop("rate", {key: asked})[key]) == {label}


def test_a_negative_isolation_is_questioned():
    assert "Did you mean 100?" in scenario({"relay.isolation_db": -100}).cautions[0]


@pytest.mark.parametrize("link", "hfg")
def test_a_gain_that_would_overflow_is_refused(link):
    arrays = {"h": np.ones((8, 2, 2)), "f": np.ones((8, 3, 2)), "g": np.ones((8, 2, 3))}
    arrays[link][4, 1, 0] = 1e150
    with pytest.raises(InputError, match=rf"{link} is 1e\+150 at .*300 dB"):
        linksim.Scenario({"channel.source": arrays})


@pytest.mark.parametrize(("mhz", "blocks"), [(35, [188, 92, 44]), (45, [242, 119, 58])])
def test_nrs_later_bandwidths(mhz, blocks):
    carriers = [{"ofdm.nr_bandwidth_mhz": mhz, "ofdm.spacing_khz": khz} for khz in (15, 30, 60)]
    assert [points_of(linksim.Scenario(keys))[0].setup.shape.subcarriers / 12 for keys in carriers] == blocks
