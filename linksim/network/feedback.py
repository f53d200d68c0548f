"""How and when the channels are reported."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from linksim.numerics.arrays import FloatArray
from linksim.phy.pilots import Pilots


@dataclass(frozen=True)
class Feedback:
    """How channel knowledge reaches the controller, and how designs reach the nodes.

    Attributes:
        error: variance of a stated estimation error, relative to each link's mean gain.
        pilots: if given, the channels are estimated from them instead.
        doppler_hz: the UEs' maximum Doppler shift, from which the controller knows how reports age.
        estimating: whether the UEs detect by their own estimates, from pilots in each block.
    """

    error: float = 0.0
    pilots: Pilots | None = None
    period_blocks: int = 1
    delay_s: float = 0.0
    latency_s: float = 0.0
    doppler_hz: float = 0.0
    estimating: bool = False

    def correlation(self, age_s: FloatArray | float) -> FloatArray:
        """Jakes's correlation between a UE's channel and itself that much later."""
        return j0(2 * np.pi * self.doppler_hz * age_s)
