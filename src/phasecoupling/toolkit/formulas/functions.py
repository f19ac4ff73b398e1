"""The built-in functions that a formula may call, as SymPy expressions.

Some of them are only piecewise smooth. These are written in terms of two primitives::

    choose(h, a, b) = a where h >= 0, and b elsewhere
    floor(x)

So the rest of the package has only these two, and the branch cut of atan2, to look out for. The h
is a switching function: its zeros form the surface on which the formula changes.

SymPy calls the method `eval` when a function is applied, and leaves the call as it is if that
returns None. It calls `fdiff` for the derivative with respect to an argument. The names of the
classes matter, since `codegen` and `jets` recognise a function by its name.
"""

from collections.abc import Callable, Iterable
from typing import Any

import sympy


class choose(sympy.Function):  # type: ignore[misc]
    """choose(switch, a, b) is a where switch >= 0, and b elsewhere."""

    is_real = True

    @classmethod
    def eval(cls, switch: Any, a: Any, b: Any) -> Any:
        if switch.is_number and switch.is_comparable:
            return a if switch >= 0 else b
        if a == b:
            return a
        return None

    def _eval_derivative(self, symbol: Any) -> Any:
        # Each branch is differentiated by itself, so a jump gives no delta function.
        switch, a, b = self.args
        return choose(switch, a.diff(symbol), b.diff(symbol))


class floor(sympy.Function):  # type: ignore[misc]
    """The floor function. Unlike SymPy's own, it has a derivative, which is zero."""

    is_real = True

    @classmethod
    def eval(cls, x: Any) -> Any:
        if not x.is_number:
            return None
        if x.is_Rational:
            return sympy.floor(x)
        return sympy.floor(x.evalf())

    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S.Zero


class atan2(sympy.Function):  # type: ignore[misc]
    """The polar angle of (x, y). Unlike SymPy's own, it is never rewritten with complex numbers."""

    @classmethod
    def eval(cls, y: Any, x: Any) -> Any:
        if y.is_number and x.is_number:
            return sympy.atan2(y, x)
        return None

    def fdiff(self, argindex: int = 1) -> Any:
        y, x = self.args
        numerator = x if argindex == 1 else -y
        return numerator / (x**2 + y**2)


class _Hyperbolic(sympy.Function):  # type: ignore[misc]
    """A hyperbolic function that is declared to be real.

    SymPy's own try to prove that their argument is real, which is very slow if they are nested.
    """

    is_real = True

    @classmethod
    def eval(cls, x: Any) -> Any:
        if not x.is_number:
            return None
        sympy_function = getattr(sympy, cls.__name__)
        return sympy_function(x)


class sinh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return cosh(self.args[0])


class cosh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return sinh(self.args[0])


class tanh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return 1 - self**2


class asinh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return 1 / sympy.sqrt(1 + self.args[0] ** 2)


class log1p(sympy.Function):  # type: ignore[misc]
    """log(1 + x), which keeps its digits for a tiny x."""

    @classmethod
    def eval(cls, x: Any) -> Any:
        if not x.is_number:
            return None
        return 2 * sympy.atanh(x / (2 + x)) if abs(x) < 1 else sympy.log(1 + x)

    def fdiff(self, argindex: int = 1) -> Any:
        return 1 / (1 + self.args[0])


class bernoulli(sympy.Function):  # type: ignore[misc]
    """B(z) = z / (exp(z) - 1), the generating function of the Bernoulli numbers. B(0) = 1."""

    def fdiff(self, argindex: int = 1) -> Any:
        return bernoulli_slope(self.args[0])


class bernoulli_slope(sympy.Function):  # type: ignore[misc]
    """The derivative of `bernoulli`, which the variational equations need."""


class sinc(sympy.Function):  # type: ignore[misc]
    """sinc(z) = sin(z) / z, with sinc(0) = 1."""

    def fdiff(self, argindex: int = 1) -> Any:
        return sinc_slope(self.args[0])


class sinc_slope(sympy.Function):  # type: ignore[misc]
    """The derivative of `sinc`, which the variational equations need."""


def _expm1(x: Any) -> Any:
    """exp(x) - 1, in forms that keep their digits for a tiny x."""
    if x.is_number:
        return sympy.tanh(x / 2) * (sympy.exp(x) + 1)
    return x / bernoulli(x)


def power(base: Any, exponent: Any) -> Any:
    """Return base^exponent, with roots of even powers as absolute values: sqrt(x^2) is abs(x).

    SymPy would find the absolute value too, but would then try to simplify it, which is very slow
    if such roots are nested.
    """
    if base.is_Pow and base.exp == -1:  # SymPy would not see that (1 / x)^2.5 cancels x^2.5.
        return power(base.base, -exponent)
    absolute_values = []
    other_factors = []
    for factor in sympy.Mul.make_args(base):
        inner_base, inner_exponent = factor.as_base_exp()
        if inner_exponent.is_even and not (inner_exponent * exponent).is_even:
            magnitude = sympy.Abs(inner_base, evaluate=False)
            absolute_values.append(magnitude ** (inner_exponent * exponent))
        else:
            other_factors.append(factor)
    return sympy.Mul(*absolute_values) * sympy.Mul(*other_factors) ** exponent


def _abs(x: Any) -> Any:
    return choose(x, x, -x)


def _if_else(condition: Any, if_nonzero: Any, if_zero: Any) -> Any:
    # -condition^2 >= 0 holds only where the condition is zero.
    return choose(-(condition**2), if_zero, if_nonzero)


# For each name, the number of arguments and the function. `expansion` lets min and max take more.
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    # These are smooth.
    "sin": (1, sympy.sin),
    "cos": (1, sympy.cos),
    "tan": (1, sympy.tan),
    "asin": (1, sympy.asin),
    "acos": (1, sympy.acos),
    "atan": (1, sympy.atan),
    "exp": (1, sympy.exp),
    "log": (1, sympy.log),
    "sinh": (1, sinh),
    "cosh": (1, cosh),
    "tanh": (1, tanh),
    "asinh": (1, asinh),
    "expm1": (1, _expm1),
    "log1p": (1, log1p),
    "arcsin": (1, sympy.asin),
    "arccos": (1, sympy.acos),
    "arctan": (1, sympy.atan),
    "sqrt": (1, lambda x: power(x, sympy.S.Half)),
    "ln": (1, sympy.log),
    "log10": (1, lambda x: sympy.log(x) / sympy.log(10)),
    # These are piecewise smooth.
    "atan2": (2, atan2),
    "abs": (1, _abs),
    "heav": (1, lambda x: choose(x, 1, 0)),  # Heaviside's step function, with heav(0) = 1
    "sign": (1, lambda x: choose(x, 1, 0) - choose(-x, 1, 0)),
    "max": (2, lambda a, b: choose(a - b, a, b)),
    "min": (2, lambda a, b: choose(a - b, b, a)),
    "floor": (1, floor),
    "mod": (2, lambda a, b: a - b * floor(a / b)),
    "ifelse": (3, _if_else),
}


def switching_functions(expressions: Iterable[Any]) -> tuple[Any, ...]:
    """Return the functions whose signs tell which smooth piece of the `expressions` applies."""
    switches = set()
    for expression in expressions:
        for call in expression.atoms(choose):
            switches.add(call.args[0])
        for call in expression.atoms(floor):
            # floor(x) jumps at the integers, where sin(pi x) changes sign.
            switches.add(sympy.sin(sympy.pi * call.args[0]))
        for call in expression.atoms(atan2):
            # atan2(y, x) jumps where y changes sign while x is negative.
            y, x = call.args
            switches.add(choose(x, 1, y))
    # The order of a set differs between processes, so the result is sorted.
    return tuple(sorted(switches, key=sympy.default_sort_key))


def abs_as_choose(expression: Any) -> Any:
    """Rewrite SymPy's own Abs with `choose`, so that its switching function can be found."""
    return expression.replace(sympy.Abs, _abs)
