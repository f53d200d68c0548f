"""Where the secret bits go, and the other columns that count messages."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import erfc

import linksim
from linksim import InputError, report
from linksim.phy.constellation_information import bit_information, mutual_information
from linksim.report.findings import findings
from linksim.report.plates import plates
from linksim.results.display.words import STEPS
from linksim.scenario.schema import KEYS
from tests.helpers import TINY, assert_mean, even, run

pytestmark = pytest.mark.filterwarnings("ignore:.*wiretap:linksim.LinksimWarning")
WIRETAP = {"coding.code": "ldpc", "coding.rate": "adaptive", "secrecy.wiretap_code": True}
LINK = {"schemes": [even], "network.users": 1, "network.listeners": 1, "channel.model": "awgn", "power.tx_db": None}
# 72 subcarriers carry one bit each at 15 kHz, less the cyclic prefix.
MBPS = 72 * 14 / 1000


@pytest.fixture(scope="module")
def study():
    keys = {"schemes": ["joint", "jammer"], "ofdm.subcarriers": 24, "ofdm.blocks_per_drop": 2, "stop.drops": 6}
    return run(TINY, WIRETAP, keys, {"csi.error_db": -25, "power.tx_db": [35, 35, 5], "secrecy.target_failure": 0.3})


def test_each_step_of_a_gaussian_wiretap_channel_is_the_textbooks():
    keys = {"power.snr_db": 15, "channel.cross_gain_db": -12, "ofdm.modulation": "16qam", "coding.rate": 0.75}
    results = run(LINK, WIRETAP, keys, {"stop.drops": 1, "eavesdroppers.csi": "instantaneous"})
    left, row, (bob, eve) = results.losses().iloc[0], results.summary.iloc[0], 10 ** np.array([[1.5], [0.3]])
    learnt = mutual_information(eve, 4)
    expected = [np.log2((1 + bob) / (1 + eve))] * 2 + [
        4 - np.log2(1 + eve),
        bit_information(bob, 4) - learnt,
        3 - learnt,
    ]
    assert left.iloc[1:6].tolist() == pytest.approx(MBPS * np.ravel(expected), rel=0.02)
    assert left["coded_mbps"] > left["finite_mbps"] == pytest.approx(left["secret_mbps"], abs=0.001)  # one bit
    assert row["sacrificed_mbps"] + row["sent_mbps"] == pytest.approx(row["goodput_mbps"])
    assert row[["code_rate", "bits_per_symbol", "served"]].tolist() == pytest.approx([0.75, 4, 1], rel=0.01)


def test_listeners_and_distortion_take_their_own_step():
    keys = WIRETAP | {"power.snr_db": 30, "channel.cross_gain_db": -10, "stop.drops": 1}
    distorted = run(LINK, keys, {"hardware.evm_percent": 2}).losses().iloc[0]
    assert distorted["trusted_mbps"] == pytest.approx(MBPS * np.log2((1 + 1000 / 1.4) / 101), rel=2e-3)
    assert distorted["secrecy_mbps"] == pytest.approx(MBPS * np.log2((1 + 1000 / 1.4) / (1 + 100 / 1.04)), rel=2e-3)
    row = run(TINY, WIRETAP, {"network.listeners": 1, "stop.drops": 2}).pooled.iloc[0]
    assert row["trusted_mbps"] / row["secrecy_mbps"] == pytest.approx(row["outside_secrecy_rate"] / row["secrecy_rate"])


def test_messages_and_their_failures_are_counted_for_each_block_and_for_each_message(study):
    blocks = study.blocks
    assert ((blocks["secrecy_failure"] > 0) == (blocks["sent_mbps"] > blocks["finite_mbps"])).all()
    assert ((blocks["served"] > 0) == (blocks["sacrificed_mbps"] > 0)).all()
    sums = blocks.groupby("scheme", sort=False)[["served", "secrecy_failure", "secret_mbps"]].sum()
    assert (sums["secrecy_failure"].sum() > 0, 0 < sums["served"].min() < 36) == (True, True)
    assert study.pooled["served"].tolist() == pytest.approx((sums["served"] / 36).tolist())
    assert study.pooled["message_failure"].tolist() == pytest.approx(
        (sums["secrecy_failure"] / sums["served"]).tolist()
    )
    assert study.summary["sum_secret_mbps"][::3].tolist() == pytest.approx((sums["secret_mbps"] / 12).tolist())
    assert study.pooled["bits_per_symbol"].between(2, 10).all()


def test_the_report_draws_the_losses_and_names_the_largest_with_its_keys(study):
    left = study.losses().set_index("scheme")
    bars = report.plot_losses(study, ax=Figure().add_subplot()).containers
    assert [bar.get_width() for bar in bars[2]] == pytest.approx(left.loc["jammer"].tolist())
    best = left["secret_mbps"].idxmax()
    loss, keys = STEPS[left.loc[best].diff().idxmin()]
    assert [line for line in findings(study) if loss in line and keys in line and f"Of {best}'s" in line]
    assert keys in {plate.name: plate.caption for plate in plates(study, "all")}["losses"]
    assert {word.strip(",") for _, keys in STEPS.values() for word in keys.split() if "." in word} <= set(KEYS)
    with pytest.raises(InputError, match=r"secrecy\.wiretap_code = true"):
        run(TINY, {"stop.drops": 1}).losses()


def test_a_study_can_stop_on_its_secret_bits():
    stop = {"stop.metric": "sum_secret_mbps", "stop.precision": 0.1, "stop.min_drops": 2, "stop.drops": 50}
    row = run(TINY, WIRETAP, stop, {"ofdm.subcarriers": 24}).summary.iloc[0]
    assert (row["stopped_by"], row["drops"] > 2) == ("precision", True)
    assert row["sum_secret_mbps_high"] - row["sum_secret_mbps_low"] <= 0.2 * row["sum_secret_mbps"]
    with pytest.raises(InputError, match=r"stop\.metric .* needs secrecy\.wiretap_code"):
        linksim.Scenario(stop)


def test_listeners_decode_for_themselves():
    keys = {"network.users": 2, "power.snr_db": 10, "channel.cross_gain_db": -20, "coding.code": "turbo"}
    results = run(LINK, keys)
    assert results.summary[["bler", "outside_bler"]].to_numpy().tolist() == [[0, 1], [0, 1]]
    assert (results.blocks["outside_message_bit_errors"] != results.blocks["eve_message_bit_errors"]).any()
    # So far below its threshold, a systematic code leaves a listener with about the raw BER.
    assert_mean(results.blocks["outside_coded_ber"], erfc(np.sqrt(0.1 / 2)) / 2, slack=0.01)
    assert run(LINK, keys, {"network.listeners": 0, "stop.drops": 1}).summary["outside_bler"].isna().all()
