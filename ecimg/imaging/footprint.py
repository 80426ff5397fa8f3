"""What the probe sees from one position, in the real form that recovery takes."""

import math
from functools import cached_property, lru_cache

import numpy as np

from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.errors import PluginError
from ecimg.contracts.forward import ForwardModel

# A place counts as inspected where the far side of the wall gives this share of its best signal.
LEAST_SENSITIVITY = 0.15
# Noise alone passes either test about once in 2,000 frames, which only costs a needless search.
LOUD_MATCH, LOUD_POWER = 4.75, 4.5
# Neighbouring voxels give nearly the same signal, so the test takes every third each way.
SCREEN_STRIDE = 3


def channels(readings: Phasors) -> Reals:
    """[frequency, …] complex to [2·frequency, …] real: all real parts, then all imaginary."""
    return np.concatenate([readings.real, readings.imag])


class Footprint:
    """The model's sensitivity, and what follows from it alone."""

    def __init__(self, model: ForwardModel, frequencies: int) -> None:
        self.surface, self.window = model.surface, model.window
        sensitivity = np.asarray(model.sensitivity())
        self.shape = (self.surface.layers, *self.window.shape)
        if sensitivity.shape != (frequencies, model.sensors, *self.shape):
            raise PluginError(
                f"The forward model gave a sensitivity of shape {sensitivity.shape}, "
                f"not {(frequencies, model.sensors, *self.shape)}."
            )
        self.phi = np.ascontiguousarray(channels(sensitivity), dtype=np.float32)
        """[channel, sensor, depth, v, u]."""
        self.phi.flags.writeable = False
        self._power = np.einsum("lsdvu,lsdvu->sdvu", self.phi, self.phi, dtype=float)
        if not (np.isfinite(self._power).all() and self._power.any()):
            raise PluginError("The forward model gave a sensitivity that is NaN, or all zero.")
        self.imaged: Mask = self._power.any(axis=0)
        """[depth, v, u]."""
        self.voting: Mask = self.imaged & self._seen_by(np.ones(model.sensors, bool).tobytes())
        """[depth, v, u]: those of them that are seen well enough to say that they are sound."""
        self._seen = lru_cache(16)(self._seen_by)
        self._templates = lru_cache(4)(self._unit_templates)

    @cached_property
    def columns(self) -> Reals:
        """[channel, sensor, imaged voxel]."""
        flat = self.phi.reshape(*self.phi.shape[:2], -1)
        return flat if self.imaged.all() else np.ascontiguousarray(flat[..., self.imaged.ravel()])

    def seen(self, readings: Phasors) -> Mask:
        """[v, u]: the places that these readings inspect, given which of them are left out."""
        return self._seen(np.isfinite(readings).all(axis=0).tobytes())

    def _seen_by(self, working: bytes) -> Mask:
        far_side = self._power[:, -1]
        power = far_side[np.frombuffer(working, dtype=bool)].sum(axis=0)
        return power > LEAST_SENSITIVITY**2 * far_side.sum(axis=0).max()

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
        return (templates[norms > 0] / norms[norms > 0, None]).astype(np.float32)
