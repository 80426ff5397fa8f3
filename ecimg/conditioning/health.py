"""Keeps the account of each sensor's faults, and of what was left out."""

from typing import Any

import numpy as np

from ecimg.conditioning.block import STATES, Block, run_lengths
from ecimg.conditioning.episodes import Episodes
from ecimg.contracts.arrays import Indices

# A sensor that the source leaves out of so many frames in a row, with no reason given, is dead.
_SILENT_FRAMES = 4

_CAUSES = {
    "dead": "is dead",
    "saturated": "is saturated",
    "noisy": "is far noisier than the others",
}
_SILENT = "the frames hold no usable reading, so this is not inspected."


class Health:
    """The state of each sensor of one probe, over one scan."""

    def __init__(self, states: list[str], episodes: Episodes) -> None:
        self._states, self._episodes = list(states), episodes
        self._left_out: Indices = np.zeros(len(states), int)
        self._silent: Indices = np.zeros(len(states), int)
        self._report: list[dict[str, Any]] | None = None

    def count(self, block: Block) -> None:
        """Tally the frames that are about to be imaged, and raise a doubt for each fault."""
        missing = np.isnan(block.readings) & ~block.void[:, None, None]
        if not (missing.any() or block.faults.any()):
            self._silent = np.zeros_like(self._silent)
            return
        self._left_out += missing.any(axis=1).sum(axis=0)
        runs = run_lengths(np.asarray(missing.all(axis=1)), self._silent)
        self._silent, self._report = runs[-1], None
        silent = (runs >= _SILENT_FRAMES) & (block.faults == 0)
        for index in np.flatnonzero(all_silent := silent.all(axis=1)).tolist():
            self._episodes.mark("no-readings", _SILENT, block.steps[index])
        block.leave_out_sensors(silent & ~all_silent[:, None], "dead")
        for index, sensor in np.argwhere(block.faults).tolist():
            self._states[sensor] = state = STATES[block.faults[index, sensor]]
            text = (
                f"Sensor {sensor} {_CAUSES[state]}, and is left out. "
                "Small defects that pass under it may be missed."
            )
            self._episodes.mark(f"{state}-sensor", text, block.steps[index], f"sensor {sensor}")

    def report(self) -> list[dict[str, Any]]:
        """Each sensor's last fault, and how many frames lack it."""
        if self._report is None:
            counts = self._left_out.tolist()
            self._report = [
                {"sensor": sensor, "state": state, "frames_left_out": counts[sensor]}
                for sensor, state in enumerate(self._states)
            ]
        return self._report
