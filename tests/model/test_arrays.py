"""Arrays at the base stations, further eavesdropping antennas, a surface and distortion, against plain determinants."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim import Channels, Design, InputError, evaluate

M, K, N, T, L = 4, 2, 3, 5, 3


def normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def drawn(rng, owners=None):
    further = {"eve_h": normal(rng, M, L, K, T), "eve_g": normal(rng, M, L, N), "eve_owners": owners}
    return Channels(normal(rng, M, K, K, T), normal(rng, M, N, K, T), normal(rng, M, K, N), **further)


def plain_rates(channels, design, owners, evm=0.0, relay_evm=0.0):
    """Rate and leakage from each subcarrier's covariances."""
    h, f, g = channels.all_h, channels.f, channels.all_g
    active = design.phases is None
    relay = (
        design.relay
        if design.antennas
        else np.zeros((M, N, N))
        if active
        else [np.diag(np.exp(1j * design.phases))] * M
    )
    beams, jamming = design.beams, np.zeros((M, K, T, 1)) if design.station_noise is None else design.station_noise
    data, noise = beams[..., None] * beams[:, :, None].conj(), jamming @ jamming.conj().swapaxes(2, 3)
    noise = noise + evm**2 * (data + noise).mean(axis=0) * np.eye(T)
    own = np.zeros((M, N, N)) if design.noise is None else design.noise @ design.noise.conj().swapaxes(1, 2)
    heard = np.einsum("mnkt,mkts,mpks->mnp", f, data + noise, f.conj()) + np.eye(N)
    sent = np.einsum("mnp,mpq,mnq->n", relay, heard, np.conj(relay)) + np.einsum("mnn->n", own)
    rate, leakage = np.zeros(K), np.zeros(K)
    for m, i in np.ndindex(M, K):
        through = h[m] + np.einsum("jn,nkt->jkt", g[m] @ relay[m], f[m])
        signals = [through[:, k] @ data[m, k] @ through[:, k].conj().T for k in range(K)]
        rest = np.eye(K + L) + sum(through[:, k] @ noise[m, k] @ through[:, k].conj().T for k in range(K))
        rest += (
            active * g[m] @ (relay[m] @ relay[m].conj().T + own[m] + relay_evm**2 * np.diag(sent) / M) @ g[m].conj().T
        )
        rate[i] += np.log2(1 + (signals[i][i, i] / (rest + sum(signals) - signals[i])[i, i]).real)
        rows = np.ix_(*2 * [np.array([*range(K), *owners]) != i])
        leakage[i] += np.log2(np.linalg.det(rest[rows] + signals[i][rows]).real / np.linalg.det(rest[rows]).real)
    return rate, leakage


@given(st.integers(0, 2**32), st.sampled_from(["none", "relay", "surface"]), st.booleans(), st.booleans())
def test_the_rates_are_those_of_the_covariances(seed, kind, jams, distorts):
    rng, owners = np.random.default_rng(seed), [1, -1, 0]
    channels, beams = drawn(rng, owners), normal(rng, M, K, T)
    relay = (normal(rng, M, N, N), normal(rng, M, N, 2)) if kind == "relay" else ()
    design = Design.from_beams(beams, *relay, station_noise=normal(rng, M, K, T, 2) if jams else None)
    if kind == "surface":
        design = Design.from_phases(rng.uniform(-3, 3, N), design.powers).with_directions(design.directions)
    assert np.allclose(design.beams, beams)
    evms = {"evm": 0.3, "relay_evm": 0.1} if distorts else {}
    found = evaluate(channels, design, **evms)
    assert np.allclose((found.rate, found.leakage), plain_rates(channels, design, owners, **evms), rtol=1e-9)


def test_a_dense_design_takes_beams_and_distortion_as_a_block_diagonal_one_does():
    rng = np.random.default_rng(1)
    channels, blocks = drawn(rng), Design.from_beams(normal(rng, M, K, T), normal(rng, M, N, N))
    dense = Design(blocks.relay_matrix(), blocks.precoders()).with_directions(blocks.directions)
    first, second = (evaluate(channels, design, evm=0.2, relay_evm=0.05) for design in (blocks, dense))
    assert dense.dense
    assert np.allclose(
        [*first.rate, *first.leakage, first.relay_power], [*second.rate, *second.leakage, second.relay_power]
    )


def test_beams_on_arrays_are_powers_on_the_effective_channels():
    rng = np.random.default_rng(2)
    channels, design = drawn(rng), Design.from_beams(normal(rng, M, K, T), normal(rng, M, N, N))
    plain = evaluate(channels.through_beams(design.directions), Design.from_blocks(design.relay, design.powers))
    assert np.allclose(plain.leakage, evaluate(channels, design).leakage)


def test_one_link_with_distortion_has_the_textbooks_sinr():
    channels, design = Channels([[[2]]], [[[0]]], [[[0]]]), Design.from_beams([[[5]]])
    assert evaluate(channels, design, evm=0.08).rate == pytest.approx(np.log2(1 + 100 / (1 + 100 * 0.08**2)))


def test_a_solvers_round_off_is_no_negative_power():
    assert Design.from_blocks([[[0]]], [[-5e-9, 4]]).powers.tolist() == [[0, 4]]
    with pytest.raises(InputError, match="not negative"):
        Design.from_blocks([[[0]]], [[-1e-3, 4]])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda c: Channels(c.h, c.f, c.g, eve_h=c.eve_h), "eve_g is missing"),
        (lambda c: Channels(c.h, c.f, c.g, eve_h=c.eve_h[..., 0], eve_g=c.eve_g), r"must be \(4, L, 2, 5\)"),
        (lambda c: Channels(c.h, c.f, c.g, eve_h=c.eve_h, eve_g=c.eve_g, eve_owners=[0, 1, 2]), "eve_owners"),
        (lambda c: Channels(c.h, c.f[..., 0], c.g), "both have a last axis"),
        (lambda c: evaluate(c, Design.from_beams(np.ones((M, K, 2)))), "T=5"),
        (lambda c: evaluate(c, Design.from_phases([0], np.ones((M, K)))), "N=3"),
        (lambda c: Design.from_phases([1j], np.ones((M, K))), "radians"),
        (lambda c: evaluate(c, Design.outage(c), evm=3.5), "0.035"),
    ],
)
def test_what_does_not_fit_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make(drawn(np.random.default_rng(3)))
