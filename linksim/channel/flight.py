"""Times of flight, and how far they spread the arrivals at a receiver."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import speed_of_light

from linksim.channel.cells import distances
from linksim.channel.realization import Fading, Placement, Realization
from linksim.model import PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray


def flight_times_s(placement: Placement) -> PerLink:
    """The distance between each two nodes over c, as h (J, K), f (1, K) and g (J, 1). An array counts as a point."""
    sites, relay, receivers = placement.base_stations, placement.relay[None], placement.receivers
    site_m, relay_m, receiver_m = placement.heights
    h = np.hypot(distances(receivers, sites), site_m - receiver_m)
    f = np.hypot(distances(relay, sites), site_m - relay_m)
    g = np.hypot(distances(receivers, relay), relay_m - receiver_m)
    return PerLink(h / speed_of_light, f / speed_of_light, g / speed_of_light)


@dataclass(frozen=True, eq=False)
class DelayedFading:
    """Links whose paths have the delays (rx, tx, P), and the gains of `fading` times `turn` (rx, tx, 1)."""

    fading: Fading
    delays_s: FloatArray
    turn: ComplexArray

    @property
    def moving(self) -> bool:
        """Whether the gains change with time."""
        return self.fading.moving

    def at(self, times_s: FloatArray) -> ComplexArray:
        """The gains (T, rx, tx, P)."""
        return self.fading.at(times_s) * self.turn


def delayed(realization: Realization, times_s: PerLink, carrier_hz: float) -> Realization:
    """The channels with each link later by its time τ, which also turns its carrier by exp(−j2π f_c τ)."""

    def later(fading: Fading, time_s: FloatArray) -> Fading:
        assert fading.delays_s is not None, "only paths can be delayed"
        time_s = time_s[..., None]
        return DelayedFading(fading, fading.delays_s + time_s, np.exp(-2j * np.pi * carrier_hz * time_s))

    h, f, g = realization.h, realization.f, realization.g
    return replace(realization, h=later(h, times_s.h), f=later(f, times_s.f), g=later(g, times_s.g))


def widest_span_s(first_s: PerLink, last_s: PerLink) -> float:
    """The longest time from the first arrival to the last, at the relay or at any one receiver.

    The arguments hold each link's first and last delay, (..., rx, tx), and +∞ and −∞ for a link without paths. The
    relay is the ideal one, which sends from the time of its own first arrival.
    """
    start_s = first_s.f.min(axis=(-2, -1))
    at_relay_s = last_s.f.max(axis=(-2, -1)) - start_s
    start_s = np.where(np.isfinite(start_s), start_s, 0)[..., None]
    earliest_s = np.minimum(first_s.h.min(axis=-1), start_s + first_s.g.min(axis=-1))
    latest_s = np.maximum(last_s.h.max(axis=-1), start_s + last_s.g.max(axis=-1))
    return float(max(np.max(at_relay_s), np.max(latest_s - earliest_s), 0))


def surface_span_s(times_s: PerLink) -> float:
    """The same for links of one path each and a surface, which reflects every arrival as it comes."""
    earliest_s = np.minimum(times_s.h.min(axis=1), times_s.f.min() + times_s.g.min(axis=1))
    return float(np.max(np.maximum(times_s.h.max(axis=1), times_s.f.max() + times_s.g.max(axis=1)) - earliest_s))
