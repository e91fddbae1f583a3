import io
import json
import os
import zipfile
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ngmca_ops as ng
from ngmca_ops.data.coordinates import Dimension
from ngmca_ops.data.sparse_part import SparsePart
from ngmca_ops.experiments._fingerprint import fingerprint
from ngmca_ops.io import ReadError
from ngmca_ops.results.constraints import Constraints
from ngmca_ops.results.unsaved import Unsaved

# Never write these files again: they stand for those that users have saved.
FORMAT_1 = Path(__file__).with_name("fit_format_1.npz")
FORMAT_2 = Path(__file__).with_name("fit_format_2.npz")
FORMAT_3 = Path(__file__).with_name("fit_format_3.npz")

FULL = ng.Fit(
    A=np.arange(6, dtype=np.float32).reshape(3, 2),
    S=np.arange(8, dtype=np.float32).reshape(2, 4) / 4,
    noise=np.array([0.1, 0.2, 0.3]),
    history=ng.History(
        misfit=np.array([9.0, 4.0]),
        change=np.array([0.5, 0.25]),
        thresholds=np.array([[3.0, 2.0], [1.5, 1.0]]),
        phase=np.array([0, 1], dtype=np.int64),
        cost=np.array([5.0]),
    ),
    stop_reason="interrupted",
    coefficients=np.arange(16, dtype=np.float32).reshape(2, 2, 4),
    extras={"outliers": np.eye(3, 4, dtype=np.float32), "A": np.array([7.0])},
    settings={"variant": "synthesis", "prior": "‖Λ ⊙ c‖_1", "seed": "0"},
    axis=np.array([4.0, 3.0, 2.0, 1.0]),
    axis_name="cm⁻¹",
    labels=("007", "café", ""),
    method="synthesis",
)
CONSTRAINED = replace(
    FULL,
    constraints={
        "S": Constraints(np.array([[0, 0.25, 0.5, 0.75], [np.nan] * 4]), "samples", True, ("i(‖s‖ ≤ 1)",)),
        "A": Constraints(closure="components"),
    },
)
WITH_FACTS = replace(
    FULL,
    constraints=CONSTRAINED.constraints
    | {"A": Constraints(closure="components", total=2.0, outer=(1, 3), parametric=True)},
    loss=ng.Huber(np.array([[0.5], [1.0], [2.0]])),
    assumption="own-peaks",
    assumption_given=True,
    spikes=SparsePart(np.array([[0, 2], [1, 3]], np.int64), np.array([40.0, -9.0])),
    modelled=("outliers",),
    explained_variance=0.75,
    mixing="kept",
    blocks=(ng.AdditiveBlock("outliers", ng.NonNegative() + ng.L1(0.5)), ng.Shifts(2), Unsaved("Offset")),
    sigmas=1.5,
    response=(ng.Convolution(4, np.array([1.0, 2, 1]), "periodic"), ng.as_operator(np.eye(4)), Unsaved("Mine")),
    frame=ng.DCT(4),
    unsaved_constraints=("i(s <= 1)",),
    dimensions=(Dimension("run", np.array(["007", "café", ""])), Dimension(None, np.array([4.0, 3, 2, 1]))),
)
BARE = ng.Fit(np.ones((1, 1)), np.ones((1, 2, 3)), np.zeros(1), ng.History(), "converged")


def assert_same(found, expected):
    if isinstance(expected, ng.Fit | ng.History | Constraints | SparsePart):
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert list(found) == list(expected)
        for name in expected:
            assert_same(found[name], expected[name])
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, ng.Loss | ng.Block | ng.Operator):
        assert fingerprint(found) == fingerprint(expected)
    elif isinstance(expected, np.ndarray):
        assert_array_equal(found, expected, strict=True)
    else:
        assert found == expected


def altered(path, **changes):
    """Write the arrays of the format-1 file again, with some replaced, or left out where None."""
    with np.load(FORMAT_1) as arrays:
        np.savez(path, **{name: array for name, array in {**arrays, **changes}.items() if array is not None})
    return path


def test_a_file_of_format_1_opens_whole():
    assert_same(ng.load(FORMAT_1), FULL)


def test_a_file_of_format_2_opens_whole():
    assert_same(ng.load(FORMAT_2), CONSTRAINED)


def test_a_file_of_format_3_opens_whole_and_is_what_is_written(tmp_path):
    assert_same(ng.load(FORMAT_3), WITH_FACTS)
    WITH_FACTS.save(tmp_path / "fit.npz")
    with np.load(tmp_path / "fit.npz", allow_pickle=False) as written, np.load(FORMAT_3) as kept:
        assert_same(*(parsed(arrays) for arrays in (written, kept)))


def parsed(arrays):
    """Return the arrays of a file with its JSON read, where 2 and 2.0 are one number."""
    return {name: json.loads(str(x)) if x.dtype.kind == "U" and not x.ndim else x for name, x in arrays.items()}


@pytest.mark.parametrize(
    ("words", "facts"),
    [
        ({"loss": "Huber()", "mixing": "given"}, {"loss": ng.Huber(), "mixing": "given"}),
        ({"loss": "Huber(delta=0.25)"}, {"loss": ng.Huber(0.25)}),
        ({"loss": "LogCosh()"}, {"loss": Unsaved("LogCosh()")}),
        ({"assume": "own-peaks"}, {"assumption": "own-peaks", "assumption_given": True}),
        (
            {"assumed": "empty-regions (each source is zero)"},
            {"assumption": "empty-regions", "assumption_given": False},
        ),
        ({"domain": "direct", "mixing": "kept from the start, since"}, {"method": "default", "mixing": "kept"}),
        ({"explained variance": "87.5%"}, {"explained_variance": 0.875}),
        ({"prior": "i(s >= 0) + i(s is unimodal)"}, {"unsaved_constraints": ("i(s is unimodal)",)}),
    ],
)
def test_the_words_of_earlier_formats_become_facts(words, facts, tmp_path):
    with np.load(FORMAT_1) as arrays:
        metadata = json.loads(arrays["metadata"].item()) | {"settings": words}
    fit = ng.load(altered(tmp_path / "fit.npz", metadata=np.array(json.dumps(metadata))))
    assert_same({name: getattr(fit, name) for name in facts}, facts)


def test_constraints_of_the_wrong_form_are_not_saved(tmp_path):
    for constraints in ({"S": Constraints(np.zeros((2, 5)))}, {"A": Constraints(closure="rows")}):
        with pytest.raises(ValueError, match=r"known_S has shape|wrong form"):
            replace(FULL, constraints=constraints).save(tmp_path / "fit.npz")


def test_the_example_fills_every_field():
    # A field added to Fit or History fails here until it is saved too.
    for whole, bare in ((WITH_FACTS, BARE), (FULL.history, BARE.history)):
        for field in fields(whole):
            assert repr(getattr(whole, field.name)) != repr(getattr(bare, field.name)), field.name


@pytest.mark.parametrize("fit", [FULL, BARE])
@pytest.mark.parametrize("name", ["fit.npz", "fit", "fit.result"])
def test_a_fit_comes_back_from_exactly_the_path_given(tmp_path, fit, name):
    fit.save(tmp_path / name)
    assert os.listdir(tmp_path) == [name]
    assert_same(ng.load(tmp_path / name), fit)


def test_numpy_alone_finds_the_arrays_of_format_1_where_they_were(tmp_path):
    FULL.save(tmp_path / "fit.npz")
    with np.load(tmp_path / "fit.npz", allow_pickle=False) as written, np.load(FORMAT_1) as kept:
        for name in set(kept) - {"ngmca_format", "metadata"}:
            assert_same(written[name], kept[name])
        assert json.loads(kept["metadata"].item()).items() <= json.loads(written["metadata"].item()).items()


def test_a_loaded_fit_continues_like_the_original(tmp_path):
    Y = ng.datasets.nmr_mixture(2, 8, 128).Y
    begun = ng.separate(Y, 2, "direct", callback=lambda model: True)
    begun.save(tmp_path / "fit.npz")
    continued = ng.separate(Y, 2, "direct", start=ng.load(tmp_path / "fit.npz"))
    assert_same(continued, ng.separate(Y, 2, "direct", start=begun))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    BARE.save(tmp_path / "fit.npz")
    with pytest.raises(ValueError, match="not real numbers"):
        replace(FULL, extras={"objects": np.array([{}])}).save(tmp_path / "fit.npz")

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        FULL.save(tmp_path / "fit.npz")
    assert os.listdir(tmp_path) == ["fit.npz"]
    assert_same(ng.load(tmp_path / "fit.npz"), BARE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ngmca_format": np.array(4), "metadata": None}, "format 4.*upgrade"),
        ({"ngmca_format": None}, "not a saved fit"),
        ({"S": np.array([{}])}, "pickles are never read"),
        ({"S": np.ones((5, 4))}, "does not go with S"),
        ({"axis": np.ones(9)}, "axis has shape"),
        ({"extra_1": None}, "lacks extra_1"),
        ({"metadata": None}, "lacks metadata"),
        ({"metadata": np.array("{}")}, "stop_reason is missing"),
        ({"metadata": np.array("{")}, "damaged"),
    ],
)
def test_newer_foreign_and_inconsistent_files_are_refused(tmp_path, changes, message):
    with pytest.raises(ReadError, match=message):
        ng.load(altered(tmp_path / "fit.npz", **changes))


def test_other_files_are_refused(tmp_path):
    (tmp_path / "data.csv").write_text("1,2\n3,4\n")
    for name, message in {"data.csv": "not a saved fit", "absent.npz": "No such file", ".": "regular file"}.items():
        with pytest.raises(ReadError, match=message):
            ng.load(tmp_path / name)
    with pytest.raises(ReadError, match="saved fit, not measurements"):
        ng.read(FORMAT_1)


def test_damage_is_refused_or_harmless(tmp_path):
    whole, path = FORMAT_1.read_bytes(), tmp_path / "fit.npz"
    refused = 0
    for place in range(0, len(whole), 23):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            try:
                assert_same(ng.load(path), FULL)
            except ReadError:
                refused += 1
    assert refused > len(whole) / 23


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (2, 10**14)})
    with zipfile.ZipFile(altered(tmp_path / "fit.npz", S=None), "a") as archive:
        archive.writestr("S.npy", header.getvalue())
    with pytest.raises(MemoryError, match="over the limit"):
        ng.load(tmp_path / "fit.npz")
