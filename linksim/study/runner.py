"""Runs a study to its end, from whatever is already stored."""

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from linksim.errors import InputError, LinksimWarning, OutdatedReportWarning
from linksim.numerics.cache import warn_if_unkept
from linksim.results.curve import Tally
from linksim.results.manifest import Manifest, example_point
from linksim.results.packages import require_extras
from linksim.results.results import Results
from linksim.results.store import FolderStore, MemoryStore, Store
from linksim.results.tables import summarize
from linksim.scenario.scenario import Scenario, ScenarioLike, as_scenario, points_of
from linksim.study.backlog import Backlog, Job
from linksim.study.engines import Engine, lost_worker, open_engine
from linksim.study.estimate import drop_cost, duration, operations
from linksim.study.example import example_columns
from linksim.study.progress import Show, showing
from linksim.study.work import simulate_drops

# A job is tried again after its worker dies, until this many rounds of jobs in a row have been lost.
_RETRIES = 3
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
        InputError: the scenario cannot be run, or `out` holds another study.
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
        with showing(scenario.name, backlog.done, backlog.total) if progress else nullcontext(lambda *_: None) as show:
            _work(scenario, backlog, engine, store, show)
        summary = summarize(tallies, manifest)
        outdated = store.has_outdated_report()
        store.write_summary(summary)
    results = Results(store, summary)
    if outdated:
        warnings.warn(
            f"The report in {store.folder} is out of date: report.html, figures/, summary.mat and summary.tex show "
            "earlier results. Write them again with `linksim report`.",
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


def _work(scenario: Scenario, backlog: Backlog, engine: Engine, store: Store, show: Show) -> None:
    """Keep the engine busy until nothing is left. The job None is the report's example drop."""
    running: dict[Future[Any], Job | None] = {}
    needs_example, losses = store.read_example() is None, 0
    while needs_example or backlog.done < backlog.total or None in running.values():
        show(backlog.done, backlog.total)
        if needs_example:
            shown = example_point(scenario).excerpt(range(1))
            running[engine.submit(partial(example_columns, shown, scenario.schemes))], needs_example = None, False
        while len(running) < engine.slots() and (job := backlog.take(engine.slots())):
            schemes = [scenario.schemes[tally.curve.scheme] for tally in job.tallies]
            running[engine.submit(partial(simulate_drops, job.point.excerpt(job.drops), schemes, job.drops))] = job
        ended = wait(running, timeout=2, return_when=FIRST_COMPLETED).done
        for future in sorted(ended, key=lambda future: _error_of(future) is not None):  # store first, then raise
            job, error = running.pop(future), _error_of(future)
            losses = losses + 1 if error else 0
            if error is None:
                result, seconds = future.result()
                store.write_example(result) if job is None else backlog.finish(job, result, seconds)
            elif not lost_worker(error):
                raise error
            elif losses > _RETRIES * engine.slots():
                raise ChildProcessError(
                    "Workers keep dying: memory may be short, or a scheme crashes its process. Finished work is kept. "
                    "Use fewer workers; with one, the cause shows directly."
                ) from error
            elif job is None:
                needs_example = True
            else:
                backlog.release(job)
    show(backlog.done, backlog.total)


def _error_of(future: Future[Any]) -> BaseException | None:
    return CancelledError() if future.cancelled() else future.exception()
