"""The rule by which the runner checks and converts each kind of parameter in kinds.py.

A rule takes the parameter's name and its value, which may still be text. It returns the value, or
raises a ValueError that says what is wrong.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from ..core import checks
from ..toolkit.formulas.typography import DASHES

# The first two limits are far above the defaults, and catch a typing error before a long run.
MAX_LIST = 1000  # values in a list, each of which costs a computation
_MAX_COUNT = 10_000  # such as the number of trials in notebook 09
_MAX_PANELS = 6  # in one row of a figure; more would be too narrow to read
_MIN_FITTED_VALUES = 3  # the fit in eps has three unknown terms, of orders 2, 3 and 4

_WORDS_FOR_AUTOMATIC = "", "~", "null", "none", "auto"

Rule = Callable[[str, Any], Any]


# A function below that takes a `check` or a `rule` first becomes a rule once `partial` supplies it.


def _number(check: Rule, name: str, value: Any) -> Any:
    """A number that passes `check`. As text it may be a constant formula, such as "pi/2"."""
    if isinstance(value, str):
        with_plain_minus = value.translate(str.maketrans(DASHES))
        try:
            value = float(with_plain_minus)
        except ValueError:
            value = _evaluate(name, value)
    return check(name, value)


def _evaluate(name: str, formula: str) -> float:
    """The value of a formula without variables."""
    from ..toolkit.formulas.expansion import constant  # SymPy loads only when it is needed

    try:
        return constant(formula, name)
    except ValueError as error:
        if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", formula):  # as in 1,000,000
            hint = "; write it without thousands separators, and with a point as the decimal mark"
        elif re.search(r"\d,\d", formula):  # as in 0,3
            hint = "; the decimal mark is a point"
        elif formula:
            hint = f" ({error})"
        else:
            hint = ""
        raise ValueError(f"{name} must be a number, not {formula!r:.60}{hint}") from None


def _number_or_formula(name: str, value: Any) -> Any:
    """A number, or else the value as it is.

    A formula may use other parameters, so it is left to the model's own reader to judge.
    """
    try:
        number = float(value) if isinstance(value, str) else value
        return real(name, number)
    except ValueError:
        return value


def _names(name: str, values: Any) -> list[str]:
    """A list of names. In a text they are separated by commas or spaces."""
    names = re.findall(r"[^,\s]+", values) if isinstance(values, str) else values
    if not isinstance(names, list) or not all(isinstance(one, str) for one in names):
        raise ValueError(f"{name} must be a list of names such as [theta], not {values!r:.60}")
    return names


def _nested(name: str, value: Any) -> Any:
    """A number, a formula, or a mapping of such values to any depth."""
    if isinstance(value, dict):
        return _mapping(_nested, name, value)
    return _number_or_formula(name, value)


def _numbers(check: Rule, name: str, values: Any, fewest: int = 1, most: int = MAX_LIST) -> Any:
    """A list of different numbers, each of which passes `check`."""
    if not isinstance(values, list):
        raise ValueError(f"{name} must be a list such as [0.1, 0.2], not {values!r:.60}")
    numbers = [_number(check, f"each of {name}", value) for value in values]
    has_repeats = len(set(numbers)) < len(numbers)
    if has_repeats or not fewest <= len(numbers) <= most:
        raise ValueError(f"{name} must hold from {fewest} to {most} values, none of them twice")
    return numbers


def _mapping(rule: Rule, name: str, values: Any) -> dict[str, Any]:
    """A mapping, possibly empty, whose values follow `rule`."""
    if values in ("", None):
        return {}
    if not isinstance(values, dict):
        raise ValueError(f"{name} must be a mapping such as {{x: 1, y: 0}}, not {values!r:.60}")
    return {key: rule(f"{key} in {name}", value) for key, value in values.items()}


def _or_automatic(rule: Rule, name: str, value: Any) -> Any:
    """None, which lets the notebook choose, or else a value that follows `rule`."""
    if str(value).lower() in _WORDS_FOR_AUTOMATIC:
        return None
    return rule(name, value)


def _unchanged(_name: str, text: Any) -> Any:
    return text


def _integer_between(low: float, high: float) -> Rule:
    """The rule for an integer from `low` to `high`."""
    check = partial(checks.integer, low=low, high=high)
    return partial(_number, check)


real = partial(_number, checks.real)
_positive = partial(_number, checks.positive)

# The keys are the annotations of a parameters cell: the kinds in kinds.py, and float.
_BY_KIND: dict[str, Rule] = {
    "Positive": _positive,
    "Automatic": partial(_or_automatic, _positive),
    "Samples": _integer_between(checks.MIN_SAMPLES, checks.MAX_STORED_SAMPLES),
    "Order": _integer_between(2, checks.MAX_NUMERIC_ORDER),
    "AnyOrder": _integer_between(1, checks.MAX_NUMERIC_ORDER),
    "Count": _integer_between(1, _MAX_COUNT),
    "Values": partial(_numbers, checks.positive, fewest=_MIN_FITTED_VALUES),
    "Frequencies": partial(_numbers, checks.non_negative, most=_MAX_PANELS),
    "Numbers": partial(_mapping, _number_or_formula),
    "Names": _names,
    "Member": partial(_mapping, _nested),
    "Formulas": partial(_mapping, _unchanged),  # the parser judges these
    "float": real,
}

# Without one of the kinds above, a parameter has the type of its default.
_BY_TYPE: dict[type, Rule] = {
    float: real,
    int: _integer_between(-checks.MAX_MAGNITUDE, checks.MAX_MAGNITUDE),
    list: partial(_numbers, checks.real),
    type(None): partial(_or_automatic, real),
}


def rule_for(kind: str, default: Any) -> Rule:
    """The rule for a parameter that is declared with this annotation and this default."""
    if kind in _BY_KIND:
        return _BY_KIND[kind]
    return _BY_TYPE.get(type(default), _unchanged)
