import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from ngmca_ops.io import read, write_csv
from ngmca_ops.support.atomic import atomic_write, check_writable

RISKY = ("=1+1", "+A1", "-2", "@SUM(A1)", "1-2", "007", "1E5", "MARCH1", "TRUE", "nan", "'tis", "#3", "")


def test_interrupted_write_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "fit.npz"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_written_files_have_normal_or_inherited_permissions(tmp_path):
    plain, path, link = tmp_path / "plain", tmp_path / "out", tmp_path / "link"
    plain.touch()
    write_csv(path, [[1]])
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    link.symlink_to(path)
    with atomic_write(link) as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777, link.is_symlink()) == (b"new", 0o600, True)


def test_inputs_and_impossible_places_are_refused(tmp_path):
    source = tmp_path / "data.csv"
    source.write_text("1,2")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("data.csv", "soft", "hard", f"../{tmp_path.name}/data.csv"):
        with pytest.raises(OSError, match="would overwrite the input"):
            check_writable(tmp_path / name, [source])
    for name, cause in {"": "is a folder", "absent/fit.npz": "no folder", "data.csv/fit.npz": "no folder"}.items():
        with pytest.raises(OSError, match=cause):
            check_writable(tmp_path / name)
    check_writable(tmp_path / "fit.npz", [source])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.csv", "hard", "soft"]


def test_labels_stay_text_and_come_back(tmp_path):
    path, labels = tmp_path / "A.csv", (*RISKY, 'crème, "brûlée"; =A1')
    write_csv(path, np.eye(len(labels)), labels, labels)
    with open(path, newline="", encoding="utf-8-sig") as file:
        rows = list(csv.reader(file))
    assert rows[0][1:] == [row[0] for row in rows[1:]] == [*(f"'{label}" for label in RISKY), labels[-1]]
    assert read(path).labels == labels


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(data=st.data(), shape=array_shapes(min_dims=2, max_dims=2, max_side=7))
def test_any_matrix_reads_back(tmp_path_factory, data, shape):
    finite = st.floats(allow_nan=False, allow_infinity=False) | st.integers(0, 5)
    values = data.draw(arrays(float, shape, elements=finite))
    axis = data.draw(st.none() | arrays(float, shape[1], elements=finite))
    name = data.draw(st.sampled_from([None, "ppm", "Time (s)"])) if axis is not None else None
    label = st.sampled_from([*RISKY[:-1], "a b 1", "x;2", "y\t3"])
    row_label = label | st.sampled_from(["", "time", "sample", "label", "wavelength", "4 nm"])
    rows = data.draw(st.none() | st.tuples(*[row_label] * shape[0]))
    columns = data.draw(st.none() | st.tuples(*[label] * shape[1]))

    path = tmp_path_factory.getbasetemp() / "matrix.csv"
    write_csv(path, values, rows, columns if axis is None else None, axis=axis, axis_name=name)
    found = read(path)
    assert_array_equal(found.Y, values)
    assert_array_equal(found.axis, axis)
    assert found.axis_name == name
    assert found.labels == (rows or tuple(f"row {index + 1}" for index in range(shape[0])))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": [1, 2]}, "matrix"),
        ({"row_labels": ["a", "b"]}, "2 labels for 1 rows"),
        ({"axis": [1]}, "2 finite numbers"),
        ({"axis": [1, 2], "column_labels": ["a", "b"]}, "not both"),
    ],
)
def test_mismatches_are_refused_before_writing(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        write_csv(tmp_path / "out.csv", **{"values": [[1, 2]], **arguments})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("labels", "numeric"),
    [
        (("0", "59.8802", "-1.50", "1e-05"), True),
        (("1", "007"), False),
        (("1.1", "1.10"), False),
        (("2", "1E5"), False),
        (("2", "blank"), False),
        (("2", "1234567890123456789"), False),
    ],
)
def test_row_labels_stay_numbers_if_they_all_are_quantities(tmp_path, labels, numeric):
    write_csv(tmp_path / "A.csv", np.ones((len(labels), 2)), labels)
    cells = [line.split(",")[0] for line in (tmp_path / "A.csv").read_text(encoding="utf-8").splitlines()[1:]]
    assert cells == list(labels) if numeric else cells[0] == f'"\'{labels[0]}"'
