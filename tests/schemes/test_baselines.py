import numpy as np
import pytest

from linksim import Channels, Design, InputError, design, evaluate
from tests.oracle import dense_rates, rayleigh

BASELINES = ("ic-fs", "ic-os", "repeater-fs", "repeater-os")


def test_sharing_by_hand():
    """Without a relay, user 1 is secret on subcarriers 0 and 2, and user 2 on 1, on 2 more so, and nobody on 3."""
    h = np.sqrt([[[4, 2], [1, 1]], [[1, 1], [2, 4]], [[2, 1], [1, 4]], [[1, 2], [2, 1]]])
    channels = Channels(h, np.ones((4, 1, 2)), np.ones((4, 2, 1)))
    full, orthogonal = (design(scheme, channels, [2, 6], 100) for scheme in ("ic-fs", "ic-os"))
    np.testing.assert_allclose(full.powers, [[2, 0], [0, 3], [0, 3], [0, 0]])
    np.testing.assert_allclose(orthogonal.powers, [[2, 0], [0, 0], [0, 6], [0, 0]])
    np.testing.assert_allclose(evaluate(channels, full).secrecy, np.log2([9 / 3, (13 / 4) ** 2]))
    assert not full.relay.any()


@pytest.mark.parametrize("scheme", BASELINES)
def test_no_shift_of_power_among_a_users_subcarriers_helps(scheme):
    channels = rayleigh(np.random.default_rng(0), 3, 30, 2)
    options = {"repeater_gain": "paper"} if "repeater" in scheme else {}
    made = design(scheme, channels, 30.0, 20.0, **options)
    assert (made.powers > 0).sum(axis=1).max() == 1
    best = evaluate(channels, made).secrecy
    assert best.all()
    rng = np.random.default_rng(1)
    for _ in range(20):
        powers = made.powers * rng.uniform(0.95, 1.05, made.powers.shape)
        shifted = Design.from_blocks(made.relay, powers * 30 / powers.sum(axis=0))
        assert (evaluate(channels, shifted).secrecy <= best + 1e-12).all()


@pytest.mark.parametrize("scheme", ["ic-os", "repeater-os"])
def test_orthogonal_portions_are_fixed(scheme):
    powers = design(scheme, rayleigh(np.random.default_rng(2), 3, 90, 2), 1e3, 1e2).powers
    subcarriers, users = np.nonzero(powers)
    assert set(users) == {0, 1, 2}
    assert np.array_equal(subcarriers // 30, users)


@pytest.mark.parametrize("scheme", ["repeater-fs", "repeater-os"])
def test_the_repeater_spends_its_budget_and_the_papers_exceeds_it(scheme):
    channels = rayleigh(np.random.default_rng(3), 2, 8, 2)
    made, paper = (design(scheme, channels, 10.0, 64.0, repeater_gain=rule) for rule in ("budget", "paper"))
    np.testing.assert_allclose(made.relay_matrix(), made.relay[0, 0, 0] * np.eye(16))
    np.testing.assert_allclose(paper.relay_matrix(), 2 * np.eye(16))
    assert dense_rates(channels, made)[2] == pytest.approx(64)
    assert dense_rates(channels, paper)[2] > 65
    with pytest.raises(InputError, match=r"repeater_gain is 'papr'.*'paper'"):
        design(scheme, channels, 10.0, 64.0, repeater_gain="papr")


@pytest.mark.parametrize("scheme", ["repeater-fs", "repeater-os"])
@pytest.mark.parametrize("relay_power", [1.0, 1e3, 1e7])
def test_the_best_gain_is_that_of_a_fine_search(scheme, relay_power):
    channels = rayleigh(np.random.default_rng(4), 3, 24, 4)

    def secrecy(budget, rule):
        rates = evaluate(channels, design(scheme, channels, 300.0, budget, repeater_gain=rule))
        assert rates.relay_power <= budget * (1 + 1e-9)
        return rates.secrecy.sum()

    searched = max(secrecy(budget, "budget") for budget in [0, *relay_power / np.logspace(0, 8, 81)])
    assert secrecy(relay_power, "best") == pytest.approx(searched, rel=0.005)


def test_a_strong_repeater_gains_by_backing_off():
    channels = rayleigh(np.random.default_rng(4), 3, 24, 4)
    best, full = (design("repeater-fs", channels, 300.0, 1e7, repeater_gain=rule) for rule in ("best", "budget"))
    assert evaluate(channels, best).secrecy.sum() > 1.3 * evaluate(channels, full).secrecy.sum()


def test_the_best_gain_allows_for_self_interference():
    """With the direct paths blocked the repeater is all there is, and at its full budget it deafens itself."""
    drawn = rayleigh(np.random.default_rng(5), 2, 16, 2)
    channels = Channels(0 * drawn.h, drawn.f, drawn.g)

    def secrecy(budget, rule):
        made = design("repeater-fs", channels, 300.0, budget, repeater_gain=rule, self_interference=0.01)
        return evaluate(channels, made, self_interference=0.01).secrecy.sum()

    assert secrecy(1e6, "best") >= 0.97 * max(secrecy(budget, "budget") for budget in np.logspace(0, 6, 13))
