"""What a scenario asks of the CSI, the eavesdroppers and the codes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from linksim.numerics.arrays import FloatArray
from linksim.phy.codes.code import Code
from linksim.phy.pilots import Pilots
from linksim.phy.qam import ADAPTIVE_ORDERS, BITS_PER_SYMBOL


@dataclass(frozen=True)
class Feedback:
    """How the channel state information (CSI) reaches the controller, and how designs reach the nodes.

    Attributes:
        error: variance of a stated estimation error, relative to each link's mean gain.
        pilots: if given, the channels are estimated from them instead.
        doppler_hz: the UEs' maximum Doppler shift, from which the controller knows how reports age.
        estimating: whether the UEs detect by their own estimates, from pilots in each block.
        history: the latest reports from which the controller predicts the channels.
    """

    error: float = 0.0
    pilots: Pilots | None = None
    period_blocks: int = 1
    delay_s: float = 0.0
    latency_s: float = 0.0
    doppler_hz: float = 0.0
    estimating: bool = False
    history: int = 1

    def correlation(self, age_s: FloatArray | float) -> FloatArray:
        """Jakes's correlation between a UE's channel and itself that much later."""
        return j0(2 * np.pi * self.doppler_hz * age_s)


@dataclass(frozen=True)
class Threat:
    """The eavesdroppers that a study reckons with, among the UEs and among outside listeners alike.

    Attributes:
        receiver: "window" if they keep the FFT window alone, or "waveform" if they keep every sample.
        colluding: whether the nodes pool what they hear. If not, the strongest one counts.
        noise_ratio: their noise power over a UE's.
        csi: what the controller knows of all but the UEs' first antennas: "none", "statistical" or "instantaneous".
    """

    receiver: str = "window"
    colluding: bool = True
    noise_ratio: float = 1.0
    csi: str = "none"


@dataclass(frozen=True)
class Wiretap:
    """What the wiretap code is to achieve.

    Attributes:
        advantage: the most total variation between an eavesdropper's views of any two messages.
        target_failure: the share of blocks in which imperfect CSI may void that bound.
    """

    advantage: float = 1e-9
    target_failure: float = 0.01


@dataclass(frozen=True)
class Transport:
    """The modulation and the codes.

    Attributes:
        bits_per_symbol: None for adaptive modulation: towards `target_bler` if there is one, or else `target_ber`.
        target_bler: if given, each user's code rate is chosen for it, and `code` gives the kind and the decoder.
        longest_codeword: the most bits in a codeword at such a rate.
        target_rate: the secrecy rate below which a block is in outage, in bit per subcarrier and symbol.
    """

    bits_per_symbol: int | None = 2
    target_ber: float = 1e-3
    code: Code | None = None
    target_bler: float | None = None
    longest_codeword: int = 0
    wiretap: Wiretap | None = None
    target_rate: float | None = None

    @property
    def max_bits(self) -> int:
        """The bits of the highest QAM order that may be sent."""
        return self.bits_per_symbol or max(BITS_PER_SYMBOL.values() if self.target_bler else ADAPTIVE_ORDERS)
