"""The samples themselves: domains, bursts, prefixes and dense designs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import linksim
from linksim.channel import PROFILES
from linksim.network import Drop, simulate
from linksim.network.record import Role
from linksim.study.work import designer, draw
from tests.helpers import assert_mean, at_snr, even, point, run
from tests.oracle import DATA, gaussian, table1, textbook_ber


def noiseless(scheme, *changes, drop=0):
    at = point(*changes)
    return simulate(
        Drop(replace(at.setup, noisy=False), at.realize(drop), at.seeds(drop)), designer(at, scheme)
    ).first_block


def scrambler(channels, tx_power, relay_power):
    """A dense design that mixes everything."""
    rng, (m, n, k) = np.random.default_rng(0), channels.f.shape
    return linksim.Design.from_matrices(gaussian(rng, m * n, m * n) / (m * n), gaussian(rng, k, m, m))


@pytest.mark.parametrize("scheme", ["effin", "repeater-fs", scrambler])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"channel.model": "etu", "ofdm.prefix": "extended"},
        {"channel.speed_kmh": 60, "relay.timing_mismatch_ns": -130, "relay.gain_error_db": 1, "relay.clipping_db": -3},
    ],
)
def test_with_enough_prefix_and_no_noise_both_domains_give_the_same_symbols(scheme, keys):
    time, frequency = (noiseless(scheme, keys, {"ofdm.domain": domain}) for domain in ("time", "frequency"))
    for user in range(3):
        np.testing.assert_allclose(time.estimates[Role.UE, user], frequency.estimates[Role.UE, user], atol=1e-8)


def test_the_two_waveforms_cancel_at_the_ue():
    block = noiseless("effin", {"ofdm.modulation": "256qam"})
    for user, symbols in enumerate(block.payload.symbols):
        sending = block.plan.bits[user] > 0
        np.testing.assert_allclose(block.estimates[Role.UE, user][:, sending], symbols[:, sending], atol=1e-9)


@pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")
@settings(max_examples=20)
@given(
    size=st.sampled_from([1, 1, 3, 5]),
    keys=st.fixed_dictionaries(
        {},
        optional={
            "ofdm.prefix": st.sampled_from([0, 4]),
            "ofdm.domain": st.just("frequency"),
            "channel.speed_kmh": st.just(50),
            "csi.mode": st.just("pilots"),
            "csi.feedback_delay_ms": st.sampled_from([1, 2.5]),
            "relay.isolation_db": st.just(25),
            "relay.clipping_db": st.just(-6),
        },
    ),
)
def test_small_events_give_the_same_counts_as_a_burst(size, keys):
    keys = keys | {"channel.model": "etu", "ofdm.blocks_per_drop": 2, "ofdm.modulation": "64qam", "stop.drops": 1}
    keys["schemes"] = ["joint"]
    burst, small = run(keys).blocks, run(keys, {"ofdm.symbols_per_event": size}).blocks
    assert burst["bit_errors"].sum() > 0
    assert small[["bits", "bit_errors", "eve_bit_errors"]].equals(burst[["bits", "bit_errors", "eve_bit_errors"]])
    for column in ("measured_rate", "measured_relay_power"):
        assert small[column].to_numpy() == pytest.approx(burst[column].to_numpy())


def interference_in_continuous_time(late_s, bins):
    """The mean power on a subcarrier of the interference from a unit path that is this much later than the prefix.

    It swaps that piece of the FFT window for the previous symbol's. Each of the two pieces spreads over the subcarriers
    by a sinc, and part of that falls in the guard bands.
    """
    share = max(late_s * 15e3, 0)
    return 2 * ((share * np.sinc(share * (bins[:, None] - bins))) ** 2).sum(axis=1).mean()


@pytest.mark.parametrize("bandwidth", [1.4, 3, 5, 10, 15, 20])
@pytest.mark.parametrize("late_s", [312.5e-9, 20e-9, 101e-9, 2.3e-6])
def test_symbols_interfere_as_in_continuous_time(bandwidth, late_s):
    """The first case is ETU's last path. Here the first path is too weak to matter, and only sets the timing."""
    paths = {"channel.delays_ns": [0, 4687.5 + late_s * 1e9], "channel.powers_db": [-200, 0]}
    keys = paths | {"channel.model": "custom", "ofdm.lte_bandwidth_mhz": bandwidth, "ofdm.symbols_per_block": 1}
    drop = draw(point(at_snr(0), keys), 0)
    domain, hop, bins = drop.domain, drop.medium.states(range(1))[0].downlink, drop.setup.numerology.bins
    # Each of some subcarriers by itself in symbol 1, heard in that symbol and the next.
    sent, total = np.linspace(0, len(bins) - 1, 36).round().astype(int), 0
    for m in sent:
        grid = np.zeros((2, 2, len(bins)), complex)
        grid[0, 0, m] = 1
        signal = domain.modulate(grid, range(1, 3))
        heard = domain.demodulate(domain.propagate([hop], signal, signal[:, :0], range(1, 3)), range(1, 3))[1]
        heard[0, m] -= hop.response[1, 0, m]
        total += np.sum(np.abs(heard) ** 2) / np.mean(np.abs(hop.response[1, 0]) ** 2) / len(sent)
    assert abs(10 * np.log10(total / interference_in_continuous_time(late_s, bins))) < 0.5


@pytest.mark.parametrize(("bandwidth", "prefix"), [(1.4, 9), (1.4, 0), (10, 30)])
def test_a_short_prefix_gives_the_interference_of_theory_and_a_warning(bandwidth, prefix):
    keys = {"channel.model": "etu", "ofdm.lte_bandwidth_mhz": bandwidth, "ofdm.prefix": prefix}
    carrier, etu = point(keys).setup.numerology, PROFILES["etu"]
    keys |= at_snr(0, carrier.subcarriers)
    powers = []
    for drop in range(150):
        block = noiseless(even, keys, drop=drop)
        gain = block.transmission.states[0].matrices[0][:, 0, 0]
        powers.append(np.mean(np.abs(gain * (block.estimates[Role.UE, 0] - block.payload.symbols[0]))[1:] ** 2))
    late_s = np.array(etu.delays_s) - prefix / carrier.sample_rate_hz
    assert_mean(powers, np.dot(etu.powers, [interference_in_continuous_time(late, carrier.bins) for late in late_s]))
    with pytest.warns(linksim.LinksimWarning, match="ofdm.prefix .* shorter than the channel"):
        summary = run(keys, {"power.tx_db": 120, "ofdm.modulation": "256qam", "stop.drops": 5}).summary
    assert summary["ber"].sum() > 1e-5 > summary["predicted_ber"].sum()


@pytest.mark.parametrize(("relay", "leaks"), [("relay_in", False), ("relay_in_d", True)])
def test_table_one_through_the_network(relay, leaks):
    channels, design = table1(relay)

    def tabled(channels, tx_power, relay_power):
        return design

    keys = {"schemes": [tabled], "channel.model": "file", "channel.file": DATA / "table1.npz", "stop.drops": 1}
    blocks = run(keys, {"ofdm.lte_bandwidth_mhz": None, "ofdm.blocks_per_drop": 600}).blocks
    first, rates = blocks.query("user == 1"), linksim.evaluate(channels, design)
    assert (first["bits"] == 14 * 2).all()
    assert_mean(blocks.groupby("block")["measured_secrecy_rate"].sum(), rates.secrecy.sum())
    assert_mean(first["measured_leakage"], 0.2112 * leaks, slack=1e-4)
    assert_mean(first["eve_ber"], textbook_ber(2 ** (0.2112 * leaks) - 1, 2))
    assert_mean(first["measured_relay_power"], rates.relay_power)


def test_a_dense_design_is_measured_as_its_formulas_say():
    keys = {"schemes": [scrambler], "ofdm.lte_bandwidth_mhz": None, "ofdm.subcarriers": 6, "ofdm.modulation": "64qam"}
    drops = run(keys, {"stop.drops": 100, "channel.cross_gain_db": -15}).blocks.groupby("drop").sum(numeric_only=True)
    assert_mean(drops["measured_leakage"] - drops["leakage"], 0)
    assert_mean(drops["measured_rate"] - drops["rate"], 0)
    assert_mean(drops["eve_bit_errors"] - drops["predicted_eve_bit_errors"], 0)
