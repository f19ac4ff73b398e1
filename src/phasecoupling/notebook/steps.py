"""How a notebook carries on when a computation is refused, so that its cells need no guards.

A refusal is a `PhaseReductionError`: the oscillator is entrained, say, so there is no Q to measure.
Each statement of a cell is one step. If a step is refused, every variable that it would have
changed becomes `Missing`. Whatever depends on those is then skipped, and nothing else.

The notebook still stops, as usual, in three cases:

- the error is not a refusal;
- the parameters are the paper's, with which nothing should be refused;
- a model cannot be built, which leaves nothing to carry on with.

The method is one of IPython's AST transformers, which rewrite the syntax tree of a cell before it
runs. Ours turns the statement ``q = f(eps)`` into::

    with get_ipython().notebook_steps.step("q = f(eps)"):
        q = f(eps)
"""

import ast
import traceback
import warnings
from collections import abc
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, Protocol

from IPython.core.getipython import get_ipython

from ..core.errors import PhaseReductionError, SeriesWarning
from ..core.nb01_model.base import Model, PairModel
from .messages import brief_tracebacks, plain_cautions
from .refusals import Missing, Skipped, require_present

# How the code that we insert into a cell finds the installed `Steps`.
_STEPS = "get_ipython().notebook_steps"

# The methods that change a container in place: append, update, add and the like.
_MUTABLE_MEMBERS = {*dir(abc.MutableSequence), *dir(abc.MutableMapping), *dir(abc.MutableSet)}
_READ_ONLY_MEMBERS = {*dir(abc.Sequence), *dir(abc.Mapping), *dir(abc.Set)}
_MUTATING_METHODS = _MUTABLE_MEMBERS - _READ_ONLY_MEMBERS

# What the line "skipped ..." calls the output of each of these functions, or modules.
_OUTPUT_OF = {
    "report.check": "the check",
    "report.claim": "the claim",
    "report.finding": "a finding",
    "draw": "a figure",
    "table": "a table",
    "print": "a printed line",
}
_OUTPUTS_WITH_TITLE = {"the check", "the claim"}  # the title is the first argument


class Reporter(Protocol):
    """What the steps need of a `Report`, which imports this module."""

    given: dict[str, Any]

    @property
    def published(self) -> bool: ...
    def skip(self, line: str) -> None: ...


@contextmanager
def optional() -> Iterator[None]:
    """Leave out a part of a figure if what it shows was refused, except in the paper's run."""
    try:
        yield
    except Skipped:
        steps = getattr(get_ipython(), "notebook_steps", None)
        if steps and steps.report.published:
            raise


class Steps(ast.NodeTransformer):
    """Makes IPython run each statement of a cell inside ``with step(...)``.

    `namespace` holds the notebook's variables, and `report` is told of all that is skipped.
    """

    def __init__(self, namespace: dict[str, Any], report: Reporter) -> None:
        self.namespace = namespace
        self.report = report
        self._missing: dict[str, Missing] = {}
        # The source of each step that is running. A magic such as %time runs steps within a step.
        self._running: list[str] = []
        self._last_value: Any = None

    def install(self, shell: Any) -> None:
        """Transform all later cells of this IPython shell, in place of any earlier `Steps`."""
        others = [one for one in shell.ast_transformers if not isinstance(one, Steps)]
        shell.ast_transformers = [*others, self]
        shell.notebook_steps = self
        # By default Python would show the warning only the first time that a cell is run.
        warnings.simplefilter("always", SeriesWarning)

    def visit_Module(self, cell: ast.Module) -> ast.Module:
        """Wrap each statement of the cell in a step. IPython calls this before the cell runs."""
        if any("_magic('timeit'" in source for source in self._running):
            return cell  # %timeit runs this code inside a function, and must not be slowed down
        body: list[ast.stmt] = []
        for statement in cell.body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                body.append(statement)
            elif statement is cell.body[-1] and isinstance(statement, ast.Expr):
                body += _as_displayed_step(statement)
            else:
                body.append(_as_step(statement))
        cell.body = body
        return cell

    @contextmanager
    def step(self, source: str) -> Iterator[None]:
        """Surround the one statement whose text is `source`, and deal with its refusal."""
        (statement,) = ast.parse(source).body
        with brief_tracebacks(self.namespace), self._stand_ins(source):
            try:
                with plain_cautions():
                    yield
            except PhaseReductionError as error:
                if self.report.published or _model_cannot_be_built(error):
                    raise
                self._report_skip(statement, error)
                for name in self._changed_by(statement):
                    self.namespace[name] = Missing(error.cause)
            else:
                self._note_parameters(statement)

    def hold(self, value: Any) -> None:
        """Keep the value of a cell's last expression, unless it is missing."""
        require_present(value)
        self._last_value = value

    def release(self) -> Any:
        """Hand over the value that was held, or None if its step was skipped."""
        value = self._last_value
        self._last_value = None
        return value

    @contextmanager
    def _stand_ins(self, source: str) -> Iterator[None]:
        """Put the `Missing` variables into the namespace for the duration of one step.

        Between steps they are kept out of it, because IPython and its tools inspect whatever they
        find there, and a stand-in would raise.
        """
        for name, stand_in in self._missing.items():
            self.namespace.setdefault(name, stand_in)
        self._running.append(source)
        try:
            yield
        finally:
            self._running.pop()
            if not self._running:
                names = [name for name, value in self.namespace.items() if type(value) is Missing]
                self._missing = {name: self.namespace.pop(name) for name in names}

    def _report_skip(self, statement: ast.stmt, error: PhaseReductionError) -> None:
        """Name each output that is lost, and each first refusal, but no step in between."""
        output = _describe_output(statement)
        if output:
            self.report.skip(f"{output}: {error.cause}")
        elif not isinstance(error, Skipped):
            self.report.skip(f"{_describe_computation(statement)}: {error.cause}")

    def _changed_by(self, statement: ast.stmt) -> set[str]:
        """The variables that the statement would have assigned, or changed in place.

        A list or a dict that is left half filled must not pass for a result, under any of its
        names.
        """
        assigned, written_into, mutated = _targets(statement)
        # Here and below, type() is used because isinstance() would make a stand-in raise.
        variables = {
            name: value for name, value in self.namespace.items() if type(value) is not ModuleType
        }
        # Only of a container do we know that a method such as `add` changes it.
        containers = {
            name for name in mutated if issubclass(type(variables.get(name)), abc.Collection)
        }
        incomplete = (written_into | containers) & variables.keys()
        incomplete_ids = {id(variables[name]) for name in incomplete}
        aliases = {name for name, value in variables.items() if id(value) in incomplete_ids}
        return assigned | aliases

    def _note_parameters(self, statement: ast.stmt) -> None:
        """Tell the report of a statement such as ``nu = 0.25``, which sets a parameter.

        A loop or a formula does not count: it only borrows the parameter's name.
        """
        if not isinstance(statement, ast.Assign | ast.AnnAssign):
            return
        if statement.value is None or not _is_literal(statement.value):
            return
        for name in _names_on_the_left(statement) & self.namespace.keys():
            self.report.given[name] = self.namespace[name]


def _model_cannot_be_built(error: PhaseReductionError) -> bool:
    """Whether this refusal came out of any constructor of an oscillator or of a pair."""
    if isinstance(error, Skipped):  # an argument is missing, and the model itself is not at fault
        return False
    for frame, _line_number in traceback.walk_tb(error.__traceback__):
        if frame.f_code.co_name == "__init__":
            kind = type(frame.f_locals.get("self"))
        else:  # a class method, such as Oscillator.from_function
            kind = frame.f_locals.get("cls", object)
        if issubclass(type(kind), type) and issubclass(kind, Model | PairModel):
            return True
    return False


# Rewriting a statement


def _as_step(statement: ast.stmt) -> ast.With:
    """The statement inside ``with step(its own source):``."""
    source = ast.unparse(statement)
    step: Any = _parse_at(statement, f"with {_STEPS}.step({source!r}): pass")
    step.body = [statement]
    return step


def _as_displayed_step(expression: ast.Expr) -> list[ast.stmt]:
    """The last expression of a cell as a step, followed by a line that yields its value.

    IPython displays the value only of an expression at the top level, outside any ``with``.
    """
    hold: Any = _parse_at(expression, f"{_STEPS}.hold()")
    hold.value.args = [expression.value]
    step = _as_step(expression)
    step.body = [hold]
    return [step, _parse_at(expression, f"{_STEPS}.release()")]


def _parse_at(place: ast.stmt, code: str) -> ast.stmt:
    """Parse one line of ours, and give it the position of `place`, for the sake of tracebacks."""
    (statement,) = ast.parse(code).body
    for node in ast.walk(statement):
        ast.copy_location(node, place)
    return statement


# Finding what a statement changes


def _targets(statement: ast.stmt) -> tuple[set[str], set[str], set[str]]:
    """The names x in ``x = ...``, in ``x[i] = ...`` or ``x.a = ...``, and in ``x.append(...)``."""
    assigned = set()
    written_into = set()
    mutated = set()
    for node in _nodes_in_own_scope(statement):
        is_target = isinstance(getattr(node, "ctx", None), ast.Store)
        if is_target and isinstance(node, ast.Name):
            assigned.add(node.id)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            assigned.add(node.name)
        elif is_target and isinstance(node, ast.Subscript | ast.Attribute):
            written_into.add(_leading_name(node))
        elif isinstance(node, ast.Attribute) and node.attr in _MUTATING_METHODS:
            mutated.add(_leading_name(node))
    return assigned, written_into, mutated


def _nodes_in_own_scope(node: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk`, but it does not enter the parts whose variables are local."""
    yield node
    if not isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Lambda | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _nodes_in_own_scope(child)


def _leading_name(node: ast.AST) -> str:
    """The name d in an expression such as ``d["a"].b().c``, or "" if it starts with no name."""
    while isinstance(node, ast.Subscript | ast.Attribute | ast.Call):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node.id if isinstance(node, ast.Name) else ""


def _names_on_the_left(assignment: ast.Assign | ast.AnnAssign) -> set[str]:
    """The plain names that are assigned, as in ``a = b = 1`` or ``a: int = 1``."""
    targets = assignment.targets if isinstance(assignment, ast.Assign) else [assignment.target]
    return {target.id for target in targets if isinstance(target, ast.Name)}


def _is_literal(expression: ast.expr) -> bool:
    try:
        ast.literal_eval(expression)
    except ValueError:
        return False
    return True


# Naming a statement for the reader


def _calls(statement: ast.stmt) -> list[ast.Call]:
    return [node for node in ast.walk(statement) if isinstance(node, ast.Call)]


def _describe_output(statement: ast.stmt) -> str | None:
    """What a reader would have seen of this statement, or None if it shows nothing."""
    for call in _calls(statement):
        output = _OUTPUT_OF.get(ast.unparse(call.func)) or _OUTPUT_OF.get(_leading_name(call))
        if output is None:
            continue
        if output in _OUTPUTS_WITH_TITLE and call.args and isinstance(call.args[0], ast.Constant):
            return f'{output} "{call.args[0].value!s}"'
        return output
    if any(isinstance(node, ast.Assert) for node in _nodes_in_own_scope(statement)):
        return "an assertion"
    if isinstance(statement, ast.Expr | ast.With | ast.If):
        return "a result"
    return None


def _describe_computation(statement: ast.stmt) -> str:
    """The first function of the package that the statement calls, such as "pc.reconstruct"."""
    for call in _calls(statement):
        function = ast.unparse(call.func)
        is_method_of_a_result = "(" in function  # as in pc.solve_torus(...).full.norm()
        if _leading_name(call) == "pc" and not is_method_of_a_result:
            return function
    return "a computation"
