"""The relay that filters sample by sample, by formula.

An echo returns at the first tick of the taps' clock after the latency. The closed loop is then a filter on that same
clock, only longer, and every formula for taps holds for it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from linksim.errors import InputError
from linksim.model import Design
from linksim.model.impulses import Response
from linksim.model.rates import Link, connect_all
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.taps import Taps
from linksim.network.medium import State
from linksim.network.relays.delay_line import Circuit, DelayLine
from linksim.network.relays.gain_control import Limit, SteadyState, settle
from linksim.network.setup import Setup
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.phy.band_limit import band_filter

# A loop oscillates unless its ringing falls to this share of its energy within this many FFT lengths.
_FADED, _LONGEST_RINGING = 1e-12, 8
# Impulse responses end where all that follows reaches no receiver with more than this, over the receiver's own noise.
_INAUDIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class CausalOperation(SteadyState):
    """It sends u(t) = Σ_l R_l a(t − τ − lT) + W_l w(t − τ − lT), where a is what it receives, with any echo of u.

    Attributes:
        loop: (N, N), from its outputs to its inputs, if the self-interference is an echo.
        echo: None, since no copy arrives a whole symbol later: the loop is within `links` and `impulse_responses`.
    """

    loop: ComplexArray | None
    echo: ClassVar[None] = None
    causal: ClassVar[bool] = True

    @classmethod
    def of(
        cls, design: Design, state: State, setup: Setup, loop: ComplexArray | None, limit: Limit
    ) -> "CausalOperation":
        """Under a design with taps, with the gain control set to `limit`."""
        assert state.impulses, "the drop is that of a causal relay"

        def powers_of(design: Design) -> FloatArray:
            if (closed := close_loop(design, loop)) is None:
                return np.full(design.antennas, np.inf)
            return relay_power_per_antenna(state.matrices[1], closed, setup.hardware.noise_loop, state.impulses)

        return cls(*settle(design, powers_of, limit, setup), loop)

    def links(self, states: list[State], as_received: bool = False) -> list[Link]:
        """From the base stations' symbols to the receivers' subcarriers, with what paths beyond the prefix add."""
        matrices, impulses = [state.matrices for state in states], [state.impulses for state in states]
        return connect_all(matrices, self._closed[as_received], self.noise, impulses)

    def impulse_responses(self, state: State, as_received: bool = False) -> tuple[ComplexArray, ComplexArray]:
        """The taps to the receivers' samples on the air, the first of which is as early as the FFT windows allow.

        Returns:
            Those from the base stations' samples, (J, K, ·), and those from the relay's noises, (J, N + D, ·). The
            noises are independent and white, with unit variance on each of the air's samples.
        """
        design, impulses = self._closed[as_received], state.impulses
        assert impulses
        assert design.taps
        through = impulses.through(design.taps)
        signal = _sum(np.pad(through.taps, ((0, 0), (0, 0), (round(through.start + impulses.advance), 0))), impulses.h)

        columns = impulses.on_air(design.taps.columns)
        columns[:, : design.antennas] *= np.sqrt(self.noise)
        sources = Response(np.eye(columns.shape[1])[..., None] * band_filter(impulses.carrier) + 0j, 0)
        noise = impulses.links[2].after(Response(columns, 0).after(sources)).taps
        return _audible(signal, design.powers.max(axis=0)), _audible(noise, np.ones(noise.shape[1]))

    @cached_property
    def _closed(self) -> tuple[Design, Design]:
        """The closed loop with linear amplifiers, and as it is received."""
        linear = close_loop(self.design, self.loop)
        assert linear is not None, "an operation is stable"
        if self.as_received is self.design:
            return linear, linear
        return linear, close_loop(self.as_received, self.loop) or linear


def check_realizable(taps: Taps, setup: Setup) -> None:
    """Raise `InputError` unless the scenario's relay can carry out these taps."""
    hardware = setup.hardware
    advice = "A scheme gets the scenario's values in the arguments latency_ns, carrier and taps."
    if abs(taps.latency_s - hardware.latency_s) > 1e-15:
        raise InputError(
            f"relay.latency_ns is {hardware.latency_s * 1e9:g}, but a scheme's taps are made for "
            f"{taps.latency_s * 1e9:g} ns. {advice}"
        )
    if taps.carrier != setup.numerology:
        raise InputError(f"[ofdm] gives {setup.numerology}, but a scheme's taps are made for {taps.carrier}. {advice}")
    if hardware.taps is not None and len(taps.relay) > hardware.taps:
        raise InputError(f"relay.taps is {hardware.taps}, but a scheme's filters have {len(taps.relay)}. {advice}")


def round_trip(taps: Taps) -> int:
    """The ticks of the taps' clock from the relay's input, through its first tap and the echo, back to its input."""
    return int(taps.latency_samples + 1e-6) + 1


def close_loop(design: Design, loop: ComplexArray | None) -> Design | None:
    """The design that does without an echo what this one does with it, or None if the loop oscillates."""
    taps = design.taps
    assert taps
    if loop is None or not taps.relay.any():
        return design
    circuit, columns = Circuit(taps.relay, 1, 0, loop, round_trip(taps)), taps.columns.swapaxes(0, 1)
    piece = len(taps.relay) + circuit.echo_delay + 32
    lines, silence = [DelayLine(circuit) for _ in columns], np.zeros((len(columns), len(loop), piece), complex)
    # The first pass of an impulse through the filters is the filters themselves.
    added, total = _sum(silence, columns), np.zeros(len(columns))
    pieces: list[ComplexArray] = []
    while len(pieces) * piece < _LONGEST_RINGING * taps.carrier.fft_size + piece:
        pieces.append(np.array([line.run(silence[0], first) for line, first in zip(lines, added, strict=True)]))
        added, energy = silence, power(pieces[-1]).sum(axis=(1, 2))
        total += energy
        if not total.sum() < 1e12 * power(columns).sum():
            break
        if (energy <= _FADED * total).all():
            ringing = _until(np.concatenate(pieces, axis=2).swapaxes(0, 1), _FADED * total).transpose(2, 0, 1)
            relay, noise = np.split(ringing, [len(loop)], axis=2)
            latency_ns = taps.latency_s * 1e9
            closed = Design.from_taps(
                relay, design.powers, latency_ns=latency_ns, carrier=taps.carrier, noise_taps=noise
            )
            return replace(closed, precoding=design.precoding)
    return None


def _sum(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Of two matrices of filters that start together."""
    total = np.zeros((*first.shape[:2], max(first.shape[2], second.shape[2])), complex)
    total[..., : first.shape[2]] = first
    total[..., : second.shape[2]] += second
    return total


def _until(taps: ComplexArray, negligible: FloatArray) -> ComplexArray:
    """A matrix of filters without the tail in which each input has no more energy than is `negligible` for it."""
    left = np.cumsum(power(taps).sum(axis=0)[:, ::-1], axis=1)
    return taps[..., : max(int((left > negligible[:, None]).any(axis=0).sum()), 1)]


def _audible(taps: ComplexArray, densities: FloatArray) -> ComplexArray:
    """Without the tail that no receiver hears, if each input has at most these powers on a subcarrier."""
    return _until(taps, _INAUDIBLE / np.maximum(densities, 1e-300))
