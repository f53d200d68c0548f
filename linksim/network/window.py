"""Receivers that keep the FFT window alone: the UEs, and the paper's eavesdroppers."""

from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np

from linksim.channel import Shape
from linksim.model.block_link import BlockLink, BlockReception
from linksim.model.rates import Link, Reception
from linksim.network.transmission import Detection, Heard, Sent, Transmission
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, join
from linksim.numerics.stacks import stack
from linksim.phy import detectors
from linksim.phy.information import SPARE_SYMBOLS, information_by_regression, information_from_errors, steadied

_NO_INTERFERENCE = 1e-9


class WindowReceivers(ABC):
    """For each user i, the linear MMSE receiver on the subcarriers of the antennas in ``listening[i]``, (K, J)."""

    def __init__(self, transmission: Transmission, listening: BoolArray) -> None:
        self.transmission, self.listening = transmission, listening

    @cached_property
    def information(self) -> FloatArray:
        """(K,), in bit per OFDM symbol."""
        first, *later = [reception.information for reception in self.receptions]
        return sum(later, first) / len(self.transmission.states)

    @property
    def sinr(self) -> FloatArray:
        """(S, K, M)."""
        return self._linear_sinr

    @cached_property
    def receptions(self) -> list[Reception]:
        """For each link, with linear amplifiers."""
        return [self._reception(link) for link in self.transmission.links]

    @cached_property
    def _as_received(self) -> list[Reception]:
        transmission = self.transmission
        return [*map(self._reception, transmission.links_as_received)] if transmission.clipped else self.receptions

    @cached_property
    def _linear_sinr(self) -> FloatArray:
        return self._by_state(self.receptions)

    @property
    def _sinr_as_received(self) -> FloatArray:
        return self._by_state(self._as_received) if self.transmission.clipped else self._linear_sinr

    @abstractmethod
    def _reception(self, link: Link) -> Reception: ...

    def _by_state(self, receptions: list[Reception]) -> FloatArray:
        """(S, K, M): their SINRs."""
        sinr = join([reception.sinr.T for reception in receptions], axis=1)
        return sinr.reshape(len(sinr), len(self.transmission.states), -1).swapaxes(0, 1)

    def _subtract_others(self, user: int, grids: list[ComplexArray], symbols: ComplexArray) -> ComplexArray:
        """(d, T, M), from the (T, M) grids of those who listen."""
        rows, links = self.listening[user], self.transmission.links_as_received
        if len(links) == 1:
            return detectors.remove_other_users(grids, symbols, links[0], user, rows)
        remove, pieces = detectors.remove_other_users, zip(self.transmission.spans, links, strict=True)
        return join([remove([grid[t] for grid in grids], symbols[:, t], link, user, rows) for t, link in pieces])

    def _equalize(self, user: int, grid: ComplexArray, information: float) -> Detection:
        rows, receptions = self.listening[user], self._as_received
        if len(receptions) == 1:
            estimates = detectors.equalize(grid, receptions[0], user, rows)
        else:
            pieces = zip(self.transmission.spans, receptions, strict=True)
            estimates = join([detectors.equalize(grid[:, t], reception, user, rows) for t, reception in pieces])
        return Detection(estimates, self._sinr_as_received[:, user], information)

    def _regress(self, user: int, grid: ComplexArray, sent: ComplexArray) -> float:
        """The information in a grid under a block-diagonal design, with its gain and its noise left to the fit."""
        reception = self._as_received[0]
        if len(self.transmission.states) > 1 and isinstance(reception, BlockReception):
            grid = steadied(sent, grid, *reception.whitened[user])
        return information_by_regression(sent, grid, self.transmission.streams[user])


@cache
def _own_ues(shape: Shape) -> BoolArray:
    return np.eye(shape.users, shape.receivers, dtype=bool)


class Ues(WindowReceivers):
    """Each UE receives its own user, with the other users' signals as noise."""

    def __init__(self, transmission: Transmission) -> None:
        super().__init__(transmission, _own_ues(transmission.drop.setup.shape))

    def detect(self, user: int, heard: Heard, sent: Sent) -> Detection:
        """Equalize and measure a UE's own streams."""
        return self._equalize(user, heard.grid, self._measure(user, heard.grid, sent))

    def _reception(self, link: Link) -> Reception:
        return link.own()

    @cached_property
    def _interfered(self) -> list[bool]:
        """For each UE, whether the other users' signals reach it."""
        link, users = self.transmission.links_as_received[0], len(self.listening)
        if not isinstance(link, BlockLink):
            return [True] * users
        gains = stack(link.gain)[:users].view(float)
        energies = np.vecdot(gains, gains).tolist()
        return [sum(row[:user] + row[user + 1 :]) > _NO_INTERFERENCE for user, row in enumerate(energies)]

    def _measure(self, user: int, grid: ComplexArray, sent: Sent) -> float:
        if self._interfered[user]:
            # The estimators are unbiased in Gaussian noise, and the other users' QAM symbols are not that.
            grid = self._subtract_others(user, list(grid), sent.less_gaussian)
        design, symbols = self.transmission.plan.design, sent.symbols[user]
        if not design.dense and len(symbols) > SPARE_SYMBOLS:
            return self._regress(user, grid, symbols)
        pieces = [
            detectors.error_vectors(grid[:, span], symbols[span], reception, user, self.listening[user])
            for span, reception in zip(self.transmission.link_spans, self._as_received, strict=True)
        ]
        errors, sinrs = zip(*pieces, strict=True)
        if design.powers[:, user].any() and not np.any(sinrs):
            return np.nan  # error vectors rest on the formula's gain, so they could only repeat this zero
        expected = np.reshape(sinrs, (len(self.transmission.states), -1))
        return information_from_errors(join(list(errors)), np.broadcast_to(expected, symbols.shape))
