"""One row of a study."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

SCORES = ("sdr", "sir", "snr", "sar")

Setting = dict[str, Any]
Key = tuple[str, frozenset[tuple[str, Any]], int]


@dataclass(frozen=True)
class Record:
    """Which run this is and, once it has finished, how it went."""

    method: str
    setting: Setting
    seed: int
    sdr: float | None = None
    sir: float | None = None
    snr: float | None = None
    sar: float | None = None
    seconds: float | None = None
    error: str | None = None

    @property
    def key(self) -> Key:
        return self.method, frozenset(self.setting.items()), self.seed


FIELDS = tuple(field.name for field in fields(Record))


def plain(value: Any) -> Any:
    """Return the value of a setting in the form that survives JSON unchanged, and can be hashed."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple | list):
        return tuple(map(plain, value))
    if not isinstance(value, int | float | str | None):
        raise TypeError(
            f"a setting is a number, a string, None or a tuple of them, not {type(value).__name__}; "
            "bind other arguments to the problem with functools.partial"
        )
    if value != value:
        raise ValueError("a setting cannot be NaN")
    return value
