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

from ..errors import FitWarning, ModelWarning, SeriesWarning

_PATIENCE = 1.0  # seconds before progress is shown


@contextmanager
def plain_cautions() -> Iterator[None]:
    """Print each of our warnings as one line: without paths, and in no thread's order."""
    causes = set()
    usual = warnings.showwarning

    def collect(message: Any, *details: Any, **options: Any) -> None:
        if isinstance(message, SeriesWarning | ModelWarning | FitWarning):
            causes.add(message.cause)
        else:
            usual(message, *details, **options)

    warnings.showwarning = collect
    try:
        yield
    finally:
        warnings.showwarning = usual
        for cause in sorted(causes):
            print(f"caution: {cause}")


@contextmanager
def brief_tracebacks(namespace: dict[str, Any]) -> Iterator[None]:
    """An error that we raise on purpose shows only its message, and the notebook's own lines."""
    try:
        yield
    except Exception as error:
        frames = [
            (frame.f_globals, linecache.getline(frame.f_code.co_filename, number).strip())
            for frame, number in traceback.walk_tb(error.__traceback__)
        ]
        module, last_line = frames[-1]
        is_ours = module.get("__name__", "").startswith("phasecoupling.")
        if is_ours and last_line.startswith("raise "):
            own = [f"  in: {line}" for where, line in frames if where is namespace]
            lines = [f"{type(error).__name__}: {error}", *own]
            error._render_traceback_ = lambda: lines  # type: ignore[attr-defined]
        raise


def progress(cases: int) -> Any:
    """A bar that clears itself. It shows only to a reader who is there to be asked for input."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    watched = request.get("content", {}).get("allow_stdin", False)
    form = "{n} of {total} cases |{bar:20}| {elapsed}"
    options = {"file": sys.stdout, "leave": False, "delay": _PATIENCE, "bar_format": form}
    return tqdm(total=cases, disable=not watched, **options)
