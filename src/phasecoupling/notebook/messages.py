"""Our warnings, errors and progress, as a reader of a notebook is to see them."""

import linecache
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from IPython.core.getipython import get_ipython
from tqdm import tqdm

from ..core.errors import FitWarning, ModelWarning, SeriesWarning

# Seconds before a progress bar appears.
_PROGRESS_DELAY = 1.0


@contextmanager
def plain_cautions() -> Iterator[None]:
    """Collect the package's warnings, and afterwards print each as one line "caution: ...".

    The lines hold no paths and are sorted, so they depend on neither the machine nor the threads.
    """
    causes = set()
    show_as_usual = warnings.showwarning

    def collect(message: Any, *details: Any, **options: Any) -> None:
        if isinstance(message, SeriesWarning | ModelWarning | FitWarning):
            causes.add(message.cause)
        else:
            show_as_usual(message, *details, **options)

    warnings.showwarning = collect
    try:
        yield
    finally:
        warnings.showwarning = show_as_usual
        for cause in sorted(causes):
            print(f"caution: {cause}")


@contextmanager
def brief_tracebacks(namespace: dict[str, Any]) -> Iterator[None]:
    """An error that we raise on purpose shows only its message, and the notebook's own lines."""
    try:
        yield
    except Exception as error:
        lines = _brief_traceback(error, namespace)
        if lines:
            # IPython calls a method of this name, if there is one, to display an exception.
            error._render_traceback_ = lambda: lines  # type: ignore[attr-defined]
        raise


def _brief_traceback(error: Exception, namespace: dict[str, Any]) -> list[str]:
    """The lines to display, or none unless a ``raise`` statement of the package is the origin."""
    frames = []
    for frame, line_number in traceback.walk_tb(error.__traceback__):
        code = linecache.getline(frame.f_code.co_filename, line_number).strip()
        frames.append((frame.f_globals, code))

    innermost_globals, innermost_code = frames[-1]
    is_ours = innermost_globals.get("__name__", "").startswith("phasecoupling.")
    if not (is_ours and innermost_code.startswith("raise ")):
        return []
    in_notebook = [f"  in: {code}" for frame_globals, code in frames if frame_globals is namespace]
    return [f"{type(error).__name__}: {error}", *in_notebook]


def progress(cases: int) -> Any:
    """A progress bar that clears itself, and appears only if somebody is watching."""
    # JupyterLab lets a cell ask for input, and papermill and nbval do not.
    request = getattr(get_ipython(), "parent_header", None) or {}
    is_watched = request.get("content", {}).get("allow_stdin", False)
    return tqdm(
        total=cases,
        disable=not is_watched,
        file=sys.stdout,
        leave=False,
        delay=_PROGRESS_DELAY,
        bar_format="{n} of {total} cases |{bar:20}| {elapsed}",
    )
