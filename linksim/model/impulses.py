"""The impulse responses of all links."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from linksim.errors import InputError
from linksim.model.numerology import Numerology
from linksim.model.taps import Taps, spectrum
from linksim.numerics.arrays import ComplexArray, IntArray
from linksim.numerics.stacks import multiply


class Response(NamedTuple):
    """A matrix of filters at the simulation's sampling rate.

    Attributes:
        taps: (outputs, inputs, any number), one sample apart.
        start: the delay of the first, in samples. It may be negative or fall between samples.
    """

    taps: ComplexArray
    start: float

    def after(self, first: "Response") -> "Response":
        """The two matrices of filters in a row."""
        length = self.taps.shape[2] + first.taps.shape[2] - 1
        size = fft.next_fast_len(length)
        taps = fft.ifft(multiply(fft.fft(self.taps, size), fft.fft(first.taps, size)))
        return Response(taps[..., :length], self.start + first.start)


@dataclass(frozen=True, eq=False)
class Impulses:
    """What a relay with taps meets beyond the subcarriers: each link over time, and so outside the band too.

    Delays count from each receiver's own timing, as the phases in `Channels` do.

    Attributes:
        carrier: the carrier as the taps sample it, which may be finer than its own FFT.
        h, f, g: taps (J, K, ·), (N, K, ·) and (J, N, ·). The relay's latency is not in them.
        starts: the delays of the first taps of h, f and g, in samples.
        advance: the samples by which the receivers' FFT windows begin before the end of the prefix. A path causes no
            interference if its delay is from −advance to prefix − advance.
    """

    carrier: Numerology
    h: ComplexArray
    f: ComplexArray
    g: ComplexArray
    starts: tuple[float, float, float] = (0.0, 0.0, 0.0)
    advance: float = 0.0

    @property
    def links(self) -> tuple[Response, Response, Response]:
        """h, f and g with their starts."""
        return Response(self.h, self.starts[0]), Response(self.f, self.starts[1]), Response(self.g, self.starts[2])

    @property
    def sizes(self) -> tuple[int, ...]:
        """M, J, N and K."""
        return self.carrier.subcarriers, len(self.h), *self.f.shape[:2]

    def spectrum(self, response: Response, bins: IntArray) -> ComplexArray:
        """(outputs, inputs, bins): a response at these offsets from DC, in subcarriers."""
        return spectrum(*response, self.carrier.fft_size, bins)

    def oversample(self, filters: ComplexArray, oversampling: int = 1) -> ComplexArray:
        """Filters (outputs, inputs, L) as in `Taps`, with zeros between their taps to suit these samples."""
        step, rest = divmod(self.carrier.oversampling, oversampling)
        if rest:
            raise InputError("The taps lie closer than the samples of the channels' impulses. Leave the impulses out.")
        spread = np.zeros((*filters.shape[:2], (filters.shape[2] - 1) * step + 1), complex)
        spread[..., ::step] = filters
        return spread

    def relay(self, taps: Taps) -> Response:
        """The relay's filters from its inputs to its outputs, on these samples."""
        filters = self.oversample(taps.forwarding.transpose(1, 2, 0), taps.oversampling)
        return Response(filters, taps.latency_samples * self.carrier.oversampling)

    def through(self, taps: Taps) -> Response:
        """The paths from the base stations through the relay to the receivers, (J, K, ·)."""
        _, f, g = self.links
        return g.after(self.relay(taps).after(f))

    def at(self, rows: slice | IntArray) -> "Impulses":
        """Those to some of the receive antennas."""
        return replace(self, h=self.h[rows], g=self.g[rows])

    def with_input_gain(self, gain: float) -> "Impulses":
        """A copy with f multiplied by `gain`."""
        return replace(self, f=self.f * gain)
