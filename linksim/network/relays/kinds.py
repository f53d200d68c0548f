"""Which kind of relay a scheme needs, and which one carries out a design. Nothing else tells them apart."""

from linksim.model import Design
from linksim.network.relays.causal import CausalRelay
from linksim.network.relays.ideal import IdealRelay
from linksim.network.relays.relay import Relay
from linksim.network.relays.surface import Surface
from linksim.network.setup import Setup
from linksim.schemes import Traits


def for_scheme(traits: Traits, setup: Setup) -> type[Relay]:
    """The kind that decides how all drops of a curve are sampled, and which designs it accepts."""
    if setup.shape.surface:
        return Relay if traits.relay == "none" else Surface
    return CausalRelay if traits.relay == "causal" and setup.time_domain else IdealRelay


def for_design(design: Design) -> type[Relay]:
    """The kind that carries out an accepted design."""
    if design.phases is not None:
        return Surface
    return CausalRelay if design.taps else IdealRelay if design.antennas else Relay
