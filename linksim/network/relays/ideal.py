"""The paper's relay, which takes an FFT of each symbol and sends while it receives the next."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from linksim.errors import InputError
from linksim.model import Design
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.sources import StationSources, forwarder, with_relay_noise
from linksim.model.spectrum import symbols_aclr_db
from linksim.network.propagation.domains import Domain, FrequencyDomain
from linksim.network.propagation.medium import State
from linksim.network.relays.relay import ActiveRelay, Limit, Processor
from linksim.network.setup import Frame, Seeds, Setup, Stream
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, join, power
from linksim.numerics.noise import complex_normal
from linksim.numerics.stacks import adjoint, multiply, product, stack, unstack
from linksim.phy import amplifier
from linksim.phy.kalman.sources import Sources

_MOST_DOUBLINGS = 48


@dataclass(frozen=True, eq=False)
class IdealRelay(ActiveRelay):
    """On each subcarrier it sends u[s] = R (r[s] + E u[s − 1]) + W w[s] for the symbol r[s] that it received."""

    takes_fft: ClassVar[bool] = True

    @classmethod
    def accept(cls, design: Design, setup: Setup) -> Design:
        if design.phases is not None:
            raise InputError("A scheme's design has phases, but relay.kind is 'active'. Set relay.kind = 'surface'.")
        if design.taps:
            setup.hardware.check_causal(setup.time_domain)
            raise InputError(
                "A scheme's design has taps, but nothing said so before the first drop, when the sampling rate was "
                "chosen. Give the function an argument latency_ns."
            )
        return design

    @classmethod
    def settled(cls, design: Design, setup: Setup, state: State, seeds: Seeds, limit: Limit) -> Self:
        if not design.dense:  # its power, its links and its samples all read the blocks as a stack
            design = replace(design, relay=unstack(stack(design.relay)))
        return super().settled(design, setup, state, seeds, limit)

    @property
    def symbol_echo(self) -> ComplexArray | None:
        return self.echo if self.echo is not None and self.design.relay.any() else None

    @cached_property
    def response(self) -> Design:
        """Echoes of earlier symbols count as noise."""
        if (echo := self.symbol_echo) is None:
            return self.design
        return with_relay_noise(self.design, self.design.relay @ echo @ self.spread)

    @cached_property
    def spread(self) -> ComplexArray:
        """(M, N, N): what turns unit noise into a symbol that the relay might have sent, under an echo."""
        if self.linear:
            return self.linear.spread
        covariance = self._output_covariance(self.design)
        assert covariance is not None, "a settled relay is stable"
        variances, directions = np.linalg.eigh(covariance)
        return directions * np.sqrt(np.maximum(variances, 0))[:, None, :]

    def at_phase(self, phase: float) -> "IdealRelay":
        """The relay without an echo that does the same to symbols which turn by `phase` from each to the next."""
        assert self.echo is not None
        design = self.design
        closed: ComplexArray = np.linalg.inv(np.eye(design.antennas) - np.exp(-1j * phase) * (design.relay @ self.echo))
        noise = None if design.noise is None else product(closed, design.noise)
        return replace(self, design=replace(design, relay=product(closed, design.relay), noise=noise), echo=None)

    def aclr_db(self) -> float:
        """Only a relay that forwards nothing could be built, and so has one."""
        if self.design.noise is None or self.design.relay.any():
            return super().aclr_db()
        return symbols_aclr_db(power(self.design.noise).sum(axis=(1, 2)), self.setup.numerology)

    def seen(self, state: State) -> State:
        return state

    def sources(self, state: State, user: int, rows: BoolArray, amplitudes: ComplexArray) -> Sources:
        """The relay sends OFDM symbols as the base stations do, so its antennas are just more of them."""
        design, paths, deviation = self.response, state.one_hop, np.sqrt(self.noise)
        assert paths, "the waveform eavesdropper needs the time domain"
        assert state.sampler
        antennas, stations = StationSources(design).audible_with(user, amplitudes)
        matrix, forwards = stack(design.relay), design.relay.any()
        relayed = multiply(matrix, multiply(state.downlink.responses[0][:, antennas], stations))
        own = [matrix * (deviation * state.sampler.alignment)] if forwards else []
        own += [] if design.noise is None else [stack(design.noise)]
        sent = np.concatenate([relayed[:, :1], *own, relayed[:, 1:]], axis=1)
        unheard = np.zeros((len(stations), sent.shape[1] - stations.shape[1], sent.shape[2]))
        mixing = np.concatenate([np.concatenate([stations[:, :1], unheard, stations[:, 1:]], axis=1), sent])
        to_relay = paths.f[:, antennas] / deviation if forwards else None
        return Sources.of(paths.carrier, [paths.h[rows][:, antennas], paths.g[rows]], mixing, to_relay)

    def with_input_noise(self, noise: ComplexArray, domain: Domain) -> ComplexArray:
        return noise

    def processor(self, domain: Domain, frame: Frame, seeds: Seeds | None, before: Processor | None) -> Processor:
        return IdealProcessor(self, domain, frame, seeds)

    def _powers(self, design: Design) -> FloatArray:
        if self.echo is None:
            return relay_power_per_antenna(self.state.matrices[1], design, self.setup.hardware.noise_loop)
        covariance = self._output_covariance(design)
        return np.full(design.antennas, np.inf) if covariance is None else np.einsum("mnn->n", covariance).real

    def _output_covariance(self, design: Design) -> ComplexArray | None:
        """(M, N, N): that of u in the steady state, or None if the loop oscillates on any subcarrier.

        It solves a Lyapunov equation by Smith's doubling: it is the sum over k of Aᵏ Q Aᵏᴴ, with A = R E and the
        covariance Q without an echo.
        """
        assert self.echo is not None
        stations = StationSources(design)
        heard = stations.seen_through(self.state.matrices[1]) * stations.amplitudes[:, None, :]
        sources = [product(design.relay, heard), design.relay]
        first = stack(np.concatenate(sources if design.noise is None else [*sources, design.noise], axis=2))
        total, loop = multiply(first, adjoint(first)), stack(design.relay @ self.echo)
        for _ in range(_MOST_DOUBLINGS):
            largest = power(loop).max()
            if largest < 1e-18:
                return unstack(total)
            if largest > 1e30:
                break
            total += multiply(multiply(loop, total), adjoint(loop))
            loop = multiply(loop, loop)
        return None


class IdealProcessor:
    """Applies one block's relay matrix, and adds the relay's artificial noise and distortion.

    While the relay receives a symbol it sends the one before. What it cannot cancel of that reaches its inputs: as an
    echo, or as white noise in proportion to that symbol's power. A block starts in the loop's steady state.
    """

    def __init__(self, relay: IdealRelay, domain: Domain, frame: Frame, seeds: Seeds | None) -> None:
        setup, design = relay.setup, relay.design
        self._forward, self._domain, self._frame, self._echo = forwarder(design), domain, frame, relay.echo
        self._saturation, self._loop, self._artificial = None, 0.0, None
        if seeds is None:
            return
        assert frame.block is not None
        self._saturation, self._loop = setup.saturation_power, setup.hardware.self_interference
        size = len(frame.on_air), setup.shape.subcarriers
        if design.noise is not None:
            unit = complex_normal(seeds.rng(Stream.ARTIFICIAL_NOISE, frame.block), (design.noise.shape[2], *size))
            self._artificial = multiply(stack(design.noise), unit)
        if self._loop:
            rng, self._power = seeds.rng(Stream.SELF_INTERFERENCE, frame.block), relay.power
            if self._echo is None:
                self._residual = complex_normal(rng, (design.antennas, *size))
            else:
                self._keep(multiply(stack(relay.spread), complex_normal(rng, (design.antennas, 1, size[1]))))

    def forward(self, signal: ComplexArray, burst: range) -> ComplexArray:
        """The signal that it sends, one symbol later, for the one received during a burst."""
        domain, rows = self._domain, self._frame.rows(burst)
        grid = domain.demodulate(signal, burst)
        if self._loop:
            grid = join([self._looped(grid[:, t], row) for t, row in enumerate(range(rows.start, rows.stop))])
        else:
            grid = self._output(grid, rows)
        return self._amplified(domain, domain.modulate(grid, burst), burst)

    def _looped(self, received: ComplexArray, row: int) -> ComplexArray:
        """(N, 1, M): the output for one symbol, with the self-interference of the one before."""
        if self._echo is None:
            heard = received + np.sqrt(self._loop * self._power) * self._residual[:, row]
        else:
            heard = received + self._echo @ self._sent
        self._keep(output := self._output(heard[:, None], slice(row, row + 1)))
        return output

    def _keep(self, output: ComplexArray) -> None:
        if self._echo is None:
            self._power = float(power(output).sum())
        else:
            self._sent = self._amplified(FrequencyDomain(self._domain.numerology), output[:, 0], range(1))

    def _output(self, grid: ComplexArray, rows: slice) -> ComplexArray:
        output = self._forward(grid)
        return output if self._artificial is None else output + self._artificial[:, rows]

    def _amplified(self, domain: Domain, signal: ComplexArray, symbols: range) -> ComplexArray:
        if self._saturation is None:
            return signal
        peak_power = self._saturation / domain.numerology.fft_size
        return domain.on_waveform(lambda waveform: amplifier.clip(waveform, peak_power), signal, symbols)
