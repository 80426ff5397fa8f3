"""The signal of a plate's straight edge, as a sum of waves along it."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy

import ecimg
from ecimg_forward import plate_fields
from ecimg_forward.cache import cached, progress
from ecimg_forward.edge_kernel import EdgeKernel, graded
from ecimg_forward.fields import SinhGrid
from ecimg_forward.numerics import MM, MU0, Array, half_steps
from ecimg_forward.plate_sources import Design
from ecimg_forward.wall import Wall

# In half-widths of the probe: the signal's reach, and the period of the sum along the edge.
REACH, PERIOD = 3.0, 8.0
# Waves along the edge are left out once they fall by exp(−DECAY) to the metal and back.
DECAY = 5.0
# Only a wide coil that almost touches the metal would need more waves along it, or points across.
MOST_WAVES, MOST_POINTS = 150, 2**15
# The first cell, as a share of the skin depth or the lift-off. It holds the sources.
FINEST = 1 / 60
MOST_PLACES = 601


class PlateEdge:
    """An edge at 0 on one `axis`, beyond which (`side` ±1) there is no plate.

    In here x runs across it, out of the metal, and y along it.
    """

    def __init__(
        self, designs: Sequence[Design], wall: Wall, omegas: Array, axis: int, side: int
    ) -> None:
        self._designs, self._wall, self._omegas = designs, wall, omegas
        self._axis, self._side = axis, side
        self._size = _half_width(designs)
        self._gap = min(design.lift_off for design in designs)
        span = (0.0, math.inf) if side > 0 else (-math.inf, 0.0)
        self.template = ecimg.StructureTemplate("edge", span, REACH * self._size, axis)

    def signal(self, offsets: Array) -> Array:
        """[offset, frequency, sensor]: the change in each sensor's field or flux."""
        out, reach = self._side * offsets, self.template.reach
        return self._spline(np.clip(out, -reach, reach)) * (out >= -reach)[:, None, None]

    @cached_property
    def _places(self) -> Array:
        """The probe's, closest together while the edge is under a sensor."""
        sensors, reach = self._designs[1:], self.template.reach
        core = _half_width(sensors)
        finest = min(d.lift_off + d.extent / 10 for d in sensors) / 2
        half = math.ceil(math.asinh(reach / core) * core / finest)
        return SinhGrid(core, reach, min(2 * half + 1, MOST_PLACES)).nodes

    @cached_property
    def _waves(self) -> Array:
        """The positive wavenumbers along the edge."""
        drive, *sensors = self._designs
        period, path = PERIOD * self._size, drive.lift_off + min(d.lift_off for d in sensors)
        waves = half_steps(period, min(DECAY / path, MOST_WAVES * math.tau / period))
        return waves[waves > 0]

    @cached_property
    def _spline(self) -> "scipy.interpolate.CubicSpline":
        probe = [(design.key, design.places.tolist()) for design in self._designs]
        key = f"edge {self._axis} {self._side} {probe} {self._wall} {self._omegas.tolist()}"
        key += f" {self._waves.size}"
        return scipy.interpolate.CubicSpline(self._places, cached(key, self._table))

    def _table(self) -> Array:
        """[place, frequency, sensor]: ∫ ḿ Bz over the surface, where ḿ is the sensor's sheet.

        Bz is that of the edge's modes, less what an endless plate would reflect where x > 0.
        """
        sensors, wall, places = self._designs[1:], self._wall, self._places
        period, waves = PERIOD * self._size, self._waves
        skin = min(math.sqrt(2 / abs(m.diffusion(self._omegas.max()))) for m in wall.metals)
        finest = FINEST * min(skin, self._gap)
        kernels = [EdgeKernel(wall, omega, finest, 2 * period) for omega in self._omegas]
        distances = np.append(0, graded(finest / 4, period).cumsum())
        line = _Line(2 * period, self._gap / 3)

        own = _Sheets(line, distances, places, np.zeros(1))
        across = [self._side * design.places[:, self._axis] for design in sensors]
        columns = [np.unique(each, return_inverse=True) for each in across]
        others = [_Sheets(line, distances, places, x) for x, _ in columns]
        totals = [np.zeros((places.size, len(kernels), x.size), complex) for x in across]
        spectra = np.stack([self._sheets(each, line.k, waves) for each in self._designs], axis=1)
        for wave in progress(range(waves.size), "Computing an edge's signal"):
            k, (sheet, *sensing) = waves[wave], spectra[wave]
            magnitude = np.hypot(line.k, k)
            kept = sheet != 0
            gamma = np.zeros((len(kernels), line.k.size), complex)
            gamma[:, kept] = plate_fields.reflection(wall, self._omegas[:, None], magnitude[kept])
            # A source is real, so its wave −k is the conjugate of its wave +k.
            sheets = np.array([sheet, sheet[::-1].conj()])
            reflected = line.values(gamma * magnitude / 2 * sheets[:, None])
            loads = own.loads(sheet)[:, 0]
            modes = np.concatenate([kernel(k, distances) for kernel in kernels]).T
            # [±k, place, frequency, node]
            fields = (np.array([loads, loads.conj()]) @ modes).reshape(
                2, len(loads), len(gamma), -1
            )
            for design, sheet, (_, column), other, total in zip(
                sensors, sensing, columns, others, totals, strict=True
            ):
                loads, values = other.loads(sheet).swapaxes(1, 2), other.values(sheet)
                signal = fields @ np.array([loads.conj(), loads])
                signal -= other.beyond(reflected, np.array([values.conj(), values]))
                phases = np.exp(1j * np.outer([k, -k], design.places[:, 1 - self._axis]))
                total += (signal[..., column] * phases[:, None, None]).sum(axis=0)
        return np.concatenate(totals, axis=2) * MU0 / period

    def _sheets(self, design: Design, kx: Array, ky: Array) -> Array:
        """[ky, kx]: the dipoles on the surface that give a source's field, 2S/(μ0 K)."""
        kept = np.abs(kx) < plate_fields.DECAY / design.lift_off
        across, spectrum = self._side * kx[kept], np.zeros((ky.size, kx.size), complex)
        spectrum[:, kept] = (
            design.spectrum(ky, across).T if self._axis else design.spectrum(across, ky)
        )
        return 2 * spectrum / (MU0 * np.hypot(kx, ky[:, None]))


def _half_width(designs: Sequence[Design]) -> float:
    return max(d.extent + max(map(abs, [*d.x_mm, *d.y_mm])) * MM + 2 * d.lift_off for d in designs)


class _Line:
    """Even points across the edge, about the probe's origin, and the waves on them."""

    def __init__(self, length: float, step: float) -> None:
        count = 2 * scipy.fft.next_fast_len(min(math.ceil(length / step), MOST_POINTS) // 2)
        self.step = length / count
        self.k = (np.arange(count) - (count - 1) / 2) * math.tau / length
        self.x = (np.arange(count) - count / 2) * self.step
        self._before = (-1.0) ** np.arange(count)
        self._after = np.exp(1j * self.k[0] * self.x) / self.step

    def values(self, spectra: Array) -> Array:
        """[…, x], from […, k]."""
        return np.asarray(scipy.fft.ifft(spectra * self._before) * self._after)

    def interpolation(self, x: Array) -> "scipy.sparse.csr_array":
        """[x, point]: the weights that give a function between the points, as a cubic."""
        index = np.clip((x.ravel() - self.x[0]) / self.step, 1, self.x.size - 3)
        before, t = np.divmod(index[:, None], 1)
        shares = np.hstack([t * (1 - t) * (t - 2) / 6, (t**2 - 1) * (t - 2) / 2])
        shares = np.hstack([shares, t * (t + 1) * (2 - t) / 2, t * (t**2 - 1) / 6])
        points = (before.astype(np.int32) + np.arange(-1, 3, dtype=np.int32)).ravel()
        rows = np.arange(0, points.size + 1, 4)
        return scipy.sparse.csr_array((shares.ravel(), points, rows), (index.size, self.x.size))


class _Sheets:
    """Integrals over the sheets of one design, which stand at `columns` from the probe's places."""

    def __init__(self, line: _Line, distances: Array, places: Array, columns: Array) -> None:
        self._line, self._widths = line, np.diff(distances)
        origins = (places[:, None] + columns)[..., None, None]
        nodes = np.outer([-1, 1], distances) - origins
        self._shape, self._at_nodes = nodes.shape, line.interpolation(nodes)
        self._at_edge = line.interpolation(-origins)
        self._moved = np.exp(-1j * np.outer(columns, line.k))
        self._past = line.interpolation(line.step / 2 - places)

    def values(self, spectrum: Array) -> Array:
        """[column, x]."""
        return self._line.values(spectrum * self._moved)

    def loads(self, spectrum: Array) -> Array:
        """[place, column, node]: ∫ m · hat, for hats at the nodes of `EdgeKernel`, by parts."""
        once, twice = self._line.values(spectrum / (1j * self._line.k) ** [[1], [2]])
        at_edge = (self._at_edge @ once).reshape(*self._shape[:2], 1, 1) * [[-1], [1]]
        means = np.diff((self._at_nodes @ twice).reshape(self._shape)) / self._widths
        loads = np.diff(means, prepend=at_edge, append=means[..., -1:])
        return loads.reshape(*self._shape[:2], -1)

    def beyond(self, fields: Array, sheets: Array) -> Array:
        """[wave, place, frequency, column]: ∫ field · sheet over all that lies past the edge."""
        products = fields.T[::-1, :, None] * sheets.T[::-1, None]
        sums = products.cumsum(axis=0)[::-1].reshape(len(products), -1)
        found = (self._past @ sums).reshape(-1, *products.shape[1:]) * self._line.step
        return np.moveaxis(found, -1, 0)
