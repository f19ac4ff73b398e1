"""Cells are run here as a notebook runs them, by IPython."""

import warnings

import pytest
from IPython.core.interactiveshell import InteractiveShell

import phasecoupling as pc

SETUP = """
import numpy as np, phasecoupling as pc
from phasecoupling.notebook import Report
report, osc = Report("01_model", globals()), pc.StuartLandau()
def tongue(eps): return pc.locking_interval(osc, eps)
"""


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    with warnings.catch_warnings():
        shell = InteractiveShell.instance()
        shell.run_cell(SETUP + "nu = 0.25").raise_error()
        yield shell
    InteractiveShell.clear_instance()


def test_only_what_depends_on_a_refusal_is_skipped(shell, capsys):
    assert shell.run_cell("low = 1\nlow, high = tongue(0)\nwidth = high - low\nfine = 2").success
    assert capsys.readouterr().out.splitlines() == [
        "skipped low, high: without a force (eps = 0) there is no tongue",
        "skipped width: it needs high",
    ]
    assert shell.run_cell("fine").result == 2
    assert shell.run_cell("low").result is None  # and not the stale 1
    assert shell.run_cell("low = 3\nlow + 1").result == 4


@pytest.mark.parametrize(
    "use",
    [
        *("np.sqrt(q)", "np.ones(3) * q", "np.array([q, q])", "f'{q:.2f}'", "max(q)", "q[0]"),
        *("pc.locking_interval(q, 0.1)", "pc.simulate(osc, q, 1)", "pc.estimate(q, q, q)"),
        *("1 if q else 2", "(lambda: q.norm())()", "report.check('it', q, 1)"),
        "report.scan(lambda eps: eps * q, eps=[1, 2])",
    ],
)
def test_every_use_of_a_missing_value_is_a_skip(shell, capsys, use):
    assert shell.run_cell(f"q = tongue(0)\nnext_one = {use}").success
    assert capsys.readouterr().out.endswith("skipped next_one: it needs q\n")


def test_a_half_filled_list_is_no_result(shell, capsys):
    shell.run_cell("found = []\nfor eps in 0.1, 0:\n    found.append(tongue(eps))\nn = len(found)")
    assert capsys.readouterr().out.endswith("skipped n: it needs found\n")


@pytest.mark.parametrize(
    ("bug", "error"),
    [
        ("misspelt + 1", NameError),
        ("tongue(-1)", ValueError),
        ("report.scan(tongue, eps=[0, -1])", ValueError),
        ("report.scan(tongue, eps=[0, 0.1])[0.2]", KeyError),
        ("report.check('it', 1, 0.5)", AssertionError),
        ("osc = tongue(0)", pc.NoTongueError),
    ],
)
def test_a_bug_is_never_a_skip(shell, bug, error):
    assert type(shell.run_cell(f"q = tongue(0)\n{bug}").error_in_exec) is error


def test_the_papers_parameters_allow_only_expected_refusals(shell):
    shell.run_cell("nu = 0.3")
    for cell in (
        "tongue(0)",
        "report.scan(tongue, eps=[0, 0.1])",
        "report.scan(tongue, eps=[0, 0.1], expect=pc.LockedError)",
        "report.scan(tongue, eps=[0], expect=pc.NoTongueError)",
        "report.scan(tongue, eps=[0.1]).at_least(2)",
    ):
        assert isinstance(shell.run_cell(cell).error_in_exec, pc.PhaseReductionError)
    scan = shell.run_cell("report.scan(tongue, eps=[0, 0.1], expect=pc.NoTongueError)").result
    assert (list(scan), list(scan.refused)) == ([0.1], [0])


def test_a_warning_is_one_plain_line(shell, capsys):
    shell.run_cell("series = pc.taylor_series(osc, 0.3, 2)\nsums = [series(9), series(9)]")
    out, err = capsys.readouterr()
    assert (out.count("\n"), out[:29], err) == (1, "caution: the sum at eps = 9, ", "")


def test_a_scan_over_a_scan_inherits_its_refusals(shell, capsys):
    shell.run_cell("first = report.scan(tongue, eps=[0, 0.1])")
    shell.run_cell("second = report.scan(lambda eps, end: first[eps][end], eps=first, end=[0, 1])")
    assert shell.run_cell("low = second[0, 1]").success
    assert capsys.readouterr().out.endswith("skipped low: it needs the refused case (0, 1)\n")
    assert type(shell.run_cell("second[0, 2]").error_in_exec) is KeyError


def test_a_loop_variable_is_not_taken_for_the_model(shell):
    assert shell.run_cell("for pair in [0]:\n    tongue(pair)").success
