// The parts of the page that are text.

import { $, element, figure, fill, options, placeText } from "./elements.js";

// Past this many sensors, only the faulty ones get a button.
const MOST_SENSOR_BUTTONS = 12;
// These columns stand under the table, for the chosen indication alone.
const DETAILS = ["Depth", "Volume", "From support"];

const bold = (text) => element("b", text);
const badge = (word) => element("span", word, { className: `verdict ${word}` });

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
  $("probe").textContent = $("probe").title = [map.identity, map.probe].filter(Boolean).join(" · ");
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
  const { "Blind spots": _, ...rest } = map.limits;
  const limits = Object.entries({ Identity: [map.identity].filter(Boolean), Calls: map.calls, ...rest }).filter(([, all]) => all.length);
  fill("limits", limits, () =>
    limits.flatMap(([title, all]) => [element("dt", title), element("dd", all.map((text) => element("p", text)))]),
  );
}

export function showVerdict({ verdicts, criteria, not_checked, limits: { Warnings } }) {
  fill("verdicts", [verdicts, Warnings[0]], () =>
    verdicts.map(({ title, word, reasons }, k) => {
      const whose = verdicts.length > 1 ? [bold(`${k ? title : "The program"}: `)] : [];
      const more = element("a", Warnings.length > 1 ? "All warnings" : "More", { href: "#limits" });
      const warning = !k && Warnings.length ? [" ", element("i", Warnings[0]), " ", more] : [];
      return element("p", [badge(word), element("span", [...whose, reasons, ...warning])]);
    }),
  );
  fill("unchecked", [criteria, not_checked], () => [`${criteria} `, bold("Not checked: "), not_checked.join(" ")]);
}

export function showControls({ map, signal, layer, sensor, frequency, pose, solid, following }, field, chooseSensor) {
  const layers = map.depths.slice(1).map((end, k) => [k, `${+map.depths[k].toFixed(3)}–${+end.toFixed(3)} mm`]);
  const signals = map.frequency_names.map((name, k) => [`signal ${k}`, `signal, ${name}`]);
  options("layer", [["", "all"], ...layers], layer);
  options("field", [...Object.entries(map.fields), ...signals], field === "signal" ? `signal ${frequency}` : field);
  options("frequency", [...map.frequency_names.entries()], frequency);
  options("sensor", [["", "auto"], ...Array.from({ length: map.sensors }, (_, k) => [k, String(k)])], sensor);
  options("pose", [["", "signal"], ...Object.entries(map.poses)], pose);
  $("pose").hidden = $("pose").length < 2;
  $("frequency").hidden = map.frequencies.length < 2;
  $("field").parentNode.hidden = solid;
  $("layer-box").hidden = solid || !map.has_depth || !["logit", "void"].includes(field);
  $("cut").hidden = $("deep").hidden = !map.has_depth;
  $("across").parentNode.hidden = !map.tells_angle;
  [$("flat").ariaPressed, $("deep").ariaPressed] = [!solid, solid];
  Object.assign($("follow"), { hidden: map.state !== "running", ariaPressed: following });

  const faulty = map.health.filter(({ state }) => state !== "ok");
  const listed = map.sensors <= MOST_SENSOR_BUTTONS ? map.health : faulty.slice(0, MOST_SENSOR_BUTTONS);
  const summary = map.health.length ? `${map.sensors - faulty.length} of ${map.sensors} ok\u00a0` : "";
  fill("health", [summary, listed.map((one) => [one.sensor, one.state]), signal?.sensor], ([, states]) => [
    summary,
    ...states.map(([k, state]) =>
      element("button", state === "ok" ? String(k) : `${k} ${state}`, {
        className: state === "ok" ? "" : "faulty",
        ariaPressed: k === signal?.sensor,
        onclick: () => chooseSensor(k),
      }),
    ),
  ]);
}

export function showTable({ columns, indications }, choose) {
  const kept = [...columns.entries()].filter(([, { title }]) => !DETAILS.includes(title));
  const aligned = ({ numeric }) => ({ className: numeric ? "" : "text" });
  fill("heads", kept, () => [element("tr", kept.map(([, one]) => element("th", [one.title, element("small", one.unit)], aligned(one))))]);
  fill("rows", indications.map(({ cells }) => cells), () =>
    indications.map(({ cells, called }, row) =>
      element("tr", kept.map(([k, one]) => element("td", one.title === "Verdict" ? badge(cells[k]) : cells[k], aligned(one))), {
        className: called,
        onclick: () => choose(row),
      }),
    ),
  );
}

export function showChoice({ map, chosen }) {
  const row = $("rows").children[map.indications.indexOf(chosen)];
  const before = $("rows").querySelector('[aria-selected="true"]');
  const figures = [...map.columns.entries()].filter(([k, { title }]) => DETAILS.includes(title) && chosen?.cells[k]);
  const facts = figures.map(([k, { title, unit }]) => `${title} ${chosen.cells[k]} ${unit}.`);
  const parts = chosen ? [[...facts, chosen.reason].join(" "), chosen.doubt, chosen.call?.text] : [];
  $("detail").hidden = !chosen;
  fill("detail", parts, ([plain, ...loud]) => [plain ?? "", ...loud.filter(Boolean).flatMap((text) => [" ", bold(text)])]);
  $("confirm").disabled = $("dismiss").disabled = !chosen?.number;
  $("add").disabled = !map.extent;
  $("withdraw").hidden = !chosen?.call;
  if (row === (before ?? undefined)) return;
  if (before) before.ariaSelected = false;
  if (!row) return;
  row.ariaSelected = true;
  // Not scrollIntoView, which would also move the page.
  const list = $("rows").closest(".scroll");
  const bottom = row.offsetTop + row.offsetHeight - list.clientHeight;
  list.scrollTop = Math.min(Math.max(list.scrollTop, bottom), row.offsetTop - $("heads").offsetHeight);
}

export function showSignal({ map, chosen, signal }) {
  const readout = Object.entries(signal?.readout ?? {});
  fill("readout", readout, () => readout.map(([name, value]) => element("div", [element("dt", name), element("dd", value)])));
  $("channel").textContent = signal?.channel ?? "";
  const note = !chosen ? "Choose an indication to see its fit." : signal?.fitted ? "" : "The map holds no fit of it.";
  const names = strokes(map, signal?.plane);
  fill("fit", [names, note, chosen?.evidence], () => [...names.map(stroke), element("span", [chosen?.evidence, note].join(" "))]);
}

/** The named styles that a picture uses. */
const strokes = (map, picture) => [...new Set(picture?.marks.map(({ style }) => map.styles[style]))].filter(({ name }) => name);

function stroke({ name, colour, dashes, fill }) {
  const line = element("u");
  line.style.borderTop = `2px ${!dashes.length ? "solid" : dashes[0] < 2 ? "dotted" : "dashed"} ${colour}`;
  if (fill) Object.assign(line.style, { border: line.style.borderTop, borderWidth: "1px", height: "10px", background: fill });
  return element("span", [element("i", line), name]);
}

export function showLegend(map, picture, hatched = "hatched") {
  const [colouring, names] = [picture?.colouring, strokes(map, picture)];
  fill("legend", [colouring, names, hatched], () => {
    if (!colouring) return [];
    const ramp = element("i", [], { id: "ramp" });
    ramp.style.background = `linear-gradient(90deg, ${map.palettes[colouring.palette].map((rgb) => `rgb(${rgb})`)})`;
    const title = colouring.unit ? `${colouring.title} (${colouring.unit})` : colouring.title;
    return [
      element("span", [`${title} 0`, ramp, String(colouring.high)]),
      element("span", [element("i", [], { className: hatched }), "not inspected"]),
      ...names.map(stroke),
    ];
  });
}
