"""A passive surface's phases, with the senders and powers, for the highest expected secrecy rate.

Alternating optimization: L-BFGS on the phases, or a local search among those of a few bits, in turn with the search for
senders and powers that `beamforming` uses. docs/methods/beamforming.md has more.
"""

import math
from copy import copy
from itertools import product
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from linksim.errors import InputError
from linksim.model import Channels, Design, PerLink
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, power
from linksim.schemes.arrays.ascent import ascend
from linksim.schemes.arrays.beams import Steering, arrays, check_rule
from linksim.schemes.arrays.objective import TINY, Draft, Problem, assess, by_channels
from linksim.schemes.arrays.senders import search, sender_sets
from linksim.schemes.solvers.uncertainty import CsiError, error_variances
from linksim.schemes.solvers.utility import Utility, check_evms

MOST_PHASE_BITS = 16
# With up to this many elements the objective is rugged and cheap, so the best of many draws are starts too.
_FEW_ELEMENTS = 16
# All settings are tried if those times M T are no more than this. Otherwise an eighth as many are drawn.
_POOL = 2**16
# The best of them, up to this many, get power control before they are ranked, if those times M stay within the second.
_LEADERS, _LEADERS_SIZE = 32, 1024
# Up to this many subcarriers times elements a step costs little more than NumPy's calls, so L-BFGS takes more.
_CHEAP = 2**13
# ADMM's α and λ, its steps, and the most gains and subcarriers that it nulls.
_PULL, _RIDGES, _ADMM_STEPS, _NULLS, _NULLED_SUBCARRIERS = 0.3, np.array([1, 100]), 50, 100, 24
# The local search weighs this many changes of one element at a time.
_MOVES = 32


class _Found(NamedTuple):
    """Phases (N,), beams (M, K, T), powers (K, M) in units of the budgets' means, and their worth in nat."""

    phases: FloatArray
    beams: ComplexArray
    powers: FloatArray
    value: float


def surface(
    channels: Channels,
    tx_power: FloatArray,
    relay_power: float,
    *,
    phase_bits: float = math.inf,
    beams: str = "slnr",
    csi_error: CsiError = 0.0,
    evm: float = 0.0,
    objective: str = "secrecy-rate",
    max_bits: float = 10,
    target_failure: float = 0.01,
) -> Design:
    """Maximize the expected sum secrecy rate over one phase for each element, the senders and the powers.

    The result is a local optimum.

    Args:
        channels: the estimates, with the surface's elements in place of the relay's antennas.
        tx_power: (K,).
        relay_power: not used.
        phase_bits: the phases are multiples of 2π / 2^phase_bits; inf leaves them free.
        beams: the rule of base stations with several antennas, applied to the direct and reflected paths together.
        csi_error, evm, objective, max_bits, target_failure: as in `beamforming`.
    """
    check_phase_bits(phase_bits)
    check_rule(beams)
    check_evms(evm, 0.0)
    errors, unit = error_variances(csi_error, channels), tx_power / channels.subcarriers
    utility = Utility.of(channels, objective, max_bits, target_failure, errors)
    patterns = sender_sets(tx_power > 0)[..., None].repeat(channels.subcarriers, axis=2).astype(float)
    found = _search(_Cascade(channels, unit, errors, beams, evm, utility), patterns, phase_bits)
    best = max(found, key=lambda each: each.value)
    return Design.from_phases(best.phases % (2 * np.pi), best.powers.T * unit).with_directions(best.beams)


def check_phase_bits(bits: float) -> None:
    """Raise `InputError` unless an element can have that many bits."""
    if isinstance(bits, bool) or not isinstance(bits, Real) or bits not in (*range(1, MOST_PHASE_BITS + 1), math.inf):
        raise InputError(f"phase_bits is {bits!r}. Give a whole number from 1 to {MOST_PHASE_BITS}, or inf.")


class _Cascade:
    """The objective as a function of the composite channels h + g diag(x) f, for the elements' coefficients x.

    The N products are in single precision, which halves the search's time and resolves nulls of 120 dB.
    """

    def __init__(
        self, channels: Channels, unit: FloatArray, errors: PerLink, rule: str, evm: float, utility: Utility
    ) -> None:
        f, g = arrays(channels, channels.f), channels.all_g
        into, out = power(f).mean(axis=(0, 3)), power(g).mean(axis=0)
        self._variance = (errors.h + errors.g @ (into + errors.f) + out @ errors.f) * unit
        self.direct = arrays(channels, channels.all_h) * np.sqrt(unit)[:, None]
        scales = np.sqrt(into.max(axis=0)) + TINY, np.sqrt(out.max()) + TINY
        self._scale = (scales[0] * scales[1] * np.sqrt(unit))[:, None]
        self._f = np.ascontiguousarray((f / scales[0][:, None]).reshape(*f.shape[:2], -1).mT, np.complex64)
        self._g = np.ascontiguousarray(g / scales[1], np.complex64)
        self._listening, self._rule, self._evm, self._utility = channels.listening, rule, evm, utility
        self.elements = channels.antennas

    def without_eavesdroppers(self) -> "_Cascade":
        """A copy in which nobody listens."""
        other = copy(self)
        other._listening = np.zeros_like(self._listening)
        return other

    def reflect(self, coefficients: ComplexArray, elements: slice | list[int] = slice(None)) -> ComplexArray:
        """(C, M, R, K, T): what these elements add with each of C rows of coefficients."""
        paths = (self._g[..., elements] * coefficients.astype(np.complex64)[:, None, None]) @ self._f[..., elements].mT
        return paths.reshape(-1, *self.direct.shape) * self._scale

    def composite(self, phases: FloatArray) -> ComplexArray:
        """(C, M, R, K, T), for C rows of phases."""
        return self.direct + self.reflect(np.exp(1j * phases))

    def pose(self, h: ComplexArray) -> tuple[Problem, ComplexArray, Steering | None]:
        """The problem of composite channels, and the rule's beams for them, (T, K, C, M)."""
        problem = Problem.of(h, self._variance, self._listening, self._evm, self._utility)
        if h.shape[4] == 1:
            return problem, np.ones(problem.h.shape[1:], complex), None
        steering = Steering(self._rule, h.reshape(-1, *h.shape[2:]), self._variance, self._listening)
        return problem, steering.beams.T.reshape(problem.h.shape[1:]), steering

    def leaks(self, phases: FloatArray, senders: BoolArray) -> tuple[ComplexArray, ComplexArray]:
        """A and b, for which A x + b are the senders' gains at their eavesdroppers on a few subcarriers."""
        users, rows = np.nonzero(self._listening & senders[:, None])
        count = min(len(self.direct), _NULLED_SUBCARRIERS, _NULLS // max(len(rows), 1) or 1)
        m = ((np.arange(count) * (len(self.direct) - 1)) // max(count - 1, 1))[:, None]
        beams = self.pose(self.composite(phases[None]))[1][:, :, 0].T[m[:, 0]]
        f = self._f[m[:, 0]].reshape(*beams.shape, -1)
        arriving = np.einsum("mktn,mkt->mkn", f, beams * self._scale)
        direct = (self.direct[m, rows, users] * beams[:, users]).sum(axis=2)
        return (self._g[m, rows] * arriving[:, users]).reshape(-1, self.elements), direct.ravel()

    def worth(self, h: ComplexArray, patterns: FloatArray, steps: int = 0) -> FloatArray:
        """(C,): that of composite channels, if each subcarrier takes the best of some patterns of powers, (K, M)."""
        problem, beams, _ = self.pose(h)
        found = (ascend(problem, _draft(beams, powers), steps, steer=False) for powers in patterns)
        return np.max([each.value.clip(0).sum(axis=0) for each in found], axis=0).sum(axis=1)

    def slope(self, coefficients: ComplexArray, powers: FloatArray) -> tuple[float, ComplexArray]:
        """The worth, and its derivative by the coefficients' conjugates."""
        problem, beams, steering = self.pose(self.direct + self.reflect(coefficients[None]))
        reading = assess(problem, draft := _draft(beams, powers))
        by_links, by_beams = by_channels(problem, draft, reading, self._evm)
        by_h = by_links[:, :, :, 0].transpose(3, 0, 2, 1)
        if steering:
            by_h = by_h + steering.pull_back(by_beams[:, :, 0].T)
        weights = (by_h.conj() * self._scale).reshape(*by_h.shape[:2], -1)
        size = abs(weights).max() + TINY
        through = (weights / size).astype(np.complex64) @ self._f
        through *= self._g
        return float(reading.value.sum()), through.sum(axis=(0, 1)).conj().astype(complex) * size


def _draft(beams: ComplexArray, powers: FloatArray) -> Draft:
    return Draft(beams, np.multiply.outer([1.0, 0.0], powers[:, None].repeat(beams.shape[2], axis=1)))


def _search(cascade: _Cascade, patterns: FloatArray, bits: float) -> list[_Found]:
    """Local optima from several starts. `patterns`, (sets, K, M), has even powers for each set of senders."""
    step, elements, few = 2 * np.pi / 2**bits, cascade.elements, cascade.elements <= _FEW_ELEMENTS
    draws = max(_POOL // cascade.direct[:, 0, 0].size, 1)

    def improved(starts: list[FloatArray], step: float, count: int) -> list[_Found]:
        return [_alternate(cascade, phases, step) for phases in _best(cascade, np.vstack(starts), patterns, count)]

    if bits * elements <= np.log2(draws):
        return improved([step * np.array(list(product(range(round(2**bits)), repeat=elements)))], step, 3)
    pool = np.random.default_rng(0).uniform(0, 2 * np.pi, (math.ceil(draws / 8) if few else 0, elements))
    found = improved([_starts(cascade, patterns, 0.0), pool], 0.0, 3 if few else 1 if step else 2)
    if not step:
        return found
    starts = [_starts(cascade, patterns, step), _rounded(pool, step)]
    if few:  # a local search in which the senders may change with each move
        starts += [_flip(cascade, phases, patterns, step) for phases in _best(cascade, starts[1], patterns, 6)]
    rounded = [_alternate(cascade, _rounded(each.phases, step), step) for each in found]
    return rounded + improved(starts, step, 5 if few else 1)


def _starts(cascade: _Cascade, patterns: FloatArray, step: float) -> FloatArray:
    """Three settings for each pattern of powers.

    One does most, to first order, for a surface that hardly reflects: for one flat link it is the best. The others
    focus on the senders' UEs and null their leakage.
    """
    dim, starts = np.full(cascade.elements, 1e-9 + 0j), []
    unheard, focused = cascade.without_eavesdroppers(), {}
    for powers in patterns:  # each user comes alone first
        senders = np.flatnonzero(powers[:, 0])
        if len(senders) == 1:
            focused[senders[0]] = np.sign(unheard.slope(np.sign(unheard.slope(dim, powers)[1]), powers)[1])
        focus = np.mean([focused[user] for user in senders], axis=0) * np.sqrt(len(senders))
        starts += [np.angle(cascade.slope(dim, powers)[1]), *_nulling(cascade, focus, powers[:, 0] > 0, step)]
    return _rounded(np.array(starts), step)


def _nulling(cascade: _Cascade, focus: ComplexArray, senders: BoolArray, step: float) -> FloatArray:
    """(2, N): phases near a `focus` x₀ with a deep and a shallow null of the leakage A x + b.

    L-BFGS would find nulls far too slowly. ADMM minimizes |A x + b|² / 2λ − α Re x₀ᴴ x over the allowed coefficients.
    """
    paths, direct = cascade.leaks(np.angle(focus), senders)
    strengths, modes = np.linalg.eigh(paths @ paths.conj().T)
    modes, strengths = modes[:, strengths > 1e-2].conj().T, strengths[strengths > 1e-2, None]
    paths, direct = modes @ paths, modes @ direct[:, None]
    pull, back = _PULL * focus[:, None], paths.conj().T
    free, dual = np.sign(pull), np.zeros((len(pull), len(_RIDGES)), complex)
    for iteration in range(_ADMM_STEPS):
        free = free - back @ ((paths @ free + direct) / (strengths + _RIDGES))
        allowed = np.sign(free + dual + pull)
        if step and 2 * iteration > _ADMM_STEPS:
            allowed = np.exp(1j * _rounded(np.angle(allowed), step))
        dual += free - allowed
        free = allowed - dual
    return np.angle(allowed.T)


def _rounded(phases: FloatArray, step: float) -> FloatArray:
    return (phases / step).round() * step if step else phases


def _climb(cascade: _Cascade, phases: FloatArray, powers: FloatArray, steps: int) -> FloatArray:
    """Better phases for fixed powers, by L-BFGS. Its first step has unit length, here a third of a radian each."""
    stride = np.sqrt(len(phases)) / 3

    def loss(position: FloatArray) -> tuple[float, FloatArray]:
        coefficients = np.exp(1j * (phases + stride * position))
        value, slope = cascade.slope(coefficients, powers)
        return -value, 2 * stride * (slope.conj() * coefficients).imag

    steps *= 1 if powers.shape[1] * len(phases) > _CHEAP else 3
    options = {"maxfun": steps, "maxls": 8, "ftol": 1e-6, "gtol": 0}
    return phases + stride * minimize(loss, np.zeros(len(phases)), jac=True, method="L-BFGS-B", options=options).x


def _flip(cascade: _Cascade, phases: FloatArray, patterns: FloatArray, step: float) -> FloatArray:
    """Better phases among the multiples of `step`, by a local search for the `worth` of some patterns of powers.

    The derivative ranks all moves of one element to a neighbouring phase. Each round then weighs the first few moves
    one by one, and the first 2, 4, 8, … together.
    """
    turns = np.array([[step], [-step]])[: 1 + (step < 3)]
    for _ in range(20):
        coefficients = np.exp(1j * phases)
        changes = coefficients * (np.exp(1j * turns) - 1)
        hopes = (cascade.slope(coefficients, patterns[-1])[1].conj() * changes).real
        order = np.argsort(-hopes, axis=None)
        ways, elements = np.unravel_index(order[:_MOVES], hopes.shape)
        singles = np.zeros((len(ways) + 1, len(phases)))
        singles[range(1, len(ways) + 1), elements] = turns[ways, 0]
        ranks = (-hopes.max(axis=0)).argsort().argsort()
        groups = turns[hopes.argmax(axis=0), 0] * (ranks < 2 ** np.arange(1, np.log2(len(phases)))[:, None])
        now, trials = cascade.composite(phases[None]), []
        for moves in (singles, *groups[:, None]):
            moved = np.flatnonzero(moves.any(axis=0)).tolist()
            trials.append(now + cascade.reflect(coefficients[moved] * (np.exp(1j * moves[:, moved]) - 1), moved))
        values = cascade.worth(np.concatenate(trials), patterns)
        if not values.max() > values[0] * (1 + 1e-4):
            break
        phases = phases + np.vstack([singles, groups])[values.argmax()]
    return _rounded(phases, step)


def _alternate(cascade: _Cascade, phases: FloatArray, step: float) -> _Found:
    """Improve the senders with their powers and the phases in turn, while that gains."""
    best = _allocate(cascade, phases)
    for _ in range(3):
        if not best.powers.any():
            break
        phases = _flip(cascade, phases, best.powers[None], step) if step else _climb(cascade, phases, best.powers, 15)
        if np.array_equal(phases, best.phases):
            break
        before, best = best.value, max(best, _allocate(cascade, phases), key=lambda each: each.value)
        if best.value < 1.01 * before:
            break
    return best


def _allocate(cascade: _Cascade, phases: FloatArray) -> _Found:
    problem, beams, _ = cascade.pose(cascade.composite(phases[None]))
    found = search(problem, beams).result
    return _Found(phases, beams[:, :, 0].T, found.draft.powers[0, :, 0], float(found.totals[0]))


def _best(cascade: _Cascade, phases: FloatArray, patterns: FloatArray, count: int) -> FloatArray:
    """The `count` most promising rows of phases. Where that is cheap, the leaders get power control first."""
    phases = np.unique(phases, axis=0)
    leaders = min(_LEADERS, _LEADERS_SIZE // len(cascade.direct)) * (cascade.elements <= _FEW_ELEMENTS)
    for kept, steps in ((leaders, 0), (count, 8)) if leaders > count else ((count, 0),):
        batches = np.array_split(phases, min(len(phases), -(-len(phases) * cascade.direct.size // 2**14)))
        values = np.concatenate([cascade.worth(cascade.composite(batch), patterns, steps) for batch in batches])
        phases = phases[np.argsort(-values, kind="stable")[:kept]]
    return phases
