"""Eavesdroppers of base stations whose oscillators move data onto other subcarriers, where no design hides them."""

from functools import cached_property

import numpy as np

from linksim.model.block_link import BlockLink
from linksim.model.sources import StationSources
from linksim.network.path.transmission import Detection, Heard, Sent
from linksim.network.receivers.window import WindowEavesdroppers
from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.phy.oscillator import Oscillator


class IciEavesdroppers(WindowEavesdroppers):
    """They know the oscillators' phases, so the inter-carrier interference (ICI) is signal to them, and no noise.

    Let A_m be the whitened channel from the user's base station on subcarrier m, b_k its beams, and w_d the share of
    power that moves by d subcarriers. Jensen's and Hadamard's inequalities bound the information in two ways:

        by the streams    Σ_k log₂(1 + b_kᴴ [Σ_m w_(m−k) A_mᴴ A_m] b_k)
        by the bins       Σ_m log₂ det(I + A_m [Σ_k w_(m−k) b_k b_kᴴ] A_mᴴ)

    The smaller counts. Their bit errors are those of the plain linear receiver, which takes the ICI for noise.
    """

    @cached_property
    def information(self) -> FloatArray:
        transmission = self.transmission.without_ici()
        relay, users = transmission.relay, len(self.listening)
        design, states = relay.response, [relay.seen(state).matrices for state in transmission.states]
        antennas = np.ones((len(design.powers), states[0][0].shape[2]))
        information = np.zeros(users)
        for matrices in states:
            link = BlockLink.of(*matrices, design.relay, antennas, relay.noise, design.noise)
            noises = np.concatenate(
                [link.forwarded, StationSources(design).seen_through(link.gain)[..., users:]], axis=2
            )
            arrays = zip(np.split(link.gain, users, axis=2), self.listening, relay.setup.oscillators, strict=True)
            for user, (gain, rows, oscillator) in enumerate(arrays):
                information[user] += _bound(gain[:, rows], noises[:, rows], design.beams[:, user], oscillator)
        return information / (len(states) * np.log(2))

    def _detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        """A fit to one block cannot find what the ICI holds, so the leakage is not measured."""
        return super()._detect(user, heard, sent)._replace(information=np.nan)


def _bound(gain: ComplexArray, noises: ComplexArray, beams: ComplexArray, oscillator: Oscillator) -> float:
    """In nats, for the gains (M, d, T) from a station's antennas, those (M, d, ·) from all noises, and beams (M, T)."""
    identity = np.eye(gain.shape[1])
    whitened = np.linalg.solve(np.linalg.cholesky(identity + noises @ _adjoint(noises)), gain)
    heard = oscillator.spread(_adjoint(whitened) @ whitened, backwards=True)
    by_streams = np.log1p(np.einsum("kt,kts,ks->k", beams.conj(), heard, beams).real.clip(0)).sum()
    sent = oscillator.spread(beams[..., None] * beams[:, None].conj())
    by_bins = np.linalg.slogdet(identity + whitened @ sent @ _adjoint(whitened))[1].sum()
    return max(min(by_streams, by_bins), 0.0)


def _adjoint(blocks: ComplexArray) -> ComplexArray:
    return blocks.conj().swapaxes(1, 2)
