"""One station's noise hides another's data, and their oscillators differ."""

import numpy as np
import pytest

from linksim import Design
from linksim.study.work import draw
from tests.helpers import point, under


@pytest.mark.parametrize("offsets_hz", [[0, 1500], [0, -100], [300, 2000], [1500, 0]])
def test_noise_that_spreads_to_empty_subcarriers_hides_nothing_there(offsets_hz):
    keys = {"channel.model": "flat", "network.users": 2, "ofdm.waveform": False}
    drop = draw(point(keys, {"hardware.frequency_offset_hz": offsets_hz}), 0)
    carrier, used = drop.setup.numerology, np.arange(72) % 2 == 0
    beams, noise = np.zeros((72, 2, 1), complex), np.zeros((72, 2, 1, 1), complex)
    beams[used, 0], noise[used, 1] = 60, 600
    block = under(drop, Design.from_beams(beams, station_noise=noise))

    def heard(station, amplitudes):
        """From a station's subcarriers to those at UE 2."""
        turn = np.exp(2j * np.pi * offsets_hz[station] * np.arange(carrier.fft_size) / carrier.sample_rate_hz)
        mixing = np.fft.fft(turn, norm="forward")[(carrier.bins[:, None] - carrier.bins) % carrier.fft_size]
        return block.transmission.states[0].matrices[0][:, 1, station, None] * mixing * amplitudes

    data, jamming = heard(0, 60 * used), heard(1, 600 * used)
    rest = np.eye(72) + jamming @ jamming.conj().T
    exact = (np.linalg.slogdet(rest + data @ data.conj().T)[1] - np.linalg.slogdet(rest)[1]) / np.log(2)
    assert exact > 10
    assert 0.99 * exact < block.record["leakage"][0] < 1.1 * exact
