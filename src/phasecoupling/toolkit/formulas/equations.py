"""Reading and checking a whole model: the arguments of `Oscillator` and of `Pair`.

A model is a system of ordinary differential equations with a periodic force::

    X' = F(X) + eps G(X, psi)

F is called the drift and G the force. Each formula is parsed (`syntax`), its definitions are
inlined (`expansion`), and its removable singularities are removed (`removable`). Redundant
variables are then eliminated, much as a compiler propagates constants and eliminates dead code, and
so is one variable of each conserved total (`totals`).
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import sympy

from ...core.errors import NoLimitCycleError, warn_about_model
from .expansion import PSI, Definition, Scope, find_lookalike, located, parse_formula
from .functions import switching_functions
from .removable import remove_singularities
from .sympy_input import as_text
from .syntax import NAME
from .totals import Total, conserved_totals
from .typography import plain, spelled

# These limits leave room for detailed models of single neurons, and they bound the time that
# SymPy and the compiler spend on a model before anything is computed.
MAX_VARIABLES = 32  # The variational equations have up to the square of this number of terms.
MAX_PARAMETERS = 256  # As many definitions are allowed besides.
MAX_TOTAL_LENGTH = 20_000  # The characters in all formulas: five of the greatest length.

# The keys of the mappings. In the first two patterns, the one group that matches is the name.
_NAME_KEY = f"({NAME})"
_EQUATION_KEY = rf"({NAME})\s*'|d({NAME})\s*/\s*dt|({NAME})"  # x', dx/dt or x
_FUNCTION_KEY = rf"({NAME})\s*\(\s*({NAME}(?:\s*,\s*{NAME})*)\s*\)"  # f(x, y)


@dataclass(frozen=True)
class Equations:
    """The system X' = drift + eps force, with all parameters and definitions substituted.

    For the coupling of a pair, `force` is the coupling, and `drift`, `start` and `angles` are
    empty.

    Attributes
    ----------
    variables : tuple of str
        The user's names of the variables.
    drift, force : tuple of SymPy expressions
        One for each variable, in terms of the `symbols`. The force may also depend on `psi`.
    start : tuple of float
        The initial state.
    angles : tuple of bool
        Whether each variable is an angle.
    arguments : dict
        The arguments that were read, as plain data from which the model can be built again.
    accumulators : dict
        The rate of each variable that was left out, where that depends only on the `symbols`.
    totals : tuple of Total
        The conserved totals, each of which has eliminated one variable.
    """

    variables: tuple[str, ...]
    drift: tuple[Any, ...]
    force: tuple[Any, ...]
    start: tuple[float, ...]
    angles: tuple[bool, ...]
    arguments: dict[str, Any]
    accumulators: dict[str, Any] = field(default_factory=dict)
    totals: tuple[Total, ...] = ()

    @property
    def psi(self) -> Any:
        """The symbol for the phase of the force."""
        return PSI

    @property
    def symbols(self) -> tuple[Any, ...]:
        """The symbols s0, s1, ... that stand for the variables."""
        return state_symbols(len(self.variables))

    @cached_property
    def drift_switches(self) -> tuple[Any, ...]:
        """The switching functions of a piecewise smooth drift. A smooth one has none."""
        return switching_functions(self.drift)

    @cached_property
    def force_switches(self) -> tuple[Any, ...]:
        """The switching functions of a piecewise smooth force. A smooth one has none."""
        return switching_functions(self.force)


def state_symbols(count: int) -> tuple[Any, ...]:
    """Return the symbols s0, s1, ... for a state of `count` variables."""
    return tuple(sympy.symbols(f"s:{count}", real=True))


def read_equations(
    equations: Any,
    force: Any,
    start: Any,
    parameters: Any = None,
    definitions: Any = None,
    angles: Any = None,
) -> Equations:
    """Read the arguments of `Oscillator`.

    Bad input raises a ValueError. A redundant variable or an unused parameter gives a ModelWarning.
    """
    _refuse_functions(equations=equations, force=force)
    equations, force, start, parameters, definitions = map(
        as_text, (equations, force, start, parameters, definitions)
    )
    drift_formulas = _by_name("equations", equations, MAX_VARIABLES, _EQUATION_KEY)
    force_formulas = _by_name("force", force, MAX_VARIABLES, _EQUATION_KEY)
    start_formulas = _by_name("start", start, MAX_VARIABLES)
    parameter_formulas = _by_name("parameters", parameters, MAX_PARAMETERS)
    angle_names = _angle_names(angles)
    variables = list(drift_formulas)

    if not _can_oscillate(variables, angle_names):
        raise ValueError(
            "an oscillator needs the equations of at least two variables, or of one that rotates. "
            f"If it is an angle, declare it: angles: [{', '.join(variables)}]"
        )
    _check_total_length(
        drift_formulas, force_formulas, start_formulas, parameter_formulas, definitions
    )
    _check_are_variables("force", force_formulas, variables)
    _check_are_variables("start", start_formulas, variables)
    _check_are_variables("angles", angle_names, variables)
    missing = [name for name in variables if name not in start_formulas]
    if missing:
        raise ValueError(f"start has no value for {', '.join(map(repr, missing))}")

    formulas = _Formulas(
        drift_formulas, force_formulas, start_formulas, parameter_formulas, definitions
    )
    system = _expand_system(formulas, angle_names)
    for name, explanation in system.eliminated.items():
        cause = f"the variable {name!r} {explanation}"
        advice = "Its equation can be removed"
        if name in system.accumulators:  # only the search for the cycle can tell which it is
            advice = "If it is the angle of the oscillation, list it in angles"
        warn_about_model(cause, advice, stacklevel=3)
    for total in system.totals:
        cause = (
            f"the total {total} is conserved, so it is held at this start value, and the variable "
            f"{total.eliminated!r} is left out"
        )
        advice = "If that is far smaller than the total it loses digits, so list the largest last"
        warn_about_model(cause, advice, stacklevel=3)

    arguments = _plain_data(
        equations=equations,
        force=force,
        start=start,
        parameters=parameters,
        definitions=definitions,
    )
    arguments["angles"] = angle_names
    if force is not None and all(term == 0 for term in system.force.values()):
        raise ValueError("the force is zero; give it for at least one variable")
    _warn_of_unused(parameter_formulas.keys() - system.used_before_elimination, system.used)

    remaining = tuple(system.drift)
    known = {*remaining, *(total.eliminated for total in system.totals)}
    return Equations(
        variables=remaining,
        drift=tuple(system.drift.values()),
        force=tuple(system.force.values()),
        start=tuple(system.start[name] for name in remaining),
        angles=tuple(name in angle_names for name in remaining),
        arguments=arguments,
        accumulators=system.accumulators,
        totals=tuple(total for total in system.totals if known.issuperset(total.weights)),
    )


def read_coupling(
    variables: list[str],
    coupling: Any,
    parameters: Any = None,
    definitions: Any = None,
    totals: Sequence[Total] = (),
) -> Equations:
    """Read the coupling of a `Pair`, as the force on each of the `variables` of both members.

    It may also name the variables that the members' `totals` have eliminated.
    """
    names = [*variables, *(total.eliminated for total in totals)]
    coupling, parameters, definitions = map(as_text, (coupling, parameters, definitions))
    coupling_formulas = _by_name("coupling", coupling, 2 * MAX_VARIABLES, _EQUATION_KEY)
    parameter_formulas = _by_name("parameters", parameters, MAX_PARAMETERS)
    _check_total_length(coupling_formulas, parameter_formulas, definitions)
    _check_are_variables("coupling", coupling_formulas, names)

    symbols = _variable_expressions(names, variables, constants={}, totals=totals)
    scope = _build_scope(symbols, parameter_formulas, definitions)
    by_name = {}
    for name in names:
        formula = coupling_formulas.get(name, 0)
        by_name[name] = _autonomous_expression(scope, formula, f"the coupling of {name}")
    _require_conserved(totals, by_name, "coupling")
    terms = [by_name[name] for name in variables]
    if all(term == 0 for term in terms):
        raise ValueError("the coupling is zero; give it for at least one variable")
    _warn_of_unused(parameter_formulas, scope.used_definitions())

    arguments = _plain_data(
        coupling=coupling_formulas, parameters=parameters, definitions=definitions
    )
    return Equations(
        tuple(variables), drift=(), force=tuple(terms), start=(), angles=(), arguments=arguments
    )


def variable_names(start: Mapping[str, Any]) -> list[str]:
    """Return the keys of `start` in the spelling that `Oscillator` gives them."""
    names = list(_by_name("start", start, MAX_VARIABLES))
    _build_scope(_variable_expressions(names, names, constants={}), {}, {})  # checks the names
    return names


def expand_formulas(
    names: list[str], formulas: list[str], definitions: Mapping[str, str]
) -> list[Any]:
    """Return the expression of each formula, in psi and the state symbols of these variables."""
    _check_total_length(dict(enumerate(formulas)), definitions)
    scope = _build_scope(_variable_expressions(names, names, constants={}), {}, definitions)
    expressions = [scope.expression(formula, "the traced formulas") for formula in formulas]
    return [remove_singularities(expression) for expression in expressions]


# Checks of the arguments. In each, `argument` is the name that messages use, such as "force".


def _refuse_functions(**arguments: Any) -> None:
    for argument, value in arguments.items():
        entries = value.values() if isinstance(value, Mapping) else [value]
        if any(callable(entry) and not hasattr(entry, "free_symbols") for entry in entries):
            raise ValueError(
                f"{argument} must map names to formulas. For a model that is a Python function, "
                "use pc.Oscillator.from_function(rhs, start, force)"
            )


def _checked_items(argument: str, mapping: Any, limit: int) -> Iterator[tuple[str, Any]]:
    """Yield the items of an optional mapping, with each key in ordinary characters."""
    if mapping is None:
        return
    if not isinstance(mapping, Mapping):
        raise ValueError(f"{argument} must be a mapping from names, not {mapping!r:.60}")
    if len(mapping) > limit:
        raise ValueError(f"{argument} has {len(mapping)} entries: the limit is {limit}")
    for key, value in mapping.items():
        with located(argument):
            key_text = plain(key) if isinstance(key, str) else repr(key)
        yield key_text, value


def _by_name(
    argument: str, mapping: Any, limit: int, key_pattern: str = _NAME_KEY
) -> dict[str, Any]:
    """Return the mapping with each key reduced to a bare name, as dx/dt is to x."""
    by_name = {}
    for key, value in _checked_items(argument, mapping, limit):
        match = re.fullmatch(key_pattern, key)
        if not match:
            raise ValueError(f"{key!r:.60} in {argument} is not a name (letters, digits and _)")
        name = next(group for group in match.groups() if group)
        if name in by_name:
            raise ValueError(f"{argument} names {name!r} twice, in two spellings")
        by_name[name] = value
    return by_name


def _angle_names(angles: Any) -> list[str]:
    """Return the names in `angles`, which is one name, a collection of names, or None."""
    if isinstance(angles, sympy.Symbol):
        angles = [angles]
    if not isinstance(angles, str | list | tuple | set | None):
        raise ValueError(f"angles must be a list of variables, not {angles!r:.60}")
    if isinstance(angles, str):
        angles = [angles]
    names = [str(name).removesuffix("(t)") for name in angles or []]  # SymPy's x(t) is x
    return list(_by_name("angles", dict.fromkeys(names), MAX_VARIABLES))


def _can_oscillate(variables: list[str], angles: list[str]) -> bool:
    """Tell whether a cycle is possible: a flow on a line has none, but one on a circle can."""
    if len(variables) == 1:
        return bool(angles)
    return len(variables) > 1


def _check_are_variables(argument: str, names: Iterable[str], variables: list[str]) -> None:
    for name in names:
        if name in variables:
            continue
        lookalike = find_lookalike(name, variables)
        if lookalike:
            hint = f"did you mean {lookalike!r}?"
        else:
            hint = f"the variables are {', '.join(variables)}"
        raise ValueError(f"unknown variable {name!r} in {argument}; {hint}")


def _check_total_length(*mappings: Any) -> None:
    total_length = 0
    for mapping in mappings:
        if isinstance(mapping, Mapping):
            total_length += sum(len(text) for text in mapping.values() if isinstance(text, str))
    if total_length > MAX_TOTAL_LENGTH:
        raise ValueError(f"the equations are too long: the limit is {MAX_TOTAL_LENGTH} characters")


def _require_conserved(totals: Iterable[Total], rates: dict[str, Any], argument: str) -> None:
    for total in totals:
        if total.is_changed_by(rates):
            raise NoLimitCycleError(
                f"the equations conserve {total.formula}, but the {argument} changes it. Each of "
                "its values has a cycle of its own, so there is none to which the motion returns",
                f"Give the {argument} terms that cancel in {total.formula}, or add a slow "
                "production and decay to the equations",
            )


def _warn_of_unused(parameters: Iterable[str], used: set[str]) -> None:
    for name in sorted(parameters):
        if name in used:
            continue
        lookalike = find_lookalike(name, used)
        if lookalike:
            advice = f"Did you mean {lookalike!r}?"
        elif spelled(name) in ("eps", "nu"):
            advice = f"Give {spelled(name)} beside the model, not among its parameters"
        else:
            advice = "Remove it, or check its spelling"
        cause = f"no formula uses the parameter {name!r}, so it has no effect"
        # The warning points to the line that called `Oscillator` or `Pair`.
        warn_about_model(cause, advice, stacklevel=4)


def _plain_data(**mappings: Any) -> dict[str, Any]:
    """Copy those mappings that are not None, with each value as a string or a float."""
    copies = {}
    for argument, mapping in mappings.items():
        if mapping is not None:
            copies[argument] = {
                key: value if isinstance(value, str) else float(value)
                for key, value in mapping.items()
            }
    return copies


# From formulas to expressions.


def _variable_expressions(
    variables: list[str],
    remaining: list[str],
    constants: dict[str, float],
    totals: Sequence[Total] = (),
) -> dict[str, Any]:
    """Return the expression that each variable's name stands for.

    The `remaining` variables get the state symbols, the `constants` their values, and the last
    variable of each of the `totals` what the others leave. Any other variable has been left out,
    but still needs a symbol, since an unused definition may name it.
    """
    expressions = {name: sympy.Dummy(real=True) for name in variables}
    for name, value in constants.items():
        expressions[name] = sympy.Rational(repr(value))
    expressions.update(zip(remaining, state_symbols(len(remaining)), strict=True))
    for total in reversed(totals):  # An earlier one may need the variable of a later one.
        expressions[total.eliminated] = sympy.S(total.solved(expressions))
    return expressions


def _parse_definitions(parameters: dict[str, Any], definitions: Any) -> dict[str, Definition]:
    """Parse the parameters and definitions. The function f(x, y) is filed under "f("."""
    parsed = {}
    for name, formula in parameters.items():
        where = f"parameter {name!r}"
        parsed[name] = Definition((), parse_formula(formula, where), where)

    for key, formula in _checked_items("definitions", definitions, MAX_PARAMETERS):
        signature = re.fullmatch(_FUNCTION_KEY, key)
        if signature:
            name = f"{signature[1]}("
            arguments = tuple(re.findall(NAME, signature[2]))
        elif re.fullmatch(NAME, key):
            name = key
            arguments = ()
        else:
            raise ValueError(f"{key!r:.60} in definitions is neither a name nor like 'f(x, y)'")
        repeats_an_argument = len(set(arguments)) < len(arguments)
        if name in parsed or repeats_an_argument:
            raise ValueError(f"{key!r} in definitions uses a name that is defined already")
        where = f"the definition of {key}"
        parsed[name] = Definition(arguments, parse_formula(formula, where), where)
    return parsed


def _build_scope(variables: dict[str, Any], parameters: dict[str, Any], definitions: Any) -> Scope:
    """Return the symbol table of a model, after checking that no name has two meanings."""
    parsed = _parse_definitions(parameters, definitions)
    if "psi" in variables or "psi" in parsed:
        raise ValueError("the name 'psi' is kept for the phase of the force; choose another")
    for name in parsed.keys() & variables:
        kind = "parameter" if name in parameters else "definition"
        raise ValueError(f"{name!r} is both a variable and a {kind}")

    scope = Scope(variables, parsed)
    for name in parameters:
        if not scope.is_constant(name):
            raise ValueError(
                f"parameter {name!r} is not a finite constant; if it depends on the variables, "
                "move it to definitions"
            )
    return scope


def _autonomous_expression(scope: Scope, formula: Any, where: str) -> Any:
    """Return the expression of a formula that must not depend on the phase of the force."""
    expression = scope.expression(formula, where)
    if expression.has(PSI):
        raise ValueError(f"in {where}: it depends on psi, but time enters only the force")
    return remove_singularities(expression)


class _Formulas(NamedTuple):
    """The formulas of an oscillator, by name. The keys of `definitions` are not yet checked."""

    drift: dict[str, Any]
    force: dict[str, Any]
    start: dict[str, Any]
    parameters: dict[str, Any]
    definitions: Any


class _ExpandedSystem(NamedTuple):
    """The expressions of an oscillator, for the variables that remain after elimination."""

    drift: dict[str, Any]
    force: dict[str, Any]
    start: dict[str, float]
    eliminated: dict[str, str]  # The explanation for each variable that was eliminated.
    used: set[str]  # The parameters and definitions that the remaining equations use.
    used_before_elimination: set[str]  # The use of these was no mistake, so they get no warning.
    accumulators: dict[str, Any]  # The rates of the variables that were left out.
    totals: list[Total]


def _expand_system(formulas: _Formulas, angles: list[str]) -> _ExpandedSystem:
    """Expand the formulas, and eliminate redundant variables until there are none.

    Eliminating one variable can make another redundant, and it renumbers the state symbols. So the
    formulas are expanded anew in each round.
    """
    variables = list(formulas.drift)
    remaining = variables
    constants: dict[str, float] = {}
    eliminated: dict[str, str] = {}
    totals: list[Total] = []
    used_before_elimination: set[str] = set()

    symbols = _variable_expressions(variables, remaining, constants)
    scope = _build_scope(symbols, formulas.parameters, formulas.definitions)
    start = {}
    for name in variables:
        start[name] = scope.number(formulas.start[name], f"the start value of {name!r}")

    while True:
        drift = {}
        for name in remaining:
            where = f"the equation for {name}"
            drift[name] = _autonomous_expression(scope, formulas.drift[name], where)
        force = {}
        for name in remaining:
            expression = scope.expression(formulas.force.get(name, 0), f"the force on {name}")
            force[name] = remove_singularities(expression)
        used = scope.used_definitions()

        redundant = _redundant_variables(drift, force, start, angles)
        new_totals = [] if redundant else _totals_to_hold(drift, force, start, angles)
        if not redundant and not new_totals:
            left_out = {name: formulas.drift[name] for name in eliminated if name not in constants}
            accumulators = _rates_of_accumulators(left_out, scope, len(remaining))
            return _ExpandedSystem(
                drift, force, start, eliminated, used, used_before_elimination, accumulators, totals
            )

        eliminated |= redundant
        used_before_elimination |= used
        for name in redundant:
            if drift[name] == 0:
                constants[name] = start[name]
        totals += new_totals
        gone = {*redundant, *(total.eliminated for total in new_totals)}
        remaining = [name for name in remaining if name not in gone]
        symbols = _variable_expressions(variables, remaining, constants, totals)
        scope = _build_scope(symbols, formulas.parameters, formulas.definitions)


def _rates_of_accumulators(
    formulas: dict[str, Any], scope: Scope, n_remaining: int
) -> dict[str, Any]:
    """Expand the rates of variables that were left out, except those that need one another."""
    rates = {}
    for name, formula in formulas.items():
        rate = _autonomous_expression(scope, formula, f"the equation for {name}")
        if rate.free_symbols <= set(state_symbols(n_remaining)):
            rates[name] = rate
    return rates


def _redundant_variables(
    drift: dict[str, Any], force: dict[str, Any], start: dict[str, float], angles: list[str]
) -> dict[str, str]:
    """Find the variables that would keep the cycle from attracting, each with an explanation.

    A variable that is constant, or that appears in no right-hand side, adds a Floquet multiplier
    of 1. None is reported if too few variables for a cycle would be left.
    """
    symbols_in_use = set()
    for expression in [*drift.values(), *force.values()]:
        symbols_in_use |= expression.free_symbols

    redundant = {}
    for name, symbol in zip(drift, state_symbols(len(drift)), strict=True):
        if drift[name] == 0 and force[name] == 0:
            value = start[name]
            redundant[name] = f"has the rate zero, so it is taken as a parameter, at {value:g}"
        elif symbol not in symbols_in_use and name not in angles:
            redundant[name] = "only accumulates, and nothing depends on it, so it is left out"

    remaining = [name for name in drift if name not in redundant]
    remaining_angles = [name for name in remaining if name in angles]
    if not _can_oscillate(remaining, remaining_angles):
        return {}
    return redundant


def _totals_to_hold(
    drift: dict[str, Any], force: dict[str, Any], start: dict[str, float], angles: list[str]
) -> list[Total]:
    """The conserved totals of the variables that are no angles, unless too few would be left."""
    rates = {name: rate for name, rate in drift.items() if name not in angles}
    totals = conserved_totals(rates, start)
    eliminated = {total.eliminated for total in totals}
    if not _can_oscillate([name for name in drift if name not in eliminated], angles):
        return []
    _require_conserved(totals, force, "force")
    return totals
