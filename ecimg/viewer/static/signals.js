// One channel's readings: the strip charts and the impedance plane.

import { INK, MUTED, Plot, begin, inner } from "./plot.js";

// Blue and vermilion stay apart under every kind of colour blindness.
const COLOURS = { real: "#0b66b3", imag: "#d55e00" };
const GROUND = "#f5f6fa";
const FAINT = "#b4bbcb";
const BETWEEN_PX = 8;
// Up to this many, each reading is also a dot.
const MOST_DOTS = 150;

const largest = (...parts) => Math.max(1e-3, ...parts.flat().map(Math.abs)) * 1.12;

/** Draw the points whose indices `keep` accepts, with a break wherever frames are missing. */
function drawTrace(plot, trace, points, colour, keep = () => true) {
  const pieces = [];
  points.forEach((point, k) => {
    if (!keep(k)) return;
    if (!k || !keep(k - 1) || trace.piece[k] !== trace.piece[k - 1]) pieces.push([]);
    pieces.at(-1).push(point);
  });
  const dotted = pieces.flat().length <= MOST_DOTS;
  for (const piece of pieces) {
    plot.line(piece, colour, 1.4);
    if (dotted || piece.length === 1) for (const point of piece) plot.circle(point, 1.8, colour);
  }
}

export function drawStrips(canvas, { map, trace }, box) {
  const pen = begin(canvas);
  if (!trace?.x) return null;
  const room = inner(canvas);
  const height = (room.height - BETWEEN_PX) / 2;
  const alongU = trace.along === "u";
  const xs = alongU ? box[0] : [-0.5, (trace.along === "sensor" ? map.sensors : map.frames) - 0.5];
  const top = largest(trace.real, trace.imag);
  const mark = Number((0.65 * top).toPrecision(1));
  const plots = ["real", "imag"].map((part, row) => {
    const rectangle = { ...room, height, top: room.top + row * (height + BETWEEN_PX) };
    const plot = new Plot(pen, rectangle, xs, [-top, top]);
    plot.yAxis(`${part} (${trace.unit})`, { values: [-mark, 0, mark] });
    plot.clipped(() => {
      plot.fill(GROUND);
      plot.line(xs.map((x) => [x, 0]), FAINT);
      plot.line([[trace.cursor, -top], [trace.cursor, top]], MUTED, 1, [4, 3]);
      drawTrace(plot, trace, trace.x.map((x, k) => [x, trace[part][k]]), COLOURS[part]);
    });
    return plot;
  });
  plots[1].xAxis(alongU ? `probe at ${map.axes[0].title}` : trace.along, { whole: !alongU });
  return plots[1];
}

export const phasors = (trace) => trace.real.map((real, k) => [real, trace.imag[k]]);

export function drawPlane(canvas, { trace }) {
  const pen = begin(canvas);
  if (!trace?.x) return null;
  const room = inner(canvas);
  // One scale on both axes, so that the phase angle can be read.
  const scale = Math.max(largest(trace.real) / room.width, largest(trace.imag) / room.height);
  const [right, top] = [scale * room.width, scale * room.height];
  const plot = new Plot(pen, room, [-right, right], [-top, top]);
  plot.xAxis(`real (${trace.unit})`);
  plot.yAxis(`imag (${trace.unit})`);
  plot.clipped(() => {
    plot.fill(GROUND);
    plot.line([[-right, 0], [right, 0]], FAINT);
    plot.line([[0, -top], [0, top]], FAINT);
    const points = phasors(trace);
    if (trace.along === "sensor") for (const point of points) plot.circle(point, 2.2, MUTED);
    else drawTrace(plot, trace, points, FAINT);
    drawTrace(plot, trace, points, COLOURS.real, (k) => trace.near[k]);
    const offsets = trace.x.map((x) => Math.abs(x - trace.cursor));
    if (points.length) plot.circle(points[offsets.indexOf(Math.min(...offsets))], 5, INK, 1.5);
  });
  return plot;
}
