import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy.special import erfc

import linksim
from linksim import report
from linksim.report.plates import plates
from linksim.results.display.words import unit_of
from tests.helpers import TINY, run

LINK = {"schemes": ["ic-fs"], "network.users": 1, "channel.model": "awgn", "power.tx_db": None}


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def study():
    sweep = {"sweep.power.tx_db": [20, 30], "sweep.ofdm.subcarriers": [4, 12], "ofdm.spacing_khz": 30}
    return run(TINY, sweep, {"schemes": ["effin", "ic-fs"], "stop.drops": 4})


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def curves(ax):
    return {line.get_label(): line for line in ax.lines}


def test_theory_is_a_line_through_the_markers_and_no_errors_lie_below_all_else(ax):
    results = run(LINK, {"sweep.power.ebn0_db": [0, 4, 20], "ofdm.modulation": "bpsk"})
    markers, theory, unseen = report.plot_sweep(results, "ber", ax=ax).lines[:3]
    assert (markers.get_linestyle(), theory.get_marker(), ax.get_yscale()) == ("None", "None", "log")
    assert theory.get_ydata() == pytest.approx(erfc(np.sqrt(10 ** np.array([0, 0.4, 2]))) / 2)
    np.testing.assert_array_equal(markers.get_ydata(), [*results.summary["ber"][:2], np.nan])
    floor, least = (line.get_transform().transform(line.get_xydata()[n])[1] for line, n in ((unseen, 0), (markers, 1)))
    assert (list(unseen.get_xdata()), floor < least) == ([20], True)


def test_a_second_key_gives_lines_that_differ_in_label_and_style(study, ax):
    lines = curves(report.plot_sweep(study, "rate", by="ofdm.subcarriers", user=2, unit="bit/s/Hz", ax=ax))
    assert len({(line.get_color(), line.get_linestyle()) for line in lines.values()}) == 4
    for m in (4, 12):
        rows = study.summary.query("scheme == 'effin' and user == 2 and `ofdm.subcarriers` == @m")
        assert lines[f"effin, subcarriers {m}"].get_ydata() == pytest.approx(rows["rate"] / m)


def test_a_second_call_keeps_all_data_in_view_and_says_what_differs(study, ax):
    for m in (4, 12, 12):
        report.plot_sweep(study, at={"ofdm.subcarriers": m}, schemes=["effin"], ax=ax)
    assert labels(ax) == ["subcarriers 4", "subcarriers 12"]
    assert ax.get_ylim()[1] > study.summary["sum_secrecy_rate_high"].max()
    ax.clear()
    assert labels(report.plot_sweep(study, names={"effin": "Ours"}, ax=ax)) == ["Ours", "No relay, FS"]


def test_an_axis_with_two_units_claims_neither(study, ax):
    report.plot_sweep(study, schemes="effin", ax=ax)
    report.plot_sweep(study, schemes="ic-fs", unit="bit/s/Hz", ax=ax)
    assert (labels(ax), ax.get_ylabel()) == (["effin, bit per OFDM symbol", "ic-fs, bit/s/Hz"], "Sum secrecy rate")


def test_a_users_parameter_has_the_unit_of_its_name():
    assert (unit_of("parameters.offset_hz"), unit_of("power.noise_density_dbm_hz")) == ("Hz", "dBm/Hz")


def test_folders_are_compared_under_their_names(tmp_path, ax):
    keys = TINY | {"sweep.power.tx_db": [20, 30], "stop.drops": 2}
    studies = [run(keys, {"network.relay_antennas": n}, out=tmp_path / f"N{n}") for n in (3, 8)]
    lines = curves(report.plot_sweep([tmp_path / "N3", studies[1]], "rate", ax=ax))
    assert list(lines["N3"].get_ydata()) == studies[0].summary["rate"][::3].tolist()
    assert list(lines["N8"].get_ydata()) == studies[1].summary["rate"][::3].tolist()


def test_a_sum_over_the_users_has_the_interval_of_the_sum(study, ax):
    report.plot_sweep(study, "secrecy_rate", user="all", schemes="ic-fs", ax=ax)
    rows = study.summary.query("scheme == 'ic-fs' and user == 1 and `ofdm.subcarriers` == 12")
    bars = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(bars, rows[["sum_secrecy_rate_low", "sum_secrecy_rate_high"]])


def test_several_columns_share_an_axis_and_the_legend_explains_colours_and_dashes_apart(ax):
    results = run(TINY, {"schemes": ["effin", "jammer", "ic-fs"], "sweep.power.tx_db": [5, 10], "stop.drops": 3})
    lines = curves(report.plot_sweep(results, ["ber", "eve_ber"], user="all", intervals=False, journal=True, ax=ax))
    assert (labels(ax), ax.get_ylabel()) == (
        ["EFFIN", "Jammer", "No relay, FS", "UE", "eavesdroppers"],
        "BER, all users",
    )
    counts = results.blocks.query("scheme == 'jammer'").groupby("power.tx_db")[["eve_bit_errors", "bits"]].sum()
    assert lines["Jammer, eavesdroppers"].get_ydata() == pytest.approx(counts["eve_bit_errors"] / counts["bits"])
    jammer, dashes = lines["Jammer, eavesdroppers"], ax.get_legend().legend_handles[4]
    assert (ax.get_legend().legend_handles[1].get_color(), dashes.get_linestyle()) == (jammer.get_color(), "--")
    assert (jammer.get_linestyle(), lines["Jammer, UE"].get_linestyle()) == ("--", "-")
    assert not any(bars.get_segments() for bars in ax.collections)
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().height < 0.2 * ax.figure.bbox.height


def test_a_derived_column_is_drawn_with_its_unit_and_below_zero(study, ax):
    results = study.derive("rate_margin", lambda blocks: blocks.rate - 1000, unit="$bit$")
    report.plot_sweep(results, "rate_margin", schemes="effin", user="all", ax=ax)
    rows = study.pooled.query("scheme == 'effin' and `ofdm.subcarriers` == 12")
    assert ax.lines[0].get_ydata() == pytest.approx(rows["rate"] - 3000)
    assert ax.get_ylim()[0] < rows["rate_low"].min() - 3000
    assert ax.get_ylabel() == r"Rate margin, all users (\$bit\$)"
    assert "rate_margin_vs_power.tx_db" in [plate.name for plate in plates(results, "all")]


def test_megabits_become_bits_per_hertz_of_the_used_band(study, ax):
    report.plot_sweep(study, "throughput_mbps", "ofdm.subcarriers", schemes=["effin"], unit="bit/s/Hz", ax=ax)
    rows = study.summary.query("scheme == 'effin' and user == 1 and `power.tx_db` == 30")
    assert ax.lines[0].get_ydata() == pytest.approx(rows["throughput_mbps"] / [0.12, 0.36])


def test_keys_that_are_swept_together_give_one_line(ax):
    results = run(TINY, {"sweep": {"power.tx_db, power.relay_db": [[20, 30], [25, 45], [30, 35]]}, "stop.drops": 2})
    assert list(report.plot_sweep(results, key="power.relay_db", ax=ax).lines[0].get_xdata()) == [30, 35, 45]


def test_equal_curves_both_show(ax):
    results = run(TINY, {"schemes": ["effin", "optin"], "sweep.power.tx_db": [20, 30], "stop.drops": 2})
    first, second = report.plot_sweep(results, "leakage", ax=ax).lines
    assert (second.get_markerfacecolor(), second.get_markersize() > first.get_markersize() + 2) == ("none", True)


def test_a_journals_figure_has_its_size_and_fonts_and_nothing_cut_off(study, ax, tmp_path):
    report.plot_sweep(study, "secrecy_rate", by="ofdm.subcarriers", journal=True, ax=ax)
    for ending in ("pdf", "png"):
        ax.figure.savefig(tmp_path / f"column.{ending}", dpi=200)
    pdf, picture = (tmp_path / "column.pdf").read_bytes(), np.array(Image.open(tmp_path / "column.png"))
    assert (b"/MediaBox [ 0 0 252 " in pdf, b"Type3" in pdf, b"FontFile2" in pdf) == (True, False, True)
    texts = [ax.xaxis.label, *ax.get_yticklabels(), *ax.get_legend().get_texts()]
    assert {text.get_fontsize() for text in texts} == {8}
    assert picture[[0, -1]].min() == picture[:, [0, -1]].min() == 255
    assert labels(ax)[0].startswith("EFFIN")


@pytest.mark.parametrize(
    ("key", "grid", "columns", "blank"),
    [
        ("relay_m", {"x": [-250, 0, 60], "y": [-144, 30]}, ["relay_y_m", "relay_x_m"], (0, 0)),
        ("ues_m", {"x": [-60, -30, 0], "y": [-40, 0], "number": 2}, ["ue_y_m", "ue_x_m"], (1, 2)),
    ],
)
def test_a_map_puts_each_value_at_its_place_and_leaves_a_node_blank(ax, key, grid, columns, blank):
    keys = {"schemes": ["ic-fs", "effin"], "ofdm.subcarriers": 4, "layout.ues_m": [[0, 90], [-80, -50], [140, -80]]}
    with pytest.warns(linksim.LinksimWarning, match="left blank"):
        results = linksim.run(keys | {f"sweep.layout.{key}": grid, "stop.drops": 2}, workers=1)
    shown = report.plot_map(results, "rate", "effin", user=2, ax=ax).collections[0].get_array()
    rows = results.summary.query("scheme == 'effin' and user == 2")
    np.testing.assert_array_equal(shown.filled(np.nan), rows.set_index(columns)["rate"].unstack())
    assert np.argwhere(shown.mask).tolist() == [list(blank)]


def test_a_spectrum_shows_the_power_on_a_subcarrier_and_the_noise_outside_the_band(ax):
    again = linksim.replay({"network.users": 1, "channel.model": "awgn", "power.snr_db": 12}, "ic-fs")
    frequency, level = report.plot_spectrum(again, "UE 1", ax=ax).lines[0].get_xydata().T
    inside, outside = (10 ** (level[band] / 10) for band in (abs(frequency) < 0.5, abs(frequency) > 0.7))
    assert [inside.mean(), outside.mean()] == pytest.approx([1 + 10**1.2, 1], rel=0.2)


def test_a_replays_constellation_is_that_of_its_drop_and_user(ax):
    again = linksim.replay({"ofdm.subcarriers": 8, "power.tx_db": 70, "power.relay_db": 90}, "effin", drop=5)
    points = report.plot_constellation(again, user=3, ax=ax).collections[0].get_offsets() @ [1, 1j]
    np.testing.assert_allclose(points, again.symbols.query("receiver == 'ue' and user == 3")["sent"], atol=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "seed"}, "seed is not another swept key"),
        ({"column": "ber", "unit": "bit/s/Hz"}, "cannot be shown"),
        ({"column": ["ber", "eve_bre"]}, "Did you mean 'eve_ber'"),
        ({"column": []}, "no measured column"),
        ({"column": "ber", "user": 4}, "user is never 4"),
        ({"schemes": ["efin"]}, "Did you mean 'effin'"),
        ({"theory": True}, "no formula"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(study, ax, options, words):
    with pytest.raises(linksim.InputError, match=words):
        report.plot_sweep(study, ax=ax, **options)


def test_a_wiretap_channels_table_counts_the_listener_and_its_folder_serves_as_results(tmp_path, ax):
    results = run(LINK, {"network.listeners": 1, "power.snr_db": 10, "stop.drops": 2}, out=tmp_path)
    results.export(tmp_path / "table.tex")
    assert "Sum secrecy rate" in (tmp_path / "table.tex").read_text()
    assert report.plot_distribution(tmp_path, ax=ax).lines[0].get_xdata()[-1] == results.blocks["secrecy_rate"].max()


def test_a_wiretap_channels_report_calls_no_rate_secret_that_leaves_the_listener_out(ax):
    results = run(LINK, {"network.listeners": 1, "power.snr_db": 10, "channel.model": "flat", "stop.drops": 2})
    plots = {plate.name: plate.plots[0] for plate in plates(results, 1)}
    assert plots["secrecy_distribution"](ax=ax).lines[0].get_xdata()[-1] == results.blocks["outside_secrecy_rate"].max()
    assert plots["secrecy_vs_scheme"](ax=Figure().add_subplot()).lines[0].get_ydata() == pytest.approx(
        results.summary["outside_secrecy_rate"]
    )
    assert results.summary["eve_ber"].equals(results.summary["outside_ber"])
    assert "listeners_vs_scheme" not in plots
