"""Optimal powers on parallel channels. Arrays are (K, M), and multipliers are in nat per unit of power."""

from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import FloatArray, kernel, plain_array
from linksim.numerics.lanes import WIDTH, Lanes, first_lane, larger, largest_lane, spread, sum_lanes, where
from linksim.numerics.rows import load, store
from linksim.numerics.tiles import inner
from linksim.schemes.solvers.dual_decomposition import find_multiplier

_EXACT = 1e-12


class Filling(NamedTuple):
    """Powers, (K, M), with the Lagrange multipliers of the K base stations' budgets and of the relay's."""

    powers: FloatArray
    tx_multipliers: FloatArray
    relay_multiplier: float

    def rate(self, gain: FloatArray) -> float:
        """The sum rate in nat."""
        return float(np.log1p(gain * self.powers).sum())


def water_fill(gain: FloatArray, loads: FloatArray, tx_power: FloatArray, relay_budget: float) -> Filling:
    """Maximize Σ log(1 + gain · p) subject to Σ_m p[i, m] ≤ tx_power[i] and Σ load · p ≤ relay_budget.

    This is the paper's Q1 for diagonal W and X. Its solution is p = (1/(μ_i + λ · load) − 1/gain)⁺.
    """
    if relay_budget <= 0:
        gain = np.where(loads > 0, 0.0, gain)
    tx_multipliers: FloatArray = np.zeros(len(gain))

    def respond(relay_multiplier: float) -> tuple[float, Filling]:
        nonlocal tx_multipliers
        used, filling = fill_at(relay_multiplier, gain, loads, tx_power, tx_multipliers, _EXACT / 100)
        tx_multipliers = filling.tx_multipliers
        return used, filling

    used, filling = respond(0.0)
    if used <= max(relay_budget, 0.0):
        return filling
    highest = float(np.minimum(gain * filling.powers, 1).sum()) / relay_budget
    return find_multiplier(respond, relay_budget, highest, _EXACT)


def fill_at(
    relay_multiplier: float,
    gain: FloatArray,
    loads: FloatArray,
    tx_power: FloatArray,
    tx_multipliers: FloatArray,
    tolerance: float,
) -> tuple[float, Filling]:
    """Σ load · p and the best powers at a given Lagrange multiplier λ of the relay's budget.

    `tx_multipliers` is a guess. The budgets hold exactly, and the water levels to within the relative `tolerance`.
    """
    filling = Filling(np.empty(gain.shape), tx_multipliers.copy(), relay_multiplier)
    return _fill(plain_array(gain), plain_array(loads), np.array(tx_power, float), tolerance, *filling), filling


@kernel
def _fill(
    gain: FloatArray,
    loads: FloatArray,
    tx_power: FloatArray,
    tolerance: float,
    powers: FloatArray,
    tx_multipliers: FloatArray,
    lam: float,
) -> float:
    """Find each μ_i by Newton's method on the harmonic mean of the open streams' μ_i + λ · load.

    That mean is concave in μ_i, so every step lands at or below the root, and the steps then rise to it.
    """
    users, subcarriers = gain.shape
    floors, used = np.empty(subcarriers + WIDTH), spread(0.0)
    for i in range(users):
        budget, highest = tx_power[i], spread(0.0)
        for m in range(0, subcarriers, WIDTH):
            floor = 1 / load(gain, (i, m))
            store(floors, (m,), floor)
            highest = larger(highest, 1 / (budget + floor) - lam * load(loads, (i, m)))
        lowest = first_lane(largest_lane(highest))  # the μ_i at which one stream alone takes the whole budget
        mu, total = max(tx_multipliers[i], lowest), 0.0
        for _ in range(100):
            depths = level_sums = square_sums = spread(0.0)
            for m in range(0, subcarriers, WIDTH):
                floor, level = load(floors, (m,)), 1 / (mu + lam * load(loads, (i, m)))
                level, depth = where(level > floor, level, 0.0), where(level > floor, level - floor, 0.0)
                store(powers, (i, m), depth)
                depths, level_sums, square_sums = depths + depth, level_sums + level, square_sums + level * level
            total, levels, squares = _total(depths), _total(level_sums), _total(square_sums)
            step = levels * (total - budget) / ((levels - total + budget) * squares) if total > 0 else -mu
            following = max(mu + step, lowest)
            if not abs(following - mu) * squares > tolerance * levels and (total > 0 or mu == lowest):
                break
            mu = following
        tx_multipliers[i] = mu
        if total == 0 and mu > 0:  # so weak that the water level cannot be told from the lowest floor
            best = 0
            while best < subcarriers - 1 and 1 / (budget + floors[best]) - lam * loads[i, best] < lowest:
                best += 1
            powers[i, best] = total = budget
        scale = budget / total if total > budget or (mu > 0 and total > 0) else 1.0
        for m in range(0, subcarriers, WIDTH):
            scaled = scale * load(powers, (i, m))
            store(powers, (i, m), scaled)
            used += scaled * load(loads, (i, m))
    return _total(used)


@inner
def _total(sums: Lanes) -> float:
    return float(first_lane(sum_lanes(sums)))
