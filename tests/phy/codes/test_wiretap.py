from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, signal
from scipy.special import logsumexp

from linksim.phy import qam
from linksim.phy.codes.code import Code
from linksim.phy.codes.packing import pack
from linksim.phy.codes.wiretap import Hash, gaussian_information, random_bits
from linksim.phy.constellation_information import EXPONENTS, renyi_information
from tests.oracle import gaussian


def bits_of(rng, *shape):
    return rng.integers(2, size=shape, dtype=np.uint8)


def every_word(length):
    return qam.unpack(np.arange(2**length), length).astype(np.uint8)


@given(st.integers(1, 200), st.integers(1, 200))
def test_the_hash_is_a_toeplitz_matrix_and_undoes_the_hiding(secret, random):
    rng = np.random.default_rng([secret, random])
    hashing, message, randomness = Hash.draw(rng, secret, random), bits_of(rng, secret), bits_of(rng, random)
    matrix = linalg.toeplitz(hashing.seed[random - 1 :], hashing.seed[random - 1 :: -1]).astype(int)
    word = hashing.hide(message, randomness)
    np.testing.assert_array_equal(word, [*randomness, *(message + matrix @ randomness) % 2])
    np.testing.assert_array_equal(hashing.recover(word), message)


def test_the_transform_is_exact_for_a_long_block():
    rng = np.random.default_rng(0)
    hashing, randomness = Hash.draw(rng, 50, 1_000_000), bits_of(rng, 1_000_000)
    exact = signal.convolve(hashing.seed.astype(int), randomness.astype(int), "valid", "direct") % 2
    np.testing.assert_array_equal(hashing.hide(np.zeros(50, np.uint8), randomness)[-50:], exact)


def test_the_family_is_universal():
    words = every_word(5)
    hashes = np.array([[Hash(seed, 3).recover(word) @ [2, 1] for word in words] for seed in every_word(4)])
    collisions = (hashes[:, :, None] == hashes[:, None, :]).mean(axis=0)
    assert collisions[~np.eye(32, dtype=bool)].max() == 1 / 4


@pytest.mark.parametrize("kind", ["ldpc", "turbo"])
def test_the_channel_code_is_linear_and_the_scrambler_adds_to_it(kind):
    rng, bits = np.random.default_rng(0), np.array([1, 2, 0, 4, 6, 8, 10] * 5)
    packing = pack(Code(kind, 0.6, 400, 12), bits, 13)
    first, second = bits_of(rng, 2, packing.message_bits)
    scrambler = qam.draw_labels(rng, (1, 13, len(bits)), bits[None])[0]
    sent = packing.encode(first ^ second, scrambler)
    np.testing.assert_array_equal(sent, packing.encode(first) ^ packing.encode(second) ^ scrambler)


def test_the_length_meets_the_bound_with_equality():
    information, advantage = np.full(len(EXPONENTS), np.inf), 1e-6
    information[10], exponent = 500, EXPONENTS[10]
    length = random_bits(information, advantage)
    log_gamma = optimize.brentq(lambda x: 2 * 2 ** (exponent * (500 - x)) - advantage / 2, 500, 1000)
    assert 2 ** ((log_gamma - length) / 2) == pytest.approx(advantage / 2)
    assert random_bits(np.zeros(len(EXPONENTS)), 1e-9) == pytest.approx(69.8, abs=0.05)


def test_the_gaussian_bound_is_that_of_equal_modes():
    """By a direct integral over one mode's Gaussian symbol and noise."""
    rng, snr = np.random.default_rng(0), 1.5
    x, noise = gaussian(rng, 2, 400_000)
    density = np.log1p(snr) + np.abs(np.sqrt(snr) * x + noise) ** 2 / (1 + snr) - np.abs(noise) ** 2
    information = gaussian_information(6 * np.log2(1 + snr), np.array([2, 0, 4]), 3)
    for index in (8, 12, 13):
        moments = np.exp(EXPONENTS[index] * density)
        error = 4 * moments.std() / np.sqrt(len(x))
        assert 2 ** (EXPONENTS[index] * information[index] / 6) == pytest.approx(moments.mean(), abs=error)
    assert np.isinf(information[EXPONENTS > 1]).all()


@pytest.mark.parametrize(("order", "size"), [(1, 4), (2, 3), (4, 2)])
@pytest.mark.parametrize("level", [0.03, 1, 30])
def test_the_gaussian_bound_holds_for_every_word_through_a_mixing_channel(order, size, level):
    """The mean over the noise is a Gaussian integral, and the mean over the symbols a finite sum."""
    channel = np.sqrt(level) * gaussian(np.random.default_rng(size), size + 1, size)
    words = np.array(list(product(qam.constellation(order), repeat=size)))
    log_determinant = np.linalg.slogdet(np.eye(size) + channel.conj().T @ channel)[1] / np.log(2)
    left, strengths, _ = np.linalg.svd(channel, full_matrices=False)
    means, variances = np.abs(words @ channel.T @ left.conj()) ** 2, 1 + (2 if order == 1 else 1) * strengths**2
    for exponent, bound in zip(EXPONENTS, gaussian_information(log_determinant, np.full(size, order), 1), strict=True):
        width = 1 + exponent - exponent / variances
        logs = exponent * np.log(variances) - np.log(width) + means * (1 + exponent) * exponent / variances / width
        assert (logsumexp(logs.sum(axis=1)) - np.log(len(words))) / np.log(2) <= exponent * bound


def enumerated_distance(channel, order, hashes, trials):
    """The total variation between the views of the two messages of one bit, on 5G's shortest code of rate 1/2.

    The eavesdropper weighs all 4,096 codewords, and so has the exact posterior, whose mean bias is that distance.
    """
    rng, bits = np.random.default_rng(1), np.full(24 // order, order)
    packing, words, biases = pack(Code("ldpc", 0.5, 24, 12), bits, 1), every_word(12), []
    codewords = np.array([packing.encode(word)[0] for word in words])
    for _ in range(trials):
        hashing = Hash.draw(rng, 1, 11) if hashes else Hash(np.zeros(11, np.uint8), 11)
        messages = (words[:, 11] + words[:, :11] @ hashing.seed[::-1]) % 2
        heard = qam.constellation(order)[codewords ^ rng.integers(2**order, size=len(bits))] @ channel.T
        z = heard[rng.integers(len(words))] + gaussian(rng, len(channel))
        likelihoods = -np.sum(np.abs(z - heard) ** 2, axis=1)
        posterior = np.exp(likelihoods - logsumexp(likelihoods))
        biases.append(abs(posterior @ (1 - 2.0 * messages)))
    return np.mean(biases), np.std(biases) / np.sqrt(trials)


def promised(information):
    """The advantage for which 11 random bits suffice."""
    return optimize.brentq(lambda advantage: random_bits(information, advantage) - 11, 1e-9, 4)


@pytest.mark.parametrize(("order", "snr"), [(2, 0.01), (2, 0.05), (4, 0.15)])
def test_an_eavesdropper_who_tries_every_codeword_stays_within_the_bound(order, snr):
    snrs = np.linspace(0.5, 1.5, 24 // order) * snr
    advantage = promised(renyi_information(snrs, np.full(len(snrs), order)))
    distance, error = enumerated_distance(np.diag(np.sqrt(snrs)), order, True, 200)
    assert advantage / 100 < distance < advantage - 4 * error < 0.5


def test_it_does_so_through_a_mixing_channel_too():
    channel = 0.05 * gaussian(np.random.default_rng(0), 14, 12)
    log_determinant = np.linalg.slogdet(np.eye(12) + channel.conj().T @ channel)[1] / np.log(2)
    advantage = promised(gaussian_information(log_determinant, np.full(12, 2), 1))
    distance, error = enumerated_distance(channel, 2, True, 200)
    assert advantage / 100 < distance < advantage - 4 * error < 0.5


def test_it_breaks_the_code_without_the_hash_by_hearing_one_symbol():
    bits = np.full(12, 2)
    packing = pack(Code("ldpc", 0.5, 24, 12), bits, 1)
    generator = np.array([qam.unpack(packing.encode(row)[0], 2) for row in np.eye(12, dtype=np.uint8)])
    snrs = 100.0 * (generator[11] > generator[:11].sum(axis=0)).any(axis=1)  # it carries the message's bit as it is
    channel, advantage = np.diag(np.sqrt(snrs)), promised(renyi_information(snrs, bits))
    assert enumerated_distance(channel, 2, True, 100)[0] < advantage < 0.5
    assert enumerated_distance(channel, 2, False, 20)[0] > 0.99
