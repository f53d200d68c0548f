"""The tables of a study, from a run or from its folder."""

import html
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from linksim.errors import InputError, suggest
from linksim.numerics.arrays import FloatArray
from linksim.results import exports, tables
from linksim.results.curve import Curve
from linksim.results.labels import labelled, rows_at, sweep_column
from linksim.results.reader import Reader
from linksim.results.statistics import paired_interval
from linksim.results.store import Store, write_atomically

_EXPORTS = ("summary", "blocks", "failures")
_MAIN = "secrecy_rate leakage outside_secrecy_rate secrecy_outage secret_mbps ber eve_ber bler eve_bler"


class Results:
    """What `run` and `load` return. docs/results.md describes the columns.

    Attributes:
        summary: a row for each sweep point, scheme and user.
        scenario: the resolved scenario, as `Scenario.to_dict` gives it.
        versions: of Python and the packages that computed the results.
        folder: where they are stored, or None.
        swept: each swept key's distinct values, as its column holds them.

    Examples:
        >>> import linksim
        >>> study = {"schemes": ["effin"], "ofdm.subcarriers": 8, "sweep.power.tx_db": [10, 20], "stop.drops": 3}
        >>> results = linksim.run(study, workers=1)
        >>> results, results.swept
        (<Results of 'study': 6 rows>, {'power.tx_db': [10.0, 20.0]})
        >>> list(results.summary.columns[:4])
        ['power.tx_db', 'scheme', 'user', 'drops']
    """

    def __init__(self, store: Store, summary: pd.DataFrame) -> None:
        self._store, self.summary, self.folder = store, summary, store.folder
        self._reader = Reader(store)
        self.scenario, self.versions = store.manifest.scenario, store.manifest.versions
        self._sweep, self._layout = store.manifest.sweep, "layout" in self.scenario
        self.swept = {key: list(dict.fromkeys(sweep_column(axis, axis))) for key, axis in self._sweep.items()}
        self._heads = summary[summary["user"] == 1].reset_index(drop=True)  # a row for each curve

    def __repr__(self) -> str:
        return (
            f"<Results of {self.scenario['name']!r}: {len(self.summary)} rows{'' if self.complete else ', unfinished'}>"
        )

    def _repr_html_(self) -> str:
        """In a notebook, the summary's main columns."""
        table = self.summary[self._main_columns()].to_html(index=False, max_rows=60, float_format="{:.4g}".format)
        return (
            f"<p><b>{html.escape(repr(self)[1:-1])}.</b> Rates are in bit per OFDM symbol. <code>.summary</code> has "
            f"all {self.summary.shape[1]} columns, with the intervals.</p>{table}"
        )

    @property
    def complete(self) -> bool:
        """Whether every row has met its stopping rule. Only `load` gives results that have not.

        Examples:
            >>> import linksim
            >>> linksim.run({"schemes": ["effin"], "stop.drops": 1}, workers=1).complete
            True
        """
        return not (self.summary["stopped_by"] == "unfinished").any()

    @cached_property
    def blocks(self) -> pd.DataFrame:
        """A row for each sweep point, scheme, drop, block and user. It is read on first use.

        Examples:
            >>> import linksim
            >>> results = linksim.run({"schemes": ["effin"], "ofdm.blocks_per_drop": 4, "stop.drops": 2}, workers=1)
            >>> len(results.blocks)  # 2 drops × 4 blocks × 3 users
            24
        """
        parts = (
            (curve, tables.block_columns(batch, self._layout))
            for curve, drops in self._curves({})
            for batch in self._reader.batches(curve, drops)
        )
        return labelled(parts, self._sweep)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """A row for each drop whose design failed, with what `replay` needs. Such a drop counts as an outage.

        Examples:
            >>> import linksim
            >>> failures = linksim.run({"schemes": ["effin"], "stop.drops": 1}, workers=1).failures
            >>> list(failures.columns), len(failures)
            (['scheme', 'seed', 'drop', 'failure'], 0)
        """
        parts = (
            (curve, {"user": [0], "seed": curve.seed, "drop": drop, "failure": why})
            for (curve, drops), failed in zip(self._curves({}), self._heads["failed_drops"], strict=True)
            for batch in (self._reader.batches(curve, drops) if failed else ())
            for drop, why in batch.failures.items()
        )
        columns = dict.fromkeys([*self._sweep, "scheme", "seed", "drop", "failure"])
        return labelled(parts, self._sweep).reindex(columns=list(columns))

    def per_drop(self, column: str = "secrecy_rate", at: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """One summary column for each drop by itself, at all sweep points or at those with the values in `at`.

        Returns:
            A row for each sweep point, scheme, drop and user: the mean over the drop's blocks, or its own error ratio.

        Examples:
            >>> import linksim
            >>> results = linksim.run({"schemes": ["effin"], "sweep.power.tx_db": [10, 20], "stop.drops": 2}, workers=1)
            >>> table = results.per_drop("ber", at={"power.tx_db": 20})
            >>> list(table.columns), len(table)
            (['power.tx_db', 'scheme', 'drop', 'user', 'ber'], 6)
        """
        parts = []
        for curve, drops in self._curves(at or {}):
            count, total = self._reader.values(curve, drops, column)
            drop, user = np.indices(count.shape).reshape(2, -1)
            with np.errstate(invalid="ignore"):
                parts.append((curve, {"drop": drop, "user": user + 1, column: (count / total).ravel()}))
        return labelled(parts, self._sweep)

    def difference(self, scheme: str, baseline: str, column: str = "secrecy_rate") -> pd.DataFrame:
        """`scheme` minus `baseline` in a summary column, with a 95 % interval from the drops that both have.

        The table has a row for each sweep point and user, with `drops`, `difference`, `difference_low` and
        `difference_high`. Both schemes met the same channels, so the interval is narrower than their own suggest.

        Examples:
            >>> import linksim
            >>> results = linksim.run({"schemes": ["effin", "ic-fs"], "stop.drops": 5}, workers=1)
            >>> (results.difference("effin", "ic-fs", "leakage")["difference_high"] < 0).tolist()
            [True, True, True]
        """
        sides = (self._curves({"scheme": name}) for name in (scheme, baseline))
        parts = []
        for (curve, drops), (other, other_drops) in zip(*sides, strict=True):
            where = tables.fixed_coordinates(curve, self._layout)
            paired = min(drops, other_drops)
            value, low, high = paired_interval(*(self._reader.values(side, paired, column) for side in (curve, other)))
            columns = {"baseline": baseline, "user": np.arange(1, curve.users + 1), "drops": paired}
            parts.append(
                (curve, columns | {"difference": value, "difference_low": low, "difference_high": high} | where)
            )
        return labelled(parts, self._sweep)

    def export(
        self, path: str | os.PathLike[str], table: str = "summary", columns: Sequence[str] | None = None
    ) -> None:
        """Write "summary", "blocks" or "failures" as .csv, .mat, .parquet or .tex, by the path's ending.

        Args:
            columns: the ones to write after the swept keys, the scheme, the drop, the block and the user, each with
                its interval. By default all; for the summary as .tex, the figures of secrecy and the error ratio.

        Examples:
            >>> import linksim, pathlib, tempfile
            >>> results = linksim.run({"schemes": ["effin"], "stop.drops": 2}, workers=1)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     results.export(path := pathlib.Path(folder, "rates.csv"), columns=["rate"])
            ...     print(path.read_text().splitlines()[0])
            scheme,user,rate,rate_low,rate_high
        """
        path = Path(path)
        if table not in _EXPORTS:
            raise InputError(f"There is no table {table!r}. {suggest(table, _EXPORTS)}")
        if columns is None and (path.suffix.lower(), table) == (".tex", "summary"):
            columns = [name for name in self._main_columns() if "secre" in name or name in ("ber", "predicted_ber")]
        encode, frame = exports.encoder(path, table, self._store.manifest), getattr(self, table)
        write_atomically(path, encode(frame if columns is None else self._narrowed(frame, columns)))

    def _narrowed(self, table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        columns = [columns] if isinstance(columns, str) else columns
        for name in columns:
            if name not in table:
                raise InputError(f"There is no column {name!r}. {suggest(str(name), table.columns)}")
        chosen = [name + end for name in columns for end in ("", "_low", "_high")]
        names = dict.fromkeys([*self._sweep, "scheme", "drop", "block", "user", *chosen])
        return table[[name for name in names if name in table]]

    def _main_columns(self) -> list[str]:
        summary = self.summary
        measured = [name for name in _MAIN.split() if summary[name].notna().any()]
        return [*self._sweep, "scheme", "user", "drops", *measured, *["predicted_ber"] * ("ber" not in measured)]

    def _curves(self, at: Mapping[str, Any]) -> list[tuple[Curve, int]]:
        """The curves with these values in their rows, and the drops of each."""
        return [(self._store.manifest.curves[i], drops) for i, drops in rows_at(self._heads, at)["drops"].items()]


def sums_over_users(results: Results, column: str, at: Mapping[str, Any]) -> FloatArray:
    """(3, curves): a rate's sum over the users and the ends of its interval, for the curves with these values."""
    return np.transpose([results._reader.sum_over_users(*curve, column) for curve in results._curves(at)])


def shown_point(results: Results) -> dict[str, Any]:
    """The swept values of the point that a report shows closely."""
    values = results._store.manifest.example["values"]
    return {key: sweep_column([value], results._sweep[key])[0] for key, value in values.items()}


def cautions_of(results: Results) -> list[str]:
    """The warnings that the run gave about its settings."""
    return results._store.manifest.cautions


def example_drop(results: Results) -> pd.DataFrame:
    """The table of `example_columns` for that point; empty if it is not stored yet."""
    table = results._store.read_example()
    return pd.DataFrame(columns=["scheme", "series", "user", "x", "y"]) if table is None else table
