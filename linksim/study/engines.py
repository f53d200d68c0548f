"""Where jobs run: in this process, in local worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import cloudpickle
import loky
import psutil
from loky.backend import get_context

import linksim
from linksim.errors import InputError
from linksim.study.cluster import Cluster
from linksim.study.progress import Compiling, on_compiling
from linksim.study.work import perform

_Result = TypeVar("_Result")

MAX_WORKERS = 1024
# A job is tried again after its worker dies, until this many rounds of jobs in a row have been lost.
_RETRIES = 3
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class InProcess:
    """Runs each job at once, in the caller's process."""

    def __init__(self) -> None:
        self._compiling = Compiling()
        on_compiling(self._compiling.note)

    def activity(self) -> str:
        """What holds the jobs up, if anything, for the progress line. Any thread may ask."""
        return str(self._compiling)

    def slots(self) -> int:
        """How many jobs should be under way."""
        return 1

    def submit(self, call: Callable[[], Any]) -> Future[tuple[Any, float]]:
        """Start a job. Its future gives what `perform` does."""
        future: Future[tuple[Any, float]] = Future()
        future.set_result(perform(call, linksim.__version__))
        return future

    def close(self) -> None:
        """End the jobs under way."""


class Processes:
    """Fresh interpreters that do not import the caller's script, so it needs no guard, under any start method."""

    def __init__(self, workers: int) -> None:
        # loky replaces a worker whose memory has grown by 300 MB, as compiling kernels can make it. No job is lost.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs", UserWarning, "loky")
        self._workers, self._compiling = workers, Compiling()
        self._signs = get_context().Semaphore(0)  # unlike a lock, a worker that is killed cannot block it
        self._pool = self._start()

    def activity(self) -> str:
        while self._signs.acquire(False):
            self._compiling.note()
        return str(self._compiling)

    def slots(self) -> int:
        return 2 * self._workers

    def submit(self, call: Callable[[], Any]) -> Future[tuple[Any, float]]:
        job = cloudpickle.dumps(call), linksim.__version__
        try:
            return self._pool.submit(perform, *job)
        except loky.BrokenProcessPool:
            self.close()
            self._pool = self._start()
            return self._pool.submit(perform, *job)

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)

    def _start(self) -> Any:
        one_thread = dict.fromkeys(_THREAD_VARIABLES, "1")
        arguments = os.getpid(), self._signs
        return loky.ProcessPoolExecutor(self._workers, initializer=_serve, initargs=arguments, env=one_thread)


def _serve(parent: int, signs: Any) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    on_compiling(lambda: signs.release())
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """It watches the process itself, because on Windows an orphan keeps its parent's number."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


Engine = InProcess | Processes | Cluster
_staying: ContextVar[list[Processes]] = ContextVar("staying")


class Jobs:
    """The calls under way on an engine. One whose worker is lost is submitted again."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self._losses = engine, 0
        self.running: dict[Future[Any], tuple[Callable[[], Any], Callable[[Any, float], None]]] = {}

    def submit(self, call: Callable[[], _Result], then: Callable[[_Result, float], None]) -> None:
        """Start a call. `collect` gives its result and its seconds to `then`."""
        self.running[self.engine.submit(call)] = call, then

    def result(self, call: Callable[[], _Result]) -> _Result:
        """Start a call, and wait for it."""
        results: list[_Result] = []
        self.submit(call, lambda result, _: results.append(result))
        while not results and self.engine.slots():
            self.collect()
        return results[0]

    def collect(self) -> None:
        """Wait for calls to end, for a short time at most. Results are passed on before any error is raised."""
        ended = wait(self.running, timeout=2, return_when=FIRST_COMPLETED).done
        errors = {future: CancelledError() if future.cancelled() else future.exception() for future in ended}
        for future, error in sorted(errors.items(), key=lambda pair: pair[1] is not None):
            call, then = self.running.pop(future)
            self._losses = self._losses + 1 if error else 0
            if error is None:
                then(*future.result())
            elif not _lost_worker(error):
                raise error
            elif self._losses > _RETRIES * self.engine.slots():
                raise ChildProcessError(
                    "Workers keep dying: memory may be short, or a scheme crashes its process. Finished work is kept. "
                    "Use fewer workers; with one, the cause shows directly."
                ) from error
            else:
                self.submit(call, then)


def _lost_worker(error: BaseException) -> bool:
    """Whether a job failed because its worker died, or was taken away."""
    return isinstance(error, loky.BrokenProcessPool | CancelledError) or type(error).__name__ == "KilledWorker"


def local_workers(asked: int | None = None) -> int:
    """How many processes to use. A worker of a pool or of Dask works alone, as its siblings have the other cores."""
    if multiprocessing.current_process().daemon:  # it may have no children
        return 1
    return int(asked or (1 if multiprocessing.parent_process() or _in_dask_task() else loky.cpu_count()))


def _in_dask_task() -> bool:
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].get_worker() is not None
    return False


@contextmanager
def open_engine(workers: int | None, scheduler: Any, functions: Iterable[Any]) -> Iterator[Engine]:
    """The engine that these arguments ask for. The modules of users' functions travel with the jobs."""
    if workers is not None and (scheduler is not None or workers not in range(1, MAX_WORKERS + 1)):
        raise InputError(
            f"workers is {workers!r}. Give a whole number from 1 to {MAX_WORKERS}, or a scheduler instead."
        )
    count = local_workers(workers)
    names = {getattr(getattr(own, "func", own), "__module__", "") for own in functions if callable(own)}
    names -= cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules and name.partition(".")[0] != "linksim"]
    engine: Engine = Cluster(scheduler) if scheduler is not None else Processes(count) if count > 1 else InProcess()
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield engine
    except Exception as error:
        if isinstance(engine, Cluster):
            engine.explain(error)
        raise
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
        if isinstance(engine, Processes) and (kept := _staying.get(None)) is not None:
            kept.append(engine)
        else:
            engine.close()


@contextmanager
def staying_workers() -> Iterator[None]:
    """The local workers of a study inside this block stay until its end, for `share_out`."""
    token = _staying.set([])
    try:
        yield
    finally:
        for engine in _staying.get():
            engine.close()
        _staying.reset(token)


def share_out(calls: list[Callable[[], _Result]]) -> list[_Result]:
    """The calls' results: from the workers that stay, or from this process if there are none or one has died."""
    for engine in _staying.get([]):
        with suppress(loky.BrokenProcessPool):
            return [job.result()[0] for job in [engine.submit(call) for call in calls]]
    return [call() for call in calls]
