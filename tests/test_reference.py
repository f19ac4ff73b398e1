"""The API reference: every public name is documented in full, and every example is true."""

import doctest
import inspect
import re
from functools import cached_property

import matplotlib
import numpy as np
import pytest
from public_names import public_objects

import phasecoupling as pc

PUBLIC = public_objects()
LONGEST_REPR = 160


def members(cls):
    """The methods and properties that a user meets, and that we have written."""
    found = {}
    for base in reversed(cls.__mro__):
        for name, value in vars(base).items():
            is_public = not name.startswith("_") or name in ("__call__", "__getitem__")
            is_code = inspect.isroutine(value) or isinstance(value, property | cached_property)
            if base.__module__.startswith("phasecoupling") and is_public and is_code:
                found[f"{cls.__name__}.{name}"] = getattr(cls, name)
    return found


EVERYTHING = dict(PUBLIC)
for public in filter(inspect.isclass, PUBLIC.values()):
    EVERYTHING |= members(public)


def entries(text, heading):
    """The names that one section of a numpydoc docstring describes; None without that section."""
    section = re.search(rf"(?ms)^{heading}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text)
    if not section:
        return None
    described = re.findall(r"(?m)^(\S[^:\n]*)(?::.*)?\n +\S", section[1])
    return {name.strip(" *\\") for line in described for name in line.split(",")}


def faults(value):
    text = inspect.getdoc(value) or ""
    if ":meta private:" in text:
        return []
    found = [] if text else ["no docstring"]
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return found
    signature = inspect.signature(value)
    arguments = signature.parameters.keys() - {"self"}
    documented = entries(text, "Parameters") or set()
    if inspect.isclass(value):  # a result is not built by the user, who reads its attributes
        found += sorted(arguments - documented - (entries(text, "Attributes") or set()))
    else:
        found += sorted(arguments ^ documented)
        if signature.return_annotation not in (None, "None") and entries(text, "Returns") is None:
            found.append("no Returns")
    if re.search(r"numpy\.|_Supports|collections\.abc", str(signature)):
        found.append("an expanded type alias")
    return found


def test_the_reference_lists_every_name_and_result():
    assert set(pc.__all__) == PUBLIC.keys()
    functions = [getattr(value, "fget", value) for value in EVERYTHING.values()]
    returned = " ".join(
        str(function.__annotations__.get("return"))
        for function in filter(inspect.isfunction, functions)
        if ":meta private:" not in inspect.getdoc(function)
    )
    foreign = {"None", "Any", "Array", "ComplexArray", "Axes", "Case", "Result"}
    assert set(re.findall(r"\b[A-Z]\w+", returned)) - foreign <= PUBLIC.keys()


def test_every_docstring_is_complete():
    assert {name: found for name, value in EVERYTHING.items() if (found := faults(value))} == {}
    assert [name for name, value in PUBLIC.items() if ">>> " not in value.__doc__] == []


def test_that_guard_can_fail():
    def function(eps, nu) -> float:
        """A summary.

        Parameters
        ----------
        eps, mu : float
            Two numbers.
        """

    assert faults(function) == ["mu", "nu", "no Returns"]


EXAMPLES = {}  # an inherited docstring is run once
for name, value in EVERYTHING.items():
    if ">>> " in (text := inspect.getdoc(value) or ""):
        EXAMPLES.setdefault(text, name)


@pytest.mark.parametrize("text", EXAMPLES, ids=EXAMPLES.values())
def test_the_example_is_true(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    example = doctest.DocTestParser().get_doctest(text, {"pc": pc, "np": np}, "example", None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.slow
def test_results_print_briefly(osc, vdp, papers_fit):
    pair = pc.Pair(osc, vdp, {"x1": "x2", "y2": "x1"})
    run = pc.simulate(osc, 0.3, 0.37, 10**5)
    torus = pc.solve_torus(osc, 0.5, 0.3)
    results = [
        *(osc, vdp, pair, vdp.resolution, run, torus, torus.full, papers_fit),
        *(torus.full.daido(1, 1), pc.fit_daido(run, 1, 1, 30), pc.taylor_series(osc, 0.3, 64)),
        *(pc.reconstruct(vdp, 0.1, 0.6, 10**4), pc.simulate(pair, 0.05, 0.6, 100)),
        *(pair.first_order, pc.taylor_series(pair, 0.6, 4), pc.solve_torus(pair, 0.05, 0.6)),
        *(
            pc.sweep(np.ones, range(100)),
            *pc.locking_ranges(osc, 0.1),
            *pc.locked_states(osc, 0.1, 1),
        ),
        pc.SignalEstimate(torus.full, np.pi, np.pi),
    ]
    classes = [one for one in PUBLIC.values() if inspect.isclass(one)]
    assert set(map(type, results)) == {one for one in classes if not issubclass(one, Exception)}
    assert [
        text for text in map(repr, results) if len(text) > LONGEST_REPR or "array" in text
    ] == []
