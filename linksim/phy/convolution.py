"""Tap filters applied to waveforms."""

from collections.abc import Sequence

import numpy as np

from linksim.numerics.arrays import ComplexArray, IntArray, kernel, plain_complex
from linksim.numerics.fourier import Fourier, Pieces, fourier, transform, transform_tile
from linksim.numerics.lanes import WIDTH
from linksim.numerics.rows import eight, gather, scatter
from linksim.numerics.tiles import Tiles, scratch, tile


class Filter:
    """Finite impulse responses, (outputs, inputs, taps), from every input to every output.

    A filter that changes has a further, first axis, with an entry for each stretch of time.
    """

    def __init__(self, taps: ComplexArray) -> None:
        self.taps = taps
        self._spectra: dict[int, ComplexArray] = {}

    def _transformed(self, size: int) -> ComplexArray:
        """(stretches, outputs, inputs, N), divided by N for the inverse transform."""
        length = self.taps.shape[-1]
        taps, rows = plain_complex(self.taps).reshape(-1), np.arange(self.taps.size // length)
        spectra = np.empty(len(rows) * size, complex)
        source, target = Pieces(taps, rows * length, np.arange(length)), Pieces(spectra, rows * size, np.arange(size))
        transform(size, source, target, np.full(size, 1 / size, complex))
        return spectra.reshape(len(self.taps) if self.taps.ndim == 4 else 1, *self.taps.shape[-3:-1], size)

    def convolve(self, waveform: ComplexArray, history: ComplexArray, changes: Sequence[int] = ()) -> ComplexArray:
        """The linear convolution, summed over the inputs, for as long as the waveform lasts.

        `history` holds the samples before the waveform, whose tails reach into it; there was silence before those.
        `changes` are the output samples, in rising order, at which the stretches after the first begin.
        """
        stretches, outputs, inputs, length = (1, *self.taps.shape)[-4:]
        samples, overlap = waveform.shape[1], length - 1
        edges = np.array([0, *changes, samples])
        if (len(waveform), len(edges)) != (inputs, stretches + 1) or max(changes, default=0) > samples:
            raise ValueError(f"Taps of shape {self.taps.shape} do not fit {waveform.shape} samples cut at {changes}.")
        if not inputs:
            return np.zeros((outputs, samples), complex)
        padded, known = np.empty((inputs, overlap + samples), complex), min(overlap, history.shape[1])
        padded[:, : overlap - known] = 0
        padded[:, overlap - known : overlap] = history[:, history.shape[1] - known :]
        padded[:, overlap:] = waveform
        size = _size(length, int((edges[1:] - edges[:-1]).max()))
        if size not in self._spectra:
            self._spectra[size] = self._transformed(size)
        filtered, work = np.empty((outputs, samples), complex), scratch((inputs + 2, size))[0][0]
        _overlap_save(fourier(size), self._spectra[size], edges, padded, filtered, work, np.empty(WIDTH, np.intp))
        return filtered


def _size(taps: int, samples: int) -> int:
    """The size of the transforms: a few times the filter, or less if eight such segments would exceed a stretch."""
    needed = taps + samples // WIDTH
    power_of_two = 1 << (needed - 1).bit_length()
    enough = power_of_two * 3 // 4 if needed <= power_of_two * 3 // 4 else power_of_two
    return min(enough, max(256, 1 << (3 * taps).bit_length()))


@kernel
def _overlap_save(
    tables: Fourier,
    spectra: ComplexArray,
    edges: IntArray,
    padded: ComplexArray,
    filtered: ComplexArray,
    work: Tiles,
    segments: IntArray,
) -> None:
    """Eight segments at a time are transformed, multiplied, summed over the inputs and transformed back."""
    _, outputs, inputs, size = spectra.shape
    overlap, places = padded.shape[1] - filtered.shape[1], tables.places
    summed, spare = tile(work, inputs), tile(work, inputs + 1)
    for stretch in range(len(edges) - 1):
        start, stop = edges[stretch], edges[stretch + 1]
        step = min(size - overlap, (stop - start + WIDTH - 1) // WIDTH)
        for first in range(start, stop, max(WIDTH * step, 1)):
            for lane in range(WIDTH):  # a segment that would pass the end moves back, and repeats some samples
                segments[lane] = min(first + lane * step, stop - step)
            starts = eight(segments, 0)
            for i in range(inputs):
                values = tile(work, i)
                for n in range(overlap + step):
                    values[n] = gather(padded, starts, i * padded.shape[1] + n)
                for n in range(overlap + step, size):
                    values[n] = 0j
                transform_tile(tables, values, spare)
            for o in range(outputs):
                for k in range(size):
                    total = tile(work, 0)[places[k]] * spectra[stretch, o, 0, k]
                    for i in range(1, inputs):
                        total += tile(work, i)[places[k]] * spectra[stretch, o, np.uintp(i), k]
                    summed[size - k if k else 0] = total
                transform_tile(tables, summed, spare)
                for n in range(step):
                    scatter(filtered, starts, o * filtered.shape[1] + n, summed[places[np.uintp(overlap + n)]])
