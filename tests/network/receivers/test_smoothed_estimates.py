"""Estimating UEs that smooth over the subcarriers."""

import numpy as np
import pytest

import linksim
from tests.helpers import assert_mean, at_snr, even, run


def bits_lost(*changes):
    """For each drop, by formula and on the samples: what estimating costs a stream."""
    known, estimated = (
        run({"stop.drops": 6}, *changes, {"csi.receivers": kind}).blocks.groupby("drop").sum(numeric_only=True)
        for kind in ("known", "estimated")
    )
    return [(known[column] - estimated[column]) / (known["bits"] / 2 / 14) for column in ("rate", "measured_rate")]


def every_third(channels, tx_power, relay_power):
    powers = even(channels, tx_power, relay_power).powers * (np.arange(72) % 3 == 0)[:, None]
    return linksim.Design.from_blocks(np.zeros((72, 1, 1)), powers * np.linspace(0.1, 1.9, 72)[:, None] ** 2)


def rough(channels, tx_power, relay_power):
    """A relay whose phase jumps from each subcarrier to the next."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((72, 1, 1)))
    return linksim.Design.from_blocks(phases, even(channels, tx_power, relay_power).powers * [1, 0])


@pytest.mark.parametrize(
    ("keys", "most"),
    [
        ({"channel.model": "flat"}, 0.015),
        (at_snr(0) | {"channel.model": "epa"}, 0.05),
        ({"channel.model": "epa", "channel.speed_kmh": 3}, 0.2),
        ({"channel.model": "eva", "ofdm.lte_bandwidth_mhz": 3}, 0.12),
        ({"channel.model": "epa", "schemes": [every_third]}, 0.2),
        ({"channel.model": "epa", "hardware.phase_noise_hz": 1}, 0.7),
    ],
)
def test_smoothing_wins_back_most_of_the_loss_on_the_samples_too(keys, most):
    formula, measured = bits_lost(at_snr(35), {"ofdm.modulation": "qpsk"}, keys)
    assert 0 < formula.mean() < most
    assert_mean(measured - formula, 0, slack=0.02)


@pytest.mark.parametrize("keys", [{"channel.model": "rayleigh"}, {"schemes": [rough], "power.relay_db": 80}])
def test_a_rough_gain_is_estimated_on_each_subcarrier(keys):
    formula, _ = bits_lost(at_snr(45), {"ofdm.modulation": "qpsk"}, keys)
    np.testing.assert_allclose(formula, np.log2(1.5), rtol=0.02)
