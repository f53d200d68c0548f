"""The way from the stations' symbols to the receivers' samples, for each kind of relay."""

from dataclasses import dataclass, field, replace

import numpy as np

from linksim.errors import InputError
from linksim.model import Design
from linksim.model.numerology import Numerology
from linksim.network.domains import span
from linksim.network.eavesdroppers.band import Band
from linksim.network.eavesdroppers.sources import Sources
from linksim.network.medium import State
from linksim.network.relays.causal import CausalOperation
from linksim.network.relays.ideal import IdealOperation
from linksim.network.transmission import Transmission
from linksim.numerics.arrays import BoolArray, ComplexArray, IntArray, join
from linksim.numerics.stacks import multiply, stack
from linksim.phy.convolution import Filter


@dataclass(frozen=True, eq=False)
class IdealRoute:
    """Through a relay that multiplies its FFT, and sends OFDM symbols as the stations do."""

    transmission: Transmission
    relay: IdealOperation

    def __post_init__(self) -> None:
        drop = self.transmission.drop
        if self.transmission.plan.design.dense:
            raise InputError(
                "eavesdroppers.receiver is 'waveform', but a scheme's design couples subcarriers, as those of "
                "optin-dense do. Set eavesdroppers.receiver = 'window', or leave that scheme out."
            )
        if _taps(self.transmission.states[0])[0].shape[2] > drop.domain.numerology.fft_size:
            raise InputError(
                "eavesdroppers.receiver is 'waveform', but the channel's delays outlast a whole symbol. Shorten them, "
                "or set eavesdroppers.receiver = 'window'."
            )

    @property
    def after_silence(self) -> bool:
        """Whether nothing was sent before the block."""
        return self.transmission.symbols.start == self.transmission.drop.setup.schedule.frames[0].on_air.start

    def sources(self, user: int, rows: BoolArray, amplitudes: ComplexArray, as_received: bool, state: int) -> Sources:
        """What the receivers in `rows` hear in that state, if the user's station has these (M,) amplitudes.

        Echoes of earlier symbols count as noise.
        """
        design = self.relay.as_received if as_received else self.relay.design
        if self.relay.echo is not None:
            noises = [design.relay @ self.relay.echo @ self.relay.spread, design.noise]
            design = replace(design, noise=np.concatenate([noise for noise in noises if noise is not None], axis=2))
        return self.sources_under(design, self.transmission.states[state], user, rows, amplitudes)

    def sources_under(
        self, design: Design, state: State, user: int, rows: BoolArray, amplitudes: ComplexArray
    ) -> Sources:
        """The same with another design at the relay."""
        sampler, (downlink, relayed) = self.transmission.drop.medium.sampler, _taps(state)
        assert sampler is not None, "the waveform eavesdropper needs paths"
        antennas, deviation, forwards = design.antennas, np.sqrt(self.transmission.relay.noise), design.relay.any()
        matrix = stack(design.relay)
        columns = [multiply(matrix, state.downlink.response[:antennas, user, None] * amplitudes)]
        columns += [matrix * (deviation * sampler.alignment)] if forwards else []
        columns += [] if design.noise is None else [stack(design.noise)]
        sent = np.concatenate(columns, axis=1)

        air, to_relay = sampler.numerology, _trimmed(downlink[:antennas, user]) / deviation
        late = bool(forwards) and to_relay.shape[1] - 1 > min(air.prefixes)
        band, places = _band(air, whole=late)
        mixing = np.zeros((1 + antennas, sent.shape[1], len(band.bins)), complex)
        mixing[0, 0, places], mixing[1:, :, places] = amplitudes, sent
        taps = _side_by_side(downlink[antennas:, user][rows], relayed[rows])
        return Sources(band, air.prefixes, places, taps, mixing, len(mixing), to_relay if late else None)

    def carry(self, symbols: ComplexArray, users: BoolArray, rows: BoolArray) -> ComplexArray:
        """(d, samples): what the receivers in `rows` get of these users' symbols, after silence and without noise."""
        transmission, design = self.transmission, self.transmission.relay.as_received
        domain, block, antennas = transmission.drop.domain, transmission.symbols, design.antennas
        downlinks, relayed = zip(*map(_taps, transmission.states), strict=True)
        outputs = np.append(np.ones(antennas, bool), rows)
        sent = _sent(transmission, symbols, users)
        arrived = _convolve(transmission, [taps[outputs][:, users] for taps in downlinks], sent)
        forwarded = domain.modulate(multiply(stack(design.relay), domain.demodulate(arrived[:antennas], block)), block)
        return arrived[antennas:] + _convolve(transmission, [taps[rows] for taps in relayed], forwarded)


@dataclass(frozen=True, eq=False)
class CausalRoute:
    """Through a relay that filters sample by sample, so that the whole way is one filter and its noise never pauses."""

    transmission: Transmission
    relay: CausalOperation
    _known: dict[tuple[int, bool], tuple[ComplexArray, ComplexArray]] = field(default_factory=dict)

    # Its noise has no beginning that a receiver could know.
    after_silence = False

    def sources(self, user: int, rows: BoolArray, amplitudes: ComplexArray, as_received: bool, state: int) -> Sources:
        """What the receivers in `rows` hear in that state, if the user's station has these (M,) amplitudes."""
        signal, noise = self._responses(state, as_received)
        air = self.transmission.drop.domain.numerology
        band, places = _band(air, whole=True)
        taps = _side_by_side(signal[rows, user], noise[rows][:, noise.any(axis=(0, 2))])
        mixing = np.repeat(np.eye(taps.shape[1], dtype=complex)[..., None], band.size, axis=2)
        mixing[0, 0] = 0
        mixing[0, 0, places] = amplitudes
        return Sources(band, air.prefixes, places, taps, mixing, 1)

    def carry(self, symbols: ComplexArray, users: BoolArray, rows: BoolArray) -> ComplexArray:
        """(d, samples): what the receivers in `rows` get of these users' symbols, after silence and without noise."""
        filters = [self._responses(state, True)[0][rows][:, users] for state in range(len(self.transmission.states))]
        return _convolve(self.transmission, filters, _sent(self.transmission, symbols, users))

    def _responses(self, state: int, as_received: bool) -> tuple[ComplexArray, ComplexArray]:
        key = state, as_received and self.transmission.clipped
        if key not in self._known:
            self._known[key] = self.relay.impulse_responses(self.transmission.states[state], as_received)
        return self._known[key]


def route(transmission: Transmission) -> IdealRoute | CausalRoute:
    """The one through this transmission's relay."""
    relay = transmission.relay
    return CausalRoute(transmission, relay) if isinstance(relay, CausalOperation) else IdealRoute(transmission, relay)


def _sent(transmission: Transmission, symbols: ComplexArray, users: BoolArray) -> ComplexArray:
    amplitudes = transmission.plan.design.precoding.T[users, None]
    return transmission.drop.domain.modulate(symbols * amplitudes, transmission.symbols)


def _convolve(transmission: Transmission, filters: list[ComplexArray], signal: ComplexArray) -> ComplexArray:
    """With each state's taps for the samples that arrive during its symbols."""
    domain, block = transmission.drop.domain, transmission.symbols
    pieces = [span(domain, block[symbols], block) for symbols in transmission.spans]
    return join(
        [Filter(taps).convolve(signal[:, at], signal[:, : at.start]) for taps, at in zip(filters, pieces, strict=True)],
        axis=1,
    )


def _taps(state: State) -> tuple[ComplexArray, ComplexArray]:
    assert state.downlink.taps is not None, "the waveform eavesdropper needs the time domain"
    assert state.relayed.taps is not None
    return state.downlink.taps, state.relayed.taps


def _band(air: Numerology, whole: bool) -> tuple[Band, IntArray]:
    """All bins or the used ones, and where the subcarriers are among them."""
    if whole:
        return Band(air.fft_size, np.arange(air.fft_size)), air.bins % air.fft_size
    return Band(air.fft_size, air.bins), np.arange(air.subcarriers)


def _side_by_side(station: ComplexArray, others: ComplexArray) -> ComplexArray:
    """(d, 1 + antennas, L), from (d, ·) and (d, antennas, ·) taps."""
    taps = np.zeros((len(station), 1 + others.shape[1], max(station.shape[1], others.shape[2])), complex)
    taps[:, 0, : station.shape[1]], taps[:, 1:, : others.shape[2]] = station, others
    return _trimmed(taps)


def _trimmed(taps: ComplexArray) -> ComplexArray:
    present = np.flatnonzero(taps.reshape(-1, taps.shape[-1]).any(axis=0))
    return taps[..., : present.max(initial=0) + 1]
