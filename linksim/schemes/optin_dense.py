"""The paper's Algorithm 2 with full matrices T and P, so that the relay may move signals between subcarriers.

Every step in T along the gradient of Q2′ is followed by an exact solution of Q1. That solution's Lagrange multiplier of
the relay's budget is the λ for which the paper gives no rule. With it, the gradient of the Lagrangian is that of Q1's
optimal rate (the envelope theorem), so L-BFGS can choose the steps, and none needs to be pulled back into the budget.
"""

from dataclasses import dataclass

import numpy as np

from linksim.errors import InputError
from linksim.model import Channels, Design, evaluate
from linksim.model.dense_link import DenseLink
from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.numerics.noise import complex_normal
from linksim.schemes.dense.filling import fill
from linksim.schemes.dense.q2 import Q2Terms, diagonal_blocks, hermitian
from linksim.schemes.optin import optin
from linksim.schemes.solvers.neutralization import check_antennas, most_further_antennas

_MAX_SUBCARRIERS = 32
_MAX_STREAMS = 128
_MAX_ORDER = 512  # of R

_MAX_ROUNDS = 4
_MAX_EVALUATIONS = 300  # in one round
_NUDGE = 0.01  # about the share of the rate that the start gives up to couple the subcarriers
_LEAST_GAIN = 1e-6  # relative; for less, the simpler design is kept
_NO_LEAKAGE = 1e-14  # relative to the rate; this much is rounding
_SPENT = 1 - 1e-9  # the share of the relay's budget that is planned with, so that rounding stays within it


def check_size(users: int, subcarriers: int, antennas: int, eve_antennas: int = 0) -> None:
    """Raise `InputError` if `optin_dense` cannot handle these sizes."""
    if eve_antennas:
        raise InputError(
            "optin-dense neutralizes at the UEs' first antennas alone, and cannot be told of further eavesdropping "
            "antennas. Use 'optin' or 'joint', or leave it untold, as with eavesdroppers.csi = 'none'."
        )
    check_antennas("optin-dense", users, antennas)
    most = min(_MAX_SUBCARRIERS, _MAX_STREAMS // users, _MAX_ORDER // antennas)
    if subcarriers > most:
        raise InputError(
            f"optin-dense is limited to {most} subcarriers with {users} users and {antennas} relay antennas, and there "
            f"are {subcarriers}. Use 'optin' or 'joint', whose work is linear in the number of subcarriers."
        )


def optin_dense(channels: Channels, tx_power: FloatArray, relay_power: float) -> Design:
    """A zero-leakage design that may couple subcarriers, and is never below `optin`, from which it starts.

    The first round neutralizes all that the users could send. Each later round neutralizes only the streams that are
    still on, and confines the precoders to their span, so that no stream can come back and leak. Where the channels are
    too degenerate for problem Q2′, or nothing is gained, the result is `optin`'s design.
    """
    check_size(channels.users, channels.subcarriers, channels.antennas, most_further_antennas(channels))
    best = optin(channels, tx_power=tx_power, relay_power=relay_power)
    best_rate = evaluate(channels, best).secrecy.sum()
    if best_rate == 0:
        return best
    span = np.tile(np.eye(channels.subcarriers, dtype=complex), (channels.users, 1, 1))
    for _ in range(_MAX_ROUNDS):
        candidate = _improve(channels, best, span, tx_power, _SPENT * relay_power)
        rates = evaluate(channels, candidate)
        rate = rates.secrecy.sum()
        safe = rates.leakage.sum() <= _NO_LEAKAGE * rate and rates.relay_power <= relay_power
        if safe and rate > (1 + _LEAST_GAIN) * best_rate:
            best, best_rate = candidate, rate
        if np.count_nonzero(best.powers) == span.any(axis=1).sum():
            break
        span = _span(best.precoders())
    return best


def _span(precoders: ComplexArray) -> ComplexArray:
    """(K, M, M): for each user, an orthonormal basis of its streams, padded with zero columns."""
    span = np.zeros_like(precoders)
    for basis, precoder in zip(span, precoders, strict=True):
        streams = precoder[:, precoder.any(axis=0)]
        basis[:, : streams.shape[1]] = np.linalg.qr(streams)[0]
    return span


def _improve(channels: Channels, start: Design, span: ComplexArray, tx_power: FloatArray, relay_power: float) -> Design:
    """One round of ascent from `start`, with precoders in `span`. It returns `start` if Q2′ cannot be posed there."""
    try:
        ascent = _Ascent(Q2Terms(channels, span), tx_power, relay_power)
    except InputError:
        return start
    link = DenseLink.of(channels.h, channels.f, channels.g, start.relay_matrix(), span, 1.0)
    end = ascent.climb(np.einsum("kkab->kab", link.gain))
    return start if end is None else Design.from_matrices(ascent.terms.relay_matrix(end.t), span @ end.precoders)


@dataclass(frozen=True, eq=False)
class _Solution:
    """A T with its solution of Q1: precoders within the span, the rate in bit, and the multiplier of relay power."""

    t: ComplexArray
    precoders: ComplexArray
    rate: float
    multiplier: float

    @property
    def covariance(self) -> ComplexArray:
        return self.precoders @ hermitian(self.precoders)


class _Ascent:
    """Maximizes Q1's optimal rate over T."""

    def __init__(self, terms: Q2Terms, tx_power: FloatArray, relay_power: float) -> None:
        self.terms, self._tx_power, self._relay_power = terms, tx_power, relay_power
        self._multipliers: FloatArray | None = None

    def climb(self, t: ComplexArray) -> _Solution | None:
        """The local maximum reached from near `t`, or None if forwarded noise alone uses up the budget there."""
        from scipy.optimize import minimize

        start = self._solve(t)
        if start is None or start.rate == 0:
            return None
        scale = self._step_scale(start)

        def moved(step: FloatArray) -> _Solution | None:
            return self._solve(t + scale * step.view(complex).reshape(t.shape))

        def loss(step: FloatArray) -> tuple[float, FloatArray]:
            solution = moved(step)
            if solution is None:
                return 0.0, np.zeros_like(step)
            gradient = self.terms.gradient(solution.t, solution.multiplier, solution.covariance)
            return -solution.rate / start.rate, (-2 / start.rate * scale * gradient).ravel().view(float)

        # The gradient at a block-diagonal design is block-diagonal. A fixed, irregular nudge breaks that symmetry.
        nudge = np.sqrt(_NUDGE / t.size) * complex_normal(np.random.default_rng(0), (t.size,))
        options = {"maxfun": _MAX_EVALUATIONS, "maxcor": 20, "ftol": 1e-10, "gtol": 1e-9}
        return moved(minimize(loss, nudge.view(float), jac=True, method="L-BFGS-B", options=options).x)

    def _solve(self, t: ComplexArray) -> _Solution | None:
        w, x, noise_power = self.terms.q1(t)
        budget = self._relay_power - noise_power
        if not budget > 0:
            return None
        filling = fill(w, x, self._tx_power, budget, self._multipliers)
        self._multipliers = filling.multipliers
        sinr = np.einsum("kms,kms->ks", filling.precoders.conj(), w @ filling.precoders).real
        return _Solution(
            t, filling.precoders, np.log1p(sinr).sum() / np.log(2), filling.multipliers[-1] / budget / np.log(2)
        )

    def _step_scale(self, solution: _Solution) -> FloatArray:
        """(K, M, M): the change in each entry of T that would cost about the whole rate, by the Lagrangian's curvature.

        Steps in these units suit entries of any size, and do not depend on the units of the channels.
        """
        terms, t = self.terms, solution.t
        inputs = np.einsum("kmm->km", diagonal_blocks(terms.noise_gram, len(t)) + solution.covariance).real
        received = np.einsum("kmm->km", terms.noise(t) + t @ solution.covariance @ hermitian(t)).real
        # Rough factors: the rate is flat where forwarded noise dominates, and a budget to spare has no multiplier yet.
        multiplier = max(solution.multiplier, 0.02 * solution.rate / self._relay_power)
        outputs = multiplier * terms.cost_gram.diagonal().real.reshape(received.shape) + 0.1 / received
        curvature = outputs[:, :, None] * inputs[:, None, :]
        return np.sqrt(np.divide(solution.rate, curvature, out=np.zeros_like(curvature), where=terms.on))
