"""The stand-in for an object, a class or a module of the user's.

It reads each attribute from the original, and hands out the stand-in for it. An attribute that is
assigned stays in the proxy, so the original never changes.
"""

import copy
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from types import FunctionType
from typing import Any


def original_of(value: Any) -> Any:
    """Return what a proxy stands for, and any other value as it is."""
    return object.__getattribute__(value, "_original") if type(value) is Proxy else value


def class_of(proxy: "Proxy") -> Any:
    """Return the stand-in for the class of what a proxy stands for."""
    return _stand_in(proxy, type(original_of(proxy)))


def _stand_in(proxy: "Proxy", value: Any) -> Any:
    return object.__getattribute__(proxy, "_stand_in_for")(value)


class Proxy:
    """Stands for `original`. `stand_in_for` gives the stand-in for any value that it leads to."""

    # The proxy's own dictionary is kept for the attributes that the traced code assigns.
    __slots__ = "__dict__", "_original", "_stand_in_for"

    def __init__(self, original: Any, stand_in_for: Callable[[Any], Any]) -> None:
        if isinstance(original, dict | list):  # Its own methods would change the user's entries.
            original = copy.copy(original)
        object.__setattr__(self, "_original", original)
        object.__setattr__(self, "_stand_in_for", stand_in_for)

    def __getattribute__(self, name: str) -> Any:
        original = original_of(self)
        assigned = object.__getattribute__(self, "__dict__")
        if name == "__class__":  # for isinstance
            return type(original)
        if name == "__dict__":
            for key, value in dict(vars(original)).items():
                assigned.setdefault(key, _stand_in(self, value))
            return assigned
        if name in assigned:
            return assigned[name]
        member = inspect.getattr_static(original, name, None)
        if isinstance(member, property) and not isinstance(original, type):
            return _stand_in(self, member.fget)(self)
        if isinstance(member, functools.cached_property):
            return _stand_in(self, member.func)(self)
        return _stand_in(self, getattr(original, name))

    def __setattr__(self, name: str, value: Any) -> None:
        member = inspect.getattr_static(original_of(self), name, None)
        if isinstance(member, property):
            _stand_in(self, member.fset)(self, value)
        else:
            object.__getattribute__(self, "__dict__")[name] = value

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        original = original_of(self)
        if not isinstance(original, type):
            return self.__call__(*arguments, **options)  # the original's: see __getattribute__
        initialise = inspect.getattr_static(original, "__init__")
        if not isinstance(initialise, FunctionType):  # as for a named tuple
            return _stand_in(self, original(*arguments, **options))
        # A constructor is code of the user's too, so it must run as a copy.
        kind: Any = original
        instance = _stand_in(self, kind.__new__(kind))
        _stand_in(self, initialise)(instance, *arguments, **options)
        return instance

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(original_of(value), original_of(self))

    def __bool__(self) -> bool:
        return bool(original_of(self))

    def __iter__(self) -> Iterator[Any]:
        if isinstance(original_of(self), Mapping):
            return iter(original_of(self))
        entries = self.__iter__() if hasattr(self, "__iter__") else original_of(self)
        return (_stand_in(self, entry) for entry in entries)


def _forwarded(name: str, is_operator: bool) -> Callable[..., Any]:
    def method(self: Proxy, *arguments: Any) -> Any:
        kind = type(original_of(self))
        if hasattr(kind, name):
            return _stand_in(self, getattr(self, name)(*arguments))
        if is_operator:
            return NotImplemented
        raise TypeError(f"an object of type {kind.__name__} has no {name}")

    return method


# Python looks these up on the class, so `__getattribute__` alone would not reach them.
for _name in "getitem", "setitem", "len", "contains", "enter", "exit", "neg", "abs":
    setattr(Proxy, f"__{_name}__", _forwarded(f"__{_name}__", is_operator=False))
for _name in "add", "sub", "mul", "truediv", "pow", "matmul":
    for _side in "", "r":
        setattr(Proxy, f"__{_side}{_name}__", _forwarded(f"__{_side}{_name}__", is_operator=True))
