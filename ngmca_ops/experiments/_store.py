"""The file that keeps a study's runs: a header, then a line of JSON for each. docs/studies.md gives the format.

Only the process that called ``study`` writes to it, so the workers need no file system in common.
"""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from .. import __version__
from ..support.text import respelled
from ._record import FIELDS, Key, Record, Setting, plain

_FORMAT, _VERSION = "ngmca_ops study", 1
_HEADER = json.dumps({"format": _FORMAT, "version": _VERSION}).encode() + b"\n"


class _Entry(NamedTuple):
    record: Record
    problem_fingerprint: str
    method_fingerprint: str
    release: str


def read_records(path: str | os.PathLike[str]) -> list[Record]:
    """Return the runs in a store, without changing it."""
    return [entry.record for entry in _parse(Path(path).read_bytes(), path)]


class Store:
    """A store that is open for one study, whose problem and methods have the given fingerprints.

    Each has several: the first is the one to write, and a stored run may have any of them.
    """

    def __init__(
        self, path: str | os.PathLike[str], problem: Sequence[str], methods: Mapping[str, Sequence[str]]
    ) -> None:
        self.path, self.problem, self.methods = Path(path), problem, methods
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self.path.open("a+b")
        try:
            _lock(self._file, path)
            self._file.seek(0)
            content = self._file.read()
            self._entries = _parse(content, path)
            self._file.truncate(intact := content.rfind(b"\n") + 1)  # drops a line that a crash cut short
            if not intact:
                self._write(_HEADER)
            self.labels = {label: self._stored_as(label) for label in methods}
            self.methods = {self.labels[label]: known for label, known in methods.items()}
        except BaseException:
            self.close()
            raise

    def _stored_as(self, label: str) -> str:
        """A prior is labelled with its formula, which the first release spelled with other signs. Its label stays."""
        stored = {entry.record.method for entry in self._entries}
        alike = [old for old in stored - set(self.methods) if respelled(old) == respelled(label)]
        is_alone = sum(respelled(other) == respelled(label) for other in self.methods) == 1
        return min(alike) if alike and is_alone and label not in stored else label

    def reusable(self, grid: list[Setting]) -> dict[Key, Record]:
        """Return the stored runs that need no repeat. Raise a ValueError if they belong to another study."""
        current = []
        for entry in self._entries:
            label = entry.record.method
            same_problem = entry.problem_fingerprint in self.problem
            if same_problem and (label not in self.methods or entry.method_fingerprint in self.methods[label]):
                current.append(entry)
            elif entry.record.error is None:  # a failure binds nothing: the code has changed to mend it
                what = f"another method labelled {label!r}" if same_problem else "another problem"
                raise self._mismatch(f"{what} (its code, its values or the version of Python differ)")

        stored = {frozenset(entry.record.setting.items()) for entry in current if entry.record.error is None}
        wanted = {frozenset(setting.items()) for setting in grid}
        if stored - wanted and wanted - stored:
            raise self._mismatch(f"other settings, such as {dict(sorted(min(stored - wanted, key=repr)))}")
        if releases := sorted({entry.release for entry in current} - {__version__}):
            message = f"{self.path} holds runs of ngmca_ops {', '.join(releases)}, and this is {__version__}"
            warnings.warn(f"{message}: the library's methods may have changed", stacklevel=3)
        return {entry.record.key: entry.record for entry in current}

    def append(self, record: Record) -> None:
        """Add a finished run, and wait until it is on the disk."""
        origin = {"problem_fingerprint": self.problem[0], "method_fingerprint": self.methods[record.method][0]}
        self._write(json.dumps(vars(record) | origin | {"release": __version__}).encode() + b"\n")

    def close(self) -> None:
        self._file.close()

    def _write(self, line: bytes) -> None:
        self._file.write(line)
        self._file.flush()
        os.fsync(self._file.fileno())

    def _mismatch(self, what: str) -> ValueError:
        return ValueError(f"{self.path} holds runs of {what}. Use another store, or delete this one")


def _lock(file: BinaryIO, path: str | os.PathLike[str]) -> None:
    """Keep a second study out. The system frees the lock when its holder dies."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # some network file systems have no locks
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise RuntimeError(f"another study is writing to {path}") from None


def _parse(content: bytes, path: str | os.PathLike[str]) -> list[_Entry]:
    """Return the latest entry for each run. What follows the last line end is a torn write, and does not count."""
    if _HEADER.startswith(content):
        return []
    lines = content.split(b"\n")[:-1]
    _check_header(lines[0] if lines else b"", path)
    entries = {}
    for number, line in enumerate(lines[1:], start=2):
        try:
            values = json.loads(line)
            values["setting"] = {name: plain(value) for name, value in values["setting"].items()}
            record = Record(*(values[name] for name in FIELDS))
            entries[record.key] = _Entry(record, *(values[name] for name in _Entry._fields[1:]))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ValueError(f"line {number} of {path} is damaged; delete it, and its run will be repeated") from None
    return list(entries.values())


def _check_header(line: bytes, path: str | os.PathLike[str]) -> None:
    header: Any = None
    with suppress(ValueError):
        header = json.loads(line)
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise ValueError(f"{path} is not the store of a study")
    if header.get("version") != _VERSION:
        raise ValueError(f"{path} has format {header.get('version')}, which needs a later release of ngmca_ops")
