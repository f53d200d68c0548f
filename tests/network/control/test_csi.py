"""What designs know, and when."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

import linksim
from linksim.model.numerology import Numerology
from linksim.network.setup.schedule import Schedule
from linksim.study.work import draw
from tests.helpers import LAYOUT, assert_mean, even, point, run, scenario, under

CHAINS = {"relay.gain_error_db": 2, "relay.phase_error_deg": 25}
MOVING = {"channel.speed_kmh": 40, "csi.feedback_delay_ms": 3}


def reports(*changes, drops=60):
    """For each drop: what the designer of the first block knew, the true states in that block, and the mean gains."""
    at = point(*changes)
    for number in range(drops):
        drop, seen = draw(at, number), []

        def spy(knowledge, seen=seen):
            seen.append(knowledge)
            return even(knowledge.reported, at.setup.tx_power, 0)

        states = under(drop, spy).transmission.states
        yield seen[0], states, drop.medium.gains


def squared_errors(channels, states):
    """Of h, f and g: each link's mean squared error over the subcarriers and the block's symbols."""
    truths = [np.array(part) for part in zip(*(state.matrices for state in states), strict=True)]
    return [
        np.mean(np.abs(x - truth) ** 2, axis=(0, 1))
        for x, truth in zip((channels.h, channels.f, channels.g), truths, strict=True)
    ]


def test_a_stated_error_is_relative_to_each_links_mean_gain():
    ratios = [
        np.concatenate(
            [(error / gain).ravel() for error, gain in zip(squared_errors(known.reported, states), gains, strict=True)]
        )
        for known, states, gains in reports(LAYOUT, {"csi.error_db": -20, "ofdm.waveform": False}, drops=20)
    ]
    for link in np.transpose(ratios):
        assert_mean(link, 0.01, sigmas=5)


@pytest.mark.parametrize(
    "keys",
    [
        {"csi.error_db": -5},
        {"csi.mode": "pilots", "channel.model": "rayleigh", "power.tx_db": 25, "power.relay_db": 20},
        {"channel.speed_kmh": 40, "csi.feedback_delay_ms": 3, "csi.error_db": -15},
        CHAINS | {"csi.error_db": -5},
        CHAINS | MOVING | {"csi.error_db": -15},
        CHAINS
        | MOVING
        | {"csi.mode": "pilots", "channel.model": "rayleigh", "power.tx_db": 15, "relay.gain_error_db": 4},
    ],
)
def test_the_error_variance_that_a_scheme_is_told_is_the_true_one(keys):
    ratios = [
        [
            np.mean(error / told)
            for error, told in zip(squared_errors(known.expected, states), known.errors, strict=True)
        ]
        for known, states, _ in reports(keys, {"ofdm.waveform": False})
    ]
    for link in np.transpose(ratios):
        assert_mean(link, 1)


def test_a_chains_mean_and_variance_are_those_of_its_law():
    rng = np.random.default_rng(0)
    chains = 10 ** (rng.normal(0, 2, 10**6) / 20) * np.exp(1j * np.radians(rng.normal(0, 25, 10**6)))
    ((known, _, _),) = reports(CHAINS, drops=1)
    for link in "fg":
        reported, told = getattr(known.reported, link), getattr(known.errors, link)
        np.testing.assert_allclose(getattr(known.expected, link), reported * chains.mean(), rtol=2e-3)
        np.testing.assert_allclose(told, chains.var() * np.mean(abs(reported) ** 2, axis=0), rtol=1e-2)
    assert not known.errors.h.any()
    ((noisy, _, _),) = reports(CHAINS, {"csi.error_db": 0}, drops=1)
    # Half of each report is believed, and half of the unit gain stays unknown. The chain multiplies both.
    believed = np.mean(abs(noisy.reported.g / 2) ** 2, axis=0)
    np.testing.assert_allclose(noisy.errors.g, chains.var() * believed + np.mean(abs(chains) ** 2) / 2, rtol=1e-2)


def test_a_timing_mismatch_is_told_as_a_turn_of_either_sign():
    ((known, _, _),) = reports({"relay.timing_mismatch_ns": -150}, drops=1)
    turn = np.exp(2j * np.pi * 15e3 * np.r_[-36:0, 1:37] * 150e-9)[:, None, None]
    either = np.array([known.reported.h * turn, known.reported.h / turn])
    np.testing.assert_allclose(known.expected.h, either.mean(axis=0))
    np.testing.assert_allclose(known.errors.h, either.var(axis=0).mean(axis=0))
    assert not known.errors.g.any()
    ((measured, _, _),) = reports({"relay.timing_mismatch_ns": -150, "csi.mode": "pilots"}, drops=1)
    np.testing.assert_array_equal(measured.expected.h, measured.reported.h)


def test_adaptive_modulation_allows_for_the_relays_faults_only_where_it_forwards():
    keys = {"schemes": ["effin", "ic-fs"], "ofdm.modulation": "adaptive", "power.tx_db": 45, "stop.drops": 30}
    clean = run(keys, {"ofdm.waveform": False}).blocks.groupby("scheme").sum(numeric_only=True)
    for fault in ({"relay.timing_mismatch_ns": 60}, {"relay.phase_error_deg": 4}, {"relay.isolation_db": 6}):
        faulty = run(keys, fault, {"ofdm.waveform": False}).blocks.groupby("scheme").sum(numeric_only=True)
        assert faulty["scheduled_bits"]["ic-fs"] == clean["scheduled_bits"]["ic-fs"]
        assert faulty["predicted_bit_errors"]["effin"] < 3e-3 * faulty["scheduled_bits"]["effin"]
        assert faulty["scheduled_bits"]["effin"] < 0.95 * clean["scheduled_bits"]["effin"]


def test_a_scheme_that_allows_for_errors_gets_the_prediction_and_any_other_the_report():
    given = {}

    def plain(channels, tx_power, relay_power):
        given["plain"] = channels
        return even(channels, tx_power, relay_power)

    def careful(channels, tx_power, relay_power, csi_error):
        given["careful"], given["errors"] = channels, csi_error
        return even(channels, tx_power, relay_power)

    run(MOVING, {"schemes": [plain, careful], "ofdm.waveform": False, "stop.drops": 1})
    kept = j0(2 * np.pi * 40 / 3.6 * 2e9 / 299_792_458 * (3 + np.arange(14) / 14) / 1000).mean()
    np.testing.assert_allclose(given["careful"].g, kept * given["plain"].g)
    np.testing.assert_allclose(given["careful"].f, given["plain"].f)
    np.testing.assert_allclose(given["errors"].h, 1 - kept**2)


@pytest.mark.parametrize("fault", [{"relay.phase_error_deg": 2}, {"relay.timing_mismatch_ns": 200}])
def test_robust_keeps_much_of_its_secrecy_under_the_relays_faults(fault):
    keys = LAYOUT | fault | {"power.tx_dbm": 37, "ofdm.waveform": False, "stop.drops": 6}

    def unaware(channels, tx_power, relay_power):
        return linksim.design("robust", channels, tx_power, relay_power)

    secrecy = run(keys, {"schemes": ["robust", unaware]}).blocks.groupby("scheme")["secrecy_rate"].sum()
    assert secrecy["robust"] > 1.5 * secrecy["unaware"]


@pytest.mark.parametrize("domain", ["time", "frequency"])
def test_comb_pilots_have_about_the_error_of_their_model(domain):
    keys = {"csi.mode": "pilots", "ofdm.domain": domain, "power.tx_db": 30, "power.relay_db": 30}
    pairs = [
        (np.mean(squared_errors(known.reported, states)[0]), known.errors.h.mean())
        for known, states, _ in reports(keys)
    ]
    measured, told = np.mean(pairs, axis=0)
    # Each of the 12 pilots has an SNR of 1000 / 12, and the band holds about 5 of the prior's modes.
    assert 0.3 * 12 / 1000 < measured < 0.7 * 12 / 1000
    assert 0.8 * told < measured < 1.1 * told


@pytest.mark.parametrize("keys", [{}, {"network.relay_antennas": 7, "relay.clipping_db": 3}])
def test_neither_short_filters_nor_clipping_put_a_floor_under_pilot_estimates(keys):
    loud = {"csi.mode": "pilots", "power.tx_db": 80, "power.relay_db": 80}
    pairs = [(squared_errors(k.reported, s)[2].mean(), k.errors.g.mean()) for k, s, _ in reports(loud, keys, drops=20)]
    measured, told = np.mean(pairs, axis=0)
    assert measured < 1.2 * told < 1e-5


def test_a_drop_covers_a_whole_report_period_unless_told_otherwise():
    keys = {"csi.report_period_blocks": 5, "channel.speed_kmh": 3}
    assert (point(keys).setup.blocks, scenario(keys).cautions) == (5, [])
    assert "not a multiple" in scenario(keys, {"ofdm.blocks_per_drop": 1}).cautions[0]


@pytest.mark.parametrize("symbols", [1, 14])
def test_the_other_users_qam_does_not_bias_the_measured_rate(symbols):
    """Taken for Gaussian noise, one QPSK interferer would cost up to 0.72 / T bit on each subcarrier."""
    keys = {"network.users": 2, "power.tx_db": 55, "power.relay_db": 70, "csi.error_db": -15, "stop.drops": 100}
    blocks = run(keys, {"ofdm.symbols_per_block": symbols}).blocks.groupby("drop").sum(numeric_only=True)
    assert_mean(blocks["measured_rate"] - blocks["rate"], 0)


def test_sparse_pilots_give_a_warning_and_an_error_floor():
    keys = {"channel.model": "etu", "ofdm.prefix": "extended", "power.tx_db": 80, "power.relay_db": 90}
    assert not scenario(keys, {"csi.pilot_spacing": 4}).cautions
    with pytest.warns(linksim.LinksimWarning, match="too sparse .* at most 6"):
        run(keys, {"csi.pilot_spacing": 24, "stop.drops": 1})
    for spacing, (least, most) in {4: (0, 1e-5), 24: (0.03, 1)}.items():
        errors = [
            squared_errors(k.reported, s)[0] for k, s, _ in reports(keys, {"csi.pilot_spacing": spacing}, drops=10)
        ]
        assert least < np.mean(errors) < most


@pytest.mark.parametrize(("delay_ms", "latency_ms", "age_ms"), [(0, 0, 0), (1, 0, 1), (0.5, 1.6, 3)])
def test_a_design_is_as_stale_as_its_delays_make_it(delay_ms, latency_ms, age_ms):
    keys = {"channel.speed_kmh": 30, "csi.feedback_delay_ms": delay_ms, "csi.design_latency_ms": latency_ms}
    errors = [np.mean(squared_errors(k.reported, s)[0]) for k, s, _ in reports(keys, {"ofdm.waveform": False})]
    doppler_hz, ages_s = 30 / 3.6 * 2e9 / 299_792_458, (age_ms + np.arange(14) / 14) / 1000
    assert_mean(errors, np.mean(2 - 2 * j0(2 * np.pi * doppler_hz * ages_s)))


def test_with_moving_ues_the_measured_rates_follow_the_formulas():
    keys = {"channel.speed_kmh": 5, "csi.feedback_delay_ms": 1, "ofdm.modulation": "256qam", "stop.drops": 25}
    drops = run(keys, {"ofdm.blocks_per_drop": 2}).blocks.groupby("drop").mean(numeric_only=True)
    assert drops["leakage"].mean() > 20
    assert_mean(drops["measured_leakage"] - drops["leakage"], 0)
    # The other users' QAM is not quite Gaussian noise, which may cost up to 0.05 bit on each subcarrier.
    assert_mean(drops["measured_rate"] - drops["rate"], 0, slack=0.05 * 72)


def test_the_trace_shows_reports_and_designs_arriving_after_their_delays():
    keys = {"csi.feedback_delay_ms": 1, "csi.design_latency_ms": 0.5, "csi.report_period_blocks": 2}
    trace = linksim.replay(scenario(keys, {"ofdm.blocks_per_drop": 4}), "effin").trace
    control = trace[trace["node"].isin(["controller", "network"])]
    assert list(zip((control["time_s"] * 1000).round(6), control["event"], strict=True)) == [
        (0, "report leaves"),
        (1, "report arrives"),
        (1.5, "design arrives"),
        (2, "report leaves"),
        (2, "block 0 starts"),
        (3, "report arrives"),
        (3, "block 1 starts"),
        (3.5, "design arrives"),
        (4, "block 2 starts"),
        (5, "block 3 starts"),
    ]
    received = trace.query("node == 'UE 1' and event == 'receives'")["time_s"].iloc[0]
    assert received == pytest.approx(3e-3 + 138 / 1.92e6)


@given(st.integers(1, 9), st.integers(1, 15), st.integers(0, 3), st.integers(1, 4), st.integers(0, 9000))
def test_each_block_is_served_by_the_latest_design_that_has_arrived(blocks, symbols, pilots, period, delay):
    numerology = Numerology.lte(1.4)
    schedule = Schedule(numerology, blocks, symbols, pilots, period, delay, 0)

    def arrival(symbol):
        return numerology.start(symbol + pilots) + 138 * (pilots > 0) + delay

    served = [(frame, report.symbol) for report in schedule.reports for frame in report.serves]
    assert [frame.block for frame, _ in served] == list(range(blocks))
    for frame, symbol in served:
        assert arrival(symbol) <= numerology.start(frame.symbols.start) < arrival(symbol + pilots + period * symbols)


def test_pilots_count_against_throughput():
    row = run({"csi.pilot_spacing": 2, "csi.report_period_blocks": 3, "stop.drops": 2}).summary.iloc[0]
    airtime_ms = (14 + (2 + 2) / 3) / 14
    assert row["throughput_mbps"] == pytest.approx(row["bits"] / 6 / airtime_ms / 1000)
    assert row["secrecy_mbps"] == pytest.approx(row["secrecy_rate"] * 14 / airtime_ms / 1000)
