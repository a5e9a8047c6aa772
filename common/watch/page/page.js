// Polls `status` and `curve` and draws them. Text enters the page only through textContent.
"use strict";

const REFRESH_MILLISECONDS = 1000;
const PATIENCE_MILLISECONDS = 8000;
const BUSY_SECONDS = 3;
const MOST_DOTS = 60;
const MARGIN = {left: 62, right: 28, top: 16, bottom: 34};

const byId = (id) => document.getElementById(id);
let points = [];
let pointerX = null;

const count = (value) => value.toLocaleString("en-US");
const norm = (value) => value.toExponential(1);

function bytes(value) {
  const unit = Math.min(Math.floor(Math.log10(Math.max(value, 1)) / 3), 5);
  return `${(value / 1000 ** unit).toFixed(unit > 0 ? 1 : 0)} ${["", ..."kMGTP"][unit]}B`;
}

function duration(seconds, digits = 1) {
  const minutes = Math.floor(seconds / 60);
  if (seconds < 60) return `${seconds.toFixed(digits)} s`;
  if (minutes < 60) return `${minutes} min ${Math.floor(seconds % 60)} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// Leaves unchanged text alone, so that a selection survives.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function showState(state, notice) {
  setText(byId("state"), state);
  setText(byId("notice"), notice);
  byId("state").className = `badge ${state}`;
  byId("notice").className = `notice ${state}`;
  byId("notice").hidden = notice === "";
  document.body.classList.toggle("offline", state === "offline");
  document.title = `${state} · curvet`;
}

function showFit(status) {
  const about = status.exact ? "" : "~";
  const known = status.objective !== null && status.grad_norm !== null;
  const present = status.workers.filter((worker) => worker.state !== "lost").length;
  const star = status.topology === "star";
  const texts = {
    about: [
      status.method,
      status.topology,
      status.expected_workers > 0 &&
        `${present} of ${status.expected_workers} ${star ? "workers" : "nearby peers"}`,
      status.stage,
      status.queued > 0 && `${status.queued} queued`,
      status.seconds_left !== null &&
        `about ${duration(Math.ceil(status.seconds_left), 0)} left`,
    ].filter(Boolean).join(" · "),
    objective: known ? about + status.objective.toPrecision(10) : "–",
    gradient: known ? about + norm(status.grad_norm) : "–",
    passes: status.passes.toFixed(1),
    updates: count(status.updates),
    traffic: bytes(status.bytes),
    elapsed: duration(status.seconds, status.seconds < 1 ? 3 : 1),
    members: star ? "Worker" : "Peer",
  };
  for (const [id, text] of Object.entries(texts)) setText(byId(id), text);
}

function showWorkers(workers) {
  const body = byId("workers");
  while (body.rows.length > workers.length) body.deleteRow(-1);
  workers.forEach((worker, index) => {
    const row = body.rows[index] ?? body.insertRow();
    const trouble = worker.state === "lost" ? "lost" : worker.straggler ? "straggler" : "";
    row.className = trouble;
    [
      worker.name,
      trouble || worker.state,
      worker.masked ? "masked" : count(worker.rows),
      count(worker.updates),
      `${count(Math.round(worker.rate))}/s`,
      count(worker.staleness),
      bytes(worker.bytes),
      `${duration(worker.last_seen_seconds)} ago`,
    ].forEach((text, column) => setText(row.cells[column] ?? row.insertCell(), text));
  });
}

function draw(kind, attributes, text = "") {
  const chart = byId("chart");
  const shape = document.createElementNS(chart.namespaceURI, kind);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  chart.append(shape);
}

// Whole powers of ten that span the points, at most seven steps apart.
function decades() {
  const powers = points.map((point) => Math.log10(point.grad_norm)).filter(Number.isFinite);
  const top = powers.length > 0 ? Math.ceil(Math.max(...powers)) : 0;
  const span = Math.max(top - Math.floor(Math.min(top, ...powers)), 1);
  const step = Math.ceil(span / 7);
  return {top, step, bottom: top - step * Math.ceil(span / step)};
}

// A round step that cuts the range into at most `parts`.
function roundStep(range, parts) {
  const unit = 10 ** Math.floor(Math.log10(range / parts));
  return unit * [1, 2, 5, 10, 20].find((factor) => range / (unit * factor) <= parts);
}

function showChart() {
  const {width, height} = byId("chart").getBoundingClientRect();
  const [right, floor] = [width - MARGIN.right, height - MARGIN.bottom];
  byId("chart").replaceChildren();
  setText(byId("reading"), "");
  if (points.length === 0) {
    draw("text", {x: width / 2, y: height / 2, "text-anchor": "middle"}, "No points yet");
    return;
  }
  const axis = byId("axis").value;
  const end = Math.max(...points.map((point) => point[axis])) || 1;
  const {top, step, bottom} = decades();
  const toX = (value) => MARGIN.left + (right - MARGIN.left) * value / end;
  const toY = (power) =>
    MARGIN.top + (floor - MARGIN.top) * (top - Math.max(power, bottom)) / (top - bottom);

  for (let power = top; power >= bottom; power -= step) {
    const y = toY(power);
    draw("line", {x1: MARGIN.left, x2: right, y1: y, y2: y});
    draw("text", {x: MARGIN.left - 10, y: y + 4, "text-anchor": "end"},
         power === 0 ? "1" : `1e${power}`);
  }
  const tick = roundStep(end, Math.max(width / 100, 2));
  for (let index = 0; index * tick <= end; index++) {
    draw("text", {x: toX(index * tick), y: floor + 20, "text-anchor": "middle"},
         (index * tick).toLocaleString("en-US", {maximumSignificantDigits: 6}));
  }

  const placed = points.map((point) =>
    ({...point, cx: toX(point[axis]), cy: toY(Math.log10(point.grad_norm))}));
  draw("polyline", {points: placed.map(({cx, cy}) => `${cx},${cy}`).join(" ")});
  const exact = placed.filter((point) => point.exact);
  if (exact.length <= MOST_DOTS) exact.forEach(({cx, cy}) => draw("circle", {cx, cy, r: 3}));
  showReading(placed);
}

// Marks the point nearest the pointer, or else the latest.
function showReading(placed) {
  const distance = (point) => Math.abs(point.cx - (pointerX ?? placed.at(-1).cx));
  const point = placed.reduce((best, each) => distance(each) <= distance(best) ? each : best);
  draw("circle", {cx: point.cx, cy: point.cy, r: 3.5, class: "focus"});
  if (pointerX === null) return;
  setText(byId("reading"),
          `pass ${point.passes.toFixed(1)} · ${duration(point.seconds, 3)} · ` +
          `objective ${point.objective.toPrecision(10)} · gradient ${norm(point.grad_norm)} · ` +
          (point.exact ? "exact" : "estimate"));
}

async function get(path) {
  const response = await fetch(path, {signal: AbortSignal.timeout(PATIENCE_MILLISECONDS)});
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function refresh() {
  const answers = await Promise.all([get("status"), get("curve")]).catch(() => null);
  setTimeout(refresh, REFRESH_MILLISECONDS);
  if (answers === null) {
    showState("offline", "No answer: the process has ended or cannot be reached. " +
                         "These are its last figures.");
    return;
  }
  const [status, curve] = answers;
  const busy = curve.age_seconds > BUSY_SECONDS &&
    `busy for ${duration(curve.age_seconds)}; the figures are from before`;
  const unsaved = status.state_error && `The state is not being saved: ${status.state_error}`;
  showState(status.state, status.detail || unsaved || busy || "");
  showFit(status);
  showWorkers(status.workers);
  points = curve.points;
  showChart();
}

function pointAt(x) {
  pointerX = x;
  showChart();
}

byId("chart").addEventListener("pointermove", (event) =>
  pointAt(event.clientX - byId("chart").getBoundingClientRect().left));
byId("chart").addEventListener("pointerleave", () => pointAt(null));
byId("axis").addEventListener("change", showChart);
window.addEventListener("resize", showChart);
refresh();
