"""The place on disk that S is written to, tile by tile."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from ..data.windows import square_core
from ..results.fit import Fit
from ..support.atomic import check_writable
from ..support.extras import missing_extra
from ..support.memory import require_memory


class WritableArray(Protocol):
    """An array that is written in slices, such as a memory map, or one of Zarr or HDF5."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __setitem__(self, key: Any, value: Any, /) -> None: ...


StoreLike: TypeAlias = str | os.PathLike[str] | WritableArray


def check_store(store: Any, Y: Any, rank: Any) -> None:
    """Refuse a store that cannot take the sources of ``Y``, or in which something would be lost."""
    if isinstance(store, str | os.PathLike):
        if Path(store).suffix not in (".npy", ".zarr"):
            raise ValueError(f"the name of a store must end in .npy or .zarr, and {os.fspath(store)!r} does not")
        if os.path.lexists(store):
            raise FileExistsError(f"cannot write {store}: it exists, and a store is never replaced")
        check_writable(store)
        if Path(store).suffix == ".zarr":
            _zarr()
        return
    if not all(hasattr(store, name) for name in ("shape", "dtype", "__setitem__")) or hasattr(store, "dask"):
        raise TypeError(f"store is a path, or an array that can be written in slices, not {type(store).__name__}")
    if np.dtype(store.dtype).kind != "f":
        raise TypeError(f"the store must hold floats, not {store.dtype}")
    if isinstance(rank, int | np.integer) and tuple(store.shape) != (shape := (rank, *np.shape(Y)[1:])):
        raise ValueError(f"the store has shape {tuple(store.shape)}, but S has shape {shape}")
    if getattr(store, "read_only", False) or (isinstance(store, np.ndarray) and not store.flags.writeable):
        raise ValueError("the store is read-only")
    if store is Y or (isinstance(store, np.ndarray) and isinstance(Y, np.ndarray) and np.may_share_memory(store, Y)):
        raise ValueError("the store is Y itself, which would be lost")


def require_room_for_sources(shape: tuple[int, ...], dtype: np.dtype) -> None:
    require_memory(int(np.prod(shape)) * dtype.itemsize, f"S of shape {shape}, which store= would keep on disk,")


@contextmanager
def writing(store: Any, shape: tuple[int, ...], dtype: np.dtype, core: tuple[int, ...]) -> Iterator[Any]:
    """Yield the array to write S to, in tiles of shape ``core``. A path gets its name only once all of S is there."""
    if not isinstance(store, str | os.PathLike):
        yield np.empty(shape, dtype) if store is None else store
        return
    path, size = Path(store), int(np.prod(shape)) * dtype.itemsize
    if size > (free := shutil.disk_usage(path.parent).free):
        raise OSError(f"cannot write {path}: S takes {size / 1e9:.3g} GB, and the disk has {free / 1e9:.3g} GB left")
    with tempfile.TemporaryDirectory(prefix=f".{path.name[:40]}.", dir=path.parent) as folder:
        partial = Path(folder) / path.name
        if path.suffix == ".npy":
            yield (mapped := np.lib.format.open_memmap(partial, "w+", dtype, shape))
            mapped.flush()
        else:
            yield _zarr().create_array(partial, shape=shape, dtype=dtype, chunks=(1, *map(min, core, shape[1:])))
        if os.path.lexists(path):
            raise FileExistsError(f"cannot write {path}: it appeared during the fit, and a store is never replaced")
        partial.rename(path)


def reopened(store: Any, written: Any) -> Any:
    """Return S for the fit. A path is opened for reading only."""
    if not isinstance(store, str | os.PathLike):
        return written
    path = Path(store).absolute()
    return np.load(path, mmap_mode="r") if path.suffix == ".npy" else _zarr().open_array(path, mode="r")


def _zarr() -> Any:
    try:
        import zarr
    except ImportError as error:
        raise ImportError(missing_extra("a Zarr store", "dask", "zarr")) from error
    return zarr


def stored(fit: Fit, store: StoreLike) -> Fit:
    """Return a fit that was made whole, with its sources moved to ``store``."""
    check_store(store, fit.S, fit.rank)
    with writing(store, fit.S.shape, fit.S.dtype, square_core((1, *fit.S.shape[1:]), 1)) as S:
        S[...] = fit.S
    return replace(fit, S=reopened(store, S))
