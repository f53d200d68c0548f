"""All that a coalition hears of one user and of the relay's noises, as antennas that send through taps."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, takewhile

import numpy as np

from linksim.errors import DesignError
from linksim.model.numerology import Numerology
from linksim.numerics.arrays import ComplexArray, IntArray, power
from linksim.numerics.stacks import multiply
from linksim.phy.kalman.band import Band
from linksim.phy.kalman.transients import Transient

# Above this ratio of a received power to the noise, rounding would show in the determinants.
_STRONGEST = 1e13
# A causal relay's matrices have twice this many rows, and then take a minute.
MOST_LATE_SAMPLES = 1500


@dataclass(frozen=True, eq=False)
class Sources:
    """P antennas, heard by d receivers in white noise of unit variance.

    On each bin the antennas send ``mixing @ z``. The Z unknowns z are independent and of unit variance, and the first
    is the user's symbol.

    Attributes:
        prefixes: the carrier's, in samples.
        subcarriers: (M,), the places of the used subcarriers among the band's bins.
        taps: (d, P, L).
        mixing: (P, Z, B).
        with_prefix: the first so many antennas send OFDM symbols. The others send white noise without a pause, of
            which z holds what falls into the FFT window.
        to_relay: (N, ·, ·), the first antennas' taps to an ideal relay, over its noise, if they outlast a prefix. The N
            unknowns after the symbol then stand for all that disturbs the relay's FFT: its noise and that interference.
    """

    band: Band
    prefixes: tuple[int, ...]
    subcarriers: IntArray
    taps: ComplexArray
    mixing: ComplexArray
    with_prefix: int
    to_relay: ComplexArray | None = None

    @classmethod
    def of(
        cls,
        carrier: Numerology,
        taps: list[ComplexArray],
        mixing: ComplexArray,
        to_relay: ComplexArray | None = None,
        white: ComplexArray | None = None,
    ) -> "Sources":
        """From groups of antennas that send OFDM symbols, with their taps (d, ·, ·) and their `mixing` (P, Z, M).

        `white` has the taps of any further antennas, which each send a white noise of their own.
        """
        groups = taps if white is None else [*taps, white]
        ends = [*accumulate(group.shape[1] for group in groups)]
        joined = np.zeros((len(groups[0]), ends[-1], max(group.shape[2] for group in groups)), complex)
        for group, end in zip(groups, ends, strict=True):
            joined[:, end - group.shape[1] : end, : group.shape[2]] = group
        if to_relay is not None and (to_relay := _trimmed(to_relay)).shape[2] - 1 <= min(carrier.prefixes):
            to_relay = None
        size, (antennas, unknowns, subcarriers) = carrier.fft_size, mixing.shape
        if white is None and to_relay is None:
            return cls(
                Band(size, carrier.bins), carrier.prefixes, np.arange(subcarriers), _trimmed(joined), mixing, antennas
            )
        places, further = carrier.bins % size, joined.shape[1] - antennas
        whole = np.zeros((antennas + further, unknowns + further, size), complex)
        whole[:antennas, :unknowns, places], whole[antennas:, unknowns:] = mixing, np.eye(further)[..., None]
        return cls(Band(size, np.arange(size)), carrier.prefixes, places, _trimmed(joined), whole, antennas, to_relay)

    def __post_init__(self) -> None:
        receivers, antennas, length = self.taps.shape
        if length > self.band.size or (self.with_prefix < antennas and receivers * length > MOST_LATE_SAMPLES):
            raise DesignError(
                f"The channel with the relay's response lasts {length} samples at {receivers} antennas, too long to "
                "follow every sample, as eavesdroppers.receiver = 'waveform' does. Raise relay.isolation_db if there "
                "is an echo; otherwise take a shorter channel, a smaller ofdm.spacing_khz or fewer relay.taps."
            )
        if power(self.taps).sum(axis=2).max(axis=0) @ power(self.mixing).sum(axis=1).max(axis=1) > _STRONGEST:
            raise DesignError(
                "An eavesdropper hears more than 130 dB over its noise, which is beyond the precision of "
                "eavesdroppers.receiver = 'waveform'. Lower the powers."
            )

    @cached_property
    def outlasted(self) -> list[int]:
        """The prefixes that the taps to the relay outlast."""
        return [] if self.to_relay is None else [p for p in sorted({*self.prefixes}) if p < self.to_relay.shape[2] - 1]

    @property
    def reach(self) -> int:
        """No two samples that count in a boundary are further apart."""
        return max(self.prefixes) + max(self.taps.shape[2], 0 if self.to_relay is None else self.to_relay.shape[2])

    def midway_to(self, other: "Sources") -> "Sources":
        """The same antennas, with the mean of their taps here and a moment later."""
        taps = np.zeros((*self.taps.shape[:2], max(self.taps.shape[2], other.taps.shape[2])), complex)
        for each in (self.taps, other.taps):
            taps[..., : each.shape[2]] += each / 2
        return replace(self, taps=taps)

    def late(self, prefix: int) -> int:
        """The samples at the start of the window that are not periodic."""
        white = self.taps[:, self.with_prefix :]
        return max(self.taps.shape[2] - 1 - prefix, _trimmed(white).shape[2] - 1 if white.size else 0)

    @cached_property
    def response(self) -> ComplexArray:
        """(d, Z, B): from the unknowns to the FFT, if every antenna's waveform were periodic."""
        return multiply(self.band.response(self.taps), self.mixing)

    def spectra(self, following: "Sources") -> ComplexArray:
        """(Q, Z, B): from the unknowns to the ports, the periodic waveforms of which the boundaries are made.

        The last d are what the receivers would hear through the taps of the following symbol, which the tail meets.
        """
        *groups, heard = self._groups.values()
        own = [heard] if following is not self and self.late(min(self.prefixes)) else []
        return np.concatenate([*groups, *own, following.response])

    def ports(self, group: str | int) -> IntArray:
        """Where some of them are among the `spectra`.

        The groups are what is "sent" by the antennas and "heard" by the receivers, the relay's "disturbance", and for
        each prefix that is outlasted, what the taps beyond it bring to the relay.
        """
        before = takewhile(lambda name: name != group, self._groups)
        return sum(len(self._groups[name]) for name in before) + np.arange(len(self._groups[group]))

    @cached_property
    def tail(self) -> Transient:
        """What the receivers hear of the previous symbol."""
        return Transient.tail(self.taps, self.ports("sent"), np.arange(-len(self.taps), 0))

    @cached_property
    def _groups(self) -> dict[str | int, ComplexArray]:
        groups: dict[str | int, ComplexArray] = {"sent": self.mixing}
        if self.to_relay is not None:
            picked = np.eye(len(self.to_relay), self.mixing.shape[1], 1, complex)
            groups["disturbance"] = np.repeat(picked[..., None], len(self.band.bins), axis=2)
            stations = self.mixing[: self.to_relay.shape[1]]
            for prefix in self.outlasted:
                groups[prefix] = multiply(self.band.response(self.to_relay[..., prefix:]), stations)
        return groups | {"heard": self.response}


def _trimmed(taps: ComplexArray) -> ComplexArray:
    return taps[..., : np.flatnonzero(taps.any(axis=(0, 1))).max(initial=0) + 1]
