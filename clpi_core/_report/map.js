// The report's map. Users' text is only ever set as text, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const canvas = byId("map");
const pen = canvas.getContext("2d");
const COLOURS = {
  ink: "#22303c", network: "#b4bdc5", spent: "#c2410c", before: "#1d4ed8", after: "#111827",
  plan: "#16a34a", rise: "#9333ea",
};
const HOVER_PIXELS = 12;
const MOST_NAMES = 60;

const spent = new Map(data.spent.map(([element, ...figures]) => [element, figures]));
const rises = new Map(data.rises);
const plan = new Set(data.plan);
const largest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0) || 1;
const mostSpent = largest(data.spent.map((row) => row[1]));
const mostRise = largest([...rises.values()]);
// A point of the data is drawn at (x * scale + left, y * scale + top).
const view = { scale: 1, left: 0, top: 0 };
let chosenPair = null;
let isDrawDue = false;

const pointOf = (node) => data.points.slice(2 * node, 2 * node + 2);
const lines = data.tails.map((tail, edge) =>
  [...pointOf(tail), ...(data.bends[edge] ?? []), ...pointOf(data.heads[edge])]);
const endsOf = (edge) => [data.tails[edge], data.heads[edge]];
const nodesOf = (element) => (data.onNodes ? [element] : endsOf(element));
const onScreen = (x, y) => [x * view.scale + view.left, y * view.scale + view.top];
const written = (value) =>
  (value === null ? "infinite" : value.toLocaleString("en", { maximumSignificantDigits: 6 }));

function strokeEdges(edges, colour, width, dashes = []) {
  pen.beginPath();
  for (const edge of edges) {
    const line = lines[edge];
    pen.moveTo(...onScreen(line[0], line[1]));
    for (let at = 2; at < line.length; at += 2) pen.lineTo(...onScreen(line[at], line[at + 1]));
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function drawDot(node, colour, radius) {
  pen.beginPath();
  pen.arc(...onScreen(...pointOf(node)), radius, 0, 2 * Math.PI);
  pen.fillStyle = colour;
  pen.fill();
}

function drawElement(element, colour, size) {
  if (data.onNodes) {
    drawDot(element, colour, 2 + size);
    return;
  }
  strokeEdges([element], colour, size);
}

function drawNames(nodes) {
  const taken = [];
  Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "center", lineWidth: 3 });
  for (const node of new Set(nodes)) {
    const [x, y] = onScreen(...pointOf(node));
    if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) continue;
    const half = pen.measureText(data.labels[node]).width / 2 + 6;
    if (taken.some(([u, v, other]) => Math.abs(x - u) < half + other && Math.abs(y - v) < 22)) continue;
    Object.assign(pen, { strokeStyle: "#fff", fillStyle: COLOURS.ink });
    pen.strokeText(data.labels[node], x, y - 9);
    pen.fillText(data.labels[node], x, y - 9);
    if (taken.push([x, y, half]) >= (MOST_NAMES * canvas.clientWidth) / 900) return;
  }
}

function draw() {
  const ratio = window.devicePixelRatio || 1;
  isDrawDue = false;
  canvas.width = canvas.clientWidth * ratio;
  canvas.height = canvas.clientHeight * ratio;
  pen.scale(ratio, ratio);
  strokeEdges(lines.keys(), COLOURS.network, lines.length > 3000 ? 0.6 : 1.2);
  pen.globalAlpha = 0.55;
  for (const [element, rise] of rises) {
    drawElement(element, COLOURS.rise, 5 + 10 * (rise === null ? 1 : rise / mostRise));
  }
  for (const element of plan) drawElement(element, COLOURS.plan, 14);
  pen.globalAlpha = chosenPair ? 0.45 : 0.9;
  const thinnest = spent.size > 1000 ? 0.5 : 2;
  for (const [element, [budget]] of spent) {
    drawElement(element, COLOURS.spent, thinnest + (6 * budget) / mostSpent);
  }
  pen.globalAlpha = 1;
  if (chosenPair) {
    strokeEdges(chosenPair.routes[0], COLOURS.before, 5);
    strokeEdges(chosenPair.routes[1], COLOURS.after, 2.5, [6, 6]);
  }
  const pairs = chosenPair ? [chosenPair] : data.pairs;
  const ends = pairs.flatMap((pair) => pair.ends).filter((node) => node !== null);
  for (const node of ends) drawDot(node, COLOURS.before, pairs.length > 20 ? 2.5 : 5);
  const leading = [...plan, ...rises.keys(), ...spent.keys()].slice(0, 500).flatMap(nodesOf);
  const others = data.labels.length <= 300 ? data.labels.keys() : [];
  drawNames([...(pairs.length > 20 ? [] : ends), ...leading, ...others]);
}

function redraw() {
  if (!isDrawDue) requestAnimationFrame(draw);
  isDrawDue = true;
}

function fit(nodes) {
  const low = [Infinity, Infinity];
  const high = [-Infinity, -Infinity];
  for (const node of nodes) {
    pointOf(node).forEach((value, axis) => {
      low[axis] = Math.min(low[axis], value);
      high[axis] = Math.max(high[axis], value);
    });
  }
  const room = [canvas.clientWidth, canvas.clientHeight];
  view.scale = Math.min(...room.map((size, axis) => (size - 70) / Math.max(high[axis] - low[axis], 500)));
  [view.left, view.top] = room.map((size, axis) => (size - view.scale * (low[axis] + high[axis])) / 2);
  redraw();
}

function fitChoice() {
  const ends = (chosenPair ? [chosenPair] : data.pairs).flatMap((pair) => pair.ends);
  const around = chosenPair
    ? chosenPair.routes.flat().flatMap(endsOf)
    : [...plan, ...rises.keys(), ...spent.keys()].flatMap(nodesOf);
  const nodes = [...ends, ...around].filter((node) => node !== null);
  fit(nodes.length && (chosenPair || lines.length > 3000) ? nodes : data.labels.keys());
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const change = Math.min(Math.max(view.scale * factor, 2e-4), 20) / view.scale;
  view.scale *= change;
  view.left = x - (x - view.left) * change;
  view.top = y - (y - view.top) * change;
  redraw();
}

function distanceTo(line, x, y) {
  let least = Math.hypot(line[0] - x, line[1] - y);
  for (let at = 2; at < line.length; at += 2) {
    const [u, v] = [line[at - 2], line[at - 1]];
    const [across, down] = [line[at] - u, line[at + 1] - v];
    const along = ((x - u) * across + (y - v) * down) / (across * across + down * down || 1);
    const share = Math.min(Math.max(along, 0), 1);
    least = Math.min(least, Math.hypot(u + share * across - x, v + share * down - y));
  }
  return least;
}

// The two directions of a road lie on one another, so more than one element may be meant.
function elementsAt(left, top) {
  const [x, y] = [(left - view.left) / view.scale, (top - view.top) / view.scale];
  const near = [];
  for (const element of (data.onNodes ? data.labels : lines).keys()) {
    const pixels = distanceTo(data.onNodes ? pointOf(element) : lines[element], x, y) * view.scale;
    const isMarked = spent.has(element) || plan.has(element) || rises.has(element);
    if (pixels < HOVER_PIXELS) near.push([pixels - (isMarked ? 3 : 0), element]);
  }
  near.sort((first, second) => first[0] - second[0]);
  return near.filter(([pixels]) => pixels < near[0][0] + 0.5).slice(0, 2).map(([, element]) => element);
}

function describe(element) {
  const ends = nodesOf(element).map((node) => data.labels[node]);
  const name = data.onNodes ? undefined : data.names[element];
  const title = ends.join(data.twoWay[element] === "1" ? " -- " : " -> ");
  const [budget, ...after] = spent.get(element) ?? [0];
  const weights = data.metrics.map((metric, layer) => {
    const before = written(data.before[layer][element]);
    return budget ? `${metric}: ${before} before, ${written(after[layer])} after` : `${metric}: ${before}`;
  });
  return [
    name ? `${name} (${title})` : title,
    `budget${data.isFelt ? " felt" : ""}: ${written(budget)}`,
    ...weights,
    ...(plan.has(element) ? ["hardened by the plan"] : []),
    ...(rises.has(element) ? [`rise if hardened: ${written(rises.get(element))}`] : []),
  ].join("\n");
}

function showTip(x, y) {
  const tip = byId("tip");
  tip.textContent = elementsAt(x, y).map(describe).join("\n\n");
  tip.hidden = !tip.textContent;
  tip.style.left = "0";
  tip.style.left = `${Math.max(Math.min(x + 14, canvas.clientWidth - tip.offsetWidth - 4), 0)}px`;
  tip.style.top = `${Math.max(y + tip.offsetHeight + 18 > canvas.clientHeight ? y - tip.offsetHeight - 10 : y + 14, 0)}px`;
}

function listenToPointers() {
  const held = new Map();
  const apart = ([x, y], [u, v]) => Math.hypot(x - u, y - v) || 1;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, [event.offsetX, event.offsetY]);
    showTip(event.offsetX, event.offsetY);
  });
  canvas.addEventListener("pointermove", (event) => {
    const [was, now] = [held.get(event.pointerId), [event.offsetX, event.offsetY]];
    if (!was) return showTip(...now);
    const other = [...held].find(([id]) => id !== event.pointerId)?.[1];
    byId("tip").hidden ||= apart(was, now) > 2;
    view.left += (now[0] - was[0]) / held.size;
    view.top += (now[1] - was[1]) / held.size;
    if (other) zoom(apart(now, other) / apart(was, other), (now[0] + other[0]) / 2, (now[1] + other[1]) / 2);
    held.set(event.pointerId, now);
    return redraw();
  });
  for (const ending of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(ending, (event) => held.delete(event.pointerId));
  }
  canvas.addEventListener("pointerleave", (event) => {
    byId("tip").hidden ||= event.pointerType === "mouse";
  });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp(-Math.sign(event.deltaY) / 5), event.offsetX, event.offsetY);
  }, { passive: false });
}

function writeLegend() {
  const [before, after, threshold] = chosenPair?.lengths ?? [];
  const entries = [
    [spent.size, COLOURS.spent, `budget${data.isFelt ? " felt" : ""}, up to ${written(mostSpent)}`],
    [plan.size, COLOURS.plan, "hardened by the plan"],
    [rises.size, COLOURS.rise, "worth hardening"],
    [!chosenPair, COLOURS.before, "dots: the pairs' ends"],
    [chosenPair, COLOURS.before, `route before: ${before}`],
    [chosenPair, COLOURS.after, `route after, dashed: ${after} (threshold ${threshold})`],
  ];
  byId("legend").replaceChildren(...entries.filter(([isShown]) => isShown).map(([, colour, text]) => {
    const [entry, swatch] = [document.createElement("span"), document.createElement("i")];
    swatch.style.background = colour;
    entry.append(swatch, text);
    return entry;
  }));
}

function start() {
  byId("explorer").hidden = false;
  data.pairs.forEach((pair, position) => byId("pair").add(new Option(pair.name, position)));
  byId("pair").addEventListener("change", (event) => {
    chosenPair = data.pairs[event.target.value] ?? null;
    writeLegend();
    fitChoice();
  });
  byId("zoom-in").addEventListener("click", () => zoom(1.6));
  byId("zoom-out").addEventListener("click", () => zoom(1 / 1.6));
  byId("fit").addEventListener("click", fitChoice);
  listenToPointers();
  writeLegend();
  new ResizeObserver(fitChoice).observe(canvas);
}

start();
