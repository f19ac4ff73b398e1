"""The functions that a formula may call, as SymPy expressions.

Every corner and jump is written with `choose` or `floor`, so that the rest of the package has only
these two to look out for.
"""

from collections.abc import Callable
from typing import Any

import sympy


class choose(sympy.Function):  # type: ignore[misc]
    """choose(switch, a, b) is a where switch >= 0, and b elsewhere."""

    is_real = True

    @classmethod
    def eval(cls, switch: Any, a: Any, b: Any) -> Any:
        if switch.is_number and switch.is_comparable:
            return a if switch >= 0 else b
        return a if a == b else None

    def _eval_derivative(self, symbol: Any) -> Any:
        switch, a, b = self.args
        return choose(switch, a.diff(symbol), b.diff(symbol))


class floor(sympy.Function):  # type: ignore[misc]
    """Unlike SymPy's own, it has a derivative: zero."""

    is_real = True

    @classmethod
    def eval(cls, x: Any) -> Any:
        return sympy.floor(x if x.is_Rational else x.evalf()) if x.is_number else None

    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S.Zero


class atan2(sympy.Function):  # type: ignore[misc]
    """Unlike SymPy's own, it is never rewritten with complex numbers."""

    @classmethod
    def eval(cls, y: Any, x: Any) -> Any:
        return sympy.atan2(y, x) if y.is_number and x.is_number else None

    def fdiff(self, argindex: int = 1) -> Any:
        y, x = self.args
        return (x if argindex == 1 else -y) / (x**2 + y**2)


class _Hyperbolic(sympy.Function):  # type: ignore[misc]
    """SymPy's own ask whether their argument is real, which takes ages if they are nested."""

    is_real = True

    @classmethod
    def eval(cls, x: Any) -> Any:
        return getattr(sympy, cls.__name__)(x) if x.is_number else None


class sinh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return cosh(self.args[0])


class cosh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return sinh(self.args[0])


class tanh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return 1 - self**2


def power(base: Any, exponent: Any) -> Any:
    """With sqrt(x^2) as |x|. SymPy would see that too, but then try for ages to simplify it."""
    squares, others = [], []
    for factor in sympy.Mul.make_args(base):
        inner, times = factor.as_base_exp()
        if times.is_even and not (times * exponent).is_even:
            squares.append(sympy.Abs(inner, evaluate=False) ** (times * exponent))
        else:
            others.append(factor)
    return sympy.Mul(*squares) * sympy.Mul(*others) ** exponent


_ELEMENTARY = "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log"

# The number of arguments, and the function. min and max take two or more.
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(sympy, name)) for name in _ELEMENTARY},
    **{function.__name__: (1, function) for function in (sinh, cosh, tanh)},
    "arcsin": (1, sympy.asin),
    "arccos": (1, sympy.acos),
    "arctan": (1, sympy.atan),
    "sqrt": (1, lambda x: power(x, sympy.S.Half)),
    "ln": (1, sympy.log),
    "log10": (1, lambda x: sympy.log(x) / sympy.log(10)),
    "atan2": (2, atan2),
    "abs": (1, lambda x: choose(x, x, -x)),
    "heav": (1, lambda x: choose(x, 1, 0)),
    "sign": (1, lambda x: choose(x, 1, 0) - choose(-x, 1, 0)),
    "max": (2, lambda a, b: choose(a - b, a, b)),
    "min": (2, lambda a, b: choose(a - b, b, a)),
    "floor": (1, floor),
    "mod": (2, lambda a, b: a - b * floor(a / b)),
    "ifelse": (3, lambda condition, a, b: choose(-(condition**2), b, a)),
}


def switches(expressions: Any) -> tuple[Any, ...]:
    """The expressions that change sign wherever one of these has a corner or a jump."""
    found = set()
    for expression in expressions:
        found |= {call.args[0] for call in expression.atoms(choose)}
        found |= {sympy.sin(sympy.pi * call.args[0]) for call in expression.atoms(floor)}
        found |= {choose(call.args[1], 1, call.args[0]) for call in expression.atoms(atan2)}
    return tuple(sorted(found, key=sympy.default_sort_key))


def without_hidden_corners(expression: Any) -> Any:
    """SymPy's own Abs is a corner like any other."""
    return expression.replace(sympy.Abs, FUNCTIONS["abs"][1])
