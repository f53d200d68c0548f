import math
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from linksim.errors import InputError
from linksim.phy.codes.code import Code
from linksim.phy.codes.turbo import block_sizes
from tests.helpers import scenario

KEYS = "code", "rate", "length", "iterations", "decoder"


def messages(code, count):
    return np.random.default_rng(0).integers(0, 2, (count, code.message_bits), dtype=np.uint8)


def block_error_rate(code, snr_db, count=100):
    """With BPSK in real Gaussian noise."""
    bits, snr = messages(code, count), 10 ** (snr_db / 10)
    received = 2.0 * code.encode(bits) - 1 + np.random.default_rng(1).normal(0, snr**-0.5, (count, code.length))
    return np.mean(np.any(code.decode(2 * snr * received) != bits, axis=1))


def best_snr_db(code, error_rate):
    """What the best code of this size needs with BPSK, by the normal approximation to the finite-length bound."""
    noise, weights = np.polynomial.hermite_e.hermegauss(60)
    n = code.length

    def spare_bits(snr_db):
        snr = 10 ** (snr_db / 10)
        density = 1 - np.logaddexp(0, -2 * snr - 2 * math.sqrt(snr) * noise) / math.log(2)
        capacity, dispersion = np.average(density, weights=weights), np.cov(density, aweights=weights, ddof=0)
        return n * capacity - math.sqrt(n * dispersion) * stats.norm.isf(error_rate) + math.log2(n) / 2

    return optimize.brentq(lambda snr_db: spare_bits(snr_db) - code.message_bits, -15, 15)


@pytest.mark.parametrize(
    "code",
    [Code("ldpc", 0.5, 400, 20), Code("ldpc", 0.8, 400, 20), Code("turbo", 1 / 3, 396, 5), Code("turbo", 0.75, 400, 5)],
    ids=str,
)
def test_the_waterfall_lies_within_two_decibels_above_the_finite_length_bound(code):
    assert block_error_rate(code, best_snr_db(code, 0.5)) > 0.5
    assert block_error_rate(code, best_snr_db(code, 0.01) + 2) <= 0.01


@pytest.mark.parametrize(("kind", "length", "margin_db"), [("ldpc", 400, 1), ("turbo", 200, 0)])
def test_iterations_help(kind, length, margin_db):
    few, more = Code(kind, 0.5, length, 1), Code(kind, 0.5, length, 6)
    snr_db = best_snr_db(few, 0.01) + margin_db
    assert block_error_rate(more, snr_db) < block_error_rate(few, snr_db) - 0.2


@settings(max_examples=60, deadline=None)
@given(
    st.builds(Code, st.just("ldpc"), st.floats(0.2, 948 / 1024), st.integers(60, 9000), st.just(6))
    | st.builds(Code, st.just("turbo"), st.floats(1 / 16, 948 / 1024), st.integers(640, 6000), st.just(1))
)
def test_sizes_are_true_and_certain_bits_come_back(code):
    bits = messages(code, 3)
    sent = code.encode(bits)
    assert (sent.shape, sent.dtype) == ((3, code.length), np.uint8)
    assert abs(code.message_bits - code.rate * code.length) <= (
        1 if code.kind == "ldpc" else 8 + code.message_bits / 32
    )
    np.testing.assert_array_equal(code.decode(np.where(sent, np.inf, -np.inf)), bits)


def test_an_ldpc_codeword_does_not_end_while_a_check_fails():
    """The channel favours a wrong codeword of the core rows, but only the other rows' parity bits are strong."""
    code = Code("ldpc", 0.2, 60, 30)
    truth = messages(code, 200)
    wrong = truth ^ np.eye(12, dtype=np.uint8)[np.arange(200) % 12]
    in_core = code.coder.sent < 14 * code.coder.z
    llr = np.where(in_core, 1.5 * (2.0 * code.encode(wrong) - 1), 1.5 * (2.0 * code.encode(truth) - 1))
    scores = [((2.0 * code.encode(guess) - 1) * llr).sum(axis=1) for guess in (truth, wrong)]
    assert not (code.decode(llr) == wrong).all(axis=1)[scores[0] > scores[1] + 10].any()


def test_no_short_code_of_a_high_rate_fails_without_noise():
    codes = [Code("ldpc", rate, length, 12) for rate in (0.91, 0.925) for length in range(13, 330)]
    codes += [Code("turbo", 948 / 1024, math.ceil(k * 1024 / 948), 1) for k in block_sizes()[:60].tolist()]
    for code in codes:
        bits = messages(code, 2)
        np.testing.assert_array_equal(code.decode(40.0 * code.encode(bits) - 20), bits, str(code))


@pytest.mark.parametrize("length", [24, 40, 200, 208])
def test_a_mended_code_says_so(length):
    assert f"bits in {length}. 5G's code" in Code("ldpc", 0.925, length, 12).caution
    assert Code("ldpc", 0.8, length, 12).caution is None


def test_too_few_iterations_for_a_noiseless_codeword_are_named():
    assert "coding.iterations = 1 it may fail" in Code("ldpc", 0.925, 300, 1).caution
    assert "coding.iterations = 1 it may fail" in Code("ldpc", 0.5, 300, 1, "sionna").caution
    assert Code("ldpc", 0.5, 300, 1).caution is None


@pytest.mark.parametrize(
    ("rate", "length", "bits"),
    [(0.333, 132, 40), (1 / 3, 134, 48), (0.5, 88, 40), (0.337, 18446, 6144), (0.5, 12297, 6144), (0.925, 51, 40)],
)
def test_turbo_messages_have_the_nearest_of_ltes_sizes(rate, length, bits):
    assert Code("turbo", rate, length, 1).message_bits == bits


@pytest.mark.parametrize("code", [Code("ldpc", 0.5, 200, 12), Code("turbo", 1 / 3, 200, 12)], ids=str)
def test_a_codeword_is_decoded_alike_in_any_company(code):
    rng = np.random.default_rng(2)
    snr = rng.choice([0, 1e-3, 0.5, 0.8, 1.3, 100], (70, 1))
    llr = 2 * snr * (2.0 * code.encode(messages(code, 70)) - 1) + 2 * np.sqrt(snr) * rng.normal(size=(70, 200))
    if code.kind == "turbo":  # the first trellis is sure of zeros, and the second would overrule it if it were asked
        single = code.encode(np.eye(1, code.message_bits, dtype=np.uint8))[0]
        llr[0] = np.where((code.coder.sent % 3 == 2) & (code.coder.sent < 3 * 64), 40.0 * single - 20, -7)
        llr[0, code.coder.sent == 0] = 3
    together = code.decode(llr)
    np.testing.assert_array_equal(np.concatenate([code.decode(row[None]) for row in llr]), together)
    np.testing.assert_array_equal(code.decode(llr[::-1])[::-1], together)
    assert code.decode(llr[:0]).shape == (0, code.message_bits)


@pytest.mark.parametrize("code", [Code("ldpc", 0.5, 1024, 12), Code("turbo", 0.5, 1024, 12)], ids=str)
@pytest.mark.parametrize("snr_db", [-45, -30, -15])
def test_a_hopeless_codeword_keeps_what_its_bits_tell_one_by_one(code, snr_db):
    rng, bits, snr = np.random.default_rng(3), messages(code, 64), 10 ** (snr_db / 10)
    llr = 2 * snr * (2.0 * code.encode(bits) - 1) + 2 * np.sqrt(snr) * rng.normal(size=(64, 1024))
    step, sent = 3 if code.kind == "turbo" else 1, code.coder.sent
    plain = (sent % step == 0) & (sent < step * code.message_bits)
    assert np.mean(code.decode(llr)[:, sent[plain] // step] == (llr[:, plain] > 0)) > 0.97


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("lpdc", 0.5, 100, 5), "coding.code.*Did you mean 'ldpc'"),
        (("ldpc", 0.1, 1000, 5), "coding.rate is 0.1"),
        (("ldpc", math.nan, 1000, 5), "coding.rate is nan"),
        (("turbo", 0.95, 1000, 5), "coding.rate is 0.95"),
        (("turbo", 0.5, 79, 5), "coding.length is 79.*raise"),
        (("ldpc", 0.5, 100, 5, "fats"), "coding.decoder.*Did you mean 'fast'"),
        (("ldpc", 0.5, 20, 5), "coding.length is 20.*raise"),
        (("ldpc", 0.3, 12770, 5), "coding.length is 12770.*3824"),
        (("turbo", 0.5, 13000, 5), "coding.length is 13000.*lower"),
        (("ldpc", 0.5, 100, 0), "coding.iterations is 0"),
    ],
)
def test_bad_settings_name_their_key(arguments, message):
    with pytest.raises(InputError, match=message):
        scenario({f"coding.{key}": value for key, value in zip(KEYS, arguments, strict=False)})


def test_only_sionnas_decoder_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert not Code("ldpc", 0.5, 100, 3).decode(-np.ones((1, 100))).any()
    with pytest.raises(InputError, match=r"coding.decoder.*pip install .*\[sionna\]"):
        Code("ldpc", 0.5, 100, 3, "sionna").decode(-np.ones((1, 100)))
