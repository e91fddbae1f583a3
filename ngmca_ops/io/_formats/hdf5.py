"""HDF5 files through h5py. That includes netCDF-4 and NeXus, whose conventions name the data and their axes."""

from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import check_loadable
from .._errors import ReadError, clipped, import_extra, option
from .._measurements import Measurements
from .._options import Options
from .._sizes import COPIES_AS_OBJECTS, check_size
from .._variables import Variable, as_text, from_variables
from . import nexus
from .andi import from_andi
from .netcdf import DEFAULT_FILLS, helpers_of, with_conventions

_DEEPEST = 16  # virtual data sets in a damaged file may form a ring


def read(path: Path, options: Options) -> Measurements:
    h5py = import_extra("h5py", "hdf5", "HDF5 and netCDF-4 files")
    with h5py.File(path, "r") as file:
        groups, arrays, absent = _walk(file, h5py)
        is_netcdf = "_NCProperties" in file.attrs or any("_Netcdf4Dimid" in item.attrs for item in arrays.values())
        variables = {}
        for name, item in arrays.items():
            if (item.shape or is_netcdf) and (variable := _describe(item, h5py, is_netcdf)):
                variables[name] = variable
        if found := from_andi(variables, file.attrs, options):
            return found

        signals, needed = nexus.declare(groups, variables, options)
        if options.variable is not None:
            needed += [name for name in absent if f"/{options.variable.strip('/')}/" in f"/{name}/"]
        elif not signals and "Y" not in variables:
            needed += absent  # any of them may have been the measurements
        for name in needed:
            if name not in variables:
                raise ReadError(
                    f"it points to {clipped(absent.get(name, name))}, which is absent; put the files that belong "
                    f"together in one folder, or pass {option('variable', 'NAME')} for another array"
                )
        helpers = {name for item in arrays.values() for name in helpers_of(item.attrs)}
        plain = [name for name in variables if name.rpartition("/")[2] not in helpers and not arrays[name].is_scale]
        once: dict[object, str] = {}  # links give an array several names
        for name in sorted(signals or plain, key=lambda name: name != "Y"):
            once.setdefault(arrays[name].id, name)
        found = from_variables(variables, options, list(once.values()))
        return replace(found, notes=(*nexus.notes(signals, variables, options), *found.notes))


def _walk(file: Any, h5py: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, str]]:
    """The groups and the data sets by their paths, with links followed last, and the targets of broken links."""
    groups, arrays, absent, seen = {}, {}, {}, set()
    waiting = deque([("", file["/"])])
    while waiting:
        name, item = waiting.popleft()
        if isinstance(item, h5py.Dataset):
            arrays[name] = item
        elif isinstance(item, h5py.Group) and item.id not in seen:
            seen.add(item.id)
            groups[name] = item
            for key in reversed(list(item)):
                link, path = item.get(key, getlink=True), f"{name}/{key}".lstrip("/")
                if isinstance(link, h5py.HardLink):
                    waiting.appendleft((path, item[key]))
                elif (target := item.get(key)) is not None:
                    waiting.append((path, target))
                else:
                    absent[path] = link.path + (f" in {link.filename}" if isinstance(link, h5py.ExternalLink) else "")
    return groups, arrays, absent


def _describe(item: Any, h5py: Any, is_netcdf: bool) -> Variable | None:
    if item.shape is None or as_text(item.attrs.get("NAME", "")).startswith("This is a netCDF dimension but not"):
        return None  # netCDF keeps an array of zeros for a dimension that has no coordinates
    if h5py.check_string_dtype(item.dtype) is not None:
        return Variable(item.shape, partial(_load_text, item), is_text=True)
    if item.dtype.kind not in "biufc":
        return None
    scales = tuple(dimension[0].name[1:] if len(dimension) else None for dimension in item.dims)
    names = tuple(each.label or (scale or "").rpartition("/")[2] for each, scale in zip(item.dims, scales, strict=True))
    notes: tuple[str, ...] = ()
    if item.is_virtual and _mapped(item) < item.size:
        notes = (f"part of the virtual data set has no source, and holds its fill value, {item.fillvalue}",)
    load = partial(_load, item, h5py)
    variable = Variable(item.shape, load, is_logical=item.dtype == bool, scales=scales, names=names, notes=notes)
    return with_conventions(variable, item.attrs, is_netcdf or item.fillvalue == DEFAULT_FILLS.get(item.dtype.str[1:]))


def _mapped(item: Any) -> float:
    try:
        return sum(source.vspace.get_select_npoints() for source in item.virtual_sources())
    except (RuntimeError, ValueError):  # a source without end cannot be counted
        return item.size


def _load(item: Any, h5py: Any) -> NDArray:
    check_loadable(item.shape, item.dtype)
    _check_present(item, h5py, _DEEPEST)
    creation = item.id.get_create_plist()
    for code, _, _, name in map(creation.get_filter, range(creation.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            import_extra("hdf5plugin", "hdf5", f"HDF5 that is compressed with {clipped(as_text(name), 20) or code}")
    return np.asarray(item[()])


def _check_present(item: Any, h5py: Any, depth: int) -> None:
    """HDF5 gives zeros, without a word, for values that were never written or whose file is gone."""
    name, folder = clipped(item.name[1:]), Path(item.file.filename).parent
    if not item.is_virtual and not item.external and not item.id.get_storage_size():
        raise ReadError(f"no values were ever written to {name}")
    if item.external and sum(Path(file).stat().st_size - start for file, start, _ in item.external) < item.nbytes:
        raise ReadError(f"the values of {name} are in {clipped(item.external[0][0])}, which is cut short")
    sources = {(source.file_name, source.dset_name) for source in item.virtual_sources()} if item.is_virtual else ()
    for file_name, inside in sorted(sources):
        file_name, inside = (text.replace("%b", "0").replace("%%", "%") for text in (file_name, inside))
        places = [folder / file_name, folder / Path(file_name).name, Path(file_name)]  # where HDF5 looks
        place = item.file.filename if file_name == "." else next(filter(Path.is_file, places), None)
        if place is not None and depth:
            with h5py.File(place, "r") as file:
                if isinstance(source := file.get(inside), h5py.Dataset):
                    _check_present(source, h5py, depth - 1)
                    continue
        raise ReadError(f"{name} takes its values from {clipped(inside)} in {clipped(file_name)}, which is absent")


def _load_text(item: Any) -> NDArray:
    check_size(item.shape, item.dtype, copies=COPIES_AS_OBJECTS if item.dtype.hasobject else 1)
    return item[()]
