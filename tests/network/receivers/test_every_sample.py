"""Studies with the eavesdropper who keeps every sample."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import linksim
from linksim import InputError, LinksimWarning
from linksim.network import simulate
from linksim.network.record import Role
from linksim.phy.kalman import sequence, step
from linksim.study.work import designer, draw
from tests.helpers import TINY, assert_mean, assessed, at_snr, even, point, run
from tests.oracle import gaussian, textbook_ber

pytestmark = pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")
WAVEFORM = {"eavesdroppers.receiver": "waveform"}


def first_block(scheme, *changes):
    at = point(WAVEFORM, *changes)
    return simulate(draw(at, 0), designer(at, scheme)).first_block


def test_what_the_relay_neutralizes_in_the_window_leaks_between_the_symbols():
    keys = {"power.tx_db": 30, "power.relay_db": 40, "stop.drops": 12}
    window, waveform = run(keys).blocks, run(keys, WAVEFORM).blocks
    assert window["leakage"].max() < 1e-15
    assert waveform["leakage"].between(3, 12).all()
    assert 0.41 < waveform["eve_ber"].mean() < 0.45
    assert waveform[["rate", "bit_errors"]].equals(window[["rate", "bit_errors"]])
    assert waveform["secrecy_rate"].to_numpy() == pytest.approx(waveform["rate"] - waveform["leakage"])
    assert waveform[["measured_leakage", "measured_secrecy_rate"]].isna().all(axis=None)


def test_on_a_flat_channel_nothing_leaks():
    blocks = run(WAVEFORM, {"channel.model": "flat", "stop.drops": 3}).blocks
    assert blocks["rate"].min() > 50
    assert blocks["leakage"].max() < 1e-8
    assert_mean(blocks["eve_ber"], 0.5)


def test_a_prefix_as_long_as_the_symbol_is_a_second_look_at_it():
    keys = {"channel.model": "awgn", "channel.cross_gain_db": -6, "ofdm.prefix": 128, "network.listeners": 1}
    blocks = run(WAVEFORM, at_snr(3), keys, {"stop.drops": 5}).blocks
    snr = 2 * 10**-0.3
    for column in ("leakage", "outside_leakage"):
        assert blocks[column].to_numpy() == pytest.approx(72 * np.log2(1 + snr))
    assert blocks["predicted_eve_ber"].to_numpy() == pytest.approx(textbook_ber(snr, 2))
    for column in ("eve_ber", "outside_ber"):
        assert_mean(blocks[column], textbook_ber(snr, 2))


@pytest.mark.parametrize(
    ("scheme", "keys"),
    [
        ("joint", {"csi.mode": "pilots", "ofdm.symbols_per_block": 3, "ofdm.modulation": "16qam"}),
        ("shielded", {"relay.isolation_db": 20, "relay.phase_error_deg": 5}),
        ("effin", {"relay.isolation_db": 15, "relay.residual": "echo", "ofdm.prefix": 12}),
        ("effin", {"relay.isolation_db": 60, "relay.residual": "echo", "ofdm.prefix": 12}),
    ],
)
def test_the_receiver_makes_the_errors_that_it_predicts(scheme, keys):
    blocks = run(WAVEFORM, keys, {"schemes": [scheme], "stop.drops": 3}).blocks
    assert blocks["predicted_eve_ber"].mean() < 0.44
    # A strong echo's receiver predicts its errors away from the block's ends.
    slack = 0.02 if keys.get("relay.isolation_db") == 15 else 0.003
    assert_mean(blocks["eve_ber"] - blocks["predicted_eve_ber"], 0, slack=slack)


def test_self_interference_is_noise_at_the_relay_as_any_other():
    """A louder noise there, with weaker links to the relay and a higher gain, is the same network."""
    noisy = first_block("effin", {"relay.isolation_db": 15}, short := {"ofdm.prefix": 2, "channel.model": "etu"})
    design, level = noisy.transmission.relay.design, noisy.transmission.relay.noise
    assert level > 2
    scaled = first_block(
        lambda *_: design.with_input_gain(np.sqrt(level)),
        short,
        {"channel.to_relay_gain_db": -10 * np.log10(level), "relay.gain_control": False},
    )
    assert noisy.record["leakage"] == pytest.approx(scaled.record["leakage"])


def test_a_faint_echo_leaks_what_none_does_even_without_a_prefix():
    keys = {"channel.model": "eva", "ofdm.prefix": 0, "ofdm.waveform": False, "relay.isolation_db": 250}
    keys |= {"power.tx_db": 80, "power.relay_db": 90}
    noise, echo = (first_block("effin", keys, {"relay.residual": kind}).record["leakage"] for kind in ("noise", "echo"))
    assert echo.sum() == pytest.approx(noise.sum(), rel=0.01)


def test_the_receiver_knows_the_gain_that_clipping_leaves():
    block = first_block("repeater-fs", {"relay.clipping_db": -3, "channel.cross_gain_db": -30})
    user = block.plan.bits.sum(axis=1).argmax()
    sent, estimates = block.payload.symbols[user], block.detections[Role.EVE, user].estimates
    used = block.plan.bits[user] > 0
    assert np.mean(estimates[:, used] / sent[:, used]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("keys", [{}, {"relay.isolation_db": 80, "relay.residual": "echo"}])
def test_the_gain_that_clipping_takes_undoes_the_neutralization(keys):
    keys = keys | {"channel.model": "flat", "network.users": 2}
    linear, clipped = (first_block("joint", keys, more).record for more in ({}, {"relay.clipping_db": -3}))
    assert linear["leakage"].sum() < 0.1 < 10 < clipped["leakage"].sum()


def test_the_other_users_are_removed_with_the_gain_that_clipping_leaves():
    block = first_block("joint", {"relay.clipping_db": -3})
    transmission, others, rows = block.transmission, np.array([True, False, True]), np.arange(3) < 2
    samples = transmission.clipped.send(block.payload.symbols * others[:, None, None])[0][rows]
    gain = transmission.clipped.links[0].gain[:, rows][..., others]
    expected = np.einsum("mjk,ktm->jtm", gain, block.payload.symbols[others])
    np.testing.assert_allclose(transmission.domain.demodulate(samples, transmission.symbols), expected, atol=1e-8)


def test_where_a_short_prefix_makes_the_windows_formula_too_high_it_still_counts():
    keys = {"channel.model": "etu", "ofdm.prefix": 0, "ofdm.waveform": False, "power.tx_db": 5} | {"network.users": 2}
    block, window = (first_block(even, keys, {"eavesdroppers.receiver": kind}) for kind in ("waveform", "window"))
    exact = np.array([block.assessment.eavesdroppers[Role.EVE]._sequences[user].information for user in range(2)])
    assert (exact < 0.999 * window.record["leakage"]).any()
    assert block.record["leakage"] == pytest.approx(np.maximum(exact, window.record["leakage"]))


def test_a_causal_relays_noise_is_there_from_a_drops_first_sample():
    def jamming(channels, tx_power, relay_power, latency_ns):
        noise = 30 * gaussian(np.random.default_rng(0), 1, 4, 1)
        powers = np.tile(tx_power / 72, (72, 1))
        return linksim.Design.from_taps(np.zeros((1, 4, 4)), powers, latency_ns=latency_ns, noise_taps=noise)

    block = first_block(jamming, {"channel.model": "epa", "ofdm.symbols_per_block": 2, "network.users": 3})
    found = [block.detections[Role.EVE, user] for user in range(3)]
    errors = np.array(
        [one.sinr * np.abs(one.estimates - x) ** 2 for one, x in zip(found, block.payload.symbols, strict=True)]
    )
    assert errors.mean(axis=(0, 2)) == pytest.approx([1, 1], abs=0.3)


@settings(max_examples=5)
@given(
    scheme=st.sampled_from(["joint", "ic-fs", "jammer"]),
    keys=st.fixed_dictionaries(
        {"seed": st.integers(0, 99)},
        optional={
            "ofdm.prefix": st.sampled_from([0, "extended"]),
            "channel.speed_kmh": st.just(30),
            "relay.timing_mismatch_ns": st.just(-200),
            "eavesdroppers.colluding": st.just(False),
            "power.tx_db": st.sampled_from([10, 70]),
        },
    ),
)
def test_it_never_learns_less_than_the_window_gives(scheme, keys):
    keys = keys | {"schemes": [scheme], "channel.model": "epa", "network.listeners": 1, "stop.drops": 1}
    keys |= {"ofdm.waveform": False, "ofdm.symbols_per_block": 2}
    window, waveform = run(keys).blocks, run(keys, WAVEFORM).blocks
    assert (waveform[["leakage", "outside_leakage"]] >= window[["leakage", "outside_leakage"]]).all(axis=None)


@pytest.mark.parametrize("keys", [{}, {"power.tx_db": 80, "power.relay_db": 90}])
def test_a_settled_sequence_gives_the_limit_of_an_endless_one(keys, monkeypatch):
    found = first_block("joint", keys).record["leakage"]
    monkeypatch.setattr(sequence, "_STATIC_LEAD", 1)
    unsettled = first_block("joint", keys).record["leakage"]
    assert (unsettled > found).all()
    monkeypatch.setattr(sequence, "_STATIC_LEAD", 70)
    monkeypatch.setattr(sequence, "_SETTLED", 0)
    assert found == pytest.approx(first_block("joint", keys).record["leakage"], rel=5e-4)


def test_ues_that_hardly_move_leak_as_still_ones_do():
    still, slow = (first_block("joint", {"channel.speed_kmh": speed}).record for speed in (1e-9, 0.001))
    assert slow["leakage"] == pytest.approx(still["leakage"], rel=1e-3)
    block = first_block("joint", {"channel.speed_kmh": 1e-9})
    frozen = assessed(block, states=block.transmission.states[:1])
    assert frozen.eavesdroppers[Role.EVE].information == pytest.approx(still["leakage"], rel=1e-3)


@pytest.mark.parametrize(("scheme", "tx_db"), [("effin", 36), ("joint", 70), ("jammer", 60)])
def test_what_is_held_or_interpolated_while_ues_move_is_close_to_each_symbols_own(scheme, tx_db, monkeypatch):
    keys = {"channel.speed_kmh": 30, "channel.model": "eva", "power.tx_db": tx_db, "power.relay_db": tx_db + 10}
    found = first_block(scheme, keys).record
    monkeypatch.setattr(sequence, "_HARDLY_MOVED", 0)
    exact = first_block(scheme, keys).record
    assert found["leakage"] == pytest.approx(exact["leakage"], rel=2e-4)
    errors = "predicted_eve_bit_errors"
    assert (found[["leakage", errors]] != exact[["leakage", errors]]).any()
    assert found[errors] == pytest.approx(exact[errors], abs=1e-3 * exact["bits"].max())


def test_single_precision_at_its_limit_gives_the_leakage_of_double(monkeypatch):
    keys = {"channel.model": "eva", "ofdm.lte_bandwidth_mhz": 5, "power.tx_db": 54, "power.relay_db": 64}
    single = first_block("effin", keys).record
    monkeypatch.setattr(step, "_SINGLE_UP_TO", 0)
    double = first_block("effin", keys).record
    assert (single["leakage"] != double["leakage"]).any()
    assert single["leakage"] == pytest.approx(double["leakage"], rel=1e-4)
    assert single["eve_bit_errors"] == pytest.approx(double["eve_bit_errors"], rel=1e-3)


def test_every_place_in_a_slot_and_every_size_of_burst_gets_its_own_prefixes():
    keys = WAVEFORM | at_snr(40) | {"channel.cross_gain_db": 0, "ofdm.modulation": "64qam", "channel.model": "flat"}
    keys |= {"ofdm.symbols_per_block": 3, "ofdm.blocks_per_drop": 8, "stop.drops": 1}
    whole = run(keys)
    assert whole.blocks["eve_bit_errors"].sum() == 0
    counts = ["bits", "eve_bit_errors"]
    assert run(keys, {"ofdm.symbols_per_event": 2}).blocks[counts].equals(whole.blocks[counts])


def test_streams_without_bits_are_no_part_of_the_exposure():
    block = first_block("effin")
    bits = block.plan.bits.copy()
    bits[0, ::2] = 0
    halved = assessed(block, plan=replace(block.plan, bits=bits))
    (full,), (half,) = (assessment.exposure(0) for assessment in (block.assessment, halved))
    assert 14 * block.record["leakage"][0] < full.information < 16 * block.record["leakage"][0]
    assert 0.3 * full.information < half.information < 0.95 * full.information


def scrambler(channels, tx_power, relay_power):
    rng, (m, n, k) = np.random.default_rng(0), channels.f.shape
    return linksim.Design.from_matrices(gaussian(rng, m * n, m * n) / (m * n), gaussian(rng, k, m, m))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (TINY, "given by its subcarriers"),
        ({"ofdm.domain": "frequency"}, "ofdm.domain"),
        ({"network.users": 16, "ofdm.lte_bandwidth_mhz": 20, "schemes": ["ic-fs"]}, "GiB.*colluding"),
        ({"network.users": 8, "ofdm.lte_bandwidth_mhz": 10, "ofdm.prefix": 0, "schemes": ["ic-fs"]}, "GiB.*prefix"),
        (TINY | {"channel.model": "epa", "schemes": [scrambler]}, "couples subcarriers"),
        (
            {"relay.isolation_db": 60, "relay.residual": "echo", "coding.code": "ldpc", "secrecy.wiretap_code": True},
            "wiretap_code.*relay.residual",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words) as refusal:
        run(WAVEFORM, keys, {"stop.drops": 1})
    assert "eavesdroppers.receiver" in str(refusal.value)


def test_powers_beyond_its_precision_fail_the_drop_and_say_why():
    with pytest.warns(LinksimWarning, match="precision"):
        row = run(WAVEFORM, {"power.tx_db": 170, "power.relay_db": 180, "stop.drops": 1}).summary.iloc[0]
    assert (row["failed_drops"], row["secrecy_rate"]) == (1, 0)
