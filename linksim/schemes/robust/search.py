"""The search over who sends on each subcarrier, and how, by dual decomposition.

Each subcarrier has a few candidates: sets of users, improved on their own as if they had an even share of the budgets.
A choice among them alternates with an ascent over the whole band, which finds the budgets' Lagrange multipliers, here
called `duals`. Powers are in units of the budgets' means over the band.
"""

import numpy as np

from linksim.numerics.arrays import BoolArray, FloatArray, power
from linksim.schemes.robust.improvement import Draft, ascend, assess, multiplier_scale
from linksim.schemes.robust.starts import shares, starts
from linksim.schemes.robust.surrogate import Surrogate
from linksim.schemes.solvers.dual_decomposition import choose_candidates

# The first guess of a budget's multiplier, in nat for each stream that draws on it.
_FIRST_MULTIPLIER = 0.2
# A rival that comes this close to the draft is improved too.
_CLOSE = 0.9
# A stream that gives less than this share of the mean utility is switched off.
_NEGLIGIBLE = 1e-3
# Candidates are improved this many subcarriers at a time, which keeps the work in the processor's cache.
_BATCH = 640


def search(surrogate: Surrogate, able: BoolArray, rivals: list[Draft], alone: bool = False) -> Draft:
    """A draft within the budgets for the `able` users, (K,), of whom each is `alone` on a subcarrier if so wished.

    It may build on the drafts of other schemes, `rivals`.
    """
    plain = surrogate.goal.plain
    effort = 1 if plain else 2
    separate = surrogate.take(np.arange(surrogate.subcarriers))
    candidates, duals = _first_candidates(separate, able, alone, effort)
    draft, duals = _polish(surrogate, _choose(candidates, duals), duals, rounds=(5,) * effort)
    rival = _highest(rivals)
    if rival.total > _CLOSE * draft.total:
        # A rival with artificial noise is worth far more to the relay's budget than any candidate suggests.
        own = _FIRST_MULTIPLIER * (rival.streams.mean(axis=1) * rival.usage.mean(axis=1))[:, None]
        rival, rival_duals = _polish(surrogate, rival, duals if plain else own, rounds=(5,) * effort)
        if rival.total > draft.total:
            draft, rival, duals = rival, draft, rival_duals

    # The likeliest change on each subcarrier gets a hearing at the true multipliers before the last choice.
    same = [((each.powers > 0) == (draft.powers > 0)).all(axis=0) for each in candidates]
    lagrangian = np.where(same, -np.inf, [each.value - (duals * each.usage).sum(axis=0) for each in candidates])
    challenger = Draft.pick(candidates, lagrangian.argmax(axis=0))
    challenger, _ = ascend(separate, challenger, duals, shares(challenger.powers > 0), (4,), penalty=0.5)
    last, duals = _polish(surrogate, _choose([draft, challenger, rival, *candidates], duals), duals, rounds=(5,))
    last, _ = _polish(surrogate, _prune(surrogate, last), duals, rounds=(6, 5) * effort, penalty=6)
    return _prune(surrogate, _highest([last, draft]))


def _first_candidates(
    surrogate: Surrogate, able: BoolArray, alone: bool, effort: int
) -> tuple[list[Draft], FloatArray]:
    """The two best sets on each subcarrier, the better first, and the mean multipliers, (K + 1, 1), of the better."""
    candidates = starts(surrogate, able, alone)
    guesses = [_FIRST_MULTIPLIER * each.streams / shares(each.powers > 0) for each in candidates]
    candidates, duals = _improve(surrogate, candidates, np.array(guesses), steps=4 * effort)
    ranks = np.argsort([-each.value for each in candidates], axis=0, kind="stable")
    leaders = [Draft.pick(candidates, rank) for rank in ranks[:2]]
    leaders, duals = _improve(surrogate, leaders, np.take_along_axis(duals, ranks[:2, None], axis=0), steps=6 * effort)
    spent = duals[0] * np.minimum(leaders[0].usage, shares(leaders[0].powers > 0))
    rest = [Draft.pick(candidates, rank) for rank in ranks[2:]]
    return leaders + rest, np.nan_to_num(spent).mean(axis=1, keepdims=True)


def _improve(
    surrogate: Surrogate, candidates: list[Draft], duals: FloatArray, steps: int
) -> tuple[list[Draft], FloatArray]:
    """The candidates and their multipliers, (candidates, K + 1, M), after ascents within even shares of the budgets."""
    pool, pool_duals, count = Draft.join(candidates), np.hstack(list(duals)), duals.shape[2]
    rows, parts = np.arange(len(candidates) * count), []
    for batch in np.array_split(rows, -(-len(rows) // _BATCH)):
        part = pool.take(batch)
        budgets = shares(part.powers > 0)
        part, pool_duals[:, batch] = ascend(
            surrogate.take(batch % count), part, pool_duals[:, batch], budgets, (steps,), penalty=2
        )
        parts.append(part)
    pool = Draft.join(parts)
    improved = [pool.take(batch) for batch in np.split(rows, len(candidates))]
    return improved, np.array(np.hsplit(pool_duals, len(candidates)))


def _choose(candidates: list[Draft], duals: FloatArray) -> Draft:
    """On each subcarrier one candidate or silence, starting from the first, by the augmented Lagrangian."""
    candidates = [*candidates, Draft._make(np.zeros_like(part) for part in candidates[0])]
    values = np.array([each.value for each in candidates]).T.copy()
    count = len(values)
    fractions = np.nan_to_num([each.usage / count for each in candidates]).transpose(2, 0, 1).copy()
    streams = np.nanmax([each.streams.mean(axis=1, keepdims=True) for each in candidates], axis=0)
    choice = np.zeros(count, np.int64)
    choose_candidates(
        values, fractions, count * duals[:, 0], count * multiplier_scale(duals, streams)[:, 0], -1, choice
    )
    return Draft.pick(candidates, choice)


def _polish(
    surrogate: Surrogate, draft: Draft, duals: FloatArray, rounds: tuple[int, ...], penalty: float = 3
) -> tuple[Draft, FloatArray]:
    """An ascent in which all subcarriers share the budgets, and which ends within them."""
    draft, duals = ascend(surrogate, draft, duals, np.ones_like(duals), rounds, penalty)
    draft = assess(surrogate, draft.relay, draft.powers / draft.powers.mean(axis=1, keepdims=True).clip(1))
    used, noise = draft.usage[-1].mean(), power(draft.relay).sum(axis=(0, 1)).mean()
    if used <= 1:
        return draft, duals
    # Scaling the relay spoils its neutralization, and scaling the powers does not.
    drafts = [assess(surrogate, draft.relay / np.sqrt(used), draft.powers)]
    if noise < 1:
        drafts.append(assess(surrogate, draft.relay, draft.powers * (1 - noise) / (used - noise)))
    return _highest(drafts), duals


def _prune(surrogate: Surrogate, draft: Draft) -> Draft:
    """The draft without streams that give next to nothing, and without a relay where no stream is left."""
    gains = draft.secrecy[draft.secrecy > 0]
    on = draft.secrecy > _NEGLIGIBLE * gains.sum() / max(len(gains), 1)
    return assess(surrogate, np.where(on.any(axis=0), draft.relay, 0), np.where(on, draft.powers, 0))


def _highest(drafts: list[Draft]) -> Draft:
    return max(drafts, key=lambda draft: draft.total)
