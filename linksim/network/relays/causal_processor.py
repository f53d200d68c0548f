"""The causal relay's work on the samples of one block. It takes no FFT, and knows nothing of symbols."""

import math

import numpy as np
from scipy import fft

from linksim.network.domains import span
from linksim.network.drop import Drop, Stream
from linksim.network.relays.causal import CausalOperation, round_trip
from linksim.network.relays.delay_line import Circuit, DelayLine
from linksim.network.schedule import Frame
from linksim.numerics.arrays import ComplexArray
from linksim.numerics.noise import complex_normal
from linksim.phy.band_limit import around, band_limited


class CausalProcessor:
    """Runs one block's taps, with the memory of the processor `before` if that has only just stopped.

    The delay line holds the whole samples of the latency. The air holds the rest, as part of the paths from the relay.
    Self-interference that is noise has the strength that the block's mean power gives it.
    """

    def __init__(self, drop: Drop, operation: CausalOperation, frame: Frame, before: "CausalProcessor | None") -> None:
        setup, air, taps = drop.setup, drop.domain.numerology, operation.design.taps
        assert taps
        block = frame.block
        assert block is not None
        self._domain = drop.domain
        self._frame: Frame = frame
        antennas, step = setup.shape.antennas, air.oversampling
        delay, _ = setup.hardware.split_latency(air)
        loop = np.zeros((antennas, antennas), complex) if operation.loop is None else operation.loop
        peak_power = math.inf if setup.saturation_power is None else setup.saturation_power / air.fft_size
        circuit = Circuit(taps.relay, step, delay, loop, round_trip(taps) * step - delay, peak_power)
        running = before._line if before and before._frame.on_air.stop == frame.on_air.start else None
        self._line: DelayLine = DelayLine(circuit, running)

        samples = span(drop.domain, frame.on_air, frame.on_air).stop

        def unit_noise(stream: Stream, rows: int) -> ComplexArray:
            return band_limited(complex_normal(drop.seeds.rng(stream, block), (rows, samples)), air)

        self._residual = self._artificial = np.zeros((antennas, samples), complex)
        if operation.noise > 1:
            self._residual = np.sqrt(operation.noise - 1) * unit_noise(Stream.SELF_INTERFERENCE, antennas)
        if taps.noise.size:
            unit = fft.fft(unit_noise(Stream.ARTIFICIAL_NOISE, taps.noise.shape[2]))
            beams = around(taps.noise.transpose(1, 2, 0), samples, step)
            self._artificial = fft.ifft(np.einsum("nds,ds->ns", beams, unit))

    def forward(self, signal: ComplexArray, burst: range) -> ComplexArray:
        """The samples that it sends while it receives those of a burst."""
        during = span(self._domain, burst, self._frame.on_air)
        return self._line.run(signal + self._residual[:, during], self._artificial[:, during])
