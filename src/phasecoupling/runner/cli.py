"""The command line."""

import argparse
import contextlib
import io
import logging
import re
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import yaml

from .. import __version__
from ..errors import ModelWarning
from ..formulas.files import read_entries
from ..formulas.typography import DASHES, spelled
from ..formulas.yaml_reader import read_assignment
from ..notebook import catalogue
from . import pairing, results, schedule
from .comparison import Comparison, compare
from .execution import Execution, NotebookFailed
from .parameters import resolve, select_notebooks
from .reference import read_reference
from .replacing import RollbackFailed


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
        metavar="FILE",
        help="read them from a YAML or XPPAUT .ode file; --set overrides it",
    )
    add("--out", type=Path, metavar="DIR", help="by default figures/, or runs/... if changed")
    add("--dry-run", action="store_true", help="check and print the parameters, and stop")
    add("--check", action="store_true", help="write nothing, and fail unless all is reproduced")
    add("--refresh-notebooks", action="store_true", help="also rewrite a checkout's .ipynb files")
    return parser


def _plan(options: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """The parameters of each notebook that is to run."""
    _require_own_checkout()
    chosen = select_notebooks(options.notebooks)
    assignments = [read_assignment(text) for text in options.set]
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        plan = resolve(chosen, *map(read_entries, options.params), assignments)
    cautions: list[Any] = [warning.message for warning in caught or []]
    cautions += [catalogue.saved_changes(name) for name in chosen]
    cautions += [pairing.caution(name) for name in chosen]
    for caution in filter(None, cautions):
        print(f"phasecoupling: warning: {caution}", file=sys.stderr)
    return plan


def _require_own_checkout() -> None:
    """A copied or shared environment still runs the checkout that it was installed from."""
    for folder in Path.cwd().resolve(), *Path.cwd().resolve().parents:
        if (folder / "src" / "phasecoupling").is_dir() and (folder / "notebooks").is_dir():
            if catalogue.CHECKOUT not in (None, folder):
                raise ValueError(
                    f"this command belongs to the checkout in {catalogue.CHECKOUT}, and would run "
                    f"and overwrite that one. To work in {folder}, type `make env` there, and "
                    "activate its .venv"
                )
            return


def _run(options: argparse.Namespace) -> int:
    plan = _plan(options)
    changed: dict[str, Any] = {}
    for name, values in plan.items():
        changed |= catalogue.changes(values, catalogue.published(name))
    folder = _folder(options, changed)
    if options.dry_run:
        print(yaml.safe_dump(plan, sort_keys=False, default_flow_style=None), end="")
        print("# nothing would be written" if options.check else f"# results would go to {folder}")
        return 0
    began = time.monotonic()
    unseen = results.is_checkout_figures(folder) and not options.refresh_notebooks
    entries, figures, notebooks = _execute(plan, not changed, unseen)
    results.require_distinct_figures(entries, folder)
    if options.check:
        checked = compare(entries, figures, read_reference(folder))
        print(f"Done in {time.monotonic() - began:.0f} s. Nothing was written.")
        print(checked.verdict())
        return int(bool(checked.differences))
    with results.locked(folder):
        results.check_folder(folder, changed)  # another run may have used it meanwhile
        comparison = _write(folder, entries, figures, notebooks, published=not changed)
    print(f"Done in {time.monotonic() - began:.0f} s. The results are in {folder}")
    if comparison:
        print(comparison.verdict())
    return 0


def _folder(options: argparse.Namespace, changed: dict[str, Any]) -> Path:
    """Where the results belong, if the options agree with one another."""
    typed = {spelled(read_assignment(text).name).lower() for text in options.set}
    folder = options.out or results.default_folder(changed, options.params, typed)
    folder = folder.expanduser()
    in_place = results.is_checkout_figures(folder)
    for flag in "check", "refresh_notebooks":
        if getattr(options, flag) and (changed or not in_place):
            cause = f", but this run changes {', '.join(changed)}" if changed else ""
            raise ValueError(
                f"--{flag.replace('_', '-')} needs a checkout, no --out, and the paper's "
                f"parameters{cause}"
            )
    if options.check and options.refresh_notebooks:
        raise ValueError("--check writes nothing, so it cannot go with --refresh-notebooks")
    if not options.check:
        results.check_folder(folder, changed)
    return folder


def _write(
    folder: Path,
    entries: dict[str, Any],
    figures: dict[str, bytes],
    notebooks: dict[str, bytes],
    published: bool,
) -> Comparison | None:
    """In a checkout's figures/, whatever agrees with the committed version stays as committed."""
    in_place = results.is_checkout_figures(folder)
    reference = comparison = None
    if catalogue.CHECKOUT and published:
        reference = read_reference(catalogue.CHECKOUT / "figures")
        comparison = compare(entries, figures, reference)
        if in_place:
            entries, figures = comparison.entries, comparison.files
    home = catalogue.NOTEBOOKS if in_place else folder
    files = {folder / name: data for name, data in figures.items()}
    files |= {home / f"{name}.ipynb": data for name, data in notebooks.items()}
    for copy in results.publish(folder, entries, files, reference if in_place else None):
        print(f"A notebook that was replaced had other cells. It is kept as {copy}")
    return comparison


def _execute(
    plan: dict[str, dict[str, Any]], published: bool, unseen: bool
) -> tuple[dict[str, Any], dict[str, bytes], dict[str, bytes]]:
    """The entries for the record, the files of the figures, and the executed notebooks."""
    entries, notebooks = {}, {}
    figures: dict[str, bytes] = {}
    with tempfile.TemporaryDirectory(
        prefix="phasecoupling-", ignore_cleanup_errors=True
    ) as scratch:
        executions = []
        for name, values in plan.items():
            written = catalogue.declared(name)
            others = {k: v for k, v in values.items() if repr(v) != repr(written[k].default)}
            executions.append(Execution(name, others, Path(scratch, name), unseen))
        with contextlib.closing(schedule.finished(executions)) as finished:
            for execution, notebook, seconds in finished:
                name, output = execution.name, execution.output
                entries[name] = entry = results.record_entry(plan[name], published, output)
                figures |= {file: (output / file).read_bytes() for file in entry["files"]}
                if not unseen:
                    text = nbformat.writes(notebook)  # type: ignore[no-untyped-call]
                    notebooks[name] = f"{text}\n".encode()
                print(f"[{len(entries)}/{len(plan)}] {name} ({seconds:.0f} s)", flush=True)
                for line in [] if published else dict.fromkeys(entry["skipped"]):
                    print(f"    skipped {line}")
    return dict(sorted(entries.items())), figures, notebooks


def _as_typed(argument: str) -> str:
    """A word processor turns the two hyphens of a flag into one long dash."""
    return re.sub(f"^-?[{''.join(DASHES)}]+(?=[a-z]{{3}})", "--", argument)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 2 for bad input, 1 for a failed run or check, and 130 if interrupted."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack a letter that we print
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(
        [_as_typed(one) for one in (sys.argv[1:] if arguments is None else arguments)]
    )
    complain = partial(print, "phasecoupling:", file=sys.stderr)
    logging.disable(logging.ERROR)  # the libraries would repeat, at length, what we report below
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    handlers = {
        stop: signal.signal(stop, signal.default_int_handler)
        for stop in stops
        if signal.getsignal(stop) == signal.SIG_DFL
    }
    try:
        return _run(options)
    except ValueError as error:
        complain(error)
        return 2
    except (NotebookFailed, OSError) as error:
        complain(f"{error}\nEarlier results are untouched.")
        return 1
    except RollbackFailed as error:
        complain(error)
        return 1
    except KeyboardInterrupt:
        complain("interrupted. Earlier results are untouched.")
        return 130
    finally:
        logging.disable(logging.NOTSET)
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
