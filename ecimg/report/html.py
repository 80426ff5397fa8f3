"""The report to hand over: one HTML file, with no script and nothing fetched."""

import json
import os
from pathlib import Path
from typing import Any

import jinja2

from ecimg.files import platform
from ecimg.files.output import new_file
from ecimg.findings.acceptance import USUAL, Criteria, judge
from ecimg.findings.summary import summary
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import limits, wording
from ecimg.report.entries import columns, entries
from ecimg.report.illustrations import Illustrations


def write_report(
    stored: StoredMap,
    path: str | os.PathLike[str],
    criteria: Criteria = USUAL,
    overwrite: bool = False,
) -> None:
    """Write the report."""
    with new_file(Path(path), overwrite) as draft:
        page = _render("report.html", stored, criteria)
        draft.write_text(page, encoding="utf-8", errors="replace")


def notebook_page(stored: StoredMap, criteria: Criteria = USUAL) -> str:
    """The verdict, the table and the whole map, as HTML whose styles touch nothing round it."""
    return _render("notebook.html", stored, criteria)


def _render(template: str, stored: StoredMap, criteria: Criteria) -> str:
    report, listed = summary(stored, criteria), entries(stored)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ecimg.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["css"] = _css_text
    facts: dict[str, Any] = {
        "name": report["source"].get("name") or stored.path.name,
        "report": report,
        "surface": stored.surface,
        "entries": listed,
        "columns": columns(stored.surface, listed, criteria.reject_percent),
        "judge": lambda found: judge(found, criteria.reject_percent),
        "draw": Illustrations(stored, listed, criteria),
        "command": _command(report),
        "files": _files(report),
    }
    return templates.get_template(template).render(facts, say=wording, limits=limits)


def _css_text(text: str) -> str:
    """Escaped for a string in a style sheet, where HTML's entities mean nothing."""
    return "".join(letter if letter.isalnum() else f"\\{ord(letter):06x}" for letter in text)


def _files(report: wording.Report) -> dict[str, str]:
    """The contents of the files that `_command` names, but for the scans."""
    files = {"profile.toml": report["profile"]["text"]}
    if calibration := (report["options"].get("signals") or {}).get("calibration"):
        files["calibration.json"] = json.dumps(calibration, ensure_ascii=False)
    return files


def _command(report: wording.Report) -> str:
    """The replay that makes this map again, given the files that the report prints."""
    options = report["options"]
    words = ["ecimg", "replay", report["source"].get("name") or "SCAN", "--out", "again.zarr"]
    words += ["--profile", "profile.toml"]
    for name in ("algorithm", "fusion"):
        words += [f"--{name}", options[name]] if name in options else []
    pairs = {"--option": "algorithm_options", "--sizer-option": "sizer_options", "--id": "identity"}
    for flag, key in pairs.items():
        for name, value in options.get(key, {}).items():
            words += [flag, f"{name}={value}"]
    words += [] if options.get("correct_image", True) else ["--uncorrected-image"]
    words += [] if options.get("sizing") else ["--no-sizing"]
    words += ["--sizer", options["sizer"]] if options.get("sizing") and options.get("sizer") else []
    signals = options.get("signals") or {}
    first = "first" if signals.get("null_first_stretch") else None
    reference = (signals.get("null_reference") or {}).get("name")
    flags = {
        "--null": signals.get("null_frames") or reference or first,
        "--calibration": signals.get("calibration") and "calibration.json",
        "--reading-unit": signals.get("scale", 1) != 1 and signals["scale"],
        "--pull-speed": signals.get("pull_speed"),
    }
    for flag, value in flags.items():
        words += [flag, str(value)] if value else []
    return platform.command_line(words + ["--conjugate"] * bool(signals.get("conjugate")))
