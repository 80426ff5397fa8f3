"""Doubts that hold from one place to another, and grow as the fault goes on."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ecimg.conditioning.block import Step
from ecimg.contracts.doubt_list import MOST_OF_A_KIND
from ecimg.contracts.doubts import Doubt, amend, warn
from ecimg.contracts.surface import Axis

Position = tuple[float, float]

# A fault that comes back within so many frames is the same one.
_PAUSE = 32


@dataclass
class _Episode:
    text: str
    low: Position
    high: Position
    last: int


class Episodes:
    """Logs a fault where it begins, and keeps its doubt's span up to date."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self._axes = axes
        self._open: dict[tuple[str, str], _Episode] = {}
        self._grown: dict[tuple[str, str], _Episode] = {}
        self._begun: Counter[str] = Counter()

    def mark(
        self, kind: str, text: str, step: Step, subject: str = "", since: Position | None = None
    ) -> None:
        """Count a frame in. `text` follows the place, as in `At z 5 mm: text`."""
        key, (u, v) = (kind, subject), step.frame.position
        episode = self._open.get(key)
        if fresh := not (episode and step.number - episode.last <= _PAUSE):
            if key in self._grown:
                amend(self._doubt(key, self._grown.pop(key)))
            episode = self._open[key] = _Episode(text, since or (u, v), since or (u, v), 0)
            self._begun[kind] += 1
        assert episode
        episode.low = min(episode.low[0], u), min(episode.low[1], v)
        episode.high = max(episode.high[0], u), max(episode.high[1], v)
        episode.last = step.number
        if fresh:
            (warn if self._begun[kind] <= MOST_OF_A_KIND else amend)(self._doubt(key, episode))
        else:
            self._grown[key] = episode

    def flush(self) -> None:
        """Pass on the spans that have grown."""
        for key, episode in self._grown.items():
            amend(self._doubt(key, episode))
        self._grown.clear()

    def _doubt(self, key: tuple[str, str], episode: _Episode) -> Doubt:
        span = {
            axis.key: (round(low * axis.scale, 3), round(high * axis.scale, 3))
            for axis, low, high in zip(self._axes, episode.low, episode.high, strict=False)
        }
        places = [
            f"{axis.name} {' to '.join(f'{end:z.10g}' for end in dict.fromkeys(ends))}"
            for axis, ends in zip(self._axes, span.values(), strict=True)
        ]
        return Doubt(key[0], f"At {', '.join(places)} mm: {episode.text}", span, key[1])
