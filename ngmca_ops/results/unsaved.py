"""What stands in a fit for an object that could not travel with it."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from typing import TypeVar

_Kept = TypeVar("_Kept")


@dataclass(frozen=True)
class Unsaved:
    """A loss, block or frame that holds code of the caller's own, of which a saved fit keeps only the description."""

    description: str

    @classmethod
    def of(cls, thing: object) -> Unsaved:
        has_own_words = type(thing).__repr__ is not object.__repr__
        return thing if isinstance(thing, Unsaved) else cls(repr(thing) if has_own_words else type(thing).__name__)

    def __repr__(self) -> str:
        return self.description


def portable(thing: _Kept) -> _Kept | Unsaved:
    """Return ``thing`` if it can be pickled."""
    try:
        pickle.dumps(thing)
    except (pickle.PicklingError, AttributeError, TypeError):
        return Unsaved.of(thing)
    return thing
