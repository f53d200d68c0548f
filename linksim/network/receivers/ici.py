"""Eavesdroppers of base stations whose oscillators move data onto other subcarriers, where no design hides them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from linksim.model.block_link import BlockLink
from linksim.model.sources import StationSources
from linksim.network.path.transmission import Detection, Heard, Sent
from linksim.network.receivers.window import WindowEavesdroppers
from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.numerics.stacks import adjoint, multiply, product, stack, unstack
from linksim.phy.oscillator import Oscillator


class IciEavesdroppers(WindowEavesdroppers):
    """They know the oscillators' phases, so the inter-carrier interference (ICI) is signal to them, and no noise.

    Let A_m be the whitened channel from the user's base station on subcarrier m, b_k its beams, and w_d the share of
    power that moves by d subcarriers. Jensen's and Hadamard's inequalities bound the information in two ways:

        by the streams    Σ_k log₂(1 + b_kᴴ [Σ_m w_(m−k) A_mᴴ A_m] b_k)
        by the bins       Σ_m log₂ det(I + A_m [Σ_k w_(m−k) b_k b_kᴴ] A_mᴴ)

    The smaller counts. Their bit errors are those of the plain linear receiver, which takes the ICI for noise.

    Both leave the artificial noise on its subcarriers. But another station's spreads by that station's offset, and
    where it lands on a subcarrier without noise, it can be measured and subtracted. To an eavesdropper who tunes to
    that station, the noise stands still and the data move by the difference of the offsets. The worst tuning counts.
    """

    @cached_property
    def information(self) -> FloatArray:
        transmission = self.transmission.without_ici()
        relay, users = transmission.relay, len(self.listening)
        design, states = relay.response, [relay.seen(state).matrices for state in transmission.states]
        antennas = np.ones((len(design.powers), states[0][0].shape[2]), complex)
        information, beams = np.zeros(users), design.beams
        for matrices in states:
            link = BlockLink.of(*matrices, design.relay, antennas, relay.noise, design.noise)
            seen = StationSources(design).seen_through(link.gain)[..., users:]
            noises, size = unstack(np.concatenate([stack(link.forwarded), stack(seen)], 1)), beams.shape[2]
            by_antenna = [BlockLink(link.gain[..., t::size], noises).overheard(self.listening) for t in range(size)]
            for user, tunings in enumerate(self._tunings):
                whitened = np.stack([reception.whitened[user].gain for reception in by_antenna], axis=1)
                gram = unstack(multiply(adjoint(whitened), whitened))
                information[user] += max(_bound(gram, beams[:, user], oscillator) for oscillator in tunings)
        return information / (len(states) * np.log(2))

    @cached_property
    def _tunings(self) -> list[set[Oscillator]]:
        """Each station's oscillator, as it is and as seen from each station that sends artificial noise."""
        oscillators, noise = self.transmission.setup.oscillators, self.transmission.plan.design.station_noise
        jamming = [] if noise is None else [each for k, each in enumerate(oscillators) if noise[:, k].any()]
        return [
            {own, *(replace(own, offset_hz=own.offset_hz - other.offset_hz) for other in jamming if other != own)}
            for own in oscillators
        ]

    def _detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        """A fit to one block cannot find what the ICI holds, so the leakage is not measured."""
        return super()._detect(user, heard, sent)._replace(information=np.nan)


def _bound(gram: ComplexArray, beams: ComplexArray, oscillator: Oscillator) -> float:
    """In nats, for Aᴴ A, (M, T, T), and the beams, (M, T)."""
    heard, own = oscillator.spread(gram, backwards=True), beams[..., None] * beams[:, None].conj()
    by_streams = np.log1p(np.einsum("kts,kst->k", heard, own).real.clip(0)).sum()
    by_bins = np.linalg.slogdet(np.eye(beams.shape[1]) + product(oscillator.spread(own), gram))[1].sum()
    return max(min(by_streams, by_bins), 0.0)
