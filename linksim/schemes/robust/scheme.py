"""The highest ergodic secrecy rate, or the most secret bits, under imperfect CSI."""

import numpy as np

from linksim.model import Channels, Design, PerLink
from linksim.numerics.arrays import FloatArray, power
from linksim.numerics.stacks import product
from linksim.schemes.baselines import ic_fs, ic_os, repeater_fs, repeater_os
from linksim.schemes.joint import neutralize_some
from linksim.schemes.robust.frame import Frame, search_with_back_off
from linksim.schemes.robust.improvement import Draft
from linksim.schemes.robust.search import search
from linksim.schemes.robust.surrogate import Goal
from linksim.schemes.shielded import shielded
from linksim.schemes.solvers.uncertainty import CsiError, error_variances, expected_secrecies
from linksim.schemes.solvers.utility import Utility, check_evms


def robust(
    channels: Channels,
    tx_power: FloatArray,
    relay_power: float,
    *,
    csi_error: CsiError = 0.0,
    evm: float = 0.0,
    relay_evm: float = 0.0,
    objective: str = "secrecy-rate",
    max_bits: float = 10,
    target_failure: float = 0.01,
) -> Design:
    """Maximize the ergodic sum secrecy rate over the relay's blocks, the users on each subcarrier and the powers.

    The design may leak, leave power unused, switch the relay off, or jam the eavesdroppers with the relay's noise.
    The relay's budget holds on the estimates, and in the mean over the error in f. The result is a local optimum.
    Without errors it is never below `joint` or a baseline.

    Args:
        channels: the estimates. Each true coefficient is its estimate plus an independent zero-mean Gaussian error.
        tx_power: (K,).
        relay_power: the relay's budget.
        csi_error: the errors' variance: one number, or those of the links of h (K + L, K), f (N, K) and g (K + L, N).
            The search averages those of f and g over the relay's antennas; the budget and the last choice do not.
        evm, relay_evm: as in `evaluate`.
        objective: "secrecy-rate", or "secret-bits" for what QAM and the codes will deliver.
        max_bits: for that objective, the bits of the largest QAM symbol.
        target_failure: likewise, the share of blocks that may be lost or leak.
    """
    errors = error_variances(csi_error, channels)
    utility = Utility.of(channels, objective, max_bits, target_failure, errors)
    check_evms(evm, relay_evm)
    if not tx_power.any():
        return ic_fs(channels, tx_power, relay_power)
    goal = Goal(channels.listening, utility, evm, relay_evm, channels.antennas)
    exact, frame = (
        not any(variances.any() for variances in errors),
        Frame(channels, errors, tx_power, relay_power, goal),
    )
    rivals: list[Design] = []
    drafts: list[Draft] = []

    def enter(rival: Design) -> float:
        rivals.append(_within_relay_budget(rival, channels, errors, relay_power, evm))
        drafts.append(frame.draft(rivals[-1]))
        return drafts[-1].total

    # Trial points may overflow. They are then not taken.
    with np.errstate(all="ignore"):
        neutralizing = enter(neutralize_some(channels, tx_power, relay_power, channels.users, thorough=exact))
        for full, orthogonal in ((ic_fs, ic_os), (repeater_fs, repeater_os)):
            # Orthogonal sharing is never far above full sharing.
            if enter(full(channels, tx_power, relay_power)) >= neutralizing / 2 or exact:
                enter(orthogonal(channels, tx_power, relay_power))
        if channels.eve_antennas and channels.antennas > 1:
            enter(shielded(channels, tx_power, relay_power))
        if goal.plain:
            found = frame.design(draft := search(frame.surrogate, tx_power > 0, drafts))
            close = [rival for rival, own in zip(rivals, drafts, strict=True) if exact or _may_win(own, draft)]
        else:
            found, close = (
                search_with_back_off(channels, errors, np.append(tx_power, relay_power), goal, rivals),
                rivals,
            )
    designs = [_within_relay_budget(found, channels, errors, relay_power, evm), *close]
    if not close:
        return designs[0]
    return designs[np.argmax(expected_secrecies(channels, designs, errors, utility, evm, relay_evm))]


def _may_win(rival: Draft, found: Draft) -> bool:
    """Whether a rival is worth a sample.

    The closed form is good to a few per cent, and omits the clip, which adds up to √streams nat a user.
    """
    hope = rival.secrecy.sum(axis=1).clip(0).sum() + np.sqrt(np.count_nonzero(rival.powers, axis=1)).sum()
    return not hope < 0.98 * found.total


def _within_relay_budget(design: Design, channels: Channels, errors: PerLink, relay_power: float, evm: float) -> Design:
    """The design, with its relay scaled down if its expected power is over the budget."""
    if not design.relay.any():
        return design
    powers = design.powers + evm**2 * design.powers.mean(axis=0)
    signal = power(product(design.relay, channels.f)).sum(axis=1) * powers
    unknown = power(design.relay).sum(axis=1) * (1 + powers @ errors.f.T)
    used = signal.sum() + unknown.sum() + (0 if design.noise is None else power(design.noise).sum())
    if used <= relay_power * (1 + 1e-12):
        return design
    gain = np.sqrt(relay_power / used)
    return Design.from_blocks(design.relay * gain, design.powers, None if design.noise is None else design.noise * gain)
