// Draws the tube sheet. Places are in pitches, and the view maps them to CSS pixels.
"use strict";

const { grids, tubes } = JSON.parse(document.getElementById("data").textContent);
const [canvas, colouring, legend, readOut] = ["sheet", "colouring", "legend", "tube"].map((id) =>
  document.getElementById(id),
);
const context = canvas.getContext("2d", { alpha: false });
const byPlace = new Map(tubes.map((tube) => [`${tube.x} ${tube.y}`, tube]));
const size = ["x", "y"].map((axis) => tubes.reduce((most, t) => Math.max(most, t[axis]), 0) + 1);

// In pixels. A press that moves less than CLICK is a click.
const [MARGIN, LARGEST_PITCH, LABEL_SPACING, CLICK] = [56, 64, 30, 4];
// Each verdict has its own shape and lightness too, so that it reads without colour.
const VERDICTS = {
  accept: { label: "accept", colour: "#b4cfe8", shape: "disc" },
  review: { label: "review", colour: "#e69f00", shape: "diamond" },
  failed: { label: "failed", colour: "#3a4256", shape: "cross" },
  reject: { label: "reject", colour: "#a3231b", shape: "square" },
};
const WALL = [
  { label: "none seen", colour: "#dde2ea", shape: "disc" },
  ...["#f6d746", "#f78212", "#c73e4c", "#781c6d", "#1b0c41"].map((colour, k) => ({
    label: `${20 * k}–${20 * k + 20}%`,
    colour,
    shape: "disc",
  })),
  { label: "not known", colour: "#3a4256", shape: "cross" },
];

const view = { x: 0, y: 0, pitch: 1 };
let [layers, pointed, press, queued] = [[], null, null, false];

function markOf(tube) {
  if (colouring.value !== "wall") return VERDICTS[tube[colouring.value]];
  if (tube.wall === null) return WALL.at(-1);
  return WALL[tube.wall && 1 + Math.min(Math.floor(tube.wall / 20), 4)];
}

// One mark as a small picture. Copying it is far quicker than filling thousands of circles.
function sprite({ colour, shape }, pixels) {
  const picture = document.createElement("canvas");
  picture.width = picture.height = pixels;
  const pen = picture.getContext("2d");
  pen.setTransform(pixels, 0, 0, pixels, pixels / 2, pixels / 2);
  pen.fillStyle = colour;
  if (shape === "diamond" || shape === "cross") pen.rotate(Math.PI / 4);
  if (shape === "disc") pen.arc(0, 0, 0.43, 0, 2 * Math.PI);
  if (shape === "square") pen.rect(-0.45, -0.45, 0.9, 0.9);
  if (shape === "diamond") pen.rect(-0.36, -0.36, 0.72, 0.72);
  if (shape === "cross") {
    pen.rect(-0.5, -0.12, 1, 0.24);
    pen.rect(-0.12, -0.5, 0.24, 1);
  }
  pen.fill();
  return picture;
}

function colour() {
  const marks = colouring.value === "wall" ? WALL : Object.values(VERDICTS);
  layers = marks.map((mark) => ({ mark, members: tubes.filter((tube) => markOf(tube) === mark) }));
  legend.replaceChildren(
    ...layers.map(({ mark, members }) => {
      const entry = document.createElement("span");
      entry.append(sprite(mark, 32), `${mark.label} (${members.length.toLocaleString("en")})`);
      return entry;
    }),
  );
  redraw();
}

function fit() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const room = Math.min((width - 1.5 * MARGIN) / size[0], (height - 1.5 * MARGIN) / size[1]);
  view.pitch = Math.max(Math.min(room, LARGEST_PITCH), 0.01);
  view.x = (width + MARGIN / 2 - size[0] * view.pitch) / 2;
  view.y = (height + MARGIN / 2 - size[1] * view.pitch) / 2;
  redraw();
}

function redraw() {
  if (!queued) requestAnimationFrame(draw);
  queued = true;
}

function draw() {
  queued = false;
  const scale = devicePixelRatio;
  const pixels = Math.max(Math.round(view.pitch * scale), 2);
  context.resetTransform();
  context.fillStyle = "#fff";
  context.fillRect(0, 0, canvas.width, canvas.height);
  for (const layer of layers) {
    if (layer.picture?.width !== pixels) layer.picture = sprite(layer.mark, pixels);
    for (const tube of layer.members) {
      const x = Math.round((view.x + tube.x * view.pitch) * scale);
      const y = Math.round((view.y + tube.y * view.pitch) * scale);
      if (x > -pixels && y > -pixels && x < canvas.width && y < canvas.height) {
        context.drawImage(layer.picture, x, y);
      }
    }
  }
  context.scale(scale, scale);
  if (pointed) {
    const [x, y] = [view.x + pointed.x * view.pitch, view.y + pointed.y * view.pitch];
    context.strokeRect(x - 1, y - 1, view.pitch + 2, view.pitch + 2);
  }
  grids.forEach(label);
}

// Row and column numbers stay at the window's edge while their grid is in view.
function label({ title, top, rows, columns }) {
  const start = view.y + top * view.pitch;
  const end = start + ((rows.at(-1)?.[0] ?? 0) + 1) * view.pitch;
  const [left, above] = [Math.max(view.x, 32), Math.min(Math.max(start, 18), end)];
  const write = (text, x, y, align) => {
    const width = context.measureText(text).width;
    context.fillStyle = "#fff";
    context.fillRect(x - width * align - 2, y - 7, width + 4, 14);
    context.fillStyle = "#566076";
    context.fillText(text, x - width * align, y + 4);
  };
  const spaced = (labels) => {
    let last = -Infinity;
    return labels.filter(([k]) => (k - last) * view.pitch >= LABEL_SPACING && [(last = k)]);
  };
  context.font = "11px system-ui, sans-serif";
  for (const [k, text] of spaced(rows)) write(text, left - 6, start + (k + 0.5) * view.pitch, 1);
  for (const [k, text] of spaced(columns)) {
    write(text, view.x + (k + 0.5) * view.pitch, above - 9, 0.5);
  }
  context.font = "bold 12px system-ui, sans-serif";
  const axes = rows.length ? "Rows down, columns across" : "";
  write([title, axes].filter(Boolean).join(" · "), left, start - (rows.length ? 26 : 10), 0);
}

function point({ offsetX, offsetY }) {
  const [x, y] = [offsetX - view.x, offsetY - view.y].map((d) => Math.floor(d / view.pitch));
  const tube = byPlace.get(`${x} ${y}`) ?? null;
  canvas.style.cursor = tube?.report ? "pointer" : "";
  if (tube && tube !== pointed) {
    const line = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
    readOut.replaceChildren(line("h2", tube.name), ...tube.lines.map((text) => line("p", text)));
    pointed = tube;
    redraw();
  }
  return tube;
}

canvas.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  canvas.setPointerCapture(event.pointerId);
  press = { x: event.clientX, y: event.clientY, from: { ...view }, dragged: false };
});
canvas.addEventListener("pointermove", (event) => {
  if (!press) return void point(event);
  const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
  press.dragged ||= Math.hypot(dx, dy) >= CLICK;
  if (press.dragged) {
    Object.assign(view, { x: press.from.x + dx, y: press.from.y + dy });
    redraw();
  }
});
canvas.addEventListener("pointerup", (event) => {
  const report = press && !press.dragged && point(event)?.report;
  press = null;
  if (report) window.open(report, "_blank", "noopener");
});
canvas.addEventListener("pointercancel", () => (press = null));
canvas.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    const least = Math.min(view.pitch, 100 / Math.max(...size));
    const wanted = view.pitch * Math.exp(-event.deltaY / 400);
    const factor = Math.min(Math.max(wanted, least), LARGEST_PITCH) / view.pitch;
    view.x = event.offsetX + (view.x - event.offsetX) * factor;
    view.y = event.offsetY + (view.y - event.offsetY) * factor;
    view.pitch *= factor;
    redraw();
  },
  { passive: false },
);
colouring.addEventListener("change", colour);
document.getElementById("fit").addEventListener("click", fit);
new ResizeObserver(fit).observe(canvas);
colour();
