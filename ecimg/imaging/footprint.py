"""What the probe sees from one position, in the real form that recovery takes."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.errors import PluginError
from ecimg.contracts.forward import ForwardModel
from ecimg.contracts.fusion import Measurement
from ecimg.imaging.wobble import Wobble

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

    def measurement(
        self,
        position: tuple[float, float],
        readings: Phasors,
        noise: Reals,
        node: tuple[int, int],
        quiet: bool | None = None,
    ) -> Measurement:
        """The readings at a node of the grid, less their wobble. `quiet` is tested if not given."""
        background = self.wobble.signal(readings) if self._cleans else None
        readings = readings if background is None else readings - background
        quiet = self.is_quiet(readings, noise) if quiet is None else quiet
        return Measurement(position, readings, noise, self.window.shifted(*node), quiet, background)

    def best_match(self, measurement: Measurement) -> Match:
        """Among the voxels that `is_quiet` tries."""
        white = channels(measurement.readings / measurement.noise[:, None]).ravel()
        known, levels = np.isfinite(white), (measurement.noise / measurement.noise[0]).round(2)
        scores = self._templates(known.tobytes(), levels.tobytes()) @ white[known].astype(
            np.float32
        )
        rows, columns = (math.ceil(size / SCREEN_STRIDE) for size in self.window.shape)
        _, v, u = np.unravel_index(scores.argmax(), (2, rows, columns))
        region, score = measurement.region, float(scores.max())
        place = (
            float(region.u.start + SCREEN_STRIDE * u + 0.5) * self.surface.u.step,
            float(region.v.start + SCREEN_STRIDE * v + 0.5) * self.surface.v.step,
        )
        signal = max(white[known] @ white[known] - known.sum(), score**2, 1)
        return Match(place, score, score / math.sqrt(signal))

    def is_quiet(self, readings: Phasors, noise: Reals) -> bool:
        """Whether readings match no voxel, and hold no more power, than noise would."""
        white = channels(readings / noise[:, None]).ravel()
        white = white[known] if not (known := np.isfinite(white)).all() else white
        if not white.size:
            return True
        # Wilson and Hilferty: the cube root of χ²/n is nearly normal.
        spread = 2 / (9 * white.size)
        if (white @ white / white.size) ** (1 / 3) > 1 - spread + LOUD_POWER * math.sqrt(spread):
            return False
        templates = self._templates(known.tobytes(), (noise / noise[0]).round(2).tobytes())
        return bool((templates @ white.astype(np.float32)).max(initial=0) < LOUD_MATCH)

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
