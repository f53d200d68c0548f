"""95 % intervals with the drop as the unit. docs/methods/intervals.md gives the methods."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, stdtrit

from linksim.numerics.arrays import BoolArray, FloatArray

Interval = tuple[FloatArray, FloatArray, FloatArray]
_TAIL = 0.025


@dataclass(frozen=True)
class Sums:
    """Sums over drops of a count x and its total n, such as bit errors and bits. For a plain mean, n is 1.

    Attributes:
        drops: those with n > 0.
        highest, lowest: of x / n in a drop.
    """

    drops: FloatArray
    x: FloatArray
    n: FloatArray
    xx: FloatArray
    xn: FloatArray
    nn: FloatArray
    highest: FloatArray
    lowest: FloatArray

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Sums":
        zero = np.zeros(shape)
        return cls(zero, zero, zero, zero, zero, zero, highest=zero - np.inf, lowest=zero + np.inf)

    def plus(self, x: FloatArray, n: FloatArray) -> "Sums":
        """With more drops, along the first axis. They are added one by one, so that batching changes no bit."""
        before = np.stack([self.drops, self.x, self.n, self.xx, self.xn, self.nn])
        terms = np.concatenate([before[None], np.stack([n > 0, x, n, x * x, x * n, n * n], axis=1)])
        share = np.divide(x, n, out=np.full(x.shape, np.nan), where=n > 0)
        highest, lowest = np.fmax(self.highest, np.fmax.reduce(share)), np.fmin(self.lowest, np.fmin.reduce(share))
        drops, x, n, xx, xn, nn = np.add.accumulate(terms)[-1]
        return Sums(drops, x, n, xx, xn, nn, highest, lowest)

    def row(self, index: int) -> "Sums":
        """The sums at one index of the first axis."""
        return Sums(*(sums[index] for sums in vars(self).values()))

    @property
    def doubt(self) -> FloatArray:
        """From 1, where fewer than about five drops hold the sum of x, to 0, where many share it."""
        sharing = np.where(self.xx > 0, self.x**2 / self.xx, 0)
        return 1 / (1 + (sharing / 5) ** 4)

    def ratio_and_variance(self) -> tuple[FloatArray, FloatArray]:
        """Σx / Σn, and its variance from the scatter between drops."""
        ratio = self.x / self.n
        scatter = np.maximum(self.xx - 2 * ratio * self.xn + ratio**2 * self.nn, 0) * (self.highest > self.lowest)
        return ratio, scatter / self.n**2 * self.drops / (self.drops - 1)


@np.errstate(all="ignore")
def mean_interval(sums: Sums) -> Interval:
    """The mean of a quantity that cannot be negative, with Student's interval. One drop bounds nothing.

    Where a few drops hold all of the sum, as among outages, Student's upper bound is too low. Fay and Feuer's gamma
    bound, which imagines one more drop like the highest, then takes over.
    """
    (mean, low, high), variance = signed_interval(sums), sums.ratio_and_variance()[1]
    step = sums.doubt * (sums.highest - mean) / (sums.drops + 1)
    scale = (variance + step**2) / (mean + step)
    skewed = np.where(sums.lowest >= 0, scale * gammaincinv((mean + step) / scale, 1 - _TAIL), np.nan)
    return np.maximum(mean, 0), np.maximum(low, 0), np.maximum(np.fmax(high, skewed), 0)


@np.errstate(all="ignore")
def signed_interval(sums: Sums) -> Interval:
    """The mean of a quantity of either sign, with Student's interval."""
    mean, variance = sums.ratio_and_variance()
    half = np.where(sums.drops > 1, stdtrit(sums.drops - 1, 1 - _TAIL) * np.sqrt(variance), np.inf)
    return mean, mean - half, mean + half


@np.errstate(all="ignore")
def share_interval(sums: Sums) -> Interval:
    """A share such as the outage, with the Clopper-Pearson interval as if each drop were all or nothing."""
    share = sums.x / sums.n
    return share, _binomial_bound(share, sums.drops, upper=False), _binomial_bound(share, sums.drops, upper=True)


@np.errstate(all="ignore")
def error_interval(
    sums: Sums,
    worst: float,
    counted: bool = True,
    steady: BoolArray | bool = False,
    codewords: FloatArray | None = None,
) -> Interval:
    """An error ratio, whose errors cluster in a few deep fades that the sample may have missed.

    Each bound is Clopper and Pearson's for the number of independent trials that would give the variance seen between
    drops (Korn and Graubard), after one imagined drop is added. For the lower bound that drop is the best seen. For
    the upper bound it is the worst seen if many drops share the errors, and tends to `worst` if few or none do.

    Args:
        worst: the ratio of a drop in which everything is lost: 0.5 for bits, 1 for codewords.
        counted: whether x counts errors, so that there are never more independent trials than n.
        steady: whether the link is the same in all drops, so that there is no fade to miss.
        codewords: how many hold the n bits, if these are decoded ones, which fail together.
    """
    ratio, variance = sums.ratio_and_variance()
    drops, doubt = sums.drops, np.where(steady, 0, sums.doubt)
    student = (stdtrit(np.inf, _TAIL) / stdtrit(drops, _TAIL)) ** 2

    def bound(imagined: FloatArray, upper: bool) -> FloatArray:
        step = (imagined - ratio) / (drops + 1)
        centre = ratio + step
        trials = student * centre * (1 - centre) / (variance + step**2)
        return _binomial_bound(centre, np.fmax(np.fmin(trials, sums.n if counted else np.inf), drops), upper)

    low = np.fmin(bound(sums.lowest, upper=False), ratio)
    high = np.fmax(bound(sums.highest ** (1 - doubt) * np.maximum(worst, sums.highest) ** doubt, upper=True), ratio)
    # Without errors, all that is known is how rare a bad drop must be, or on a steady link a bad bit or codeword.
    rare = (
        _binomial_bound(ratio, sums.n, True) if codewords is None else worst * _binomial_bound(ratio, codewords, True)
    )
    unseen = np.where(steady, rare, worst * _binomial_bound(ratio, drops, True))
    high = np.where(sums.x > 0, high, unseen)
    unknown = np.where(drops > 0, 1.0, np.nan)
    return ratio, np.where(drops > 1, low, 0 * unknown), np.where(drops > 1, high, unknown)


@np.errstate(all="ignore")
def binomial_ceiling(sums: Sums) -> FloatArray:
    """The upper bound of an error ratio if all n trials were independent. It is what the count alone can show."""
    return _binomial_bound(sums.x / sums.n, sums.n, upper=True)


def _binomial_bound(share: FloatArray, trials: FloatArray, upper: bool) -> FloatArray:
    """Clopper and Pearson's bound. Very many trials take its Poisson limit, where the beta quantile is unreliable."""
    tail, hits = 1 - _TAIL if upper else _TAIL, share * trials + upper
    huge = trials > 1e12
    beta = betaincinv(np.where(huge, 1, hits), np.where(huge, 1, trials + 1 - hits), tail)
    bound = np.where(huge, np.where(hits < 1e15, gammaincinv(hits, tail) / trials, share), beta)
    return np.where(share == upper, share, bound)


@np.errstate(all="ignore")
def paired_interval(first: tuple[FloatArray, FloatArray], second: tuple[FloatArray, FloatArray]) -> Interval:
    """The difference of two ratios Σx / Σn over the same drops, each given as x and n of (drops, K).

    The variance is the delta method's. A side that has a value in only one drop bounds nothing.
    """
    drops, fewest = len(first[0]), np.minimum(*((n > 0).sum(axis=0) for _, n in (first, second)))
    ratios = [x.sum(axis=0) / n.sum(axis=0) for x, n in (first, second)]
    influences = [(x - ratio * n) / n.sum(axis=0) for (x, n), ratio in zip((first, second), ratios, strict=True)]
    spread = np.sqrt(((influences[0] - influences[1]) ** 2).sum(axis=0))
    half = np.where(fewest > 1, stdtrit(fewest - 1, 1 - _TAIL) * spread * np.sqrt(drops / max(drops - 1, 1)), np.inf)
    difference = ratios[0] - ratios[1]
    return difference, difference - half, difference + half
