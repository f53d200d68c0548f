"""What every kind of receiver offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

from linksim.network.path.transmission import Detection, Heard, Sent, Transmission
from linksim.numerics.arrays import BoolArray, FloatArray


class Exposure(NamedTuple):
    """What one eavesdropper, or one coalition, can learn of the streams that carry a user's bits in a whole block.

    It is told all other symbols: the other users', the other blocks' and those of streams without bits.

    Attributes:
        snr: (S, M), if its channel consists of parallel channels with white Gaussian noise; otherwise None.
        information: at least log₂ det(I + AᴴA), where A maps those symbols to all that it keeps, in whitened noise.
    """

    snr: FloatArray | None
    information: float


class Receivers(ABC):
    """For each user i, those who receive it with the antennas in ``listening[i]``, (K, rows)."""

    def __init__(self, transmission: Transmission, listening: BoolArray) -> None:
        self.transmission, self.listening = transmission, listening

    @property
    @abstractmethod
    def information(self) -> FloatArray:
        """(K,): what they learn of Gaussian symbols, in bit per OFDM symbol."""

    @property
    @abstractmethod
    def sinr(self) -> FloatArray:
        """(S, K, M) or (T, K, M): of their linear receiver's estimates."""

    def detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        """Estimate a user's symbols from what each antenna heard. ``sent.symbols[user]`` serve only to measure."""
        return self.tuned._detect(user, heard, sent)

    def exposure(self, user: int) -> list[Exposure]:
        """For the wiretap code's bound: one for a coalition, or one for each eavesdropper who acts alone."""
        raise NotImplementedError("validation refuses the wiretap code against these receivers")

    @property
    def tuned(self) -> Self:
        """These receivers as they work on the samples: unlike the formulas, they know what clipping leaves."""
        return self._for_clipping or self

    @cached_property
    def _for_clipping(self) -> Self | None:
        clipped = self.transmission.clipped
        return type(self)(clipped, self.listening) if clipped else None

    @abstractmethod
    def _detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection: ...
