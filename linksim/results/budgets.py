"""Whether each scheme kept the power budgets. linksim does not enforce them on a user's function."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from linksim.errors import InputError
from linksim.numerics.arrays import FloatArray
from linksim.results.curve import Curve
from linksim.results.manifest import Manifest
from linksim.results.reader import Reader
from linksim.scenario.keys import validate

_SLACK = 1e-3  # more than a solver's round-off
# The relay also forwards the base stations' distortion, which no scheme plans for. That is about EVM² of its power,
# and more where its gain is high on subcarriers that carry little data.
_FORWARDED_DISTORTION = 4
_TABLES = ("power", "ofdm", "coding", "hardware")  # those that decide the budgets


def excess_columns(summary: pd.DataFrame, manifest: Manifest, reader: Reader) -> dict[str, FloatArray]:
    """`tx_over_budget` and `relay_over_budget`: the power spent over its budget, or NaN where that was kept.

    A user's function is held to its budgets in every drop. A built-in scheme exceeds one only where a key allows it,
    and is judged by its mean.
    """
    users = [curve.users for curve in manifest.curves]
    means = [np.split(summary[name].to_numpy(float), np.cumsum(users)[:-1]) for name in ("tx_power", "relay_power")]
    factors, slacks = np.full((2, len(users)), np.nan), np.full((2, len(users)), _SLACK)
    for index, curve in enumerate(manifest.curves):
        spent, (*budgets, slacks[1, index]) = [mean[index] for mean in means], _budgets(manifest.scenario, curve)
        with suppress(InputError):  # damaged parts are named when they are asked for
            if manifest.fingerprints[curve.scheme] != "built-in":
                spent = [reader.values(index, name)[0].max(axis=0, initial=0) for name in ("tx_power", "relay_power")]
        with np.errstate(divide="ignore", invalid="ignore"):
            factors[:, index] = [np.fmax.reduce(power / budget) for power, budget in zip(spent, budgets, strict=True)]
    tx, relay = np.repeat(np.where(factors > 1 + slacks, factors, np.nan), users, axis=1)
    return {"tx_over_budget": tx, "relay_over_budget": relay}


def _budgets(scenario: dict[str, Any], curve: Curve) -> tuple[FloatArray, float, float]:
    """The budgets, and the relay's slack. The stored keys suffice, without any channel file or user's code."""
    keys = {f"{table}.{name}": value for table in _TABLES for name, value in scenario.get(table, {}).items()}
    keys |= {key: value for key, value in curve.values.items() if key.startswith(_TABLES)}
    stated = ((key, tuple(value) if isinstance(value, list) else value) for key, value in keys.items())
    return _levels((*stated, ("network.users", curve.users)))


@cache
def _levels(stated: tuple[tuple[str, Any], ...]) -> tuple[FloatArray, float, float]:
    keys = dict(stated)
    if keys.keys().isdisjoint(("ofdm.subcarriers", "ofdm.lte_bandwidth_mhz", "ofdm.nr_bandwidth_mhz")):
        # Swept channel files differ in their subcarriers. A budget for each subcarrier is then not known.
        keys |= {"ofdm.subcarriers": 1}
        if not keys.keys().isdisjoint(("power.snr_db", "power.ebn0_db")):
            return np.array(np.inf), np.inf, 0
    settings = validate(keys | ({"layout": {}} if "power.tx_dbm" in keys else {}))
    levels, evm = settings.power.levels(settings), settings.hardware.evm_percent / 100
    return levels.tx_power, levels.relay_power, _SLACK + _FORWARDED_DISTORTION * evm**2


def overspenders(rows: pd.DataFrame) -> dict[str, str]:
    """For each scheme in these rows of a summary that exceeded a budget, a phrase that says by how much."""
    worst = rows.groupby("scheme", sort=False)[["tx_over_budget", "relay_over_budget"]].max().dropna(how="all")
    return {str(scheme): f"spent up to {' and '.join(_excesses(*factors))}" for scheme, *factors in worst.itertuples()}


def _excesses(*factors: float) -> Iterator[str]:
    for factor, whose in zip(factors, ("a base station's", "the relay's"), strict=True):
        if factor > 1:
            yield f"{factor:.{3 if factor > 1.1 else 4}g} times {whose} power budget"
