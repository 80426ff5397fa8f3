"""Keeps the list of indications up to date as stretches are passed."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecimg.contracts.forward import ForwardModel, Void
from ecimg.contracts.fusion import Stretch
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Region, widened
from ecimg.findings.blobs import blobs
from ecimg.findings.describe import indication
from ecimg.findings.outline import distance, filled, region_of
from ecimg.formats.maps.writer import MapWriter
from ecimg.imaging.footprint import Footprint
from ecimg.registry.plugins import blame
from ecimg.sizing.evidence import Evidence
from ecimg.sizing.explanation import WORTH_REPORTING, Explanation, Suspect
from ecimg.sizing.pursuit import pursue
from ecimg.sizing.search import Search
from ecimg.sizing.verdict import verdict

# A void is fitted anew where a stretch holds this many times the signal power that it was sized
# on, and is left alone where the stretch holds less than the second share.
MORE_EVIDENCE, LESS_EVIDENCE = 1.15, 0.8
# Readings this many times the noise, with all voids taken out, are reported as they are.
UNEXPLAINED_EXCESS = 1.5
# What lies within this many walls of an indication is taken to be part of it.
SAME_PLACE = 2.0

FROM_IMAGE = "Not sized: these are the linear image's voxels, which misjudge size and depth."
NO_SHAPE = "A signal that no void explains, so its size and depth are unknown."


@dataclass(frozen=True, eq=False)
class _Finding:
    void: Void
    indication: Indication | None
    """None for a void that another's indication stands for."""
    power: float | None = None
    """The signal power that it was fitted on. None for what was not fitted."""


class Finder:
    """Sizes each stretch's voids, or, without sizing, outlines them in the linear image."""

    def __init__(
        self, model: ForwardModel, footprint: Footprint, writer: MapWriter, sizing: bool
    ) -> None:
        self._model, self._footprint, self._writer = model, footprint, writer
        self._surface = model.surface
        self._sizing = sizing and _can_size(model)
        self._findings: list[_Finding] = []
        self.indications: list[Indication] = []

    @cached_property
    def _search(self) -> Search:
        return Search(self._footprint)

    def examine(self, stretch: Stretch) -> None:
        """Replace the findings in a stretch, in the list and in the map."""
        evidence = Evidence(self._model, stretch.measurements)
        self._findings = [
            finding
            for finding in self._findings
            if finding.power is not None or not self._holds(stretch.region, finding.void)
        ]
        if self._sizing:
            self._size(stretch, evidence)
        else:
            self._outline(stretch, evidence)
        self.indications = [each.indication for each in self._findings if each.indication]
        self._writer.set_indications(self.indications)

    def _outline(self, stretch: Stretch, evidence: Evidence) -> None:
        for void in self._blobs(stretch.region):
            self._findings.append(self._unsized(void, FROM_IMAGE))
        # A weak defect fills no voxel to half, and must not pass in silence.
        if not any(evidence.near(each.void, views=1).size for each in self._findings):
            evidence.weigh(evidence.readings * 0)
            peak = self._search.best(evidence, evidence.readings)
            if peak.score > WORTH_REPORTING or evidence.excess > UNEXPLAINED_EXCESS:
                self._findings.append(self._unsized(self._unknown(peak.centre), NO_SHAPE))

    def _size(self, stretch: Stretch, evidence: Evidence) -> None:
        fitted = [each for each in self._findings if each.power is not None]
        earlier = {
            each: self._suspect(each, evidence) for each in fitted if evidence.near(each.void).size
        }
        explanation = Explanation(evidence, list(earlier.values()))
        pursue(explanation, self._search)

        stale = [each for each, suspect in earlier.items() if suspect not in explanation.suspects]
        self._findings = [each for each in self._findings if each not in stale]
        fresh = [suspect for suspect in explanation.suspects if suspect.fresh]
        for suspect in fresh:
            found: Indication | None = verdict(explanation, explanation.suspects.index(suspect))
            if found and found.kind == "unsized":
                found = self._from_voxels(suspect.void, found)
            self._findings.append(_Finding(suspect.void, found, _power(suspect, evidence)))
        for void in [each.void for each in stale] + [suspect.void for suspect in fresh]:
            self._draw(region_of(void, self._surface))

        if evidence.excess > UNEXPLAINED_EXCESS:
            rest = self._unknown(self._search.best(evidence, explanation.residual).centre)
            doubted = [each.void for each in self._findings if not _is_sized(each)]
            if not any(evidence.near(void, views=0.5).size for void in doubted):
                self._findings.append(self._unsized(rest, NO_SHAPE))

    def _suspect(self, finding: _Finding, evidence: Evidence) -> Suspect:
        suspect = Suspect(finding.void, evidence.signal(finding.void))
        share = _power(suspect, evidence) / (finding.power or 1e-30)
        fresh = share > MORE_EVIDENCE
        return replace(
            suspect, fixed=share < LESS_EVIDENCE, fresh=fresh, questioned_at=np.inf if fresh else 0
        )

    def _from_voxels(self, void: Void, found: Indication) -> Indication | None:
        """For a shape that does not fit, the linear image's outline there, reported only once."""
        near = SAME_PLACE * self._surface.thickness
        region = region_of(
            replace(void, length=void.length + near, width=void.width + near), self._surface
        )
        if found_there := self._blobs(region):
            void = max(found_there, key=lambda blob: blob.length * blob.width)
        else:  # Nothing tells it from the signal of another within the view.
            void, near = (
                self._unknown(void.centre),
                len(self._model.window.u) * self._surface.u.step,
            )
        for other in self._findings:
            beside = distance(other.void, void.centre, self._surface) < near
            if beside and other.indication and not _is_sized(other):
                return None
        kept = {name: getattr(found, name) for name in ("unexplained_percent", "signal_to_noise")}
        return indication(
            void, self._surface, kind="unsized", reliable=False, note=found.note, **kept
        )

    def _blobs(self, region: Region) -> list[Void]:
        """The groups of voxels whose middles lie in a region, each whole if it ends near it."""
        wider = widened(region, len(self._model.window.u) // 2, self._surface)
        found = blobs(self._writer.logit(wider), wider, self._surface)
        return [void for void in found if self._holds(region, void)]

    def _holds(self, region: Region, void: Void) -> bool:
        u, v = (
            int(place // axis.step)
            for place, axis in zip(void.centre, self._surface.axes, strict=True)
        )
        return u in region.u and (v in region.v or self._surface.v.period is not None)

    def _unknown(self, centre: tuple[float, float]) -> Void:
        """The worst case, for a signal whose cause is unknown: through the wall."""
        wall = self._surface.thickness
        return Void("patch", centre, wall, wall, 0, wall)

    def _unsized(self, void: Void, note: str) -> _Finding:
        return _Finding(
            void, indication(void, self._surface, kind="unsized", reliable=False, note=note)
        )

    def _draw(self, region: Region) -> None:
        share = np.zeros((self._surface.layers, *region.shape))
        for finding in filter(_is_sized, self._findings):
            if region & region_of(finding.void, self._surface):
                share += filled(finding.void, region, self._surface)
        self._writer.write_void(region, np.minimum(share, 1))


def _is_sized(finding: _Finding) -> bool:
    return finding.indication is not None and finding.indication.kind != "unsized"


def _power(suspect: Suspect, evidence: Evidence) -> float:
    return float(np.linalg.norm(suspect.signal * evidence.known / evidence.noise) ** 2)


def _can_size(model: ForwardModel) -> bool:
    wall = model.surface.thickness
    with blame("forward model", type(model).__name__):
        try:
            model.response(Void("hole", (0, 0), wall, wall, 0, wall), np.zeros((1, 2)), "rough")
        except NotImplementedError as reason:
            logging.getLogger("ecimg").warning(
                f"Sizing is not available: {reason}. Indications come from the linear image."
            )
            return False
    return True
