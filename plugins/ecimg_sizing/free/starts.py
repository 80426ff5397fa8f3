"""The domes that fits start from: those with the volume and the moments of fitted shapes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

import ecimg
from ecimg_sizing.free.layout import Layout, Side
from ecimg_sizing.free.shapes import DEPTH, DOME, SIZE, Crack, Pit
from ecimg_sizing.free.tuning import CRACK_STEPS, ENTRY_ERROR, EXPONENT, FACES, MARGIN, ROUGHNESSES
from ecimg_sizing.readings import Array
from ecimg_sizing.shapes import Shape


def domes(
    shapes: Sequence[Shape],
    side: Side,
    surface: ecimg.Surface,
    exponent: float = EXPONENT,
    faces: float = FACES,
) -> list[Pit]:
    """A pit and a crack in place of some shapes, as far as each could be like them."""
    origin = Layout(surface, side, shapes[0].void.centre, 0.0, 1.0, (1, 1))
    points, volumes = np.hstack([_columns(shape, origin) for shape in shapes])
    volume, shares = float(volumes.real.sum()), volumes.real / volumes.real.sum()
    middle = complex(shares @ points)
    total, skew = shares @ np.abs(points - middle) ** 2, complex(shares @ (points - middle) ** 2)
    deviations = np.sqrt((total + np.array([1, -1]) * abs(skew)) / 2)
    u, v = origin.place(middle).tolist()
    layout = replace(origin, centre=(u, v), direction=float(np.angle(skew)) / 2)
    crack = _crack(layout, deviations, volume, exponent)
    steps_wide = math.sqrt(12) * deviations[1] / crack.layout.pitch
    pits = [_pit(layout, deviations, volume, exponent, faces)] if steps_wide > 1 else []
    found = pits + [crack] * int(deviations[0] > 2.5 * deviations[1])
    if len(shapes) == 1 and not (isinstance(shapes[0], Pit) and shapes[0].is_rough):
        return found
    return [_with_relief(each, shapes) for each in found]


def _with_relief(dome: Pit, shapes: Sequence[Shape]) -> Pit:
    """With the relief that brings it nearest to the shapes' loss."""
    if dome.opening is not None:
        return dome
    layout, loss = dome.layout, np.zeros(dome.layout.shape)
    u, v = np.moveaxis(layout.place(layout.points), -1, 0)
    for shape in shapes:
        if isinstance(shape, Pit) and shape.opening is None:
            loss += shape.layout.read(shape.table, shape.layout.point(u, v)).clip(0)
        else:
            inside = shape.void.distance(u, v, layout.surface) < 0
            loss += inside * np.ptp(shape.depths()[0])
    missing = np.where(loss > 0, loss.clip(0, 1.2) - dome.table, -dome.table.clip(0))
    rough = replace(dome, roughness=ROUGHNESSES[-2], correlation=dome.correlation / 2)
    # The modes are orthogonal, so each is shrunk alone.
    power = rough.parameters.spread[DOME:] ** 2
    relief = np.tensordot(layout.modes, missing, 2) * power / (loss.size * power + ENTRY_ERROR**2)
    return rough.moved(np.r_[dome.values[:DOME], relief])


def one_dome_more(shape: Pit, like: Pit) -> Pit:
    """Smooth domes, one more than a shape has, that come nearest to a rough shape's loss."""
    loss, points = like.table.clip(0, 1.2), shape.layout.points
    flat = np.zeros(len(shape.layout.modes))

    def made(domes: Array) -> Pit:
        return replace(shape, values=np.r_[domes.ravel(), flat], roughness=ROUGHNESSES[0])

    def fitted(domes: Array) -> tuple[float, Array]:
        own = made(domes).parameters
        low, high, mean, spread = (
            x[: domes.size] for x in (own.low, own.high, own.mean, own.spread)
        )

        def misfit(values: Array) -> Array:
            wrong = (made(values).table.clip(0) - loss).ravel() / ENTRY_ERROR
            return np.r_[wrong, (values - mean) / spread]

        def jacobian(values: Array) -> Array:
            trial = made(values)
            by_table = (trial.table_jacobian[: values.size] * (trial.table > 0)) / ENTRY_ERROR
            return np.vstack([by_table.reshape(values.size, -1).T, np.diag(1 / spread)])

        start = np.clip(domes.ravel(), low, high)
        found = scipy.optimize.least_squares(
            misfit, start, jacobian, (low, high), ftol=0.01, max_nfev=15
        )
        return found.cost, found.x

    domes = fitted(shape.domes)[1].reshape(-1, DOME)
    missing = loss - made(domes).table.clip(0)
    size = float(domes[:, SIZE].mean()) - math.log(2)
    # At the deepest point, or where most is missing.
    places = {loss.argmax(), scipy.ndimage.uniform_filter(missing, 3).argmax()}
    more = (
        [loss.flat[i], size, math.log(EXPONENT), points.flat[i].real, points.flat[i].imag, 0, 0]
        for i in places
    )
    # A dome that lay wholly within the others could not move.
    domes[:, DEPTH] *= 0.7
    tries = (fitted(np.vstack([domes, dome])) for dome in more)
    return made(min(tries, key=lambda pair: pair[0])[1])


def _columns(shape: Shape, origin: Layout) -> Array:
    """[(point, volume), column]: a shape as columns of lost metal, in walls."""
    wall = origin.surface.thickness
    if isinstance(shape, Pit):
        at, line = shape.placed, np.array([-1, 0, 1]) / 3
        width = (shape.opening or shape.loss.pitch) / wall
        local = at.points.reshape(-1, 1) + 1j * width * line
        volumes = np.repeat(shape.table.clip(1e-9, 1), len(line)) * at.pitch * width / len(line)
        return np.array([origin.point(*at.place(local.ravel()).T), volumes])
    void, line = shape.void, (np.arange(12) + 0.5) / 12 - 0.5
    unit = (line + 1j * line[:, None]).ravel()
    unit = unit[np.abs(unit) < (0.5 if void.kind == "hole" else 1)]
    local = (unit.real * void.length + 1j * unit.imag * void.width) * np.exp(1j * void.direction)
    column = void.length * void.width * (void.end - void.start) / wall**3 / len(line) ** 2
    return np.array([origin.point(*np.array(void.centre)) + local / wall, column + 0 * local])


def _pit(layout: Layout, deviations: Array, volume: float, p: float, faces: float) -> Pit:
    """A dome of depth d and exponent p has the mean depth d·p/(p + 2)."""
    radii = deviations * math.sqrt(4 * (p + 4) / (p + 2))
    area = math.pi * radii.prod()
    depth = min(volume / area * (p + 2) / p, 1.2)
    # Each cell of the outline has two faces, and each layer of its mean depth about two more.
    pitch = _rung(math.sqrt(area * (2 + 8 * depth * p / (p + 2)) / faces))
    halves = radii + (MARGIN - 1) * radii.mean()
    columns, rows = (2 * math.ceil(half / pitch) + 1 for half in halves)
    layout = replace(layout, pitch=pitch, shape=(rows, columns))
    size, aspect = math.log(4 * radii.prod()) / 2, math.log(radii[0] / radii[1]) / 2
    return _made(Pit, layout, [depth, size, math.log(p), 0, 0, aspect, 0])


def _crack(layout: Layout, deviations: Array, volume: float, p: float) -> Pit:
    """Along a crack it is d·p/(p + 1)."""
    length = 2 * deviations[0] * math.sqrt(3 * (p + 3) / (p + 1))
    opening, pitch = math.sqrt(12) * deviations[1], _rung(length / CRACK_STEPS)
    depth = min(volume / opening / length * (p + 1) / p, 1.2)
    layout = replace(layout, pitch=pitch, shape=(1, 2 * math.ceil(MARGIN * length / 2 / pitch) + 1))
    values = [depth, math.log(length), math.log(p), 0, 0, 0, math.log(min(opening, pitch / 2))]
    return _made(Crack, layout, values)


def _made(kind: type[Pit], layout: Layout, dome: list[float]) -> Pit:
    values = np.zeros(DOME + len(layout.modes))
    values[:DOME] = dome
    return kind(layout, values, correlation=math.exp(dome[SIZE]) / 2).moved(values)


def _rung(pitch: float) -> float:
    """Rounded, so that the model can reuse its work from one defect to the next."""
    return float(2 ** (round(4 * math.log2(pitch)) / 4))
