"""Runs the processes for one scheme on one drop."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from linksim.network.assessment import Assessment
from linksim.network.block import Block
from linksim.network.designer import Designer, with_its_relay
from linksim.network.drop import Drop
from linksim.network.processes import air
from linksim.network.processes.base_station import base_station
from linksim.network.processes.clock import Process, TraceEntry
from linksim.network.processes.controller import Controller
from linksim.network.processes.eavesdroppers import eavesdroppers
from linksim.network.processes.receiver import receiver
from linksim.network.processes.relay import relay
from linksim.network.processes.wiring import Network
from linksim.network.record import blank_records


@dataclass
class Outcome:
    """The (blocks, K) records, what gives the events, and the first block with its design and symbol estimates."""

    records: np.ndarray
    trace: Callable[[], list[TraceEntry]]
    first_block: Block = field(init=False)


def simulate(drop: Drop, designer: Designer, network: Callable[[Drop], Network] = Network) -> Outcome:
    """Send a drop's blocks under the designs that `designer` makes from the channel reports."""
    return with_its_relay(drop, designer, lambda drop, designer: _run(network(drop), designer))


def _run(net: Network, designer: Designer) -> Outcome:
    shape = net.setup.shape
    outcome = Outcome(blank_records(net.setup.blocks, shape.users), net.clock.trace)
    processes = [
        Controller(net, designer).run(),
        _open_blocks(net, outcome),
        *(base_station(net, user) for user in range(shape.users)),
        air.air_from_stations(net),
        relay(net),
        air.air_to_receivers(net),
        *(receiver(net, index) for index in range(shape.users + shape.listeners)),
        eavesdroppers(net),
    ]
    started = [*map(net.clock.process, processes)]
    net.clock.run()
    assert not any(process.is_alive for process in started), "no process waits in vain"
    return outcome


def _open_blocks(net: Network, outcome: Outcome) -> Process:
    """At the start of each block, fix for all nodes the latest plan that has arrived."""
    assessments: dict[tuple[int, bool], Assessment] = {}  # of the present plan, on channels that are still
    for frame in net.setup.schedule.frames:
        if frame.block is None:
            continue
        yield net.clock.at_symbol(frame.on_air.start)
        yield net.clock.settled()
        assert net.plan is not None, "the schedule waits for the first design"
        states = net.drop.medium.states(frame.symbols)
        if any(known.plan is not net.plan or known.states is not states for known in assessments.values()):
            assessments.clear()
        place = frame.symbols.start % len(net.setup.numerology.prefixes), frame is net.setup.schedule.frames[0]
        if place not in assessments:
            assessments[place] = Assessment.of(net.plan, states, net.drop, frame.symbols)
        block = Block(net.drop, frame.block, assessments[place], outcome.records[frame.block])
        net.clock.log("network", f"block {frame.block} starts", frame.symbols)
        if frame.block == 0:
            outcome.first_block = block
        if net.setup.waveform:
            net.blocks[frame.block] = block
            for station in net.block_starts:
                station.put(block)
