"""Beams, their artificial noise and a surface's design on the samples, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import gamma

import linksim
from linksim.report.check import link_budget
from tests.helpers import LAYOUT, assert_mean, point, run, scenario
from tests.oracle import textbook_ber

T = "network.base_station_antennas"
ALONE = {"network.users": 1, "channel.model": "rayleigh", "power.tx_db": None, "power.relay_db": None}


@pytest.mark.parametrize(("antennas", "snr_db"), [(1, 10), (2, 6), (4, 2)])
def test_mrt_has_the_ber_of_maximum_ratio_combining(antennas, snr_db):
    blocks = run(ALONE, {"schemes": ["uniform"], T: antennas, "power.snr_db": snr_db, "stop.drops": 40}).blocks
    expected = quad(lambda gain: gamma.pdf(gain, antennas) * textbook_ber(10 ** (snr_db / 10) * gain, 2), 0, 50)[0]
    assert_mean(blocks["ber"], expected)


@pytest.mark.parametrize(("antennas", "expected"), [(1, 3.205), (2, 2.062)])
def test_goel_negi_has_zhou_and_mckays_rate_on_the_samples(antennas, expected):
    listener = {"network.listeners": 1, "eavesdroppers.antennas": antennas, "eavesdroppers.noise_offset_db": -40}
    blocks = run(ALONE, listener, {"schemes": ["goel-negi"], T: 4, "power.snr_db": 10, "stop.drops": 60}).blocks
    assert_mean((blocks["measured_rate"] - blocks["measured_leakage"]) / 72, expected)


def test_beams_leak_at_the_symbol_boundaries_unless_the_channel_is_flat():
    keys = {"schemes": ["beamforming"], T: 4, "power.tx_db": 60, "stop.drops": 2}
    sweep = {"channel.model": ["flat", "epa"], "eavesdroppers.receiver": ["window", "waveform"]}
    blocks = run(keys, {"channel.model": None, "sweep": sweep}).blocks
    leakage = blocks.groupby(list(sweep), observed=True)["leakage"].mean()
    assert leakage["epa", "waveform"] > 3
    assert leakage.drop(("epa", "waveform")).max() < 0.1


def test_noise_holds_a_second_antenna_off_on_the_samples_only_if_the_design_is_told_of_it():
    keys = {"schemes": ["beamforming"], T: 6, "eavesdroppers.antennas": 2, "power.tx_db": 50, "stop.drops": 2}
    blocks = run(keys, {"sweep": {"eavesdroppers.csi": ["none", "statistical"]}}).blocks
    untold, told = (each for _, each in blocks.groupby("eavesdroppers.csi", observed=True, sort=False))
    assert told["measured_secrecy_rate"].mean() > 3 * untold["measured_secrecy_rate"].mean()
    assert told["measured_secrecy_rate"].mean() == pytest.approx(told["secrecy_rate"].mean(), rel=0.03)
    assert told["eve_ber"].mean() > 0.1 > 10 * untold["eve_ber"].mean()


def test_a_designed_surface_has_the_textbooks_gain_on_the_samples():
    keys = {"schemes": ["surface"], "relay.kind": "surface", "network.relay_antennas": 64, "channel.model": "flat"}
    blocks = run(ALONE, keys, {"channel.direct_gain_db": "-inf", "power.snr_db": -20, "stop.drops": 20}).blocks
    assert_mean(100 * (2 ** (blocks["measured_rate"] / 72) - 1), 64 + 64 * 63 * np.pi**2 / 16)


def test_the_link_budget_counts_nodes_and_a_surface_has_no_budget_of_its_own():
    plain, arrays = (link_budget(point(LAYOUT, keys)) for keys in ({}, {T: 3, "eavesdroppers.antennas": 2}))
    np.testing.assert_allclose(arrays, plain)
    keys = {"schemes": ["surface"], "relay.kind": "surface", "network.relay_antennas": 100, "power.snr_db": 3}
    assert link_budget(point(ALONE, keys)).iloc[0].tolist() == pytest.approx([3, 3 + 20 * np.log10(25 * np.pi)])


def test_goel_negi_with_one_antenna_is_refused_at_validation():
    with pytest.raises(linksim.InputError, match=r"network\.base_station_antennas"):
        scenario({"schemes": ["goel-negi"]})
