"""What a run shows of its progress: a bar in a terminal or a notebook, and plain lines in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import timedelta
from functools import cache
from typing import Any

from numba.core import event
from rich import progress
from rich.console import Console
from rich.text import Text

Show = Callable[[int, int], None]
_FIRST_LINE_S = 5.0
_BAR = 25
_SIGN_S = 1.0


class Compiling:
    """As text, says that kernels are being compiled if there was a sign of that just now."""

    _latest = -float("inf")

    def note(self) -> None:
        self._latest = time.monotonic()

    def __str__(self) -> str:
        return "compiling kernels for first use" * (time.monotonic() < self._latest + 3 * _SIGN_S)


class _Compiler(event.Listener):
    tell: Callable[[], Any]
    told = -float("inf")

    def on_start(self, _: Any) -> None:
        if time.monotonic() > self.told + _SIGN_S:
            self.told = time.monotonic()
            self.tell()

    on_end = on_start


def on_compiling(tell: Callable[[], Any]) -> None:
    """From now on call this, and no earlier such function, about once a second while this process compiles."""
    listener = _listener()
    listener.tell, listener.told = tell, _Compiler.told


@cache
def _listener() -> _Compiler:
    event.register("numba:run_pass", listener := _Compiler())
    return listener


def showing(name: str, done: int, total: int, activity: Callable[[], str]) -> AbstractContextManager[Show]:
    """A function to call with the drops done and needed. They are shown on stderr, also during a long drop.

    `activity` says what holds the run up, if anything.
    """
    console = Console(stderr=True)
    if console.is_interactive and not console.is_jupyter:
        return _bar(name, done, total, activity, console)
    return _text(name, done, total, activity, in_place=console.is_jupyter)


@contextmanager
def _bar(name: str, done: int, total: int, activity: Callable[[], str], console: Console) -> Iterator[Show]:

    class Ending(progress.TimeRemainingColumn):
        def render(self, task: progress.Task) -> Text:
            return Text(doing) if not task.finished and (doing := activity()) else super().render(task)

    title = progress.TextColumn("{task.description}", markup=False)
    counts = progress.BarColumn(), progress.MofNCompleteColumn(), "drops"
    times = progress.TimeElapsedColumn(), Ending()
    with progress.Progress(title, *counts, *times, console=console, refresh_per_second=2) as bar:
        task = bar.add_task(name, completed=done, total=total)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def _text(name: str, before: int, total: int, activity: Callable[[], str], in_place: bool) -> Iterator[Show]:
    """A notebook redraws a line after a carriage return, and needs no widgets for that."""
    counts, started, ended = [before, total], time.monotonic(), threading.Event()
    first: list[float] = []  # the first result and its time, which holds the start and any compilation

    def write() -> None:
        (done, total), elapsed = counts, time.monotonic() - started
        line = f"{done}/{total} drops in {_clock(elapsed)}"
        if not ended.is_set() and (doing := activity()):
            line += f", {doing}"
        elif first and first[0] < done < total:
            line += f", about {_clock((elapsed - first[1]) * (total - done) / (done - first[0]))} left"
        bar = ("█" * (_BAR * done // max(total, 1))).ljust(_BAR, "░")
        text = f"\r{name} {bar} {line:<70}" + "\n" * ended.is_set() if in_place else f"{name}: {line}\n"
        with suppress(OSError, ValueError):  # a closed pipe must not end the study
            print(text, end="", file=sys.stderr, flush=True)

    def repeat() -> None:
        while not ended.wait(0.5 if in_place else min(max((time.monotonic() - started) / 4, _FIRST_LINE_S), 60)):
            write()

    def show(done: int, total: int) -> None:
        counts[:] = done, total
        if done > before and not first:
            first[:] = done, time.monotonic() - started

    writer = threading.Thread(target=repeat, daemon=True)
    writer.start()
    try:
        yield show
    finally:
        ended.set()
        writer.join()
        write()


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
