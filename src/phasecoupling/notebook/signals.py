"""What Ctrl-C, and the other signals that end a program, do during a run, or while it saves."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

# Windows has no SIGHUP.
_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def ignored() -> AbstractContextManager[None]:
    """Ignore them all."""
    return _handled_by(signal.SIG_IGN, [signal.SIGINT, *_TERMINATING])


def termination_as_interrupt() -> AbstractContextManager[None]:
    """Treat SIGTERM and SIGHUP like Ctrl-C, so that the kernels are stopped too.

    A signal that is already handled or ignored, as under nohup, is left alone.
    """
    unhandled = [number for number in _TERMINATING if signal.getsignal(number) == signal.SIG_DFL]
    return _handled_by(signal.default_int_handler, unhandled)


@contextmanager
def _handled_by(handler: Any, numbers: list[int]) -> Iterator[None]:
    previous_handlers = {}
    if threading.current_thread() is threading.main_thread():  # no other may set a handler
        previous_handlers = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in previous_handlers.items():
            signal.signal(number, previous)
