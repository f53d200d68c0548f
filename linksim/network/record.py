"""What is recorded of each block and user. docs/results.md describes the fields."""

from enum import StrEnum
from typing import Any

import numpy as np


class Role(StrEnum):
    """Who receives a user's signal. The value is the prefix of that receiver's fields."""

    UE = ""
    EVE = "eve_"
    OUTSIDE = "outside_"


# What is left of the secrecy rate on its way to the secret bits.
STEPS = ("trusted_mbps", "capped_mbps", "qam_mbps", "coded_mbps", "finite_mbps", "sent_mbps")
_COUNTS = (
    "scheduled_bits",
    "bits",
    "bit_errors",
    "eve_bit_errors",
    "outside_bit_errors",
    "codewords",
    "codeword_errors",
    "eve_codeword_errors",
    "message_bits",
    "message_bit_errors",
    "eve_message_bit_errors",
    "outside_codeword_errors",
    "outside_message_bit_errors",
)
_MEASURES = (
    "predicted_bit_errors",
    "predicted_eve_bit_errors",
    "rate",
    "leakage",
    "secrecy_rate",
    "outside_leakage",
    "outside_secrecy_rate",
    "measured_rate",
    "measured_leakage",
    "measured_secrecy_rate",
    "outage",
    "tx_power",
    "relay_power",
    "measured_tx_power",
    "measured_relay_power",
    "secrecy_mbps",
    "throughput_mbps",
    "goodput_mbps",
    "eve_goodput_mbps",
    "outside_goodput_mbps",
    "code_rate",
    "bits_per_symbol",
    "served",
    "sacrificed_mbps",
    *STEPS,
    "secret_mbps",
    "secrecy_failure",
    "secrecy_outage",
    "gain_control",
    "aclr_db",
    "aclr_breach",
)
COORDINATES = ("relay_x_m", "relay_y_m", "ue_x_m", "ue_y_m", "listener_x_m", "listener_y_m")
RECORD = np.dtype([(name, np.int64) for name in _COUNTS] + [(name, np.float64) for name in _MEASURES + COORDINATES])
_BLANK = np.array((0,) * len(_COUNTS) + (np.nan,) * len(_MEASURES + COORDINATES), RECORD)


def blank_records(blocks: int, users: int) -> np.ndarray:
    """(blocks, users) records in which nothing is counted and nothing measured."""
    return np.ndarray((blocks, users), RECORD, bytearray(_BLANK.tobytes() * int(blocks * users)))  # np.full is slow


def coordinates(relay: Any, ues: Any, listeners: Any) -> dict[str, Any]:
    """The fields for the relay's position, (2,), each UE's, (K, 2), and the first listener's. None is not known."""
    points = {"relay": relay, "ue": ues, "listener": listeners[0] if listeners is not None and len(listeners) else None}
    return {
        f"{node}_{axis}_m": np.asarray(point, float)[..., place].tolist()
        for node, point in points.items()
        if point is not None
        for place, axis in enumerate("xy")
    }
