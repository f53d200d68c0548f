"""Who holds each subcarrier, with how much power and how much noise. Powers are fractions of their budgets."""

from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import FloatArray, IntArray
from linksim.schemes.solvers.dual_decomposition import choose_candidates
from linksim.schemes.solvers.secrecy_filling import powers_at, secrecy_nats, secrecy_water_fill

# The noise that a subcarrier may ask for when it changes hands, relative to the mean on those in use.
_NOISE_LEVELS = np.r_[0, 2.0 ** np.arange(-3, 4)]
_CAUTIONS = (1, 4, 16)
_MOST_CHANGES = 20
_LEAST_GAIN = 3e-4
_ROUNDS = 6


class Wiretaps(NamedTuple):
    """Each stream's SNRs for a whole budget, under the noise q.

    Its UE has own / (1 + stray · q), and its eavesdroppers Σ_d gains[d] / (1 + jamming[d] · q).

    Attributes:
        own: (K, M).
        stray: (K, 1).
        gains: (directions, K, M).
        jamming: (directions, K, M).
    """

    own: FloatArray
    stray: FloatArray
    gains: FloatArray
    jamming: FloatArray

    def snrs(self, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
        """At the UEs and at the eavesdroppers, each (..., K, M), for noise that broadcasts to that shape."""
        overheard = (self.gains / (1 + self.jamming * noise[..., None, :, :])).sum(axis=-3)
        return self.own / (1 + self.stray * noise), overheard


class Allocation(NamedTuple):
    """A use of the band within the budgets.

    Attributes:
        holder: (M,), each subcarrier's user.
        powers: (K, M).
        noise: (M,).
        secrecy: (M,), in nat.
        multipliers: (K + 1,), the Lagrange multipliers of the whole budgets, with the relay's last.
    """

    holder: IntArray
    powers: FloatArray
    noise: FloatArray
    secrecy: FloatArray
    multipliers: FloatArray


def allocate(wiretaps: Wiretaps, start: Allocation | None) -> Allocation:
    """A local optimum of the sum secrecy rate. Dual decomposition proposes new holders, who stay if the rate rises."""
    best = _settle(wiretaps, *(_first_guess(wiretaps) if start is None else (start.holder, start.noise)))
    for _ in range(_MOST_CHANGES):
        to_beat, candidates = best.secrecy.sum() * (1 + _LEAST_GAIN), _Candidates(wiretaps, best)
        for caution in _CAUTIONS:
            if (choice := candidates.choose(caution)) is None:
                break
            best = max(best, _settle(wiretaps, *choice), key=lambda allocation: allocation.secrecy.sum())
            if best.secrecy.sum() > to_beat:
                break
        if best.secrecy.sum() <= to_beat:
            break
    return best


def _first_guess(wiretaps: Wiretaps) -> tuple[IntArray, FloatArray]:
    """The best even noise, and each subcarrier's best user if all spread their power over what they hold."""
    users, count = wiretaps.own.shape
    held, levels = np.full((users, 1), count / users), 4.0 ** -np.arange(12 if wiretaps.stray.any() else 1) / count
    own, overheard = wiretaps.snrs(levels[:, None, None])
    level = secrecy_nats(own, overheard, 1 / held).max(axis=1).clip(0).sum(axis=1).argmax()
    for _ in range(6):
        holder = secrecy_nats(own[level], overheard[level], 1 / held).argmax(axis=0)
        held = np.sqrt(held * (np.bincount(holder, minlength=users)[:, None] + 0.5))
    return holder, np.full(count, levels[level])


def _settle(wiretaps: Wiretaps, holder: IntArray, noise: FloatArray) -> Allocation:
    """Alternate between water-filling and moving the noise to where it gains more than it costs."""
    users, count = wiretaps.own.shape
    held, every = holder == np.arange(users)[:, None], np.arange(count)
    gains, jamming = wiretaps.gains[:, holder, every], wiretaps.jamming[:, holder, every]
    clear, stray, noise_multiplier = wiretaps.own[holder, every], wiretaps.stray[holder, 0], 0.0
    noise = noise / max(noise.sum(), 1)
    for turn in range(_ROUNDS + 1):
        at_ue, at_others = 1 / (1 + stray * noise), 1 / (1 + jamming * noise)
        own, overheard = clear * at_ue, (gains * at_others).sum(axis=0)
        powers = secrecy_water_fill(own * held, overheard * held, np.ones(users))
        sent = powers.sum(axis=0)
        noise = noise * (sent > 0)
        if turn == _ROUNDS or not noise.any():
            break
        benefit = sent * (gains * jamming * at_others**2).sum(axis=0) / (1 + sent * overheard)
        harm = stray * at_ue * sent * own / (1 + sent * own)
        noise_multiplier = max(noise @ benefit - noise @ harm / noise.sum(), 0.0)
        # The benefit falls at most as 1 / noise², so the root never overshoots.
        noise = noise * np.sqrt((benefit + 1e-12) / (noise_multiplier + harm + 1e-12))
        noise /= noise.sum() if noise_multiplier > 0 or not harm.any() else max(noise.sum(), 1)
    slopes = (own - overheard) / ((1 + own * sent) * (1 + overheard * sent))
    return Allocation(
        holder, powers, noise, secrecy_nats(own, overheard, sent), np.append(powers @ slopes, noise_multiplier)
    )


class _Candidates:
    """What each subcarrier could do at the present multipliers: stay, or serve any user at any level of noise."""

    def __init__(self, wiretaps: Wiretaps, present: Allocation) -> None:
        users, count = present.powers.shape
        in_use = np.count_nonzero(present.noise)
        levels = np.minimum(_NOISE_LEVELS * (present.noise.sum() / in_use if in_use else 1 / count), 1)
        own, overheard = wiretaps.snrs(levels[:, None, None])
        powers = np.minimum(powers_at(own, overheard, 1 / (present.multipliers[:-1, None] + 1e-30)), 1)
        usage = np.zeros((count, len(levels), users, users + 1))
        usage[..., :-1] = powers.transpose(2, 0, 1)[..., None] * np.eye(users)
        usage[..., -1] = levels[:, None]
        kept = np.vstack([present.powers, present.noise]).T
        self.present, self.usage = present, np.hstack([kept[:, None], usage.reshape(count, -1, users + 1)])
        self.secrecy = np.vstack([present.secrecy, secrecy_nats(own, overheard, powers).reshape(-1, count)]).T.copy()

    def choose(self, caution: float) -> tuple[IntArray, FloatArray] | None:
        """The holders and the noise that the augmented Lagrangian prefers, or None if nothing changes."""
        multipliers, choice = self.present.multipliers, np.zeros(len(self.usage), np.int64)
        penalty = caution * (multipliers + 0.01 * multipliers.sum() + 1e-30)
        choose_candidates(self.secrecy, np.ascontiguousarray(self.usage), multipliers, penalty, -1, choice)
        if not choice.any():
            return None
        holder = np.where(choice > 0, (choice - 1) % (len(multipliers) - 1), self.present.holder)
        return holder, self.usage[np.arange(len(choice)), choice, -1]
