"""The search's objective against finite differences, and against the exact formulas."""

from dataclasses import replace

import numpy as np
import pytest

from linksim import Channels, Design, evaluate
from linksim.model import PerLink
from linksim.model.isi import beyond_prefix
from linksim.model.numerology import Numerology
from linksim.model.spectrum import aclr_db
from linksim.schemes.causal.mask import MARGIN_DB, Emission, Mask, with_filters
from linksim.schemes.causal.objective import Objective, Trial
from linksim.schemes.causal.overrun import Overrun
from linksim.schemes.causal.problem import Grid, Task
from linksim.schemes.causal.search import search
from linksim.schemes.solvers.utility import Utility
from tests.oracle import gaussian, multipath

CARRIER = Numerology.lte(1.4)
EXACT = PerLink(np.zeros((3, 3)), np.zeros((4, 3)), np.zeros((3, 4)))
ERRORS = PerLink(np.full((3, 3), 2e-3), np.tile([1e-3, 4e-3, 9e-3], (4, 1)), np.tile([[3e-3], [1e-3], [6e-3]], 4))


def case(profile="eva", latency_ns=300, length=9, **changes):
    """A task with unequal budgets, and random taps and powers."""
    rng = np.random.default_rng(0)
    channels = multipath(rng, 3, 4, CARRIER, profile)
    task = Task(channels, channels.impulses, EXACT, np.array([2e4, 5e4, 1e4]), 3e5, CARRIER, latency_ns, length, 0, 0)
    grid = Grid.of(task, 1)
    taps = gaussian(rng, 4, 6, length) * np.array([1e-3] * 4 + [2e-2] * 2)[:, None]
    return replace(task, **changes), grid, taps, rng.uniform(0.5, 1.5, (3, 128)) * (grid.shares > 0)


def trial(task, grid, taps, powers, floor=0.0):
    return Trial(Objective(task, grid, Overrun.of(task), floor), taps, powers)


def nats(rates):
    return (rates.rate - rates.leakage).sum() * np.log(2) / 72


def watched(task, known):
    """The task with a second antenna at UE 1 and an outsider's, whose links are known or have unequal mean gains."""
    rng, impulses = np.random.default_rng(5), task.impulses
    h, g = (np.concatenate([x, known * abs(x[:2]) * gaussian(rng, *x[:2].shape)]) for x in (impulses.h, impulses.g))
    impulses = replace(impulses, h=h, g=g)
    h, f, g = (impulses.spectrum(link, CARRIER.bins).transpose(2, 0, 1) for link in impulses.links)
    channels = Channels(h[:, :3], f, g[:, :3], impulses, eve_h=h[:, 3:], eve_g=g[:, 3:], eve_owners=[1, -1])
    gains = (not known) * np.array([[0.5], [2.0]])
    errors = PerLink(
        np.vstack([task.errors.h, gains * [1, 2, 3]]), task.errors.f, np.vstack([task.errors.g, gains * np.ones(4)])
    )
    return replace(task, channels=channels, impulses=impulses, errors=errors)


def more_noises(taps):
    return np.concatenate([taps, 2e-2 * gaussian(np.random.default_rng(6), 4, 2, taps.shape[2])], axis=1)


SECRET_BITS = Utility(2.0, 1e-3, 1.2, False)


@pytest.mark.parametrize("variant", ["plain", "distortion", "secret bits", "filters", "statistical"])
def test_slopes_are_those_of_finite_differences(variant):
    task, _, taps, powers = case(errors=ERRORS, self_interference=1e-4, echo=2e-2)
    if variant != "plain":
        task = replace(task, evm=0.08, relay_evm=0.05, utility=SECRET_BITS if variant == "secret bits" else Utility())
    if variant == "filters":
        task = with_filters(replace(task, aclr_db=40))
    if variant == "statistical":
        task, taps = watched(task, known=False), more_noises(taps)
    grid, prices, rng = Grid.of(task, 1), np.array([0.1, 0.2, 0.3, 0.4]), np.random.default_rng(1)
    floor = np.array([0.5, 0, 2, 1, 3])[: len(grid.h)]

    def merit(taps, powers):
        at = trial(task, grid, taps, powers, floor)
        return at.value - prices @ at.usage

    by_taps, by_powers = trial(task, grid, taps, powers, floor).slopes(prices)
    for columns in (slice(4), slice(4, None)):
        move = np.zeros_like(taps)
        move[:, columns] = 1e-8 * gaussian(rng, *taps[:, columns].shape)
        change = merit(taps + move, powers) - merit(taps - move, powers)
        assert change == pytest.approx(4 * np.vdot(by_taps, move).real, rel=1e-5)
    move = 1e-5 * rng.standard_normal(powers.shape)
    change = merit(taps, powers * np.exp(move)) - merit(taps, powers * np.exp(-move))
    assert change == pytest.approx(2 * (by_powers * move).sum(), rel=1e-5)


@pytest.mark.parametrize("self_interference", [0, 3e-4])
def test_value_and_power_are_those_of_the_exact_formulas(self_interference):
    task, grid, taps, powers = case("epa", 100, 6, self_interference=self_interference)
    powers *= np.arange(128) % 3 == np.arange(3)[:, None]
    at = trial(task, grid, taps, powers)
    exact = evaluate(task.channels, task.design(taps, powers[:, grid.nearest]), self_interference=self_interference)
    assert at.value == pytest.approx(nats(exact), abs=5e-3)
    assert at.usage[-1] * task.relay_power == pytest.approx(exact.relay_power, rel=2e-3)


def test_distortion_further_antennas_and_filters_count_as_in_the_exact_formulas():
    task, _, taps, powers = case("epa", 100, 4, evm=0.03, relay_evm=0.1, aclr_db=45)
    task, taps = with_filters(watched(task, known=True)), more_noises(taps) * np.array([3, 1, 0.3, 0.1])[:, None, None]
    grid = Grid.of(task, 1)
    design, at = task.design(taps, powers[:, grid.nearest]), trial(task, grid, taps, powers)
    exact, perfect = evaluate(task.channels, design, evm=0.03, relay_evm=0.1), evaluate(task.channels, design)
    assert abs(nats(exact) - nats(perfect)) > 1
    assert at.value == pytest.approx(nats(exact), abs=0.1)
    assert at.usage[-1] * task.relay_power == pytest.approx(exact.relay_power, rel=0.01)


def test_noise_through_unknown_links_jams_about_as_a_sample_of_them_does():
    task, _, taps, powers = case("epa", 100, 1)
    task, taps = watched(task, known=False), more_noises(taps)
    taps[:, 4:, 0] = 0.1 * np.diag([1, 1.2, 0.8, 1])
    grid, rng = Grid.of(task, 1), np.random.default_rng(7)
    design, (h, f, g) = task.design(taps, powers[:, grid.nearest]), task.channels.matrices
    draws = (
        [x + np.sqrt(e) * gaussian(rng, *x.shape) for x, e in zip((h, f, g), task.errors, strict=True)]
        for _ in range(5)
    )
    sample = np.mean([nats(evaluate(task.channels.with_matrices(*x), replace(design, taps=None))) for x in draws])
    unjammed = trial(replace(task, errors=task.errors._replace(g=0 * task.errors.g)), grid, taps, powers).value
    assert abs(trial(task, grid, taps, powers).value - sample) < 0.35 * (sample - unjammed)


def test_the_mask_has_the_exact_aclr_and_the_slopes_of_finite_differences():
    task, grid, taps, powers = case(aclr_db=45)
    task, powers, rng = with_filters(task), powers[:, grid.nearest], np.random.default_rng(1)
    taps[:, :4] *= 30
    exact = aclr_db(task.channels.f, task.design(taps, powers), task.impulses, relay_noise=7)
    usage = Emission(Mask(task, False, 1), taps, powers, 7).usage
    assert 45 + MARGIN_DB - 10 * np.log10(usage.max()) == pytest.approx(exact, abs=1e-6)

    mask, prices = Mask(replace(task, errors=ERRORS), True, 4), np.array([0.2, 0.7])
    by_taps, by_powers = Emission(mask, taps, powers, 7).slopes(prices)
    move, push = 1e-7 * gaussian(rng, *taps.shape), 1e-5 * rng.standard_normal(powers.shape)
    up, down = (prices @ Emission(mask, taps + s * move, powers + s * push, 7).usage for s in (1, -1))
    assert up - down == pytest.approx(4 * np.vdot(by_taps, move).real + 2 * (by_powers * push).sum(), rel=1e-5)


def test_the_smear_of_a_noise_outside_the_band_is_that_of_the_exact_formula():
    task, grid, taps, powers = case("epa", 0, 8)
    taps[:, :4], taps[:, 4:] = 0, 3 * taps[:, 4:, :1] * np.array([1, -7, 21, -35, 35, -21, 7, -1])
    powers[1:] = 0
    design = task.design(taps, powers[:, grid.nearest])
    exact = nats(evaluate(task.channels, design))
    synchronous = nats(evaluate(task.channels, Design.from_blocks(design.relay, design.powers, design.noise)))
    assert synchronous - exact > 0.3
    assert exact - 0.3 * (synchronous - exact) < trial(task, grid, taps, powers).value <= exact


@pytest.mark.parametrize(("profile", "latency_ns"), [("etu", 300), ("epa", 4000)])
def test_the_overrun_is_a_close_bound_on_the_interference(profile, latency_ns):
    task, _, taps, _ = case(profile, latency_ns)
    taps[:, :4] *= 30
    design = task.design(taps[:, :4], np.ones((3, 72)))
    overrun = Overrun.of(task)
    modelled = (abs(overrun.direct + overrun.relayed @ taps[:, :4].ravel()) ** 2).sum(axis=(1, 2))
    paths = [task.impulses.links[0], task.impulses.through(design.taps)]
    exact = (
        np.einsum("jjm->j", beyond_prefix(task.impulses, paths, np.eye(3)[:, :, None] * design.powers.T + 0j)[1]).real
        / 72
    )
    assert (exact < modelled).all()
    assert (modelled < 2.2 * exact).all()


@pytest.fixture(scope="module")
def neutralizing():
    """A task with the taps and powers that are best without errors, where errors cost most."""
    task, grid, _, _ = case("epa", 100, 5)
    design = search(task, task.channels)
    powers = np.zeros((3, 128))
    powers[:, grid.nearest] = (design.powers / task.units[0]).T
    return task, grid, design.taps.columns / np.sqrt(task.units[1]), powers


@pytest.mark.parametrize("link", "hfg")
def test_errors_cost_about_what_a_sample_of_them_does(neutralizing, link):
    task, grid, taps, powers = neutralizing
    channels, errors = task.channels, EXACT._replace(**{link: 3 * getattr(ERRORS, link)})
    design, rng, sample = task.design(taps, powers[:, grid.nearest]), np.random.default_rng(2), []
    for _ in range(20):
        links = zip((channels.h, channels.f, channels.g), errors, strict=True)
        drawn = Channels(*(x + np.sqrt(e) * gaussian(rng, *x.shape) for x, e in links), channels.impulses)
        rates = evaluate(drawn, design)
        sample.append((nats(rates), rates.relay_power / task.relay_power))
    exact, at = trial(task, grid, taps, powers), trial(replace(task, errors=errors), grid, taps, powers)
    value, used = np.mean(sample, axis=0)
    known_use = evaluate(channels, design).relay_power / task.relay_power
    assert exact.value - value > 2
    assert exact.value - at.value == pytest.approx(exact.value - value, rel=0.08)
    assert at.usage[-1] - exact.usage[-1] == pytest.approx(used - known_use, abs=0.004)


def test_an_echo_costs_about_what_a_sample_of_loops_does(neutralizing):
    task, grid, taps, powers = neutralizing
    channels, design, rng = task.channels, task.design(taps, powers[:, grid.nearest]), np.random.default_rng(3)
    sample, echo = [], 5e-4
    for _ in range(20):
        closed = np.linalg.inv(np.eye(4) - design.relay @ (np.sqrt(echo) * gaussian(rng, 72, 4, 4)))
        sample.append(
            nats(evaluate(channels, Design.from_blocks(closed @ design.relay, design.powers, closed @ design.noise)))
        )
    cost = nats(evaluate(channels, replace(design, taps=None))) - np.mean(sample)
    modelled = trial(task, grid, taps, powers).value - trial(replace(task, echo=echo), grid, taps, powers).value
    assert cost > 2
    # The model errs on the safe side: it takes what the echo brings to the UEs as independent.
    assert cost < modelled < 1.4 * cost
