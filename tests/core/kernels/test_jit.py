"""Processes and threads that want the same kernel at the same time."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from filelock import FileLock

from phasecoupling.core.kernels import jit

PROGRAM = """
import sys
from concurrent.futures import ThreadPoolExecutor

from numba.core import event

from phasecoupling.core.kernels import jit


class Announcer(event.Listener):
    def on_start(self, _):
        print("compiling", flush=True)
        sys.stdin.readline()

    def on_end(self, _):
        pass


@jit.kernel
def double(x):
    return 2 * x


with event.install_listener("numba:compile", Announcer()), ThreadPoolExecutor(3) as pool:
    print("ready", flush=True)
    print(*pool.map(double, [1, 2, 3]))
"""


@pytest.fixture
def start(tmp_path):
    """Starts the program. Before it compiles, it says so and waits until its input is closed."""
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    started = []

    def start_one():
        process = subprocess.Popen(
            [sys.executable, tmp_path / "program.py"], env=environment, **pipes
        )
        started.append(process)
        assert process.stdout.readline() == "ready\n"
        return process

    yield start_one
    for process in started:
        with process:
            process.kill()


def finish(process):
    """Let the process go on, and return the rest of its output."""
    process.stdin.close()
    return process.stdout.read()


@pytest.mark.slow
def test_one_process_compiles_and_the_other_loads(start):
    first = start()
    assert first.stdout.readline() == "compiling\n"
    second = start()
    second.stdin.close()
    with pytest.raises(subprocess.TimeoutExpired):  # it waits
        second.wait(1)
    assert [finish(first), finish(second)] == ["2 4 6\n", "2 4 6\n"]


@pytest.mark.slow
def test_a_killed_process_passes_on_its_turn(start, tmp_path):
    first = start()
    assert first.stdout.readline() == "compiling\n"
    (path,) = tmp_path.rglob("*double.lock")
    with pytest.raises(TimeoutError):
        FileLock(path, timeout=0).acquire()
    first.kill()
    first.wait()
    with FileLock(path, timeout=10):
        pass
    assert finish(start()) == "compiling\n2 4 6\n"


@pytest.mark.parametrize("obstacle", ["held for ever", "not a file"])
def test_a_lock_that_cannot_be_had_stops_nothing(obstacle, tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_cache_folder", lambda: str(tmp_path))
    monkeypatch.setattr(jit, "_MAX_WAIT", 0.1)

    def triple(x):
        return 3 * x

    path = Path(tmp_path, f"{__name__}.triple.lock")
    holder = FileLock(path, thread_local=False)
    if obstacle == "not a file":
        path.mkdir()
    else:  # in another thread, since filelock would see that this one waits for itself
        thread = threading.Thread(target=holder.acquire)
        thread.start()
        thread.join()
    assert jit.kernel(triple)(2) == 6
    assert list(tmp_path.glob("*.lock")) == [path]
    holder.release()
