"""EFFIN, the paper's Algorithm 1: efficient information leakage neutralization."""

import numpy as np

from linksim.errors import InputError, suggest
from linksim.model import Channels, Design
from linksim.model.design import block_diagonal
from linksim.numerics.arrays import FloatArray
from linksim.numerics.stacks import unstack
from linksim.schemes.solvers.neutralization import Links, check_antennas, most_further_antennas, neutralize_all

SOLVERS = ("water-filling", "cvxpy")


def effin(channels: Channels, tx_power: FloatArray, relay_power: float, *, solver: str = "water-filling") -> Design:
    """Cancel each user at all its eavesdroppers with the relay blocks of least norm, A†b, then choose the best powers.

    It is an outage if some subcarrier has no solution, or if forwarding noise alone exceeds the relay's budget.

    Args:
        channels: with N ≥ K, and N ≥ the antennas that listen to any one user.
        tx_power: (K,), each base station's budget.
        relay_power: the relay's budget.
        solver: "water-filling", or "cvxpy" for the paper's semidefinite program, which has the same optimum.
    """
    check_size(channels.users, channels.subcarriers, channels.antennas, solver, most_further_antennas(channels))
    streams = neutralize_all(Links.of(channels), relay_power)
    if streams is None:
        return Design.outage(channels)
    if solver == "water-filling":
        return streams.design(streams.fill(tx_power, relay_power).powers)

    from linksim.schemes.solvers import sdp

    w, x = (
        values.astype(complex)[:, :, None] * np.eye(channels.subcarriers) for values in (streams.gain, streams.load)
    )
    precoders = sdp.solve_q1(w, x, tx_power, relay_power - streams.noise_power.sum())
    return Design.from_matrices(block_diagonal(unstack(streams.relay)), precoders)


def check_size(users: int, subcarriers: int, antennas: int, solver: str, eve_antennas: int) -> None:
    """Raise `InputError` unless `effin` can run at these sizes with this solver."""
    if solver not in SOLVERS:
        raise InputError(f"solver is {solver!r}, which is not a solver. {suggest(str(solver), SOLVERS)}")
    check_antennas("effin", users, antennas, eve_antennas)
    if solver == "cvxpy":
        from linksim.schemes.solvers import sdp

        sdp.check_size(users, subcarriers)
