import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from linksim.phy import qam
from tests.helpers import assert_mean
from tests.oracle import gaussian, soft_demap, textbook_ber

ORDERS = [1, 2, 4, 6, 8, 10]


@pytest.mark.parametrize("bits", ORDERS)
def test_ber_is_the_textbook_formula(bits):
    snr = np.array([0, 0.1, 3, 40, 900])
    expected = ndtr(-np.sqrt(2 * snr)) if bits == 1 else textbook_ber(snr, bits)
    assert qam.ber(snr, bits) == pytest.approx(expected, rel=1e-10, abs=1e-300)


@given(st.lists(st.tuples(st.floats(0, 1e5), st.sampled_from([0, *ORDERS])), min_size=1, max_size=20))
def test_a_streams_ber_does_not_depend_on_its_neighbours(streams):
    snr, bits = map(np.array, zip(*streams, strict=True))
    alone = [float(qam.ber(np.array(s), b)) if b else 0 for s, b in streams]
    np.testing.assert_array_equal(qam.ber(snr, bits), alone)


def test_ber_at_the_ends_of_the_range():
    np.testing.assert_array_equal(qam.ber(np.array([0, np.inf, np.nan]), 4), [0.5, 0, np.nan])


@pytest.mark.parametrize("bits", ORDERS)
def test_points_and_soft_bits_are_sionnas(bits):
    import torch
    from sionna.phy.mapping import Demapper, Mapper

    labels, kind = np.arange(2**bits, dtype=np.uint16)[None], "pam" if bits == 1 else "qam"
    theirs = Mapper(kind, bits, precision="double")(torch.tensor(qam.unpack(labels, bits).reshape(1, -1), dtype=float))
    assert qam.map_labels(labels[None], np.full((1, 2**bits), bits))[0] == pytest.approx(theirs.numpy(), abs=1e-12)
    noisy = gaussian(np.random.default_rng(0), 1, 50)
    llr = Demapper("app", kind, bits, precision="double")(torch.tensor(noisy), torch.tensor(0.05, dtype=float))
    assert soft_demap(noisy, np.full(noisy.shape, 20.0), bits).ravel() == pytest.approx(llr.numpy().ravel())


@given(st.integers(0, 999), st.floats(1e-3, 1e3))
def test_errors_are_those_of_the_nearest_point(seed, spread):
    rng = np.random.default_rng(seed)
    bits, labels = rng.choice([0, *ORDERS], 12), rng.integers(2**16, size=(3, 12), dtype=np.uint16)
    estimates = qam.map_labels(labels[None], bits[None])[0] + spread * gaussian(rng, 3, 12)
    expected = 0
    for (t, m), estimate in np.ndenumerate(estimates):
        if bits[m]:
            nearest = np.abs(qam.constellation(bits[m]) - estimate).argmin()
            expected += (int(nearest) ^ int(labels[t, m]) % 2 ** int(bits[m])).bit_count()
    assert qam.count_bit_errors(estimates, labels, bits) == expected


def test_bit_loading_takes_the_highest_order_that_meets_the_target():
    snr = np.logspace(0, 5, 200)
    bits = qam.load_bits(snr, 1e-3)
    assert set(bits) == {0, 2, 4, 6, 8}
    for s, b in zip(snr, bits, strict=True):
        assert b == 0 or textbook_ber(s, b) <= 1e-3
        assert b == 8 or textbook_ber(s, b + 2) > 1e-3


@pytest.mark.parametrize("bits", ORDERS)
@pytest.mark.parametrize(("steady", "scattered"), [(0, 300), (30, 3), (200, 40)])
def test_rician_ber_is_the_mean_over_the_fading(bits, steady, scattered):
    snr = abs(np.sqrt(steady) + np.sqrt(scattered) * gaussian(np.random.default_rng(3), 200_000)) ** 2
    assert_mean(qam.ber(snr, bits), qam.rician_ber(*np.array([[steady], [scattered]], float), bits, np.nan)[0])


@pytest.mark.parametrize("shape", [(3, 14, 72), (1, 3, 7)])
def test_labels_of_up_to_eight_bits_are_the_generators_bytes(shape):
    labels = qam.draw_labels(np.random.default_rng(5), shape, np.array([2, 8]))
    np.testing.assert_array_equal(labels, np.random.default_rng(5).integers(256, size=shape, dtype=np.uint8))


def test_labels_reach_every_point_of_1024_qam_evenly():
    labels = qam.draw_labels(np.random.default_rng(5), (1, 101, 1023), np.array([2, 10]))
    counts = np.unique(qam.map_labels(labels, np.full((1, 1023), 10)), return_counts=True)[1]
    assert len(counts) == 1024
    assert counts.var() / counts.mean() == pytest.approx(1, abs=4 * np.sqrt(2 / 1023))


@pytest.mark.parametrize("target", [0.2, 0.05, 1e-3, 1e-6])
def test_bit_loading_with_an_unknown_part_takes_the_highest_order_whose_mean_ber_meets_the_target(target):
    steady, scattered = 10 ** np.random.default_rng(0).uniform(-1, 4.5, (2, 2000))
    met = [bits * (qam.rician_ber(steady, scattered, bits, np.nan) <= target) for bits in (2, 4, 6, 8)]
    np.testing.assert_array_equal(qam.load_bits(steady, target, scattered), np.max(met, axis=0))
