"""Takes the stray admittance of a coil's leads and winding out of its readings."""

import math

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals

# Readings in air must be within this share of those of a coil with leads, or they are left as they
# are. Wound coils are within 1% up to a third of their resonance. A pick-up coil's are far off.
_MOST_MISFIT = 0.1


def without_leads(air: Phasors, sound: Phasors, hertz: Reals) -> tuple[Phasors, Phasors, Reals]:
    """The coil's own change of impedance, the leads' gain, and the resistance[sensor].

    The coil is Z0 = R + jωL in air, and whatever else is read there is an admittance beside it:
    Y = 1/air − 1/Z0. On the part the coil is then Z = 1/(1/sound − Y), and a small change of Z is
    read (sound/Z)² times as large.
    """
    change, gains, resistances = sound - air, np.ones(air.shape, complex), np.zeros(air.shape[1])
    for sensor, (in_air, on_part) in enumerate(zip(air.T, sound.T, strict=True)):
        known = np.isfinite(in_air * on_part) & (in_air * on_part != 0)
        if (own := _ideal_coil(in_air[known], math.tau * hertz[known])) is not None:
            coil = 1 / (1 / on_part[known] - 1 / in_air[known] + 1 / own)
            change[known, sensor], gains[known, sensor] = coil - own, (on_part[known] / coil) ** 2
            resistances[sensor] = own[0].real
    return change, gains, resistances


def _ideal_coil(air: Phasors, omegas: Reals) -> Phasors | None:
    """R + jωL, from 1/air = 1/(R + jωL) + jωC. R is that of the lowest frequency."""
    if not air.size:
        return None
    lowest, capacitance = omegas.argmin(), 0.0
    # Each pass gains a factor of (lowest frequency/resonance)².
    for _ in range(20):
        coil = 1 / (1 / air - 1j * omegas * capacitance)
        # The reactance is read best where it is at least the resistance.
        steady = np.where(coil.imag >= coil.real, omegas, np.inf)
        at = steady.argmin() if np.isfinite(steady).any() else omegas.argmax()
        own = coil[lowest].real + 1j * omegas * coil[at].imag / omegas[at]
        if min(own[0].real, own[0].imag) <= 0:
            return None
        stray, weights = (1 / air - 1 / own).imag, np.abs(air) ** 2 * omegas
        capacitance = max(float(weights @ stray / (weights @ omegas)), 0.0)
    misfit = np.abs(air * (1 / own + 1j * omegas * capacitance) - 1)
    return own if np.median(misfit) < _MOST_MISFIT else None
