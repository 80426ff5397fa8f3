// Where things are on the surface, and which part of it is in view. A place is [u, v].

import { inner } from "./plot.js";

// How far a section runs to each side of the cursor, and at most across an indication, in mm.
const [HALF_MM, WIDEST_MM] = [8, 30];

export const middle = ([a, b]) => (a + b) / 2;
export const clamp = (value, [low, high]) => Math.min(Math.max(value, low), high);
export const lengthMm = (map, k) => (map.extent[k][1] - map.extent[k][0]) * map.axes[k].mm;
/** The same place, with its angle from 0 to 360. */
export const wrapped = (map, [u, v]) => [u, map.axes[1].wraps ? ((v % 360) + 360) % 360 : v];

/** From one place to another in mm, the short way round. */
export function offsetMm(map, from, to) {
  const [du, dv] = wrapped(map, [to[0] - from[0], to[1] - from[1] + 180]);
  return [du * map.axes[0].mm, (dv - 180) * map.axes[1].mm];
}

/** The zoom, in pixels per mm, at which the map just fits along u, and along v. */
export function fits(map, canvas) {
  const { width, height } = inner(canvas);
  return [width / lengthMm(map, 0), height / lengthMm(map, 1)];
}

/** The spans of u and v in view. Zoomed far out, a pipe keeps its height and is not to scale. */
export function windowOf({ map, view }, canvas) {
  const { width, height } = inner(canvas);
  const [, across] = fits(map, canvas);
  const filled = map.axes[1].wraps && view.zoom <= across;
  const halves = [width / view.zoom, height / (filled ? across : view.zoom)];
  const box = halves.map((size, k) => {
    const half = size / 2 / map.axes[k].mm;
    const centre = k === 1 && filled ? 180 : view.centre[k];
    return [centre - half, centre + half];
  });
  return { box, squeeze: filled ? across / view.zoom : 1 };
}

/** A span with room to move in on both sides, which stays the same for small moves. */
export function widened([start, stop]) {
  const step = Number(((stop - start) / 4).toPrecision(3));
  const first = Math.floor(start / step) - 1;
  return [first * step, (first + 7) * step];
}

/** The lines of the two sections: along the chosen indication or u, and across at the cursor. */
export function linesOf({ map, chosen, cursor: [u, v] }) {
  const along = chosen?.line ?? { u, v, direction: 0, half: HALF_MM };
  const half = chosen ? clamp(chosen.width_mm / 2 + 4, [Math.min(along.half, HALF_MM), WIDEST_MM]) : HALF_MM;
  return map.tells_angle ? [along, { u, v, direction: along.direction + 90, half }] : [along];
}

const heading = ({ direction }) => [Math.cos, Math.sin].map((part) => part((direction * Math.PI) / 180));

/** The place that lies `mm` along a line. */
export const alongLine = (map, line, mm) => [line.u, line.v].map((x, k) => x + (mm * heading(line)[k]) / map.axes[k].mm);

/** How far along a line a place lies. */
export function distanceAlong(map, line, place) {
  return offsetMm(map, [line.u, line.v], place).reduce((sum, mm, k) => sum + mm * heading(line)[k], 0);
}
