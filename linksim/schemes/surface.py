"""A passive surface's phases, with the senders and powers, for the highest expected secrecy rate.

Alternating optimization: L-BFGS on the phases, or a local search among those of a few bits, in turn with the search for
senders and powers that `beamforming` uses. docs/methods/beamforming.md has more.
"""

import math
from itertools import product
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from linksim.errors import InputError
from linksim.model import Channels, Design, PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.schemes.arrays.beams import Steering, arrays, check_rule
from linksim.schemes.arrays.objective import TINY, Draft, Problem, assess, by_channels
from linksim.schemes.arrays.senders import search
from linksim.schemes.solvers.uncertainty import CsiError, error_variances
from linksim.schemes.solvers.utility import Utility, check_range

MOST_PHASE_BITS = 16
# With up to this many elements the objective is rugged and cheap, so the best of many draws are starts too.
_FEW_ELEMENTS = 32
# Those draws times the subcarriers, and how many of them go on.
_POOL, _FINALISTS = 2**14, 4
# Up to this many subcarriers times elements a step costs little more than NumPy's calls, so L-BFGS takes more.
_CHEAP = 2**13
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
    check_range("evm", evm, 0, 1, "a fraction, such as 0.035 for 3.5 %")
    utility, unit = Utility.of(channels, objective, max_bits, target_failure), tx_power / channels.subcarriers
    cascade = _Cascade(channels, unit, error_variances(csi_error, channels), beams, evm, utility)
    step, few = 2 * np.pi / 2**phase_bits, channels.antennas <= _FEW_ELEMENTS
    # Each user alone, and all together.
    patterns = np.unique(np.vstack([np.eye(channels.users), np.ones(channels.users)]) * (tx_power > 0), axis=0)
    patterns = patterns[patterns.any(axis=1) | (len(patterns) == 1), :, None].repeat(channels.subcarriers, axis=2)

    starts = np.array([_start(cascade, powers) for powers in patterns])
    finalists = _best(cascade, starts, patterns, _FINALISTS if few else 2)
    found = [_alternate(cascade, phases, 0.0) for phases in finalists]
    if step:
        found = [_alternate(cascade, (each.phases / step).round() * step, step) for each in found]
    if few:
        pool = _pool(channels.antennas, step, max(_POOL // channels.subcarriers // channels.station_antennas, 1))
        found += [_alternate(cascade, phases, step) for phases in _best(cascade, pool, patterns, _FINALISTS)]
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

    def worth(self, h: ComplexArray, patterns: FloatArray) -> FloatArray:
        """(C,): that of composite channels, if each subcarrier takes the best of some patterns of powers, (K, M)."""
        problem, beams, _ = self.pose(h)
        values = [assess(problem, _draft(beams, powers)).value.clip(0).sum(axis=0) for powers in patterns]
        return np.max(values, axis=0).sum(axis=1)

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


def _start(cascade: _Cascade, powers: FloatArray) -> FloatArray:
    """Good phases for a pattern of powers.

    They begin as those that do most, to first order, for a surface that hardly reflects: for a flat link, the best.
    Where users share the band, the first deep null would stall the ascent, so their powers rise from the noise in
    stages, as in a penalty method.
    """
    phases = np.angle(cascade.slope(np.full(cascade.elements, 1e-9 + 0j), powers)[1])
    snr = 1 + power(cascade.composite(np.zeros((1, cascade.elements)))).mean()
    stages = min(math.ceil(math.log(snr, 30)), 4) if powers[:, 0].sum() > 1 else 0
    for level in np.geomspace(1 / snr, 1, stages + 1)[:-1]:
        phases = _climb(cascade, phases, level * powers, 10)
    return _climb(cascade, phases, powers, 15 if stages else 5)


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


def _flip(cascade: _Cascade, phases: FloatArray, powers: FloatArray, step: float) -> FloatArray:
    """Better phases among the multiples of `step`, by a local search.

    The derivative ranks all moves of one element to a neighbouring phase. Each round then weighs the first few moves
    one by one, and the first 2, 4, 8, … together.
    """
    turns = np.array([[step], [-step]])[: 1 + (step < 3)]
    for _ in range(20):
        coefficients = np.exp(1j * phases)
        changes = coefficients * (np.exp(1j * turns) - 1)
        hopes = (cascade.slope(coefficients, powers)[1].conj() * changes).real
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
        values = cascade.worth(np.concatenate(trials), powers[None])
        if not values.max() > values[0] * (1 + 1e-4):
            break
        phases = phases + np.vstack([singles, groups])[values.argmax()]
    return (phases / step).round() * step


def _alternate(cascade: _Cascade, phases: FloatArray, step: float) -> _Found:
    """Improve the senders with their powers and the phases in turn, while that gains."""
    best = _allocate(cascade, phases)
    for _ in range(3):
        if not best.powers.any():
            break
        phases = _flip(cascade, phases, best.powers, step) if step else _climb(cascade, phases, best.powers, 12)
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
    """The `count` most promising rows of phases."""
    batches = np.array_split(phases, min(len(phases), -(-len(phases) * cascade.direct.size // 2**14)))
    values = np.concatenate([cascade.worth(cascade.composite(batch), patterns) for batch in batches])
    return phases[np.argsort(-values, kind="stable")[:count]]


def _pool(elements: int, step: float, size: int) -> FloatArray:
    """All settings of the surface if there are no more than `size`, or else that many, the same in every call."""
    if step and round(2 * np.pi / step) ** elements <= size:
        return step * np.array(list(product(range(round(2 * np.pi / step)), repeat=elements)))
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (size, elements))
    return (phases / step).round() * step if step else phases
