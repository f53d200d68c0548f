"""OPTIN, the paper's Algorithm 2: optimized information leakage neutralization.

It maximizes Σ log(1 + SINR) over the relay and the powers, subject to h_ji + g_j R f_i = 0 at each eavesdropper j of
each user i. Started from EFFIN, its gradient never couples the subcarriers, so it works on each one's block.
"""

import numpy as np

from linksim.model import Channels, Design
from linksim.numerics.arrays import FloatArray
from linksim.schemes.solvers.ascent import ascend
from linksim.schemes.solvers.directions import Directions
from linksim.schemes.solvers.neutralization import Links, Streams, check_antennas, most_further_antennas, neutralize_all
from linksim.schemes.solvers.reduced import Reduced

# The ascent leaves about 1e-4 of the budget unspent, so exact powers add less than this part to its rate.
_LEFT_TO_FILL = 3e-4


def optin(channels: Channels, tx_power: FloatArray, relay_power: float) -> Design:
    """Cancel each user at all its eavesdroppers, and use the freedom that is left to maximize the sum rate.

    It needs the antennas of `effin`, is an outage exactly where `effin` is, and is never below it.
    """
    check_antennas("optin", channels.users, channels.antennas, most_further_antennas(channels))
    return neutralize_everyone(Links.of(channels), tx_power, relay_power) or Design.outage(channels)


def neutralize_everyone(
    links: Links, tx_power: FloatArray, relay_power: float, directions: Directions | None = None, least: float = 0.0
) -> Design | None:
    """OPTIN's design, or None if it is an outage or if its sum rate is below `least` nat."""
    start = neutralize_all(links, relay_power)
    if start is None:
        return None
    first = start.fill(tx_power, relay_power)
    found = [(start, first)]
    if relay_power > 0:
        # A subcarrier whose f has dependent columns gets no members, and keeps EFFIN's block.
        problem = Reduced.of(directions or Directions.of(links), np.ones(start.gain.shape, bool))
        z, free = problem.coordinates(start.relay), problem.members.any(axis=0)
        # The relay's gradient is zero for a stream that is off, so even powers usually lead higher than EFFIN's.
        even = first._replace(powers=np.outer(tx_power, np.full(z.shape[1], 1 / z.shape[1])))
        for begin in (even, first):
            end = ascend(problem, z, begin, tx_power, relay_power, tolerance=1e-4, steps=50, fixed=start)
            if end is not None and end.rate * (1 + _LEFT_TO_FILL) >= least:
                streams = Streams.of(links, np.where(free, problem.relay(end.beams.z), start.relay))
                found.append((streams, streams.fill(tx_power, relay_power)))
    streams, filling = max(found, key=lambda pair: pair[1].rate(pair[0].gain))
    return streams.design(filling.powers) if filling.rate(streams.gain) >= least else None
