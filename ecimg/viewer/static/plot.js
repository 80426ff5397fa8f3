// Draws a picture, as ecimg/report/picture.py describes it, on a canvas.

const INK = "#16203a";
const MUTED = "#566076";
const GROUND = "#eef0f5";
// Room for the tick labels and the titles, in pixels.
export const MARGIN = { left: 58, right: 14, top: 6, bottom: 34 };
// An outline smaller than this is drawn as a ring of this radius, or the eye would pass over it.
const RING_PX = 6;
const [TOP, NO_VALUE] = [254, 255];

/** Clear a canvas, at the screen's own sharpness, and return its context. */
export function begin(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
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

/** Add to a picture the bitmap of its cells, which is clear where nothing was inspected. */
export function prepared(picture, palettes) {
  if (!picture.cells) return picture;
  const { columns, rows, colouring } = picture;
  const [levels, palette] = [atob(picture.cells), palettes[colouring.palette]];
  const colours = new Uint32Array(Uint8Array.from(palette.flatMap((rgb) => [...rgb, 255])).buffer);
  const pixels = new ImageData(columns, rows);
  const words = new Uint32Array(pixels.data.buffer);
  for (let k = 0; k < levels.length; k++) words[k] = colours[levels.charCodeAt(k)] ?? 0;
  const image = new OffscreenCanvas(columns, rows);
  image.getContext("2d").putImageData(pixels, 0, 0);
  return { ...picture, levels, image };
}

/** The raster's value at a place: null where nothing was inspected. */
export function valueAt({ levels, columns, rows, box: [xs, ys], colouring }, [x, y]) {
  const column = Math.floor(((x - xs[0]) / (xs[1] - xs[0])) * columns);
  const row = Math.floor(((ys[1] - y) / (ys[1] - ys[0])) * rows);
  if (column < 0 || column >= columns || row < 0 || row >= rows) return null;
  const level = levels.charCodeAt(row * columns + column);
  return level === NO_VALUE ? null : (level / TOP) * colouring.high;
}

function ticks([a, b], most, wraps) {
  const least = Math.abs(b - a) / Math.max(most, 2.5);
  const power = 10 ** Math.floor(Math.log10(least));
  const steps = wraps && least > 10 ? [15, 30, 45, 90, 180] : [1, 2, 5, 10].map((k) => k * power);
  const values = multiples(a, b, steps.find((candidate) => candidate >= least) ?? steps.at(-1));
  if (values.length > 1) return values;
  // One label gives no scale.
  const step = 0.45 * Math.abs(b - a);
  return multiples(a, b, step - (step % 10 ** Math.floor(Math.log10(step))));
}

function multiples(a, b, step) {
  const values = [];
  for (let k = Math.ceil(Math.min(a, b) / step - 1e-6); k <= Math.max(a, b) / step + 1e-6; k++) {
    values.push(Number((k * step).toPrecision(10)));
  }
  return values;
}

let hatching;
function hatch(pen) {
  if (hatching) return hatching;
  const tile = new OffscreenCanvas(8, 8).getContext("2d");
  tile.fillStyle = "#d6d9de";
  tile.fillRect(0, 0, 8, 8);
  tile.fillStyle = "#969ba5";
  for (let k = 0; k < 8; k++) tile.fillRect(k, 7 - k, 1, 1);
  return (hatching = pen.createPattern(tile.canvas, "repeat"));
}

export class Plot {
  /** `x` and `y` are scales: a title, the values at the two ends, and whether it wraps. */
  constructor(pen, rectangle, x, y) {
    Object.assign(this, rectangle, { pen, x, y });
  }

  pixel([x, y]) {
    const [xs, ys] = [this.x.span, this.y.span];
    return [
      this.left + ((x - xs[0]) / (xs[1] - xs[0])) * this.width,
      this.top + ((ys[1] - y) / (ys[1] - ys[0])) * this.height,
    ];
  }

  /** The values under the pointer. */
  value({ offsetX, offsetY }) {
    const [xs, ys] = [this.x.span, this.y.span];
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

  xAxis(title = this.x.title) {
    const { pen } = this;
    const bottom = this.top + this.height;
    Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: MUTED, textAlign: "center", textBaseline: "top" });
    for (const value of ticks(this.x.span, this.width / 60)) {
      const [x] = this.pixel([value, 0]);
      pen.fillRect(Math.round(x), bottom, 1, 4);
      const label = String(value).replace("-", "−");
      pen.fillText(label, Math.min(x, pen.canvas.clientWidth - pen.measureText(label).width / 2), bottom + 6);
    }
    pen.fillText(title, this.left + this.width / 2, bottom + 20);
  }

  yAxis() {
    const { pen } = this;
    const { span, wraps, title } = this.y;
    Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: MUTED, textAlign: "right", textBaseline: "middle" });
    for (const value of ticks(span, this.height / (wraps ? 36 : 20), wraps)) {
      const [, y] = this.pixel([0, value]);
      const shown = wraps && (value < 0 || value > 360) ? (value + 720) % 360 : value;
      pen.fillRect(this.left - 4, Math.round(y), 4, 1);
      pen.fillText(String(shown).replace("-", "−"), this.left - 6, y);
    }
    pen.save();
    pen.translate(7, this.top + this.height / 2);
    pen.rotate(-Math.PI / 2);
    pen.textAlign = "center";
    pen.fillText(title, 0, 0, this.height + 8);
    pen.restore();
  }

  /** Draw a picture's raster and marks, and then more marks, inside the rectangle. */
  draw(picture, styles, more = []) {
    const { pen } = this;
    const turns = this.y.wraps ? [-360, 360, 0] : [0];
    pen.save();
    pen.beginPath();
    pen.rect(this.left, this.top, this.width, this.height);
    pen.clip();
    this.#fill(GROUND, [this.x.span, this.y.span]);
    pen.imageSmoothingEnabled = false;
    for (const turn of picture?.image ? turns : []) {
      const box = [picture.box[0], picture.box[1].map((y) => y + turn)];
      this.#fill(hatch(pen), box);
      pen.drawImage(picture.image, ...this.#corners(box));
    }
    const labels = [];
    for (const mark of [...(picture?.marks ?? []), ...more]) {
      for (const turn of turns) this.#mark(mark, styles[mark.style], turn, labels);
    }
    this.#write(labels.reverse());
    pen.restore();
    return this;
  }

  #mark({ points, shape, label }, style, turn, labels) {
    const { pen } = this;
    const pixels = points.map(([x, y]) => this.pixel([x, y + turn]));
    const [low, high] = [Math.min, Math.max].map((most) => [0, 1].map((k) => most(...pixels.map((at) => at[k]))));
    if (high[0] < this.left || low[0] > this.left + this.width || high[1] <= this.top || low[1] >= this.top + this.height) return;
    Object.assign(pen, { strokeStyle: style.colour, lineWidth: style.width, lineJoin: "round" });
    pen.setLineDash(style.dashes);
    pen.beginPath();
    if (shape === "dots") {
      for (const [x, y] of pixels) {
        pen.moveTo(x, y);
        pen.arc(x, y, style.width + 0.6, 0, 2 * Math.PI);
      }
      pen.fillStyle = style.colour;
      return pen.fill();
    }
    if (style.ring && Math.max(high[0] - low[0], high[1] - low[1]) < RING_PX / 1.5) {
      pen.arc((low[0] + high[0]) / 2, (low[1] + high[1]) / 2, RING_PX, 0, 2 * Math.PI);
      [high[0], low[0], low[1], high[1]] = [high[0] + RING_PX, low[0] - RING_PX, low[1] - RING_PX, high[1] + RING_PX];
    } else {
      // Far outside the picture, so that a long dashed line costs no more than a short one.
      for (const at of pixels) pen.lineTo(...at.map((value) => Math.min(Math.max(value, -2e4), 2e4)));
      if (shape === "polygon") pen.closePath();
    }
    if (style.fill) {
      pen.fillStyle = style.fill;
      pen.fill();
    }
    pen.stroke();
    if (label) labels.push({ label, low, high });
  }

  /** Put each label by the first corner of its mark where it meets no earlier label. */
  #write(labels) {
    const { pen } = this;
    const taken = [];
    pen.setLineDash([]);
    Object.assign(pen, { font: "bold 12px system-ui, sans-serif", textAlign: "left", textBaseline: "top" });
    Object.assign(pen, { strokeStyle: INK, lineWidth: 3, fillStyle: "#fff" });
    for (const { label, low, high } of labels) {
      const width = pen.measureText(label).width + 3;
      const corners = [high[0] + 2, low[0] - width].flatMap((x) =>
        [low[1] - 13, high[1] + 1].map((y) => [
          Math.min(Math.max(x, this.left + 2), this.left + this.width - width),
          Math.min(Math.max(y, this.top + 3), this.top + this.height - 14),
        ]),
      );
      const at = corners.find(([x, y]) => !taken.some(([a, b, w]) => a - x < width && x - a < w && Math.abs(b - y) < 13));
      if (!at) continue;
      taken.push([...at, width]);
      pen.strokeText(label, ...at);
      pen.fillText(label, ...at);
    }
  }

  #fill(style, box) {
    this.pen.fillStyle = style;
    this.pen.fillRect(...this.#corners(box));
  }

  #corners([[x0, x1], [y0, y1]]) {
    const [left, top] = this.pixel([x0, y1]);
    const [right, bottom] = this.pixel([x1, y0]);
    return [left, top, right - left, bottom - top];
  }
}
