"""Numbers and lists as the summaries print them."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Sequence


def percent(share: float) -> str:
    """Return a share with enough decimals to tell it from 100%."""
    decimals = 1 - math.floor(math.log10(max(100 * (1 - share), 1e-3))) if share > 0.9 else 1
    return f"{share:.{decimals}%}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def plural(noun: str) -> str:
    return {"spectrum": "spectra", "amounts": "amounts", "column of A": "columns of A"}.get(noun, f"{noun}s")


def listed(items: Iterable[object], most: int = 8) -> str:
    """Return ``1, 2 and 3``, cut short after ``most`` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def sources_named(indices: Iterable[int]) -> str:
    """Return ``source 1`` or ``sources 1 and 3``, counted from 1 as in the pictures."""
    numbers = [int(index) + 1 for index in indices]
    if len(numbers) > 3 and numbers == list(range(numbers[0], numbers[-1] + 1)):
        return f"sources {numbers[0]} to {numbers[-1]}"
    return f"source{'s' * (len(numbers) > 1)} {listed(numbers, 12)}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the lines of a table, indented."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def wrapped(sentence: str, mark: str = "") -> str:
    """Return the sentence in lines for a terminal, after ``mark``. A flag stays on one line with what follows it."""
    glued = re.sub(
        r"--[a-z-]+( '[^']*'| [-+\d.e]+ [-+\d.e]+| \S+)", lambda found: found[0].replace(" ", "\0"), sentence
    )
    lines = textwrap.wrap(glued, 100 - len(mark), break_on_hyphens=False, break_long_words=False)
    return mark + f"\n{' ' * len(mark)}".join(lines).replace("\0", " ")
