"""The shape of the package: a core and a toolkit, imports that run one way, private names."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import jupytext
import pytest

import phasecoupling as pc
from phasecoupling.notebook import catalogue

# Each may import from those after it. The first three are the names of release 0.1.
LAYERS = ["plotting", "report", "sliders", "runner", "notebook", "storage"]
LAYERS += ["experiment", "measure", "models", "exact", "sync", "models.base", "models.system"]
LAYERS += [
    "cycles",
    "tracing",
    "formulas",
    "winding",
    "torus",
    "series",
    "coupling",
    "pictures",
    "kernels",
]
LAYERS += ["parallel", "checks", "errors", "lazy"]

# What notebooks 01 to 05 do not need. Every other module belongs to the core.
TOOLKIT = {
    *("formulas", "tracing", "cycles", "experiment", "runner", "storage", "__main__"),
    *("plotting", "report", "sliders"),
    *(f"models.{name}" for name in ("oscillator", "pair", "equation_system", "forced", "drive")),
    "models.periodicity",
    "models.pulses",
    *(f"exact.{name}" for name in ("general_torus", "invariance", "marching", "true_phase")),
    *(f"exact.{name}" for name in ("settling", "recursion", "fit_through_tori", "sides")),
    "exact.coupled_cycles",
    "sync.locked_states",
    *(f"notebook.{name}" for name in ("members", "rules", "sliders")),
    *(f"notebook.draw.{name}" for name in ("exact_theory", "taylor_terms", "other_oscillators")),
    *(f"notebook.draw.{name}" for name in ("two_oscillators", "one_signal")),
}
# These two offer names of the toolkit, and import each only when it is asked for.
FACADES = {("phasecoupling", "__init__"), ("phasecoupling", "notebook", "__init__")}


@pytest.fixture(scope="module")
def modules(root):
    source = root / "src"
    return {
        path.relative_to(source).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
        for path in (source / "phasecoupling").rglob("*.py")
    }


def is_for_type_checkers(node):
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def imported(parts, tree, at_run_time=False):
    """Each imported name in full, as a list. Imports inside functions count too."""
    if isinstance(tree, ast.ImportFrom):
        module = resolve_name("." * tree.level + (tree.module or ""), ".".join(parts[:-1]))
        yield from (f"{module}.{alias.name}".split(".") for alias in tree.names)
    elif isinstance(tree, ast.Import):
        yield from (alias.name.split(".") for alias in tree.names)
    skips_body = at_run_time and is_for_type_checkers(tree)
    for child in tree.orelse if skips_body else ast.iter_child_nodes(tree):
        yield from imported(parts, child, at_run_time)


def prefixes(parts):
    """sync.rotation, and then sync, for phasecoupling.sync.rotation."""
    return [".".join(parts[1:end]) for end in range(len(parts), 1, -1)]


def layer(parts):
    return next(LAYERS.index(prefix) for prefix in prefixes(parts) if prefix in LAYERS)


def is_toolkit(parts):
    return parts[0] == "phasecoupling" and bool(TOOLKIT.intersection(prefixes(parts)))


def upward_imports(parts, tree):
    names = imported(parts, tree, at_run_time=True)
    ours = [name for name in names if name[0] == "phasecoupling" and name[1] != "__version__"]
    return [".".join(name) for name in ours if layer(name) < layer(parts)]


def toolkit_imports(parts, tree):
    names = imported(parts, tree, at_run_time=parts in FACADES)
    return [".".join(name) for name in names if is_toolkit(name)]


def foreign_private_names(parts, tree):
    nodes = list(ast.walk(tree))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    used = {node.attr for node in attributes} - own - {"_replace"}  # of a named tuple
    used |= {name[-1] for name in imported(parts, tree)}
    return [name for name in used if name.startswith("_") and not name.endswith("__")]


def test_imports_run_one_way(modules):
    inner = {parts: tree for parts, tree in modules.items() if not parts[1].startswith("__")}
    assert {parts: found for parts in inner if (found := upward_imports(parts, inner[parts]))} == {}


def test_the_core_imports_nothing_of_the_toolkit(modules):
    core = {parts: tree for parts, tree in modules.items() if not is_toolkit(parts)}
    assert {parts: found for parts in core if (found := toolkit_imports(parts, core[parts]))} == {}
    existing = {prefix for parts in modules for prefix in prefixes(parts)}
    assert TOOLKIT - existing == set()


def test_the_papers_notebooks_load_the_whole_core_and_nothing_else(modules):
    script = ["import sys"]
    for name in catalogue.names():
        if "01" <= name[:2] <= "05":
            cells = jupytext.reads(catalogue.source(name), "py:percent").cells
            code = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
            for node in ast.walk(code):
                is_public = isinstance(node, ast.Attribute) and ast.unparse(node.value) == "pc"
                if is_public or isinstance(node, ast.Import | ast.ImportFrom):
                    script.append(ast.unparse(node))
    script.append("print(*sys.modules)")
    output = subprocess.check_output([sys.executable, "-c", "\n".join(script)], text=True)
    loaded = {name for name in output.split() if name.startswith(("phasecoupling", "sympy"))}
    core = {".".join(parts).removesuffix(".__init__") for parts in modules if not is_toolkit(parts)}
    assert loaded == core


def test_type_checkers_see_the_names_that_programs_get(modules):
    parts = "phasecoupling", "__init__"
    (branch,) = filter(is_for_type_checkers, modules[parts].body)
    homes = {name[-1]: ".".join(name[:-1]) for name in imported(parts, branch)}
    assert homes == {name: getattr(pc, name).__module__ for name in pc.__all__}


def test_names_are_listed_before_they_are_loaded():
    script = (
        "import phasecoupling as pc, sys\n"
        "print(set(pc.__all__) <= set(dir(pc)), 'numpy' in sys.modules, hasattr(pc, 'nothing'))\n"
        "print(pc.series.PairSeries.__name__)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.split() == ["True", "False", "False", "PairSeries"]


def test_no_private_name_crosses_a_module(modules):
    found = {parts: foreign_private_names(parts, tree) for parts, tree in modules.items()}
    assert {parts: names for parts, names in found.items() if names} == {}


def test_these_guards_can_fail():
    parts = "phasecoupling", "sync", "rotation"
    tree = ast.parse("from ..measure.fitting import _fit\nmodel._flow")
    assert upward_imports(parts, tree) == ["phasecoupling.measure.fitting._fit"]
    assert sorted(foreign_private_names(parts, tree)) == ["_fit", "_flow"]
    late = ast.parse("def f():\n    from ..models.pair import Pair")
    assert toolkit_imports(parts, late) == ["phasecoupling.models.pair.Pair"]
