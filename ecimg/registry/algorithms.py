"""Runs a recovery algorithm by name, and checks what goes in and what comes out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecimg.contracts.arrays import Reals
from ecimg.contracts.doubts import advise
from ecimg.contracts.errors import InputError, PluginError
from ecimg.contracts.problem import Problem, Recovery
from ecimg.registry.options import typed_options
from ecimg.registry.plugins import Registry, blame

KIND = "recovery algorithm"
# Readings further from 1 than this factor have squares near the limits of double precision.
WIDEST_SCALE = 1e100


def recover(
    phi: ArrayLike,
    y: ArrayLike,
    algorithm: str = "convex",
    *,
    noise: ArrayLike | None = None,
    model_error: float = 0.0,
    **options: Any,
) -> Recovery:
    """Find a binary x with y[l] ≈ phi[l] @ x for every channel l.

    `phi` is [L, M, N] and `y` is [L, M], or they are [M, N] and [M], in any units. Channels may
    differ in their noise. The real and imaginary parts of a complex channel count as two.

    `noise` is the standard deviation of one real value, for all channels or for each, if it is
    known. `model_error` is the share of ‖y‖ that no x is expected to explain. `options` go to the
    algorithm. An unknown whose column is all 0 cannot be recovered, and gets probability 0.
    """
    solve = bind(algorithm, options)
    phi, y = _stacked(_numbers("phi", phi), _numbers("y", y))
    channels = len(y)
    level = None if noise is None else _noise_levels(noise, channels)
    if not 0 <= model_error < 1:
        raise InputError(f"model_error is a share of the signal, in [0, 1), not {model_error}.")
    if np.iscomplexobj(phi) or np.iscomplexobj(y):
        phi, y = np.concatenate([phi.real, phi.imag]), np.concatenate([y.real, y.imag])
        level = None if level is None else np.tile(level, 2)

    seen = _seen_columns(phi)
    probability = np.zeros(len(seen))
    if not y.any():
        return Recovery(probability, iterations=0, noise=np.zeros(channels), residual=0.0)
    if not 1 / WIDEST_SCALE <= (peak := float(np.abs(y).max())) <= WIDEST_SCALE:
        raise InputError(f"The largest reading is {peak:g}. Scale phi and y alike, nearer to 1.")
    columns = phi if seen.all() else phi[:, :, seen]
    found = solve(Problem(_read_only(columns), _read_only(y), level, model_error))
    probability[seen] = found.probability

    misfit = (y - phi @ probability.astype(phi.dtype)).astype(float)
    variance = np.mean(misfit**2, axis=1) if found.noise is None else found.noise**2
    return replace(
        found,
        probability=probability,
        noise=np.sqrt(variance.reshape(-1, channels).mean(axis=0)),
        residual=float(np.linalg.norm(misfit) / np.linalg.norm(y.astype(float))),
    )


def bind(name: str, options: Mapping[str, Any]) -> Callable[[Problem], Recovery]:
    """The named algorithm with its options checked and set. Strings are converted to their types.

    What is returned raises `PluginError` if the algorithm fails or breaks its contract.
    """
    algorithm = Registry().get(KIND, name)
    with blame(KIND, name):
        settings = typed_options("algorithm", name, algorithm, options)

    def solve(problem: Problem) -> Recovery:
        with blame(KIND, name):
            return _checked(name, algorithm(problem, **settings), problem)

    return solve


def _checked(name: str, found: object, problem: Problem) -> Recovery:
    def fault(what: str) -> PluginError:
        return PluginError(f"The {KIND} {name!r} returned {what}.")

    if not isinstance(found, Recovery):
        raise fault(f"{type(found).__name__}, not an ecimg.Recovery")
    channels, _, unknowns = problem.phi.shape
    if np.iscomplexobj(found.probability):
        raise fault("complex probabilities")
    probability = np.asarray(found.probability, dtype=float)
    if probability.shape != (unknowns,):
        raise fault(f"probabilities of shape {probability.shape}, not ({unknowns},)")
    if np.isnan(probability).any():
        raise fault("NaN among its probabilities")
    low, high = probability.min(initial=0), probability.max(initial=0)
    if low < 0 or high > 1:
        raise fault(f"the probability {low if low < 0 else high}, which is outside [0, 1]")
    noise = None if found.noise is None else np.asarray(found.noise, dtype=float)
    if noise is not None and (noise.shape != (channels,) or not (noise >= 0).all()):
        raise fault(f"the noise {noise}, not {channels} levels of 0 or more")
    return replace(found, probability=probability, noise=noise)


def _numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """A finite array of floats or complex numbers. Single precision is kept, to save memory."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Leave those readings out.")
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array, with rows of equal length.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be a dense array of numbers, not of {array.dtype}.")
    if array.dtype not in (np.float32, np.complex64):
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if not np.isfinite(array).all():
        first = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        value = np.atleast_1d(array)[tuple(first)]
        raise InputError(f"{name}{first} is {value}. Every value must be finite.")
    return array


def _stacked(phi: NDArray[Any], y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    if phi.ndim not in (2, 3) or y.shape != phi.shape[:-1]:
        raise InputError(
            f"phi has shape {phi.shape} and y has shape {y.shape}. "
            "They must be [L, M, N] and [L, M], or [M, N] and [M]."
        )
    if not phi.size:
        raise InputError(f"phi has shape {phi.shape}: there is nothing to recover.")
    return (phi[None], y[None]) if phi.ndim == 2 else (phi, y)


def _noise_levels(noise: ArrayLike, channels: int) -> Reals:
    level = _numbers("noise", noise)
    if level.shape not in ((), (channels,)) or np.iscomplexobj(level) or (level < 0).any():
        raise InputError(
            f"noise must be one standard deviation of 0 or more, or one for each of the "
            f"{channels} channels, not {level}."
        )
    return np.full(channels, level, dtype=float)


def _seen_columns(phi: Reals) -> NDArray[np.bool_]:
    # One reading usually sees every unknown, which saves a pass over the rest.
    seen = np.asarray(phi[0, 0] != 0 if phi[0, 0].all() else phi.any(axis=(0, 1)))
    if not seen.any():
        raise InputError("phi is all 0, so the readings say nothing of any unknown.")
    if not seen.all():
        advise(
            f"Columns of phi that are all 0: {np.count_nonzero(~seen)}, the first being "
            f"{np.argmin(seen)}. They get probability 0."
        )
    return seen


def _read_only(array: Reals) -> Reals:
    view = array.view()
    view.flags.writeable = False
    return view
