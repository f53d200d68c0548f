"""The processes that a symbol passes, in that order: base station, channel, relay, channel, receiver, eavesdroppers."""

import numpy as np

from linksim.network.path.stations import Stations
from linksim.network.path.transmission import Heard
from linksim.network.processes.network import Network, Process
from linksim.network.propagation.domains import power_share, span
from linksim.network.propagation.medium import State
from linksim.network.relays.relay import Processor
from linksim.network.setup import Frame
from linksim.numerics.arrays import ComplexArray, join


def base_station(net: Network, user: int) -> Process:
    """Send pilots when they are due, and each block's precoded symbols."""
    for frame in net.frames:
        if frame.block is None:
            block, stations = None, Stations(net.setup, net.domain, frame, net.drop.seeds)
            grid = stations.sounding(user)
        else:
            block = yield net.block_starts[user].get()
            stations, grid = block.stations, block.grid(user)
        for burst in frame.bursts(net.setup.symbols_per_event):
            yield net.clock.at_symbol(burst.start)
            signal = stations.signal(user, grid, burst)
            net.from_stations[user].put(signal)
            is_data = block and burst.start in frame.symbols
            net.clock.log(f"base station {user + 1}", "sends data" if is_data else "sends pilots", burst)
            if block:
                block.record["measured_tx_power"][user] += power_share(net.domain, signal, frame.on_air)


def first_hop(net: Network) -> Process:
    """Carry the base stations' bursts to the relay and along the direct paths, and add the thermal noise."""
    line, rows = _Line(net, "downlink"), net.setup.antennas.count
    for frame in net.frames:
        noise = None
        for burst in frame.bursts(net.setup.symbols_per_event):
            sent = []
            for station in net.from_stations:
                sent.append((yield station.get()))
            yield net.clock.at_symbol(burst.stop)
            if noise is None:
                noise, relay = net.drop.noise(frame), net.relay(frame)
                noise = relay.with_input_noise(noise, net.domain) if relay else noise
            arrived = line.carry(np.concatenate(sent), frame, burst)
            arrived += noise[:, span(net.domain, burst, frame.on_air)]
            net.to_relay.put(arrived[:-rows])
            net.repeaters.put(arrived[-rows:])


def relay(net: Network) -> Process:
    """Forward each block. In a frame of pilots, report the base stations' and send its own."""
    processor: Processor | None = None
    for frame in net.frames:
        if frame.block is None:
            yield from _sound(net, frame)
            continue
        sent = []
        for burst in frame.bursts(net.setup.symbols_per_event):
            received = yield net.to_relay.get()
            block = net.blocks[frame.block]
            if processor is None or burst.start == frame.on_air.start:
                processor = block.transmission.relay.processor(net.domain, frame, net.drop.seeds, processor)
            signal = processor.forward(received, burst)
            net.from_relay.put(signal)
            block.record["measured_relay_power"] += power_share(net.domain, signal, frame.on_air)
            net.clock.log("relay", "forwards", burst)
            sent.append(signal)
        if block.transmission.relay.filters_samples:
            block.measure_relay(join(sent, axis=1))


def second_hop(net: Network) -> Process:
    """Add the relay's burst to the direct one. Neutralization happens in this sum."""
    line = _Line(net, "relayed")
    for frame in net.frames:
        for burst in frame.bursts(net.setup.symbols_per_event):
            direct_and_noise = yield net.repeaters.get()
            relayed = yield net.from_relay.get()
            if (kind := net.relay(frame)) is None or kind.takes_fft:
                yield net.clock.at_symbol(burst.stop, net.setup.schedule.relay_delay_samples)
            arrived = line.carry(relayed, frame, burst)
            arrived += direct_and_noise
            for node, queue in enumerate(net.to_receivers):
                queue.put(arrived[node :: len(net.to_receivers)])


def receiver(net: Network, node: int) -> Process:
    """A UE or a listener: demodulate, report pilots, and share what it heard. A UE also detects its own data."""
    is_ue = node < net.setup.shape.users
    name = f"UE {node + 1}" if is_ue else f"listener {node - net.setup.shape.users + 1}"
    for frame in net.frames:
        bursts, grids = [], []
        for burst in frame.bursts(net.setup.symbols_per_event):
            bursts.append((yield net.to_receivers[node].get()))
            grids.append(net.domain.demodulate(bursts[-1], burst))
            net.clock.log(name, "receives", burst)
        if frame.margin:
            heard = Heard(bursts[1:-1], join(grids[1:-1]), join([grids[0], grids[-1]]))
        else:
            heard = Heard(bursts, join(grids))
        if is_ue and frame.block is not None:
            net.blocks[frame.block].receive(node, heard)
            net.clock.log(name, "detects", frame.symbols)
        (net.pilots_at_receivers if frame.block is None else net.from_receivers)[node].put(heard)


def eavesdroppers(net: Network) -> Process:
    """Wait until every receiver has shared a block, and detect each user's data in it."""
    for frame in net.frames:
        if frame.block is not None:
            heard = []
            for queue in net.from_receivers:
                heard.append((yield queue.get()))
            net.blocks.pop(frame.block).overhear(by_antenna(heard, net.setup.antennas.count))
            net.clock.log("eavesdroppers", "detect", frame.symbols)


def by_antenna(heard: list[Heard], rows: int) -> list[Heard]:
    """What each of the first so many receive antennas heard, from what each node did."""
    return [heard[row % len(heard)].antenna(row // len(heard)) for row in range(rows)]


def _sound(net: Network, frame: Frame) -> Process:
    pilots, grids = Stations(net.setup, net.domain, frame, net.drop.seeds).sounding(net.setup.shape.users), []
    for burst in frame.bursts(net.setup.symbols_per_event):
        grids.append(net.domain.demodulate((yield net.to_relay.get()), burst))
        net.from_relay.put(net.domain.modulate(pilots[:, frame.rows(burst)], burst))
        net.clock.log("relay", "sends pilots", burst)
    net.pilots_at_relay.put(join(grids))


class _Line:
    """The `hop` of a `State` with that name, with its memory: the tail of each burst reaches into the next."""

    def __init__(self, net: Network, hop: str) -> None:
        self._net, self._hop = net, hop
        self._history: tuple[tuple[int, int], ComplexArray] | None = None

    def carry(self, signal: ComplexArray, frame: Frame, burst: range) -> ComplexArray:
        """What arrives during a burst."""
        net, kind = self._net, self._net.relay(frame)
        follows = self._history and self._history[0] == (burst.start, len(signal))
        history = self._history[1] if self._history and follows else signal[:, :0]
        self._history = (burst.stop, len(signal)), signal
        states: list[State] = net.drop.medium.states(frame.on_air)
        met = states[frame.rows(burst)] if len(states) > 1 else states
        hops = [getattr(kind.seen(state) if kind else state, self._hop) for state in met]
        return net.domain.propagate(hops, signal, history, burst)
