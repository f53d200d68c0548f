"""Self-interference as an echo round the ideal relay, and the artificial noise that goes round with the signals."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

import linksim
from linksim.network import simulate
from linksim.study.work import designer, draw
from tests.helpers import LAYOUT, TINY, assert_mean, point, run, under

ECHO = {"relay.residual": "echo", "relay.isolation_db": 24, "power.relay_db": 40}


def noisy(channels, tx_power, relay_power):
    """`effin` on half of the budget, and on the other half two noises that every receiver hears."""
    made = linksim.design("effin", channels, tx_power, relay_power / 2)
    beams = np.exp(1j * np.arange(made.relay[:, :, :2].size) ** 2).reshape(-1, channels.antennas, 2) * [1, 0.05]
    return linksim.Design.from_blocks(made.relay, made.powers, beams * np.sqrt(relay_power / 2) / np.linalg.norm(beams))


def first_block(scheme, *changes, drop=0):
    at = point({"schemes": [scheme]}, *changes)
    return simulate(draw(at, drop), designer(at, scheme)).first_block


def per_drop(*changes):
    return run(*changes).blocks.groupby("drop").sum(numeric_only=True)


def train_information(h, f, g, relay, noise, echo, symbols):
    """In bit, of one stream's `symbols` on one subcarrier after silence, from the plain equations of all of them."""
    each, earlier = np.eye(symbols), np.eye(symbols, k=-1)
    out = np.kron(each, g) @ np.linalg.inv(np.eye(symbols * len(echo)) - np.kron(earlier, relay @ echo))
    signal = np.kron(each, h[:, None]) + out @ np.kron(each, (relay @ f)[:, None])
    disturbance = out @ np.kron(each, np.hstack([relay, noise]))
    covariance = np.eye(len(out)) + disturbance @ disturbance.conj().T
    return np.linalg.slogdet(each + signal.conj().T @ np.linalg.solve(covariance, signal))[1] / np.log(2)


def test_power_rate_and_leakage_are_those_of_the_plain_equations():
    block = first_block(noisy, TINY, ECHO, {"relay.isolation_db": 18, "power.tx_db": 32, "network.listeners": 1})
    relay, (h, f, g) = block.transmission.relay, block.transmission.states[0].matrices
    design, power, rate, leakage, outside = relay.design, 0, 0, 0, 0
    for m, (r, w, p) in enumerate(zip(design.relay, design.noise, design.precoding, strict=True)):
        first = np.hstack([r @ f[m] * p, r, w])
        sent = solve_discrete_lyapunov(r @ relay.echo, first @ first.conj().T)
        power += sent.trace().real
        direct, through = h[m, 1] * p, g[m, 1] @ first[:, :3]
        received = (g[m, 1] @ sent @ g[m, 1].conj()).real + np.sum(abs(direct + through) ** 2 - abs(through) ** 2) + 1
        rate += np.log2(received / (received - abs(direct + through)[1] ** 2))
        links = [(h[m, rows, 1] * p[1], f[m, :, 1] * p[1], g[m, rows], r, w, relay.echo) for rows in ([0, 2], [3])]
        growth = [train_information(*link, 41) - train_information(*link, 40) for link in links]
        leakage, outside = leakage + growth[0], outside + growth[1]
    record = block.record[1]
    assert leakage > 0.3
    assert (record["relay_power"], record["rate"]) == pytest.approx((power, rate))
    assert (record["leakage"], record["outside_leakage"]) == pytest.approx((leakage, outside), rel=2e-3)


@pytest.mark.parametrize(
    "keys", [{}, {"ofdm.domain": "frequency", "channel.speed_kmh": 20, "ofdm.symbols_per_event": 3}]
)
def test_the_loop_on_the_samples_gives_the_formulas_power_and_rate(keys):
    drops = per_drop(ECHO, keys, {"schemes": [noisy], "stop.drops": 15})
    assert_mean(drops["measured_relay_power"] / drops["relay_power"], 1)
    assert_mean(drops["measured_rate"] - drops["rate"], 0)


def test_a_block_starts_with_the_echo_of_the_steady_state():
    keys = {"schemes": ["repeater-fs"], "relay.isolation_db": 3, "ofdm.symbols_per_block": 1, "stop.drops": 30}
    drops = per_drop(ECHO, keys, {"channel.model": "flat"})
    assert_mean(drops["measured_relay_power"] / drops["relay_power"], 1)


def test_an_eavesdropper_reads_the_echoes_of_what_was_neutralized():
    keys = ECHO | {"power.tx_db": 45, "power.relay_db": 55, "ofdm.symbols_per_block": 100, "stop.drops": 6}
    echo, noise = per_drop(keys), per_drop(keys, {"relay.residual": "noise"})
    assert noise["leakage"].max() < 1e-6
    assert echo["eve_bit_errors"].sum() < 0.35 * echo["bits"].sum()
    # The last symbol's echo comes after the block, and what is left of neighbouring symbols is not quite Gaussian.
    assert_mean((echo["eve_bit_errors"] - echo["predicted_eve_bit_errors"]) / echo["bits"], 0, slack=0.01)
    assert (echo["leakage"] > 10).all()


def echo_matrix(drop):
    return under(drop, lambda known: linksim.Design.outage(known.reported)).transmission.relay.echo


def test_the_echo_has_the_power_that_the_isolation_leaves_over_the_relays_own_noise():
    at = point(
        LAYOUT,
        {"ofdm.waveform": False, "relay.residual": "echo", "relay.isolation_db": 100, "power.relay_noise_figure_db": 3},
    )
    noise_mw = 15e3 * 10 ** ((-174 + 3) / 10)
    assert_mean([np.sum(abs(echo_matrix(draw(at, n))) ** 2) / 4 * noise_mw * 1e10 for n in range(40)], 1)


def test_an_unstable_loop_is_a_failure_unless_the_gain_control_stops_it():
    keys = ECHO | {"schemes": ["repeater-fs"], "relay.isolation_db": 3, "power.relay_db": 60, "ofdm.waveform": False}
    keys |= {"network.relay_antennas": 1, "stop.drops": 12}
    held = run(keys).blocks.groupby("drop").first()
    with pytest.warns(linksim.LinksimWarning, match="oscillates"):
        free = run(keys, {"relay.gain_control": False}).blocks.groupby("drop").first()
    at = point(keys)
    gains = [
        abs(first_block("repeater-fs", keys, drop=n).plan.design.relay * echo_matrix(draw(at, n))) for n in range(12)
    ]
    unstable = np.max(gains, axis=(1, 2, 3)) >= 1
    assert 0 < unstable.sum() < 12
    assert list(free["outage"] > 0) == list(unstable)
    assert not held["outage"].any()
    np.testing.assert_allclose(held["relay_power"][unstable], 1e6, rtol=1e-4)


def test_it_is_the_clipped_signal_that_comes_back():
    """Amplifiers that pass almost nothing leave almost no echo, and so clip the same with it as without."""
    keys = {"schemes": [noisy], "relay.clipping_db": -50, "relay.gain_control": False, "ofdm.modulation": "16qam"}
    at, sent = point(ECHO, keys), []
    design = first_block(noisy, ECHO, keys).plan.design
    for isolation_db in (24, 300):
        block, drop = under(draw(point(ECHO, keys, {"relay.isolation_db": isolation_db}), 0), design), draw(at, 0)
        processor = block.transmission.relay.processor(
            drop.domain, frame := at.setup.schedule.frames[0], drop.seeds, None
        )
        sent.append(processor.forward(30 * drop.noise(frame)[:4], range(14)))
    assert 0 < np.linalg.norm(sent[0] - sent[1]) < 0.01 * np.linalg.norm(sent[0])


def test_a_design_that_couples_subcarriers_is_refused():
    def swapping(channels, tx_power, relay_power):
        return linksim.Design.from_matrices(np.eye(32)[::-1], np.tile(np.eye(8), (3, 1, 1)))

    with pytest.raises(linksim.InputError, match=r"relay\.residual is 'echo'"):
        run(TINY, ECHO, {"schemes": [swapping]})


@pytest.mark.parametrize("keys", [{}, {"relay.isolation_db": 10}])
def test_artificial_noise_is_on_the_samples_as_in_the_formulas(keys):
    drops = per_drop(keys, {"schemes": [noisy], "power.relay_db": 36, "relay.phase_error_deg": 20, "stop.drops": 15})
    for name in ("rate", "leakage", "relay_power"):
        assert_mean(drops[f"measured_{name}"] - drops[name], 0)


def test_a_jammers_noise_spills_beyond_the_prefix_in_the_formulas_as_on_the_samples():
    keys = {"schemes": ["jammer"], "channel.model": "etu", "power.tx_db": 54, "power.relay_db": 68, "stop.drops": 6}
    with pytest.warns(linksim.LinksimWarning, match="prefix"):
        drops = per_drop(keys, {"ofdm.symbols_per_block": 56})
    assert drops["rate"].sum() < 0.9 * per_drop(keys, {"ofdm.prefix": "extended"})["rate"].sum()
    assert_mean(drops["measured_rate"] / drops["rate"], 1, slack=0.01)


def test_artificial_noise_drives_the_amplifiers_into_clipping():
    def jamming(channels, tx_power, relay_power):
        beams = np.tile(np.eye(4) * np.sqrt(relay_power / 4 / 72), (72, 1, 1))
        return linksim.Design.from_blocks(0 * beams, np.ones((72, 3)), beams)

    drops = run({"schemes": [jamming], "relay.clipping_db": 0}).blocks.groupby("drop").first()
    assert_mean(drops["measured_relay_power"] / 1e5, 1 - np.exp(-1))
