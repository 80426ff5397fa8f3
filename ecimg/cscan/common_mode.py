"""What the sensors have in common: lift-off, tilt, and the drive's own changes.

At each station, r[sensor] = Σₖ cₖ pₖ[sensor] + e[sensor]. The patterns pₖ are learnt on sound
metal, and hold each channel's own gain and phase. The amounts cₖ are fitted so that a defect under
a few sensors stays in e.
"""

import numpy as np

from ecimg.contracts.arrays import Mask, Phasors, Reals

# Lift-off and two tilts. With fewer sensors to each pattern, a fit would take in a defect too.
_MOST_PATTERNS, _SENSORS_A_PATTERN = 3, 4
# A pattern has this many times the greatest power that independent noise gives to one.
_STANDS_OUT = 2
# The least share of the sensors that take part in a pattern. In a tilt it is over a half.
_SHARED = 0.4
# Cauchy's weights, which keep 95% of the efficiency, settle within these steps.
_CAUCHY, _STEPS = 2.4, 8
# Past this, the other sensors say too little of what one should read.
_MOST_LEVERAGE = 0.9


def separated(signal: Phasors, sound: Mask) -> tuple[Phasors, Phasors, Reals]:
    """e[station, sensor], c[station, pattern], and [sensor] how much of c each sensor sees.

    `signal[station, sensor]` is of one frequency, with each channel in units of its own scatter.
    """
    known = np.isfinite(signal)
    values = np.where(known, signal, 0)
    patterns = _patterns(values[(sound | ~known).all(axis=1)])
    if not patterns.size:
        return signal, np.zeros((len(signal), 0), complex), np.zeros(signal.shape[1])
    products = patterns.conj()[:, :, None] * patterns[:, None]
    ridge, weights = 1e-9 * np.eye(patterns.shape[1]), known.astype(float)
    for _ in range(_STEPS):
        inverse = np.linalg.inv(np.tensordot(weights, products, 1) + ridge)
        amounts = np.einsum("tjk,tk->tj", inverse, (weights * values) @ patterns.conj())
        leverage = weights * np.einsum("tjk,skj->ts", inverse, products).real
        # Each sensor against a fit to the others, so that its noise is the same at any weight.
        own = known * (values - amounts @ patterns.T) / (1 - np.minimum(leverage, _MOST_LEVERAGE))
        misfit = abs(own)
        # No less than the usual misfit, or the fit would pass exactly through a few sensors.
        scale = np.maximum(np.median(misfit, axis=1), np.median(misfit[known]))[:, None]
        weights = known / (1 + (misfit / (_CAUCHY * scale + 1e-12)) ** 2)
    seen = np.linalg.norm(patterns, axis=1)
    usual = np.median(abs(amounts), axis=0)
    return np.where(known, own, np.nan), amounts / np.maximum(usual, 1), seen / seen.max()


def _patterns(sound: Phasors) -> Phasors:
    """[sensor, pattern]: the principal components that stand out of the others."""
    sensors = int(np.count_nonzero(sound.any(axis=0)))
    most = min(_MOST_PATTERNS, min(sensors, len(sound) // 2) // _SENSORS_A_PATTERN)
    if not most:
        return np.zeros((sound.shape[1], 0), complex)
    vectors = np.linalg.eigh(sound.T @ sound.conj()).eigenvectors[:, ::-1][:, :sensors]
    # At most stations, or else it is a defect that has not yet been told from sound metal.
    power = np.median(abs(sound @ vectors.conj()) ** 2, axis=0)
    # The upper edge of the Marchenko–Pastur law.
    edge = power[most:].mean() * (1 + np.sqrt(sensors / len(sound))) ** 2
    shared = 1 / (abs(vectors) ** 4).sum(axis=0) >= _SHARED * sensors
    return vectors[:, :most][:, (shared & (power > _STANDS_OUT * edge))[:most]]
