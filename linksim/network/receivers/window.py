"""Receivers that discard the cyclic prefix and keep the FFT window alone: the UEs, and the paper's eavesdroppers."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from linksim.model.dense_link import DenseReception
from linksim.model.rates import Link, Reception
from linksim.network.path.transmission import Detection, Heard, Sent
from linksim.network.receivers.interface import Exposure, Receivers
from linksim.numerics.arrays import ComplexArray, FloatArray, join
from linksim.phy.information import SPARE_SYMBOLS, information_by_regression, information_from_errors, steadied

_NO_INTERFERENCE = 1e-9


class WindowReceivers(Receivers):
    """The linear MMSE receiver on the subcarriers."""

    @cached_property
    def information(self) -> FloatArray:
        first, *later = [reception.information for reception in self.receptions]
        return sum(later, first) / len(self.transmission.states)

    @property
    def sinr(self) -> FloatArray:
        return self._sinr

    @cached_property
    def receptions(self) -> list[Reception]:
        """For each link."""
        return [self._reception(link) for link in self.transmission.links]

    @cached_property
    def _sinr(self) -> FloatArray:
        sinr = join([reception.sinr.T for reception in self.receptions], axis=1)
        return sinr.reshape(len(sinr), len(self.transmission.states), -1).swapaxes(0, 1)

    @abstractmethod
    def _reception(self, link: Link) -> Reception: ...

    @property
    def _spans(self) -> list[slice]:
        """For each link, the block's symbols that meet it."""
        return self.transmission.spans(len(self.receptions))

    def _subtract_others(self, user: int, grids: list[ComplexArray], symbols: ComplexArray) -> ComplexArray:
        """(d, T, M), from the (T, M) grids of those who listen."""
        rows, pieces = self.listening[user], zip(self._spans, self.transmission.links, strict=True)
        return join([link.without_others([grid[t] for grid in grids], symbols[:, t], user, rows) for t, link in pieces])

    def _equalize(self, user: int, grid: ComplexArray, information: float) -> Detection:
        rows, pieces = self.listening[user], zip(self._spans, self.receptions, strict=True)
        estimates = join([reception.equalize(grid[:, t], user, rows) for t, reception in pieces])
        return Detection(estimates, self._sinr[:, user], information)

    def _regress(self, user: int, grid: ComplexArray, sent: ComplexArray) -> float:
        """The information in a grid whose subcarriers are parallel channels, with gain and noise left to the fit."""
        if len(self.transmission.states) > 1:
            grid = steadied(sent, grid, *self.receptions[0].whitened[user])
        return information_by_regression(sent, grid, self.transmission.streams[user])


class Ues(WindowReceivers):
    """Each UE receives its own user, with the other users' signals as noise. `detect` gets that UE's antenna alone."""

    def _reception(self, link: Link) -> Reception:
        return link.own()

    def _detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        return self._equalize(user, heard[0].grid, self._measure(user, heard[0].grid, sent))

    @cached_property
    def _interfered(self) -> list[bool]:
        """For each UE, whether the other users' signals reach it."""
        return [energy > _NO_INTERFERENCE for energy in self.transmission.links[0].interference()]

    def _measure(self, user: int, grid: ComplexArray, sent: Sent) -> float:
        if self._interfered[user]:
            # The estimators are unbiased in Gaussian noise, and the other users' QAM symbols are not that.
            grid = self._subtract_others(user, list(grid), sent.less_gaussian)
        symbols = sent.symbols[user]
        if self.receptions[0].whitened and len(symbols) > SPARE_SYMBOLS:
            return self._regress(user, grid, symbols)
        pieces = [
            reception.error_vectors(grid[:, span], symbols[span], user, self.listening[user])
            for span, reception in zip(self._spans, self.receptions, strict=True)
        ]
        errors, sinrs = zip(*pieces, strict=True)
        if self.transmission.streams[user].any() and not np.any(sinrs):
            return np.nan  # error vectors rest on the formula's gain, so they could only repeat this zero
        expected = np.reshape(sinrs, (len(self.transmission.states), -1))
        return information_from_errors(join(list(errors)), np.broadcast_to(expected, symbols.shape))


class WindowEavesdroppers(WindowReceivers):
    """They remove the other users' signals, and combine their antennas, allowing for the noises that these share."""

    def exposure(self, user: int) -> list[Exposure]:
        used, symbols = self.transmission.plan.bits[user] > 0, len(self.transmission.symbols)
        if not (dense := [one for one in self.receptions if isinstance(one, DenseReception)]):
            snr = self.sinr[:, user] * used
            return [Exposure(snr, symbols * float(np.log1p(snr).sum(axis=1).mean() / np.log(2)))]
        return [Exposure(None, symbols * float(np.mean([one.information_in(user, used) for one in dense])))]

    def _reception(self, link: Link) -> Reception:
        return link.overheard(self.listening)

    def _detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        grids = [heard[row].grid[0] for row in self.listening[user].nonzero()[0]]
        grid = self._subtract_others(user, grids, sent.symbols)
        return self._equalize(user, grid, self._measure(user, grid, sent.symbols[user]))

    def _measure(self, user: int, grid: ComplexArray, symbols: ComplexArray) -> float:
        """Always by a fit of the gain: a receiver that is told a gain of zero would measure zero whatever leaks."""
        reception, *later = self.receptions
        if not isinstance(reception, DenseReception):
            return self._regress(user, grid, symbols) if len(symbols) >= len(grid) + SPARE_SYMBOLS else np.nan
        if later or len(symbols) <= SPARE_SYMBOLS:
            return np.nan
        received, sent = reception.parallel_channels(grid, symbols, user)
        return information_by_regression(sent, received[None], np.ones(sent.shape[1], bool))
