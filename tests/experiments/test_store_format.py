"""A store written in format 1, which every later release must read and resume. Never regenerate the file."""

import shutil
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info

import ngmca_ops as ng
from ngmca_ops.experiments import _fingerprint, load_study, study

STORE = Path(__file__).with_name("study_format_1.jsonl")


def test_format_1_is_read():
    table = load_study(STORE)
    assert list(table["method"]) == ["als"] * 3
    assert list(table["snr_db"]) == [20, np.inf, 20]
    assert table.loc[0, "sdr"] == pytest.approx(20.88, abs=1e-3)
    assert list(table["error"].isna()) == list(table["sdr"].notna()) == [True, True, False]


@pytest.mark.filterwarnings("ignore:.*holds runs of ngmca_ops")
def test_format_1_is_resumed(tmp_path):
    store = Path(shutil.copy(STORE, tmp_path))
    settings = [{"rank": 2, "snr_db": 20}, {"rank": 2, "snr_db": np.inf}, {"rank": 0, "snr_db": 20}]
    table = study(["als"], ng.datasets.nmr_mixture, settings, seeds=1, store=store, n_jobs=1)
    assert_frame_equal(table, load_study(STORE))
    assert store.read_bytes() == STORE.read_bytes()


FIRST_RELEASE = Path(__file__).with_name("study_first_release.jsonl")
written = ModuleType("first_release_methods")
exec(Path(__file__).with_name("first_release_methods.py").read_text(), vars(written))
needs_its_bytecode = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the store is for Python 3.11")

#: The edge rows of a symmetric wavelet come from an SVD, whose last bits depend on the kernels of the BLAS. Release
#: 0.1.0 hashed them with OpenBLAS's for SkylakeX. These are its fingerprints of such priors, with all arrays rounded.
WITH_EDGE_ROWS = {
    4: "8686919f1910929c6de7bbd2852a2eef",
    8: "f658413a9fecde9da854c402fc506272",
    9: "c138cdfea7654fcb5a60b03e2e871b6d",
    15: "6c14cda06d821db3dd3f30521d88b871",
}


@pytest.fixture
def store(tmp_path):
    return Path(shutil.copy(FIRST_RELEASE, tmp_path))


@pytest.mark.filterwarnings("ignore:.*holds runs of ngmca_ops")
@pytest.mark.parametrize("kind", ["priors", pytest.param("functions", marks=needs_its_bytecode)])
def test_our_objects_in_a_store_of_the_first_release_are_recognised(store, kind):
    stored = load_study(store).set_index("method")
    methods = getattr(written, kind)()
    if kind == "priors" and "SkylakeX" not in [library.get("architecture") for library in threadpool_info()]:
        methods = [prior for index, prior in enumerate(methods) if index not in WITH_EDGE_ROWS]
    table = written.run(methods, store).set_index("method")
    assert table["error"].isna().all()
    assert_frame_equal(table, stored.loc[table.index])
    assert store.read_bytes() == FIRST_RELEASE.read_bytes()


def test_so_are_those_whose_last_bits_depend_on_the_processor(monkeypatch):
    def rounded(value, digester, parts=_fingerprint._parts):
        is_float = isinstance(value, np.ndarray) and value.dtype.kind == "f"
        return parts(np.round(value, 5) + 0 if is_float else value, digester)

    monkeypatch.setattr(_fingerprint, "_parts", rounded)
    assert {index: _fingerprint.fingerprints(written.priors()[index])[1] for index in WITH_EDGE_ROWS} == WITH_EDGE_ROWS


def test_no_other_method_passes_for_a_stored_one(store):
    labels = load_study(store)["method"]
    others = [*written.priors(0.2), *written.functions(0.2).values()]
    for label, other in list(zip(labels, others, strict=True))[1:]:
        with pytest.raises(ValueError, match="another method"):
            written.run({label: other}, store)
    with pytest.raises(ValueError, match="another method"):  # the same formula, and so the same label
        written.run([ng.NonNegative() + ng.L1() @ ng.UndecimatedWavelet(32, "db3", 2)], store)


@pytest.mark.filterwarnings("ignore:.*holds runs of ngmca_ops")
def test_a_store_of_the_first_release_grows_under_its_own_labels(store):
    table = written.run(written.priors()[:1], store, seeds=2)
    assert list(table["method"]) == ["i(s ≥ 0) + ‖Λ ⊙ W s‖_1"] * 2
    grown = store.read_bytes()
    assert grown.startswith(FIRST_RELEASE.read_bytes()) and len(load_study(store)) == len(load_study(FIRST_RELEASE)) + 1
    assert_frame_equal(written.run(written.priors()[:1], store, seeds=2), table)
    assert store.read_bytes() == grown
