"use strict";

const SWEEPS = JSON.parse(document.getElementById("data").textContent);
const LEVELS = 65535; // as in page.py
const PLOT_OPTIONS = { responsive: true, displaylogo: false };
const MARKS = { cascade: "diamond", not_converged: "square", diverged: "x" };
const element = (id) => document.getElementById(id);
let sweep;

// Plotly reads its own kind of HTML in hover texts.
const escaped = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;");
const wrapped = (text) => text.replace(/(.{50,70}) /g, "$1\n");

function fillSelect(id, texts, chosen) {
  element(id).replaceChildren(...texts.map((text, n) => new Option(text, n, false, n === chosen)));
}

function chooseSweep() {
  sweep = SWEEPS[element("sweep").value];
  const names = sweep.axes.map((axis) => axis.name);
  const varied = names.map((_, n) => n).filter((n) => new Set(sweep.axes[n].values).size > 1);
  fillSelect("quantity", sweep.quantities.map((own) => `${own.name}: ${own.label}`), 0);
  fillSelect("across", names, varied[1] ?? varied[0] ?? 0);
  fillSelect("up", [...names, "the quantity"], varied.length > 1 ? varied[0] : names.length);
  const fixed = Object.entries(sweep.parameters).map(([name, value]) => `${name} = ${value}`);
  element("parameters").textContent = fixed.length ? `All points: ${fixed.join(", ")}` : "";
  element("point").textContent = "Click a point to see its run.";
  for (const id of ["warnings", "code", "banks"]) element(id).replaceChildren();
  Plotly.purge("series");
  chooseAxes();
}

function shownAxes() {
  const [across, up] = ["across", "up"].map((id) => Number(element(id).value));
  return up === across || up === sweep.axes.length ? [across] : [across, up];
}

function chooseAxes() {
  const further = sweep.axes.map((_, n) => n).filter((n) => sweep.grid && !shownAxes().includes(n));
  element("sliders").replaceChildren(...further.map(slider));
  drawMap();
}

function slider(n) {
  const { name, values } = sweep.axes[n];
  const [label, text, input] = ["label", "span", "input"].map((tag) => document.createElement(tag));
  Object.assign(input, { type: "range", id: `axis-${n}`, min: 0, max: values.length - 1, value: 0 });
  const show = () => (text.textContent = `${name} = ${values[input.value]}`);
  input.addEventListener("input", () => (show(), drawMap()));
  show();
  label.append(text, input);
  return label;
}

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

const valueAt = (point, n) => sweep.axes[n].values[placesOf(point)[n]];
const warningsAt = (point) => sweep.warnings.texts[sweep.warnings.codes[point]].replaceAll(" | ", "\n");

function describe(point) {
  const values = sweep.axes.map((axis, n) => `${axis.name} = ${valueAt(point, n)}`).join(", ");
  return sweep.labels?.[point] ? `${sweep.labels[point]} (${values})` : values;
}

function hoverText(point, quantity) {
  const value = `${quantity.name} = ${quantity.values[point] ?? "none"}`;
  const lines = [describe(point), value, `status: ${sweep.status[point]}`, wrapped(warningsAt(point))];
  return escaped(lines.join("\n").trim()).replaceAll("\n", "<br>");
}

function shownPoints() {
  const held = sweep.axes.map((_, n) => element(`axis-${n}`)?.value);
  const isShown = (point) => placesOf(point).every((place, n) => place == (held[n] ?? place));
  return sweep.status.map((_, point) => point).filter(isShown);
}

function heatmap(points, [across, up], quantity) {
  const [x, y] = [across, up].map((n) => sweep.axes[n].values);
  const customdata = y.map(() => []);
  for (const point of points) customdata[placesOf(point)[up]][placesOf(point)[across]] = point;
  const each = (valueOf) => customdata.map((row) => row.map(valueOf));
  const z = each((point) => quantity.values[point]);
  const text = each((point) => hoverText(point, quantity));
  return { type: "heatmap", x, y, z, text, customdata, hoverinfo: "text", colorscale: "Viridis" };
}

// One trace for each status. On a heat map they only mark the points that are not calm.
function markers(points, [across, up], quantity, onHeatmap) {
  const statuses = [...new Set(points.map((point) => sweep.status[point]))];
  const coloured = up !== undefined && !onHeatmap;
  return statuses
    .filter((status) => !onHeatmap || status in MARKS)
    .map((status) => {
      const own = points.filter((point) => sweep.status[point] === status);
      const values = own.map((point) => quantity.values[point]);
      const marker = { symbol: MARKS[status] ?? "circle", size: onHeatmap ? 4 : 9 };
      if (coloured) Object.assign(marker, { color: values, coloraxis: "coloraxis" });
      else marker.color = status === "equilibrium" ? "#0072B2" : status === "cascade" ? "#D55E00" : "#000";
      return {
        type: "scatter",
        mode: "markers",
        name: status,
        x: own.map((point) => valueAt(point, across)),
        y: up === undefined ? values : own.map((point) => valueAt(point, up)),
        text: own.map((point) => hoverText(point, quantity)),
        customdata: own,
        hoverinfo: onHeatmap ? "skip" : "text",
        marker,
      };
    });
}

function drawMap() {
  const [quantity, axes, points] = [sweep.quantities[element("quantity").value], shownAxes(), shownPoints()];
  const isHeatmap = sweep.grid && axes.length === 2;
  const traces = markers(points, axes, quantity, isHeatmap);
  if (isHeatmap) traces.unshift(heatmap(points, axes, quantity));
  const [xaxis, yaxis] = axes.map((n) => ({
    title: { text: sweep.axes[n].name },
    ...(sweep.axes[n].log && { type: "log" }),
    zeroline: false,
  }));
  const layout = {
    title: { text: quantity.label, font: { size: 15 } },
    xaxis,
    yaxis: yaxis ?? { title: { text: quantity.name } },
    coloraxis: { colorscale: "Viridis" },
    showlegend: true,
    legend: { orientation: "h", y: -0.14 },
    margin: { t: 50, r: 10, b: 10, l: 60 },
    hovermode: "closest",
  };
  Plotly.newPlot("map", traces, layout, PLOT_OPTIONS).then((plot) =>
    plot.on("plotly_click", ({ points: [hit] }) => showPoint(hit.customdata)),
  );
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
    level === LEVELS ? null : low[point] + (span[point] * level) / (LEVELS - 1),
  );
}

function showPoint(point) {
  const where = sweep.grid ? sweep.axes.map((axis, n) => `${axis.name}=${valueAt(point, n)}`) : [`point=${point}`];
  element("point").textContent = `${describe(point)}: ${sweep.status[point]}`;
  element("warnings").textContent = warningsAt(point);
  element("code").textContent = `firesale.open_run(${JSON.stringify(sweep.file)}, ${where.join(", ")})`;

  const layout = {
    grid: { rows: 2, columns: 3, pattern: "independent", xgap: 0.3, ygap: 0.35 },
    showlegend: false,
    margin: { t: 30, r: 10, b: 45, l: 45 },
    annotations: [],
  };
  const traces = sweep.series.map((series, n) => {
    const suffix = n ? n + 1 : "";
    const [xref, yref] = ["x", "y"].map((axis) => `${axis}${suffix} domain`);
    layout.annotations.push({ text: series.name, xref, yref, x: 0.5, y: 1, yanchor: "bottom", showarrow: false });
    if (n >= 3) layout[`xaxis${suffix}`] = { title: { text: sweep.clock.label } };
    const [x, y] = [sweep.clock.values, seriesAt(series, point)];
    const hovertemplate = `${series.label}<br>%{y:.4g} at %{x}<extra></extra>`;
    return { x, y, xaxis: `x${suffix}`, yaxis: `y${suffix}`, mode: "lines", line: { color: "#0072B2" }, hovertemplate };
  });
  Plotly.newPlot("series", traces, layout, PLOT_OPTIONS);
  showBanks(point);
}

function showBanks(point) {
  const table = element("banks");
  table.replaceChildren();
  if (!sweep.banks) return;
  table.createCaption().textContent = "Most likely to fail";
  sweep.banks.order[point].forEach((bank, n) => {
    const row = table.insertRow();
    row.insertCell().textContent = sweep.banks.names[bank];
    row.insertCell().textContent = `${(100 * sweep.banks.risks[point][n]).toFixed(1)}%`;
  });
}

fillSelect("sweep", SWEEPS.map((own) => own.name), 0);
element("sweep").addEventListener("change", chooseSweep);
element("quantity").addEventListener("change", drawMap);
for (const id of ["across", "up"]) element(id).addEventListener("change", chooseAxes);
chooseSweep();
