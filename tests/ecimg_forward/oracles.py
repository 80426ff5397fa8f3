"""Solutions that share no code and no method with the product's. All lengths are in metres."""

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import ellipe, ellipk

MU0 = 4e-7 * np.pi


def error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def mutual_inductance(first, second):
    """[loop, loop] of coaxial loops, each given as (ρ, z), by Maxwell's formula."""
    (a, z), (b, w) = np.transpose(first)[:, :, None], np.transpose(second)[:, None]
    m = np.minimum(4 * a * b / ((a + b) ** 2 + (z - w) ** 2), 1 - 1e-15)
    return MU0 * np.sqrt(a * b / m) * ((2 - m) * ellipk(m) - 2 * ellipe(m))


def rings(radii, ends, side=0.5e-3):
    """[ring, (ρ, z)]: square cells that fill an annulus."""
    rho, z = (np.arange(low + side / 2, high, side) for low, high in (radii, ends))
    return np.stack(np.meshgrid(rho, z), axis=-1).reshape(-1, 2)


def coupled_circuits(cells, conductivity, omega, loops, side=0.5e-3):
    """[loop]: what rings of metal add to each loop's own impedance."""
    inductance, rho = mutual_inductance(cells, cells), cells[:, 0]
    # A square's geometric mean distance from itself is 0.447 of its side.
    np.fill_diagonal(inductance, MU0 * rho * (np.log(8 * rho / (0.44705 * side)) - 2))
    impedance = 1j * omega * inductance + np.diag(2 * np.pi * rho / (conductivity * side**2))
    coupling = mutual_inductance(cells, loops)
    return omega**2 * (coupling * np.linalg.solve(impedance, coupling)).sum(axis=0)


def dipole_field(moment, offsets):
    """B[point, 3]."""
    distance = np.linalg.norm(offsets, axis=-1, keepdims=True)
    along = (offsets @ moment)[..., None] * offsets / distance**2
    return MU0 / (4 * np.pi) * (3 * along - moment) / distance**3


def loop_field(radius, offsets):
    """B[point, 3] of 1 A round the z axis, from elliptic integrals."""
    x, y, z = offsets.T
    rho = np.hypot(x, y) + 1e-12
    far, near = (radius + rho) ** 2 + z**2, (radius - rho) ** 2 + z**2
    k, e = ellipk(1 - near / far), ellipe(1 - near / far)
    radial = z / rho * ((radius**2 + rho**2 + z**2) / near * e - k)
    axial = (radius**2 - rho**2 - z**2) / near * e + k
    return (MU0 / (2 * np.pi * np.sqrt(far)) * [radial * x / rho, radial * y / rho, axial]).T


def magnetised(points, volumes, pose, coil, sensor):
    """What a sensor reads of a feeble magnetic material, over its susceptibility: ∫ B·B́/μ0 dV.

    The probe is turned by a rotation vector and then moved: `pose` holds both. `coil` is a loop's
    (radius, z), and `sensor` a dipole's (place, axis).
    """
    local = Rotation.from_rotvec(pose[0]).inv().apply(points - pose[1])
    drive = loop_field(coil[0], local - (0, 0, coil[1]))
    return volumes @ (drive * dipole_field(np.array(sensor[1]), local - sensor[0])).sum(1) / MU0


def gauss_grid(*spans):
    """Points [point, axis] and weights, for each axis's (low, high, count)."""
    rules = [np.polynomial.legendre.leggauss(count) for *_, count in spans]
    nodes = [(a + b + (b - a) * x) / 2 for (a, b, _), (x, _) in zip(spans, rules, strict=True)]
    weights = [(b - a) * w / 2 for (a, b, _), (_, w) in zip(spans, rules, strict=True)]
    points = np.stack(np.meshgrid(*nodes), axis=-1).reshape(-1, len(spans))
    return points, np.prod(np.meshgrid(*weights), axis=0).ravel()


def pipe_wall(radii, ends, angles, counts):
    """Points [point, (x, y, z)] and volumes in a part of a pipe's wall."""
    spans = [(*span, count) for span, count in zip((radii, ends, angles), counts, strict=True)]
    (rho, z, angle), weights = (grid := gauss_grid(*spans))[0].T, grid[1]
    return np.column_stack([rho * np.cos(angle), rho * np.sin(angle), z]), weights * rho
