"""Distortion, frequency offsets and phase noise, against the textbook's closed forms and dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import linksim
from benchmarks.radios import exact_leakage
from linksim.model.numerology import Numerology
from linksim.network.record import Role
from linksim.phy.oscillator import Oscillator
from linksim.study.work import draw
from tests.helpers import assert_mean, at_snr, even, point, run, scenario, under
from tests.network.relays.test_causal import PAIR, fitted

pytestmark = pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")
LINK = {"network.users": 1, "channel.model": "awgn", "channel.cross_gain_db": None, "stop.drops": 12}
WIRETAP = {"coding.code": "ldpc", "coding.rate": "adaptive", "secrecy.wiretap_code": True}
OFFSETS = {"hardware.frequency_offset_hz": [700, -300, 0], "hardware.phase_noise_hz": 20}


def assert_samples_follow(blocks, columns=("rate", "leakage"), slack=0.01):
    for column in columns:
        assert_mean(blocks[f"measured_{column}"] - blocks[column], 0, slack=slack * blocks[column].mean())


@pytest.mark.parametrize("domain", ["time", "frequency"])
def test_one_link_with_distortion_has_the_textbooks_sinr_and_ber(domain):
    blocks = run(at_snr(13), LINK, {"hardware.evm_percent": 35, "ofdm.domain": domain}).blocks
    sinr = 10**1.3 / (1 + 10**1.3 * 0.35**2)
    assert blocks["rate"].to_numpy() == pytest.approx(72 * np.log2(1 + sinr))
    assert_mean(blocks["ber"], stats.norm.sf(np.sqrt(sinr)))
    assert_mean(blocks["measured_tx_power"] / blocks["tx_power"], 1 + 0.35**2)


@pytest.mark.parametrize(
    "keys",
    [
        {"schemes": ["joint"], "csi.error_db": -30, "relay.isolation_db": 60},
        {"schemes": ["jammer"], "network.base_station_antennas": 2, "channel.speed_kmh": 10},
        PAIR | {"schemes": [fitted()], "relay.residual": "echo", "relay.isolation_db": 15},
    ],
    ids=["ideal", "arrays", "causal"],
)
def test_distortion_is_the_same_on_the_samples_and_in_the_formulas(keys):
    keys = keys | {"stop.drops": 5, "power.tx_db": 50, "power.relay_db": 58}
    clean = run(keys).blocks["rate"].sum()
    for evm in ({"hardware.evm_percent": 20}, {"relay.evm_percent": 25}):
        blocks = run(keys, evm).blocks
        assert blocks["rate"].sum() < 0.97 * clean
        assert_samples_follow(blocks)


def test_a_replay_has_the_rates_that_evaluate_gives_with_distortion():
    again = linksim.replay(scenario({"hardware.evm_percent": 3.5, "relay.evm_percent": 8}), "joint")
    rates = linksim.evaluate(again.channels, again.design, evm=0.035, relay_evm=0.08)
    assert rates.rate == pytest.approx(again.blocks["rate"].to_numpy())


@pytest.mark.parametrize("keys", [{"hardware.evm_percent": 10}, {"hardware.phase_noise_hz": 100}])
def test_link_adaptation_allows_for_the_impairments(keys):
    adaptive = at_snr(40) | LINK | {"ofdm.modulation": "adaptive", "stop.drops": 4}
    uncoded = run(adaptive, keys).blocks
    assert uncoded["ber"].mean() < 1e-3
    assert uncoded["bits"].between(2 * 72 * 14, 4.2 * 72 * 14).all()  # without impairments, 8 bit would fit
    coded = run(adaptive, keys, {"coding.code": "ldpc", "coding.rate": "adaptive"}).blocks
    assert coded["codeword_errors"].sum() <= 0.1 * coded["codewords"].sum()
    assert coded["message_bits"].mean() > 0.5 * 14 * coded["rate"].mean()


def test_the_pilots_distortion_is_in_the_controllers_error_variance():
    at, ratios = point({"csi.mode": "pilots", "power.tx_db": 70, "power.relay_db": 70, "hardware.evm_percent": 8}), []
    for number in range(20):
        seen = []
        block = under(draw(at, number), lambda known, s=seen: s.append(known) or linksim.Design.outage(known.reported))
        misses = abs(seen[0].reported.h - block.transmission.states[0].matrices[0]) ** 2
        ratios.append(misses.mean() / seen[0].errors.h.mean())
    assert seen[0].errors.h.min() > 1e-4
    assert 0.6 < np.mean(ratios) < 1.3


@pytest.mark.parametrize("receiver", ["window", "waveform"])
def test_the_wiretap_code_takes_no_credit_for_distortion(receiver):
    keys = WIRETAP | {"eavesdroppers.receiver": receiver, "channel.cross_gain_db": -25, "power.tx_db": 55}
    design = linksim.replay(scenario(keys), "repeater-fs").design
    clean, real = (
        under(draw(point(keys, evms), 0), design) for evms in ({}, {"hardware.evm_percent": 30, "relay.evm_percent": 9})
    )
    same_bits = replace(real.assessment, transmission=replace(real.transmission, plan=clean.plan))
    user = clean.plan.bits.sum(axis=1).argmax()
    assert real.record["leakage"][user] < 0.8 * clean.record["leakage"][user]
    (exposure,), (expected,) = same_bits.for_wiretap_code.exposure(user), clean.assessment.exposure(user)
    assert exposure.information == pytest.approx(expected.information)


def test_an_oscillator_keeps_what_the_closed_forms_say():
    carrier = Numerology.lte(10)
    assert Oscillator(carrier, 0.2 * 15e3, 0).kept == pytest.approx(np.sinc(0.2) ** 2, rel=1e-6)
    assert Oscillator(carrier, 0.2 * 15e3, 0).shares[[1, -1]] == pytest.approx(np.sinc([0.8, 1.2]) ** 2, rel=1e-5)
    assert 1 - Oscillator(carrier, 0, 30).kept == pytest.approx(np.pi * 30 / 15e3 / 3, rel=2e-3)


@pytest.mark.parametrize("domain", ["time", "frequency"])
@pytest.mark.parametrize(
    ("keys", "kept"),
    [({"hardware.frequency_offset_hz": -1500}, np.sinc(0.1) ** 2), ({"hardware.phase_noise_hz": 150}, 1 - np.pi / 300)],
)
def test_the_ici_on_the_samples_is_the_textbooks(keys, kept, domain):
    drop = draw(point(at_snr(30), LINK, keys, {"ofdm.domain": domain, "ofdm.symbols_per_block": 700}), 0)
    block = under(drop, lambda known: even(known.reported, drop.setup.tx_power, 0))
    streams = np.r_[16:28, 44:56]  # away from DC and the band's ends, which send no ICI
    errors = abs(block.estimates[Role.UE, 0] - block.payload.symbols[0])[:, streams] ** 2
    expected = (1 + 1000 * (1 - kept)) / (1000 * kept)
    assert_mean(errors.mean(axis=1), expected, slack=0.03 * expected)
    assert 1 / block.assessment.ues.sinr[0, 0, streams] == pytest.approx(expected, rel=0.03)


def test_the_offset_is_a_rotation_of_the_samples():
    keys = {"channel.model": "flat", "ofdm.symbols_per_event": 3}
    plain, turned = (
        linksim.replay(scenario(keys, more), "effin") for more in ({}, OFFSETS | {"hardware.phase_noise_hz": 0})
    )
    turn = np.exp(2j * np.pi * -300 * np.arange(1920) / plain.sample_rate_hz)
    np.testing.assert_allclose(turned.samples["base station 2"], plain.samples["base station 2"] * turn, atol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"schemes": ["joint"], "hardware.evm_percent": 3},
        {"schemes": ["goel-negi"], "network.base_station_antennas": 3, "channel.cross_gain_db": -30},
        {"schemes": ["joint"], "csi.receivers": "estimated", "csi.mode": "pilots", "channel.speed_kmh": 3},
        {"schemes": [fitted()], "channel.cross_gain_db": -20},
    ],
    ids=["ideal", "arrays", "estimating", "causal"],
)
def test_the_ues_meet_the_ici_of_the_formulas(keys):
    keys = {"power.tx_db": 50, "power.relay_db": 60, "channel.model": "epa", "stop.drops": 6} | keys
    blocks = run(keys, OFFSETS).blocks
    assert blocks.query("user == 1")["rate"].sum() < 0.95 * run(keys).blocks.query("user == 1")["rate"].sum()
    assert_samples_follow(blocks, ["rate"], slack=0.03)
    assert blocks["measured_leakage"].isna().all()


def test_estimating_ues_track_a_phase_that_two_pilots_could_not():
    keys = {"hardware.frequency_offset_hz": 900, "hardware.phase_noise_hz": 100, "csi.receivers": "estimated"}
    blocks = run(at_snr(11), LINK, keys).blocks
    assert (blocks["bits"] == 2 * 69 * 14).all()
    assert_mean(blocks["ber"] - blocks["predicted_ber"], 0, slack=0.2 * blocks["predicted_ber"].mean())
    assert blocks["ber"].mean() < 0.02


@pytest.mark.parametrize(("scheme", "slack"), [("ic-os", 1.1), ("jammer", 1.1), ("joint", 2.5)])
def test_what_the_ici_leaks_is_bounded_from_above(scheme, slack):
    """The dense matrix of a user's symbols on all subcarriers, where `joint` has too few antennas to serve all."""
    keys = {"hardware.frequency_offset_hz": 600, "power.tx_db": 55, "power.relay_db": 60, "network.relay_antennas": 2}
    keys["schemes"] = [scheme]
    again, steady = (linksim.replay(scenario(keys, more), scheme) for more in ({}, {"hardware.frequency_offset_hz": 0}))
    exact = exact_leakage(again.channels, again.design, 600 / 15e3)
    found = again.blocks["leakage"].to_numpy()
    assert (found >= exact - 1e-6).all()
    assert found.sum() <= slack * sum(exact)
    assert scheme != "joint" or sum(exact) > steady.blocks["leakage"].sum() + 10


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"eavesdroppers.receiver": "waveform"}, "frequency_offset_hz.*eavesdroppers.receiver = 'window'"),
        (WIRETAP | {"hardware.frequency_offset_hz": 0}, "phase_noise_hz.*secrecy.wiretap_code"),
        ({"relay.residual": "echo", "relay.isolation_db": 50}, "phase_noise_hz.*relay.residual = 'echo'"),
        ({"schemes": ["optin-dense"], "ofdm.lte_bandwidth_mhz": None, "ofdm.subcarriers": 2}, "couples subcarriers"),
        ({"hardware.frequency_offset_hz": [1, 2]}, "each of the 3 base stations"),
        ({"hardware.frequency_offset_hz": 8000}, "half the subcarrier spacing"),
    ],
)
def test_what_cannot_follow_the_ici_is_refused_by_name(keys, words):
    with pytest.raises(linksim.InputError, match=words):
        scenario(OFFSETS, keys)
