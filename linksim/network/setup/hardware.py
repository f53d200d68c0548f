"""Hardware impairments."""

import math
from dataclasses import dataclass

import numpy as np

from linksim.errors import InputError
from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, from_db


@dataclass(frozen=True)
class Radios:
    """How the base stations fall short of perfect transmitters.

    Attributes:
        evm: each antenna's error vector magnitude, as a fraction.
        offsets_hz: the carrier frequency offsets: one for all stations, or one for each.
        linewidth_hz: of each station's free-running oscillator.
    """

    evm: float = 0.0
    offsets_hz: tuple[float, ...] = (0.0,)
    linewidth_hz: float = 0.0


@dataclass(frozen=True)
class Hardware:
    """How the relay falls short of the paper's.

    Attributes:
        self_interference: the mean power at each input and subcarrier, over the noise, per unit of power sent.
        timing_mismatch_s: how much later than the direct paths its signal leaves; negative for earlier.
        gain_error_db, phase_error_deg: standard deviations, drawn for each receive and each transmit chain.
        clipping_headroom: saturation power over an antenna's equal share of the budget; None for no clipping.
        echo: whether the self-interference is a linear copy of what was sent, rather than noise.
        gain_control: whether it turns its gain down where it would send more than was planned and allowed.
        latency_s: of a causal relay, from its input to its first tap's output.
        taps: the most that a causal relay's filters have; None for no limit.
        aclr_db: the least adjacent channel leakage ratio that a causal relay must keep; None for no limit.
        evm: each antenna's error vector magnitude, as a fraction.
        phase_bits: of a surface's elements; None for any phase.
    """

    self_interference: float = 0.0
    timing_mismatch_s: float = 0.0
    gain_error_db: float = 0.0
    phase_error_deg: float = 0.0
    clipping_headroom: float | None = None
    echo: bool = False
    gain_control: bool = True
    latency_s: float = 100e-9
    taps: int | None = None
    aclr_db: float | None = None
    evm: float = 0.0
    phase_bits: int | None = None

    @property
    def miscalibrated(self) -> bool:
        """Whether its RF chains or its timing change the links in ways that only pilots reveal."""
        return bool(self.timing_mismatch_s or self.gain_error_db or self.phase_error_deg)

    @property
    def noise_loop(self) -> float:
        """The part of `self_interference` that is noise."""
        return 0.0 if self.echo else self.self_interference

    def echo_variance(self, subcarriers: int) -> float:
        """The variance of each entry of the echo's matrix, from the outputs to the inputs; 0 without an echo."""
        return self.self_interference * subcarriers if self.echo else 0.0

    def split_latency(self, sampled: Numerology) -> tuple[int, float]:
        """A causal relay's latency as whole samples, and the fraction of a sample that is left."""
        samples = self.latency_s * sampled.sample_rate_hz
        whole = int(samples + 1e-6)
        return whole, max(samples - whole, 0.0)

    def draw_chains(self, rng: np.random.Generator, antennas: int) -> ComplexArray:
        """(2, N): the complex gains of the receive chains, and of the transmit chains."""
        level, phase = rng.standard_normal((2, 2, antennas))
        return np.sqrt(from_db(self.gain_error_db * level)) * np.exp(1j * np.radians(self.phase_error_deg) * phase)

    @property
    def chain_power(self) -> float:
        """The mean power gain of a chain, whose level is log-normal."""
        return math.exp(2 * (self.gain_error_db * math.log(10) / 20) ** 2)

    @property
    def chain_mean(self) -> float:
        """The mean of a chain's complex gain."""
        return self.chain_power**0.25 * math.exp(-(math.radians(self.phase_error_deg) ** 2) / 2)

    def check_causal(self, time_domain: bool) -> None:
        """Raise `InputError` unless this can be a causal relay."""
        if not time_domain:
            raise InputError(
                "A causal relay filters samples, but ofdm.domain is 'frequency', as it is by default for channels "
                "without paths. Use a channel.model with paths, such as 'epa', and leave ofdm.domain at 'time'."
            )
        if self.latency_s + self.timing_mismatch_s < 0:
            raise InputError(
                f"relay.timing_mismatch_ns is {self.timing_mismatch_s * 1e9:g}, so a causal relay would send before "
                f"it receives. Give at least {-self.latency_s * 1e9:g}, or raise relay.latency_ns."
            )
