"""SymPy expressions as input: each is printed as the text of a formula, and then read as one.

So a model has one reader and one stored form, whichever way it was given.
"""

import re
from collections.abc import Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from .syntax import NAME


def as_text(mapping: Any) -> Any:
    """Return a mapping with text in place of each SymPy or SymEngine key and value."""
    if not isinstance(mapping, Mapping):
        return mapping
    converted = {_key(key): _formula(value) for key, value in mapping.items()}
    if len(converted) < len(mapping):
        raise ValueError(f"two of these keys have the same name: {list(mapping)!r:.100}")
    return converted


def _key(key: Any) -> Any:
    is_first_derivative = isinstance(key, sympy.Derivative) and key.derivative_count == 1
    return _formula(key.expr if is_first_derivative else key)


def _formula(value: Any) -> Any:
    if hasattr(value, "_sympy_") and not isinstance(value, str):  # an expression of SymEngine
        value = sympy.sympify(value, strict=True)
    if not isinstance(value, sympy.Basic):
        return value
    return _FormulaPrinter().doprint(value)


def _checked_name(name: str) -> str:
    if not re.fullmatch(NAME, name):
        raise ValueError(f"the symbol {name!r:.60} needs a name of letters, digits and _")
    return name


class _FormulaPrinter(StrPrinter):  # type: ignore[misc]
    """SymPy's own text is nearly our syntax. It calls `_print_X` for a node of the class X."""

    def _print_Symbol(self, symbol: Any) -> str:
        return _checked_name(symbol.name)

    def _print_Dummy(self, symbol: Any) -> str:
        raise ValueError(f"the dummy symbol {symbol} has no name of its own; use a Symbol")

    def _print_Function(self, call: Any) -> str:
        is_variable = isinstance(call, AppliedUndef) and list(map(str, call.args)) == ["t"]
        name = _checked_name(call.func.__name__)
        terms = [str(term) for argument in call.args for term in sympy.Add.make_args(argument)]
        if isinstance(call, AppliedUndef) and "t" in terms and not is_variable:
            raise ValueError(f"{call} is a variable at another time; delays are not supported")
        return name if is_variable else super()._print_Function(call)  # x(t) is the variable x

    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Exp1(self, _number: Any) -> str:
        return "exp(1)"

    def _print_Pi(self, number: Any) -> str:
        return repr(float(number))  # The name pi may be one of the user's.

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if str(power.base) == "e":  # The text e^x would mean Euler's number if e had no value.
            return f"((1*e)^({self.doprint(power.exp)}))"
        return super()._print_Pow(power, rational)

    def _refuse(self, number: Any) -> str:
        # Printed as I, the imaginary unit could pass for a parameter of that name.
        raise ValueError(f"a formula must be real and finite, but holds SymPy's constant {number}")

    _print_ImaginaryUnit = _print_Infinity = _print_NegativeInfinity = _refuse
    _print_ComplexInfinity = _print_NaN = _refuse

    def _print_Heaviside(self, call: Any) -> str:
        """The value at zero counts, since an argument such as Max(x, 0) can stay there."""
        argument, at_zero = call.args
        from_zero_on = f"heav({self.doprint(argument)})"
        if at_zero == 1:
            return from_zero_on
        beyond_zero = f"(1 - heav({self.doprint(-argument)}))"
        if at_zero == 0:
            return beyond_zero
        return f"({beyond_zero} + ({self.doprint(at_zero)})*({from_zero_on} - {beyond_zero}))"

    def _print_ceiling(self, call: Any) -> str:
        return f"(-floor({self.doprint(-call.args[0])}))"

    def _print_Piecewise(self, pieces: Any) -> str:
        *earlier, last = pieces.args
        if last.cond is not sympy.true:
            raise ValueError(f"{pieces} is undefined elsewhere; end it with a piece (value, True)")
        text = self.doprint(last.expr)
        for value, condition in reversed(earlier):
            text = f"ifelse({self._indicator(condition)}, {self.doprint(value)}, {text})"
        return text

    def _indicator(self, condition: Any) -> str:
        """A formula that is 1 where the condition holds, and 0 elsewhere."""
        if isinstance(condition, sympy.And | sympy.Or):
            function = "min" if isinstance(condition, sympy.And) else "max"
            return f"{function}({', '.join(map(self._indicator, condition.args))})"
        if isinstance(condition, sympy.Not):
            return f"(1 - {self._indicator(condition.args[0])})"
        if isinstance(condition, sympy.Eq | sympy.Ne):
            if_different = int(isinstance(condition, sympy.Ne))
            difference = self.doprint(condition.lhs - condition.rhs)
            return f"ifelse({difference}, {if_different}, {1 - if_different})"
        if isinstance(condition, sympy.GreaterThan | sympy.LessThan):
            return f"heav({self.doprint(condition.gts - condition.lts)})"
        if isinstance(condition, sympy.StrictGreaterThan | sympy.StrictLessThan):
            return f"(1 - heav({self.doprint(condition.lts - condition.gts)}))"
        raise ValueError(f"the condition {condition} is no comparison")
