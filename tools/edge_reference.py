"""Writes the finite-element field over a plate's edge, for the tests.

It needs NGSolve, and nothing of ecimg. From the root of the checkout:

    uv run --no-project --with ngsolve tools/edge_reference.py
"""

import itertools
import json
import math
from pathlib import Path
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

OUT = Path("tests/ecimg_forward/edge-fields.json")
# Lengths are in mm. The plate lies in x < 0, under a rectangular loop of 1 A.
HERTZ, MU0 = 8000, 4e-7 * math.pi
LAYERS = {"upper": (0, -1, 20e6), "lower": (-1, -2, 50e6)}
HALF_X, HALF_Y, LIFT_OFF = 5, 7, 2.5
PLACES, SENSORS, SENSOR_Z = (-10, -5, 0, 5), ((-3, 4), (3, 4)), 1.5


def half() -> Any:
    """The mesh of y ≥ 0."""

    def box(x: tuple[float, float], y: float, z: tuple[float, float]) -> Any:
        return occ.Box(occ.Pnt(x[0], 0, min(z)), occ.Pnt(x[1], y, max(z)))

    parts = []
    for name, (top, bottom, _) in LAYERS.items():
        near = box((-19, 0), 13, (top, bottom))
        far = box((-45, 0), 36, (top, bottom)) - near
        near.mat(name).maxh, far.mat(name).maxh = 1.6, 5
        parts += [near, far]
    air = box((-150, 150), 150, (-150, 150)) - box((-45, 0), 36, (0, -2))
    whole = occ.Glue([*parts, air.mat("air")])
    for face in whole.faces:
        if abs(face.center.y) < 0.01:
            face.name = "mirror"
    return ng.Mesh(occ.OCCGeometry(whole).GenerateMesh(grading=0.6))


def loop(place: float) -> Any:
    """The loop's own vector potential, side by side."""
    signs = (1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)
    corners = [(place + x * HALF_X, y * HALF_Y, LIFT_OFF) for x, y in signs]
    here, total = ng.CF((ng.x, ng.y, ng.z)), ng.CF((0, 0, 0))
    for start, end in itertools.pairwise(corners):
        length, both = math.dist(start, end), sum(ng.Norm(here - ng.CF(c)) for c in (start, end))
        along = (ng.CF(end) - ng.CF(start)) / length
        total = total + along * ng.log((both + length) / (both - length))
    return (MU0 / (4 * math.pi) * total).Compile()


def field(mesh: Any, current: Any, x: float, y: float) -> list[list[float]]:
    """(Bx, By, Bz) in tesla, each as (real, imaginary), by Biot and Savart's law."""
    total = ng.CF((0, 0, 0))
    for mirror in 1, -1:
        offset = ng.CF((x - ng.x, y - mirror * ng.y, SENSOR_Z - ng.z))
        mirrored = ng.CF((mirror * current[0], current[1], mirror * current[2]))
        total = total + ng.Cross(mirrored, offset) / ng.Norm(offset) ** 3
    metal = mesh.Materials("upper|lower")
    b = np.array(ng.Integrate(total.Compile(), mesh, order=5, definedon=metal)) * 250 / math.pi
    return [[float(f"{part:.4e}") for part in (each.real, each.imag)] for each in b]


def main() -> None:
    """[place, sensor, component]: the field of the eddy currents alone."""
    mesh = half()
    inside = [int(name != "air") for name in mesh.GetMaterials()]
    space = ng.HCurl(mesh, order=2, complex=True, dirichlet="mirror", gradientdomains=inside)
    trial, test = space.TnT()
    sigma = mesh.MaterialCF({name: layer[2] for name, layer in LAYERS.items()}, 0)
    q = 1j * math.tau * HERTZ * MU0 * 1e-6 * sigma
    form = (ng.curl(trial) * ng.curl(test) + (q + 1e-7) * trial * test) * ng.dx
    system = ng.BilinearForm(form, symmetric=True).Assemble()
    inverse, fields = system.mat.Inverse(space.FreeDofs(), "sparsecholesky"), []
    for place in PLACES:
        own, induced = loop(place), ng.GridFunction(space)
        load = ng.LinearForm(-q * own * test * ng.dx("upper|lower", bonus_intorder=2)).Assemble()
        induced.vec.data = inverse * load.vec
        fields.append([field(mesh, -q * (own + induced), place + x, y) for x, y in SENSORS])
    OUT.write_text(json.dumps(fields) + "\n")


if __name__ == "__main__":
    main()
