"""Threads for the compiled kernels, and parameter sweeps on any executor.

The kernels release the GIL, so plain threads use every core. Unlike numba's own thread pool they
survive a fork, and may be started from the threads of somebody else's executor.
"""

from __future__ import annotations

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

# Each thread has this many cases submitted for it: one to work on, and one ready so that it never
# idles.
_PENDING_PER_THREAD = 2

# In a worker thread of `thread_map`, and only there, this has the attribute `stop`: an Event.
_thread_state = threading.local()


def _start_worker(stop: threading.Event) -> None:
    _thread_state.stop = stop


def _is_worker() -> bool:
    return hasattr(_thread_state, "stop")


def checkpoint() -> None:
    """End a worker whose result is no longer wanted, after Ctrl-C or a failure elsewhere.

    A thread cannot be stopped from outside, so long computations call this between kernel calls.
    """
    if _is_worker() and _thread_state.stop.is_set():
        raise CancelledError


def thread_map(
    function: Callable[[Case], Result], cases: Iterable[Case]
) -> Generator[Result, None, None]:
    """Map lazily on NUMBA_NUM_THREADS threads. The order is kept, so sums are reproducible."""
    n_threads = numba.config.NUMBA_NUM_THREADS
    nothing_to_share = isinstance(cases, list | range) and len(cases) < 2
    # A worker starts no threads of its own, since its siblings already occupy the cores.
    if n_threads == 1 or nothing_to_share or _is_worker():
        yield from map(function, cases)
        return
    stop = threading.Event()
    pool = ThreadPoolExecutor(n_threads, initializer=_start_worker, initargs=(stop,))
    pending: deque[Future[Result]] = deque()
    try:
        for case in cases:
            pending.append(pool.submit(function, case))
            if len(pending) > _PENDING_PER_THREAD * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def executor_map(
    function: Callable[[Case], Result], cases: list[Case], executor: Executor | None
) -> list[Result]:
    """Map on the caller's executor, or on our own threads if there is none."""
    if executor is None:
        return list(thread_map(function, cases))
    if not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures executor, not {executor!r}")
    futures = [executor.submit(function, case) for case in cases]
    try:
        return [future.result() for future in futures]
    finally:
        # After a failure or Ctrl-C, the cases that have not begun need not run.
        for future in futures:
            future.cancel()


@dataclass(frozen=True)
class Sweep(Generic[Case, Result]):
    """The outcome of `sweep`: the cases that have an answer, and those that were refused.

    Iterating gives the pairs ``(case, result)``, so ``dict(swept)`` maps cases to results.

    Attributes
    ----------
    cases : list
        The cases that have an answer, in the order in which they were given.
    results : list
        The result for each of `cases`.
    refused : list of tuple
        A pair ``(case, error)`` for each case that raised a `PhaseReductionError`.

    Examples
    --------
    >>> model = pc.taylor_series(pc.StuartLandau(), nu=1, order=1)
    >>> swept = pc.sweep(lambda eps: pc.locking_interval(model, eps), [0, 0.1])
    >>> swept.cases
    [0.1]
    >>> [(eps, type(error).__name__) for eps, error in swept.refused]
    [(0, 'NoTongueError')]
    """

    cases: list[Case]
    results: list[Result]
    refused: list[tuple[Case, PhaseReductionError]]

    def __iter__(self) -> Iterator[tuple[Case, Result]]:
        return zip(self.cases, self.results, strict=True)

    def __repr__(self) -> str:
        return f"Sweep({len(self.cases)} answered, {len(self.refused)} refused)"


def sweep(
    function: Callable[[Case], Result], cases: Iterable[Case], *, executor: Executor | None = None
) -> Sweep[Case, Result]:
    """Call a function on many cases in parallel, and set aside those without a true answer.

    Only a `PhaseReductionError` is set aside. Any other error stops the sweep and is raised, so
    that a mistake is not hidden.

    Parameters
    ----------
    function : callable
        It is called with one case as its only argument. For an executor with processes it must be
        picklable, as `functools.partial` of a function of this package is.
    cases : iterable
        The arguments, such as values of eps.
    executor : concurrent.futures.Executor, optional
        Where to run the cases. Any executor will do, such as ``client.get_executor()`` of Dask. By
        default they run on ``NUMBA_NUM_THREADS`` threads, which is one for each core unless that
        environment variable is set.

    Returns
    -------
    Sweep
        The `cases` with an answer, their `results`, and the `refused` cases with their errors.

    Raises
    ------
    ValueError
        If `executor` is not an executor.

    Examples
    --------
    The 1:1 Arnold tongue of the first-order phase model, which has no width at eps = 0:

    >>> from functools import partial
    >>> model = pc.taylor_series(pc.StuartLandau(), nu=1, order=1)
    >>> for eps, (low, high) in pc.sweep(partial(pc.locking_interval, model), [0, 0.1, 0.2]):
    ...     print(f"eps = {eps}: width {high - low:.2f}")
    eps = 0.1: width 0.10
    eps = 0.2: width 0.20
    """
    all_cases = list(cases)
    outcomes = executor_map(partial(_result_or_refusal, function), all_cases, executor)
    swept: Sweep[Case, Result] = Sweep([], [], [])
    for case, outcome in zip(all_cases, outcomes, strict=True):
        if isinstance(outcome, PhaseReductionError):
            swept.refused.append((case, outcome))
        else:
            swept.cases.append(case)
            swept.results.append(outcome)
    return swept


def _result_or_refusal(function: Callable[[Case], Any], case: Case) -> Any:
    """Return `function(case)`, or the PhaseReductionError that it raises."""
    try:
        return function(case)
    except PhaseReductionError as error:
        # The frames of a traceback would keep the arrays of the failed case alive.
        error.__cause__ = None
        error.__context__ = None
        return error.with_traceback(None)
