"""Link adaptation: one user's modulation and coding scheme (MCS), for a target error ratio of the whole block.

A codeword's fate is predicted from the mean information per coded bit, over all the block's streams.
"""

from dataclasses import replace

import numpy as np

from linksim.network.control.quantiles import upper_limits
from linksim.network.setup import Transport
from linksim.numerics.arrays import BoolArray, FloatArray, IntArray
from linksim.phy.codes.code import Code
from linksim.phy.codes.packing import pack
from linksim.phy.constellation_information import bit_information
from linksim.phy.waterfalls import MESSAGE_BITS, RATES, Waterfalls, longest_codewords

_ORDERS = (0, 2, 4, 6, 8, 10)
# What a coded bit must convey to be worth sending. Each Lagrange multiplier gives one set of modulations.
_MULTIPLIERS = np.array([0.002, 0.01, 0.025, 0.05, 0.08, 0.12, 0.17, 0.25, 0.4])
_RATE_STEP = 0.0025
# Between the table's entries, a code fails up to this many times as often as they suggest.
_TABLE_MARGIN = 2.5


class Adaptation:
    """The choices for blocks of that many OFDM symbols. SINRs come as (Monte Carlo samples, M)."""

    def __init__(self, transport: Transport, symbols: int) -> None:
        assert transport.code is not None
        assert transport.target_bler is not None
        self._code, self._target, self._symbols = transport.code, transport.target_bler, symbols
        self.orders = np.array((0, transport.bits_per_symbol) if transport.bits_per_symbol else _ORDERS)
        self._waterfalls = Waterfalls.of(transport.code)
        self._rates = np.linspace(RATES[0], RATES[-1], round((RATES[-1] - RATES[0]) / _RATE_STEP) + 1)
        self._lengths = np.minimum(longest_codewords(self._code.kind, self._rates), transport.longest_codeword)

    def modulations(self, sinr: FloatArray, leaked: FloatArray | None = None) -> IntArray:
        """(M,): the orders that carry the most message bits, less what the strongest eavesdropper learns.

        Args:
            sinr: at the UE.
            leaked: (eavesdroppers, orders, M), the mean information that each would get of a symbol.
        """
        conveyed = np.stack([bit_information(sinr, order) for order in self.orders], axis=1)
        streams = np.arange(sinr.shape[1])
        leaked = np.zeros((1, *conveyed.shape[1:])) if leaked is None or len(leaked) == 0 else leaked
        best, most = np.zeros(len(streams), np.int64), 0.0
        # Against several eavesdroppers, there are candidates for their mean and for each alone.
        for feared in [leaked.mean(axis=0), *(leaked if len(leaked) > 1 else ())]:
            worth = conveyed.mean(axis=0) - feared
            for choice in np.argmax(worth - _MULTIPLIERS[:, None, None] * self.orders[:, None], axis=1):
                bits = self.orders[choice]
                rates = self._rates[self._safe_rates(conveyed[:, choice, streams].sum(axis=1), int(bits.sum()))]
                gain = rates.max(initial=0) * bits.sum() - leaked[:, choice, streams].sum(axis=1).max()
                if gain > most:
                    best, most = bits, gain
        return best

    def code(self, sinr: FloatArray, bits: IntArray) -> Code | None:
        """The code of the highest rate that meets the target on these modulations, if there is one."""
        total = int(bits.sum())
        conveyed = np.zeros(len(sinr))
        for order in np.unique(bits):
            conveyed += bit_information(sinr[:, bits == order], int(order)).sum(axis=1)
        for index in np.flatnonzero(self._safe_rates(conveyed, total))[::-1]:
            code = replace(self._code, rate=float(self._rates[index]), length=int(self._lengths[index]))
            if packing := pack(code, bits, self._symbols):
                # The standards have only some sizes, so the rate that is sent may lie above the one asked for.
                sizes = packing.code.message_bits, packing.code.length, packing.codewords
                k, n, count = np.array(sizes, float)[:, None]
                if self._block_errors(conveyed / total, k / n, n, count)[0] <= self._target:
                    return code
        return None

    def _safe_rates(self, conveyed: FloatArray, bits: int) -> BoolArray:
        """Which rates meet the target, where an OFDM symbol's coded bits convey that much in each draw."""
        if bits == 0:
            return np.zeros(len(self._rates), bool)
        counts = np.ceil(bits * self._symbols / self._lengths)
        lengths = bits * self._symbols // counts
        errors = self._block_errors(conveyed / bits, self._rates, lengths, counts)
        return (errors <= self._target) & (self._rates * lengths >= MESSAGE_BITS[0])

    def _block_errors(
        self, information: FloatArray, rates: FloatArray, lengths: FloatArray, counts: FloatArray
    ) -> FloatArray:
        """For each code, the chance that any of its codewords fails, over the law from which `information` is drawn."""
        levels, weights, ignored = information, np.ones(1), 0.0
        if len(information) > 1:  # the law in slices, each at its worst end. The rarest blocks count as lost
            shares = np.geomspace(self._target / 20, 1, 25)
            levels, weights, ignored = -upper_limits(-information, shares[:-1]), np.diff(shares), shares[0]
        errors = np.minimum(_TABLE_MARGIN * self._waterfalls.error_ratio(rates, lengths, levels), 1)
        survives = (1 - errors) ** counts[:, None]
        return ignored + (1 - survives) @ weights
