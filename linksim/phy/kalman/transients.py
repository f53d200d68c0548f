"""The samples next to a symbol boundary as linear functions of one symbol's periodic waveforms."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from linksim.numerics.arrays import ComplexArray, IntArray, kernel
from linksim.numerics.lanes import WIDTH, spread
from linksim.numerics.rows import load, store
from linksim.numerics.tiles import tile


@dataclass(frozen=True, eq=False)
class Transient:
    """The first n samples at r outputs of filters whose P inputs are switched on: y[k] = Σ_{l ≤ k} taps[l] s[k − l].

    The inputs s are pieces of some of a symbol's Q periodic waveforms, its ports. The n · r samples are the transient's
    rows, with the output as the fast index. A `correlation`, (Q, Q, W), has at [p, q, lag] the covariance of port p
    with port q, that many samples earlier. Times and lags count modulo W.

    Attributes:
        taps: (n, r, P).
        ports, starts: (P,) each. An input is that port from that sample on, counted from the start of the FFT window.
        basis: if given, as many of the last rows as it has are replaced by their products with its columns.
    """

    taps: ComplexArray
    ports: IntArray
    starts: IntArray
    basis: ComplexArray | None = None

    @classmethod
    def of(cls, taps: ComplexArray, ports: IntArray, samples: int, start: int = 0) -> "Transient":
        """From (r, P, any number) taps."""
        padded = np.zeros((samples, *taps.shape[:2]), complex)
        padded[: taps.shape[2]] = taps.transpose(2, 0, 1)[:samples]
        return cls(padded, ports, np.full(len(ports), start))

    @classmethod
    def steady(cls, ports: IntArray, samples: int, start: int = 0) -> "Transient":
        """Those ports themselves."""
        return cls.of(np.eye(len(ports), dtype=complex)[..., None], ports, samples, start)

    @classmethod
    def tail(cls, taps: ComplexArray, inputs: IntArray, outputs: IntArray, start: int = 0) -> "Transient":
        """What (r, P, L) taps give once their inputs are switched off: their steady `outputs` less the transient."""
        samples = taps.shape[2] - 1
        return cls.steady(outputs, samples, start).plus(cls.of(-taps, inputs, samples, start))

    def plus(self, other: "Transient") -> "Transient":
        """The sum of two transients of the same shape."""
        taps = np.concatenate([self.taps, other.taps], axis=2)
        return Transient(taps, np.append(self.ports, other.ports), np.append(self.starts, other.starts))

    @property
    def rows(self) -> int:
        return len(self._flat_taps) - (0 if self.basis is None else len(self.basis) - self.basis.shape[1])

    def reduced(self, rows: ComplexArray) -> ComplexArray:
        """(rows, ·), from the (n · r, ·) samples."""
        return rows if self.basis is None else _last_rows_through(self.basis.conj().T, rows)

    def samples(self, waveforms: ComplexArray, symbols: IntArray) -> ComplexArray:
        """(rows, symbols), for some of the T symbols of the ports' (Q, T, W) waveforms."""
        return self.reduced(self._filtered(waveforms.take(self._in_waveforms(waveforms, symbols))))

    def add_samples_adjoint(self, rows: ComplexArray, waveforms: ComplexArray, symbols: IntArray) -> None:
        """Add to `waveforms` what the adjoint of `samples` makes of (rows, symbols) values."""
        _add_at(waveforms, self._in_waveforms(waveforms, symbols), self._filtered_adjoint(self._expanded(rows)))

    def covariance(self, other: "Transient", correlation: ComplexArray) -> ComplexArray:
        """Of this transient's rows with another's, stored by columns.

        From one pair of samples to the next along a diagonal, the sum gains only the terms with either first input.
        """
        own = self._with_first_inputs(other, correlation)
        others = own if other is self else other._with_first_inputs(self, correlation)
        left, right = np.hstack([self._flat_taps, own]), np.hstack([others, other._flat_taps])
        total = along_diagonals(right.conj() @ left.T, other.taps.shape[1], self.taps.shape[1])
        return self.reduced((total if other.basis is None else _last_rows_through(other.basis.T, total)).T)

    def add_covariance_adjoint(self, other: "Transient", weights: ComplexArray, correlation: ComplexArray) -> None:
        """Add to `correlation` what the adjoint of `covariance` makes of a matrix, in the terms of other's first input.

        For the blocks of a Hermitian matrix, the other terms are the conjugates of those of the opposite block.
        """
        weights = self._expanded(weights if other.basis is None else other._expanded(weights.conj().T).conj().T)
        backwards = along_diagonals(
            np.array(weights[::-1, ::-1], complex, order="C"), self.taps.shape[1], other.taps.shape[1]
        )
        lags = self._filtered_adjoint((backwards @ other._flat_taps[::-1].copy())[::-1])
        lags[0] /= 2
        _add_at(correlation, self._in_correlation(other, correlation), lags)

    def _with_first_inputs(self, other: "Transient", correlation: ComplexArray) -> ComplexArray:
        """(n · r, P'): the samples' covariance with them. The term of both first inputs comes twice, and is halved."""
        lags = correlation.take(self._in_correlation(other, correlation))
        lags[0] /= 2
        return self._filtered(lags)

    def _in_waveforms(self, waveforms: ComplexArray, symbols: IntArray) -> IntArray:
        return _places(waveforms.shape, len(self.taps), self.ports, self.starts, symbols, 0 * symbols)

    def _in_correlation(self, other: "Transient", correlation: ComplexArray) -> IntArray:
        return _places(correlation.shape, len(self.taps), self.ports, self.starts, other.ports, other.starts)

    @property
    def _flat_taps(self) -> ComplexArray:
        return self.taps.reshape(-1, len(self.ports))

    def _filtered(self, inputs: ComplexArray) -> ComplexArray:
        """(n · r, columns): the outputs for (n, P, columns) inputs."""
        return _convolved(self.taps, inputs).reshape(-1, inputs.shape[2])

    def _filtered_adjoint(self, outputs: ComplexArray) -> ComplexArray:
        backwards = np.array(outputs.reshape(*self.taps.shape[:2], -1)[::-1], complex, order="C")
        return _convolved(np.conjugate(self.taps.transpose(0, 2, 1), order="C"), backwards)[::-1]

    def _expanded(self, rows: ComplexArray) -> ComplexArray:
        """The adjoint of `reduced`."""
        return rows if self.basis is None else _last_rows_through(self.basis, rows)


def _last_rows_through(matrix: ComplexArray, rows: ComplexArray) -> ComplexArray:
    kept = len(rows) - matrix.shape[1]
    return np.concatenate([rows[:kept], matrix @ rows[kept:]])


def spans_of(transients: tuple[Transient, ...]) -> dict[Transient, slice]:
    """Where each transient's rows are among those of all."""
    ends = accumulate(transient.rows for transient in transients)
    return {transient: slice(end - transient.rows, end) for transient, end in zip(transients, ends, strict=True)}


@kernel
def _add_at(array: ComplexArray, places: IntArray, values: ComplexArray) -> None:
    """The adjoint of ``array.take(places)``."""
    flat = array.reshape(-1)
    for index in np.ndindex(places.shape):
        flat[places[index]] += values[index]


@kernel
def _places(
    shape: tuple[int, ...], samples: int, ports: IntArray, starts: IntArray, columns: IntArray, origins: IntArray
) -> IntArray:
    """(n, P, columns): the flat indices of the inputs in a (Q, ·, W) array. A column's time counts from its origin."""
    places, width = np.empty((samples, len(ports), len(columns)), np.intp), shape[2]
    for p in range(len(ports)):
        for c in range(len(columns)):
            first = (ports[p] % shape[0] * shape[1] + columns[c] % shape[1]) * width
            time = (starts[p] - origins[c]) % width
            for k in range(samples):
                places[k, p, c] = first + time
                time = time + 1 if time + 1 < width else 0
    return places


@kernel
def _convolved(taps: ComplexArray, inputs: ComplexArray) -> ComplexArray:
    """(n, r, columns), from (n, r, P) taps and (n, P, columns) inputs, eight columns at a time.

    Most taps are zeros that fill a transient, so only those from the first to the last other one are summed.
    """
    samples, rows, ports = taps.shape
    outputs = np.empty((samples, rows, inputs.shape[2]), np.complex128)
    work = np.empty((ports, samples, WIDTH), np.complex128)
    first, last = np.full((rows, ports), samples), np.full((rows, ports), -1)
    for lag, row, port in np.ndindex(taps.shape):
        if taps[lag, row, port]:
            first[row, port], last[row, port] = min(first[row, port], lag), lag
    for column in range(0, inputs.shape[2], WIDTH):
        for k in range(samples):
            for port in range(ports):
                tile(work, port)[k] = load(inputs, (k, port, column))
            for row in range(rows):
                total = spread(0j)
                for port in range(ports):
                    values = tile(work, port)
                    for lag in range(first[row, port], min(last[row, port], k) + 1):
                        total += values[k - lag] * taps[np.uintp(lag), row, port]
                store(outputs, (k, row, column), total)
    return outputs


@kernel
def along_diagonals(matrix: ComplexArray, rows: int, columns: int) -> ComplexArray:
    """The running sums, in place, along the diagonals of a matrix of blocks of that size."""
    for row in range(rows, len(matrix)):
        later, earlier = matrix[row, columns:], matrix[row - rows]
        for column in range(len(later)):
            later[column] += earlier[column]
    return matrix
