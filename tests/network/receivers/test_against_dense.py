"""The eavesdropper with every sample, against dense matrices that share none of its code."""

from dataclasses import replace

import numpy as np
import pytest

from linksim import Design
from linksim.network import Drop, Threat
from linksim.network.record import Role
from linksim.network.relays.causal import OversampledMedium
from linksim.phy.kalman import boundaries, sequence
from tests.helpers import under
from tests.network.receivers.dense import USER, Dense, bits, random_design, samples, small_drop
from tests.oracle import gaussian

ROWS = {Role.EVE: [0, 2], Role.OUTSIDE: [3, 4]}
FIELDS = {Role.EVE: "leakage", Role.OUTSIDE: "outside_leakage"}
CASES = {
    "enough prefix": ([0, 1, 2], (3, 2), {}),
    "late through the relay": ([0, 1], (2, 1), {"relay.timing_mismatch_ns": 125, "relay.gain_error_db": 2}),
    "late at the relay too": ([0, 1, 3], (3, 1, 1), {}),
    "no prefix": ([0, 2], (0,), {}),
}


@pytest.fixture
def exact(monkeypatch):
    """Begin as the block does, count from its third symbol and reuse no step: a short block then gives the figure."""
    monkeypatch.setattr(
        sequence.SymbolSequence, "_bracket", lambda self, _: (self._steps(False, True), self._steps(True, True))
    )
    monkeypatch.setattr(sequence, "_MOVING_LEAD", 0)
    monkeypatch.setattr(sequence, "_STATIC_LEAD", 2)
    monkeypatch.setattr(sequence, "_SETTLED", 0)
    monkeypatch.setattr(sequence, "_HARDLY_MOVED", 0)


def first_block(drop, design):
    return under(drop, design)


def assert_receiver(dense, drop, design, block, exact_sinr, listening=ROWS):
    """The estimates in the samples of a real block, from which the test takes the other users' signals itself."""
    others = block.payload.symbols.copy()
    others[USER] = 0
    received = samples(drop, design) - samples(drop, design, **(dense.silence | {"symbols": others}))
    for role, rows in listening.items():
        found = block.detections[role, USER]
        for t in range(dense.count):
            estimates, sinr = dense.estimate(rows, received, t)
            shrunk = found.estimates[t] * found.sinr[t] / (1 + found.sinr[t])
            np.testing.assert_allclose(shrunk, estimates * sinr / (1 + sinr), atol=1e-7)
            if t in exact_sinr:
                np.testing.assert_allclose(found.sinr[t], sinr, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("case", CASES)
def test_information_and_receiver_on_still_channels(case, exact):
    delays, prefixes, keys = CASES[case]
    drop, design = small_drop(delays, prefixes, max(2 + len(prefixes), 4), keys), random_design()
    dense, block = Dense(drop, design), first_block(drop, design)
    window = first_block(Drop(replace(drop.setup, threat=Threat()), drop.realization, drop.seeds), design)
    for role, rows in ROWS.items():
        gained = (dense.bits(rows, 2 + len(prefixes)) - dense.bits(rows, 2)) / len(prefixes)
        assert block.assessment.eavesdroppers[role]._sequences[USER].information == pytest.approx(gained, rel=1e-8)
        assert block.record[FIELDS[role]][USER] == pytest.approx(max(gained, window.record[FIELDS[role]][USER]))
    assert_receiver(dense, drop, design, block, exact_sinr=[2])


@pytest.mark.parametrize(
    ("delays", "prefixes", "size", "oversampling"), [([0, 1.4], (7, 6), 16, 1), ([0, 1.3], (1,), 8, 4)]
)
def test_delays_between_samples(delays, prefixes, size, oversampling, exact):
    drop, design = small_drop(delays, prefixes, 3, size=size), random_design(noises=2)
    assert (drop.domain.numerology.oversampling, drop.medium.sampler.half_length > 0) == (oversampling, True)
    assert_receiver(Dense(drop, design), drop, design, first_block(drop, design), exact_sinr=[1])


@pytest.mark.parametrize("prefixes", [(3,), (1,)], ids=["within the prefix", "beyond it"])
def test_unequal_numbers_of_antennas_with_noise_from_the_stations(prefixes, exact):
    """Four at each station, two at the relay, and three at each eavesdropper, whose noise is not a UE's."""
    keys = {"network.base_station_antennas": 4, "eavesdroppers.antennas": 3, "eavesdroppers.noise_offset_db": 7}
    drop, rng, plain = small_drop([0, 1, 3], prefixes, 4, keys), np.random.default_rng(6), random_design()
    noise = 4 * gaussian(rng, 6, 3, 4, 1) * np.array([0, 1, 1])[:, None, None]
    design = Design.from_beams(plain.beams * gaussian(rng, 6, 3, 4), plain.relay, plain.noise, noise)
    dense, block = Dense(drop, design), first_block(drop, design)
    listening = {Role.EVE: [5, 7, 10, 12, 15, 17], Role.OUTSIDE: [3, 4, 8, 9, 13, 14]}
    for role, rows in listening.items():
        gained = dense.bits(rows, 3) - dense.bits(rows, 2)
        assert block.assessment.eavesdroppers[role]._sequences[USER].information == pytest.approx(gained, rel=1e-7)
    assert_receiver(dense, drop, design, block, [2], listening)


def test_moving_ues(exact, monkeypatch):
    keys = {"channel.speed_kmh": 1000, "channel.carrier_ghz": 100}
    drop, design = small_drop([0, 1, 3], (3, 2), 4, keys), random_design()
    dense, block = Dense(drop, design), first_block(drop, design)
    first, last = (state.relayed.taps for state in block.transmission.states[::3])
    assert np.linalg.norm(first - last) > 0.3 * np.linalg.norm(first)
    assert_receiver(dense, drop, design, block, exact_sinr=range(4))
    monkeypatch.setattr(sequence, "MOST_KEPT_BYTES", 0)
    assert_receiver(dense, drop, design, first_block(drop, design), exact_sinr=range(4))
    found = block.assessment.eavesdroppers[Role.EVE]._sequences[USER].information
    assert found == pytest.approx(dense.bits(ROWS[Role.EVE], 4) / 4)


@pytest.mark.parametrize(("prefixes", "late"), [((3, 2), False), ((1,), True)])
def test_a_blocks_exposure_has_both_of_its_outer_edges(prefixes, late, exact):
    """Where the last tail goes through the relay's FFT, the bound gives the eavesdroppers the relay's samples."""
    design, count, rows = random_design(), 3, ROWS[Role.EVE]
    dense = Dense(small_drop([0, 2], prefixes, count + 1), design)
    length = dense.air.start(count + 1)
    at_relay, artificial = np.split(dense.noise[rows], [2 * length], axis=2)
    unknown = late | (np.arange(2 * length) % length < dense.air.start(count))
    noise = np.concatenate([at_relay[..., unknown], artificial[..., : count * 6]], axis=2).reshape(2 * length, -1)
    signal = dense.signal[rows, :, : count * 6].reshape(2 * length, -1)
    expected = bits(signal, np.eye(len(noise)) + noise @ noise.conj().T)
    exposure, _ = first_block(small_drop([0, 2], prefixes, count), design).assessment.exposure(USER)
    assert expected * (1 - 1e-8) <= exposure.information <= expected * (1.15 if late else 1 + 1e-8)


def test_an_echo_round_the_ideal_relay():
    keys = {"relay.isolation_db": 6, "relay.residual": "echo", "relay.gain_control": False}
    drop, design = small_drop([0, 1, 3], (2,), 6, keys), random_design()
    dense, block = Dense(drop, design), first_block(drop, design)
    without = first_block(small_drop([0, 1, 3], (2,), 6), design)
    assert not block.record["gain_control"].any()
    for role, rows in ROWS.items():
        gained = dense.bits(rows, 6) - dense.bits(rows, 5)
        assert block.record[FIELDS[role]][USER] == pytest.approx(gained, abs=0.01)
        assert abs(without.record[FIELDS[role]][USER] - gained) > 0.05


@pytest.mark.parametrize("reduced", [False, True])
def test_a_causal_relay_with_an_echo(reduced, monkeypatch):
    """Its impulse responses end 40 dB under the noise, and the third symbol has not quite forgotten the start."""
    monkeypatch.setattr(boundaries, "_MANY_LATE_ROWS", 1 if reduced else 10**6)
    keys = {"relay.isolation_db": 30, "relay.residual": "echo"}
    rng, drop = np.random.default_rng(5), small_drop([0, 1], (3,), 4, keys, size=24).sampled_by(OversampledMedium)
    relay, noise, powers = gaussian(rng, 2, 2, 2), 3 * gaussian(rng, 2, 2, 1), random_design().powers
    design = Design.from_taps(relay, powers, latency_ns=100, carrier=drop.setup.numerology, noise_taps=noise)
    dense, block = Dense(drop, design), first_block(drop, design)
    others = block.payload.symbols.copy()
    others[USER] = 0
    received = samples(drop, design) - samples(drop, design, **(dense.silence | {"symbols": others}))
    for role, rows in ROWS.items():
        steps = block.assessment.eavesdroppers[role]._sequences[USER]._static.steps
        assert (steps[0].boundary.modes is not None) == reduced
        gained = dense.bits(rows, 4) - dense.bits(rows, 3)
        assert block.record[FIELDS[role]][USER] == pytest.approx(gained, abs=0.02)
        assert (block.detections[role, USER].sinr[0] <= 1.001 * dense.estimate(rows, received, 0)[1]).all()
        estimates, sinr = dense.estimate(rows, received, 2)
        np.testing.assert_allclose(block.detections[role, USER].sinr[2], sinr, rtol=0.02)
        assert (np.abs(block.detections[role, USER].estimates[2] - estimates) ** 2 * sinr).max() < 0.02
