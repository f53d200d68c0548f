"""UEs that estimate their effective channel from pilots in the block."""

from itertools import count

import numpy as np
import pytest

import linksim
from linksim.model.numerology import Numerology
from linksim.network import simulate
from linksim.network.processes.network import Network
from linksim.network.setup.schedule import Schedule
from linksim.study.work import designer, draw
from tests.helpers import TINY, assert_mean, at_snr, even, point, run, scenario
from tests.network.relays.test_causal import PAIR, fitted

ESTIMATED = {"csi.receivers": "estimated"}
AWGN = {"channel.model": "awgn"}


@pytest.fixture
def unsmoothed(monkeypatch):
    monkeypatch.setattr("linksim.network.receivers.estimating.SPREADS", ())


def per_drop(*changes):
    return run(ESTIMATED, *changes).blocks.groupby("drop").sum(numeric_only=True)


@pytest.mark.parametrize("snr_db", [-3, 8, 30])
def test_the_rate_is_that_of_a_matched_filter_with_two_pilots(snr_db, unsmoothed):
    rng, snr = np.random.default_rng(2), 10 ** (snr_db / 10)
    x, noise, *errors = rng.normal(size=(4, 400_000, 2)) @ [1, 1j] / np.sqrt(2)
    matched = (np.sqrt(snr) * x + noise) * np.conj(np.sqrt(snr) + np.mean(errors, axis=0))
    drops = per_drop(at_snr(snr_db), AWGN, {"stop.drops": 20})
    expected = 2 * 72 * np.log2(1 + snr**2 / np.mean(abs(matched - snr * x) ** 2))
    np.testing.assert_allclose(drops["rate"], expected, rtol=0.01)
    assert_mean(drops["measured_rate"], expected, slack=0.01 * expected)


def test_the_bit_errors_are_those_of_a_noisy_reference(unsmoothed):
    rng, snr = np.random.default_rng(3), 10**0.6
    noise, *errors = rng.normal(size=(3, 10**6, 2)) @ [1, 1j] / np.sqrt(2)
    decided = (np.sqrt(snr / 2) * (1 + 1j) + noise) / (np.sqrt(snr) + np.mean(errors, axis=0))
    drops = per_drop(at_snr(6), AWGN, {"stop.drops": 40})
    assert_mean(drops["bit_errors"] / drops["bits"], np.mean(decided.real < 0), slack=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"channel.speed_kmh": 3, "power.tx_db": 60, "power.relay_db": 75},
        {"channel.speed_kmh": 200, "schemes": ["ic-os"], "power.tx_db": 50, "ofdm.symbols_per_event": 4},
        {"csi.mode": "pilots", "csi.report_period_blocks": 2, "relay.isolation_db": 30, "relay.residual": "echo"},
        PAIR | {"schemes": [fitted()], "ofdm.blocks_per_drop": 2, "stop.drops": 6},
    ],
)
def test_the_samples_give_the_formulas_rate_which_is_below_a_knowing_ues(keys):
    drops, knowing = per_drop(keys), per_drop(keys, {"csi.receivers": "known"})
    assert_mean(drops["measured_rate"] / drops["rate"], 1, slack=0.01)
    assert drops["rate"].sum() < 0.995 * knowing["rate"].sum()
    assert_mean(drops["measured_tx_power"] / drops["tx_power"], 1, slack=1e-3)


def test_the_measured_rate_can_contradict_the_formula():
    at = point(ESTIMATED, at_snr(30), AWGN)

    def disturbed(drop):
        net = Network(drop)
        put, calls = net.to_receivers[0].put, count()
        net.to_receivers[0].put = lambda burst: put(burst * (1.5 if next(calls) == 0 else 1))
        return net

    records = simulate(draw(at, 0), designer(at, even), disturbed).records[0]
    # The estimate is a quarter too large, which leaves an SINR of 16.
    assert records["measured_rate"][0] == pytest.approx(72 * np.log2(17), rel=0.05)
    assert records["measured_rate"][1] == pytest.approx(records["rate"][1], rel=0.03)


def test_a_slow_walk_costs_little_more_than_standing_still(unsmoothed):
    keys = at_snr(45) | {"channel.model": "epa", "ofdm.waveform": False}
    lost = [
        (per_drop(keys, speed, {"csi.receivers": "known"})["rate"] - per_drop(keys, speed)["rate"]).mean() / 144
        for speed in ({}, {"channel.speed_kmh": 0.001}, {"channel.speed_kmh": 3})
    ]
    assert lost[:2] == pytest.approx([np.log2(1.5)] * 2, rel=0.01)
    # On the line through both pilots, the noise is (1 − a)² + a² at the share a of the way.
    way = np.arange(1, 15) / 15
    assert lost[2] == pytest.approx(np.log2(1 + (1 - way) ** 2 + way**2).mean(), rel=0.05)


@pytest.mark.parametrize("receiver", ["window", "waveform"])
def test_the_eavesdroppers_keep_their_knowledge(receiver):
    keys = {"schemes": ["repeater-fs"], "eavesdroppers.receiver": receiver, "power.tx_db": 22, "stop.drops": 6}
    drops = per_drop(keys, {"ofdm.symbols_per_block": 12})
    np.testing.assert_allclose(drops["leakage"], per_drop(keys, {"csi.receivers": "known"})["leakage"], rtol=2e-3)
    assert drops["eve_bit_errors"].sum() < 0.4 * drops["bits"].sum()
    assert_mean(drops["eve_bit_errors"] - drops["predicted_eve_bit_errors"], 0)


def test_the_pilots_cost_air_time():
    row = run(ESTIMATED, {"stop.drops": 2}).summary.iloc[0]
    assert row["throughput_mbps"] == pytest.approx(row["bits"] / 2 / (16 / 14) / 1000)
    trace = linksim.replay(scenario(ESTIMATED), "effin").trace.query("node == 'base station 1'")
    assert list(zip(trace["event"], trace["symbols"], strict=True)) == [
        ("sends pilots", 1),
        ("sends data", 14),
        ("sends pilots", 1),
    ]


def test_frames_with_margins_follow_each_other_and_wait_for_their_designs():
    schedule = Schedule(Numerology.lte(1.4), 5, 3, 2, 2, 100, 0, margin=1)
    on_air = [symbol for frame in schedule.frames for burst in frame.bursts(2) for symbol in burst]
    assert on_air == [0, 1, *range(12, 12 * 3 + 7)]
    # A design arrives 238 samples after its pilots, which is too late for the block that follows them.
    assert [[frame.block for frame in report.serves] for report in schedule.reports] == [[0], [1, 2], [3, 4], []]


def test_adaptive_modulation_allows_for_the_estimates():
    keys = {"ofdm.modulation": "adaptive", "ofdm.target_ber": 1e-2, "stop.drops": 20}
    drops = per_drop(keys)
    assert drops["bit_errors"].sum() < 1e-2 * drops["bits"].sum()
    assert drops["bits"].sum() < 0.95 * per_drop(keys, {"csi.receivers": "known"})["bits"].sum()


def test_a_design_that_couples_subcarriers_is_refused():
    def swapping(channels, tx_power, relay_power):
        return linksim.Design.from_matrices(np.eye(32)[::-1], np.tile(np.eye(8), (3, 1, 1)))

    with pytest.raises(linksim.InputError, match=r"csi\.receivers is 'estimated'"):
        run(TINY, ESTIMATED, {"schemes": [swapping]})
