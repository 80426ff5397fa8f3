"""A map's findings, all that limits them, and the verdict: what every form of the report shows."""

from copy import deepcopy
from dataclasses import asdict
from typing import Any

import numpy as np

from ecimg.contracts.identity import identity_of
from ecimg.findings.acceptance import USUAL, Criteria, Run, decide, judge, judge_stack
from ecimg.findings.calls import reviewed
from ecimg.formats.maps.coverage import coverage
from ecimg.formats.maps.layout import LOGIT_MEANING
from ecimg.formats.maps.reader import StoredMap


def summary(stored: StoredMap, criteria: Criteria = USUAL) -> dict[str, Any]:
    """What `ecimg report --json` prints."""
    record, limit = deepcopy(stored.record), criteria.reject_percent
    notes = record["notes"]
    signals = notes.get("signals") or {}
    left_out = [
        sensor
        for sensor in signals.get("sensors", [])
        if sensor["state"] != "ok" or sensor["frames_left_out"]
    ]
    # Detectability has counted each reading that was left out of a sensor that is well.
    faulty = [sensor for sensor in left_out if sensor["state"] != "ok" or not stored.detection]
    covered = coverage(stored, limit, criteria.pit_diameter_mm)
    run = Run(
        stored.surface,
        record["blind_spots"],
        ended=bool(record["ended"]),
        sensors_worked=not faulty,
        knows_detectability=stored.detection is not None,
        has_structures=bool(stored.structures),
    )
    doubts = stored.doubts
    decision = decide(stored.indications, covered, doubts, criteria, run)
    calls, standing = reviewed(stored)
    actions = {call["indication"]: call["action"] for call in calls if call["state"] == "stands"}
    return {
        "indications": [
            found.as_dict() | {"verdict": judge(found, limit).word, "call": actions.get(number)}
            for number, found in enumerate(stored.indications, 1)
        ],
        **asdict(criteria),
        **decision.as_dict(),
        "calls": calls,
        "analyst": decide(standing, covered, doubts, criteria, run).as_dict() if calls else None,
        "stacked": [
            {
                "indications": list(stack.numbers),
                "wall_percent": stack.wall_percent,
                "wall_interval_percent": list(stack.wall_interval_percent),
                "verdict": judge_stack(stack, limit),
            }
            for stack in decision.stacks
        ],
        "structures": [
            {"kind": each.kind, "span": {key: list(ends) for key, ends in each.span.items()}}
            for each in stored.structures
        ],
        "pose": _pose(stored),
        "set_up": record["notes"].get("set_up", {}),
        "pose_modelled": bool(stored.pose_terms) if "chunks" in record else None,
        "ended": run.ended,
        "stopped": record["stopped"],
        "coverage": covered,
        "frames": record["frames"],
        "lost_frames": record["lost_frames"],
        "sensors_left_out": left_out,
        "doubts": [doubt.as_dict() for doubt in doubts],
        "warnings": [doubt.message for doubt in doubts],
        "blind_spots": record["blind_spots"],
        "image": LOGIT_MEANING,
        "wall_mm": round(stored.surface.thickness * 1e3, 6) or None,
        "signals": signals,
        "source": notes.get("source") or {},
        "identity": identity_of(record),
    } | {key: record[key] for key in ("profile", "options", "software", "started", "format")}


def _pose(stored: StoredMap) -> dict[str, list[float]]:
    """The least, the median and the greatest of each term of the pose that was fitted."""
    if not (stored.pose_terms and stored.record["frames"]):
        return {}
    poses = np.concatenate(list(stored.frame_chunks("pose"))).astype(float)
    return {
        key: np.percentile(known, [0, 50, 100]).round(6).tolist()
        for key, values in zip(stored.pose_terms, poses.T, strict=True)
        if (known := values[np.isfinite(values)]).size
    }
