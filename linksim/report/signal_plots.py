"""Plots of the signals themselves: constellations and spectra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from linksim.errors import InputError, suggest
from linksim.numerics.arrays import ComplexArray
from linksim.report.style import COLOURS, DASHES, axis, finish, printed, scheme_style
from linksim.results.display.words import Names
from linksim.results.labels import rows_at
from linksim.results.loading import Study, opened
from linksim.results.results import Results, example_drop
from linksim.study.replay import Replay

_RECEIVERS = {"ue": "UE", "eve": "eavesdroppers", "outside": "listeners"}
_MOST_SYMBOLS, _SEGMENTS, _RANGE_DB = 4000, 24, 80


def plot_constellation(
    results: Study | Replay,
    scheme: str | None = None,
    receiver: str = "ue",
    *,
    user: int | None = None,
    names: Names | None = None,
    journal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """One user's equalized symbols. Each stream is scaled to unit mean power, and only the highest order is shown.

    Args:
        results: a study, for drop 0 at the middle of its sweep; or a replay of any drop.
        scheme: by default the first, or the replay's.
        receiver: "ue", or "eve" for its eavesdroppers; in a replay also "outside" for the listeners.
        user: in a replay, from 1; by default the one who sends most.
        names: as for `plot_sweep`, like `journal` and `ax`.

    Examples:
        >>> import linksim
        >>> again = linksim.replay({"ofdm.modulation": "16qam"}, "effin", drop=7)
        >>> plot_constellation(again, receiver="eve").get_title()
        'effin: eavesdroppers'
    """
    if receiver not in _RECEIVERS:
        raise InputError(f"receiver is {receiver!r}. {suggest(receiver, _RECEIVERS)}")
    if isinstance(results, Replay):
        if scheme not in (None, results.scheme):
            raise InputError(f"scheme is {scheme!r}, but this replay is of {results.scheme!r}. Leave the scheme out.")
        scheme, points = results.scheme, _replayed_symbols(results, receiver, user)
    elif user is not None or receiver == "outside":
        raise InputError("Results keep the symbols of one user, at its UE and eavesdroppers. Pass a linksim.replay.")
    else:
        results = opened(results)
        scheme, table = scheme or results.scenario["schemes"][0], example_drop(results)
        rows_at(results.summary, {"scheme": scheme})
        table = table[(table["scheme"] == scheme) & (table["series"] == f"{receiver}_symbols")]
        points = table["x"].to_numpy(float) + 1j * table["y"].to_numpy(float)
    ax = axis(ax, journal)
    style = scheme_style(scheme, results if isinstance(results, Results) else None, printed(ax, names))
    ax.scatter(points.real, points.imag, 3, style["color"], alpha=0.5, linewidths=0, rasterized=True)
    ax.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal", xticks=[-2, 0, 2], yticks=[-2, 0, 2])
    ax.set_title(f"{style['label']}: {_RECEIVERS[receiver]}", fontsize="small")
    return finish(ax, "In-phase", "Quadrature", None if len(points) else "nothing sent")


def _replayed_symbols(replay: Replay, receiver: str, user: int | None) -> ComplexArray:
    rows_at(replay.blocks, {"user": user or 1})
    user = user or replay.blocks.groupby("user")["bits"].sum().idxmax()
    rows = replay.symbols.query("receiver == @receiver and user == @user and bits > 0")
    rows = rows[rows["bits"] == rows["bits"].max()].head(_MOST_SYMBOLS)
    return (rows["estimate"] * np.sqrt(rows["sinr"] / (1 + rows["sinr"]))).to_numpy(complex)


def plot_spectrum(
    replay: Replay, nodes: str | Sequence[str] | None = None, *, journal: bool = False, ax: Axes | None = None
) -> Axes:
    """The power spectrum of nodes' samples by Welch's method, summed over each node's antennas.

    The level is the power in the width of one subcarrier. At a receiver, 0 dB is its noise, which in the frequency
    domain lies only on the subcarriers.

    Args:
        replay: what `linksim.replay` returns.
        nodes: keys of `replay.samples`; by default the first base station, the relay and the first UE.
        journal: as for `plot_sweep`, like `ax`.

    Examples:
        >>> import linksim
        >>> again = linksim.replay({"channel.model": "eva"}, "effin")
        >>> plot_spectrum(again, ["relay input", "relay"]).get_xlabel()
        'Frequency from the carrier (MHz)'
    """
    from scipy.signal import welch

    if not isinstance(replay, Replay) or not replay.samples:
        raise InputError("A spectrum needs samples. Pass a linksim.replay of a scenario with ofdm.waveform = true.")
    nodes, peaks = [nodes] if isinstance(nodes, str) else nodes or ["base station 1", "relay", "UE 1"], []
    ax = axis(ax, journal)
    for node in nodes:
        if node not in replay.samples:
            raise InputError(f"The replay has no node {node!r}. {suggest(node, replay.samples)}")
        samples, index = replay.samples[node], len(ax.lines)
        size = min(max(2 * samples.shape[1] // _SEGMENTS, 32), 512, samples.shape[1])
        turns, density = welch(samples, window="blackmanharris", nperseg=size, detrend=False, return_onesided=False)
        level_db = 10 * np.log10(np.maximum(np.fft.fftshift(density.sum(axis=0)), 1e-300))
        style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}
        ax.plot(np.fft.fftshift(turns) * replay.sample_rate_hz / 1e6, level_db, label=node, linewidth=1, **style)
        peaks.append(level_db.max())
    audible = [peak for peak in peaks if peak > -2000] or [0]
    ax.set_ylim(max(ax.get_ylim()[0], min(audible) - _RANGE_DB), max(*audible, ax.dataLim.y1) + 5)
    return finish(ax, "Frequency from the carrier (MHz)", "Power on a subcarrier (dB)")
