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
const [MARGIN, LARGEST_PITCH, LARGEST_PICTURE, LABEL_SPACING, CLICK] = [56, 64, 3000, 30, 4];
const GUTTER = { left: 32, top: 18 };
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
let [layers, kept, pointed, press, queued] = [[], null, null, null, false];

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
  kept = null;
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

// The tubes that fall on a canvas, with the sheet's corner at (left, top). All in device pixels.
function paint(pen, left, top, pitch) {
  const { width, height } = pen.canvas;
  const pixels = Math.max(Math.round(pitch), 2);
  for (const layer of layers) {
    if (layer.picture?.width !== pixels) layer.picture = sprite(layer.mark, pixels);
    for (const tube of layer.members) {
      const [x, y] = [Math.round(left + tube.x * pitch), Math.round(top + tube.y * pitch)];
      if (x > -pixels && y > -pixels && x < width && y < height) pen.drawImage(layer.picture, x, y);
    }
  }
}

// The whole sheet as one picture, which a pan only moves. One too large has few tubes in view.
function whole(pitch) {
  if (Math.max(...size) * pitch > LARGEST_PICTURE) return null;
  if (kept?.pitch !== pitch) {
    kept = { pitch, picture: document.createElement("canvas") };
    [kept.picture.width, kept.picture.height] = size.map((count) => count * pitch + 2);
    paint(kept.picture.getContext("2d"), 0, 0, pitch);
  }
  return kept.picture;
}

function draw() {
  queued = false;
  const scale = devicePixelRatio;
  const [left, top] = [Math.round(view.x * scale), Math.round(view.y * scale)];
  const picture = whole(view.pitch * scale);
  context.resetTransform();
  context.fillStyle = "#fff";
  context.fillRect(0, 0, canvas.width, canvas.height);
  if (picture) context.drawImage(picture, left, top);
  else paint(context, left, top, view.pitch * scale);
  context.scale(scale, scale);
  if (pointed) {
    const [x, y] = [view.x + pointed.x * view.pitch, view.y + pointed.y * view.pitch];
    context.strokeRect(x - 1, y - 1, view.pitch + 2, view.pitch + 2);
  }
  context.fillRect(0, 0, GUTTER.left, canvas.clientHeight);
  context.fillRect(0, 0, canvas.clientWidth, GUTTER.top);
  grids.forEach(label);
}

// Row and column numbers stay at the window's edge while their grid is in view.
function label({ title, top, rows, columns }) {
  const start = view.y + top * view.pitch;
  const end = start + ((rows.at(-1)?.[0] ?? 0) + 1) * view.pitch;
  const [left, above] = [Math.max(view.x, GUTTER.left), Math.min(Math.max(start, GUTTER.top), end)];
  const write = (text, x, y, textAlign) => {
    Object.assign(context, { textAlign, fillStyle: "#566076" });
    context.fillText(text, x, y + 4);
  };
  const spaced = (labels) => {
    let last = -Infinity;
    return labels.filter(([k]) => {
      const hasRoom = (k - last) * view.pitch >= LABEL_SPACING;
      if (hasRoom) last = k;
      return hasRoom;
    });
  };
  context.font = "11px system-ui, sans-serif";
  for (const [k, text] of spaced(rows)) {
    const y = start + (k + 0.5) * view.pitch;
    if (y > GUTTER.top) write(text, left - 6, y, "right");
  }
  for (const [k, text] of spaced(columns)) {
    const x = view.x + (k + 0.5) * view.pitch;
    if (x > GUTTER.left) write(text, x, above - 9, "center");
  }
  context.font = "bold 12px system-ui, sans-serif";
  const axes = rows.length ? "Rows down, columns across" : "";
  write([title, axes].filter(Boolean).join(" · "), left, start - (rows.length ? 26 : 10), "left");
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
