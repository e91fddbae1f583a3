"""Writing that loses nothing: a file is replaced whole or not at all, and an input never is."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def check_writable(path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Raise a one-line :class:`OSError` if ``path`` cannot be written, or is one of ``inputs`` under any name."""
    target = _resolve(path)
    for source in inputs:
        if target == _resolve(source) or (target.exists() and os.path.exists(source) and target.samefile(source)):
            raise FileExistsError(f"cannot write {path}: it would overwrite the input {source}")
    with _temporary_beside(path):  # permission bits do not tell of read-only disks, so try
        pass


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that becomes ``path`` only if the block ends without an error."""
    target = _resolve(path)
    with _temporary_beside(path) as temporary:
        with temporary.open("wb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)


def _resolve(path: str | os.PathLike[str]) -> Path:
    """Follow links, so that writing replaces the file and not the link to it."""
    return Path(os.path.realpath(path))


@contextmanager
def _temporary_beside(path: str | os.PathLike[str]) -> Iterator[Path]:
    target = _resolve(path)
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"cannot write {path}: it is read-only or not a regular file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
    try:
        temporary.touch(exist_ok=False)  # tempfile would make it private, whatever the umask
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}") from error
    try:
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)
