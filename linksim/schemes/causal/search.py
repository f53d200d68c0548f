"""The search for taps and powers: from a low SNR on a coarse grid, to the true one on every subcarrier.

At a low SNR the rate has few optima. Each round lowers the noise that is added at the UEs, and lets the streams that
have faded try again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linksim.model import Channels, Design, PerLink
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.sources import with_relay_distortion, with_station_distortion
from linksim.model.spectrum import aclr_db
from linksim.numerics.arrays import BoolArray, FloatArray, from_db, power
from linksim.numerics.noise import complex_normal
from linksim.schemes.causal.mask import MARGIN_DB, Mask
from linksim.schemes.causal.objective import Objective, Trial
from linksim.schemes.causal.overrun import Overrun
from linksim.schemes.causal.problem import Grid, Task, relayed_delays
from linksim.schemes.causal.rounds import Candidate, ascend
from linksim.schemes.solvers.utility import Utility

_STEPS, _FINE_STEPS = 20, 12
_LAST_FLOOR = 3.0
# Where the SINR has a ceiling, the first SNR is at most this far above it.
_HEADROOM = 30.0
# A faded stream tries again with this share of its user's mean power.
_REVIVAL = 0.3
# The last round is repeated for a design that misses its ACLR.
_MOST_TRIES = 6
# Rounds end once they add less than this share.
_LEAST_GAIN = 2e-3
# A stream that gives less than this share of the mean secrecy rate is switched off.
_NEGLIGIBLE = 1e-3
# Up to this many coefficients in the taps, rounds are cheap, and the search makes more of them from more starts.
_FEW_COEFFICIENTS = 320


class _Effort(NamedTuple):
    """How long the search goes on.

    Attributes:
        first_snrs: a start for each, whose added noise leaves every receive antenna this SNR.
        even: whether two more starts add the same noise everywhere, the second without the user who has gained least.
        noisy_rounds: of each start, with added noise.
        frequencies: the fewest on a grid.
        rounds, fine_rounds: the most after the starts, and the most on every subcarrier before the last.
    """

    first_snrs: tuple[float, ...]
    even: bool
    noisy_rounds: int
    frequencies: int
    rounds: int
    fine_rounds: int

    @classmethod
    def of(cls, task: Task) -> "_Effort":
        if task.length * task.channels.antennas**2 > _FEW_COEFFICIENTS or task.carrier.subcarriers > 300:
            return cls((2,), False, 5, 128, 2, 1)
        errors = (task.errors.h * task.units[0] * _first_levels(task))[: task.channels.users].max(axis=1)
        # CSI errors that are far above the noise act as an added noise that never goes.
        return cls((20,), True, 4, 64, 8, 10) if errors.min() > 30 else cls((2, 200), True, 5, 128, 8, 10)


@np.errstate(all="ignore")  # trial points may overflow, and are then not taken
def search(task: Task, given: Channels) -> Design:
    """A design that keeps the relay's budget and ACLR on the channels as `given`, and in the mean over their errors."""
    effort = _Effort.of(task)
    overrun, span = Overrun.of(task), task.length + float(np.ptp(relayed_delays(task.impulses)))
    coarse, middle, fine = (
        Grid.of(task, _step(task, least)) for least in (max(1.5 * span, effort.frequencies), max(5 * span, 128), np.inf)
    )
    mask = Mask(task, not given.impulses, _step(task, max(10 * span, 128))) if task.filters else None
    best = _best_start(task, coarse, overrun, mask, effort)
    if len(middle.shares) < len(fine.shares):
        objective, best = Objective(task, middle, overrun), _regridded(best, coarse, middle)
        best, coarse = _repeated(lambda start: ascend(objective, mask, start, _STEPS), best, effort.rounds), middle
    return _finished(given, Objective(task, fine, overrun), mask, _regridded(best, coarse, fine), effort.fine_rounds)


def _step(task: Task, least: float) -> int:
    """The largest spacing that leaves at least so many frequencies."""
    size = task.carrier.fft_size
    return max((step for step in range(1, 33) if size % step == 0 and size / step >= least), default=1)


def _regridded(candidate: Candidate, old: Grid, new: Grid) -> Candidate:
    """On another grid, where its value is not known."""
    powers = np.zeros((len(candidate.powers), len(new.shares)))
    powers[:, new.nearest] = candidate.powers[:, old.nearest]
    return Candidate(candidate.taps, powers, candidate.multipliers)


def _first_levels(task: Task) -> FloatArray:
    """(K,): the shares of their budgets with which the base stations begin. QAM's cap and distortion lower them."""
    snrs = (power(task.channels.h).mean(axis=0).diagonal() + task.errors.h.diagonal()) * task.units[0]
    return (task.tx_power > 0) / np.maximum(snrs * (task.utility.saturation + task.evm**2) / _HEADROOM, 1)


def _best_start(task: Task, grid: Grid, overrun: Overrun | None, mask: Mask | None, effort: _Effort) -> Candidate:
    """The best after its added noise has gone."""
    levels = _first_levels(task)
    able, snrs = levels > 0, ((power(grid.h) @ grid.shares + task.errors.h * task.units[0]) * levels).max(axis=1)
    budgets = np.append(np.where(able, levels, 1), np.ones(3 if mask else 1))
    # At the first rounds' low SNR, the codes' gap and margin would silence users for good.
    gentle = replace(task, utility=Utility(saturation=task.utility.saturation, gaussian=task.utility.gaussian))
    objective = Objective(task, grid, overrun)

    def climb(members: BoolArray, first_floors: FloatArray) -> Candidate:
        candidate = _start(task, grid, levels * members)
        for n, floors in enumerate(np.geomspace(first_floors.clip(_LAST_FLOOR), _LAST_FLOOR, effort.noisy_rounds)):
            least = _REVIVAL * (candidate.powers @ grid.shares)[:, None] * (grid.shares > 0)
            revived = candidate._replace(powers=np.maximum(candidate.powers, least))
            # In the first rounds the added noise covers the interference.
            last = n >= effort.noisy_rounds - 2
            noisy = Objective(task if last else gentle, grid, overrun if last or effort.even else None, floors)
            candidate = ascend(noisy, mask, revived, _STEPS, budgets)
        return ascend(objective, mask, candidate, _STEPS) if effort.even else candidate

    even = np.full(len(snrs), snrs.max() / 10)
    starts = [snrs / snr for snr in effort.first_snrs] + [even] * effort.even
    best = max((climb(able, floors) for floors in starts), key=lambda c: c.value)
    if effort.even and able.sum() > 1:
        gained = np.where(able, Trial(objective, best.taps, best.powers).terms.secrecy @ grid.shares, np.inf)
        best = max(best, climb(able & (np.arange(len(able)) != gained.argmin()), even), key=lambda c: c.value)
    return best


def _start(task: Task, grid: Grid, levels: FloatArray) -> Candidate:
    """Even powers that use these shares of the budgets, (K,), and a relay that forwards nothing and jams a little."""
    users, antennas, noises = len(levels), task.channels.antennas, task.noises
    taps = np.zeros((antennas, antennas + noises, task.length), complex)
    beams = np.linalg.qr(complex_normal(np.random.default_rng(0), (antennas, noises))).Q * np.sqrt(antennas)
    taps[:, antennas:, 0] = beams * np.sqrt(0.3 / max(beams.size, 1) / (grid.width * power(grid.filtering[-1]).sum()))
    multipliers = np.full(users + (3 if task.filters else 1), 0.3)
    return Candidate(taps, levels[:, None] * (grid.shares > 0), multipliers)


def _finished(given: Channels, objective: Objective, mask: Mask | None, best: Candidate, rounds: int) -> Design:
    """After the last rounds, in which the budgets allow for what the exact formulas find beyond the objective's."""
    task, grid, users = objective.task, objective.grid, len(best.powers)
    unaware = Objective(replace(task, errors=PerLink(*(0 * e for e in task.errors)), echo=0.0), grid, None)

    def checked(candidate: Candidate) -> tuple[Design, float, float]:
        """The design, the share of the relay's budget that it uses unseen by the objective, and its ACLR's excess."""
        made = task.design(candidate.taps, candidate.powers[:, grid.nearest])
        distorted = with_station_distortion(made, task.evm)
        sent = relay_power_per_antenna(given.f, distorted, task.self_interference, task.impulses)
        unseen = sent.sum() / task.relay_power - Trial(unaware, candidate.taps, candidate.powers).usage[-1]
        if task.aclr_db is None or not np.isfinite(unseen):
            return made, unseen, np.inf
        distorted = with_relay_distortion(distorted, task.relay_evm, sent)
        aclr = aclr_db(given.f, distorted, task.impulses, 1 + task.self_interference * sent.sum())
        return made, unseen, aclr - task.aclr_db - MARGIN_DB

    def advanced(candidate: Candidate, stiffness: float) -> Candidate:
        budgets[users] = np.clip(np.nan_to_num(1 - checked(candidate)[1], nan=1), 0.3, 3)
        return ascend(objective, mask, candidate, _FINE_STEPS, budgets, stiffness)

    budgets = np.ones(len(best.multipliers))
    best = _repeated(lambda candidate: advanced(candidate, 5), best, rounds)
    for _ in range(_MOST_TRIES):
        best = _pruned(objective, advanced(best, 30))
        made, unseen, excess_db = checked(best)
        used = Trial(objective, best.taps, best.powers).usage[-1] + unseen
        if np.isfinite(used) and not excess_db < -MARGIN_DB / 4:
            return made.with_output_gain(used**-0.5) if used > 1 else made
        budgets[users + 1 :] *= from_db(np.clip(excess_db, -1, 0))
    return Design.outage(given)


def _repeated(round_: Callable[[Candidate], Candidate], best: Candidate, most: int) -> Candidate:
    """After as many rounds as pay."""
    for _ in range(most):
        before, best = best.value, round_(best)
        if best.value - before < _LEAST_GAIN * abs(best.value):
            break
    return best


def _pruned(objective: Objective, candidate: Candidate) -> Candidate:
    """Without the streams that give next to nothing, and within the base stations' budgets."""
    secrecy = Trial(objective, candidate.taps, candidate.powers).terms.secrecy
    gains = secrecy[secrecy > 0]
    powers = np.where(secrecy > _NEGLIGIBLE * gains.sum() / max(len(gains), 1), candidate.powers, 0)
    return candidate._replace(powers=powers / (powers @ objective.grid.shares).clip(1)[:, None])
