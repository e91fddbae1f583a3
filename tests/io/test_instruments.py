"""Instruments' own formats, workbooks, packed files and folders."""

import bz2
import gzip
import lzma
import struct
import sys
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops.io import ReadError, read
from ngmca_ops.support.memory import limit_memory

Y = np.random.default_rng(0).integers(-50, 900, (12, 16))
AXIS = 1000 + 2.0 * np.arange(16)


def jcamp_block(table, title="dye", form="XYDATA=(X++(Y..Y))", **records):
    records = {"FIRSTX": 1000, "LASTX": 1030, "NPOINTS": 16, "XUNITS": "1/CM"} | records
    header = "".join(f"##{label}= {value}\n" for label, value in records.items())
    return f"##TITLE={title}\n##JCAMP-DX=5.01 $$ a comment\n{header}##{form}\n{table}\n##END=\n"


def packed(y, spelling=" {}"):
    return "\n".join(
        f"{AXIS[start]:g}" + "".join(map(spelling.format, y[start : start + 5])) for start in range(0, 16, 5)
    )


def points(y, axis=AXIS):
    return "; ".join(f"{x:g}, {value}" for x, value in zip(axis, y, strict=True))


@pytest.fixture
def parse(tmp_path):
    def parse(content, name="data.dx", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, **options)

    return parse


@pytest.mark.parametrize("spelling", [" {}", "{:+}", " {:.4E}", ",{}"])
def test_jcamp_ordinates_are_unpacked_and_scaled(parse, spelling):
    found = parse(jcamp_block(packed(Y[0], spelling), YFACTOR=0.001), "any name.txt")
    assert_allclose(found.Y, Y[:1] / 1000)
    assert found.describe() == "1 spectrum of 16 points, in rows; axis '1/CM' from 1000 to 1030; labelled 'dye'"


@pytest.mark.parametrize(
    "table",
    [
        "1000A0A2A4A6A6A6c@ $$ SQZ\n1016E1E1E1E0D9D8D7B00",
        "1000A0KU%Tj9L\n1014@N1%TjVJ53\n1030B00",
        "1000 A0KKA6Uc@\n1016 E1UjVB00",
    ],
)
def test_jcamp_compression(parse, table):
    expected = [10, 12, 14, 16, 16, 16, -3, 0, 51, 51, 51, 50, 49, 48, 47, 200]
    assert parse(jcamp_block(table)).Y.tolist() == [expected]


def test_jcamp_long_repeats_holes_and_decimal_commas(parse):
    assert parse(jcamp_block("1000A%S4B")).Y.tolist() == [[1] * 15 + [2]]
    assert_array_equal(parse(jcamp_block(packed(["?", *Y[0, 1:]]))).Y, [[np.nan, *Y[0, 1:]]])
    assert_allclose(parse(jcamp_block(packed(Y[0], " {},5"), YFACTOR="1,0")).Y, [[float(f"{y}.5") for y in Y[0]]])


@pytest.mark.parametrize("link", ["##TITLE=set\n##DATA TYPE=LINK\n##BLOCKS=3\n", ""])
def test_jcamp_blocks(parse, link):
    text = (
        link + jcamp_block(packed(Y[0]), "a") + jcamp_block(points(Y[1], AXIS / 2), "b", "XYPOINTS=(XY..XY)", XFACTOR=2)
    )
    text += jcamp_block("1004,9 1010,3", "peaks", "PEAK TABLE=(XY..XY)", NPOINTS=2) + "##END=\n"
    found = parse(text)
    assert_array_equal(found.Y, Y[:2])
    assert_array_equal(found.axis, AXIS)
    assert found.labels == ("a", "b") and "peaks" in found.notes[0]
    assert_array_equal(parse(text, variable="b").Y, Y[1:2])
    if link:
        with pytest.raises(ReadError, match="cut short"):
            parse(text[: text.index("##TITLE=b")])


def test_jcamp_pages_of_an_nmr_spectrum(parse):
    text = (
        "##TITLE=nmr\n##DATA TYPE=NMR SPECTRUM\n##NTUPLES=NMR SPECTRUM\n##SYMBOL=X, R, I, N\n##VAR_DIM=16, 16, 16, 2\n"
        "##UNITS=HZ, ARBITRARY, ARBITRARY\n##FIRST=1000, 0, 0\n##LAST=1030, 0, 0\n##FACTOR=1, 4, 2\n"
        f"##PAGE=N=1\n##DATA TABLE=(X++(R..R)), XYDATA\n{packed(Y[0])}\n"
        f"##PAGE=N=2\n##DATA TABLE=(X++(I..I)), XYDATA\n{packed(Y[1])}\n##END NTUPLES=NMR SPECTRUM\n##END=\n"
    )
    assert_array_equal(parse(text).Y, 4 * Y[:1])
    assert_array_equal(parse(text).axis, AXIS)
    with pytest.raises(ReadError, match="FID"):
        parse(text.replace("SPECTRUM", "FID"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (jcamp_block(packed(Y[0]))[:-30], "cut short"),
        (jcamp_block(packed(Y[0]), NPOINTS=12), "promises 12"),
        (jcamp_block("1000A0KU%Tj9L\n1014AN1%TjVJ53"), "where the one before it ended"),
        (jcamp_block(points(Y[0]).replace("1004", "lost"), form="XYPOINTS=(XY..XY)"), "pairs of numbers"),
        (jcamp_block(packed(Y[0]), form="RADATA=(R++(A..A))"), "varieties"),
    ],
)
def test_jcamp_that_is_damaged_or_foreign_is_refused(parse, text, cause):
    with pytest.raises(ReadError, match=cause):
        parse(text)


def test_comments_that_only_look_like_jcamp_leave_a_table(parse):
    text = "##NAMES=Quartz\n##ID=R04\n" + points(Y[0]).replace("; ", "\n") + "\n##END=\n"
    assert_array_equal(parse(text).Y, Y[:1])


def save_book(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    rows = [["name", "octane", *map(str, AXIS)], *([f"m{index}", 88.5, *y / 1000] for index, y in enumerate(Y))]
    save_book(path, about=[["Scans", 32]], data=[["Fuel, 2024"], [], *rows])
    found = read(path)
    assert_array_equal(found.Y, Y / 1000)
    assert_array_equal(found.axis, AXIS)
    assert found.labels[0] == "m0" and "'octane'" in found.describe() and "not about" in found.describe()

    as_text = [[x, *(f"{value},5" for value in abs(y))] for x, y in zip(AXIS + 0.25, Y.T, strict=True)]
    save_book(path, raw=rows, typed=as_text)
    with pytest.raises(ReadError, match=r"several sheets.*--variable.*raw, typed"):
        read(path)
    assert_array_equal(read(path, variable="typed").Y, abs(Y) + 0.5)
    assert_array_equal(read(path, variable="typed").axis, AXIS + 0.25)


def save_spc(path, axis=AXIS, axes=(None,) * 3):
    from spc_io import SPC

    file = SPC(xarray=axis, xtype="XRAMANS")
    for time, y, x in zip((0, 2.5, 5), Y, axes, strict=False):
        file.add_subfile(yarray=y.astype(float), xarray=x, z=time)
    path.write_bytes(file.to_spc_raw().to_bytes())


def test_spc(tmp_path):
    from spc_io.high_level import EvenAxis

    path = tmp_path / "data.spc"
    for axis, axes in [(AXIS, (None,) * 3), (EvenAxis(1000, 1030, 16), (None,) * 3), (None, (AXIS,) * 3)]:
        save_spc(path, axis, axes)
        assert_array_equal(read(path).Y, Y[:3])
        assert_array_equal(read(path).axis, AXIS)
    content = path.read_bytes()
    path.write_bytes(content[:700])
    with pytest.raises(ReadError, match="cut short"):
        read(path)
    path.write_bytes(b"\x04M\xfb\xff\x00\x00" + content[6:])
    with pytest.raises(ReadError, match="old format"):
        read(path)


def test_lone_spc_trace_of_integers_is_scaled_by_the_main_header(parse):
    header = struct.pack("<BBBbIddI", 0, 0x4B, 0, 30, 16, 1000, 1030, 1).ljust(512, b"\0")
    assert_array_equal(parse(header + bytes(32) + Y[0].astype("<i4").tobytes(), "one.spc").Y, Y[:1] / 4)


def wdf(positions):
    def block(name, content):
        return struct.pack("<4sIQ", name, 0, 16 + len(content)) + content

    count = len(positions)
    header = bytes(44) + struct.pack("<IQQIIII", 16, count, count, 1, 1, 16, 2)
    header = header.ljust(140, b"\0") + struct.pack("<f", 12738)
    origins = [
        struct.pack("<II16s", kind, 5, b"") + line.tobytes() for kind, line in zip((3, 4), positions.T, strict=True)
    ]
    return (
        block(b"WDF1", header.ljust(496, b"\0"))
        + block(b"DATA", Y[:count].astype("<f4").tobytes())
        + block(b"XLST", struct.pack("<II", 1, 1) + AXIS.astype("<f4").tobytes())
        + block(b"ORGN", struct.pack("<I", 2) + b"".join(origins))
    )


def test_wdf_lines_and_maps(parse):
    grid = np.array([(x, y) for x in (0.0, 1, 2, 3) for y in (5, 7, 9)])
    line = parse(wdf(grid[:3]) + bytes(64), "line.wdf")
    assert_array_equal(line.Y, Y[:3])
    assert_array_equal(line.axis, AXIS)
    assert line.labels == ("5", "7", "9")
    assert_array_equal(parse(wdf(grid), "map.wdf").Y, Y.reshape(4, 3, 16).T)
    with pytest.raises(ReadError, match="cut short"):
        parse(wdf(grid)[:900], "map.wdf")


def test_opus_gives_its_finished_spectrum(parse, monkeypatch):
    """Nothing writes OPUS files, so the library's answer is supplied."""
    blocks = {
        key: SimpleNamespace(x=AXIS, y=y, label=key, dxu="WN") for key, y in zip(("rf", "sm", "a"), Y, strict=False)
    }
    unused = ("parse_error_blocks", "unknown_blocks", "unmatched_data_blocks", "unmatched_data_status_blocks")
    file = SimpleNamespace(all_data_keys=list(blocks), **blocks, **{name: [] for name in unused})
    monkeypatch.setattr("brukeropus.read_opus", lambda path: file)
    assert_array_equal(parse(b"\n\n\xfe\xfe", "sample.0").Y, Y[2:3])
    assert_array_equal(parse(b"\n\n\xfe\xfe", "sample.0", variable="sm").Y, Y[1:2])
    with pytest.raises(ReadError, match=r"no block 't'.*--variable"):
        parse(b"\n\n\xfe\xfe", "sample.0", variable="t")


def save_bruker(folder, y, offset=10):
    processing = folder / "pdata" / "1"
    processing.mkdir(parents=True)
    (folder / "acqus").write_text("##END=\n")
    (processing / ("1r" if y.ndim == 1 else "2rr")).write_bytes(y.astype("<i4").tobytes())
    for name, size in zip(("procs", "proc2s"), y.shape[::-1], strict=False):
        records = {"SI": size, "XDIM": size, "NC_proc": -1, "BYTORDP": 0, "OFFSET": offset, "SW_p": 4800, "SF": 600}
        (processing / name).write_text("".join(f"##${key}= {value}\n" for key, value in records.items()) + "##END=\n")
    return processing


def test_bruker_experiments(tmp_path):
    for number, y in zip((1, 2, 10), Y, strict=False):
        processing = save_bruker(tmp_path / "study" / str(number), y)
    for path in (processing / "1r", processing, processing.parent, processing.parents[1]):
        assert_array_equal(read(path).Y, Y[2:3] / 2)
        assert_array_equal(read(path).axis, 10 - 0.5 * np.arange(16))
    assert_array_equal(read(tmp_path / "study").Y, Y[:3] / 2)
    assert read(tmp_path / "study").labels == ("1", "2", "10")

    save_bruker(tmp_path / "series", np.vstack([Y, 0 * Y[:4]]))
    assert_array_equal(read(tmp_path / "series").Y, Y / 2)
    (processing / "1r").write_bytes(bytes(40))
    with pytest.raises(ReadError, match="cut short"):
        read(processing)
    (processing / "1r").unlink()
    with pytest.raises(ReadError, match="no processed spectrum"):
        read(processing.parents[1])


@pytest.mark.parametrize(
    ("save", "module", "hint"),
    [
        (lambda path: save_book(path, a=[[1]]), "python_calamine", "'excel' .* install python-calamine"),
        (lambda path: path.write_bytes(b"\n\n\xfe\xfe"), "brukeropus", "'opus' .* install brukeropus"),
        (save_spc, "spc_io.low_level.spc_raw", "'spc' .* install spc-io"),
        (lambda path: path.write_bytes(wdf(np.eye(2))), "renishawWiRE", "'wdf' .* install renishawWiRE"),
        (lambda path: save_bruker(path, Y[0]), "nmrglue.fileio.bruker", "'nmr' .* install nmrglue"),
    ],
)
def test_missing_extra_is_named(tmp_path, monkeypatch, save, module, hint):
    save(tmp_path / "data")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ReadError, match=f"{hint}$"):
        read(tmp_path / "data")


@pytest.mark.parametrize("start", ["<?xml version='1.0'?>\n", '{"data": [\n', "%PDF-1.4\n", "SIMPLE  = T\n"])
def test_a_known_format_never_passes_for_a_table(parse, start):
    with pytest.raises(ReadError, match="this format is not read"):
        parse(start + points(Y[0]).replace("; ", "\n"), "data.txt")


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_files_are_read_as_if_unpacked(tmp_path, parse, packer):
    np.savetxt(tmp_path / "a.csv", [AXIS, *Y], delimiter=",")
    np.save(tmp_path / "a.npy", Y)
    for name in ("a.csv", "a.npy"):
        content = packer.compress((tmp_path / name).read_bytes())
        found = parse(content, f"{name}.gz", lazy=True)
        assert_array_equal(found.Y, Y)
        assert found.sources == (tmp_path / f"{name}.gz",)
    with pytest.raises(ReadError, match="cut short"):
        parse(content[:-20])
    with limit_memory("100K"), pytest.raises(MemoryError, match="unpacking"):
        parse(packer.compress(b"1,2\n" * 10**5))


def test_folder_of_single_spectra(tmp_path, monkeypatch):
    for index, y in enumerate(Y):
        np.savetxt(tmp_path / f"run {index}.txt", np.column_stack([AXIS, y]))
    for name in ("README.txt", ".DS_Store", "plot.png"):
        (tmp_path / name).write_text("no data")
    monkeypatch.chdir(tmp_path)
    found = read(".")
    assert_array_equal(found.Y, Y)
    assert found.labels == tuple(f"run {index}" for index in range(12))
    assert found.notes == ("left out README.txt, plot.png in the folder",)

    np.savetxt(tmp_path / "run 12.txt", np.column_stack([AXIS + 1, Y[0]]))
    with pytest.raises(ReadError, match=r"run 12\.txt: its axis differs.*--resample"):
        read(tmp_path)
    assert_allclose(read(tmp_path, resample=True).Y, [*Y[:, 1:], (Y[0, 1:] + Y[0, :-1]) / 2])


@pytest.mark.parametrize(("kind", "numbers"), [("Y", Y[0]), ("XY", np.column_stack([AXIS, Y[0]]))])
def test_emsa(parse, kind, numbers):
    header = f"#FORMAT : EMSA/MAS\n#NPOINTS : 16.\n#DATATYPE : {kind}\n#XPERCHAN -eV: 2\n#OFFSET : 1000\n#SPECTRUM :\n"
    rows = [", ".join(map(str, row)) + ",\n" for row in numbers.reshape(-1, 4)]
    found = parse(header + "".join(rows) + "#ENDOFDATA :\n")
    assert_array_equal(found.Y, Y[:1])
    assert_array_equal(found.axis, AXIS)
    with pytest.raises(ReadError, match="cut short"):
        parse((header + "".join(rows[:-1])).encode("utf-16"))


@pytest.mark.parametrize("promised", [15, 17])
def test_a_count_that_is_off_by_one_is_noted_if_the_file_is_complete(parse, promised):
    emsa = f"#FORMAT : EMSA/MAS\n#NPOINTS : {promised}\n#DATATYPE : XY\n" + points(Y[0]).replace("; ", "\n")
    texts = [
        jcamp_block(packed(Y[0]), NPOINTS=promised),
        jcamp_block(packed(Y[0]), NPOINTS=promised, LASTX=998 + 2 * promised),
        jcamp_block(packed(Y[0]), NPOINTS=promised, LASTX=998 + 2 * promised, DELTAX=2),
        jcamp_block(points(Y[0]), form="XYPOINTS=(XY..XY)", NPOINTS=promised),
        emsa + "\n#ENDOFDATA :\n",
    ]
    for text in texts:
        found = parse(text)
        assert_array_equal(found.Y, Y[:1])
        assert_allclose(found.axis, AXIS)
        assert f"promises {promised}" in found.describe()
        with pytest.raises(ReadError, match="cut short"):
            parse(text[: text.rindex("\n#")])


@pytest.mark.parametrize(
    ("records", "first"),
    [
        ({".SHIFT REFERENCE": "INTERNAL, CDCl3, 1, 9.5"}, 9.5),
        ({".SHIFT REFERENCE": "(INTERNAL, 1,4-dioxane, 11, 3.75)"}, 3.8),
        ({"$OFFSET": 9.5}, 9.5),
    ],
)
def test_the_nmr_reference_sets_the_axis(parse, records, first):
    hertz = {"XUNITS": "HZ", "FIRSTX": 30, "LASTX": 0, ".OBSERVE FREQUENCY": 400}
    found = parse(jcamp_block(packed(Y[0]), **hertz, **records))
    assert_allclose(found.axis, first - np.arange(16) * 2 / 400)
    assert found.axis_name == "ppm" and parse(jcamp_block(packed(Y[0]), **hertz)).axis_name == "HZ"


SCANS = [{27.9: 5, 28.2: 1, 31: 9}, {}, {30.1: 7}]
BINNED = [[6, 0, 0, 9], [0, 0, 0, 0], [0, 0, 7, 0]]


def jcamp_scans(**records):
    tables = ((points(scan.values(), scan), len(scan)) for scan in SCANS)
    return "".join(jcamp_block(text, form="PEAK TABLE=(XY..XY)", NPOINTS=size, **records) for text, size in tables)


def spc(traces, flags=0b11010100, x_type=9, y_type=0, count=0, planes=(0, 0, 0)):
    header = bytearray(struct.pack("<BBBbIddIBB", flags, 0x4B, 0, -128, count, 1000, 1030, len(traces), x_type, y_type))
    header = header.ljust(312, b"\0") + struct.pack("<fIf", *planes)
    return header.ljust(512, b"\0") + b"".join(
        struct.pack("<BbHfffIIf4x", 0, -128, k, k, k + 1, 0, len(numbers) // 2, 0, k) + np.float32(numbers).tobytes()
        for k, numbers in enumerate(traces)
    )


@pytest.mark.parametrize(
    "content",
    [
        jcamp_scans(XUNITS="M/Z"),
        jcamp_block(packed(Y[0]), XUNITS="SECONDS") + jcamp_scans(XUNITS="M/Z"),
        "##TITLE=run\n##DATA TYPE=MASS SPECTRUM\n##NTUPLES=MASS SPECTRUM\n##SYMBOL=X, Y, T\n##VAR_DIM=3, 3, 3\n"
        + "".join(f"##PAGE=T={t}\n##DATA TABLE=(XY..XY), PEAKS\n{points(s.values(), s)}\n" for t, s in enumerate(SCANS))
        + "##END NTUPLES=MASS SPECTRUM\n##END=\n",
        spc([[*scan, *scan.values()] for scan in SCANS]),
    ],
    ids=["blocks", "with a chromatogram", "pages", "spc"],
)
def test_mass_peaks_are_binned_and_never_interpolated(parse, content):
    found = parse(content, resample=True)
    assert found.Y.tolist() == BINNED and found.axis.tolist() == [28, 29, 30, 31]
    assert found.axis_name.lower() == "m/z" and "nominal mass" in found.describe()


def test_other_peaks_keep_their_positions(parse):
    found = parse(jcamp_scans())
    assert found.axis.tolist() == [27.9, 28.2, 30.1, 31] and found.Y[2].tolist() == [0, 0, 7, 0]


@pytest.mark.parametrize(("step", "levels"), [(10, (0, 10, 20)), (0, (0, 4, 8))])
def test_spc_planes(parse, step, levels):
    content = spc(Y, flags=4, x_type=1, count=16, planes=(0.5, 3, step))
    assert parse(content).labels == tuple(f"{z:g} {w}" for w in levels for z in (0, 0.5, 1, 1.5))
    assert_array_equal(parse(content, maps="images").Y, Y.T.reshape(16, 3, 4))


def table_in(x_unit, y_unit):
    return f"{x_unit},{y_unit}\n" + points(Y[0]).replace("; ", "\n")


@pytest.mark.parametrize(
    ("same", "other_values", "other_axis"),
    [
        [
            jcamp_block(packed(Y[0]), XUNITS=x, YUNITS=y)
            for x, y in [("cm-1", "Absorbance"), ("1/CM", "%T"), ("nm", "")]
        ],
        [spc(Y[:1], 0, x, y, count=16) for x, y in [(1, 2), (1, 128), (3, 2)]],
        [table_in("Wavenumber", "Abs"), table_in("cm^-1", "Transmittance (%)"), table_in("Wavelength (nm)", "Abs")],
        [f"XUNITS,{x}\nYUNITS,{y}\n" + table_in("x", "y") for x, y in [("1/CM", "ABS"), ("1/CM", "%T"), ("nm", "ABS")]],
        ["x,y\n" + table_in(*units) for units in [("1/cm", "Abs"), ("1/cm", "%T"), ("nm", "Abs")]],
    ],
    ids=["jcamp", "spc", "headings", "keys", "row of units"],
)
def test_files_in_different_units_are_never_joined_silently(tmp_path, same, other_values, other_axis):
    def join(content):
        (tmp_path / "a").write_text(jcamp_block(packed(Y[1]), YUNITS="ABSORBANCE"))
        (tmp_path / "b").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path)

    assert not join(same).notes
    assert "values are in different units: absorbance in a" in join(other_values).notes[0]
    with pytest.raises(ReadError, match="axes are in different units: 1/cm in a, nm in b"):
        join(other_axis)


@pytest.mark.parametrize("place", ["XFD1048576", "XFD3", "C900000", "A300", "Q5"])
@pytest.mark.parametrize("value", ["checked", 7])
def test_a_stray_cell_is_left_out_with_a_note(tmp_path, place, value):
    book = openpyxl.Workbook()
    for row in [["Wavelength", *"abc"], *np.column_stack([AXIS, *Y[:3]]).tolist()]:
        book.active.append(row)
    book.active[place] = value
    book.save(tmp_path / "a.xlsx")
    found = read(tmp_path / "a.xlsx")
    assert_array_equal(found.Y, Y[:3])
    assert f"'{value}' on line {place.lstrip('ACDFQX')}" in found.describe()


@pytest.mark.parametrize(
    ("top", "labels"),
    [
        ("Sample:,oak,ash,elm\nDose:,900,77,5 and 2\n\nChannel,Counts,Counts,Counts", ("oak", "ash", "elm")),
        ("Title,oak,ash,elm\nChannel,Counts,Counts,Counts", ("oak", "ash", "elm")),
        ("Heat,10,20,30\nChannel,Counts,Counts,Counts", ("10", "20", "30")),
        ("Heat,10,20,30\nGain,1,1,2\nChannel,a,b,c", ("a", "b", "c")),
        ("points,scans,gain,slit\n16,4,0.5,3\n\nChannel,a,b,c", ("a", "b", "c")),
    ],
)
def test_settings_above_the_heading(parse, top, labels):
    found = parse(top + "".join(f"\n{x:g},{a},{b},{c}" for x, a, b, c in zip(AXIS, *Y[:3], strict=True)), "a.csv")
    assert_array_equal(found.Y, Y[:3])
    assert (found.axis_name, found.labels) == ("Channel", labels)


def test_a_column_of_remarks_and_a_column_without_values(parse):
    body = [f"{x:g},{a},{b}" for x, a, b in zip(AXIS, *Y[:2], strict=True)]
    found = parse(
        ",checked\n".join(["Sample:,oak,ash", "Dose:,9,5 and 2", "Channel,Counts,Counts", *body, ""]), "a.csv"
    )
    assert_array_equal(found.Y, Y[:2])
    assert found.labels == ("oak", "ash")
    assert "left out 'elm'" in parse("nm,oak,ash,elm\n" + ",\n".join([*body, ""]), "a.csv").describe()


@pytest.mark.parametrize("row", [0, 20, 47])
def test_a_slip_in_the_names_of_a_long_table(parse, row):
    rows = [[name, x, value] for name, y in zip("abc", Y, strict=False) for x, value in zip(AXIS, y, strict=True)]
    rows[row][0] = "slip"
    found = parse("sample,wavelength,value\n" + "".join("{},{},{}\n".format(*row) for row in rows), "a.csv")
    assert_array_equal(found.Y, Y[:3])
    assert found.labels == ("a", "b", "c") and "'slip'" in found.describe()
    rows.sort(key=lambda row: row[1])
    with pytest.raises(ReadError, match="only one row belongs to 'slip'"):
        parse("sample,wavelength,value\n" + "".join("{},{},{}\n".format(*row) for row in rows), "a.csv")
