"""Runs a study to its end, from whatever is already stored."""

import os
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from linksim.errors import InputError, LinksimWarning, OutdatedReportWarning
from linksim.numerics.cache import warn_if_unkept
from linksim.results.curve import Tally
from linksim.results.manifest import Manifest, example_point
from linksim.results.packages import require_extras
from linksim.results.results import Results, doubts_about
from linksim.results.store import FolderStore, MemoryStore, Store
from linksim.results.tables import summarize
from linksim.scenario.scenario import Scenario, ScenarioLike, as_scenario, points_of
from linksim.study.backlog import Backlog
from linksim.study.engines import Jobs, Processes, open_engine
from linksim.study.estimate import drop_cost, duration, operations
from linksim.study.example import example_columns
from linksim.study.progress import Show, showing
from linksim.study.work import always_fails, compile_solvers, simulate_drops

# A user's scheme is stopped if it fails on this many first drops of every point.
_TRIAL = 10
# A point with more operations than this is timed beforehand, and a drop that takes longer than this is announced.
_LARGE, _LONG_S = 1e7, 30


def run(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    *,
    scheduler: Any = None,
    progress: bool = False,
) -> Results:
    """Simulate a study. The results depend on the scenario alone, not on the workers or on any interruption.

    Args:
        scenario: the path of a TOML file, a dict of its tables, or a `Scenario`.
        out: a folder in which work is stored as it finishes, and from which a repeated or extended study continues.
            Without it nothing is stored.
        workers: local processes; by default one for each core. With 1, the study runs in this process, as it does
            inside a worker of `multiprocessing` or Dask.
        scheduler: a ``distributed.Client``, or the address of a Dask scheduler, to run on instead.
        progress: show the progress on stderr: a bar, or in a log file a line now and then.

    Returns:
        The tables. `summary` has a row for each sweep point, scheme and user.

    Raises:
        InputError: the scenario cannot be run, its only scheme fails on all its first drops, or `out` holds another
            study.
        RuntimeError: a built-in scheme failed unexpectedly. As after any error, finished work is kept in `out`.

    Examples:
        The neutralizing relay leaves nothing to the other UEs, who overhear a user when there is no relay:

        >>> import linksim
        >>> results = linksim.run({"schemes": ["effin", "ic-fs"], "ofdm.subcarriers": 8, "stop.drops": 3}, workers=1)
        >>> (results.summary.groupby("scheme")["leakage"].max() > 1e-6).to_dict()
        {'effin': False, 'ic-fs': True}
    """
    scenario = as_scenario(scenario)
    for caution in scenario.cautions:
        warnings.warn(caution, LinksimWarning, stacklevel=2)
    points, manifest = points_of(scenario), Manifest.of(scenario)
    if scheduler is None:
        require_extras(points)
        warn_if_unkept()
    opened: Any = nullcontext(MemoryStore(manifest)) if out is None else FolderStore.for_writing(Path(out), manifest)
    sources = [getattr(point.settings.channel.source, "given", None) for point in points]
    with open_engine(workers, scheduler, [*scenario.schemes.values(), *sources]) as engine, opened as store:
        tallies = [Tally(curve) for curve in manifest.curves]
        each = iter(tallies)
        backlog = Backlog({point: [next(each) for _ in scenario.schemes] for point in points}, store)
        for notice in _long_drops(scenario, backlog):
            warnings.warn(notice, LinksimWarning, stacklevel=2)
        shown = showing(scenario.name, backlog.done, backlog.total, engine.activity)
        with shown if progress else nullcontext(lambda *_: None) as show:
            _work(scenario, backlog, Jobs(engine), store, show)
        results = Results(store, summarize(tallies, manifest))
        outdated = store.has_outdated_report()
        store.write_summary(results.summary)
    if outdated:
        warnings.warn(
            f"The report in {store.folder} is out of date: report.html, figures/, summary.mat and summary.tex show "
            "earlier results. Write them again with linksim.report.write_report, or the command `linksim report`.",
            OutdatedReportWarning,
            stacklevel=2,
        )
    for doubt in _doubts(results, backlog):
        warnings.warn(doubt, LinksimWarning, stacklevel=2)
    return results


def _long_drops(scenario: Scenario, backlog: Backlog) -> Iterator[str]:
    """A notice if the largest point that is left has slow drops. Users' functions are never called for a trial."""
    left = {point: [t.curve.scheme for t in group if not t.stopped_by] for point, group in backlog.tallies.items()}
    point = max((point for point in left if left[point]), key=operations, default=None)
    if point is None or operations(point) < _LARGE:
        return
    built_in = {name: name for name in left[point] if isinstance(scenario.schemes[name], str)}
    try:
        seconds = drop_cost(point, built_in).seconds if built_in else {}
    except InputError:  # an extra that only the cluster has
        return
    if sum(seconds.values()) > _LONG_S:
        shape = point.setup.shape
        yield (
            f"One drop with {shape.users} users, {shape.antennas} relay antennas and {shape.subcarriers} subcarriers "
            f"will take about {duration(sum(seconds.values()))} on one core, most of all under "
            f"{max(seconds, key=seconds.__getitem__)!r}. Progress is counted, and work stored, only as drops end. "
            "`linksim check` estimates the whole study."
        )


def _doubts(results: Results, backlog: Backlog) -> Iterator[str]:
    """Reasons, known only afterwards, why some rows may not mean what they seem to."""
    yield from doubts_about(results)
    if results.summary["failed_drops"].any():
        first = results.failures.iloc[0]
        yield (
            f"{len(results.failures)} drops failed in the design and count as outages; see results.failures. The first "
            f"is drop {first['drop']} of {first['scheme']!r} with seed {first['seed']}: {first['failure']}"
        )
    coded = [
        point.setup.transport.code is not None
        for point, tallies in backlog.tallies.items()
        for _ in range(len(tallies) * point.setup.shape.users)
    ]
    if any(coded) and len(unfit := results.summary[coded].query("bits > 0 and codewords == 0")["scheme"].unique()):
        yield (
            f"Under {', '.join(unfit)}, some users sent bits, but never enough in one block for a codeword. Their "
            "goodput and the eavesdroppers' are 0 for that reason. Raise ofdm.symbols_per_block."
        )


def _work(scenario: Scenario, backlog: Backlog, jobs: Jobs, store: Store, show: Show) -> None:
    """Keep the engine busy until nothing is left, the report's example drop included."""
    example = partial(example_columns, example_point(scenario).excerpt(range(1)), scenario.schemes)
    if isinstance(jobs.engine, Processes) and backlog.done < backlog.total:
        jobs.submit(partial(compile_solvers, list(scenario.schemes)), lambda *_: None)
    begun = {tally.curve.scheme for tallies in backlog.tallies.values() for tally in tallies if tally.drops}
    if untried := {name for name, scheme in scenario.schemes.items() if callable(scheme)} - begun:
        columns, failures = jobs.result(example)
        store.write_example(columns)
        _stop_broken(scenario, {name: why for name, why in failures.items() if name in untried}, backlog, jobs)
    elif store.read_example() is None:
        jobs.submit(example, lambda result, _: store.write_example(result[0]))
    while jobs.running or backlog.done < backlog.total:
        show(backlog.done, backlog.total)
        while len(jobs.running) < jobs.engine.slots() and (job := backlog.take(jobs.engine.slots())):
            schemes = [scenario.schemes[tally.curve.scheme] for tally in job.tallies]
            call = partial(simulate_drops, job.point.excerpt(job.drops), schemes, job.drops)
            jobs.submit(call, partial(backlog.finish, job))
        jobs.collect()
    show(backlog.done, backlog.total)


def _stop_broken(scenario: Scenario, suspects: dict[str, str], backlog: Backlog, jobs: Jobs) -> None:
    """Give up those of the users' schemes that fail on the first drops of every point. None of that is stored."""
    firsts = {point: range(min(_TRIAL, tallies[0].curve.rule.drops)) for point, tallies in backlog.tallies.items()}
    for name, why in reversed(suspects.items()):
        scheme = scenario.schemes[name]
        trials = (
            partial(always_fails, point.excerpt(drops), scheme, drops) for point, drops in firsts.items() if drops
        )
        if all(map(jobs.result, trials)):
            backlog.give_up(name)
            problem = f"The scheme {name!r} failed on all its first drops, and is stopped: {why}"
            if not backlog.total:
                raise InputError(problem)
            warnings.warn(
                f"{problem}\nIts rows stay empty, and the other schemes go on. Correct it and run the study again: in "
                "the same folder, only this scheme is then computed.",
                LinksimWarning,
                stacklevel=4,
            )
