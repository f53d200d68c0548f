"""Sets of users worth trying on each subcarrier, each with powers and a relay in closed form to start from.

Powers are in units of the budgets' means over the band.
"""

import numpy as np

from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, power
from linksim.numerics.stacks import adjoint, diagonal, invert, multiply
from linksim.schemes.robust.improvement import Draft, assess
from linksim.schemes.robust.surrogate import Estimates, Surrogate

# The shares of the relay's budget. The ascent finds more of it sooner than it gets rid of an excess.
_NEUTRALIZING, _USEFUL, _JAMMING = 0.5, 0.25, 0.05
# The share of the base stations' budgets, each with an amplitude of the useful and jamming parts for a relay whose
# paths are too uncertain to be loud. The secrecy rate of perfect transmitters needs only the first.
_LEVELS = ((1.0, 0.1), (0.03, 0.05), (0.001, 0.03))
# The part of a signal that the error in f spreads over the relay's inputs starts at most this far above their noise.
_MOST_UNKNOWN = 8.0


def shares(members: BoolArray) -> FloatArray:
    """(K + 1, M): each subcarrier's budgets, if all subcarriers had as many members and the users took turns."""
    budgets = np.ones((len(members) + 1, members.shape[1]))
    budgets[:-1] = len(members) / np.maximum(members.sum(axis=0), 1)
    return budgets


def starts(surrogate: Surrogate, able: BoolArray, alone: bool) -> list[Draft]:
    """Drafts with one, two and more of the `able` users, (K,), on each subcarrier. Each adds the best further user.

    If users are to be `alone`, there is a draft for each.
    """
    known = surrogate.known
    users, (_, outputs, count) = len(able), known.g.shape
    reached = (np.arange(len(known.g)) < users) | known.g.any(axis=(1, 2))
    gram = multiply(adjoint(known.g), known.g)
    diagonal(gram)[...] += 1 + known.g_error[reached].sum()
    beams = multiply(invert(gram)[0], adjoint(known.g))
    levels = _LEVELS[:1] if surrogate.goal.plain else _LEVELS
    members, drafts = np.zeros((users, count), bool), []
    for size in range(min(able.sum(), outputs + 1)):
        free = np.argsort(members | ~able[:, None], axis=0, kind="stable")[: able.sum() - size]
        sets = (members | (np.arange(users)[:, None] == user) for user in free)
        trials = [Draft.best([_start(surrogate, beams, each, *level) for level in levels]) for each in sets]
        if alone:
            return trials
        drafts.append(Draft.best(trials))
        members = drafts[-1].powers > 0
    return drafts


def _start(surrogate: Surrogate, beams: ComplexArray, members: BoolArray, level: float, quiet: float) -> Draft:
    """Neutralize the members' cross links, strengthen their own, and jam the eavesdroppers with the relay's noise.

    Column j of `beams`, (A, J, M), reaches antenna j and spares the others, as far as they are known.
    """
    known = surrogate.known
    (users, antennas), inputs = surrogate.goal.listening.shape, len(known.f)
    powers = np.where(members, np.minimum(level * shares(members)[:-1], _MOST_UNKNOWN / (known.f_error + 1e-100)), 0)
    covariance = _relay_input(known, powers)
    inverse = invert(covariance)[0]
    receivers = multiply(adjoint(known.f), inverse)
    receivers *= (members / ((receivers * known.f.swapaxes(0, 1)).real.sum(axis=1) + 1e-100))[:, None]

    # Where neutralizing costs too much, it is done in part if the noise alone is the cause, and else at lower power.
    neutralizing = multiply(beams, multiply(known.h * (0.0 - surrogate.goal.listening.T)[:, :, None], receivers))
    neutralizing *= np.sqrt(_NEUTRALIZING / power(neutralizing).sum(axis=(0, 1)).clip(_NEUTRALIZING))
    powers *= _NEUTRALIZING / _load(neutralizing, covariance).clip(_NEUTRALIZING)
    covariance = _relay_input(known, powers)

    own = diagonal(known.h[:users]) + (multiply(known.g[:users], neutralizing) * known.f.swapaxes(0, 1)).sum(axis=1)
    useful = multiply(beams[:, :users] * np.where(own != 0, own / abs(own), 1), receivers)
    mixing = np.exp(2j * np.pi / inputs * np.outer(np.arange(antennas), np.arange(inputs)))
    jamming = multiply(
        multiply(beams, mixing[:, :, None] * ~np.pad(members, ((0, antennas - users), (0, 0)))[:, None]), inverse
    )
    loud = useful * np.sqrt(_USEFUL / _load(useful, covariance))
    loud += jamming * np.sqrt(_JAMMING / _load(jamming, covariance))
    return Draft.best([assess(surrogate, neutralizing + gain * loud, powers) for gain in (1, quiet)])


def _relay_input(known: Estimates, powers: FloatArray) -> ComplexArray:
    """(B, B, M): the expected covariance of what the relay hears."""
    covariance = multiply(known.f * powers, adjoint(known.f))
    diagonal(covariance)[...] += 1 + (known.f_error * powers).sum(axis=0)
    return covariance


def _load(relay: ComplexArray, covariance: ComplexArray) -> FloatArray:
    """(M,): the relay's power, kept above zero."""
    return (multiply(relay, covariance) * relay.conj()).real.sum(axis=(0, 1)).clip(1e-200)
