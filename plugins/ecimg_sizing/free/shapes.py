"""A wall loss as a dome with relief on it (W8), over an area or along a crack."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

import ecimg
from ecimg_sizing.free import drawing
from ecimg_sizing.free.layout import Layout
from ecimg_sizing.free.tuning import (
    ASPECT_SPREAD,
    CORRELATIONS,
    EXPONENT,
    EXPONENT_RANGE,
    EXPONENT_SPREAD,
    ROUGHNESSES,
    UNRESOLVED,
    USUAL_RELIEF,
)
from ecimg_sizing.readings import Array, Readings
from ecimg_sizing.shapes import THINNEST, TIGHTEST, Parameters, Shape, flat
from ecimg_sizing.tuning import DEFECT_PRICE, RARE_PRICE, SIZE_SPREAD

# A dome's parameters. A crack has one dome, with its direction and opening for the aspects.
DEPTH, SIZE, PROFILE, ALONG, ACROSS, ASPECT, SKEW, DOME = range(8)
TURN, OPENING = ASPECT, SKEW
# For a crack's derivatives. Its system is stiff, and single precision leaves an error of 1e-4.
STEPS = {ACROSS: 0.01, TURN: 0.01, OPENING: 0.05}
# Of the posterior: ten lie beyond each end of an interval.
DRAWS = 400
# Signals of a small hole that take as long as one of a free shape, and as its Jacobian.
COSTS = {"rough": 3, "standard": 8, "jacobian": 4}


@dataclass(frozen=True, eq=False)
class Pit:
    """Wall loss over an area. Lengths count in walls, and sizes and exponents by logarithm."""

    layout: Layout
    values: Array
    roughness: float = ROUGHNESSES[0]
    correlation: float = 1.0
    kind: ClassVar[str] = "irregular"

    @property
    def domes(self) -> Array:
        """[dome, parameter]."""
        return self.values[: -len(self.layout.modes)].reshape(-1, DOME)

    @cached_property
    def parameters(self) -> Parameters:
        """Its numbers: those of each dome, and then the relief's modes."""
        corner, (sharpest, flattest) = self.layout.points[-1, -1], np.log(EXPONENT_RANGE)
        smallest, largest = np.log([2 * self.layout.pitch, 4 * abs(corner)])
        domes: list[tuple[float, ...]] = []
        for dome in self.domes:
            # Low, high, mean, spread, reach. Where the mean is the value, the prior is flat.
            domes += [
                (THINNEST, 2, dome[DEPTH], 0.4, 0.3),
                (smallest, largest, 0, SIZE_SPREAD, 0.3),
                (sharpest, flattest, math.log(EXPONENT), EXPONENT_SPREAD, 0.5),
                (-corner.real, corner.real, dome[ALONG], 1, 0.5),
                *self._own_parameters(dome),
            ]
        spreads = self.roughness * self.layout.spectrum(self.correlation)
        relief = np.outer([-2, 2, 0, 1, 0.15], np.ones(len(spreads)))
        relief[3] = spreads
        return Parameters(self.values, *np.hstack([np.transpose(domes), relief]))

    def _own_parameters(self, dome: Array) -> list[tuple[float, ...]]:
        half, aspect = self.layout.points[-1, -1].imag, (-1.5, 1.5, 0, ASPECT_SPREAD, 0.3)
        return [(-half, half, dome[ACROSS], 1, 0.5), aspect, aspect]

    @property
    def cautious_spread(self) -> Array:
        """The prior's deviations, with no less relief than real damage has."""
        radius = math.exp(self.domes[:, SIZE].max()) / 2
        usual = (
            USUAL_RELIEF * np.ptp(self.depths()[0]) * self.layout.spectrum(radius * CORRELATIONS[1])
        )
        return np.maximum(self.parameters.spread, np.r_[np.zeros(self.domes.size), usual])

    @property
    def is_rough(self) -> bool:
        """Whether it has relief."""
        return self.roughness > ROUGHNESSES[0]

    @property
    def price(self) -> float:
        """−2 log of the prior odds that there is such a thing."""
        return DEFECT_PRICE + RARE_PRICE * (
            len(self.domes) + self.is_rough + (self.kind == "crack")
        )

    def moved(self, values: Array) -> Self:
        """With other parameters, or the nearest that are allowed."""
        return replace(self, values=np.clip(values, self.parameters.low, self.parameters.high))

    def change(self, other: Self) -> float:
        """How far it is from another on its layout: the most by which their losses differ."""
        return float(np.abs(self.table.clip(0) - other.table.clip(0)).max())

    def _radii(self, domes: Array) -> Array:
        """From each dome's middle, in walls of a round dome of the same area."""
        offsets = self.layout.points - (domes[ALONG] + 1j * domes[ACROSS])
        aspect = domes[ASPECT] + 1j * domes[SKEW]
        stretch = np.sinc(1j * np.abs(aspect) / math.pi).real * aspect
        return np.abs(np.cosh(np.abs(aspect)) * offsets - stretch * offsets.conj())

    def _heights(self, domes: Array) -> Array:
        """[…, row, column], from domes[…, parameter]."""
        domes = np.moveaxis(domes, -1, 0)[..., None, None]
        radii, exponent = 2 * self._radii(domes) / np.exp(domes[SIZE]), np.exp(domes[PROFILE])
        # Outside it levels off, so that the relief can still add a lobe.
        outside = 2 * np.expm1(-exponent * (radii - 1).clip(0) / 2)
        return domes[DEPTH] * np.where(radii < 1, 1 - radii**exponent, outside)

    @cached_property
    def table(self) -> Array:
        """[row, column]: the loss in walls. It is negative in sound metal."""
        relief = np.tensordot(self.values[self.domes.size :], self.layout.modes, 1)
        return self._heights(self.domes).max(axis=0) + relief

    @cached_property
    def table_jacobian(self) -> Array:
        """[parameter, row, column]."""
        heights = self._heights(self.domes)[:, None]
        changes = (self._heights(self.domes[:, None] + 1e-6 * np.eye(DOME)) - heights) / 1e-6
        changes *= heights == heights.max(axis=0)
        return np.concatenate([*changes, self.layout.modes])

    @property
    def placed(self) -> Layout:
        """Where its table lies."""
        return self.layout

    @property
    def opening(self) -> float | None:
        """That of a crack, in metres."""
        return None

    @cached_property
    def loss(self) -> ecimg.WallLoss:
        """As the forward model takes it."""
        at, wall = self.placed, self.layout.surface.thickness
        table = wall * self.table
        return ecimg.WallLoss(
            at.centre, wall * at.pitch, at.side, table, at.direction, self.opening
        )

    @cached_property
    def rim(self) -> Array:
        """[corner]: the points of the convex hull of what is lost."""
        return drawing.rim(self.layout, self.table, self.opening)

    @cached_property
    def outline(self) -> Array:
        """[corner, (u, v)]."""
        return self.placed.place(self.rim)

    @cached_property
    def void(self) -> ecimg.Void:
        """The least rectangle round it, between the depths of its deepest point."""
        start, end = (self.layout.surface.thickness * self.depths()[0]).tolist()
        return drawing.rectangle(self.placed, self.rim, start, end)

    @cached_property
    def stand_in(self) -> Shape:
        """A flat rectangle of its volume, and with its volume at the same mean depth."""
        void, wall, loss = self.void, self.layout.surface.thickness, self.table.clip(1e-9, 1)
        depth = wall * float((loss**2).sum() / loss.sum())
        share = min(self.volume / (depth * void.length * void.width), 1)
        length, width = (share, 1) if self.opening else (math.sqrt(share),) * 2
        start = 0 if self.layout.side == "near" else wall - depth
        void = replace(void, length=length * void.length, width=width * void.width)
        return flat(replace(void, start=start, end=start + depth), self.layout.surface)

    @property
    def volume(self) -> float:
        """In cubic metres."""
        pitch, wall = self.loss.pitch, self.layout.surface.thickness
        return float(self.table.clip(0, 1).sum()) * wall * pitch * (self.opening or pitch)

    def signal(self, readings: Readings, fidelity: ecimg.Fidelity) -> Array:
        """[position, frequency, sensor]."""
        return self._asked(readings, fidelity)

    def jacobian(self, readings: Readings, rough: Array) -> Array:
        """[parameter, position, frequency, sensor]."""
        by_entry = self._asked(readings, "rough", jacobian=True).reshape(rough.size, -1)
        chain = self.layout.surface.thickness * self.table_jacobian.reshape(len(self.values), -1)
        parts = np.ascontiguousarray(by_entry.T, np.complex64).view(np.float32)
        columns = (chain.astype(np.float32) @ parts).view(np.complex64)
        return columns.reshape(-1, *rough.shape).astype(complex)

    def _asked(self, readings: Readings, fidelity: ecimg.Fidelity, jacobian: bool = False) -> Array:
        model = readings.model
        if not isinstance(model, ecimg.WallLossModel):
            raise NotImplementedError("the forward model knows no free shapes")
        readings.effort.spent += COSTS["jacobian" if jacobian else fidelity]
        method = model.loss_jacobian if jacobian else model.loss_response
        poses = readings.poses if readings.poses.any() else None
        answer = np.asarray(method(self.loss, readings.positions, poses, fidelity))
        shape = readings.values.shape + self.table.shape * jacobian
        if answer.shape != shape or not np.isfinite(answer).all():
            name = type(model).__name__
            raise ecimg.PluginError(
                f"The forward model {name!r} gave NaN or a wrong shape for a wall loss."
            )
        return answer

    def _resolved(self, tables: Array) -> Array:
        """[…, place]: the losses among which the deepest point is sought, from […, row, column].

        The model feels only the mean of two neighbours. One dome's apex follows from its flanks,
        but a lone peak in any other table is a guess, and on simulated defects too deep.
        """
        flat = *tables.shape[:-2], -1
        if len(self.domes) == 1 and not self.is_rough:
            return tables.reshape(flat)
        sums = tables[..., 1:] + tables[..., :-1], tables[..., 1:, :] + tables[..., :-1, :]
        return np.concatenate([each.reshape(flat) for each in sums if each.size], axis=-1) / 2

    def depths(self) -> tuple[Array, Array]:
        """The start and end of its deepest point in walls, and their [2, parameter] derivatives."""
        losses = self._resolved(self.table)
        deepest = float(np.clip(losses.max(), THINNEST, 1))
        change = self._resolved(self.table_jacobian)[:, losses.argmax()]
        if self.layout.side == "near":
            return np.array([0, deepest]), np.array([0 * change, change])
        return np.array([1 - deepest, 1]), np.array([-change, 0 * change])

    def deepest(self, covariance: Array) -> Array:
        """[draw]: the greatest loss in walls, over shapes drawn about it. The draws are fixed."""
        losses = self._resolved(self.table)
        # To first order nothing rules out a second pit in sound metal, so only its core counts.
        core = losses >= min(losses.max() / 2, losses.max())
        chain = self._resolved(self.table_jacobian)[:, core]
        variances, directions = np.linalg.eigh(covariance)
        draws = np.random.default_rng(0).standard_normal((DRAWS // 2, len(variances)))
        changes = draws * np.sqrt(variances.clip(0)) @ directions.T @ chain
        return (losses[core] + np.vstack([changes, -changes])).max(axis=1)

    def finding(self, covariance: Array, **fields: Any) -> ecimg.Finding:
        """What is reported, with the deviation of the loss at each place."""
        chain = self.table_jacobian
        variance = (np.tensordot(covariance, chain, 1) * chain).sum(axis=0)
        variance += (UNRESOLVED * self.table.clip(0, 1)) ** 2
        surface = self.layout.surface
        corners = self.outline * [axis.scale for axis in surface.axes]
        found = ecimg.Finding.of(self.void, surface, kind=self.kind, **fields).indication
        # The place's angle has been brought within one turn.
        corners[:, 1] += found.place[surface.v.key] - self.void.centre[1] * surface.v.scale
        region, void, deviation = drawing.voxels(
            self.placed, self.table, np.sqrt(variance), self.opening
        )
        found = replace(
            found,
            outline=tuple(map(tuple, np.round(corners, 3).tolist())),
            volume_mm3=round(1e9 * self.volume, 3),
        )
        return ecimg.Finding(found, region, void, deviation)


class Crack(Pit):
    """A depth profile along a line, which may itself shift, turn and open."""

    kind = "crack"

    def _own_parameters(self, dome: Array) -> list[tuple[float, ...]]:
        tightest, widest = np.log([TIGHTEST, self.layout.pitch]) - (0, 1.01 * STEPS[OPENING])
        # The priors are those of a slot.
        return [
            (-np.inf, np.inf, dome[ACROSS], 1, 0.5),
            (-np.inf, np.inf, dome[TURN], 1.25, 0.3),
            (tightest, widest, 0, 2 * SIZE_SPREAD, 1),
        ]

    def change(self, other: Self) -> float:
        """A factor of e in its opening counts as a quarter of a wall."""
        moves = np.abs(self.values - other.values)[[ACROSS, TURN, OPENING]] * (1, 1, 0.25)
        return max(super().change(other), float(moves.max()))

    def _radii(self, domes: Array) -> Array:
        return np.abs(self.layout.points - domes[ALONG])

    @cached_property
    def placed(self) -> Layout:
        """Where its table lies."""
        u, v = self.layout.place(1j * self.values[ACROSS]).tolist()
        direction = self.layout.direction + float(self.values[TURN])
        return replace(self.layout, centre=(u, v), direction=direction)

    @property
    def opening(self) -> float:
        """In metres."""
        return self.layout.surface.thickness * math.exp(self.values[OPENING])

    def jacobian(self, readings: Readings, rough: Array) -> Array:
        """By differences for what is not in its table."""
        columns = super().jacobian(readings, rough)
        for index, step in STEPS.items():
            values = self.values + step * (np.arange(len(self.values)) == index)
            columns[index] = (replace(self, values=values).signal(readings, "rough") - rough) / step
        return columns
