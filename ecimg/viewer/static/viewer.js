// Holds what is chosen, fetches what that needs, and redraws every panel from it.

import { $, hertz, placeText, showControls, showProblem, showStatus, showTable } from "./panels.js";
import { bitmap, inner } from "./plot.js";
import { alongCut, cutOf, drawOverview, drawScan, drawSection, fits, middle, turns, windowOf } from "./scans.js";
import { drawPlane, drawStrips, phasors } from "./signals.js";

const POLL_MS = 300;
// Zoomed out, the smallest defect is still a cell of this many pixels a side.
const CELL_PX = 2;
const CLICK_PX = 14;
const DRAG_PX = 4;
const CLOSEST_PX_PER_MM = 120;

const scene = {
  map: null,
  /** The C-scan's centre and zoom. Until the user moves it, it keeps up with the map. */
  view: null,
  following: true,
  /** Whether the user has put the cursor anywhere. */
  placed: false,
  chosen: null,
  cursor: null,
  layer: null,
  field: "logit",
  sensor: null,
  frequency: 0,
  pictures: {},
  trace: null,
};
const plots = {};
const currentWindow = () => windowOf(scene.map, scene.view, $("cscan"));
const clamp = (value, [low, high]) => Math.min(Math.max(value, low), high);

async function ask(route, query) {
  const given = Object.entries(query).filter(([, value]) => value !== null);
  try {
    return await (await fetch(`api/${route}?${new URLSearchParams(given)}`)).json();
  } catch {
    return { problem: "The viewer has stopped. Run `ecimg view` on this map to see it again." };
  }
}

/** A way to ask that has one request out at a time, and skips to the latest wish. */
function feed(route, use) {
  let wish, sent, busy;
  return async (query) => {
    wish = JSON.stringify([query, scene.map.version]);
    if (busy) return;
    busy = true;
    while (sent !== wish) {
      sent = wish;
      const [asked] = JSON.parse(sent);
      const answer = await ask(route, asked);
      if (answer.problem) showProblem(answer.problem);
      use(answer, asked);
      draw();
    }
    busy = false;
  };
}

const picture = (name, route) =>
  feed(route, (answer, asked) => {
    scene.pictures[name] = answer.cells ? { ...bitmap(answer, scene.map.palette), asked } : null;
  });
const feeds = {
  scan: picture("scan", "scan"),
  overview: picture("overview", "scan"),
  section: picture("section", "section"),
  trace: feed("trace", (answer) => (scene.trace = answer)),
};

function update() {
  const { map, layer, field, sensor, frequency } = scene;
  if (!map) return;
  if (map.extent) {
    keepUp();
    const cells = ([[u0, u1], [v0, v1]], canvas) => {
      const { width, height } = inner(canvas);
      const [columns, rows] = [width, height].map((size) => clamp(Math.floor(size / CELL_PX), [12, 2048]));
      return { u0, u1, v0, v1, columns, rows, layer, field };
    };
    const [along, across] = currentWindow().box;
    const [u, v] = scene.cursor;
    feeds.scan(cells([along, map.axes[1].wraps ? map.extent[1] : across], $("cscan")));
    if (!$("overview-box").hidden) feeds.overview({ ...cells(map.extent, $("overview")), rows: 12 });
    feeds.section({ ...cutOf(scene), field });
    // At the probe there is mostly noise, whose strongest sensor changes all the time.
    const reach = scene.placed || scene.chosen ? null : along[1] - along[0];
    feeds.trace({ u, v, u0: along[0], u1: along[1], reach, sensor, frequency });
  }
  draw();
}

/** Choose what the user has not: the probe's place while it runs, and else the worst finding. */
function keepUp() {
  const { map } = scene;
  const running = map.state === "running";
  const probe = map.extent.map((span, k) => clamp(map.live?.position?.[map.axes[k].key] ?? middle(span), span));
  if (!scene.placed) {
    const worst = map.indications.reduce((a, b) => (b.wall_percent > a.wall_percent ? b : a), map.indications[0]);
    scene.chosen = running ? null : (worst ?? null);
    scene.cursor = scene.chosen?.centre ?? probe;
  }
  // Decided by the box round both, which does not change with the answer.
  const { clientWidth, clientHeight } = $("plan");
  const [length, breadth] = map.extent.map(([a, b], k) => (b - a) * map.axes[k].mm);
  const long = length / breadth > (1.5 * clientWidth) / clientHeight;
  $("overview-box").hidden = !long;
  if (!scene.following) return;
  const [along, across] = fits(map, $("cscan"));
  const zoom = long || map.axes[1].wraps ? across : Math.min(along, across);
  const half = ((length / 2) * along) / zoom;
  const [start, stop] = map.extent[0];
  const u = zoom <= along ? middle(map.extent[0]) : clamp((running ? probe : scene.cursor)[0], [start + half, stop - half]);
  scene.view = { centre: [u, middle(map.extent[1])], zoom };
}

function draw() {
  const { map, chosen, trace } = scene;
  showControls(scene, (sensor) => change({ sensor }));
  showTable(scene, (k) => choose(scene.map.indications[k]));
  Object.assign($("follow"), { hidden: map.state !== "running", ariaPressed: scene.following });
  if (!map.extent) {
    for (const id in plots) plots[id] = null;
    for (const canvas of document.querySelectorAll("canvas")) canvas.width = 0;
    return;
  }
  const { box, squeeze } = currentWindow();
  // A fast probe outruns the picture. Move on when the next one is here, so that nothing flashes.
  const asked = scene.pictures.scan?.asked;
  if (scene.following && asked && map.state === "running") box[0] = [asked.u0, asked.u1];
  const section = drawSection($("section"), scene);
  plots.cscan = drawScan($("cscan"), scene, box);
  plots.overview = $("overview-box").hidden ? null : drawOverview($("overview"), scene, box);
  plots.section = section.plot;
  plots.strips = drawStrips($("strips"), scene, box);
  plots.plane = drawPlane($("plane"), scene);

  const stretched = squeeze > 1.01;
  Object.assign($("scale"), { textContent: stretched ? "not to scale" : "to scale", className: stretched ? "end stretched" : "end" });
  $("cursor").textContent = placeText(map, scene.cursor);
  const through = chosen ? `indication ${chosen.label}` : "at the cursor";
  $("cut-about").textContent = `${through}, probe side up${section.toScale ? "" : ", not to scale"}`;
  $("channel").textContent = trace?.x ? `sensor ${trace.sensor}, ${hertz(map.frequencies[scene.frequency])}` : "";
}

function change(choices) {
  Object.assign(scene, choices);
  update();
}

/** Move the C-scan, keeping the map in sight. */
function look(centre, zoom = scene.view.zoom) {
  const { map } = scene;
  const kept = centre.map((value, k) => (map.axes[k].wraps ? (value + 720) % 360 : clamp(value, map.extent[k])));
  const farthest = Math.min(...fits(map, $("cscan")));
  change({ following: false, view: { centre: kept, zoom: clamp(zoom, [farthest, CLOSEST_PX_PER_MM]) } });
}

/** Put the cursor somewhere, and bring it into the C-scan. */
function point(cursor, chosen = null) {
  const { map, view } = scene;
  const { box, squeeze } = currentWindow();
  Object.assign(scene, { cursor, chosen, placed: true });
  const seen = cursor.every((value, k) => value >= box[k][0] && value <= box[k][1]);
  if (chosen && squeeze > 2) look(cursor, fits(map, $("cscan"))[1]);
  else look(seen ? view.centre : cursor);
}

const choose = (found) => point(found.centre, found);

/** A click on a picture of the surface takes the indication under it, or else the place. */
function clickSurface(plot, event) {
  const { map } = scene;
  const all = turns(map).flatMap((turn) => map.indications.map(({ centre: [u, v] }) => [u, v + turn]));
  const { index, distance } = plot.nearest(all, event);
  const found = map.indications[index % map.indications.length];
  const radius = ((found?.length_mm ?? 0) / 2) * (plot.width / (plot.xs[1] - plot.xs[0]));
  if (distance <= Math.max(CLICK_PX, radius)) return choose(found);
  const [u, v] = plot.value(event);
  point([u, map.axes[1].wraps ? (v + 720) % 360 : v]);
}

/** A click on a reading goes to where it was taken, or to its sensor if there is one frame. */
function clickReading(plot, points, event) {
  const { trace, cursor } = scene;
  const { index } = plot.nearest(points, event);
  if (index < 0) return;
  if (trace.along === "sensor") change({ sensor: trace.x[index] });
  else point([trace.places[index][0], trace.places[index][1] ?? cursor[1]]);
}

const clicks = {
  overview: clickSurface,
  strips: (plot, event) => clickReading(plot, scene.trace.x.map((x) => [x, 0]), event),
  plane: (plot, event) => clickReading(plot, phasors(scene.trace), event),
  section(plot, event) {
    const { map, chosen } = scene;
    const [mm, depth] = plot.value(event);
    scene.layer = clamp(map.depths.findLastIndex((edge) => edge <= depth), [0, map.depths.length - 2]);
    point(alongCut(map, cutOf(scene), mm), chosen);
  },
};
for (const [id, click] of Object.entries(clicks)) $(id).onclick = (event) => plots[id] && click(plots[id], event);

let press = null;
$("cscan").onpointerdown = (event) => {
  if (!plots.cscan) return;
  press = { event, plot: plots.cscan, from: plots.cscan.value(event), centre: currentWindow().box.map(middle) };
  $("cscan").setPointerCapture(event.pointerId);
};
$("cscan").onpointermove = (event) => {
  if (!press) return;
  press.dragged ||= Math.hypot(event.clientX - press.event.clientX, event.clientY - press.event.clientY) > DRAG_PX;
  if (press.dragged) look(press.plot.value(event).map((value, k) => press.centre[k] + press.from[k] - value));
};
$("cscan").onpointerup = (event) => {
  if (press && !press.dragged) clickSurface(plots.cscan, event);
  press = null;
};
$("cscan").onpointercancel = () => (press = null);
$("cscan").onwheel = (event) => {
  if (!plots.cscan) return;
  event.preventDefault();
  zoomBy(Math.exp(-clamp(event.deltaY, [-200, 200]) / 400), plots.cscan.value(event));
};

/** Zoom so that the place `about` stays where it is on the screen. */
function zoomBy(factor, about) {
  const { zoom } = scene.view;
  const next = clamp(zoom * factor, [Math.min(...fits(scene.map, $("cscan"))), CLOSEST_PX_PER_MM]);
  look(currentWindow().box.map((span, k) => about[k] + ((middle(span) - about[k]) * zoom) / next), next);
}

$("zoom-in").onclick = () => scene.view && look(scene.cursor, scene.view.zoom * 2);
$("zoom-out").onclick = () => scene.view && look(scene.cursor, scene.view.zoom / 2);
$("whole").onclick = () => scene.map?.extent && look(scene.map.extent.map(middle), 0);
$("follow").onclick = () => change({ following: !scene.following, placed: scene.following });
$("field").onchange = ({ target }) => change({ field: target.value });
for (const id of ["layer", "sensor", "frequency"]) {
  $(id).onchange = ({ target }) => change({ [id]: target.value === "" ? null : Number(target.value) });
}
new ResizeObserver(() => requestAnimationFrame(update)).observe(document.querySelector("main"));

function receive(map) {
  if (map.run !== scene.map?.run) {
    Object.assign(scene, { following: true, placed: false, chosen: null, layer: null, field: "logit" });
    Object.assign(scene, { view: null, sensor: null, frequency: 0, pictures: {}, trace: null });
  }
  if (scene.chosen) {
    // Numbers shift as indications come, and a refit moves one a little: go by place.
    const { centre, half } = scene.chosen;
    const offsets = map.indications.map((found) => Math.hypot(...found.centre.map((x, k) => (x - centre[k]) * map.axes[k].mm)));
    const least = Math.min(...offsets);
    scene.chosen = least < half ? map.indications[offsets.indexOf(least)] : null;
    if (scene.chosen && scene.cursor === centre) scene.cursor = scene.chosen.centre;
  }
  showProblem(null);
  showStatus(map);
  change({ map });
}

for (let known = ""; ; ) {
  const start = performance.now();
  const answer = await ask("state", { known });
  known = answer.version ?? "";
  if (answer.problem) showProblem(answer.problem);
  else if (answer.run) receive(answer);
  // On a busy machine, ask less often: the scan itself comes first.
  await new Promise((resume) => setTimeout(resume, POLL_MS + 3 * (performance.now() - start)));
}
