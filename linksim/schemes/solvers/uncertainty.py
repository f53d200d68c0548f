"""What a design can be expected to achieve under imperfect CSI.

Each true coefficient is its estimate plus an independent, zero-mean, circular Gaussian error, whose variance depends
on the link and not on the subcarrier. Every receiver knows the true channels.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError
from linksim.model import Channels, Design, PerLink, evaluate
from linksim.model.channels import Matrices
from linksim.model.dense_link import DenseLink, relay_input
from linksim.model.rates import Link, connect, other_ues
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.sources import with_relay_distortion, with_station_distortion
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.noise import complex_normal
from linksim.numerics.stacks import product
from linksim.schemes.solvers.utility import SECRECY_RATE, Utility

CsiError = float | tuple[ArrayLike, ArrayLike, ArrayLike]

# Subcarriers times draws in the Monte Carlo sample behind an expectation, and the fewest draws for a spread.
_SAMPLE_SIZE, _DRAWS_FOR_MARGIN = 4096, 8


def error_variances(csi_error: CsiError, channels: Channels) -> PerLink:
    """Each link's error variance, from one number for all or from those of h (K, K), f (N, K) and g (K, N).

    Those of h and g come back with a row for each further eavesdropping antenna too: 0, unless they were given.
    """
    k, n, rows = channels.users, channels.antennas, channels.users + channels.eve_antennas
    shapes = [(rows, k), (n, k), (rows, n)]
    if isinstance(csi_error, tuple | list):
        if len(csi_error) != 3:
            raise InputError(f"csi_error has {len(csi_error)} parts. Pass one variance, or the three of h, f and g.")
        parts = zip("hfg", csi_error, shapes, strict=True)
        return PerLink(*(_variances(f"csi_error of {link}", value, shape, k) for link, value, shape in parts))
    variance = _variances("csi_error", csi_error, (), k)
    return PerLink(*(np.full(shape, variance) for shape in shapes))


def _variances(name: str, value: ArrayLike, shape: tuple[int, ...], users: int) -> FloatArray:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not an array of numbers ({error}). Pass real variances.") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} is {value!r}. Pass real variances, such as 0.01 for −20 dB on a link of unit gain.")
    if shape and array.shape == (users, shape[1]) and users < shape[0] and not name.endswith(" f"):
        array = np.pad(array, ((0, shape[0] - users), (0, 0)))
    if array.shape not in ((), shape):
        other = f"an array of shape {shape}" if shape else "a tuple of the variances of h, f and g"
        raise InputError(f"{name} has the shape {array.shape}. Pass one variance, or {other}.")
    wrong = ~(np.isfinite(array) & (array >= 0))
    if wrong.any():
        raise InputError(f"{name} holds {array[wrong][0]}. A variance is finite, not negative, and linear, not in dB.")
    return np.full(shape, array, float)


def expected_sinr(channels: Channels, design: Design, errors: PerLink) -> tuple[FloatArray, FloatArray]:
    """Each stream's mean received power over that of its noise and interference: its known and its unknown part.

    Both are (M, K). The interference includes what the errors leave of neutralized links and of nulls in the
    artificial noise. If the design couples subcarriers, the unknown part counts as interference too.
    """
    design.check_fits(channels)
    if design.dense:
        return _dense_sinr(channels, design, errors), np.zeros(design.powers.shape)
    forwarded = product(channels.g, design.relay)
    noise_paths = power(forwarded) + errors.g @ power(design.relay)
    spread = errors.h + errors.g @ power(product(design.relay, channels.f)) + noise_paths @ errors.f
    known, unknown = (
        gain * design.powers[:, None, :] for gain in (power(channels.h + product(forwarded, channels.f)), spread)
    )
    rest = 1 + noise_paths.sum(axis=2) + ((known + unknown) * other_ues(channels.users)).sum(axis=2)
    if design.noise is not None:
        rest += power(product(channels.g, design.noise)).sum(axis=2) + _stray_noise(design.noise, errors)
    return np.einsum("mii->mi", known) / rest, np.einsum("mii->mi", unknown) / rest


def _dense_sinr(channels: Channels, design: Design, errors: PerLink) -> FloatArray:
    """All that arrives through an error is taken as more noise at the UE, independent between subcarriers."""
    h, f, g, relay = channels.h, channels.f, channels.g, design.relay
    sent = power(design.precoding).sum(axis=2).T
    unknown_input = (sent @ errors.f.T).ravel()
    relayed = power(relay @ relay_input(f, design.precoding)).sum(axis=(0, 2)) + power(relay) @ (1 + unknown_input)
    forwarded = DenseLink.of(h, f, g, relay, design.precoding, 1.0).forwarded
    residual = sent @ errors.h.T + relayed.reshape(len(h), -1) @ errors.g.T + (power(forwarded) @ unknown_input).T
    if design.noise is not None:
        residual += _stray_noise(design.noise, errors)
    scale = 1 / np.sqrt(1 + residual[..., None])
    return DenseLink.of(h * scale, f, g * scale, relay, design.precoding, 1.0, design.noise).own().sinr


def _stray_noise(noise: ComplexArray, errors: PerLink) -> FloatArray:
    """(M, K): the mean power of the artificial noise that reaches each UE through the error in g."""
    return power(noise).sum(axis=2) @ errors.g.T


def expected_secrecy(channels: Channels, design: Design, errors: PerLink) -> float:
    """The ergodic sum secrecy rate over the errors, in bit per OFDM symbol, each user's clipped at 0 in each draw."""
    return expected_secrecies(channels, [design], errors)[0]


def expected_secrecies(
    channels: Channels,
    designs: Sequence[Design],
    errors: PerLink,
    utility: Utility = SECRECY_RATE,
    evm: float = 0.0,
    relay_evm: float = 0.0,
) -> list[float]:
    """Each design's `sample_value`, on a Monte Carlo sample of the errors that is the same in every call.

    Without errors it is exact. A design that couples subcarriers, or a surface's, is given its secrecy rate.
    """

    def secrecy(drawn: Channels, design: Design) -> float:
        return float(evaluate(drawn, design, evm=evm, relay_evm=relay_evm).secrecy.sum())

    exact = not any(variances.any() for variances in errors)
    if exact and utility.gaussian:
        return [secrecy(channels, design) for design in designs]
    rng = np.random.default_rng(0x5EC2E7)
    draws = 1 if exact else max(-(-_SAMPLE_SIZE // channels.subcarriers), 1 if utility.gaussian else _DRAWS_FOR_MARGIN)
    variances = (*(np.repeat(part, channels.station_antennas, axis=1) for part in errors[:2]), errors.g)
    h, f, g = (
        estimate + np.sqrt(variance) * complex_normal(rng, (draws, *estimate.shape))
        for estimate, variance in zip(channels.matrices, variances, strict=True)
    )
    values = []
    for design in designs:
        design.check_fits(channels)
        if design.dense or design.phases is not None:
            values.append(sum(secrecy(channels.with_matrices(*x), design) for x in zip(h, f, g, strict=True)) / draws)
            continue
        clean = replace(design, taps=None)
        distorted = with_station_distortion(clean, evm)
        if relay_evm:
            sent = relay_power_per_antenna(channels.matrices[1], distorted)
            distorted = with_relay_distortion(distorted, relay_evm, sent)
        link = _over_draws((h, f, g), distorted)
        exposed = link if utility.gaussian or distorted is clean else _over_draws((h, f, g), clean)
        sinrs = link.own().sinr, exposed.overheard(channels.listening).sinr
        values.append(sample_value(utility, *(sinr.reshape(draws, -1, channels.users) for sinr in sinrs)))
    return values


def sample_value(utility: Utility, sinr: FloatArray, overheard: FloatArray) -> float:
    """The sum of the users' utilities in bit per OFDM symbol, from SINRs (draws, M, K) at the UEs and eavesdroppers.

    A secrecy rate is clipped at 0 in each draw. Secret bits are clipped once, since their number is fixed beforehand.
    """
    if not utility.gaussian:
        sinr = sinr * np.exp(-utility.deviations * np.log(sinr + 1e-100).std(axis=0))
    leakage = utility.leakage(overheard)[0]
    nats = (utility.rate(sinr, 1.0)[0] - leakage).sum(axis=1)
    if not utility.gaussian:
        nats = nats.mean(axis=0, keepdims=True) - utility.deviations * leakage.std(axis=0).sum(axis=0)
    return float(np.maximum(nats, 0).sum() / len(nats) / np.log(2))


def _over_draws(drawn: Matrices, design: Design) -> Link:
    """The link of a block-diagonal design, with the draws of the channels as further subcarriers."""
    parts: dict[str, Any] = {
        name: np.concatenate([part] * len(drawn[0]))
        for name in ("relay", "precoding", "noise", "directions", "station_noise")
        if (part := getattr(design, name)) is not None
    }
    h, f, g = (x.reshape(-1, *x.shape[2:]) for x in drawn)
    return connect(h, f, g, replace(design, **parts))
