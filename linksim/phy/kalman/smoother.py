"""The linear MMSE receiver of all samples: a Kalman filter that looks back by one symbol."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, groupby

import numpy as np

from linksim.numerics.arrays import ComplexArray
from linksim.numerics.stacks import multiply
from linksim.phy.kalman.posterior import BinPosterior
from linksim.phy.kalman.step import Step
from linksim.phy.kalman.transients import Transient, spans_of

_AT_ONCE = 28


def smooth(symbols: list[ComplexArray], steps: Iterable[Step], subcarriers: int) -> ComplexArray:
    """(T, M): each symbol's estimates from the samples up to the end of the next, given as (d, ·) for each symbol."""
    estimates = np.zeros((len(symbols), subcarriers), complex)
    before: tuple[Step, ComplexArray] | None = None
    tail: ComplexArray | float = 0.0
    for times, run in _runs(steps, len(symbols)):
        posterior, band, corrections = run[0].posterior, run[0].posterior.sources.band, _Corrections()
        windows = np.stack([symbols[t][:, step.boundary.prefix :] for t, step in zip(times, run, strict=True)], axis=1)
        means = posterior.mean(band.spectrum(windows, np.arange(band.size)))
        estimates[times] = means[0][:, posterior.sources.subcarriers]
        waveforms = band.waveform(multiply(posterior.spectra, means), posterior.times)
        heads, tails = _rows([step.boundary.heads for step in run], waveforms), _rows([s.tails for s in run], waveforms)
        for t, step, head, own_tail in zip(times, run, heads, tails, strict=True):
            residual = step.boundary.observed(symbols[t]) - head
            residual[step.boundary.shared] -= tail
            innovation = step.solve(residual)
            innovation[step.boundary.added :] *= -1
            if before:
                corrections.add(t - 1, *before, step.solve(innovation, adjoint=True)[step.boundary.shared])
            before, tail = (step, innovation), own_tail + step.coupling @ innovation
            if t == len(symbols) - 1:
                corrections.add(t, step, innovation, np.zeros_like(own_tail))
        corrections.apply(estimates)
    return estimates


class _Corrections:
    """What the boundaries add to the windows' estimates, gathered so that many symbols are transformed at once."""

    def __init__(self) -> None:
        self._pulls: dict[BinPosterior, dict[int, dict[Transient, ComplexArray]]] = defaultdict(dict)

    def add(self, t: int, step: Step, innovation: ComplexArray, pull: ComplexArray) -> None:
        """For symbol t.

        Args:
            t: the symbol's number in the block.
            step: its step.
            innovation: its boundary's rows, less their prediction, times diag(weights) L⁻¹.
            pull: the next boundary's, times the inverse of their covariance, in the rows that the tails reach.
        """
        predicted = (pull.conj().astype(step.coupling.dtype) @ step.coupling).conj()
        own = step.solve(innovation - step.boundary.weights * predicted, adjoint=True)
        rows = np.append(own, pull)
        spans = spans_of(step.boundary.heads + step.tails)
        self._pulls[step.posterior][t] = {transient: rows[span] for transient, span in spans.items()}

    def apply(self, estimates: ComplexArray) -> None:
        for posterior, pulls in self._pulls.items():
            waveforms = np.zeros((len(posterior.spectra), len(pulls), len(posterior.times)), complex)
            for transient in dict.fromkeys(chain(*pulls.values())):
                rows = {place: pull[transient] for place, pull in enumerate(pulls.values()) if transient in pull}
                transient.add_samples_adjoint(np.transpose([*rows.values()]), waveforms, np.array([*rows]))
            estimates[[*pulls]] += posterior.to_symbols(waveforms)


def _runs(steps: Iterable[Step], count: int) -> Iterator[tuple[list[int], list[Step]]]:
    """The first steps with their numbers, in short runs on the same channels."""
    numbered = zip(range(count), steps, strict=False)
    for _, group in groupby(numbered, lambda pair: (pair[1].posterior, pair[0] // _AT_ONCE)):
        run = dict(group)
        yield [*run], [*run.values()]


def _rows(transients: list[tuple[Transient, ...]], waveforms: ComplexArray) -> list[ComplexArray]:
    """For each symbol, the rows that its own transients give for its part of the ports' (Q, T, W) waveforms."""
    rows = [np.zeros(0, complex)] * len(transients)
    for kind in filter(None, dict.fromkeys(transients)):
        places = [place for place, own in enumerate(transients) if own == kind]
        values = np.concatenate([transient.samples(waveforms, np.array(places)) for transient in kind])
        for place, column in zip(places, values.T, strict=True):
            rows[place] = column
    return rows
