"""Guards on what is committed."""

import json
import re
import subprocess
import sys
import tomllib

import jupytext
import matplotlib
import nbformat
import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import phasecoupling as pc
from phasecoupling.notebook import catalogue
from phasecoupling.runner import results

PUBLISHED = {name: catalogue.published(name) for name in catalogue.names()}


def faults(source, executed):
    """Why nbval would not be checking what the .py says."""

    def cells(notebook):
        return [(c.cell_type, c.source, c.metadata.get("tags", [])) for c in notebook.cells]

    code = [cell for cell in executed.cells if cell.cell_type == "code"]
    outputs = [output for cell in code for output in cell.outputs]
    problems = {
        "out of step": cells(source) != cells(executed),
        "not run in order": [c.execution_count for c in code] != list(range(1, len(code) + 1)),
        "complains": any(o.output_type == "error" or o.get("name") == "stderr" for o in outputs),
        "opts out": any("nbval" in f"{c.source} {c.metadata}".lower() for c in code),
    }
    return [problem for problem, found in problems.items() if found]


def pair(root, name):
    return jupytext.read(root / "notebooks" / f"{name}.py"), nbformat.read(
        root / "notebooks" / f"{name}.ipynb", 4
    )


@pytest.mark.parametrize("name", PUBLISHED)
def test_notebooks_are_in_step_and_executed(root, name):
    assert faults(*pair(root, name)) == [], "run `make notebooks`"


def test_the_guards_can_fail(root):
    source, executed = pair(root, "01_model")
    source.cells[0].source += "!"
    executed.cells[1].execution_count = None
    assert faults(source, executed) == ["out of step", "not run in order"]


@pytest.mark.slow
def test_a_changed_number_fails_nbval(root, tmp_path):
    text = (root / "notebooks" / "01_model.ipynb").read_text(encoding="utf-8")
    assert "frequency ω = 1." in text
    (tmp_path / "changed.ipynb").write_text(text.replace("ω = 1.", "ω = 2."), encoding="utf-8")
    (tmp_path / "conftest.py").write_bytes((root / "notebooks" / "conftest.py").read_bytes())
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "changed.ipynb"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert re.search(r"\b1 failed, \d+ passed", done.stdout)


def test_figures_and_the_table_belong_to_the_committed_notebooks(root):
    record = results.read_record(root / "figures")
    assert {name: entry["parameters"] for name, entry in record.items()} == PUBLISHED
    listed = {file for entry in record.values() for file in entry["files"]}
    assert {path.name for path in (root / "figures").glob("[!.]*")} == listed | {"run.json"}
    for suffix in "png", "pdf", "npz":
        assert sorted(p.name[3] for p in (root / "figures").glob(f"fig*.{suffix}")) == list(
            "12345678"
        )
    assert results.claims_table(record) in (root / "docs" / "reproduction.md").read_text("utf-8")
    for name, entry in record.items():
        shown = json.dumps(pair(root, name)[1], ensure_ascii=False)
        assert all(claim["ours"] in shown for claim in entry["claims"])


@pytest.mark.parametrize(
    ("page", "start", "end"),
    [
        ("README.md", "## What we find", "\n## "),
        ("docs/reproduction.md", "## The paper's statements", results.TABLE_START),
    ],
)
def test_the_summaries_quote_the_table_of_claims(root, page, start, end):
    def numbers(text):
        found = re.findall(r"\d+%|\d+(?:\.\d+)?e-\d+|\d+\.\d+", text)
        return {number.replace("e-0", "e-") for number in found}

    summary = (root / page).read_text("utf-8").split(start)[1].split(end)[0]
    table = results.claims_table(results.read_record(root / "figures"))
    assert {"125%", "335%", "83%"} <= numbers(summary) <= numbers(table)


def test_plotted_numbers_are_plain_arrays_and_true(root, osc):
    for path in (root / "figures").glob("*.npz"):
        with np.load(path, allow_pickle=False) as arrays:
            assert all(
                arrays[key].size and arrays[key].dtype.kind in "fiU"
                for key in arrays
                if "refused" not in key
            )
    plotted = np.load(root / "figures" / "fig1_nonlinear_coupling.npz")["q_strong"]
    np.testing.assert_allclose(
        plotted, pc.reconstruct(osc, 0.55, 0.3).nonlinear.on_grid(), atol=1e-7
    )


def test_conda_and_the_lock_follow_pyproject(root):
    def parsed(lines):
        return {canonicalize_name(r.name): r.specifier for r in map(Requirement, lines)}

    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    everywhere = [line for line in project["dependencies"] if ";" not in line]
    wanted = parsed([*everywhere, *extras["lab"], *extras["test"]])
    *conda, pip = yaml.safe_load((root / "environment.yml").read_text())["dependencies"]
    # Binder reads the version of Python only from "python=X.Y".
    conda.remove(f"python={project['requires-python'].removeprefix('>=')}")
    assert parsed(conda) == wanted | parsed(["make", "pip"])
    assert pip == {"pip": ["-e ."]}
    lock = (root / "requirements.lock").read_text()
    pins = re.findall(r"^([\w.-]+)==(\S+)", lock, re.MULTILINE)
    assert wanted.keys() == {name for name, pin in pins if name in wanted and pin in wanted[name]}
    assert (
        project["version"]
        == pc.__version__
        == yaml.safe_load((root / "CITATION.cff").read_text())["version"]
    )


def locked(path):
    """The hashes of each pin in a lock file, by its name and version."""
    text = path.read_text().replace("\\\n", " ")
    lines = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
    # Nothing else may stand there, such as the address of an index or a path.
    pattern = r"([\w.-]+)==([\w.!+]+)(?: ;[^/\\]*?)?((?: +--hash=sha256:\w{64})+)"
    matches = [re.fullmatch(pattern, line) for line in lines]
    assert all(matches)
    assert "/" not in text
    return {(match[1], match[2]): set(match[3].split()) for match in matches}


def test_the_lock_of_the_figures_is_the_part_of_the_whole_that_they_need(root):
    whole = locked(root / "requirements.lock")
    part = locked(root / "requirements-figures.lock")
    assert part == {pin: whole.get(pin) for pin in part}, "run `make lock`"

    pyproject = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))
    lines = pyproject["project"]["dependencies"] + pyproject["dependency-groups"]["build"]
    needed = {canonicalize_name(Requirement(line).name) for line in lines}
    # The whole lock says under each package which others require it.
    text = (root / "requirements.lock").read_text()
    blocks = re.findall(r"(?m)^([\w.-]+)==.*((?:\n .*)*)", text)
    for _ in blocks:  # no chain of requirements is longer than this
        for name, block in blocks:
            if needed.intersection(block.partition("# via")[2].split()):
                needed.add(name)
    # A package may be required only with an extra, so the part may hold fewer.
    names = {name for name, _ in part}
    assert {canonicalize_name(Requirement(line).name) for line in lines} <= names <= needed
    assert not names & {"jupyterlab", "pytest", "distributed"}


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/models.md", "docs/synchronization.md"])
def test_the_examples_of_the_manual_run(root, page, capsys, monkeypatch):
    monkeypatch.chdir(root)
    matplotlib.use("agg")
    example = "".join(
        re.findall(r"```python\n(.*?)```", (root / page).read_text("utf-8"), re.DOTALL)
    )
    exec(example, {})
    printed = capsys.readouterr().out.splitlines()
    assert printed
    assert printed == re.findall(r"print\(.*# (.*)", example)


def test_the_links_of_the_manual_lead_somewhere(root):
    def anchors(path):
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
        return [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]

    broken = []
    for page in root / "README.md", *root.glob("docs/*.md"), *root.glob("notebooks/[0-9]*.py"):
        for file, anchor in re.findall(
            r"\]\((?!http)([\w./]*)#?([\w-]*)\)", page.read_text("utf-8")
        ):
            target = page.parent / file if file else page
            is_code = page.suffix == ".py" and "." not in file  # such as fit[n](point)
            if not (is_code or (target.exists() and (not anchor or anchor in anchors(target)))):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_interface_is_documented(root):
    page = "".join(path.read_text("utf-8") for path in (root / "docs").glob("*.md"))
    names = [*pc.__all__, *(name for values in PUBLISHED.values() for name in values)]
    assert [name for name in names if not re.search(rf"`{name}\b", page)] == []


def test_each_figure_has_an_alt_text(root):
    texts = yaml.safe_load((root / "docs" / "site" / "alt_texts.yaml").read_text("utf-8"))
    figures = {path.stem for path in (root / "figures").glob("*.png")}
    plain = {f"plain_fig{number}" for number in range(9)}  # those of notebook 00
    assert texts.keys() == figures | plain | {"sliders", "explorer"}
