"""Eavesdroppers of an ideal relay whose echo brings each symbol again in later ones. They keep the FFT windows.

An endless sequence of symbols splits into independent channels, one for each phase by which the symbols turn from one
to the next. Information is the mean over that phase, and the best linear receiver is a Wiener filter along the symbols.
"""

from functools import cached_property
from itertools import compress

import numpy as np
from scipy import fft

from linksim.model.block_link import BlockLink, BlockReception
from linksim.model.sources import StationSources
from linksim.network.path.transmission import Detection, Heard, Sent
from linksim.network.receivers.interface import Exposure, Receivers
from linksim.network.relays.ideal import IdealRelay
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray

PHASES = 16


class EchoEavesdroppers(Receivers):
    """They remove the other users' signals, and combine each subcarrier along the symbols."""

    @property
    def relay(self) -> IdealRelay:
        assert isinstance(self.transmission.relay, IdealRelay), "a causal relay's echo is part of its taps"
        return self.transmission.relay

    @cached_property
    def information(self) -> FloatArray:
        return np.log1p(self._snr).sum(axis=2).mean(axis=(0, 1)) / np.log(2)

    @cached_property
    def sinr(self) -> FloatArray:
        """After the Wiener filter, away from the ends of a block."""
        return np.array([(_signal_share(r).mean(axis=0) / (1 / (1 + r.sinr)).mean(axis=0)).T for r in self._receptions])

    def exposure(self, user: int) -> list[Exposure]:
        """By Hadamard's inequality, a block gives away no more than its symbols would, each with all of its echoes."""
        snr = self._snr[..., user].mean(axis=1)
        nats = np.log1p(snr * (self.transmission.plan.bits[user] > 0)).sum(axis=1).mean()
        return [Exposure(None, len(self.transmission.symbols) * float(nats / np.log(2)))]

    def _detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        """Echoes after the block are lost."""
        rows = self.listening[user]
        alone = (
            np.concatenate([one.grid for one in compress(heard, rows)]) - self._from_others(user, sent.symbols)[rows]
        )
        padded = np.pad(alone, ((0, 0), (PHASES // 2, PHASES // 2), (0, 0)))
        taps = np.array([_wiener_taps(found, user, rows) for found in self._receptions])
        estimates = np.zeros(alone.shape[1:], complex)
        for k in range(PHASES):
            estimates += (taps[:, k] * padded[:, k : k + len(estimates)].transpose(1, 2, 0)).sum(axis=2)
        return Detection(estimates, self.sinr[:, user])

    @property
    def _snr(self) -> FloatArray:
        """(S, PHASES, M, K): that of each independent channel."""
        return np.array([found.sinr for found in self._receptions])

    @cached_property
    def _receptions(self) -> list[BlockReception]:
        """For each state, with the phases on a first axis."""
        relay, stations, users = self.relay, StationSources(self.relay.design), len(self.listening)
        designs = [relay.at_phase(2 * np.pi * p / PHASES).design for p in range(PHASES)]
        blocks = np.concatenate([design.relay for design in designs])
        noises = [design.noise for design in designs if design.noise is not None]
        noise, amplitudes = np.concatenate(noises) if noises else None, np.tile(stations.amplitudes, (PHASES, 1))
        receptions = []
        for h, f, g in (state.matrices for state in self.transmission.states):
            h, f, g = (np.tile(x, (PHASES, 1, 1)) for x in (stations.seen_through(h), stations.seen_through(f), g))
            link = BlockLink.of(h, f, g, blocks, amplitudes, relay.noise, noise).with_data_from(users)
            found = link.overheard(self.listening)
            sinr = found.sinr.reshape(PHASES, -1, users)
            receptions.append(BlockReception(sinr, found.weights.reshape(*sinr.shape, -1)))
        return receptions

    def _from_others(self, user: int, symbols: ComplexArray) -> ComplexArray:
        """(rows, T, M): the other users' signals at all antennas, with their echoes."""
        design, states = self.relay.design, self.transmission.states
        sent = symbols.transpose(1, 2, 0)[..., None] * design.beams
        sent[:, :, user] = 0
        arrived, relayed = [], np.zeros((*design.relay.shape[:2], 1), complex)
        for t, symbol in enumerate(sent.reshape(*sent.shape[:2], -1, 1)):
            h, f, g = states[t % len(states)].matrices
            relayed = design.relay @ (f @ symbol + self.relay.echo @ relayed)
            arrived.append((h @ symbol + g @ relayed)[..., 0])
        return np.transpose(arrived, (2, 0, 1))


def _signal_share(reception: BlockReception) -> FloatArray:
    return reception.sinr / (1 + reception.sinr)


def _wiener_taps(reception: BlockReception, user: int, rows: BoolArray) -> ComplexArray:
    """(PHASES, M, d): the weights of the symbols from PHASES / 2 before the wanted one onwards."""
    share = _signal_share(reception)[:, :, user, None]
    scaled = np.divide(share, share.sum(axis=0), out=np.zeros_like(share), where=share > 0)
    return fft.fftshift(fft.fft(scaled * reception.weights[:, :, user, rows], axis=0), axes=0)
