from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import linksim
from linksim.errors import InputError
from linksim.network.block import Block
from linksim.network.control.leakage import needed_random_bits
from linksim.network.path.plan import Payload
from linksim.network.record import Role, blank_records
from linksim.phy import qam
from linksim.phy.codes.wiretap import random_bits
from linksim.phy.constellation_information import renyi_information
from linksim.study.work import draw
from tests.helpers import TINY, assert_mean, assert_same, assessed, at_snr, even, point, run, scenario, under

pytestmark = pytest.mark.filterwarnings("ignore:.*(secret_mbps|wiretap_code|ofdm.prefix)")
WIRETAP = {"coding.code": "ldpc", "coding.rate": "adaptive", "secrecy.wiretap_code": True}
STEADY = {"channel.model": "awgn", "stop.drops": 1}


def first_block(*changes, scheme="effin"):
    at = point(WIRETAP, *changes)
    drop, budgets = draw(at, 0), (at.setup.tx_power, at.setup.relay_power)
    return drop, under(drop, lambda known: linksim.design(scheme, known.reported, *budgets))


def alone(channels, tx_power, relay_power):
    """Only the first user sends."""
    return even(channels, tx_power * (np.arange(channels.users) == 0), relay_power)


def test_joint_delivers_four_fifths_of_the_formula_and_no_scheme_more_than_all():
    keys = {"ofdm.lte_bandwidth_mhz": 10, "power.tx_db": 39, "power.relay_db": 49, "stop.drops": 3}
    blocks = run(WIRETAP, keys, {"schemes": ["joint", "jammer", "repeater-fs", "ic-fs"]}).blocks
    joint = blocks[blocks.scheme == "joint"]
    assert joint.secret_mbps.sum() > 0.8 * joint.secrecy_mbps.sum()
    assert (blocks.secret_mbps <= blocks.secrecy_mbps).all()
    assert not blocks.secrecy_failure.any()


@pytest.mark.parametrize(("colluding", "listening"), [(True, 2), (False, 1)])
def test_the_message_is_as_long_as_the_bound_allows_for_the_qam_that_is_sent(colluding, listening):
    keys = at_snr(20) | STEADY | {"schemes": [alone], "network.users": 3, "channel.cross_gain_db": -15}
    code = {"coding.rate": 0.75, "ofdm.modulation": "64qam", "secrecy.advantage": 1e-4}
    user = run(WIRETAP, keys, code, {"eavesdroppers.colluding": colluding}).blocks.iloc[0]
    snr = np.full((14, 72), listening * 10**0.5 * (1 + 1e-12))
    hidden = np.ceil(random_bits(renyi_information(snr, np.full(72, 6)), 1e-4))
    assert user.secret_mbps * 1000 == pytest.approx(user.message_bits - hidden, rel=0.005)
    assert hidden > 14 * 72 * 0.93 * np.log2(1 + snr[0, 0])


def test_qam_saturates_so_that_a_positive_formula_may_hide_nothing():
    keys = at_snr(40) | STEADY | {"schemes": [alone], "channel.cross_gain_db": -20}
    fixed, free = (run(WIRETAP, keys, more).blocks.iloc[0] for more in ({"ofdm.modulation": "16qam"}, {}))
    assert (fixed.secret_mbps, fixed.secrecy_failure) == (0, 0)
    assert 0 < free.secret_mbps < free.secrecy_mbps


def test_streams_that_the_eavesdropper_hears_better_carry_no_bits():
    _, block = first_block(at_snr(15), {"channel.model": "rayleigh", "channel.cross_gain_db": -3}, scheme=alone)
    ue, eve = block.assessment.ues.sinr[0, 0], block.assessment.window_snr[:, 0][0]
    assert (eve > ue).sum() > 10
    assert not block.plan.bits[0, eve > ue].any()
    assert block.plan.bits[0, ue > 4 * eve + 4].all()


def test_the_ue_recovers_the_message_from_its_samples_and_one_lost_codeword_loses_it():
    drop, block = first_block({"coding.length": 512})
    codewords, (estimates, sinr, _) = block.payload.codewords[0], block.detections[Role.UE, 0]
    decoded = codewords.packing.decode(estimates, sinr[0], codewords.scrambler)
    np.testing.assert_array_equal(codewords.secret.hash.recover(decoded.ravel()), codewords.secret.message)
    assert block.record["secret_mbps"][0] * 1000 == pytest.approx(len(codewords.secret.message))

    damaged, record = codewords.messages.copy(), blank_records(1, 3)[0]
    damaged[-1, -1] ^= 1
    labels = codewords.packing.encode(damaged, codewords.scrambler)
    symbols = qam.map_labels(labels[None], block.plan.bits[:1])[0]
    Block(drop, drop.setup.schedule.frames[0], block.assessment, record)._decode(
        Role.UE, 0, symbols, np.full(symbols.shape, 1e4)
    )
    assert (record["secret_mbps"][0], record["codeword_errors"][0]) == (0, 1)
    assert record["goodput_mbps"][0] > 0


def test_one_random_bit_too_few_is_a_failure_and_delivers_nothing():
    drop, block = first_block({"power.relay_db": 35}, scheme="jammer")
    assert not block.record["secrecy_failure"].any()
    longer = replace(block.plan, secret_bits=tuple(np.add(block.plan.secret_bits, [0, 1, 0])))
    record = blank_records(1, 3)[0]
    delivery = Block(drop, drop.setup.schedule.frames[0], assessed(block, plan=longer), record)
    for user, symbols in enumerate(delivery.payload.symbols):
        delivery._decode(Role.UE, user, symbols, np.full(symbols.shape, 1e4))
    assert record["secrecy_failure"].tolist() == [0, 1, 0]
    assert (record["secret_mbps"] > 0).tolist() == [True, False, True]


def test_seeds_scramblers_and_random_bits_are_fresh_and_uniform():
    drop, block = first_block()
    sent = [codewords for number in (0, 1) for codewords in Payload.draw(drop.seeds, number, 14, block.plan).codewords]
    for part in (lambda c: c.secret.hash.seed, lambda c: c.messages.ravel(), lambda c: c.scrambler.ravel() & 1):
        assert len({part(codewords)[:60].tobytes() for codewords in sent}) == 6
        assert_mean(np.concatenate([*map(part, sent)]), 0.5)
    first = sent[0]
    assert (first.messages.ravel()[:60] != first.secret.message[:60]).any()
    assert (block.payload.labels[0] != first.packing.encode(first.messages)).mean() > 0.5


def test_whoever_keeps_the_prefix_learns_more_than_the_windows_code_hides():
    blocks = [first_block({"eavesdroppers.receiver": kind})[1] for kind in ("window", "waveform")]
    window, waveform = (block.payload.codewords[0].secret.hash.random_bits for block in blocks)
    assert window < 80 < 14 * blocks[1].record["leakage"][0] < waveform
    assert "discard the prefix" in scenario(WIRETAP).cautions[0]
    assert not scenario(WIRETAP, {"eavesdroppers.receiver": "waveform"}).cautions


def test_a_short_prefix_is_guarded_as_against_every_sample():
    short = {"ofdm.prefix": 0, "coding.rate": 0.5}
    window, waveform = (first_block(short, {"eavesdroppers.receiver": kind})[1] for kind in ("window", "waveform"))
    assert window.plan.secret_bits == waveform.plan.secret_bits
    assert needed_random_bits(window.assessment, 0, 1e-9) > 14 * waveform.record["leakage"][0] > 100
    with pytest.raises(InputError, match=r"wiretap_code has no bound where ofdm\.prefix"):
        first_block(short, {"relay.isolation_db": 80, "relay.residual": "echo"})


def test_eavesdroppers_who_act_alone_are_each_guarded_against():
    _, block = first_block({"eavesdroppers.colluding": False, "power.relay_db": 35}, scheme="jammer")
    bits, snrs = block.plan.bits[0], block.assessment.window_snr[:, 0]
    weaker, stronger = sorted(random_bits(14 * renyi_information(snr, bits), 1e-9) for snr in snrs)
    assert weaker + 10 < stronger <= block.payload.codewords[0].secret.hash.random_bits < stronger + 1


def test_a_causal_relay_is_guarded_as_against_every_sample():
    def repeating(channels, tx_power, relay_power):
        return linksim.Design.from_taps([[[0.1]]], alone(channels, tx_power, 0).powers, latency_ns=100)

    keys = at_snr(15) | {"schemes": [repeating], "channel.cross_gain_db": -15, "stop.drops": 1}
    window, waveform = (
        run(WIRETAP, keys, {"eavesdroppers.receiver": kind}).blocks.secret_mbps[0] for kind in ("window", "waveform")
    )
    assert window == waveform > 0


def test_a_moving_channel_counts_symbol_by_symbol():
    _, block = first_block({"channel.speed_kmh": 30, "coding.rate": 0.5})
    snr = block.assessment.eavesdroppers[Role.EVE].sinr[:, 0]
    assert snr[0].max() < 1e-9 < 0.1 < snr[-1].max()
    expected = random_bits(sum(renyi_information(row, block.plan.bits[0]) for row in snr), 1e-9)
    assert needed_random_bits(block.assessment, 0, 1e-9) == pytest.approx(expected)


@pytest.mark.parametrize(
    "keys",
    [
        {"channel.speed_kmh": 10},
        {"relay.phase_error_deg": 10, "eavesdroppers.colluding": False},
        {"channel.speed_kmh": 10, "relay.isolation_db": 40, "relay.residual": "echo"},
    ],
    ids=["moving", "alone", "echo"],
)
def test_what_the_eavesdropper_draws_from_its_samples_comes_near_the_random_bits_and_stays_below(keys):
    _, block = first_block(keys, {"coding.rate": 0.9, "ofdm.modulation": "16qam", "ofdm.symbols_per_block": 56})
    for user, sent in enumerate(block.payload.symbols):
        estimates, sinr, _ = block.detections[Role.EVE, user]
        anything = logsumexp(-sinr[..., None] * abs(estimates[..., None] - qam.constellation(4)) ** 2, axis=-1)
        density = 4 - (sinr * abs(estimates - sent) ** 2 + anything) / np.log(2)
        needed = needed_random_bits(block.assessment, user, 1e-3)
        assert 0.6 * needed < density[:, block.plan.bits[user] > 0].sum() < needed


@pytest.mark.parametrize(
    "keys",
    [{"schemes": ["robust"], "csi.error_db": -20}, {"relay.phase_error_deg": 3, "eavesdroppers.receiver": "waveform"}],
    ids=["robust", "waveform"],
)
def test_under_wrong_knowledge_secret_bits_arrive_and_failures_keep_to_their_target(keys):
    blocks = run(WIRETAP, keys, {"secrecy.target_failure": 0.2, "stop.drops": 20, "power.relay_db": 45}).blocks
    assert 1e-3 < stats.binom.cdf(blocks.secrecy_failure.sum(), len(blocks), 0.2) < 1 - 1e-3
    assert blocks.secret_mbps.sum() > 0.3 * blocks.secrecy_mbps.sum()
    assert not blocks.secret_mbps[blocks.secrecy_failure > 0].any()


def test_listeners_void_the_bound_and_the_controller_does_not_know_them():
    keys = WIRETAP | {"stop.drops": 2, "network.listeners": 1}
    heard, unheard = run(keys).blocks, run(keys, {"network.listeners": 0}).blocks
    np.testing.assert_array_equal(heard.message_bits, unheard.message_bits)
    assert (heard.secrecy_failure.min(), heard.secret_mbps.max(), unheard.secrecy_failure.max()) == (1, 0, 0)
    assert any("target_failure is not kept" in caution for caution in scenario(keys).cautions)


def test_results_depend_neither_on_the_bursts_nor_on_other_schemes():
    keys = WIRETAP | {"csi.error_db": -25, "stop.drops": 1, "ofdm.blocks_per_drop": 2}
    columns = ["secret_mbps", "message_bits", "secrecy_failure"]
    single = run(keys)
    assert_same(run(keys), single)
    both = run(keys, {"schemes": ["ic-fs", "effin"], "ofdm.symbols_per_event": 3}).blocks
    np.testing.assert_array_equal(both[both.scheme == "effin"][columns], single.blocks[columns])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"coding.code": None, "coding.rate": None}, "secrecy.wiretap_code is True.*coding.code"),
        ({"relay.clipping_db": 6}, "relay.clipping_db is 6.*linear relay"),
        ({"ofdm.waveform": False}, "needs samples"),
        ({"secrecy.wiretap_code": False, "secrecy.advantage": 1e-3}, "secrecy.advantage.*wiretap_code = true"),
        ({"secrecy.advantage": 0}, "secrecy.advantage is 0"),
    ],
)
def test_what_the_bound_does_not_cover_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        scenario(WIRETAP, keys)


def test_the_secrecy_outage_of_one_link_in_rayleigh_fading_is_the_textbooks():
    link = {"network.users": 1, "network.listeners": 1, "channel.cross_gain_db": -5}
    keys = {"ofdm.subcarriers": 2, "channel.model": "flat", "ofdm.waveform": False, "stop.drops": 1500}
    blocks = run(TINY, at_snr(10, 2), link, keys, {"secrecy.target_rate": 1}).blocks
    assert_mean(blocks.secrecy_outage, 1 - 10 / (10 + 2 * 10**0.5) * np.exp(-1 / 10))
    np.testing.assert_array_equal(blocks.secrecy_outage, blocks.outside_secrecy_rate < 2)


def test_a_target_of_zero_counts_the_blocks_without_any_secrecy():
    keys = TINY | {"schemes": [even], "ofdm.waveform": False, "network.users": 2, "power.tx_db": 5}
    blocks = run(keys, {"secrecy.target_rate": 0}).blocks
    assert 0 < blocks.secrecy_outage.mean() < 1
    np.testing.assert_array_equal(blocks.secrecy_outage, blocks.secrecy_rate == 0)
    assert run(keys).summary[["secrecy_outage", "secret_mbps", "secrecy_failure"]].isna().all(axis=None)
