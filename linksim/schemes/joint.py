"""Zero leakage, with a choice of who sends on each subcarrier."""

import numpy as np

from linksim.model import Channels, Design, evaluate
from linksim.numerics.arrays import BoolArray, FloatArray, power
from linksim.numerics.stacks import diagonal
from linksim.schemes.optin import neutralize_everyone
from linksim.schemes.solvers.ascent import Iterate, ascend
from linksim.schemes.solvers.directions import Directions
from linksim.schemes.solvers.neutralization import Links, Streams
from linksim.schemes.solvers.reduced import Reduced
from linksim.schemes.solvers.selection import Proposal, Selector
from linksim.schemes.solvers.water_filling import Filling

_MOST_CHANGES = 40
_LEAST_GAIN, _SMALL_GAIN = 1e-4, 1e-2


def joint(channels: Channels, tx_power: FloatArray, relay_power: float) -> Design:
    """Choose who sends on each subcarrier, the relay and the powers together, with no leakage to any eavesdropper.

    It is never below `optin`. It is an outage only if no user can be neutralized on any subcarrier within the relay's
    budget, which for generic channels includes every N below the number of antennas that listen to a user.
    """
    return neutralize_some(channels, tx_power, relay_power, channels.users)


def neutralize_some(
    channels: Channels, tx_power: FloatArray, relay_power: float, most_users: int, thorough: bool = True
) -> Design:
    """`joint`, with at most `most_users` on a subcarrier.

    Unless `thorough`, it leaves out the search's last small gains and `optin`, which seldom adds more than 0.1 %.
    """
    links, budget = Links.of(channels), relay_power
    if relay_power == 0:  # a relay without power is a relay without links, whose budget does not matter
        links, budget = links._replace(f=np.zeros_like(links.f), g=np.zeros_like(links.g)), 1.0
    directions, chosen, rate = Directions.of(links), Design.outage(channels), 0.0
    if best := _search(directions, tx_power, budget, most_users, thorough):
        streams = Streams.of(links, best.problem.relay(best.beams.z))
        if most_users < channels.users:  # users who need no neutralizing count too
            streams = streams._replace(gain=streams.gain * best.problem.members)
        filling = streams.fill(tx_power, budget)
        chosen, rate = streams.design(filling.powers), filling.rate(streams.gain)
    if not thorough or min(channels.antennas, most_users) < channels.users:
        return chosen
    rival = neutralize_everyone(Links.of(channels), tx_power, relay_power, directions, least=rate * (1 - 1e-6))
    if rival is None:
        return chosen
    return max(chosen, rival, key=lambda design: (design.feasible, evaluate(channels, design).secrecy.sum()))


def _search(
    directions: Directions, tx_power: FloatArray, relay_power: float, most_users: int, thorough: bool
) -> Iterate | None:
    """Local search over the members. A proposal is kept only if its ascent ends above the present rate."""

    def settle(start: Proposal, last: Filling, tolerance: float = 3e-4, steps: int = 6) -> Iterate | None:
        problem, filling = Reduced.of(directions, start.members), last._replace(powers=start.powers)
        return ascend(problem, start.z, filling, tx_power, relay_power, tolerance=tolerance, steps=steps)

    members = _first_members(directions, tx_power, relay_power)
    even = members * (tx_power / np.maximum(members.sum(axis=1), 1))[:, None]
    best = settle(Proposal(members, np.zeros(members.shape, complex), even), Filling(even, np.zeros(len(even)), 0.0))
    if best is None:
        return None
    selector, tried = Selector(directions, tx_power, relay_power, most_users), set()
    for _ in range(_MOST_CHANGES):
        before, to_beat = best.rate, best.rate * (1 + _LEAST_GAIN)
        tried.add(_key(best.problem.members, best.filling.powers))
        for proposal in selector.proposals(best):
            if (key := _key(proposal.members, proposal.powers)) in tried:
                continue
            tried.add(key)
            trial = settle(proposal, best.filling)
            if trial is not None and trial.rate > best.rate:
                best = trial
                if best.rate > to_beat:
                    break
        if not thorough and best.rate <= before * (1 + _SMALL_GAIN):
            return best
        if best.rate <= to_beat:
            break
    return settle(Proposal(best.problem.members, best.beams.z, best.filling.powers), best.filling, 1e-5, 50) or best


def _key(members: BoolArray, powers: FloatArray) -> bytes:
    return np.packbits([members, powers > 0]).tobytes()


def _first_members(directions: Directions, tx_power: FloatArray, relay_power: float) -> BoolArray:
    """(K, M): the best single user on the cheapest subcarriers, until their noise takes half the relay's budget."""
    heard, budget = diagonal(directions.grams[0]).real, tx_power[:, None]
    noise_power = directions.base_load / heard
    affordable = directions.usable & (noise_power < relay_power) & (budget > 0)
    signal = power(directions.own) + directions.beam_gain**2 * directions.base_load
    gain = signal / (1 + power(diagonal(directions.relayed)) / heard)
    snr = gain * budget / (1 + directions.base_load * budget / relay_power)
    members = affordable & (np.arange(len(budget))[:, None] == np.where(affordable, snr, -1).argmax(axis=0))
    cost = np.where(members, noise_power, np.inf).min(axis=0)
    order = cost.argsort(kind="stable")
    members[:, order[1:][cost[order].cumsum()[1:] > relay_power / 2]] = False
    return members
