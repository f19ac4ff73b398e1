"""Code generation: from SymPy expressions to a vector field in machine code.

After common subexpression elimination, the expressions are printed as the source of one Python
function, which numba compiles. For a batch of trajectories it evaluates::

    X' = F(X) + eps G(X, psi)

where F is the drift and G the force. The source is printed from expression trees that hold only
our own symbols, numbers and functions, so none of the user's text is ever executed.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numba
import sympy
from sympy.printing.str import StrPrinter

from ...core.kernels import elementary
from ...core.kernels.jit import FIELD, OPTIONS
from .equations import state_symbols
from .expansion import PSI
from .functions import choose
from .overflow import bounded_exp, without_overflow

# The number of vector fields that are remembered, since compiling is slow. One model needs a few
# (free, forced, variational). Without a bound, a scan over a parameter would keep them all.
_CACHE_SIZE = 64

# The eps of one trajectory. In the generated source, "eps" is the array for the whole batch.
_EPS = sympy.Symbol("strength", real=True)

# The names that the generated source may use.
_FROM_MATH = "tan", "asin", "acos", "atan", "atan2", "asinh", "log", "log1p", "sqrt", "inf"
_FROM_KERNELS = "sin", "cos", "bounded_exp", "tanh", "choose", "floor"
_REGULARISED_QUOTIENTS = "bernoulli", "bernoulli_slope", "sinc", "sinc_slope"
_NAMESPACE = {
    **{name: getattr(math, name) for name in _FROM_MATH},
    **{name: getattr(elementary, name) for name in _FROM_KERNELS + _REGULARISED_QUOTIENTS},
}


class _SourcePrinter(StrPrinter):  # type: ignore[misc]
    """Prints an expression as Python source, with each constant part as one float."""

    def _print(self, expr: Any, **options: Any) -> str:
        if getattr(expr, "is_number", False):
            return f"({float(expr)!r})"
        return str(super()._print(expr, **options))

    def _print_Pow(self, expr: Any, rational: bool = False) -> str:
        base = f"({self._print(expr.base)})"
        exponent = expr.exp
        if not (2 * exponent).is_Integer:
            return f"({base}**({self._print(exponent)}))"
        # An integer power compiles to multiplications, which can use SIMD lanes, as a call to pow
        # cannot. So a half-integer power is written as an integer power of the square root.
        if not exponent.is_Integer:
            base = f"sqrt{base}"
            exponent = 2 * exponent
        if exponent > 0:
            return f"({base}**{exponent})"
        return f"(1 / {base}**{-exponent})"


def _field_source(rates: Sequence[Any]) -> str:
    """Return the source of a function `field`, with the signature `FIELD`, that gives the `rates`.

    Its arrays `state` and `out` are [variable, trajectory], flattened.
    """
    # With order="none", SymPy spends no time on sorting the terms of sums and products.
    temporaries = sympy.numbered_symbols("c")
    subexpressions, reduced_rates = sympy.cse(list(rates), temporaries, order="none")
    printer = _SourcePrinter({"order": "none"})

    loop_body = [f"{_EPS} = eps[i]"]
    for row, symbol in enumerate(state_symbols(len(rates))):
        loop_body.append(f"{symbol} = state[{row} * n_trajectories + i]")
    for temporary, subexpression in subexpressions:
        loop_body.append(f"{temporary} = {printer.doprint(subexpression)}")
    for row, rate in enumerate(reduced_rates):
        loop_body.append(f"out[{row} * n_trajectories + i] = {printer.doprint(rate)}")

    source = f"def field({PSI}, n_trajectories, state, eps, constants, out):\n"
    source += "    for i in range(n_trajectories):\n"
    for statement in loop_body:
        source += f"        {statement}\n"
    return source


@lru_cache(maxsize=_CACHE_SIZE)
def compile_field(
    drift: tuple[Any, ...], force: tuple[Any, ...] = (), tangent: bool = False
) -> Any:
    """Compile drift + eps force into a function pointer for the integrator.

    With `tangent`, the variational equations are appended. With NUMBA_DISABLE_JIT set, the result
    is a plain Python function.
    """
    rates = [without_overflow(f) for f in drift]
    if force:
        forces = [without_overflow(g) if g != 0 else g for g in force]
        rates = [f + _EPS * g for f, g in zip(rates, forces, strict=True)]
    if tangent:
        rates += _variational_equations(rates)
    namespace: dict[str, Any] = dict(_NAMESPACE)
    exec(_field_source(rates), namespace)
    field = namespace["field"]
    if numba.config.DISABLE_JIT:
        return field
    return numba.cfunc(FIELD, **OPTIONS)(field)


def uncoupled_pair_drift(first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...]:
    """Join the drifts of two uncoupled oscillators into that of one system::

        X1' = F1(X1),    X2' = r F2(X2),    r' = 0

    The factor r rescales the time of the second oscillator, and so sets its frequency. Since r is
    a variable, one compiled field serves all frequencies.
    """
    *symbols, time_scale = state_symbols(len(first) + len(second) + 1)
    # The variables of the second oscillator are numbered after those of the first.
    renumbered = dict(zip(symbols, symbols[len(first) :], strict=False))
    rescaled_second = [time_scale * rate.xreplace(renumbered) for rate in second]
    return *first, *rescaled_second, sympy.S.Zero


def _variational_equations(rates: Sequence[Any]) -> list[Any]:
    """Return the rates of a tangent vector v that is carried along the trajectory::

        X' = F(X),    v' = (dF/dX) v

    They are found by forward-mode differentiation, which treats each common subexpression once.
    """
    symbols = state_symbols(2 * len(rates))
    derivatives = dict(zip(symbols, symbols[len(rates) :], strict=False))

    def derivative(part: Any) -> Any:
        if part not in derivatives:
            derivatives[part] = _chain_rule(part, [derivative(operand) for operand in part.args])
        return derivatives[part]

    return [derivative(rate) for rate in rates]


def _chain_rule(part: Any, slopes: list[Any]) -> Any:
    """Return the derivative of one operation, given the derivatives `slopes` of its operands."""
    if all(slope == 0 for slope in slopes):
        return sympy.S.Zero
    if part.is_Add:
        return sympy.Add(*slopes)
    if isinstance(part, choose):  # Each branch is differentiated by itself, without a delta.
        return choose(part.args[0], *slopes[1:])
    if isinstance(part, bounded_exp):  # Where it is constant, the slope may have overflowed.
        x = part.args[0]
        is_varying = (elementary.EXP_BOUND - x) * (x + elementary.MAX_EXPONENT)
        return choose(is_varying, part * slopes[0], 0)

    terms = []
    for index, slope in enumerate(slopes):
        if slope == 0:
            continue
        if part.is_Mul:
            partial = sympy.Mul(*part.args[:index], *part.args[index + 1 :])
        elif part.is_Pow and index == 0:
            partial = part.exp * part.base ** (part.exp - 1)
        elif part.is_Pow:  # `overflow` leaves a variable exponent only on a sign.
            continue
        else:
            partial = part.fdiff(index + 1)
        terms.append(partial * slope)
    return sympy.Add(*terms)
