"""Running one notebook in a kernel of our own, shielded from the user's configuration."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop

from ..core.files import try_writing
from ..notebook import catalogue

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
# The environment variables that begin with one of these carry the user's own configuration.
_USERS_SETTINGS = "JUPYTER", "IPYTHON", "MPL", "MATPLOTLIB", "PYTHONSTARTUP"
# Each library of linear algebra reads a variable of its own. The last is for Apple's Accelerate.
_BLAS_THREAD_LIMITS = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_EXCERPT_LINES = 5  # of a cell that failed: enough to recognise it


class NotebookFailed(Exception):
    """A cell raised an error, or the kernel died."""


def _font_cache(scratch: Path) -> Path:
    """A folder of this user's own, so that matplotlib need not list the fonts on every run."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(cache, "phasecoupling", "matplotlib")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try_writing(folder)
    except OSError:
        return scratch / "matplotlib"
    return folder.resolve()


def kernel_environment(scratch: Path) -> dict[str, str]:
    """This process's environment, less every way for a user to configure IPython or matplotlib."""
    dropped = (*_USERS_SETTINGS, catalogue.OUTPUT_VARIABLE, catalogue.UNSEEN_VARIABLE)
    environment = {key: value for key, value in os.environ.items() if not key.startswith(dropped)}
    (scratch / "matplotlibrc").touch()
    return environment | {
        # The kernel starts in another folder, and must import the very packages that we did.
        "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
        "IPYTHONDIR": str(scratch / "ipython"),
        "JUPYTER_CONFIG_DIR": str(scratch / "jupyter"),
        "JUPYTER_DATA_DIR": str(scratch / "jupyter"),
        "MPLCONFIGDIR": str(_font_cache(scratch)),
        "MATPLOTLIBRC": str(scratch / "matplotlibrc"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",  # Jupyter's own default
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # or an older ipykernel warns about its debugger
        # Our own threads use the cores; BLAS threads would compete, and change the rounding.
        **dict.fromkeys(_BLAS_THREAD_LIMITS, "1"),
    }


class _ThisPython(KernelSpecManager):
    """Gives the running interpreter for any kernel name, whichever kernels are installed."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=[*launch, "--log-level=ERROR"], language="python")


class _Kernel(AsyncKernelManager):
    """A kernel that starts in our folder and environment, whatever the notebook client asks for.

    The client does not clean up after a manager that it was given, so this one keeps track.
    """

    def __init__(self, scratch: Path, unseen: bool) -> None:
        super().__init__(
            kernel_spec_manager=_ThisPython(), connection_file=str(scratch / "kernel.json")
        )
        environment = kernel_environment(scratch) | {
            catalogue.OUTPUT_VARIABLE: str(scratch / "out"),
            catalogue.UNSEEN_VARIABLE: "1" if unseen else "",
        }
        self._launch = {"cwd": str(scratch), "env": environment}
        self._process: subprocess.Popen[bytes] | None = None
        self._clients: list[Any] = []
        self._killing = threading.Lock()

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options | self._launch)
        provisioner: Any = self.provisioner
        self._process = provisioner.process

    def client(self, **options: Any) -> Any:
        client = super().client(**options)
        self._clients.append(client)
        return client

    def kill(self) -> None:
        """Kill the kernel and whatever it has started: a kernel leads its own process group."""
        with self._killing:
            process = self._process
            self._process = None
            if process is None:
                return
            if sys.platform == "win32":
                subprocess.run(
                    ["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True
                )
            else:
                with contextlib.suppress(ProcessLookupError, PermissionError):  # it has ended
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            if process.stdin:
                process.stdin.close()

    async def close(self) -> None:
        """Kill the kernel, and release its sockets and its connection file."""
        self.kill()
        for client in self._clients:
            client.stop_channels()
            client.context.destroy(linger=0)
        await self.cleanup_resources()


class Execution:
    """One notebook's run. What it saves goes to `scratch / "out"`.

    `parameters` override those of its cell. If the executed notebook will not be kept, and so
    stays `unseen`, no pictures are drawn for it. The attribute `doing` describes the progress.
    """

    def __init__(
        self, name: str, parameters: dict[str, Any], scratch: Path, unseen: bool = False
    ) -> None:
        self.name = name
        self.output = scratch / "out"
        self.doing = "starting"
        # It is read at once, since the file may be edited while this run waits its turn.
        self.source = catalogue.source(name)
        self._parameters = parameters
        self._scratch = scratch
        self._unseen = unseen
        self._section = "the opening"
        self._stopped = False
        self._kernel: _Kernel | None = None
        self.output.mkdir(parents=True)

    def stop(self) -> None:
        """Stop the run, from any thread.

        Repeat the call until `run` has returned, because the kernel may not have started yet.
        """
        self._stopped = True
        if self._kernel:
            self._kernel.kill()

    def run(self) -> Any:
        """Execute the notebook and return it, or raise `NotebookFailed`.

        Do not call this on the main thread, where the notebook client would intercept Ctrl-C.
        """
        if self._stopped:
            raise NotebookFailed(f"{self.name} was not started")
        notebook = jupytext.reads(self.source, "py:percent")
        notebook.metadata = nbformat.from_dict({"kernelspec": _KERNEL})  # type: ignore[no-untyped-call]
        n_cells = len(notebook.cells)
        if self._parameters:
            n_cells += 1  # papermill injects them as a cell

        def on_cell_start(cell: Any, cell_index: int) -> None:
            heading = _last_heading(cell)
            if heading is not None:
                self._section = heading
            self.doing = f"cell {cell_index + 1} of {n_cells}, {self._section}"

        loop = ensure_event_loop(prefer_selector_loop=True)  # on Windows, pyzmq needs that kind
        kernel = _Kernel(self._scratch, self._unseen)
        self._kernel = kernel
        options = {"progress_bar": False, "km": kernel, "on_cell_start": on_cell_start}
        try:
            executed = papermill.execute_notebook(notebook, None, self._parameters, **options)
            return tidy(executed)
        except papermill.PapermillExecutionError as error:
            first_lines = error.source.splitlines()[:_EXCERPT_LINES]
            excerpt = "\n".join(f"    {line}" for line in first_lines)
            raise NotebookFailed(
                f"{self.name} failed in cell In [{error.exec_count}]:\n{excerpt}\n"
                f"{error.ename}: {error.evalue}"
            ) from None
        except RuntimeError as error:  # the kernel died, or never started
            raise NotebookFailed(f"{self.name} failed: {error} (is there enough memory?)") from None
        finally:
            loop.run_until_complete(kernel.close())
            loop.close()


def _last_heading(cell: Any) -> str | None:
    """The last section heading in a Markdown cell, if any, with its LaTeX made plain."""
    headings = [line for line in cell.source.splitlines() if line.startswith("## ")]
    if cell.cell_type != "markdown" or not headings:
        return None
    title = headings[-1].removeprefix("## ")
    return title.replace("$", "").replace("\\var", "").replace("\\", "")


def tidy(notebook: Any) -> Any:
    """Drop whatever differs between two runs: ids, timings, versions, how output was split."""
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        cell.metadata = {key: value for key, value in cell.metadata.items() if _is_kept(key, value)}
        if cell.cell_type == "code":
            for output in cell.outputs:
                # A widget has a random id, and is of no use without its kernel.
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
            cell.outputs = _join_streams(cell.outputs)
    notebook.metadata = {"kernelspec": _KERNEL, "language_info": {"name": "python"}}
    return notebook


def _is_kept(key: str, value: Any) -> bool:
    """Whether this entry of a cell's metadata stays: its tags, and its count of blank lines.

    Without the blank lines of the .py, jupytext sees a conflict and refuses to open the pair.
    """
    return key.startswith("lines_to_") or (key == "tags" and bool(value))


def _join_streams(outputs: list[Any]) -> list[Any]:
    """Join successive pieces of stdout, or of stderr, which the kernel splits by their timing."""
    joined: list[Any] = []
    for output in outputs:
        if joined and _are_same_stream(joined[-1], output):
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def _are_same_stream(first: Any, second: Any) -> bool:
    return first.output_type == second.output_type == "stream" and first.name == second.name
