"""Modified Bessel functions of high order, as logarithms, which neither overflow nor vanish."""

from dataclasses import dataclass

import numpy as np
import scipy

from ecimg_forward.numerics import Array

# The backward recurrence starts this far above the top order, from an asymptotic guess.
EXTRA_ORDERS = 40


@dataclass(frozen=True, eq=False)
class LogBessel:
    """[order, κ]: log f(λρ) and (∂f/∂ρ)/f, for f = Iν or Kν."""

    log: Array
    log_derivative: Array


def log_bessel_i(orders: Array, decay: Array, radius: Array | float) -> LogBessel:
    """Iν(λρ), from the backward recurrence of I(ν+1)/Iν."""
    x, top = decay * radius, np.abs(orders).max()
    start = top + EXTRA_ORDERS
    ratios = [x / (start + 0.5 + np.sqrt((start + 1.5) ** 2 + x**2))]
    for order in range(start, 0, -1):
        ratios.append(1 / (2 * order / x + ratios[-1]))
    first = np.log(scipy.special.ive(0, x)) + np.abs(x.real)
    return _from_ratios(first, np.array(ratios[::-1][: top + 1]), +decay, orders, radius)


def log_bessel_k(orders: Array, decay: Array, radius: Array | float) -> LogBessel:
    """Kν(λρ), from the forward recurrence of K(ν+1)/Kν."""
    x = decay * radius
    scaled = scipy.special.kve(0, x)
    ratios = [scipy.special.kve(1, x) / scaled]
    for order in range(1, np.abs(orders).max() + 1):
        ratios.append(2 * order / x + 1 / ratios[-1])
    return _from_ratios(np.log(scaled) - x, np.array(ratios), -decay, orders, radius)


def _from_ratios(
    first: Array, ratios: Array, rate: Array, orders: Array, radius: Array | float
) -> LogBessel:
    logs = np.cumsum(np.vstack([first, np.log(ratios[:-1])]), axis=0)
    order = np.abs(orders)
    return LogBessel(logs[order], order[:, None] / radius + rate * ratios[order])
