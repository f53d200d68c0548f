"""The network in physical units, and the random streams of its drops."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from linksim.channel import Shape
from linksim.model.numerology import Numerology
from linksim.network.setup.antennas import Antennas
from linksim.network.setup.hardware import Hardware, Radios
from linksim.network.setup.options import Feedback, Threat, Transport
from linksim.network.setup.schedule import Schedule
from linksim.numerics.arrays import FloatArray
from linksim.phy.oscillator import Oscillator


@dataclass(frozen=True, eq=False)
class Setup:
    """A network and its waveform.

    Attributes:
        tx_power, relay_power: budgets as band totals, (K,) and a number, in the unit of the noises.
        ue_noise, relay_noise: noise power on one subcarrier. The network divides the channels by them.
        time_domain: convolve waveforms with taps, rather than multiply subcarriers.
        waveform: send data at all; without it, blocks are judged by formula alone.
        noisy: add the noise. Designs and receivers expect it in any case.
        symbols_per_event: the size of a burst; None for a whole block.
    """

    shape: Shape
    numerology: Numerology
    tx_power: FloatArray
    relay_power: float
    ue_noise: float = 1.0
    relay_noise: float = 1.0
    time_domain: bool = False
    waveform: bool = True
    noisy: bool = True
    transport: Transport = field(default_factory=Transport)
    blocks: int = 1
    symbols_per_block: int = 14
    symbols_per_event: int | None = None
    hardware: Hardware = field(default_factory=Hardware)
    radios: Radios = field(default_factory=Radios)
    feedback: Feedback = field(default_factory=Feedback)
    threat: Threat = field(default_factory=Threat)

    @cached_property
    def schedule(self) -> Schedule:
        """When pilots and blocks are sent."""
        feedback, pilots = self.feedback, self.feedback.pilots
        return Schedule(
            self.numerology,
            self.blocks,
            self.symbols_per_block,
            pilots.symbols(self.shape.columns) + pilots.symbols(self.shape.antennas) if pilots else 0,
            feedback.period_blocks,
            round(feedback.delay_s * self.numerology.sample_rate_hz),
            round(feedback.latency_s * self.numerology.sample_rate_hz),
            margin=int(feedback.estimating),
            history=feedback.history,
        )

    @property
    def saturation_power(self) -> float | None:
        """The highest power of a relay antenna's sample, on the scale of a band total."""
        headroom = self.hardware.clipping_headroom
        return None if headroom is None else headroom * self.relay_power / self.shape.antennas

    @property
    def relay_inputs(self) -> int:
        """The relay's receive antennas. A surface has none."""
        return 0 if self.shape.surface else self.shape.antennas

    @cached_property
    def antennas(self) -> Antennas:
        """The receive antennas of the UEs and the listeners."""
        return Antennas(self.shape, self.threat)

    @cached_property
    def oscillators(self) -> list[Oscillator]:
        """Each base station's; none if all are perfect."""
        offsets_hz, linewidth_hz = self.radios.offsets_hz, self.radios.linewidth_hz
        if not (any(offsets_hz) or linewidth_hz):
            return []
        return [Oscillator(self.numerology, hz, linewidth_hz) for hz in np.broadcast_to(offsets_hz, self.shape.users)]


class Stream(IntEnum):
    """The purposes that have random numbers of their own. The values are part of what a seed means."""

    PLACEMENT = 0
    SHADOWING = 1
    FADING = 2
    HARDWARE = 3
    CSI_ERROR = 4
    DATA = 5
    NOISE = 6
    PILOT_NOISE = 7
    SELF_INTERFERENCE = 8
    GAUSSIAN_SYMBOLS = 9
    ARTIFICIAL_NOISE = 10
    ECHO = 11
    WIRETAP = 12
    RECEIVER_PILOTS = 13
    FORECAST = 14
    STATION_NOISE = 15
    PHASE_NOISE = 16


@dataclass(frozen=True)
class Seeds:
    """Independent generators that depend on nothing but the study's seed, the drop's number and their purpose."""

    seed: int
    drop: int

    def rng(self, stream: Stream, index: int = 0) -> np.random.Generator:
        """A fresh generator for that purpose and, say, block."""
        if max(self.seed, self.drop, index) < 2**32:  # the words that NumPy would assemble, in half the time
            sequence = np.random.SeedSequence(np.array([self.seed, 0, 0, 0, self.drop, stream, index], np.uint32))
        else:
            sequence = np.random.SeedSequence(self.seed, spawn_key=(self.drop, stream, index))
        return np.random.Generator(np.random.SFC64(sequence))
