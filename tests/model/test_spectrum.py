"""The ACLR by formula and on samples, against Welch's estimate of a plain simulation and against a closed form."""

import numpy as np
import pytest
from scipy import signal

from linksim import Design, Numerology, evaluate
from linksim.model.impulses import Impulses
from linksim.model.spectrum import aclr_db, bands, symbols_aclr_db
from linksim.phy.amplifier import measured_aclr_db
from tests.oracle import gaussian, multipath

CARRIER = Numerology.lte(1.4)
AIR = CARRIER.finer(4)


def symbols(rng, powers, count):
    """(rows, samples) of OFDM with these powers, (M, rows)."""
    grid = np.zeros((count, powers.shape[1], AIR.fft_size), complex)
    grid[..., AIR.bins] = gaussian(rng, count, *powers.T.shape) * np.sqrt(powers.T)
    bodies = np.fft.ifft(grid, norm="ortho")
    return np.hstack([np.hstack([body[:, -AIR.prefix(n) :], body]) for n, body in enumerate(bodies)])


def noise(rng, rows, samples):
    """A raised cosine from 555 kHz to 1,365 kHz."""
    edge = np.clip((abs(np.fft.fftfreq(samples, 1 / AIR.sample_rate_hz)) - 555e3) / 810e3, 0, 1)
    return np.fft.ifft(np.fft.fft(gaussian(rng, rows, samples)) * np.cos(np.pi / 2 * edge))


def through(taps, samples, step):
    return sum(tap @ np.roll(samples, n * step, axis=1) for n, tap in enumerate(taps))


def welch_db(samples):
    hz, density = signal.welch(samples, AIR.sample_rate_hz, nperseg=4096, detrend=False, return_onesided=False)
    lower, used, upper = (density[:, abs(hz - centre) < 547.5e3].sum() for centre in (-1.4e6, 0, 1.4e6))
    return 10 * np.log10(used / max(lower, upper))


@pytest.mark.parametrize(
    ("level", "noise_gain", "oversampling"), [(1e5, 0, 1), (1e-2, 0, 1), (1e3, 30, 1), (1e5, 0, 2), (30, 3, 2)]
)
def test_formula_and_measurement_are_welchs_estimate(level, noise_gain, oversampling):
    rng = np.random.default_rng(0)
    impulses = Impulses(AIR, gaussian(rng, 2, 2, 1), gaussian(rng, 3, 2, 5), gaussian(rng, 2, 3, 1))
    # A low-pass off centre, so that the two sides differ.
    shape = (signal.firwin(8, 0.6 / oversampling) * np.exp(0.2j * np.arange(8)))[:, None, None]
    relay = shape * gaussian(rng, 3, 3) + 0.003 * gaussian(rng, 8, 3, 3)
    beams, powers = noise_gain * shape * gaussian(rng, 3, 1), level * rng.exponential(size=(72, 2))
    design = Design.from_taps(relay, powers, latency_ns=300, noise_taps=beams, oversampling=oversampling)

    heard = through(impulses.f.transpose(2, 0, 1), symbols(rng, powers, 280), 1)
    heard += np.sqrt(2) * noise(rng, *heard.shape)
    sent = through(relay, heard, 4 // oversampling) + through(beams, noise(rng, 1, heard.shape[1]), 4 // oversampling)
    f = impulses.spectrum(impulses.links[1], AIR.bins).transpose(2, 0, 1)
    # 280 symbol boundaries of two users leave a standard deviation below 4.3 / √560 = 0.2 dB.
    assert aclr_db(f, design, impulses, relay_noise=2) == pytest.approx(welch_db(sent), abs=0.5)
    assert measured_aclr_db(sent, AIR) == pytest.approx(welch_db(sent), abs=0.1)


def test_symbols_without_a_window_have_the_sidelobes_of_their_sincs():
    levels = np.linspace(0.1, 3, 72)
    carrier, places = Numerology.lte(1.4, 9), np.linspace(-36.5, 36.5, 2921)[:, None]
    used, upper = ((np.sinc((places + d - CARRIER.bins) * 137 / 128) ** 2 @ levels).mean() for d in (0, 1400 / 15))
    formula = symbols_aclr_db(levels, carrier)
    assert formula == pytest.approx(10 * np.log10(used / upper), abs=0.1)


def test_short_blocks_are_measured_without_bias():
    rng, powers = np.random.default_rng(1), np.ones((72, 200))
    long, short = (measured_aclr_db(symbols(rng, powers, count), AIR) for count in (7, 2))
    assert short == pytest.approx(long, abs=1)  # three standard deviations of 200 boundaries


def test_a_silent_relay_has_no_aclr():
    assert np.isnan(measured_aclr_db(np.zeros((2, 2000), complex), AIR))


@pytest.mark.parametrize(
    ("carrier", "channel_hz"),
    [
        (Numerology.lte(1.4), 1.4e6),
        (Numerology.lte(15), 15e6),
        (Numerology.nr(40, 30), 40e6),
        (Numerology.plain(54), 9e5),
    ],
)
def test_the_adjacent_channels_are_one_channel_bandwidth_away(carrier, channel_hz):
    assert np.diff(bands(carrier), axis=0) * carrier.spacing_hz == pytest.approx(channel_hz)


def test_taps_with_zeros_between_them_do_at_half_the_spacing_what_they_did():
    rng = np.random.default_rng(2)
    channels, columns = multipath(rng, 3, 4, CARRIER, "eva"), np.zeros((19, 4, 6), complex)
    columns[::2] = gaussian(rng, 10, 4, 6)
    found = []
    for rate, taps in ((1, columns[::2]), (2, columns)):
        options = {"latency_ns": 300, "noise_taps": taps[..., 4:], "oversampling": rate}
        design = Design.from_taps(taps[..., :4], np.tile([300, 20, 0], (72, 1)), **options)
        rates = evaluate(channels, design, self_interference=1e-5)
        found.append([*rates.rate, *rates.leakage, rates.relay_power, aclr_db(channels.f, design, channels.impulses)])
    assert found[1] == pytest.approx(found[0], rel=1e-6)
