"""The highest expected secrecy rate, for channels that are only estimates."""

import numpy as np

from linksim.model import Channels, Design, PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.stacks import adjoint, multiply, product, stack, unstack
from linksim.schemes.baselines import ic_fs, ic_os, repeater_fs, repeater_os
from linksim.schemes.joint import neutralize_some
from linksim.schemes.robust.improvement import Draft, assess
from linksim.schemes.robust.search import search
from linksim.schemes.robust.surrogate import Estimates, Surrogate
from linksim.schemes.solvers.uncertainty import CsiError, error_variances, expected_secrecies


def robust(channels: Channels, tx_power: FloatArray, relay_power: float, *, csi_error: CsiError = 0.0) -> Design:
    """Maximize the expected sum secrecy rate over the relay's blocks, the users on each subcarrier and the powers.

    The design may leak, leave power unused, switch the relay off, or jam the eavesdroppers with the relay's noise.
    The relay's budget holds on the estimates, and in the mean over the error in f. The result is a local optimum.
    Without errors it is never below `joint` or a baseline.

    Args:
        channels: the estimates. Each true coefficient is its estimate plus an independent zero-mean Gaussian error.
        tx_power: (K,).
        relay_power: the relay's budget.
        csi_error: the errors' variance: one number, or those of the links of h (K, K), f (N, K) and g (K, N).
            The search averages those of f and g over the relay's antennas; the budget and the last choice do not.
    """
    errors = error_variances(csi_error, channels)
    if not tx_power.any():
        return ic_fs(channels, tx_power, relay_power)
    exact, frame = not any(variances.any() for variances in errors), _Frame(channels, errors, tx_power, relay_power)
    rivals: list[Design] = []
    drafts: list[Draft] = []

    def enter(rival: Design) -> float:
        rivals.append(_within_relay_budget(rival, channels, errors, relay_power))
        drafts.append(frame.draft(rivals[-1]))
        return drafts[-1].total

    # Trial points may overflow. They are then not taken.
    with np.errstate(all="ignore"):
        neutralizing = enter(neutralize_some(channels, tx_power, relay_power, channels.users, thorough=exact))
        for full, orthogonal in ((ic_fs, ic_os), (repeater_fs, repeater_os)):
            # Orthogonal sharing is never far above full sharing.
            if enter(full(channels, tx_power, relay_power)) >= neutralizing / 2 or exact:
                enter(orthogonal(channels, tx_power, relay_power))
        found = search(frame.surrogate, tx_power > 0, drafts)
        close = [rival for rival, draft in zip(rivals, drafts, strict=True) if exact or _may_win(draft, found)]
    designs = [_within_relay_budget(frame.design(found), channels, errors, relay_power), *close]
    if not close:
        return designs[0]
    return designs[np.argmax(expected_secrecies(channels, designs, errors))]


class _Frame:
    """The problem in units where each budget is 1 for each subcarrier, and in the relay's useful dimensions.

    The relay needs at most K outputs, those that reach the UEs, and 2K − 1 inputs: K for the signals and K − 1 for
    noise to jam with. The bases mix the antennas, so a link's variance is averaged over them.
    """

    def __init__(self, channels: Channels, errors: PerLink, tx_power: FloatArray, relay_power: float) -> None:
        m, _, k = channels.f.shape
        self.tx_unit, self.relay_unit = tx_power / m, relay_power / m
        self.outputs = _basis(channels.g.conj().swapaxes(1, 2), k)
        self.inputs = _basis(channels.f, 2 * k - 1)
        known = Estimates(
            stack(channels.h * np.sqrt(self.tx_unit)),
            multiply(adjoint(self.inputs), stack(channels.f * np.sqrt(self.tx_unit))),
            multiply(stack(channels.g * np.sqrt(self.relay_unit)), self.outputs),
            (errors.h * self.tx_unit)[:, :, None],
            (errors.f.mean(axis=0) * self.tx_unit)[:, None],
            (errors.g.mean(axis=1) * self.relay_unit)[:, None],
        )
        self.surrogate = Surrogate(known)

    def draft(self, design: Design) -> Draft:
        """The part of a design that lies in this frame."""
        relay = multiply(multiply(adjoint(self.outputs), stack(design.relay)), self.inputs)
        powers = design.powers / np.where(self.tx_unit > 0, self.tx_unit, 1)
        return assess(self.surrogate, relay / np.sqrt(self.relay_unit or 1), powers.T.copy())

    def design(self, draft: Draft) -> Design:
        """The design that carries out a draft."""
        relay = multiply(multiply(self.outputs, draft.relay), adjoint(self.inputs))
        return Design.from_blocks(unstack(relay) * np.sqrt(self.relay_unit), draft.powers.T * self.tx_unit)


def _may_win(rival: Draft, found: Draft) -> bool:
    """Whether a rival is worth a sample.

    The closed form is good to a few per cent, and omits the clip, which adds up to √streams nat a user.
    """
    hope = rival.secrecy.sum(axis=1).clip(0).sum() + np.sqrt(np.count_nonzero(rival.powers, axis=1)).sum()
    return not hope < 0.98 * found.total


def _basis(vectors: ComplexArray, size: int) -> ComplexArray:
    """(N, min(N, size), M): orthonormal columns whose span holds that of `vectors`, (M, N, K)."""
    return stack(np.linalg.qr(np.pad(vectors, ((0, 0), (0, 0), (0, size - vectors.shape[2])))).Q)


def _within_relay_budget(design: Design, channels: Channels, errors: PerLink, relay_power: float) -> Design:
    """The design, with its relay scaled down if its expected power is over the budget."""
    if not design.relay.any():
        return design
    signal = power(product(design.relay, channels.f)).sum(axis=1) * design.powers
    unknown = power(design.relay).sum(axis=1) * (1 + design.powers @ errors.f.T)
    used = signal.sum() + unknown.sum()
    if used <= relay_power * (1 + 1e-12):
        return design
    return Design.from_blocks(design.relay * np.sqrt(relay_power / used), design.powers)
