"""Beams, artificial noise, senders and powers for the highest expected secrecy rate, without a relay."""

import numpy as np

from linksim.errors import InputError
from linksim.model import Channels, Design
from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.schemes.arrays.beams import arrays
from linksim.schemes.arrays.objective import Problem, multiply
from linksim.schemes.arrays.senders import noise_beams, orthonormal_basis, search
from linksim.schemes.solvers.uncertainty import CsiError, error_variances
from linksim.schemes.solvers.utility import Utility, check_evms

# Against n antennas whose channels are unknown, noise gets up to 2 n and this many more dimensions of its own.
_SPARE_DIMENSIONS = 6
# The search's peak memory for each entry of a station's covariance on a subcarrier, and its limit.
_BYTES_PER_ENTRY, _MOST_BYTES = 150, 2e9


def beamforming(
    channels: Channels,
    tx_power: FloatArray,
    relay_power: float,
    *,
    csi_error: CsiError = 0.0,
    evm: float = 0.0,
    objective: str = "secrecy-rate",
    max_bits: float = 10,
    target_failure: float = 0.01,
) -> Design:
    """Maximize the expected sum secrecy rate over the beams, the artificial noise, the senders and the powers.

    The relay is off. A base station may jam for another's user, and may leave power unused. The result is a local
    optimum; for one user with exact CSI it is the secrecy capacity.

    Args:
        channels: the estimates. An antenna of which only the mean gain is known has estimates of 0.
        tx_power: (K,), for data and noise together.
        relay_power: not used.
        csi_error: the errors' variance: one number, or those of the links of h, f and g.
        evm: of each antenna, as a fraction.
        objective: "secrecy-rate", or "secret-bits" for what QAM and the codes will deliver.
        max_bits: for "secret-bits", the bits of the largest QAM symbol.
        target_failure: for "secret-bits", the share of blocks that may fail.
    """
    check_evms(evm, 0.0)
    listening = int(channels.listening.sum(axis=1).max()) + 1 - channels.users
    check_size(channels.users, channels.subcarriers, channels.station_antennas, listening)
    errors, unit = error_variances(csi_error, channels), tx_power / channels.subcarriers
    utility = Utility.of(channels, objective, max_bits, target_failure, errors)
    h = arrays(channels, channels.all_h) * np.sqrt(unit)[:, None]
    problem = Problem.of(h[None], errors.h * unit, channels.listening, evm, utility)
    frame = _frame(problem)
    if frame is not None:
        problem = problem._replace(h=multiply(problem.h, frame))

    found, served = search(problem)
    data, jamming = np.sqrt(found.draft.powers * unit[:, None, None])
    sent = (found.draft.beams * data)[:, None]
    if jamming.any():
        basis, used = noise_beams(problem.h, served)
        noise = basis * (used * jamming / np.sqrt(used.sum(axis=0)))
        sent = np.concatenate([sent, noise[:, noise.any(axis=(0, 2, 3, 4))]], axis=1)
    sent = (sent if frame is None else multiply(frame, sent))[:, :, :, 0].transpose(3, 2, 0, 1)
    return Design.from_beams(sent[..., 0], station_noise=sent[..., 1:] if jamming.any() else None)


def check_size(users: int, subcarriers: int, station_antennas: int, eve_antennas: int) -> None:
    """Raise `InputError` if the search would need too much memory, with that many further antennas against a user."""
    side = max(users + eve_antennas, min(station_antennas, users + _spare(eve_antennas)))
    if (needed := _BYTES_PER_ENTRY * subcarriers * users * side**2) > _MOST_BYTES:
        raise InputError(
            f"beamforming would need {needed / 1e9:.2g} GB for {users} users, {subcarriers} subcarriers and "
            f"{eve_antennas} further eavesdropping antennas, and may have {_MOST_BYTES / 1e9:g}. Use a narrower band, "
            "fewer users, or fewer eavesdroppers.antennas."
        )


def _spare(unknown: int) -> int:
    return 2 * unknown + _SPARE_DIMENSIONS if unknown else 0


def _frame(problem: Problem) -> ComplexArray | None:
    """(T, fewer, K, 1, M): a basis of the beams that can be of use, or None if all can.

    Data gain nothing outside the span of the known channels. Noise does, but only against unknown ones.
    """
    known = problem.h.any(axis=(1, 2, 3, 4))
    unknown = int((~known & problem.variance.any(axis=(1, 2, 3))).sum())
    size = max(int(known.sum()) + _spare(unknown), 1)
    return orthonormal_basis(problem.h[known], size) if size < problem.h.shape[1] else None
