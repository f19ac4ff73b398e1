"""The kinds of parameter. A notebook writes `nu: Positive = 0.3`, and the runner applies the rule.

A rule takes the parameter's name and its value, which may still be text. It returns the value, or
raises a ValueError that says what is wrong.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, get_args

from .. import checks

MAX_LIST = 1000
_MAX_PANELS = 6  # in one row of a figure

Rule = Callable[[str, Any], Any]


def _number(check: Rule, name: str, value: Any) -> Any:
    if isinstance(value, str):
        text = value.replace("−", "-")
        try:
            value = float(text)
        except ValueError:
            hint = "; the decimal mark is a point" if re.search(r"\d,\d", text) else ""
            raise ValueError(f"{name} must be a number, not {value!r:.60}{hint}") from None
    return check(name, value)


def _numbers(check: Rule, name: str, values: Any, fewest: int = 1, most: int = MAX_LIST) -> Any:
    if not isinstance(values, list):
        raise ValueError(f"{name} must be a list such as [0.1, 0.2], not {values!r:.60}")
    numbers = [_number(check, f"each of {name}", value) for value in values]
    if not fewest <= len(set(numbers)) == len(numbers) <= most:
        raise ValueError(f"{name} must hold from {fewest} to {most} values, none of them twice")
    return numbers


def _mapping(rule: Rule, name: str, values: Any) -> dict[str, Any]:
    if values in ("", None):
        return {}
    if not isinstance(values, dict):
        raise ValueError(f"{name} must be a mapping such as {{x: 1, y: 0}}, not {values!r:.60}")
    return {key: rule(f"{key} in {name}", value) for key, value in values.items()}


def _or_automatic(rule: Rule, name: str, value: Any) -> Any:
    return None if str(value).lower() in ("", "~", "null", "none", "auto") else rule(name, value)


def _whole(low: float, high: float) -> Rule:
    return partial(_number, partial(checks.integer, low=low, high=high))


def _unchanged(_name: str, text: Any) -> Any:
    return text


_real = partial(_number, checks.real)
_positive = partial(_number, checks.positive)

Positive = Annotated[float, _positive]
Automatic = Annotated[float | None, partial(_or_automatic, _positive)]
Samples = Annotated[int, _whole(checks.MIN_SAMPLES, checks.MAX_STORED_SAMPLES)]
Order = Annotated[int, _whole(2, checks.MAX_NUMERIC_ORDER)]
Values = Annotated[list[float], partial(_numbers, checks.positive, fewest=3)]
Frequencies = Annotated[list[float], partial(_numbers, checks.non_negative, most=_MAX_PANELS)]
Numbers = Annotated[dict[str, float], partial(_mapping, _real)]
Formulas = Annotated[dict[str, str], partial(_mapping, _unchanged)]  # the parser judges these

# Without one of the kinds above, a parameter has the type of its default.
_BY_TYPE: dict[type, Rule] = {
    float: _real,
    int: _whole(-checks.MAX_MAGNITUDE, checks.MAX_MAGNITUDE),
    list: partial(_numbers, checks.real),
    type(None): partial(_or_automatic, _real),
}


def rule_for(annotation: str, default: Any) -> Rule:
    if kind := get_args(globals().get(annotation)):
        rule: Rule = kind[-1]
        return rule
    return _BY_TYPE.get(float if annotation == "float" else type(default), _unchanged)
