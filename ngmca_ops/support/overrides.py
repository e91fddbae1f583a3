"""The one rule for fast paths: what was worked out for a class applies only to objects that still behave as it does.

A compiled kernel, a fusion, a closed form or a fact about a frame stands in for some methods of a class, and would
bypass a user's own version of them. Each base class names those methods in ``_defined_by``. An object *overrides* a
class if one of them is set on the object itself, or in a subclass from outside this package. The package's own
subclasses answer for the shortcuts that they inherit.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, TypeGuard, TypeVar, cast

T = TypeVar("T")

_PACKAGE = __name__.partition(".")[0] + "."


def is_ours(kind: type) -> bool:
    """Whether a class belongs to this package."""
    return kind.__module__.startswith(_PACKAGE)


def acts_as(thing: object, kind: type[T], methods: Collection[str] | None = None) -> TypeGuard[T]:
    """Whether ``thing`` is a ``kind`` with none of ``methods`` overridden. By default they are its ``_defined_by``.

    Use this in place of ``isinstance`` wherever the answer leads to code that does not call those methods.
    """
    if not isinstance(thing, kind):
        return False
    names = cast(Any, thing)._defined_by if methods is None else methods
    if not vars(thing).keys().isdisjoint(names):
        return False
    return type(thing) is kind or all(
        is_ours(own) or own in kind.__mro__ or vars(own).keys().isdisjoint(names) for own in type(thing).__mro__
    )


def still_applies(thing: object, name: str, methods: Collection[str] | None = None) -> bool:
    """Whether the attribute ``name`` still describes ``thing``: it does if ``thing`` acts as the class that set it."""
    return acts_as(thing, next(kind for kind in type(thing).__mro__ if name in vars(kind)), methods)


def is_redefined(thing: Any) -> bool:
    """Whether ``thing`` overrides a class that already worked, as opposed to filling in a base class.

    What a constructor has stored on such an object may describe the parent and not the object.
    """
    for kind in reversed(type(thing).__mro__):
        is_base = "_defined_by" in vars(kind)
        if not is_base and hasattr(kind, "_defined_by") and not vars(kind).keys().isdisjoint(thing._defined_by):
            return not acts_as(thing, kind)
    return False


def shortcut(member: T) -> T:
    """Mark a method, a property or a constant of a class as valid only for objects that act as that class.

    Any other object gets the general version, which is the next one up among the base classes.
    """
    return cast(T, _Shortcut(member))


class _Shortcut:
    def __init__(self, member: Any) -> None:
        self.member = member
        self.__doc__ = member.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.owner: Any = owner
        self.name = name

    def __get__(self, thing: object, kind: type | None = None) -> Any:
        if thing is not None and not acts_as(thing, self.owner):
            return getattr(super(self.owner, thing), self.name)
        return self.member.__get__(thing, kind) if hasattr(self.member, "__get__") else self.member
