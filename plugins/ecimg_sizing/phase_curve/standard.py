"""The calibration tube: the signals of its flaws and of its support, scanned or modelled."""

import json
import math
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ecimg
from ecimg_sizing.phase_curve.trace import Trace

# Diameter and share of the wall of the flat-bottomed OD holes, and length and share of the ID
# groove, in the calibration tube of ASME Section V, Article 8, Appendix II.
ASME_HOLES = [(1.32e-3, 1.0), (1.98e-3, 0.8), (2.78e-3, 0.6), (4.76e-3, 0.4), (4.76e-3, 0.2)]
ASME_GROOVE = 1.6e-3, 0.1
# A flaw that leaves under this share of the wall is the through hole.
THROUGH = 0.01
# A support gives at least so many times the noise, or half its signal could not be told.
CLEAR = 20.0
# Points in a view at which the model is sampled.
SAMPLES = 41


@dataclass(frozen=True, eq=False)
class Flaw:
    """One of a standard's."""

    percent: float
    is_outer: bool
    trace: Trace

    @property
    def is_through(self) -> bool:
        """Whether it leaves no wall."""
        return self.percent > 100 * (1 - THROUGH)


@dataclass(frozen=True, eq=False)
class Standard:
    """All that a set-up is made from."""

    name: str
    flaws: list[Flaw]
    support: Trace | None
    """Nulled, and with the support's middle at 0."""


def view_length(model: ecimg.ForwardModel) -> float:
    """How much of the tube the probe sees from one place."""
    return len(model.window.u) * model.surface.u.step


def modelled_flaw(model: ecimg.ForwardModel, void: ecimg.Void) -> Flaw:
    """By the profile's forward model."""
    along = view_length(model) * np.linspace(-0.5, 0.5, SAMPLES)
    return _flaw(void, model, Trace(along, model.response(void, np.outer(along, [1, 0]))))


def asme_voids(surface: ecimg.Surface) -> list[ecimg.Void]:
    """The through hole is the first."""
    wall, (length, share) = surface.thickness, ASME_GROOVE
    holes = [ecimg.Void("hole", (0, 0), d, d, (1 - deep) * wall, wall) for d, deep in ASME_HOLES]
    girth = math.tau * surface.v.metres()
    return [*holes, ecimg.Void("groove", (0, 0), length, girth, 0, share * wall)]


def modelled(model: ecimg.ForwardModel) -> Standard:
    """The ASME tube, as the profile says that it would read."""
    flaws = [modelled_flaw(model, void) for void in asme_voids(model.surface)]
    return Standard("the model of the ASME tube", flaws, _modelled_support(model))


def scanned(scan: Path, listed: Path, profile: ecimg.Profile) -> Standard:
    """From a scan and the list of its flaws. With no support listed, the model's stands in."""
    model = profile.model
    whole = _mapped(scan, profile) if scan.is_dir() else _read(scan, profile)
    defects, support = ecimg.read_defects(listed, profile), _listed_support(listed)
    places = [defect.centre[0] for defect in defects] + ([] if support is None else [support])

    def part(index: int, reach: float) -> Trace:
        """Round one of the places, but no farther than half way to the next."""
        place, others = places[index], np.delete(places, index)
        trace = whole.near(place, np.abs(others - place).min(initial=2 * reach) / 2)
        if min((trace.along < place).sum(), (trace.along > place).sum()) < 3:
            raise ecimg.InputError(
                f"{listed} lists something at {1e3 * place:g} mm, but {scan} has too few readings "
                "of it alone. Each flaw must be scanned from both sides, and apart from the next."
            )
        return trace

    view = view_length(model)
    flaws = [_flaw(defect, model, part(k, view / 2)) for k, defect in enumerate(defects)]
    if support is None:
        return Standard(scan.name, flaws, _modelled_support(model))
    ring = part(-1, 2 * view)
    # Most of a standard is sound metal.
    null = np.median(whole.readings.real, axis=0) + 1j * np.median(whole.readings.imag, axis=0)
    low = int(np.argmin(profile.frequencies_hz))
    middle = (ring.readings - null)[np.abs(ring.along - support).argmin(), low]
    if np.abs(middle).min() < CLEAR * profile.noise:
        raise ecimg.InputError(f"{scan} shows no support at {1e3 * support:g} mm, as {listed} has.")
    return Standard(scan.name, flaws, Trace(ring.along - support, ring.readings - null))


def _read(scan: Path, profile: ecimg.Profile) -> Trace:
    with closing(ecimg.read_scan(scan, profile)) as driver:
        frames = list(driver.frames())
    along, readings = [f.position[0] for f in frames], [f.readings for f in frames]
    return Trace.of(np.array(along), np.array(readings))


def _mapped(path: Path, profile: ecimg.Profile) -> Trace:
    """A map's readings are nulled and calibrated."""
    import xarray

    with xarray.open_zarr(ecimg.open_map(path).path, group="frames", chunks=None) as frames:
        readings = frames["readings"].transpose("frame", "frequency", "sensor").to_numpy()
        if "z_mm" not in frames or readings.shape[1:] != (len(profile.frequencies_hz), 2):
            raise ecimg.InputError(f"{path} was not scanned with {profile.name}.")
        return Trace.of(frames["z_mm"].to_numpy() / 1e3, readings.astype(complex))


def _flaw(defect: ecimg.Void | ecimg.WallLoss, model: ecimg.ForwardModel, trace: Trace) -> Flaw:
    wall = model.surface.thickness
    if isinstance(defect, ecimg.WallLoss):
        return Flaw(min(100 * float(defect.loss.max()) / wall, 100), defect.side == "far", trace)
    return Flaw(100 * (defect.end - defect.start) / wall, defect.start > wall - defect.end, trace)


def _listed_support(listed: Path) -> float | None:
    try:
        document = json.loads(listed.read_bytes())
        places = document.get("supports_z_mm", []) if isinstance(document, dict) else []
        if isinstance(places, list):
            return float(places[0]) / 1e3 if places else None
    except (ValueError, TypeError):
        pass
    raise ecimg.InputError(
        f'{listed} must be plain JSON, with a support as "supports_z_mm": [295].'
    )


def _modelled_support(model: ecimg.ForwardModel) -> Trace | None:
    if not isinstance(model, ecimg.StructureModel):
        return None
    for template in model.structure_templates:
        if template.kind == "support":
            along = np.arange(-template.reach, template.reach, view_length(model) / (SAMPLES - 1))
            return Trace(along - np.mean(template.span), model.structure_signal(template, along))
    return None
