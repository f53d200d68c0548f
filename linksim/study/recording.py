"""A network that keeps what passes between its nodes."""

from typing import Any

import numpy as np
import simpy

from linksim.network.block import Block
from linksim.network.processes.network import Network, Queue
from linksim.network.propagation.domains import TimeDomain
from linksim.network.propagation.drop import Drop
from linksim.network.record import Role
from linksim.numerics.arrays import ComplexArray
from linksim.phy import ofdm


class _Queue(Queue):
    """Keeps a copy of each burst, as its receiver may overwrite it."""

    def __init__(self, clock: simpy.Environment) -> None:
        super().__init__(clock)
        self.bursts: list[ComplexArray] = []

    def put(self, item: Any) -> None:
        self.bursts.append(item.copy())
        super().put(item)


class _Blocks(dict[int, Block]):
    """The blocks under way, and in `opened` all that ever were."""

    def __init__(self) -> None:
        self.opened: dict[int, Block] = {}

    def __setitem__(self, number: int, block: Block) -> None:
        self.opened[number] = block
        super().__setitem__(number, block)


class Recording(Network):
    """Its memory grows with the drop, so it serves `replay` alone."""

    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        shape = self.setup.shape
        stations = [f"base station {user + 1}" for user in range(shape.users)]
        receivers = [f"UE {i + 1}" for i in range(shape.users)] + [f"listener {i + 1}" for i in range(shape.listeners)]
        self._nodes = nodes = {name: _Queue(self.clock) for name in (*stations, "relay input", "relay", *receivers)}
        self.from_stations, self.to_receivers = [nodes[name] for name in stations], [nodes[name] for name in receivers]
        self.to_relay, self.from_relay = nodes["relay input"], nodes["relay"]
        self.blocks = self._blocks = _Blocks()

    def samples(self) -> dict[str, ComplexArray]:
        """By node, the (antennas, samples) waveform of all frames, one after the other."""
        bursts = [burst for frame in self.frames for burst in frame.bursts(self.setup.symbols_per_event)]
        return {
            name: np.concatenate([self._waveform(*pair) for pair in zip(queue.bursts, bursts, strict=True)], axis=1)
            for name, queue in self._nodes.items()
        }

    def symbols(self) -> dict[str, Any]:
        """The columns of `Replay.symbols`."""
        parts = [
            _symbol_columns(number, block, role, user)
            for number, block in self._blocks.opened.items()
            for role, user in sorted(block.detections)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _waveform(self, signal: ComplexArray, burst: range) -> ComplexArray:
        if isinstance(self.domain, TimeDomain):
            return signal
        return ofdm.modulate(self.domain.demodulate(signal, burst), self.domain.numerology, burst.start)


def _symbol_columns(number: int, block: Block, role: Role, user: int) -> dict[str, Any]:
    detection, bits = block.detections[role, user], block.plan.bits[user]
    estimates = detection.estimates
    symbol, subcarrier = used = np.nonzero(np.broadcast_to(bits, estimates.shape))
    labels = {"block": number, "receiver": role.name.lower(), "user": user + 1}
    return {name: np.full(len(symbol), label) for name, label in labels.items()} | {
        "symbol": symbol,
        "subcarrier": subcarrier,
        "bits": bits[subcarrier].astype(int),
        "sent": block.payload.symbols[user][used],
        "estimate": estimates[used],
        "sinr": np.broadcast_to(detection.sinr, estimates.shape)[used],
    }
