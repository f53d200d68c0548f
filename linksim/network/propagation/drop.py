"""All that is random in one drop. Every scheme meets the same, so that comparisons are paired."""

from functools import cached_property

import numpy as np

from linksim.channel import Realization
from linksim.network.propagation.domains import Domain, FrequencyDomain, TimeDomain, span
from linksim.network.propagation.medium import Medium
from linksim.network.setup import Frame, Seeds, Setup, Stream
from linksim.numerics.arrays import ComplexArray, remembered
from linksim.numerics.noise import complex_normal

KEPT_NOISES = 4


class Drop:
    """One realization of the channels, the hardware errors, the data and the noise, sampled by a kind of `medium`."""

    def __init__(self, setup: Setup, realization: Realization, seeds: Seeds, medium: type[Medium] = Medium) -> None:
        self.setup, self.realization, self.seeds, self._medium = setup, realization, seeds, medium
        self._noises: dict[Frame, ComplexArray] = {}
        self._resampled: dict[type[Medium], Drop] = {}

    def sampled_by(self, medium: type[Medium]) -> "Drop":
        """The same paths, hardware errors and data, as another kind of relay needs them sampled."""
        if medium is self._medium:
            return self
        return remembered(self._resampled, medium, lambda kind: Drop(self.setup, self.realization, self.seeds, kind), 2)

    @cached_property
    def medium(self) -> Medium:
        return self._medium(self.setup, self.realization, self.seeds)

    @cached_property
    def domain(self) -> Domain:
        sampler = self.medium.sampler
        if self.setup.time_domain and sampler:
            return TimeDomain(sampler)
        return FrequencyDomain(sampler.numerology if sampler else self.setup.numerology)

    @property
    def distorted(self) -> bool:
        """Whether the samples hold what the formulas do not: clipping, ISI, or the bursts of phase noise."""
        setup = self.setup
        return self.domain.overruns_prefix or setup.saturation_power is not None or setup.radios.linewidth_hz > 0

    @property
    def reports_differ(self) -> bool:
        """Whether the CSI is other than the same, true channels in every report."""
        return bool(self.medium.moving or self.setup.feedback.error or self.setup.feedback.pilots)

    def noise(self, frame: Frame) -> ComplexArray:
        """The white thermal noise during a frame: at the inputs of an active relay, then at the receive antennas."""
        return remembered(self._noises, frame, self._draw_noise, limit=KEPT_NOISES)

    def _draw_noise(self, frame: Frame) -> ComplexArray:
        rows = self.setup.relay_inputs + self.setup.antennas.count
        size = rows, span(self.domain, frame.on_air, frame.on_air).stop
        if not self.setup.noisy:
            return np.zeros(size, complex)
        key = (Stream.PILOT_NOISE, frame.on_air.start) if frame.block is None else (Stream.NOISE, frame.block)
        return complex_normal(self.seeds.rng(*key), size)
