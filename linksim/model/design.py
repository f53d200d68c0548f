"""What a scheme decides: the relay matrix and the precoders."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError
from linksim.model.channels import Channels
from linksim.model.checks import finite_complex, frozen
from linksim.model.numerology import Numerology
from linksim.model.taps import Taps, checked_carrier
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.stacks import unstack


def block_diagonal(blocks: ComplexArray) -> ComplexArray:
    """The (M·rows, M·columns) matrix that has the (M, rows, columns) blocks on its diagonal."""
    m, rows, columns = blocks.shape
    dense = np.zeros((m, rows, m, columns), complex)
    dense[np.arange(m), :, np.arange(m), :] = blocks
    return dense.reshape(m * rows, m * columns)


# A solver's round-off: a power is taken for 0 down to this share of the largest one, or of 1, below zero.
_ROUND_OFF = 1e-6
# An active relay has no more antennas, and no N × N matrix is ever made for a surface that has more elements.
MOST_RELAY_ANTENNAS = 64


def _amplitudes(powers: ComplexArray) -> ComplexArray:
    """The square roots of a user's (M, K) powers."""
    levels = powers.real
    if levels.min(initial=0) < 0 or powers.imag.any():
        slack = _ROUND_OFF * max(levels.max(), 1)
        if (wrong := (levels < -slack) | (np.abs(powers.imag) > slack)).any():
            raise InputError(f"powers holds {powers[wrong][0]}. Powers are linear, real and not negative.")
        levels = levels.clip(0)
    return frozen(np.sqrt(levels).astype(complex))


def _checked_powers(powers: ArrayLike) -> ComplexArray:
    levels = finite_complex("powers", powers)
    if levels.ndim != 2 or not levels.size:
        raise InputError(f"powers has the shape {levels.shape}. It must be (M, K).")
    return levels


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
    """A relay matrix and K precoders. Make one with a method `from_…`, or with `outage`.

    Base station i sends P_i x_i for unit symbols x_i, and the relay sends R times what it hears, plus its own noise.

    Attributes:
        relay: (M, N, N) for a block-diagonal design; (MN, MN), subcarrier-major, for a dense one.
            It is (M, 0, 0) for a surface, and for a design that needs no relay at all.
        precoding: (M, K) amplitudes for a block-diagonal design; (K, M, M) precoders for a dense one.
        feasible: False for an outage, in which nothing is sent.
        noise: (M, N, D) or None. On subcarrier m the relay adds the artificial noise ``noise[m] @ w``, where the D
            entries of w are unit complex Gaussian, new in each symbol and subcarrier, and unknown to every receiver.
        taps: the filters of a causal relay, or None for one that takes an FFT. If they are given, `relay` and `noise`
            are only their responses on the subcarriers.
        directions: (M, K, T), the unit beams of base stations that have T > 1 antennas; otherwise None.
        station_noise: (M, K, T, D) or None. Base station i adds the artificial noise ``station_noise[m, i] @ w``.
        phases: (N,) in radians, if the relay is a passive surface; otherwise None.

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
    directions: ComplexArray | None = None
    station_noise: ComplexArray | None = None
    phases: FloatArray | None = None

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
    def from_beams(
        cls,
        beams: ArrayLike,
        relay_blocks: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        station_noise: ArrayLike | None = None,
    ) -> "Design":
        """A design for base stations with T antennas. Station i's gain at UE j is ``h[m, j, i] @ beams[m, i]``.

        Args:
            beams: (M, K, T), whose squared lengths are the powers.
            relay_blocks, noise: as in `from_blocks`. Without both, the relay is off.
            station_noise: (M, K, T, D), the beams of D artificial noises from each base station.

        Examples:
            Data from the first antenna, and noise from the second:

            >>> design = Design.from_beams([[[3, 0]]], station_noise=[[[[0], [4]]]])
            >>> design.powers, design.tx_power
            (array([[9.]]), array([25.]))
        """
        beams = finite_complex("beams", beams)
        if beams.ndim != 3 or not beams.size:
            raise InputError(f"beams has the shape {beams.shape}. It must be (M, K, T).")
        if station_noise is not None:
            station_noise = finite_complex("station_noise", station_noise)
            if station_noise.ndim != 4 or station_noise.shape[:3] != beams.shape:
                raise InputError(
                    f"station_noise has the shape {station_noise.shape}. It must be (M, K, T, D), with "
                    f"(M, K, T) = {beams.shape} as in beams, and a column for each of D independent noises."
                )
            station_noise = station_noise if station_noise.any() else None
        if relay_blocks is None:
            antennas = np.shape(noise)[1] if noise is not None and np.ndim(noise) == 3 else 0
            relay_blocks = np.zeros((len(beams), antennas, antennas))
        design = replace(cls.from_blocks(relay_blocks, power(beams).sum(axis=2), noise), station_noise=station_noise)
        if beams.shape[2] == 1:
            return replace(design, precoding=beams[..., 0])
        lengths, first = design.precoding.real[..., None], np.zeros(beams.shape, complex)
        first[..., 0] = 1
        return design.with_directions(np.divide(beams, lengths, out=first, where=lengths > 0))

    @classmethod
    def from_phases(cls, phases: ArrayLike, powers: ArrayLike) -> "Design":
        """A design for a passive surface, whose effective channel is ``h + g @ diag(exp(1j * phases)) @ f``.

        Args:
            phases: (N,), in radians, for the whole band.
            powers: (M, K), linear.

        Examples:
            >>> Design.from_phases([0, 1.5], [[10]]).phases
            array([0. , 1.5])
        """
        angles, levels = finite_complex("phases", phases), _checked_powers(powers)
        if angles.ndim != 1 or not angles.size:
            raise InputError(f"phases has the shape {angles.shape}. It must be (N,): one for each element.")
        if angles.imag.any():
            raise InputError("phases is complex. Give angles in radians, such as np.angle of the elements' gains.")
        return cls(np.zeros((len(levels), 0, 0), complex), _amplitudes(levels), phases=angles.real)

    @classmethod
    def from_taps(
        cls,
        relay_taps: ArrayLike,
        powers: ArrayLike,
        *,
        latency_ns: float,
        carrier: Numerology | None = None,
        noise_taps: ArrayLike | None = None,
        oversampling: int = 1,
    ) -> "Design":
        """A design for a causal relay, whose response is R(f) = exp(−j2πfτ) Σ_l R_l exp(−j2πflT).

        Args:
            relay_taps: (L, N, N), the R_l. They lie one sample T of the carrier's FFT apart.
            powers: (M, K), linear.
            latency_ns: τ, from the relay's input to its first tap's output.
            carrier: the OFDM format. By default it is LTE's with M subcarriers, or else M adjacent ones, with the
                normal prefix.
            noise_taps: (any length, N, D), the filters of D artificial noises, each white with unit variance.
            oversampling: 2 for taps that lie T/2 apart, and so can filter the adjacent channels.

        Examples:
            One tap of gain 2 on LTE's 1.4 MHz carrier:

            >>> design = Design.from_taps([[[2]]], np.ones((72, 2)), latency_ns=100)
            >>> design.taps.carrier.fft_size, float(abs(design.relay[0, 0, 0]).round(6))
            (128, 2.0)
        """
        levels = _checked_powers(powers)
        taps = Taps.checked(relay_taps, noise_taps, latency_ns, checked_carrier(carrier, len(levels)), oversampling)
        return with_taps(cls(np.zeros(0, complex), _amplitudes(levels)), taps)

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
        m, n, k = channels.f.shape[:3]
        n *= n <= MOST_RELAY_ANTENNAS
        return replace(cls.from_beams(np.zeros((m, k, channels.station_antennas)), np.zeros((m, n, n))), feasible=False)

    @property
    def dense(self) -> bool:
        """Whether the design may couple subcarriers."""
        return self.relay.ndim == 2

    @property
    def powers(self) -> FloatArray:
        """(M, K): the power of each user's streams. In a block-diagonal design, stream m is subcarrier m."""
        return power(self.precoding).sum(axis=1).T if self.dense else power(self.precoding)

    @property
    def beams(self) -> ComplexArray:
        """(M, K, T): each user's beam on each subcarrier, with its power."""
        amplitudes = np.sqrt(power(self.precoding).sum(axis=2).T + 0j) if self.dense else self.precoding
        return amplitudes[..., None] if self.directions is None else amplitudes[..., None] * self.directions

    @property
    def tx_power(self) -> FloatArray:
        """(K,): each base station's band total, with its artificial noise."""
        data = self.powers.sum(axis=0)
        return data if self.station_noise is None else data + power(self.station_noise).sum(axis=(0, 2, 3))

    def with_directions(self, directions: ArrayLike) -> "Design":
        """For a design on the channels `through_beams`: a copy that sends along those unit beams, (M, K, T).

        Examples:
            >>> Design.from_blocks([[[0]]], [[25]]).with_directions([[[0.6, 0.8]]]).beams.real
            array([[[3., 4.]]])
        """
        units = finite_complex("directions", directions)
        if units.ndim != 3 or units.shape[:2] != self.powers.shape:
            raise InputError(f"directions has the shape {units.shape}. It must be {self.powers.shape} and then T.")
        if np.abs(power(units).sum(axis=2) - 1).max() > 1e-6:
            raise InputError("directions must have unit length on each subcarrier. Design.from_beams takes any beams.")
        if units.shape[2] > 1:
            return replace(self, directions=units)
        return replace(self, precoding=frozen(self.precoding * (units.swapaxes(0, 1) if self.dense else units[..., 0])))

    def relay_matrix(self) -> ComplexArray:
        """The paper's R, (MN, MN), subcarrier-major.

        Examples:
            >>> Design.from_blocks([[[2]], [[3]]], [[1], [1]]).relay_matrix().real
            array([[2., 0.],
                   [0., 3.]])
        """
        if self.phases is not None:
            return np.diag(np.tile(np.exp(1j * self.phases), len(self.relay)))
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
        """N, or 0 if no active relay takes part."""
        return self.relay.shape[-1] // (self.precoding.shape[-1] if self.dense else 1)

    def _per_antenna(self, gain: ArrayLike) -> ComplexArray:
        gains = np.asarray(gain)
        if gains.shape not in ((), (self.antennas,)):
            raise InputError(
                f"gain has the shape {gains.shape}. Pass one number, or one for each of N={self.antennas}."
            )
        return np.broadcast_to(gains, self.antennas)

    def _scaled(self, outputs: ComplexArray, inputs: ComplexArray) -> "Design":
        rows, columns = (np.tile(gains, self.relay.shape[-1] // (self.antennas or 1)) for gains in (outputs, inputs))
        return replace(
            self,
            relay=frozen(self.relay * rows[:, None] * columns),
            noise=None if self.noise is None else frozen(self.noise * outputs[:, None]),
            taps=self.taps and self.taps.scaled(outputs, inputs),
        )

    def check_fits(self, channels: Channels) -> None:
        """Raise `InputError` unless the design has the channels' K, M, N and T, and any taps are for their carrier.

        Examples:
            >>> Design.from_blocks([[[0]]], [[1]]).check_fits(Channels([[[1]]], [[[1]]], [[[1]]]))
        """
        m, n, k = channels.f.shape[:3]
        if self.phases is not None and len(self.phases) != n:
            raise InputError(f"The design has {len(self.phases)} phases, but the surface has N={n} elements.")
        if (antennas := 1 if self.directions is None else self.directions.shape[2]) != channels.station_antennas:
            raise InputError(
                f"The design is for base stations with {antennas} antenna{'s' * (antennas > 1)}, but the channels have "
                f"T={channels.station_antennas}. Make it with Design.from_beams, from beams of the shape (M, K, T)."
            )
        n *= self.antennas > 0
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


def with_taps(design: Design, taps: Taps) -> Design:
    """The same base stations with a causal relay that has these filters."""
    relay, beams = np.split(unstack(taps.response(taps.carrier.bins)), [taps.relay.shape[1]], axis=2)
    noise = _checked_noise(beams, *relay.shape[:2])
    return replace(design, relay=finite_complex("relay_taps", relay), noise=noise, taps=taps)
