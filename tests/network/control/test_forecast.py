"""The true block must look like one more of those that the controller imagines."""

import numpy as np
import pytest
from scipy import stats

import linksim
from linksim.network.control.forecast import Forecast
from linksim.network.control.quantiles import guided_limit, upper_limits
from linksim.network.record import Role
from linksim.study.work import draw
from tests.helpers import LAYOUT, assert_mean, point, under

SMALL = {"ofdm.lte_bandwidth_mhz": None, "ofdm.subcarriers": 24, "ofdm.waveform": False, "ofdm.symbols_per_block": 2}
LAWS = [stats.expon(), stats.norm(), stats.chi2(4), stats.gumbel_l()]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.dist.name)
def test_a_limit_is_exceeded_as_often_as_asked_or_in_the_far_tail_less(law):
    shares, rng = np.array([0.001, 0.01, 10 / 33]), np.random.default_rng(0)
    exceeded = law.sf([upper_limits(draws, shares) for draws in law.rvs((4000, 32), random_state=rng)])
    assert_mean(exceeded[:, 2], shares[2])
    for share, chances in zip(shares, exceeded.T, strict=True):
        if law is LAWS[0]:
            assert_mean(chances, share)
        assert chances.mean() <= share + 4 * stats.sem(chances)


@pytest.mark.parametrize("unexplained", [0.05, 1, 20])
@pytest.mark.parametrize("places", [[2, 16, 26, 31], [0, 6, 12, 19, 23, 27, 29, 31]])
def test_a_guided_limit_holds_however_good_the_guide(unexplained, places):
    rng, chances = np.random.default_rng(0), []
    for guides in rng.normal(size=(1500, 32)):
        known = np.argsort(guides)[places]
        limit = guided_limit(guides, known, 7 + 2 * guides[known] + unexplained * rng.normal(size=len(known)), 0.02)
        chances.append(stats.norm.sf(limit, 7, np.hypot(2, unexplained)))
    assert 0.002 < np.mean(chances) <= 0.02 + 4 * stats.sem(chances)


def figures(block):
    return block.eavesdroppers[Role.EVE].information.sum(), block.ues.information.sum()


@pytest.mark.parametrize(
    "keys",
    [
        {"csi.error_db": -15, "network.listeners": 1, "relay.timing_mismatch_ns": -30},
        {"csi.error_db": -15, "channel.model": "rayleigh", "relay.timing_mismatch_ns": 50},
        {"csi.error_db": -15, "channel.model": "rayleigh", "relay.timing_mismatch_ns": -50},
        {"channel.speed_kmh": 10, "csi.feedback_delay_ms": 2, "channel.model": "epa"},
        {"channel.speed_kmh": 10, "csi.feedback_delay_ms": 2, "channel.model": "rayleigh"},
        {"csi.mode": "pilots", "relay.phase_error_deg": 20, "power.relay_db": 42},
        {"csi.mode": "pilots", "channel.model": "rayleigh", "power.tx_db": 15},
        {"relay.phase_error_deg": 5},
        {"relay.gain_error_db": 1},
        {"relay.isolation_db": 40, "relay.residual": "echo"},
        LAYOUT | {"csi.error_db": -40, "layout.time_of_flight": True, "power.relay_noise_figure_db": 2},
    ],
    ids=lambda keys: " ".join(f"{key.split('.')[1]}={value}" for key, value in keys.items()),
)
def test_the_true_blocks_rank_among_the_imagined_ones_is_uniform(keys):
    at, ranks = point(SMALL, keys), []
    for number in range(40):
        drop, seen = draw(at, number), []

        def spy(knowledge, seen=seen):
            seen.append(knowledge)
            return linksim.design("effin", knowledge.reported, at.setup.tx_power, at.setup.relay_power)

        true = under(drop, spy).assessment
        if true.transmission.plan.design.feasible:
            imagined = Forecast(seen[0], drop, at.setup.schedule.reports[0]).assess(true.transmission.plan, 7)
            ranks.append((np.array([*map(figures, imagined)]) < figures(true)).sum(axis=0))
    assert len(ranks) >= 20
    for centred in np.transpose(ranks) - 3.5:
        # Four standard errors of the mean and of the variance of a rank from 0 to 7.
        assert abs(centred.mean()) < 4 * np.sqrt(5.25 / len(centred))
        assert abs(np.mean(centred**2) - 5.25) < 4 * np.sqrt(21 / len(centred))
