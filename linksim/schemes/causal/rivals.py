"""The choice between the taps and the designs that need none, by Monte Carlo samples of the CSI error and the echo."""

from dataclasses import replace

import numpy as np

from linksim.model import Design
from linksim.model.block_link import BlockLink
from linksim.model.impulses import Impulses
from linksim.model.rates import connect, connect_all
from linksim.model.relay_power import relay_power_per_antenna
from linksim.model.sources import with_relay_distortion, with_station_distortion
from linksim.numerics.arrays import FloatArray, power
from linksim.numerics.noise import complex_normal
from linksim.schemes.causal.problem import Task
from linksim.schemes.solvers.uncertainty import sample_value

# Subcarriers times draws, and the least and the most draws.
_SAMPLE_SIZE, _DRAWS = 1200, (4, 16)
# A jammer is unaware of the ISI that its noise causes at the UE it should spare, so these gains are tried too.
_QUIETER = (0.7, 0.4, 0.2)


class Judge:
    """Gives designs' expected utility, all on the same draws.

    `timed` says that the task's impulse responses came with the channels, and are no fit. Exact channels that have
    none are judged just as `evaluate` judges them: only taps then pay for paths beyond the CP.
    """

    def __init__(self, task: Task, timed: bool) -> None:
        self._task, known, rng = task, task.channels, np.random.default_rng(0x5EC2E7)
        uncertain = task.echo or any(variances.any() for variances in task.errors)
        count = int(np.clip(-(-_SAMPLE_SIZE // known.subcarriers), *_DRAWS)) if uncertain else 0
        self._timed = timed or uncertain
        self._draws = [
            x + np.sqrt(variances) * complex_normal(rng, (count, *x.shape))
            for x, variances in zip(known.matrices, task.errors, strict=True)
        ]
        self._loops = np.sqrt(task.echo) * complex_normal(rng, (count, 1, known.antennas, known.antennas))

    def best(self, designs: list[Design]) -> Design:
        """The best of these, or a quieter copy of it if it only jams."""
        best = max(designs, key=self.value)
        if best.taps or best.noise is None:
            return best
        return max([best, *map(best.with_output_gain, _QUIETER)], key=self.value)

    def value(self, design: Design) -> float:
        """The sum over the users, in bit per OFDM symbol."""
        impulses = self._task.impulses
        if design.taps or not self._timed:
            return self._value(design, impulses if design.taps else None)
        # Only taps need FFT windows that begin early. A jammer has the better of the two timings.
        timings = [impulses] if design.noise is None else [impulses, replace(impulses, advance=0.0)]
        return max(self._value(design, timing) for timing in timings)

    def _value(self, design: Design, impulses: Impulses | None) -> float:
        task, (draws, m) = self._task, self._draws[0].shape[:2]
        distorted = with_station_distortion(design, task.evm)
        sent = relay_power_per_antenna(task.channels.f, distorted, task.self_interference, impulses)
        if not np.isfinite(sent.sum()):
            return 0.0
        distorted, noise = (
            with_relay_distortion(distorted, task.relay_evm, sent),
            1 + task.self_interference * sent.sum(),
        )
        heard = self._link(distorted, noise, impulses)
        credited = distorted is design or task.utility.gaussian
        overheard = (heard if credited else self._link(design, noise, impulses))[1].overheard(task.channels.listening)
        sinrs: list[FloatArray] = [x.sinr.reshape(max(draws, 1), m, -1) for x in (heard[0].own(), overheard)]
        return float(sample_value(task.utility, *sinrs))

    def _link(self, design: Design, noise: float, impulses: Impulses | None) -> tuple[BlockLink, BlockLink]:
        """The links of all draws, for the UEs and for the eavesdroppers. ISI and ICI are those of the estimates."""
        known, (h, f, g), flat = self._task.channels.matrices, self._draws, replace(design, taps=None)
        exact = connect(*known, design, noise, impulses)
        assert isinstance(exact, BlockLink)
        if not len(h):
            return exact, exact
        if self._task.echo and design.taps:
            f = f + self._loops @ design.relay @ f
        (drawn,) = connect_all([known, *zip(h, f, g, strict=True)], flat, noise, [None] * (len(h) + 1))
        assert isinstance(drawn, BlockLink)
        (gain, gains), (noises, forwarded) = (np.split(x, [h.shape[1]]) for x in (drawn.gain, drawn.forwarded))
        isi = (power(exact.forwarded).sum(axis=2) - power(noises).sum(axis=2)).clip(0)[..., None]
        lost, isi = (np.tile(x, (len(h), 1, 1)) for x in (gain - exact.gain, np.sqrt(isi)))
        return BlockLink(gains - lost, np.concatenate([forwarded, isi], axis=2)), BlockLink(gains, forwarded)
