"""Cells are run here as a notebook runs them, by IPython."""

import warnings

import pytest
from IPython.core.interactiveshell import InteractiveShell

import phasecoupling as pc
from phasecoupling.notebook import messages

SETUP = """
import numpy as np, phasecoupling as pc
from phasecoupling.notebook import Report
nu = 0.25
report, osc = Report("01_model", globals()), pc.StuartLandau()
def tongue(eps): return pc.locking_interval(osc, eps)
"""
CAUSE = "without a force (eps = 0) there is no tongue"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    with warnings.catch_warnings():
        shell = InteractiveShell.instance()
        shell.run_cell(SETUP).raise_error()
        yield shell
    InteractiveShell.clear_instance()


def test_only_what_depends_on_a_refusal_is_skipped(shell, capsys):
    assert shell.run_cell("low = 1\nlow, high = tongue(0)\nwidth = high - low\nfine = 2").success
    assert capsys.readouterr().out == f"skipped a computation: {CAUSE}\n"
    assert shell.run_cell("fine").result == 2
    assert shell.run_cell("low").result is None  # and not the stale 1
    assert shell.run_cell("low = 3\nlow + 1").result == 4


@pytest.mark.parametrize(
    "use",
    [
        *("np.sqrt(q)", "np.ones(3) * q", "np.array([q, q])", "f'{q:.2f}'", "max(q)", "q[0]", "~q"),
        *("pc.locking_interval(q, 0.1)", "pc.simulate(osc, q, 1)", "pc.estimate(q, q, q)"),
        *("1 if q else 2", "(lambda: q.norm())()", "report.check('it', q, 1)"),
        "report.scan(lambda eps: eps * q, eps=[1, 2])",
    ],
)
def test_every_use_of_a_missing_value_is_a_skip(shell, capsys, use):
    assert shell.run_cell(f"q = tongue(0)\nnext_one = {use}\nprint(next_one)").success
    assert capsys.readouterr().out.endswith(f"skipped a printed line: {CAUSE}\n")


@pytest.mark.parametrize(
    "filling",
    [
        "for eps in 0.1, 0: found['a'].append(tongue(eps))",
        "found['a'][0] = tongue(0)",
        "found['a'] += tongue(0)",
        "found['a'].insert(0, tongue(0))",
        "found.setdefault('b', set()).add(tongue(0))",
        "alias['b'] = tongue(0)",
        "def found(tongue=tongue(0)): pass",
        "%time found = tongue(0)",
    ],
)
def test_what_is_half_filled_is_no_result(shell, capsys, filling):
    shell.run_cell(f"found = alias = {{'a': [1]}}\n{filling}\nprint(found)")
    assert capsys.readouterr().out.endswith(f"skipped a printed line: {CAUSE}\n")


@pytest.mark.parametrize(
    "reading",
    [
        "np.append([1], tongue(0))",
        "data.get(tongue(0))",
        "x = np.add(1, tongue(0))",
        "np.mine = tongue(0)",
    ],
)
def test_what_is_only_read_stays_and_a_check_still_fails(shell, reading):
    cell = f"data = {{1: 2}}\n{reading}\nreport.check('it', np.abs(data[1]), 1)"
    assert type(shell.run_cell(cell).error_in_exec) is AssertionError


def test_a_skip_names_what_a_reader_knows(shell, capsys):
    shell.run_cell("away = pc.locking_interval(osc, 0)\nmiss = away[0] - 1")
    shell.run_cell("report.check('it is one', miss, 1)\nreport.claim('It is', 'yes', 'no', miss)")
    shell.run_cell("report.check('all are one', [], 1)")
    assert capsys.readouterr().out.splitlines() == [
        f"skipped pc.locking_interval: {CAUSE}",
        f'skipped the check "it is one": {CAUSE}',
        f'skipped the claim "It is": {CAUSE}',
        'skipped the check "all are one": there is nothing to compare',
    ]


def test_magics_work_as_usual(shell, capsys):
    shell.run_cell("q = tongue(0)")
    assert shell.run_cell("%timeit -n1 -r1 x = 1\n%time 1\nassert q[0] > 100").success
    assert capsys.readouterr().out.endswith(f"skipped an assertion: {CAUSE}\n")


def test_no_tool_meets_a_stand_in(shell):
    shell.run_cell("q = tongue(0)\nother = q")
    assert all(value.__class__ for value in shell.user_ns.values())  # a stand-in would refuse
    assert shell.run_cell("q = 1").success
    assert shell.run_cell("%whos").success


def test_only_a_literal_sets_a_parameter(shell, capsys):
    shell.run_cell("nu = 0.3\nfor nu in [0.1]: pass\nnu = 2 * nu")
    assert isinstance(shell.run_cell("tongue(0)").error_in_exec, pc.NoTongueError)
    shell.run_cell("report.claim('It is', 'yes', 'yes', True)")
    assert "no verdict" in capsys.readouterr().out


def test_a_figure_hides_no_refusal_from_the_papers_run(shell):
    shell.run_cell("from phasecoupling.notebook.sheet import sheet")
    shell.run_cell("scan = report.scan(tongue, eps=[0, 0.1])")
    drawing = "with sheet('it') as page: page.axes.plot(scan[0])"
    assert shell.run_cell(drawing).success
    assert isinstance(shell.run_cell(f"nu = 0.3\n{drawing}").error_in_exec, pc.PhaseReductionError)


def test_our_own_errors_are_brief_and_others_are_whole(shell, capsys):
    shell.run_cell("pc.Oscillator({'x': 'y', 'y': '-xx'}, {'y': 'cos(psi)'}, {'x': 1, 'y': 0})")
    message, line = capsys.readouterr().out.splitlines()
    assert ("unknown name 'xx'" in message, line[:20]) == (True, "  in: pc.Oscillator(")
    shell.run_cell("report.scan(lambda n: np.ones(2) + np.ones(n), n=[3])")
    assert "Traceback" in capsys.readouterr().out


@pytest.mark.parametrize("watched", [True, False])
def test_only_a_reader_sees_progress(shell, capsys, monkeypatch, watched):
    monkeypatch.setattr(messages, "_PROGRESS_DELAY", 0)
    shell.parent_header = {"content": {"allow_stdin": watched}}
    shell.run_cell("scan = report.scan(lambda n: n, n=range(3))")
    assert ("of 3 cases" in capsys.readouterr().out) == watched


@pytest.mark.parametrize(
    ("bug", "error"),
    [
        ("misspelt + 1", NameError),
        ("tongue(-1)", ValueError),
        ("report.scan(tongue, eps=[0, -1])", ValueError),
        ("report.scan(tongue, eps=[0, 0.1])[0.2]", KeyError),
        ("report.check('it', 1, 0.5)", AssertionError),
    ],
)
def test_a_bug_is_never_a_skip(shell, bug, error):
    assert type(shell.run_cell(f"q = tongue(0)\n{bug}").error_in_exec) is error


@pytest.mark.parametrize("name", ["osc", "neuron"])
@pytest.mark.parametrize(
    "building",
    [
        "pc.Oscillator(**damped)",
        "member(damped)",
        "pc.Pair(osc, member(damped), {'x1': 'x2'})",
        "pc.Oscillator.from_function(lambda t, y: [y[1], -y[0] - y[1]], [1, 0])",
    ],
)
def test_a_model_that_cannot_be_built_stops_the_notebook(shell, name, building):
    shell.run_cell("from phasecoupling.notebook import member")
    shell.run_cell("damped = {'equations': {'x': 'y', 'y': '-x - y'}, 'start': {'x': 1, 'y': 0}}")
    assert type(shell.run_cell(f"{name} = {building}").error_in_exec) is pc.NoLimitCycleError


def test_a_function_that_cannot_be_read_stops_the_notebook(shell):
    cell = "neuron = pc.Oscillator.from_function(lambda t, y: [y[1], t - y[0]], [1, 0])"
    assert "depends on t" in str(shell.run_cell(cell).error_in_exec)


@pytest.mark.parametrize("name", ["osc", "pair", "neuron"])
def test_no_other_refusal_stops_it_under_any_name(shell, name):
    assert shell.run_cell(f"{name} = tongue(0)").success
    assert shell.run_cell(f"{name} = pc.StuartLandau(mu={name})").success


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
    assert shell.run_cell("second[0, 1]").success
    assert capsys.readouterr().out.endswith(f"skipped a result: {CAUSE}\n")
    assert type(shell.run_cell("second[0, 2]").error_in_exec) is KeyError


def test_a_loop_variable_is_not_taken_for_the_model(shell):
    assert shell.run_cell("for pair in [0]:\n    tongue(pair)").success
