"""What the scheme promises."""

import tracemalloc
from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given, settings

import linksim
from linksim import Channels, InputError, Numerology, design, evaluate
from linksim.model.spectrum import aclr_db
from linksim.schemes.causal import search
from linksim.schemes.causal.problem import Task
from linksim.schemes.causal.rivals import Judge
from linksim.schemes.causal.rounds import ascend
from linksim.schemes.causal.scheme import _denoised
from linksim.schemes.causal.size import peak_bytes
from linksim.schemes.solvers.uncertainty import error_variances
from linksim.schemes.solvers.utility import Utility
from tests.oracle import gaussian, multipath, rayleigh
from tests.schemes.test_promises import problems

NARROW = Numerology.lte(1.4)
TX, RELAY = 72 * 10**2.5, 72 * 10**3.5


@cache
def drawn(seed=0, carrier=NARROW, profile="epa"):
    return multipath(np.random.default_rng(seed), 3, 4, carrier, profile)


def bare(channels):
    return Channels(channels.h, channels.f, channels.g)


def secrecy(channels, made, **options):
    return evaluate(channels, made, **options).secrecy.sum()


@pytest.mark.parametrize(("mhz", "latency_ns", "least"), [(1.4, 300, 0.82), (10, 100, 0.6), (10, 300, 0.5)])
def test_it_keeps_a_share_of_the_ideal_relays_rate_within_the_budgets(mhz, latency_ns, least):
    carrier, rates = Numerology.lte(mhz), []
    tx_power = carrier.subcarriers * 10**2.5
    for seed in range(2):
        channels = drawn(seed, carrier)
        made = design("causal", bare(channels), tx_power, 10 * tx_power, latency_ns=latency_ns)
        assert (made.taps.latency_s, made.taps.carrier) == (latency_ns / 1e9, carrier)
        assert (made.powers.sum(axis=0) <= tx_power * (1 + 1e-9)).all()
        assert evaluate(bare(channels), made).relay_power <= 10 * tx_power * (1 + 1e-9)
        assert evaluate(channels, made).relay_power <= 10 * tx_power * 1.01
        rates.append([secrecy(channels, each) for each in (made, design("joint", channels, tx_power, 10 * tx_power))])
    causal, ideal = np.sum(rates, axis=0)
    assert least < causal / ideal < 1


@pytest.mark.parametrize(("mhz", "profile", "limit", "least"), [(1.4, "epa", 45, 0.58), (5, "eva", 33, 0.45)])
def test_it_keeps_the_aclr_on_the_true_paths_though_it_knows_only_the_subcarriers(mhz, profile, limit, least):
    channels = drawn(1, Numerology.lte(mhz), profile)
    budgets = channels.subcarriers * 10**2.5, channels.subcarriers * 10**3.5
    made = design("causal", bare(channels), *budgets, latency_ns=300, aclr_db=limit)
    assert limit < aclr_db(channels.f, made, channels.impulses) < limit + 4
    assert evaluate(bare(channels), made).relay_power <= budgets[1] * (1 + 1e-9)
    assert secrecy(channels, made) > least * secrecy(channels, design("joint", channels, *budgets))


def test_a_limit_that_no_taps_can_keep_leaves_the_jammer():
    channels = multipath(np.random.default_rng(0), 2, 2, Numerology.plain(4), "flat")
    assert design("causal", channels, 1e3, 1e4, taps=2, aclr_db=80).taps is None


def test_knowing_the_distortion_pays():
    evms, budgets = {"evm": 0.02, "relay_evm": 0.08}, (30 * TX, 30 * RELAY)
    aware, unaware = (design("causal", drawn(), *budgets, taps=4, **options) for options in (evms, {}))
    assert secrecy(drawn(), aware, **evms) > 1.05 * secrecy(drawn(), unaware, **evms)


def test_for_secret_bits_it_beats_every_plain_reduction_of_the_power():
    channels, errors, strong = drawn(), error_variances(3e-4, drawn()), 1e3 * TX
    utility = Utility.of(channels, "secret-bits", 6, 0.01, errors)
    judge = Judge(Task(channels, channels.impulses, errors, TX, RELAY, NARROW, 100, 3, utility=utility), timed=True)
    made = partial(design, "causal", channels, relay_power=RELAY, taps=3, csi_error=errors)
    aware = made(strong, objective="secret-bits", max_bits=6)
    assert aware.tx_power.max() < 0.01 * strong
    assert judge.value(aware) > max(judge.value(made(strong * share)) for share in (1, 1e-2, 1e-3, 1e-4))


def test_further_antennas_are_allowed_for_by_their_links_or_by_their_mean_gains():
    rng, near = np.random.default_rng(3), bare(drawn())
    far = multipath(rng, 3, 4, NARROW)
    true, blank = (Channels(near.h, near.f, near.g, eve_h=x * far.h[:, :1], eve_g=x * far.g[:, :1]) for x in (1, 0))
    rows = np.array([[0], [0], [0], [1.0]])
    unaware, statistical, instantaneous = (
        secrecy(true, design("causal", known, TX, RELAY, taps=4, csi_error=error))
        for known, error in ((near, 0), (blank, (rows * np.ones(3), 0, rows * np.ones(4))), (true, 0))
    )
    assert 1.3 * unaware < statistical < instantaneous


def test_without_delays_one_tap_does_what_the_ideal_relay_does():
    channels = drawn(profile="flat")
    made = design("causal", channels, TX, RELAY, latency_ns=0, taps=1)
    assert len(made.taps.relay) == 1
    assert secrecy(channels, made) == pytest.approx(secrecy(channels, design("robust", channels, TX, RELAY)), rel=0.02)


def test_the_samples_give_the_formulas_rates_at_the_snrs_of_a_cell_corner():
    keys = {"seed": 1, "schemes": ["causal", "jammer"], "network.users": 3, "network.relay_antennas": 4}
    keys |= {"ofdm.lte_bandwidth_mhz": 1.4, "ofdm.symbols_per_block": 140, "channel.model": "eva", "stop.drops": 3}
    keys |= {"layout.placement": "corner", "layout.site_distance_m": 500, "layout.time_of_flight": True}
    blocks = linksim.run(linksim.Scenario(keys | {"power.tx_dbm": 37, "power.relay_dbm": 30}), workers=1).blocks
    causal, jammer = (blocks[blocks.scheme == name] for name in keys["schemes"])
    # 72 subcarriers of 140 symbols measure a rate to 1 bit. The relay's noise is not white, which adds a few.
    assert np.allclose(causal.measured_rate, causal.rate, atol=8)
    assert (causal.measured_leakage < causal.leakage + 4).all()
    assert np.allclose(causal.measured_relay_power, causal.relay_power, rtol=0.08)
    assert not causal.gain_control.any()
    assert causal.secrecy_rate.sum() > 1.3 * jammer.secrecy_rate.sum()


def test_where_taps_cannot_help_it_is_the_jammer():
    channels = rayleigh(np.random.default_rng(0), 3, 72, 4)
    made = design("causal", channels, TX, RELAY, taps=2)
    assert made.taps is None
    assert np.array_equal(made.noise, design("jammer", channels, TX, RELAY).noise)


def test_strong_self_interference_makes_it_the_jammer():
    assert design("causal", drawn(), TX, RELAY, latency_ns=300, taps=4, self_interference=300 / RELAY).taps is None


def test_rivals_are_judged_with_the_self_interference():
    channels = drawn()
    made = design("joint", channels, TX, RELAY)
    task = Task(channels, channels.impulses, error_variances(0, channels), np.full(3, TX), RELAY, NARROW, 0, 1, 1e-4, 0)
    judged = Judge(task, timed=True).value(made)
    assert judged == pytest.approx(secrecy(channels, made, self_interference=1e-4))
    assert 0 < judged < 0.9 * secrecy(channels, made)


def test_the_jammer_pays_for_a_short_prefix_as_the_taps_do():
    channels = drawn(0, Numerology.lte(1.4, 2), "etu")
    made, jammer = design("causal", channels, 30 * TX, 30 * RELAY), design("jammer", channels, 30 * TX, 30 * RELAY)
    assert secrecy(channels, jammer) < secrecy(channels, made) < secrecy(bare(channels), jammer)


def test_a_jammer_whose_noise_spills_is_turned_down():
    channels, budgets = drawn(0, Numerology.lte(1.4, 4), "etu"), (30 * TX, 300 * RELAY)
    made = design("causal", channels, *budgets, latency_ns=30_000, taps=1)
    assert made.taps is None
    assert secrecy(channels, made) > 1.05 * secrecy(channels, design("jammer", channels, *budgets))


def test_the_filter_is_as_short_as_the_prefix_asks():
    lengths = []
    for prefix, latency_ns in (("extended", 1000), ("normal", 100), ("normal", 2100), (3, 100)):
        channels = multipath(np.random.default_rng(0), 1, 1, Numerology.lte(1.4, prefix))
        lengths.append(len(design("causal", channels, TX, RELAY, latency_ns=latency_ns).taps.relay))
    assert lengths == [31, 10, 6, 4]


def test_taps_that_reach_beyond_the_prefix_are_kept_quiet():
    channels = drawn(profile="eva")
    usual, long = (design("causal", channels, 30 * TX, 30 * RELAY, taps=taps) for taps in (None, 16))
    assert secrecy(channels, long) > 0.95 * secrecy(channels, usual)


def test_knowing_the_size_of_the_error_pays():
    known, rng = drawn(), np.random.default_rng(1)
    aware, unaware = (design("causal", known, TX, RELAY, latency_ns=300, csi_error=error) for error in (0.03, 0))
    truths = [
        Channels(*(x + np.sqrt(0.03) * gaussian(rng, *x.shape) for x in (known.h, known.f, known.g)), known.impulses)
        for _ in range(6)
    ]
    assert sum(secrecy(true, aware) for true in truths) > 2 * sum(secrecy(true, unaware) for true in truths)
    assert np.mean([evaluate(true, aware).relay_power for true in truths]) < 1.02 * RELAY


def test_errors_that_differ_between_subcarriers_are_averaged_out():
    true, rng = drawn(), np.random.default_rng(1)
    noisy = Channels(*(x + 0.1 * gaussian(rng, *x.shape) for x in (true.h, true.f, true.g)))
    stated = error_variances(0.01, true)
    known, _, left = _denoised(noisy, stated, NARROW)
    for guess, truth, variances in zip((known.h, known.f, known.g), (true.h, true.f, true.g), left, strict=True):
        assert np.mean(abs(guess - truth) ** 2) < 1e-3
        assert 2e-4 < variances.mean() < 2e-3
    # An error as smooth as the channel, like that of an old report, stays; and so does detail beyond the stated error.
    assert _denoised(bare(true), stated, NARROW)[2].f == pytest.approx(stated.f, rel=0.01)
    assert np.array_equal(_denoised(noisy, error_variances(1e-3, true), NARROW)[0].f, noisy.f)


def test_self_interference_is_allowed_for():
    channels, loop = drawn(), 30 / RELAY
    aware, unaware = (design("causal", channels, TX, RELAY, self_interference=level) for level in (loop, 0))
    rates = evaluate(channels, aware, self_interference=loop)
    assert aware.taps is not None
    assert rates.relay_power <= RELAY * (1 + 1e-9)
    assert rates.secrecy.sum() > secrecy(channels, design("jammer", channels, TX, RELAY))
    assert evaluate(channels, unaware, self_interference=loop).relay_power > 1.1 * RELAY


def test_an_echo_finds_little_gain_round_the_loop_at_any_frequency():
    def loop_gain(made):
        return 0.01 * (abs(made.taps.response(np.arange(128))[:, :4]) ** 2).sum(axis=(0, 1)).max()

    aware, unaware = (design("causal", drawn(), TX, RELAY, latency_ns=300, echo=echo) for echo in (0.01, 0))
    assert loop_gain(aware) < 0.2 < 1 < loop_gain(unaware)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=6, deadline=None, derandomize=True)
@given(problems(4, 6))
def test_budgets_hold_and_rivals_are_matched_on_awkward_channels(problem):
    channels, tx_power, relay_power = problem
    made = design("causal", *problem, taps=2)
    rates = evaluate(channels, made)
    assert (made.powers.sum(axis=0) <= tx_power * (1 + 1e-9)).all()
    assert rates.relay_power <= relay_power * (1 + 1e-7)
    for rival in ("jammer", "ic-fs"):
        assert rates.secrecy.sum() >= secrecy(channels, design(rival, *problem)) * (1 - 1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"taps": 0}, "from 1 to 64"),
        ({"taps": 2.5}, "taps is 2.5"),
        ({"taps": 65}, "taps is 65"),
        ({"latency_ns": np.nan}, "latency_ns is nan"),
        ({"aclr_db": -45}, "aclr_db is -45"),
        ({"relay_evm": 3.5}, "relay_evm is 3.5"),
        ({"echo": -110}, "not in dB"),
        ({"carrier": Numerology.lte(1.4, "extended")}, "Leave it out"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        design("causal", drawn(), TX, RELAY, **options)


@pytest.mark.parametrize(("users", "antennas", "mhz", "taps"), [(3, 12, 10, 1), (6, 3, 5, 2), (2, 8, 1.4, 8)])
def test_a_design_keeps_within_its_estimate_of_memory(monkeypatch, users, antennas, mhz, taps):
    monkeypatch.setattr(
        search, "ascend", lambda objective, mask, start, _, *rest: ascend(objective, mask, start, 1, *rest)
    )
    carrier = Numerology.lte(mhz)
    channels = multipath(np.random.default_rng(0), users, antennas, carrier, "eva")
    design("causal", drawn(), TX, RELAY, taps=1)  # compiles
    tracemalloc.start()
    design("causal", channels, TX, RELAY, taps=taps, csi_error=1e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < peak_bytes(users, antennas, carrier, taps) < 4 * peak + (32 << 20)


def test_sixteen_antennas_fit_every_lte_carrier_and_too_many_are_refused_at_once():
    keys = {"schemes": ["causal"], "channel.model": "epa", "network.relay_antennas": 16}
    linksim.Scenario(keys | {"sweep": {"ofdm.lte_bandwidth_mhz": [1.4, 3, 5, 10, 15, 20]}})
    with pytest.raises(InputError, match=r"causal needs about .* GiB.* It fits with \d+ relay antennas"):
        linksim.Scenario(keys | {"network.relay_antennas": 64, "ofdm.lte_bandwidth_mhz": 20})
