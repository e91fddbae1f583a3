"""MATLAB files: up to version 7 through SciPy, and version 7.3, which is HDF5, through h5py.

Either is first turned into a tree: a struct is a dict, a cell is a list, and an array is a variable.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.io import loadmat, matlab, whosmat

from .._arrays import check_array, check_loadable
from .._errors import ReadError, import_extra, listing
from .._measurements import Measurements, noted
from .._options import Options
from .._sizes import COPIES_AS_OBJECTS, check_bytes, check_size
from .._variables import Variable, from_variables

_Tree: TypeAlias = "Variable | dict[str, _Tree] | list[_Tree] | None"  # None is an object that only MATLAB can open

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_TYPES = {"double": "float64", "single": "float32", "sparse": "float64", "logical": "bool"} | {i: i for i in _INTEGERS}
_EMPTY = Variable((0, 0), partial(np.empty, (0, 0)))
_COMPRESSED = 15  # the type of an element
_DEEPEST = 16  # references in a damaged file may form a ring


def read(path: Path, options: Options) -> Measurements:
    if matlab.matfile_version(str(path), appendmat=False)[0] < 2:
        return _from_trees(_classic_trees(path, options.variable or "Y"), options)
    h5py = import_extra("h5py", "hdf5", "MATLAB 7.3 files")
    with h5py.File(path, "r") as file:
        return _from_trees({name: _hdf5_tree(item, 0) for name, item in file.items() if name[0] != "#"}, options)


def _from_trees(trees: dict[str, _Tree], options: Options) -> Measurements:
    leaves = dict(leaf for name, tree in trees.items() for leaf in _leaves(name, tree))
    variables = {name: leaf for name, leaf in leaves.items() if leaf is not None}
    closed = [name for name in leaves if name not in variables]
    has_matrix = any(variable.dimensions > 1 and not variable.is_text for variable in variables.values())
    if (options.variable or "Y") in closed or (closed and not has_matrix and not options.variable):
        raise ReadError(
            f"only MATLAB can open a table or an object ({listing(closed)}); save the numbers as a plain matrix"
        )
    found = from_variables(variables, options, images_last=True)
    if closed and (options.variable or "Y") not in variables:
        return noted(found, f"could not look into {listing(closed)}, which only MATLAB can open")
    return found


def _leaves(name: str, tree: _Tree) -> Iterator[tuple[str, Variable | None]]:
    if isinstance(tree, list):
        tree = _joined(tree)
    if isinstance(tree, dict) and {"data", "axisscale", "label"} <= set(tree):
        yield from _dataset_leaves(name, tree)
    elif isinstance(tree, dict | list):
        parts = (
            {f".{key}": part for key, part in tree.items()}
            if isinstance(tree, dict)
            else {f"{{{number}}}": part for number, part in enumerate(tree, 1)}
        )
        for suffix, part in parts.items():
            for path, leaf in _leaves(name + suffix, part):
                yield path, leaf and replace(leaf, is_nested=True)
    else:
        yield name, tree


def _joined(items: list[_Tree]) -> _Tree:
    """A cell of like arrays as one array, and an array of structs as one struct. Anything else stays as it is."""
    structs = [item for item in items if isinstance(item, dict)]
    if structs and len(structs) == len(items) and all(set(item) == set(structs[0]) for item in structs):
        return structs[0] if len(items) == 1 else {key: [item[key] for item in structs] for key in structs[0]}
    arrays = [item for item in items if isinstance(item, Variable)]
    if len(arrays) < max(len(items), 2) or len({(array.shape, array.is_text) for array in arrays}) > 1:
        return items
    first = arrays[0]
    if not first.size or first.dimensions > 2:
        return items
    if first.dimensions == 1 and all(np.array_equal(array.load(), first.load()) for array in arrays[1:]):
        return first  # every spectrum has its own copy of the axis
    shape = (len(arrays), *(side for side in first.shape if side > 1))

    def load() -> NDArray:
        check_loadable(shape, np.float64)
        return np.array([array.load() for array in arrays]).reshape(shape)

    return replace(first, shape=shape, load=load)


def _dataset_leaves(name: str, fields: dict[str, _Tree]) -> Iterator[tuple[str, Variable | None]]:
    """A DataSet of Eigenvector's toolboxes. Its cells have a row for each dimension: the values, then their name."""
    data, positions, labels, included = (fields.get(key) for key in ("data", "axisscale", "label", "include"))
    if not isinstance(data, Variable):
        yield name, None
        return

    def entry(cell: _Tree, index: int) -> Variable:
        item = cell[index] if isinstance(cell, list) and index < len(cell) else None
        return item if isinstance(item, Variable) else _EMPTY

    scales: list[str | None] = []
    for side, length in enumerate(data.shape):
        texts, numbers, title = entry(labels, side), entry(positions, side), entry(positions, side + len(data.shape))
        scale = texts if texts.size == length and (side == 0 or numbers.size != length) else numbers
        scales.append(
            f"{name}.{'axis' if side else 'label'}{side + 1 if side > 1 else ''}" if scale.size == length else None
        )
        if key := scales[-1]:
            yield key, replace(scale, title=str(title.load().flat[0]) if title.size and side else None)
    is_partial = any(0 < entry(included, side).size < length for side, length in enumerate(data.shape))
    notes = ("kept the rows and columns that the DataSet marks as excluded",) * is_partial
    yield f"{name}.data", replace(data, scales=tuple(scales), notes=notes)


def _classic_trees(path: Path, wanted: str) -> dict[str, _Tree]:
    def fetch(name: str) -> Any:
        return loadmat(str(path), appendmat=False, variable_names=[name])[name]

    def load(name: str, shape: tuple[int, ...], dtype: str) -> NDArray:
        check_loadable(shape, dtype)
        return _dense(fetch(name)).astype(dtype, copy=False)

    try:
        listed = whosmat(str(path), appendmat=False)
    except TypeError:  # SciPy cannot list a file with an object, such as a table, and loads it under no name
        check_bytes(2 * sum(_unpacked_sizes(path)))
        return _loaded_trees(loadmat(str(path), appendmat=False))
    is_settled = any(name == wanted and kind in _TYPES for name, _, kind in listed)
    trees: dict[str, _Tree] = {}
    nested = 0
    for index, (name, shape, kind) in enumerate(listed):
        if name.startswith("__"):
            continue
        if kind in _TYPES:
            trees[name] = Variable(shape, partial(load, name, shape, _TYPES[kind]), is_logical=kind == "logical")
        elif kind in ("struct", "cell", "object") and not is_settled:
            nested += _unpacked_sizes(path)[index]  # the listing gives no size
            check_bytes(2 * nested)
            trees[name] = _classic_tree(fetch(name))
    return trees


def _unpacked_sizes(path: Path) -> list[int]:
    """The bytes that each variable declares. A compressed one does so in the first bytes of its stream."""
    sizes = []
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while len(start := file.read(tag.size)) == tag.size:
            (kind, size), position = tag.unpack(start), file.tell()
            is_packed = kind == _COMPRESSED
            sizes.append(tag.unpack(zlib.decompressobj().decompress(file.read(1024), 8))[1] if is_packed else size)
            file.seek(position + size)
    return sizes


def _loaded_trees(contents: dict[str, Any]) -> dict[str, _Tree]:
    trees = {}
    for name, value in contents.items():
        if isinstance(value, matlab.MatlabOpaque) and name == "None":
            name = value[0][0].decode(errors="replace")
        if not name.startswith("__"):
            trees[name] = _classic_tree(value)
    return trees


def _classic_tree(value: Any) -> _Tree:
    if isinstance(value, matlab.MatlabOpaque):
        return None
    if value is None or isinstance(value, matlab.MatlabFunction):
        return _EMPTY
    if value.dtype.names:
        items = [{key: _classic_tree(item[key]) for key in value.dtype.names} for item in np.asarray(value).ravel("F")]
        return items[0] if len(items) == 1 else list(items)
    if value.dtype.hasobject:
        return [_classic_tree(item) for item in value.ravel("F")]
    if value.dtype.kind == "U":
        return Variable(value.shape, lambda: value, is_text=True)
    return Variable(value.shape, partial(_dense, value))


def _dense(array: Any) -> NDArray:
    if sparse.issparse(array):
        check_loadable(array.shape, array.dtype)
        return array.toarray()
    check_array(array.shape, array.dtype)  # the listing does not tell complex from real
    return array


def _hdf5_tree(item: Any, depth: int) -> _Tree:
    kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
    if "MATLAB_empty" in item.attrs or kind == "function_handle" or depth > _DEEPEST:
        return _EMPTY
    if "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        return Variable(shape, partial(_load_sparse, item, shape), is_logical=kind == "logical")
    if hasattr(item, "items"):
        return {name: _hdf5_tree(part, depth + 1) for name, part in item.items()}
    if item.dtype.hasobject or kind == "char":
        check_size(item.shape, copies=COPIES_AS_OBJECTS)
    if item.dtype.hasobject:
        return [_hdf5_tree(item.file[reference], depth + 1) for reference in item[()].ravel()]
    shape = item.shape[::-1]  # MATLAB stores columns first
    if kind == "char":
        return Variable(shape[:1], lambda: np.array(["".join(map(chr, row)) for row in item[()].T]), is_text=True)
    if kind not in _TYPES:
        return None

    def load() -> NDArray:
        check_loadable(shape, item.dtype)
        return item[()].T.astype(bool) if kind == "logical" else item[()].T

    return Variable(shape, load, is_logical=kind == "logical")


def _load_sparse(group: Any, shape: tuple[int, int]) -> NDArray:
    if "data" not in group:  # MATLAB stores no entries for a matrix of zeros
        return _dense(sparse.csc_array(shape))
    check_loadable(shape, group["data"].dtype)
    matrix = sparse.csc_array(tuple(group[key][()].ravel() for key in ("data", "ir", "jc")), shape=shape)
    matrix.check_format()
    return matrix.toarray()
