"""The textbook beams: maximum-ratio transmission (MRT), zero forcing (ZF), and the best signal to leakage and noise."""

import numpy as np

from linksim.errors import InputError, suggest
from linksim.model import Channels, Design
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, power
from linksim.schemes.solvers.utility import check_range

BEAMS = ("slnr", "mrt", "zf")


def uniform(channels: Channels, tx_power: FloatArray, relay_power: float) -> Design:
    """No relay. Every user sends on every subcarrier, with even power and MRT."""
    return goel_negi(channels, tx_power, relay_power, noise_share=0.0)


def goel_negi(channels: Channels, tx_power: FloatArray, relay_power: float, *, noise_share: float = 0.5) -> Design:
    """`uniform`, with `noise_share` of each budget spread evenly over the T − 1 beams that its own UE does not hear."""
    antennas, own = channels.station_antennas, np.arange(channels.users)
    check_size(antennas, noise_share)
    levels = np.sqrt(tx_power / channels.subcarriers)[:, None]
    beams, noise = _unit(arrays(channels, channels.h)[:, own, own].conj()), None
    if noise_share:
        noise = np.linalg.qr(beams[..., None], mode="complete").Q[..., 1:]
        noise *= levels[..., None] * np.sqrt(noise_share / (antennas - 1))
    return Design.from_beams(beams * levels * np.sqrt(1 - noise_share), station_noise=noise)


def check_size(station_antennas: int, noise_share: float = 0.5) -> None:
    """Raise `InputError` unless `goel_negi` can send that share of noise."""
    check_range("noise_share", noise_share, 0, 1, "a share of each base station's budget, not in dB")
    if noise_share and station_antennas < 2:
        raise InputError(
            "goel-negi sends noise where the own UE does not hear it, which needs at least 2 antennas at each base "
            "station, but there is 1. Raise network.base_station_antennas, or use 'uniform'."
        )


def check_rule(beams: str) -> None:
    """Raise `InputError` unless this is one of `BEAMS`."""
    if not isinstance(beams, str) or beams not in BEAMS:
        raise InputError(f"beams is {beams!r}, which is not a rule. {suggest(str(beams), BEAMS)}")


def arrays(channels: Channels, links: ComplexArray) -> ComplexArray:
    """Links from the base stations with their axis of T antennas, even if T = 1."""
    return links.reshape(*links.shape[:3], channels.station_antennas)


def directions(rule: str, channels: Channels, tx_power: FloatArray, variance: FloatArray) -> ComplexArray:
    """(M, K, T): a rule's unit beams for the direct links, whose errors have this `variance`, (R, K).

    A base station that does not reach its UE directly aims at the relay's antenna that it reaches best.
    """
    h, f, own = arrays(channels, channels.all_h).copy(), arrays(channels, channels.f), np.arange(channels.users)
    if not (reached := h[:, own, own].any(axis=2, keepdims=True)).all():
        nearest = f[:, power(f).sum(axis=(0, 3)).argmax(axis=0), own]
        h[:, own, own] = np.where(reached, h[:, own, own], nearest)
    unit = tx_power / channels.subcarriers
    return Steering(rule, h * np.sqrt(unit)[:, None], variance * unit, channels.listening).beams


class Steering:
    """The unit beams along (Eᴴ E + c I)⁻¹ h_iiᴴ, for the channels E of each user's eavesdroppers.

    For SLNR, c is the noise plus the leakage through the CSI errors. MRT has no E. ZF is the limit c → 0, which with
    too few antennas for all nulls is the beam of the highest ratio of signal to leakage.

    Args:
        rule: one of `BEAMS`.
        h: (M, R, K, T), times the root of each station's mean power on a subcarrier.
        variance: (R, K), of its errors.
        listening: (K, R).

    Attributes:
        beams: (M, K, T).
    """

    def __init__(self, rule: str, h: ComplexArray, variance: FloatArray, listening: BoolArray) -> None:
        own = np.arange(len(listening))
        self._rows = listening & h.any(axis=(0, 3)).T & (rule != "mrt")
        self._leaks = [h[:, rows, i] for i, rows in enumerate(self._rows)]
        self._ridges = (1 + (variance.T * listening).sum(axis=1)) * (rule != "zf")
        self._raw = self._solve(h[:, own, own].conj())
        self.beams = _unit(self._raw)

    def pull_back(self, by_beams: ComplexArray) -> ComplexArray:
        """(M, R, K, T): the derivative of a real function by the conjugate of h, from that by the beams' conjugates."""
        along = (self.beams.conj() * by_beams).real.sum(axis=2, keepdims=True)
        lengths = np.linalg.norm(self._raw, axis=2, keepdims=True)
        by_wanted = self._solve((by_beams - along * self.beams) / np.where(lengths > 0, lengths, np.inf))
        by_h = np.zeros((len(by_beams), *self._rows.T.shape, by_beams.shape[2]), complex)
        for i, leaks in enumerate(self._leaks):
            raw, back = self._raw[:, i, :, None], by_wanted[:, i, :, None]
            by_h[:, i, i] = back[..., 0].conj()
            by_h[:, self._rows[i], i] = -(leaks @ raw) * back.conj().mT - (leaks @ back) * raw.conj().mT
        return by_h

    def _solve(self, vectors: ComplexArray) -> ComplexArray:
        """(Eᴴ E + c I)⁻¹ times each user's vectors, through the smaller of the two Gram matrices."""
        solved = np.empty_like(vectors)
        for i, leaks in enumerate(self._leaks):
            (rows, antennas), vector, back = leaks.shape[1:], vectors[:, i, :, None], leaks.conj().mT
            ridge = np.maximum(self._ridges[i], 1e-12 * power(leaks).sum(axis=(1, 2), keepdims=True))
            ridge[ridge == 0] = 1
            if rows < antennas:
                vector = vector - back @ np.linalg.solve(leaks @ back + ridge * np.eye(rows), leaks @ vector)
                solved[:, i] = (vector / ridge)[..., 0]
            else:
                solved[:, i] = np.linalg.solve(back @ leaks + ridge * np.eye(antennas), vector)[..., 0]
        return solved


def _unit(vectors: ComplexArray) -> ComplexArray:
    """Vectors along the last axis at unit length. The first antenna stands in for a vector of zeros."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 0, vectors / np.where(lengths > 0, lengths, 1), np.eye(1, vectors.shape[-1]))
