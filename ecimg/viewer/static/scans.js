// The pictures of the metal: the C-scan, the strip of the whole map, and the cross-section.

import { INK, MARGIN, OUTLINE, Plot, begin, inner } from "./plot.js";

const CHOSEN = "#ffffff";
// An outline smaller than this is drawn as a ring, or the eye would pass over it.
const RING_PX = 7;

export const turns = (map) => (map.axes[1].wraps ? [0, -360, 360] : [0]);
export const middle = ([a, b]) => (a + b) / 2;
const lengthMm = (map, k) => (map.extent[k][1] - map.extent[k][0]) * map.axes[k].mm;

/** The zoom, in pixels per mm, at which the map just fits along u, and along v. */
export function fits(map, canvas) {
  const { width, height } = inner(canvas);
  return [width / lengthMm(map, 0), height / lengthMm(map, 1)];
}

/** The spans of u and v in view. Zoomed far out, a pipe keeps its height and is not to scale. */
export function windowOf(map, view, canvas) {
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

/** The line of the cross-section: through the chosen indication, or along u at the cursor. */
export function cutOf({ chosen, cursor }) {
  const [u, v] = chosen?.centre ?? cursor;
  return { u, v, direction: chosen?.direction_deg ?? 0, half: chosen?.half ?? 8 };
}

/** The place on the surface that lies `mm` along a cut. */
export function alongCut(map, { u, v, direction }, mm) {
  const angle = (direction * Math.PI) / 180;
  return [u + (mm * Math.cos(angle)) / map.axes[0].mm, v + (mm * Math.sin(angle)) / map.axes[1].mm];
}

export function drawScan(canvas, scene, box) {
  const { map, cursor } = scene;
  const plot = new Plot(begin(canvas), inner(canvas), ...box);
  plot.xAxis(map.axes[0].title);
  plot.yAxis(map.axes[1].title, map.axes[1]);
  plot.clipped(() => {
    drawMetal(plot, map, scene.pictures.scan);
    const cut = cutOf(scene);
    for (const turn of turns(map)) {
      const turned = ([u, v]) => [u, v + turn];
      const ends = [-cut.half, cut.half].map((mm) => turned(alongCut(map, cut, mm)));
      plot.line(ends, CHOSEN, 1, [4, 3]);
      if (cursor !== scene.chosen?.centre) plot.circle(turned(cursor), 3, CHOSEN);
    }
    drawIndications(plot, scene, true);
  });
  return plot;
}

export function drawOverview(canvas, scene, box) {
  const { map } = scene;
  const plot = new Plot(begin(canvas), inner(canvas, { ...MARGIN, top: 4, bottom: 22 }), ...map.extent);
  plot.xAxis("");
  plot.pen.textAlign = "right";
  ["whole", map.axes[0].title].forEach((text, k) => plot.pen.fillText(text, plot.left - 7, 10 + 14 * k));
  plot.clipped(() => {
    drawMetal(plot, map, scene.pictures.overview);
    drawIndications(plot, scene, false);
  });
  const within = (k) => box[k].map((x) => Math.min(Math.max(x, map.extent[k][0]), map.extent[k][1]));
  plot.box([within(0), within(1)], "#3aa0ff", 2.5);
  return plot;
}

function drawMetal(plot, map, picture) {
  // Beyond the map's ends, and where the picture has yet to arrive, the hatching is paler than in a gap.
  plot.fill();
  plot.fill("#ffffffa0");
  if (!picture) return;
  for (const turn of turns(map)) {
    const turned = ([us, vs]) => [us, vs.map((v) => v + turn)];
    // The last cell of a pooled picture may reach past the map's end.
    plot.clipped(() => {
      plot.fill(undefined, turned(picture.box));
      plot.image(picture, turn);
    }, turned(map.extent));
  }
}

function drawIndications(plot, { map, chosen, layer }, labelled) {
  const { pen } = plot;
  const taken = [];
  Object.assign(pen, { font: "bold 13px system-ui, sans-serif", textAlign: "left", textBaseline: "bottom" });
  for (const found of chosen ? [chosen, ...map.indications.filter((other) => other !== chosen)] : map.indications) {
    const here = layer === null || (found.from_mm < map.depths[layer + 1] && found.to_mm > map.depths[layer]);
    const colour = found === chosen ? CHOSEN : OUTLINE;
    for (const turn of turns(map)) {
      const centre = [found.centre[0], found.centre[1] + turn];
      if (found.centre[0] + found.half < plot.xs[0] || found.centre[0] - found.half > plot.xs[1]) continue;
      const outline = found.outline.map(([u, v]) => [u, v + turn]);
      const [x, y] = plot.pixel(centre);
      const reach = [0, 1].map((k) => Math.max(0, ...outline.map((point) => Math.abs(plot.pixel(point)[k] - [x, y][k]))));
      if (reach[0] < 2 && reach[1] < 2 * RING_PX) plot.circle(centre, labelled ? RING_PX : 4, colour, 1.5);
      else plot.line([...outline, outline[0]], colour, here ? 2 : 1, here ? [] : [2, 3]);
      const [aside, width] = [Math.max(reach[0], RING_PX) + 1, pen.measureText(found.label).width];
      const left = x + aside + width > plot.left + plot.width ? x - aside - width : x + aside;
      const at = [left, Math.max(y - Math.min(reach[1], 30), plot.top + 16)];
      const shown = labelled && y >= plot.top && y <= plot.top + plot.height;
      if (!shown || taken.some(([a, b]) => Math.abs(a - at[0]) < 22 && Math.abs(b - at[1]) < 14)) continue;
      taken.push(at);
      Object.assign(pen, { strokeStyle: INK, lineWidth: 3, fillStyle: colour });
      pen.strokeText(found.label, ...at);
      pen.fillText(found.label, ...at);
    }
  }
}

/** Returns the plot, and whether it is to scale. */
export function drawSection(canvas, scene) {
  const { map, chosen, layer, pictures } = scene;
  const { half } = cutOf(scene);
  const wall = map.depths.at(-1);
  const room = inner(canvas);
  const scale = Math.min(room.width / (2 * half), room.height / wall);
  const height = Math.max(wall * scale, Math.min(room.height, 30));
  const size = { width: 2 * half * scale, height, top: room.top + (room.height - height) / 2 };
  const plot = new Plot(begin(canvas), { ...room, ...size }, [-half, half], [wall, 0]);
  plot.xAxis("along the dashed line (mm)");
  plot.yAxis("depth (mm)");
  plot.clipped(() => {
    plot.fill();
    if (pictures.section) plot.image(pictures.section);
    if (layer !== null) plot.fill("#ffffff30", [plot.xs, [map.depths[layer + 1], map.depths[layer]]]);
    if (!chosen) return;
    const ends = [-chosen.length_mm / 2, chosen.length_mm / 2];
    const { from_interval_mm: start, to_interval_mm: end } = chosen;
    if (start && end) plot.box([ends, [start[0], end[1]]], CHOSEN, 1, [3, 3]);
    plot.box([ends, [chosen.from_mm, chosen.to_mm]], OUTLINE, 2.5);
  });
  return { plot, toScale: height === wall * scale };
}
