"""Writes the finite-element signals of two holes under an encircling coil, for the tests.

It needs NGSolve, and nothing of ecimg. From the root of the checkout:

    uv run --no-project --with ngsolve tools/encircling_reference.py
"""

import json
import math
from pathlib import Path
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

OUT = Path("tests/ecimg_forward/encircling-holes.json")
# Lengths are in mm. One coil of 1 ampere-turn lies over a 3 mm hole through half of the wall.
HERTZ, SIGMA, MU0 = 2000, 37.74e6, 4e-7 * math.pi
BORE, MIDDLE, OUTSIDE, HOLE = 10.5, 11.5, 12.5, 1.5
COIL_RADII, COIL_HALF_LENGTH = (14, 16), 2
SENSOR_RADIUS, SENSOR_Z, ANGLES_DEG = 14.5, 3, (0, 10, 20, 40)


def quarter() -> Any:
    """The mesh of y ≥ 0 and z ≥ 0. The hole is at φ = 0 and z = 0."""

    def annulus(inner: float, outer: float, length: float) -> Any:
        origin = occ.Pnt(0, 0, 0)
        wide, narrow = (occ.Cylinder(origin, occ.Z, r, length) for r in (outer, inner))
        return (wide - narrow) * box

    box = occ.Box(occ.Pnt(-90, 0, 0), occ.Pnt(90, 90, 90))
    drill = occ.Cylinder(occ.Pnt(5, 0, 0), occ.X, HOLE, 10)
    parts = {
        "near": annulus(MIDDLE, OUTSIDE, 5) * drill,
        "far": annulus(BORE, MIDDLE, 5) * drill,
        "wall": annulus(BORE, OUTSIDE, 35) - drill,
        "coil": annulus(*COIL_RADII, COIL_HALF_LENGTH),
    }
    parts["air"] = box - parts["wall"] - parts["near"] - parts["far"] - parts["coil"]
    for (name, part), size in zip(parts.items(), (0.3, 0.3, 2, 2, 30), strict=True):
        part.mat(name).maxh = size
    whole = occ.Glue(list(parts.values()))
    for face in whole.faces:
        if abs(face.center.y) < 0.01:
            face.name = "mirror"
    mesh = ng.Mesh(occ.OCCGeometry(whole).GenerateMesh(grading=0.4, curvaturesafety=1.5))
    return mesh.Curve(2)


def current(mesh: Any, void: str) -> Any:
    """μ0 J, with lengths in mm, where one part of the metal may be missing."""
    space = ng.HCurl(
        mesh, order=2, complex=True, dirichlet="mirror", gradientdomains=[1, 1, 1, 0, 0]
    )
    trial, test = space.TnT()
    metal = mesh.MaterialCF({name: 1 for name in ("near", "far", "wall") if name != void}, 0)
    q = 1j * math.tau * HERTZ * MU0 * SIGMA * 1e-6 * metal
    form = (ng.curl(trial) * ng.curl(test) + (q + 1e-7) * trial * test) * ng.dx
    system = ng.BilinearForm(form, symmetric=True, condense=False).Assemble()
    density = MU0 / (2 * COIL_HALF_LENGTH * (COIL_RADII[1] - COIL_RADII[0]))
    around = ng.CF((-ng.y, ng.x, 0)) / ng.sqrt(ng.x**2 + ng.y**2)
    load = ng.LinearForm(density * around * test * ng.dx("coil")).Assemble()
    potential = ng.GridFunction(space)
    potential.vec.data = system.mat.Inverse(space.FreeDofs(), "sparsecholesky") * load.vec
    return -q * potential


def field(mesh: Any, change: Any, angle: float) -> list[list[float]]:
    """(Bρ, Bφ, Bz) in tesla, each as (real, imaginary), by Biot and Savart's law."""
    cos, sin = math.cos(angle), math.sin(angle)
    sensor, total = ng.CF((SENSOR_RADIUS * cos, SENSOR_RADIUS * sin, SENSOR_Z)), ng.CF((0, 0, 0))
    for y, z in (1, 1), (1, -1), (-1, 1), (-1, -1):
        offset = sensor - ng.CF((ng.x, y * ng.y, z * ng.z))
        mirrored = ng.CF((y * change[0], change[1], y * z * change[2]))
        total = total + ng.Cross(mirrored, offset) / ng.Norm(offset) ** 3
    metal = mesh.Materials("near|far|wall")
    b = (
        np.array(ng.Integrate(total.Compile(), mesh, order=4, definedon=metal))
        * 1e3
        / (4 * math.pi)
    )
    turned = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ b
    return [[float(f"{part:.4e}") for part in (each.real, each.imag)] for each in turned]


def main() -> None:
    """Solve the sound pipe and each hole on one mesh, so that its error cancels."""
    mesh = quarter()
    sound, signals = current(mesh, ""), {}
    for side in "near", "far":
        change = current(mesh, side) - sound
        signals[side] = [field(mesh, change, math.radians(angle)) for angle in ANGLES_DEG]
    OUT.write_text(json.dumps(signals) + "\n")


if __name__ == "__main__":
    main()
