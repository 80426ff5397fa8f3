"""`greedy`: a local search over binary vectors."""

import numpy as np

import ecimg


def greedy(
    problem: ecimg.Problem, *, least_gain: float = 0.002, most_flips: int = 2000
) -> ecimg.Recovery:
    """Flip, one at a time, the unknown that lowers the residual most.

    It ends when no flip gains more than noise could, or than the share `least_gain` of ‖y‖².
    """
    channels, readings, unknowns = problem.phi.shape
    noise = problem.noise if problem.noise is not None and problem.noise.all() else None
    scale = np.full(channels, np.abs(problem.y).max() or 1.0) if noise is None else noise
    phi = (problem.phi / scale[:, None, None].astype(problem.phi.dtype)).reshape(-1, unknowns)
    residual = (problem.y / scale[:, None]).reshape(channels * readings).astype(phi.dtype)

    # The best of N columns matches noise of unit variance by about 2 ln N.
    enough = max(least_gain * residual @ residual, 0 if noise is None else 2 * np.log(unknowns))
    power = np.einsum("mn,mn->n", phi, phi)
    change = np.ones(unknowns, phi.dtype)  # +1 where x is 0, and −1 where it is 1
    for flips in range(most_flips):
        gain = 2 * change * (residual @ phi) - power
        best = gain.argmax()
        if gain[best] <= enough:
            return ecimg.Recovery((1 - change) / 2, iterations=flips)
        residual -= change[best] * phi[:, best]
        change[best] *= -1
    return ecimg.Recovery((1 - change) / 2, iterations=most_flips, converged=False)
