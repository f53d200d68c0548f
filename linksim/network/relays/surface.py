"""A passive reconfigurable intelligent surface (RIS): N elements of unit gain, each with one phase for the whole band.

It adds no noise and no latency. So each path to an element and each path from it make one more direct path, and the
rest of the network meets the links h + g diag(exp(jθ)) f with no relay at all.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from linksim.model import Design, PerLink
from linksim.model.rates import reflected
from linksim.network.propagation.medium import Medium, State
from linksim.network.relays.relay import Relay
from linksim.network.setup import Setup
from linksim.numerics.arrays import ComplexArray, FloatArray, remembered
from linksim.numerics.stacks import stack
from linksim.phy.taps import Sampler


@dataclass(frozen=True, eq=False)
class _Paths(State):
    """A state with the paths of f and of g, each as their gains and their delays, (rx, tx, P)."""

    hops: tuple[tuple[ComplexArray, FloatArray], ...] = ()


class SurfaceMedium(Medium):
    """The links with taps that are long enough for both hops in a row."""

    def _sampler(self, delays_s: PerLink) -> Sampler:
        longest_s = np.array([delays_s.f.max() + delays_s.g.max()])
        return Sampler.for_paths(self.setup.numerology, [delays_s.h, longest_s])

    def _state(self, responses: list[ComplexArray], taps: list[ComplexArray], gains: list[ComplexArray]) -> State:
        state = super()._state(responses, taps, gains)
        if not (taps and self.delays_s):
            return state
        hops = [(x, np.broadcast_to(delays_s, x.shape)) for x, delays_s in zip(gains, self.delays_s, strict=True)]
        return _Paths(state.downlink, state.relayed, state.sampler, hops=tuple(hops[1:]))


@dataclass(frozen=True, eq=False)
class Surface(Relay):
    """The surface during one block."""

    medium: ClassVar[type[Medium]] = SurfaceMedium

    @classmethod
    def accept(cls, design: Design, setup: Setup) -> Design:
        """The elements take the nearest phases that they have."""
        design = super().accept(design, setup)
        if design.phases is None or setup.hardware.phase_bits is None:
            return design
        step = 2 * np.pi / 2**setup.hardware.phase_bits
        return replace(design, phases=np.rint(design.phases / step) * step)

    def seen(self, state: State) -> State:
        return remembered(self._seen, state, self._reflecting, limit=self.setup.symbols_per_block + 2)

    @cached_property
    def _seen(self) -> dict[State, State]:
        return {}

    def _reflecting(self, state: State) -> State:
        phases, (_, f, g) = self.design.phases, state.matrices
        assert phases is not None
        taps = _cascade(state, np.exp(1j * phases)) if isinstance(state, _Paths) else 0.0
        return state.direct(stack(reflected(f, g, phases)), taps)


def _cascade(state: _Paths, elements: ComplexArray) -> ComplexArray:
    """(J, K·T, taps): every pair of a path of f and a path of g, summed over the elements with these gains."""
    assert state.sampler
    (f, f_delays_s), (g, g_delays_s) = state.hops
    alike = (f_delays_s == f_delays_s[:1]).all() and (g_delays_s == g_delays_s[:, :1]).all()
    taps = np.zeros((len(g), f.shape[1], state.sampler.length), complex)
    for n in [slice(0, None)] if alike else (slice(n, n + 1) for n in range(len(f))):
        gains = np.tensordot(g[:, n] * elements[n, None], f[n], axes=(1, 0))
        delays_s = g_delays_s[:, n.start, :, None, None] + f_delays_s[n.start]
        taps += np.einsum("jqkp,jqkpl->jkl", gains, state.sampler.path_filters(delays_s))
    return taps
