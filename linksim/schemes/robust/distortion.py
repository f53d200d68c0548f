"""The transmitters' distortion in the moments of the received powers, and the derivatives through it.

Base station i sends the noise d_i, which takes its user's effective channel c_i, and each relay antenna the noise e.
The receive antennas thus get the covariance Σ_i d_i c_i c_iᴴ + e G Gᴴ. All of it hurts the UEs. Its known part jams the
eavesdroppers, and so does the relay's through unknown links, unless the utility gives no credit: `covariance` is then
empty.

Both kernels take the same tiles: the moments, g, the errors of f and g, the levels (d, e), and `covariance` or the
derivative by it. The relay has `antennas`, and at most `listeners` antennas collude.
"""

from typing import Any

from linksim.numerics.algebra import row_power
from linksim.numerics.arrays import kernel
from linksim.numerics.lanes import conj, real, spread, squared
from linksim.numerics.tiles import Tiles, tile
from linksim.schemes.robust.terms import Moments


@kernel
def add_distortion(tiles: tuple[Any, ...], antennas: int, listeners: float) -> None:
    """Add the distortion to `stray` and `jamming`, and set `covariance`."""
    for t in range(len(tiles[1])):
        at, g, f_error, g_error, levels, covariance = tile(tiles, t)
        users = at.powers.rows
        for j in range(users):
            at.stray[j] += levels[users] * (row_power(g, j) + antennas * g_error[j])
            for i in range(users):
                unknown = at.independent[j, i] + f_error[i] * real(at.noise[j, j])
                at.stray[j] += levels[i] * (squared(at.mean[j, i]) + unknown)
        for j in range(covariance.rows):
            at.jamming[j] += levels[users] * g_error[j] * max(antennas - listeners + 0.5, 0.0)
            for other in range(covariance.rows):
                total = spread(0j)
                for a in range(g.columns):
                    total += levels[users] * g[j, a] * conj(g[other, a])
                for i in range(users):
                    total += levels[i] * at.mean[j, i] * conj(at.mean[other, i])
                covariance[j, other] = total


@kernel
def distortion_slopes(tiles: tuple[Any, ...], antennas: int, listeners: float, slopes: Moments, out: Tiles) -> None:
    """Add to the `slopes` what passes through `add_distortion`, and set `out` to the derivatives by the levels."""
    for t in range(len(out)):
        (at, g, f_error, g_error, levels, by_covariance), by, by_levels = tile((tiles, slopes, out), t)
        users = at.powers.rows
        for i in range(users + 1):
            by_levels[i] = 0.0
        for j in range(users):
            by_levels[users] += by.stray[j] * (row_power(g, j) + antennas * g_error[j])
            for i in range(users):
                unknown = at.independent[j, i] + f_error[i] * real(at.noise[j, j])
                by_levels[i] += by.stray[j] * (squared(at.mean[j, i]) + unknown)
                by_gain = by.stray[j] * levels[i]
                by.mean[j, i] += by_gain * at.mean[j, i]
                by.independent[j, i] += by_gain
                by.noise[j, j] += by_gain * f_error[i]
        for j in range(by_covariance.rows):
            by_levels[users] += by.jamming[j] * g_error[j] * max(antennas - listeners + 0.5, 0.0)
            for other in range(by_covariance.rows):
                for a in range(g.columns):
                    by_levels[users] += real(conj(g[j, a]) * by_covariance[j, other] * g[other, a])
                for i in range(users):
                    pull = by_covariance[j, other] * at.mean[other, i]
                    by.mean[j, i] += levels[i] * pull
                    by_levels[i] += real(conj(at.mean[j, i]) * pull)
