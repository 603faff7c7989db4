"use strict";
// The menus, sliders and keys. Each changes the view, and the page is then drawn from that.

let map;

function fillSelect(id, texts, chosen) {
  element(id).replaceChildren(...texts.map((text, n) => new Option(text, n, false, n === chosen)));
}

function drawPage(unknown = []) {
  element("notice").textContent = unknown.length ? `This page has no ${unknown.join(" and no ")}.` : "";
  const axes = sweep.axes.map(explained);
  fillSelect("sweep", SWEEPS.map(({ name }) => name), SWEEPS.indexOf(sweep));
  fillSelect("quantity", sweep.quantities.map(explained), view.quantity);
  fillSelect("across", axes, view.across);
  fillSelect("up", [...axes, "the quantity"], view.up);
  element("sliders").replaceChildren(...heldAxes().map(slider));
  showParameters();
  map = new SweepMap(sweep.quantities[view.quantity], choosePoint, zoomTo);
  drawPoint();
  show(map.plot, element("map"));
}

// What depends on the sliders, and on the point that is chosen.
function drawPoint() {
  map.fill();
  view.isChosen ? showRun(view.point) : clearRun();
  writeAddress();
}

function choosePoint(point) {
  Object.assign(view, { point, isChosen: true });
  drawPoint();
  element("map").focus({ preventScroll: true }); // so that the arrow keys go on from here
  element("point").scrollIntoView({ block: isRunBelowMap() ? "start" : "nearest" });
}

const isRunBelowMap = () => element("run").offsetTop > element("map").offsetTop + 100;

function zoomTo(ends) {
  view.zoom = ends;
  writeAddress();
}

function slider(n) {
  const axis = sweep.axes[n];
  const [label, text, input] = ["label", "span", "input"].map((tag) => document.createElement(tag));
  Object.assign(input, { type: "range", id: `axis-${n}`, min: 0, max: axis.values.length - 1 });
  input.value = placesOf(view.point)[n];
  function tell() {
    input.ariaValueText = valueAt(view.point, n);
    text.textContent = `${axis.name} = ${input.ariaValueText}: ${axis.label}`;
  }
  input.addEventListener("input", () => {
    view.point = pointWith(view.point, n, Number(input.value));
    tell();
    drawPoint();
  });
  tell();
  label.append(text, input);
  return label;
}

function showParameters() {
  const given = sweep.parameters.filter((each) => each.is_given).map(({ name, value }) => `${name} = ${value}`);
  const [shown, all] = [sweep.status.length, sweep.all_points].map((count) => count.toLocaleString("en"));
  const thinning = shown === all ? "" : `\nThis page shows ${shown} of the sweep's ${all} points, evenly spread.`;
  element("given").textContent = `All points: ${[...given, "defaults as in the table below"].join(", ")}${thinning}`;
  element("parameters").replaceChildren();
  for (const { name, value, label, is_given } of sweep.parameters) {
    const row = element("parameters").insertRow();
    for (const text of [name, is_given ? value : `${value} (default)`, label]) row.insertCell().textContent = text;
  }
}

// The first key chooses the point at hand. A list of points is gone through in its order.
function onKey(event) {
  const move = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1], Enter: [0, 0] }[event.key];
  if (!move || event.altKey) return;
  event.preventDefault();
  const [n, step] = [shownAxes()[move[0]] ?? view.across, view.isChosen ? move[1] : 0];
  const place = Math.min(Math.max(placesOf(view.point)[n] + step, 0), sweep.axes[n].values.length - 1);
  Object.assign(view, { point: sweep.grid ? pointWith(view.point, n, place) : place, isChosen: true });
  drawPoint();
}

function onChange(id, change) {
  element(id).addEventListener("change", ({ target }) => {
    change(Number(target.value));
    drawPage();
  });
}

onChange("sweep", (n) => startView(SWEEPS[n]));
onChange("quantity", (quantity) => Object.assign(view, { quantity, zoom: view.zoom?.slice(0, 2 * shownAxes().length) }));
onChange("across", (across) => chooseAxes(across, view.up));
onChange("up", (up) => chooseAxes(view.across, up));
element("map").addEventListener("keydown", onKey);
addEventListener("hashchange", () => drawPage(readAddress()));
drawPage(readAddress());
