"""The notebooks stay something to read."""

import ast
import re
import shlex

import jupytext
import pytest

from phasecoupling.notebook import catalogue
from phasecoupling.runner.cli import main

LONGEST_CELL = 14
WORDS_A_LINE = 10


@pytest.fixture(params=catalogue.names())
def cells(request):
    return jupytext.reads(catalogue.source(request.param), "py:percent").cells


def test_short_cells_and_enough_prose(cells):
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    lengths = [len([line for line in source.splitlines() if line.strip()]) for source in code]
    prose = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    words = re.findall(r"[A-Za-z]{2,}|\b[Aa]\b", re.sub(r"\$\$?[^$]+\$\$?", "", prose))
    assert max(lengths) <= LONGEST_CELL
    assert len(words) >= WORDS_A_LINE * sum(lengths)


# Notebook 00 has no package to do these things for it.
@pytest.mark.parametrize("cells", catalogue.names()[1:], indirect=True)
def test_no_cell_guards_itself_or_draws(cells):
    for cell in cells:
        if cell.cell_type == "code":
            assert "matplotlib" not in cell.source
            for node in ast.walk(ast.parse(cell.source)):
                assert not isinstance(node, ast.Try)
                assert not isinstance(node, ast.If) or ast.unparse(node.test) == "report.published"


def test_each_figure_is_introduced_and_has_a_caption(cells):
    drawing = re.compile(r"(?m)\bdraw\w*\.(?!\w*table)\w+\(|^draw_functions|^figure, .*subplots")
    drawn = [i for i, cell in enumerate(cells) if drawing.search(cell.source)]
    assert drawn
    for i in drawn:
        assert cells[i - 1].cell_type == "markdown"
        assert re.match(r"\*[^*]+\.\* \S", cells[i + 1].source)


def test_the_things_to_try_are_valid_commands(cells, root, monkeypatch):
    monkeypatch.chdir(root)
    ending = cells[-2].source.split("## Things to try")[1]
    commands = re.findall(r"`phasecoupling (run [^`]+)`", ending)
    assert 2 <= len(commands) <= 3
    *questions, rest = ending.split("</details>")
    assert (len(questions) >= len(commands), rest) == (True, "")
    assert all("?" in one.split("<details>")[0] for one in questions)
    assert [main([*shlex.split(one), "--dry-run"]) for one in commands] == [0] * len(commands)


def test_each_notebook_links_to_the_source_of_its_figures(cells):
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    used = set(re.findall(r"notebook\.draw import (\w+)", code))
    assert set(re.findall(r"\(\.\./src/[\w/]+/draw/(\w+)\.py\)", cells[0].source)) == used


def listed_works(text):
    """The title of each entry "- Key (year) ... *title*", by its key."""
    entries = [" ".join(entry.split()) for entry in text.replace("**", "").split("\n- ")[1:]]
    return dict(re.match(r"(.+? \(\d{4}[ab]?\)).*?\*(.+?)\*", entry).groups() for entry in entries)


def test_each_notebook_ends_with_its_works_from_the_bibliography(cells, root):
    bibliography = listed_works((root / "docs" / "bibliography.md").read_text("utf-8"))
    assert cells[-1].source.startswith("## References")
    works = listed_works(cells[-1].source)
    assert len(works) > 1
    assert works.items() <= bibliography.items()

    text = " ".join(" ".join(cell.source for cell in cells[:-1]).split())
    cited = re.findall(r"([A-Z]\w+(?: et al\.| and [A-Z]\w+)?)(?:, | \()(\d{4}[ab]?)\)", text)
    assert {f"{authors} ({year})" for authors, year in cited} <= works.keys()


def test_each_work_in_the_bibliography_is_cited(root):
    cited = {}
    for name in catalogue.names():
        cited |= listed_works(jupytext.reads(catalogue.source(name), "py:percent").cells[-1].source)
    assert cited == listed_works((root / "docs" / "bibliography.md").read_text("utf-8"))
