"""A passive surface on real waveforms, against its equation and continuous time."""

from dataclasses import replace

import numpy as np
import pytest

import linksim
from linksim.network import Drop, simulate
from linksim.network.record import Role
from linksim.network.relays.surface import Surface
from linksim.study.work import designer, draw
from tests.helpers import LAYOUT, assert_mean, point, run, scenario

pytestmark = pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")
SURFACE = {"relay.kind": "surface", "network.relay_antennas": 100, "power.relay_db": None, "channel.model": "epa"}
FLIGHT = LAYOUT | {"layout.time_of_flight": True, "layout.site_distance_m": 200, "network.relay_antennas": 400}


def turning(channels, tx_power, relay_power):
    m, k, t = channels.subcarriers, channels.users, channels.station_antennas
    design = linksim.Design.from_phases(np.arange(channels.antennas) ** 2 / 7, np.tile(tx_power / m, (m, 1)))
    return design.with_directions(np.full((m, k, t), t**-0.5))


@pytest.mark.parametrize("keys", [{}, FLIGHT, {"channel.model": "rayleigh"}, {"relay.phase_bits": 1}])
def test_it_adds_its_cascade_and_no_noise(keys):
    again = linksim.replay(scenario(SURFACE, keys, {"schemes": [turning]}), turning)
    channels, phases = again.channels, np.arange(again.channels.antennas) ** 2 / 7
    elements = np.sign(np.cos(phases)) if "relay.phase_bits" in keys else np.exp(1j * phases)
    snr = abs(channels.h + channels.g * elements @ channels.f) ** 2 * again.design.powers[:, None]
    own = np.einsum("mii->mi", snr)
    assert again.blocks["rate"].to_numpy() == pytest.approx(np.log2(1 + own / (1 + snr.sum(axis=2) - own)).sum(axis=0))
    assert again.blocks["leakage"].to_numpy() == pytest.approx(np.log2(1 + snr.sum(axis=1) - own).sum(axis=0))
    assert (again.blocks[["relay_power", "measured_relay_power"]] == 0).all(axis=None)
    received = again.trace.query("node == 'UE 1' and event == 'receives'")["time_s"].iloc[0]
    assert received == pytest.approx(1e-3)


@pytest.mark.parametrize("keys", [{}, FLIGHT | {"channel.direct_gain_db": -60}])
def test_without_noise_a_ue_gets_what_continuous_time_gives(keys):
    at = point(SURFACE, keys, {"schemes": [turning], "channel.cross_gain_db": "-inf"})
    drop = Drop(replace(at.setup, noisy=False), at.realize(0), at.seeds(0))
    block, medium = simulate(drop, designer(at, turning)).first_block, drop.sampled_by(Surface.medium).medium
    turns = -2j * np.pi * 15e3 * at.setup.numerology.bins
    h, f, g = (
        np.moveaxis((fading.at(np.zeros(1))[0, ..., None] * np.exp(delays_s[..., None] * turns)).sum(axis=2), 2, 0)
        for fading, delays_s in zip(
            (drop.realization.h, drop.realization.f, drop.realization.g), medium.delays_s, strict=True
        )
    )
    gain = (h + g * np.exp(1j * block.plan.design.phases) @ f) * block.plan.design.precoding[:, None]
    expected = np.einsum("mi,itm->tm", gain[:, 0], block.payload.symbols) / np.sqrt(at.setup.ue_noise)
    received = block.estimates[Role.UE, 0] * block.transmission.links[0].gain[:, 0, 0]
    assert np.linalg.norm(received - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    "keys",
    [
        {"network.base_station_antennas": 2, "eavesdroppers.antennas": 3, "channel.speed_kmh": 30},
        {"channel.model": "eva", "power.tx_db": 50, "network.users": 2, "schemes": ["surface"], "csi.error_db": -30},
        {"eavesdroppers.receiver": "waveform", "hardware.evm_percent": 5},
    ],
    ids=["arrays", "beyond the prefix", "waveform"],
)
def test_the_samples_give_the_formulas(keys):
    quiet = {"schemes": [turning], "power.tx_db": 5, "stop.drops": 5, "ofdm.symbols_per_block": 28}
    blocks = run(SURFACE, quiet, keys).blocks
    assert_mean(blocks["measured_rate"] - blocks["rate"], 0, slack=0.03 * blocks["rate"].mean())
    excess = (blocks["eve_ber"] - blocks["predicted_eve_ber"]).dropna()
    if keys.get("channel.model") == "eva":  # the formula does not trust ISI to jam, but it hurts this receiver
        assert excess.mean() > 0
    else:
        assert_mean(excess, 0, slack=0.003)


def test_elements_with_delays_of_their_own_give_the_same_taps():
    at = point(SURFACE, {"schemes": [turning], "network.relay_antennas": 5})
    transmission = simulate(draw(at, 0), designer(at, turning)).first_block.transmission
    (state,), relay = transmission.states, transmission.relay
    (f, delays_s), g = state.hops
    order = np.array([np.roll(np.arange(f.shape[2]), n) for n in range(5)])[:, None]
    shuffled = replace(state, hops=(tuple(np.take_along_axis(x, order, axis=2) for x in (f, delays_s)), g))
    np.testing.assert_allclose(relay.seen(shuffled).downlink.taps, relay.seen(state).downlink.taps, atol=1e-12)


def test_schemes_without_a_relay_get_what_they_get_beside_an_active_one():
    keys = FLIGHT | {"schemes": ["ic-fs", "uniform"], "channel.model": "epa", "stop.drops": 2}
    passive, active = run(SURFACE, keys).blocks, run(keys, {"network.relay_antennas": 4}).blocks
    assert passive["secrecy_rate"].to_numpy() == pytest.approx(active["secrecy_rate"].to_numpy(), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"schemes": ["jammer"]}, "'jammer', but relay.kind is 'surface'"),
        ({"relay.kind": "active", "network.relay_antennas": 4}, "'surface', but relay.kind is 'active'"),
        ({"relay.kind": "active"}, "relay_antennas is 100.*relay.kind = 'surface'"),
        ({"relay.isolation_db": 90}, "relay.isolation_db.*active relay"),
        ({"relay.evm_percent": 3}, "relay.evm_percent.*active relay"),
        ({"csi.mode": "pilots"}, "csi.mode.*no receiver"),
        ({"relay.phase_bits": 1.5}, "relay.phase_bits"),
    ],
)
def test_what_needs_another_kind_is_refused_by_name(keys, words):
    with pytest.raises(linksim.InputError, match=words):
        scenario(SURFACE, {"schemes": ["surface"]}, keys)


def test_a_users_design_for_the_other_kind_is_named():
    def forwards(channels, tx_power, relay_power):
        return linksim.design("effin", channels, tx_power, relay_power)

    with pytest.raises(linksim.InputError, match="from_phases"):
        run(SURFACE, {"schemes": [forwards], "network.relay_antennas": 4})
    with pytest.raises(linksim.InputError, match=r"relay\.kind = 'surface'"):
        run({"schemes": [turning]})
