"""How a notebook carries on when a computation is refused, so that its cells need no guards.

A refusal is a `PhaseReductionError`: the oscillator locked, say, so there is no Q to measure.
Each statement of a cell is run as one step. If it is refused, the notebook says why, and the names
that it would have set become `Missing`. Any use of such a name is a refusal in its turn. So all
that depends on the refused case is skipped, and nothing else. Every other error stops the notebook
as usual, and with the paper's parameters so does a refusal.
"""

import ast
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from ..errors import FitWarning, ModelWarning, PhaseReductionError, SeriesWarning

_ESSENTIAL = {"osc", "pair"}  # without its model a notebook has nothing to carry on with
_FILLERS = "append", "extend", "update"
_OPERATORS = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or"]
_USES = [
    *("getattribute", "call", "getitem", "setitem", "iter", "len", "contains", "hash", "format"),
    *("bool", "float", "int", "index", "neg", "abs", "round", "lt", "le", "gt", "ge", "eq", "ne"),
    *_OPERATORS,
    *(f"r{operator}" for operator in _OPERATORS),
]


class Skipped(PhaseReductionError):
    """What this needs has been refused."""


def missing(name: str) -> Any:
    """A stand-in for the value of `name`, which refuses whatever is done with it."""

    def refuse(*_arguments: Any, **_options: Any) -> NoReturn:
        raise Skipped(f"it needs {name}")

    methods: dict[str, Any] = {f"__{use}__": refuse for use in _USES}
    methods["__repr__"] = lambda _self: f"<{name} was skipped>"
    return type("Missing", (), methods)()


class Scan(dict[Any, Any]):
    """The results by case. `refused` holds the reason for each case that has none."""

    def __init__(self, results: Any, refused: dict[Any, PhaseReductionError]) -> None:
        super().__init__(results)
        self.refused = refused

    def __missing__(self, case: Any) -> NoReturn:
        if case in self.refused:
            raise Skipped(f"it needs the refused case {case}")
        raise KeyError(case)

    def at_least(self, count: int, start: float | None = None) -> "Scan":
        """The cases from `start` on, which are refused unless there are `count` of them."""
        kept = {case: result for case, result in self.items() if start is None or case >= start}
        if len(kept) < count:
            raise Skipped(f"it needs {count} cases with a result, and has {len(kept)}")
        return Scan(kept, self.refused)


class Steps(ast.NodeTransformer):
    """Makes IPython run each statement of a cell inside `with step(...)`."""

    def __init__(
        self, namespace: dict[str, Any], on_refusal: Callable[[str, PhaseReductionError], None]
    ) -> None:
        self.namespace, self.on_refusal = namespace, on_refusal
        self._value: Any = None

    def install(self, shell: Any) -> None:
        others = [one for one in shell.ast_transformers if not isinstance(one, Steps)]
        shell.ast_transformers = [*others, self]
        shell.notebook_steps = self
        warnings.simplefilter("always", SeriesWarning)

    @contextmanager
    def step(self, label: str, names: list[str]) -> Iterator[None]:
        try:
            with plain_cautions():
                yield
        except PhaseReductionError as error:
            if label in _ESSENTIAL:
                raise
            self.on_refusal(label, error)
            self.namespace.update({name: missing(name) for name in names})

    def hold(self, value: Any) -> None:
        self._value = value if value.__class__ else None  # the test refuses a missing value

    def release(self) -> Any:
        value, self._value = self._value, None
        return value

    def visit_Module(self, cell: ast.Module) -> ast.Module:
        body: list[ast.stmt] = []
        for statement in cell.body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                body.append(statement)
                continue
            names = sorted(set(_assigned(statement)))
            step: Any = _parse(
                "with {}.step({!r}, {!r}): pass", statement, _label(statement), names
            )
            step.body = [statement]
            body.append(step)
            if statement is cell.body[-1] and isinstance(statement, ast.Expr):
                # IPython shows the value of a last expression, if it stands at the top level.
                held: Any = _parse("{}.hold()", statement)
                held.value.args = [statement.value]
                step.body = [held]
                body.append(_parse("{}.release()", statement))
        cell.body = body
        return cell


def _parse(template: str, beside: ast.stmt, *values: Any) -> ast.stmt:
    """Our own line of code, placed where `beside` stands so that tracebacks point there."""
    (statement,) = ast.parse(template.format("get_ipython().notebook_steps", *values)).body
    for node in ast.walk(statement):
        ast.copy_location(node, beside)
    return statement


def _assigned(node: ast.AST) -> Iterator[str]:
    """The names that a statement sets or fills, less those that are local to a part of it."""
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    elif isinstance(node, ast.Subscript | ast.Attribute) and isinstance(node.value, ast.Name):
        # A list or a dictionary that is left half filled must not pass for a result.
        if isinstance(node.ctx, ast.Store) or getattr(node, "attr", "") in _FILLERS:
            yield node.value.id
    elif not isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Lambda | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _assigned(child)


def _label(statement: ast.stmt) -> str:
    """What to call a statement that is skipped: the names that it sets, or the call it makes."""
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call):
        call = statement.value
        titles = [one.value for one in call.args[:1] if isinstance(one, ast.Constant)]
        return " ".join([ast.unparse(call.func), *map(repr, titles)])
    if isinstance(statement, ast.For):
        return f"the loop over {ast.unparse(statement.iter)}"
    return ", ".join(_assigned(statement)) or "a statement"


@contextmanager
def plain_cautions() -> Iterator[None]:
    """Print each of our warnings as one line: without paths, and in no thread's order."""
    causes = set()
    usual = warnings.showwarning

    def collect(message: Any, *details: Any, **options: Any) -> None:
        if isinstance(message, SeriesWarning | ModelWarning | FitWarning):
            causes.add(message.cause)
        else:
            usual(message, *details, **options)

    warnings.showwarning = collect
    try:
        yield
    finally:
        warnings.showwarning = usual
        for cause in sorted(causes):
            print(f"caution: {cause}")
