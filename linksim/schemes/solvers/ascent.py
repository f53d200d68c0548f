"""Monotone ascent of the sum rate over the relay and the powers, for fixed members on each subcarrier."""

from typing import NamedTuple

from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.schemes.solvers.dual_decomposition import find_multiplier
from linksim.schemes.solvers.neutralization import Streams
from linksim.schemes.solvers.reduced import Beams, Reduced
from linksim.schemes.solvers.water_filling import Filling, fill_at

_ROUNDS = 3
_BUDGET_TOLERANCE = _LEVEL_TOLERANCE = 1e-4
# About how the logarithm of the relay's power follows that of its multiplier.
_ELASTICITY = -0.45
# The part of the relay's budget held back for rounding error in the quadratics.
_RESERVE = 1e-6


class Iterate(NamedTuple):
    """A relay and powers within all budgets, and their sum rate in nat."""

    problem: Reduced
    beams: Beams
    filling: Filling
    rate: float


def ascend(
    problem: Reduced,
    z: ComplexArray,
    filling: Filling,
    tx_power: FloatArray,
    relay_power: float,
    *,
    tolerance: float,
    steps: int,
    fixed: Streams | None = None,
) -> Iterate | None:
    """The last of some iterates of rising rate, or None if the members' forwarded noise exceeds the relay's budget.

    This is block coordinate ascent on the Lagrangian rate − λ · relay power. A step improves the relay and then the
    powers, at the multiplier λ for which the result spends the budget, so the rate cannot fall. Both see the same λ, so
    power moves freely between the relay's gain and the users' signals, where separate budgets would stall.

    Args:
        problem: the members and their quadratics.
        z: where the relay starts.
        filling: where the powers and multipliers start. They need not keep to the budgets.
        tx_power: (K,).
        relay_power: the relay's budget, above zero.
        tolerance: the relative gain in rate below which the ascent ends.
        steps: the most iterates.
        fixed: the streams on subcarriers without members, where the relay stays as it is.
    """
    relay_power *= 1 - _RESERVE
    idle = ~problem.members.any(axis=0)
    if not idle.any():
        fixed = None

    def respond(lam: float) -> tuple[float, tuple[float, Beams, Filling]]:
        beams, filled = Beams.start(z), filling
        for _ in range(_ROUNDS):
            problem.step(beams, filled.powers, lam)
            if fixed is not None:
                beams.gain[:, idle], beams.load[:, idle] = fixed.gain[:, idle], fixed.load[:, idle]
                beams.noise_power[idle] = fixed.noise_power[idle]
            used, filled = fill_at(lam, beams.gain, beams.load, tx_power, filled.tx_multipliers, _LEVEL_TOLERANCE)
        used += beams.noise_power.sum()
        return used, (used, beams, filled)

    def spend(last: float) -> tuple[float, Beams, Filling]:
        """The response at λ = 0 if that keeps the budget, or else at the λ that spends it."""
        if not last and (free := respond(0.0))[0] <= relay_power:
            return free[1]
        guess = last or z.size / 4 / relay_power
        bound = find_multiplier(respond, relay_power, guess, _BUDGET_TOLERANCE, _ELASTICITY)
        unspent = bound[0] < relay_power * (1 - _BUDGET_TOLERANCE)
        if last and unspent and (free := respond(0.0))[0] <= relay_power:
            return free[1]
        return bound

    best, rate = None, 0.0
    for _ in range(steps):
        used, beams, filled = spend(filling.relay_multiplier)
        gained = filled.rate(beams.gain) - rate
        if not (used <= relay_power and gained > 0):
            break
        z, filling, rate = beams.z, filled, rate + gained
        best = Iterate(problem, beams, filling, rate)
        if gained < tolerance * rate:
            break
    return best
