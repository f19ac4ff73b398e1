"""Threads for the compiled kernels, and parameter sweeps on any executor.

The kernels release the GIL, so plain threads use every core. Unlike numba's own thread pool they
survive a fork, and may be started from the threads of somebody else's executor.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numba

from .errors import PhaseReductionError

Case = TypeVar("Case")
Result = TypeVar("Result")

_worker = threading.local()


def checkpoint() -> None:
    """Called between kernel calls, so that a worker stops soon after Ctrl-C or a failure."""
    if hasattr(_worker, "stop") and _worker.stop.is_set():
        raise CancelledError


def thread_map(
    function: Callable[[Case], Result], cases: Iterable[Case]
) -> Generator[Result, None, None]:
    """Lazy `map` on NUMBA_NUM_THREADS threads. It keeps the order, so sums are reproducible."""
    threads = numba.config.NUMBA_NUM_THREADS
    alone = isinstance(cases, list | range) and len(cases) < 2
    if threads == 1 or alone or hasattr(_worker, "stop"):
        yield from map(function, cases)
        return
    stop = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=partial(setattr, _worker, "stop", stop))
    pending: deque[Future[Result]] = deque()
    try:
        for case in cases:
            pending.append(pool.submit(function, case))
            if len(pending) > 2 * threads:  # bounds the memory of a stream
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def executor_map(
    function: Callable[[Case], Result], cases: list[Case], executor: Executor | None
) -> list[Result]:
    """`map` on the caller's executor, or on our own threads if there is none."""
    if executor is None:
        return list(thread_map(function, cases))
    if not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures executor, not {executor!r}")
    futures = [executor.submit(function, case) for case in cases]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


@dataclass(frozen=True)
class Sweep(Generic[Case, Result]):
    """The `cases` that have an answer, their `results`, and the `refused` ones with the reason.

    Iterating gives the pairs (case, result).
    """

    cases: list[Case]
    results: list[Result]
    refused: list[tuple[Case, PhaseReductionError]]

    def __iter__(self) -> Iterator[tuple[Case, Result]]:
        return zip(self.cases, self.results, strict=True)


def sweep(
    function: Callable[[Case], Result], cases: Iterable[Case], *, executor: Executor | None = None
) -> Sweep[Case, Result]:
    """Call `function` on each case in parallel, setting aside those without a true answer.

    Only a `PhaseReductionError` is set aside; any other error stops the sweep.
    """
    every = list(cases)
    outcomes = executor_map(partial(_attempt, function), every, executor)
    swept: Sweep[Case, Result] = Sweep([], [], [])
    for case, outcome in zip(every, outcomes, strict=True):
        if isinstance(outcome, PhaseReductionError):
            swept.refused.append((case, outcome))
        else:
            swept.cases.append(case)
            swept.results.append(outcome)
    return swept


def _attempt(function: Callable[[Case], Any], case: Case) -> Any:
    try:
        return function(case)
    except PhaseReductionError as error:
        # The frames of a traceback would keep the arrays of the failed case alive.
        error.__cause__ = error.__context__ = None
        return error.with_traceback(None)
