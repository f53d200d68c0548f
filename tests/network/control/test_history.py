"""Channels predicted from several reports."""

import numpy as np
import pytest

from linksim.network.control.posterior import ChannelPosterior
from linksim.network.processes import controller
from tests.helpers import LAYOUT, assert_mean, even, run, scenario

WALKING = {"channel.model": "epa", "channel.speed_kmh": 10, "csi.feedback_delay_ms": 4, "csi.history": 6}
NARROW = {"ofdm.lte_bandwidth_mhz": None, "ofdm.subcarriers": 24}
PILOTS = {"csi.mode": "pilots", "power.tx_db": 55, "power.relay_db": 45}
ARRAYS = {"network.base_station_antennas": 3, "eavesdroppers.antennas": 2, "eavesdroppers.csi": "instantaneous"}


def errors(monkeypatch, *changes):
    """For each drop and for h, f and g: the true, the told and the posterior's squared error, over the mean gains."""
    found, learn = [], controller.learn

    def spy(history):
        known, drop, report = learn(history), history[-1].drop, history[-1].report
        posterior, rng = ChannelPosterior(known.evidence, drop, report), np.random.default_rng(len(found))
        true = [state for frame in report.serves for state in drop.medium.states(frame.symbols)]
        row = []
        for link, (mean, told, gains) in enumerate(
            zip(known.expected.matrices, known.errors, drop.medium.gains, strict=True)
        ):
            missed, drawn = (
                np.mean([abs(state.matrices[link][:, : len(gains)] - mean) ** 2 / gains for state in states])
                for states in (true, [posterior.draw(rng) for _ in range(4)])
            )
            row.append((missed, np.mean(told / gains[:, :: gains.shape[1] // told.shape[1]]), drawn))
        found.append(row)
        return known

    with monkeypatch.context() as patch:
        patch.setattr(controller, "learn", spy)
        run(NARROW, WALKING, {"schemes": ["ic-fs"], "stop.drops": 12}, *changes)
    return np.transpose(found, (1, 2, 0))


@pytest.mark.parametrize(
    "keys",
    [
        PILOTS | LAYOUT,
        PILOTS | ARRAYS | {"channel.speed_kmh": 30, "csi.report_period_blocks": 2, "ofdm.blocks_per_drop": 2},
        PILOTS
        | {"channel.model": "rayleigh", "hardware.evm_percent": 3.5, "relay.gain_error_db": 2, "schemes": ["effin"]},
        PILOTS | {"channel.rician_k_db": 10, "channel.speed_kmh": 20},
        PILOTS | {"channel.model": "cdl-c", "stop.drops": 8},
        ARRAYS | {"csi.error_db": -30, "eavesdroppers.csi": "statistical", "network.listeners": 1},
        {"csi.error_db": -20, "channel.speed_kmh": 0, "csi.feedback_delay_ms": 0},
        {
            "csi.error_db": -40,
            "relay.kind": "surface",
            "network.relay_antennas": 20,
            "power.relay_db": None,
            "schemes": ["surface"],
            "stop.drops": 6,
        },
    ],
)
def test_schemes_and_forecasts_are_told_the_true_error(monkeypatch, keys):
    for true, told, drawn in errors(monkeypatch, keys):
        assert_mean(true / told, 1, slack=0.1)
        # The forecasts know the paths' delays, so they may do better than the schemes' estimates, but not worse.
        assert_mean(drawn / true.mean(), 1, slack=0.25)


def test_eight_reports_win_twenty_db_at_a_walk(monkeypatch):
    keys = LAYOUT | {"csi.mode": "pilots", "channel.speed_kmh": 3, "stop.drops": 5}
    one, eight = (errors(monkeypatch, keys, {"csi.history": count})[0, 0].mean() for count in (1, 8))
    assert eight < one / 100


@pytest.mark.parametrize("mode", [{"csi.mode": "pilots"}, {"csi.error_db": -30}, {}])
def test_earlier_reports_cost_no_design_and_no_air_time(mode):
    calls = []

    def counted(channels, tx_power, relay_power):
        calls.append(1)
        return even(channels, tx_power, relay_power)

    keys = WALKING | mode | {"schemes": [counted], "ofdm.blocks_per_drop": 3, "stop.drops": 1}
    one = run(NARROW, keys, {"csi.history": 1}).summary
    designs = len(calls)
    sixteen = run(NARROW, keys, {"csi.history": 16}).summary
    assert len(calls) == 2 * designs
    np.testing.assert_allclose(
        sixteen["secrecy_mbps"] * one["secrecy_rate"], one["secrecy_mbps"] * sixteen["secrecy_rate"]
    )


def test_a_scheme_that_takes_no_error_gets_the_prediction_too():
    keys = WALKING | PILOTS | {"schemes": ["effin"], "power.relay_db": 75, "stop.drops": 3}
    one, six = (run(NARROW, keys, {"csi.history": count}).summary["secrecy_rate"].sum() for count in (1, 6))
    assert six > 3 * one


def test_doubtful_and_idle_histories_are_named():
    assert not scenario(WALKING, PILOTS).cautions
    late = scenario(WALKING, PILOTS, {"channel.model": "etu"})
    assert any("csi.history" in caution and "cyclic prefix" in caution for caution in late.cautions)
    assert "csi.history has no effect" in scenario({"csi.history": 4}).cautions[0]


def test_a_moving_sample_errs_and_changes_as_the_true_block_does(monkeypatch):
    ratios, learn = [], controller.learn

    def spy(history):
        known, drop, report = learn(history), history[-1].drop, history[-1].report
        drawn = ChannelPosterior(known.evidence, drop, report).draw_moving(np.random.default_rng(len(ratios)), 1)
        figures = []
        for states in (drawn, drop.medium.states(report.serves[1].symbols)):
            h = np.array([state.matrices[0] for state in states])
            figures.append(
                [np.mean(abs(x) ** 2) for x in (h[0] - known.expected.h, h[-1] - known.expected.h, h[-1] - h[0])]
            )
        ratios.append(figures)
        return known

    monkeypatch.setattr(controller, "learn", spy)
    periods = {"csi.report_period_blocks": 2, "ofdm.blocks_per_drop": 2, "csi.feedback_delay_ms": 0}
    run(NARROW, WALKING, periods, {"csi.error_db": -50, "schemes": ["ic-fs"], "stop.drops": 25})
    for drawn, true in np.transpose(ratios, (2, 1, 0)):
        assert_mean((drawn - true) / true.mean(), 0)


def test_the_margin_covers_what_a_moving_blocks_boundaries_leak():
    """With good prediction, a jammer's leakage hardly varies, so the margin would not hide that excess."""
    keys = LAYOUT | WALKING | {"channel.speed_kmh": 3, "csi.mode": "pilots", "csi.history": 8, "schemes": ["jammer"]}
    powers = {"power.tx_dbm": 37, "power.relay_dbm": 30, "layout.time_of_flight": True, "stop.drops": 4}
    codes = {"coding.code": "ldpc", "secrecy.wiretap_code": True, "eavesdroppers.receiver": "waveform"}
    blocks = run(keys, powers, codes, {"design.objective": "secret-bits", "coding.rate": "adaptive"}).blocks
    assert blocks["served"].sum() >= 4
    assert blocks["secrecy_failure"].sum() == 0
