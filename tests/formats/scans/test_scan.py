import cmath
import gzip
import hashlib
import math
import random
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecimg
from ecimg.contracts import limits
from ecimg.formats.scans import grouping, rows, table
from ecimg.formats.scans.scan import profile_for
from ecimg.formats.scans.writer import write_scan

HEADER = "z_mm,frequency_hz,sensor,real_t,imag_t"
HERTZ = (1000, 2000, 4000, 16000)
PLACES = (-2.5, 0.0, 1200.25)
VALUES = (np.random.default_rng(0).normal(0, 300, (3, 4, 10, 2)).round(3) @ [1, 1j]) * 1e-9


def scan(header=HEADER, row=lambda z, f, s, y: f"{z},{f},{s},{y.real:.6e},{y.imag:.6e}"):
    lines = [row(PLACES[p], HERTZ[f], s, complex(y)) for (p, f, s), y in np.ndenumerate(VALUES)]
    return "\n".join([header, *lines]) + "\n"


PLAIN = scan()
LINES = PLAIN.splitlines(keepends=True)
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
MICRO = scan(
    "z_mm,frequency_hz,sensor,Real (µT),Imag (µT)",
    lambda z, f, s, y: f"{z},{f},{s},{y.real * 1e6:.6f},{y.imag * 1e6:.6f}",
)


def quoted(text, delimiter):
    return re.sub(rf"[^{delimiter}\n]+", r'"\g<0>"', text).replace(delimiter, ",")


def extended(name, cell):
    return f"{HEADER},{name}\n" + "".join(line.replace("\n", f",{cell}\n") for line in LINES[1:])


def with_line(number, text):
    return "".join([*LINES[: number - 1], text, *LINES[number:]])


FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": MICRO.encode("utf-16"),
    "UTF-16 big-endian with no mark": MICRO.encode("utf-16-be"),
    "UTF-16 little-endian with no mark": MICRO.encode("utf-16-le"),
    "UTF-32": PLAIN.encode("utf-32"),
    "Windows-1252": ("Prüfung – Rohr 7\n" + MICRO).encode("cp1252"),
    "Shift JIS title": ("配管 7\n" + PLAIN).encode("cp932"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "doubled CR": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN[:-1],
    "Ctrl-Z": PLAIN + "\x1a",
    "semicolons": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "spaces after commas": PLAIN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted numbers": quoted(PLAIN, ","),
    "quoted decimal commas": quoted(GERMAN, ";"),
    "thousands separators": GERMAN.replace("1200,25", "1.200,25").replace(";16000", ";16.000"),
    "typographic minus": PLAIN.replace("-", "−"),
    "Fortran exponents": HEADER + PLAIN[len(HEADER) :].replace("e", "D"),
    "case and spaces": scan(" Z [mm], Frequency (Hz) ,SENSOR,Real T,Imaginary_T"),
    "header as a comment": "# " + PLAIN,
    "units in a second row": scan("z,Frequency,Sensor,Real,Imag\nmm,Hz,-,[T],[T]"),
    "other column order": scan(
        "imag_t,sensor,real_t,z_mm,frequency_hz",
        lambda z, f, s, y: f"{y.imag},{s},{y.real},{z},{f}",
    ),
    "extra columns": extended("note,temperature_c", '"ok, 2"" tube",21.5'),
    "notes of two lines": extended("note", '"first\nsecond"'),
    "trailing delimiter": PLAIN.replace("\n", ",\n"),
    "blank rows": with_line(9, "\n,,,,\n  \n" + LINES[8]) + "\n\n",
    "comments": with_line(9, '# a 2" tube, again\n' + LINES[8]) + "# end",
    "titles": "sep=,\nScan by sensor array, at each frequency\n\nOperator:,A. N.\n" + PLAIN,
    "joined files": with_line(42, "\ufeff" + LINES[0] + LINES[41]),
    "reversed rows": LINES[0] + "".join(LINES[:0:-1]),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "gzip of UTF-16": gzip.compress(GERMAN.encode("utf-16"), mtime=0),
    "other units": scan(
        "z_m,frequency_khz,sensor,real_nt,imag_nt",
        lambda z, f, s, y: f"{z / 1e3},{f / 1e3},{s},{y.real * 1e9},{y.imag * 1e9}",
    ),
    "amplitude and degrees": scan(
        "z_mm,frequency_hz,sensor,amplitude_t,Phase (°)",
        lambda z, f, s, y: f"{z},{f},{s},{abs(y)},{math.degrees(cmath.phase(y))}",
    ),
    "amplitude and radians": scan(
        "z_mm,frequency_hz,sensor,magnitude_nt,phase_rad",
        lambda z, f, s, y: f"{z},{f},{s},{abs(y) * 1e9},{cmath.phase(y)}",
    ),
}


def assert_is_the_sample(driver):
    frames = list(driver.frames())
    assert [frame.position for frame in frames] == [(-0.0025, 0), (0, 0), (1.20025, 0)]
    np.testing.assert_allclose([frame.readings for frame in frames], VALUES, rtol=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_a_scan_reads_the_same_however_it_was_saved(form, save, bobbin):
    assert_is_the_sample(ecimg.read_scan(save(FORMS[form]), bobbin))


FAULTS = {
    "empty": ("\n \n", "is empty"),
    "no header": ("".join(LINES[1:]), "no header"),
    "only a header": (LINES[0], "no readings"),
    "workbook": (b"PK\x03\x04" + bytes(40), "save the sheet as CSV"),
    "binary": (bytes(range(256)), "not a text file"),
    "missing column": (re.sub(",[^,]*\n", "\n", PLAIN), "line 1: there is no column imag_t"),
    "a plate's columns": (PLAIN.replace("z_mm", "x_mm"), "no column z_mm.*--profile"),
    "no unit": (PLAIN.replace("z_mm", "z"), "'z' names no unit.*z_mm"),
    "unknown unit": (PLAIN.replace("real_t", "real_volt"), "'real_volt' names no unit"),
    "column twice": (extended("z_m", "0"), "'z_mm' and 'z_m' both"),
    "NaN": (with_line(7, "-2.5,1000,5,nan,0\n"), "line 7: real_t is 'nan'"),
    "infinity": (with_line(7, "-2.5,1000,5,0,1e999\n"), "line 7: imag_t is too large"),
    "huge reading": (with_line(7, "-2.5,1000,5,0,1e300\n"), "line 7: the reading is too large"),
    "empty cell": (with_line(7, "-2.5,1000,5,,0\n"), "line 7: real_t is empty"),
    "spreadsheet error": (with_line(7, "#N/A,1000,5,0,0\n"), "line 7: z_mm is '#N/A'"),
    "line after blanks": (with_line(7, "\n\n-2.5,1000,12,0,0\n"), "line 9: sensor 12"),
    "unknown sensor": (with_line(41, "-2.5,1000,10,0,0\n"), "line 41: sensor 10, .* 0 to 9"),
    "half a sensor": (with_line(41, "-2.5,1000,1.5,0,0\n"), "line 41: sensor 1.5"),
    "unknown frequency": (with_line(5, "-2.5,3000,3,0,0\n"), "line 5: 3000 Hz, but bobbin-10"),
    "frequency lacking": (re.sub(".*,16000,.*\n", "", PLAIN), "no readings at 16000 Hz"),
    "sensor lacking": (re.sub(".*000,4,.*\n", "", PLAIN), "no readings of sensor 4"),
    "missing row": (with_line(55, ""), "lacks sensor 3 at 2000 Hz at z = 0 mm"),
    "repeated row": (PLAIN + LINES[4], "line 122: sensor 3 .* already on line 5.*`frame`"),
    "one row for another": (with_line(6, LINES[4]), "line 6: sensor 3 .* already on line 5"),
    "cut between rows": ("".join(LINES[:-7]), "33 of its 40 rows.*cut off"),
    "cut gzip": (FORMS["gzip"][:-30], "cut off or damaged"),
    "cut UTF-16": (FORMS["UTF-16"][:-1], "cut off"),
    "cut decimals": (MICRO[:-3], "line 121: the file looks cut off"),
    "bare decimal commas": (PLAIN.replace(".", ","), "line 2: 8 values.*decimal commas"),
    "two decimal marks": (GERMAN.replace("\n0,0;1000;0", "\n0.0;1000;0"), "line 42.*decimal comma"),
    "thousand or one": (GERMAN.replace("1200,25", "1.200"), "line 82: z_mm is 1.200.*--decimal"),
    "decibels": (PLAIN.replace("real_t,imag_t", "amplitude_t,phase_deg"), "negative"),
    "stray position": (with_line(30, "1e12,4000,8,0,0\n"), "line 30: z = 1e\\+12 mm .* 100 km"),
    "long scan": (PLAIN.replace("1200.25", "3e6"), "line 82: .* limit is 2,000 m"),
    "stray time": (extended("time_s", "1e30"), "line 2: the time is out of all range"),
    "long row": (with_line(8, "0" * 100_000 + "\n"), "line 8 is longer than 65,536"),
    "long title": ("x" * 3_000_000, "line 1 is longer than 65,536"),
    "endless titles": ("title\n" * (limits.MOST_LINES_ABOVE_HEADER + 1) + PLAIN, "first 1,000"),
    "gzip bomb": (gzip.compress(PLAIN.encode() + (b" " * 999 + b"\n") * 9000), "200 times"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_scan_is_refused_with_its_name_and_the_cause(fault, save, bobbin):
    contents, cause = FAULTS[fault]
    with pytest.raises(ecimg.InputError, match=f"scan.csv.*{cause}"):
        ecimg.read_scan(save(contents), bobbin)


def test_a_file_cut_anywhere_in_its_last_row_is_refused(save, bobbin):
    for lost in range(2, len(LINES[-1]) + 1):
        with pytest.raises(ecimg.InputError, match="cut off"):
            ecimg.read_scan(save(PLAIN[:-lost]), bobbin)


def test_a_file_with_trimmed_numbers_and_no_last_line_end_is_not_taken_for_cut(save, bobbin):
    text = scan(row=lambda z, f, s, y: f"{z},{f},{s},0,{s * 0.25 if s < 9 else 3:g}")
    *_, last = ecimg.read_scan(save(text[:-1]), bobbin).frames()
    assert last.readings[-1, -1] == 3j


def test_decimal_settles_a_file_that_could_be_read_two_ways(save, bobbin):
    path = save(scan(HEADER.replace(",", "\t"), lambda z, f, s, y: f"{z:.0f}\t{f}\t{s}\t1,250\t0"))
    with pytest.raises(ecimg.InputError, match="--decimal"):
        ecimg.read_scan(path, bobbin)
    for decimal, value in {"comma": 1.25, "point": 1250}.items():
        assert next(ecimg.read_scan(path, bobbin, decimal=decimal).frames()).readings[0, 0] == value


def test_encoding_settles_a_code_page_that_changes_a_unit(save, bobbin):
    path = save(MICRO.encode("cp850"))
    with pytest.raises(ecimg.InputError, match="names no unit"):
        ecimg.read_scan(path, bobbin)
    with pytest.raises(ecimg.InputError, match="--encoding dos is unknown"):
        ecimg.read_scan(path, bobbin, encoding="dos")
    assert_is_the_sample(ecimg.read_scan(path, bobbin, encoding="cp850"))


def test_a_folder_or_a_missing_file_is_refused(tmp_path, bobbin):
    with pytest.raises(ecimg.InputError, match="is a folder"):
        ecimg.read_scan(tmp_path, bobbin)
    with pytest.raises(ecimg.InputError, match="does not exist"):
        ecimg.read_scan(tmp_path / "none.csv", bobbin)


def test_too_many_frames_are_refused(save, bobbin, monkeypatch):
    monkeypatch.setattr(grouping, "MOST_FRAMES", 2)
    with pytest.raises(ecimg.InputError, match="3 frames, and the limit is 2"):
        ecimg.read_scan(save(PLAIN), bobbin)


def plate_scan(path, plate, places):
    write_scan(path, [ecimg.Frame(p, np.ones((4, 64), complex)) for p in places], plate, plain=True)
    return [frame.position for frame in ecimg.read_scan(path, plate).frames()]


def test_a_plate_is_read_row_by_row(tmp_path, plate):
    raster = [(-0.01, -0.02), (0.01, -0.02), (-0.01, 0.0), (0.01, 0.0)]
    assert plate_scan(tmp_path / "s.csv", plate, sorted(raster, reverse=True)) == raster


def test_too_large_a_plate_is_refused(tmp_path, plate):
    with pytest.raises(ecimg.InputError, match="400 m², and the limit is 100"):
        plate_scan(tmp_path / "s.csv", plate, [(0, 0), (20, 20)])


@pytest.mark.parametrize("column", ["frame", "time_s"])
def test_frame_or_time_orders_the_frames_and_tells_visits_apart(column, save, bobbin):
    visits = [(7, 4.0), (2, 8.0), (1, 4.0)]
    lines = [f"{z},{f},{s},{when},0,{when}" for when, z in visits for f in HERTZ for s in range(10)]
    frames = ecimg.read_scan(save("\n".join([f"{HEADER},{column}", *lines])), bobbin).frames()
    assert [(f.position[0], f.readings[0, 0]) for f in frames] == [(4e-3, 1), (8e-3, 2), (4e-3, 7)]


def test_readings_that_are_timed_one_by_one_still_make_frames(save, bobbin):
    text = scan(f"{HEADER},time_ms", lambda z, f, s, y: f"{z},{f},{s},0,0,{2000 - z + s / 100}")
    frames = list(ecimg.read_scan(save(text), bobbin).frames())
    assert [frame.position[0] for frame in frames] == [1.20025, 0, -0.0025]
    assert frames[1].time == pytest.approx(2.0)


@given(
    places=st.lists(st.integers(-(10**8), 10**8), min_size=1, max_size=5, unique=True),
    seed=st.integers(0, 2**32),
    delimiter=st.sampled_from(",;\t"),
    comma=st.booleans(),
    quote=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    block=st.integers(1, 3000),
)
def test_any_order_dialect_and_block_size_gives_back_the_exact_numbers(
    tmp_path_factory, bobbin, places, seed, delimiter, comma, quote, newline, encoding, block
):
    draw = random.Random(seed)
    values = np.random.default_rng(seed).normal(0, 10 ** draw.uniform(-12, 0), (5, 4, 10, 2))
    cells = [
        [places[p] / 1e3, HERTZ[f], s, *values[p, f, s].tolist(), "süd"]
        for p, f, s in np.ndindex(len(places), 4, 10)
    ]
    draw.shuffle(cells)
    order = draw.sample(range(6), 6)
    wrap = '"{}"' if quote or (comma and delimiter == ",") else "{}"
    lines = [
        delimiter.join(wrap.format(str(row[i]).replace(".", ".,"[comma])) for i in order)
        for row in [[*HEADER.split(","), "side"], *cells]
    ]
    for junk in draw.choices(["", "# note", delimiter * 5], k=3):
        lines.insert(draw.randrange(len(lines)), junk)
    path = tmp_path_factory.mktemp("any") / "scan.csv"
    path.write_bytes((newline.join(lines) + newline).encode(encoding))
    with pytest.MonkeyPatch.context() as small:
        small.setattr(table, "_BLOCK", block)
        small.setattr(rows, "_ROWS_AT_ONCE", 1 + block // 20)
        small.setattr(grouping, "_PAGE", 80)
        frames = list(ecimg.read_scan(path, bobbin).frames())
    assert [frame.position[0] for frame in frames] == [z / 1e6 for z in sorted(places)]
    expected = (values @ [1, 1j])[np.argsort(places)]
    np.testing.assert_array_equal([frame.readings for frame in frames], expected)


@given(st.lists(st.tuples(st.integers(0, len(PLAIN)), st.binary(max_size=4)), max_size=4))
def test_damage_gives_a_clear_error_or_whole_finite_frames(tmp_path_factory, bobbin, edits):
    contents = bytearray(PLAIN.encode())
    for where, junk in edits:
        contents[where : where + 1] = junk
    path = tmp_path_factory.mktemp("damaged") / "scan.csv"
    path.write_bytes(contents)
    try:
        readings = [frame.readings for frame in ecimg.read_scan(path, bobbin).frames()]
    except ecimg.InputError as error:
        clear = str(error).startswith(str(path))
    else:
        clear = len(readings) == 3 and np.isfinite(readings).all()
    assert clear


def test_a_scan_knows_its_count_and_source_and_can_be_read_twice(save, bobbin):
    driver = ecimg.read_scan(save(PLAIN), bobbin)
    digest = hashlib.sha256(PLAIN.encode()).hexdigest()
    assert (driver.count, driver.nulled) == (3, True)
    assert driver.source == {"name": "scan.csv", "sha256": digest}
    assert_is_the_sample(driver)
    assert_is_the_sample(driver)


def test_a_written_scan_keeps_order_time_nulling_and_what_was_left_out(tmp_path, bobbin):
    frames = [
        ecimg.Frame((z, 0), y, t) for z, y, t in zip([4, 0, 4], VALUES, [0, 1, 2.5], strict=True)
    ]
    frames[1] = replace(frames[1], saturated=(3,))
    path = tmp_path / "scan.csv.gz"
    assert write_scan(path, frames, bobbin, nulled=False) == 3
    driver = ecimg.read_scan(path, profile_for(path, None))
    back, expected = list(driver.frames()), VALUES.copy()
    expected[1, :, 3] = np.nan
    assert not driver.nulled
    assert [(f.position, f.time) for f in back] == [(f.position, f.time) for f in frames]
    np.testing.assert_allclose([frame.readings for frame in back], expected, rtol=1e-8)


def test_the_profile_is_the_one_given_or_named_or_else_the_plainest(scans, save, bobbin, capsys):
    named = save("# Profile: plate-8x8-al-cu,,,\n" + (scans / "plate-slot.csv").read_text())
    assert profile_for(named, "bobbin-10").name == "bobbin-10"
    assert profile_for(named, None).name == "plate-8x8-al-cu"
    with pytest.raises(ecimg.InputError, match=r"'mine'.*--profile"):
        profile_for(own := save("# profile: mine\n" + PLAIN), None)
    save(bobbin.text.replace('name = "bobbin-10"', 'name = "mine"'), "mine.toml")
    assert profile_for(own, None).name == "mine"
    assert capsys.readouterr().err == ""
    assert profile_for(scans / "plate-slot.csv", None).name == "plate-8x8"
    assert profile_for(scans / "pipe-clean.csv", None).name == "bobbin-10"
    assert profile_for(save(PLAIN.replace("_t", "_ohm")), None).name == "two-coil-bobbin"
    assert "as a scan by bobbin-10" in capsys.readouterr().err


def test_a_recording_brings_its_profile_and_refuses_another(scans, plate):
    path = scans.parent / "formats" / "recordings" / "recording-format-1.ecrec"
    driver = ecimg.read_scan(path, profile_for(path, None))
    assert len(list(driver.frames())) == driver.count > 0
    with pytest.raises(ecimg.InputError, match=r"recorded with 10 field sensors.*has 64"):
        ecimg.read_scan(path, plate)


def test_the_reader_imports_neither_pandas_nor_scipy():
    code = "import sys, ecimg.formats.scans.scan; print({'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
