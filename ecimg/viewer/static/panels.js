// The parts of the page that are text. Whatever comes from the map is set as text, never as HTML.

import { figure } from "./plot.js";

export const $ = (id) => document.getElementById(id);
// Past this many sensors, only the faulty ones get a button.
const MOST_SENSOR_BUTTONS = 16;
const shown = new Map();

function element(tag, content, properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[content].flat());
  return made;
}

/** Rebuild an element only if its data changed, so that a live page keeps focus and clicks. */
function fill(id, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(id) === key) return;
  shown.set(id, key);
  $(id).replaceChildren(...build(data));
}

function options(id, pairs, value) {
  fill(id, pairs, () => pairs.map(([key, text]) => element("option", text, { value: key })));
  $(id).value = value ?? "";
}

export const hertz = (value) => (value < 1000 ? `${value} Hz` : `${value / 1000} kHz`);

export function placeText(map, place) {
  const named = place.map((value, k) => [map.axes[k].key.split("_")[0], figure(value), map.axes[k].wraps]);
  return named.map(([name, value, wraps]) => `${name} ${value}${wraps ? "°" : " mm"}`).join(", ");
}

export function showProblem(problem) {
  Object.assign($("problem"), { hidden: !problem, textContent: problem ?? "" });
  if (problem) Object.assign($("state"), { textContent: "Not updating", className: "alarm" });
}

export function showStatus(map) {
  const { live, state } = map;
  const running = state === "running";
  const silent = running && live?.connected === false;
  document.title = `${map.name} · ecimg`;
  $("name").textContent = map.name;
  $("probe").textContent = map.probe;
  $("findings").textContent = map.findings;
  Object.assign($("state"), {
    textContent: silent ? "No signal" : { running: "Live", ended: "Run ended", stopped: "Run did not end" }[state],
    className: silent || state === "stopped" ? "alarm" : state,
  });
  const lost = Math.max(map.lost, live?.lost_frames ?? 0);
  const warnings = map.limits.Warnings.length;
  const place = Object.values(live?.position ?? {});
  const figures = [
    running && place.length && ["Probe", placeText(map, place)],
    running && live && ["Rate", `${figure(live.rate_hz, 0)} frames/s`],
    running && live && ["Lag", `${figure(live.lag_s)} s`],
    ["Frames", map.frames.toLocaleString("en")],
    ["Lost", lost.toLocaleString("en"), lost > 0],
    ["Inspected", `${map.coverage}%`, map.coverage < 100],
    warnings && ["Warnings", String(warnings), true],
  ].filter(Boolean);
  fill("figures", figures, () =>
    figures.flatMap(([name, value, alarm]) => [element("dt", name), element("dd", value, { className: alarm ? "alarm" : "" })]),
  );
  // What can hide a defect comes first, since only the first lines are in sight.
  const { Warnings, "Blind spots": blind, ...rest } = map.limits;
  const limits = Object.entries({ Warnings, "Blind spots": blind, ...rest }).filter(([, all]) => all.length);
  fill("limits", limits, () =>
    limits.flatMap(([title, all]) => [element("dt", title), element("dd", all.map((text) => element("p", text)))]),
  );
}

export function showControls({ map, trace, layer, field, sensor, frequency }, chooseSensor) {
  const layers = map.depths.slice(1).map((end, k) => [k, `${+map.depths[k].toFixed(3)}–${+end.toFixed(3)} mm`]);
  options("layer", [["", "all"], ...layers], layer);
  options("field", [["logit", "image"], ...(map.sized ? [["void", "sized voids"]] : [])], field);
  options("frequency", map.frequencies.map((value, k) => [k, hertz(value)]), frequency);
  options("sensor", [["", "strongest"], ...Array.from({ length: map.sensors }, (_, k) => [k, String(k)])], sensor);
  $("ramp").style.background = `linear-gradient(90deg, ${map.palette.map((colour) => `rgb(${colour})`)})`;

  const faulty = map.health.filter(({ state }) => state !== "ok");
  const listed = map.sensors <= MOST_SENSOR_BUTTONS ? map.health : faulty.slice(0, MOST_SENSOR_BUTTONS);
  const summary = map.health.length ? `${map.sensors - faulty.length} of ${map.sensors} ok\u00a0` : "";
  fill("health", [summary, listed.map((one) => [one.sensor, one.state]), trace?.sensor], ([, states]) => [
    summary,
    ...states.map(([k, state]) =>
      element("button", state === "ok" ? String(k) : `${k} ${state}`, {
        className: state === "ok" ? "" : "faulty",
        ariaPressed: k === trace?.sensor,
        onclick: () => chooseSensor(k),
      }),
    ),
  ]);
}

export function showTable({ map, chosen }, choose) {
  const heads = [["No."], ...map.axes.map(({ key }) => key.split("_")), ["Kind"], ["Size", "mm"]];
  heads.push(["Depth", "mm"], ["Wall", "%"], ["Range", "%"], ["Surface"]);
  fill("heads", heads, () => [element("tr", heads.map(([name, unit]) => element("th", [name, element("small", unit ?? "")])))]);
  const rows = map.indications.map((found) => [
    found.label,
    ...found.centre.map((value) => figure(value)),
    found.kind,
    `${figure(found.length_mm)}×${figure(found.width_mm)}`,
    `${figure(found.from_mm, 2)}–${figure(found.to_mm, 2)}`,
    figure(found.wall_percent, 0) + (found.trusted ? "" : "?"),
    found.interval,
    found.surface,
  ]);
  fill("rows", rows, () =>
    rows.map((cells, k) =>
      element("tr", cells.map((text) => element("td", text)), {
        className: map.indications[k].trusted ? "" : "untrusted",
        tabIndex: 0,
        onclick: () => choose(k),
        onkeydown: (event) => event.key === "Enter" && choose(k),
      }),
    ),
  );
  [...$("rows").children].forEach((row, k) => (row.ariaSelected = map.indications[k] === chosen));
  Object.assign($("doubt"), { hidden: !chosen?.doubt, textContent: chosen?.doubt ?? "" });
  if (shown.get("chosen") === chosen?.label) return;
  shown.set("chosen", chosen?.label);
  $("rows").querySelector('[aria-selected="true"]')?.scrollIntoView({ block: "nearest" });
}
