"use strict";
// All that the reader has chosen. The address holds it, so that it survives a reload and can be sent.

const view = {
  quantity: 0,
  across: 0,
  up: 0, // an axis, or one past the last for the quantity
  point: 0, // the sliders stand at its places
  isChosen: false, // whether its run is shown
  zoom: null, // the ends of both ranges, or only of the one across after a line's quantity has changed
};

const shownAxes = () => (view.up === sweep.axes.length ? [view.across] : [view.across, view.up]);
const heldAxes = () => sweep.axes.map((_, n) => n).filter((n) => sweep.grid && !shownAxes().includes(n));

function startView(chosen) {
  sweep = chosen;
  // The points of a list may lie on each other along any parameters, so they start side by side.
  const isList = !sweep.grid && !sweep.is_sample;
  const varied = isList ? [sweep.axes.length - 1] : [...parameterAxes().keys()].filter((n) => new Set(sweep.axes[n].values).size > 1);
  const [across, up] = varied.length > 1 ? [varied[1], varied[0]] : [varied[0] ?? 0, sweep.axes.length];
  Object.assign(view, { quantity: 0, across, up, point: 0, isChosen: false, zoom: null });
}

// An axis that the other menu has changes places with this one's, and a line stays a line.
function chooseAxes(across, up) {
  if (across === up && across !== view.across) up = view.across;
  else if (across === up) [across, up] = view.up < sweep.axes.length ? [view.up, up] : [across, view.up];
  Object.assign(view, { across, up, zoom: null });
}

// By names and values, so that an address still holds after a sweep has been extended.
function writeAddress() {
  const words = new URLSearchParams({
    sweep: sweep.name,
    quantity: sweep.quantities[view.quantity].name,
    across: sweep.axes[view.across].name,
    up: sweep.axes[view.up]?.name ?? "quantity",
  });
  const named = view.isChosen && sweep.grid ? sweep.axes.keys() : heldAxes();
  for (const n of named) words.set(sweep.axes[n].name, valueAt(view.point, n));
  if (view.isChosen) words.set("run", sweep.grid ? "shown" : view.point);
  if (view.zoom) words.set("zoom", view.zoom.map((end) => Number(end.toPrecision(6))).join("_"));
  history.replaceState(null, "", `#${words}`);
}

// Return what it names that this page does not have.
function readAddress() {
  const [words, unknown] = [new URLSearchParams(location.hash.slice(1)), []];
  function place(key, texts, otherwise) {
    const found = words.has(key) ? texts.map(String).indexOf(words.get(key)) : otherwise;
    if (found < 0) unknown.push(`${key} = ${words.get(key)}`);
    return found < 0 ? otherwise : found;
  }
  const names = (entries) => entries.map(({ name }) => name);
  startView(SWEEPS[place("sweep", names(SWEEPS), 0)]);
  if (unknown.length) return unknown;
  view.quantity = place("quantity", names(sweep.quantities), view.quantity);
  view.across = place("across", names(sweep.axes), view.across);
  view.up = place("up", [...names(sweep.axes), "quantity"], view.up);
  if (view.up === view.across) view.up = sweep.axes.length;
  if (!sweep.grid) view.point = place("run", [...sweep.status.keys()], 0);
  else sweep.axes.forEach(({ name, values }, n) => (view.point = pointWith(view.point, n, place(name, values, 0))));
  view.isChosen = words.has("run") && !unknown.length;
  const ends = words.get("zoom")?.split("_").map(Number);
  view.zoom = [2, 4].includes(ends?.length) && ends.every(Number.isFinite) ? ends : null;
  return unknown;
}
