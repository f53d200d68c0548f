"""An approximate inverse of the Gauss-Newton curvature, for the steep walls that neutralization puts up.

For the relay, that curvature is Σ_i A_i ⊗ p_i f_i f_iᴴ + A_0 ⊗ ν I. Here A_i weighs what the UEs get of input i, and ν
is the relay's noise with the unknown part of the signals. With C = Σ_i p_i f_i f_iᴴ + ν I and v_i = C⁻¹ f_i, the
inverse is taken as Σ_i A_i⁻¹ ⊗ p_i v_i v_iᴴ + A_0⁻¹ ⊗ ν C⁻², which is exact if all A are equal.
"""

from typing import NamedTuple

from linksim.numerics.algebra import ROUNDING, invert, multiply
from linksim.numerics.arrays import kernel
from linksim.numerics.lanes import conj, spread
from linksim.numerics.tiles import Tiles, adjoint, empty, split, tile
from linksim.schemes.robust.surrogate import Estimates, Surrogate


class _Factors(NamedTuple):
    """The parts of that inverse.

    Attributes:
        left: ((K + 1) A, A), p_i A_i⁻¹ for each user and then ν A_0⁻¹.
        right: (B, K + B), the v_i and then C⁻¹.
        amplitudes: (K,), the inverse curvature of each amplitude.
    """

    left: Tiles
    right: Tiles
    amplitudes: Tiles


class Preconditioner:
    """The inverse at the surrogate's position, where the budgets have about the given multipliers."""

    def __init__(self, at: Surrogate, multipliers: Tiles) -> None:
        (count, inputs, users, _), outputs = at.tiled.f.shape, at.known.g.shape[1]
        left = empty(count, (users + 1) * outputs, outputs, dtype=complex)
        right = empty(count, inputs, users + inputs, dtype=complex)
        powers, cost = at.moments.powers, multipliers[:, :-1] + multipliers[:, -1:] * at.paths.load
        self._factors = _Factors(left, right, powers / (at.terms.activity / 2 + 2 * cost * powers + 1e-100))
        self._products = tuple(empty(1, outputs, users + inputs, dtype=complex) for _ in range(2))
        squares = tuple(empty(1, size, size, dtype=complex) for size in (inputs, outputs))
        weights = at.terms.weights
        if at.distorted:  # a base station's distortion comes in with its signal, and counts as noise
            noise, weights = at.distortion[:, :-1] + 1e-100, weights.copy()
            share, powers = (noise / (powers + noise))[:, None], powers + noise
            weights[:, :, :-1] += share * (weights[:, :, -1:] - weights[:, :, :-1])
        _factorize(at.tiled, powers, weights, multipliers, squares, self._factors)

    def apply(self, gradient: Tiles, natural: Tiles) -> None:
        """Set `natural` to the inverse times `gradient`."""
        _apply(self._factors, gradient, self._products, natural)


@kernel
def _factorize(
    estimates: Estimates,
    all_powers: Tiles,
    all_weights: Tiles,
    multipliers: Tiles,
    squares: tuple[Tiles, ...],
    factors: _Factors,
) -> None:
    heard, curvature = tile(squares, 0)
    for t in range(len(all_powers)):
        known, powers, weights, out = tile(estimates, t), tile(all_powers, t), tile(all_weights, t), tile(factors, t)
        users, outputs, inputs = known.f.columns, known.g.columns, known.f.rows
        noise = spread(1.0)
        for i in range(users):
            noise += known.f_error[i] * powers[i]
        for b in range(inputs):
            for c in range(inputs):
                heard[b, c] = 0.0
                for i in range(users):
                    heard[b, c] += powers[i] * known.f[b, i] * conj(known.f[c, i])
            heard[b, b] += noise
        invert(heard, ROUNDING)
        for b in range(inputs):
            for c in range(inputs):
                out.right[b, users + c] = heard[b, c]
            for i in range(users):
                total = spread(0j)
                for c in range(inputs):
                    total += heard[b, c] * known.f[c, i]
                out.right[b, i] = total

        for i in range(users + 1):
            for a in range(outputs):
                for c in range(outputs):
                    curvature[a, c] = 0.0
                curvature[a, a] = tile(multipliers, t)[users]
            for j in range(known.g.rows):
                weight = weights[j, i]
                if i == users:
                    for k in range(users):
                        weight += weights[j, k] * known.f_error[k] * powers[k]
                    weight = weight / noise
                for a in range(outputs):
                    for c in range(outputs):
                        curvature[a, c] += weight * conj(known.g[j, a]) * known.g[j, c]
                    curvature[a, a] += weight * known.g_error[j]
            invert(curvature, ROUNDING)
            strength = powers[i] if i < users else noise
            for a in range(outputs):
                for c in range(outputs):
                    out.left[i * outputs + a, c] = strength * curvature[a, c]


@kernel
def _apply(factors: _Factors, gradient: Tiles, products: tuple[Tiles, ...], natural: Tiles) -> None:
    seen, solved = tile(products, 0)
    for t in range(len(gradient)):
        left, right, scales = tile(factors, t)
        users, outputs = scales.rows, left.columns
        by_relay, by_amplitudes = split(tile(gradient, t), outputs, right.rows)
        relay, amplitudes = split(tile(natural, t), outputs, right.rows)
        multiply(by_relay, right, seen, 0.0)
        for i in range(right.columns):
            for a in range(outputs):
                total = spread(0j)
                for c in range(outputs):
                    total += left[min(i, users) * outputs + a, c] * seen[c, i]
                solved[a, i] = total
        multiply(solved, adjoint(right), relay, 0.0)
        for i in range(users):
            amplitudes[i] = scales[i] * by_amplitudes[i]
