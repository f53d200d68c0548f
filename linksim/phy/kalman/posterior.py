"""What the FFT window leaves unknown of a symbol."""

from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from linksim.numerics.algebra import row_power
from linksim.numerics.arrays import ComplexArray, FloatArray, join, kernel
from linksim.numerics.lanes import WIDTH, Lanes, conj, root, spread, squared
from linksim.numerics.rows import load, store
from linksim.numerics.stacks import add_product, adjoint, multiply
from linksim.numerics.tiles import Tile, Tiles, inner, scratch, tile
from linksim.phy.kalman.boundaries import Boundary
from linksim.phy.kalman.sources import Sources
from linksim.phy.kalman.transients import Transient, spans_of


class BinPosterior:
    """The Gaussian law of the unknowns on each bin, given a periodic window, and with `known` the user's symbol too.

    The receivers are taken in one at a time by Potter's update of a square root, which keeps the small variances that
    strong signals leave.

    Attributes:
        spectra: those of `Sources`, where the next symbol has the `following` ones.
        times: those of the ports' samples, and of the lags between them, that the boundaries read.
        nats: the log-determinant of the window's covariance.
        explained, unexplained: (M,), the shares of the symbol's variance. They add up to 1.
    """

    def __init__(self, sources: Sources, following: Sources, known: bool) -> None:
        self.sources, self.spectra, self._known = sources, sources.spectra(following), known
        self.times = sources.band.times(max(sources.reach, following.reach))
        self._correlation: ComplexArray | None = None
        explained, unexplained, *snrs = self._condition()
        self.nats = float(np.log1p(snrs).sum())
        self.explained: FloatArray = explained[sources.subcarriers]
        self.unexplained: FloatArray = unexplained[sources.subcarriers]
        self._kept: dict[Boundary | tuple[tuple[Transient, ...], ...], ComplexArray] = {}

    def mean(self, spectra: ComplexArray) -> ComplexArray:
        """(Z, T, B): the unknowns' means, for the (d, T, B) spectra of some windows."""
        mean = np.zeros((self.spectra.shape[1], *spectra.shape[1:]), complex)
        for spectrum, response, gain in zip(spectra, self.sources.response, self._gains, strict=True):
            add_product(gain[:, None], spectrum - multiply(response[None], mean), mean)
        return mean

    def covariance(self, left: tuple[Transient, ...], right: tuple[Transient, ...]) -> ComplexArray:
        """Of the rows of some transients with those of others. It may be shared, and must not be changed."""
        if not (left and right):
            return np.zeros([sum(transient.rows for transient in transients) for transients in (left, right)], complex)
        if (left, right) not in self._kept:
            self._kept[left, right] = join([join([self._block(a, b) for b in right], axis=1) for a in left])
        return self._kept[left, right]

    def boundary_covariance(self, boundary: Boundary) -> ComplexArray:
        """A new lower triangle of its rows' covariance without the tails. Their own noise has their weights' signs."""
        if boundary not in self._kept:
            total = self._kept[boundary] = np.zeros((boundary.rows, boundary.rows), complex, order="F")
            for (b, columns), (a, rows) in combinations_with_replacement(spans_of(boundary.heads).items(), 2):
                total[rows, columns] = self._block(a, b)
            total[: len(boundary.forwarded), : len(boundary.forwarded)] += boundary.forwarded
            total[np.diag_indices(boundary.rows)] += boundary.weights
        return self._kept[boundary].copy(order="F")

    def to_symbols(self, waveforms: ComplexArray) -> ComplexArray:
        """(T, M): the covariance of the user's symbols with the ports' samples, times (Q, T, W) values of those."""
        spectra = self.sources.band.spectrum(waveforms, self.times)
        return multiply(adjoint(self._with_symbol), spectra)[0][:, self.sources.subcarriers]

    def quadratic_form(self, transients: tuple[Transient, ...], matrix: ComplexArray) -> FloatArray:
        """(M,): vᴴ matrix v for a Hermitian matrix, where v is the covariance of these transients with one symbol.

        v vᴴ is the rows' covariance under a correlation of one frequency. So the adjoint of `Transient.covariance`
        and a Fourier transform give all M forms, and v is never made.
        """
        band, column = self.sources.band, self._with_symbol
        lags = np.zeros((len(column), len(column), len(self.times)), complex)
        for (a, rows), (b, columns) in product(spans_of(transients).items(), repeat=2):
            a.add_covariance_adjoint(b, matrix[rows, columns], lags)
        spectra = band.spectrum(lags, self.times, gain=2 * band.size**-0.5)
        return multiply(adjoint(column), multiply(spectra, column))[0, 0, self.sources.subcarriers].real

    def forget(self) -> None:
        """Free the covariances that were kept."""
        self._kept.clear()
        self._correlation = None

    def _condition(self) -> FloatArray:
        """Set the gains and the ports' covariances. Returns (2 + d, B): the two shares, and each receiver's SNR."""
        response, band, ports = self.sources.response, self.sources.band, len(self.spectra)
        (receivers, unknowns, bins), (later, earlier) = response.shape, _lower_triangle(ports)
        self._gains, self._with_symbol = np.empty_like(response), np.empty((ports, 1, bins), complex)
        cross, figures = np.empty((len(later), bins), complex), np.empty((2 + receivers, bins))
        work = scratch((unknowns, unknowns), (1, unknowns), (ports, unknowns))
        _update(response, self.spectra, self._known, self._gains, figures, self._with_symbol, cross, work)
        lower = band.waveform(cross, self.times, gain=band.size**-0.5)
        self._correlation = np.empty((ports, ports, len(self.times)), complex)
        self._correlation[earlier, later] = lower.take(-np.arange(len(self.times)), axis=1).conj()
        self._correlation[later, earlier] = lower
        return figures

    def _block(self, a: Transient, b: Transient) -> ComplexArray:
        if self._correlation is None:
            self._condition()
        assert self._correlation is not None
        return a.covariance(b, self._correlation)


_lower_triangle = cache(np.tril_indices)


@kernel
def _update(
    response: ComplexArray,
    spectra: ComplexArray,
    known: bool,
    gains: ComplexArray,
    figures: FloatArray,
    with_symbol: ComplexArray,
    cross: ComplexArray,
    work: tuple[Tiles, ...],
) -> None:
    """Fill in the arguments from `gains` on. `cross` is the lower triangle of the ports' covariance, row by row.

    For the square root S, a receiver's row r and s = r S, the update is S ← S − S sᴴ s / (1 + |s|² + √(1 + |s|²)).
    """
    square_root, seen, ports = tile(work, 0)
    unknowns = seen.columns
    for m in range(0, response.shape[2], WIDTH):
        for z in range(unknowns):
            for c in range(unknowns):
                square_root[z, c] = 1.0 if z == c and (z > 0 or not known) else 0.0
        explained = spread(0.0)
        for r in range(len(response)):
            _times(response, r, m, square_root, seen, 0)
            snr = row_power(seen, 0)
            shrink, scale = 1 / (1 + snr + root(1 + snr)), 1 / (1 + snr)
            store(figures, (2 + r, m), snr)
            for z in range(unknowns):
                shared = _inner_product(square_root, z, seen, 0)
                store(gains, (r, z, m), shared * scale)
                if z == 0:
                    explained += squared(shared) * scale
                for c in range(unknowns):
                    square_root[z, c] -= shared * shrink * seen[0, c]
        store(figures, (0, m), explained)
        store(figures, (1, m), row_power(square_root, 0))
        for p in range(ports.rows):
            _times(spectra, p, m, square_root, ports, p)
            store(with_symbol, (p, 0, m), _inner_product(ports, p, square_root, 0))
            for q in range(p + 1):
                store(cross, (p * (p + 1) // 2 + q, m), _inner_product(ports, p, ports, q))


@inner
def _times(matrices: ComplexArray, row: int, m: int, right: Tile, out: Tile, place: int) -> None:
    """Set a row of `out` to a row of a stack, from bin m on, times `right`."""
    for z in range(right.rows):
        entry = load(matrices, (row, z, m))
        for c in range(right.columns):
            out[place, c] = entry * right[z, c] + (out[place, c] if z else spread(0j))


@inner
def _inner_product(left: Tile, row: int, right: Tile, other: int) -> Lanes:
    total = spread(0j)
    for c in range(left.columns):
        total += left[row, c] * conj(right[other, c])
    return total
