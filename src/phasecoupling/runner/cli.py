"""The command line."""

import argparse
import logging
import signal
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import yaml

from .. import __version__
from ..errors import ModelWarning
from ..formulas.files import read_entries
from ..formulas.typography import DASHES
from ..formulas.yaml_reader import read_assignment
from ..notebook import catalogue
from . import results
from .execution import NotebookFailed, execute
from .parameters import resolve, select_notebooks


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="phasecoupling", description="Nonlinear phase coupling functions."
    )
    parser.add_argument("--version", action="version", version=__version__)
    run = parser.add_subparsers(required=True).add_parser(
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
        metavar="FILE.yaml",
        help="read them from a file; --set overrides it",
    )
    add("--out", type=Path, metavar="DIR", help="by default figures/, or runs/... if changed")
    add("--dry-run", action="store_true", help="check and print the parameters, and stop")
    add("--refresh-notebooks", action="store_true", help="also rewrite a checkout's .ipynb files")
    return parser


def _run(options: argparse.Namespace) -> None:
    assignments = [read_assignment(text) for text in options.set]
    plan = resolve(
        select_notebooks(options.notebooks), *map(read_entries, options.params), assignments
    )
    changed: dict[str, Any] = {}
    for name, values in plan.items():
        changed |= catalogue.changes(values, catalogue.published(name))
    folder = options.out.expanduser() if options.out else results.default_folder(changed)
    in_place = results.is_checkout_figures(folder)
    if options.refresh_notebooks and (changed or not in_place):
        raise ValueError(
            "--refresh-notebooks needs a checkout, the paper's parameters and no --out"
        )
    results.check_folder(folder, changed)
    if options.dry_run:
        print(
            yaml.safe_dump(plan, sort_keys=False, default_flow_style=None, allow_unicode=True),
            end="",
        )
        print(f"# results would go to {folder}")
        return
    files: dict[Path, bytes] = {}
    entries, began = {}, time.monotonic()
    with tempfile.TemporaryDirectory(prefix="phasecoupling-") as temporary:
        for position, (name, values) in enumerate(plan.items(), 1):
            label, scratch = f"[{position}/{len(plan)}] {name}", Path(temporary, name)
            notebook = _execute_with_progress(label, name, values, scratch)
            entries[name] = entry = results.record_entry(values, not changed, scratch / "out")
            files |= {
                folder / file: (scratch / "out" / file).read_bytes() for file in entry["files"]
            }
            if options.refresh_notebooks or not in_place:
                text = nbformat.writes(notebook) + "\n"  # type: ignore[no-untyped-call]
                files[(catalogue.NOTEBOOKS if in_place else folder) / f"{name}.ipynb"] = (
                    text.encode()
                )
            for line in entry["skipped"] if changed else []:
                print(f"    skipped {line}")
        results.publish(folder, entries, files)
    print(f"Done in {time.monotonic() - began:.0f} s. The results are in {folder}")


def _execute_with_progress(label: str, name: str, values: dict[str, Any], scratch: Path) -> Any:
    def show(cell: int, cells: int) -> None:
        if sys.stdout.isatty():
            print(f"\r{label}: cell {cell} of {cells}", end="", flush=True)

    print(label, end="", flush=True)
    began, written = time.monotonic(), catalogue.declared(name)
    injected = {
        key: value for key, value in values.items() if repr(value) != repr(written[key].default)
    }
    try:
        notebook = execute(name, injected, scratch, show)
        print(f" ({time.monotonic() - began:.0f} s)", end="")
    finally:
        print(flush=True)
    return notebook


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 2 for bad input, 1 for a failed run and 130 for an interrupted one."""
    options = _parser().parse_args(arguments)
    complain = partial(print, "phasecoupling:", file=sys.stderr)
    logging.disable(logging.ERROR)  # the libraries would repeat, at length, what we report below
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    handlers = {
        stop: signal.signal(stop, signal.default_int_handler)
        for stop in stops
        if signal.getsignal(stop) == signal.SIG_DFL
    }
    try:
        _run(options)
    except ValueError as error:
        complain(error)
        return 2
    except (NotebookFailed, OSError) as error:
        complain(f"{error}\nEarlier results are untouched.")
        return 1
    except KeyboardInterrupt:
        complain("interrupted. Earlier results are untouched.")
        return 130
    finally:
        logging.disable(logging.NOTSET)
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
    return 0
