"""The formulas for taps against a plain simulation of every sample, written as matrices."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from linksim import Channels, Design, InputError, evaluate
from linksim.model.block_link import BlockLink
from linksim.model.impulses import Impulses
from linksim.model.numerology import Numerology
from linksim.model.rates import connect, other_ues
from linksim.model.relay_power import relay_power_per_antenna
from tests.oracle import gaussian, multipath, rayleigh


def sampled_case(seed, length, latency, advance, factor, prefix=3, starts=(-1, 0, 1)):
    rng = np.random.default_rng(seed)
    carrier = Numerology(10, 32, (prefix,), dc_empty=True)
    air = carrier.finer(factor)
    impulses = Impulses(air, gaussian(rng, 2, 2, 6), gaussian(rng, 3, 2, 3), gaussian(rng, 2, 3, 2), starts, advance)
    channels = Channels(*(impulses.spectrum(link, air.bins).transpose(2, 0, 1) for link in impulses.links), impulses)
    design = Design.from_taps(
        gaussian(rng, length, 3, 3) / 3,
        rng.exponential(20, (10, 2)),
        latency_ns=1e9 * latency / air.sample_rate_hz,
        carrier=carrier,
        noise_taps=gaussian(rng, 2, 3, 1),
    )
    return channels, design


def filtered(taps, start, signal, step=1):
    """(outputs, time, columns) from taps (outputs, inputs, n) and a signal (inputs, time, columns), on a circle."""
    return sum(
        np.tensordot(taps[..., n], np.roll(signal, round(start) + n * step, axis=1), 1) for n in range(taps.shape[2])
    )


def every_sample(channels, design, symbols=5):
    """The gains (M, J, K), the covariance of all else (M, J, J), and each antenna's power, from unit inputs."""
    air, taps = channels.impulses.carrier, design.taps
    size, prefix, step, m = air.fft_size, air.prefixes[0], air.oversampling, air.subcarriers
    total = symbols * (size + prefix)
    tones = np.exp(2j * np.pi * np.outer(np.arange(-prefix, size), air.bins) / size) / np.sqrt(size)
    sent = np.einsum("ik,tm,su,mk->istumk", np.eye(2), tones, np.eye(symbols), design.precoding).reshape(2, total, -1)
    h, f, g = channels.impulses.links
    latency = taps.latency_samples * step
    forwarded = filtered(taps.columns[:, :3], latency, filtered(*f, sent), step)
    first = prefix - channels.impulses.advance
    window = slice(size + prefix + first, 2 * size + prefix + first)
    dft = np.exp(-2j * np.pi * np.outer(air.bins, np.arange(size) - channels.impulses.advance) / size) / np.sqrt(size)
    bins = (dft @ (filtered(*h, sent) + filtered(*g, forwarded))[:, window]).reshape(2, m, symbols, m, 2)
    gain = bins[:, np.arange(m), 1, np.arange(m)].swapaxes(0, 1)
    bins[:, np.arange(m), 1, np.arange(m)] = 0

    band = np.arange(total) - total // 2
    density = np.cos(np.pi / 2 * np.clip(2 * abs(band) * step / total - 0.5, 0, 1)) ** 2 if step > 1 else 1
    white = np.kron(np.eye(4), np.exp(2j * np.pi * np.outer(np.arange(total), band) / total) * np.sqrt(density / total))
    noise = filtered(taps.columns, latency, white.reshape(4, total, -1), step)
    rest = np.concatenate([bins.reshape(2, m, -1), dft @ filtered(*g, noise)[:, window]], axis=2)
    power = ((abs(forwarded) ** 2).sum(axis=(1, 2)) + (abs(noise) ** 2).sum(axis=(1, 2))) * size / total
    return gain, np.einsum("amc,bmc->mab", rest, rest.conj()), power


@settings(max_examples=10, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 99), st.integers(1, 7), st.sampled_from([0, 1, 5, 33, 75]), st.integers(0, 2), st.integers(1, 2))
def test_gain_interference_noise_and_power_are_those_of_the_samples(seed, length, latency, advance, factor):
    channels, design = sampled_case(seed, length, latency, advance, factor)
    gain, covariance, power = every_sample(channels, design)
    link = connect(channels.h, channels.f, channels.g, design, 1.0, channels.impulses)
    assert link.gain == pytest.approx(gain, abs=1e-9)
    # On finer samples the noise's spectrum is not periodic, and a sum over the bins resolves it only nearly.
    tolerance = (1e-9 if factor == 1 else 1e-4) * abs(covariance).max()
    assert link.forwarded @ link.forwarded.conj().mT == pytest.approx(covariance, abs=tolerance)
    assert relay_power_per_antenna(channels.f, design, 0.0, channels.impulses) == pytest.approx(power)


def test_a_jammers_noise_spills_like_the_symbols_of_base_stations_on_its_paths():
    channels, design = sampled_case(5, 1, 0, 0, 1, prefix=1)
    impulses, rng = channels.impulses, np.random.default_rng(0)
    mixing, levels = gaussian(rng, 3, 2), rng.exponential(3, (10, 2))
    jammer = Design.from_blocks(np.zeros((10, 3, 3)), design.powers, mixing * np.sqrt(levels)[:, None])
    link = connect(channels.h, channels.f, channels.g, jammer, 1.0, impulses)

    def sampled(paths, start, powers):
        alone = replace(impulses, h=paths, starts=(start, 0, 0))
        silent = Design.from_taps(
            np.zeros((1, 3, 3)), powers, latency_ns=0, carrier=design.taps.carrier, noise_taps=np.zeros((1, 3, 1))
        )
        return every_sample(Channels(channels.h, channels.f, channels.g, alone), silent)

    gain, interference, _ = sampled(impulses.h, -1, design.powers)
    noise, spill, _ = sampled(np.einsum("jnt,nd->jdt", impulses.g, mixing), 1, levels)
    assert link.gain == pytest.approx(gain)
    assert link.forwarded @ link.forwarded.conj().mT == pytest.approx(interference + spill + noise @ noise.conj().mT)


def test_prefixes_of_two_lengths_give_the_mean_of_both():
    links, energies = [], []
    for prefixes in ((5,), (2,), (5, 2, 2)):
        channels, design = sampled_case(0, 4, 1, 1, 1)
        impulses = replace(channels.impulses, carrier=replace(channels.impulses.carrier, prefixes=prefixes))
        link = connect(channels.h, channels.f, channels.g, design, 1.0, impulses)
        links.append(np.concatenate([link.gain, link.forwarded @ link.forwarded.conj().mT]))
        energies.append(relay_power_per_antenna(channels.f, design, 0.0, impulses) * sum(32 + n for n in prefixes))
    assert energies[2] == pytest.approx(energies[0] + 2 * energies[1])
    assert links[2] == pytest.approx((links[0] + 2 * links[1]) / 3)


def test_spill_hurts_the_ues_and_does_not_jam_the_eavesdroppers():
    channels, design = sampled_case(1, 3, 0, 1, 1, prefix=12)
    design = Design.from_taps(
        0 * design.taps.relay,
        design.powers,
        latency_ns=0,
        carrier=design.taps.carrier,
        noise_taps=1e3 * design.taps.noise,
    )
    synchronous = evaluate(channels, Design.from_blocks(design.relay, design.powers, design.noise))
    assert (evaluate(channels, design).leakage >= synchronous.leakage * (1 - 1e-9)).all()

    # Noise with a notch on one subcarrier spares it only if it is sent in symbols.
    flat = Channels(*np.ones((3, 72, 1, 1)), Impulses(Numerology.lte(1.4), *np.ones((3, 1, 1, 1), complex)))
    notch = 100 * np.array([1, -np.exp(2j * np.pi * 5 / 128)])[:, None, None]
    powers = 1e3 * (Numerology.lte(1.4).bins == 5)[:, None]
    notched = Design.from_taps([[[0]]], powers, latency_ns=0, noise_taps=notch)
    assert evaluate(flat, notched).rate == pytest.approx(np.log2(1 + 1e3 / (1 + 2e4 / 128)), rel=1e-3)


def test_the_formula_grants_eavesdroppers_at_least_what_the_samples_give():
    channels, design = sampled_case(1, 6, 0, 1, 1, prefix=16)
    link = connect(channels.h, channels.f, channels.g, design, 1.0, channels.impulses)
    on_samples = BlockLink(link.gain, link.forwarded).overheard(other_ues(2))
    assert (link.overheard(other_ues(2)).sinr >= on_samples.sinr).all()
    assert np.array_equal(link.overheard(other_ues(2)).weights, on_samples.weights)


def test_channels_that_no_short_response_explains_still_count_on_their_subcarriers():
    rng = np.random.default_rng(0)
    channels = rayleigh(rng, 2, 72, 3)
    design = Design.from_taps(3 * gaussian(rng, 1, 3, 3), np.tile([300, 0], (72, 1)), latency_ns=0)
    tapped, ideal = evaluate(channels, design), evaluate(channels, replace(design, taps=None))
    assert tapped.rate == pytest.approx(ideal.rate, rel=0.03)
    assert tapped.relay_power == pytest.approx(ideal.relay_power, rel=0.01)


def test_self_interference_raises_the_forwarded_noise_and_not_the_artificial():
    channels, design = sampled_case(2, 3, 1, 1, 2)
    rates = evaluate(channels, design, self_interference=1e-3)
    sigma = np.sqrt(1 + 1e-3 * rates.relay_power)
    whitened = evaluate(channels.with_input_gain(1 / sigma), design.with_input_gain(sigma))
    assert (*rates.rate, *rates.leakage, rates.relay_power) == pytest.approx(
        (*whitened.rate, *whitened.leakage, whitened.relay_power)
    )


def test_gains_scale_the_taps_like_their_responses():
    _, design = sampled_case(3, 3, 1, 1, 1)
    scaled = design.with_output_gain([1, 2j, 3]).with_input_gain([-1, 0.5, 1j])
    columns = scaled.taps.response(scaled.taps.carrier.bins).transpose(2, 0, 1)
    assert columns == pytest.approx(np.concatenate([scaled.relay, scaled.noise], axis=2))


@pytest.mark.parametrize(("mhz", "profile"), [(1.4, "epa"), (1.4, "etu"), (10, "eva"), (5, "etu")])
def test_subcarriers_alone_give_nearly_the_rates_of_the_true_paths(mhz, profile):
    rng = np.random.default_rng(4)
    carrier = Numerology.lte(mhz)
    channels = multipath(rng, 3, 4, carrier, profile)
    design = Design.from_taps(
        gaussian(rng, 4, 4, 4), np.tile(300 * np.eye(3), (carrier.subcarriers // 3, 1)), latency_ns=300
    )
    true, fitted = evaluate(channels, design), evaluate(Channels(channels.h, channels.f, channels.g), design)
    assert fitted.rate == pytest.approx(true.rate, rel=0.03)
    assert fitted.leakage == pytest.approx(true.leakage, rel=0.01)
    assert fitted.relay_power == pytest.approx(true.relay_power, rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"relay_taps": np.ones((2, 2))}, r"\(L, N, N\)"),
        ({"noise_taps": np.ones((1, 3, 1))}, "N=2"),
        ({"latency_ns": -1}, "latency_ns is -1"),
        ({"latency_ns": "100"}, "latency_ns is '100'"),
        ({"carrier": 10}, "Numerology.lte"),
        ({"carrier": Numerology.lte(3)}, "180 subcarriers, but M=72"),
        ({"powers": np.ones(72)}, r"\(M, K\)"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Design.from_taps(**{"relay_taps": np.ones((1, 2, 2)), "powers": np.ones((72, 2)), "latency_ns": 0} | arguments)


def test_taps_for_another_carrier_are_refused():
    channels, design = sampled_case(0, 1, 0, 0, 1)
    with pytest.raises(InputError, match="Pass that as `carrier`"):
        evaluate(channels, Design.from_taps(design.taps.relay, design.powers, latency_ns=0))
