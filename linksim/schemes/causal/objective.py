"""The expected secrecy rate of taps and powers, with its gradient and a guess of its curvature.

A derivative by a complex number is that by its conjugate. The rate is in nat for each subcarrier.
"""

import numpy as np

from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.stacks import adjoint, diagonal, multiply
from linksim.schemes.causal.overrun import Overrun
from linksim.schemes.causal.problem import Grid, Task, smear
from linksim.schemes.robust.terms import Moments, expected_terms

# An echo's mean power gain round the loop, at which it costs one nat. It oscillates with about exp(−1 / gain).
_SAFE_LOOP = 0.1


class Objective:
    """A task on a grid.

    Args:
        task: the budgets and the errors.
        grid: the channels.
        overrun: None to ignore the prefix.
        floor: (K,), noise added at each UE, over its own.

    Attributes:
        quiet: (K, 1), the power gain that brings each UE's noise, with its floor, back to 1. The links have it.
        loop: the noise that the relay's whole budget adds at its inputs.
        echo: the variance of each entry of the loop matrix, in the grid's units.
    """

    def __init__(self, task: Task, grid: Grid, overrun: Overrun | None, floor: FloatArray | float = 0.0) -> None:
        tx_unit, relay_unit = task.units
        quiet = np.ones((len(tx_unit), 1)) / (1 + np.reshape(floor, (-1, 1)))
        self.grid, self.overrun, self.quiet = grid, overrun, quiet
        self.h, self.g = grid.h * np.sqrt(quiet)[:, None], grid.g * np.sqrt(quiet)[:, None]
        self.g_alias = grid.g_alias * np.sqrt(quiet)[:, None]
        self.g_alias_adjoint = adjoint(self.g_alias)
        self.f_adjoint, self.g_adjoint = adjoint(grid.f), adjoint(self.g)
        self.basis_adjoint = grid.basis.conj().T.copy()
        self.h_error = (quiet * task.errors.h * tx_unit)[:, :, None]
        self.f_error = (task.errors.f.mean(axis=0) * tx_unit)[:, None]
        self.g_error = quiet * task.errors.g.mean(axis=1, keepdims=True) * relay_unit
        self.loop, self.echo = task.self_interference * task.relay_power, task.echo * relay_unit


class Trial:
    """Taps (N, N + D, L) and powers (K, G), with what they achieve.

    A name that begins with `by_` is the derivative of the merit by the quantity that the rest of it names.

    Attributes:
        value: the secrecy rate, less a penalty where an echo could make the relay oscillate.
        usage: (K + 1,), of the base stations' budgets and of the relay's.
        terms: each stream's part in the secrecy rate.
    """

    def __init__(self, objective: Objective, taps: ComplexArray, powers: FloatArray) -> None:
        self.objective, self.taps, self.powers = objective, taps, powers
        grid = objective.grid
        self._response = (taps.reshape(-1, taps.shape[2]) @ grid.basis).reshape(*taps.shape[:2], -1)
        self.usage = np.append(powers @ grid.shares, self._send())
        self._input_noise = 1 + objective.loop * self.usage[-1]
        self.terms, self._by = expected_terms(self._receive(), np.zeros(len(powers)))
        risk = grid.width * (objective.echo / _SAFE_LOOP) ** 2 * (self._gain @ self._gain)
        self.value = float(self.terms.secrecy.sum(axis=0) @ grid.shares - risk)

    def _send(self) -> float:
        """What leaves the relay at each frequency. Returns the share of its budget, with the loop's steady state."""
        o, grid, n = self.objective, self.objective.grid, len(self.taps)
        gains = power(self._response).sum(axis=0)
        self._gain, self._jamming = gains[:n].sum(axis=0), gains[n:].sum(axis=0)  # ‖R‖² and ‖W‖²
        self._sent = multiply(self._response[:, :n], grid.f)
        self._load = power(self._sent).sum(axis=0) + o.f_error * self._gain  # for each unit of a user's power
        self._spectra = smear(self.powers * (grid.shares / grid.width), grid.symbol) * grid.own  # with sidelobes
        # All but the forwarded noise, and the factor by which one pass through the echo raises it.
        self._output = (self._spectra * self._load).sum(axis=0) + self._jamming + grid.aliased * self._gain
        self._echoed = 1 + o.echo * self._gain
        noise_gain = grid.width * (self._gain @ self._echoed)
        self._margin = 1 - o.loop * noise_gain
        return (grid.width * (self._output @ self._echoed) + noise_gain) / self._margin if self._margin > 0 else np.inf

    def _receive(self) -> Moments:
        """What reaches the UEs. All that is trusted to hurt them, but not to jam, counts as stray noise."""
        o, grid, n = self.objective, self.objective.grid, len(self.taps)
        # The paths to the UEs from the N + D noises, and from their parts beyond the sampled band.
        self._paths, self._aliases = multiply(o.g, self._response), multiply(o.g_alias, self._response)
        self._variances = np.where(np.arange(self.taps.shape[1]) < n, self._input_noise, 1.0)[:, None]
        self._weighted = self._paths * self._variances
        noise = multiply(self._weighted, adjoint(self._paths))
        self._forwarded = power(self._paths[:, :n]).sum(axis=1)
        self._emitted = self._input_noise * self._gain + self._jamming  # all noise that the relay sends

        # What the FFT window smears, what errors in g and the echo let through, and paths beyond the prefix.
        level, aliased = diagonal(noise).real, (power(self._aliases) * self._variances).sum(axis=1)
        stray = smear(grid.density * level + aliased, grid.window) - level
        stray += (o.g_error + o.echo * self._forwarded) * self._emitted
        if o.overrun:
            self._late = o.overrun.direct + (o.overrun.relayed @ self.taps[:, :n].ravel())
            self._overrun = o.quiet * power(self._late).sum(axis=2)
            stray += (self._overrun @ self.usage[:-1])[:, None]

        mean = o.h + multiply(self._paths[:, :n], grid.f)
        self._unknown_input = o.f_error + o.echo * self._load
        independent = o.h_error + o.g_error[:, None] * self._load + self._forwarded[:, None] * self._unknown_input
        zeros = np.zeros_like(stray)
        return Moments(mean, independent, noise, stray, zeros, zeros, self.powers)

    def slopes(self, prices: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """The derivatives of the merit, value − prices · usage, by the taps and by the logarithms of the powers."""
        o, grid, by, n = self.objective, self.objective.grid, self._by, len(self.taps)

        # Back through `_receive`.
        by_stray, by_independent = by.stray * grid.shares, by.independent * grid.shares
        by_paths, by_aliases = self._noise_slopes(by_stray)
        unknown_paths = o.g_error + o.echo * self._forwarded
        by_emitted = (by_stray * unknown_paths).sum(axis=0)
        self._relay_price = self._output_price(prices[-1], by_paths, by_aliases, by_emitted)
        by_forwarded = (by_independent * self._unknown_input).sum(axis=1) + o.echo * self._emitted * by_stray
        by_paths[:, :n] += multiply(by.mean * grid.shares, o.f_adjoint) + by_forwarded[:, None] * self._paths[:, :n]
        by_response = multiply(o.g_adjoint, by_paths) + multiply(o.g_alias_adjoint, by_aliases)

        # Back through `_send`.
        by_output = -self._relay_price * self._echoed
        by_load = (by_independent * unknown_paths[:, None]).sum(axis=0) + by_output * self._spectra
        by_gain = (o.f_error * by_load).sum(axis=0) + by_emitted * self._input_noise + by_output * grid.aliased
        by_gain -= self._relay_price * (o.echo * self._output + self._input_noise * (2 * self._echoed - 1))
        by_gain -= 2 * grid.width * (o.echo / _SAFE_LOOP) ** 2 * self._gain
        by_response[:, :n] += multiply(by_load * self._sent, o.f_adjoint) + by_gain * self._response[:, :n]
        by_response[:, n:] += (by_emitted + by_output) * self._response[:, n:]
        by_taps = (by_response.reshape(-1, len(o.basis_adjoint)) @ o.basis_adjoint).reshape(self.taps.shape)
        self._cost = prices[:-1, None] - smear(by_output * self._load * grid.own, grid.symbol) / grid.width

        if o.overrun:
            by_overrun = by_stray.sum(axis=1)
            late = (o.quiet * by_overrun[:, None] * self.usage[:-1])[..., None] * self._late
            by_taps[:, :n] += (late.conj().ravel() @ o.overrun.relayed.reshape(late.size, -1)).conj().reshape(n, n, -1)
            self._cost -= (by_overrun @ self._overrun)[:, None]
        return by_taps, self.powers * grid.shares * (by.powers - self._cost)

    def _noise_slopes(self, by_stray: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """The derivatives by the noises' paths and by their aliases, through the covariance and its smear alone."""
        grid = self.objective.grid
        by_noise, by_level = self._by.noise * grid.shares, smear(by_stray, grid.window)
        diagonal(by_noise)[...] += grid.density * by_level - by_stray
        return multiply(by_noise, self._weighted), by_level[:, None] * self._variances * self._aliases

    def _output_price(
        self, price: float, by_paths: ComplexArray, by_aliases: ComplexArray, by_emitted: FloatArray
    ) -> float:
        """The cost of sending more at one frequency: the budget's price, and the harm of the self-interference."""
        o, n = self.objective, len(self.taps)
        if o.loop:
            harm = np.vdot(self._paths[:, :n], by_paths[:, :n]) + np.vdot(self._aliases[:, :n], by_aliases[:, :n])
            price -= o.loop * (harm.real / self._input_noise + by_emitted @ self._gain)
        return price * o.grid.width / self._margin

    def curvatures(self) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """After `slopes`: Gauss-Newton matrices for the taps that forward and for one noise's, and a diagonal.

        Each frequency has a sum of Kronecker products, so the matrices are Toeplitz in the taps' delays.
        """
        o, grid = self.objective, self.objective.grid
        outputs, inputs = self._kronecker_factors()
        noise = _toeplitz(outputs[-1:], np.ones((1, 1, 1, len(grid.own))), grid.basis)
        risk = 6 * grid.width * (o.echo / _SAFE_LOOP) ** 2 * self._gain
        diagonal(outputs[-1])[...] += risk / inputs[-1, 0, 0]
        forward = _toeplitz(outputs, inputs, grid.basis)
        if o.overrun:
            rows = o.overrun.relayed * np.sqrt(o.quiet * abs(self._by.stray) @ grid.shares)[:, None, None, None]
            rows = rows.reshape(-1, len(forward))
            forward += rows.conj().T @ rows
        of_powers = self.powers * grid.shares * (abs(self._by.powers) + abs(self._cost))
        return forward, noise, of_powers

    def _kronecker_factors(self) -> tuple[ComplexArray, ComplexArray]:
        """Each (K + 1, N, N, G), for the users and then the noise: the weight of what is sent, and what is heard."""
        o, grid, identity = self.objective, self.objective.grid, np.eye(len(self.taps))[:, :, None]
        weights = self.terms.weights * grid.shares
        weights[:, :-1] *= self.powers
        weights[:, -1] = smear(weights[:, -1], grid.window).clip(0)
        outputs = np.einsum("jik,jack->iack", weights, o.g.conj()[:, :, None] * o.g[:, None])
        outputs[-1] += multiply(o.g_alias_adjoint * weights[:, -1], o.g_alias)
        unknown = (weights * o.g_error[:, None]).sum(axis=0)
        spent = abs(self._relay_price) * np.vstack([self._spectra.clip(0), np.ones(len(grid.own))])
        outputs += identity * (unknown + spent)[:, None, None]
        signals = o.f_adjoint[:, :, None] * grid.f.swapaxes(0, 1)[:, None]
        signals += identity * self._unknown_input[:, None, None]
        return outputs, np.concatenate([signals, [identity * (self._input_noise + grid.aliased)]])


def _toeplitz(outputs: ComplexArray, inputs: ComplexArray, basis: ComplexArray) -> ComplexArray:
    """The form in taps (A, B, L) that is Σ outputs ⊗ inputs at each frequency: (terms, A, A, G), (terms, B, B, G).

    Each lag is one product of matrices, so that no frequency's Kronecker product is ever stored.
    """
    (_, a, _, _), (_, b, _, _), length = outputs.shape, inputs.shape, len(basis)
    left, right = outputs.transpose(1, 2, 0, 3), inputs.transpose(1, 2, 0, 3).reshape(b * b, -1)
    form = np.empty((a, b, length, a, b, length), complex)
    for lag in range(length):
        block = (left * (basis[lag].conj() * basis[0])).reshape(a * a, -1) @ right.T
        block, later = block.reshape(a, a, b, b).swapaxes(1, 2), np.arange(lag, length)
        form[:, :, later - lag, :, :, later] = block.transpose(2, 3, 0, 1).conj()
        form[:, :, later, :, :, later - lag] = block
    return form.reshape(a * b * length, -1)
