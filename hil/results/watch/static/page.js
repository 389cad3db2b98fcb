// Asks for the run's state twice a second, and shows it. Text is only ever set as text.
"use strict";

const EVERY_MS = 500;
// Okabe and Ito's, as in the report.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31"];
const COLUMNS = {
  label: "point", energy: "energy", theory: "theory", dc_power: "DC power",
  on_air: "per elapsed second", radiated: "radiated", frames: "frames", failed: "failed",
};
const plots = new Map();
let latest = null;

const byId = (id) => document.getElementById(id);
const colour = (index) => COLOURS[index % COLOURS.length];

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function swatch(index) {
  const dot = element("span", "", "swatch");
  dot.style.background = colour(index);
  return dot;
}

// `lines` are [x, y, look]. A plot is made anew only when its series or its width change.
function draw(id, lines, { x, height = 230, bands = [], scales = {}, instead = "Nothing yet." }) {
  const place = byId(id), old = plots.get(id);
  const isEmpty = !lines.some(([, y]) => y.some((value) => value !== null));
  const shape = JSON.stringify([lines.map((line) => line[2]), x, place.clientWidth, isEmpty]);
  const data = isEmpty ? null : uPlot.join(lines.map((line) => line.slice(0, 2)));
  if (old?.shape === shape) return old.plot.setData(data);
  old?.plot.destroy();
  plots.delete(id);
  place.textContent = isEmpty ? instead : "";
  if (isEmpty) return;
  const grid = { stroke: "#e9ecf0", width: 1 };
  const whole = /minutes|seconds/.test(x) ? {} : { incrs: wholeSteps() };
  const options = {
    width: place.clientWidth, height, bands,
    legend: { show: false }, cursor: { show: false },
    scales: { ...scales, x: { time: false, ...scales.x } },
    axes: [{ label: x, labelSize: 18, labelFont: "12px system-ui", size: 28, space: 70, grid, ...whole }, { grid, size: 52 }],
    series: [{}, ...lines.map((line) => line[2])],
  };
  plots.set(id, { shape, plot: new uPlot(options, data, place) });
}

function wholeSteps() {
  return Array.from({ length: 13 }, (_, power) => [1, 2, 5].map((step) => step * 10 ** power)).flat();
}

function dots(stroke, size) {
  return { stroke, width: 0, points: { show: true, size, width: 0, fill: stroke } };
}

function drawCourse(name, curves, factor) {
  const started = curves.filter((curve) => curve.frames.length);
  const timed = started.length > 0 && started.every((curve) => curve.seconds);
  const began = timed ? Math.min(...started.map((curve) => curve.seconds[0])) : 0;
  const scaled = (value) => (value == null ? null : value * factor);
  const lines = [], bands = [];
  for (const curve of started) {
    const x = timed ? curve.seconds.map((time) => (time - began) / 60) : curve.frames;
    const { bins, so_far: soFar } = curve[name], stroke = colour(curve.point);
    // Each line is thinner than the one before, so that one which it covers still shows.
    const width = 1.5 + (2.5 * (started.length - 1 - started.indexOf(curve))) / Math.max(started.length - 1, 1);
    const at = soFar.map(([bin]) => x[bin]), edge = { width: 0, stroke, points: { show: false } };
    // Series are counted from 1. An interval of few frames is wide, and must not set the scale.
    bands.push({ series: [lines.length + 1, lines.length + 2], fill: `${stroke}30` });
    for (const end of [1, 0]) {
      const look = { ...edge, width: 0.01, auto: false };
      lines.push([at, soFar.map(([, , interval]) => scaled(interval?.[end])), look]);
    }
    lines.push([x, bins.map(scaled), dots(`${stroke}70`, 4)]);
    lines.push([at, soFar.map(([, mean]) => scaled(mean)), { ...edge, width }]);
  }
  draw(name, lines, { x: timed ? "minutes" : "frames of each point", bands });
}

function showCurves(state) {
  const values = state.curves.flatMap((curve) => curve.dc_power_w.bins);
  const most = Math.max(...values.map(Math.abs), 0) || 1;
  const step = Math.min(Math.max(-Math.floor(Math.log10(most) / 3), 0), 4);
  byId("dc-title").textContent = `DC power, ${["", "m", "µ", "n", "p"][step]}W (${state.dc_source})`;
  drawCourse("dc_power_w", state.curves, 1000 ** step);
  drawCourse("energy", state.curves, 1);
}

function showStorage(storage) {
  byId("storage").hidden = !storage;
  if (!storage) return;
  const lines = [], bands = [];
  for (const { point, time_s: x, volts, range } of storage.curves) {
    const stroke = colour(point), look = { stroke, points: { show: false } };
    if (range) {
      bands.push({ series: [lines.length + 1, lines.length + 2], fill: `${stroke}30` });
      lines.push(...range.map((edge) => [x, edge, { ...look, width: 0.01 }]));
    }
    lines.push([x, volts, range ? { ...look, width: 1.2 } : dots(stroke, 4)]);
  }
  byId("volts-title").textContent = `Capacitor voltage, V (${storage.sources})`;
  draw("volts", lines, { x: "seconds of each point", bands });
  byId("storage-headings").replaceChildren(...storage.headings.map((heading) => element("th", heading)));
  byId("storage-points").replaceChildren(...storage.rows.map((cells, index) => {
    const row = element("tr", "");
    cells.forEach((text, column) => { row.appendChild(element("td", text)).dataset.heading = storage.headings[column]; });
    const point = storage.points[index];
    if (storage.curves.some((curve) => curve.point === point)) row.firstChild.prepend(swatch(point));
    return row;
  }));
  byId("storage-words").textContent = [storage.explanation, ...storage.cautions.map((text) => `${text}.`)].join(" ");
}

function showPoint({ antennas, lengths, label, stores_frames: storesFrames }) {
  const instead = storesFrames ? "Nothing was fed back." : "The symbol backend stores no frames.";
  for (const name of ["gain_db", "phase_deg"]) {
    const lines = (antennas?.[name] ?? []).map((y, index) => [antennas.frames, y, dots(colour(index), 4)]);
    const scales = name === "phase_deg" ? { y: { range: [-190, 190] } } : {};
    draw(name, lines, { x: "frame", height: 180, scales, instead });
  }
  const bars = { fill: "#0072b2b0", width: 0, paths: uPlot.paths.bars({ size: [0.8, 40] }), points: { show: false } };
  const scales = {
    x: { range: (plot) => [-1, plot.data[0].length] },
    y: { range: (_, low, high) => [0, 1.05 * high] },
  };
  const line = [lengths.map((_, slots) => slots), lengths, bars];
  draw("lengths", [line], { x: "slots", height: 180, scales, instead: storesFrames ? "Nothing yet." : instead });
  const keys = (antennas?.gain_db ?? []).map((_, index) => {
    const key = element("span", `antenna ${index}`);
    key.prepend(swatch(index));
    return key;
  });
  byId("antennas").replaceChildren(...keys, `Shown: ${label}.`, antennas ? " Gains and phases are of its last frames, and noisy." : "");
}

function showTable(state) {
  const drawn = new Set(state.curves.map((curve) => curve.point));
  byId("points").replaceChildren(...state.points.map((point) => {
    const row = element("tr", "");
    for (const [key, heading] of Object.entries(COLUMNS)) {
      row.appendChild(element("td", point[key])).dataset.heading = heading;
    }
    if (drawn.has(point.point)) row.firstChild.prepend(swatch(point.point));
    return row;
  }));
  const causes = Object.entries(state.failures).map(([cause, count]) => `${count} ${cause}`);
  byId("failures").textContent = causes.length ? `Failures: ${causes.join(", ")}.` : "No frame has failed.";
  byId("thinned").textContent = drawn.size < state.point_count
    ? `Of ${state.point_count} points, ${state.points.length} are listed and ${drawn.size} are drawn: those around the one chosen below.`
    : "";

  // An open list would close if it were filled again.
  const chosen = byId("chosen"), listed = state.points.map((point) => point.point).join();
  if (chosen.dataset.listed !== listed) {
    const value = chosen.value;
    chosen.replaceChildren(new Option("the latest point", ""), ...state.points.map((point) => new Option(point.label, point.point)));
    chosen.value = value;
    chosen.dataset.listed = listed;
  }
}

function showStatus(status) {
  Object.assign(byId("status"), { textContent: status, className: `tag ${status}` });
}

function showRf(state) {
  Object.assign(byId("rf"), { textContent: `RF ${state}`, className: `tag rf-${state}` });
}

function show(state) {
  document.title = `${state.name}: ${state.status}, RF ${state.rf.state}`;
  showRf(state.rf.state);
  byId("rf-warnings").replaceChildren(...state.rf.warnings.map((text) => element("p", `${text}.`, "alarm")));
  byId("name").textContent = state.name;
  showStatus(state.status);
  byId("words").textContent = `${state.progress.words}.`;
  byId("alive").textContent = state.alive;
  byId("origin").textContent = state.headlines.join(" ");
  byId("progress").value = state.status === "complete" ? 1 : state.progress.frames / state.progress.planned_frames;
  byId("notes").textContent = state.notes ?? "";
  byId("warnings").replaceChildren(...state.warnings.map((text) => element("p", text, "banner")));
  showStorage(state.storage);
  showCurves(state);
  showTable(state);
  showPoint(state.shown);
}

async function refresh() {
  const began = performance.now();
  try {
    const response = await fetch(`state?point=${byId("chosen").value}`, { signal: AbortSignal.timeout(60000) });
    const text = await response.text();
    if (!response.ok) throw new Error(text);
    if (text !== latest) show(JSON.parse(text));
    latest = text;
    byId("lost").hidden = true;
  } catch (error) {
    latest = null;
    showStatus("unknown");
    showRf("unknown");
    document.title = `${byId("name").textContent}: no longer live`;
    byId("alive").textContent = "";
    Object.assign(byId("lost"), { hidden: false, textContent: `This page is no longer live, and its numbers are old. ${error.message}` });
  }
  // However slow an answer is, the server rests for longer than it worked.
  const took = performance.now() - began;
  setTimeout(refresh, Math.max(EVERY_MS - took, Math.min(2 * took, 5000)));
}

byId("headings").append(...Object.values(COLUMNS).map((heading) => element("th", heading)));
addEventListener("resize", () => latest && show(JSON.parse(latest)));
refresh();
