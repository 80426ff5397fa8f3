// The page's mouse and keys, and the loop that follows the map.

import { ask } from "./api.js";
import { openCall } from "./calls.js";
import { $, figure, placeText } from "./elements.js";
import { showProblem } from "./panels.js";
import { alongLine, clamp, linesOf, middle, offsetMm, wrapped } from "./places.js";
import { valueAt } from "./plot.js";
import { allowed, change, chooseRow, currentWindow, look, plots, point, receive, scene, showSolid } from "./scene.js";

const POLL_MS = 250;
// A click this near an indication chooses it. A press that moves less than DRAG_PX is a click.
const [CLICK_PX, DRAG_PX] = [10, 4];
// The chosen indication stays chosen while the cursor is within its section and this much more.
const NEAR_MM = 14;

function moveCursor(place) {
  const { map, chosen } = scene;
  const near = chosen && Math.hypot(...offsetMm(map, [chosen.line.u, chosen.line.v], place)) <= chosen.half + NEAR_MM;
  point(place, near ? chosen : null);
}

/** A click on a picture of the surface takes the indication under it, or else the place. */
function clickSurface(plot, event) {
  const { map, chosen } = scene;
  const turns = map.axes[1].wraps ? [0, -360, 360] : [0];
  const all = turns.flatMap((turn) => map.indications.map(({ centre: [u, v] }) => [u, v + turn]));
  const { index, distance } = plot.nearest(all, event);
  const row = index % map.indications.length;
  const found = map.indications[row];
  const radius = ((found?.length_mm ?? 0) / 2) * (plot.width / (plot.x.span[1] - plot.x.span[0]));
  if (distance > Math.max(CLICK_PX, radius)) point(plot.value(event));
  else if (found === chosen && radius > CLICK_PX) point(plot.value(event), chosen);
  else chooseRow(row);
}

const clickSection = (k) => (plot, event) => {
  const [mm, depth] = plot.value(event);
  const { map } = scene;
  if (scene.layer !== null) scene.layer = clamp(map.depths.findLastIndex((edge) => edge <= depth), [0, map.depths.length - 2]);
  moveCursor(alongLine(map, linesOf(scene)[k], mm));
};

const clicks = {
  overview: clickSurface,
  section: clickSection(0),
  across: clickSection(1),
  strips: (plot, event) => moveCursor([plot.value(event)[0], scene.cursor[1]]),
  plane(plot, event) {
    const { readings } = scene.signal;
    const { index } = plot.nearest(readings.map(([, ...value]) => value), event);
    if (index >= 0) moveCursor([readings[index][0], scene.cursor[1]]);
  },
};
for (const [id, click] of Object.entries(clicks)) $(id).onclick = (event) => plots[id] && click(plots[id], event);

function showPointer(event) {
  const { map, pictures: { scan } } = scene;
  $("pointer").hidden = !(event && plots.cscan && scan);
  if ($("pointer").hidden) return;
  const place = wrapped(map, plots.cscan.value(event));
  const [value, { title, unit, high }] = [valueAt(scan, place), scan.colouring];
  const shown = value === null ? "not inspected" : `${title} ${figure(value, high >= 20 ? 0 : high > 1 ? 1 : 2)}${unit === "%" ? "" : " "}${unit}`;
  $("pointer").textContent = `${placeText(map, place)}: ${shown}`;
}

let press = null;
Object.assign($("cscan"), {
  onpointerdown(event) {
    if (!plots.cscan) return;
    press = { event, plot: plots.cscan, from: plots.cscan.value(event), centre: currentWindow().box.map(middle) };
    $("cscan").setPointerCapture(event.pointerId);
  },
  onpointermove(event) {
    showPointer(press ? null : event);
    if (!press) return;
    press.dragged ||= Math.hypot(event.clientX - press.event.clientX, event.clientY - press.event.clientY) > DRAG_PX;
    if (press.dragged) look(press.plot.value(event).map((value, k) => press.centre[k] + press.from[k] - value));
  },
  onpointerup(event) {
    if (press && !press.dragged) clickSurface(plots.cscan, event);
    press = null;
  },
  onpointercancel: () => (press = null),
  onpointerleave: () => showPointer(null),
  /** The place under the pointer stays where it is on the screen. */
  onwheel(event) {
    if (!plots.cscan) return;
    event.preventDefault();
    const [{ zoom }, about] = [scene.view, plots.cscan.value(event)];
    const next = allowed(zoom * Math.exp(-clamp(event.deltaY, [-200, 200]) / 400));
    look(currentWindow().box.map((span, k) => about[k] + ((middle(span) - about[k]) * zoom) / next), next);
  },
});

function step(by) {
  const { map: { indications }, chosen, cursor } = scene;
  const ahead = indications.findIndex(({ centre }) => centre[0] > cursor[0]);
  const from = chosen ? indications.indexOf(chosen) : (ahead < 0 ? indications.length : ahead) - (by > 0 ? 1 : 0);
  chooseRow((from + by + indications.length) % indications.length);
}

function chooseField(value) {
  const [field, frequency] = value.split(" ");
  change({ field, frequency: frequency ? Number(frequency) : scene.frequency });
}

const nudge = (by) => moveCursor([scene.cursor[0] + by * scene.map.axes[0].pitch, scene.cursor[1]]);
const buttons = {
  "zoom-in": () => look(scene.cursor, scene.view.zoom * 2),
  "zoom-out": () => look(scene.cursor, scene.view.zoom / 2),
  whole: () => look(scene.map.extent.map(middle), 0),
  follow: () => change({ following: !scene.following, placed: scene.following }),
  flat: () => showSolid(false),
  deep: () => showSolid(true),
  ...Object.fromEntries(["confirm", "dismiss", "add", "withdraw"].map((action) => [action, () => openCall(action, scene)])),
};
const keys = {
  n: () => step(1),
  p: () => step(-1),
  ArrowDown: () => step(1),
  ArrowUp: () => step(-1),
  ArrowRight: () => nudge(1),
  ArrowLeft: () => nudge(-1),
  f: () => chooseField($("field").options[($("field").selectedIndex + 1) % $("field").length].value),
  v: () => showSolid(!scene.solid),
  "+": buttons["zoom-in"],
  "=": buttons["zoom-in"],
  "-": buttons["zoom-out"],
  w: buttons.whole,
  c: buttons.confirm,
  d: buttons.dismiss,
  a: buttons.add,
};
for (const [id, act] of Object.entries(buttons)) $(id).onclick = () => scene.view && act();
document.onkeydown = (event) => {
  const taken = $("call").open || (event.target.matches("select") && event.key.startsWith("Arrow"));
  if (taken || event.ctrlKey || event.metaKey || event.altKey || !scene.view || !Object.hasOwn(keys, event.key)) return;
  event.preventDefault();
  keys[event.key]();
};
$("field").onchange = ({ target }) => chooseField(target.value);
$("pose").onchange = ({ target }) => change({ pose: target.value });
for (const id of ["layer", "sensor", "frequency"]) {
  $(id).onchange = ({ target }) => change({ [id]: target.value === "" ? null : Number(target.value) });
}
const resized = new ResizeObserver(() => requestAnimationFrame(() => change()));
for (const id of ["cscan", "plane"]) resized.observe($(id));

for (let known = ""; ; ) {
  const start = performance.now();
  const answer = await ask("state", { known });
  known = answer.version ?? "";
  if (answer.problem) showProblem(answer.problem);
  else if (answer.run) receive(answer);
  // On a busy machine, ask less often: the scan itself comes first.
  await new Promise((resume) => setTimeout(resume, POLL_MS + 3 * (performance.now() - start)));
}
