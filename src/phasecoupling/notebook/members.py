"""The two oscillators of notebook 08, as a parameter file describes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..core import checks
from ..core.nb01_model.base import Model
from ..core.nb01_model.stuart_landau import StuartLandau
from ..toolkit.formulas.files import MODEL_PARTS, changed
from ..toolkit.formulas.typography import spelled
from ..toolkit.models.oscillator import Oscillator
from .rules import real

_STUART_LANDAU_PARAMETERS = "mu", "eta", "alpha"


def member(description: Mapping[str, Any]) -> Model:
    """Build one oscillator of a pair from its description in a parameter file.

    Parameters
    ----------
    description : mapping
        Either arguments of `Oscillator` ("equations", "start", and optionally "force",
        "parameters", "definitions" and "angles"), or any of those of `StuartLandau` ("mu", "eta"
        and "alpha"). The keys may be in any case, or be Greek letters.

    Returns
    -------
    Oscillator or StuartLandau
        An `Oscillator` if the description holds equations, and otherwise a `StuartLandau`.

    Raises
    ------
    ValueError
        If a key is unknown, or a value is invalid.
    NoLimitCycleError
        If the equations lead to no limit cycle.
    """
    arguments = _constructor_arguments(description)
    if "equations" in arguments:
        return Oscillator(**arguments)
    return StuartLandau(**arguments)


def changed_member(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The description `old` with the changes `new`.

    New equations describe another oscillator, of which nothing old is kept. Any other change
    affects just what it names.
    """
    if "equations" in _with_plain_keys(new):
        return dict(new)
    return changed(_with_plain_keys(old), _with_plain_keys(new))


def checked_variables(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The variables of the pair, such as x1 and x2. Raises ValueError for a bad description."""
    variables = []
    for suffix, name, description in (1, "first", first), (2, "second", second):
        try:
            own_variables = _variables(description)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        variables += [f"{variable}{suffix}" for variable in own_variables]
    return variables


def _variables(description: Mapping[str, Any]) -> tuple[str, ...]:
    """The variables of one oscillator, found without the slow search for its limit cycle."""
    from ..toolkit.formulas.equations import read_equations  # SymPy loads only when it is needed

    arguments = _constructor_arguments(description)
    if "equations" in arguments:
        return read_equations(**arguments).variables
    return StuartLandau(**arguments).variables


def _with_plain_keys(description: Mapping[str, Any]) -> dict[str, Any]:
    """The description with its keys in lower case, and Greek letters spelled out."""
    return {spelled(key).lower(): value for key, value in description.items()}


def _constructor_arguments(description: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments of `Oscillator` or of `StuartLandau`, whichever is described."""
    arguments = _with_plain_keys(description)
    has_own_equations = bool(arguments.keys() & set(MODEL_PARTS))
    known = MODEL_PARTS if has_own_equations else _STUART_LANDAU_PARAMETERS
    unknown = arguments.keys() - set(known)
    if unknown:
        key = next(iter(unknown))
        hint = checks.suggestion(key, known)
        if has_own_equations:
            hint += f" (for a constant of its equations, write {{parameters: {{{key}: ...}}}})"
        raise ValueError(f"unknown part {key!r} of an oscillator{hint}")
    if has_own_equations:
        return {key: arguments.get(key) or None for key in MODEL_PARTS}
    return {key: real(key, value) for key, value in arguments.items()}
