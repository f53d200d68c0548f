"""All users together, derived columns, differences, and schemes that overspend."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import linksim
from linksim import InputError, LinksimWarning, report
from linksim.report.findings import findings
from tests.helpers import LAYOUT, TINY, even, run

pytestmark = pytest.mark.filterwarnings("error::linksim.LinksimWarning")
SWEEP = {"sweep.power.tx_db": [5, 15], "sweep.network.users": [2, 3]}
HERE = "scheme == 'effin' and `power.tx_db` == 15 and `network.users` == 3"


@pytest.fixture(scope="module")
def study():
    return run(TINY, SWEEP, {"schemes": ["effin", "ic-fs"], "ofdm.blocks_per_drop": 2, "csi.error_db": -20})


def ends(rows, column):
    return rows[[column, f"{column}_low", f"{column}_high"]].to_numpy()


def student(samples):
    return [[np.mean(samples), *stats.ttest_1samp(samples, 0).confidence_interval()]]


def sums(blocks, column):
    return blocks.groupby(["drop", "user"])[column].mean().groupby("drop").sum()


def test_all_users_together_sum_rates_and_pool_errors(study):
    row, blocks = study.pooled.query(HERE), study.blocks.query(HERE)
    np.testing.assert_allclose(ends(row, "rate"), student(sums(blocks, "rate")))
    assert row["ber"].item() == blocks["bit_errors"].sum() / blocks["bits"].sum()
    assert row["relay_power"].item() == pytest.approx(blocks["relay_power"].mean())
    assert row["gain_control"].item() == pytest.approx(blocks["gain_control"].mean())
    np.testing.assert_allclose(ends(study.pooled, "secrecy_rate"), ends(study.pooled, "sum_secrecy_rate"))


def test_a_single_users_pool_is_its_summary():
    results = run(TINY, {"network.users": 1, "power.tx_db": 10})
    pd.testing.assert_frame_equal(results.pooled.drop(columns="user"), results.summary.drop(columns="user"))


@settings(max_examples=8)
@given(st.floats(0.1, 10), st.sampled_from([0, -50, -1e4]))
def test_a_derived_column_has_the_intervals_of_the_column_that_it_scales(study, gain, offset):
    more = study.derive("x", lambda blocks: gain * blocks.rate + offset)
    for table in ("summary", "pooled"):
        rows = getattr(more, table).query("scheme == 'effin'")
        users = rows[["network.users"]].to_numpy() if table == "pooled" else 1
        np.testing.assert_allclose(ends(rows, "x"), gain * ends(rows, "rate") + users * offset, rtol=2e-3)


def test_a_derived_column_works_wherever_a_column_does_and_leaves_the_results_alone(study, tmp_path):
    def efficiency(blocks):
        blocks["rate"] = 0
        return (blocks.secrecy_mbps / (1 + blocks.tx_power))[::-1]

    more = study.derive("see", efficiency).derive("good", lambda blocks: blocks.see > blocks.see.median())
    np.testing.assert_array_equal(more.blocks["see"], study.blocks.eval("secrecy_mbps / (1 + tx_power)"))
    assert ("see" in study.summary, "see" in study.blocks, more.blocks["rate"].any()) == (False, False, True)
    ours, theirs = (sums(more.blocks.query(HERE.replace("effin", name)), "see") for name in ("effin", "ic-fs"))
    lead = more.difference("effin", "ic-fs", "see", user="all").query(HERE)
    np.testing.assert_allclose(ends(lead, "difference"), student(ours - theirs))
    np.testing.assert_allclose(sums(more.per_drop("see").query(HERE), "see"), ours)
    assert more.pooled.query(HERE)["good"].item() == pytest.approx(more.blocks.query(HERE)["good"].mean())
    more.export(tmp_path / "t.csv", columns=["see"])
    np.testing.assert_allclose(ends(pd.read_csv(tmp_path / "t.csv"), "see"), ends(more.summary, "see"))


def test_a_derived_column_leaves_out_what_has_no_value_and_says_so(study):
    with pytest.warns(LinksimWarning, match="NaN in .* rows"):
        more = study.derive("x", lambda blocks: blocks.rate.where(blocks["drop"] > 2 * blocks.user))
    means = more.blocks.query(HERE).groupby("user")["x"].mean()
    assert more.summary.query(HERE)["x"].tolist() == pytest.approx(means.tolist())
    assert more.pooled.query(HERE)["x"].item() == pytest.approx(means.sum())


@pytest.mark.parametrize(
    ("name", "function", "words"),
    [
        ("ber", lambda blocks: blocks.rate, "column 'ber' already"),
        ("x", "rate", "a function of"),
        ("x", lambda blocks: blocks.rate.mean(), "a real number for each"),
        ("x", lambda blocks: blocks.scheme, "a real number for each"),
        ("x", lambda blocks: blocks.set_index("drop").rate, "another index"),
        ("x", lambda blocks: 1 / blocks.outage, "infinite"),
    ],
)
def test_a_column_that_cannot_be_derived_says_why(study, name, function, words):
    with pytest.raises(InputError, match=words):
        study.derive(name, function)


def test_two_points_of_a_sweep_are_compared_on_their_drops(study):
    table = study.difference("effin", column="rate", user="all", baseline_at={"power.tx_db": 5})
    ours, theirs = (sums(study.blocks.query(where), "rate") for where in (HERE, HERE.replace("15", "5")))
    np.testing.assert_allclose(ends(table.query(HERE), "difference"), student(ours - theirs))
    assert (table["difference"][:2].tolist(), set(table["baseline_power.tx_db"])) == ([0, 0], {5})
    fewer = study.difference("effin", "ic-fs", at={"network.users": 3}, baseline_at={"network.users": 2})
    assert fewer["user"].tolist() == [1, 2, 1, 2]
    with pytest.raises(InputError, match="compared with nothing"):
        study.difference("effin")


def greedy(channels, tx_power, relay_power):
    return linksim.design("joint", channels, tx_power * [1, 12, 1], relay_power)


def test_a_scheme_that_overspends_is_marked_in_every_comparison(tmp_path):
    def loud(channels, tx_power, relay_power):
        return linksim.design("repeater-fs", channels, tx_power, 2 * relay_power)

    with pytest.warns(
        LinksimWarning, match="'greedy' spent up to 12 times a base|'loud' .* 2 times the relay's"
    ) as seen:
        run(TINY, {"schemes": ["ic-fs", greedy, loud, even], "stop.drops": 3}, out=tmp_path)
    assert len(seen) == 2
    assert pd.read_csv(tmp_path / "summary.csv")["tx_over_budget"].max() == pytest.approx(12)
    with pytest.warns(LinksimWarning, match="spent up to"):
        results = linksim.load(tmp_path)
    with pytest.warns(LinksimWarning, match="not fair: 'greedy'"):
        assert set(results.difference("ic-fs", "greedy")["over_budget"]) == {"greedy"}
    assert "over_budget" not in results.difference("ic-fs", "even")
    said = " ".join(findings(results))
    assert ("greedy (over budget) has the highest" in said, "significant" in said) == (True, False)
    for plot in (report.plot_sweep, report.plot_distribution, report.plot_subcarriers):
        legend = plot(results, names={"greedy": "Ours"}, ax=Figure().add_subplot()).get_legend_handles_labels()[1]
        assert legend == ["No relay, FS", "Ours (over budget)", "loud (over budget)", "even"]
    results.export(tmp_path / "t.tex")
    results.export(tmp_path / "t.csv", columns=["rate"])
    assert all("budget" in text for text in [str(results), *(path.read_text() for path in tmp_path.glob("t.*"))])


def test_distortion_that_the_relay_forwards_is_not_the_schemes_overspending():
    def fair(channels, tx_power, relay_power):
        return linksim.design("joint", channels, tx_power, relay_power)

    results = run(TINY, {"schemes": [fair], "hardware.evm_percent": 12.5, "stop.drops": 4})
    assert results.summary["relay_over_budget"].isna().all()


@pytest.mark.parametrize(
    "keys",
    [
        {"power.tx_db": [20, 25, 30], "power.noise_db": -7},
        {"power.tx_db": None, "sweep.power.ebn0_db": [5, 9], "sweep.ofdm.modulation": ["bpsk", "64qam"]},
        LAYOUT | {"power.relay_offset_db": -9, "sweep.power.tx_dbm": [[30, 33, 36], 20]},
    ],
)
def test_a_stored_summary_without_the_marks_gets_them_from_its_keys_and_drops(keys, tmp_path):
    def rarely(channels, tx_power, relay_power):
        share = 1.5 if channels.h[0, 0, 0].real > 0 else 0.1
        return linksim.design("repeater-fs", channels, share * tx_power, 2 * share * relay_power)

    with pytest.warns(LinksimWarning, match="'rarely'"):
        run(TINY, keys, {"schemes": [rarely, "joint", even], "ofdm.waveform": False, "stop.drops": 6}, out=tmp_path)
    (tmp_path / "summary.parquet").unlink()
    with pytest.warns(LinksimWarning, match="'rarely'"):
        factors = linksim.load(tmp_path).pooled[["tx_over_budget", "relay_over_budget"]].to_numpy()
    np.testing.assert_allclose(factors[::3], [[1.5, 3]] * (len(factors) // 3), rtol=1e-4)
    assert np.isnan([factors[1::3], factors[2::3]]).all()
