"""The tube sheet: where each tube of a batch is drawn, and what its page is told."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

from ecimg.batch.row import Row
from ecimg.contracts.identity import KEYS, comparable
from ecimg.report import wording

UNPLACED = "No row and column: in order of name"
# In pitches: room for a component's title and its column numbers.
GAP = 4
# Numbers above this are names, such as serial numbers, and not places.
MOST_PLACES = 10_000


def sheet(rows: list[Row]) -> dict[str, Any]:
    """One grid for each component, one under another, in pitches. `rows` are worst first."""
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        groups[row.component if row.row and row.column else UNPLACED].append(row)
    tubes: list[dict[str, Any]] = []
    grids, top = [], 0
    for title in sorted(groups, key=lambda title: (title == UNPLACED, _natural(title))):
        members = groups[title]
        down, across = (_places(getattr(row, key) for row in members) for key in ("row", "column"))
        if title == UNPLACED:
            members, down, across = sorted(members, key=lambda row: _natural(row.tube)), {}, {}
            side = math.isqrt(len(members) - 1) + 1
            places = [(k % side, k // side) for k in range(len(members))]
        else:
            places = [(across[row.column], down[row.row]) for row in members]
        # Where two scans claim one place, the worse is drawn, and names the other.
        drawn: dict[tuple[int, int], dict[str, Any]] = {}
        for row, (x, y) in zip(members, places, strict=True):
            if (x, y) in drawn:
                drawn[x, y]["lines"].append(f"Also here: {row.tube}, {row.standing_verdict}.")
            else:
                drawn[x, y] = _tube(row) | {"x": x, "y": top + y}
        grids.append(
            {"title": title, "top": top, "rows": _labels(down), "columns": _labels(across)}
        )
        tubes += drawn.values()
        top += max(y for _, y in places) + 1 + GAP
    return {"grids": grids, "tubes": tubes}


def _tube(row: Row) -> dict[str, Any]:
    identity = {key: getattr(row, key) for key in KEYS if getattr(row, key)}
    lines = [f"{wording.identity({'identity': identity})}."] if identity else []
    if row.wall_percent is not None:
        lines.append(f"Most wall loss: {row.wall_text} at {row.place}.")
    lines.append(f"Program: {row.verdict}. {row.reason}")
    if row.analyst_verdict:
        lines.append(f"After the calls: {row.analyst_verdict}. {row.analyst_reason}")
    wall = row.standing_wall_percent
    return {
        "name": row.tube,
        "verdict": row.standing_verdict,
        "program": row.verdict,
        # No indication means no wall loss only in a tube that was accepted.
        "wall": 0 if wall is None and row.standing_verdict == "accept" else wall,
        "lines": lines,
        "report": quote(row.report, errors="surrogateescape"),
    }


def _places(labels: Iterable[str]) -> dict[str, int]:
    """Numbers keep their spacing, so that lanes and a triangular pitch show. Others are ranked."""
    keys = {label: comparable(label) for label in labels}
    if all(key.isdecimal() and int(key) <= MOST_PLACES for key in keys.values()):
        least = min(map(int, keys.values()))
        return {label: int(key) - least for label, key in keys.items()}
    # Short before long, so that row AA follows row Z.
    ranked = sorted(set(keys.values()), key=lambda key: (len(key), key))
    ranks = {key: rank for rank, key in enumerate(ranked)}
    return {label: ranks[key] for label, key in keys.items()}


def _labels(places: dict[str, int]) -> list[tuple[int, str]]:
    return sorted({place: label for label, place in places.items()}.items())


def _natural(text: str) -> str:
    """A key by which tube 2 sorts before tube 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), text.casefold())
