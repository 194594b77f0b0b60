// How the report's map is drawn. Users' text is only ever set as text, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const canvas = byId("map");
const pen = canvas.getContext("2d");
const INK = "#22303c";
const FONT = "system-ui, sans-serif";
// A layer's colour, its thinnest and its thickest line, and how much it hides what is below.
const STYLES = {
  hazard: ["#7dd3fc", 6, 10, 0.7],
  harm: ["#be185d", 0.6, 8, 0.8],
  rise: ["#9333ea", 2, 9, 0.75],
  cut: ["#c084fc", 11, 11, 0.8],
  closed: ["#0369a1", 3, 3, 1],
  spent: ["#ea580c", 1.5, 6, 1],
  plan: ["#15803d", 6, 6, 1],
};
const ROADS = [["#eceff2", 0.5], ["#c3cbd2", 0.8], ["#9aa6b1", 1.5], ["#748290", 2.4]];
const STATES = {
  unharmed: ["#ffffff", "Not delayed"],
  already: ["#a8b1ba", "Past the threshold already"],
  delayed: ["#fcd34d", "Delayed"],
  past: ["#dc2626", "Past the threshold"],
  cut: ["#111827", "Cut off"],
};
const ROUTE_COLOURS = ["#2563eb", "#111827"];
const MOST_NAMES = 40;

// A point of the data is drawn at (x * scale + left, y * scale + top).
const view = { scale: 1, left: 0, top: 0, showsOrigins: data.showsOrigins, pair: null };
const pointOf = (node) => data.points.slice(2 * node, 2 * node + 2);
const lines = data.tails.map((tail, edge) =>
  [...pointOf(tail), ...(data.bends[edge] ?? []), ...pointOf(data.heads[edge])]);
const endsOf = (edge) => [data.tails[edge], data.heads[edge]];
const nodesOf = (element) => (data.onNodes ? [element] : endsOf(element));
const onScreen = (x, y) => [x * view.scale + view.left, y * view.scale + view.top];
const isOn = (kind) => data.layers.some((layer) => layer.kind === kind && layer.isOn);
const roadsBySize = ROADS.map((_, size) => [...lines.keys()].filter((edge) => data.sizes[edge] === `${size}`));

function trace(line) {
  pen.moveTo(...onScreen(line[0], line[1]));
  for (let at = 2; at < line.length; at += 2) pen.lineTo(...onScreen(line[at], line[at + 1]));
}

function strokeEdges(edges, colour, width, dashes = []) {
  pen.beginPath();
  for (const edge of edges) trace(lines[edge]);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function drawDot([x, y], colour, radius, rim = colour) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour, strokeStyle: rim, lineWidth: 1 });
  pen.fill();
  pen.stroke();
}

function middleOf(element) {
  if (data.onNodes) return onScreen(...pointOf(element));
  const line = lines[element];
  const at = 2 * Math.floor((line.length / 2 - 1) / 2);
  return onScreen((line[at] + line[at + 2]) / 2, (line[at + 1] + line[at + 3]) / 2);
}

function drawAreas() {
  pen.fillStyle = "#dff1fc";
  for (const rings of data.areas) {
    pen.beginPath();
    rings.forEach(trace);
    pen.fill("evenodd");
  }
}

function drawLayer({ kind, marks }) {
  const [colour, thinnest, thickest, opacity] = STYLES[kind];
  const crowding = marks.length > 300 && kind !== "harm" ? 0.5 : 1;
  const byWidth = new Map();
  for (const [element, size] of marks) {
    const width = Math.round(2 * crowding * (thinnest + (thickest - thinnest) * size)) / 2;
    if (!byWidth.has(width)) byWidth.set(width, []);
    byWidth.get(width).push(element);
  }
  pen.globalAlpha = view.pair ? opacity / 2 : opacity;
  for (const [width, elements] of byWidth) {
    if (!data.onNodes) strokeEdges(elements, colour, width);
    else elements.forEach((node) => drawDot(middleOf(node), colour, 2 + width));
  }
  pen.globalAlpha = 1;
}

const radiusOf = (share) => {
  const largest = Math.min(Math.max(canvas.clientWidth / 9 / Math.sqrt(data.origins.length), 4.5), 11);
  return 2 + (largest - 2) * Math.sqrt(share);
};

function drawOrigins() {
  for (const [state, [colour]] of Object.entries(STATES)) {
    for (const [node, share, own] of data.origins) {
      if (own === state) drawDot(onScreen(...pointOf(node)), colour, radiusOf(share), "#475569");
    }
  }
}

function drawEnds() {
  const pairs = view.pair ? [view.pair] : data.origins.length || data.pairs.length > 20 ? [] : data.pairs;
  const ends = pairs.flatMap((pair) => pair.ends).filter((node) => node !== null);
  for (const node of ends) drawDot(onScreen(...pointOf(node)), ROUTE_COLOURS[0], 5, "#fff");
  data.sets.forEach((members, side) => {
    const half = members.length > 30 ? 2.5 : 6;
    for (const [x, y] of members.map((node) => onScreen(...pointOf(node)))) {
      if (side === 0) drawDot([x, y], ROUTE_COLOURS[0], half, "#fff");
      else {
        Object.assign(pen, { fillStyle: ROUTE_COLOURS[0], strokeStyle: "#fff", lineWidth: 1.5 });
        pen.fillRect(x - half, y - half, 2 * half, 2 * half);
        pen.strokeRect(x - half, y - half, 2 * half, 2 * half);
      }
    }
  });
  return ends;
}

// `taken` has the middle and half the width of whatever is written so far.
const covers = (taken, x, y, half) => taken.some(([u, v, other]) => Math.abs(x - u) < half + other && Math.abs(y - v) < 20);
const isInside = (x, y, half) => x > half && y > 10 && x < canvas.clientWidth - half && y < canvas.clientHeight - 10;

function drawProjectNumbers(taken) {
  const places = data.projects.map((elements) => (elements.length ? middleOf(elements[0]) : [-1, -1]));
  taken.push(...places.map((place) => [...place, 1]));
  const badges = places.map(([x, y], at) => {
    for (let step = 0; step < 80 && isInside(x, y, 0); step += 1) {
      const [away, turn] = [22 + 10 * Math.floor(step / 8), (step * Math.PI) / 4 - Math.PI / 4];
      const [u, v] = [x + away * Math.cos(turn), y + away * Math.sin(turn)];
      if (covers(taken, u, v, 10) || !isInside(u, v, 10)) continue;
      taken.push([u, v, 10]);
      Object.assign(pen, { strokeStyle: STYLES.plan[0], lineWidth: 1 });
      pen.stroke(new Path2D(`M${x} ${y}L${u} ${v}`));
      return [u, v, at + 1];
    }
    return null;
  });
  for (const [x, y, number] of badges.filter(Boolean)) {
    drawDot([x, y], STYLES.plan[0], 9.5, "#fff");
    Object.assign(pen, { font: `bold 11px ${FONT}`, fillStyle: "#fff" });
    pen.fillText(number, x, y + 0.5, 16);
  }
}

function drawNames(names, taken) {
  const seen = new Set();
  Object.assign(pen, { font: `12px ${FONT}`, lineWidth: 3, strokeStyle: "#fff", fillStyle: INK });
  for (const [name, [x, y]] of names) {
    if (!name || seen.has(name)) continue;
    const half = pen.measureText(name).width / 2 + 3;
    const place = [y - 15, y + 16].find((v) => isInside(x, v, half) && !covers(taken, x, v, half));
    if (place === undefined) continue;
    pen.strokeText(name, x, place);
    pen.fillText(name, x, place);
    taken.push([x, place, half]);
    if (seen.add(name).size >= (MOST_NAMES * canvas.clientWidth) / 900) return;
  }
}

function namesToDraw(ends) {
  const ofNode = (node) => [data.labels[node], onScreen(...pointOf(node))];
  const shown = data.layers.filter((layer) => layer.isOn && !["hazard", "closed"].includes(layer.kind));
  const marked = shown.reverse().flatMap((layer) => layer.marks.slice(0, 10).map(([element]) => element));
  const origins = view.showsOrigins && data.origins.length <= 60 ? data.origins : [];
  const named = new Set(origins.filter(([, , , name]) => name).map(([node]) => node));
  const isWord = (node) => data.labelsMayBeNames && !named.has(node) && /\p{L}{3}/u.test(data.labels[node]);
  return [
    ...ends.map(ofNode),
    ...origins.map(([node, , , name]) => [name, onScreen(...pointOf(node))]),
    ...marked.map((element) => [data.names[element], middleOf(element)]),
    ...[...marked.flatMap(nodesOf), ...(data.labels.length <= 300 ? data.labels.keys() : [])].filter(isWord).map(ofNode),
  ];
}

function drawScaleBar(taken) {
  const most = ((canvas.clientWidth / 5) * data.metres) / view.scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step * power <= most);
  const [width, y] = [(metres * view.scale) / data.metres, canvas.clientHeight - 12];
  pen.fillStyle = "#ffffffd9";
  pen.fillRect(6, y - 24, width + 16, 30);
  Object.assign(pen, { strokeStyle: INK, fillStyle: INK, lineWidth: 1.5, font: `12px ${FONT}` });
  pen.stroke(new Path2D(`M14 ${y - 5}v5h${width}v-5`));
  pen.fillText(metres < 1000 ? `${metres} m` : `${(metres / 1000).toLocaleString("en")} km`, 14 + width / 2, y - 12);
  taken.push([14 + width / 2, y - 10, width / 2 + 8]);
}

function draw() {
  // Twice the screen's pixels at least, since this very picture is what prints.
  const ratio = Math.max(window.devicePixelRatio || 1, 2);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  pen.scale(ratio, ratio);
  Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
  const shown = data.layers.filter((layer) => layer.isOn);
  if (isOn("hazard")) drawAreas();
  if (!data.areas.length) shown.filter((layer) => layer.kind === "hazard").forEach(drawLayer);
  const heavier = lines.length > 3000 ? 1 : 1.6;
  ROADS.forEach(([colour, thickness], size) => strokeEdges(roadsBySize[size], colour, thickness * heavier));
  // On a large map a link is smaller than an origin's dot, which would hide it.
  const isOnTop = (layer) => ["spent", "plan"].includes(layer.kind);
  shown.filter((layer) => layer.kind !== "hazard" && !isOnTop(layer)).forEach(drawLayer);
  if (view.showsOrigins) drawOrigins();
  shown.filter(isOnTop).forEach(drawLayer);
  if (view.pair) {
    strokeEdges(view.pair.routes[0], ROUTE_COLOURS[0], 5);
    strokeEdges(view.pair.routes[1], ROUTE_COLOURS[1], 2.5, [6, 6]);
  }
  const [ends, taken] = [drawEnds(), []];
  if (data.metres) drawScaleBar(taken);
  if (isOn("plan")) drawProjectNumbers(taken);
  drawNames(namesToDraw(ends), taken);
}
