"""The symbols that stand for numbers while a function is traced, by operator overloading."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .failures import TIME_ADVICE, Untraceable, current_line
from .graph import Graph


class Symbolic:
    """What real and complex symbols share: NumPy hands its operations on them to their graph."""

    graph: Graph
    shape = ()
    ndim = 0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self.graph.apply_ufunc(ufunc, method, inputs, options)

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __pos__(self) -> Any:
        return self

    def item(self) -> Any:
        return self

    def copy(self) -> Any:
        return self

    def __deepcopy__(self, memo: Any) -> Any:
        return self


def apply(operation: str, *operands: Any) -> Term:
    """Record an operation of the graph. At least one operand is a `Term`, and the rest numbers."""
    graph = next(one.graph for one in operands if isinstance(one, Term))
    return Term(graph, graph.apply(operation, *(node_of(graph, one) for one in operands)))


def node_of(graph: Graph, value: Any) -> int:
    if isinstance(value, Term):
        return value.index
    if not isinstance(value, numbers.Real | np.bool_):
        raise Untraceable(f"has {value!r:.40} where a real number must stand")
    return graph.number(float(value))


def _binary(function: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[..., Any]:
    """Make the method for an operator. An array, say, is left to apply the operator itself."""

    def method(self: Any, other: Any) -> Any:
        if not isinstance(other, Symbolic | numbers.Number | np.bool_):
            return NotImplemented
        return function(other, self) if reflected else function(self, other)

    return method


def _arithmetic(operation: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Make the methods for ``a op b`` and for ``b op a``."""

    def compute(a: Any, b: Any) -> Any:
        if isinstance(a, Complex | complex) or isinstance(b, Complex | complex):
            return _complex_arithmetic(operation, a, b)
        return apply(operation, a, b)

    return _binary(compute), _binary(compute, reflected=True)


def _at_least(a: Any, b: Any) -> Condition:
    """The condition a >= b. All four inequalities are written with it."""
    return Condition.of(apply("heav", a - b))


def _equal(a: Any, b: Any) -> Condition | bool:
    """A smooth expression equals a given value only at single points, which do not count."""
    difference = a - b
    graph = difference.graph
    (simplified,) = graph.simplified([difference.index])
    if graph.value_of(simplified) is not None:
        return graph.value_of(simplified) == 0
    if graph.can_be_flat(simplified) or graph.uses_time(difference.index):
        return Condition.of(apply("ifelse", difference, 0, 1))
    return False


def negation(condition: Any) -> Condition | bool:
    if not isinstance(condition, Term):
        return not condition
    condition = as_condition(condition)
    if not isinstance(condition, Condition):
        return not condition
    node = condition.graph.nodes[condition.index]
    if node.operation == "not":
        return Condition(condition.graph, node.operands[0])
    return Condition.of(apply("not", condition))


def as_condition(value: Any) -> Condition | bool:
    """The truth of a value: whether it is not zero."""
    if isinstance(value, Condition):
        return value
    if isinstance(value, Term):
        return negation(_equal(value, 0))
    return bool(value)


def both(a: Any, b: Any) -> Condition | bool:
    a, b = as_condition(a), as_condition(b)
    if isinstance(a, bool) and isinstance(b, bool):
        return a and b
    return Condition.of(apply("*", a, b))


def either(a: Any, b: Any) -> Condition | bool:
    return negation(both(negation(a), negation(b)))


def select(condition: Any, if_true: Any, if_false: Any) -> Any:
    """The counterpart of ``np.where`` for single values."""
    condition = as_condition(condition)
    if isinstance(condition, bool):
        return if_true if condition else if_false
    return apply("ifelse", condition, if_true, if_false)


def rounded(x: Any) -> Any:
    """The nearest whole number, and of two the even one, as in Python and NumPy."""
    return np.floor(x / 2 + 0.25) - np.floor(0.25 - x / 2)


def converted(value: Any, dtype: Any) -> Any:
    """A symbol as a number of another type. All floats count as one type."""
    kind = np.dtype(dtype).kind
    if isinstance(value, Condition):  # As a number it is 0 or 1, and no longer a boolean.
        return value if kind in "bO" else Term(value.graph, value.index)
    if kind in "fcO":
        return value
    if kind == "b":
        return as_condition(value)
    if kind == "i":
        return np.trunc(value)
    raise Untraceable(f"converts a variable to {np.dtype(dtype)}, which is no real number")


class Term(Symbolic):
    """A real quantity that depends on the state or on the time: one node of the graph."""

    imag = 0.0

    def __init__(self, graph: Graph, index: int) -> None:
        self.graph = graph
        self.index = index

    __add__, __radd__ = _arithmetic("+")
    __sub__, __rsub__ = _arithmetic("-")
    __mul__, __rmul__ = _arithmetic("*")
    __truediv__, __rtruediv__ = _arithmetic("/")
    __pow__, __rpow__ = _arithmetic("^")
    __mod__, __rmod__ = _arithmetic("mod")
    __divmod__ = _binary(lambda a, b: (a // b, a % b))
    __floordiv__ = _binary(lambda a, b: apply("floor", a / b))

    __ge__ = _binary(_at_least)
    __le__ = _binary(_at_least, reflected=True)
    __lt__ = _binary(lambda a, b: negation(_at_least(a, b)))
    __gt__ = _binary(lambda a, b: negation(_at_least(b, a)))
    __eq__ = _binary(_equal)
    __ne__ = _binary(lambda a, b: negation(_equal(a, b)))

    def __neg__(self) -> Term:
        return apply("negative", self)

    def __abs__(self) -> Term:
        return apply("abs", self)

    def __bool__(self) -> bool:
        return bool(as_condition(self))

    @property
    def real(self) -> Term:
        return self

    def conjugate(self) -> Term:
        return self

    def __round__(self, digits: int | None = None) -> Any:
        return rounded(self) if digits is None else self.round(digits)

    def round(self, decimals: int = 0, out: None = None) -> Any:
        return rounded(self * 10.0**decimals) / 10.0**decimals

    astype = converted

    def depends_on_time(self) -> bool:
        """A term in t whose amplitude is zero does not count."""
        return self.graph.uses_time(*self.graph.simplified([self.index]))

    def _refuse(self, *_arguments: Any) -> NoReturn:
        if self.depends_on_time():
            cause = "needs the numerical value of t, so as far as tracing can tell it depends on t"
            raise Untraceable(cause, f"If the result does not, remove that line. {TIME_ADVICE}")
        raise Untraceable(
            "needs the numerical value of a variable, as a table, an index or compiled code does"
        )

    __float__ = __int__ = __index__ = __trunc__ = __hash__ = _refuse

    def __repr__(self) -> str:
        return "<a traced number>"


class Condition(Term):
    """The result of a comparison, which is 1 where it holds and 0 elsewhere."""

    @classmethod
    def of(cls, term: Term) -> Condition:
        return cls(term.graph, term.index)

    __and__ = __rand__ = _binary(both)
    __or__ = __ror__ = _binary(either)
    __invert__ = negation

    def __bool__(self) -> bool:
        """An `if` on the state. Each answer is tried in a run of its own: see branches.py."""
        node = self.graph.nodes[self.index]
        if node.operation == "not":
            return not self.graph.decide(node.operands[0])
        return self.graph.decide(self.index)

    def __int__(self) -> int:  # type: ignore[override]
        return int(bool(self))

    __index__ = __int__  # type: ignore[assignment]

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Condition | np.bool_):
            # A symbol does not know whose numbers it stands for, so the comparison must decide.
            doubt = (
                "the sum of two comparisons was read as a number, but for NumPy's booleans it is a "
                f"logical or{current_line()}"
            )
            self.graph.doubts[doubt] = "Write a | b for a logical or, and 1*a + 1*b for a number"
        return super().__add__(other)

    def __mul__(self, other: Any) -> Any:
        return both(self, other) if isinstance(other, Condition) else super().__mul__(other)


class Complex(Symbolic):
    """A complex quantity, such as the amplitude x + i y, as its real and imaginary parts.

    At least one of the two is a `Term`.
    """

    def __init__(self, real: Any, imag: Any) -> None:
        self.graph = real.graph if isinstance(real, Symbolic) else imag.graph
        self.real = real
        self.imag = imag

    __add__, __radd__ = _arithmetic("+")
    __sub__, __rsub__ = _arithmetic("-")
    __mul__, __rmul__ = _arithmetic("*")
    __truediv__, __rtruediv__ = _arithmetic("/")
    __pow__, __rpow__ = _arithmetic("^")

    def __neg__(self) -> Complex:
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Any:
        return np.sqrt(self.real**2 + self.imag**2)

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)

    conj = conjugate

    def __repr__(self) -> str:
        return "<a traced complex number>"


def _complex_arithmetic(operation: str, a: Any, b: Any) -> Any:
    if operation == "+":
        return Complex(a.real + b.real, a.imag + b.imag)
    if operation == "-":
        return Complex(a.real - b.real, a.imag - b.imag)
    if operation == "*":
        return Complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)
    if operation == "/":
        numerator = _complex_arithmetic("*", a, b.conjugate())
        squared_modulus = b.real**2 + b.imag**2
        return Complex(numerator.real / squared_modulus, numerator.imag / squared_modulus)
    is_whole_power = operation == "^" and isinstance(b, int | float) and float(b).is_integer()
    if not is_whole_power:
        raise Untraceable("takes a complex power that is no whole number")
    power: Any = np.complex128(1)
    for _ in range(abs(int(b))):
        power = power * a
    return power if b >= 0 else 1 / power
