"""What the probe sees from one position, in the real form that recovery takes."""

import gc
import math
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.errors import PluginError
from ecimg.contracts.forward import ForwardModel
from ecimg.contracts.fusion import Measurement
from ecimg.imaging.wobble import Wobble, alike

Place = tuple[float, float]
Node = tuple[int, int]

# One position may call a place sound where the wall's far side gives this share of its best signal.
LEAST_SENSITIVITY = 0.15
# Noise alone passes either test about once in 2,000 frames, which only costs a needless search.
LOUD_MATCH, LOUD_POWER = 4.75, 4.5
# Neighbouring voxels give nearly the same signal, so the test takes every third each way.
SCREEN_STRIDE = 3
# Wobble is taken out of each frame if that keeps this share of a typical voxel's signal. One coil
# at one frequency keeps less: it has too few readings, and is left to a sizer, which sees many.
SEPARABLE = 0.2


@dataclass(frozen=True)
class Match:
    """The voxel whose signal is most like one measurement's."""

    place: tuple[float, float]
    score: float
    """In standard deviations."""
    share: float
    """Of the readings, beyond their noise, that it explains."""


def channels(readings: Phasors) -> Reals:
    """[frequency, …] complex to [2·frequency, …] real: all real parts, then all imaginary."""
    return np.concatenate([readings.real, readings.imag])


class Footprint:
    """The model's sensitivity, and what follows from it alone.

    Wobble is taken out of the sensitivity as it is out of the readings, so the two still agree.
    """

    def __init__(self, model: ForwardModel, frequencies: int, noise: float) -> None:
        _free_earlier(self)
        self.surface, self.window = model.surface, model.window
        sensitivity = np.asarray(model.sensitivity())
        self.shape = (self.surface.layers, *self.window.shape)
        if sensitivity.shape != (frequencies, model.sensors, *self.shape):
            raise PluginError(
                f"The forward model gave a sensitivity of shape {sensitivity.shape}, "
                f"not {(frequencies, model.sensors, *self.shape)}."
            )
        self.view_length = len(self.window.u) * self.surface.u.step
        self.tells_v = not self.surface.v.period or bool(
            np.abs(sensitivity - sensitivity[..., :1, :]).max() > 1e-3 * np.abs(sensitivity).max()
        )
        """False for coils round a pipe's axis, which read the same at any angle."""
        self.wobble = Wobble(model, frequencies, noise)
        cleaned = self._cleaned(sensitivity)
        self._cleans = cleaned is not None
        sensitivity = sensitivity if cleaned is None else cleaned
        self.phi = np.ascontiguousarray(channels(sensitivity), dtype=np.float32)
        """[channel, sensor, depth, v, u]."""
        self.phi.flags.writeable = False
        power = np.einsum("lsdvu,lsdvu->sdvu", self.phi, self.phi, dtype=float)
        if not (np.isfinite(power).all() and power.any()):
            raise PluginError("The forward model gave a sensitivity that is NaN, or all zero.")
        self.imaged: Mask = power.any(axis=0)
        """[depth, v, u]."""
        far_side = power[:, -1].sum(axis=0)
        self.voting: Mask = self.imaged & (far_side > LEAST_SENSITIVITY**2 * far_side.max())
        """[depth, v, u]: those of them that are seen well enough to say that they are sound."""
        self._templates = lru_cache(4)(self._unit_templates)

    @cached_property
    def columns(self) -> Reals:
        """[channel, sensor, imaged voxel]."""
        flat = self.phi.reshape(*self.phi.shape[:2], -1)
        return flat if self.imaged.all() else np.ascontiguousarray(flat[..., self.imaged.ravel()])

    def node(self, position: Place) -> Node:
        """The nearest of the grid."""
        return round(position[0] / self.surface.u.step), round(position[1] / self.surface.v.step)

    def measurements(
        self, positions: Sequence[Place], nodes: Sequence[Node], readings: Phasors, noises: Reals
    ) -> Iterator[Measurement]:
        """`readings[measurement, frequency, sensor]` at nodes of the grid, less their wobble."""
        for run in alike(readings, levels := (noises / noises[:, :1]).round(2)):
            wobble = self.wobble.signal(readings[run]) if self._cleans else None
            left = readings[run] if wobble is None else readings[run] - wobble
            quiet = self._are_quiet(left / noises[run, :, None], levels[run.start]).tolist()
            backgrounds = [None] * len(left) if wobble is None else wobble
            views = (self.window.shifted(*node) for node in nodes[run])
            yield from map(
                Measurement, positions[run], left, noises[run], views, quiet, backgrounds
            )

    def matches(self, measurement: Measurement) -> Iterator[Match]:
        """The voxel that matches best, then the best for what is left, and so on for ever."""
        white = channels(measurement.readings / measurement.noise[:, None]).ravel()
        known, levels = np.isfinite(white), (measurement.noise / measurement.noise[0]).round(2)
        templates, left = self._templates(known.tobytes(), levels.tobytes()), white[known]
        rows, columns = (math.ceil(size / SCREEN_STRIDE) for size in self.window.shape)
        signal, region = left @ left - known.sum(), measurement.region
        while True:
            scores = templates @ left.astype(np.float32)
            score, (_, v, u) = scores.max(), np.unravel_index(scores.argmax(), (2, rows, columns))
            place = (
                float(region.u.start + SCREEN_STRIDE * u + 0.5) * self.surface.u.step,
                float(region.v.start + SCREEN_STRIDE * v + 0.5) * self.surface.v.step,
            )
            yield Match(place, float(score), score / math.sqrt(max(signal, score**2, 1)))
            left = left - score * templates[scores.argmax()]

    def _are_quiet(self, white: Phasors, levels: Reals) -> Mask:
        """Whether frames with the same NaNs match no voxel, and hold no more power, than noise."""
        flat = np.hstack([white.real, white.imag]).reshape(len(white), -1)
        if not (known := np.isfinite(flat[0])).any():
            return np.ones(len(white), bool)
        flat = flat[:, known]
        # Wilson and Hilferty: the cube root of χ²/n is nearly normal.
        spread = 2 / (9 * flat.shape[1])
        is_weak = np.cbrt((flat**2).mean(axis=1)) <= 1 - spread + LOUD_POWER * math.sqrt(spread)
        templates = self._templates(known.tobytes(), levels.tobytes())
        matches = flat[is_weak].astype(np.float32) @ templates.T
        is_weak[is_weak] = matches.max(axis=1, initial=0) < LOUD_MATCH
        return is_weak

    def _unit_templates(self, known: bytes, noise: bytes) -> Reals:
        """[voxel, known reading]: whitened signals of unit norm, from the two outer layers."""
        phi: Reals = self.phi[:, :, [0, -1], ::SCREEN_STRIDE, ::SCREEN_STRIDE]
        phi = phi.reshape(*phi.shape[:2], -1) / np.tile(np.frombuffer(noise), 2)[:, None, None]
        templates = phi.reshape(-1, phi.shape[-1])[np.frombuffer(known, dtype=bool)].T
        norms = np.linalg.norm(templates, axis=1)
        return (templates / np.where(norms > 0, norms, 1)[:, None]).astype(np.float32)

    def _cleaned(self, sensitivity: Phasors) -> Phasors | None:
        """The sensitivity less what wobble could mimic, or None if that is too much, or nothing."""
        if not (self.wobble.patterns.size and np.isfinite(sensitivity).all()):
            return None
        voxels = np.moveaxis(sensitivity.reshape(*sensitivity.shape[:2], -1), -1, 0)
        cleaned = voxels - self.wobble.signal(voxels)
        kept, whole = (np.linalg.norm(each, axis=(1, 2)) for each in (cleaned, voxels))
        # Each voxel counts by its signal: those that are barely seen say nothing of the probe.
        is_separable = kept.sum() > SEPARABLE * whole.sum()
        return np.moveaxis(cleaned, 0, -1).reshape(sensitivity.shape) if is_separable else None


_made = weakref.WeakSet[Footprint]()


def _free_earlier(new: Footprint) -> None:
    """Past runs' tables hang in cycles, and Python collects by count of objects, not by bytes."""
    if len(_made) >= 3:
        gc.collect()
        _made.clear()
    _made.add(new)
