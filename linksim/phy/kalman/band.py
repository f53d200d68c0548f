"""Between a symbol's spectrum and the samples of its periodic waveform that lie near a boundary."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from linksim.numerics.arrays import ComplexArray, IntArray, plain_complex
from linksim.numerics.fourier import Pieces, transform


@dataclass(frozen=True, eq=False)
class Band:
    """The B `bins` of an FFT of that `size` on which anything is sent."""

    size: int
    bins: IntArray

    def response(self, taps: ComplexArray) -> ComplexArray:
        """(..., B): the frequency response of (..., any number) taps."""
        if taps.shape[-1] <= self.size:
            return self.spectrum(taps, np.arange(taps.shape[-1]), gain=self.size**0.5)
        periods = -(-taps.shape[-1] // self.size)
        return fft.fft(taps, periods * self.size).take(periods * self.bins, axis=-1, mode="wrap")

    def times(self, reach: int) -> IntArray:
        """(W,): the samples of a period that are at most that far from 0, so that time t has the place t mod W."""
        if 2 * reach >= self.size:
            return np.arange(self.size)
        return np.append(np.arange(reach + 1), np.arange(self.size - reach, self.size))

    def waveform(self, spectrum: ComplexArray, times: IntArray, gain: float = 1.0) -> ComplexArray:
        """(..., W): those samples of the periodic waveform of a (..., B) spectrum, by the unitary transform."""
        return self._transform(spectrum, -self.bins % self.size, times, gain)

    def spectrum(self, waveform: ComplexArray, times: IntArray, gain: float = 1.0) -> ComplexArray:
        """(..., B): the adjoint of `waveform`."""
        return self._transform(waveform, times, self.bins % self.size, gain)

    def _transform(self, values: ComplexArray, inputs: IntArray, outputs: IntArray, gain: float) -> ComplexArray:
        result, rows = np.empty((*values.shape[:-1], len(outputs)), complex), np.arange(math.prod(values.shape[:-1]))
        source = Pieces(plain_complex(values).reshape(-1), rows * len(inputs), inputs)
        target = Pieces(result.reshape(-1), rows * len(outputs), outputs)
        transform(self.size, source, target, np.full(len(outputs), gain * self.size**-0.5, complex))
        return result
