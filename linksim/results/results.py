"""The tables of a study, from a run or from its folder."""

import html
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from linksim.errors import InputError, LinksimWarning, suggest
from linksim.results import exports, tables
from linksim.results.budgets import excess_columns, overspenders
from linksim.results.display import text
from linksim.results.display.comparison import comparison
from linksim.results.display.measures import User
from linksim.results.display.words import STEPS, Names
from linksim.results.labels import labelled, rows_at, sweep_column
from linksim.results.reader import Reader, row_values
from linksim.results.statistics import paired_interval
from linksim.results.store import Store, write_atomically

_EXPORTS = ("summary", "pooled", "blocks", "failures")
_MAIN = "secrecy_rate leakage outside_secrecy_rate secrecy_outage secret_mbps ber eve_ber bler eve_bler"
_EXCESS = ("tx_over_budget", "relay_over_budget")


class Results:
    """What `run` and `load` return. `print` shows the main figures, and docs/results.md describes the columns.

    Attributes:
        summary: a row for each sweep point, scheme and user.
        scenario: the resolved scenario, as `Scenario.to_dict` gives it.
        versions: of Python and the packages that computed the results.
        folder: where they are stored, or None.
        swept: each swept key's distinct values, as its column holds them.
        derived: the unit of each column that `derive` has added, or None.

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
        self._store, self.folder = store, store.folder
        self._reader = Reader(store, summary.loc[summary["user"] == 1, "drops"].tolist())
        if _EXCESS[0] not in summary:
            summary = summary.assign(**excess_columns(summary, store.manifest, self._reader))
        self.summary, self.scenario, self.versions = summary, store.manifest.scenario, store.manifest.versions
        self._sweep, self._layout = store.manifest.sweep, "layout" in self.scenario
        self.swept = {key: list(dict.fromkeys(sweep_column(axis, axis))) for key, axis in self._sweep.items()}
        self.derived: dict[str, str | None] = {}
        self._heads = summary[summary["user"] == 1].reset_index(drop=True)  # a row for each curve

    def __repr__(self) -> str:
        return (
            f"<Results of {self.scenario['name']!r}: {len(self.summary)} rows{'' if self.complete else ', unfinished'}>"
        )

    def __str__(self) -> str:
        return f"{repr(self)[1:-1]}. All users together, ± 95 % intervals:\n{text.screen(self, rows=60)}"

    def _repr_html_(self) -> str:
        """In a notebook, the summary's main columns."""
        table = self.brief.to_html(index=False, max_rows=60, float_format="{:.4g}".format)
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

    @property
    def brief(self) -> pd.DataFrame:
        """The summary's main columns, as far as they have values, without their intervals.

        Examples:
            >>> import linksim
            >>> list(linksim.run({"schemes": ["effin"], "stop.drops": 1}, workers=1).brief)
            ['scheme', 'user', 'secrecy_rate', 'leakage', 'ber', 'eve_ber']
        """
        summary = self.summary
        predicted = ["predicted_ber"] * bool(summary["ber"].isna().all())
        filled = [name for name in (*_MAIN.split(), *predicted, *self.derived, *_EXCESS) if summary[name].notna().any()]
        return summary[[*self._sweep, "scheme", "user", *filled]]

    @cached_property
    def pooled(self) -> pd.DataFrame:
        """The summary for all users together, with its own intervals: rates are summed, and ratios and shares pooled.

        Examples:
            >>> import linksim
            >>> results = linksim.run({"schemes": ["effin"], "stop.drops": 2}, workers=1)
            >>> results.pooled["user"].tolist(), int(results.pooled["bits"][0] / results.summary["bits"][0])
            (['all'], 3)
        """
        table = self._heads.drop(columns=["ue_x_m", "ue_y_m"], errors="ignore").assign(user="all")
        for name in (None, *self.derived):
            table = table.assign(**self._totals(name, pooled=True))
        return table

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
            for index, curve in enumerate(self._reader.curves)
            for batch in self._reader.batches(index)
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
            for index, curve in enumerate(self._reader.curves)
            for batch in (self._reader.batches(index) if self._heads["failed_drops"][index] else ())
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
        for index in rows_at(self._heads, at or {}).index:
            curve, (count, total) = self._reader.curves[index], self._reader.values(index, column)
            drop, user = np.indices(count.shape).reshape(2, -1)
            with np.errstate(invalid="ignore"):
                parts.append((curve, {"drop": drop, "user": user + 1, column: (count / total).ravel()}))
        return labelled(parts, self._sweep)

    def derive(self, name: str, function: Callable[[pd.DataFrame], Any], *, unit: str | None = None) -> "Results":
        """These results with one more column, which has intervals and works wherever a column does. Nothing is stored.

        Args:
            name: the column's. A figure prints it with spaces for the underscores.
            function: from `blocks` to a value for each of its rows. The summary has their mean, without those that
                are NaN, and all users together have the sum of their means. Truth values give a share of the blocks.
            unit: for figures and tables.

        Examples:
            >>> import linksim
            >>> results = linksim.run({"schemes": ["effin"], "stop.drops": 3}, workers=1)
            >>> more = results.derive("efficiency", lambda b: b.secrecy_mbps / (b.tx_power + b.relay_power / 3))
            >>> list(more.summary.columns[-3:])
            ['efficiency', 'efficiency_low', 'efficiency_high']
        """
        if not (isinstance(name, str) and name.strip() and callable(function)):
            raise InputError(f"derive got {name!r:.80} and {function!r:.80}. Give a name, and a function of `blocks`.")
        taken = {*self.summary, *self.blocks, "baseline", "difference"}
        if name not in self.derived and not taken.isdisjoint((name, f"{name}_low", f"{name}_high")):
            raise InputError(f"There is a column {name!r} already. Choose another name.")
        values = row_values(name, function(self.blocks.copy()), self.blocks.index)
        wider = copy(self)
        vars(wider).pop("pooled", None)
        wider._reader, wider.derived = self._reader.with_column(name, values), self.derived | {name: unit}
        wider.blocks, wider.summary = self.blocks.assign(**{name: values}), self.summary.assign(**wider._totals(name))
        wider._heads = wider.summary[wider.summary["user"] == 1].reset_index(drop=True)
        return wider

    def difference(
        self,
        scheme: str,
        baseline: str | None = None,
        column: str = "secrecy_rate",
        *,
        user: User | None = None,
        at: Mapping[str, Any] | None = None,
        baseline_at: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """`scheme` minus `baseline` in a summary column, with a 95 % interval from the drops that both have.

        Both met the same channels, so the interval is narrower than their own suggest.

        Args:
            baseline: by default the scheme itself, for use with `baseline_at`.
            user: one user's number, or "all" for all together; by default a row for each.
            at: swept values; by default all points.
            baseline_at: swept values at which the baseline is taken instead, to compare two points of a sweep.

        Returns:
            A row for each sweep point and user, with `drops`, `difference`, `difference_low` and `difference_high`.
            If a side exceeded a power budget, `over_budget` names it at those points.

        Examples:
            >>> import linksim
            >>> study = {"schemes": ["effin", "ic-fs"], "sweep.power.tx_db": [20, 30], "stop.drops": 5}
            >>> results = linksim.run(study, workers=1)
            >>> (results.difference("effin", "ic-fs", "leakage", user="all")["difference_high"] < 0).tolist()
            [True, True]
            >>> gain = results.difference("effin", at={"power.tx_db": 30}, baseline_at={"power.tx_db": 20}, user="all")
            >>> (gain["difference_low"] > 0).tolist()
            [True]
        """
        if baseline is None and not baseline_at:
            raise InputError(f"{scheme!r} is compared with nothing. Give a baseline scheme, or a point as baseline_at.")
        baseline, pairs = baseline or scheme, list(self._pairs(scheme, baseline or scheme, at or {}, baseline_at or {}))
        parts, reader, unfair = [], self._reader, overspenders(self._heads.iloc[np.ravel(pairs)])
        for pair in pairs:
            curve, paired = reader.curves[pair[0]], min(reader.drops[index] for index in pair)
            users = 1 if user == "all" else min(reader.curves[index].users for index in pair)
            sides = [reader.values(index, column, user == "all") for index in pair]
            value, low, high = paired_interval(*((x[:paired, :users], n[:paired, :users]) for x, n in sides))
            columns = {"baseline": baseline} | {
                f"baseline_{key}": self._heads[key][pair[1]] for key in baseline_at or ()
            }
            columns |= {"user": ["all"] if user == "all" else np.arange(1, users + 1), "drops": paired}
            columns |= {"difference": value, "difference_low": low, "difference_high": high}
            for name, place in tables.fixed_coordinates(curve, self._layout).items():
                if user != "all" or not name.startswith("ue_"):
                    columns[name] = place[:users] if isinstance(place, list) else place
            if unfair:
                columns["over_budget"] = ", ".join(overspenders(self._heads.iloc[list(pair)]))
            parts.append((curve, columns))
        for name, excess in unfair.items():
            warnings.warn(f"This comparison is not fair: {name!r} {excess}.", LinksimWarning, stacklevel=2)
        return rows_at(labelled(parts, self._sweep), {} if user is None else {"user": user}).reset_index(drop=True)

    def losses(self, user: User = "all") -> pd.DataFrame:
        """Where the secret bits go: the Mbit/s left after each step from `secrecy_mbps` to `secret_mbps`.

        The table has a row for each sweep point and scheme, and a column for each step in turn. docs/results.md says
        what they are. Their intervals are in `pooled`, and for one user in `summary`.

        Examples:
            >>> import linksim
            >>> keys = {"secrecy.wiretap_code": True, "coding.code": "ldpc", "coding.rate": "adaptive"}
            >>> table = linksim.run(keys | {"schemes": ["joint"], "stop.drops": 1}, workers=1).losses()
            >>> [name.removesuffix("_mbps") for name in table]
            ['scheme', 'secrecy', 'trusted', 'capped', 'qam', 'coded', 'finite', 'sent', 'secret']
        """
        if self.summary["secret_mbps"].isna().all():
            raise InputError("These results have no secret bits. Run the study with secrecy.wiretap_code = true.")
        rows = rows_at(self.pooled if user == "all" else self.summary, {"user": user})
        return rows[[*self._sweep, "scheme", *STEPS, *self._exceeded()]].reset_index(drop=True)

    def export(
        self,
        path: str | os.PathLike[str],
        table: str = "summary",
        columns: Sequence[str] | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        user: User | None = None,
        unit: str | None = None,
        names: Names = True,
        intervals: bool = True,
    ) -> None:
        """Write "summary", "pooled", "blocks" or "failures" as .csv, .mat, .parquet or .tex, by the path's ending.

        The summary as .tex is a paper's table, with a row for each sweep point and a column for each scheme.

        Args:
            columns: the ones to write after the swept keys, the scheme, the drop, the block and the user. By default
                all; for a paper's table, the secret bits or the sum secrecy rate.
            at: swept values; by default all points.
            user: one user's number, or "all" for all together. By default each, and in a paper's table "all".
            unit, names: for a paper's table, as in `plot_sweep`.
            intervals: whether each column comes with its interval.

        Examples:
            >>> import linksim, pathlib, tempfile
            >>> results = linksim.run({"schemes": ["effin"], "stop.drops": 2}, workers=1)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     results.export(path := pathlib.Path(folder, "rates.csv"), columns=["rate"])
            ...     print(path.read_text().splitlines()[0])
            scheme,user,rate,rate_low,rate_high
        """
        path, columns = Path(path), [columns] if isinstance(columns, str) else columns
        if table not in _EXPORTS:
            raise InputError(f"There is no table {table!r}. {suggest(table, _EXPORTS)}")
        encode = exports.encoder(path, table, self._store.manifest)
        if path.suffix.lower() == ".tex" and table in ("summary", "pooled"):
            paper = comparison(self, columns, at or {}, "all" if user is None else user, unit, names, intervals)
            return write_atomically(path, paper.encode())
        if unit or names is not True:
            raise InputError(f"unit and names are for the summary as .tex, but this is {table!r} as {path.name}.")
        frame = self.pooled if (table, user) == ("summary", "all") else getattr(self, table)
        frame = rows_at(frame, {**(at or {}), **({} if user is None else {"user": user})})
        if not intervals:
            frame = frame.drop(columns=[name + end for name in frame for end in ("_low", "_high")], errors="ignore")
        return write_atomically(path, encode(frame if columns is None else self._narrowed(frame, columns)))

    def _narrowed(self, table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        for name in columns:
            if name not in table:
                raise InputError(f"There is no column {name!r}. {suggest(str(name), table.columns)}")
        chosen = [name + end for name in columns for end in ("", "_low", "_high")]
        names = dict.fromkeys([*self._sweep, "scheme", "drop", "block", "user", *chosen, *self._exceeded()])
        return table[[name for name in names if name in table]]

    def _exceeded(self) -> list[str]:
        return [name for name in _EXCESS if self.summary[name].notna().any()]

    def _totals(self, derived: str | None, pooled: bool = False) -> dict[str, np.ndarray]:
        curves = [self._reader.columns(index, derived, pooled) for index in self._heads.index]
        return {name: np.concatenate([columns[name] for columns in curves]) for name in curves[0]}

    def _pairs(
        self, scheme: str, baseline: str, at: Mapping[str, Any], baseline_at: Mapping[str, Any]
    ) -> Iterator[tuple[int, int]]:
        """Each curve of the scheme with the baseline's. Keys that are swept together move together."""
        axes = [name.split(", ") for name in self.scenario.get("sweep", {})]
        kept = [key for keys in axes if baseline_at.keys().isdisjoint(keys) for key in keys]
        ours, theirs = (
            rows_at(self._heads, {**values, "scheme": name}) for values, name in ((at, scheme), (baseline_at, baseline))
        )
        places = {tuple(row): index for index, *row in theirs[kept].itertuples()}
        if baseline_at and len(places) < len(theirs):
            raise InputError(
                f"baseline_at is {dict(baseline_at)}, which several points have. Add the key swept with it."
            )
        return ((index, places[tuple(row)]) for index, *row in ours[kept].itertuples())


def doubts_about(results: Results) -> Iterator[str]:
    """What a reader of these results must be told, after a run and each time that they are opened."""
    heads, alone = results._heads, np.array([curve.users == 1 for curve in results._reader.curves])
    if (heads["leakage"] < heads["outside_leakage"])[alone].any():
        yield (
            "These results are from a release in which a single user's leakage and secrecy_rate left the listeners "
            "out. Read outside_leakage and outside_secrecy_rate, or run the study again."
        )
    for name, share in heads.groupby("scheme", sort=False)["aclr_breach"].max().items():
        if share > 0:
            yield (
                f"The taps of the scheme {name!r} fell short of relay.aclr_db in up to {100 * share:.3g} % of the "
                "blocks. The column aclr_db shows what they kept."
            )
    for name, excess in overspenders(heads).items():
        if results._store.manifest.fingerprints[name] != "built-in":
            yield (
                f"The scheme {name!r} {excess}, so comparisons with it are not fair. They are marked 'over budget'. "
                "The columns tx_power and relay_power show what it spent."
            )


def shown_point(results: Results) -> dict[str, Any]:
    """The swept values of the point that a report shows closely."""
    values = results._store.manifest.example["values"]
    return {key: sweep_column([value], results._sweep[key])[0] for key, value in values.items()}


def cautions_of(results: Results) -> list[str]:
    """The warnings that the run gave about its settings and its results."""
    return [*results._store.manifest.cautions, *doubts_about(results)]


def example_drop(results: Results) -> pd.DataFrame:
    """The table of `example_columns` for that point; empty if it is not stored yet."""
    table = results._store.read_example()
    return pd.DataFrame(columns=["scheme", "series", "user", "x", "y"]) if table is None else table
