"use strict";
// One quantity of the sweep: as cells over two axes of a grid, or else as markers.

const LINES = {
  onset: { label: "cascade onset", line_color: "#E8000B" },
  collapse: { label: "onset: collapse", line_color: "#E8000B" },
  threshold: { label: "onset: threshold", line_color: "#E8000B", line_dash: "dashed" },
  picard: { label: "Picard stops converging", line_color: "#000000", line_dash: "dashed" },
};
const GREY = "#dddddd";
const REACH = 14; // pixels from a marker, within which a click chooses it
const views = new Map(); // by the element that shows them, as promises

function newPlot(options) {
  const plot = Bokeh.Plotting.figure({ sizing_mode: "stretch_both", ...options });
  plot.toolbar.logo = null;
  return plot;
}

// In place of what the element showed before, once that has been drawn.
function show(plot, target) {
  const earlier = views.get(target)?.catch(() => target.replaceChildren()) ?? Promise.resolve();
  views.set(target, earlier.then((view) => (view?.remove(), Bokeh.Plotting.show(plot, target))));
}

// Where the values of an axis lie, and their cells. If any is no number, all are set out evenly.
function scaleOf(axis) {
  const { values, log } = axis;
  const distinct = [...new Set(values)].sort((a, b) => a - b || 0);
  const names = axis.names ?? (distinct.every(Number.isFinite) ? null : distinct.map((value) => `${value ?? "none"}`));
  const centres = names ? values.map((value) => distinct.indexOf(value)) : values;
  const [to, from] = log && !names ? [Math.log, Math.exp] : [Number, Number];
  const sorted = (names ?? distinct).map((value, n) => (names ? n : to(value)));
  const padded = [2 * sorted[0] - (sorted[1] ?? sorted[0] + 1), ...sorted];
  padded.push(2 * padded.at(-1) - padded.at(-2));
  const faces = padded.slice(1).map((value, n) => from((padded[n] + value) / 2));
  const ranks = new Map(sorted.map((value, n) => [value, n]));
  const face = (side) => centres.map((centre) => faces[ranks.get(to(centre)) + side]);
  return { title: explained(axis), names, type: to === Number ? "linear" : "log", centres, low: face(0), high: face(1) };
}

const shortened = (name) => (name.length > 28 ? `${name.slice(0, 18)}…${name.slice(-9)}` : name);

function labelAxis(axis, { title, names }) {
  axis.axis_label = title;
  axis.axis_label_text_font_style = "normal";
  if (!names) return;
  axis.ticker = new Bokeh.FixedTicker({ ticks: names.map((_, n) => n) });
  // As plain text, since Bokeh would read a name between dollar signs as mathematics.
  const texts = names.map((name) => new Bokeh.PlainText({ text: shortened(name) }));
  axis.major_label_overrides = new Map(texts.entries());
  if (names.join("").length > 40) axis.major_label_orientation = 0.7;
}

// To fit the map's width, since Bokeh would cut a long title off.
function wrapped(text) {
  const letters = Math.max(Math.floor((element("map").clientWidth - 110) / 7.5), 20);
  return text.replace(new RegExp(`(.{1,${letters}})(?: |$)`, "g"), "$1\n").trim();
}

class SweepMap {
  // Over the one or two axes that are shown. With one, the quantity runs upwards.
  constructor(quantity, onClick, onZoom) {
    this.quantity = quantity;
    this.axes = shownAxes();
    // The numbers of an unsolved point are no answer, so they get no colour and do not set the scale.
    this.values = quantity.values.map((value, point) => (sweep.solved[point] && Number.isFinite(value) ? value : NaN));
    const [x, y] = (this.scales = this.axes.map((n) => scaleOf(sweep.axes[n])));
    const cells = sweep.grid && y;
    const plot = (this.plot = newPlot({
      title: wrapped(quantity.label),
      x_axis_type: x.type,
      y_axis_type: y?.type ?? "linear",
      ...(view.zoom && { x_range: view.zoom.slice(0, 2) }),
      ...(view.zoom?.length === 4 && { y_range: view.zoom.slice(2) }),
      tools: "pan,box_zoom,wheel_zoom,reset,save",
      active_scroll: null,
      active_drag: matchMedia("(pointer: coarse)").matches ? null : "auto", // a finger scrolls the page
    }));
    labelAxis(plot.xaxis, x);
    labelAxis(plot.yaxis, y ?? { title: quantity.name });
    const fill = { field: "value", transform: this.colourMapper() };
    this.layers = new Map(); // renderers, each with the status that it marks, "chosen", or null for all
    const grid = cells && this.addLayer("quad", null, { fill_color: fill, line_color: fill });
    const markers = (this.markers = this.addMarkers(cells, y && fill));
    this.lines = Object.keys(LINES).map((kind) => this.addLine(kind));
    this.addLayer("scatter", "chosen", { size: 15, fill_color: null, line_color: "red", line_width: 2 });
    const isNamed = sweep.axes.at(-1).names && !this.axes.includes(sweep.axes.length - 1);
    if (isNamed) this.addLayer("text", null, { text: { field: "name" }, text_font_size: "11px", x_offset: 7, y_offset: -5 });
    if (y) plot.add_layout(new Bokeh.ColorBar({ color_mapper: fill.transform, width: 14 }), "right");
    this.addLegend([...markers, ...this.lines.map(({ item }) => item)]);
    this.setRanges(cells, onZoom);

    const renderers = cells ? [grid] : markers.map((item) => item.renderers[0]);
    const tooltips = (source, { index }) => this.tooltip(source.data.point[index]);
    plot.add_tools(new Bokeh.HoverTool({ renderers, tooltips, visible: false }));
    plot.on_event("tap", ({ x, y }) => {
      const points = cells ? this.cellAt(grid.data_source.data, x, y) : this.markersNear(renderers, x, y);
      // Of points that lie on each other, each click takes the next.
      if (points.length) onClick(points[(view.isChosen ? points.indexOf(view.point) + 1 : 0) % points.length]);
    });
  }

  cellAt({ point, left, right, bottom, top }, x, y) {
    return point.filter((_, n) => left[n] <= x && x < right[n] && bottom[n] <= y && y < top[n]);
  }

  // The nearest within reach, with any that lie on it.
  markersNear(renderers, x, y) {
    const { x_range, y_range, inner_width, inner_height } = this.plot;
    function pixels(from, to, { start, end }, scale, length) {
      const even = scale?.type === "log" ? Math.log : Number;
      return (length * (even(to) - even(from))) / (even(end) - even(start));
    }
    const apart = (data, n) =>
      Math.hypot(pixels(x, data.x[n], x_range, this.scales[0], inner_width), pixels(y, data.y[n], y_range, this.scales[1], inner_height));
    const near = renderers
      .flatMap(({ data_source: { data } }) => data.point.map((point, n) => ({ point, distance: apart(data, n) })))
      .filter(({ distance }) => distance <= REACH);
    const least = Math.min(...near.map(({ distance }) => distance));
    return near.filter(({ distance }) => distance < least + 0.5).map(({ point }) => point);
  }

  // The colours span the whole sweep, so that they mean the same wherever the sliders stand.
  colourMapper() {
    const known = this.values.filter(Number.isFinite);
    const [low, most] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), known[0] ?? 0));
    const high = most > low ? most : low + (Math.abs(low) || 1);
    this.least = low;
    return new Bokeh.LinearColorMapper({ palette: Bokeh.Palettes.Viridis256, nan_color: GREY, low, high });
  }

  // Unless zoomed, they follow the points, and not the lines, which may run far beyond.
  setRanges(cells, onZoom) {
    const look = { renderers: [...this.layers.keys()], range_padding: cells ? 0 : 0.1 };
    const ranges = [this.plot.x_range, this.plot.y_range];
    for (const range of ranges) if (range instanceof Bokeh.DataRange1d) range.setv(look);
    this.plot.on_event("rangesupdate", () => onZoom(ranges.flatMap(({ start, end }) => [start, end])));
    // Bokeh would go back only as far as the zoom with which the plot began.
    this.plot.on_event("reset", () => setTimeout(() => (onZoom(null), drawPage())));
  }

  addLayer(glyph, status, style) {
    const columns = glyph === "quad" ? ["left", "right", "bottom", "top"] : ["x", "y"];
    const fields = Object.fromEntries(columns.map((field) => [field, { field }]));
    const source = new Bokeh.ColumnDataSource({ data: this.columns([]) });
    const renderer = this.plot[glyph]({ ...fields, source, ...style });
    this.layers.set(renderer, status);
    return renderer;
  }

  // One layer for each status. On cells they leave out the calm points, which are the circles.
  addMarkers(onCells, fill) {
    const most = Math.max(...this.scales.map(({ centres }) => centres.length));
    return Object.entries(MARKS)
      .filter(([status, [marker]]) => sweep.status.includes(status) && !(onCells && marker === "circle"))
      .map(([status, [marker, colour]]) => {
        const style = onCells
          ? { size: Math.min(10, 220 / most), fill_color: colour, line_color: most < 20 ? "white" : null }
          : { size: 11, fill_color: fill || colour, line_color: fill ? "#333333" : colour };
        const renderers = [this.addLayer("scatter", status, { marker, ...style })];
        return new Bokeh.LegendItem({ label: { value: status }, renderers });
      });
  }

  // A curve on a plane, and an upright line on one axis.
  addLine(kind) {
    const { label, ...style } = LINES[kind];
    const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [] } });
    const [x, y] = [{ field: "x" }, { field: "y" }];
    const draw = (look) => (this.axes.length === 2 ? this.plot.line({ x, y, source, ...look }) : this.plot.vspan(x, { source, ...look }));
    if (kind !== "picard") draw({ line_color: "white", line_width: 5 }); // the edge lies on this halo too
    const renderers = [draw({ ...style, line_width: 2.5 })];
    return { kind, source, item: new Bokeh.LegendItem({ label: { value: label }, renderers }) };
  }

  addLegend(items) {
    const ncols = element("map").clientWidth < 600 ? 1 : 2;
    const look = { ncols, location: "center", border_line_color: null, padding: 2, margin: 2, spacing: 8 };
    this.plot.add_layout(new Bokeh.Legend({ items, ...look }), "below");
  }

  columns(points) {
    const places = points.map(placesOf);
    const along = (n, part) => places.map((place) => this.scales[n][part][place[this.axes[n]]]);
    const value = points.map((point) => this.values[point]);
    const data = { point: points, value, x: along(0, "centres") };
    if (sweep.axes.at(-1).names) data.name = points.map((point) => shortened(sweep.axes.at(-1).names[point]));
    // On a line, an unsolved point lies at the foot, so that it can still be chosen.
    if (this.axes.length === 1) return { ...data, y: points.map((point, n) => (sweep.solved[point] ? value[n] : this.least)) };
    const faces = { left: along(0, "low"), right: along(0, "high"), bottom: along(1, "low"), top: along(1, "high") };
    return { ...data, ...faces, y: along(1, "centres") };
  }

  // With the points and the lines at which the sliders stand.
  fill() {
    const held = placesOf(view.point).map((place, n) => (heldAxes().includes(n) ? place : "*"));
    const isShown = (point) => placesOf(point).every((place, n) => held[n] === "*" || held[n] === place);
    const points = [...sweep.status.keys()].filter(isShown);
    for (const [renderer, status] of this.layers) {
      const isOwn = (point) => (status === "chosen" ? view.isChosen && point === view.point : !status || sweep.status[point] === status);
      renderer.data_source.data = this.columns(points.filter(isOwn));
    }
    for (const item of this.markers) item.visible = item.renderers[0].data_source.data.point.length > 0;
    const isWhole = this.axes.length === parameterAxes().length && !this.axes.some((n) => sweep.axes[n].isPlace);
    const isPlaced = this.scales.every(({ names }) => !names) && (sweep.grid || isWhole);
    for (const { kind, source, item } of this.lines) {
      const curve = isPlaced && sweep.lines[held.slice(0, parameterAxes().length)]?.[kind];
      const [x, y] = this.axes.map((n) => (curve ? curve[sweep.axes[n].name].map((value) => value ?? NaN) : []));
      source.data = { x, y: y ?? x };
      item.visible = x.some((value, n) => Number.isFinite(value + (y?.[n] ?? 0)));
    }
    element("key").textContent = this.key(points);
  }

  key(points) {
    const hasGaps = points.some((point) => Number.isNaN(this.values[point]));
    const overlaps = sweep.grid ? "" : "Where points lie on each other, click again for the next. ";
    if (this.axes.length === 1) return overlaps + (hasGaps ? "Unsolved points lie at the foot, and those without this quantity are left out." : "");
    const cells = sweep.grid ? "A cell has the colour of its one point. " : overlaps;
    return cells + (hasGaps ? "Grey points are not solved, or have no such quantity." : "");
  }

  tooltip(point) {
    const lines = [describe(point), valueText(this.quantity, point), `status: ${sweep.status[point]}`, warningsAt(point)];
    const box = Object.assign(document.createElement("div"), { className: "hover", textContent: lines.join("\n") });
    box.style.cssText = "white-space: pre-line; max-width: min(32em, 60vw)";
    return box;
  }
}
