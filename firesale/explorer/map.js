"use strict";
// One quantity of the sweep: as cells over two axes of a grid, or else as markers.

// By the outcomes of results/status.py.
const STATUSES = {
  equilibrium: { marker: "circle", colour: "#0072B2" },
  cascade: { marker: "diamond", colour: "#D55E00" },
  "cascade by surprise (not an equilibrium)": { marker: "diamond", colour: "#D55E00" },
  "cascade in equilibrium": { marker: "star", colour: "#CC79A7" },
  not_converged: { marker: "square", colour: "#000000" },
  diverged: { marker: "triangle", colour: "#000000" },
};
const views = new Map(); // by the element that shows them, as promises

function newPlot(options) {
  const plot = Bokeh.Plotting.figure({ sizing_mode: "stretch_both", ...options });
  plot.toolbar.logo = null;
  return plot;
}

// In place of what the element showed before, once that has been drawn.
function show(plot, target) {
  const earlier = views.get(target) ?? Promise.resolve();
  views.set(target, earlier.then((view) => (view?.remove(), Bokeh.Plotting.show(plot, target))));
}

// Where the values of an axis lie, and their cells. If any is no number, all are set out evenly.
function scaleOf({ name, values, log }) {
  const distinct = [...new Set(values)].sort((a, b) => a - b || 0);
  const names = distinct.every(Number.isFinite) ? null : distinct.map((value) => `${value ?? "none"}`);
  const centres = names ? values.map((value) => distinct.indexOf(value)) : values;
  const [to, from] = log && !names ? [Math.log, Math.exp] : [Number, Number];
  const sorted = (names ?? distinct).map((value, n) => (names ? n : to(value)));
  const padded = [2 * sorted[0] - (sorted[1] ?? sorted[0] + 1), ...sorted];
  padded.push(2 * padded.at(-1) - padded.at(-2));
  const faces = padded.slice(1).map((value, n) => from((padded[n] + value) / 2));
  const ranks = new Map(sorted.map((value, n) => [value, n]));
  const face = (side) => centres.map((centre) => faces[ranks.get(to(centre)) + side]);
  return { name, names, type: to === Number ? "linear" : "log", centres, low: face(0), high: face(1) };
}

function labelAxis(axis, { name, names }) {
  axis.axis_label = name;
  axis.axis_label_text_font_style = "normal";
  if (!names) return;
  axis.ticker = new Bokeh.FixedTicker({ ticks: names.map((_, n) => n) });
  axis.major_label_overrides = new Map(names.entries());
}

class SweepMap {
  // `axes` are the one or two that are shown. With one, the quantity runs upwards.
  constructor(axes, onClick) {
    this.axes = axes;
    const [x, y] = (this.scales = axes.map((n) => scaleOf(sweep.axes[n])));
    const cells = sweep.grid && y;
    const plot = (this.plot = newPlot({
      x_axis_type: x.type,
      y_axis_type: y?.type ?? "linear",
      tools: "pan,box_zoom,wheel_zoom,reset,save",
      active_scroll: null,
    }));
    labelAxis(plot.xaxis, x);
    labelAxis(plot.yaxis, y ?? { name: "" });
    this.colours = new Bokeh.LinearColorMapper({ palette: Bokeh.Palettes.Viridis256, nan_color: "#dddddd" });
    const fill = { field: "value", transform: this.colours };
    this.layers = new Map(); // renderers, each with the status that it marks, "chosen", or null for all
    if (cells) this.addCells(fill);
    const markers = this.addMarkers(cells, y && fill);
    if (y) plot.add_layout(new Bokeh.ColorBar({ color_mapper: this.colours, width: 14 }), "right");

    const renderers = cells ? [...this.layers.keys()].slice(0, 1) : markers;
    const tooltips = (source, { index }) => this.tooltip(source.data.point[index]);
    const execute = (_, { source }) => {
      if (source.inspected.indices.length) onClick(source.data.point[source.inspected.indices[0]]);
    };
    plot.add_tools(
      new Bokeh.HoverTool({ renderers, tooltips, visible: false }),
      new Bokeh.TapTool({ renderers, behavior: "inspect", callback: { execute }, visible: false }),
    );
    this.chosen = this.addLayer("scatter", "chosen", { size: 15, fill_color: null, line_color: "red", line_width: 2 });
  }

  addLayer(glyph, status, style) {
    const columns = glyph === "quad" ? ["left", "right", "bottom", "top"] : ["x", "y"];
    const fields = Object.fromEntries(columns.map((field) => [field, { field }]));
    const source = new Bokeh.ColumnDataSource({ data: this.columns([], []) });
    const renderer = this.plot[glyph]({ ...fields, source, ...style });
    this.layers.set(renderer, status);
    return renderer;
  }

  addCells(fill) {
    this.addLayer("quad", null, { fill_color: fill, line_color: fill });
    this.plot.x_range.range_padding = this.plot.y_range.range_padding = 0;
  }

  // One layer for each status. On cells they only mark the points that are not calm.
  addMarkers(onCells, fill) {
    const most = Math.max(...this.scales.map(({ centres }) => centres.length));
    const items = Object.entries(STATUSES)
      .filter(([status]) => sweep.status.includes(status) && !(onCells && status === "equilibrium"))
      .map(([status, { marker, colour }]) => {
        const style = onCells
          ? { size: Math.min(10, 220 / most), fill_color: colour, line_color: most < 20 ? "white" : null }
          : { size: 11, fill_color: fill || colour, line_color: fill ? "#333333" : colour };
        const renderers = [this.addLayer("scatter", status, { marker, ...style })];
        return new Bokeh.LegendItem({ label: { value: status }, renderers });
      });
    const look = { orientation: "horizontal", location: "center", border_line_color: null, spacing: 12 };
    this.plot.add_layout(new Bokeh.Legend({ items, ...look }), "below");
    return items.map((item) => item.renderers[0]);
  }

  columns(points, values) {
    const places = points.map(placesOf);
    const along = (n, part) => places.map((place) => this.scales[n][part][place[this.axes[n]]]);
    const value = points.map((point) => values[point] ?? NaN);
    const data = { point: points, value, x: along(0, "centres"), y: value };
    if (this.axes.length === 1) return data;
    const faces = { left: along(0, "low"), right: along(0, "high"), bottom: along(1, "low"), top: along(1, "high") };
    return { ...data, ...faces, y: along(1, "centres") };
  }

  // The colours span the whole sweep, so that they mean the same wherever the sliders stand.
  fill(quantity, points, chosen) {
    this.quantity = quantity;
    this.plot.title = quantity.label;
    if (this.axes.length === 1) this.plot.yaxis.axis_label = quantity.name;
    const known = quantity.values.filter(Number.isFinite);
    const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), known[0] ?? 0));
    this.colours.setv({ low, high: high > low ? high : low + (Math.abs(low) || 1) });
    for (const [renderer, status] of this.layers) {
      const isOwn = (point) => (status === "chosen" ? point === chosen : !status || sweep.status[point] === status);
      renderer.data_source.data = this.columns(points.filter(isOwn), quantity.values);
    }
  }

  tooltip(point) {
    const value = `${this.quantity.name} = ${this.quantity.values[point] ?? "none"}`;
    const lines = [describe(point), value, `status: ${sweep.status[point]}`, warningsAt(point)];
    const box = Object.assign(document.createElement("div"), { className: "hover", textContent: lines.join("\n") });
    box.style.cssText = "white-space: pre-line; max-width: 32em";
    return box;
  }
}
