"""Running notebooks side by side, and saying what each is doing."""

import shutil
import sys
import time
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import numba

from .execution import Execution

# Starting, compiling and drawing use one core, and waiting for another notebook's compilation uses
# none. Three notebooks fill these gaps on two cores. Each needs up to a gigabyte.
_MAX_CONCURRENT_NOTEBOOKS = 3

# Seconds between two reports of progress. A terminal overwrites one line, and a log gains a line.
_TERMINAL_PAUSE = 0.5
_LOG_INTERVAL = 10.0
# Seconds between two attempts to stop the kernels: short, so that Ctrl-C seems to act at once.
_STOP_PAUSE = 0.05

# Each running or waiting job, whose result is the executed notebook and its duration.
_Jobs = dict[Future[tuple[Any, float]], Execution]


def finished(executions: list[Execution]) -> Generator[tuple[Execution, Any, float], None, None]:
    """Run the executions, and yield each as it ends, with its notebook and the seconds it took.

    A failure stops them all, and so does closing the generator.
    """
    on_terminal = sys.stdout.isatty()
    n_workers = _MAX_CONCURRENT_NOTEBOOKS if numba.config.NUMBA_NUM_THREADS > 1 else 1
    # Longest first, so that no long one is left to run alone at the end. The length of a notebook's
    # text is a fair guess of its time.
    in_order = sorted(executions, key=lambda execution: len(execution.source), reverse=True)
    jobs: _Jobs = {}
    with ThreadPoolExecutor(n_workers) as pool:
        try:
            for execution in in_order:
                job = pool.submit(_run_on_new_thread, execution)
                jobs[job] = execution
            unfinished = set(jobs)
            last_report = time.monotonic()
            while unfinished:
                done, unfinished = wait(unfinished, _TERMINAL_PAUSE, FIRST_COMPLETED)
                for job in done:
                    _status("", on_terminal)
                    notebook, seconds = job.result()
                    yield jobs[job], notebook, seconds
                if on_terminal or time.monotonic() > last_report + _LOG_INTERVAL:
                    _status(_progress(jobs), on_terminal)
                    last_report = time.monotonic()
        finally:
            _status("", on_terminal)
            while not all(job.done() for job in jobs):
                for execution in executions:
                    execution.stop()
                wait(jobs, _STOP_PAUSE)


def _run_on_new_thread(execution: Execution) -> tuple[Any, float]:
    """The executed notebook, and the seconds that it took.

    A thread's event loop is closed after one notebook, so the next needs a new thread.
    """
    began = time.monotonic()
    with ThreadPoolExecutor(1) as thread:
        notebook = thread.submit(execution.run).result()
        return notebook, time.monotonic() - began


def _progress(jobs: _Jobs) -> str:
    """One line with the number of each running notebook, and what it is doing."""
    running = [execution for job, execution in jobs.items() if job.running()]
    return " | ".join(f"{execution.name[:2]}: {execution.doing}" for execution in running)


def _status(line: str, on_terminal: bool) -> None:
    """Print the progress. On a terminal it overwrites the previous line, and "" erases that."""
    if on_terminal:
        width = shutil.get_terminal_size().columns - 1
        print(line[:width].ljust(width), end="\r", flush=True)
    elif line:
        print(f"    running {line}", flush=True)
