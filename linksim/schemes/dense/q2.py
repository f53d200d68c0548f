"""The paper's problem Q2′: the best neutralizing relay matrix for given precoders, as a function of T alone."""

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError
from linksim.model import Channels
from linksim.model.checks import finite_complex
from linksim.model.dense_link import relay_input
from linksim.model.design import block_diagonal
from linksim.numerics.arrays import ComplexArray, power
from linksim.schemes.dense.system import checked_precoders


def hermitian(matrices: ComplexArray) -> ComplexArray:
    """The conjugate transpose of each matrix of a stack."""
    return matrices.conj().swapaxes(-1, -2)


class Q2Terms:
    """The algebra of Q2′, on arguments that are known to be valid.

    The symbols of user i may have any covariance S_i, (K, M, M), where the paper has I. This separates the streams
    that the relay neutralizes, the non-zero columns of `precoders`, from the power that they carry.
    """

    def __init__(self, channels: Channels, precoders: ComplexArray) -> None:
        m, n, k = channels.f.shape
        self.on = precoders.any(axis=1, keepdims=True)
        self._direct = (channels.h.transpose(1, 0, 2)[..., None] * precoders.swapaxes(0, 1)).reshape(k * m, k * m)
        self._receive = np.zeros((k * m, m * n), complex)
        heard = np.hstack(list(relay_input(channels.f, precoders)))
        self._receive[self.on.ravel()] = _left_inverse(heard[:, self.on.ravel()], "the streams at the relay, F P,")
        send = hermitian(_left_inverse(hermitian(channels.g), "the relay's channels to the UEs, g,"))
        self._send = block_diagonal(send).reshape(m * n, m, k).swapaxes(1, 2).reshape(m * n, k * m)
        self.noise_gram = self._receive @ hermitian(self._receive)  # the paper's F̃
        self.cost_gram = hermitian(self._send) @ self._send

    def relay_matrix(self, t: ComplexArray) -> ComplexArray:
        """R = Gᴴ† (T − H P) (F P)†."""
        return self._send @ self._relayed(t) @ self._receive

    def noise(self, t: ComplexArray) -> ComplexArray:
        """(K, M, M): each UE's noise covariance I + G_iᴴ R Rᴴ G_i, which the paper writes X_i + T̄_i Y_i T̄_iᴴ."""
        rows = self._relayed(t).reshape(*t.shape[:2], -1)
        return np.eye(t.shape[1]) + rows @ self.noise_gram @ hermitian(rows)

    def q1(self, t: ComplexArray) -> tuple[ComplexArray, ComplexArray, float]:
        """Problem Q1's W and X, each (K, M, M), for the symbols' covariances, and the power of the forwarded noise."""
        relayed = self._relayed(t)
        gram = hermitian(relayed) @ self.cost_gram @ relayed
        w = hermitian(t) @ np.linalg.solve(self.noise(t), t)
        return w, diagonal_blocks(gram, len(t)), float(np.vdot(self.noise_gram, gram).real)

    def gradient(self, t: ComplexArray, multiplier: float, covariance: ComplexArray) -> ComplexArray:
        """(K, M, M): the derivative of rate − multiplier · relay power by conj(T_i), with the rate in bit."""
        relayed, noise, signal = self._relayed(t), self.noise(t), t @ covariance
        forwarded = diagonal_blocks(relayed @ self.noise_gram, len(t))
        rate = np.linalg.solve(noise + signal @ hermitian(t), forwarded + signal) - np.linalg.solve(noise, forwarded)
        cost = self.cost_gram @ relayed @ (self.noise_gram + block_diagonal(covariance))
        return (rate / np.log(2) - multiplier * diagonal_blocks(cost, len(t))) * self.on

    def _relayed(self, t: ComplexArray) -> ComplexArray:
        """T − H P: what must reach the UEs through the relay."""
        return block_diagonal(t) - self._direct


class RelayProblem:
    """Problem Q2′: maximize `rate` over T, with `relay_power` within the relay's budget.

    T is (K, M, M). Its block T_i = (H_ii + G_iᴴ R F_i) P_i is user i's channel from symbols to subcarriers, and every T
    gives a relay matrix that leaks nothing. The columns of T for streams that are off are ignored.

    Args:
        channels: with N ≥ K.
        precoders: (K, M, S) with S ≤ M. A zero column is a stream that is off; the others are linearly independent.

    Raises:
        InputError: if the relay cannot tell the streams apart or reach each UE separately.

    Examples:
        A step along the gradient raises the rate:

        >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[np.eye(2)], g=[np.eye(2)])
        >>> problem, t = RelayProblem(channels, [[[1]], [[1]]]), np.ones((2, 1, 1))
        >>> problem.rate(t + 0.1 * problem.gradient(t)) > problem.rate(t)
        True
    """

    def __init__(self, channels: Channels, precoders: ArrayLike) -> None:
        if channels.antennas < channels.users:
            raise InputError(
                f"Problem Q2′ needs {channels.users} relay antennas for {channels.users} users, and the channels have "
                f"{channels.antennas}. Add antennas, or use least_norm_relay and null_space, which take any number."
            )
        streams = checked_precoders(channels, precoders)
        self._shape = streams.shape
        self._terms = Q2Terms(channels, streams)

    def relay_matrix(self, t: ArrayLike) -> ComplexArray:
        """(MN, MN): R = Gᴴ† (T − H P) (F P)†, for T as (K, M, M).

        Examples:
            >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[np.eye(2)], g=[np.eye(2)])
            >>> problem = RelayProblem(channels, [[[1]], [[1]]])
            >>> bool(np.allclose(problem.relay_matrix([[[3]], [[1]]]), [[2, -0.5], [-0.5, 0]]))
            True
        """
        return self._terms.relay_matrix(self._checked(t))

    def rate(self, t: ArrayLike) -> float:
        """The sum secrecy rate Σ log₂ det(I + T_i T_iᴴ (I + G_iᴴ R Rᴴ G_i)⁻¹), in bit per OFDM symbol.

        Examples:
            >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[np.eye(2)], g=[np.eye(2)])
            >>> problem = RelayProblem(channels, [[[1]], [[1]]])
            >>> round(problem.rate(np.ones((2, 1, 1))), 3)  # 2 log₂(1 + 1 / 1.25)
            1.696
        """
        w = self._terms.q1(self._checked(t))[0]
        return float(np.log1p(np.linalg.eigvalsh(w)).sum() / np.log(2))

    def relay_power(self, t: ArrayLike) -> float:
        """What the relay sends, forwarded noise included: tr(R (I + Σ F_i P_i P_iᴴ F_iᴴ) Rᴴ).

        Examples:
            >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[np.eye(2)], g=[np.eye(2)])
            >>> problem = RelayProblem(channels, [[[1]], [[1]]])
            >>> round(problem.relay_power(np.ones((2, 1, 1))), 6)
            1.0
        """
        _, x, noise_power = self._terms.q1(self._checked(t))
        return float(np.einsum("kmm->", x).real + noise_power)

    def gradient(self, t: ArrayLike, multiplier: float = 0.0) -> ComplexArray:
        """(K, M, M): the derivative of the Lagrangian L = rate − multiplier · relay_power by the conjugate of T.

        A small step dT changes L by ``2 * np.vdot(gradient, dT).real``.

        Examples:
            >>> channels = Channels(h=[[[1, 0.5], [0.5, 1]]], f=[np.eye(2)], g=[np.eye(2)])
            >>> problem = RelayProblem(channels, [[[1]], [[1]]])
            >>> problem.gradient(np.ones((2, 1, 1))).real.round(3).ravel()  # 1 / (2.25 ln 2)
            array([0.641, 0.641])
        """
        weight = finite_complex("multiplier", multiplier)
        if weight.ndim or weight.imag:
            raise InputError(f"multiplier is {multiplier!r}. It must be one real number.")
        identity = np.broadcast_to(np.eye(self._shape[1], dtype=complex), self._shape)
        return self._terms.gradient(self._checked(t), float(weight.real), identity)

    def _checked(self, t: ArrayLike) -> ComplexArray:
        array = finite_complex("t", t)
        if array.shape != self._shape:
            raise InputError(f"t has the shape {array.shape}. It must be {self._shape}: one M × M block for each user.")
        return array * self._terms.on


def diagonal_blocks(matrix: ComplexArray, users: int) -> ComplexArray:
    """The (K, M, M) diagonal blocks of a (KM, KM) matrix."""
    m = len(matrix) // users
    return np.einsum("kakb->kab", matrix.reshape(users, m, users, m))


def _left_inverse(matrix: ComplexArray, name: str) -> ComplexArray:
    """The pseudo-inverse of a matrix, or a stack of them, whose columns must be independent but may differ in scale."""
    lengths = np.sqrt(power(matrix).sum(axis=-2, keepdims=True))
    if lengths.all():
        unit = matrix / lengths
        inverse = np.linalg.pinv(unit)
        if np.allclose(inverse @ unit, np.eye(unit.shape[-1]), rtol=0, atol=1e-9):
            return inverse / lengths.swapaxes(-1, -2)
    raise InputError(
        f"Problem Q2′ needs {name} to be linearly independent, and they are not. "
        "Use least_norm_relay and null_space, which take any channels and precoders."
    )
