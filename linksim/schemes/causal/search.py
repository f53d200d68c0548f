"""The search for taps and powers: from a low SNR on a coarse grid, to the true one on every subcarrier.

At a low SNR the rate has few optima. Each round lowers the noise that is added at the UEs, and lets the streams that
have faded try again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linksim.model import Channels, Design, PerLink
from linksim.model.relay_power import relay_power_per_antenna
from linksim.numerics.arrays import BoolArray, FloatArray, power
from linksim.numerics.noise import complex_normal
from linksim.schemes.causal.objective import Objective, Trial
from linksim.schemes.causal.overrun import Overrun
from linksim.schemes.causal.problem import Grid, Task, relayed_delays
from linksim.schemes.causal.rounds import Candidate, ascend

_STEPS, _FINE_STEPS = 20, 12
_NOISY_ROUNDS = 5
_LAST_FLOOR = 3.0
# A faded stream tries again with this share of its user's mean power.
_REVIVAL = 0.3
# Rounds end once they add less than this share.
_LEAST_GAIN = 2e-3
# A stream that gives less than this share of the mean secrecy rate is switched off.
_NEGLIGIBLE = 1e-3
# Up to this many coefficients in the taps, rounds are cheap, and the search makes more of them from more starts.
_FEW_COEFFICIENTS = 320


class _Effort(NamedTuple):
    """The starts, the most rounds after them, and the rounds on every subcarrier before the last."""

    starts: int
    rounds: int
    fine_rounds: int


def search(task: Task, given: Channels) -> Design:
    """A design that keeps the relay's budget on the channels as `given`, and in the mean over their errors."""
    cheap = task.length * given.antennas**2 <= _FEW_COEFFICIENTS and given.subcarriers <= 300
    effort = _Effort(starts=4, rounds=8, fine_rounds=5) if cheap else _Effort(starts=1, rounds=2, fine_rounds=1)
    overrun, span = Overrun.of(task), task.length + float(np.ptp(relayed_delays(task.impulses)))
    coarse, middle, fine = (Grid.of(task, _step(task, least)) for least in (1.5 * span, 5 * span, np.inf))
    best = _regridded(_best_start(task, coarse, overrun, effort.starts), coarse, middle)
    objective = Objective(task, middle, overrun)
    for _ in range(effort.rounds):
        before, best = best.value, ascend(objective, best, _STEPS)
        if best.value - before < _LEAST_GAIN * abs(best.value):
            break
    return _finished(task, given, Objective(task, fine, overrun), _regridded(best, middle, fine), effort.fine_rounds)


def _step(task: Task, least: float) -> int:
    """The largest spacing that leaves at least so many frequencies, and 128."""
    size = task.carrier.fft_size
    return max((step for step in range(1, 33) if size % step == 0 and size / step >= max(least, 128)), default=1)


def _regridded(candidate: Candidate, old: Grid, new: Grid) -> Candidate:
    """On another grid, where its value is not known."""
    powers = np.zeros((len(candidate.powers), len(new.shares)))
    powers[:, new.nearest] = candidate.powers[:, old.nearest]
    return Candidate(candidate.taps, powers, candidate.prices)


def _best_start(task: Task, grid: Grid, overrun: Overrun | None, starts: int) -> Candidate:
    """The starts differ in their first noise. The fourth leaves out the user who has gained least so far."""
    able, snrs = task.tx_power > 0, (power(grid.h) @ grid.shares).max(axis=1)
    objective = Objective(task, grid, overrun)

    def climb(members: BoolArray, first_floors: FloatArray) -> Candidate:
        candidate = _start(task, grid, members)
        for n, floors in enumerate(np.geomspace(first_floors.clip(_LAST_FLOOR), _LAST_FLOOR, _NOISY_ROUNDS)):
            least = _REVIVAL * (candidate.powers @ grid.shares)[:, None] * (grid.shares > 0)
            revived = candidate._replace(powers=np.maximum(candidate.powers, least))
            # In the first rounds the added noise covers the interference.
            late = overrun if starts > 1 or n >= _NOISY_ROUNDS - 2 else None
            candidate = ascend(Objective(task, grid, late, floors), revived, _STEPS)
        return ascend(objective, candidate, _STEPS) if starts > 1 else candidate

    even = np.full(len(snrs), snrs.max() / 10)
    best = max((climb(able, floors) for floors in (snrs / 2, snrs / 200, even)[:starts]), key=lambda c: c.value)
    if starts > 3 and able.sum() > 1:
        gains = np.where(able, Trial(objective, best.taps, best.powers).terms.secrecy @ grid.shares, np.inf)
        best = max(best, climb(able & (np.arange(len(able)) != gains.argmin()), even), key=lambda c: c.value)
    return best


def _start(task: Task, grid: Grid, members: BoolArray) -> Candidate:
    """Even powers for the `members`, (K,), and a relay that forwards nothing and jams a little."""
    users, antennas = len(members), task.channels.antennas
    noises = min(users - 1, antennas)
    taps = np.zeros((antennas, antennas + noises, task.length), complex)
    beams = complex_normal(np.random.default_rng(0), (antennas, noises))
    taps[:, antennas:, 0] = beams * np.sqrt(0.3 / max(beams.size, 1) / (grid.width * len(grid.shares)))
    powers = 1.0 * (members[:, None] & (grid.shares > 0))
    return Candidate(taps, powers / (powers @ grid.shares).clip(1e-9)[:, None], np.full(users + 1, 0.3))


def _finished(task: Task, given: Channels, objective: Objective, best: Candidate, rounds: int) -> Design:
    """After the last rounds, in which the budget allows for what the exact formula finds beyond the objective's."""
    grid = objective.grid
    unaware = Objective(replace(task, errors=PerLink(*(0 * e for e in task.errors)), echo=0.0), grid, None)

    def design(candidate: Candidate) -> tuple[Design, float]:
        """The design, and the share of the relay's budget that it uses unseen by the objective."""
        made = task.design(candidate.taps, candidate.powers[:, grid.nearest])
        sent = relay_power_per_antenna(given.f, made, task.self_interference, task.impulses).sum()
        return made, sent / task.relay_power - Trial(unaware, candidate.taps, candidate.powers).usage[-1]

    for stiffness in (*[5.0] * rounds, 30.0):
        budget = np.clip(np.nan_to_num(1 - design(best)[1], nan=1), 0.3, 3)
        best = ascend(objective, best, _FINE_STEPS, budget, stiffness)
    best = _pruned(objective, best)
    made, unseen = design(best)
    used = Trial(objective, best.taps, best.powers).usage[-1] + unseen
    if not np.isfinite(used):
        return Design.outage(given)
    return made.with_output_gain(used**-0.5) if used > 1 else made


def _pruned(objective: Objective, candidate: Candidate) -> Candidate:
    """Without the streams that give next to nothing, and within the base stations' budgets."""
    secrecy = Trial(objective, candidate.taps, candidate.powers).terms.secrecy
    gains = secrecy[secrecy > 0]
    powers = np.where(secrecy > _NEGLIGIBLE * gains.sum() / max(len(gains), 1), candidate.powers, 0)
    return candidate._replace(powers=powers / (powers @ objective.grid.shares).clip(1)[:, None])
