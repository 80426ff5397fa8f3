// What the page shows, what it asks the server for, and the moves that the user can make.

import { feed } from "./api.js";
import { $ } from "./elements.js";
import { showChoice, showControls, showLegend, showProblem, showSignal, showStatus, showTable, showVerdict } from "./panels.js";
import { clamp, fits, lengthMm, linesOf, middle, offsetMm, widened, windowOf, wrapped } from "./places.js";
import { begin, inner, prepared } from "./plot.js";
import { drawOverview, drawPlane, drawScan, drawSection, drawStrips } from "./views.js";

const CLOSEST_PX_PER_MM = 80;
// Zoomed out, the smallest defect is still a block of this many pixels a side.
const CELL_PX = 2;
// Until the user places the cursor, the strip chart takes the strongest sensor this far from it.
const FARTHEST_MM = 1000;
// The window on the strip of the whole map moves in this many steps, each under a pixel.
const OVERVIEW_STEPS = 2000;

const fresh = () => ({
  // `following`: the view goes with the probe. `placed`: the user has put the cursor somewhere.
  ...{ following: true, placed: false, view: null, cursor: null, chosen: null, solid: false },
  ...{ field: null, layer: null, sensor: null, frequency: 0, pose: "", pictures: {}, signal: null },
});
export const scene = { map: null, ...fresh() };
/** What was last drawn on each canvas, to tell what a click is on. */
export const plots = {};
const drawn = {};
let solidView, drawing;

export const currentWindow = () => windowOf(scene, $("cscan"));
/** Until the user picks one: the image during a run, since sizes come later, and then wall loss. */
const fieldOf = ({ map, field }) => field ?? (map.state === "running" && map.has_depth ? "logit" : Object.keys(map.fields)[0]);

const answered = (route, use) =>
  feed(route, (answer, asked) => {
    if (answer.problem) showProblem(answer.problem);
    use(answer, asked);
    redraw();
  });
const picture = (name, route) =>
  answered(route, (answer, asked) => (scene.pictures[name] = answer.cells ? { ...prepared(answer, scene.map.palettes), asked } : null));
const feeds = {
  scan: picture("scan", "scan"),
  overview: picture("overview", "scan"),
  section: picture("section", "section"),
  across: picture("across", "section"),
  signal: answered("signal", (answer) => (scene.signal = answer)),
  solid: answered("solid", (answer) => {
    scene.pictures.solid = answer;
    solidView.show(answer, scene.map.palettes.loss, chooseRow);
  }),
};

export function change(choices = {}) {
  Object.assign(scene, choices);
  if (!scene.map) return;
  if (scene.map.extent) {
    keepUp();
    askForPictures();
  }
  redraw();
}

function askForPictures() {
  const { map, chosen, cursor: [u, v], sensor, frequency, pose } = scene;
  const field = fieldOf(scene);
  const layer = ["logit", "void"].includes(field) ? scene.layer : null;
  const want = (name, query) => feeds[name](query, map.version);
  const cells = ([[u0, u1], [v0, v1]], sizes) => {
    const [columns, rows] = sizes.map((size) => clamp(Math.floor(size / CELL_PX), [12, 2048]));
    return { u0, u1, v0, v1, columns, rows, layer, field, frequency: field === "signal" ? frequency : null };
  };
  const [along, across] = currentWindow().box;
  const { width, height } = inner($("cscan"));
  const wide = [widened(along), map.axes[1].wraps ? map.extent[1] : widened(across)];
  const length = ([start, stop]) => stop - start;
  // The hundredth keeps rounding errors from changing the count of cells during a drag.
  const sizes = [width / length(along), height / length(across)].map((scale, k) => scale * length(wide[k]) + 0.01);
  if (scene.solid) want("solid", { u0: along[0], u1: along[1], v0: across[0], v1: across[1] });
  else want("scan", cells(wide, sizes));
  const plane = inner($("plane"));
  const reach = scene.placed ? 0 : Math.min(Math.round((along[1] - along[0]) / 2), FARTHEST_MM);
  const row = chosen && map.indications.indexOf(chosen);
  want("signal", { u, v, u0: wide[0][0], u1: wide[0][1], reach, sensor, frequency, pose, chosen: row, aspect: plane.width / plane.height });
  if (map.has_depth) {
    const voxels = field === "logit" || chosen?.sized === false ? "logit" : "void";
    linesOf(scene).forEach((line, k) => want(k ? "across" : "section", { ...line, field: voxels }));
  }
  // The whole of a long pipe is the slowest picture, so it waits for the others.
  if (!$("overview-box").hidden && scene.signal) want("overview", cells(map.extent, [inner($("overview")).width, 24]));
}

/** Choose what the user has not: the probe's place while it runs, and else the deepest finding. */
function keepUp() {
  const { map } = scene;
  const running = map.state === "running";
  const probe = map.extent.map((span, k) => clamp(map.live?.position?.[map.axes[k].key] ?? middle(span), span));
  if (!scene.placed) {
    scene.chosen = (!running && map.indications[map.deepest]) || null;
    scene.cursor = scene.chosen ? deepestPoint(scene.chosen) : probe;
  }
  // Decided by the box round both, which does not change with the answer.
  const { clientWidth, clientHeight } = $("plan");
  const long = lengthMm(map, 0) / lengthMm(map, 1) > (1.5 * clientWidth) / clientHeight;
  $("overview-box").hidden = !long;
  if (!scene.following) return;
  const [along, across] = fits(map, $("cscan"));
  const zoom = long ? across : Math.min(along, across);
  const half = ((lengthMm(map, 0) / 2) * along) / zoom;
  const [start, stop] = map.extent[0];
  const u = zoom <= along ? middle(map.extent[0]) : clamp((running ? probe : scene.cursor)[0], [start + half, stop - half]);
  scene.view = { centre: [u, middle(map.extent[1])], zoom };
}

/** Draw once for each frame of the screen, however much has changed. */
function redraw() {
  drawing ??= requestAnimationFrame(() => {
    drawing = null;
    draw();
  });
}

/** While the C-scan is dragged, the other canvases keep what they show. */
function drawIfChanged(id, shown, drawIt) {
  const { clientWidth, clientHeight } = $(id);
  const now = [scene.map, clientWidth, clientHeight, devicePixelRatio, ...shown];
  if (now.every((part, k) => part === drawn[id]?.[k])) return;
  drawn[id] = now;
  plots[id] = clientWidth ? drawIt() : null;
}

function draw() {
  const { map, chosen, pictures, solid } = scene;
  showControls(scene, fieldOf(scene), (sensor) => change({ sensor }));
  showChoice(scene);
  showSignal(scene);
  $("solid").hidden = !solid;
  if (!map.extent) {
    for (const id in plots) plots[id] = null;
    document.querySelectorAll(".plot > canvas").forEach(begin);
    return;
  }
  askForPictures();
  const { box, squeeze } = currentWindow();
  // A fast probe outruns the picture. Stay within the last one, so that nothing flashes.
  const asked = scene.following && map.state === "running" && !solid && pictures.scan?.asked;
  const lag = asked ? Math.max(box[0][1] - asked.u1, 0) + Math.min(box[0][0] - asked.u0, 0) : 0;
  box[0] = box[0].map((u) => u - lag);
  if (solid) solidView.draw(map.indications.indexOf(chosen));
  if (solid) begin($("cscan"));
  plots.cscan = solid ? null : drawScan(scene, box);
  plots.strips = drawStrips(scene, box);
  const corners = box.flatMap((span, k) => span.map((x) => Math.round((x * map.axes[k].mm * OVERVIEW_STEPS) / lengthMm(map, k))));
  drawIfChanged("overview", [pictures.overview, ...corners], () => drawOverview(scene, box));
  ["section", "across"].forEach((id, k) => drawIfChanged(id, [pictures[id], chosen, ...scene.cursor], () => drawSection(scene, id, k)));
  drawIfChanged("plane", [scene.signal, ...scene.cursor], () => drawPlane(scene));

  const loss = { title: map.sized ? "wall loss" : "image’s share of the wall", unit: "%", palette: "loss", high: 100 };
  if (solid) showLegend(map, { colouring: loss, marks: [{ style: "indication" }] }, "grey");
  else showLegend(map, pictures.scan);
  const stretched = !solid && squeeze > 1.01;
  const scale = solid ? (pictures.solid?.caption ?? "") : stretched ? "not to scale" : "to scale";
  Object.assign($("scale"), { textContent: scale, className: stretched ? "end stretched" : "end" });
  const through = chosen ? `indication ${chosen.label}` : "at the cursor";
  $("cut-about").textContent = `${through}: ${pictures.section?.colouring.title ?? ""}, probe side up`;
}

/** Move the C-scan, keeping the map in sight. */
export function look(centre, zoom = scene.view.zoom) {
  const kept = wrapped(scene.map, centre).map((value, k) => clamp(value, scene.map.extent[k]));
  change({ following: false, view: { centre: kept, zoom: allowed(zoom) } });
}

export const allowed = (zoom) => clamp(zoom, [Math.min(...fits(scene.map, $("cscan"))), CLOSEST_PX_PER_MM]);

/** Put the cursor somewhere, and bring it into the C-scan. */
export function point(place, chosen = null) {
  const { map, view } = scene;
  const { box, squeeze } = currentWindow();
  const cursor = wrapped(map, place).map((value, k) => (chosen ? value : clamp(value, map.extent[k])));
  Object.assign(scene, { cursor, chosen, placed: true });
  const away = offsetMm(map, box.map(middle), cursor);
  const seen = away.every((mm, k) => Math.abs(mm) <= ((box[k][1] - box[k][0]) / 2) * map.axes[k].mm);
  if (chosen && squeeze > 2) look(cursor, fits(map, $("cscan"))[1]);
  else look(seen ? view.centre : cursor);
}

const deepestPoint = ({ line }) => [line.u, line.v];

export function chooseRow(row) {
  const found = scene.map.indications[row];
  if (found && scene.map.extent) point(deepestPoint(found), found);
}

export async function showSolid(solid) {
  if (solid && !scene.map?.has_depth) return;
  try {
    if (solid) solidView ??= await import("./solid.js");
    $("solid").hidden = !solid;
    change({ solid });
  } catch {
    Object.assign($("deep"), { disabled: true, textContent: "3-D needs WebGL" });
  }
}

export function receive(map) {
  if (map.run !== scene.map?.run) Object.assign(scene, fresh());
  if (scene.chosen) {
    // Numbers shift as indications come, and a refit moves one a little: go by place.
    const { centre, half, number } = scene.chosen;
    const away = (found) => (!found.number === !number ? Math.hypot(...offsetMm(map, centre, found.centre)) : Infinity);
    const same = (found) => found.number === number && away(found) === 0;
    const nearest = map.indications.find(same) ?? map.indications.toSorted((a, b) => away(a) - away(b))[0];
    const resting = String(scene.cursor) === String(wrapped(map, deepestPoint(scene.chosen)));
    scene.chosen = nearest && away(nearest) < half ? nearest : null;
    if (scene.chosen && resting) scene.cursor = wrapped(map, deepestPoint(scene.chosen));
  }
  showProblem(null);
  showStatus(map);
  showVerdict(map);
  showTable(map, chooseRow);
  change({ map });
}
