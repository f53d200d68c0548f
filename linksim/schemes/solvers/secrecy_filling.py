"""Optimal powers on parallel wiretap channels. Arrays are (K, M), and hold SNRs for each unit of transmit power."""

import numpy as np

from linksim.numerics.arrays import FloatArray, kernel


def secrecy_nats(own: FloatArray, overheard: FloatArray, powers: FloatArray) -> FloatArray:
    """Each stream's rate less its leakage, to full precision however near or far apart the two are."""
    lead = own - overheard
    return np.copysign(np.log1p(abs(lead) * powers / (1 + np.minimum(own, overheard) * powers)), lead)


def secrecy_water_fill(own: FloatArray, overheard: FloatArray, tx_power: FloatArray) -> FloatArray:
    """Maximize Σ log(1 + own · p) − log(1 + overheard · p) subject to Σ_m p[i, m] ≤ tx_power[i]."""
    budgets, shares = tx_power[:, None], np.zeros(own.shape)
    _fill(np.multiply(own, budgets, order="C"), np.multiply(overheard, budgets, order="C"), shares)
    return shares * budgets


def powers_at(own: FloatArray, overheard: FloatArray, level: FloatArray) -> FloatArray:
    """The powers at which each stream's secrecy rate has the slope 1 / level: (1 + a p)(1 + b p) = (a − b) · level."""
    excess, mean = np.maximum((own - overheard) * level - 1, 0), (own + overheard) / 2
    return excess / (mean + np.sqrt(mean**2 + own * overheard * excess) + 1e-300)


@kernel
def _fill(own: FloatArray, overheard: FloatArray, shares: FloatArray) -> None:
    """For budgets of 1, find each user's level in `powers_at` by Newton's method, guarded by bisection."""
    users, subcarriers = own.shape
    for i in range(users):
        low, high, best = np.inf, np.inf, -1
        for m in range(subcarriers):
            a, b = own[i, m], overheard[i, m]
            if a > b:
                high = min(high, (1 + a) * (1 + b) / (a - b))  # where this stream alone takes the whole budget
                if 1 / (a - b) < low:
                    low, best = 1 / (a - b), m
        if best < 0:
            continue
        level, total = np.sqrt(low) * np.sqrt(high), 0.0
        for _ in range(200):
            total = slope = 0.0
            for m in range(subcarriers):
                a, b = own[i, m], overheard[i, m]
                excess, shares[i, m] = (a - b) * level - 1, 0.0
                if excess > 0:
                    root = np.sqrt((a + b) * (a + b) / 4 + a * b * excess)
                    shares[i, m] = excess / ((a + b) / 2 + root)
                    total += shares[i, m]
                    slope += (a - b) / (2 * root)
            low, high = (level, high) if total < 1 else (low, level)
            if abs(total - 1) < 1e-12 or not high - low > 1e-15 * high:
                break
            level += (1 - total) / slope
            if not low < level < high:
                level = np.sqrt(low) * np.sqrt(high)
        if total == 0:  # so weak that the water level cannot be told from the lowest floor
            shares[i, best] = total = 1.0
        for m in range(subcarriers):
            shares[i, m] /= total
