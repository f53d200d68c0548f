"""One drop of the network as SimPy processes: base stations, relay, UEs, eavesdroppers, controller and the channel.

Start at `simulation`. docs/contributing.md follows one symbol from a base station to an eavesdropper.
"""

from linksim.network.control.csi import Knowledge
from linksim.network.propagation.drop import Drop
from linksim.network.record import RECORD
from linksim.network.setup import Feedback, Hardware, Radios, Seeds, Setup, Stream, Threat, Transport, Wiretap
from linksim.network.simulation import Outcome, simulate

__all__ = [
    "RECORD",
    "Drop",
    "Feedback",
    "Hardware",
    "Knowledge",
    "Outcome",
    "Radios",
    "Seeds",
    "Setup",
    "Stream",
    "Threat",
    "Transport",
    "Wiretap",
    "simulate",
]
