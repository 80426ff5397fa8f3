"""The poses of a simulated probe that does not run true."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

import ecimg

# In metres along the probe's path. No measured wobble is published: this is a guess.
_WAVELENGTHS = 0.025, 0.200
# A sum of this many waves is close to Gaussian.
_WAVES = 24


class Wobble:
    """Each term is its set-up plus waves of random length and phase, kept within its limits."""

    def __init__(
        self,
        profile: "ecimg.Profile",
        rms: Mapping[str, float],
        set_up: Mapping[str, float],
        seed: int,
    ) -> None:
        if not isinstance(model := profile.model, ecimg.PosedModel):
            raise ecimg.InputError(f"The forward model of {profile.name} has no poses to simulate.")
        terms = {term.key: term for term in model.pose_terms}
        for key in (*rms, *set_up):
            if key not in terms:
                raise ecimg.InputError(
                    f"{profile.name} has no {key} to vary, only {', '.join(terms)}."
                )
            low, high = (limit * terms[key].scale for limit in terms[key].limits)
            middle, spread = set_up.get(key, 0.0), rms.get(key, 0.0)
            if not low <= middle - 2 * spread <= middle + 2 * spread <= high:
                raise ecimg.InputError(
                    f"{key} of {middle:g} ± {2 * spread:g} passes the limits of {profile.name}, "
                    f"{low:.3g} to {high:.3g}. Ask for less, or widen them in its pose table."
                )
        self._model = model
        self._rms, self._set_up = (
            np.array([sizes.get(key, 0.0) / term.scale for key, term in terms.items()])
            for sizes in (rms, set_up)
        )
        self._limits = np.array([term.limits for term in terms.values()]).T
        lengths, phases = np.random.default_rng([seed, 2]).random((2, _WAVES, len(terms)))
        shortest, longest = _WAVELENGTHS
        self._wavenumbers = math.tau / (shortest * (longest / shortest) ** lengths)
        self._phases = math.tau * phases

    def poses(self, travelled: NDArray[np.float64]) -> NDArray[np.float64]:
        """[frame, term], at distances in metres along the path."""
        waves = np.sin(travelled[:, None, None] * self._wavenumbers + self._phases).sum(axis=1)
        return np.clip(self._set_up + self._rms * math.sqrt(2 / _WAVES) * waves, *self._limits)

    def signal(self, poses: NDArray[np.float64]) -> NDArray[np.complexfloating]:
        """[frame, frequency, sensor]: what sound metal reads, nulled at the set-up."""
        if not self._rms.any():
            return np.zeros((len(poses), 1, 1), complex)
        return self._model.sound(poses) - self._model.sound(self._set_up[None])
