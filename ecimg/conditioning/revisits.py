"""Holds the frames that share a place to one another, since they will be averaged."""

import itertools
from collections import defaultdict

import numpy as np

from ecimg.conditioning.block import Block
from ecimg.conditioning.episodes import Episodes
from ecimg.conditioning.residual import Residual, mean_square
from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.surface import Surface

Node = tuple[int, int]

# Frames share a place, or node, if they round to the same multiple of this (metres).
_PITCH = 0.0005
# Two frames disagree if they differ by more than noise, and by this share of the largest signal
# within this reach (metres). An encoder's error of 1 mm gives less, under the built-in arrays.
_SHARE, _REACH = 0.7, 0.004
# The noise in use may be this much under the true one before it is raised.
_NOISE_SLACK = 1.25
# Nodes of a signal that are remembered, in values: 25 m of solid defect under the bobbin.
_MOST_VALUES = 2_000_000
# Nodes in one page of the record of where the probe has been.
_PAGE = 512

_STUCK = (
    "the readings changed and the position did not. If the encoder stuck, what passed meanwhile "
    "is not inspected, and later places are wrong. These frames are left out."
)
_DIFFERS = (
    "the readings disagree with those taken at the same place before, and are left out. The "
    "encoder may have slipped or been reset, or the probe turned."
)


class Revisits:
    """Keeps the first frame at each node if it has a signal, and else only that there was one."""

    def __init__(self, surface: Surface, episodes: Episodes) -> None:
        self._episodes = episodes
        near = range(-(reach := round(_REACH / _PITCH)), reach + 1)
        self._near = list(itertools.product(near, near if len(surface.travel) == 2 else [0]))
        self._visited: dict[Node, bytearray] = defaultdict(lambda: bytearray(_PAGE))
        self._signals: dict[Node, tuple[float, Phasors]] = {}
        self._node: Node | None = None
        self._is_first_visit = self._stuck = False
        self._around: float | None = None

    def screen(self, block: Block, residual: Residual, noises: list[Reals]) -> None:
        """Leave out the frames that disagree with the first at their place."""
        powers = residual.power
        for index, (step, void) in enumerate(zip(block.steps, block.void.tolist(), strict=True)):
            if void or not (power := powers[index]):
                continue
            u, v = step.frame.position
            node = round(u / _PITCH), round(v / _PITCH)
            page, slot = self._visited[node[0] // _PAGE, node[1]], node[0] % _PAGE
            if node != self._node:
                self._node, self._is_first_visit, self._stuck = node, not page[slot], False
                self._around = None
            if not page[slot]:
                page[slot] = 1
                if power > residual.loud:
                    self._remember(node, residual.readings[index], power)
            elif self._stuck or (
                (power > residual.loud or node in self._signals)
                and self._disagrees(node, residual, index, noises[index])
            ):
                self._stuck = True
                block.leave_out_frames([index])
                if self._is_first_visit:
                    self._episodes.mark("position-stuck", _STUCK, step)
                else:
                    self._episodes.mark("visits-disagree", _DIFFERS, step)

    def _remember(self, node: Node, readings: Phasors, power: float) -> None:
        if len(self._signals) * readings.size > _MOST_VALUES:
            # A place that is forgotten counts as new, and never as sound.
            for old in list(self._signals)[: len(self._signals) // 2]:
                del self._signals[old]
                self._visited[old[0] // _PAGE, old[1]][old[0] % _PAGE] = 0
        self._signals[node] = power, readings.astype(np.complex64)

    def _disagrees(self, node: Node, residual: Residual, index: int, noise: Reals) -> bool:
        change, allowed = residual.values[index], 2 * _NOISE_SLACK**2 * residual.loud
        if node in self._signals:
            change = change - (self._signals[node][1] / noise[:, None]).view(float).ravel()
        else:
            # The first frame may have held the start of a signal, too faint to be kept.
            allowed *= 2
        if (difference := float(mean_square(change))) < allowed:
            return False
        if self._around is None:
            near = ((node[0] + u, node[1] + v) for u, v in self._near)
            self._around = max((self._signals[n][0] for n in near if n in self._signals), default=0)
        return difference > _SHARE**2 * max(residual.power[index], self._around)
