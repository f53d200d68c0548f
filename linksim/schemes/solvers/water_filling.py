"""Optimal powers on parallel channels. Arrays are (K, M), and prices are in nat per unit of power."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from linksim.numerics.arrays import FloatArray, kernel, plain_array
from linksim.numerics.lanes import WIDTH, Lanes, first_lane, larger, largest_lane, spread, sum_lanes, where
from linksim.numerics.rows import load, store
from linksim.numerics.tiles import inner

_Response = TypeVar("_Response")
_EXACT = 1e-12


class Filling(NamedTuple):
    """Powers, (K, M), with the Lagrange multipliers of the K base stations' budgets and of the relay's."""

    powers: FloatArray
    tx_prices: FloatArray
    relay_price: float

    def rate(self, gain: FloatArray) -> float:
        """The sum rate in nat."""
        return float(np.log1p(gain * self.powers).sum())


def water_fill(gain: FloatArray, loads: FloatArray, tx_power: FloatArray, relay_budget: float) -> Filling:
    """Maximize Σ log(1 + gain · p) subject to Σ_m p[i, m] ≤ tx_power[i] and Σ load · p ≤ relay_budget.

    This is the paper's Q1 for diagonal W and X. Its solution is p = (1/(μ_i + λ · load) − 1/gain)⁺.
    """
    if relay_budget <= 0:
        gain = np.where(loads > 0, 0.0, gain)
    tx_prices: FloatArray = np.zeros(len(gain))

    def respond(relay_price: float) -> tuple[float, Filling]:
        nonlocal tx_prices
        used, filling = fill_at(relay_price, gain, loads, tx_power, tx_prices, _EXACT / 100)
        tx_prices = filling.tx_prices
        return used, filling

    used, filling = respond(0.0)
    if used <= max(relay_budget, 0.0):
        return filling
    highest = float(np.minimum(gain * filling.powers, 1).sum()) / relay_budget
    return find_price(respond, relay_budget, highest, _EXACT)


def fill_at(
    relay_price: float,
    gain: FloatArray,
    loads: FloatArray,
    tx_power: FloatArray,
    tx_prices: FloatArray,
    tolerance: float,
) -> tuple[float, Filling]:
    """Σ load · p and the best powers when the relay's power has a price, not a budget.

    `tx_prices` is a guess. The budgets hold exactly, and the water levels to within the relative `tolerance`.
    """
    filling = Filling(np.empty(gain.shape), tx_prices.copy(), relay_price)
    return _fill(plain_array(gain), plain_array(loads), np.array(tx_power, float), tolerance, *filling), filling


def find_price(
    respond: Callable[[float], tuple[float, _Response]],
    budget: float,
    guess: float,
    tolerance: float,
    slope: float = -1.0,
) -> _Response:
    """The response at the positive price where demand is at most `budget`, and within `tolerance` of it.

    `respond(price)` gives the demand, which falls with the price, and the response. The search is the secant method
    on the logarithms, from a first `slope`, guarded by bisection. If no price keeps to the budget, the result is that
    of the highest tried.
    """
    target = budget * (1 - tolerance / 2)
    start = level = math.log(guess)
    low, high, reach = -math.inf, math.inf, 2.0
    steps = [math.inf, math.inf]
    last = kept = None
    while True:
        demand, response = respond(math.exp(level))
        if demand <= budget:
            high, kept = level, response
            if demand >= budget * (1 - tolerance):
                break
        else:
            low = level
        excess = math.log(max(demand / target, 1e-30))
        slope = slope if last is None else (excess - last[1]) / (level - last[0])
        step = -excess / slope if slope < 0 else math.copysign(math.inf, excess)
        if math.isinf(high - low):
            step, reach = max(-reach, min(step, reach)), 2 * reach
            if abs(step) >= steps[-2] / 2:
                step = math.copysign(min(max(abs(step), 4 * steps[-1]), reach), step)
        elif not low < level + step < high or abs(step) >= steps[-2] / 2:
            step = (low + high) / 2 - level
        last, level = (level, excess), level + step
        steps.append(abs(step))
        if not low < level < high or abs(level - start) > 200:
            break
    return response if kept is None else kept


@kernel
def _fill(
    gain: FloatArray,
    loads: FloatArray,
    tx_power: FloatArray,
    tolerance: float,
    powers: FloatArray,
    tx_prices: FloatArray,
    relay_price: float,
) -> float:
    """Find each μ_i by Newton's method on the harmonic mean of the open streams' prices.

    That mean is concave in μ_i, so every step lands at or below the root, and the steps then rise to it.
    """
    users, subcarriers = gain.shape
    floors, used = np.empty(subcarriers + WIDTH), spread(0.0)
    for i in range(users):
        budget, highest = tx_power[i], spread(0.0)
        for m in range(0, subcarriers, WIDTH):
            floor = 1 / load(gain, (i, m))
            store(floors, (m,), floor)
            highest = larger(highest, 1 / (budget + floor) - relay_price * load(loads, (i, m)))
        lowest = first_lane(largest_lane(highest))  # the price at which one stream alone takes the whole budget
        price, total = max(tx_prices[i], lowest), 0.0
        for _ in range(100):
            depths = level_sums = square_sums = spread(0.0)
            for m in range(0, subcarriers, WIDTH):
                floor, level = load(floors, (m,)), 1 / (price + relay_price * load(loads, (i, m)))
                level, depth = where(level > floor, level, 0.0), where(level > floor, level - floor, 0.0)
                store(powers, (i, m), depth)
                depths, level_sums, square_sums = depths + depth, level_sums + level, square_sums + level * level
            total, levels, squares = _total(depths), _total(level_sums), _total(square_sums)
            step = levels * (total - budget) / ((levels - total + budget) * squares) if total > 0 else -price
            following = max(price + step, lowest)
            if not abs(following - price) * squares > tolerance * levels and (total > 0 or price == lowest):
                break
            price = following
        tx_prices[i] = price
        if total == 0 and price > 0:  # so weak that the water level cannot be told from the lowest floor
            best = 0
            while best < subcarriers - 1 and 1 / (budget + floors[best]) - relay_price * loads[i, best] < lowest:
                best += 1
            powers[i, best] = total = budget
        scale = budget / total if total > budget or (price > 0 and total > 0) else 1.0
        for m in range(0, subcarriers, WIDTH):
            scaled = scale * load(powers, (i, m))
            store(powers, (i, m), scaled)
            used += scaled * load(loads, (i, m))
    return _total(used)


@inner
def _total(sums: Lanes) -> float:
    return float(first_lane(sum_lanes(sums)))
