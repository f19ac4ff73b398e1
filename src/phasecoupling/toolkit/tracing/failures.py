"""Why a function cannot be traced, and at which of its lines."""

import linecache
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

# The copies of the user's functions have this name among their globals, which marks their frames.
TRACED_MARK = "__phasecoupling_traced__"

FUNCTION_ADVICE = (
    "Write that part with arithmetic, comparisons, np.where and elementary functions such as "
    "exp, tanh and max, use np.interp for a table, or give the equations as formulas"
)
TIME_ADVICE = (
    "The equations must be those of the unforced oscillator. If a constant stimulus is switched "
    "on, as a step of current is, fix t at a time when it is on: pass lambda t, y: f(1000, y). If "
    "it is periodic, set it to zero or to its mean, and give the rest as force, in terms of its "
    "phase psi. For an odeint function rhs(y, t), pass tfirst=False"
)


class Untraceable(BaseException):
    """Raised inside the user's function. It is no Exception, so that function does not catch it.

    The `cause` continues the words "the function", as in "draws random numbers".
    """

    def __init__(self, cause: str, advice: str = FUNCTION_ADVICE) -> None:
        super().__init__(cause)
        self.cause = cause
        self.advice = advice


def current_line() -> str:
    """Describe the line of the user's code that is running."""
    return _first_traced_line(traceback.walk_stack(None))


def failing_line(error: BaseException) -> str:
    """Describe the innermost line of the user's code that an error has passed through."""
    outermost_first = list(traceback.walk_tb(error.__traceback__))
    return _first_traced_line(reversed(outermost_first))


def _first_traced_line(frames: Iterable[tuple[FrameType, int]]) -> str:
    """Return text such as ", in line 3 of model.py (`x = f(t)`)", or "" if there is none."""
    for frame, number in frames:
        if TRACED_MARK not in frame.f_globals:
            continue
        file = frame.f_code.co_filename
        place = f", in line {number} of {Path(file).name}"
        source = linecache.getline(file, number).strip()
        return f"{place} (`{source:.100}`)" if source else place
    return ""
