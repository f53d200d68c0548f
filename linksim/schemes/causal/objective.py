"""The expected secrecy rate of taps and powers, with its gradient and a guess of its curvature.

A derivative by a complex number is that by its conjugate. The rate is in nat for each subcarrier.
"""

import numpy as np

from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.lanes import WIDTH
from linksim.numerics.stacks import adjoint, diagonal, multiply
from linksim.numerics.tiles import from_tiles, to_tiles
from linksim.schemes.causal.noises import Distortions, Jamming
from linksim.schemes.causal.overrun import Overrun
from linksim.schemes.causal.problem import Grid, Task, toeplitz
from linksim.schemes.robust.terms import Moments, Terms, TiledTerms

# An echo's mean power gain round the loop, at which it costs one nat. It oscillates with about exp(−1 / gain).
_SAFE_LOOP = 0.1


class Objective:
    """A task on a grid.

    Args:
        task: the budgets and the errors.
        grid: the channels.
        overrun: None to ignore the cyclic prefix.
        floor: (J,), noise added at each receive antenna, over its own.

    Attributes:
        quiet: (J, 1), the power gain that brings each antenna's noise, with its floor, back to 1. The links have it.
        loop: the noise that the relay's whole budget adds at its inputs.
        echo: the variance of each entry of the loop matrix, in the grid's units.
    """

    def __init__(self, task: Task, grid: Grid, overrun: Overrun | None, floor: FloatArray | float = 0.0) -> None:
        tx_unit, relay_unit = task.units
        quiet = np.ones((len(grid.h), 1)) / (1 + np.reshape(floor, (-1, 1)))
        self.task, self.grid, self.overrun, self.quiet = task, grid, overrun, quiet
        self.h, self.g = grid.h * np.sqrt(quiet)[:, None], grid.g * np.sqrt(quiet)[:, None]
        self.g_alias = grid.g_alias * np.sqrt(quiet)[:, None]
        self.g_alias_adjoint = adjoint(self.g_alias)
        self.f_adjoint, self.g_adjoint = adjoint(grid.f), adjoint(self.g)
        self.basis_adjoint = grid.basis.conj().T.copy()
        self.h_error = (quiet * task.errors.h * tx_unit)[:, :, None]
        self.f_error = (task.errors.f.mean(axis=0) * tx_unit)[:, None]
        self.g_error = quiet * task.errors.g.mean(axis=1, keepdims=True) * relay_unit
        self.loop, self.echo = task.self_interference * task.relay_power, task.echo * relay_unit
        self.listening, self.blind = task.channels.listening, task.blind
        self.in_band, count = grid.shares / grid.width, -(-len(grid.shares) // WIDTH)
        self._tiled, self._no_error = (
            TiledTerms(count, self.listening, task.utility),
            np.zeros((1, len(tx_unit), WIDTH)),
        )

    def terms(self, moments: Moments) -> tuple[Terms, Moments]:
        """The streams' terms, and their sum's derivatives by the moments. The error in f is in `independent`."""
        self._tiled.update(Moments._make(map(to_tiles, moments)), self._no_error)
        terms, by = ([from_tiles(x, len(self.in_band)) for x in xs] for xs in (self._tiled.terms, self._tiled.by))
        return Terms(*terms), Moments(*by)


class Trial:
    """Taps (N, N + D, L) and powers (K, G), with what they achieve.

    A name that begins with `by_` is the derivative of the merit by the quantity that the rest of it names.

    Attributes:
        value: the secrecy rate, less a penalty where an echo could make the relay oscillate.
        usage: (K + 1,), of the base stations' budgets and of the relay's.
        input_noise: the variance at each of the relay's inputs.
        terms: each stream's part in the secrecy rate.
    """

    def __init__(self, objective: Objective, taps: ComplexArray, powers: FloatArray) -> None:
        self.objective, self.taps, self.powers = objective, taps, powers
        task, grid = objective.task, objective.grid
        self._response = (taps.reshape(-1, taps.shape[2]) @ grid.basis).reshape(*taps.shape[:2], -1)
        if task.filters:
            self._response *= grid.filtering
        self._stations = powers @ grid.shares
        self.usage = np.append(self._stations, self._send())
        self.input_noise = 1 + objective.loop * self.usage[-1]
        self.terms, self._by = objective.terms(self._receive())
        risk = grid.width * (objective.echo / _SAFE_LOOP) ** 2 * (self._gain @ self._gain)
        self.value = float(self.terms.secrecy.sum(axis=0) @ grid.shares - risk)

    def _send(self) -> float:
        """What leaves the relay at each frequency. Returns the share of its budget, with the loop's steady state."""
        o, grid, n = self.objective, self.objective.grid, len(self.taps)
        self._gains = power(self._response)
        gains = self._gains.sum(axis=0)
        self._gain, self._artificial = gains[:n].sum(axis=0), gains[n:].sum(axis=0)  # ‖R‖² and ‖W‖²
        self._sent = multiply(self._response[:, :n], grid.f)
        self._load = power(self._sent).sum(axis=0) + o.f_error * self._gain  # for each unit of a user's power
        self._distortion = o.task.evm**2 * self._stations[:, None]
        self._spectra = grid.symbol((self.powers + self._distortion) * o.in_band) * grid.own  # with sidelobes
        self._aliased = self._stations @ grid.aliased
        # All but the forwarded noise, and the factor by which one pass through the echo raises it.
        self._output = (self._spectra * self._load).sum(axis=0) + self._artificial + self._aliased * self._gain
        self._echoed = 1 + o.echo * self._gain
        noise_gain = grid.width * (self._gain @ self._echoed)
        self._margin = 1 - o.loop * noise_gain
        return (grid.width * (self._output @ self._echoed) + noise_gain) / self._margin if self._margin > 0 else np.inf

    def _receive(self) -> Moments:
        """What reaches the receive antennas. All that is trusted to hurt the UEs, but not to jam, is stray noise."""
        o, grid, n, users = self.objective, self.objective.grid, len(self.taps), len(self.powers)
        # The paths from the N + D noises, and from their parts beyond the sampled band.
        self._paths, self._aliases = multiply(o.g, self._response), multiply(o.g_alias, self._response)
        self._variances = np.where(np.arange(self.taps.shape[1]) < n, self.input_noise, 1.0)[:, None]
        self._weighted, self._images = self._paths * self._variances, self._variances * grid.images
        noise = multiply(self._weighted, adjoint(self._paths))
        self._forwarded = power(self._paths[:, :n]).sum(axis=1)
        self._emitted = self.input_noise * self._gain + self._artificial  # all noise that the relay sends

        # What the FFT window smears, what errors in g and the echo let through, and paths beyond the prefix.
        level, aliased = diagonal(noise).real, (power(self._aliases) * self._images).sum(axis=1)
        stray = grid.window(grid.density * level + aliased) - level
        stray += (o.g_error + o.echo * self._forwarded) * self._emitted
        if o.overrun:
            self._late = o.overrun.direct + (o.overrun.relayed @ self.taps[:, :n].ravel())
            self._overrun = o.quiet[:users] * power(self._late).sum(axis=2)
            stray[:users] += (self._overrun @ self._stations)[:, None]

        self._mean = o.h + multiply(self._paths[:, :n], grid.f)
        self._unknown_input = o.f_error + o.echo * self._load
        self._independent = o.h_error + o.g_error[:, None] * self._load + self._forwarded[:, None] * self._unknown_input
        self._distorted = self._distortions(noise, stray) if o.task.evm or o.task.relay_evm else None
        jamming = np.zeros_like(stray)
        if o.blind:
            self._jamming = Jamming(self._response * np.sqrt(self._variances), o.g_error, o.listening)
            jamming = self._jamming.levels
        return Moments(self._mean, self._independent, noise, stray, np.zeros_like(stray), jamming, self.powers)

    def _distortions(self, noise: ComplexArray, stray: FloatArray) -> "Distortions":
        """Add those of the K base stations and of the N relay antennas, by the power that each of these sends."""
        o, grid = self.objective, self.objective.grid
        sent = grid.width * ((power(self._sent) * self._spectra).sum(axis=(1, 2)) + self._gains.sum(axis=(1, 2)))
        unknown = np.broadcast_to(o.g_error[..., None], o.g.shape)
        distortions = Distortions(
            np.concatenate([self._mean, o.g], axis=1),
            np.concatenate([self._independent, unknown], axis=1),
            np.append(self._distortion, o.task.relay_evm**2 * sent)[:, None],
            o.task.utility.gaussian,
        )
        distortions.add_to(noise, stray)
        return distortions

    def slopes(self, multipliers: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """The derivatives of the merit, value − multipliers · usage, by the taps and by the powers' logarithms."""
        o, grid, by, n, users = self.objective, self.objective.grid, self._by, len(self.taps), len(self.powers)

        # Back through `_receive`.
        by_mean, by_independent = by.mean * grid.shares, by.independent * grid.shares
        by_noise, by_stray, by_stations = by.noise * grid.shares, by.stray * grid.shares, np.zeros(users)
        self._by_antennas: FloatArray = np.zeros((n, 1, 1))
        if self._distorted:
            by_links, by_unknown, by_levels = self._distorted.slopes(by_noise, by_stray)
            by_mean, by_independent = by_mean + by_links[:, :users], by_independent + by_unknown[:, :users]
            by_stations += o.task.evm**2 * by_levels[:users]
            self._by_antennas = grid.width * o.task.relay_evm**2 * by_levels[users:, None, None]
        by_level = grid.window(by_stray)
        diagonal(by_noise)[...] += grid.density * by_level - by_stray
        by_paths, by_aliases = multiply(by_noise, self._weighted), by_level[:, None] * self._images * self._aliases
        by_response = multiply(o.g_adjoint, by_paths) + multiply(o.g_alias_adjoint, by_aliases)
        if o.blind:
            by_response += self._jamming.slopes(by.jamming * grid.shares) * np.sqrt(self._variances)
        unknown_paths = o.g_error + o.echo * self._forwarded
        by_emitted = (by_stray * unknown_paths).sum(axis=0)
        self._relay_multiplier = self._output_multiplier(multipliers[users], by_response, by_emitted)
        by_forwarded = (by_independent * self._unknown_input).sum(axis=1) + o.echo * self._emitted * by_stray
        by_response[:, :n] += multiply(
            o.g_adjoint, multiply(by_mean, o.f_adjoint) + by_forwarded[:, None] * self._paths[:, :n]
        )

        # Back through `_send`.
        by_output = -self._relay_multiplier * self._echoed
        by_load = (by_independent * unknown_paths[:, None]).sum(axis=0) + by_output * self._spectra
        by_gain = (o.f_error * by_load).sum(axis=0) + by_emitted * self.input_noise + by_output * self._aliased
        by_gain -= self._relay_multiplier * (o.echo * self._output + self.input_noise * (2 * self._echoed - 1))
        by_gain -= 2 * grid.width * (o.echo / _SAFE_LOOP) ** 2 * self._gain
        by_spectra = by_output * self._load
        if o.task.relay_evm:
            by_load = by_load + self._by_antennas * self._spectra
            by_spectra += (self._by_antennas * power(self._sent)).sum(axis=0)
            by_response += self._by_antennas * self._response
        by_response[:, :n] += multiply(by_load * self._sent, o.f_adjoint) + by_gain * self._response[:, :n]
        by_response[:, n:] += (by_emitted + by_output) * self._response[:, n:]
        if o.task.filters:
            by_response *= grid.filtering.conj()
        by_taps = (by_response.reshape(-1, len(o.basis_adjoint)) @ o.basis_adjoint).reshape(self.taps.shape)
        by_levels = grid.symbol(by_spectra * grid.own)
        by_stations += o.task.evm**2 * (by_levels @ o.in_band) + grid.aliased @ (by_output * self._gain)

        if o.overrun:
            by_overrun = by_stray[:users].sum(axis=1)
            late = (o.quiet[:users] * by_overrun[:, None] * self._stations)[..., None] * self._late
            by_taps[:, :n] += (late.conj().ravel() @ o.overrun.relayed.reshape(late.size, -1)).conj().reshape(n, n, -1)
            by_stations += by_overrun @ self._overrun
        self._cost = (multipliers[:users] - by_stations)[:, None] - by_levels / grid.width
        return by_taps, self.powers * grid.shares * (by.powers - self._cost)

    def _output_multiplier(self, multiplier: float, by_response: ComplexArray, by_emitted: FloatArray) -> float:
        """The cost of sending more at one frequency: the budget's multiplier, and the harm of the self-interference.

        `by_response` must so far have only the derivatives through the noises' covariances.
        """
        o, n = self.objective, len(self.taps)
        if o.loop:
            harm = np.vdot(self._response[:, :n], by_response[:, :n]).real
            multiplier -= o.loop * (harm / self.input_noise + by_emitted @ self._gain)
        return multiplier * o.grid.width / self._margin

    def curvatures(self) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """After `slopes`: Gauss-Newton matrices for the taps that forward and for one noise's, and a diagonal.

        Each frequency has a sum of Kronecker products, so the matrices are Toeplitz in the taps' delays.
        """
        o, grid = self.objective, self.objective.grid
        outputs, inputs = self._kronecker_factors()
        noise = toeplitz(outputs[-1:], power(grid.filtering[-1])[None, None, None], grid.basis)
        risk = 6 * grid.width * (o.echo / _SAFE_LOOP) ** 2 * self._gain
        diagonal(outputs[-1])[...] += risk / inputs[-1, 0, 0]
        forward = toeplitz(outputs, inputs * power(grid.filtering[0]), grid.basis)
        if o.overrun:
            weights = (o.quiet * abs(self._by.stray) @ grid.shares)[: len(self.powers)]
            rows = o.overrun.relayed * np.sqrt(weights)[:, None, None, None]
            rows = rows.reshape(-1, len(forward))
            forward += rows.conj().T @ rows
        of_powers = self.powers * grid.shares * (abs(self._by.powers) + abs(self._cost))
        return forward, noise, of_powers

    def _kronecker_factors(self) -> tuple[ComplexArray, ComplexArray]:
        """Each (K + 1, N, N, G), for the users and then the noise: the weight of what is sent, and what is heard."""
        o, grid, identity = self.objective, self.objective.grid, np.eye(len(self.taps))[:, :, None]
        weights = self.terms.weights * grid.shares
        weights[:, :-1] *= self.powers
        weights[:, -1] = grid.window(weights[:, -1]).clip(0)
        outputs = np.einsum("jik,jack->iack", weights, o.g.conj()[:, :, None] * o.g[:, None])
        outputs[-1] += multiply(o.g_alias_adjoint * (weights[:, -1] * grid.images[0]), o.g_alias)
        unknown = (weights * o.g_error[:, None]).sum(axis=0)
        spent = (abs(self._relay_multiplier) + abs(self._by_antennas).mean()) * np.vstack(
            [self._spectra.clip(0), np.ones(len(grid.own))]
        )
        outputs += identity * (unknown + spent)[:, None, None]
        signals = o.f_adjoint[:, :, None] * grid.f.swapaxes(0, 1)[:, None]
        signals += identity * self._unknown_input[:, None, None]
        return outputs, np.concatenate([signals, [identity * (self.input_noise + self._aliased)]])
