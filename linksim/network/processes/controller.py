"""The controller, which turns channel reports into plans, each after its delay."""

from linksim.errors import DesignError, InputError
from linksim.network.control.csi import Measurement, learn, mistimed
from linksim.network.control.designer import Designer, check_together, traits_of
from linksim.network.control.planning import complete
from linksim.network.path.plan import Plan
from linksim.network.path.stations import radiated
from linksim.network.processes.network import Network, Process
from linksim.network.processes.nodes import by_antenna
from linksim.network.relays.relay import power_limit
from linksim.network.setup import Report
from linksim.numerics.arrays import join


class Controller:
    """Designs from estimates alone. Reports may overlap: each is a process of its own."""

    def __init__(self, net: Network, designer: Designer) -> None:
        self._net, self._designer = net, designer
        self._plan: Plan | None = None

    def run(self) -> Process:
        """Measure the channels for every report, and send on those that a block will use."""
        net = self._net
        history: list[Measurement] = []
        for report in net.setup.schedule.reports:
            grids = []
            if net.setup.feedback.pilots:
                heard = []
                for queue in net.pilots_at_receivers:
                    heard.append((yield queue.get()))
                grids.append(join([each.grid for each in by_antenna(heard, net.setup.antennas.reporting)], axis=0))
                grids.append((yield net.pilots_at_relay.get()))
            else:
                yield net.clock.at_symbol(report.symbol)
            history = [*history, Measurement(net.drop, report, grids)][-net.setup.feedback.history :]
            if report.serves:
                net.clock.process(self._deliver(report, history))

    def _deliver(self, report: Report, history: list[Measurement]) -> Process:
        net, schedule = self._net, self._net.setup.schedule
        measured = range(report.symbol, report.symbol + schedule.pilot_symbols)
        net.clock.log("controller", "report leaves", measured)
        yield net.clock.timeout(schedule.delay_samples)
        net.clock.log("controller", "report arrives", measured)
        if self._plan is None or net.drop.reports_differ:
            self._plan = self._make_plan(report, history)
        plan = self._plan
        yield net.clock.timeout(schedule.latency_samples)
        net.plan = plan
        net.clock.log("controller", "design arrives", measured)

    def _make_plan(self, report: Report, history: list[Measurement]) -> Plan:
        drop, setup, designer = self._net.drop, self._net.setup, self._designer
        in_time = learn(history)
        knowledge = mistimed(in_time, setup)
        design = designer.relay.accept(designer(knowledge), setup)
        check_together(traits := traits_of(design), setup, late_paths=False)
        try:
            check_together(traits, setup, drop.domain.overruns_prefix)
        except InputError as refusal:  # only this drop's draw is to blame
            raise DesignError(str(refusal)) from None
        limit = power_limit(lambda: radiated(design, setup), designer.given(knowledge), setup)
        if knowledge is not in_time and not design.relay.any():  # where nothing is forwarded, nothing can be late
            knowledge = in_time
        return complete(design, limit, knowledge, drop, report)
