"""A matrix of tapped delay lines that hears its own output, worked sample by sample."""

import math
from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import ComplexArray, abs2, kernel


class Circuit(NamedTuple):
    """It hears a[n] = r[n] + echo @ u[n − echo_delay], and sends u[n] = Σ_l taps[l] @ a[n − delay − l · step], clipped.

    Attributes:
        taps: (L, N, N).
        echo: (N, N).
        echo_delay: at least 1.
        peak_power: of each antenna's samples.
    """

    taps: ComplexArray
    step: int
    delay: int
    echo: ComplexArray
    echo_delay: int
    peak_power: float = math.inf


class DelayLine:
    """A circuit with its memory. It starts from silence, or from the memory of the line `before` it."""

    def __init__(self, circuit: Circuit, before: "DelayLine | None" = None) -> None:
        self._circuit = circuit._replace(taps=np.array(circuit.taps, complex, order="C"), echo=circuit.echo + 0j)
        reach = max(circuit.delay + len(circuit.taps) * circuit.step, circuit.echo_delay)
        self._memory: ComplexArray = np.zeros((2, reach, len(circuit.echo)), complex)
        if before is not None:
            kept = min(reach, before._memory.shape[1])
            self._memory[:, -kept:] = before._memory[:, -kept:]

    def run(self, received: ComplexArray, added: ComplexArray) -> ComplexArray:
        """What it sends while it receives, both (N, samples). `added` joins its output ahead of the amplifiers."""
        reach = self._memory.shape[1]
        signals = np.empty((2, reach + received.shape[1], len(received)), complex)
        signals[:, :reach], signals[0, reach:], signals[1, reach:] = self._memory, received.T, added.T
        _work(self._circuit, signals[0], signals[1], reach)
        self._memory = signals[:, -reach:].copy()
        return np.ascontiguousarray(signals[1, reach:].T)


@kernel
def _work(circuit: Circuit, heard: ComplexArray, sent: ComplexArray, first: int) -> None:
    """Add the echo to `heard` and the filters' output to `sent`, (samples, N) each, from the sample `first` on."""
    taps, step, delay, echo, echo_delay, peak_power = circuit
    antennas = len(echo)
    for n in range(first, len(heard)):
        for row in range(antennas):
            for column in range(antennas):
                heard[n, row] += echo[row, column] * sent[n - echo_delay, column]
        for row in range(antennas):
            total = sent[n, row]
            for tap in range(len(taps)):
                earlier, part = np.uint64(n - delay - tap * step), 0j
                for column in range(antennas):
                    part += taps[tap, row, column] * heard[earlier, column]
                total += part
            level = abs2(total)
            sent[n, row] = total * np.sqrt(peak_power / level) if level > peak_power else total
