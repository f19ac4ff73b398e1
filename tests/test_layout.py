"""The shape of the package: imports run one way, and private names stay in their module."""

import ast
from importlib.util import resolve_name

import pytest

# Each may import from those after it. The first three are the names of release 0.1.
LAYERS = ["plotting", "report", "sliders", "runner", "notebook", "storage"]
LAYERS += ["experiment", "measure", "exact", "sync", "models", "cycles", "formulas"]
LAYERS += ["series", "coupling", "pictures", "kernels", "parallel", "checks", "errors"]


@pytest.fixture(scope="module")
def modules(root):
    source = root / "src"
    return {
        path.relative_to(source).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
        for path in (source / "phasecoupling").rglob("*.py")
    }


def imported(parts, tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def upward_imports(parts, tree):
    ours = [name for name in imported(parts, tree) if name[0] == "phasecoupling"]
    allowed = [*LAYERS[LAYERS.index(parts[1]) :], "__version__"]
    return [".".join(name) for name in ours if name[1] not in allowed]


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


def test_no_private_name_crosses_a_module(modules):
    found = {parts: foreign_private_names(parts, tree) for parts, tree in modules.items()}
    assert {parts: names for parts, names in found.items() if names} == {}


def test_these_guards_can_fail():
    parts = "phasecoupling", "sync", "rotation"
    tree = ast.parse("from ..measure.fitting import _fit\nmodel._flow")
    assert upward_imports(parts, tree) == ["phasecoupling.measure.fitting._fit"]
    assert sorted(foreign_private_names(parts, tree)) == ["_fit", "_flow"]
