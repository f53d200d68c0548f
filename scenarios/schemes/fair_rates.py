"""A scheme that solves a convex problem with CVXPY."""

from contextlib import suppress

import cvxpy as cp
import numpy as np

import linksim


def fair(channels: linksim.Channels, tx_power: np.ndarray, relay_power: float, least_rate: float) -> linksim.Design:
    """EFFIN's relay, with the powers of highest sum rate that give each user `least_rate` bit per OFDM symbol."""
    effin = linksim.design("effin", channels, tx_power, relay_power)
    if not effin.feasible:
        return effin
    relay, h, f, g = effin.relay, channels.h, channels.f, channels.g

    # On each subcarrier, for each user's whole budget: its SNR, and the power that the relay spends on it.
    gain = np.abs(np.diagonal(h + g @ relay @ f, axis1=1, axis2=2)) ** 2
    snr = tx_power * gain / (1 + np.sum(np.abs(g @ relay) ** 2, axis=2))
    load = tx_power * np.sum(np.abs(relay @ f) ** 2, axis=1)
    forwarded_noise = np.sum(np.abs(relay) ** 2)

    share = cp.Variable(snr.shape, nonneg=True)  # of the budget: solvers do best with numbers near 1
    rates = cp.sum(cp.log1p(cp.multiply(snr, share)), axis=0) / np.log(2)
    spent = (forwarded_noise + cp.sum(cp.multiply(load, share))) / relay_power
    problem = cp.Problem(cp.Maximize(cp.sum(rates)), [cp.sum(share, axis=0) <= 1, spent <= 1, rates >= least_rate])
    with suppress(cp.SolverError):  # it gives up now and then at the edge of feasibility
        problem.solve(solver=cp.CLARABEL)
    if share.value is None:  # infeasible
        return linksim.Design.outage(channels)
    # A solver's zero may be 1e-9. Any positive power is sent, and its bit errors would count.
    return linksim.Design.from_blocks(relay, np.where(share.value > 1e-5, share.value, 0) * tx_power)
