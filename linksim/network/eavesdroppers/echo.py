"""Eavesdroppers of an ideal relay whose echo brings each symbol again in later ones."""

from functools import cached_property
from itertools import compress

import numpy as np

from linksim.network.eavesdroppers.echo_listener import EchoListener
from linksim.network.eavesdroppers.interface import Exposure
from linksim.network.relays.ideal import IdealOperation
from linksim.network.transmission import Detection, Heard, Sent, Transmission
from linksim.numerics.arrays import BoolArray, FloatArray


class EchoEavesdroppers:
    """They keep the FFT windows, and combine each subcarrier along the symbols."""

    def __init__(self, transmission: Transmission, listening: BoolArray) -> None:
        self.transmission, self.listening = transmission, listening

    @cached_property
    def information(self) -> FloatArray:
        return self._linear.information

    @cached_property
    def sinr(self) -> FloatArray:
        return self._linear.sinr

    def detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        grid = np.concatenate([one.grid for one in compress(heard, self.listening[user])])
        return Detection(self._as_received.estimate(user, grid, sent.symbols), self._as_received.sinr[:, user])

    def exposure(self, user: int) -> list[Exposure]:
        """By Hadamard's inequality, a block gives away no more than its symbols would, each with all of its echoes."""
        snr = self._linear.snr[..., user].mean(axis=1)
        nats = np.log1p(snr * (self.transmission.plan.bits[user] > 0)).sum(axis=1).mean()
        return [Exposure(None, len(self.transmission.symbols) * float(nats / np.log(2)))]

    @cached_property
    def _linear(self) -> EchoListener:
        return self._listener(as_received=False)

    @cached_property
    def _as_received(self) -> EchoListener:
        return self._listener(as_received=True) if self.transmission.clipped else self._linear

    def _listener(self, as_received: bool) -> EchoListener:
        relay = self.transmission.relay
        assert isinstance(relay, IdealOperation), "a causal relay's echo is part of its taps"
        return EchoListener(relay, self.transmission.states, self.listening, as_received)
