"""The end-to-end channel of a design that couples subcarriers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import solve_triangular

from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, power


@dataclass(frozen=True, eq=False)
class DenseReception:
    """What one receiver for each user gets of that user's streams, as M parallel channels with unit noise.

    For user i, ``project[i] @ received = strength[i] * (rotate[i] @ symbols) + noise``, where `received` stacks the
    subcarriers of the receivers that take part.

    Attributes:
        project: (K, M, receivers · M).
        strength: (K, M), singular values of the whitened channel.
        rotate: (K, M, M), unitary.
    """

    project: ComplexArray
    strength: FloatArray
    rotate: ComplexArray
    whitened: ClassVar[tuple[()]] = ()  # its subcarriers are no parallel channels

    @classmethod
    def of(cls, signals: list[ComplexArray], noises: list[ComplexArray]) -> "DenseReception":
        """The reception of each user's `signals` in noise of covariance I + B Bᴴ, for its B in `noises`."""
        parts = []
        for signal, noise in zip(signals, noises, strict=True):
            identity = np.eye(len(signal))
            upper = np.asarray(np.linalg.qr(np.vstack([noise.conj().T, identity]), mode="r"))
            whiten = solve_triangular(upper.conj().T, identity, lower=True)
            left, strength, rotate = np.linalg.svd(whiten @ signal, full_matrices=False)
            parts.append((left.conj().T @ whiten, strength, rotate))
        return cls(*(np.stack(part) for part in zip(*parts, strict=True)))

    @property
    def information(self) -> FloatArray:
        """(K,), in bit per OFDM symbol."""
        return np.log1p(self.strength**2).sum(axis=1) / np.log(2)

    @property
    def sinr(self) -> FloatArray:
        """(M, K): each stream's SINR after the linear MMSE receiver."""
        return self._per_stream(self.strength**2).T / self._per_stream(np.ones_like(self.strength)).T

    @property
    def weights(self) -> ComplexArray:
        """(K, M, receivers · M): the linear MMSE receiver, scaled to unit gain."""
        shrink = self.strength / (1 + self.strength**2)
        mmse = self.rotate.conj().transpose(0, 2, 1) @ (shrink[:, :, None] * self.project)
        gain = self._per_stream(self.strength**2)[:, :, None]
        return np.divide(mmse, gain, out=np.zeros_like(mmse), where=gain > 1e-200)

    def equalize(self, received: ComplexArray, user: int, rows: BoolArray) -> ComplexArray:
        """As for a `BlockReception`."""
        return np.concatenate(received, axis=1) @ self.weights[user].T

    def error_vectors(
        self, received: ComplexArray, sent: ComplexArray, user: int, rows: BoolArray
    ) -> tuple[ComplexArray, FloatArray]:
        """As for a `BlockReception`."""
        strength = np.where(self.strength[user] > 1e-100, self.strength[user], 0)
        projected, rotated = self.parallel_channels(received, sent, user)
        return np.divide(projected, strength, out=np.zeros_like(projected), where=strength > 0) - rotated, strength**2

    def parallel_channels(
        self, received: ComplexArray, sent: ComplexArray, user: int
    ) -> tuple[ComplexArray, ComplexArray]:
        """Their (T, M) outputs and inputs."""
        return np.concatenate(received, axis=1) @ self.project[user].T, sent @ self.rotate[user].T

    def information_in(self, user: int, streams: BoolArray) -> float:
        """That in some of a user's streams, if the others are known."""
        channel = self.strength[user][:, None] * self.rotate[user] * streams
        return float(np.log1p(np.linalg.svd(channel, compute_uv=False) ** 2).sum() / np.log(2))

    def _per_stream(self, values: FloatArray) -> FloatArray:
        return np.einsum("kps,kp->ks", power(self.rotate), values / (1 + self.strength**2))


@dataclass(frozen=True, eq=False)
class DenseLink:
    """Receiver j gets ``Σ_i gain[j, i] @ symbols[i] + forwarded[j] @ relay noise + own noise``.

    The first K of the J receivers are the UEs. Symbols and noises have unit variance.

    Attributes:
        gain: (J, K, M, M).
        forwarded: (J, M, MN + MD); the noise at the relay's inputs, then its artificial noises, both subcarrier-major.
    """

    gain: ComplexArray
    forwarded: ComplexArray

    @classmethod
    def of(
        cls,
        h: ComplexArray,
        f: ComplexArray,
        g: ComplexArray,
        relay: ComplexArray,
        precoders: ComplexArray,
        relay_noise: float,
        artificial: ComplexArray | None = None,
    ) -> "DenseLink":
        """The link through a relay matrix, where its inputs have noise of variance `relay_noise`."""
        m, n, _ = f.shape
        forwarded = np.einsum("mjn,mnc->jmc", g, relay.reshape(m, n, m * n))
        direct = h.transpose(1, 2, 0)[..., None] * precoders
        gain = direct + forwarded[:, None] @ relay_input(f, precoders)
        forwarded = forwarded * np.sqrt(relay_noise)
        if artificial is not None:
            jamming = np.einsum("mjd,mk->jmkd", g @ artificial, np.eye(m))
            forwarded = np.concatenate([forwarded, jamming.reshape(len(forwarded), m, -1)], axis=2)
        return cls(gain, forwarded)

    def with_data_from(self, users: int) -> "DenseLink":
        """The link in which the first so many of the sources in `gain` carry data, and the others are noises."""
        noises = self.gain[:, users:].swapaxes(0, 1)
        return DenseLink(self.gain[:, :users], np.concatenate([self.forwarded, *noises], axis=2))

    def interference(self) -> list[float]:
        """As for a `BlockLink`."""
        users = range(self.gain.shape[1])
        return [float(power(np.delete(self.gain[user], user, axis=0)).sum()) for user in users]

    def without_others(
        self, received: list[ComplexArray], symbols: ComplexArray, user: int, rows: BoolArray
    ) -> ComplexArray:
        """As for a `BlockLink`, on one state of the channels."""
        others = np.arange(len(symbols)) != user
        return np.array(received) - (symbols[others] @ self.gain[rows][:, others].swapaxes(2, 3)).sum(axis=1)

    def own(self) -> DenseReception:
        """Each UE's reception of its own streams, with the other users' signals as noise."""
        users = range(self.gain.shape[1])
        noises = [np.hstack([self.forwarded[i], *np.delete(self.gain[i], i, axis=0)]) for i in users]
        return DenseReception.of([self.gain[i, i] for i in users], noises)

    def overheard(self, listening: BoolArray) -> DenseReception:
        """The joint reception of user i by the receivers in ``listening[i]``, (K, J), with other users removed."""
        if not listening.any():
            users, m = self.gain.shape[1:3]
            identities = np.tile(np.eye(m, dtype=complex), (users, 1, 1))
            return DenseReception(np.zeros((users, m, 0), complex), np.zeros((users, m)), identities)
        signals = [np.concatenate(self.gain[rows, i]) for i, rows in enumerate(listening)]
        return DenseReception.of(signals, [np.concatenate(self.forwarded[rows]) for rows in listening])


def relay_input(f: ComplexArray, precoders: ComplexArray) -> ComplexArray:
    """(K, MN, M): the paper's F_i P_i."""
    m, n, k = f.shape
    return (f.transpose(2, 0, 1)[..., None] * precoders[:, :, None, :]).reshape(k, m * n, m)
