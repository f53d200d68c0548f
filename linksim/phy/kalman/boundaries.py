"""The difference between all samples of a symbol and its FFT window, as a few rows of a least-squares problem.

If every waveform were periodic in the window, the problem would split into one for each bin. The true one has more
rows: the prefix, and the window's first samples if earlier symbols reach them. It lacks the periodic version of those
samples, and a row is taken away by adding it with the weight −1. Interference in the relay's own FFT is handled in the
same way, on the rows which say that the relay's noise is white.

A causal relay rings for long, but in few modes. Outside their span the true samples equal the periodic ones, and the
rows that are added cancel those that are taken away. So both are kept within that span alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import hankel, lapack, qr

from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, kernel, plain_complex, power
from linksim.numerics.stacks import adjoint, multiply
from linksim.phy.kalman.sources import Sources
from linksim.phy.kalman.transients import Transient, along_diagonals

# A variance that makes a row count for nothing.
_UNKNOWN = 1e30
# From so many late rows on, they are reduced to the modes that ring, but for a rest of this variance on any sample.
_MANY_LATE_ROWS, _INAUDIBLE = 128, 1e-2


@dataclass(frozen=True, eq=False)
class Boundary:
    """The rows at the start of a symbol. Those that are added come first, and among them the receivers' own.

    Attributes:
        heads: the rows as functions of this symbol's unknowns.
        tails: what the previous symbol's unknowns add to the rows `shared`.
        rows, added: the number of all rows, and of those with the weight +1.
        forwarded: the covariance that white noise sent during the prefix gives the receivers' own rows.
        unknown: for the shared rows, variances that stand for a previous symbol of which nothing is known.
        prefix, late: the samples of the prefix, and those of the window that are not periodic.
        modes: if given, the late rows are replaced by their products with its orthonormal columns.
    """

    heads: tuple[Transient, ...]
    tails: tuple[Transient, ...]
    shared: IntArray
    rows: int
    added: int
    forwarded: ComplexArray
    unknown: FloatArray
    prefix: int
    late: int
    modes: ComplexArray | None = None

    @classmethod
    def of(cls, sources: Sources, prefix: int) -> "Boundary":
        taps, count, late = sources.taps, sources.with_prefix, sources.late(prefix)
        head = Transient.of(taps[:, :count], sources.ports("sent")[:count], prefix + late, start=-prefix)
        forwarded = np.zeros((0, 0), complex)
        if count < taps.shape[1]:
            white, forwarded = _without_prefix(sources, prefix, late)
            head = head.plus(white)
        added, removed, tails = [head], [Transient.steady(sources.ports("heard"), late)], [sources.tail]
        shared, unknown = np.arange(sources.tail.rows), np.full(sources.tail.rows, _UNKNOWN)
        if sources.to_relay is not None and prefix in sources.outlasted:
            true_noise, disturbance, tail = _at_relay(sources, sources.to_relay[..., prefix:], prefix)
            added, removed, tails = [head, true_noise], [*removed, disturbance], [*tails, tail]
            strongest = (
                power(sources.to_relay).sum() * power(sources.mixing[: sources.to_relay.shape[1]]).sum(axis=1).max()
            )
            shared = np.append(shared, head.rows + np.arange(tail.rows))
            unknown = np.append(unknown, np.full(tail.rows, 10 * strongest))
        counts = [sum(transient.rows for transient in transients) for transients in (added, removed)]
        at_head, at_tail = (
            tuple(transient for transient in transients if transient.rows) for transients in (added + removed, tails)
        )
        whole = cls(at_head, at_tail, shared, sum(counts), counts[0], forwarded, unknown, prefix, late)
        if forwarded.size and late > prefix and late * len(taps) >= _MANY_LATE_ROWS:
            modes = _ringing_modes(sources, prefix, late)
            return whole._within(modes) if 0 < 2 * modes.shape[1] < len(modes) else whole
        return whole

    def _within(self, modes: ComplexArray) -> "Boundary":
        """That of a causal relay, with its late rows reduced."""
        head, periodic = (replace(transient, basis=modes) for transient in self.heads)
        tail = replace(self.tails[0], basis=modes[: self.tails[0].rows - self.added + len(modes)])
        forwarded, added = head.reduced(head.reduced(self.forwarded).conj().T), head.rows
        shared, unknown, rows = np.arange(added), np.full(added, _UNKNOWN), added + periodic.rows
        return Boundary(
            (head, periodic), (tail,), shared, rows, added, forwarded, unknown, self.prefix, self.late, modes
        )

    @cached_property
    def weights(self) -> FloatArray:
        return np.where(np.arange(self.rows) < self.added, 1.0, -1.0)

    def add_to_shared(self, covariance: ComplexArray, part: ComplexArray) -> None:
        """Add a covariance of the shared rows to the lower triangle of that of all."""
        _add_upper(covariance.T, plain_complex(part.T), self.shared)

    def observed(self, samples: ComplexArray) -> ComplexArray:
        """The rows' values, for the (d, ·) samples of a symbol. Those of the rows about the relay's noise are 0."""
        early, late = samples[:, : self.prefix].T.ravel(), samples[:, self.prefix : self.prefix + self.late].T.ravel()
        if self.modes is not None:
            late = (late.conj() @ self.modes).conj()
        values = np.zeros(self.rows, complex)
        values[: len(early) + len(late)] = np.concatenate([early, late])
        values[self.added : self.added + len(late)] = late
        return values


@kernel
def _add_upper(matrix: ComplexArray, part: ComplexArray, places: IntArray) -> None:
    for row in range(len(places)):
        target, source = matrix[places[row]], part[row]
        for column in range(row, len(places)):
            target[np.uintp(places[column])] += source[np.uintp(column)]


def _without_prefix(sources: Sources, prefix: int, late: int) -> tuple[Transient, ComplexArray]:
    """Of the antennas that send white noise: what its part in the window adds to the rows, and `Boundary.forwarded`."""
    taps, ports = sources.taps[:, sources.with_prefix :], sources.ports("sent")[sources.with_prefix :]
    white = Transient.of(np.pad(taps, ((0, 0), (0, 0), (prefix, 0))), ports, prefix + late)
    begins, ends = (
        transient.taps.reshape(transient.rows, len(ports))
        for transient in (Transient.of(taps, ports, prefix + late), white)
    )
    steps = np.hstack([begins, ends]) @ np.hstack([begins, -ends]).conj().T
    return white, along_diagonals(steps, len(taps), len(taps))


def _ringing_modes(sources: Sources, prefix: int, late: int) -> ComplexArray:
    """An orthonormal basis for the late samples less their periodic version, by a pivoted Cholesky factorization.

    That difference is made of tails: of white noise from the window's start, and of symbols from the prefix's.
    """
    band, ports, receivers = sources.band, sources.spectra(sources), len(sources.taps)
    correlation = band.waveform(multiply(ports, adjoint(ports)), band.times(sources.reach), gain=band.size**-0.5)
    tail = sources.tail.covariance(sources.tail, correlation)
    total, earlier = (
        tail[: late * receivers, : late * receivers].copy("F"),
        tail[prefix * receivers :, prefix * receivers :],
    )
    total[: len(earlier), : len(earlier)] += earlier
    factor, order, rank, _ = lapack.zpstrf(total, tol=_INAUDIBLE, lower=True, overwrite_a=True)
    return qr(np.tril(factor[:, :rank]), mode="economic", check_finite=False)[0][np.argsort(order)]


def _at_relay(sources: Sources, beyond: ComplexArray, prefix: int) -> tuple[Transient, Transient, Transient]:
    """The relay's true noise, the disturbance that stood in for it, and the previous symbol's part in the former.

    The (N, P, ·) taps `beyond` the prefix bring the previous symbol's tail where a periodic waveform would have its
    own. That difference comes from P antennas, so it spans at most P / N of the relay's samples.
    """
    station, arriving, samples = sources.ports("sent")[: beyond.shape[1]], sources.ports(prefix), beyond.shape[2] - 1
    disturbance = Transient.steady(sources.ports("disturbance"), samples)
    true_noise = disturbance.plus(Transient.tail(beyond, station, arriving, start=-prefix))
    reaches = np.stack([np.hstack([hankel(each[1:]) for each in taps]) for taps in beyond], axis=1)
    basis = np.linalg.qr(reaches.reshape(samples * len(beyond), -1))[0]
    tail = Transient.tail(beyond, station, arriving)
    return replace(true_noise, basis=basis), replace(disturbance, basis=basis), replace(tail, basis=-basis)
