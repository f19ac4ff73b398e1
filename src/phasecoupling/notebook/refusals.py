"""What stands for a result that was refused. steps.py says how a notebook carries on with it."""

from typing import Any, NoReturn

from ..errors import PhaseReductionError

_OPERATORS = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or"]
_USES = [
    *("getattribute", "call", "getitem", "setitem", "iter", "len", "contains", "hash", "format"),
    *("bool", "float", "int", "index", "neg", "abs", "round", "lt", "le", "gt", "ge", "eq", "ne"),
    *("setattr", "delitem", "str", "complex", "pos", "invert", "xor", "rxor"),
    *_OPERATORS,
    *(f"r{operator}" for operator in _OPERATORS),
]


class Skipped(PhaseReductionError):
    """What this needs has been refused. The cause is that of the first refusal."""


class Missing:
    """A stand-in for a refused result. Whatever is done with it is refused for the same cause."""

    def __init__(self, cause: str) -> None:
        object.__setattr__(self, "cause", cause)

    def __repr__(self) -> str:
        return "<skipped>"


def _refuse(self: Missing, *_arguments: Any, **_options: Any) -> NoReturn:
    raise Skipped(object.__getattribute__(self, "cause"))


for _use in _USES:
    setattr(Missing, f"__{_use}__", _refuse)


class Scan(dict[Any, Any]):
    """The results by case. `refused` holds the reason for each case that has none."""

    def __init__(self, results: Any, refused: dict[Any, PhaseReductionError]) -> None:
        super().__init__(results)
        self.refused = refused

    def __missing__(self, case: Any) -> NoReturn:
        if case in self.refused:
            raise Skipped(self.refused[case].cause)
        raise KeyError(case)

    def at_least(self, count: int, start: float | None = None) -> "Scan":
        """The cases from `start` on, which are refused unless there are `count` of them."""
        kept = {case: result for case, result in self.items() if start is None or case >= start}
        if len(kept) < count:
            raise PhaseReductionError(f"it needs {count} cases with a result, and has {len(kept)}")
        return Scan(kept, self.refused)
