"use strict";
// The point that was chosen: its series, its riskiest banks, and the line that opens its run.

let seriesPlots; // made for the first run, and then only filled

function clearRun() {
  element("point").textContent = "Click a point to see its run, or go to the map with Tab and use the arrow keys.";
  for (const id of ["value", "warnings", "code", "banks"]) element(id).replaceChildren();
  element("series").style.visibility = "hidden";
}

function showRun(point) {
  const where = sweep.grid ? sweep.axes.map((axis, n) => `${axis.name}=${asPython(valueAt(point, n))}`) : [`point=${sweep.places[point]}`];
  element("point").textContent = `${describe(point)}: ${sweep.status[point]}`;
  element("warnings").textContent = warningsAt(point);
  const opening = openingAt(point);
  const atOnce = opening ? `\n${(100 * opening).toFixed(1)}% of banks are lost at the opening, at t = 0.` : "";
  element("value").textContent = valueText(sweep.quantities[view.quantity], point) + atOnce;
  element("code").textContent = `import firesale\nrun = firesale.open_run(${cubeFile()}, ${where.join(", ")})`;
  if (location.protocol !== "file:") element("code").append("  # in the project's folder");
  element("series").style.visibility = "visible";
  seriesPlots ??= sweep.series.map(newSeriesPlot);
  seriesPlots.forEach(({ plot, source, caption }, n) => {
    caption.textContent = explained(sweep.series[n]);
    plot.xaxis.axis_label = sweep.clock.label;
    const before = opening && sweep.series[n].name === "liquidated" ? [0] : []; // so that it jumps
    source.data = { x: [...before, ...sweep.clock.values], y: [...before, ...seriesAt(sweep.series[n], point)] };
  });
  showBanks(point);
}

// In full if the page was opened from a disk, since the cubes lie beside it.
function cubeFile() {
  if (location.protocol !== "file:") return asPython(sweep.file);
  const { pathname } = new URL(`sweeps/${sweep.name}.nc`, location);
  return asPython(decodeURIComponent(pathname).replace(/^\/(?=\w:)/, ""));
}

const asPython = (value) => (value === null ? "None" : JSON.stringify(value));

function newSeriesPlot({ name }) {
  const plot = newPlot({ tools: "", toolbar_location: null });
  const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [] } });
  plot.line({ x: { field: "x" }, y: { field: "y" }, source, line_color: "#0072B2", line_width: 2 });
  plot.add_tools(new Bokeh.HoverTool({ tooltips: [[name, "@y"], ["at", "@x"]], mode: "vline" }));
  plot.xaxis.axis_label_text_font_style = "normal";
  const [box, caption, place] = ["figure", "figcaption", "div"].map((tag) => document.createElement(tag));
  box.append(caption, place);
  element("series").append(box);
  show(plot, place);
  return { plot, source, caption };
}

function showBanks(point) {
  const table = element("banks");
  table.replaceChildren();
  if (!sweep.banks) return;
  table.createCaption().textContent = sweep.banks.caption;
  sweep.banks.order[point].forEach((bank, n) => {
    const row = table.insertRow();
    row.insertCell().textContent = sweep.banks.names[bank];
    row.insertCell().textContent = sweep.banks.risks[point][n];
  });
  const ties = sweep.banks.ties[point];
  if (ties) table.insertRow().insertCell().textContent = `and ${ties} more as likely, but no larger`;
}
