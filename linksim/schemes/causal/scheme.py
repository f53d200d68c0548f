"""The highest expected secrecy rate with a relay that filters sample by sample."""

from dataclasses import replace
from numbers import Real

import numpy as np

from linksim.errors import InputError
from linksim.model import Channels, Design, PerLink, evaluate
from linksim.model.delay_fit import fit_impulses
from linksim.model.impulses import Impulses
from linksim.model.numerology import Numerology
from linksim.model.taps import checked_carrier, latency_in_s
from linksim.numerics.arrays import FloatArray, power
from linksim.numerics.noise import complex_normal
from linksim.numerics.stacks import unstack
from linksim.schemes.baselines import ic_fs
from linksim.schemes.causal.problem import Task
from linksim.schemes.causal.search import search
from linksim.schemes.causal.size import check_size, default_length
from linksim.schemes.jammer import jammer
from linksim.schemes.solvers.uncertainty import CsiError, error_variances

# Subcarriers times draws in the sample that chooses between the taps and their rivals.
_SAMPLE_SIZE = 600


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
) -> Design:
    """Maximize the expected sum secrecy rate over a causal relay's taps, its artificial noise and the powers.

    The result is a local optimum. Where `jammer` or `ic-fs` is expected to do better, it is that design, without taps,
    and with less noise if a short prefix calls for it.

    Args:
        channels: the estimates, without the relay's latency.
        tx_power: (K,).
        relay_power: the relay's budget, over the carrier's whole sampled band.
        latency_ns: from the relay's input to its first tap's output.
        taps: in each filter. By default, what the prefix leaves after the latency, as a rule up to 32.
        carrier: the OFDM format. By default it is that of `channels.impulses`, or else as in `Design.from_taps`.
        csi_error: as for `robust`.
        self_interference: as in `evaluate`.
        echo: the variance of each entry of an unknown matrix that leads the relay's outputs back to its inputs.
    """
    own_carrier = checked_carrier(channels.impulses.carrier, channels.subcarriers) if channels.impulses else None
    carrier = checked_carrier(own_carrier if carrier is None else carrier, channels.subcarriers)
    if own_carrier and carrier != own_carrier:
        raise InputError(f"carrier is {carrier}, but the channels are those of {own_carrier}. Leave it out.")
    latency = latency_in_s(latency_ns) * carrier.sample_rate_hz
    check_size(channels.users, channels.antennas, carrier, taps)
    if isinstance(echo, bool) or not isinstance(echo, Real) or not 0 <= float(echo) < np.inf:
        raise InputError(f"echo is {echo!r}. Give a variance: finite, not negative, and linear, not in dB.")
    rivals = [jammer(channels, tx_power, relay_power, csi_error=csi_error), ic_fs(channels, tx_power, relay_power)]
    known, impulses, errors = _denoised(channels, error_variances(csi_error, channels), carrier)
    length = taps or default_length(impulses, latency, channels.antennas)
    task = Task(known, impulses, errors, tx_power, relay_power, carrier, latency_ns, length, self_interference, echo)
    if tx_power.any() and relay_power > 0:
        # Trial points may overflow. They are then not taken.
        with np.errstate(all="ignore"):
            rivals.append(search(task, channels))
    timed = channels.impulses is not None
    best = rivals[np.argmax(_expected_secrecies(task, rivals, timed))]
    if best.taps or best.noise is None:
        return best
    # A jammer is unaware of its noise that spills beyond the prefix into the UE it should spare.
    quieter = [best, *(best.with_output_gain(gain) for gain in (0.7, 0.4, 0.2))]
    return quieter[np.argmax(_expected_secrecies(task, quieter, timed))]


def _denoised(channels: Channels, errors: PerLink, carrier: Numerology) -> tuple[Channels, Impulses, PerLink]:
    """The best guess of the channels, with its impulse responses and its errors.

    Short taps average out errors that differ from subcarrier to subcarrier. So if what a short response leaves
    unexplained is within the stated error, the response is the guess, and only the rest of the error remains.
    """
    if channels.impulses:
        return channels, channels.impulses, errors
    impulses, shares = fit_impulses(channels.h, channels.f, channels.g, carrier)
    links, left = [channels.h, channels.f, channels.g], list(errors)
    for n, (response, variances, share) in enumerate(zip(impulses.links, errors, shares, strict=True)):
        if variances.all() and share < 0.5:
            smooth = unstack(impulses.spectrum(response, carrier.bins))
            seen = (power(links[n] - smooth).mean(axis=0) / variances).mean() / (1 - share)
            if seen < 1.5:
                links[n], left[n] = smooth, variances * (abs(1 - seen) + share * seen)
    return Channels(links[0], links[1], links[2], impulses), impulses, PerLink(*left)


def _expected_secrecies(task: Task, designs: list[Design], timed: bool) -> FloatArray:
    """The designs' sum secrecy rates, summed over the same draws of the errors and of the echo.

    `timed` says that the task's impulse responses came with the channels, and are no fit. Exact channels that have
    none are judged just as `evaluate` judges them: only taps then pay for paths beyond the prefix.
    """
    known, rng, totals = task.channels, np.random.default_rng(0x5EC2E7), np.zeros(len(designs))
    uncertain = task.echo or any(variances.any() for variances in task.errors)
    for _ in range(min(-(-_SAMPLE_SIZE // known.subcarriers), 16) if uncertain else 1):
        h, f, g = (
            x + np.sqrt(variances) * complex_normal(rng, x.shape)
            for x, variances in zip((known.h, known.f, known.g), task.errors, strict=True)
        )
        loop = np.sqrt(task.echo) * complex_normal(rng, (known.subcarriers, known.antennas, known.antennas))
        for n, design in enumerate(designs):
            impulses = task.impulses if design.taps or timed or uncertain else None
            # Only taps need windows that begin early. A jammer has the better of the two timings.
            jams = impulses and not design.taps and design.noise is not None
            timings = [impulses, replace(task.impulses, advance=0.0)] if jams else [impulses]
            drawn = (Channels(h, f + loop @ (design.relay @ f), g, timing) for timing in timings)
            totals[n] += max(evaluate(x, design, self_interference=task.self_interference).secrecy.sum() for x in drawn)
    return totals
