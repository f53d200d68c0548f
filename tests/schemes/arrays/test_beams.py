"""The textbook beams, and the schemes for one antenna on their effective channels."""

import numpy as np
import pytest
from scipy.linalg import eigh

from linksim import InputError, design, evaluate
from tests.helpers import assert_mean
from tests.oracle import gaussian
from tests.schemes.arrays.links import channels_of, random_channels, secrecy

BUDGETS = np.array([30.0, 200.0, 5.0])


def alignment(a, b):
    return abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize("antennas", [2, 4, 7])
def test_each_rule_gives_its_textbook_beam(antennas):
    channels, errors = (
        random_channels(0, 2, 3, antennas, 2, further=2, owners=[1, -1]),
        np.arange(15).reshape(5, 3) / 50,
    )
    made = {
        rule: design("ic-fs", channels, BUDGETS, 1, beams=rule, csi_error=(errors, 0, 0)).directions
        for rule in ("slnr", "mrt", "zf")
    }
    for i, rows in enumerate([[1, 2, 3, 4], [0, 2, 4], [0, 1, 3, 4]]):
        own, leaks = channels.h[1, [i], i], channels.all_h[1, rows, i]
        noise = (2 / BUDGETS[i] + errors[rows, i].sum()) * np.eye(antennas)
        expected = {
            "slnr": eigh(own.conj().T @ own, leaks.conj().T @ leaks + noise)[1][:, -1],
            "mrt": own[0].conj(),
            "zf": np.linalg.pinv(np.vstack([own, leaks]))[:, 0],
        }
        for rule, beam in expected.items():
            assert alignment(made[rule][1, i], beam) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("scheme", ["joint", "robust", "jammer", "repeater-fs", "optin-dense"])
def test_a_scheme_for_one_antenna_runs_on_the_effective_channels(scheme):
    channels = random_channels(1, 2, 2, 3, 4)
    made = design(scheme, channels, BUDGETS[:2], 50, beams="mrt", self_interference=1e-3)
    effective = channels.through_beams(made.directions)
    alone = design(scheme, effective, BUDGETS[:2], 50, self_interference=1e-3)
    assert secrecy(channels, made) == pytest.approx(secrecy(effective, alone))
    assert secrecy(channels, made) > 1


def test_without_a_direct_link_the_beam_aims_at_the_relay():
    channels = random_channels(2, 3, 1, 4)
    blocked = channels_of(0 * channels.h, channels.f, channels.g)
    assert alignment(design("joint", blocked, 10, 10).directions[2, 0], channels.f[2, 0, 0].conj()) == pytest.approx(1)


def test_goel_negi_spends_its_share_where_the_own_ue_hears_nothing():
    channels = random_channels(3, 5, 3, 4)
    made, own = design("goel-negi", channels, BUDGETS, 0, noise_share=0.3), channels.h[:, range(3), range(3)]
    np.testing.assert_allclose(made.powers, np.tile(0.7 * BUDGETS / 5, (5, 1)))
    np.testing.assert_allclose(made.tx_power, BUDGETS)
    np.testing.assert_allclose(own[:, :, None] @ made.station_noise, 0, atol=1e-12)
    np.testing.assert_allclose(design("uniform", channels, 0.7 * BUDGETS, 0).beams, made.beams)


@pytest.mark.parametrize(("antennas", "expected"), [(1, 3.205), (2, 2.062)])
def test_goel_negi_has_zhou_and_mckays_rate_against_a_noiseless_eavesdropper(antennas, expected):
    rng, rates = np.random.default_rng(antennas), []
    for _ in range(20):
        h = gaussian(rng, 1000, 1 + antennas, 1, 4)
        h[:, 1:] *= 1e4
        rates.append(secrecy(channels := channels_of(h), design("goel-negi", channels, 1e4, 0)) / 1000)
    assert_mean(rates, expected)


def test_uniform_is_the_plain_baseline_with_one_antenna():
    channels = random_channels(4, 6, 1, 1)
    rate = np.log2(1 + 2 * abs(channels.h) ** 2).sum()
    assert evaluate(channels, design("uniform", channels, 12, 0)).rate == pytest.approx([rate])


@pytest.mark.parametrize(
    ("scheme", "options", "message"),
    [
        ("goel-negi", {}, "network.base_station_antennas"),
        ("goel-negi", {"noise_share": -3}, "noise_share is -3"),
        ("joint", {"beams": "mmse"}, "beams is 'mmse'.*slnr"),
        ("beamforming", {"beams": "zf"}, "no option 'beams'"),
        ("beamforming", {"evm": 3.5}, "evm is 3.5.*fraction"),
    ],
)
def test_bad_options_are_named(scheme, options, message):
    with pytest.raises(InputError, match=message):
        design(scheme, random_channels(0, 2, 2, 1), 1, 1, **options)
