"""A folder of measurements, as the files in it."""

import re
from collections import defaultdict
from pathlib import Path

from ._errors import ReadError, listing
from ._formats import envi, find_format

_NOT_DATA = re.compile(r"[.~].*|(readme|licen[cs]e|notes?)(\..*)?|thumbs\.db|desktop\.ini", re.IGNORECASE)


def files_in(folder: Path) -> tuple[list[Path], list[str]]:
    """Return the files of the folder's commonest kind, with "run 2" before "run 10", and a note on the others."""
    kinds: defaultdict[str, list[Path]] = defaultdict(list)
    others = []
    for path in sorted(folder.iterdir(), key=_natural_order):
        if _NOT_DATA.fullmatch(path.name) or (path.is_dir() and not find_format(path)):
            others += [] if path.name.startswith(".") else [path]
        elif not envi.is_data_file(path):  # its header stands for it
            kinds[_kind(path)].append(path)
    if not kinds:
        raise ReadError("the folder holds no files to read")
    files, *rest = sorted(kinds.values(), key=len, reverse=True)
    if rest and len(rest[0]) == len(files):
        examples = f"{files[0].name} and {rest[0][0].name}"
        raise ReadError(
            f"the folder holds as many files of one kind as of another, such as {examples}; name those to read"
        )
    others += [path for paths in rest for path in paths]
    return files, [f"left out {listing(path.name for path in others)} in the folder"] * bool(others)


def _kind(path: Path) -> str:
    return "folder" if path.is_dir() else re.sub(r"^\.\d+$", ".0", path.suffix.lower())  # OPUS counts in the suffix


def _natural_order(path: Path) -> list[tuple[str, float]]:
    words = re.findall(r"(\D*)(\d+(?:\.\d+(?=\D))?|$)", path.name.casefold())
    return [(text, float(number or -1)) for text, number in words]
