"""The relay that filters sample by sample, against continuous time, the formulas and plain recursions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import linksim
from linksim.model.numerology import Numerology
from linksim.network import Drop, Seeds, simulate
from linksim.network.processes.network import Network
from linksim.network.relays.causal import CausalRelay, close_loop
from linksim.numerics.noise import complex_normal
from linksim.phy.band_limit import band_filter
from linksim.phy.delay_line import Circuit, DelayLine
from linksim.study.work import designer, draw
from tests.helpers import Chosen, assert_mean, point, run, scenario

PAIR = {"network.users": 2, "network.relay_antennas": 3, "channel.model": "epa", "relay.latency_ns": 330}
PAIR |= {"power.tx_db": 40, "power.relay_db": 46}
ECHO = {"relay.residual": "echo", "relay.isolation_db": 10}


def fitted(length=4, jamming=0.02):
    """A scheme whose taps are a ridge fit to `effin`'s blocks, with some artificial noise, on 0.9 of the budget."""

    def scheme(channels, tx_power, relay_power, latency_ns, carrier):
        ideal, n = linksim.design("effin", channels, tx_power, relay_power), channels.antennas
        delays_s = latency_ns / 1e9 + np.arange(length) / carrier.sample_rate_hz
        basis = np.array([carrier.delay_response(delay_s) for delay_s in delays_s]).T
        gram = basis.conj().T @ basis + 0.03 * len(basis) * np.eye(length)
        taps = np.linalg.solve(gram, basis.conj().T @ ideal.relay.reshape(-1, n * n)).reshape(-1, n, n)
        beams = np.exp(1j * np.arange(2 * n) ** 2).reshape(2, n, 1) * np.sqrt(
            jamming * relay_power / carrier.fft_size / 2 / n
        )
        powers = np.tile(tx_power / len(basis), (len(basis), 1))
        made = linksim.Design.from_taps(taps, powers, latency_ns=latency_ns, carrier=carrier, noise_taps=beams)
        return made.with_output_gain(min(np.sqrt(0.9 * relay_power / linksim.evaluate(channels, made).relay_power), 1))

    return scheme


def first_block(scheme, *changes, **arguments):
    at = point(PAIR, {"schemes": [scheme]}, *changes)
    return simulate(draw(at, 0), designer(at, scheme), **arguments).first_block


def per_drop(*changes):
    return run(PAIR, {"schemes": [fitted()], "stop.drops": 12}, *changes).blocks.groupby("drop").mean(numeric_only=True)


@pytest.mark.parametrize("keys", [{}, ECHO | {"relay.clipping_db": 3, "relay.latency_ns": 1400}])
def test_changing_an_input_sample_changes_no_output_before_the_latency_has_passed(keys):
    transmission = first_block(fitted(), keys).transmission
    domain, frame = transmission.domain, transmission.setup.schedule.frames[0]
    received = 10 * complex_normal(np.random.default_rng(1), (3, domain.position(14)))
    changed = received.copy()
    changed[1, 700] += 1
    before, after = (
        transmission.relay.processor(domain, frame, Seeds(1, 0), None).forward(x, frame.symbols)
        for x in (received, changed)
    )
    # The output's samples are stamped with the fraction of a sample in the latency, which the air adds.
    air, hardware = domain.numerology, transmission.setup.hardware
    waited = np.flatnonzero((before != after).any(axis=0))[0] - 700 + hardware.split_latency(air)[1]
    assert waited / air.sample_rate_hz == pytest.approx((PAIR | keys)["relay.latency_ns"] / 1e9)


def test_nothing_delays_the_direct_paths():
    trace = linksim.replay(scenario(PAIR), fitted()).trace
    assert trace.query("node == 'UE 1' and event == 'receives'")["time_s"].iloc[0] == pytest.approx(1e-3)


@pytest.mark.parametrize("keys", [{}, {"ofdm.lte_bandwidth_mhz": 5, "relay.timing_mismatch_ns": 45}])
def test_without_noise_the_ues_get_what_continuous_time_gives(keys):
    """The gains here come from the paths' own delays, and share nothing with the air's filters."""
    at = point(PAIR, keys, {"schemes": [scheme := fitted(jamming=0)]})
    drop, carrier = Drop(replace(at.setup, noisy=False), at.realize(0), Seeds(1, 0)), at.setup.numerology
    block = simulate(drop, designer(at, scheme)).first_block
    h, f, g = (
        np.moveaxis(fading.at(np.zeros(1))[0] @ [carrier.delay_response(d) for d in fading.delays_s], 2, 0)
        for fading in (drop.realization.h, drop.realization.f, drop.realization.g)
    )
    design, turn = block.transmission.relay.design, carrier.delay_response(at.setup.hardware.timing_mismatch_s)
    gain = (h + turn[:, None, None] * g @ design.relay @ f) * design.precoding[:, None]
    expected = np.einsum("mi,itm->tm", gain[:, 0], block.payload.symbols)
    received = block.estimates["", 0] * block.transmission.links[0].gain[:, 0, 0]
    assert np.linalg.norm(received - expected) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {
            "relay.isolation_db": 6,
            "relay.gain_error_db": 2,
            "relay.phase_error_deg": 10,
            "relay.timing_mismatch_ns": -40,
        },
        ECHO | {"csi.mode": "pilots", "stop.drops": 6, "csi.report_period_blocks": 2, "ofdm.symbols_per_event": 1},
        {"channel.speed_kmh": 30, "csi.feedback_delay_ms": 1, "stop.drops": 6},
        {"ofdm.lte_bandwidth_mhz": 5, "relay.latency_ns": 0, "stop.drops": 6},
    ],
)
def test_the_samples_give_the_formulas_rates_and_power(keys):
    drops = per_drop(keys)
    assert_mean(drops["measured_rate"] / drops["rate"], 1, slack=0.003)
    assert_mean(drops["measured_relay_power"] / drops["relay_power"], 1, slack=0.003)
    assert_mean(drops["measured_leakage"] / drops["leakage"], 0.99, slack=0.01)


def test_paths_beyond_the_prefix_interfere_in_the_formulas_as_on_the_samples():
    keys = {"power.tx_db": 60, "power.relay_db": 70, "network.users": 1}
    keys |= {"ofdm.symbols_per_block": 70, "relay.latency_ns": 7000, "schemes": [repeating]}
    late, held = per_drop(keys), per_drop(keys, {"ofdm.prefix": "extended"})
    assert late["rate"].sum() < 0.7 * held["rate"].sum()
    assert_mean(late["measured_rate"] / late["rate"], 1, slack=0.01)


def repeating(channels, tx_power, relay_power, latency_ns, carrier):
    powers = np.tile(tx_power / 72, (72, 1))
    return linksim.Design.from_taps(np.eye(3)[None], powers, latency_ns=latency_ns, carrier=carrier)


def test_noise_forwarded_outside_the_band_counts_against_the_budget():
    def silent(channels, tx_power, relay_power, latency_ns):
        return linksim.Design.from_taps([2 * np.eye(3), np.eye(3)], np.zeros((72, 2)), latency_ns=latency_ns)

    drops = per_drop({"schemes": [silent]})
    np.testing.assert_allclose(drops["relay_power"], 128 * 3 * (4 + 1))
    assert_mean(drops["measured_relay_power"], 128 * 3 * (4 + 1))


def test_the_gain_control_holds_the_budget_with_an_echo():
    def full(channels, tx_power, relay_power, latency_ns, carrier, echo):
        assert echo == pytest.approx(10**-0.3 / 3)
        made = repeating(channels, tx_power, relay_power, latency_ns, carrier)
        return made.with_output_gain(np.sqrt(relay_power / linksim.evaluate(channels, made).relay_power))

    keys = ECHO | {"schemes": [full], "relay.isolation_db": 3, "stop.drops": 6}
    drops = per_drop(keys).query("gain_control > 0")
    assert len(drops) > 3
    np.testing.assert_allclose(drops["relay_power"], 10**4.6, rtol=1e-6)
    assert_mean(drops["measured_relay_power"] / 10**4.6, 1)
    with pytest.warns(linksim.LinksimWarning, match="oscillates"):
        per_drop(keys, {"relay.gain_control": False})


def test_clipping_takes_the_power_that_a_gaussian_signal_loses():
    def jamming(channels, tx_power, relay_power, latency_ns):
        beams = np.eye(3)[None] * np.sqrt(relay_power / 3 / 128)
        return linksim.Design.from_taps(0 * beams, np.ones((72, 2)), latency_ns=latency_ns, noise_taps=beams)

    drops = per_drop({"schemes": [jamming], "relay.clipping_db": 0})
    assert_mean(drops["measured_relay_power"] / drops["relay_power"], 1 - np.exp(-1))


def test_the_ues_know_the_gain_that_clipping_leaves():
    keys = {"channel.direct_gain_db": -60, "channel.cross_gain_db": -60, "network.users": 1, "relay.clipping_db": -8}
    block = first_block(repeating, keys, {"ofdm.modulation": "16qam", "ofdm.symbols_per_block": 56})
    assert abs(block.transmission.relay.as_received.design.relay[0, 0, 0]) < 0.7
    assert np.median((block.estimates["", 0] / block.payload.symbols[0]).real) == pytest.approx(1, abs=0.05)


def test_the_impulse_responses_give_the_receivers_samples():
    keys = ECHO | {"ofdm.blocks_per_drop": 2, "network.listeners": 1, "relay.isolation_db": 14}
    at, seen = point(PAIR, keys, {"schemes": [scheme := fitted(jamming=0)]}), {"sent": [], "got": []}

    def tapped(drop):
        net = Network(drop)
        for name, queue in (("sent", net.from_stations[0]), ("got", net.to_receivers[2])):
            queue.put = lambda item, name=name, put=queue.put: (seen[name].append(item[0].copy()), put(item))[1]
        return net

    setup = replace(at.setup, noisy=False)

    def alone(knowledge):
        made = designer(at, scheme)(knowledge)
        return replace(made, precoding=made.precoding * [1, 0])

    assessment = simulate(
        drop := Drop(setup, at.realize(0), Seeds(1, 0)), Chosen(alone, drop, CausalRelay), tapped
    ).first_block.assessment
    signal, _ = assessment.transmission.relay._impulse_responses(assessment.transmission.states[0].impulses)
    sent, got = np.concatenate(seen["sent"]), np.concatenate(seen["got"])
    assert np.abs(np.convolve(sent, signal[2, 0])[: len(got)] - got).max() < 0.03 < 1e-2 * np.abs(got).max()


def test_the_impulse_responses_give_the_noise_that_the_formulas_have():
    assessment = first_block(fitted(), {"relay.isolation_db": 6}).assessment
    state, air = assessment.transmission.states[0], assessment.transmission.domain.numerology
    _, noise = assessment.transmission.relay._impulse_responses(state.impulses)
    on_subcarriers = np.abs(np.fft.fft(noise, air.fft_size)[..., air.bins]).transpose(2, 0, 1) ** 2
    expected = np.abs(assessment.transmission.relay.links([state])[0].unsmeared) ** 2
    np.testing.assert_allclose(on_subcarriers, expected, rtol=0.03, atol=1e-3 * expected.max())


def test_the_ideal_relay_runs_beside_it_as_it_does_alone():
    keys = PAIR | {"stop.drops": 2, "relay.latency_ns": 100}
    both = run(keys, {"schemes": [fitted(), "effin"]}).blocks.query("scheme == 'effin'")
    assert list(both["measured_rate"]) == list(run(keys, {"relay.latency_ns": None}).blocks["measured_rate"])
    causal, ideal = (linksim.replay(scenario(keys), scheme).channels for scheme in (fitted(), "effin"))
    assert np.linalg.norm(causal.g - ideal.g) < 0.01 * np.linalg.norm(ideal.g)


def test_results_do_not_depend_on_the_bursts():
    keys = ECHO | {"relay.clipping_db": 4, "ofdm.blocks_per_drop": 2, "stop.drops": 2}
    whole, pieces = per_drop(keys), per_drop(keys, {"ofdm.symbols_per_event": 3})
    np.testing.assert_allclose(pieces[["measured_rate", "bit_errors"]], whole[["measured_rate", "bit_errors"]])


def test_a_scheme_need_not_announce_its_taps():
    def unannounced(channels, tx_power, relay_power):
        return fitted()(channels, tx_power, relay_power, 330, Numerology.lte(1.4))

    keys = {"stop.drops": 2, "csi.mode": "pilots"}
    assert per_drop(keys, {"schemes": [unannounced]}).equals(per_drop(keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"relay.latency_ns": 50}, "relay.latency_ns is 50, but .* 330 ns"),
        ({"relay.taps": 3}, "relay.taps is 3, but .* have 4"),
        ({"ofdm.prefix": "extended"}, r"taps are (made )?for Numerology"),
        ({"ofdm.domain": "frequency"}, "ofdm.domain is 'frequency'"),
        ({"relay.timing_mismatch_ns": -400}, "would send before it receives"),
    ],
)
def test_taps_that_the_relay_cannot_carry_out_are_refused(keys, message):
    def stubborn(channels, tx_power, relay_power):
        return linksim.Design.from_taps(np.ones((4, 3, 3)), np.ones((72, 2)), latency_ns=330)

    with pytest.raises(linksim.InputError, match=message):
        per_drop(keys, {"schemes": [stubborn]})


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(0, 4), st.integers(1, 5), st.integers(1, 39))
def test_the_delay_line_follows_its_equation_in_any_pieces(seed, step, delay, echo_delay, cut):
    rng = np.random.default_rng(seed)
    taps, echo, (received, added) = (complex_normal(rng, shape) for shape in ((3, 2, 2), (2, 2), (2, 2, 40)))
    heard, sent = np.zeros((2, 60, 2), complex)
    for n in range(40):
        heard[n] = received[:, n] + echo @ sent[n - echo_delay]
        linear = added[:, n] + sum(tap @ heard[n - delay - place * step] for place, tap in enumerate(taps))
        sent[n] = linear / np.maximum(abs(linear) / 3, 1)
    circuit = Circuit(taps, step, delay, echo, echo_delay, 9.0)
    first = (line := DelayLine(circuit)).run(received[:, :cut], added[:, :cut])
    rest = DelayLine(circuit, line).run(received[:, cut:], added[:, cut:])
    np.testing.assert_allclose(np.hstack([first, rest]), sent[:40].T, atol=1e-6)


@pytest.mark.parametrize("gain", [0.3, 0.94, 1.01])
def test_the_closed_loop_has_the_response_of_its_equation_while_it_is_stable(gain):
    rng = np.random.default_rng(3)
    relay, beams, loop = (complex_normal(rng, shape) for shape in ((1, 2, 2), (3, 2, 1), (2, 2)))
    loop *= gain / abs(np.linalg.eigvals(relay[0] @ loop)).max()
    design = linksim.Design.from_taps(relay, np.ones((72, 2)), latency_ns=600, noise_taps=beams)
    closed = close_loop(design, loop)
    if gain > 1:
        assert closed is None
        return
    # 600 ns are 1.15 samples, so a round trip takes two.
    turn = design.taps.carrier.delay_response(2 / 1.92e6)[:, None, None]
    inverse = np.linalg.inv(np.eye(2) - turn * (relay[0] @ loop))
    np.testing.assert_allclose(closed.relay, inverse @ design.relay, atol=1e-3)
    np.testing.assert_allclose(closed.noise, inverse @ design.noise, atol=1e-3)


@pytest.mark.parametrize(
    "air", [Numerology.lte(1.4).finer(4), Numerology.lte(3).finer(4), Numerology.nr(20, 30).finer(2)]
)
def test_the_relays_noise_is_flat_on_the_subcarriers_and_white_at_the_carriers_rate(air):
    taps = band_filter(air)
    np.testing.assert_allclose(abs(np.fft.fft(taps, air.fft_size)[air.bins]) ** 2, 1, atol=0.02)
    correlation = np.correlate(taps, taps, "full")[len(taps) - 1 :: air.oversampling] * air.oversampling
    np.testing.assert_allclose(correlation, np.eye(len(correlation))[0], atol=0.005)
