"""Each scheme at 600 subcarriers against one batched pseudo-inverse of its constraint matrices."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

import linksim
from benchmarks.measure import WORKLOAD, seconds, show

_TARGETS = {"effin": 0.3, "optin": 5, "joint": 2.5, "robust": 8, "shielded": None, "jammer": None}
_DRAWS = 6


def main() -> None:
    for relay_db in (WORKLOAD["power.relay_db"], 42):
        against_pinv(_TARGETS, {"power.relay_db": relay_db}, 0.01, _DRAWS, f"relay at {relay_db} dB")


def against_pinv(
    targets: Mapping[str, float | None], changes: dict[str, Any], csi_error: float, drops: int, label: str
) -> None:
    """Print each scheme's time on the workload's channels, with these changes, and the most that it may be."""
    keys = WORKLOAD | changes | {"ofdm.waveform": False}
    draws = [linksim.replay(keys, "effin", drop).channels for drop in range(drops)]
    budgets = 10 ** (keys["power.tx_db"] / 10), 10 ** (keys["power.relay_db"] / 10)
    calls = {name: partial(_design_each, name, draws, budgets, csi_error) for name in targets}
    times = seconds(calls | {"pinv": partial(_invert_each, list(map(constraints, draws)))}, rounds=5)
    for name, target in targets.items():
        detail = f"{times[name] / drops * 1e3:.1f} ms against {times['pinv'] / drops * 1e3:.1f} ms"
        show(f"`{name}` over `pinv`, {label}", detail, times[name] / times["pinv"], most=target)


def _design_each(scheme: str, draws: list[linksim.Channels], budgets: tuple[float, float], csi_error: float) -> None:
    for channels in draws:
        linksim.design(scheme, channels, *budgets, csi_error=csi_error)


def _invert_each(stacks: list[np.ndarray]) -> None:
    for matrices in stacks:
        np.linalg.pinv(matrices)


def constraints(channels: linksim.Channels) -> np.ndarray:
    """(M, K(K − 1), N²): the paper's A on each subcarrier."""
    j, i = np.nonzero(~np.eye(channels.users, dtype=bool))
    return (channels.g[:, j, :, None] * channels.f.mT[:, i, None, :]).reshape(channels.subcarriers, len(j), -1)
