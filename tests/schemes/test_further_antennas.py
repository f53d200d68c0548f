"""Schemes that are told of eavesdropping antennas besides the UEs' first."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linksim import Channels, design, evaluate
from linksim.errors import InputError
from linksim.schemes import check_size
from tests.oracle import gaussian, rayleigh


def overheard(rng, k, m, n, owners):
    ues, count = rayleigh(rng, k, m, n), len(owners)
    return Channels(
        ues.h, ues.f, ues.g, eve_h=gaussian(rng, m, count, k), eve_g=gaussian(rng, m, count, n), eve_owners=owners
    )


def statistical(channels):
    """The channels with the further antennas' links unknown, and the variances that say so."""
    known = (np.arange(channels.users + channels.eve_antennas) < channels.users)[:, None]
    h, f, g = channels.matrices
    errors = ~known * np.ones(h.shape[1:]), np.zeros(f.shape[1:]), ~known * np.ones(g.shape[1:])
    return channels.with_matrices(h * known, f, g * known), errors


def secrecy(channels, made):
    return evaluate(channels, made).secrecy.sum()


def test_effin_is_the_least_norm_relay_that_cancels_at_all_antennas_but_a_users_own():
    channels = overheard(np.random.default_rng(0), 3, 5, 6, [0, 0, 2, -1])
    made = design("effin", channels, 100.0, 1e5)
    pairs = [(j, i) for j, owner in enumerate([0, 1, 2, 0, 0, 2, -1]) for i in range(3) if i != owner]
    for h, f, g, relay in zip(*channels.matrices, made.relay, strict=True):
        rows = np.array([np.kron(g[j], f[:, i]) for j, i in pairs])
        np.testing.assert_allclose(relay.ravel(), -np.linalg.pinv(rows) @ [h[pair] for pair in pairs], atol=1e-10)
        assert abs(h + g @ relay @ f)[3, 0] > 1e-3


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 3), st.integers(0, 2))
def test_nothing_leaks_and_each_scheme_beats_the_one_before(seed, k, count, spare):
    rng = np.random.default_rng(seed)
    owners = rng.integers(-1, k, count)
    further = max((owners != i).sum() for i in range(k))
    channels, rate = overheard(rng, k, 6, max(k, k - 1 + further) + spare, owners), 1.0
    for scheme in ("effin", "optin", "joint"):
        check_size(scheme, k, 6, channels.antennas, eve_antennas=further)
        rates = evaluate(channels, design(scheme, channels, 300.0, 1e7))
        assert rates.leakage.max() < 1e-9
        assert rates.relay_power <= 1e7 * (1 + 1e-9)
        assert rates.secrecy.sum() >= rate * (1 - 1e-6)
        rate = rates.secrecy.sum()


@pytest.mark.parametrize(
    ("scheme", "n", "message"), [("effin", 3, "4 relay"), ("optin", 3, "4 relay"), ("optin-dense", 6, "optin-dense")]
)
def test_validation_refuses_what_the_scheme_would(scheme, n, message):
    with pytest.raises(InputError, match=message) as early:
        check_size(scheme, 3, 4, n, eve_antennas=2)
    with pytest.raises(InputError) as late:
        design(scheme, overheard(np.random.default_rng(1), 3, 4, n, [0, 1, 2]), 10.0, 100.0)
    assert str(early.value) == str(late.value)


@pytest.mark.parametrize(("scheme", "loop"), [("ic-fs", 0), ("repeater-os", 0), ("joint", 1e-3), ("shielded", 1e-3)])
def test_being_told_pays(scheme, loop):
    channels = overheard(np.random.default_rng(2), 2, 64, 4, [0, 1, -1])
    told, untold = (
        evaluate(
            channels, design(scheme, known, 1e3, 1e4, self_interference=loop), self_interference=loop
        ).secrecy.sum()
        for known in (channels, channels.without_eavesdroppers())
    )
    assert told > 1.2 * untold


@pytest.mark.parametrize(("n", "dimensions"), [(2, 1), (4, 2), (6, 2)])
def test_shielded_gives_its_noise_a_dimension_for_each_unknown_antenna(n, dimensions):
    known, _ = statistical(overheard(np.random.default_rng(3), 3, 8, n, [0, 1, 2]))
    stated = design("shielded", known.without_eavesdroppers(), 1e3, 1e4, noise_dimensions=dimensions)
    np.testing.assert_array_equal(design("shielded", known, 1e3, 1e4).noise, stated.noise)


def test_robust_holds_off_second_antennas_of_which_it_knows_only_the_mean_gains():
    channels = overheard(np.random.default_rng(4), 3, 48, 6, [0, 1, 2])
    known, errors = statistical(channels)
    made = {name: design(name, known, 1e6, 1e7, csi_error=errors) for name in ("robust", "shielded", "joint")}
    robust, shielded, joint = (secrecy(channels, each) for each in made.values())
    assert robust > shielded > 3 * joint
    assert made["robust"].noise is None


@pytest.mark.parametrize(("scheme", "k", "n"), [("jammer", 1, 4), ("jammer", 2, 5), ("robust", 2, 3), ("jammer", 2, 1)])
def test_more_knowledge_of_the_antennas_is_better(scheme, k, n):
    channels = overheard(np.random.default_rng(5), k, 128, n, [0, -1, -1])
    known, errors = statistical(channels)
    untold, by_mean_gains, told = (
        secrecy(channels, design(scheme, given, 1e5, 1e5, csi_error=variances))
        for given, variances in ((channels.without_eavesdroppers(), 0), (known, errors), (channels, 0))
    )
    assert told > 1.05 * by_mean_gains
    assert by_mean_gains >= 0.99 * untold
