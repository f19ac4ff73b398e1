"""Running one notebook in a kernel of our own, shielded from the user's configuration."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from ..notebook import catalogue

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


class NotebookFailed(Exception):
    """A cell raised an error, or the kernel died."""


def kernel_environment(scratch: Path) -> dict[str, str]:
    """Ours, less every way in which a user's settings reach IPython or matplotlib."""
    private = (
        "JUPYTER",
        "IPYTHON",
        "MPL",
        "MATPLOTLIB",
        "PYTHONSTARTUP",
        catalogue.OUTPUT_VARIABLE,
    )
    environment = {key: value for key, value in os.environ.items() if not key.startswith(private)}
    (scratch / "matplotlibrc").touch()
    return environment | {
        "IPYTHONDIR": str(scratch / "ipython"),
        "JUPYTER_CONFIG_DIR": str(scratch / "jupyter"),
        "JUPYTER_DATA_DIR": str(scratch / "jupyter"),
        "MPLCONFIGDIR": str(scratch.parent / "matplotlib"),
        "MATPLOTLIBRC": str(scratch / "matplotlibrc"),
        "MPLBACKEND": "agg",
        # Our own threads use the cores; BLAS threads would compete, and change the rounding.
        **dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1"),
    }


class _ThisPython(KernelSpecManager):
    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=[*launch, "--log-level=ERROR"], language="python")


class _Kernel(AsyncKernelManager):
    """Starts in our folder and environment, whatever the notebook client asks for."""

    launch_options: dict[str, Any]

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options | self.launch_options)

    def kill(self) -> None:
        process = getattr(self.provisioner, "process", None)
        if process is not None:
            with contextlib.suppress(OSError):
                process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
                process.wait()


def execute(
    name: str, parameters: dict[str, Any], scratch: Path, progress: Callable[[int, int], None]
) -> Any:
    """The executed notebook. What it saves goes to `scratch / "out"`."""
    notebook = jupytext.reads(catalogue.source(name), "py:percent")
    notebook.metadata = nbformat.from_dict({"kernelspec": _KERNEL})  # type: ignore[no-untyped-call]
    (scratch / "out").mkdir(parents=True)
    kernel = _Kernel(
        kernel_spec_manager=_ThisPython(), connection_file=str(scratch / "kernel.json")
    )
    environment = kernel_environment(scratch) | {catalogue.OUTPUT_VARIABLE: str(scratch / "out")}
    kernel.launch_options = {"cwd": str(scratch), "env": environment}
    cells = len(notebook.cells) + bool(parameters)
    # On another thread, the notebook client cannot take Ctrl-C away from us.
    with ThreadPoolExecutor(1) as thread:
        job = thread.submit(
            papermill.execute_notebook,
            notebook,
            None,
            parameters,
            progress_bar=False,
            km=kernel,
            on_cell_start=lambda cell, cell_index: progress(cell_index + 1, cells),
        )
        try:
            return tidy(job.result())
        except papermill.PapermillExecutionError as error:
            excerpt = "\n".join(f"    {line}" for line in error.source.splitlines()[:8])
            raise NotebookFailed(
                f"{name} failed in cell In [{error.exec_count}]:\n{excerpt}\n"
                f"{error.ename}: {error.evalue}"
            ) from None
        except RuntimeError as error:
            raise NotebookFailed(f"{name} failed: {error} (is there enough memory?)") from None
        finally:
            kernel.kill()
            while not job.done():  # interrupted while the kernel was still being launched
                with contextlib.suppress(TimeoutError):
                    job.exception(0.05)
                kernel.kill()


def tidy(notebook: Any) -> Any:
    """Drop whatever differs between two runs: ids, timings, versions, how output was split."""
    notebook.metadata = {"kernelspec": _KERNEL, "language_info": {"name": "python"}}
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
        if cell.cell_type != "code":
            continue
        outputs: list[Any] = []
        for output in cell.outputs:
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
            if (
                output.output_type == "stream"
                and outputs
                and outputs[-1].get("name") == output.name
            ):
                outputs[-1].text += output.text
            else:
                outputs.append(output)
        cell.outputs = outputs
    return notebook
