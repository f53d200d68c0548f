"""Eavesdroppers who keep every sample, the cyclic prefix too. `phy.kalman` has their filter."""

from functools import cached_property
from itertools import compress

import numpy as np

from linksim.network.path.transmission import Detection, Heard, Sent
from linksim.network.receivers.echo import PHASES, EchoEavesdroppers
from linksim.network.receivers.interface import Exposure, Receivers
from linksim.network.receivers.window import WindowEavesdroppers
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray, join
from linksim.phy.kalman.sequence import SymbolSequence, turning_boundary_nats

# Without a cyclic prefix, the boundaries' share dips like log|1 − exp(jθ)|² where the symbols join smoothly. Evenly
# spaced phases give that its true mean if they start a sixth of a step from the dip; a smooth share takes any start.
_OFFSET = 1 / 6


class WaveformEavesdroppers(Receivers):
    """Their information is not measured on the samples, since no fit to one block could find it. Bit errors are."""

    @cached_property
    def information(self) -> FloatArray:
        """The largest of the window's formula, which takes any cyclic prefix to suffice, and those for all samples."""
        exact = [[s.information if s else 0.0 for s in each._sequences] for each in {self, self.tuned}]
        return np.maximum(WindowEavesdroppers(self.transmission, self.listening).information, np.max(exact, axis=0))

    @cached_property
    def sinr(self) -> FloatArray:
        silent = np.zeros((len(self.transmission.symbols), self.transmission.plan.bits.shape[1]))
        return np.stack([np.divide(*each.shares) if each else silent for each in self._sequences], axis=1)

    def exposure(self, user: int) -> list[Exposure]:
        plan = self.transmission.plan
        (window,) = WindowEavesdroppers(self.transmission, self.listening).exposure(user)
        sequence = self._sequence(user, plan.design.precoding[:, user] * (plan.bits[user] > 0))
        return [Exposure(None, max(window.information, sequence.block_information() if sequence else 0.0))]

    def _detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        if (sequence := self._sequences[user]) is None:
            return Detection(np.zeros_like(sent.symbols[user]), np.zeros(sent.symbols[user].shape))
        rows = self.listening[user]
        samples = np.concatenate([join(one.bursts, axis=1) for one in compress(heard, rows)])
        others = np.arange(len(sent.symbols)) != user
        if others.any():
            samples -= self.transmission.send(sent.symbols * others[:, None, None])[0][rows]
        estimates, (explained, unexplained) = sequence.estimate(samples), sequence.shares
        estimates = np.divide(estimates, explained, out=np.zeros_like(estimates), where=explained > 1e-200)
        return Detection(estimates, explained / unexplained)

    @cached_property
    def _sequences(self) -> list[SymbolSequence | None]:
        return [self._sequence(*each) for each in enumerate(self.transmission.plan.design.precoding.T)]

    def _sequence(self, user: int, amplitudes: ComplexArray) -> SymbolSequence | None:
        """That of a user who sends with these (M,) amplitudes; None if all are 0."""
        if not amplitudes.any():
            return None
        block, rows = self.transmission, self.listening[user]
        # The noise of a relay that knows nothing of symbols has no beginning that a receiver could know.
        after_silence = (
            block.symbols.start == block.setup.schedule.frames[0].on_air.start and not block.relay.filters_samples
        )
        return SymbolSequence(
            lambda state: block.relay.sources(block.states[state], user, rows, amplitudes),
            len(block.states),
            block.domain.numerology,
            block.symbols,
            after_silence,
            jammed=block.plan.design.noise is not None or block.plan.design.station_noise is not None,
        )


class WaveformEchoEavesdroppers(Receivers):
    """Where an echo goes round the ideal relay. Their information is that of all samples and all echoes.

    They have two linear receivers, and take the better for each user: one follows the echoes in the FFT windows, and
    the other keeps every sample but takes the echoes for noise.
    """

    @cached_property
    def information(self) -> FloatArray:
        return np.max([each._information() for each in {self, self.tuned}], axis=0)

    @cached_property
    def sinr(self) -> FloatArray:
        sinrs = np.broadcast_arrays(*(receiver.sinr for receiver in self._receivers))
        return np.where(self._chosen[:, None] == 0, *sinrs)

    def _detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        return self._receivers[self._chosen[user]].detect(user, heard, sent)

    @cached_property
    def _receivers(self) -> tuple[EchoEavesdroppers, WaveformEavesdroppers]:
        arguments = self.transmission, self.listening
        return EchoEavesdroppers(*arguments), WaveformEavesdroppers(*arguments)

    @cached_property
    def _chosen(self) -> IntArray:
        return np.argmax([np.log1p(receiver.sinr).sum(axis=2).mean(axis=0) for receiver in self._receivers], axis=0)

    def _information(self) -> FloatArray:
        """The boundaries' share is a mean over the phase between symbols, the prefixes and the states."""
        windows, states, nats = self._receivers[0], self.transmission.states, np.zeros(len(self.listening))
        for number in range(PHASES):
            phase = 2 * np.pi * (number + _OFFSET) / PHASES
            relay, state = windows.relay.at_phase(phase), states[(2 * number + 1) * len(states) // (2 * PHASES)]
            for user, rows in enumerate(self.listening):
                nats[user] += turning_boundary_nats(
                    relay.sources(state, user, rows, relay.design.precoding[:, user]), phase
                )
        return windows.information + np.maximum(nats, 0) / (PHASES * np.log(2))
