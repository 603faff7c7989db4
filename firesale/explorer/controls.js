"use strict";
// The menus and sliders, and what each of them draws anew.

let map, chosenPoint;

function fillSelect(id, texts, chosen) {
  element(id).replaceChildren(...texts.map((text, n) => new Option(text, n, false, n === chosen)));
}

function chooseSweep() {
  sweep = SWEEPS[element("sweep").value];
  const names = sweep.axes.map((axis) => axis.name);
  const varied = names.map((_, n) => n).filter((n) => new Set(sweep.axes[n].values).size > 1);
  fillSelect("quantity", sweep.quantities.map((quantity) => `${quantity.name}: ${quantity.label}`), 0);
  fillSelect("across", names, varied[1] ?? varied[0] ?? 0);
  fillSelect("up", [...names, "the quantity"], varied.length > 1 ? varied[0] : names.length);
  const fixed = Object.entries(sweep.parameters).map(([name, value]) => `${name} = ${value}`);
  element("parameters").textContent = fixed.length ? `All points: ${fixed.join(", ")}` : "";
  chosenPoint = undefined;
  clearRun();
  chooseAxes();
}

function chooseAxes() {
  const [across, up] = ["across", "up"].map((id) => Number(element(id).value));
  const shown = up === across || up === sweep.axes.length ? [across] : [across, up];
  const further = sweep.axes.map((_, n) => n).filter((n) => sweep.grid && !shown.includes(n));
  element("sliders").replaceChildren(...further.map(slider));
  map = new SweepMap(shown, choosePoint);
  fillMap();
  show(map.plot, element("map"));
}

function choosePoint(point) {
  chosenPoint = point;
  fillMap();
  showRun(point);
}

function slider(n) {
  const { name, values } = sweep.axes[n];
  const [label, text, input] = ["label", "span", "input"].map((tag) => document.createElement(tag));
  Object.assign(input, { type: "range", id: `axis-${n}`, min: 0, max: values.length - 1, value: 0 });
  const tell = () => (text.textContent = `${name} = ${values[input.value]}`);
  input.addEventListener("input", () => (tell(), fillMap()));
  tell();
  label.append(text, input);
  return label;
}

function fillMap() {
  const held = sweep.axes.map((_, n) => element(`axis-${n}`)?.value);
  const isShown = (point) => placesOf(point).every((place, n) => place == (held[n] ?? place));
  const points = sweep.status.map((_, point) => point).filter(isShown);
  map.fill(sweep.quantities[element("quantity").value], points, chosenPoint);
}

fillSelect("sweep", SWEEPS.map((sweep) => sweep.name), 0);
element("sweep").addEventListener("change", chooseSweep);
element("quantity").addEventListener("change", fillMap);
for (const id of ["across", "up"]) element(id).addEventListener("change", chooseAxes);
chooseSweep();
