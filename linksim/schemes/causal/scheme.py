"""The highest expected secrecy rate with a relay that filters sample by sample."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from linksim.errors import InputError
from linksim.model import Channels, Design, PerLink
from linksim.model.delay_fit import fit_impulses
from linksim.model.impulses import Impulses
from linksim.model.numerology import Numerology
from linksim.model.taps import checked_carrier, latency_in_s
from linksim.numerics.arrays import FloatArray, power
from linksim.numerics.stacks import unstack
from linksim.schemes.baselines import ic_fs
from linksim.schemes.causal.mask import with_filters
from linksim.schemes.causal.problem import Task
from linksim.schemes.causal.rivals import Judge
from linksim.schemes.causal.search import search
from linksim.schemes.causal.size import check_size, default_length
from linksim.schemes.jammer import jammer
from linksim.schemes.solvers.uncertainty import CsiError, error_variances
from linksim.schemes.solvers.utility import Utility, check_range


def causal(
    channels: Channels,
    tx_power: FloatArray,
    relay_power: float,
    *,
    latency_ns: float = 100.0,
    taps: int | None = None,
    carrier: Numerology | None = None,
    csi_error: CsiError = 0.0,
    self_interference: float = 0.0,
    echo: float = 0.0,
    aclr_db: float | None = None,
    evm: float = 0.0,
    relay_evm: float = 0.0,
    objective: str = "secrecy-rate",
    max_bits: float = 10,
    target_failure: float = 0.01,
) -> Design:
    """Maximize the expected sum secrecy rate over a causal relay's taps, its artificial noise and the powers.

    The result is a local optimum. Where `jammer` or `ic-fs` is expected to do better, it is that design, without taps,
    and with less noise if a short cyclic prefix (CP) calls for it.

    Args:
        channels: the estimates, without the relay's latency.
        tx_power: (K,).
        relay_power: the relay's budget, over the carrier's whole sampled band.
        latency_ns: from the relay's input to its first tap's output.
        taps: in each filter. By default, what the CP leaves after the latency, as a rule up to 32.
        carrier: the OFDM format. By default it is that of `channels.impulses`, or else as in `Design.from_taps`.
        csi_error, evm, relay_evm, objective, max_bits, target_failure: as for `robust`.
        self_interference: as in `evaluate`.
        echo: the variance of each entry of an unknown matrix that leads the relay's outputs back to its inputs.
        aclr_db: the least adjacent channel leakage ratio of a design with taps, which then lie half a sample apart.
    """
    own_carrier = checked_carrier(channels.impulses.carrier, channels.subcarriers) if channels.impulses else None
    carrier = checked_carrier(own_carrier if carrier is None else carrier, channels.subcarriers)
    if own_carrier and carrier != own_carrier:
        raise InputError(f"carrier is {carrier}, but the channels are those of {own_carrier}. Leave it out.")
    latency = latency_in_s(latency_ns) * carrier.sample_rate_hz
    check_size(channels.users, channels.antennas, carrier, taps, channels.eve_antennas)
    if isinstance(echo, bool) or not isinstance(echo, Real) or not 0 <= float(echo) < np.inf:
        raise InputError(f"echo is {echo!r}. Give a variance: finite, not negative, and linear, not in dB.")
    if aclr_db is not None:
        check_range("aclr_db", aclr_db, 0, 80, "a ratio in dB, such as LTE's 45")
    errors = error_variances(csi_error, channels)
    utility = Utility.of(channels, objective, max_bits, target_failure, errors)
    options: dict[str, Any] = {"objective": objective, "max_bits": max_bits, "target_failure": target_failure}
    designs = [
        jammer(channels, tx_power, relay_power, csi_error=errors, evm=evm, relay_evm=relay_evm, **options),
        ic_fs(channels, tx_power, relay_power),
    ]
    if aclr_db is not None and channels.impulses and channels.impulses.carrier.oversampling % 2:
        channels = channels.with_matrices(*channels.matrices)  # such samples cannot hold the adjacent channels
    known, impulses, errors = _denoised(channels, errors, carrier)
    length = taps or default_length(impulses, latency, channels.antennas)
    task = Task(known, impulses, errors, tx_power, relay_power, carrier, latency_ns, length, self_interference, echo)
    task = replace(task, evm=evm, relay_evm=relay_evm, utility=utility, aclr_db=aclr_db)
    if tx_power.any() and relay_power > 0:
        designs.append(search(task if aclr_db is None else with_filters(task), channels))
    return Judge(task, timed=channels.impulses is not None).best(designs)


def _denoised(channels: Channels, errors: PerLink, carrier: Numerology) -> tuple[Channels, Impulses, PerLink]:
    """The best guess of the channels, with its impulse responses and its errors.

    Short taps average out errors that differ from subcarrier to subcarrier. So if what a short response leaves
    unexplained is within the stated error, the response is the guess, and only the rest of the error remains.
    """
    if channels.impulses:
        return channels, channels.impulses, errors
    impulses, shares = fit_impulses(*channels.matrices, carrier)
    links, left = list(channels.matrices), list(errors)
    for n, (response, variances, share) in enumerate(zip(impulses.links, errors, shares, strict=True)):
        measured = links[n].any(axis=0)  # statistical CSI is an estimate of 0
        if measured.any() and variances[measured].all() and share < 0.5:
            smooth = unstack(impulses.spectrum(response, carrier.bins))
            seen = (power(links[n] - smooth).mean(axis=0)[measured] / variances[measured]).mean() / (1 - share)
            if seen < 1.5:
                links[n], left[n] = smooth, variances * np.where(measured, abs(1 - seen) + share * seen, 1)
    return channels.with_matrices(*links), impulses, PerLink(*left)
