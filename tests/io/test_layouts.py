"""Tables that are more than a matrix with margins, and the check that no reading is nonsense."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops.io import ReadError, read, write_csv

AXIS = 900 - 2.5 * np.arange(20)
PEAK = np.exp(-(((AXIS - 880) / 8) ** 2))
Y = (np.outer(np.arange(1, 13) % 5 + 1, PEAK) + np.random.default_rng(0).normal(0.2, 0.03, (12, 20))).round(4)
NAMES = ("oak", "ash", "elm")
GRID = [(x, y) for y in (0, 2.5, 5) for x in (10, 12, 14, 16)]
CUBE = Y.T.reshape(20, 3, 4)


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def columns(*lists):
    return list(itertools.zip_longest(*lists, fillvalue=""))


def long_rows(keys, spectra=Y, axis=AXIS):
    return [[*key, x, value] for key, y in zip(keys, spectra, strict=False) for x, value in zip(axis, y, strict=True)]


@pytest.fixture
def parse(tmp_path):
    def parse(content, **options):
        (tmp_path / "data.txt").write_text(content if isinstance(content, str) else lines(content), encoding="utf-8")
        return read(tmp_path / "data.txt", **options)

    return parse


def assert_read(found, spectra=Y[:3], labels=NAMES, axis=AXIS):
    assert_array_equal(found.Y, spectra)
    assert_array_equal(found.axis, axis)
    assert found.labels == labels


@pytest.mark.parametrize("header", ["", "Time\tWave\tIntensity\n", "#Time\t\t#Wave\t\t#Intensity\n", "t\tv\ti\n"])
@pytest.mark.parametrize("options", [{}, {"orientation": "rows"}, {"orientation": "columns"}, {"axis": "first-column"}])
def test_long_series(parse, header, options):
    times = 0.5 + 30 * np.arange(12)
    found = parse(header + lines(long_rows(times[:, None]), "\t"), **options)
    assert_read(found, Y, tuple(map(str, times)))
    assert "12 runs of the axis" in found.describe()


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("sorting", ["by sample", "by position", "shuffled"])
def test_tidy_table_in_any_order(parse, order, sorting):
    rows = long_rows([[name] for name in NAMES])
    if sorting == "by position":
        rows.sort(key=lambda row: -row[1])
    elif sorting == "shuffled":
        rows = [rows[index] for index in np.random.default_rng(1).permutation(len(rows))]
    found = parse([[row[column] for column in order] for row in [["sample", "wavelength", "value"], *rows]])
    assert sorted(found.labels) == sorted(NAMES)
    assert_array_equal(found.Y[np.ix_([found.labels.index(name) for name in NAMES], np.argsort(-found.axis))], Y[:3])


def test_long_table_with_other_columns(parse):
    rows = long_rows([[name, dose] for name, dose in zip(NAMES, (5, 1, 3), strict=True)])
    numbered = [[index + 1, *row[:2], index % 20, *row[2:], row[3] / 10] for index, row in enumerate(rows)]
    found = parse([["", "sample", "dose", "pixel", "nm", "signal", "error"], *numbered])
    assert_read(found)
    assert "left out column 1, 'pixel', 'error'" in found.describe()

    both = [["sample", "dose", "nm", "raw", "corrected"], *([*row, row[3] * 2] for row in rows)]
    with pytest.raises(ReadError, match=r"--variable.*'raw', 'corrected'"):
        parse(both)
    assert_read(parse(both, variable="corrected"), 2 * Y[:3])
    assert parse(both, layout="long").labels[:3] == ("oak: raw", "oak: corrected", "ash: raw")


def test_long_table_of_decays_or_with_rows_missing(parse):
    decays = np.exp(-np.outer([1, 2, 3], np.arange(20) / 20))
    assert_read(parse(long_rows([[7], [8], [9]], decays)), decays, ("7", "8", "9"))
    rows, expected = long_rows([[name] for name in NAMES]), Y[:3].copy()
    expected[1, 5] = expected[2, -2:] = np.nan
    found = parse(rows[:25] + rows[26:-2])
    assert_read(found, expected)
    assert "padded 2 of the 3" in found.describe()


@pytest.mark.parametrize("header", ["", "X Y Wave Intensity\n", "#X #Y #Wave #Intensity\n"])
@pytest.mark.parametrize("scan", ["rows", "snake", "columns", "images"])
def test_long_map_becomes_a_cube(parse, header, scan):
    order = {"snake": [0, 1, 2, 3, 7, 6, 5, 4, 8, 9, 10, 11], "columns": np.arange(12).reshape(3, 4).T.ravel()}
    order = order.get(scan, range(12))
    rows = long_rows([GRID[index] for index in order], Y[list(order)])
    text = header + lines(sorted(rows, key=lambda row: -row[2]) if scan == "images" else rows, " ")
    found = parse(text)
    assert_array_equal(found.Y, CUBE)
    assert [float(label) for label in found.labels] == list(AXIS)
    assert_array_equal(parse(text, maps="spectra").Y, Y[list(order)])


def test_positions_that_make_no_image_stay_spectra(parse):
    assert parse(long_rows(GRID[:11])).Y.shape == (11, 20)
    assert parse(long_rows(GRID[:4])).labels == ("10", "12", "14", "16")
    assert parse(long_rows(GRID[:8])).Y.shape == (8, 20)
    assert_array_equal(parse(long_rows(GRID[:8]), maps="images").Y, CUBE[:, :2])
    with pytest.raises(ReadError, match="fill a grid"):
        parse(long_rows(GRID[:11]), maps="images")
    shaky = np.array(GRID) + np.random.default_rng(2).uniform(-0.05, 0.05, (12, 2))
    assert_array_equal(parse(long_rows(shaky)).Y, CUBE)


def test_long_array(tmp_path):
    np.save(tmp_path / "map.npy", long_rows(GRID))
    assert_array_equal(read(tmp_path / "map.npy").Y, CUBE)
    np.savez(tmp_path / "runs.npz", Y=Y[:3].ravel(), wavelength=np.tile(AXIS, 3))
    assert_read(read(tmp_path / "runs.npz"), labels=None)


@pytest.mark.parametrize(
    ("head", "labels"),
    [
        ("", None),
        ("\n", None),
        ("nm,Abs\n", None),
        ("# {}\n", NAMES),
        ("\n{}\nnm,Abs\n", NAMES),
        ("Sample: {}\nScans,16\n", NAMES),
        ("Wavelength,{}\n", NAMES),
    ],
)
def test_blocks_one_after_another(parse, head, labels):
    text = "".join(head.format(name) + lines(columns(AXIS, y)) for name, y in zip(NAMES, Y, strict=False))
    assert_read(parse("Exported today\n" + text + "End\n"), labels=labels)
    with pytest.raises(ReadError, match="is not a number"):
        parse(text.replace(f"900.0,{Y[1, 0]}", "900.0,overflow"))


def test_blocks_of_several_spectra(parse):
    first, second = lines(columns(AXIS, *Y[:2])), lines(columns(AXIS, *Y[2:4]))
    assert_array_equal(parse(f"day 1\n{first}day 2\n{second}").Y, Y[:4])
    with pytest.raises(ReadError, match=r"starts again at sample 21.*--layout"):
        parse(first + second)
    assert_array_equal(parse(first + second, layout="long").Y, Y[:4])
    assert_array_equal(parse(first + second, layout="wide").Y, np.hstack([Y[:2], Y[2:4]]))


@pytest.mark.parametrize("labels", [NAMES, ("5", "10", "20")])
@pytest.mark.parametrize("title", ["", "Next batch\n"])
def test_header_that_returns(parse, labels, title):
    rows = [["id", *AXIS], *([label, *y] for label, y in zip(labels, Y, strict=False))]
    assert_read(parse(lines(rows[:3]) + title + lines([rows[0], rows[3]])), labels=labels)


def test_unfolded_rows_and_overlapping_detectors_stay_whole(parse):
    found = parse([["name", *AXIS, *AXIS], *([name, *y, *y] for name, y in zip(NAMES, Y, strict=False))])
    assert found.Y.shape == (3, 40) and "unfolded" in found.describe()
    found = parse([["nm", "counts"], *columns([*AXIS, *(AXIS - 40)], Y[:2].ravel())])
    assert found.Y.shape == (1, 40) and "turns back at sample 21" in found.describe()


def test_axis_that_repeats_without_a_key_is_refused(parse):
    with pytest.raises(ReadError, match=r"axis repeats.*--layout"):
        parse([["Wavelength", "Abs"], *columns(np.repeat(AXIS, 3), Y[:3].T.ravel())])


@pytest.mark.parametrize("spelling", ["NIR.{:g} nm", "X{:g}", "nm_{:g}", "A{:g}", "spc.{:g}", "{:g} cm-1", "R({:g})"])
@pytest.mark.parametrize("options", [{}, {"axis": "header"}, {"orientation": "rows"}])
def test_axis_inside_headings_and_columns_beside_it(parse, spelling, options):
    header = ["sample", "fat", *map(spelling.format, AXIS), "protein", "class"]
    rows = [[f"s{index}", 60 + index % 3, *y, 0.3, "ab"[index % 2]] for index, y in enumerate(Y)]
    found = parse([header, *rows], **options)
    assert_array_equal(found.Y, Y)
    assert_array_equal(found.axis, AXIS)
    assert "'fat', 'protein'" in found.describe()


def test_headings_tell_rows_from_columns(parse):
    tall = np.tile(Y, (3, 1))
    assert_read(parse([[f"X{x:g}" for x in AXIS], *tall]), tall, None)
    assert_read(parse([[f"X{x:g}".replace("-", ".") for x in AXIS - 880], *tall]), tall, None, AXIS - 880)
    for spelling in ("t = {}0 s", "Ex {}00 nm", "sample{}"):
        names = tuple(spelling.format(index + 1) for index in range(12))
        assert_read(parse([["Wavelength", *names], *columns(AXIS, *Y)]), Y, names)
        assert_read(parse([["x", *names], *columns(AXIS, *Y)]), Y, names)

    found = parse([[*(f"V{index + 1}" for index in range(20)), "octane"], *([*y, 88] for y in Y)])
    assert_read(found, Y, None, None)
    assert "'octane'" in found.describe()


def test_options_that_name_a_place_of_text_take_no_numbers_for_it(parse):
    assert_read(parse([["Wavelength", *NAMES], *columns(AXIS, *Y[:3])], labels="header"))
    rows = [["name", *AXIS], *([name, *y] for name, y in zip(NAMES, Y, strict=False))]
    assert_read(parse(rows, labels="first-column"))
    assert_read(parse(rows[1:], labels="first-column"), axis=None)
    with pytest.raises(ReadError, match="does not hold an axis"):
        parse([list("abcdefghijklmnopqrst"), *Y], axis="header")


@pytest.mark.parametrize("corner", ["kind", "name", ""])
@pytest.mark.parametrize(
    "between",
    [[["d", *"c" * 20], ["class"]], [["string", *["continuous"] * 20], ["meta", *[""] * 20]], [["", *["nm"] * 20]]],
)
def test_rows_of_types_and_units_under_the_axis(parse, corner, between):
    assert_read(parse([[corner, *AXIS], *between, *([name, *y] for name, y in zip(NAMES, Y, strict=False))]))


def test_rows_of_names_units_and_types_above_columns(parse):
    head = [["Wavelength", *NAMES], ["[nm]", "[V]", "[mV]", "[counts]"], ["float", "int", "double", "float32"]]
    assert_read(parse([*head, *columns(AXIS, *Y[:3])]))


@pytest.mark.parametrize(
    "head", [[["oak", "", "ash", "", "elm", ""], ["nm", "Abs"] * 3], [["x", "oak", "x", "ash", "x", "elm"]]]
)
@pytest.mark.parametrize("is_ragged", [False, True])
def test_pairs_of_unequal_length_and_range(parse, head, is_ragged):
    text = lines([*head, *columns(AXIS, Y[0], AXIS[4:] + 0.01, Y[1, 4:], AXIS[:11], Y[2, :11])])
    expected = Y[:3].copy()
    expected[1, :4] = expected[2, 11:] = np.nan
    found = parse(
        "\n".join(line.rstrip(",") if is_ragged and line[:1].isdigit() else line for line in text.split("\n"))
    )
    assert_read(found, expected)
    assert "padded 2 of the 3" in found.describe() and "at most 0.01" in found.describe()


def test_pairs_on_different_grids_are_resampled_on_request(parse):
    rows = [["nm", "a", "nm", "b"], *columns(AXIS, Y[0], AXIS - 1.25, Y[1])]
    with pytest.raises(ReadError, match=r"different positions.*--resample"):
        parse(rows)
    found = parse(rows, resample=True)
    assert_array_equal(found.axis, AXIS[1:])
    assert_allclose(found.Y, [Y[0, 1:], (Y[1, 1:] + Y[1, :-1]) / 2])


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("Pixel", np.arange(20) + 7),
        ("k", np.arange(20)),
        ("Energy (eV)", 1240 / AXIS),
        ("Time (s)", np.arange(20) * 0.3),
    ],
)
@pytest.mark.parametrize("place", [1, 4])
def test_named_coordinates_and_counters_are_left_out(parse, name, line, place):
    table = [["Wavelength", *AXIS], *([label, *y] for label, y in zip(NAMES, Y, strict=False))]
    table.insert(place, [name, *line])
    found = parse(columns(*table))
    assert_read(found)
    assert repr(name) in found.describe()


@pytest.mark.parametrize("line", [np.repeat([0, 5, 10, 15], 5), 3 + 0.5 * np.arange(20), 300 + 100 * Y[5]])
def test_doubtful_columns_are_refused_until_they_are_dropped_or_kept(parse, line):
    rows = [["Wavelength", "run 1", "run 2", "run 3", "oven"], *columns(AXIS, *Y[:3], line)]
    with pytest.raises(ReadError, match=r"spectrum 4 \('oven'\).*drop='4' \(--drop\).*drop='none'"):
        parse(rows)
    for drop in (4, "4", "oven", ["oven"]):
        assert_read(parse(rows, drop=drop), labels=("run 1", "run 2", "run 3"))
    assert_array_equal(parse(rows, drop="none").Y, [*Y[:3], line])
    with pytest.raises(ReadError, match="no measurement 'kiln'"):
        parse(rows, drop="kiln")


def test_blanks_and_strong_samples_are_spectra(parse):
    spectra = [*Y[:3], Y[3] / 1000, Y[4] * 20]
    assert_array_equal(parse([["nm", "s1", "s2", "s3", "blank", "stock"], *columns(AXIS, *spectra)]).Y, spectra)


def test_counter_in_an_array_is_not_passed_in_silence(tmp_path):
    np.savez(tmp_path / "data.npz", Y=[*Y, 100 * np.arange(20)], axis=AXIS)
    with pytest.raises(ReadError, match=r"spectrum 13 .*--drop"):
        read(tmp_path / "data.npz")
    np.savez(tmp_path / "data.npz", Y=[*Y, np.arange(20) / 20], axis=AXIS)
    assert "drop='13'" in read(tmp_path / "data.npz").describe()


@pytest.mark.parametrize("first", [[], [[0, 0, *AXIS]], [["x", "y", *AXIS]]])
def test_stage_positions_before_spectra_in_rows(parse, first):
    rows = [*first, *([*xy, *y] for xy, y in zip(GRID, Y, strict=True))]
    assert_read(parse(rows), Y, tuple(f"{x} {y}" for x, y in GRID), AXIS if first else None)
    assert_array_equal(parse(rows, maps="images").Y, CUBE)


def test_nul_padding_is_skipped_but_a_hole_is_not(parse):
    text = lines([["Wavelength", *NAMES], *columns(AXIS, *Y[:3])])
    assert_read(parse("Device: 7" + "\0" * 30 + "\n" + text.replace("oak", "oak\0\0\0")))
    with pytest.raises(ReadError):
        parse(text[:100] + "\0" * 512 + text[200:])


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**16), count=st.integers(1, 6), samples=st.integers(8, 60), mean=st.sampled_from([0.3, 3, 300])
)
def test_counts_in_columns_are_never_taken_for_another_layout(tmp_path_factory, seed, count, samples, mean):
    counts, axis = np.random.default_rng(seed).poisson(mean, (count, samples)), 400 + 2.0 * np.arange(samples)
    path = tmp_path_factory.getbasetemp() / "counts.csv"
    path.write_text(lines(columns(axis, *counts)))
    assert_array_equal(read(path, axis="first-column", labels="none").Y, counts)


@pytest.mark.parametrize("spelling", ["X{:g}", "{:g} nm"])
def test_melted_table_keeps_its_axis_as_text(parse, spelling):
    rows = [
        [name, spelling.format(x), y[index]] for index, x in enumerate(AXIS) for name, y in zip(NAMES, Y, strict=False)
    ]
    assert_read(parse([["id", "variable", "value"], *rows]))


def test_long_tables_at_their_limits(parse):
    assert_read(parse(long_rows([(1.5, 2)])), Y[:1], None)
    assert_read(
        parse([["id", "nm", "A"], *long_rows([[name] for name in NAMES], Y[:, :3], AXIS[:3])]), Y[:3, :3], axis=AXIS[:3]
    )
    timed = [[0.1 * index**1.1, *row] for index, row in enumerate(long_rows([()] * 3))]
    assert_read(parse([["elapsed", "nm", "A"], *timed]), labels=None)
    assert_read(parse("".join(f"# {name}\n" + lines(y[:, None]) for name, y in zip(NAMES, Y, strict=False))), axis=None)


def test_references_after_or_among_a_header_of_numbers(parse):
    assert_read(parse([[*AXIS, "class"], *([*y, 1] for y in Y)]), Y, None)
    found = parse(
        [["id", *AXIS[:9], "fat", *AXIS[9:]], *([name, *y[:9], 50, *y[9:]] for name, y in zip(NAMES, Y, strict=False))]
    )
    assert_read(found)
    assert "'fat'" in found.describe()
    tall = np.tile(Y, (3, 1))
    assert_read(
        parse([[*(f"x_{index + 1:03}" for index in range(20)), "fat"], *([*y, 9] for y in tall)]), tall, None, None
    )
    assert "--labels" in parse([[index % 2, *y] for index, y in enumerate(Y)]).describe()


def test_pixel_numbers_second_axes_and_uncalibrated_ends(parse):
    header = ["Pixel", "Wavelength", "Raman Shift", *NAMES]
    found = parse([header, *columns(range(20), ["", *AXIS[1:-1]], ["", *(1e7 / AXIS[1:-1])], *Y[:3])])
    assert_read(found, Y[:3, 1:-1], axis=AXIS[1:-1])
    assert_read(parse(columns(*Y[:3], AXIS)), labels=None)


def test_pairs_in_rows_and_with_empty_columns_between(parse):
    assert_read(parse([AXIS, Y[0], AXIS[::-1], Y[1, ::-1]]), Y[:2], None)
    assert_read(parse("oak,,,ash\nnm,A,,nm,A\n" + lines(columns(AXIS, Y[0], [], AXIS, Y[1]))), Y[:2], NAMES[:2])


def test_a_spoilt_first_row_does_not_become_the_header(parse):
    with pytest.raises(ReadError, match=r"line 2, column 1: 'about 900\.0'"):
        parse(lines([["nm", *NAMES], *columns(AXIS, *Y[:3])]).replace("900.0", "about 900.0"))


def test_a_column_of_remarks_hides_neither_pairs_nor_names(parse):
    assert_read(
        parse([["nm", "oak", "nm", "ash", "remark"], *columns(AXIS, Y[0], AXIS, Y[1], ["ok"] * 20)]), Y[:2], NAMES[:2]
    )
    rows = [[f"10:00:{index:02}", *row, "ok"] for index, row in enumerate(long_rows([[name] for name in NAMES]))]
    assert_read(parse(rows))


def test_decays_and_strong_signals_under_common_names_are_spectra(parse):
    spectra = [1000 * Y[0], np.exp(-np.arange(20) / 15), Y[1], Y[2]]
    assert_array_equal(
        parse([["t", "Sample", "y", "a", "b"], *columns(AXIS, *spectra)], axis="first-column").Y, spectra
    )


def test_the_number_in_a_hint_is_the_one_to_drop(parse):
    rows = [["nm", "Pixel", *NAMES, "lamp"], *columns(AXIS, range(20), *Y[:3], 3 + 0.5 * np.arange(20))]
    with pytest.raises(ReadError, match="drop='4'"):
        parse(rows)
    assert_read(parse(rows, drop=4))
    assert_read(parse(rows, drop=["Pixel", "lamp"]))


def test_the_wrong_one_of_two_hinted_orientations_is_refused(parse):
    with pytest.raises(ReadError, match="column 2 looks like an axis"):
        parse(columns(Y[0], AXIS, Y[1]), orientation="rows")


@pytest.mark.parametrize("count", [1, 2, 4, 20])
@pytest.mark.parametrize("corner", [None, "", "nm"])
def test_a_tall_written_table_with_times_for_labels_reads_back(tmp_path, count, corner):
    time = np.arange(60) * 0.5
    values = np.column_stack([np.exp(-time / 20), np.sin(time / 4) ** 2, 1 - np.exp(-time / 30), *np.tile(Y, 3)])
    values, labels = np.tile(values, 2)[:, :count], tuple(f"{moment:g}" for moment in time)
    axis = None if corner is None else AXIS[:count]
    write_csv(tmp_path / "A.csv", values, labels, axis=axis, axis_name=corner)
    assert_read(read(tmp_path / "A.csv"), values, labels, axis)
