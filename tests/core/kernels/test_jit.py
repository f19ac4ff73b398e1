"""The cache of the kernels: when it is shared, when it fails, and the length of its paths."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from filelock import FileLock

import phasecoupling as pc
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

    path = Path(tmp_path, f"{jit._file_stem(__name__ + '.triple')}.lock")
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


def quadruple(x):
    return 4 * x


def compile_with_cache_in(folder, monkeypatch):
    """Compile and call a kernel, and return how often it was loaded from the cache."""
    monkeypatch.setattr(jit, "_cache_folder", lambda: str(folder))
    compiled = jit.kernel(quadruple)
    assert compiled(2) == 8
    return compiled.stats.cache_hits.total()


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("damage", ["empty", "cut short", "not a file"])
def test_a_damaged_cache_only_costs_a_compilation(tmp_path, monkeypatch, suffix, damage):
    assert [compile_with_cache_in(tmp_path, monkeypatch) for _ in range(2)] == [0, 1]
    (path,) = tmp_path.glob(f"*{suffix}")
    if damage == "not a file":
        path.unlink()
        path.mkdir()
    else:
        path.write_bytes(path.read_bytes()[: 0 if damage == "empty" else 100])
    assert compile_with_cache_in(tmp_path, monkeypatch) == 0
    assert compile_with_cache_in(tmp_path, monkeypatch) == (damage != "not a file")


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    assert compile_with_cache_in(tmp_path / "file" / "cache", monkeypatch) == 0


def test_the_paths_of_the_cache_leave_room_for_a_deep_clone(osc):
    pc.simulate(osc, 0.1, 0.3, samples=10)
    folder = Path(jit._cache_folder())
    longest_name = max((path.name for path in folder.glob("*.nbc")), key=len)
    # numba first writes to a file whose name is longer by ".tmp." and 16 digits.
    path = f"src/phasecoupling/core/kernels/__pycache__/{folder.name[-12:]}/{longest_name}"
    assert len(path) + 21 < 260 - 130
