"""The search over who sends on each subcarrier, and how.

Each subcarrier has a few offers: sets of users, improved on their own as if they had an even share of the budgets.
Choosing among the offers at the budgets' prices alternates with an ascent over the whole band, which finds those
prices. Powers are in units of the budgets' means over the band.
"""

import numpy as np

from linksim.numerics.arrays import BoolArray, FloatArray, power
from linksim.schemes.robust.improvement import Draft, ascend, assess, price_scale
from linksim.schemes.robust.starts import shares, starts
from linksim.schemes.robust.surrogate import Surrogate
from linksim.schemes.solvers.market import choose_offers

# The first guess of a budget's price, in nat for each stream that draws on it.
_FIRST_PRICE = 0.2
# A rival that comes this close to the draft is improved too.
_CLOSE = 0.9
# A stream that gives less than this share of the mean secrecy rate is switched off.
_NEGLIGIBLE = 1e-3
# Offers are improved this many subcarriers at a time, which keeps the work in the processor's cache.
_BATCH = 640


def search(surrogate: Surrogate, able: BoolArray, rivals: list[Draft], alone: bool = False) -> Draft:
    """A draft within the budgets for the `able` users, (K,), of whom each is `alone` on a subcarrier if so wished.

    It may build on the drafts of other schemes, `rivals`.
    """
    plain = surrogate.goal.plain
    effort = 1 if plain else 2
    separate = surrogate.take(np.arange(surrogate.subcarriers))
    offers, prices = _first_offers(separate, able, alone, effort)
    draft, prices = _polish(surrogate, _choose(offers, prices), prices, rounds=(5,) * effort)
    rival = _highest(rivals)
    if rival.total > _CLOSE * draft.total:
        # A rival with artificial noise is worth far more to the relay's budget than any offer suggests.
        guess = prices if plain else _FIRST_PRICE * (rival.streams.mean(axis=1) * rival.usage.mean(axis=1))[:, None]
        rival, rival_prices = _polish(surrogate, rival, guess, rounds=(5,) * effort)
        if rival.total > draft.total:
            draft, rival, prices = rival, draft, rival_prices

    # The likeliest change on each subcarrier gets a hearing at the true prices before the last choice.
    same = [((offer.powers > 0) == (draft.powers > 0)).all(axis=0) for offer in offers]
    profit = np.where(same, -np.inf, [offer.value - (prices * offer.usage).sum(axis=0) for offer in offers])
    challenger = Draft.pick(offers, profit.argmax(axis=0))
    challenger, _ = ascend(separate, challenger, prices, shares(challenger.powers > 0), (4,), stiffness=0.5)
    last, prices = _polish(surrogate, _choose([draft, challenger, rival, *offers], prices), prices, rounds=(5,))
    last, _ = _polish(surrogate, _prune(surrogate, last), prices, rounds=(6, 5) * effort, stiffness=6)
    return _prune(surrogate, _highest([last, draft]))


def _first_offers(surrogate: Surrogate, able: BoolArray, alone: bool, effort: int) -> tuple[list[Draft], FloatArray]:
    """The two best sets on each subcarrier, the better first, and the mean prices, (K + 1, 1), of the better."""
    offers = starts(surrogate, able, alone)
    guesses = [_FIRST_PRICE * offer.streams / shares(offer.powers > 0) for offer in offers]
    offers, prices = _improve(surrogate, offers, np.array(guesses), steps=4 * effort)
    ranks = np.argsort([-offer.value for offer in offers], axis=0, kind="stable")
    leaders = [Draft.pick(offers, rank) for rank in ranks[:2]]
    leaders, prices = _improve(
        surrogate, leaders, np.take_along_axis(prices, ranks[:2, None], axis=0), steps=6 * effort
    )
    spent = prices[0] * np.minimum(leaders[0].usage, shares(leaders[0].powers > 0))
    return leaders + [Draft.pick(offers, rank) for rank in ranks[2:]], np.nan_to_num(spent).mean(axis=1, keepdims=True)


def _improve(
    surrogate: Surrogate, offers: list[Draft], prices: FloatArray, steps: int
) -> tuple[list[Draft], FloatArray]:
    """Each offer and its prices, (offers, K + 1, M), after an ascent within its even share of the budgets."""
    pool, pool_prices, count = Draft.join(offers), np.hstack(list(prices)), prices.shape[2]
    rows, parts = np.arange(len(offers) * count), []
    for batch in np.array_split(rows, -(-len(rows) // _BATCH)):
        part = pool.take(batch)
        budgets = shares(part.powers > 0)
        part, pool_prices[:, batch] = ascend(
            surrogate.take(batch % count), part, pool_prices[:, batch], budgets, (steps,), stiffness=2
        )
        parts.append(part)
    pool = Draft.join(parts)
    return [pool.take(batch) for batch in np.split(rows, len(offers))], np.array(np.hsplit(pool_prices, len(offers)))


def _choose(offers: list[Draft], prices: FloatArray) -> Draft:
    """On each subcarrier one offer or silence, starting from the first, at prices that rise as the budgets fill."""
    offers = [*offers, Draft._make(np.zeros_like(part) for part in offers[0])]
    values = np.array([offer.value for offer in offers]).T.copy()
    count = len(values)
    fractions = np.nan_to_num([offer.usage / count for offer in offers]).transpose(2, 0, 1).copy()
    streams = np.nanmax([offer.streams.mean(axis=1, keepdims=True) for offer in offers], axis=0)
    choice = np.zeros(count, np.int64)
    choose_offers(values, fractions, count * prices[:, 0], count * price_scale(prices, streams)[:, 0], -1, choice)
    return Draft.pick(offers, choice)


def _polish(
    surrogate: Surrogate, draft: Draft, prices: FloatArray, rounds: tuple[int, ...], stiffness: float = 3
) -> tuple[Draft, FloatArray]:
    """An ascent in which all subcarriers share the budgets, and which ends within them."""
    draft, prices = ascend(surrogate, draft, prices, np.ones_like(prices), rounds, stiffness)
    draft = assess(surrogate, draft.relay, draft.powers / draft.powers.mean(axis=1, keepdims=True).clip(1))
    used, noise = draft.usage[-1].mean(), power(draft.relay).sum(axis=(0, 1)).mean()
    if used <= 1:
        return draft, prices
    # Scaling the relay spoils its neutralization, and scaling the powers does not.
    drafts = [assess(surrogate, draft.relay / np.sqrt(used), draft.powers)]
    if noise < 1:
        drafts.append(assess(surrogate, draft.relay, draft.powers * (1 - noise) / (used - noise)))
    return _highest(drafts), prices


def _prune(surrogate: Surrogate, draft: Draft) -> Draft:
    """The draft without streams that give next to nothing, and without a relay where no stream is left."""
    gains = draft.secrecy[draft.secrecy > 0]
    on = draft.secrecy > _NEGLIGIBLE * gains.sum() / max(len(gains), 1)
    return assess(surrogate, np.where(on.any(axis=0), draft.relay, 0), np.where(on, draft.powers, 0))


def _highest(drafts: list[Draft]) -> Draft:
    return max(drafts, key=lambda draft: draft.total)
