"""How a plan may fare, for all that the controller knows."""

from collections.abc import Iterable, Iterator
from copy import copy
from functools import cached_property

import numpy as np

from linksim.errors import DesignError
from linksim.network.assessment import Assessment
from linksim.network.drop import Drop, Seeds, Stream
from linksim.network.estimating import EstimatingUes
from linksim.network.knowledge import Knowledge
from linksim.network.schedule import Report
from linksim.network.transport.channel_posterior import ChannelPosterior
from linksim.network.transport.distortion import measure_distortion
from linksim.network.transport.plan import Plan
from linksim.network.window import Ues
from linksim.numerics.arrays import FloatArray

_MOST_OSCILLATIONS = 500


class Forecast:
    """Assesses plans on imagined blocks, each as likely as the true one to be the one that a report serves."""

    def __init__(self, knowledge: Knowledge, drop: Drop, report: Report) -> None:
        self._knowledge, self._drop, self._report = knowledge, drop, report

    def assess(self, plan: Plan, count: int) -> Iterator[Assessment]:
        """That many fresh blocks, or if the report leaves no doubt, the true one at each place that it takes in a slot.

        Blocks in which the relay would oscillate are passed over, since no result counts one.
        """
        drop, serves = self._drop, self._report.serves
        if _certain(drop):
            slot, frames = len(drop.setup.numerology.prefixes), drop.setup.schedule.frames
            for symbols in {frame.symbols.start % slot: frame.symbols for frame in frames}.values():
                yield Assessment.of(plan, drop.medium.states(symbols), drop, symbols)
            return
        oscillations = 0
        while count:
            imagined = copy(drop)
            imagined.seeds = Seeds(int(self._rng.integers(2**63)), 0)
            try:
                yield Assessment.of(
                    plan, [self._posterior.draw(self._rng)], imagined, serves[count % len(serves)].symbols
                )
                count -= 1
            except DesignError:
                if (oscillations := oscillations + 1) > _MOST_OSCILLATIONS:
                    raise

    def sinrs(self, blocks: Iterable[Assessment]) -> FloatArray:
        """(K, draws, M), at the UEs. The blocks are still, so what estimating UEs miss of the movement is added."""
        return np.stack([self._sinr(block.ues) for block in blocks], axis=1)

    def distortion(self, plan: Plan, count: int) -> FloatArray:
        """(K, M): the factor by which the UEs' noise exceeds that of the formulas, from trial blocks if it may."""
        if not self._drop.distorted:
            return np.ones(plan.bits.shape)
        return measure_distortion(list(self.assess(plan, count)), self._rng)

    def with_drawn_estimates(self, sinrs: FloatArray, count: int) -> FloatArray:
        """(K, count, M): estimating UEs' SINRs, (K, draws, M), with each estimate's error drawn and not at its mean.

        That error lasts the whole block, so no code averages it out. From two pilots it has half the noise's power.
        """
        sinrs = sinrs[:, np.arange(count) % sinrs.shape[1]]
        return sinrs * 1.5 / (1 + 0.5 * self._rng.exponential(size=sinrs.shape))

    def _sinr(self, ues: Ues) -> FloatArray:
        if self._drop.medium.moving and isinstance(ues, EstimatingUes):
            return ues.sinr_if_moving(lambda: self._posterior.draw_aged(self._rng, 0))
        return ues.sinr[0]

    @cached_property
    def _posterior(self) -> ChannelPosterior:
        return ChannelPosterior(self._knowledge, self._drop, self._report)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self._drop.seeds.rng(Stream.FORECAST, self._report.symbol)


def _certain(drop: Drop) -> bool:
    """Whether the report is the channels themselves, and nothing about the relay is random."""
    feedback, hardware = drop.setup.feedback, drop.setup.hardware
    echo = hardware.echo and hardware.self_interference
    faults = hardware.gain_error_db or hardware.phase_error_deg or echo
    return not (drop.medium.moving or feedback.error or feedback.pilots or faults)
