"use strict";
// The point that was chosen: its series, its riskiest banks, and the line that opens its run.

let seriesPlots; // made for the first run, and then only filled

function clearRun() {
  element("point").textContent = "Click a point to see its run, or go to the map with Tab and use the arrow keys.";
  for (const id of ["value", "warnings", "code", "banks"]) element(id).replaceChildren();
  element("series").style.visibility = "hidden";
}

function showRun(point) {
  const where = sweep.grid ? sweep.axes.map((axis, n) => `${axis.name}=${asPython(valueAt(point, n))}`) : [`point=${point}`];
  element("point").textContent = `${describe(point)}: ${sweep.status[point]}`;
  element("warnings").textContent = warningsAt(point);
  element("value").textContent = valueText(sweep.quantities[view.quantity], point);
  element("code").textContent = `import firesale\nrun = firesale.open_run(${cubeFile()}, ${where.join(", ")})`;
  if (location.protocol !== "file:") element("code").append("  # in the project's folder");
  element("series").style.visibility = "visible";
  seriesPlots ??= sweep.series.map(newSeriesPlot);
  seriesPlots.forEach(({ plot, source, caption }, n) => {
    caption.textContent = explained(sweep.series[n]);
    plot.xaxis.axis_label = sweep.clock.label;
    source.data = { x: sweep.clock.values, y: seriesAt(sweep.series[n], point) };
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
  table.createCaption().textContent = "Most likely to fail";
  sweep.banks.order[point].forEach((bank, n) => {
    const row = table.insertRow();
    row.insertCell().textContent = sweep.banks.names[bank];
    row.insertCell().textContent = sweep.banks.risks[point][n];
  });
}
