"""From channels and designs to the search's units and dimensions, and back."""

from collections.abc import Sequence

import numpy as np

from linksim.model import Channels, Design, PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.numerics.stacks import adjoint, multiply, stack, unstack
from linksim.schemes.robust.improvement import Draft, assess
from linksim.schemes.robust.search import search
from linksim.schemes.robust.surrogate import Estimates, Goal, Surrogate
from linksim.schemes.solvers.artificial_noise import unheard_beams
from linksim.schemes.solvers.neutralization import most_further_antennas

# A further search has budgets of `_ROOM` times what the best design uses, but lowers none by more than `_FALL`.
_MOST_SEARCHES, _ROOM, _FALL = 3, 3.0, 30.0


class Frame:
    """The problem in units where each budget is 1 for each subcarrier, and in the relay's useful dimensions.

    The relay needs an output for each antenna that it can aim at, and an input for each user and for each noise that
    it jams with. Antennas whose g is unknown take more noises, sent in further directions. The bases mix the relay's
    antennas, so a link's variance is averaged over them.
    """

    def __init__(
        self, channels: Channels, errors: PerLink, tx_power: FloatArray, relay_power: float, goal: Goal
    ) -> None:
        (m, _, k), g, further = channels.f.shape, channels.all_g, most_further_antennas(channels)
        self.tx_unit, self.relay_unit = tx_power / m, relay_power / m
        aimed = (np.arange(g.shape[1]) < k) | g.any(axis=(0, 2))
        spare = 0 if aimed.all() else 2 * further + 1
        self.outputs = _basis(g[:, aimed].conj().swapaxes(1, 2), aimed.sum() + spare)
        self.inputs = _basis(channels.f, 2 * k - 1 + max(further, spare))
        known = Estimates(
            stack(channels.all_h * np.sqrt(self.tx_unit)),
            multiply(adjoint(self.inputs), stack(channels.f * np.sqrt(self.tx_unit))),
            multiply(stack(g * np.sqrt(self.relay_unit)), self.outputs),
            (errors.h * self.tx_unit)[:, :, None],
            (errors.f.mean(axis=0) * self.tx_unit)[:, None],
            (errors.g.mean(axis=1) * self.relay_unit)[:, None],
        )
        self.surrogate = Surrogate(known, goal)

    def draft(self, design: Design) -> Draft:
        """The part of a design that lies in this frame. Its artificial noise becomes that of inputs without signal."""
        relay = multiply(multiply(adjoint(self.outputs), stack(design.relay)), self.inputs)
        if design.noise is not None:
            quiet = unheard_beams(unstack(adjoint(self.surrogate.known.f)), design.powers > 0)[:, :, ::-1]
            left, strength, _ = np.linalg.svd(unstack(multiply(adjoint(self.outputs), stack(design.noise))), False)
            rank = min(quiet.shape[2], strength.shape[1])
            relay += stack((left * strength[:, None])[:, :, :rank] @ quiet[:, :, :rank].conj().mT)
        powers = design.powers / np.where(self.tx_unit > 0, self.tx_unit, 1)
        return assess(self.surrogate, relay / np.sqrt(self.relay_unit or 1), powers.T.copy())

    def design(self, draft: Draft) -> Design:
        """The design that carries out a draft."""
        relay = multiply(multiply(self.outputs, draft.relay), adjoint(self.inputs))
        return Design.from_blocks(unstack(relay) * np.sqrt(self.relay_unit), draft.powers.T * self.tx_unit)


def search_with_back_off(
    channels: Channels, errors: PerLink, budgets: FloatArray, goal: Goal, rivals: Sequence[Design], alone: bool = False
) -> Design:
    """`search` within the budgets, (K + 1,), and again within smaller ones while it leaves much of them unspent.

    Under distortion or QAM's cap, the best powers may lie 30 dB below the budgets, too far for one search to go.
    """
    found: list[tuple[float, Design, FloatArray]] = []
    limits = budgets
    for _ in range(_MOST_SEARCHES):
        frame = Frame(channels, errors, limits[:-1], limits[-1], goal)
        draft = search(frame.surrogate, budgets[:-1] > 0, [frame.draft(rival) for rival in rivals], alone)
        found.append((draft.total, frame.design(draft), draft.usage.mean(axis=1) * limits))
        _, best, used = max(found, key=lambda each: each[0])
        before, limits, rivals = limits, np.clip(_ROOM * used, limits / _FALL, budgets), [best]
        if (abs(limits - before) <= before / 2).all():
            break
    return best


def _basis(vectors: ComplexArray, size: int) -> ComplexArray:
    """(N, min(N, size), M): orthonormal columns whose span holds that of `vectors`, (M, N, K)."""
    return stack(np.linalg.qr(np.pad(vectors, ((0, 0), (0, 0), (0, size - vectors.shape[2])))).Q)
