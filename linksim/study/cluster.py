"""Jobs on a Dask cluster."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import cloudpickle

import linksim
from linksim.errors import InputError, LinksimWarning, import_extra
from linksim.study.progress import Compiling, on_compiling
from linksim.study.work import perform

_CONNECT_S = 10
_ANSWER_S = 120
_PATIENCE_S = 10
_COMPILING = "linksim-compiling"
_KEPT = "Finished work is kept in the results folder, and the same command continues it."


class Cluster:
    """Dask distributed. A job carries all that it needs, and Dask moves it if its worker dies."""

    def __init__(self, scheduler: Any) -> None:
        distributed = import_extra("distributed", "cluster", "A Dask scheduler")
        self._owned = not isinstance(scheduler, distributed.Client)
        try:
            self._client = (
                distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False) if self._owned else scheduler
            )
            self._address = self._client.scheduler.address
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(
                f"The scheduler {scheduler!r} cannot be reached ({error}). Give the address that `dask scheduler` "
                "prints, or an open distributed.Client."
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self._threads: dict[str, int] = {}
        self._counted_at, self._checked, self._lost = -float("inf"), False, False
        self._manned_at, self._compiling = time.monotonic(), Compiling()
        self._client.subscribe_topic(_COMPILING, lambda _: self._compiling.note())

    def activity(self) -> str:
        return str(self._compiling) if self._threads else "waiting for workers"

    def slots(self) -> int:
        """Workers may join and leave. Without any, a few jobs wait for the next."""
        if time.monotonic() > self._counted_at + 2:
            threads = self._client.nthreads(callback_timeout=_ANSWER_S)
            self._check_workers(list(threads.keys() - self._threads.keys()))
            self._threads, self._counted_at = threads, time.monotonic()
            if threads:
                self._manned_at = max(self._manned_at, self._counted_at)
            elif self._counted_at > self._manned_at + _PATIENCE_S:
                self._manned_at = float("inf")  # it is said once
                warnings.warn(
                    f"The Dask scheduler at {self._address} has no workers, and the run waits until one joins. Start "
                    "some, or see whether their jobs are still in the queue.",
                    LinksimWarning,
                    stacklevel=2,
                )
        return 2 * max(sum(self._threads.values()), 1)

    def submit(self, call: Callable[[], Any]) -> Future[tuple[Any, float]]:
        if not self._checked:
            self._check_scheduler()
            self._await_a_worker()
            self._checked = True
        return self._executor.submit(perform, cloudpickle.dumps(call), linksim.__version__)

    def explain(self, error: Exception) -> None:
        """Raise a plain error if the cluster is the cause of this one."""
        try:
            self._client.nthreads(callback_timeout=_CONNECT_S)
        except Exception:
            self._lost = True
            raise ConnectionError(
                f"The Dask scheduler at {self._address} is lost: it has ended, or does not answer. Start it again. "
                + _KEPT
            ) from error
        if isinstance(error, ImportError):
            raise InputError(
                f"A Dask worker cannot import what a job needs ({error}). Install linksim {linksim.__version__} on "
                f"every worker, with all that your own functions import. {_KEPT}"
            ) from error

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone by now
            if not self._lost:
                self._executor.shutdown(wait=False)
                self._client.unsubscribe_topic(_COMPILING)
        with suppress(Exception):
            if self._owned:
                self._client.close(timeout=_CONNECT_S)

    def _check_scheduler(self) -> None:
        """Dask's scheduler unpickles the jobs that it passes on, and so imports linksim."""
        try:
            self._client.run_on_scheduler(_imports)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"The Dask scheduler at {self._address} cannot import linksim ({error}). Install linksim "
                f"{linksim.__version__} where it runs, as on the workers. {_KEPT}"
            ) from error

    def _await_a_worker(self) -> None:
        """No job goes out before one worker is known to be fit for it."""
        demand = self._client.submit(int, pure=False)  # an adaptive cluster grows only for a task
        while self.slots() and not self._threads:
            time.sleep(0.2)
        demand.release()

    def _check_workers(self, new: list[str]) -> None:
        """A worker that cannot unpickle a job shuts down without a word, and the run would wait for another."""
        if not new:
            return
        with suppress(OSError):  # one has left again, or is slow to answer
            answers = self._client.run(_prepare, workers=new, on_error="return", callback_timeout=_ANSWER_S)
            for answer in answers.values():
                if isinstance(answer, Exception) and not isinstance(answer, OSError):
                    raise ImportError(str(answer))


def _imports() -> None:
    """Unpickling this function imports all that a job needs."""


def _prepare(dask_worker: Any) -> None:
    """Like `_imports`, and has a worker say when it compiles."""
    on_compiling(lambda: dask_worker.log_event(_COMPILING, None))
