"""The relay that filters sample by sample. It takes no FFT, and knows nothing of symbols.

An echo returns at the first whole sample of the carrier after the latency. The closed loop is then a filter on the
taps' clock, only longer, and every formula for taps holds for it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import fft

from linksim.errors import InputError
from linksim.model import Design, PerLink
from linksim.model.design import with_taps
from linksim.model.impulses import Impulses, Response
from linksim.model.rates import Link, connect_all
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.sources import StationSources
from linksim.model.spectrum import aclr_db
from linksim.model.taps import Taps
from linksim.network.propagation.domains import Domain, span
from linksim.network.propagation.medium import Medium, State
from linksim.network.relays.ideal import IdealRelay
from linksim.network.relays.relay import ActiveRelay, Processor
from linksim.network.setup import Frame, Seeds, Setup, Stream
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, power
from linksim.numerics.noise import complex_normal
from linksim.phy.band_limit import around, band_filter, band_limited
from linksim.phy.delay_line import Circuit, DelayLine
from linksim.phy.kalman.sources import Sources
from linksim.phy.taps import Paths, Sampler, longest_delay

# A loop oscillates unless its ringing falls to this share of its energy within this many FFT lengths.
_FADED, _LONGEST_RINGING = 1e-12, 8
# Impulse responses end where all that follows reaches no eavesdropper with more than this, over its own noise.
_INAUDIBLE = 1e-4


class OversampledMedium(Medium):
    """The links at a sampling rate at which the filters of two hops in a row fit into one cyclic prefix."""

    def _sampler(self, delays_s: PerLink) -> Sampler:
        return Sampler.for_two_hops(self.setup.numerology, longest_delay(delays_s))

    def _state(self, responses: list[ComplexArray], taps: list[ComplexArray], gains: list[ComplexArray]) -> State:
        """The taps of g hold the fraction of a sample in the relay's latency, and their start takes it out again."""
        assert self.sampler
        carrier, lag, advance = self.sampler.numerology, self.sampler.lag, self.sampler.advance
        f, g = (np.roll(hop, -lag, axis=2) for hop in (taps[1], self._late_paths.taps(gains[2])))
        starts = -advance, lag - advance, lag - advance - self.setup.hardware.split_latency(carrier)[1]
        impulses = Impulses(carrier, taps[0], f, g, starts, advance)
        return replace(super()._state(responses, taps, gains), impulses=impulses)

    @cached_property
    def _late_paths(self) -> Paths:
        assert self.sampler
        assert self.delays_s
        carrier = self.sampler.numerology
        fraction_s = self.setup.hardware.split_latency(carrier)[1] / carrier.sample_rate_hz
        return Paths.of(self.sampler, self.delays_s.g + fraction_s)


@dataclass(frozen=True, eq=False)
class CausalRelay(ActiveRelay):
    """It sends u(t) = Σ_l R_l a(t − τ − lT) + W_l w(t − τ − lT), where a is what it receives, with any echo of u."""

    medium: ClassVar[type[Medium]] = OversampledMedium
    filters_samples: ClassVar[bool] = True

    @classmethod
    def accept(cls, design: Design, setup: Setup) -> Design:
        """Designs without taps, such as a fall-back to jamming, go to the ideal relay at the same sampling rate."""
        taps, hardware = design.taps, setup.hardware
        if taps is None:
            return IdealRelay.accept(design, setup)
        advice = "A scheme gets the scenario's values in the arguments latency_ns, carrier and taps."
        if abs(taps.latency_s - hardware.latency_s) > 1e-15:
            raise InputError(
                f"relay.latency_ns is {hardware.latency_s * 1e9:g}, but a scheme's taps are made for "
                f"{taps.latency_s * 1e9:g} ns. {advice}"
            )
        if taps.carrier != setup.numerology:
            raise InputError(
                f"[ofdm] gives {setup.numerology}, but a scheme's taps are made for {taps.carrier}. {advice}"
            )
        if hardware.taps is not None and taps.length > hardware.taps:
            raise InputError(f"relay.taps is {hardware.taps}, but a scheme's filters have {taps.length}. {advice}")
        hardware.check_causal(setup.time_domain)
        return design

    @cached_property
    def response(self) -> Design:
        """The closed loop."""
        closed = close_loop(self.design, self.echo) or (self.linear and self.linear.response)
        assert closed, "a settled relay is stable"
        return closed

    def aclr_db(self) -> float:
        assert self.state.impulses
        return aclr_db(self.state.matrices[1], self.response, self.state.impulses, self.noise)

    def seen(self, state: State) -> State:
        """While it forwards, f and g share the lag that each has on its own."""
        assert state.impulses, "the medium is oversampled"
        downlink = np.concatenate([state.impulses.f, state.impulses.h])
        return State(replace(state.downlink, taps=downlink), replace(state.relayed, taps=state.impulses.g))

    def links(self, states: list[State]) -> list[Link]:
        """With the ISI and ICI of paths beyond the cyclic prefix."""
        return connect_all([s.matrices for s in states], self.response, self.noise, (s.impulses for s in states))

    def sources(self, state: State, user: int, rows: BoolArray, amplitudes: ComplexArray) -> Sources:
        """The whole way is one filter, and the relay's noises never pause."""
        assert state.impulses
        if state not in self._responses:
            self._responses[state] = self._impulse_responses(state.impulses)
        signal, noise = self._responses[state]
        antennas, mixing = StationSources(self.design).audible_with(user, amplitudes)
        densities = StationSources(self.design).antenna_powers.max(axis=0)[antennas]
        signal, white = _audible(signal[rows][:, antennas], densities), noise[rows][:, noise.any(axis=(0, 2))]
        return Sources.of(state.impulses.carrier, [signal], mixing, white=_audible(white, np.ones(white.shape[1])))

    def with_input_noise(self, noise: ComplexArray, domain: Domain) -> ComplexArray:
        """Its own fills the carrier's sampled band, and no more."""
        antennas = self.design.antennas
        return np.concatenate([band_limited(noise[:antennas], domain.numerology), noise[antennas:]])

    def processor(self, domain: Domain, frame: Frame, seeds: Seeds | None, before: Processor | None) -> Processor:
        return CausalProcessor(self, domain, frame, seeds, before if isinstance(before, CausalProcessor) else None)

    def _powers(self, design: Design) -> FloatArray:
        if (closed := close_loop(design, self.echo)) is None:
            return np.full(design.antennas, np.inf)
        state = self.state
        return relay_power_per_antenna(state.matrices[1], closed, self.setup.hardware.noise_loop, state.impulses)

    @cached_property
    def _responses(self) -> dict[State, tuple[ComplexArray, ComplexArray]]:
        return {}

    def _impulse_responses(self, impulses: Impulses) -> tuple[ComplexArray, ComplexArray]:
        """The taps to the receive antennas' samples, the first of which is as early as the FFT windows allow.

        Returns:
            Those from the base stations' antennas, (J, K·T, ·), and those from the relay's noises, (J, N + D, ·). The
            noises are independent and white, with unit variance on each sample.
        """
        design = self.response
        assert design.taps
        through = impulses.through(design.taps)
        signal = _sum(np.pad(through.taps, ((0, 0), (0, 0), (round(through.start + impulses.advance), 0))), impulses.h)

        columns = impulses.oversample(design.taps.columns, design.taps.oversampling)
        columns[:, : design.antennas] *= np.sqrt(self.noise)
        sources = Response(np.eye(columns.shape[1])[..., None] * band_filter(impulses.carrier) + 0j, 0)
        return signal, impulses.links[2].after(Response(columns, 0).after(sources)).taps


class CausalProcessor:
    """Runs one block's taps, with the memory of the processor `before` if that has only just stopped.

    The delay line holds the whole samples of the latency. The paths from the relay hold the rest. Self-interference
    that is noise has the strength that the block's mean power gives it.
    """

    def __init__(
        self, relay: CausalRelay, domain: Domain, frame: Frame, seeds: Seeds | None, before: "CausalProcessor | None"
    ) -> None:
        setup, carrier, taps = relay.setup, domain.numerology, relay.design.taps
        assert taps
        self._domain, self._frame = domain, frame
        antennas, step = relay.design.antennas, carrier.oversampling // taps.oversampling
        delay, _ = setup.hardware.split_latency(carrier)
        echo = np.zeros((antennas, antennas), complex) if relay.echo is None else relay.echo
        peak_power = setup.saturation_power / carrier.fft_size if seeds and setup.saturation_power else math.inf
        circuit = Circuit(taps.forwarding, step, delay, echo, _round_trip(taps) * step - delay, peak_power)
        running = before._line if before and before._frame.on_air.stop == frame.on_air.start else None
        self._line: DelayLine = DelayLine(circuit, running)

        samples = span(domain, frame.on_air, frame.on_air).stop
        self._residual = self._artificial = np.zeros((antennas, samples), complex)
        if seeds is None:
            return

        def unit_noise(stream: Stream, rows: int) -> ComplexArray:
            return band_limited(complex_normal(seeds.rng(stream, frame.block or 0), (rows, samples)), carrier)

        if relay.noise > 1:
            self._residual = np.sqrt(relay.noise - 1) * unit_noise(Stream.SELF_INTERFERENCE, antennas)
        if taps.noise.size:
            unit = fft.fft(unit_noise(Stream.ARTIFICIAL_NOISE, taps.noise.shape[2]))
            beams = around(taps.noise.transpose(1, 2, 0), samples, step)
            self._artificial = fft.ifft(np.einsum("nds,ds->ns", beams, unit))

    def forward(self, signal: ComplexArray, burst: range) -> ComplexArray:
        """The samples that it sends while it receives those of a burst."""
        during = span(self._domain, burst, self._frame.on_air)
        return self._line.run(signal + self._residual[:, during], self._artificial[:, during])


def close_loop(design: Design, echo: ComplexArray | None) -> Design | None:
    """The design that does without an echo what this one does with it, or None if the loop oscillates."""
    taps = design.taps
    assert taps
    if echo is None or not taps.relay.any():
        return design
    circuit, columns = Circuit(taps.forwarding, 1, 0, echo, _round_trip(taps)), taps.columns.swapaxes(0, 1)
    piece = len(taps.relay) + circuit.echo_delay + 32
    lines, silence = [DelayLine(circuit) for _ in columns], np.zeros((len(columns), len(echo), piece), complex)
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
            relay, noise = np.split(ringing, [len(echo)], axis=2)
            return with_taps(design, replace(taps, relay=relay, noise=noise))
    return None


def _round_trip(taps: Taps) -> int:
    """The ticks of the taps' clock from the relay's input, through its first tap and the echo, back to its input."""
    return (int(taps.latency_samples + 1e-6) + 1) * taps.oversampling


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
