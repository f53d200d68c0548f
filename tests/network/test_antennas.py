"""Antennas at the base stations and the eavesdroppers, against closed forms and on the samples."""

import numpy as np
import pytest
from scipy import stats

import linksim
from linksim.study.work import draw
from tests.helpers import assert_mean, even, point, run, scenario, under

pytestmark = pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")
UNEQUAL = {"network.users": 3, "network.listeners": 2, "network.relay_antennas": 5, "eavesdroppers.antennas": 4}
ARRAYS = {"network.base_station_antennas": 2}
WIRETAP = {"coding.code": "ldpc", "coding.rate": "adaptive", "ofdm.modulation": "adaptive"}
WIRETAP |= {"secrecy.wiretap_code": True}


def mixed(channels, tx_power, relay_power):
    """Random beams, noise from the stations and from the relay, and a relay that neutralizes nothing."""
    rng, (m, n, k), t = np.random.default_rng(4), channels.f.shape[:3], channels.station_antennas

    def normal(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    level = np.sqrt(tx_power[0] / m / t)
    return linksim.Design.from_beams(
        0.9 * level * normal(m, k, t), 0.1 * normal(m, n, n), normal(m, n, 1), 0.2 * level * normal(m, k, t, 1)
    )


def test_a_lone_users_eavesdroppers_are_the_listeners():
    keys = {"network.users": 1, "network.listeners": 1, "power.tx_db": None, "power.snr_db": 20, "schemes": [even]}
    blocks = run(keys, {"channel.model": "awgn", "channel.cross_gain_db": -17, "stop.drops": 30}).blocks
    snr = 10**0.3
    assert blocks["leakage"].to_numpy() == pytest.approx(72 * np.log2(1 + snr))
    assert blocks["secrecy_rate"].to_numpy() == pytest.approx(72 * np.log2(101 / (1 + snr)))
    assert_mean(blocks["measured_leakage"], 72 * np.log2(1 + snr))
    assert_mean(blocks["eve_ber"], stats.norm.sf(np.sqrt(snr)))
    assert blocks["predicted_eve_ber"].to_numpy() == pytest.approx(stats.norm.sf(np.sqrt(snr)))


@pytest.mark.parametrize("colluding", [True, False])
def test_a_node_combines_its_antennas_in_its_own_noise(colluding):
    keys = UNEQUAL | {"eavesdroppers.colluding": colluding, "eavesdroppers.noise_offset_db": 6, "power.tx_db": 15}
    drop = draw(point(keys, {"schemes": [even], "channel.model": "rayleigh"}), 0)
    record = under(drop, lambda known: even(known.reported, drop.setup.tx_power, 0)).record
    gains = abs(drop.realization.h.at(np.zeros(1))[0].reshape(4, 5, 3, 72)) ** 2 * 10**1.5 / 72
    for user in range(3):
        snr = gains[:, :, user].sum(axis=0) / 10**0.6
        for field, nodes in (("leakage", np.delete(snr[:3], user, axis=0)), ("outside_leakage", snr[3:])):
            bits = np.log2(1 + (nodes.sum(axis=0, keepdims=True) if colluding else nodes)).sum(axis=1)
            assert record[field][user] == pytest.approx(bits.max())
        own = gains[0, user]
        assert record["rate"][user] == pytest.approx(np.log2(1 + own[user] / (1 + own.sum(axis=0) - own[user])).sum())


def test_more_antennas_leave_the_ues_own_reception_as_it_was():
    keys = {"schemes": ["joint"], "csi.error_db": -25, "stop.drops": 2}
    one, three = (run(keys, {"eavesdroppers.antennas": count}).blocks for count in (1, 3))
    assert list(three["bit_errors"]) == list(one["bit_errors"])
    assert three["measured_rate"].to_numpy() == pytest.approx(one["measured_rate"].to_numpy())
    assert (three["leakage"] > 2 * one["leakage"]).all()


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"eavesdroppers.noise_offset_db": -4, "channel.speed_kmh": 30, "ofdm.domain": "frequency"},
        {"eavesdroppers.colluding": False, "csi.mode": "pilots", "csi.receivers": "estimated"},
    ],
)
def test_the_samples_give_the_formulas(keys):
    blocks = run(UNEQUAL, ARRAYS, keys, {"schemes": [mixed], "ofdm.symbols_per_block": 28, "stop.drops": 6}).blocks
    for column in ("rate", "leakage", "tx_power", "relay_power"):
        assert_mean(blocks[f"measured_{column}"] / blocks[column], 1, slack=0.01)
    assert_mean(blocks["eve_ber"] - blocks["predicted_eve_ber"], 0, slack=1e-4)


def test_an_echo_carries_the_arrays_signals_and_noises():
    keys = {"schemes": [mixed], "relay.residual": "echo", "relay.isolation_db": 0, "ofdm.symbols_per_block": 56}
    blocks = run(ARRAYS, keys, {"eavesdroppers.antennas": 2, "power.tx_db": 25, "stop.drops": 5}).blocks
    assert_mean(blocks["measured_relay_power"] / blocks["relay_power"], 1)
    assert_mean(blocks["eve_ber"] - blocks["predicted_eve_ber"], 0, slack=0.002)


def test_a_replays_channels_give_the_drops_rates():
    again = linksim.replay(scenario(UNEQUAL, ARRAYS), mixed)
    assert (again.channels.eve_h.shape, list(again.channels.eve_owners)) == ((72, 9, 3, 2), [0, 1, 2] * 3)
    assert linksim.evaluate(again.channels, again.design).leakage == pytest.approx(again.blocks["leakage"].to_numpy())
    assert (again.samples["base station 2"].shape[0], again.samples["listener 1"].shape[0]) == (2, 4)


def test_what_a_scheme_is_told_of_the_eavesdroppers():
    seen = {}

    def plain(channels, tx_power, relay_power):
        seen["plain"] = channels
        return linksim.Design.outage(channels)

    def careful(channels, tx_power, relay_power, csi_error):
        seen["careful"], seen["errors"] = channels, csi_error
        return linksim.Design.outage(channels)

    def tell(csi):
        keys = {"eavesdroppers.csi": csi, "eavesdroppers.noise_offset_db": -3, "channel.cross_gain_db": -10}
        run(UNEQUAL, ARRAYS, keys, {"schemes": [plain, careful], "stop.drops": 1})
        return seen["plain"], seen["careful"], seen["errors"]

    assert [channels.eve_h for channels in tell("none")[:2]] == [None, None]
    blind, told, errors = tell("statistical")
    assert (blind.eve_h, told.eve_h.shape, told.eve_h.any()) == (None, (72, 17, 3, 2), False)
    assert not errors.h[:3].any()
    assert errors.h[3:6] == pytest.approx(10**0.3 * np.array([[0.1] * 3, [0.1] * 3, [1, 0.1, 0.1]]))
    told, _, errors = tell("instantaneous")
    assert (told.eve_g.shape, list(told.eve_owners[:7]), errors.h.any()) == (
        (72, 17, 5),
        [-1, -1, 0, 1, 2, -1, -1],
        False,
    )
    assert told.eve_h.all()


@pytest.mark.parametrize("keys", [{}, {"csi.mode": "pilots", "power.tx_db": 80, "power.relay_db": 95}])
def test_told_of_them_joint_neutralizes_at_further_antennas_on_the_samples(keys):
    keys = keys | {"schemes": ["joint"], "eavesdroppers.antennas": 2, "network.relay_antennas": 7, "stop.drops": 3}
    blind, told = (run(keys, {"eavesdroppers.csi": csi}).blocks for csi in ("none", "instantaneous"))
    assert told["measured_leakage"].mean() < 0.2 * blind["measured_leakage"].mean()


def test_every_antenna_is_sounded_and_takes_air_time():
    keys = {"csi.mode": "pilots", "csi.pilot_spacing": 2, "schemes": ["uniform"], "stop.drops": 1, "power.tx_db": 60}
    for antennas, pilots in ((1, 2 + 2), (5, 8 + 2)):
        blocks = run(keys, {"network.base_station_antennas": antennas}).blocks
        assert blocks["throughput_mbps"].to_numpy() == pytest.approx(2 * 72 * 14 / 1000 * 14 / (14 + pilots))
    seen, drop = [], draw(point(keys, {"network.base_station_antennas": 5}), 0)
    block = under(drop, lambda known: seen.append(known) or linksim.Design.outage(known.reported))
    misses = abs(seen[0].reported.matrices[0] - block.transmission.states[0].matrices[0]) ** 2
    assert 0.3 < misses.mean() / seen[0].errors.h.mean() < 1.5


@pytest.mark.parametrize("users", [1, 3])
def test_the_wiretap_code_holds_against_listeners_of_whom_the_mean_gains_are_known(users):
    keys = WIRETAP | {"network.users": users, "network.listeners": 1, "eavesdroppers.antennas": 2, "stop.drops": 12}
    keys |= {"schemes": ["jammer"], "network.relay_antennas": 6, "secrecy.target_failure": 0.1}
    blind, told = (run(keys, {"eavesdroppers.csi": csi}).blocks for csi in ("none", "statistical"))
    assert blind["secrecy_failure"].mean() > 0.5
    assert stats.binom.sf(told["secrecy_failure"].sum() - 1, len(told), 0.1) > 1e-3
    assert told["secret_mbps"].sum() > 0.2 * told["secrecy_mbps"].sum()
