"""The command `phasecoupling`: its arguments, its error messages and its exit status.

The work is in stages.py. That takes seconds to import, so it is loaded only after the arguments
have been read, and `--help` and `--version` answer at once.
"""

import argparse
import contextlib
import io
import logging
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from .. import __version__
from ..toolkit.formulas.typography import DASHES

# The exit statuses. For bad input argparse uses 2 as well, and 130 is a shell's 128 + SIGINT.
_SUCCESS = 0
_FAILURE = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="phasecoupling", description="Nonlinear phase coupling functions."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True)
    run = commands.add_parser(
        "run", help="run the notebooks and save their figures", allow_abbrev=False
    )
    add = run.add_argument
    add("notebooks", nargs="*", metavar="NOTEBOOK", help="a number (02) or name; by default all")
    add(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="name=value",
        help="change parameters",
    )
    add(
        "--params",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="read them from a YAML or XPPAUT .ode file; --set overrides it",
    )
    add("--out", type=Path, metavar="DIR", help="by default figures/, or runs/... if changed")
    add("--dry-run", action="store_true", help="check and print the parameters, and stop")
    add("--check", action="store_true", help="write nothing, and fail unless all is reproduced")
    add("--refresh-notebooks", action="store_true", help="also rewrite a checkout's .ipynb files")
    return parser


def _run(options: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    from ..notebook.replacing import RollbackFailed
    from ..notebook.signals import termination_as_interrupt
    from . import stages
    from .execution import NotebookFailed

    try:
        with termination_as_interrupt():
            return _SUCCESS if stages.run(options) else _FAILURE
    except ValueError as error:
        _print_error(error)
        return _BAD_INPUT
    except (NotebookFailed, OSError) as error:
        _print_error(f"{error}\nEarlier results are untouched.")
        return _FAILURE
    except RollbackFailed as error:
        _print_error(error)
        return _FAILURE


def _restore_hyphens(argument: str) -> str:
    """Undo the work of a word processor that has turned the two hyphens of a flag into a dash."""
    dashes = "".join(DASHES)
    # Three letters must follow, so that a negative number is left alone.
    return re.sub(f"^-?[{dashes}]+(?=[a-z]{{3}})", "--", argument)


def _print_error(message: object) -> None:
    print("phasecoupling:", message, file=sys.stderr)


@contextlib.contextmanager
def _libraries_silenced() -> Iterator[None]:
    """Turn logging off, since the libraries would repeat at length what `main` reports."""
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default those of the process.

    Returns the exit status: 0, or 2 for bad input, 1 for a failed run or check, and 130 if
    interrupted.
    """
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack a letter that we print
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:
        arguments = sys.argv[1:]
    options = _parser().parse_args([_restore_hyphens(argument) for argument in arguments])

    with _libraries_silenced():
        try:
            return _run(options)
        except KeyboardInterrupt:
            _print_error("interrupted. Earlier results are untouched.")
            return _INTERRUPTED
