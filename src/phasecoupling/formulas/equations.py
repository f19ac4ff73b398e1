"""Checking and reading the arguments of `Oscillator` and of `Pair`."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy

from ..errors import ModelWarning
from .expansion import PSI, Definition, Scope, located, lookalike, tree_of
from .functions import switches
from .removable import regular
from .syntax import NAME
from .typography import plain, spelled

MAX_VARIABLES = 32
MAX_PARAMETERS = 256
MAX_TOTAL_LENGTH = 20_000

_DERIVATIVE = rf"({NAME})\s*'|d({NAME})\s*/\s*dt|({NAME})"
_SIGNATURE = rf"({NAME})\s*\(\s*({NAME}(?:\s*,\s*{NAME})*)\s*\)"


@dataclass(frozen=True)
class Equations:
    """X' = drift + eps force, with all parameters and definitions put in.

    The expressions hold the `symbols` s0, s1, ... for the variables, and the force may hold psi.
    `angles` says of each variable whether it is one.
    """

    variables: tuple[str, ...]
    drift: tuple[Any, ...]
    force: tuple[Any, ...]
    start: tuple[float, ...]
    angles: tuple[bool, ...]
    arguments: dict[str, Any]  # what was read, as plain data

    @property
    def psi(self) -> Any:
        return PSI

    @property
    def symbols(self) -> tuple[Any, ...]:
        return state_symbols(len(self.variables))

    @cached_property
    def drift_switches(self) -> tuple[Any, ...]:
        return switches(self.drift)

    @cached_property
    def force_switches(self) -> tuple[Any, ...]:
        return switches(self.force)


def state_symbols(count: int) -> tuple[Any, ...]:
    return tuple(sympy.symbols(f"s:{count}", real=True))


def _entries(what: str, mapping: Any, limit: int) -> Iterable[tuple[str, Any]]:
    if mapping is None:
        return
    if not isinstance(mapping, Mapping):
        raise ValueError(f"{what} must be a mapping from names, not {mapping!r:.60}")
    if len(mapping) > limit:
        raise ValueError(f"{what} has {len(mapping)} entries: the limit is {limit}")
    for key, value in mapping.items():
        with located(what):
            yield (plain(key) if isinstance(key, str) else repr(key)), value


def _by_name(what: str, mapping: Any, limit: int, pattern: str = f"({NAME})") -> dict[str, Any]:
    named = {}
    for key, value in _entries(what, mapping, limit):
        match = re.fullmatch(pattern, key)
        if not match:
            raise ValueError(f"{key!r:.60} in {what} is not a name (letters, digits and _)")
        name = next(filter(None, match.groups()))
        if name in named:
            raise ValueError(f"{what} names {name!r} twice, in two spellings")
        named[name] = value
    return named


def _require_variables(what: str, names: Iterable[str], variables: Iterable[str]) -> None:
    known = list(variables)
    for name in names:
        if name not in known:
            other = lookalike(name, known)
            hint = f"did you mean {other!r}?" if other else f"the variables are {', '.join(known)}"
            raise ValueError(f"unknown variable {name!r} in {what}; {hint}")


def _scope(variables: dict[str, Any], constants: dict[str, Any], definitions: Any) -> Scope:
    named = {}
    for name, formula in constants.items():
        where = f"parameter {name!r}"
        named[name] = Definition((), tree_of(formula, where), where)
    for key, formula in _entries("definitions", definitions, MAX_PARAMETERS):
        name, arguments = key, []
        if signature := re.fullmatch(_SIGNATURE, key):
            name, arguments = f"{signature[1]}(", re.findall(NAME, signature[2])
        elif not re.fullmatch(NAME, key):
            raise ValueError(f"{key!r:.60} in definitions is neither a name nor like 'f(x, y)'")
        if name in named or len(set(arguments)) < len(arguments):
            raise ValueError(f"{key!r} in definitions uses a name that is defined already")
        where = f"the definition of {key}"
        named[name] = Definition(tuple(arguments), tree_of(formula, where), where)
    if "psi" in [*variables, *named]:
        raise ValueError("the name 'psi' is kept for the phase of the force; choose another")
    for name in named.keys() & variables:
        kind = "parameter" if name in constants else "definition"
        raise ValueError(f"{name!r} is both a variable and a {kind}")
    scope = Scope(variables, named)
    for name in constants:
        if not scope.is_constant(name):
            raise ValueError(
                f"parameter {name!r} is not a finite constant; if it depends on the variables, "
                "move it to definitions"
            )
    return scope


def _require_short(*mappings: Any) -> None:
    values = [value for one in mappings if isinstance(one, Mapping) for value in one.values()]
    if sum(len(value) for value in values if isinstance(value, str)) > MAX_TOTAL_LENGTH:
        raise ValueError(f"the equations are too long: the limit is {MAX_TOTAL_LENGTH} characters")


def _warn_of_unused(constants: Iterable[str], scope: Scope) -> None:
    used = scope.used()
    for name in sorted(constants):
        if name not in used:
            advice = "Remove it, or check its spelling"
            if other := lookalike(name, used):
                advice = f"Did you mean {other!r}?"
            elif spelled(name) in ("eps", "nu"):
                advice = f"Give {spelled(name)} beside the model, not among its parameters"
            cause = f"no formula uses the parameter {name!r}, so it has no effect"
            warnings.warn(ModelWarning(cause, advice), stacklevel=4)


def _autonomous(scope: Scope, formula: Any, where: str) -> Any:
    expression = scope.formula(formula, where)
    if expression.has(PSI):
        raise ValueError(f"in {where}: it depends on psi, but time enters only the force")
    return regular(expression)


def _meanings(
    variables: Iterable[str], live: list[str], frozen: dict[str, float]
) -> dict[str, Any]:
    """A symbol of the state for each `live` variable, and a number for each `frozen` one."""
    left_out = {name: sympy.Dummy(real=True) for name in variables}
    numbers = {name: sympy.Rational(repr(value)) for name, value in frozen.items()}
    return left_out | numbers | dict(zip(live, state_symbols(len(live)), strict=True))


def _idle(
    rates: dict[str, Any],
    pushes: dict[str, Any],
    start: dict[str, float],
    angles: Mapping[str, Any],
) -> dict[str, str]:
    """The variables that would keep the cycle from attracting, and what becomes of each."""
    felt = set().union(*(term.free_symbols for term in [*rates.values(), *pushes.values()]))
    found = {}
    for name, symbol in zip(rates, state_symbols(len(rates)), strict=True):
        if rates[name] == 0 and pushes[name] == 0:
            found[name] = f"has the rate zero, so it is taken as a parameter, at {start[name]:g}"
        elif symbol not in felt and name not in angles:
            found[name] = "only accumulates, and nothing depends on it, so it is left out"
    left = rates.keys() - found.keys()
    return found if len(left) > 1 or left & angles.keys() else {}


def _plain_data(**mappings: Any) -> dict[str, Any]:
    """A copy, in which each value is a string or a float."""
    return {
        what: {key: one if isinstance(one, str) else float(one) for key, one in mapping.items()}
        for what, mapping in mappings.items()
        if mapping is not None
    }


def read_equations(
    equations: Any,
    force: Any,
    start: Any,
    parameters: Any = None,
    definitions: Any = None,
    angles: Any = None,
) -> Equations:
    """The arguments of `Oscillator`."""
    drifts = _by_name("equations", equations, MAX_VARIABLES, _DERIVATIVE)
    forces = _by_name("force", force, MAX_VARIABLES, _DERIVATIVE)
    starts = _by_name("start", start, MAX_VARIABLES)
    constants = _by_name("parameters", parameters, MAX_PARAMETERS)
    if not isinstance(angles, str | list | tuple | set | None):
        raise ValueError(f"angles must be a list of variables, not {angles!r:.60}")
    listed = [angles] if isinstance(angles, str) else angles or []
    rotating = _by_name("angles", dict.fromkeys(map(str, listed)), MAX_VARIABLES)
    if len(drifts) < 2 and not (drifts and rotating):
        raise ValueError(
            "an oscillator needs the equations of at least two variables, or of one that rotates. "
            f"If it is an angle, declare it: angles: [{', '.join(drifts)}]"
        )
    _require_short(drifts, forces, starts, constants, definitions)
    for what, keys in ("force", forces), ("start", starts), ("angles", rotating):
        _require_variables(what, keys, drifts)
    if missing := [name for name in drifts if name not in starts]:
        raise ValueError(f"start has no value for {', '.join(map(repr, missing))}")
    scope = _scope(_meanings(drifts, list(drifts), {}), constants, definitions)
    values = {name: scope.number(starts[name], f"the start value of {name!r}") for name in drifts}
    frozen: dict[str, float] = {}
    idle: dict[str, str] = {}
    spare: set[str] = set()  # the parameters of idle variables are no slip
    names = list(drifts)
    while True:  # each idle variable may make others so
        rates = {x: _autonomous(scope, drifts[x], f"the equation for {x}") for x in names}
        pushes = {x: regular(scope.formula(forces.get(x, 0), f"the force on {x}")) for x in names}
        if not (found := _idle(rates, pushes, values, rotating)):
            break
        idle |= found
        frozen |= {name: values[name] for name in found if rates[name] == 0}
        names = [name for name in names if name not in idle]
        used = scope.used()
        scope = _scope(_meanings(drifts, names, frozen), constants, definitions)
        spare |= used
    for name, fate in idle.items():
        cause = f"the variable {name!r} {fate}"
        warnings.warn(ModelWarning(cause, "Its equation can be removed"), stacklevel=3)
    parsed = Equations(
        tuple(names),
        tuple(rates.values()),
        tuple(pushes.values()),
        tuple(values[name] for name in names),
        tuple(name in rotating for name in names),
        _plain_data(
            equations=equations,
            force=force,
            start=start,
            parameters=parameters,
            definitions=definitions,
        )
        | {"angles": list(rotating)},
    )
    if force is not None and all(term == 0 for term in parsed.force):
        raise ValueError("the force is zero; give it for at least one variable")
    _warn_of_unused(constants.keys() - spare, scope)
    return parsed


def read_coupling(
    variables: list[str], coupling: Any, parameters: Any = None, definitions: Any = None
) -> Equations:
    """The coupling of a `Pair`, as the force on each of its `variables`."""
    terms = _by_name("coupling", coupling, 2 * MAX_VARIABLES, _DERIVATIVE)
    constants = _by_name("parameters", parameters, MAX_PARAMETERS)
    _require_short(terms, constants, definitions)
    _require_variables("coupling", terms, variables)
    scope = _scope(_meanings(variables, variables, {}), constants, definitions)
    found = [_autonomous(scope, terms.get(x, 0), f"the coupling of {x}") for x in variables]
    if all(term == 0 for term in found):
        raise ValueError("the coupling is zero; give it for at least one variable")
    _warn_of_unused(constants, scope)
    arguments = _plain_data(coupling=terms, parameters=parameters, definitions=definitions)
    return Equations(tuple(variables), (), tuple(found), (), (), arguments)
