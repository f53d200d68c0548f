"""Each code's codeword error ratio against the mean information per coded bit, from a measured table.

For a rate, a message length and a number of iterations, waterfalls.csv has the information at which half the
codewords fail, and the spread σ of the curve Q((information − that) / σ). benchmarks/waterfalls.py measures it.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from linksim.numerics.arrays import FloatArray
from linksim.phy.codes.code import Code, slowness

TABLE = Path(__file__).with_suffix(".csv")
RATES = (0.2, 0.3, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92)
MESSAGE_BITS = (48, 256, 1536, 8448)
ITERATIONS = {"ldpc": (6, 12, 24), "turbo": (6, 12)}
_CERTAIN = 0.9999  # bits that convey this much always decode, whatever the tail of a fit


def longest_codewords(kind: str, rates: FloatArray) -> FloatArray:
    """The coded bits of the standard's longest message at each rate, with room for rounding."""
    return np.floor(6144 / (rates + 0.005) if kind == "turbo" else np.where(rates > 0.335, 8448, 3824) / rates)


def least_iterations(kind: str, decoder: str) -> int:
    """The fewest iterations of that decoder for which the waterfalls are known."""
    return ITERATIONS[kind][0] * slowness(kind, decoder)


@dataclass(frozen=True, eq=False)
class Waterfalls:
    """Those of one decoder, on a grid of `RATES` by `MESSAGE_BITS`.

    Attributes:
        message_bits: as measured, since the standards lack some sizes.
        gaps: the information per coded bit, above the rate, at which half the codewords fail.
        spreads: σ.
    """

    message_bits: FloatArray
    gaps: FloatArray
    spreads: FloatArray

    @classmethod
    def of(cls, code: Code) -> "Waterfalls":
        """Those measured with the most iterations that do not exceed the code's."""
        return _read(code.kind, max(count for count in ITERATIONS[code.kind] if count <= code.fast_iterations))

    def error_ratio(self, rates: FloatArray, lengths: FloatArray, information: FloatArray) -> FloatArray:
        """(codes, informations): for codewords of these rates and lengths, at each information per coded bit."""
        gap, spread = self._interpolated(rates, rates * lengths)
        # A short code's fit follows its long tail, and is too hopeful higher up. The best possible code limits it.
        excess, best = information - rates[:, None], np.sqrt(2.5 * rates * (1 - rates) / lengths)[:, None]
        margin = np.minimum((excess - gap) / spread, excess / best)
        return np.where(information < _CERTAIN, ndtr(-margin), 0)

    def _interpolated(self, rates: FloatArray, message_bits: FloatArray) -> list[FloatArray]:
        """The gaps and the spreads, (codes, 1): linear in the rate and in 1 / √k, as finite-length theory has them."""
        nearness = np.array([np.interp(rates, RATES, row) for row in np.eye(len(RATES))])
        size, sizes = -(message_bits**-0.5), -(self.message_bits**-0.5)  # negative, so that they rise
        return [
            (nearness * [np.interp(size, *row) for row in zip(sizes, table, strict=True)]).sum(axis=0)[:, None]
            for table in (self.gaps, self.spreads)
        ]


@cache
def _read(kind: str, iterations: int) -> Waterfalls:
    table = np.genfromtxt(TABLE, delimiter=",", names=True, dtype=None, encoding="utf-8")
    rows = table[(table["code"] == kind) & (table["iterations"] == iterations)].reshape(len(RATES), len(MESSAGE_BITS))
    return Waterfalls(rows["message_bits"].astype(float), rows["gap"], rows["spread"])
