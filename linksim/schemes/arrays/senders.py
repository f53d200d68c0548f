"""The search over who sends on each subcarrier, and whether the base stations jam there.

A candidate is a set of senders, with or without artificial noise. All candidates are improved on a sample of the
subcarriers, and those that matter on the whole band. Each subcarrier then takes one by dual decomposition, and a last
ascent shares out the budgets.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, IntArray, power
from linksim.schemes.arrays.ascent import Result, ascend, steer_beams
from linksim.schemes.arrays.objective import (
    TINY,
    Draft,
    Noise,
    Problem,
    adjoint,
    assess,
    band_mean,
    covariance,
    multiply,
    typical_paths,
)
from linksim.schemes.solvers.dual_decomposition import choose_candidates

# Up to this many users every set is tried; beyond, each user alone and the strongest 2, 3, … on each subcarrier.
_ALL_SETS = 4
_SAMPLE = 32
# Where the starts at lower power lie: the mean SNR, and the mean distortion over the noise.
_MODERATE_SNR, _QUIET = 100, 0.5
# A candidate matters if it adds this share to what those before it give on the sample.
_MATTERS = 2e-3
# Candidates are improved together while their covariances have no more entries than this, which bounds the memory.
_BATCH = 20_000
# A stream or a noise with less than this share of the mean worth is switched off.
_NEGLIGIBLE = 1e-5


class Choice(NamedTuple):
    """A design for one band, and the UEs that its noise spares, (K, 1, M)."""

    result: Result
    served: BoolArray


class _Candidates(NamedTuple):
    """The senders, (K, C, M), and whether the stations jam, (C,)."""

    served: BoolArray
    noisy: BoolArray


def search(problem: Problem, beams: ComplexArray | None = None) -> Choice:
    """The best design found for one band. With `beams`, (T, K, 1, M), those stay, and there is no artificial noise."""
    steer = beams is None and problem.h.shape[1] > 1
    found = [_polish(problem, *_offer(problem, beams, steer), steer)]
    if problem.distortion is not None:
        # Distortion crosses from one candidate's subcarriers to another's, and far above the noise it leaves the
        # objective flat in the total powers. So a second start ignores it, at powers that keep it below the noise.
        own = np.arange(problem.h.shape[2])
        level = _QUIET / max(problem.distortion[own, own, own].real.mean(), _QUIET)
        quiet = problem._replace(h=problem.h * np.sqrt(level), variance=problem.variance * level, distortion=None)
        draft, served = _offer(quiet, beams, steer)
        found.append(_polish(problem, draft._replace(powers=draft.powers * level), served, steer))
    return max(found, key=lambda choice: choice.result.totals[0])


def _offer(problem: Problem, beams: ComplexArray | None, steer: bool) -> tuple[Draft, BoolArray]:
    """A few drafts with their senders, in which each subcarrier has taken one of the improved candidates."""
    jam, (rows, antennas, users, _, count) = beams is None, problem.h.shape
    if beams is None:
        mask = np.multiply.outer(np.eye(rows), np.ones((1, 1, count), complex)) * problem.listening
        beams = steer_beams(problem.h, mask, 1 + (problem.variance * problem.listening).sum(axis=0))
    candidates, band, small = _candidates(problem, beams, jam), np.arange(count), count <= 2 * _SAMPLE
    # Noise that nothing nulls flattens the objective too, so with one antenna the ascent starts at a moderate SNR.
    level = min(1, _MODERATE_SNR / (power(problem.h).mean() + TINY)) if jam and antennas == 1 else 1
    levels = np.full((2, users, 1, 1), level) / (1 + candidates.noisy[:, None])
    if not small:
        sample = (np.arange(_SAMPLE) * 2 + 1) * count // (2 * _SAMPLE)
        trial = _improve(problem, beams, candidates, sample, 6, steer, levels)
        kept = _that_matter(trial)
        candidates = _Candidates(candidates.served[:, kept], candidates.noisy[kept])
        levels = trial.draft.powers[:, :, kept].mean(axis=-1, keepdims=True)
    offers = _improve(problem, beams, candidates, band, 10 if small else 4 if count > 200 else 8, steer, levels)

    # A small band costs little more than NumPy's calls, so there the best candidate with and without noise goes on too.
    choices = [_choose(offers)]
    for kind in np.unique(candidates.noisy) if small else ():
        choices.append(np.full(count, np.where(candidates.noisy == kind, offers.totals, -np.inf).argmax()))
    chosen = np.unique(choices, axis=0)
    powers = offers.draft.powers[:, :, chosen, band]
    draft = Draft(offers.draft.beams[:, :, chosen, band], powers / band_mean(powers).clip(1))
    return draft, candidates.served[:, chosen, band]


def _polish(problem: Problem, drafts: Draft, served: BoolArray, steer: bool) -> Choice:
    """The best of the drafts after a last ascent."""
    _, number, count = served.shape
    wide = problem.take(np.tile(np.arange(count), (number, 1)))
    noise = _noise(wide, served) if drafts.powers[1].any() else None
    steps, tolerance = (200, 1e-7) if count <= _SAMPLE else (40, 2e-5) if count <= 200 else (12, 3e-4)
    found = ascend(wide, drafts._replace(noise=noise), steps, steer=steer, tolerance=tolerance)
    best = [found.totals.argmax()]
    noise = noise and Noise(noise.covariance[..., best, :], noise.dimensions[:, best])
    draft = Draft(found.draft.beams[:, :, best], found.draft.powers[:, :, best], noise)
    return Choice(_prune(problem, Result(draft, found.value[:, best], found.multipliers[:, best])), served[:, best])


def _prune(problem: Problem, found: Result) -> Result:
    """The design without the streams and the noise that give next to nothing."""
    reading, least = assess(problem, found.draft), _NEGLIGIBLE * found.value.clip(0).mean()
    sends = found.value > least
    jams = (reading.benefit[1] * found.draft.powers[1] > least) & sends.any(axis=0)
    draft = found.draft._replace(powers=found.draft.powers * [sends, jams])
    return Result(draft, assess(problem, draft).value, found.multipliers)


def sender_sets(able: BoolArray) -> BoolArray:
    """(sets, K): every set of the `able` users, or if they are many, each alone and all together."""
    users = np.flatnonzero(able).tolist() or [0]
    sizes = range(1, len(users) + 1) if len(users) <= _ALL_SETS else (1, len(users))
    return np.array([np.isin(range(len(able)), each) for size in sizes for each in combinations(users, size)])


def _candidates(problem: Problem, beams: ComplexArray, jam: bool) -> _Candidates:
    _, antennas, users, _, count = problem.h.shape
    own = np.arange(users)
    heard = (power(multiply(problem.h, beams[:, None])[:, 0]) + problem.variance)[:, :, 0]
    able: BoolArray = heard[own, own].sum(axis=1) > 0
    sets = list(sender_sets(able)[..., None].repeat(count, axis=2))
    if able.sum() > _ALL_SETS:
        merit = heard[own, own] / (1 + (heard * problem.listening[:, :, 0]).sum(axis=0))
        sets += [(-merit).argsort(axis=0).argsort(axis=0) < size for size in range(2, able.sum())]
    # Noise has a chance where it can spare all who are served, or where only one is.
    noisy = [each for each in sets if jam and problem.listening.any() and each[:, 0].sum() < max(antennas, 2)]
    return _Candidates(np.stack(sets + noisy, axis=1), np.arange(len(sets) + len(noisy)) >= len(sets))


def _improve(
    problem: Problem,
    beams: ComplexArray,
    candidates: _Candidates,
    subcarriers: IntArray,
    steps: int,
    steer: bool,
    levels: FloatArray,
) -> Result:
    """Each candidate after an ascent on these subcarriers, from even powers at these `levels`, (2, K, C, 1)."""
    rows, antennas, users = problem.h.shape[:3]
    served, parts = candidates.served[..., subcarriers], []
    size = max(1, _BATCH // (max(rows, antennas) ** 2 * users * len(subcarriers)))
    for noisy in (False, True):
        kind = np.flatnonzero(candidates.noisy == noisy)
        for batch in np.array_split(kind, -(-len(kind) // size)) if len(kind) else ():
            columns, sends = np.tile(subcarriers, (len(batch), 1)), served[:, batch]
            part = problem.take(columns)
            powers = np.array([sends, noisy & (~sends | (antennas > 1))]) * levels[:, :, batch]
            start = Draft(beams[:, :, 0].take(columns, axis=-1), powers, _noise(part, sends) if noisy else None)
            found = ascend(part, start._replace(powers=powers / band_mean(powers).clip(1)), steps, steer=steer)
            parts.append((found.draft.beams, found.draft.powers, found.value, found.multipliers))
    beams, powers, value, multipliers = (np.concatenate(each, axis=-2) for each in zip(*parts, strict=True))
    return Result(Draft(beams, powers), value, multipliers)


def _that_matter(trial: Result) -> IntArray:
    """The candidates that a greedy choice adds, and those that come close to the first."""
    values = trial.value.sum(axis=0)
    kept = [trial.totals.argmax()]
    while True:
        held = values[kept].max(axis=0).clip(0)
        gains = (values - held).clip(0).sum(axis=1)
        if not gains.max() > _MATTERS * held.sum():
            return np.sort(kept)
        kept.append(gains.argmax())


def _choose(offers: Result) -> IntArray:
    """(M,): each subcarrier's candidate, at multipliers that rise as the budgets fill."""
    values, usage = offers.value.sum(axis=0), offers.draft.powers.sum(axis=0)
    count, choice = values.shape[1], values.argmax(axis=0)
    won = usage[:, choice, np.arange(count)]
    worth = count * (won * offers.multipliers[:, choice, 0].clip(0)).sum(axis=1) / (won.sum(axis=1) + TINY)
    stiffness = worth + 1e-3 * values.max(axis=0).clip(0).sum() + TINY
    choose_candidates(values.T.copy(), usage.T.copy() / count, worth, stiffness, -1, choice)
    return choice


def noise_beams(h: ComplexArray, served: BoolArray) -> tuple[ComplexArray, BoolArray]:
    """Orthonormal beams, (T, T, K, C, M), and which of them carry noise, (T, 1, C, M): those that no served UE hears.

    Where a station cannot spare all who are served, it spares the T − 1 whom it reaches best.
    """
    antennas, users = h.shape[1:3]
    spared = np.minimum(served.sum(axis=0), antennas - 1)
    order = np.argsort(-power(h[:users]).sum(axis=1) * served[:, None] - served[:, None], axis=0)[: spared.max()]
    basis = orthonormal_basis(np.take_along_axis(h, order[:, None], axis=0), antennas)
    return basis, np.arange(antennas)[:, None, None, None] >= spared


def _noise(problem: Problem, served: BoolArray) -> Noise:
    basis, used = noise_beams(problem.h, served)
    dimensions = used.sum(axis=0)
    paths = typical_paths(multiply(problem.h, basis), problem.variance) * (used / np.sqrt(dimensions))
    return Noise(covariance(paths), dimensions)


def orthonormal_basis(rows: ComplexArray, size: int) -> ComplexArray:
    """(T, size, …): orthonormal beams, of which row r of `rows`, (R, T, …), hears only the first r + 1.

    This is Householder's QR decomposition, for all matrices at once.
    """
    columns, reflections = adjoint(rows), []
    for k in range(len(rows)):
        normal = columns[k:, k].copy()
        normal[0] += (np.sign(normal[0]) + (normal[0] == 0)) * np.sqrt(power(normal).sum(axis=0))
        normal *= np.sqrt(2 / (power(normal).sum(axis=0) + TINY**3))
        reflections.append(normal[:, None])
        _reflect(reflections[k], columns[k:, k + 1 :])
    basis = np.zeros((len(columns), size, *rows.shape[2:]), complex)
    basis[range(size), range(size)] = 1
    for k in reversed(range(len(rows))):
        _reflect(reflections[k], basis[k:, k:])
    return basis


def _reflect(normal: ComplexArray, columns: ComplexArray) -> None:
    columns -= normal * (normal.conj() * columns).sum(axis=0)
