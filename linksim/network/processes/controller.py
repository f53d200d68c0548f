"""The controller, which turns channel reports into designs, each after its delay."""

import numpy as np

from linksim.network.designer import Designer, checked, planned_on
from linksim.network.knowledge import learn, mistimed
from linksim.network.processes.clock import Process
from linksim.network.processes.wiring import Network
from linksim.network.relays.operation import power_limit
from linksim.network.schedule import Report
from linksim.network.transport.plan import Plan
from linksim.network.transport.planning import complete


class Controller:
    """Designs from estimates alone. Reports may overlap: each is a process of its own."""

    def __init__(self, net: Network, designer: Designer) -> None:
        self._net, self._designer = net, designer
        feedback = net.setup.feedback
        self._reports_differ = bool(net.drop.medium.moving or feedback.error or feedback.pilots)
        self._plan: Plan | None = None

    def run(self) -> Process:
        """Measure the channels for every report, and send on those that a block will use."""
        net = self._net
        for report in net.setup.schedule.reports:
            grids = []
            if net.setup.feedback.pilots:
                for queue in (*net.pilots_at_ues, net.pilots_at_relay):
                    grids.append((yield queue.get()))
            else:
                yield net.clock.at_symbol(report.symbol)
            if report.serves:
                net.clock.process(self._deliver(report, grids))

    def _deliver(self, report: Report, grids: list[np.ndarray]) -> Process:
        net, schedule = self._net, self._net.setup.schedule
        measured = range(report.symbol, report.symbol + schedule.pilot_symbols)
        net.clock.log("controller", "report leaves", measured)
        yield net.clock.timeout(schedule.delay_samples)
        net.clock.log("controller", "report arrives", measured)
        if self._plan is None or self._reports_differ:
            self._plan = self._make_plan(report, grids)
        plan = self._plan
        yield net.clock.timeout(schedule.latency_samples)
        net.plan = plan
        net.clock.log("controller", "design arrives", measured)

    def _make_plan(self, report: Report, grids: list[np.ndarray]) -> Plan:
        drop = self._net.drop
        in_time = learn(drop, report, grids)
        knowledge = mistimed(in_time, drop.setup)
        design = checked(self._designer(knowledge), drop.setup)
        limit = power_limit(design, planned_on(self._designer, knowledge), drop.setup)
        if knowledge is not in_time and not design.relay.any():  # where nothing is forwarded, nothing can be late
            knowledge = in_time
        return complete(design, limit, knowledge, drop, report)
