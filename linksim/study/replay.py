"""One drop again, with its event trace."""

import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

import linksim
from linksim.errors import InputError
from linksim.model import Channels, Design
from linksim.model.channels import channels_of
from linksim.network import Drop, simulate
from linksim.network.path.transmission import Transmission
from linksim.numerics.arrays import ComplexArray
from linksim.results import tables
from linksim.results.batch import Batch
from linksim.scenario.point import Point
from linksim.scenario.scenario import ScenarioLike, as_scenario, points_of
from linksim.scenario.values import squash
from linksim.schemes import Scheme
from linksim.study.recording import Recording
from linksim.study.work import attempt, designer, draw, perform, record_positions


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What happened in one drop.

    Attributes:
        blocks: the drop's rows of `Results.blocks`.
        trace: a row for each event, with `time_s`, `node`, `event`, the first `symbol` and the number of `symbols`.
        channels: the true channels at the start of the first block, relative to the noise. Their `eve_h` and `eve_g`
            lead to the UEs' further antennas, or for a lone user to the listeners.
        design: the design of the first block.
        failure: the traceback, if the design failed. The rest then shows the outage that the study counted.
        scheme, drop: its name, and its number.
        sample_rate_hz: of `samples`.

    Examples:
        >>> import linksim
        >>> again = linksim.replay({"ofdm.subcarriers": 8}, "effin", drop=7)
        >>> again
        <Replay of drop 7 under 'effin': 1 block, 3 users. See .blocks, .trace, .channels, .design, .samples, .symbols>
        >>> again.channels.h.shape
        (8, 3, 3)
    """

    blocks: pd.DataFrame
    trace: pd.DataFrame
    channels: Channels
    design: Design
    failure: str | None
    scheme: str
    drop: int
    sample_rate_hz: float
    _point: Point = field(kw_only=True)
    _function: str | Scheme = field(kw_only=True)

    def __repr__(self) -> str:
        blocks, users = self._point.setup.blocks, self._point.setup.shape.users
        members = ".failure" if self.failure else ".blocks, .trace, .channels, .design, .samples, .symbols"
        return (
            f"<Replay of drop {self.drop} under {self.scheme!r}: {blocks} block{'s' * (blocks > 1)}, "
            f"{users} user{'s' * (users > 1)}{', design failed' * bool(self.failure)}. See {members}>"
        )

    @cached_property
    def samples(self) -> dict[str, ComplexArray]:
        """By node, its IQ samples with their prefixes, (antennas, samples). On first use the drop is run again.

        "base station 1" and "relay" are what these send. "relay input", "UE 1" and "listener 1" are what arrives
        there, scaled so that the noise on a subcarrier is 1. The FFT is unitary. Pilots and blocks follow each other
        as in `trace`, without the idle time between them. In the frequency domain the samples are those of the
        subcarriers in use, so no noise lies outside them.

        Examples:
            >>> import linksim
            >>> again = linksim.replay({"channel.model": "eva", "ofdm.domain": "frequency"}, "effin")
            >>> again.samples["UE 2"].shape, again.sample_rate_hz  # 1 ms
            ((1, 1920), 1920000.0)
        """
        return self._recording.samples()

    @cached_property
    def symbols(self) -> pd.DataFrame:
        """A row for each QAM symbol and receiver, for constellations. On first use the drop is run again.

        The columns are `block`, `receiver` ("ue", "eve" or "outside"), `user`, `symbol` and `subcarrier` (from 0),
        the symbol's `bits`, the complex symbol `sent`, the receiver's unbiased `estimate`, and its `sinr` by formula.

        Examples:
            >>> import linksim
            >>> symbols = linksim.replay({"ofdm.subcarriers": 8}, "effin").symbols
            >>> len(symbols.query("receiver == 'ue' and user == 1"))  # 14 symbols on 8 subcarriers
            112
        """
        return pd.DataFrame(self._recording.symbols())

    @cached_property
    def _recording(self) -> Recording:
        if not self._point.setup.waveform:
            raise InputError("ofdm.waveform is false, so this drop has no samples or symbols. Replay it with true.")
        recordings: list[Recording] = []

        def network(drop: Drop) -> Recording:
            recordings.append(Recording(drop))
            return recordings[-1]

        design, recorded = designer(self._point, self._function), partial(simulate, network=network)
        perform(lambda: attempt(draw(self._point, self.drop), design, recorded), linksim.__version__)
        return recordings[-1]


def replay(scenario: ScenarioLike, scheme: str | Scheme, drop: int = 0, at: Mapping[str, Any] | None = None) -> Replay:
    """Simulate one drop of a study, in this process, with the same numbers as the study had.

    Args:
        scenario: as for `run`.
        scheme: a scheme, or the name of one of the scenario's functions.
        drop: its number, from 0.
        at: a value for each swept key.

    Examples:
        >>> import linksim
        >>> study = {"schemes": ["effin"], "sweep.power.tx_db": [10, 20], "stop.drops": 3}
        >>> rows = linksim.run(study, workers=1).blocks.query("`power.tx_db` == 20 and drop == 2")
        >>> again = linksim.replay(study, "effin", drop=2, at={"power.tx_db": 20})
        >>> list(again.blocks["bit_errors"]) == list(rows["bit_errors"])
        True
    """
    scenario = as_scenario(scenario)
    named = {squash(name): known for name, known in scenario.schemes.items()}
    scenario = scenario.replace(
        {**(at or {}), "schemes": [named.get(squash(scheme), scheme) if isinstance(scheme, str) else scheme]}
    )
    point, *others = points_of(scenario)
    if others:
        raise InputError(f"A replay needs one sweep point. Give a value for {', '.join(scenario.axes)} with `at`.")
    if point.blank:
        raise InputError(f"This point has no drops to replay. {point.blank}")
    available = point.model.drops or 2**32
    if not isinstance(drop, Integral) or not 0 <= drop < available:
        raise InputError(f"drop is {drop!r}. Give a whole number from 0 to {available - 1}.")
    number, ((name, chosen),) = int(drop), scenario.schemes.items()
    (outcome, failure), _ = perform(lambda: attempt(draw(point, number), designer(point, chosen)), linksim.__version__)
    record_positions(outcome.records, point.place(number))
    batch = Batch(number, outcome.records[None], {number: str(failure)} if failure else {})
    block = outcome.first_block
    return Replay(
        pd.DataFrame(tables.block_columns(batch, point.layout is not None)),
        pd.DataFrame(outcome.trace()),
        _true_channels(block.transmission),
        block.plan.design,
        "".join(traceback.format_exception(failure)) if failure else None,
        name,
        number,
        block.transmission.domain.numerology.sample_rate_hz,
        _point=point,
        _function=chosen,
    )


def _true_channels(block: Transmission) -> Channels:
    """Those at the start of a block, to the antennas that `leakage` counts."""
    shape, antennas, state = block.setup.shape, block.setup.antennas, block.states[0]
    (h, f, g), rows = state.matrices, np.arange(shape.rows)
    rows = rows[(antennas.nodes[rows] < shape.users) | (shape.users == 1)]
    owners = antennas.owners(shape.rows)[rows[shape.users :] - shape.users]
    return channels_of((h[:, rows], f, g[:, rows]), owners, state.impulses and state.impulses.at(rows))
