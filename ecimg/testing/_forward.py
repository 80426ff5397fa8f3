"""The contract of a forward model."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Phasors
from ecimg.contracts.forward import Fidelity, ForwardModel, Void
from ecimg.contracts.surface import Region, Surface
from ecimg.testing._optional_members import check_optional_members
from ecimg.testing._subject import Plugin, Subject

# The trial void's side, in voxels.
SIDE = 2
# Two quadratures of one signal may differ by this share. A wrong axis or sign differs by more.
TOLERANCE = 0.1
# The full response is larger than the linear one, but it points the same way.
LEAST_COSINE = 0.5


def check_forward_model(
    model: Plugin, section: Mapping[str, Any], frequencies_hz: Sequence[float]
) -> None:
    """Check the forward model that a profile's table and frequencies describe.

    Its geometry and its sensitivity must fit each other, and it must refuse an unknown key. If it
    gives responses, they must agree with the sensitivity, also when probe and void move together.
    Any optional members must come in whole groups, and agree with the rest. This shows that the
    model is consistent, not that its physics is right.
    """
    subject, frequencies = Subject("forward model", model), tuple(frequencies_hz)
    with subject.during("when it is made"):
        made = subject.make(deepcopy(dict(section)), frequencies)
        _check_description(subject, made)
    with subject.during("given an unknown key"):
        try:
            subject.make(deepcopy(dict(section)) | {"misspelt_mm": 1}, frequencies)
        except ValueError:
            pass
        else:
            subject.require(False, "it must raise ValueError, or a misspelling goes unnoticed")
    with subject.during("in sensitivity()"):
        sensitivity = _checked_sensitivity(subject, made, len(frequencies))
    with subject.during("in response()"):
        _check_response(subject, made, sensitivity)
    void, _ = _trial_void(made, sensitivity, (0.0, 0.0))
    check_optional_members(subject, made, void, len(frequencies))


def _check_description(subject: Subject, model: ForwardModel) -> None:
    require, surface, window = subject.require, model.surface, model.window
    require(isinstance(surface, Surface), "`surface` must be an ecimg.Surface")
    sizes = surface.u.step, surface.v.step, surface.thickness, surface.layers
    require(min(sizes) > 0, "the surface's steps, thickness and layers must be above 0")
    require(surface.u.period is None, "only the axis v may wrap round")
    require(isinstance(window, Region) and window, "`window` must be an ecimg.Region, not empty")
    if turn := surface.v.period:
        require(window.v == range(turn), f"`window.v` must be the full turn, {range(turn)}")
    require(model.unit in ("t", "ohm"), f"`unit` must be 't' or 'ohm', not {model.unit!r}")
    spots = model.blind_spots
    sentences = not isinstance(spots, str) and all(isinstance(spot, str) for spot in spots)
    require(sentences, "`blind_spots` must be a list of sentences")


def _checked_sensitivity(subject: Subject, model: ForwardModel, frequencies: int) -> Phasors:
    found = np.array(model.sensitivity())
    shape = frequencies, model.sensors, model.surface.layers, *model.window.shape
    subject.require(
        found.shape == shape, f"it is {found.shape}, not [frequency, sensor, depth, v, u] {shape}"
    )
    subject.require(np.iscomplexobj(found), "it must be complex")
    subject.require(np.isfinite(found).all() and found.any(), "it is not finite, or all zero")
    subject.require(np.array_equal(found, model.sensitivity()), "a second call gave other values")
    return found


def _check_response(subject: Subject, model: ForwardModel, sensitivity: Phasors) -> None:
    surface = model.surface
    # With the probe off the origin, and the void moved as far.
    shift = np.array([7 * surface.u.step, 0 if surface.v.period else -3 * surface.v.step])
    for origin in (np.zeros(2), shift):
        void, expected = _trial_void(model, sensitivity, (origin[0], origin[1]))
        positions = np.array([origin, origin + shift])
        if (linear := _response(subject, model, void, positions, "linear", expected)) is not None:
            error = np.linalg.norm(linear - expected) / np.linalg.norm(expected)
            subject.require(
                error <= TOLERANCE,
                f"from position {origin.tolist()}, the linear response of {void} is {error:.0%} "
                "off the sum of its voxels' sensitivities",
            )
    fidelities: list[Fidelity] = ["rough", "standard", "fine"]
    for fidelity in fidelities:
        if (full := _response(subject, model, void, positions, fidelity, expected)) is not None:
            least = LEAST_COSINE * np.linalg.norm(full) * np.linalg.norm(expected)
            alike = np.vdot(expected, full).real > least
            subject.require(alike, f"the {fidelity} response is nothing like the linear one")


def _response(
    subject: Subject,
    model: ForwardModel,
    void: Void,
    positions: Any,
    fidelity: Fidelity,
    expected: Phasors,
) -> Phasors | None:
    """The signal at the first position, or None if the model declines."""
    try:
        found = np.asarray(model.response(void, positions, fidelity))
    except NotImplementedError as reason:
        subject.require(str(reason), "NotImplementedError must give the reason, which users read")
        return None
    shape = len(positions), *expected.shape
    subject.require(
        found.shape == shape, f"it is {found.shape}, not [position, frequency, sensor] {shape}"
    )
    subject.require(np.isfinite(found).all(), f"the {fidelity} response is not finite")
    return found[0]


def _trial_void(
    model: ForwardModel, sensitivity: Phasors, origin: tuple[float, float]
) -> tuple[Void, Phasors]:
    """Whole voxels of the top layer, where the signal is strongest, and their sensitivity."""
    surface, window = model.surface, model.window
    rows, columns = (min(SIDE, size) for size in window.shape)
    blocks = np.lib.stride_tricks.sliding_window_view(sensitivity[:, :, 0], (rows, columns), (2, 3))
    sums = blocks.sum(axis=(-2, -1))
    imaged = np.asarray(blocks.any(axis=(0, 1))).all(axis=(-2, -1))
    power = np.sum(np.abs(sums) ** 2, axis=(0, 1)) * imaged
    v, u = map(int, np.unravel_index(power.argmax(), power.shape))
    centre = (
        float(origin[0] + (window.u.start + u + columns / 2) * surface.u.step),
        float(origin[1] + (window.v.start + v + rows / 2) * surface.v.step),
    )
    length, width = columns * surface.u.step, rows * surface.v.step * surface.v.metres()
    void = Void("patch", centre, length, width, 0.0, surface.thickness / surface.layers)
    return void, sums[..., v, u]
