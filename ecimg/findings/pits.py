"""The signal of a small flat-bottomed pit, from the sensitivities, against noise and nuisance.

A signal s has the power sᵀC⁻¹s under a matched filter, with C = diag(σ²) + UᵀU. The rows of U are
the nuisance patterns, and readings that are left out are left out of s, σ and U.
"""

import math
from functools import lru_cache

import numpy as np

from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.forward import ForwardModel
from ecimg.contracts.surface import Region

# The reference pit, by which a map's detectability is stated. It is at the usual reject limit, so
# that the usual verdict needs no change of depth.
REFERENCE_DEPTH, REFERENCE_AREA_M2 = 0.4, 1e-6
# The pits that are tabled: shares of the wall, and diameters from this share of the wall up to half
# the view. Between them, the logarithm of the signal is straight to 0.3 dB.
DEPTHS = np.array([0.01, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0])
SMALLEST_DIAMETER, DIAMETERS = 0.02, 16
# A probe's width of coverage is customarily that within which a signal keeps half its amplitude.
FOOTPRINT_POWER = 0.25
# Ratios of powers are taken from this many random mixtures of the readings. That is up to twenty
# times faster than from all of them, and at most 0.5 dB higher for the built-in probes.
MIXTURES = 24


class Pits:
    """Pits from the near and the far side, at each place in a probe's view."""

    def __init__(self, model: ForwardModel, nuisance: Phasors | None = None) -> None:
        self._surface, self._window = model.surface, model.window
        sensitivity = np.asarray(model.sensitivity())
        frequencies, sensors, layers = sensitivity.shape[:3]
        self._shape = frequencies, sensors
        self._layers = _real(sensitivity).reshape(2 * frequencies * sensors, layers, -1)
        """[reading, depth, place]."""
        patterns = np.zeros((0, *self._shape), complex) if nuisance is None else nuisance
        self._nuisance = _real(np.moveaxis(patterns, 0, -1)).reshape(
            len(self._layers), len(patterns)
        )
        """[reading, pattern]."""

        scale = max(self._layers.max(), -self._layers.min())
        power = np.array([np.square(signals / scale).sum(axis=1) for signals in self._layers])
        self._norms = np.sqrt(power.reshape(2, *self._shape, layers).sum(axis=(0, 2), dtype=float))
        """[frequency, depth], in any unit."""
        u, v = self._surface.axes
        depths = self._surface.depth_edges[:-1] + self._surface.thickness / layers / 2
        self._per_area = 1 / (u.step * v.step * np.array([v.metres(depth) for depth in depths]))
        shares = np.array([self._shares(norms, REFERENCE_DEPTH) for norms in self._norms])
        shares = np.tile(np.repeat(shares, sensors, axis=0), (2, 1, 1)) * REFERENCE_AREA_M2
        self._reference = (shares.astype(np.float32) @ self._layers).reshape(len(shares), -1)
        """[reading, (side, place)]."""

        half_view = len(self._window.u) * u.step / 2
        smallest = SMALLEST_DIAMETER * min(self._surface.thickness, half_view)
        self.diameters = np.geomspace(smallest, half_view, DIAMETERS)
        self._powers = lru_cache(2)(self._power)

    def power(self, noise: Reals, known: Mask) -> Reals:
        """[side, v, u]: sᵀC⁻¹s of the reference pit, to first order, in one measurement."""
        return self._powers(np.where(known, 1 / noise[:, None], 0.0).tobytes())

    def _power(self, weights: bytes) -> Reals:
        scales, directions, shrinking = self._whitening(np.frombuffer(weights))
        kept = self._reference * scales[:, None]
        if directions.size:
            kept -= (directions * shrinking) @ (directions.T @ kept)
        return np.einsum("rp,rp->p", kept, kept).reshape(2, *self._window.shape)

    def footprint(self, noise: Reals) -> Region:
        """The rectangle round the places that a whole probe sees well from (0, 0)."""
        power = self.power(noise, np.ones(self._shape, bool)).min(axis=0)
        u, v = (np.flatnonzero(power.max(axis=k) >= FOOTPRINT_POWER * power.max()) for k in (0, 1))
        across = self._window.v if self._surface.v.period else self._window.v[v[0] : v[-1] + 1]
        return Region(self._window.u[u[0] : u[-1] + 1], across)

    def gains(self, noise: Reals) -> Reals:
        """[depth, diameter]: a pit's power over the reference's, each from its weaker side.

        By Parseval, the power summed over all places is Σₖ |disc(k)|² aᵀG(k)a, where a holds the
        pit's share of each layer, and G the products of the layers' spectra. A wide pit gains more
        than this mean where the reference is weakest, which is where the verdict is decided.
        """
        layers, readings = self._surface.layers, len(self._layers)
        scales, directions, shrinking = self._whitening(np.repeat(1 / noise, self._shape[1]))
        draws = np.random.default_rng(0).normal(size=(readings, min(readings, MIXTURES)))
        mixtures = np.linalg.qr(draws)[0].T.astype(np.float32)
        mixtures -= (mixtures @ directions * shrinking) @ directions.T
        white = (mixtures * scales) @ self._layers.reshape(readings, -1)
        spectra = np.fft.rfft2(white.reshape(len(white), layers, *self._window.shape))
        spectra = np.ascontiguousarray(spectra.reshape(len(white), layers, -1).T).view(white.dtype)
        products = (spectra @ spectra.mT).astype(float)
        wavenumbers, counts = self._wavenumbers()
        products *= counts[:, None, None]

        norms = np.linalg.norm(self._norms / noise[:, None], axis=0)
        shares = np.array([self._shares(norms, depth) for depth in DEPTHS])
        radii = self.diameters / 2
        discs = (math.pi * radii[:, None] ** 2 * _jinc(np.outer(radii, wavenumbers))) ** 2
        summed = np.tensordot(discs, products, 1)
        power = np.einsum("hsl,dlm,hsm->shd", shares, summed, shares)
        power *= _crowding(DEPTHS[:, None] * self._surface.thickness / radii) ** 2

        own = self._shares(norms, REFERENCE_DEPTH) * REFERENCE_AREA_M2
        reference = np.einsum("sl,lm,sm->s", own, products.sum(axis=0), own)
        gains: Reals = power / np.maximum(reference / self._leads(noise), 1e-300)[:, None, None]
        return gains.min(axis=0)

    def _leads(self, noise: Reals) -> Reals:
        """[side]: the least by which it exceeds the weaker side, on any line of the footprint."""
        rows, _ = self.footprint(noise).within(self._window)
        lines = self.power(noise, np.ones(self._shape, bool))[:, rows].sum(axis=2, dtype=float)
        lines = np.maximum(lines, 1e-30)
        return np.asarray((lines / lines.min(axis=0)).min(axis=1))

    def _shares(self, norms: Reals, depth: float) -> Reals:
        """[side, layer]: the share of each layer's signal that a pit gives, per m² of its area.

        Within a layer, the signal is taken to fall off with depth as it does between the layers.
        """
        layers = len(norms)
        decay = np.gradient(np.log(np.maximum(norms, 1e-30))) if layers > 1 else np.zeros(1)
        decay = np.clip(decay, -20, -1e-6)
        fill = np.clip(depth * layers - np.arange(layers), 0, 1)
        near = np.expm1(decay * fill) / np.expm1(decay)
        far = np.expm1(-decay * fill[::-1]) / np.expm1(-decay)
        return np.array([near, far]) * self._per_area

    def _whitening(self, weights: Reals) -> tuple[Reals, Reals, Reals]:
        """(w, Q, a) with C^(−1/2) = (I − Q diag(a) Qᵀ) diag(w), from each reading's 1/σ, or 0."""
        scales = np.tile(weights, 2)
        directions, spreads, _ = np.linalg.svd(
            self._nuisance * scales[:, None], full_matrices=False
        )
        shrinking = 1 - 1 / np.hypot(1, spreads)
        return (
            scales.astype(np.float32),
            directions.astype(np.float32),
            shrinking.astype(np.float32),
        )

    def _wavenumbers(self) -> tuple[Reals, Reals]:
        """|k| of each term of a half spectrum [u, v]ᵀ, and how many of the whole it stands for."""
        (rows, columns), (u, v) = self._window.shape, self._surface.axes
        along = np.fft.rfftfreq(columns, u.step)
        across = np.fft.fftfreq(rows, v.step * v.metres())
        counts = np.where(np.arange(len(along)) * 2 % columns, 2.0, 1.0)
        return math.tau * np.hypot(across[:, None], along).ravel(), np.tile(counts, rows)


def _jinc(x: Reals) -> Reals:
    """2 J₁(x)/x, from a table of Poisson's integral: SciPy takes a second to import."""
    table, count = np.arange(0, x.max() + 0.1, 0.05), math.ceil(x.max()) + 8
    angles = (np.arange(count) + 0.5) * math.pi / count
    return (
        np.interp(x, table, np.cos(np.outer(table, np.cos(angles))) @ np.sin(angles) ** 2)
        * 2
        / count
    )


def _crowding(depth_over_radius: Reals) -> Reals:
    """A pit's signal over its first-order signal: 1/(1 − N), as current crowds round it.

    N is the depolarisation factor of a spheroid of the pit's radius and depth, across its axis.
    This form is within 6% of it, from a disc (0) to a needle (1/2).
    """
    return 1 / (1 - 0.5 * depth_over_radius / (depth_over_radius + 0.6))


def _real(values: Phasors) -> Reals:
    return np.concatenate([values.real, values.imag], dtype=np.float32)
