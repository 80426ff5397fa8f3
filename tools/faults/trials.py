"""One scan with a rejectable defect, spoilt at random, and what came of it."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ecimg
from tools.faults.files import WAYS, damage_file, replayed
from tools.faults.frames import FAULTS, FRAME_TIME, bobbin, pull_over
from tools.scan_rig import WALL

LENGTH = 0.24
# No fault begins sooner. A position that is reset by under 10 mm cannot be told from a step back.
EARLIEST = 0.024
# In mm. A reliable indication farther than this from the defect is in a wrong place.
NEAR = 4.0


@dataclass(frozen=True)
class Trial:
    """`outcome` is the verdict, or `refused` for a file that was."""

    faults: list[str]
    outcome: str
    misplaced: bool = False
    """Whether there is a reliable indication in a wrong place, and no warning."""

    @property
    def failed(self) -> bool:
        """Whether a user would have been misled."""
        return self.outcome == "accept" or self.misplaced


def trial(seed: int) -> Trial:
    """One to three faults. Most begin before the defect and end after it."""
    random = np.random.default_rng(seed)
    step, nulled = random.choice([0.002, 0.004]), random.random() < 0.6
    depth, diameter = random.uniform(0.5, 1) * WALL, random.uniform(1.5e-3, 3e-3)
    top, centre = random.choice([0, WALL - depth]), random.uniform([0.15, 0], [0.2, 2 * math.pi])
    hole = ecimg.Void("hole", tuple(centre), diameter, diameter, top, top + depth)
    pull = pull_over(hole, LENGTH, step, random, 0 if nulled else 3e-4)
    way = str(random.choice(WAYS))
    is_damaged = way != "arrays" and random.random() < 0.25
    names = random.choice(list(FAULTS), random.integers(1, 4) - is_damaged, replace=False).tolist()
    if "dropped" in names:
        # With the defect's frames gone too, a stuck position is just what a resting probe sends.
        names = [name for name in names if not name.endswith("_stuck")]
    for name in names:
        count = len(pull.z)
        first = min(round(EARLIEST / step), count - 1)
        start = int(random.integers(first, max(int(0.6 * count), first + 1)))
        stop = int(random.choice([count, int(random.integers(start, count)) + 1]))
        FAULTS[name](pull, start, stop, random)
    counted, timed, has_encoder = random.random(3) < [0.5, 0.7, 0.8]
    options = (
        {} if has_encoder or not timed or way == "arrays" else {"pull_speed": step / FRAME_TIME}
    )

    def damage(path: Path) -> None:
        if is_damaged:
            names.append(damage_file(path, random.uniform(0.05, 0.8), random))

    names += [way, *options]
    with tempfile.TemporaryDirectory() as folder:
        try:
            found = replayed(
                pull.frames(counted, timed), way, Path(folder), nulled, damage, **options
            )
        except ecimg.InputError:
            return Trial(names, "refused")
        report = found.report()
    wrong = any(each.reliable and _distance(each, hole) > NEAR for each in found.indications)
    return Trial(names, report["verdict"], wrong and not report["warnings"])


def _distance(found: ecimg.Indication, void: ecimg.Void) -> float:
    turn = math.remainder(math.radians(found.place["angle_deg"]) - void.centre[1], 2 * math.pi)
    across = 1e3 * turn * bobbin().model.surface.v.metres()
    return math.hypot(found.place["z_mm"] - 1e3 * void.centre[0], across)
