"""Running notebooks side by side, and saying what each is doing."""

import shutil
import sys
import time
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import numba

from .execution import Execution

# Starting, compiling and drawing use one core, so a second notebook fills the gaps. Each needs up
# to a gigabyte, so more would gain little and cost much.
_AT_ONCE = 2
_TERMINAL_PAUSE, _LOG_PAUSE = 0.5, 10.0  # seconds between two reports


def _on_its_own_thread(execution: Execution) -> tuple[Any, float]:
    """A thread's event loop is closed after one notebook, so the next needs a new thread."""
    began = time.monotonic()
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(execution.run).result(), time.monotonic() - began


def finished(executions: list[Execution]) -> Generator[tuple[Execution, Any, float], None, None]:
    """Each execution with its notebook and its seconds, as it ends. A failure stops them all."""
    on_terminal = sys.stdout.isatty()
    jobs: dict[Future[tuple[Any, float]], Execution] = {}
    with ThreadPoolExecutor(min(_AT_ONCE, numba.config.NUMBA_NUM_THREADS)) as pool:
        try:
            for execution in executions:
                jobs[pool.submit(_on_its_own_thread, execution)] = execution
            waiting, reported = set(jobs), time.monotonic()
            while waiting:
                done, waiting = wait(waiting, _TERMINAL_PAUSE, FIRST_COMPLETED)
                for job in done:
                    _status("", on_terminal)
                    yield jobs[job], *job.result()
                if on_terminal or time.monotonic() > reported + _LOG_PAUSE:
                    busy = [
                        f"{one.name[:2]}: {one.doing}" for job, one in jobs.items() if job.running()
                    ]
                    _status(" | ".join(busy), on_terminal)
                    reported = time.monotonic()
        finally:
            _status("", on_terminal)
            while not all(job.done() for job in jobs):
                for execution in executions:
                    execution.stop()
                wait(jobs, 0.05)


def _status(line: str, on_terminal: bool) -> None:
    if on_terminal:
        width = shutil.get_terminal_size().columns - 1
        print(f"{line[:width]:{width}}", end="\r", flush=True)
    elif line:
        print(f"    running {line}", flush=True)
