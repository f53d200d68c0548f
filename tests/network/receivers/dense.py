"""A block as dense matrices, found by sending impulses through the network's own processes."""

from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from linksim import Design
from linksim.model.numerology import Numerology
from linksim.network import Drop
from linksim.network.block import Block
from linksim.network.path.plan import Payload
from linksim.network.path.stations import Stations
from linksim.network.propagation import drop as drop_module
from linksim.network.receivers.assessment import Assessment
from linksim.network.relays import causal, ideal
from tests.helpers import point, under
from tests.oracle import gaussian

SAMPLE_NS, USER = 62.5, 1
SMALL = {
    "schemes": ["ic-fs"],
    "ofdm.lte_bandwidth_mhz": None,
    "ofdm.subcarriers": 6,
    "network.relay_antennas": 2,
    "network.listeners": 2,
    "channel.model": "custom",
    "power.tx_db": 40,
    "power.relay_db": 60,
    "eavesdroppers.receiver": "waveform",
}


def small_drop(delays, prefixes, symbols, keys=None, size=10):
    """A carrier of 6 subcarriers, whose samples are SAMPLE_NS apart. The delays are in samples."""
    paths = {"channel.delays_ns": [SAMPLE_NS * d for d in delays], "channel.powers_db": [-d for d in delays]}
    at = point(SMALL, paths, {"ofdm.symbols_per_block": symbols}, keys or {})
    carrier = Numerology(6, size, prefixes, dc_empty=True, spacing_hz=1e9 / SAMPLE_NS / size)
    at = replace(at, setup=replace(at.setup, numerology=carrier))
    return Drop(at.setup, at.realize(0), at.seeds(0))


def random_design(noises=1, gain=1.0):
    """Unequal powers, one silent stream, and a relay that neutralizes nothing."""
    rng = np.random.default_rng(3)
    powers = 10 ** rng.uniform(0, 3, (6, 3))
    powers[2, 1] = 0
    return Design.from_blocks(gain * gaussian(rng, 6, 2, 2), powers, 5 * gaussian(rng, 6, 2, noises))


def samples(drop, design, symbols=None, noise=None, artificial=None, stations=None):
    """(J, samples) at the UEs and listeners, with the drop's own symbols and noises or with these."""
    heard, draw = [], Payload.draw

    def chosen_artificial(_, shape):
        """An echo starts from silence."""
        return artificial if artificial.shape == shape else np.zeros(shape, complex)

    with ExitStack() as stack:
        stack.enter_context(patch.object(Block, "overhear", lambda _, all_heard: heard.extend(all_heard)))
        if symbols is not None:
            stack.enter_context(patch.object(drop, "_noises", {}))
            for target, name, value in (
                (Block, "receive", lambda *_: None),
                (Block, "_record_formulas", lambda _: None),
                (Payload, "draw", lambda *arguments: replace(draw(*arguments), symbols=symbols)),
                (Stations, "_unit_noise", lambda _, node, count: stations[node]),
                (drop_module, "complex_normal", lambda *_: noise.copy()),
                (ideal, "complex_normal", chosen_artificial),
                (causal, "complex_normal", chosen_artificial),
            ):
                stack.enter_context(patch.object(target, name, value))
        under(drop, design)
    return np.concatenate([np.hstack(one.bursts) for one in heard])


class Dense:
    """`signal`, (J, samples, T · M), and `noise`, (J, samples, inputs), map unit inputs to the samples."""

    def __init__(self, drop, design):
        shape, self.air = drop.setup.shape, drop.domain.numerology
        self.count, self.subcarriers = drop.setup.symbols_per_block, shape.subcarriers
        self._drop, self._design, length = drop, design, self.air.start(self.count)
        during = (length,) if design.taps else (self.count, shape.subcarriers)
        self.silence = {
            "symbols": np.zeros((shape.users, self.count, shape.subcarriers), complex),
            "noise": np.zeros((shape.antennas + drop.setup.antennas.count, length), complex),
            "artificial": np.zeros((design.noise.shape[2], *during), complex),
            "stations": np.zeros((shape.users, 1, self.count, shape.subcarriers), complex),
        }
        noises = self.silence["noise"][: shape.antennas], self.silence["artificial"]
        assessment = under(drop, design).assessment
        with patch.object(Assessment, "of", lambda *_: assessment):  # only to save time
            self.signal = self._responses(self.silence["symbols"][USER])
            self.noise = np.concatenate([*map(self._stationary if design.taps else self._responses, noises)], axis=2)
            if design.station_noise is not None:
                self.noise = np.concatenate([self.noise, self._responses(self.silence["stations"])], axis=2)

    def _responses(self, part):
        responses = []
        for index in np.ndindex(part.shape):
            part[index] = 1
            responses.append(samples(self._drop, self._design, **self.silence))
            part[index] = 0
        return np.stack(responses, axis=2)

    def _stationary(self, part):
        """A causal relay on still channels treats all samples alike, and its noises began long ago."""
        length = part.shape[1]
        middle = np.pad(self._responses(part[:, length // 2]), ((0, 0), (length, length), (0, 0)))
        return np.concatenate([middle[:, shift : shift + length] for shift in range(length // 4, 2 * length)], axis=2)

    def matrices(self, rows, symbols):
        """The signal's matrix and the noise's covariance, for the samples of so many symbols at these receivers."""
        end = self.air.start(symbols)
        signal, noise = (part[rows, :end].reshape(len(rows) * end, -1) for part in (self.signal, self.noise))
        return signal, np.eye(len(noise)) + noise @ noise.conj().T

    def bits(self, rows, symbols):
        """The information in those samples."""
        return bits(*self.matrices(rows, symbols))

    def estimate(self, rows, received, symbol):
        """A symbol's linear MMSE estimates at unit gain and their SINRs, from all samples to the end of the next."""
        symbols = min(symbol + 2, self.count)
        signal, noise = self.matrices(rows, symbols)
        wanted = signal[:, symbol * self.subcarriers : (symbol + 1) * self.subcarriers]
        weights = np.linalg.solve(noise + signal @ signal.conj().T, wanted).conj().T
        gain = np.einsum("my,ym->m", weights, wanted).real
        estimates = weights @ received[rows, : self.air.start(symbols)].ravel()
        return estimates / np.where(gain > 0, gain, 1), gain / (1 - gain)


def bits(signal, noise):
    return (np.linalg.slogdet(noise + signal @ signal.conj().T)[1] - np.linalg.slogdet(noise)[1]) / np.log(2)
