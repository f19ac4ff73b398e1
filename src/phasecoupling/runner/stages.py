"""What `phasecoupling run` does, once cli.py has read its arguments.

A run has four stages. The parameters are checked (parameters.py). The notebooks are executed in a
temporary folder (execution.py, schedule.py). With the paper's parameters, their results are
compared with the committed ones (comparison.py). Only then is anything written (results.py).
"""

import argparse
import contextlib
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import yaml

from ..core.errors import ModelWarning
from ..notebook import catalogue
from ..toolkit.formulas.files import read_entries
from ..toolkit.formulas.typography import spelled
from ..toolkit.formulas.yaml_reader import read_assignment
from . import pairing, results, schedule
from .comparison import Comparison, compare
from .execution import Execution
from .parameters import resolve, select_notebooks
from .reference import read_reference


class _Outputs(NamedTuple):
    """What the notebooks of a run have produced. It stays in memory until all have succeeded."""

    entries: dict[str, Any]  # each notebook's entry for run.json
    figures: dict[str, bytes]  # the .png, .pdf and .npz files, by file name
    notebooks: dict[str, bytes]  # each executed notebook, unless they are not to be kept


def _plan(options: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """The checked parameters of each notebook that is to run. Prints any warnings about them."""
    _require_own_checkout()
    chosen = select_notebooks(options.notebooks)
    assignments = [read_assignment(text) for text in options.set]
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        from_files = [read_entries(path) for path in options.params]
        plan = resolve(chosen, *from_files, assignments)
    cautions: list[Any] = [warning.message for warning in caught or []]
    cautions += [catalogue.saved_changes(name) for name in chosen]
    cautions += [pairing.caution(name) for name in chosen]
    for caution in cautions:
        if caution:
            print(f"phasecoupling: warning: {caution}", file=sys.stderr)
    return plan


def _require_own_checkout() -> None:
    """Refuse to run inside a checkout other than the one that the package was installed from.

    That happens with a copied or shared environment, which would overwrite the other's figures.
    """
    here = Path.cwd().resolve()
    for folder in here, *here.parents:
        is_checkout = (folder / "src" / "phasecoupling").is_dir() and (
            folder / "notebooks"
        ).is_dir()
        if not is_checkout:
            continue
        if catalogue.CHECKOUT not in (None, folder):
            raise ValueError(
                f"this command belongs to the checkout in {catalogue.CHECKOUT}, and would run "
                f"and overwrite that one. To work in {folder}, type `make env` there, and "
                "activate its .venv"
            )
        return


def run(options: argparse.Namespace) -> bool:
    """Carry out the command. Returns False if it is a check that has found differences."""
    plan = _plan(options)
    changed: dict[str, Any] = {}  # the parameters that differ from the paper's
    for name, values in plan.items():
        changed |= catalogue.changes(values, catalogue.published(name))
    folder = _results_folder(options, changed)
    if options.dry_run:
        print(yaml.safe_dump(plan, sort_keys=False, default_flow_style=None), end="")
        print("# nothing would be written" if options.check else f"# results would go to {folder}")
        return True

    began = time.monotonic()
    # A checkout has its executed notebooks already, and they are replaced only on request.
    unseen = catalogue.is_checkout_figures(folder) and not options.refresh_notebooks
    outputs = _execute(plan, published=not changed, unseen=unseen)
    results.require_distinct_figures(outputs.entries, folder)

    if options.check:
        checked = compare(outputs.entries, outputs.figures, read_reference(folder))
        print(f"Done in {time.monotonic() - began:.0f} s. Nothing was written.")
        print(checked.verdict())
        return not checked.differences

    with results.locked(folder):
        results.check_folder(folder, changed)  # another run may have used it meanwhile
        comparison = _write(folder, outputs, published=not changed)
    print(f"Done in {time.monotonic() - began:.0f} s. The results are in {folder}")
    if comparison:
        print(comparison.verdict())
    return True


def _results_folder(options: argparse.Namespace, changed: dict[str, Any]) -> Path:
    """The folder for the results. Raises ValueError if it, or the options, will not do."""
    typed = {spelled(read_assignment(text).name).lower() for text in options.set}
    folder = options.out or results.default_folder(changed, options.params, typed)
    folder = folder.expanduser()

    in_place = catalogue.is_checkout_figures(folder)
    if (options.check or options.refresh_notebooks) and (changed or not in_place):
        flag = "--check" if options.check else "--refresh-notebooks"
        cause = f", but this run changes {', '.join(changed)}" if changed else ""
        raise ValueError(f"{flag} needs a checkout, no --out, and the paper's parameters{cause}")
    if options.check and options.refresh_notebooks:
        raise ValueError("--check writes nothing, so it cannot go with --refresh-notebooks")
    if not options.check:
        results.check_folder(folder, changed)
    return folder


def _write(folder: Path, outputs: _Outputs, published: bool) -> Comparison | None:
    """Write the results. Returns their comparison with the committed ones, if there is one.

    In a checkout's figures/, whatever agrees with the committed version stays as committed.
    """
    entries = outputs.entries
    figures = outputs.figures
    in_place = catalogue.is_checkout_figures(folder)
    comparison = None
    reference_to_preserve = None
    if catalogue.CHECKOUT and published:
        reference = read_reference(catalogue.CHECKOUT / "figures")
        comparison = compare(entries, figures, reference)
        if in_place:
            entries = comparison.entries
            figures = comparison.files
            reference_to_preserve = reference

    notebook_folder = catalogue.NOTEBOOKS if in_place else folder
    files = {folder / name: data for name, data in figures.items()}
    files |= {notebook_folder / f"{name}.ipynb": data for name, data in outputs.notebooks.items()}
    kept_copies = results.publish(folder, entries, files, reference_to_preserve)
    for copy in kept_copies:
        print(f"A notebook that was replaced had other cells. It is kept as {copy}")
    return comparison


def _execute(plan: dict[str, dict[str, Any]], published: bool, unseen: bool) -> _Outputs:
    """Run the notebooks in a temporary folder, and print a line as each ends.

    `published` says that the parameters are the paper's, and `unseen` that the executed notebooks
    will not be kept.
    """
    entries = {}
    figures = {}
    notebooks = {}
    with tempfile.TemporaryDirectory(
        prefix="phasecoupling-", ignore_cleanup_errors=True
    ) as scratch:
        executions = [
            Execution(name, _overrides(name, values), Path(scratch, name), unseen)
            for name, values in plan.items()
        ]
        with contextlib.closing(schedule.finished(executions)) as finished:
            for execution, notebook, seconds in finished:
                name = execution.name
                entry = results.record_entry(plan[name], published, execution.output)
                entries[name] = entry
                for file in entry["files"]:
                    figures[file] = (execution.output / file).read_bytes()
                if not unseen:
                    text = nbformat.writes(notebook)  # type: ignore[no-untyped-call]
                    notebooks[name] = f"{text}\n".encode()

                print(f"[{len(entries)}/{len(plan)}] {name} ({seconds:.0f} s)", flush=True)
                if not published:  # the paper's run skips only what its notebooks expect
                    for line in dict.fromkeys(entry["skipped"]):  # each line once, in order
                        print(f"    skipped {line}")
    return _Outputs(dict(sorted(entries.items())), figures, notebooks)


def _overrides(notebook: str, values: dict[str, Any]) -> dict[str, Any]:
    """The values that papermill must inject, because the parameters cell has others."""
    declared = catalogue.declared(notebook)
    # Unlike the values, their reprs tell 1 from 1.0, and one order of equations from another.
    return {
        name: value for name, value in values.items() if repr(value) != repr(declared[name].default)
    }
