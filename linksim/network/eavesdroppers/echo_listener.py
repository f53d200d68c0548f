"""Eavesdroppers who keep the FFT windows, and combine a symbol with the echoes that bring it again in later ones.

An endless train of symbols splits into independent channels, one for each phase by which the symbols turn from one to
the next. Information is the mean over that phase, and the best linear receiver is a Wiener filter along the symbols.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from linksim.model.block_link import BlockLink, BlockReception
from linksim.network.medium import State
from linksim.network.relays.ideal import IdealOperation
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray

PHASES = 16


class EchoListener:
    """The reception of each user i by the receivers in ``listening[i]``, (K, J), who remove the other users.

    `states` has one state for the whole block, or one for each symbol. With `as_received`, the relay has the gain that
    clipping leaves.
    """

    def __init__(
        self, relay: IdealOperation, states: list[State], listening: BoolArray, as_received: bool = False
    ) -> None:
        self._relay, self._states, self._listening = relay, states, listening
        self._design = relay.as_received if as_received else relay.design
        designs = [relay.at_phase(2 * np.pi * p / PHASES, as_received) for p in range(PHASES)]
        blocks = np.concatenate([design.relay for design in designs])
        noises = [design.noise for design in designs if design.noise is not None]
        noise, amplitudes = np.concatenate(noises) if noises else None, np.tile(self._design.precoding, (PHASES, 1))
        self._receptions = []
        for state in states:
            h, f, g = (np.tile(matrix, (PHASES, 1, 1)) for matrix in state.matrices)
            found = BlockLink.of(h, f, g, blocks, amplitudes, relay.noise, noise).overheard(listening)
            sinr, weights = found.sinr.reshape(PHASES, -1, len(listening)), found.weights
            self._receptions.append(BlockReception(sinr, weights.reshape(*sinr.shape, weights.shape[2])))

    @property
    def snr(self) -> FloatArray:
        """(states, PHASES, M, K): that of each independent channel."""
        return np.array([found.sinr for found in self._receptions])

    @property
    def information(self) -> FloatArray:
        """(K,), in bit per OFDM symbol."""
        return np.log1p(self.snr).sum(axis=2).mean(axis=(0, 1)) / np.log(2)

    @cached_property
    def sinr(self) -> FloatArray:
        """(states, K, M): after the Wiener filter, away from the ends of a block."""
        return np.array([(_signal_share(r).mean(axis=0) / (1 / (1 + r.sinr)).mean(axis=0)).T for r in self._receptions])

    def estimate(self, user: int, heard: ComplexArray, symbols: ComplexArray) -> ComplexArray:
        """(T, M): unit-gain estimates from the grids `heard` by the user's listeners, (d, T, M).

        `symbols`, (K, T, M), are all that were sent; the user's own are not read. Echoes after the block are lost.
        """
        rows, count = self._listening[user], heard.shape[1]
        alone = heard - self._from_others(user, symbols)[rows]
        padded = np.pad(alone, ((0, 0), (PHASES // 2, PHASES // 2), (0, 0)))
        taps = np.array([_wiener_taps(found, user, rows) for found in self._receptions])
        estimates = np.zeros(heard.shape[1:], complex)
        for k in range(PHASES):
            estimates += (taps[:, k] * padded[:, k : k + count].transpose(1, 2, 0)).sum(axis=2)
        return estimates

    def _from_others(self, user: int, symbols: ComplexArray) -> ComplexArray:
        """(J, T, M): the other users' signals at all receivers, with their echoes."""
        sent = (symbols.transpose(1, 2, 0) * self._design.precoding)[..., None]
        sent[:, :, user] = 0
        arrived, relayed = [], np.zeros((*self._design.relay.shape[:2], 1), complex)
        for t, symbol in enumerate(sent):
            h, f, g = self._states[t % len(self._states)].matrices
            relayed = self._design.relay @ (f @ symbol + self._relay.echo @ relayed)
            arrived.append((h @ symbol + g @ relayed)[..., 0])
        return np.transpose(arrived, (2, 0, 1))


def _signal_share(reception: BlockReception) -> FloatArray:
    return reception.sinr / (1 + reception.sinr)


def _wiener_taps(reception: BlockReception, user: int, rows: BoolArray) -> ComplexArray:
    """(PHASES, M, d): the weights of the symbols from PHASES / 2 before the wanted one onwards."""
    share = _signal_share(reception)[:, :, user, None]
    scaled = np.divide(share, share.sum(axis=0), out=np.zeros_like(share), where=share > 0)
    return fft.fftshift(fft.fft(scaled * reception.weights[:, :, user, rows], axis=0), axes=0)
