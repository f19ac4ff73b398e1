"""The shape of the package: a core and a toolkit, imports that run one way, private names."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import jupytext
import pytest

import phasecoupling as pc
from phasecoupling.notebook import catalogue

# The folders and modules of each folder. Each may import only from those after it.
LAYERS = {
    "phasecoupling": "__main__ runner notebook toolkit core old_names lazy",
    "phasecoupling.toolkit": "storage locked_states recordings "
    "models exact cycles tracing formulas",
    "phasecoupling.core": "nb04_winfree_daido nb03_power_series nb02_reconstruction "
    "nb05_synchronization nb01_model functions kernels parallel files checks errors",
}


@pytest.fixture(scope="module")
def modules(root):
    source = root / "src"
    return {
        path.relative_to(source).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
        for path in (source / "phasecoupling").rglob("*.py")
    }


def is_for_type_checkers(node):
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def imported(parts, tree):
    """Each imported name in full. Imports for type checkers and inside functions count too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
            yield from (tuple(f"{module}.{alias.name}".split(".")) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)


def upward_imports(parts, tree):
    """The imports against the order of the innermost folder that holds both modules."""
    found = []
    for name in imported(parts, tree):
        differs = [ours != theirs for ours, theirs in zip(parts, name, strict=False)]
        depth = differs.index(True) if any(differs) else 0
        order = LAYERS.get(".".join(parts[:depth]), "").split()
        if order and parts[depth] != "__init__" and name[depth] != "__version__":
            allowed = order[order.index(parts[depth]) :]
            if name[depth] not in allowed:
                found.append(".".join(name))
    return found


def require_no_circle(modules):
    graph = {}
    for parts, tree in modules.items():
        names = list(imported(parts, tree))
        graph[parts] = [one for name in names for one in (name, name[:-1]) if one in modules]
    TopologicalSorter(graph).prepare()


def foreign_private_names(parts, tree):
    nodes = list(ast.walk(tree))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    used = {node.attr for node in attributes} - own - {"_replace"}  # of a named tuple
    used |= {name[-1] for name in imported(parts, tree)}
    return [name for name in used if name.startswith("_") and not name.endswith("__")]


def test_imports_run_one_way(modules):
    """In particular, the core imports nothing of the toolkit."""
    found = {parts: upward_imports(parts, tree) for parts, tree in modules.items()}
    assert {parts: names for parts, names in found.items() if names} == {}


def test_imports_make_no_circle(modules):
    require_no_circle(modules)


def test_the_folders_of_the_core_follow_the_papers_notebooks(modules):
    folders = {parts[2] for parts in modules if parts[1] == "core" and parts[2].startswith("nb")}
    assert sorted(folders) == [f"nb{name}" for name in catalogue.names()[1:6]]


def test_the_tests_mirror_the_package(root):
    package, tests = root / "src" / "phasecoupling", root / "tests"
    folders = {path.parent.relative_to(package) for path in package.rglob("__init__.py")}
    tested = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    # The drawing code is tested through the notebooks.
    assert {folder.as_posix() for folder in folders ^ tested} == {"browser", "notebook/draw"}


def test_the_papers_notebooks_load_the_whole_core_and_nothing_of_the_toolkit(modules):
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
    halves = "phasecoupling.core", "phasecoupling.toolkit", "sympy"
    loaded = {name for name in output.split() if name.startswith(halves)}
    core = {".".join(parts).removesuffix(".__init__") for parts in modules if parts[1] == "core"}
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
    parts = "phasecoupling", "core", "nb01_model", "base"
    tree = ast.parse("from ..nb03_power_series.fitting import _fit\nmodel._flow")
    assert upward_imports(parts, tree) == ["phasecoupling.core.nb03_power_series.fitting._fit"]
    assert sorted(foreign_private_names(parts, tree)) == ["_fit", "_flow"]
    late = ast.parse("def f():\n    from ...toolkit.models import pair\n    from ... import Pair")
    assert upward_imports(parts, late) == [
        "phasecoupling.toolkit.models.pair",
        "phasecoupling.Pair",
    ]
    circle = {
        ("p", "a"): ast.parse("from . import b"),
        ("p", "b"): ast.parse("if TYPE_CHECKING:\n    from .a import A"),
    }
    with pytest.raises(CycleError):
        require_no_circle(circle)
