"""Dual decomposition: with a Lagrange multiplier for each budget, the subcarriers decide on their own."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from linksim.numerics.arrays import FloatArray, IntArray, kernel

_Response = TypeVar("_Response")


def find_multiplier(
    respond: Callable[[float], tuple[float, _Response]],
    budget: float,
    guess: float,
    tolerance: float,
    slope: float = -1.0,
) -> _Response:
    """The response at the positive multiplier where usage is at most `budget`, and within `tolerance` of it.

    `respond(multiplier)` gives the usage, which falls with the multiplier, and the response. The search is the secant
    method on the logarithms, from a first `slope`, guarded by bisection. If no multiplier keeps to the budget, the
    result is that of the highest tried.
    """
    target = budget * (1 - tolerance / 2)
    start = level = math.log(guess)
    low, high, reach = -math.inf, math.inf, 2.0
    steps = [math.inf, math.inf]
    last = kept = None
    while True:
        usage, response = respond(math.exp(level))
        if usage <= budget:
            high, kept = level, response
            if usage >= budget * (1 - tolerance):
                break
        else:
            low = level
        excess = math.log(max(usage / target, 1e-30))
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
def choose_candidates(
    rate: FloatArray, usage: FloatArray, multipliers: FloatArray, penalty: FloatArray, forced: int, choice: IntArray
) -> None:
    """Let each subcarrier but `forced` take its best candidate in turn, until none changes.

    This is coordinate ascent on the augmented Lagrangian Σ_m rate − Σ_k ((λ_k + ρ_k (u_k − 1))⁺)² / 2ρ_k, where u_k is
    the fraction of budget k in use. The penalty keeps alike subcarriers from all making the same move.

    Args:
        rate: (M, candidates).
        usage: (M, candidates, budgets), as fractions of the whole budgets.
        multipliers: (budgets,), the λ of the whole budgets.
        penalty: (budgets,), the ρ, above zero.
        forced: a subcarrier that keeps its choice, or −1.
        choice: (M,), the candidates to start from. It is changed in place.
    """
    subcarriers, candidates, budgets = usage.shape
    effective, yielding = np.empty(budgets), np.empty(budgets)
    for k in range(budgets):
        effective[k], yielding[k] = multipliers[k] - penalty[k], 0.5 / penalty[k]
        for m in range(subcarriers):
            effective[k] += penalty[k] * usage[m, choice[m], k]
    for _ in range(50):
        settled = True
        for m in range(subcarriers):
            held = choice[m]
            best = 1e-9 * rate[m, held]
            for c in range(0 if m == forced else candidates):
                gain = rate[m, c] - rate[m, held]
                for k in range(budgets):
                    before = max(effective[k], 0.0)
                    after = max(effective[k] + penalty[k] * (usage[m, c, k] - usage[m, held, k]), 0.0)
                    gain -= (after - before) * (after + before) * yielding[k]
                if gain > best:
                    best, choice[m], settled = gain, c, False
            for k in range(budgets):
                effective[k] += penalty[k] * (usage[m, choice[m], k] - usage[m, held, k])
        if settled:
            break
