import numpy as np
import pytest
from scipy import stats

import linksim
from linksim.errors import InputError
from linksim.network import Transport
from linksim.network.control.adaptation import Adaptation
from linksim.numerics.noise import complex_normal
from linksim.phy import qam
from linksim.phy.codes.code import Code
from linksim.phy.codes.packing import pack
from linksim.study.work import draw
from tests.helpers import at_snr, point, run, scenario, under

ADAPTIVE = {"coding.code": "ldpc", "coding.rate": "adaptive"}


def adaptation(kind="ldpc", target=0.01, iterations=12, longest=25_344):
    code = Code(kind, 0.5, 1024, iterations)
    return Adaptation(Transport(None, code=code, target_bler=target, longest_codeword=longest), 14)


def chosen(adapter, sinr):
    bits = adapter.modulations(sinr[None])
    return pack(adapter.code(sinr[None], bits), bits, 14), bits


def lost_blocks(packing, bits, sinr, blocks):
    rng = np.random.default_rng(0)
    message = rng.integers(2, size=packing.message_bits, dtype=np.uint8)
    scrambler = qam.draw_labels(rng, (1, 14, len(bits)), bits[None])[0]
    sent = qam.map_labels(packing.encode(message, scrambler)[None], bits[None])[0]
    noises = (complex_normal(rng, sent.shape) / np.sqrt(sinr) for _ in range(blocks))
    return sum((packing.decode(sent + noise, sinr, scrambler).ravel() != message).any() for noise in noises)


def assert_within(failures, trials, target):
    assert stats.binom.sf(failures - 1, trials, target) > 1e-3, f"{failures} of {trials} is more than {target}"


@pytest.mark.parametrize(
    ("kind", "iterations", "longest"), [("ldpc", 12, 25_344), ("ldpc", 6, 300), ("turbo", 8, 25_344)]
)
@pytest.mark.parametrize("snrs_db", [(2, 2), (-5, 25)])
def test_the_target_is_met_for_a_whole_block_with_little_to_spare(kind, iterations, longest, snrs_db):
    sinr = 10 ** (np.linspace(*snrs_db, 72) / 10)
    packing, bits = chosen(adaptation(kind, 0.05, iterations, longest), sinr)
    assert packing.code.length <= longest
    assert_within(lost_blocks(packing, bits, sinr, 200), 200, 0.05)
    assert lost_blocks(packing, bits, sinr / 10**0.2, 40) > 8


def test_a_looser_target_longer_codewords_and_more_iterations_each_carry_more():
    sinr = np.full(300, 4.0)
    carried = [
        chosen(adaptation("ldpc", *arguments), sinr)[0].message_bits
        for arguments in ((1e-3, 6, 512), (0.1, 6, 512), (0.1, 6, 25_344), (0.1, 12, 25_344), (0.1, 30, 25_344))
    ]
    assert (np.diff(carried) > 0).all()
    assert carried[-1] < 14 * 300 * np.log2(5)


def test_turbo_codewords_whose_size_beats_with_the_symbols_decode_too():
    bits, sinr = np.full(600, 10), np.full(600, 10**2.8)
    assert lost_blocks(pack(Code("turbo", 0.825, 7000, 12), bits, 14), bits, sinr, 6) == 0


def test_a_link_too_weak_for_the_lowest_rate_sends_nothing():
    summary = run(ADAPTIVE, at_snr(-10), {"channel.model": "awgn", "stop.drops": 1}).summary
    assert (summary[["throughput_mbps", "goodput_mbps"]] == 0).all(axis=None)


@pytest.mark.parametrize(
    "keys",
    [
        {"csi.error_db": -15},
        {"channel.speed_kmh": 10, "csi.feedback_delay_ms": 2},
        {"relay.isolation_db": 15, "schemes": ["repeater-fs"], "power.relay_db": 30},
        {"ofdm.prefix": 0, "channel.model": "etu", "power.tx_db": 50, "power.relay_db": 60},
        {"relay.clipping_db": 3, "csi.receivers": "estimated"},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_the_target_is_met_in_the_network(keys):
    blocks = run(ADAPTIVE, {"coding.target_bler": 0.03, "stop.drops": 12}, keys).blocks
    sent = blocks[blocks.codewords > 0]
    assert len(sent) >= 20
    assert_within((sent.codeword_errors > 0).sum(), len(sent), 0.03)


def test_the_target_is_met_in_long_blocks_that_hang_on_few_estimates():
    keys = {"schemes": ["jammer"], "ofdm.subcarriers": 24, "channel.model": "epa", "csi.receivers": "estimated"}
    keys |= {"power.snr_db": 20, "power.relay_offset_db": 10, "coding.code": "ldpc", "coding.rate": "adaptive"}
    keys |= {"ofdm.symbols_per_block": 140, "ofdm.blocks_per_drop": 4, "stop.drops": 15}
    blocks = linksim.run(keys, workers=1).blocks.query("codewords > 0")
    assert len(blocks) > 150
    assert_within((blocks.codeword_errors > 0).sum(), len(blocks), 0.01)


def test_the_target_is_met_where_estimating_ues_cannot_follow_their_channel():
    keys = at_snr(40, 24) | {"ofdm.lte_bandwidth_mhz": None, "ofdm.subcarriers": 24, "channel.model": "epa"}
    keys |= {"csi.receivers": "estimated", "channel.speed_kmh": 60, "coding.target_bler": 0.03, "stop.drops": 12}
    blocks = run(ADAPTIVE, keys).blocks.query("codewords > 0")
    assert len(blocks) >= 15
    assert_within((blocks.codeword_errors > 0).sum(), len(blocks), 0.03)


@pytest.mark.parametrize("keys", [{"relay.clipping_db": 6}, {"ofdm.prefix": 2}], ids=["clipping", "prefix"])
@pytest.mark.filterwarnings("ignore:ofdm.prefix")
def test_adaptive_modulation_allows_for_distortion(keys):
    loud = {"schemes": ["joint"], "power.tx_db": 49, "power.relay_db": 59, "stop.drops": 4}
    blocks = run(loud, keys, {"ofdm.modulation": "adaptive"}).blocks
    assert blocks.bits.mean() > 14 * 72
    assert blocks.bit_errors.sum() < 1e-3 * blocks.bits.sum()


def forwarding(channels, tx_power, relay_power):
    m, n = channels.subcarriers, channels.antennas
    return linksim.Design.from_blocks(np.tile(np.eye(n), (m, 1, 1)), np.tile([tx_power[0] / m, 0], (m, 1)))


@pytest.mark.parametrize("keys", [{"ofdm.modulation": "adaptive"}, ADAPTIVE], ids=["uncoded", "coded"])
def test_adaptation_allows_for_self_interference(keys):
    """With unit gains and R = 1, the UE has 4 p / (1 + noise) for the noise at the relay's input."""
    link = at_snr(27) | {"channel.model": "awgn", "channel.cross_gain_db": None, "relay.isolation_db": 12}
    at = point(link, keys)
    block = under(draw(at, 0), lambda known: forwarding(known.reported, at.setup.tx_power, 0))
    leak, power = 10**-1.2, 10**2.7
    sinr = np.full(72, 4 * power / (1 + (1 + leak * power) / (1 - leak)))
    expected = chosen(adaptation(), sinr)[1] if keys is ADAPTIVE else qam.load_bits(sinr, 1e-3)
    np.testing.assert_array_equal(block.plan.bits[0], expected)
    assert 0 < expected[0] < 8


def test_modulation_and_length_are_free_unless_given():
    free, given = (
        point(ADAPTIVE, keys).setup.transport for keys in ({}, {"ofdm.modulation": "qpsk", "coding.length": 1024})
    )
    assert (free.bits_per_symbol, free.longest_codeword) == (None, 25_344)
    assert (given.bits_per_symbol, given.longest_codeword) == (2, 1024)
    assert point(ADAPTIVE).physics != point(ADAPTIVE, {"coding.length": 1024}).physics
    blocks = run(ADAPTIVE, at_snr(30), {"ofdm.modulation": "16qam", "channel.model": "awgn", "stop.drops": 1}).blocks
    assert (blocks.bits == 14 * 72 * 4).all()
    assert linksim.Scenario(scenario(ADAPTIVE).to_dict()).to_dict() == scenario(ADAPTIVE).to_dict()


def test_the_decoder_is_the_one_asked_for():
    assert point({"coding.code": "turbo", "coding.decoder": "sionna"}).setup.transport.code.decoder == "sionna"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"coding.rate": "adaptiv"}, "coding.rate is 'adaptiv'.*'adaptive'"),
        ({"coding.code": None}, "coding.rate is 'adaptive'.*needs a coding.code"),
        ({"coding.rate": 0.5, "coding.target_bler": 0.1}, "coding.target_bler is 0.1.*'adaptive'"),
        ({"ofdm.target_ber": 0.01}, "ofdm.target_ber is 0.01.*coding.target_bler"),
        ({"coding.iterations": 5}, "coding.iterations is 5.*at least 6"),
        ({"coding.iterations": 8, "coding.decoder": "sionna"}, "coding.iterations is 8.*at least 12"),
        ({"coding.length": 100}, "coding.length is 100.*at least 256"),
    ],
)
def test_bad_settings_name_their_key(keys, message):
    with pytest.raises(InputError, match=message):
        scenario(ADAPTIVE, keys)


def test_a_target_beyond_the_table_gives_a_warning():
    assert not scenario(ADAPTIVE).cautions
    assert "extrapolated" in scenario(ADAPTIVE, {"coding.target_bler": 1e-5}).cautions[0]


def test_adaptive_modulation_allows_for_estimating_ues(monkeypatch):
    monkeypatch.setattr("linksim.network.receivers.estimating.SPREADS", ())
    """Two pilots cost 1.8 dB, and 16-QAM needs 16.5 dB."""
    keys = at_snr(17.5) | {"channel.model": "awgn", "ofdm.modulation": "adaptive", "stop.drops": 1}
    knowing, estimating = (run(keys, {"csi.receivers": kind}).blocks.bits[0] for kind in ("known", "estimated"))
    assert (knowing, estimating) == (14 * 72 * 4, 14 * 72 * 2)
