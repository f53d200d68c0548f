"""The filters of a relay that works sample by sample."""

from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from linksim.errors import InputError
from linksim.model.checks import finite_complex, frozen
from linksim.model.numerology import LTE_BANDWIDTHS, Numerology
from linksim.numerics.arrays import ComplexArray, IntArray

# Taps that lie T/2 apart may include one fixed output filter of this order, which a limit on their number leaves out.
FILTER_ORDER = 12


@dataclass(frozen=True, eq=False)
class Taps:
    """A tapped delay line that hears r(t) and sends ``Σ_l relay[l] @ r(t − τ − lT) + noise[l] @ w(t − τ − lT)``.

    T is one sample of the carrier's FFT. The D artificial noises w, like the noise in r, have unit variance on each
    subcarrier, fill the band ±1/2T with soft edges, and know nothing of the symbols' timing.

    Attributes:
        relay: (L, N, N).
        noise: (L, N, D), where D may be 0.
        latency_s: τ.
        carrier: at its own sample rate.
        oversampling: 2 if the taps lie T/2 apart. Only then can they tell the adjacent channels from the used band.
    """

    relay: ComplexArray
    noise: ComplexArray
    latency_s: float
    carrier: Numerology
    oversampling: int = 1

    @classmethod
    def checked(
        cls, relay: ArrayLike, noise: ArrayLike | None, latency_ns: float, carrier: Numerology, oversampling: int = 1
    ) -> "Taps":
        """From a user's arguments. The shorter of the two filters is padded with zeros."""
        if not isinstance(oversampling, Integral) or oversampling not in (1, 2):
            raise InputError(f"oversampling is {oversampling!r}. Give 1, or 2 for taps that lie half a sample apart.")
        forward = finite_complex("relay_taps", relay)
        if forward.ndim != 3 or forward.shape[1] != forward.shape[2] or not forward.size:
            raise InputError(f"relay_taps has the shape {forward.shape}. It must be (L, N, N), with L ≥ 1 taps.")
        antennas = forward.shape[1]
        jamming = finite_complex("noise_taps", np.zeros((1, antennas, 0)) if noise is None else noise)
        if jamming.ndim != 3 or jamming.shape[1] != antennas:
            raise InputError(f"noise_taps has the shape {jamming.shape}. It must be (L, N, D), with N={antennas}.")
        length = max(len(forward), len(jamming))
        forward, jamming = (frozen(np.pad(x, ((0, length - len(x)), (0, 0), (0, 0)))) for x in (forward, jamming))
        return cls(forward, jamming, latency_in_s(latency_ns), carrier, int(oversampling))

    @property
    def columns(self) -> ComplexArray:
        """(N, N + D, L): both filters as one, whose inputs are the antennas and then the artificial noises."""
        return np.concatenate([self.relay, self.noise], axis=2).transpose(1, 2, 0)

    @property
    def forwarding(self) -> ComplexArray:
        """`relay` without the zeros at its end."""
        return self.relay[: np.flatnonzero(self.relay.any(axis=(1, 2))).max(initial=0) + 1]

    @property
    def length(self) -> int:
        """The taps, one sample T apart, that a relay needs for this beside any fixed filters."""
        return len(self.relay) if self.oversampling == 1 else max((len(self.forwarding) - FILTER_ORDER + 1) // 2, 1)

    @property
    def latency_samples(self) -> float:
        """τ / T."""
        return self.latency_s * self.carrier.sample_rate_hz

    def response(self, bins: IntArray) -> ComplexArray:
        """(N, N + D, bins): the response of `columns` at these offsets from DC, in subcarriers."""
        rate = self.oversampling
        return spectrum(self.columns, rate * self.latency_samples, rate * self.carrier.fft_size, bins)

    def scaled(self, outputs: ComplexArray, inputs: ComplexArray) -> "Taps":
        """A copy with these amplitude gains, (N,) each, on the transmit and the receive antennas."""
        rows = outputs[:, None]
        return replace(self, relay=frozen(self.relay * rows * inputs), noise=frozen(self.noise * rows))


def spectrum(taps: ComplexArray, start: float, fft_size: int, bins: IntArray) -> ComplexArray:
    """(..., bins): the response of taps (..., any number) that lie one sample apart from the delay `start` on."""
    periods = max(-(-taps.shape[-1] // fft_size), 1)
    sampled = fft.fft(taps, periods * fft_size).take(periods * bins, axis=-1, mode="wrap")
    return sampled * np.exp(-2j * np.pi * start / fft_size * bins)


def latency_in_s(latency_ns: float) -> float:
    """A user's latency, checked."""
    if isinstance(latency_ns, bool) or not isinstance(latency_ns, Real) or not 0 <= float(latency_ns) < np.inf:
        raise InputError(f"latency_ns is {latency_ns!r}. Give a finite number of nanoseconds, at least 0.")
    return float(latency_ns) / 1e9


def checked_carrier(carrier: Numerology | None, subcarriers: int) -> Numerology:
    """A user's carrier at its own sample rate. None stands for LTE's with M subcarriers, or else M adjacent ones."""
    if carrier is None:
        lte = [mhz for mhz, (used, _) in LTE_BANDWIDTHS.items() if used == subcarriers]
        return Numerology.lte(lte[0]) if lte else Numerology.plain(subcarriers)
    if not isinstance(carrier, Numerology):
        raise InputError(f"carrier is {carrier!r}. Pass a linksim.Numerology, such as Numerology.lte(10).")
    if carrier.subcarriers != subcarriers:
        raise InputError(f"carrier has {carrier.subcarriers} subcarriers, but M={subcarriers}. They must agree.")
    factor = carrier.oversampling
    prefixes = tuple(prefix // factor for prefix in carrier.prefixes)
    return replace(carrier, fft_size=carrier.fft_size // factor, prefixes=prefixes, oversampling=1)
