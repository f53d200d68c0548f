"""Schemes for base stations with several antennas. docs/methods/beamforming.md describes their methods.

`surface` builds on the `objective` and the search for `senders` too.
"""

from linksim.schemes.arrays.beamforming import beamforming
from linksim.schemes.arrays.beams import BEAMS, goel_negi, uniform

__all__ = ["BEAMS", "beamforming", "goel_negi", "uniform"]
