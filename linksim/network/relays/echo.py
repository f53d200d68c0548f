"""Self-interference as a linear copy of what the relay sent, and the loop that it closes round the ideal relay.

That relay hears each symbol's echo during the next. On one subcarrier it sends u[s] = R (r[s] + E u[s − 1]) + W w[s].
"""

from dataclasses import replace

import numpy as np

from linksim.model import Design
from linksim.network.drop import Drop, Stream
from linksim.numerics.arrays import ComplexArray, power
from linksim.numerics.noise import complex_normal
from linksim.numerics.stacks import adjoint, multiply, product, stack, unstack

_MOST_DOUBLINGS = 48


def echo_matrix(drop: Drop) -> ComplexArray | None:
    """E, (N, N), from the relay's outputs to its inputs: Rayleigh, the same over the band, and unknown to designs."""
    shape = drop.setup.shape
    if not (variance := drop.setup.hardware.echo_variance(shape.subcarriers)):
        return None
    return complex_normal(drop.seeds.rng(Stream.ECHO), (shape.antennas, shape.antennas)) * np.sqrt(variance)


def output_covariance(design: Design, f: ComplexArray, echo: ComplexArray) -> ComplexArray | None:
    """(M, N, N): that of u in the steady state, or None if the loop oscillates on any subcarrier.

    It is the sum over k of Aᵏ Q Aᵏᴴ, with A = R E and the covariance Q without an echo. Each step doubles the terms.
    """
    sources = [product(design.relay, f) * design.precoding[:, None, :], design.relay]
    first = stack(np.concatenate(sources if design.noise is None else [*sources, design.noise], axis=2))
    total, loop = multiply(first, adjoint(first)), stack(design.relay @ echo)
    for _ in range(_MOST_DOUBLINGS):
        largest = power(loop).max()
        if largest < 1e-18:
            return unstack(total)
        if largest > 1e30:
            break
        total += multiply(multiply(loop, total), adjoint(loop))
        loop = multiply(loop, loop)
    return None


def square_root(covariance: ComplexArray) -> ComplexArray:
    """For each covariance a matrix L of which it is L Lᴴ."""
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(variances, 0))[:, None, :]


def at_phase(design: Design, echo: ComplexArray, phase: float) -> Design:
    """The design without an echo that does the same to symbols which turn by `phase` from each to the next."""
    closed = np.linalg.inv(np.eye(len(echo)) - np.exp(-1j * phase) * (design.relay @ echo))
    noise = None if design.noise is None else product(closed, design.noise)
    return replace(design, relay=product(closed, design.relay), noise=noise)
