"""How a plan may fare, for all that the controller knows: the signal path on Monte Carlo samples of the channels."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from linksim.errors import DesignError
from linksim.network.control.csi import Knowledge
from linksim.network.control.posterior import ChannelPosterior
from linksim.network.path.plan import Plan
from linksim.network.path.transmission import Heard, Sent, Transmission
from linksim.network.propagation.drop import Drop
from linksim.network.receivers.assessment import Assessment
from linksim.network.receivers.estimating import EstimatingUes
from linksim.network.receivers.window import Ues
from linksim.network.setup import Report, Seeds, Stream
from linksim.numerics.arrays import FloatArray, power
from linksim.numerics.noise import complex_normal

_MOST_OSCILLATIONS = 500
_TRIAL_SYMBOLS = 56


class Forecast:
    """Assesses plans on samples of the CSI's posterior, each as likely as the true block to be the one served."""

    def __init__(self, knowledge: Knowledge, drop: Drop, report: Report) -> None:
        self._knowledge, self._drop, self._report = knowledge, drop, report

    @property
    def moves(self) -> bool:
        """Whether the true blocks' channels change from symbol to symbol."""
        return self._drop.medium.moving

    def assess(self, plan: Plan, count: int, moving: bool = False) -> Iterator[Assessment]:
        """That many fresh blocks, or if the report leaves no doubt, the true one at each place that it takes in a slot.

        They are static unless `moving`. Those in which the relay would oscillate are passed over, as results do.
        """
        drop, setup, serves = self._drop, self._drop.setup, self._report.serves
        if self._certain:
            for symbols in self._slot_places:
                block = Transmission.of(plan, setup, drop.domain, drop.medium.states(symbols), symbols, drop.seeds)
                yield Assessment.of(block, foreseen=True)
            return
        oscillations = 0
        while count:
            seeds, served = self._seeds(), count % len(serves)
            states = self._posterior.draw_moving(self._rng, served) if moving else [self._posterior.draw(self._rng)]
            try:
                block = Transmission.of(plan, setup, drop.domain, states, serves[served].symbols, seeds)
            except DesignError:
                if (oscillations := oscillations + 1) > _MOST_OSCILLATIONS:
                    raise
                continue
            yield Assessment.of(block, foreseen=True)
            count -= 1

    def sinrs(self, blocks: Iterable[Assessment]) -> FloatArray:
        """(K, draws, M), at the UEs. The blocks are static, so what estimating UEs miss of the movement is added."""
        return np.stack([self._sinr(block.ues) for block in blocks], axis=1)

    def distortion(self, plan: Plan, count: int) -> FloatArray:
        """(K, M): the factor by which clipping and ISI, which the formulas leave out, raise the noise at the UEs.

        It is found by sending trial blocks. Both come in bursts, and a decoder is misled by the symbols that they hit.
        So the mean of each stream is raised by as much as the worst OFDM symbol exceeds the mean of all.
        """
        if not self._drop.distorted:
            return np.ones(plan.bits.shape)
        blocks = [block.transmission for block in self.assess(plan, count)]
        trials = max(-(-_TRIAL_SYMBOLS // len(blocks[0].symbols)), len(blocks))
        ratios = np.concatenate([self._error_ratio(blocks[trial % len(blocks)]) for trial in range(trials)], axis=1)
        by_symbol = ratios.sum(axis=2)
        worst = by_symbol.max(axis=1) / np.maximum(by_symbol.mean(axis=1), 1e-300)
        return np.maximum(ratios.mean(axis=1) * worst[:, None], 1)

    def sinrs_to_decode(self, plan: Plan, count: int) -> FloatArray:
        """(K, draws, M): the `sinrs` of fresh blocks, with `count` draws of the noise in any UE's estimates."""
        repeats = count // len(self._slot_places) if self._certain else 1
        draws: list[FloatArray] = []
        for block in self.assess(plan, count):
            sinr, ues = self._sinr(block.ues), block.ues
            if isinstance(ues, EstimatingUes):
                draws += [sinr * ues.drawn_noise_factor(self._rng) for _ in range(max(repeats, 1))]
            else:
                draws.append(sinr)
        return np.stack(draws, axis=1)

    def delay_spreads(self, plan: Plan) -> tuple[float | None, ...]:
        """How far each UE that estimates its gains should smooth them, judged on one sample."""
        ues = next(self.assess(plan, 1)).ues
        assert isinstance(ues, EstimatingUes)
        return ues.best_delay_spreads()

    def _error_ratio(self, block: Transmission) -> FloatArray:
        """(K, T, M): the power of the UEs' error vectors over that of the formulas, in a block of random symbols."""
        seeds, (users, subcarriers) = self._seeds(), block.plan.bits.shape
        symbols = complex_normal(self._rng, (users, len(block.symbols), subcarriers))
        samples, common = block.send(symbols, seeds, self._rng)
        grid, ues = block.domain.demodulate(samples[:users], block.symbols), Ues(block, block.setup.antennas.own)
        sent = Sent(symbols, seeds, 0, common)
        estimates = [ues.detect(user, [Heard([], grid[user, None])], sent).estimates for user in range(users)]
        return power(np.array(estimates) - sent.symbols) * ues.sinr[0, :, None]

    def _sinr(self, ues: Ues) -> FloatArray:
        if self._drop.medium.moving and isinstance(ues, EstimatingUes):
            return ues.sinr_if_moving(lambda: self._posterior.draw_aged(self._rng))
        return ues.sinr[0]

    def _seeds(self) -> Seeds:
        return Seeds(int(self._rng.integers(2**63)), 0)

    @property
    def _certain(self) -> bool:
        """Whether the report is the channels of all who are foreseen, and nothing about the relay is random."""
        setup, hardware = self._drop.setup, self._drop.setup.hardware
        random_relay = hardware.gain_error_db or hardware.phase_error_deg or hardware.echo_variance(1)
        return not (self._drop.reports_differ or random_relay or setup.antennas.known > setup.antennas.reporting)

    @cached_property
    def _slot_places(self) -> list[range]:
        """The symbols of one frame for each place in a slot at which frames start."""
        setup, slot = self._drop.setup, len(self._drop.setup.numerology.prefixes)
        return [*{frame.symbols.start % slot: frame.symbols for frame in setup.schedule.frames}.values()]

    @cached_property
    def _posterior(self) -> ChannelPosterior:
        return ChannelPosterior(self._knowledge.evidence, self._drop, self._report)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self._drop.seeds.rng(Stream.FORECAST, self._report.symbol)
