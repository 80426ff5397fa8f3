"""The report in each of its forms."""

import csv
import html
import io
import json
import os
import re
import shlex
import shutil

import pytest

import ecimg
from ecimg.findings.acceptance import Criteria
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.html import write_report
from ecimg.report.table import print_report
from tools.map_rig import drawn_pipe, hole, pipe_writer, pull

MARKUP = '<img src=x onerror="alert(1)">'
DEAD = {"sensors": [{"sensor": 4, "state": "dead", "frames_left_out": 12}]}


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    holes = [
        hole(10.25, 91.5, 0.5),
        hole(-199_999.0, 359.0, reliable=False, note=f"=HYPERLINK(1)\x1b[2J\n{MARKUP}"),
        hole(30, 200, 2.0, length_mm=1234.5, width_mm=66.0, kind="groove", surface="through"),
    ]
    notes = {"source": {"name": f"@{MARKUP}.csv"}, "signals": DEAD, "warnings": ["It wobbled."]}
    path = tmp_path_factory.mktemp("troubled") / "map.zarr"
    return drawn_pipe(path, 120, holes, range(44, 80), **notes)


@pytest.mark.parametrize("form", [[], ["--csv"], ["--html", "report.html"]])
def test_every_form_states_what_limits_the_findings(cli, tmp_path, troubled, form):
    done = cli("report", troubled, *form)
    text = (tmp_path / "report.html").read_text() if "--html" in form else done.stdout + done.stderr
    text = " ".join(text.split())
    blind_spot = ecimg.load_profile("bobbin-10").model.blind_spots[0]
    for fact in ("z 52 to 68 mm", "Sensor 4 is dead", "It wobbled.", "The run ended", "0 lost"):
        assert fact in text
    assert blind_spot.split("'")[0] in text


def test_json_holds_the_indications_and_their_limits(cli, troubled):
    report = json.loads(cli("report", troubled, "--json", "--reject-percent", 60).stdout)
    assert [found["verdict"] for found in report["indications"]] == ["review", "accept", "reject"]
    assert {"z_mm": 10.25, "angle_deg": 91.5, "to_mm": 0.5}.items() <= report["indications"][
        1
    ].items()
    assert report["coverage"]["gaps"][0]["z_mm"] == [52, 68]
    assert report["sensors_left_out"] == DEAD["sensors"]
    assert report["blind_spots"] == list(ecimg.load_profile("bobbin-10").model.blind_spots)
    assert "not a calibrated probability" in report["image"]


def test_table_fits_80_columns_and_cannot_steer_the_terminal(troubled, capsys):
    print_report(StoredMap(troubled))
    lines = capsys.readouterr().out.splitlines()
    assert all(len(line) <= 80 and line.isprintable() for line in lines)
    assert any(
        re.match(r"1\? +-199999.0 +359.0 +hole .* 50\? +45-55\? +ID", line) for line in lines
    )
    assert any(re.match(r"2 +10.2 +91.5 +hole .* 25 +20-30 +ID", line) for line in lines)


def test_table_prints_on_a_terminal_that_has_only_ascii(cli, troubled):
    assert (
        "3 indications"
        in cli("report", troubled, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout
    )


def test_csv_keeps_names_as_text_and_numbers_as_numbers(cli, troubled):
    first, second, _ = csv.DictReader(io.StringIO(cli("report", troubled, "--csv").stdout))
    assert first["note"].startswith("'=HYPERLINK")
    assert first["source"].startswith("'@")
    assert (first["z_mm"], first["reliable"]) == ("-199999.0", "false")
    assert (second["wall_low_percent"], second["wall_high_percent"]) == ("20.0", "30.0")


def test_html_keeps_names_as_text_and_fetches_nothing(tmp_path, troubled):
    write_report(StoredMap(troubled), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "&lt;img src=x" in page
    assert not re.search('<img (?!src="data:image/png)|<script', page)
    assert {link[:5] for link in re.findall(r'href="([^"]*)', page)} == {"data:", "#indi"}


def test_html_holds_the_command_and_files_that_make_a_calibrated_map_again(cli, scans, tmp_path):
    calibration = scans.parent / "conditioning" / "calibration-format-1.json"
    shutil.copy(scans / "pipe-single.csv", tmp_path)
    options = ["--calibration", calibration, "--reading-unit", 0.9, "--no-sizing"]
    cli("replay", "pipe-single.csv", "--out", "first.zarr", *options)
    first = ecimg.open_map(tmp_path / "first.zarr")
    write_report(StoredMap(first.path), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for name, text in re.findall(r"<h3>([\w.]+)</h3>\s*<pre[^>]*>([^<]*)", page):
        (tmp_path / name).write_text(html.unescape(text), encoding="utf-8")
    cli(*shlex.split(html.unescape(re.search('id="command">ecimg([^<]*)', page)[1])))
    again = ecimg.open_map(tmp_path / "again.zarr")
    assert again.report()["options"] == first.report()["options"]
    assert again.dataset.equals(first.dataset)


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({}, "accept"),
        ({"reliable": False}, "review"),
        ({"kind": "unsized"}, "review"),
        ({"wall_interval_percent": None}, "review"),
        ({"wall_interval_percent": (20, 40)}, "review"),
        ({"wall_percent": 40}, "reject"),
        ({"wall_percent": 45, "reliable": False}, "reject"),
    ],
)
def test_only_a_reliable_size_wholly_under_the_limit_is_accepted(tmp_path, changes, word):
    stored = StoredMap(drawn_pipe(tmp_path / "map", 8, [hole(4, 90, 0.5, **changes)]))
    write_report(stored, tmp_path / "r.html", Criteria(40))
    verdicts = re.findall(r'class="(?:banner|verdict) (\w+)"', (tmp_path / "r.html").read_text())
    assert verdicts == [word] * 3


@pytest.mark.parametrize(
    ("trouble", "word"),
    [
        ({}, "accept"),
        ({"skipped": range(4, 40)}, "review"),
        ({"signals": DEAD}, "review"),
        ({"warnings": ["The readings look conjugated."]}, "review"),
    ],
)
def test_part_with_no_indications_passes_only_if_nothing_is_missing(tmp_path, trouble, word):
    inspection = ecimg.open_map(drawn_pipe(tmp_path / "map", 40, **trouble))
    assert inspection.report()["verdict"] == word


@pytest.mark.parametrize("frames", [[], [0]])
def test_unfinished_run_never_reads_as_a_clean_part(tmp_path, capsys, frames):
    with pipe_writer(tmp_path / "map") as writer:
        pull(writer, frames)
        writer._publish()
        stored = StoredMap(tmp_path / "map")
        print_report(stored)
        write_report(stored, tmp_path / "report.html")
    assert "THE RUN DID NOT END" in capsys.readouterr().out
    assert 'class="banner review"' in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--html", "old.html"], "--overwrite"),
        (["--reject-percent", "0.4"], "from 1 to 100"),
        (["--reject-percent", "nan"], "from 1 to 100"),
        (["--json", "--csv"], "not both"),
    ],
)
def test_bad_options_get_one_message_and_harm_nothing(cli, tmp_path, troubled, arguments, cause):
    (tmp_path / "old.html").write_text("old")
    assert cause in cli("report", troubled, *arguments, fails=True).stderr
    assert (tmp_path / "old.html").read_text() == "old"
