"""Runs the processes for one scheme on one drop."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from linksim.network.block import Block
from linksim.network.control.designer import Designer
from linksim.network.path.transmission import Transmission
from linksim.network.processes import nodes
from linksim.network.processes.controller import Controller
from linksim.network.processes.network import Network, Process, TraceEntry
from linksim.network.propagation.drop import Drop
from linksim.network.receivers.assessment import Assessment
from linksim.network.record import blank_records
from linksim.network.setup import Frame


@dataclass
class Outcome:
    """The (blocks, K) records, what gives the events, and the first block with its design and symbol estimates."""

    records: np.ndarray
    trace: Callable[[], list[TraceEntry]]
    first_block: Block = field(init=False)


def simulate(drop: Drop, designer: Designer, network: Callable[[Drop], Network] = Network) -> Outcome:
    """Send a drop's blocks under the designs that `designer` makes from the channel reports."""
    net, shape = network(drop.sampled_by(designer.relay.medium)), drop.setup.shape
    outcome = Outcome(blank_records(net.setup.blocks, shape.users), net.clock.trace)
    processes = [
        Controller(net, designer).run(),
        _open_blocks(net, outcome),
        *(nodes.base_station(net, user) for user in range(shape.users)),
        nodes.first_hop(net),
        nodes.relay(net),
        nodes.second_hop(net),
        *(nodes.receiver(net, node) for node in range(shape.receivers)),
        nodes.eavesdroppers(net),
    ]
    started = [*map(net.clock.process, processes)]
    net.clock.run()
    assert not any(process.is_alive for process in started), "no process waits in vain"
    return outcome


def _open_blocks(net: Network, outcome: Outcome) -> Process:
    """At the start of each block, fix for all nodes the latest plan that has arrived."""
    assessments: dict[tuple[int, bool], Assessment] = {}  # of the present plan, on static channels
    for frame in net.setup.schedule.frames:
        if frame.block is None:
            continue
        yield net.clock.at_symbol(frame.on_air.start)
        yield from net.clock.settle()
        if net.drop.medium.moving or any(known.transmission.plan is not net.plan for known in assessments.values()):
            assessments.clear()
        place = frame.symbols.start % len(net.setup.numerology.prefixes), frame is net.setup.schedule.frames[0]
        if place not in assessments:
            assessments[place] = Assessment.of(_transmission(net, frame))
        block = Block(net.drop, frame, assessments[place], outcome.records[frame.block])
        net.clock.log("network", f"block {frame.block} starts", frame.symbols)
        if frame.block == 0:
            outcome.first_block = block
        if net.setup.waveform:
            net.blocks[frame.block] = block
            for station in net.block_starts:
                station.put(block)


def _transmission(net: Network, frame: Frame) -> Transmission:
    """The present plan on the true channels."""
    assert net.plan is not None, "the schedule waits for the first design"
    states = net.drop.medium.states(frame.on_air)
    during = states[frame.rows(frame.symbols)] if len(states) > 1 else states
    transmission = Transmission.of(net.plan, net.setup, net.domain, during, frame.symbols, net.drop.seeds)
    return replace(transmission, at_pilots=(states[0], states[-1])) if len(during) < len(states) else transmission
