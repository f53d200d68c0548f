"""The LDPC code of 5G (TS 38.212, 5.3.2), with the rate matching of a first transmission (5.4.2.1)."""

from functools import cached_property

import numpy as np

from linksim.numerics.arrays import IntArray, kernel
from linksim.phy.codes import ldpc_decoder
from linksim.phy.codes.soft import Bits, SoftBits
from linksim.phy.codes.tables import table

_MESSAGE_COLUMNS = {1: 22, 2: 10}
_COLUMNS = {1: 68, 2: 52}
_CORE_ROWS = 4
_LIFTINGS = sorted(
    (base << power, index)
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
)


class Ldpc:
    """The code that carries k bits in n.

    Its parity-check matrix is a base graph whose every entry is a rotated identity matrix of the size z. The mother
    codeword has the message, zeros up to a whole number of columns, and the parity bits.

    Args:
        mended: take base graph 1, whatever the standard says.

    Attributes:
        edges: (3, entries), the row, column and rotation of the entries that bear on the bits sent, row by row.
        sent: (n,), the bits of the mother codeword that are sent.
        core_is_sent: whether they include the first four parity columns. If not, the first two columns of the
            message, which are never sent, may be beyond recovery.
    """

    interleaved = True  # the standard has a bit interleaver, which `Packing` applies

    def __init__(self, k: int, n: int, mended: bool = False) -> None:
        self.k, self.n, self.mended = k, n, mended
        self.graph = 2 if not mended and (k <= 292 or (k <= 3824 and k / n <= 0.67) or 3 * k < n) else 1
        filled = 22 if self.graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
        z, lifting_set = next(lifting for lifting in _LIFTINGS if lifting[0] * filled >= k)
        first = _MESSAGE_COLUMNS[self.graph]
        self.z, self._first_parity = z, first
        self.sent = np.resize(np.r_[2 * z : k, first * z : _COLUMNS[self.graph] * z], n)
        self._columns = max(int(self.sent.max()) // z + 1, first + _CORE_ROWS)
        self.core_is_sent = self.sent.max() + 1 >= (first + _CORE_ROWS) * z
        rows, columns, shifts = table(f"base_graph_{self.graph}")[:, [0, 1, 2 + lifting_set]].T
        kept = (rows < self._columns - first) & ((columns * z < k) | (columns >= first))
        self.edges = np.array([rows, columns, shifts % z])[:, kept]

    def encode(self, messages: Bits) -> Bits:
        """The codewords (n, B) of the messages (B, k)."""
        words = np.zeros((self._columns * self.z, len(messages)), np.uint8)
        words[: self.k] = messages.T
        _add_rotations(words.reshape(self._columns, -1), self._encoding, len(messages))
        return words.take(self.sent, axis=0)

    def decode(self, soft: SoftBits, iterations: int) -> Bits:
        """The messages (B, k), from the soft bits (n, B)."""
        return ldpc_decoder.decode(soft, self._layers, iterations)

    @cached_property
    def _layers(self) -> ldpc_decoder.Layers:
        return ldpc_decoder.layers(self.edges, self.z, self.k, self.sent)

    @cached_property
    def _encoding(self) -> IntArray:
        """(steps, 3): to which column to add which other, rotated by how much.

        In the sum of the core rows all parity columns cancel but the first. Then each row gives its last column.
        """
        rows, columns, shifts = self.edges
        core = rows < _CORE_ROWS
        left = np.bitwise_xor.reduce(shifts[core & (columns == self._first_parity)])  # two of the three are equal
        first = np.array([np.full_like(rows, self._first_parity), columns, (shifts - left) % self.z])
        last = self._first_parity + rows + core
        others = np.array([last, columns, shifts])[:, (columns != last) & (rows != _CORE_ROWS - 1)]
        return np.concatenate([first[:, core & (columns < self._first_parity)], others], axis=1).T.copy()


@kernel
def _add_rotations(columns: Bits, steps: IntArray, words: int) -> None:
    for step in range(len(steps)):
        target, source, cut = columns[steps[step, 0]], columns[steps[step, 1]], steps[step, 2] * words
        tail, end = source[cut:], target[len(source) - cut :]
        for i in range(len(tail)):
            target[i] ^= tail[i]
        for i in range(len(end)):
            end[i] ^= source[i]
