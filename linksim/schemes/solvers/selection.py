"""Who sends on each subcarrier: other choices of members, judged at the multipliers of the present design."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, kernel
from linksim.schemes.solvers.ascent import Iterate
from linksim.schemes.solvers.directions import Directions
from linksim.schemes.solvers.dual_decomposition import choose_candidates
from linksim.schemes.solvers.reduced import Beams, Reduced

_MOST_USERS_FOR_ALL_SETS = 4
# In the first half of these rounds every member is served as if its SNR were at least 1, so that it can start.
_CANDIDATE_ROUNDS = 6
# A budget that is not used up has the multiplier 0, but it is not free without limit. These are its least penalty, and
# the relay's least multiplier in the first and the second look, as fractions of its multiplier if it alone were scarce.
_LEAST_PENALTY = 0.03
_LEAST_RELAY_WORTH = (0.01, 0.2)
# Factors on the penalty, for ever fewer changes.
_CAUTIONS = (1, 4, 16, 100, 1000)
# Single moves are tried if they promise this fraction of the sum rate.
_LEAST_PROMISE = 1e-3
_MOST_SINGLE_MOVES = 8


class Proposal(NamedTuple):
    """Members, and the z and the powers from which to start their ascent, each (K, M)."""

    members: BoolArray
    z: ComplexArray
    powers: FloatArray


class Selector:
    """Proposes who sends, for given channels and budgets, with at most `most_users` on a subcarrier."""

    def __init__(self, directions: Directions, tx_power: FloatArray, relay_power: float, most_users: int) -> None:
        self._directions, self._budgets, self._most_users = directions, np.append(tx_power, relay_power), most_users
        self._all_sets: list[Reduced] = []
        users, subcarriers = directions.usable.shape
        for bits in range(2**users if users <= _MOST_USERS_FOR_ALL_SETS else 0):
            if bits.bit_count() <= most_users:
                wanted = np.repeat((bits >> np.arange(users)[:, None] & 1) == 1, subcarriers, axis=1)
                self._all_sets.append(Reduced.of(directions, wanted))

    def proposals(self, present: Iterate) -> Iterator[Proposal]:
        """Choices of members that may beat the present one, the most promising first.

        By dual decomposition: each subcarrier values each candidate set by its rate and its use of the K + 1 budgets at
        the present multipliers, and `choose_candidates` picks. Where one subcarrier is a large part of the whole, that
        model is rough, and single moves follow: each is forced, and the other subcarriers make room for it.
        """
        snr, filling = present.beams.gain * present.filling.powers, present.filling
        shares = (snr / (1 + snr)).sum(axis=1)
        scarce_worth = np.append(np.where(shares > 0, shares, min(1, shares.sum())), shares.sum())
        first, second = (
            np.append(filling.tx_multipliers, max(filling.relay_multiplier, least * shares.sum() / self._budgets[-1]))
            for least in _LEAST_RELAY_WORTH
        )
        looks = [(first, range(1)), (second, range(1, 4))]
        for multipliers, ranks in looks if second[-1] > first[-1] or not self._all_sets else looks[:1]:
            sets = self._all_sets or self._neighbours(present.problem.members, snr, ranks)
            yield from _proposals_at(multipliers, self._budgets, scarce_worth, present, sets)

    def _neighbours(self, members: BoolArray, snr: FloatArray, ranks: range) -> Iterator[Reduced]:
        """Candidates among many users: all of them, and the sets that add one, drop one, or swap one for a member.

        The swapped member has one of the `ranks`, where rank 0 is a subcarrier's weakest.
        """
        user = np.arange(len(members))[:, None]
        weakest_first = np.where(members, snr, np.inf).argsort(axis=0, kind="stable")
        outsiders = members.argsort(axis=0, kind="stable")[: len(members) - members.sum(axis=0).min()]
        toggles = [members ^ (user == i) for i in range(len(members))]
        swaps = [(members & (user != weakest_first[rank])) | (user == new) for new in outsiders for rank in ranks]
        for wanted in (members, np.ones_like(members), *toggles, *swaps):
            yield Reduced.of(self._directions, np.where(wanted.sum(axis=0) <= self._most_users, wanted, members))


def _proposals_at(
    multipliers: FloatArray,
    budgets: FloatArray,
    scarce_worth: FloatArray,
    present: Iterate,
    problems: Iterable[Reduced],
) -> Iterator[Proposal]:
    """The proposals at one set of multipliers. The first three arguments are (K + 1,), with the relay last."""
    worth = multipliers * budgets
    penalty = worth + _LEAST_PENALTY * scarce_worth
    candidates = [(present.problem.members, present.beams, present.filling.powers)]
    candidates += [
        (problem.members, *_best_candidate(problem, present.beams.z, multipliers, budgets)) for problem in problems
    ]
    sets, beams, levels = zip(*candidates, strict=True)
    members, powers, z, gain, load, noise_power = map(np.array, (sets, levels, *zip(*beams, strict=True)))
    spent = np.hstack([powers, ((load * powers).sum(axis=1) + noise_power)[:, None]])
    usage = np.divide(spent.transpose(2, 0, 1), np.where(budgets > 0, budgets, 1), order="C")
    rate, every = np.log1p(gain * powers).sum(axis=1).T.copy(), np.arange(len(usage))

    def propose(caution: float, forced_subcarrier: int = -1, forced_candidate: int = 0) -> Proposal:
        choice = np.zeros(len(rate), np.int64)
        choice[forced_subcarrier] = forced_candidate
        choose_candidates(rate, usage, worth, caution * penalty, forced_subcarrier, choice)
        return Proposal(*(part[choice, :, every].T.copy() for part in (members, z, powers)))

    for caution in _CAUTIONS:
        yield (proposal := propose(caution))
        if np.array_equal(proposal.powers, present.filling.powers):  # more caution would change nothing either
            break
    lagrangian = rate - usage @ worth
    promise = ((lagrangian - lagrangian[:, :1]) * (members != members[0]).any(axis=1).T).ravel()
    moves = np.flatnonzero(promise > _LEAST_PROMISE * present.rate)
    for move in moves[np.argsort(-promise[moves], kind="stable")[:_MOST_SINGLE_MOVES]]:
        yield propose(1, *divmod(int(move), len(candidates)))


def _best_candidate(
    problem: Reduced, z: ComplexArray, multipliers: FloatArray, budgets: FloatArray
) -> tuple[Beams, FloatArray]:
    """The relay and the powers that maximize the Lagrangian at the K + 1 multipliers."""
    beams, lam = Beams.start(z * problem.members), multipliers[-1]
    with np.errstate(divide="ignore"):
        powers = np.minimum(0.5 / (multipliers[:-1, None] + lam * problem.directions.base_load), budgets[:-1, None])
    for turn in range(_CANDIDATE_ROUNDS):
        problem.step(beams, powers, lam, least_share=0.5 if turn < _CANDIDATE_ROUNDS / 2 else 0.0)
        _powers_at(beams.gain, beams.load, multipliers, budgets, powers)
    return beams, powers


@kernel
def _powers_at(
    gain: FloatArray, load: FloatArray, multipliers: FloatArray, budgets: FloatArray, powers: FloatArray
) -> None:
    """Set the water-filling powers (1/(μ_i + λ · load) − 1/gain)⁺. No stream takes more than a whole budget."""
    users, subcarriers = gain.shape
    for i in range(users):
        mu, lam, tx_power, relay_power = (multipliers[i], multipliers[users], budgets[i], budgets[users])
        for m in range(subcarriers):
            depth = 1 / (mu + lam * load[i, m]) - 1 / gain[i, m]
            powers[i, m] = min(depth if depth > 0 else 0.0, tx_power, relay_power / load[i, m])
