"""From the paths of Sionna RT to the arrays of a channel file."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linksim.channel.files.variables import DELAYS, DOPPLER
from linksim.errors import InputError


def from_sionna_rt(
    a: Any,
    tau: ArrayLike,
    *,
    doppler: ArrayLike | None = None,
    receivers: ArrayLike | None = None,
    relay_rx: int | None = -1,
    relay_tx: int | None = -1,
    base_station_antennas: int = 1,
    eavesdropper_antennas: int = 1,
) -> dict[str, NDArray[Any]]:
    """The links among base stations, a relay and UEs in the result of ``paths.cir(normalize_delays=False)``.

    The relay is in the scene twice, as a receiver and as a transmitter. All other transmitters are base stations.
    Sionna RT gives every node the same array; the relay uses all of it, and the other nodes its first antennas.

    Args:
        a: The gains (rx, rx antenna, tx, tx antenna, path, time), or their real and imaginary parts, of one time step.
        tau: The delays in s, (rx, tx, path) or (rx, rx antenna, tx, tx antenna, path).
        doppler: ``paths.doppler``, each path's Doppler shift in Hz, in either of those shapes. By default none moves.
        receivers: The indices (J,) of the UEs, one for each base station, and then of any listeners; or (drops, J),
            to make many drops of one trace. By default all receivers but the relay, in their order.
        relay_rx: The relay's index among the receivers; None if there is no relay, and so no f and g.
        relay_tx: Its index among the transmitters, or None likewise.
        base_station_antennas: T, how many antennas each base station keeps.
        eavesdropper_antennas: E, how many each UE and listener keeps.

    Returns:
        h, f and g, with h_delays_s and so on, and any h_doppler_hz and so on, for `channel.source` or
        ``numpy.savez(path, **arrays)``. Each is (drop, path, rx, tx), and with T > 1 those of h and f end in T. With
        E > 1 they keep Sionna's axes, (drop, rx, rx antenna, tx, tx antenna, path, time). Neither needs `channel.axes`.

    Examples:
        >>> a, tau = np.ones((4, 2, 4, 2, 5, 1)), np.full((4, 4, 5), 1e-6)
        >>> arrays = from_sionna_rt(a, tau)
        >>> arrays["h"].shape, arrays["f"].shape, arrays["g_delays_s"].shape
        ((1, 5, 3, 3), (1, 5, 2, 3), (1, 5, 3, 2))
        >>> from_sionna_rt(a, tau, relay_rx=None, base_station_antennas=2)["h"].shape
        (1, 5, 4, 4, 2)
    """
    gains = np.asarray(a[0]) + 1j * np.asarray(a[1]) if isinstance(a, tuple | list) and len(a) == 2 else np.asarray(a)
    by_path = {DELAYS: np.asarray(tau)} | ({} if doppler is None else {DOPPLER: np.asarray(doppler)})
    for name, given in zip(("tau", "doppler"), by_path.values(), strict=False):
        if gains.shape[5:] != (1,) or given.shape not in (gains.shape[:5], gains.shape[:5:2]):
            raise InputError(
                f"a and {name} have the shapes {gains.shape} and {given.shape}. Pass them as Sionna RT gives them for "
                "one time step: (rx, rx antenna, tx, tx antenna, path, 1) and (rx, tx, path). For motion, pass doppler."
            )
    rx_count, rx_antennas, tx_count, tx_antennas = gains.shape[:4]
    e = _count("eavesdropper_antennas", eavesdropper_antennas, rx_antennas)
    t = _count("base_station_antennas", base_station_antennas, tx_antennas)
    relay_in, relay_out = [], []
    if relay_rx is not None and relay_tx is not None:
        relay_in, relay_out = (
            [int(_indices("relay_rx", relay_rx, rx_count))],
            [int(_indices("relay_tx", relay_tx, tx_count))],
        )
        if rx_antennas != tx_antennas:
            raise InputError(
                f"a has {rx_antennas} receive and {tx_antennas} transmit antennas, but the relay has as many of each. "
                "Use one array for scene.rx_array and scene.tx_array, or pass relay_rx=None if there is no relay."
            )
    stations, others = np.delete(np.arange(tx_count), relay_out), np.delete(np.arange(rx_count), relay_in)
    rows = np.atleast_2d(others if receivers is None else _indices("receivers", receivers, rx_count))
    if rows.ndim > 2 or not 0 < len(stations) <= rows.shape[1] or np.isin(relay_in, rows).any():
        raise InputError(
            f"There are {len(stations)} base stations beside any relay, and the receivers are {rows.tolist()!r:.80}. "
            "Each drop needs a UE for each base station, and none of them may be the relay, receiver relay_rx."
        )
    arrays: dict[str, NDArray[Any]] = {}
    for suffix, given in ({"": gains[..., 0]} | by_path).items():
        values = np.broadcast_to(given[:, None, :, None] if given.ndim == 3 else given, gains.shape[:5])
        links = {"h": values[:, :e, stations, :t][rows]}
        if relay_in:  # whose antennas take the place of the nodes
            links["f"] = values[..., :t, :][relay_in[0]][None, :, None, stations]
            links["g"] = values[:, :e, relay_out[0], :, None][rows]
        for name, link in links.items():
            plain = np.moveaxis(link[:, :, 0], -1, 1)
            arrays[name + suffix] = link[..., None] if e > 1 else plain if plain.shape[-1] > 1 else plain[..., 0]
    return arrays


def _count(name: str, value: int, most: int) -> int:
    if not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise InputError(f"{name} is {value!r:.80}. Give a whole number from 1 to {most}, the size of the array in a.")
    return value


def _indices(name: str, value: ArrayLike, count: int) -> NDArray[Any]:
    indices = np.asarray(value)
    if indices.dtype.kind not in "iu" or not np.all((-count <= indices) & (indices < count)):
        raise InputError(f"{name} is {value!r:.80}. Give whole numbers from 0 to {count - 1}.")
    return indices % count
