"""Any small input is read or refused with a ValueError, after a bounded amount of work.

Work is counted in calls of Python functions, which unlike time does not depend on the machine.
"""

import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest
from sympy.core.cache import clear_cache

from phasecoupling.toolkit.formulas.equations import read_equations
from phasecoupling.toolkit.formulas.files import read_model
from phasecoupling.toolkit.formulas.functions import FUNCTIONS

MOST_CALLS = 3_000_000  # about two seconds' worth
ATOMS = "x", "y", "1", "0", "2.5", "1e300", "pi", "sqrt(x)", "(x - 1)", "(1 - exp(y))"
FORMS = [
    *(f"{name}({', '.join(count * ['@'])})" for name, (count, _) in FUNCTIONS.items()),
    *("(@ + @)", "(@ - @)", "@*@", "@/@", "(@)^@", "(@)^2", "(@)^(1/3)", "(-@)", "(1 + @)"),
]
ODE = (
    "par a=1,b=2\nf(u)=a*u-u^3\nwiener w\nx'=f(x)-y+0*w\ndy/dt=if(x>b)then(x)else(not(x))\nx(0)=1\n"
)
YAML = "equations:\n  x: y\n  y: a*(1 - x^2)*y - x\nstart: {x: 2, y: 0}\nparameters: {a: 1}\n"
PIECES = [
    *"()[]{}=,:'\"#%\\\n\t -+*/^<>&|!@.0e₁²½μ\0",
    "[..",
    "not(",
    "par ",
    "t",
    "&a ",
    "- ",
    "int",
]


def bounded(function, *arguments):
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1
        if calls > MOST_CALLS:
            pytest.fail(f"too much work for {arguments!r:.300}")

    clear_cache()
    previous = sys.gettrace()
    sys.settrace(count)
    try:
        with warnings.catch_warnings(action="ignore"), suppress(ValueError):
            function(*arguments)
    finally:
        sys.settrace(previous)
    return calls


def formula(text):
    read_equations({"x": text, "y": "-x*y"}, None, {"x": 1, "y": 1})


def file(path, text):
    path.write_text(text, "utf-8")
    read_equations(**{"force": None, "start": None} | read_model(path, {}))


def random_formula(random):
    """A few forms, nested over and over: that is what has been slow."""
    forms, text = random.choice(FORMS, random.integers(1, 4)), str(random.choice(ATOMS))
    for level in range(random.integers(1, 24)):
        form = str(forms[level % len(forms)])
        fillers = [text, *random.choice(ATOMS, form.count("@") - 1)]
        text = form.replace("@", "{}").format(*random.permutation(fillers))
    return text


def damaged(text, random):
    for _ in range(random.integers(1, 4)):
        place, piece = (
            random.integers(len(text)),
            "".join(random.choice(PIECES, random.integers(1, 3))),
        )
        times = random.choice([1, 1, 1, 40, 2000, 20_000])
        text = text[:place] + piece * times + text[place + random.integers(3) :]
    return text


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_random_input(seed, tmp_path):
    random = np.random.default_rng(seed)
    assert bounded(formula, random_formula(random))
    assert bounded(formula, damaged("(1 - x^2)*y - tanh(x)", random))
    assert bounded(file, tmp_path / "m.ode", damaged(ODE, random))
    assert bounded(file, tmp_path / "m.yaml", damaged(YAML, random))


@pytest.mark.slow
def test_input_that_was_slow(tmp_path):
    above, below = ("*".join(f"({name}+{i})" for i in range(1, 260)) for name in "xy")
    assert bounded(formula, "tanh(1 + " * 11 + "sqrt(x)" + ")" * 11)
    assert bounded(formula, "sqrt((" * 14 + "x" + " + 1)^2)" * 14)
    assert bounded(formula, f"{above}/({below})")
    assert bounded(file, tmp_path / "m.yaml", f"equations: [{', '.join(30_000 * '1')}]")
    assert bounded(file, tmp_path / "m.ode", "x'=y\ny'=x" + 2000 * "[..")
    assert bounded(file, tmp_path / "m.ode", "x'=y\npar a" + 200_000 * " " + "b")


@pytest.mark.slow
def test_the_bound_can_fail():
    with pytest.raises(pytest.fail.Exception, match="too much work"):
        bounded(lambda: [(lambda: 0)() for _ in range(MOST_CALLS)])
