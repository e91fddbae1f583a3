"""A fit as a versioned .npz file. docs/files.md describes the format, which every later release must go on reading."""

import json
import math
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ..data.coordinates import Dimension
from ..data.sparse_part import SparsePart
from ..driver import History
from ..results.constraints import Constraints
from ..results.fit import Fit
from ..support.atomic import atomic_write
from ..support.memory import require_memory
from ._earlier_fits import facts_in_words
from ._errors import ReadError, reading
from ._formats.numpy import FIT_MARK, list_arrays
from ._saved_objects import describe, rebuild

#: Format 2 is format 1 and the constraints, and format 3 adds the facts.
_NEWEST_FORMAT = 3
# Spelled out, not taken from the classes: a new field there must not change format 1.
_HISTORY = ("misfit", "change", "thresholds", "phase", "cost")
_OPTIONAL = ("coefficients", "axis")
_FACTS = (
    *("loss", "assumption", "assumption_given", "method", "mixing", "explained_variance"),
    *("removed", "modelled", "sigmas", "frame", "unsaved_constraints"),
)


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write every field of ``fit`` to exactly ``path``, which is replaced whole or not at all.

    ``fit.save(path)`` calls this. ``numpy.load(path)`` gives plain arrays ``A``, of shape (m, r), and ``S``, of shape
    (r, *signal).
    """
    named = {"A": fit.A, "S": fit._loaded("saving the fit").S, "noise": fit.noise}
    named |= {name: getattr(fit, name) for name in _OPTIONAL if getattr(fit, name) is not None}
    named |= {f"history_{name}": getattr(fit.history, name) for name in _HISTORY}
    named |= {f"extra_{index}": extra for index, extra in enumerate(fit.extras.values())}
    named |= {f"known_{name}": held.known for name, held in fit.constraints.items() if held.known is not None}
    arrays = {name: np.asarray(values) for name, values in named.items()}
    words: dict[str, Any] = {
        "stop_reason": fit.stop_reason,
        "settings": {str(name): str(value) for name, value in fit.settings.items()},
        "axis_name": fit.axis_name,
        "labels": None if fit.labels is None else [str(label) for label in fit.labels],
        "extras": list(fit.extras),
    }
    if fit.constraints:
        words["constraints"] = {
            name: {"closure": held.closure, "unimodal": held.unimodal, "others": list(held.others)}
            for name, held in fit.constraints.items()
        }
    words["facts"] = _described_facts(fit, arrays)
    if fault := _find_fault(arrays, words):
        raise ValueError(f"cannot save this fit: {fault}")

    # The metadata go last, so that an archive that has lost its last entries cannot pass for a smaller fit.
    members = {FIT_MARK: np.array(_NEWEST_FORMAT), **arrays, "metadata": np.array(json.dumps(words))}
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that :meth:`Fit.save` wrote. ``separate(Y, rank, start=load(path))`` continues it.

    Raises
    ------
    ~ngmca_ops.io.ReadError
        If the file is missing, damaged, not a saved fit, or of a newer format. Pickles are never read.
    MemoryError
        If its arrays would exceed the memory limit. None has been loaded by then.
    """
    with reading(Path(path)):
        arrays = _read_arrays(Path(path))
        words = json.loads(arrays.pop("metadata").item())
        if fault := _find_fault(arrays, words):
            raise ReadError(f"the saved fit is damaged: {fault}")
        extras = {name: arrays[f"extra_{index}"] for index, name in enumerate(words["extras"])}
        totals, structures = (words.get("facts", {}).get(name, {}) for name in ("totals", "structures"))
        if arrays[FIT_MARK] >= 3:
            facts = _rebuilt_facts(words["facts"], arrays)
        else:
            facts = facts_in_words(words["settings"], extras, "constraints" in words)
        return Fit(
            A=arrays["A"],
            S=arrays["S"],
            noise=arrays["noise"],
            history=History(**{name: arrays[f"history_{name}"] for name in _HISTORY}),
            stop_reason=words["stop_reason"],
            coefficients=arrays.get("coefficients"),
            extras=extras,
            settings=words["settings"],
            axis=arrays.get("axis"),
            axis_name=words["axis_name"],
            labels=None if words["labels"] is None else tuple(words["labels"]),
            constraints={
                name: Constraints(
                    arrays.get(f"known_{name}"),
                    held["closure"],
                    held["unimodal"],
                    tuple(held["others"]),
                    totals.get(name),
                    **{fact: rebuild(x, arrays) for fact, x in structures.get(name, {}).items()},
                )
                for name, held in words.get("constraints", {}).items()
            },
            **facts,
        )


def _described_facts(fit: Fit, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    facts = {name: describe(getattr(fit, name), arrays) for name in _FACTS}
    facts |= {name: [describe(each, arrays) for each in getattr(fit, name)] for name in ("blocks", "response")}
    facts["spikes"] = None if fit.spikes is None else describe((fit.spikes.places, fit.spikes.values), arrays)
    facts["dimensions"] = describe(fit.dimensions, arrays)
    facts["structures"] = {
        name: {"outer": held.outer, "parametric": held.parametric}
        for name, held in fit.constraints.items()
        if held.outer or held.parametric
    }
    return facts | {"totals": {name: held.total for name, held in fit.constraints.items()}}


def _rebuilt_facts(described: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    facts = {name: rebuild(described[name], arrays) for name in (*_FACTS, "blocks", "response", "spikes", "dimensions")}
    return facts | {
        "spikes": facts["spikes"] and SparsePart(*facts["spikes"]),
        "dimensions": facts["dimensions"] and tuple(Dimension(*each) for each in facts["dimensions"]),
    }


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Check the headers and the format's number, and only then load."""
    if path.exists() and not path.is_file():
        raise ReadError("it is not a regular file")
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise ReadError("it is not a saved fit, which is an .npz file")
    with zipfile.ZipFile(path) as archive:

        def read(name: str) -> np.ndarray:
            with archive.open(f"{name}.npy") as member:
                array = npy.read_array(member, allow_pickle=False)
                if member.read(1):  # the checksum is compared only at the end
                    raise ReadError(f"the saved fit is damaged: {name} is longer than its header says")
                return array

        headers = list_arrays(archive)
        if FIT_MARK not in headers:
            raise ReadError("it is not a saved fit; if it holds measurements, open it with read()")
        if any(dtype.hasobject for _, dtype in headers.values()):
            raise ReadError("it holds Python objects, and pickles are never read")
        require_memory(sum(math.prod(shape) * dtype.itemsize for shape, dtype in headers.values()), f"loading {path}")
        if (version := read(FIT_MARK).item()) not in range(1, _NEWEST_FORMAT + 1):
            remedy = "upgrade ngmca_ops" if version > _NEWEST_FORMAT else "the file is damaged"
            raise ReadError(f"it is a fit of format {version}, and this release reads up to {_NEWEST_FORMAT}; {remedy}")
        if "metadata" not in headers:
            raise ReadError("the saved fit is damaged: it lacks metadata")
        return {name: read(name) for name in headers}


def _find_fault(arrays: Mapping[str, np.ndarray], words: Mapping[str, Any]) -> str | None:
    """Saving asks this too, so that it never writes what loading would refuse."""
    kinds: dict[str, Any] = {
        "stop_reason": str,
        "settings": dict,
        "axis_name": str | None,
        "labels": list | None,
        "extras": list,
    }
    for name, kind in kinds.items():
        if name not in words or not isinstance(words[name], kind):
            return f"its {name} is missing or of the wrong type"
    extras = [f"extra_{index}" for index in range(len(words["extras"]))]
    for name in ["A", "S", "noise", *(f"history_{name}" for name in _HISTORY), *extras]:
        if name not in arrays:
            return f"it lacks {name}"
    for name, array in arrays.items():
        if array.dtype.kind not in ("biufcU" if name.startswith("array_") else "biuf"):
            return f"{name} holds {array.dtype}, not real numbers"

    A, S = arrays["A"], arrays["S"]
    if A.ndim != 2 or S.ndim < 2 or A.shape[1] != len(S):
        return f"A of shape {A.shape} does not go with S of shape {S.shape}"
    for name, shape in {"noise": A.shape[:1], "axis": S.shape[1:], "known_S": S.shape, "known_A": A.T.shape}.items():
        if name in arrays and arrays[name].shape != shape:
            return f"{name} has shape {arrays[name].shape}, not {shape}"
    if words["labels"] is not None and len(words["labels"]) != len(A):
        return f"it has {len(words['labels'])} labels for {len(A)} measurements"
    return None if _are_constraints(words.get("constraints", {})) else "its constraints are of the wrong form"


def _are_constraints(described: Any) -> bool:
    return isinstance(described, dict) and all(
        name in ("S", "A")
        and isinstance(held, dict)
        and held.get("closure", "") in (None, "components", "samples")
        and isinstance(held.get("unimodal"), bool)
        and isinstance(held.get("others"), list)
        for name, held in described.items()
    )
