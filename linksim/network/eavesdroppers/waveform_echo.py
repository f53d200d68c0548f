"""Eavesdroppers who keep every sample, where an echo goes round the ideal relay."""

from collections import Counter
from functools import cached_property

import numpy as np

from linksim.errors import InputError
from linksim.network.eavesdroppers.echo import EchoEavesdroppers
from linksim.network.eavesdroppers.echo_listener import PHASES, EchoListener
from linksim.network.eavesdroppers.edges import Edge
from linksim.network.eavesdroppers.interface import Exposure
from linksim.network.eavesdroppers.posterior import BinPosterior
from linksim.network.eavesdroppers.routes import IdealRoute
from linksim.network.eavesdroppers.sources import Sources
from linksim.network.eavesdroppers.step import log_determinant, signed_cholesky
from linksim.network.eavesdroppers.waveform import WaveformEavesdroppers
from linksim.network.relays.ideal import IdealOperation
from linksim.network.transmission import Detection, Heard, Sent, Transmission
from linksim.numerics.arrays import BoolArray, FloatArray, IntArray

# Without a prefix, the edges' share dips like log|1 − exp(jθ)|² where the symbols join smoothly. Evenly spaced phases
# give that its true mean if they start a sixth of a step from the dip, and for a smooth share any start will do.
_OFFSET = 1 / 6


class WaveformEchoEavesdroppers:
    """Their information is that of all samples and all echoes.

    They have two linear receivers, and take the better for each user: one follows the echoes in the FFT windows, and
    the other keeps every sample but takes the echoes for noise.
    """

    def __init__(self, transmission: Transmission, listening: BoolArray) -> None:
        self._transmission, self._listening = transmission, listening
        self._receivers = EchoEavesdroppers(transmission, listening), WaveformEavesdroppers(transmission, listening)

    @cached_property
    def information(self) -> FloatArray:
        return np.max([self._information(clipped) for clipped in {False, self._transmission.clipped}], axis=0)

    def _information(self, as_received: bool) -> FloatArray:
        """The edges' share is a mean over the phase between symbols, the prefixes and the states, each held fixed."""
        transmission, relay, edges = self._transmission, self._transmission.relay, np.zeros(len(self._listening))
        assert isinstance(relay, IdealOperation), "a causal relay's echo is within its taps"
        route, states = IdealRoute(transmission, relay), transmission.states
        for number in range(PHASES):
            phase, state = (
                2 * np.pi * (number + _OFFSET) / PHASES,
                states[(2 * number + 1) * len(states) // (2 * PHASES)],
            )
            design = relay.at_phase(phase, as_received)
            for user, rows in enumerate(self._listening):
                sources = route.sources_under(design, state, user, rows, design.precoding[:, user])
                edges[user] += _edge_nats(sources, transmission.drop.domain.numerology.prefixes, phase)
        windows = EchoListener(relay, states, self._listening, as_received).information
        return windows + np.maximum(edges, 0) / (PHASES * np.log(2))

    @cached_property
    def sinr(self) -> FloatArray:
        sinrs = np.broadcast_arrays(*(receiver.sinr for receiver in self._receivers))
        return np.where(self._chosen[:, None] == 0, *sinrs)

    def detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        return self._receivers[self._chosen[user]].detect(user, heard, sent)

    @cached_property
    def _chosen(self) -> IntArray:
        return np.argmax([np.log1p(receiver.sinr).sum(axis=2).mean(axis=0) for receiver in self._receivers], axis=0)

    def exposure(self, user: int) -> list[Exposure]:
        raise InputError(
            "secrecy.wiretap_code has no bound for eavesdroppers.receiver = 'waveform' where relay.residual = 'echo' "
            "goes round the ideal relay. Use the scheme causal or jammer, or change one of these keys."
        )


def _edge_nats(sources: Sources, prefixes: tuple[int, ...], phase: float) -> float:
    """What the edges add to the window's information, if each symbol is the one before, turned by `phase`."""
    nats, posteriors = 0.0, {sign: BinPosterior(sources, sources, known=sign < 0) for sign in (1, -1)}
    for prefix, count in Counter(prefixes).items():
        edge = Edge.of(sources, prefix)
        for sign, posterior in posteriors.items():
            covariance = posterior.edge_covariance(edge)
            mixed = np.exp(1j * phase) * posterior.covariance(edge.heads, edge.tails)
            covariance[:, edge.shared] += mixed
            covariance[edge.shared] += mixed.conj().T
            edge.add_to_shared(covariance, posterior.covariance(edge.tails, edge.tails))
            nats += sign * count * log_determinant(signed_cholesky(covariance, edge.added))
    return nats / len(prefixes)
