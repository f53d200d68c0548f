"""What a worker does: simulate drops of one point under some schemes."""

import inspect
import pickle
import threading
import time
import traceback
from collections.abc import Callable
from functools import cache
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import ThreadpoolController

import linksim
from linksim import schemes
from linksim.channel import Placement
from linksim.errors import DesignError, FaultError, InputError
from linksim.model import Channels, Design
from linksim.network import RECORD, Drop, Outcome, simulate
from linksim.network.control.designer import Designer
from linksim.network.record import coordinates
from linksim.results.batch import Batch
from linksim.scenario.point import Point
from linksim.scenario.scheme_list import described
from linksim.scenario.sections.design import FOR_ANY_SCHEME
from linksim.schemes import Scheme

# BLAS's thread count and Sionna's generators belong to the process, so its threads take turns.
_TURN = threading.RLock()


class SchemeError(DesignError):
    """A user's scheme raised an exception, or returned no design."""


def perform(job: bytes | Callable[[], Any], version: str) -> tuple[Any, float]:
    """Run a call, which the study may have pickled, on one BLAS thread. Returns its result and its seconds."""
    if version != linksim.__version__:
        raise InputError(
            f"A worker has linksim {linksim.__version__}, but this study runs {version}. Install the same one."
        )
    # Once it has freed a block this large, glibc keeps a drop's arrays for the next drop, and does not return their
    # pages to the system only to fault them in again. The block is never touched, so it costs no memory.
    np.empty(31 << 20, np.uint8)
    with _TURN, _thread_pools().limit(limits=1):
        call = cloudpickle.loads(job) if isinstance(job, bytes) else job
        started = time.perf_counter()
        return call(), time.perf_counter() - started


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def simulate_drops(point: Point, chosen: list[str | Scheme], drops: range) -> list[Batch]:
    """A batch for each scheme. The schemes share each drop's channels, data and noise."""
    records = [np.empty((len(drops), point.setup.blocks, point.setup.shape.users), RECORD) for _ in chosen]
    failures: list[dict[int, str]] = [{} for _ in chosen]
    designers = [designer(point, scheme) for scheme in chosen]
    for number in drops:
        drop, placement = draw(point, number), point.place(number)
        for index, design in enumerate(designers):
            outcome, failure = attempt(drop, design)
            record_positions(outcome.records, placement)
            records[index][number - drops.start] = outcome.records
            del outcome  # its samples would add to the next one's peak
            if failure:
                failures[index][number] = str(failure)
    return [Batch(drops.start, rows, failed) for rows, failed in zip(records, failures, strict=True)]


def compile_solvers(names: list[str]) -> None:
    """Design for tiny channels, so that this worker compiles the solvers while another compiles the signal path."""
    rng = np.random.default_rng(0)
    channels = Channels(rng.normal(size=(8, 3, 3)), rng.normal(size=(8, 4, 3)), rng.normal(size=(8, 3, 4)))
    for name in ("effin", "joint", "optin", "jammer"):
        if name in names:
            schemes.design(name, channels, 100.0, 1000.0)


def always_fails(point: Point, scheme: str | Scheme, drops: range) -> bool:
    """Whether a user's scheme itself fails on each of these drops."""
    design = designer(point, scheme)
    return all(isinstance(attempt(draw(point, number), design)[1], SchemeError) for number in drops)


def record_positions(records: np.ndarray, placement: Placement | None) -> None:
    """Enter in (blocks, K) records where the relay, each user's UE and the first listener stood."""
    if placement is not None:
        ues, listeners = np.split(placement.receivers, [records.shape[1]])
        for name, values in coordinates(placement.relay, ues, listeners).items():
            records[name] = values


def draw(point: Point, number: int) -> Drop:
    """The drop with that number."""
    return Drop(point.setup, point.realize(number), point.seeds(number))


def attempt(
    drop: Drop, design: Designer, simulate: Callable[[Drop, Designer], Outcome] = simulate
) -> tuple[Outcome, DesignError | None]:
    """Simulate a drop. If the design fails, the drop counts as an outage, and the failure is returned with it."""
    try:
        return simulate(drop, design), None
    except DesignError as failure:
        return simulate(drop, design.in_outage()), failure
    except FaultError as fault:
        raise FaultError(
            f"In drop {drop.seeds.drop} with seed {drop.seeds.seed}, {fault}. That is a fault of linksim or of this "
            "machine, so it is not counted as an outage. Finished work is kept. `linksim.replay` with this scheme and "
            "drop shows where it happens."
        ) from fault.__cause__


def guarded_design(scheme: str | Scheme, *arguments: Any, **options: Any) -> Design:
    """`schemes.design`, which raises `DesignError` for what counts as an outage, and anything else for a fault."""
    try:
        return schemes.design(scheme, *arguments, **options)
    except (DesignError, MemoryError, OSError, ImportError):
        raise
    except Exception as error:
        what = described(error)
        if isinstance(scheme, str) or _is_not_the_users(error):
            raise FaultError(f"the scheme {getattr(scheme, '__name__', scheme)!r} raised {what}") from error
        if "NoneType" in what:
            what += ". A solver's result is None if the problem is infeasible: return Design.outage(channels) then."
        raise SchemeError(what) from error


def _is_not_the_users(error: Exception) -> bool:
    """Whether a user's function met a damaged file, or a built-in scheme that failed on input that it had accepted."""
    built_in = {getattr(inspect.unwrap(getattr(f, "func", f)), "__code__", None) for f in schemes.SCHEMES.values()}
    inside = any(frame.f_code in built_in for frame, _ in traceback.walk_tb(error.__traceback__))
    return isinstance(error, EOFError | pickle.UnpicklingError) or (inside and not isinstance(error, InputError))


def designer(point: Point, scheme: str | Scheme, call: Callable[..., Design] = guarded_design) -> Designer:
    """The scheme with the point's budgets and options, and for a user's function with its parameters."""
    options = point.design_options
    if not isinstance(scheme, str):
        options = {name: options[name] for name in FOR_ANY_SCHEME} | point.settings.parameters
    return Designer(scheme, point.setup, options, call)
