// Making elements. Whatever comes from the map or from a user is set as text, never as HTML.

export const $ = (id) => document.getElementById(id);
const shown = new Map();

export function element(tag, content = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[content].flat());
  return made;
}

/** Rebuild an element only if its data changed, so that a live page keeps focus and clicks. */
export function fill(id, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(id) === key) return false;
  shown.set(id, key);
  $(id).replaceChildren(...build(data));
  return true;
}

export function options(id, pairs, value) {
  fill(id, pairs, () => pairs.map(([key, text]) => element("option", text, { value: key })));
  $(id).value = value ?? "";
}

export const figure = (value, decimals = 1) => (Number(value.toFixed(decimals)) + 0).toFixed(decimals);

export function placeText(map, place) {
  const named = place.slice(0, map.tells_angle ? 2 : 1).map((value, k) => [map.axes[k].key.split("_")[0], figure(value), map.axes[k].wraps]);
  return named.map(([name, value, wraps]) => `${name} ${value}${wraps ? "°" : " mm"}`).join(", ");
}
