import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from linksim.results.statistics import Sums, error_interval, mean_interval, share_interval
from tests.helpers import TINY, at_snr, run
from tests.oracle import textbook_ber


def sums(x, n=1):
    x = np.asarray(x, float).reshape(len(x), -1)
    return Sums.empty(x.shape[1:]).plus(x, np.broadcast_to(n, x.shape).astype(float))


def rayleigh_qpsk(snr):
    return 0.5 * (1 - np.sqrt(snr / (2 + snr)))


@pytest.mark.parametrize("drops", [10, 50, 500])
@pytest.mark.parametrize("snr_db", [5, 20, 30])
def test_ber_intervals_cover_in_flat_rayleigh_fading(drops, snr_db):
    rng, snr = np.random.default_rng(0), 10 ** (snr_db / 10)
    errors = rng.binomial(2016, textbook_ber(snr * rng.exponential(size=(drops, 1000)), 2))
    _, low, high = error_interval(sums(errors, 2016), worst=0.5)
    assert np.mean((low <= rayleigh_qpsk(snr)) & (rayleigh_qpsk(snr) <= high)) >= 0.93


def test_the_simulators_intervals_cover_where_binomial_ones_do_not():
    keys = {"channel.model": "flat", "ofdm.domain": "frequency", "network.users": 8, "stop.drops": 30}
    summary = run(TINY, at_snr(12, 8), keys, {"sweep.seed": range(25)}).summary
    truth = rayleigh_qpsk(10**1.2)
    for column in ("ber", "predicted_ber"):
        assert ((summary[f"{column}_low"] <= truth) & (truth <= summary[f"{column}_high"])).mean() >= 0.9
    assert (abs(summary["ber"] - truth) < 1.96 * np.sqrt(truth / summary["bits"])).mean() < 0.5
    rate = 8 * stats.expon.expect(lambda fade: np.log2(1 + 10**1.2 * fade))
    assert 0.9 <= ((summary["rate_low"] <= rate) & (rate <= summary["rate_high"])).mean() < 1


def test_with_many_drops_a_ber_interval_is_hardly_wider_than_students():
    errors = np.random.default_rng(0).binomial(
        2016, textbook_ber(10 * np.random.default_rng(1).exponential(size=5000), 2)
    )
    _, low, high = error_interval(sums(errors, 2016), worst=0.5)
    assert (high - low) / (2 * 1.96 * stats.sem(errors / 2016)) == pytest.approx(1.05, abs=0.05)


def test_means_and_shares_have_the_textbook_intervals():
    x = np.random.default_rng(0).normal(10, 2, 12)
    assert np.ravel(mean_interval(sums(x))[1:]) == pytest.approx(stats.ttest_1samp(x, 0).confidence_interval())
    for hits in (0, 3, 12):
        interval = share_interval(sums(np.arange(12) < hits))[1:]
        assert np.ravel(interval) == pytest.approx(stats.binomtest(hits, 12).proportion_ci())


def test_a_rates_interval_covers_where_most_drops_are_outages():
    rng = np.random.default_rng(0)
    _, low, high = mean_interval(sums((rng.random((100, 2000)) < 0.04) * rng.gamma(4, 25 / 4, (100, 2000))))
    assert 0.93 <= np.mean((low <= 1) & (high >= 1)) <= 0.98


def test_without_fading_intervals_are_about_binomial():
    keys = {"channel.model": "awgn", "network.users": 8, "stop.drops": 20}
    rows, truth = run(at_snr(11.4), keys, {"sweep.seed": range(10)}).summary, textbook_ber(10**1.14, 2)
    assert rows["bit_errors"].median() < 6
    assert ((rows["ber_low"] <= truth) & (truth <= rows["ber_high"])).mean() >= 0.9
    assert rows["ber_high"].max() < 10 * truth
    clean = run(at_snr(30), keys).summary.iloc[0]
    assert clean["ber_high"] == pytest.approx(1 - 0.025 ** (1 / clean["bits"]))


def test_without_fading_decoded_bits_still_fail_a_codeword_at_a_time():
    keys = {"channel.model": "awgn", "ofdm.domain": "frequency", "network.users": 8, "coding.code": "ldpc"}
    rows = run(at_snr(1.7), keys, {"sweep.seed": range(10)}).summary
    truth = rows["coded_ber"].mean()
    assert 0.3 < (rows["coded_ber"] == 0).mean() < 0.95
    assert ((rows["coded_ber_low"] <= truth) & (truth <= rows["coded_ber_high"])).mean() >= 0.95
    clean = rows[rows["coded_ber"] == 0]
    assert list(clean["coded_ber_high"]) == pytest.approx(list(clean["bler_high"] / 2))


def test_zero_errors_bound_the_share_of_bad_drops():
    assert np.ravel(error_interval(sums(np.zeros(100), 10**6), worst=0.5)) == pytest.approx(
        [0, 0, 0.5 * (1 - 0.025**0.01)]
    )


@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 10**9)), min_size=1, max_size=30), st.booleans())
def test_an_interval_holds_its_estimate_or_is_missing_with_it(drops, counted):
    share, n = np.array(drops).T
    ratio, low, high = np.ravel(
        error_interval(sums(np.floor(share * n) if counted else share * n, n[:, None]), 0.5, counted)
    )
    assert 0 <= low <= ratio <= high <= 1 if n.any() else np.isnan([ratio, low, high]).all()


def test_differences_use_the_paired_drops():
    results = run(TINY, {"schemes": ["optin", "effin"], "stop.drops": 30})
    rates = results.blocks.query("user == 2").pivot(index="drop", columns="scheme", values="secrecy_rate")
    row = results.difference("optin", "effin").iloc[1]
    paired = stats.ttest_rel(rates["optin"], rates["effin"]).confidence_interval()
    assert (row["difference_low"], row["difference_high"]) == pytest.approx(paired)
    assert (results.difference("effin", "effin", "ber")["difference_high"] == 0).all()


@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        ({"stop.errors": 2000}, "errors"),
        ({"stop.precision": 0.2}, "precision"),
        ({"stop.precision": 0.03, "ofdm.waveform": False}, "precision"),
        ({"stop.errors": 10**9}, "drops"),
    ],
)
def test_a_row_says_which_rule_ended_it(keys, rule):
    summary = run(TINY, at_snr(8, 8), keys, {"stop.drops": 400}).summary
    assert (summary["stopped_by"] == rule).all()
    drops = summary["drops"][0]
    if rule == "drops":
        assert drops == 400
        return
    metric = "ber" if keys.get("ofdm.waveform", True) else "secrecy_rate"

    def met(rows):
        widths = (rows[f"{metric}_high"] - rows[f"{metric}_low"]) / 2 / rows[metric]
        return (rows["bit_errors"] >= 2000 if rule == "errors" else widths <= keys["stop.precision"]).all()

    assert met(summary)
    assert not met(run(TINY, at_snr(8, 8), keys, {"stop.drops": int(drops / 1.3)}).summary)


def test_no_rule_ends_a_row_before_the_minimum_of_drops():
    assert (run(TINY, at_snr(0, 8), {"stop.errors": 1, "stop.min_drops": 7}).summary["drops"] == 7).all()


def test_without_waveforms_there_are_rates_and_predictions_alone():
    keys = {"csi.mode": "pilots", "schemes": ["joint"], "stop.drops": 3}
    sent, unsent = run(keys).summary, run(keys, {"ofdm.waveform": False}).summary
    assert unsent[["secrecy_rate", "predicted_ber"]].equals(sent[["secrecy_rate", "predicted_ber"]])
    assert unsent[["ber", "eve_ber", "measured_secrecy_rate"]].isna().all(axis=None)
    assert unsent["bits"].sum() == 0
