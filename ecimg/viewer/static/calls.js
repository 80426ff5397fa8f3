// The dialog in which the analyst confirms, dismisses or adds an indication, or withdraws a call.

import { send } from "./api.js";
import { $, placeText } from "./elements.js";

const form = $("call").querySelector("form");
const { by, reason } = form.elements;
let about;

/** What the call is about is fixed now: the server refuses it if the map changes meanwhile. */
export function openCall(action, { map, chosen, cursor }) {
  if ($(action).disabled || $(action).hidden) return;
  const adding = action === "add";
  const centre = adding ? cursor.map((value) => Number(value.toFixed(1))) : chosen.centre;
  about = { action, run: map.run };
  if (action === "withdraw") about.number = chosen.call.number;
  else Object.assign(about, { centre }, !adding && { number: chosen.number, wall_percent: chosen.wall_percent });
  const what = adding ? `an indication at ${placeText(map, centre)}` : `indication ${chosen.label}`;
  $("call-title").textContent = `${$(action).textContent} ${action === "withdraw" ? "the call on " : ""}${what}`;
  const name = by.value;
  form.reset();
  by.value = name;
  Object.assign($("call-sizes"), { hidden: !adding, disabled: !adding });
  $("call-problem").hidden = true;
  $("call").showModal();
  if (name && !adding) reason.focus();
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const given = [...new FormData(form)].filter(([, value]) => value);
  const typed = given.map(([name, value]) => [name, form.elements[name].type === "number" ? Number(value) : value]);
  $("call-save").disabled = true;
  const { problem } = await send("calls", { ...about, ...Object.fromEntries(typed) });
  $("call-save").disabled = false;
  Object.assign($("call-problem"), { hidden: !problem, textContent: problem ?? "" });
  if (!problem) $("call").close();
};
$("call-cancel").onclick = () => $("call").close();
