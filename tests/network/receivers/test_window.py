"""The eavesdroppers of the FFT window, alone and together, and what is measured of them."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import linksim
from linksim.model.block_link import BlockLink
from linksim.network import simulate
from linksim.network.block import Block
from linksim.network.record import Role
from linksim.study.work import designer, draw
from tests.helpers import TINY, assert_mean, assessed, at_snr, even, point, run
from tests.oracle import gaussian, textbook_ber

pytestmark = pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")
ALONE = {"eavesdroppers.colluding": False}


def first_block(scheme, *changes):
    at = point(*changes)
    return simulate(draw(at, 0), designer(at, scheme)).first_block


def test_without_collusion_the_strongest_single_receiver_counts():
    block = first_block(even, ALONE, {"network.users": 4, "network.listeners": 3, "power.tx_db": 20})
    snr = np.abs(block.transmission.states[0].matrices[0]) ** 2 * 100 / 72
    bits = np.log2(1 + snr).sum(axis=0)
    np.fill_diagonal(bits, 0)
    assert block.record["leakage"] == pytest.approx(bits[:4].max(axis=0))
    assert block.record["outside_leakage"] == pytest.approx(bits[4:].max(axis=0))
    for user, strongest in enumerate(bits[:4].argmax(axis=0)):
        assert block.detections[Role.EVE, user].sinr[0] == pytest.approx(snr[:, strongest, user])
        expected = 14 * 2 * textbook_ber(snr[:, strongest, user], 2).sum()
        assert block.record["predicted_eve_bit_errors"][user] == pytest.approx(expected)
        assert abs(block.record["eve_bit_errors"][user] - expected) < 4 * np.sqrt(expected)
        exposed = [exposure.information for exposure in block.assessment.eavesdroppers[Role.EVE].exposure(user)]
        assert exposed == pytest.approx(14 * np.delete(bits[:4, user], user))


@pytest.mark.parametrize("receiver", ["window", "waveform"])
def test_collusion_matters_only_where_there_are_several(receiver):
    keys = {"eavesdroppers.receiver": receiver, "network.users": 2, "network.listeners": 2, "stop.drops": 2}
    together, alone = (run(keys, {"schemes": ["repeater-fs"]}, more).blocks for more in ({}, ALONE))
    assert alone[["leakage", "eve_bit_errors"]].equals(together[["leakage", "eve_bit_errors"]])
    assert (alone["outside_leakage"] < together["outside_leakage"] - 5).all()


def test_a_single_user_has_no_other_ue_to_leak_to():
    row = run({"network.users": 1, "schemes": [even], "stop.drops": 2}).summary.iloc[0]
    assert (row["leakage"], row["measured_leakage"], row["secrecy_rate"]) == (0, 0, row["rate"])
    assert np.isnan(row["eve_ber"])


def test_the_outside_secrecy_rate_allows_for_the_stronger_of_ues_and_listeners():
    keys = {"schemes": [even], "network.users": 2, "network.listeners": 1, "channel.cross_gain_db": -15}
    blocks = run(keys, {"ofdm.waveform": False, "stop.drops": 30}).blocks
    ues_hear_more = blocks["leakage"] > blocks["outside_leakage"]
    assert set(ues_hear_more[blocks["outside_secrecy_rate"] > 0]) == {True, False}
    expected = (blocks["rate"] - blocks[["leakage", "outside_leakage"]].max(axis=1)).clip(lower=0)
    assert blocks["outside_secrecy_rate"].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize(("receiver", "looks"), [("window", 1), ("waveform", 2)])
def test_each_decoder_is_given_its_own_receivers_sinr(receiver, looks):
    keys = {"channel.model": "awgn", "channel.cross_gain_db": -8, "ofdm.prefix": 128, "coding.code": "ldpc"}
    given = {}
    with patch.object(Block, "_decode", lambda _, role, user, estimates, sinr: given.update({(role, user): sinr})):
        first_block(even, at_snr(10), keys, {"eavesdroppers.receiver": receiver})
    assert given[Role.EVE, 1] == pytest.approx(looks * 10**0.2)
    assert given[Role.UE, 1] == pytest.approx(10 / (1 + 10**0.2))


@pytest.mark.parametrize("keys", [{}, {"channel.speed_kmh": 0.001}])
def test_the_measured_leakage_contradicts_a_formula_that_is_wrong(keys):
    """The samples meet a cross link that the formulas never hear of."""
    at = point(at_snr(10), {"channel.model": "flat", "channel.cross_gain_db": 0}, keys)
    drop = draw(at, 0)
    connect = BlockLink.over

    def deaf(*arguments):
        link = connect(*arguments)
        link.gain[:, 1, 0] = 0
        return link

    true = simulate(drop, designer(at, even)).records[0, 0]
    with patch.object(BlockLink, "over", deaf):
        told = simulate(drop, designer(at, even)).records[0, 0]
    assert told["leakage"] == 0
    assert true["leakage"] > 50
    assert told["measured_leakage"] == pytest.approx(true["measured_leakage"], rel=1e-3)


@pytest.mark.parametrize(("symbols", "measurable"), [(9, False), (10, True)])
def test_a_block_too_short_for_a_fit_has_no_measured_leakage(symbols, measurable):
    blocks = run({"ofdm.symbols_per_block": symbols, "stop.drops": 1}).blocks
    assert (blocks[["measured_leakage", "measured_secrecy_rate"]].notna() == measurable).all(axis=None)
    assert blocks["measured_rate"].notna().all()


def test_a_rate_that_could_only_repeat_the_formulas_zero_is_not_measured():
    keys = {"schemes": [even], "channel.direct_gain_db": "-inf", "ofdm.symbols_per_block": 4, "stop.drops": 1}
    assert run(keys).blocks["measured_rate"].isna().all()


def test_with_fast_ues_and_a_noisy_relay_the_measurements_are_unbiased():
    keys = {"schemes": ["repeater-fs"], "channel.model": "rayleigh", "channel.speed_kmh": 300, "stop.drops": 15}
    blocks = run(keys, {"channel.cross_gain_db": -10}).blocks
    for column in ("rate", "leakage"):
        assert_mean(blocks[f"measured_{column}"] - blocks[column], 0)


def test_the_exposure_of_a_dense_design_counts_the_streams_with_bits():
    def scrambler(channels, tx_power, relay_power):
        rng, (m, n, k) = np.random.default_rng(0), channels.f.shape
        return linksim.Design.from_matrices(np.zeros((m * n, m * n)), gaussian(rng, k, m, m))

    block = first_block(scrambler, TINY)
    bits = block.plan.bits * (np.arange(8) < 5)
    fewer = assessed(block, plan=replace(block.plan, bits=bits))
    h = block.transmission.states[0].matrices[0]
    channel = np.vstack([h[:, ue, 0, None] * block.plan.design.precoding[0] for ue in (1, 2)])[:, :5]
    expected = np.linalg.slogdet(np.eye(5) + channel.conj().T @ channel)[1] / np.log(2)
    assert fewer.exposure(0)[0].information == pytest.approx(14 * expected)


def test_under_an_echo_a_block_exposes_more_than_its_share_of_an_endless_train():
    block = first_block("effin", {"relay.isolation_db": 15, "relay.residual": "echo"})
    for user, leakage in enumerate(block.record["leakage"]):
        (exposure,) = block.assessment.exposure(user)
        assert exposure.snr is None
        assert 14 < 14 * leakage < exposure.information < 16 * leakage
