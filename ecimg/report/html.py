"""The report to hand over: one HTML file, with no script and nothing fetched."""

import json
import os
import shlex
from pathlib import Path

import jinja2

from ecimg.files.output import new_file
from ecimg.findings.acceptance import REJECT_PERCENT, check_limit, judge, judge_part
from ecimg.inspection import Inspection
from ecimg.report import drawings, raster, wording


def write_report(
    inspection: Inspection,
    path: str | os.PathLike[str],
    reject_percent: float = REJECT_PERCENT,
    overwrite: bool = False,
) -> None:
    """Write the report, judging each indication against `reject_percent` of the wall."""
    check_limit(reject_percent)
    with new_file(Path(path), overwrite) as draft:
        draft.write_text(_page(inspection, reject_percent), encoding="utf-8", errors="replace")


def _page(inspection: Inspection, reject_percent: float) -> str:
    stored, report = inspection._stored, inspection.report()
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ecimg.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["number"] = wording.number
    findings = [
        {
            "label": wording.label(number, found),
            "indication": found,
            "verdict": judge(found, reject_percent),
            "drawings": [drawings.plan(stored, found), drawings.cross_section(stored, found)],
        }
        for number, found in enumerate(inspection.indications, 1)
    ]
    return templates.get_template("report.html").render(
        name=report["source"].get("name") or stored.path.name,
        report=report,
        surface=stored.surface,
        say=wording,
        limit=reject_percent,
        verdict=judge_part(inspection, report, reject_percent),
        findings=findings,
        whole_map=drawings.whole_map(stored) if stored.extent else None,
        raster=raster,
        command=_command(report),
        files=_files(report),
    )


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
    for name, value in options.get("algorithm_options", {}).items():
        words += ["--option", f"{name}={value}"]
    words += [] if options.get("sizing") else ["--no-sizing"]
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
    return shlex.join(words + ["--conjugate"] * bool(signals.get("conjugate")))
