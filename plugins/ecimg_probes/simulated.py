"""The simulated probe: the forward model's signal of listed defects, with a real probe's faults."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

import ecimg
from ecimg_probes.wobble import Wobble

Defect: TypeAlias = "ecimg.Void | ecimg.WallLoss"
# In metres. A void this far outside the probe's view gives under a thousandth of its peak signal.
_REACH = 0.060
# A default pull: the paper's step, with sound metal to null on before and after the defects.
_STEP = 0.004
_RUN_UP = 0.100
_EMPTY_PULL = 0.200
# Readings computed at once: 4 MB.
_BATCH = 262_144
# Backgrounds differ between channels by up to this share.
_BACKGROUND_SPREAD = 0.2
# The time constant of drift is the scan's length, or at least this many frames: two seconds of a
# bobbin probe's, which is faster than any coil warms.
_WARM_UP = 1000


class SimulatedProbe:
    """A probe over the defects in the JSON file `source`. Their signals add.

    `positions[frame, 2]` is in metres. `noise`, `background` and `drift` are in the readings' unit;
    drift is how far each channel has moved by the end, along a warm-up curve. Gains are off by up
    to the share `gain_error`, and phases by up to `phase_error` radians. `probe_seed` draws what
    belongs to the probe (gains, background) and `seed` what belongs to the scan (noise, drift,
    wobble). `wobble` and `set_up` give the rms and the fixed part of terms of the pose, by their
    keys and in those units. The probe is nulled at its set-up. `supports` are places in metres.
    `edges` are such as `("x>", 0.1)`: there is no plate where x is over 0.1 m.
    """

    def __init__(
        self,
        source: str,
        profile: "ecimg.Profile",
        *,
        positions: ArrayLike | None = None,
        fidelity: "ecimg.Fidelity" = "fine",
        noise: float = 0.0,
        background: float = 0.0,
        drift: float = 0.0,
        gain_error: float = 0.0,
        phase_error: float = 0.0,
        dead: Sequence[int] = (),
        seed: int = 0,
        probe_seed: int = 0,
        wobble: Mapping[str, float] | None = None,
        set_up: Mapping[str, float] | None = None,
        supports: Sequence[float] = (),
        edges: Sequence[tuple[str, float]] = (),
    ) -> None:
        self._source, self._model, self._fidelity = source, profile.model, fidelity
        self._voids = ecimg.read_defects(source, profile)
        if positions is None:
            positions = _default_positions(self._voids, profile.model.surface)
        self._positions = np.asarray(positions, dtype=float).reshape(-1, 2)
        self._noise, self._drift, self._seed, self._dead = noise, drift, seed, list(dead)
        self._shape = len(profile.frequencies_hz), profile.model.sensors
        if strangers := set(dead) - set(range(profile.model.sensors)):
            raise ecimg.InputError(
                f"Sensor {min(strangers)} cannot be dead: {profile.name} has sensors 0 to "
                f"{profile.model.sensors - 1}."
            )
        gain, phase, size, turn = np.random.default_rng([probe_seed, 0]).uniform(
            -1, 1, (4, *self._shape)
        )
        self._gains = (1 + gain_error * gain) * np.exp(1j * phase_error * phase)
        self._background = background * (1 + _BACKGROUND_SPREAD * size) * np.exp(1j * np.pi * turn)
        self._wobble = (
            Wobble(profile, wobble or {}, set_up or {}, seed) if wobble or set_up else None
        )
        self._supports = sorted(supports)
        self._support = _support_template(profile, supports) if supports else None
        self._edges = [(_edge_template(profile, side), place) for side, place in edges]
        if len({template.axis for template, _ in self._edges}) > 1:
            raise ecimg.InputError("Edges in both x and y make a corner, which has no model.")
        if len({side for side, _ in edges}) < len(edges):
            raise ecimg.InputError("A plate has one edge on each side.")
        self._closed = False
        self.nulled = not (background or drift)
        self.count = len(self._positions)
        self._warn_of_unseen_voids()

    def frames(self) -> Iterator["ecimg.Frame"]:
        """One frame for each position, the same each time."""
        random = np.random.default_rng([self._seed, 1])
        heading = np.exp(2j * np.pi * random.random(self._shape))
        warm_up = max(self.count, _WARM_UP)
        batch = max(1, _BATCH // math.prod(self._shape))
        steps = np.diff(self._positions, axis=0, prepend=self._positions[:1])
        travelled = np.linalg.norm(steps, axis=1).cumsum()
        for first in range(0, self.count, batch):
            positions = self._positions[first : first + batch]
            elapsed = first + np.arange(len(positions))[:, None, None]
            warmed = np.expm1(-elapsed / warm_up) / math.expm1(-max(1, self.count - 1) / warm_up)
            signal = self._signal(positions, travelled[first : first + batch])
            field = signal + self._background + self._drift * warmed * heading
            readings = self._gains * field
            if self._noise:
                readings += self._noise * (random.standard_normal((*field.shape, 2)) @ [1, 1j])
            readings[:, :, self._dead] = 0
            for (u, v), frame in zip(positions.tolist(), readings, strict=True):
                if self._closed:
                    return
                yield ecimg.Frame((u, v), frame.copy())

    def close(self) -> None:
        """End the scan."""
        self._closed = True

    def _signal(
        self, positions: NDArray[np.float64], travelled: NDArray[np.float64]
    ) -> NDArray[np.complex128]:
        signal, poses = np.zeros((len(positions), *self._shape), complex), None
        if self._wobble:
            poses = self._wobble.poses(travelled)
            signal += self._wobble.signal(poses)
        if self._support and isinstance(self._model, ecimg.StructureModel):
            for place in self._supports:
                near = np.abs(positions[:, 0] - place) < self._support.reach
                if near.any():
                    signal[near] += self._model.structure_signal(
                        self._support, positions[near, 0] - place
                    )
        if isinstance(self._model, ecimg.StructureModel):
            for edge, place in self._edges:
                signal += self._model.structure_signal(edge, positions[:, edge.axis] - place)
        for void in self._voids:
            near = self._sees(void, positions, _REACH)
            if not near.any():
                continue
            try:
                signal[near] += self._response(
                    void, positions[near], None if poses is None else poses[near]
                )
            except NotImplementedError as error:
                hint = "" if self._fidelity == "linear" else " Use --linear for a rough signal."
                raise ecimg.InputError(
                    f"The {void.kind} in {self._source} cannot be simulated: "
                    f"{str(error).rstrip('.')}.{hint}"
                ) from None
        return signal

    def _response(
        self, void: Defect, positions: NDArray[np.float64], poses: NDArray[np.float64] | None
    ) -> NDArray[np.complexfloating]:
        model = self._model
        if self._support and isinstance(model, ecimg.StructureModel):
            nearest = min(self._supports, key=lambda place: abs(place - void.centre[0]))
            if abs(nearest - void.centre[0]) < self._support.reach:
                model = model.beside(self._support, nearest)
        if isinstance(void, ecimg.WallLoss):
            if not isinstance(model, ecimg.WallLossModel):
                raise ecimg.InputError(
                    f"{self._source} lists a free shape or a crack, but the profile's forward "
                    "model knows only holes, slots, patches and grooves."
                )
            return model.loss_response(void, positions, poses, self._fidelity)
        if poses is not None and isinstance(model, ecimg.PosedModel):
            return model.posed_response(void, positions, poses, self._fidelity)
        return model.response(void, positions, self._fidelity)

    def _sees(
        self, void: Defect, positions: NDArray[np.float64], margin: float
    ) -> NDArray[np.bool_]:
        """Whether any of a void is within `margin` of the probe's view, from each position."""
        near = np.ones(len(positions), bool)
        window = self._model.window
        for index, axis in enumerate(self._model.surface.travel):
            view, offset = (window.u, window.v)[index], void.centre[index] - positions[:, index]
            reach = margin + _half_extent(void)[index]
            near &= offset >= view.start * axis.step - reach
            near &= offset <= view.stop * axis.step + reach
        return near

    def _warn_of_unseen_voids(self) -> None:
        unseen = [
            str(number)
            for number, void in enumerate(self._voids, 1)
            if not self._sees(void, self._positions, 0.0).any()
        ]
        if unseen:
            listed = ", ".join(unseen[:10]) + (" and more" if unseen[10:] else "")
            message = f"the probe never passes over defect {listed}. Move it with --positions."
            ecimg.warn(ecimg.Doubt("defect-not-scanned", f"{self._source}: {message}"))


def _support_template(
    profile: "ecimg.Profile", places: Sequence[float]
) -> "ecimg.StructureTemplate":
    model = profile.model
    if not np.isfinite(places).all():
        raise ecimg.InputError("The place of a support must be a finite number.")
    for template in model.structure_templates if isinstance(model, ecimg.StructureModel) else ():
        if template.kind == "support":
            return template
    raise ecimg.InputError(f"{profile.name} has no supports to simulate.")


def _edge_template(profile: "ecimg.Profile", side: str) -> "ecimg.StructureTemplate":
    model = profile.model
    for template in model.structure_templates if isinstance(model, ecimg.StructureModel) else ():
        name = model.surface.axes[template.axis].name + "<>"[sum(template.span) > 0]
        if (template.kind, name) == ("edge", side):
            return template
    raise ecimg.InputError(f"{profile.name} has no edge at {side} to simulate.")


def _half_extent(void: Defect) -> tuple[float, float]:
    along, across = abs(math.cos(void.direction)), abs(math.sin(void.direction))
    return (
        (void.length * along + void.width * across) / 2,
        (void.length * across + void.width * along) / 2,
    )


def _default_positions(voids: Sequence[Defect], surface: "ecimg.Surface") -> NDArray[np.float64]:
    """One frame at the origin if the probe is free to go anywhere, or a pull past every void."""
    if len(surface.travel) == 2:
        return np.zeros((1, 2))
    start = min((v.centre[0] - _half_extent(v)[0] - _RUN_UP for v in voids), default=0.0)
    stop = max((v.centre[0] + _half_extent(v)[0] + _RUN_UP for v in voids), default=_EMPTY_PULL)
    steps = np.arange(math.floor(start / _STEP), math.ceil(stop / _STEP) + 1)
    return np.column_stack([steps * _STEP, np.zeros(len(steps))])
