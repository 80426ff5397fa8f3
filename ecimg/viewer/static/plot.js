// A rectangle on a canvas with two labelled axes, and the few things that are drawn in it.

export const INK = "#16203a";
export const MUTED = "#566076";
export const OUTLINE = "#ffcb47";
// Room for the tick labels and the titles, in pixels.
export const MARGIN = { left: 62, right: 20, top: 6, bottom: 36 };
const NOT_INSPECTED = 255;

/** Clear a canvas, at the screen's own sharpness, and return its context. */
export function begin(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  return pen;
}

/** The part of a canvas that is left inside the margins. */
export function inner(canvas, margin = MARGIN) {
  return {
    left: margin.left,
    top: margin.top,
    width: Math.max(canvas.clientWidth - margin.left - margin.right, 10),
    height: Math.max(canvas.clientHeight - margin.top - margin.bottom, 10),
  };
}

/** Turn the server's cells into a bitmap that is clear where nothing was inspected. */
export function bitmap({ cells, columns, rows, box }, palette) {
  const levels = atob(cells);
  const pixels = new ImageData(columns, rows);
  for (let k = 0; k < levels.length; k++) {
    const level = levels.charCodeAt(k);
    if (level === NOT_INSPECTED) continue;
    pixels.data.set(palette[level], 4 * k);
    pixels.data[4 * k + 3] = 255;
  }
  const image = new OffscreenCanvas(columns, rows);
  image.getContext("2d").putImageData(pixels, 0, 0);
  return { image, box };
}

export const figure = (value, decimals = 1) =>
  (Number(value.toFixed(decimals)) + 0).toFixed(decimals).replace("-", "−");

function ticks([a, b], most, wraps) {
  const least = Math.abs(b - a) / Math.max(most, 2);
  const power = 10 ** Math.floor(Math.log10(least));
  const steps = wraps && least > 10 ? [15, 30, 45, 90, 180] : [1, 2, 5, 10].map((k) => k * power);
  const step = steps.find((candidate) => candidate >= least) ?? steps.at(-1);
  const values = [];
  for (let k = Math.ceil(Math.min(a, b) / step - 1e-6); k <= Math.max(a, b) / step + 1e-6; k++) {
    values.push(Number((k * step).toPrecision(10)));
  }
  return values;
}

function hatching(pen) {
  const tile = new OffscreenCanvas(8, 8).getContext("2d");
  tile.fillStyle = "#d6d9de";
  tile.fillRect(0, 0, 8, 8);
  tile.fillStyle = "#969ba5";
  for (let k = 0; k < 8; k++) tile.fillRect(k, 7 - k, 1, 1);
  return pen.createPattern(tile.canvas, "repeat");
}

export class Plot {
  /** `xs` are the values at the left and right edges, and `ys` those at the bottom and top. */
  constructor(pen, rectangle, xs, ys) {
    Object.assign(this, rectangle, { pen, xs, ys });
  }

  pixel([x, y]) {
    const { xs, ys } = this;
    return [
      this.left + ((x - xs[0]) / (xs[1] - xs[0])) * this.width,
      this.top + ((ys[1] - y) / (ys[1] - ys[0])) * this.height,
    ];
  }

  /** The values under the pointer. */
  value({ offsetX, offsetY }) {
    const { xs, ys } = this;
    return [
      xs[0] + ((offsetX - this.left) / this.width) * (xs[1] - xs[0]),
      ys[1] - ((offsetY - this.top) / this.height) * (ys[1] - ys[0]),
    ];
  }

  /** The index of the point nearest to the pointer, and its distance in pixels. */
  nearest(points, { offsetX, offsetY }) {
    let best = { index: -1, distance: Infinity };
    points.forEach((point, index) => {
      const [x, y] = this.pixel(point);
      const distance = Math.hypot(x - offsetX, y - offsetY);
      if (distance < best.distance) best = { index, distance };
    });
    return best;
  }

  xAxis(title, { whole = false } = {}) {
    const { pen } = this;
    const bottom = this.top + this.height;
    Object.assign(pen, { fillStyle: MUTED, textAlign: "center", textBaseline: "top" });
    for (const value of ticks(this.xs, this.width / 64)) {
      if (whole && !Number.isInteger(value)) continue;
      const [x] = this.pixel([value, 0]);
      pen.fillRect(Math.round(x), bottom, 1, 4);
      pen.fillText(String(value).replace("-", "−"), x, bottom + 7);
    }
    pen.fillText(title, this.left + this.width / 2, bottom + 21);
  }

  yAxis(title, { wraps = false, values } = {}) {
    const { pen } = this;
    Object.assign(pen, { fillStyle: MUTED, textAlign: "right", textBaseline: "middle" });
    for (const value of values ?? ticks(this.ys, this.height / (wraps ? 40 : 22), wraps)) {
      const [, y] = this.pixel([0, value]);
      const shown = wraps && (value < 0 || value > 360) ? (value + 720) % 360 : value;
      pen.fillRect(this.left - 4, Math.round(y), 4, 1);
      pen.fillText(String(shown).replace("-", "−"), this.left - 7, y);
    }
    pen.save();
    pen.translate(this.left - 52, this.top + this.height / 2);
    pen.rotate(-Math.PI / 2);
    pen.textAlign = "center";
    pen.fillText(title, 0, 0);
    pen.restore();
  }

  /** Run `draw` with the pen kept inside a box of values, or else inside the rectangle. */
  clipped(draw, box = [this.xs, this.ys]) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(...this.#corners(box));
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  fill(style = hatching(this.pen), box = [this.xs, this.ys]) {
    this.pen.fillStyle = style;
    this.pen.fillRect(...this.#corners(box));
  }

  image({ image, box }, shift = 0) {
    this.pen.imageSmoothingEnabled = false;
    this.pen.drawImage(image, ...this.#corners([box[0], box[1].map((y) => y + shift)]));
  }

  line(points, colour, width = 1, dashes = []) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    pen.setLineDash(dashes);
    pen.beginPath();
    for (const point of points) pen.lineTo(...this.pixel(point));
    pen.stroke();
    pen.setLineDash([]);
  }

  box([[x0, x1], [y0, y1]], ...style) {
    this.line([[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]], ...style);
  }

  circle(point, radius, colour, width) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: width ?? 1 });
    pen.beginPath();
    pen.arc(...this.pixel(point), radius, 0, 2 * Math.PI);
    if (width) pen.stroke();
    else pen.fill();
  }

  #corners([[x0, x1], [y0, y1]]) {
    const [left, top] = this.pixel([x0, y1]);
    const [right, bottom] = this.pixel([x1, y0]);
    return [left, top, right - left, bottom - top];
  }
}
