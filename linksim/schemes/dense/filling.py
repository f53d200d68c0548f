"""Problem Q1 for full matrices, by water-filling over generalized eigenvectors.

With a multiplier μ_i on user i's power and λ on the relay's, the best covariance is Z diag(1 − 1/σ)⁺ Zᴴ, where W_i Z =
B Z diag(σ), Zᴴ B Z = I and B = μ_i I + λ X_i. The multipliers at which the budgets are met give the optimum of the
semidefinite program, at a small part of its cost.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, power
from linksim.schemes.dense.q2 import hermitian
from linksim.schemes.solvers.sdp import within_budgets

_FREE = 1e-13  # the multiplier of a budget that is not used up, as a share of the highest multiplier that it could have
# On the share of a budget that is used. The relay's search runs the users' at each step, so theirs must be finer.
_USER_TOLERANCE, _RELAY_TOLERANCE = 1e-10, 1e-9
_MAX_STEPS = 100


@dataclass(frozen=True, eq=False)
class DenseFilling:
    """A solution of Q1.

    Attributes:
        precoders: (K, M, M), whose streams do not interfere: P_iᴴ W_i P_i is diagonal. Those that are off are zero.
        multipliers: (K + 1,), of the users' budgets and last the relay's, in nat per relative increase.
    """

    precoders: ComplexArray
    multipliers: FloatArray


def fill(
    w: ComplexArray, x: ComplexArray, tx_power: FloatArray, relay_budget: float, guess: FloatArray | None = None
) -> DenseFilling:
    """Solve the problem of `sdp.solve_q1` for a positive `relay_budget`. `guess` is a nearby one's multipliers."""
    scale = tx_power[:, None, None]
    costs, bases = np.linalg.eigh(x * (scale / relay_budget))
    dual = _Dual(hermitian(bases) @ (w * scale) @ bases, costs.clip(min=0), guess)
    precoders = np.sqrt(scale) * bases @ dual.solve()
    return DenseFilling(within_budgets(precoders, x, tx_power, relay_budget), dual.multipliers)


class _Dual:
    """The dual of Q1 with budgets of 1 and diagonal X_i, given as `costs`, (K, M)."""

    def __init__(self, w: ComplexArray, costs: FloatArray, guess: FloatArray | None) -> None:
        self._w, self._costs = w, costs
        # Doubling a budget gains less than 1 nat for each stream, and less than the whole SNR.
        highest = np.einsum("kmm->k", w).real.clip(1e-100, w.shape[1])
        self._highest = np.append(highest, highest.sum())
        self.multipliers = self._highest / 4 if guess is None else guess.clip(_FREE * self._highest, self._highest)

    def solve(self) -> ComplexArray:
        """Find the multipliers, and return the precoders."""
        _find_multipliers(self._relay_usage, self.multipliers[-1:], self._highest[-1:], _RELAY_TOLERANCE)
        return self._precoders

    def _relay_usage(self) -> tuple[FloatArray, FloatArray]:
        """The relay power used and its fall with λ, when each μ_i follows so as to keep its user's budget."""
        held = _find_multipliers(self._user_usage, self.multipliers[:-1], self._highest[:-1], _USER_TOLERANCE)
        own, cross, relay = self._slopes
        fall = relay - np.divide(cross**2, own, out=np.zeros_like(own), where=held & (own > 0))
        return np.array([np.einsum("km,kms->", self._costs, power(self._precoders))]), fall.sum(keepdims=True)

    def _user_usage(self) -> tuple[FloatArray, FloatArray]:
        """Each user's power at the present multipliers, and its fall with μ_i."""
        whiten = 1 / np.sqrt(self.multipliers[:-1, None] + self.multipliers[-1] * self._costs)[:, :, None]
        gains, directions = np.linalg.eigh(whiten * self._w * whiten.swapaxes(1, 2))
        z = whiten * directions
        self._precoders = z * np.sqrt(1 - 1 / gains.clip(min=1))[:, None, :]
        # A change dB lowers the covariance by Z (Γ ∘ Zᴴ dB Z) Zᴴ, where Γ holds the divided differences of (σ − 1)⁺.
        above, distance = (gains - 1).clip(min=0), abs(gains - 1) + 1e-300
        gamma = (above[:, :, None] + above[:, None, :]) / (distance[:, :, None] + distance[:, None, :])
        user, relay = hermitian(z) @ z, hermitian(z) @ (self._costs[:, :, None] * z)
        pairs = (user, user), (user, relay), (relay, relay)
        self._slopes = [np.einsum("kab,kab->k", gamma, (a * b.conj()).real) for a, b in pairs]
        return power(self._precoders).sum(axis=(1, 2)), self._slopes[0]


def _find_multipliers(
    usage: Callable[[], tuple[FloatArray, FloatArray]], multipliers: FloatArray, highest: FloatArray, tolerance: float
) -> BoolArray:
    """Move `multipliers` in place until each usage is 1 or its multiplier is nil, and return which budgets bind.

    `usage` gives the use of each budget at the present multipliers, and its fall with its own multiplier. The method is
    Newton's, with bisection where that leaves the bracket.
    """
    free = _FREE * highest
    low, high = np.zeros_like(multipliers), highest.copy()
    for remaining in reversed(range(_MAX_STEPS)):
        used, fall = usage()
        spare = (multipliers <= free) & (used <= 1)
        low, high = np.where(used > 1, multipliers, low), np.where(used > 1, high, multipliers)
        step = np.divide(used - 1, fall, out=np.full_like(used, 1e100), where=fall > 0)
        # Where rounding keeps the use from meeting its tolerance, the multiplier stops moving.
        done = (
            spare | (abs(used - 1) <= tolerance) | (np.minimum(abs(step), high - low) <= 1e-3 * tolerance * multipliers)
        )
        if done.all() or not remaining:
            break
        # The use is linear in the multiplier at low SNR, and its inverse at high SNR. The longer Newton step is taken.
        choice = np.maximum(np.sqrt(low * high), free)
        for factor in (np.minimum(used, 1), np.maximum(used, 1)):
            newton = multipliers + factor * step
            choice = np.where((np.maximum(low, free) < newton) & (newton < high), newton, choice)
        multipliers[:] = np.where(done, multipliers, choice)
    return ~spare
