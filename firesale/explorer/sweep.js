"use strict";
// The data that page.py wrote, and the sweep that is chosen. A point is its place in `status`.

const element = (id) => document.getElementById(id);
const { sweeps: SWEEPS, marks: MARKS } = JSON.parse(element("data").textContent);
const LEVELS = 65535; // as in page.py
const MOST_NAMES = 40; // of points, that are written on a map
let sweep;

// A list has one more axis, which sets its points side by side under their names.
for (const each of SWEEPS.filter(({ grid }) => !grid)) {
  const values = each.places;
  const names = each.labels && values.length <= MOST_NAMES ? values.map((place, n) => each.labels[n] || `${place}`) : null;
  each.axes.push({ name: "point", label: "place in the list", values, names, isPlace: true });
}
const parameterAxes = () => sweep.axes.filter(({ isPlace }) => !isPlace);

// The place of a point along each axis. A list of points has the same along all.
function placesOf(point) {
  if (!sweep.grid) return sweep.axes.map(() => point);
  const places = [];
  for (const { values } of [...sweep.axes].reverse()) {
    places.unshift(point % values.length);
    point = Math.floor(point / values.length);
  }
  return places;
}

// Of a grid: the point that differs from this one only in its place along axis n.
function pointWith(point, n, place) {
  const stride = sweep.axes.slice(n + 1).reduce((size, { values }) => size * values.length, 1);
  return point + (place - placesOf(point)[n]) * stride;
}

const explained = ({ name, label }) => `${name}: ${label}`;
const valueAt = (point, n) => sweep.axes[n].values[placesOf(point)[n]];
const valueText = ({ name, values }, point) =>
  [`${name} = ${values[point] ?? "not defined here"}`, sweep.noise?.[point]].filter(Boolean).join("\n");
const warningsAt = (point) => sweep.warnings.texts[sweep.warnings.codes[point]].replaceAll(" | ", "\n");

// The series start after it, so they do not show it.
function openingAt(point) {
  const share = sweep.quantities.find(({ name }) => name === "opening_share")?.values[point];
  return share >= 0.0005 ? share : 0;
}

function describe(point) {
  const values = parameterAxes().map((axis, n) => `${axis.name} = ${valueAt(point, n)}`).join(", ");
  return sweep.labels?.[point] ? `${sweep.labels[point]} (${values})` : values;
}

function decoded(text, Type) {
  return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function seriesAt(series, point) {
  series.arrays ??= [
    decoded(series.levels, Uint16Array),
    decoded(series.low, Float32Array),
    decoded(series.span, Float32Array),
  ];
  const [[levels, low, span], count] = [series.arrays, sweep.clock.values.length];
  return Array.from(levels.subarray(point * count, (point + 1) * count), (level) =>
    level === LEVELS ? NaN : low[point] + (span[point] * level) / (LEVELS - 1),
  );
}
