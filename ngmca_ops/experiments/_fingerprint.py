"""A digest of what a method or a problem computes, which is the same in every process.

A hash of the pickle will not do. It holds file names, line numbers, call counters and caches, and for a function in a
module it holds the name alone. Here the user's code counts by its bytecode and by the values that it refers to, and
installed code by its name. Our own objects count by their constructor's arguments: see results/identity.py.
"""

from __future__ import annotations

import copy
import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..results.identity import State, identity, lasting
from . import _first_release


def fingerprint(value: Any) -> str:
    """Return 32 hexadecimal digits that change with the code and the data of ``value``."""
    return _Digester().digest(value).hex()


def fingerprints(value: Any) -> tuple[str, ...]:
    """Return the fingerprint of ``value``, and then those that the first release could have given it."""
    return fingerprint(value), *(_FirstReleaseDigester(used).digest(value).hex() for used in (False, True))


class _Digester:
    def __init__(self) -> None:
        self.seen: dict[int, tuple[Any, bytes]] = {}

    def digest(self, value: Any) -> bytes:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str):
            return _hash(repr(value).encode())
        if type(value) is bytes:
            return _hash(b"bytes" + value)
        if id(value) not in self.seen:
            self.seen[id(value)] = value, b"cycle"  # holding the value keeps its id from being reused
            if isinstance(value, set | frozenset):
                digests = sorted(self._branch().digest(member) for member in value)
            else:
                digests = [self.digest(part) for part in _parts(value, self)]
            self.seen[id(value)] = value, _hash(type(value).__name__.encode() + b"".join(digests))
        return self.seen[id(value)][1]

    def same(self, first: Any, second: Any) -> bool:
        return first is second or self.digest(first) == self.digest(second)

    def state(self, value: Any) -> State | None:
        """Return what counts of one of our objects, or None to take all its attributes."""
        told = identity(value, self.same)
        return None if told is None else told[0] | {f".{name}": held for name, held in told[1].items()}

    def members(self, kind: type) -> State:
        return {name: member for name, member in vars(kind).items() if _is_written_by_user(name, member)}

    def _branch(self) -> _Digester:
        """Return a copy, so that the order in which the members of a set are met does not count."""
        branch = copy.copy(self)
        branch.seen = dict(self.seen)
        return branch


class _FirstReleaseDigester(_Digester):
    def __init__(self, used_in_float32: bool) -> None:
        super().__init__()
        self.used_in_float32 = used_in_float32

    def digest(self, value: Any) -> bytes:
        return super().digest(_first_release.stand_in(value))

    def state(self, value: Any) -> State | None:
        return _first_release.state(value, self.same, self.used_in_float32)

    def members(self, kind: type) -> State:
        return super().members(kind) | _first_release.added_members(kind)


def _hash(data: Any) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


def _parts(value: Any, digester: _Digester) -> list[Any]:
    """Return the simpler values that decide what ``value`` is."""
    if isinstance(value, list | tuple):
        return list(value)
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, np.ndarray):
        content = value.tolist() if value.dtype.hasobject else _hash(np.asarray(value).tobytes())
        return [str(value.dtype), value.shape, content, np.ma.getmask(value)]
    if issparse(value):
        entries = value.tocsr().sorted_indices()
        return [entries.shape, entries.indptr, entries.indices, entries.data]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, CodeType):
        return _code_parts(value)
    if isinstance(value, type | FunctionType) and _is_installed(value.__module__) and "<" not in value.__qualname__:
        # Without the inner modules, which a release is free to rearrange.
        return [value.__module__.partition(".")[0], value.__qualname__]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, type):
        return [value.__name__, value.__bases__, sorted(digester.members(value).items())]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property | cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if hasattr(value, "__wrapped__"):  # static and class methods, and cached or compiled functions
        return [value.__wrapped__]
    return _object_parts(value, digester)


def _code_parts(code: CodeType) -> list[Any]:
    # Going by the instructions leaves out the docstring, and the places in the file.
    steps = [
        (step.opname, step.argval if step.opcode in dis.hasconst else step.arg) for step in dis.get_instructions(code)
    ]
    return [steps, code.co_names, code.co_varnames, code.co_argcount]


def _function_parts(function: FunctionType) -> list[Any]:
    steps = list(_instructions(function.__code__))
    names = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
    used = [function.__globals__.get(name) for name in names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            used.append(cell.cell_contents)
    attributes = sorted({step.argval for step in steps if step.opcode in dis.hasname})
    modules = [x for x in used if isinstance(x, ModuleType) and not _is_installed(x.__name__)]
    used += [vars(module).get(name) for module in modules for name in attributes]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _object_parts(value: Any, digester: _Digester) -> list[Any]:
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock or an open file: its kind is all that lasts
        return [type(value)]
    if isinstance(recipe, str):
        return [recipe]
    build, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if (told := digester.state(value)) is not None:
        state = sorted(told.items())
    elif isinstance(state, Mapping):
        state = sorted(lasting(value, state).items())
    return [build, arguments, state or None, list(items or ()), list(pairs or ())]


def _is_written_by_user(name: str, member: Any) -> bool:
    """Python adds special attributes to a class, some of them only once it is copied or inspected."""
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))


def _is_installed(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package == "ngmca_ops" or package in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if package == "__main__" or file is None:
        return False
    path = Path(file)
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )
