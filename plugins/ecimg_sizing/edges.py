"""When to look for a plate's edge, and the zone along one that cannot be vouched for."""

import math

import numpy as np

import ecimg
from ecimg_sizing.explanation import Candidate, Explanation, Standing
from ecimg_sizing.readings import Array, power
from ecimg_sizing.tuning import MOST_UNEXPLAINED, SENSOR_ERROR

# Neighbours along an edge read alike, with a correlation of 0.7 or more. Over the reference scans'
# defects it is under 0.5.
ALIKE = 0.6
# Fewer sensors than this show no pattern. An edge under them takes this share of the plate's
# reading, which is three times what a slot as long as the coil does.
FEWEST_SENSORS, LEAST_SHARE = 8, 0.25
# A zone's ends are rounded outwards to this, so that the lines of a raster give one warning.
ZONE_STEP_MM = 10
NEAR_EDGE = "It lies near the plate's edge, which changes its signal."


def is_suspected(now: Explanation) -> bool:
    """Whether the loudest frame that is left could be an edge's. This needs no edge's tables."""
    readings, model = now.readings, now.readings.model
    left = (now.residual - now.background) * readings.known
    row = readings.strength(left).argmax()
    if model.sensors < FEWEST_SENSORS:
        level = model.sound_less_air() if isinstance(model, ecimg.SoundPartModel) else 0 * left[row]
        return bool(power(readings.values[row]).sum() > LEAST_SHARE**2 * power(level).sum())
    frame = left[row] / readings.noise[row]
    # The numbers of neighbours differ by 1, or by the length of a row.
    pairs = ((frame[:, lag:], frame[:, :-lag]) for lag in range(1, model.sensors // 4 + 1))
    return any(np.vdot(a, b).real > ALIKE * np.linalg.norm(a) * np.linalg.norm(b) for a, b in pairs)


def may_stand_for_one(candidate: Candidate, now: Explanation) -> bool:
    """Whether a void fits badly, or is as wide as the view and does not fit well."""
    is_wide = candidate.shape.void.length > now.readings.view.min()
    return now.unexplained(candidate.signal) > MOST_UNEXPLAINED * (1 if is_wide else 2)


def zone(edge: Standing, now: Explanation) -> tuple[float, float]:
    """What the probe images from where the error of the edge's signal passes the noise.

    It runs on past the edge, as far as the probe has looked.
    """
    readings, template = now.readings, edge.template
    model, half_view = readings.model, readings.view[template.axis] / 2
    assert isinstance(model, ecimg.StructureModel)
    side, distances = math.copysign(1, sum(template.span)), np.linspace(0, template.reach, 200)
    errors = SENSOR_ERROR * model.structure_signal(template, -side * distances)
    is_loud = power(errors / readings.noise.min(axis=0)).mean(axis=(1, 2)) > 1
    inside = max(distances[is_loud].max(initial=0), half_view) + half_view
    past = (side * (readings.positions[:, template.axis] - edge.place)).max() + half_view
    low, high = sorted([edge.place - side * inside, edge.place + side * max(past, 0)])
    return low, high


def doubt(edge: Standing, now: Explanation) -> ecimg.Doubt:
    """That its zone is not inspected."""
    axis = now.readings.model.surface.axes[edge.template.axis]
    low, high = (axis.scale * end / ZONE_STEP_MM for end in zone(edge, now))
    start, stop = ZONE_STEP_MM * math.floor(low), ZONE_STEP_MM * math.ceil(high)
    message = (
        f"The plate's edge may hide a defect, so {axis.name} {start} to {stop} mm is not "
        "inspected. Inspect it with a smaller probe, or by another method."
    )
    return ecimg.Doubt("near-edge", message, {axis.key: (start, stop)})


def doubts_of(outline: Array, now: Explanation) -> list[str]:
    """Those of a defect with `outline[corner, 2]`."""
    spans = ((outline[:, each.template.axis], zone(each, now)) for each in _standing(now))
    return [NEAR_EDGE] * any(low < at.max() and at.min() < high for at, (low, high) in spans)


def in_air(now: Explanation) -> Array:
    """What is left of the frames that image no metal. It is the edge's error, and no defect."""
    readings, is_off = now.readings, np.zeros(len(now.readings.positions), bool)
    for edge in _standing(now):
        axis, side = edge.template.axis, math.copysign(1, sum(edge.template.span))
        is_off |= side * (readings.positions[:, axis] - edge.place) > readings.view[axis] / 2
    return (now.residual - now.background) * is_off[:, None, None]


def _standing(now: Explanation) -> list[Standing]:
    return [each for each in now.structures if each.template.kind == "edge"]
