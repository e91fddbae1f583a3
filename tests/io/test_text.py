import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from ngmca_ops.io import ReadError, read, read_peaks
from ngmca_ops.support.memory import limit_memory

Y = np.random.default_rng(3).normal(1000, 700, (3, 20)).round(2)
AXIS = 400 + 2.5 * np.arange(20)
NAMES = ("première", "run 2", "1_3")


def lines(rows, delimiter=",", decimal="."):
    def spell(cell):
        return cell if isinstance(cell, str) else str(cell).replace(".", decimal)

    return "".join(delimiter.join(map(spell, row)) + "\n" for row in rows)


def transposed(rows):
    return list(zip(*rows, strict=True))


def beside(corner, labels, header=AXIS):
    return [[corner, *header], *([label, *row] for label, row in zip(labels, Y, strict=True))]


IN_ROWS = beside("name", NAMES)
IN_COLUMNS = transposed(beside("Wavelength (nm)", NAMES))


@pytest.fixture
def parse(tmp_path):
    def parse(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return parse


def assert_read(found, axis=AXIS, labels=NAMES):
    assert_array_equal(found.Y, Y)
    assert_array_equal(found.axis, axis)
    assert found.labels == labels


both_ways = pytest.mark.parametrize("table", [IN_ROWS, IN_COLUMNS], ids=["rows", "columns"])


@both_ways
@pytest.mark.parametrize("marks", [",.", ";.", ";,", "\t.", "\t,", "|.", (", ", "."), (",\t", "."), (" ; ", ",")])
def test_delimiters_and_decimal_marks(parse, table, marks):
    assert_read(parse(lines(table, *marks)))


@both_ways
@pytest.mark.parametrize("decimal", ".,")
def test_aligned_with_spaces(parse, table, decimal):
    quoted = [[f'"{cell}"' if isinstance(cell, str) else cell for cell in row] for row in table]
    assert_read(parse(lines(quoted, "   ", decimal).replace("\n", " \n  ")))


@both_ways
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(parse, table, encoding, line_end):
    assert_read(parse(lines(table).replace("\n", line_end).encode(encoding)))


def test_guessed_encoding_is_noted_and_can_be_corrected(parse):
    content = lines(IN_ROWS).replace("première", "проба").encode("cp1251")
    assert "--encoding" in parse(content).describe()
    assert parse(content, encoding="cp1251").labels[0] == "проба"
    assert_read(parse("Été ".encode() + b"\xff\n" + lines(IN_ROWS).encode()))


@both_ways
@pytest.mark.parametrize(
    "before",
    ["Kinetics, 12 May 2024\n\n", "# gain=2\n% dark, 1, 2\n", "sep=,\n", "Laser,532\nPower,1.5\n\n", "Title\n20\n"],
)
@pytest.mark.parametrize("after", ["", "\n\n", "End of data\n\x1a"])
@pytest.mark.parametrize("padded", [False, True])
def test_text_around_the_table(parse, table, before, after, padded):
    text = before + lines(table[:2]) + "\n# checked\n" + lines(table[2:]) + after
    if padded:
        width = len(table[0]) + 2
        text = "\n".join(line + "," * (width - line.count(",")) * ("=" not in line) for line in text.split("\n"))
    assert_read(parse(text))


@pytest.mark.parametrize("axis", [AXIS, AXIS[::-1], 1e7 / AXIS], ids=["ascending", "descending", "uneven"])
@pytest.mark.parametrize("turn", [list, transposed], ids=["rows", "columns"])
def test_unmarked_axis_is_found(parse, axis, turn):
    found = parse(lines(turn([axis, *Y])))
    assert_read(found, axis, None)
    assert found.orientation == ("rows" if turn is list else "columns")


@pytest.mark.parametrize("corner", ["", "t", "Time (s)", 0])
@pytest.mark.parametrize("labels", [(0, 30, 60), (0, 1, 2)])
@pytest.mark.parametrize("turn", [list, transposed], ids=["rows", "columns"])
def test_times_and_indices_are_labels(parse, corner, labels, turn):
    assert_read(parse(lines(turn(beside(corner, labels)))), labels=tuple(map(str, labels)))


def test_other_layouts(parse):
    assert_read(parse(lines(Y)), None, None)
    assert_read(parse(lines([NAMES, *Y.T])), None)
    assert_read(parse(lines(IN_ROWS[1:])), None)
    assert_read(parse(lines([[*row[1:], row[0]] for row in IN_ROWS])))
    assert_read(parse(lines([IN_ROWS[0][1:], *IN_ROWS[1:]])))
    assert_read(parse(lines(beside("id", NAMES, [f"{x} nm" for x in AXIS]))))
    assert_read(parse(lines(IN_ROWS[:1], ";") + lines(IN_ROWS[1:], ";", ",")))
    assert_read(parse(lines(beside("time", (0, 5, 30), [f"ch{i}" for i in range(20)]))), None, ("0", "5", "30"))
    assert_read(parse("# " + lines([AXIS, *Y], " ")), labels=None)
    assert_read(parse(lines([IN_COLUMNS[0], ["nm", "cts", "cts", "cts"], *IN_COLUMNS[1:]])))
    assert_read(parse(lines([[index or "", *row] for index, row in enumerate(IN_COLUMNS)])))
    assert_read(parse(lines(transposed([range(20), AXIS, *Y]))), labels=None)
    assert_read(parse(lines([range(4), *IN_COLUMNS[1:]])), labels=("1", "2", "3"))
    assert_read(parse(lines(transposed([AXIS, Y[0], AXIS, Y[1], AXIS, Y[2]]))), labels=None)
    assert_read(parse(lines([IN_COLUMNS[0], ["-"] * 4, *IN_COLUMNS[1:]])))
    assert_read(parse(lines([[*row[1:], row[0]] for row in IN_COLUMNS])))
    assert_read(parse(lines([["Raman shift", "a", "b", "c"], *IN_COLUMNS[1:]], " ")), labels=None)
    assert_read(parse(lines(IN_COLUMNS).replace("400.0", "\uff14\uff10\uff10\uff0e\uff10")))
    positions = [["", ""], [0, 0], [0, 5], [5, 0]]
    stage_map = [[*xy, *row] for xy, row in zip(positions, [AXIS, *Y], strict=True)]
    assert_read(parse(lines(stage_map, "\t")), labels=("0 0", "0 5", "5 0"))


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ([*IN_ROWS, ["Total", *Y.sum(axis=0)]], "line 5"),
        ([*IN_COLUMNS, ["Mean", *Y.mean(axis=1)]], "line 22"),
        ([IN_COLUMNS[0], ["pH", 7, 4, 9], *IN_COLUMNS[1:]], "line 2"),
        ([[row[0], pH, *row[1:]] for row, pH in zip(IN_ROWS, ["pH", 7, 4, 9], strict=True)], "1 column"),
    ],
)
def test_numbers_that_are_not_spectra_are_left_out_with_a_note(parse, rows, note):
    found = parse(lines(rows))
    assert_read(found)
    assert re.search(f"Note: left out .*{note}", found.describe())


def test_misspelt_start_of_the_axis_is_refused(parse):
    for rows in ([AXIS, *Y], transposed([AXIS, *Y])):
        with pytest.raises(ReadError, match=r"start at 'ca\. 400\.0'"):
            parse(lines(rows).replace("400.0", "ca. 400.0"))


def test_rising_concentration_is_not_a_label_column(parse):
    rising = np.outer(np.arange(1, 9), 1 + np.sin(np.arange(20)) / 4)
    assert_array_equal(parse(lines([AXIS, *rising])).Y, rising)


def test_lone_spectrum(parse):
    found = parse(lines([["#Wave", "#Intensity"], *zip(AXIS[::-1], Y[0], strict=True)], "\t"))
    assert found.describe() == (
        "1 spectrum of 20 points, in columns; axis 'Wave' from 447.5 to 400; labelled 'Intensity'"
    )
    assert_array_equal(parse(lines(Y[:1].T)).Y, Y[:1])


@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A", "-"])
@pytest.mark.parametrize("place", [(1, 1), (2, 3), (3, -1)])
@both_ways
def test_missing_values_become_nan(parse, table, place, missing):
    rows = [list(row) for row in table]
    expected = np.where(rows[place[0]][place[1]] == Y, np.nan, Y)
    rows[place[0]][place[1]] = missing
    assert_array_equal(parse(lines(rows)).Y, expected)


@pytest.mark.parametrize(
    "row", ['"1,234.5","-2,000",3e0', "1.234,5;\u22122.000;3,0", "1 234,5;-2\u00a0000;3", "1.2345D+03 -2E3 +3."]
)
def test_spellings_of_numbers(parse, row):
    assert parse(row).Y.tolist() == [[1234.5, -2000, 3]]


@pytest.mark.parametrize(
    ("content", "flag", "options", "shape"),
    [
        (lines(Y.T), "--orientation", {"orientation": "columns"}, (3, 20)),
        (lines([[10, 20, 30], *Y.T]), "--orientation", {"orientation": "columns"}, (3, 20)),
        (lines(np.sort(Y)), "--axis", {"axis": "none"}, (3, 20)),
        (lines([np.cumsum(np.tile([1, 50], 10)), *Y]), "--axis", {"axis": "header"}, (3, 20)),
        (lines(transposed([Y[0], AXIS, Y[1]])), "--orientation", {"orientation": "columns", "axis": "none"}, (3, 20)),
        (lines([AXIS, 1e7 / AXIS, *Y]), "--axis", {"axis": "header"}, (4, 20)),
        ("5,25\n3,5\n7,75\n", "--decimal", {"decimal": ","}, (1, 3)),
        ("1,250\t3,500\t2,125\n", "--decimal", {"decimal": ","}, (1, 3)),
        ("1.250;980;2.125\n", "--decimal", {"decimal": ","}, (1, 3)),
        ("1:5:2\n4:3:6\n", "--delimiter", {"delimiter": ":"}, (2, 3)),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)
def test_ambiguity_names_the_option_that_settles_it(parse, content, flag, options, shape):
    with pytest.raises(ReadError, match=flag):
        parse(content)
    assert parse(content, **options).Y.shape == shape


@both_ways
@pytest.mark.parametrize("line", [2, 3, -1])
def test_damaged_row_is_never_skipped(parse, table, line):
    index = line - 1 if line > 0 else len(table) - 1
    for damaged in (table[index][:-1], [*table[index], 7], [*table[index][:2], "1.2.3", *table[index][3:]]):
        with pytest.raises(ReadError, match=rf"data\.csv: line {index + 1}\b"):
            parse(lines([*table[:index], damaged, *table[index + 1 :]]))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "empty"),
        ("Just words\n", {}, "no table of numbers"),
        (bytes(range(256)), {}, "neither text nor"),
        ('a,1,2\n"b,3,4\nc,5,6\n', {}, "line 2 opens a quotation mark"),
        (b"\xe9,1,2", {"encoding": "utf-8"}, "--encoding"),
        ("1,2", {"encoding": "klingon"}, "--encoding"),
        ("1,2", {"orientation": "up"}, "--orientation"),
        ("1,2", {"orientation": "rows", "axis": "first-column"}, "disagree"),
    ],
)
def test_refusals(parse, content, options, message):
    with pytest.raises(ReadError, match=message):
        parse(content, **options)


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(
    values=arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=8), elements=st.floats() | st.integers(0, 9)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "latin-1"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Données\n", "# run 3\n\n"]),
)
def test_any_table_round_trips_or_is_refused_clearly(tmp_path_factory, values, marks, encoding, line_end, title):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes((title + lines(values.tolist(), *marks)).replace("\n", line_end).encode(encoding))
    layout = {"orientation": "rows", "axis": "none", "labels": "none"}
    try:
        assert_array_equal(read(path, **layout).Y, values)
    except ReadError as error:
        assert "\n" not in str(error)
        assert re.search("--decimal|no table of numbers", str(error))
    if not np.isnan(values).all():
        assert_array_equal(read(path, delimiter=marks[0], decimal=marks[1], **layout).Y, values)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**16),
    count=st.integers(1, 8),
    samples=st.integers(9, 40),
    step=st.sampled_from([1, -1, 0.25, -3.7]),
    turn=st.sampled_from([list, transposed]),
)
def test_an_axis_is_never_taken_for_a_spectrum(tmp_path_factory, seed, count, samples, step, turn):
    spectra, axis = np.random.default_rng(seed).normal(50, 30, (count, samples)), 20 + step * np.arange(samples)
    path = tmp_path_factory.getbasetemp() / "axis.txt"
    path.write_text(lines(turn([axis, *spectra])))
    try:
        found = read(path)
    except ReadError as error:
        assert re.search("--axis|--orientation|--labels", str(error))
    else:
        assert_array_equal(found.Y, spectra)
        assert_array_equal(found.axis, axis)


@pytest.mark.parametrize(
    "text",
    [
        "compound,ppm,intensity\nethanol,1.2,3\nwater,4.7,2\nethanol,3.65,2\n",
        "Peaks\nIntensity;Shift (ppm);Name\n3;1,2;ethanol\n2;3,65;ethanol\n2;4,7;water\n",
        "ethanol 1.2 3\nethanol 3.65 2\nwater 4.7 2",
    ],
)
def test_peak_lists(tmp_path, text):
    path = tmp_path / "peaks.csv"
    path.write_text(text)
    assert read_peaks(path) == {"ethanol": [(1.2, 3), (3.65, 2)], "water": [(4.7, 2)]}
    path.write_text(text.replace("4", "four"))
    with pytest.raises(ReadError, match=r"line \d should hold"):
        read_peaks(path)


def test_neither_totals_nor_the_spelling_of_an_accent_make_a_compound(tmp_path):
    (tmp_path / "peaks.csv").write_text("caf\u00e9ine,7.5,3\ncafe\u0301ine,4,9\nTotal,11.5,12\n", encoding="utf-8")
    assert read_peaks(tmp_path / "peaks.csv") == {"caf\u00e9ine": [(7.5, 3), (4, 9)]}


@pytest.mark.parametrize(
    ("height", "width", "spelling"),
    [(4000, 1, "{:.0f}"), (3000, 2, "{:.3f}"), (1000, 8, "{:.18e}"), (8, 2000, "{:.0f}")],
)
def test_the_guard_counts_what_text_takes(tmp_path, height, width, spelling):
    path, layout = tmp_path / "data.csv", {"orientation": "rows", "delimiter": ","}
    path.write_text(
        lines(map(spelling.format, row) for row in np.random.default_rng(0).uniform(10, 99, (height, width)))
    )
    read(path, **layout)  # so that imports are not counted
    tracemalloc.start()
    try:
        read(path, **layout)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    with limit_memory(peak), pytest.raises(MemoryError, match="as text"):
        read(path, **layout)
    with limit_memory(2 * peak):
        read(path, **layout)
