"""What the FFT window leaves unknown of a symbol."""

from functools import cached_property
from itertools import combinations_with_replacement, product

import numpy as np

from linksim.numerics.arrays import ComplexArray, FloatArray, join, power
from linksim.numerics.stacks import add_product, adjoint, multiply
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
        self.sources, self.spectra, self.nats = sources, sources.spectra(following), 0.0
        self.times = sources.band.times(max(sources.reach, following.reach))
        _, unknowns, bins = sources.response.shape
        root = np.repeat(np.eye(unknowns, dtype=complex)[..., None], bins, axis=2)
        root[0, 0] = not known
        explained, self._gains = np.zeros(bins), []
        for response in sources.response:
            seen = multiply(response[None], root)
            snr = power(seen[0]).sum(axis=0)
            shared = multiply(root, adjoint(seen))
            add_product(shared, seen * (-1 / (1 + snr + np.sqrt(1 + snr))), root)
            explained += power(shared[0, 0]) / (1 + snr)
            self._gains.append(shared * (1 / (1 + snr)))
            self.nats += float(np.log1p(snr).sum())
        self._root = root
        self.explained: FloatArray = explained[sources.subcarriers]
        self.unexplained: FloatArray = power(root[0]).sum(axis=0)[sources.subcarriers]
        self._kept: dict[Boundary | tuple[tuple[Transient, ...], ...], ComplexArray] = {}
        self._correlation: ComplexArray | None = None

    def mean(self, spectra: ComplexArray) -> ComplexArray:
        """(Z, T, B): the unknowns' means, for the (d, T, B) spectra of some windows."""
        mean = np.zeros((len(self._root), *spectra.shape[1:]), complex)
        for spectrum, response, gain in zip(spectra, self.sources.response, self._gains, strict=True):
            add_product(gain, spectrum - multiply(response[None], mean), mean)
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

    @cached_property
    def _with_symbol(self) -> ComplexArray:
        """(Q, 1, B): the covariance of the ports' spectra with the symbol."""
        return multiply(self.spectra, multiply(self._root, adjoint(self._root[:1])))

    def _block(self, a: Transient, b: Transient) -> ComplexArray:
        if self._correlation is None:
            band, spread = self.sources.band, multiply(self.spectra, self._root)
            self._correlation = band.waveform(multiply(spread, adjoint(spread)), self.times, gain=band.size**-0.5)
        return a.covariance(b, self._correlation)
