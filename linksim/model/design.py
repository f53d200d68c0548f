"""What a scheme decides: the relay matrix and the precoders."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError
from linksim.model.channels import Channels
from linksim.model.checks import finite_complex, frozen
from linksim.model.numerology import Numerology
from linksim.model.taps import Taps, checked_carrier
from linksim.numerics.arrays import ComplexArray, FloatArray, kernel, power
from linksim.numerics.stacks import unstack


def block_diagonal(blocks: ComplexArray) -> ComplexArray:
    """The (M·rows, M·columns) matrix that has the (M, rows, columns) blocks on its diagonal."""
    m, rows, columns = blocks.shape
    dense = np.zeros((m, rows, m, columns), complex)
    dense[np.arange(m), :, np.arange(m), :] = blocks
    return dense.reshape(m * rows, m * columns)


def _amplitudes(levels: ComplexArray) -> ComplexArray:
    amplitudes, wrong = _roots(levels)
    if wrong:
        raise InputError(f"powers holds {wrong}. Powers are linear, real and not negative.")
    return frozen(amplitudes)


@kernel
def _roots(levels: ComplexArray) -> tuple[ComplexArray, complex]:
    """The square roots of (M, K) powers, and the first entry that is no power, or else 0."""
    roots = np.empty(levels.shape, np.complex128)
    for m in range(levels.shape[0]):
        for i in range(levels.shape[1]):
            if levels[m, i].real < 0 or levels[m, i].imag:
                return roots, levels[m, i]
            roots[m, i] = np.sqrt(levels[m, i].real)
    return roots, 0j


def _checked_noise(noise: ArrayLike | None, subcarriers: int, antennas: int) -> ComplexArray | None:
    if noise is None:
        return None
    beams = finite_complex("noise", noise)
    if beams.ndim != 3 or beams.shape[:2] != (subcarriers, antennas):
        raise InputError(
            f"noise has the shape {beams.shape}. It must be (M, N, D) = ({subcarriers}, {antennas}, D), "
            "with a column for each of D independent noises."
        )
    return beams if beams.size else None


@dataclass(frozen=True, eq=False)
class Design:
    """A relay matrix and K precoders. Make one with `from_blocks`, `from_matrices`, `from_taps` or `outage`.

    Base station i sends P_i x_i for unit symbols x_i, and the relay sends R times what it hears, plus its own noise.

    Attributes:
        relay: (M, N, N) for a block-diagonal design; (MN, MN), subcarrier-major, for a dense one.
        precoding: (M, K) amplitudes for a block-diagonal design; (K, M, M) precoders for a dense one.
        feasible: False for an outage, in which nothing is sent.
        noise: (M, N, D) or None. On subcarrier m the relay adds the artificial noise ``noise[m] @ w``, where the D
            entries of w are unit complex Gaussian, new in each symbol and subcarrier, and unknown to every receiver.
        taps: the filters of a causal relay, or None for one that takes an FFT. If they are given, `relay` and `noise`
            are only their responses on the subcarriers.

    Examples:
        >>> design = Design.from_blocks(relay_blocks=[[[-0.5]]], powers=[[9, 4]])
        >>> design.powers
        array([[9., 4.]])
        >>> design.dense, design.feasible
        (False, True)
    """

    relay: ComplexArray
    precoding: ComplexArray
    feasible: bool = True
    noise: ComplexArray | None = None
    taps: Taps | None = None

    @classmethod
    def from_blocks(cls, relay_blocks: ArrayLike, powers: ArrayLike, noise: ArrayLike | None = None) -> "Design":
        """A design from each subcarrier's relay matrix, (M, N, N), and each user's power on it, (M, K).

        Args:
            relay_blocks: (M, N, N).
            powers: (M, K), linear.
            noise: (M, N, D), the beams of D artificial noises on each subcarrier.

        Examples:
            A relay that forwards nothing, and jams from the first of its two antennas:

            >>> Design.from_blocks(np.zeros((1, 2, 2)), [[10, 0]], noise=[[[3], [0]]]).noise.shape
            (1, 2, 1)
        """
        relay, levels = finite_complex("relay_blocks", relay_blocks), finite_complex("powers", powers)
        if relay.ndim != 3 or levels.ndim != 2 or relay.shape != (len(levels), relay.shape[1], relay.shape[1]):
            raise InputError(
                f"relay_blocks and powers have the shapes {relay.shape} and {levels.shape}. "
                "They must be (M, N, N) and (M, K)."
            )
        return cls(relay, _amplitudes(levels), noise=_checked_noise(noise, *relay.shape[:2]))

    @classmethod
    def from_taps(
        cls,
        relay_taps: ArrayLike,
        powers: ArrayLike,
        *,
        latency_ns: float,
        carrier: Numerology | None = None,
        noise_taps: ArrayLike | None = None,
    ) -> "Design":
        """A design for a causal relay, whose response is R(f) = exp(−j2πfτ) Σ_l R_l exp(−j2πflT).

        Args:
            relay_taps: (L, N, N), the R_l. They lie one sample T of the carrier's FFT apart.
            powers: (M, K), linear.
            latency_ns: τ, from the relay's input to its first tap's output.
            carrier: the OFDM format. By default it is LTE's with M subcarriers, or else M adjacent ones, with the
                normal prefix.
            noise_taps: (any length, N, D), the filters of D artificial noises, each white with unit variance.

        Examples:
            One tap of gain 2 on LTE's 1.4 MHz carrier:

            >>> design = Design.from_taps([[[2]]], np.ones((72, 2)), latency_ns=100)
            >>> design.taps.carrier.fft_size, float(abs(design.relay[0, 0, 0]).round(6))
            (128, 2.0)
        """
        levels = finite_complex("powers", powers)
        if levels.ndim != 2 or not levels.size:
            raise InputError(f"powers has the shape {levels.shape}. It must be (M, K).")
        taps = Taps.checked(relay_taps, noise_taps, latency_ns, checked_carrier(carrier, len(levels)))
        relay, beams = np.split(unstack(taps.response(taps.carrier.bins)), [taps.relay.shape[1]], axis=2)
        noise = _checked_noise(beams, *relay.shape[:2])
        return cls(finite_complex("relay_taps", relay), _amplitudes(levels), noise=noise, taps=taps)

    @classmethod
    def from_matrices(cls, relay_matrix: ArrayLike, precoders: ArrayLike, noise: ArrayLike | None = None) -> "Design":
        """A design from the paper's R, (MN, MN), and its precoders, (K, M, M), whose columns are the streams.

        If nothing couples the subcarriers, the design is stored in blocks. `noise` is as in `from_blocks`.

        Examples:
            A relay that swaps two subcarriers:

            >>> Design.from_matrices([[0, 1], [1, 0]], [np.eye(2), np.eye(2)]).dense
            True
        """
        relay, precoding = finite_complex("relay_matrix", relay_matrix), finite_complex("precoders", precoders)
        k, m = precoding.shape[:2] if precoding.ndim == 3 else (0, 0)
        n = len(relay) // m if m and relay.ndim == 2 else 0
        if n == 0 or (relay.shape, precoding.shape) != ((m * n, m * n), (k, m, m)):
            raise InputError(
                f"relay_matrix and precoders have the shapes {relay.shape} and {precoding.shape}. "
                "They must be (MN, MN) and (K, M, M); pad a precoder that has fewer streams with zero columns."
            )
        blocks = relay.reshape(m, n, m, n)[np.arange(m), :, np.arange(m), :]
        amplitudes = np.diagonal(precoding, axis1=1, axis2=2).T
        if all(np.count_nonzero(a) == np.count_nonzero(b) for a, b in ((blocks, relay), (amplitudes, precoding))):
            relay, precoding = finite_complex("relay_matrix", blocks), finite_complex("precoders", amplitudes)
        return cls(relay, precoding, noise=_checked_noise(noise, m, n))

    @classmethod
    def outage(cls, channels: Channels) -> "Design":
        """The design that sends nothing.

        Examples:
            >>> Design.outage(Channels([[[1]]], [[[1]]], [[[1]]])).feasible
            False
        """
        m, n, k = channels.f.shape
        silent = cls.from_blocks(np.zeros((m, n, n)), np.zeros((m, k)))
        return cls(silent.relay, silent.precoding, feasible=False)

    @property
    def dense(self) -> bool:
        """Whether the design may couple subcarriers."""
        return self.relay.ndim == 2

    @property
    def powers(self) -> FloatArray:
        """(M, K): the power of each user's streams. In a block-diagonal design, stream m is subcarrier m."""
        return power(self.precoding).sum(axis=1).T if self.dense else power(self.precoding)

    def relay_matrix(self) -> ComplexArray:
        """The paper's R, (MN, MN), subcarrier-major.

        Examples:
            >>> Design.from_blocks([[[2]], [[3]]], [[1], [1]]).relay_matrix().real
            array([[2., 0.],
                   [0., 3.]])
        """
        return self.relay.copy() if self.dense else block_diagonal(self.relay)

    def precoders(self) -> ComplexArray:
        """The paper's precoders, (K, M, M).

        Examples:
            >>> Design.from_blocks([[[0]], [[0]]], [[4], [9]]).precoders()[0].real
            array([[2., 0.],
                   [0., 3.]])
        """
        if self.dense:
            return self.precoding.copy()
        return self.precoding.T[:, :, None] * np.eye(len(self.precoding))

    def with_output_gain(self, gain: ArrayLike) -> "Design":
        """A copy in which all that the relay sends, artificial noise too, is multiplied by an amplitude `gain`.

        Args:
            gain: one real or complex number, or (N,) with one for each transmit antenna.

        Examples:
            >>> quieter = Design.from_blocks([[[2]]], [[1]], noise=[[[4]]]).with_output_gain(0.5)
            >>> quieter.relay.item(), quieter.noise.item()
            ((1+0j), (2+0j))
        """
        return self._scaled(self._per_antenna(gain), self._per_antenna(1))

    def with_input_gain(self, gain: ArrayLike) -> "Design":
        """A copy in which all that the relay hears is multiplied by an amplitude `gain`. Artificial noise stays.

        Args:
            gain: one real or complex number, or (N,) with one for each receive antenna.

        Examples:
            >>> deafer = Design.from_blocks([[[2]]], [[1]], noise=[[[4]]]).with_input_gain(0.5)
            >>> deafer.relay.item(), deafer.noise.item()
            ((1+0j), (4+0j))
        """
        return self._scaled(self._per_antenna(1), self._per_antenna(gain))

    @property
    def antennas(self) -> int:
        """N."""
        return self.relay.shape[-1] // (self.precoding.shape[-1] if self.dense else 1)

    def _per_antenna(self, gain: ArrayLike) -> ComplexArray:
        gains = np.asarray(gain)
        if gains.shape not in ((), (self.antennas,)):
            raise InputError(
                f"gain has the shape {gains.shape}. Pass one number, or one for each of N={self.antennas}."
            )
        return np.broadcast_to(gains, self.antennas)

    def _scaled(self, outputs: ComplexArray, inputs: ComplexArray) -> "Design":
        rows, columns = (np.tile(gains, self.relay.shape[-1] // self.antennas) for gains in (outputs, inputs))
        return replace(
            self,
            relay=frozen(self.relay * rows[:, None] * columns),
            noise=None if self.noise is None else frozen(self.noise * outputs[:, None]),
            taps=self.taps and self.taps.scaled(outputs, inputs),
        )

    def check_fits(self, channels: Channels) -> None:
        """Raise `InputError` unless the design has the channels' K, M and N, and any taps are for their carrier.

        Examples:
            >>> Design.from_blocks([[[0]]], [[1]]).check_fits(Channels([[[1]]], [[[1]]], [[[1]]]))
        """
        m, n, k = channels.f.shape
        needed = ((m * n, m * n), (k, m, m)) if self.dense else ((m, n, n), (m, k))
        if (self.relay.shape, self.precoding.shape) != needed:
            raise InputError(
                f"The design's relay and precoding have the shapes {self.relay.shape} and {self.precoding.shape}, "
                f"but channels with K={k}, M={m} and N={n} need {needed[0]} and {needed[1]}."
            )
        if self.taps and channels.impulses and self.taps.carrier != checked_carrier(channels.impulses.carrier, m):
            raise InputError(
                f"The design's taps are for {self.taps.carrier}, but the channels are those of "
                f"{checked_carrier(channels.impulses.carrier, m)}. Pass that as `carrier`."
            )
