// Each canvas of the page: its picture from the server, with the cursor on it.

import { $ } from "./elements.js";
import { alongLine, clamp, distanceAlong, linesOf } from "./places.js";
import { MARGIN, Plot, begin, inner } from "./plot.js";

const BETWEEN_PX = 12;
// The marks that the page adds to those of the server.
const OWN_STYLES = {
  cursor: { colour: "#566076", width: 1, dashes: [4, 3] },
  reading: { colour: "#16203a", width: 1.5, dashes: [], ring: true },
  pointer: { colour: "#ffffff", width: 1.6, dashes: [] },
  window: { colour: "#3aa0ff", width: 3, dashes: [] },
};
const stylesOf = (map) => ({ ...map.styles, ...OWN_STYLES });
const upright = (style, x, span) => ({ style, points: span.map((y) => [x, y]) });
const scales = (map, box) => map.axes.map(({ title, wraps }, k) => ({ title, wraps, span: box[k] }));

export function drawScan(scene, box) {
  const { map, cursor, chosen, pictures } = scene;
  const plot = new Plot(begin($("cscan")), inner($("cscan")), ...scales(map, box));
  const lines = map.has_depth ? linesOf(scene) : [];
  const more = lines.map((line) => ({ style: "cut", points: [-line.half, line.half].map((mm) => alongLine(map, line, mm)) }));
  more.push({ style: "pointer", shape: "dots", points: [cursor] });
  const outline = chosen && pictures.scan?.marks.find(({ label }) => label === chosen.label);
  if (outline) more.push({ ...outline, style: "chosen", label: "" });
  plot.xAxis();
  plot.yAxis();
  return plot.draw(pictures.scan, stylesOf(map), more);
}

export function drawOverview({ map, pictures }, box) {
  const room = inner($("overview"), { ...MARGIN, top: 4, bottom: 20 });
  const plot = new Plot(begin($("overview")), room, ...scales(map, map.extent));
  const [[u0, u1], [v0, v1]] = box.map((span, k) => span.map((x) => clamp(x, map.extent[k])));
  const window = { style: "window", shape: "polygon", points: [[u0, v0], [u1, v0], [u1, v1], [u0, v1]] };
  const picture = pictures.overview && { ...pictures.overview, marks: pictures.overview.marks.map((mark) => ({ ...mark, label: "" })) };
  plot.xAxis("");
  plot.pen.textAlign = "right";
  ["whole", map.axes[0].title].forEach((text, k) => plot.pen.fillText(text, plot.left - 7, 5 + 13 * k));
  return plot.draw(picture, stylesOf(map), [window]);
}

/** `k` is 0 for the section along, and 1 for that across. */
export function drawSection(scene, id, k) {
  const { map, cursor, pictures } = scene;
  const [pen, picture] = [begin($(id)), pictures[id]];
  if (!picture) return null;
  const plot = new Plot(pen, inner($(id), { ...MARGIN, left: 42 }), picture.x, picture.y);
  plot.xAxis(k ? "across the line (mm)" : picture.x.title);
  plot.yAxis();
  const at = distanceAlong(map, linesOf(scene)[k], cursor);
  return plot.draw(picture, stylesOf(map), [upright("cut", at, picture.y.span)]);
}

export function drawStrips({ map, cursor, signal }, box) {
  const [pen, room, strips] = [begin($("strips")), inner($("strips")), signal?.strips ?? []];
  const height = (room.height + BETWEEN_PX) / strips.length - BETWEEN_PX;
  const plots = strips.map((picture, row) => {
    const rectangle = { ...room, height, top: room.top + row * (height + BETWEEN_PX) };
    const plot = new Plot(pen, rectangle, { ...picture.x, span: box[0] }, picture.y);
    plot.yAxis();
    return plot.draw(picture, stylesOf(map), [upright("cursor", cursor[0], picture.y.span)]);
  });
  plots.at(-1)?.xAxis();
  return plots.at(-1);
}

export function drawPlane({ map, cursor, signal }) {
  const pen = begin($("plane"));
  if (!signal?.plane) return null;
  const plot = new Plot(pen, inner($("plane")), signal.plane.x, signal.plane.y);
  const away = ([u]) => Math.abs(u - cursor[0]);
  const nearest = signal.readings.toSorted((a, b) => away(a) - away(b)).slice(0, 1);
  plot.xAxis();
  plot.yAxis();
  return plot.draw(signal.plane, stylesOf(map), nearest.map(([, ...point]) => ({ style: "reading", points: [point] })));
}
