"""The paper's eavesdroppers, who discard the prefix as a UE does."""

import numpy as np

from linksim.model.block_link import BlockReception
from linksim.model.dense_link import DenseReception
from linksim.model.rates import Link, Reception
from linksim.network.eavesdroppers.interface import Exposure
from linksim.network.transmission import Detection, Heard, Sent
from linksim.network.window import WindowReceivers
from linksim.numerics.arrays import BoolArray, ComplexArray
from linksim.phy import detectors
from linksim.phy.information import SPARE_SYMBOLS, information_by_regression


class WindowEavesdroppers(WindowReceivers):
    """They combine their subcarriers by linear MMSE, allowing for the relay's noise, which they share."""

    def detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        grids = [heard[receiver].grid[0] for receiver in self.listening[user].nonzero()[0]]
        grid = self._subtract_others(user, grids, sent.symbols)
        return self._equalize(user, grid, self._measure(user, grid, sent.symbols[user]))

    def exposure(self, user: int) -> list[Exposure]:
        used, symbols = self.transmission.plan.bits[user] > 0, len(self.transmission.symbols)
        if isinstance(self.receptions[0], BlockReception):
            snr = self.sinr[:, user] * used
            return [Exposure(snr, symbols * float(np.log1p(snr).sum(axis=1).mean() / np.log(2)))]
        bits = [_bits(one, user, used) for one in self.receptions if isinstance(one, DenseReception)]
        return [Exposure(None, symbols * float(np.mean(bits)))]

    def _reception(self, link: Link) -> Reception:
        return link.overheard(self.listening)

    def _measure(self, user: int, grid: ComplexArray, symbols: ComplexArray) -> float:
        """Always by a fit of the gain: a receiver that is told a gain of zero would measure zero whatever leaks."""
        reception, *later = self._as_received
        if isinstance(reception, BlockReception):
            return self._regress(user, grid, symbols) if len(symbols) >= len(grid) + SPARE_SYMBOLS else np.nan
        if later or len(symbols) <= SPARE_SYMBOLS:
            return np.nan
        received, sent = detectors.parallel_channels(grid, symbols, reception, user)
        return information_by_regression(sent, received[None], np.ones(sent.shape[1], bool))


def _bits(reception: DenseReception, user: int, used: BoolArray) -> float:
    channel = reception.strength[user][:, None] * reception.rotate[user] * used
    return float(np.log1p(np.linalg.svd(channel, compute_uv=False) ** 2).sum() / np.log(2))
