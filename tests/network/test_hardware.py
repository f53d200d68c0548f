"""The relay's impairments, against the leakage that theory gives for each."""

import numpy as np
import pytest

import linksim
from linksim.model.relay_power import relay_power_per_antenna
from linksim.network import simulate
from linksim.study.work import designer, draw
from tests.helpers import LAYOUT, assert_mean, point, run, scenario

PAIR = {"network.users": 2, "network.relay_antennas": 2}


def per_drop(*changes):
    return run(*changes).blocks.groupby("drop").sum(numeric_only=True)


@pytest.mark.parametrize("model", ["epa", "rayleigh"])
@pytest.mark.parametrize("mismatch_ns", [40, -40])
def test_a_timing_mismatch_turns_the_relays_path_against_the_direct_one(model, mismatch_ns):
    keys = PAIR | {"channel.model": model, "relay.timing_mismatch_ns": mismatch_ns}
    again = linksim.replay(scenario(keys), "effin")
    channels, design = again.channels, again.design
    turn = np.exp(-2j * np.pi * 15e3 * np.r_[-36:0, 1:37] * mismatch_ns * 1e-9)
    noise = 1 + np.sum(np.abs(channels.g @ design.relay)[:, 1] ** 2, axis=1)
    residual = np.abs(channels.h[:, 1, 0] * (1 - turn)) ** 2 * design.powers[:, 0]
    assert again.blocks["leakage"][0] == pytest.approx(np.log2(1 + residual / noise).sum())
    drops = per_drop(keys, {"stop.drops": 30})
    assert drops["leakage"].mean() > 10
    assert_mean(drops["measured_leakage"] - drops["leakage"], 0)


def test_a_mismatch_beyond_the_prefix_makes_symbols_interfere():
    with pytest.warns(linksim.LinksimWarning, match="timing mismatch"):
        drops = per_drop({"schemes": ["repeater-os"], "power.tx_db": 50, "relay.timing_mismatch_ns": 12_000})
    assert drops["measured_rate"].sum() < 0.7 * drops["rate"].sum()


def test_a_mismatch_beyond_the_prefix_gives_a_warning_without_taps_too():
    with pytest.warns(linksim.LinksimWarning, match="timing_mismatch_ns is 10000, longer than the prefix"):
        run({"channel.model": "rayleigh", "relay.timing_mismatch_ns": 10_000, "stop.drops": 1})


def test_each_chain_has_gain_and_phase_errors_of_the_stated_spread():
    at, ratios = point({"relay.gain_error_db": 2, "relay.phase_error_deg": 10}), []
    for number in range(100):
        medium = draw(at, number).medium
        (_, f, g), known = medium.states(range(1))[0].matrices, medium.without_hardware(0)
        np.testing.assert_allclose(known.f, draw(point(), number).medium.states(range(1))[0].matrices[1], atol=1e-12)
        ratios += [*(f / known.f)[5, :, 1], *(g / known.g)[9, 2]]
    assert_mean((20 * np.log10(np.abs(ratios))) ** 2, 2**2)
    assert_mean(np.angle(ratios, deg=True) ** 2, 10**2)


def test_chain_errors_leak_on_the_samples_unless_pilots_measure_them():
    keys = {"relay.phase_error_deg": 10, "relay.timing_mismatch_ns": 30, "power.tx_db": 45, "stop.drops": 20}
    drops = per_drop(keys)
    assert_mean(drops["measured_leakage"] - drops["leakage"], 0)
    assert per_drop(keys, {"csi.pilot_spacing": 4})["leakage"].mean() < drops["leakage"].mean() / 3


@pytest.mark.parametrize("scheme", ["joint", "repeater-fs"])
def test_self_interference_acts_on_the_samples_as_the_design_allowed_for(scheme):
    keys = {"schemes": [scheme], "power.relay_db": 40, "relay.isolation_db": 8, "stop.drops": 25}
    blocks = run(keys).blocks
    drops = blocks.groupby("drop").sum(numeric_only=True)
    assert blocks["relay_power"].max() <= 1e4 * (1 + 1e-9)
    assert drops["rate"].mean() < 0.85 * per_drop(keys, {"relay.isolation_db": "inf"})["rate"].mean()
    assert_mean(drops["measured_rate"] - drops["rate"], 0)
    assert_mean(drops["measured_relay_power"] - drops["relay_power"], 0)


def test_isolation_relates_the_power_sent_to_the_noise_at_the_inputs():
    # 50 dB sent, less 20 dB, over 72 subcarriers and 4 antennas.
    assert point({"relay.isolation_db": 20}).setup.hardware.self_interference * 1e5 == pytest.approx(1e3 / 72 / 4)


def test_the_relay_has_a_noise_figure_of_its_own():
    keys = LAYOUT | {"power.noise_figure_db": 9, "power.relay_noise_figure_db": 3, "relay.isolation_db": 100}
    drop, noises_mw = draw(point(keys), 0), 15e3 * 10 ** ((-174 + np.array([9, 3, 9])) / 10)
    heard = linksim.replay(scenario(keys), "ic-fs").channels
    for link, mean, noise_mw in zip("hfg", drop.medium.gains, noises_mw, strict=True):
        fading = getattr(drop.realization, link)
        responses = fading.at(np.zeros(1))[0] @ [drop.setup.numerology.delay_response(d) for d in fading.delays_s]
        assert np.linalg.norm(getattr(heard, link)) ** 2 == pytest.approx(np.sum(abs(responses) ** 2) / noise_mw, 0.02)
        np.testing.assert_allclose(mean, getattr(drop.realization.gains, link) / noise_mw)
    assert drop.setup.hardware.self_interference == pytest.approx(1e-10 / 72 / 4 / noises_mw[1])


@pytest.mark.filterwarnings("ignore:relay.isolation_db is")
def test_a_relay_that_oscillates_is_a_counted_failure():
    keys = {"relay.isolation_db": -30, "stop.drops": 2}

    def loud(channels, tx_power, relay_power):
        return linksim.Design.from_blocks(np.tile(1e3 * np.eye(4), (72, 1, 1)), np.ones((72, 3)))

    with pytest.warns(linksim.LinksimWarning, match="oscillates"):
        assert (run(keys, {"schemes": [loud]}).summary["failed_drops"] == 2).all()


@pytest.mark.parametrize("domain", ["time", "frequency"])
def test_clipping_shows_in_the_measured_rates_alone(domain):
    keys = {"schemes": ["joint"], "ofdm.domain": domain, "power.relay_db": 40, "ofdm.modulation": "64qam"}
    clean, clipped = per_drop(keys), per_drop(keys, {"relay.clipping_db": 0})
    assert clipped["secrecy_rate"].equals(clean["secrecy_rate"])
    assert (clipped["measured_secrecy_rate"] < 0.7 * clean["measured_secrecy_rate"]).all()
    assert (clipped["eve_bit_errors"] < 0.45 * clipped["bits"]).all()


def test_clipping_takes_the_power_that_a_gaussian_signal_loses():
    """In the time domain, which keeps the distortion outside the band, and with enough subcarriers to be Gaussian."""
    at, shares = point({"schemes": ["repeater-fs"], "ofdm.lte_bandwidth_mhz": 10, "relay.clipping_db": 1}), []
    for number in range(30):
        drop = draw(at, number)
        outcome = simulate(drop, designer(at, "repeater-fs"))
        block = outcome.first_block
        f, design = block.transmission.states[0].matrices[1], block.plan.design
        powers = relay_power_per_antenna(f, design)
        peak = 10**0.1 * 1e5 / 4
        shares.append(outcome.records["measured_relay_power"][0, 0] / np.sum(powers * (1 - np.exp(-peak / powers))))
    assert_mean(shares, 1)
