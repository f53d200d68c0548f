"""From a few dozen draws to a value that the next one exceeds only rarely."""

import numpy as np
from scipy.special import stdtrit

from linksim.numerics.arrays import FloatArray, IntArray

_TAIL_DRAWS = 12


def upper_limits(draws: FloatArray, shares: FloatArray) -> FloatArray:
    """For each share, a value that a further draw exceeds with that probability. A single draw is a certainty.

    The j-th largest of n draws is exceeded with probability j / (n + 1), whatever their law. Among the top quarter or
    dozen, k draws with the mean excess e, an exponential tail is assumed (peaks over a threshold): c e more is then
    exceeded with the probability (1 + c/k)^−k, which allows for the error of e. Lighter tails, such as the Gaussian,
    are exceeded less often.
    """
    ordered, top = np.sort(draws)[::-1], min(len(draws) // 4, _TAIL_DRAWS)
    if top == 0:
        return np.full(len(shares), ordered[0])
    ranks = shares * (len(draws) + 1)
    tail = ordered[top] + (ordered[:top] - ordered[top]).sum() * (((top + 1) / ranks) ** (1 / top) - 1)
    return np.where(ranks < top + 1, tail, ordered[np.clip(ranks.astype(int), 1, len(draws)) - 1])


def guided_limit(guides: FloatArray, known: IntArray, values: FloatArray, share: float) -> float:
    """An upper limit for a costly quantity, whose `values` are `known` in only some draws, from cheap `guides` in all.

    A straight line through the known draws carries the guides' tail over. What the line misses is taken to be
    Gaussian, and adds Student's margin in quadrature.
    """
    powers = np.vander((guides - guides.mean()) / (guides.std() or 1), 2)
    fitted = powers @ np.linalg.lstsq(powers[known], values, rcond=None)[0]
    spare = len(known) - 2
    deviation = np.sqrt(np.sum((values - fitted[known]) ** 2) / spare * (1 + 2 / len(known)))
    explained = upper_limits(fitted, np.array([share]))[0] - fitted.mean()
    return float(fitted.mean() + np.hypot(explained, deviation * stdtrit(spare, 1 - share)))
