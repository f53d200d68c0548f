import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linksim.phy import qam
from linksim.phy.codes.code import Code
from linksim.phy.codes.demapper import Symbols, demap
from linksim.phy.codes.packing import pack
from linksim.phy.codes.soft import UNIT
from tests.oracle import gaussian, soft_demap

ORDERS = [1, 2, 4, 6, 8, 10]


@settings(max_examples=60, deadline=None)
@given(
    st.builds(Code, st.sampled_from(["ldpc", "turbo"]), st.floats(0.2, 0.925), st.integers(200, 3000), st.just(8)),
    st.lists(st.sampled_from([0, *ORDERS]), min_size=1, max_size=90).map(np.array),
    st.integers(1, 14),
)
def test_a_message_comes_back_through_any_block(code, bits, symbols):
    packing, size, rng = pack(code, bits, symbols), symbols * bits.sum(), np.random.default_rng(0)
    if packing is None:
        assert size * code.rate < (13 if code.kind == "ldpc" else 41)
        return
    assert 0 <= size - packing.codewords * packing.code.length < packing.codewords
    assert packing.code.length <= code.length or code.rate * code.length < 81
    assert packing.message_bits / size == pytest.approx(code.rate, rel=0.2 if code.kind == "turbo" else 0.08)
    message = rng.integers(2, size=packing.message_bits, dtype=np.uint8)
    scrambler = qam.draw_labels(rng, (symbols, len(bits)), bits)
    labels = packing.encode(message, scrambler)
    np.testing.assert_array_equal(labels ^ scrambler, packing.encode(message))
    decoded = packing.decode(qam.map_labels(labels[None], bits[None])[0], np.full(len(bits), 1e5), scrambler)
    np.testing.assert_array_equal(decoded.reshape(-1), message)


@pytest.mark.parametrize("kind", ["ldpc", "turbo"])
def test_every_bit_of_the_block_belongs_to_one_codeword_and_each_has_its_share_of_the_band(kind):
    bits, rng = np.resize([4, 4, 0, 2, 6, 1], 300), np.random.default_rng(0)
    packing = pack(Code(kind, 0.5, 1000, 8), bits, 14)
    owned = np.zeros((packing.codewords, 14, 300), np.uint16)
    for word, _ in np.ndindex(packing.codewords, 30):
        message = np.zeros((packing.codewords, packing.code.message_bits), np.uint8)
        message[word] = rng.integers(2, size=packing.code.message_bits)
        owned[word] |= packing.encode(message)
    np.testing.assert_array_equal(owned.sum(axis=0), np.broadcast_to(2**bits - 1, (14, 300)))
    shares = np.bitwise_count(owned).astype(int)
    by_band = shares.reshape(-1, 14, 5, 60).sum(axis=(1, 3))
    assert np.abs(by_band - by_band.mean()).max() <= 13  # a symbol of each order
    assert shares.sum(axis=2).min() > 0


def test_a_block_of_whole_codewords_keeps_their_length_and_a_short_block_gets_a_short_one():
    code = Code("ldpc", 0.5, 504, 8)
    assert (pack(code, np.full(72, 2), 14).codewords, pack(code, np.full(72, 2), 14).code) == (4, code)
    assert pack(code, np.full(12, 2), 1).message_bits == 12
    assert pack(code, np.full(11, 2), 1) is None
    assert pack(code, np.zeros(72, int), 14) is None


def test_the_decoder_weighs_each_symbol_by_its_own_sinr():
    bits, rng = np.resize([2, 4], 72), np.random.default_rng(0)
    packing = pack(Code("ldpc", 0.5, 1024, 12), bits, 14)
    message = rng.integers(2, size=(packing.codewords, packing.code.message_bits), dtype=np.uint8)
    sinr = rng.choice([1e-3, 300], (14, 72), p=[0.3, 0.7])
    estimates = qam.map_labels(packing.encode(message)[None], bits[None])[0] + gaussian(rng, 14, 72) / np.sqrt(sinr)
    np.testing.assert_array_equal(packing.decode(estimates, sinr), message)
    with pytest.raises(ValueError, match="NaN"):
        packing.decode(estimates * np.nan, sinr)


def received(monkeypatch, packing, bits, sinr):
    """The soft bits (n, C) that reach the decoder when zeros are sent."""
    monkeypatch.setattr(Code, "decode_soft", lambda _, soft: soft)
    labels = packing.encode(np.zeros(packing.message_bits, np.uint8))
    return packing.decode(qam.map_labels(labels[None], bits[None])[0], sinr)


def test_bits_left_over_add_to_the_first_of_their_codewords(monkeypatch):
    bits = np.ones(101, int)
    soft = received(monkeypatch, pack(Code("ldpc", 0.5, 300, 8), bits, 14), bits, np.ones(101))
    assert soft[0].tolist() == [8 * UNIT] * 4 + [4 * UNIT]
    assert (soft[1:] == 4 * UNIT).all()


def test_a_wide_fade_erases_no_long_run_of_a_codeword(monkeypatch):
    bits = np.full(600, 2)
    soft = received(monkeypatch, pack(Code("ldpc", 0.5, 1024, 8), bits, 14), bits, np.repeat([0.0, 1, 1], 200))
    assert max(np.diff(np.flatnonzero(word)).max() for word in soft.T) < 15  # 3^-14 × 500 rounds is 1e-4


@pytest.mark.parametrize("bits", ORDERS)
def test_soft_bits_are_the_exact_ratios_rounded(bits):
    rng, count = np.random.default_rng(0), 3000
    sinr = np.r_[0, 1e-30, 1e20, np.inf, 10 ** rng.uniform(-4, 5, count - 4)]
    estimates = rng.choice(qam.constellation(bits), count) + gaussian(rng, count) / np.sqrt(sinr + 1e-30)
    soft = np.empty((bits, count), np.int16)
    demap(estimates, sinr, np.zeros(count, np.uint16), Symbols(np.arange(count), count * np.arange(bits)), soft.ravel())
    exact = -UNIT * soft_demap(estimates, np.minimum(sinr, 1e12), bits).clip(-20, 20)
    faint = np.abs(exact) < 0.5
    assert np.abs(soft.T - exact)[~faint & (sinr < 1e4)[:, None]].max() < 0.6
    assert np.abs(soft.T - exact).max() < 1.5
    np.testing.assert_array_equal(np.sign(soft.T)[np.abs(exact) > 0.01], np.sign(exact)[np.abs(exact) > 0.01])
    assert not soft[:, :2].any()


@pytest.mark.parametrize(
    ("code", "bits", "snr_db", "bler", "codewords"),
    [(Code("ldpc", 500 / 924, 924, 20), 4, 7.5, 0.035, 2000), (Code("turbo", 1 / 3, 18444, 6), 1, -4.274, 0.221, 128)],
    ids=["Sionna", "AFF3CT"],
)
def test_published_points_are_met_and_not_beaten_by_a_quarter_of_a_decibel(code, bits, snr_db, bler, codewords):
    rng, orders = np.random.default_rng(0), np.full(code.length // bits, bits)
    packing, messages = pack(code, orders, codewords), rng.integers(2, size=(codewords, code.message_bits), dtype="u1")
    sent = qam.map_labels(packing.encode(messages)[None], orders[None])[0]
    noise = gaussian(rng, *sent.shape)
    worse, better = (
        (packing.decode(sent + noise / np.sqrt(snr), np.full(len(orders), snr)) != messages).any(axis=1).mean()
        for snr in 10 ** (np.array([snr_db - 0.25, snr_db]) / 10)
    )
    assert better < bler < worse
