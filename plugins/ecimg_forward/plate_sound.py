"""What a probe reads over a sound plate, less what it reads in air, at any pose.

A pose is (lift-off, tilt x, tilt y, conductivity), or the first and last alone.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy

import ecimg
from ecimg_forward import plate_fields
from ecimg_forward.cache import SOUND_READING, progress
from ecimg_forward.numerics import MU0, Array, half_steps
from ecimg_forward.plate_sources import Design
from ecimg_forward.polynomial import Monomials
from ecimg_forward.wall import Wall

# With these, a small coil is matched to 10⁻⁵ of its reading. Tilts enter to the first power only.
LIFT_OFF_DEGREE, TILT_DEGREE, CONDUCTIVITY_DEGREE = 12, 1.99, 6
# The sum over waves repeats the probe at this many times its half-width. The copies then change
# a reading by under 0.1%.
PERIOD = 10.0
# Waves along half an axis. Only a wide coil that almost touches the metal would need more.
MOST_WAVES = 600
# Waves that fall by more than exp(−DECAY) on the way to the metal and back are left out.
DECAY = 12.0
# Values of K at which the wall's reflection is computed.
RADIAL_NODES = 800


class SoundPlate:
    """Readings that are exact in lift-off and conductivity, and of first order in the tilt."""

    def __init__(self, designs: Sequence[Design], wall: Wall, omegas: Array) -> None:
        self._wall, self._omegas = wall, omegas
        drive, *sensors = designs
        size = max(d.extent + np.abs(d.places).max() + 2 * d.lift_off for d in designs)
        period, path = PERIOD * size, drive.lift_off + min(d.lift_off for d in sensors)
        kx = half_steps(period, min(DECAY / path, MOST_WAVES * math.tau / period))
        # The other half of the plane holds the conjugates.
        ky = kx[kx > 0]
        k = np.hypot(kx, ky[:, None])
        self._k = np.geomspace(k.min(), k.max(), RADIAL_NODES)
        bins = self._bins(k.ravel())
        field, *by_tilt = _with_tilts(drive.spectrum, kx, ky)
        weights = []
        for design in progress(sensors, SOUND_READING):
            own, *own_by_tilt = _with_tilts(design.spectrum, kx, ky).conj()
            products = [field * own]
            products += [a * own + field * b for a, b in zip(by_tilt, own_by_tilt, strict=True)]
            density = np.array(products) * 4 / (MU0 * period**2 * k)
            for x, y in design.places:
                moved = np.outer(np.exp(1j * ky * y), np.exp(1j * kx * x))
                level, *tilted = (bins @ (part * moved).real.ravel() for part in density)
                raised = self._k * level
                weights.append([level, tilted[0] - x * raised, tilted[1] - y * raised])
        self._weights = np.array(weights)
        """[sensor, (1, tilt x, tilt y), K]."""

    def _bins(self, k: Array) -> "scipy.sparse.csc_array":
        """[node, wave]: the weights that interpolate a function of K."""
        index = np.interp(k, self._k, np.arange(RADIAL_NODES))
        before = np.minimum(index.astype(np.int32), RADIAL_NODES - 2)
        shares = np.column_stack([before + 1 - index, index - before]).ravel()
        nodes = np.column_stack([before, before + 1]).ravel()
        columns = np.arange(0, nodes.size + 1, 2)
        return scipy.sparse.csc_array((shares, nodes, columns), shape=(RADIAL_NODES, k.size))

    def exact(self, poses: Array) -> Array:
        """F4. [pose, frequency, sensor]: the field or the flux."""
        readings = []
        for lift_off, *tilts, conductivity in poses:
            wall = self._wall.conducting(1 + conductivity)
            gamma = plate_fields.reflection(wall, self._omegas[:, None], self._k)
            weights = np.array([1, *tilts]) @ self._weights[:, : 1 + len(tilts)]
            readings.append(gamma @ (weights * np.exp(-2 * lift_off * self._k)).T)
        return np.array(readings)

    def level(self) -> Array:
        """[frequency, sensor], at the zero pose."""
        return self.exact(np.zeros((1, 2)))[0]

    def polynomial(self, terms: Sequence[ecimg.PoseTerm], monomials: Monomials) -> Array:
        """[monomial, frequency, sensor]: the coefficients of the change with the pose."""
        low, high = np.array([term.limits for term in terms]).T
        # Denser towards the limits, as Chebyshev's points are.
        draws = np.random.default_rng(0).random((2 * monomials.samples, len(terms)))
        poses = low + (high - low) * np.sin(math.pi / 2 * draws) ** 2
        return monomials.fit(poses, self.exact(poses) - self.level())


def _with_tilts(spectrum: plate_fields.Spectrum, kx: Array, ky: Array) -> Array:
    """[3, ky, kx]: S, and its derivatives by the tilts, −jK ∂S/∂kx and −jK ∂S/∂ky."""
    step = (kx[1] - kx[0]) / 50
    factor = -1j * np.hypot(kx, ky[:, None]) / (2 * step)
    along_x = spectrum(kx + step, ky) - spectrum(kx - step, ky)
    along_y = spectrum(kx, ky + step) - spectrum(kx, ky - step)
    return np.array([spectrum(kx, ky), factor * along_x, factor * along_y])
