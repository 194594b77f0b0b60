// What a reader can do with the report's map.
const HOVER_PIXELS = 12;
const notes = data.layers.map((layer) => new Map(layer.marks.map(([element, , note]) => [element, note])));
const written = (value) => (value === null ? "infinite" : value.toLocaleString("en", { maximumSignificantDigits: 4 }));
let isDrawDue = false;

function redraw() {
  if (!isDrawDue) {
    requestAnimationFrame(() => {
      isDrawDue = false;
      draw();
    });
  }
  isDrawDue = true;
}

function boundsOf(nodes) {
  const low = [Infinity, Infinity];
  const high = [-Infinity, -Infinity];
  for (const node of nodes) {
    pointOf(node).forEach((value, axis) => {
      low[axis] = Math.min(low[axis], value);
      high[axis] = Math.max(high[axis], value);
    });
  }
  return [low, high];
}

// A large network is framed on what is marked in it.
function nodesToFrame() {
  const marked = data.layers.filter((layer) => layer.isOn && layer.kind !== "hazard").flatMap((layer) => layer.marks);
  const ends = (view.pair ? [view.pair] : data.pairs).flatMap((pair) => pair.ends);
  const around = view.pair ? view.pair.routes.flat().flatMap(endsOf) : marked.flatMap(([element]) => nodesOf(element));
  const nodes = [...ends, ...around].filter((node) => node !== null);
  return nodes.length && (view.pair || lines.length > 3000) ? nodes : data.labels.keys();
}

function fit() {
  const [low, high] = boundsOf(nodesToFrame());
  const room = [canvas.clientWidth, canvas.clientHeight];
  const margin = Math.min(room[0] / 7, 80);
  view.scale = Math.min(...room.map((size, axis) => (size - margin) / Math.max(high[axis] - low[axis], 500)));
  [view.left, view.top] = room.map((size, axis) => (size - view.scale * (low[axis] + high[axis])) / 2);
  draw();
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
    if (pixels < HOVER_PIXELS) near.push([pixels - (notes.some((each) => each.has(element)) ? 3 : 0), element]);
  }
  near.sort((first, second) => first[0] - second[0]);
  return near.filter(([pixels]) => pixels < near[0][0] + 0.5).slice(0, 2).map(([, element]) => element);
}

function describe(element) {
  const title = nodesOf(element).map((node) => data.labels[node]).join(data.twoWay[element] === "1" ? " ↔ " : " → ");
  const [name, after] = [data.names[element], data.after[element]];
  const values = data.measures.map((measure, row) => {
    const before = written(data.before[row][element]);
    return after ? `${measure}: ${before} before, ${written(after[row])} after` : `${measure}: ${before}`;
  });
  const marks = notes.map((each) => each.get(element)).filter(Boolean);
  return [name && name !== title ? `${name} (${title})` : title, ...values, ...marks].join("\n");
}

function originAt(x, y) {
  const isHit = ([node, share]) => {
    const [u, v] = onScreen(...pointOf(node));
    return Math.hypot(u - x, v - y) <= radiusOf(share) + 1;
  };
  const [node, , , name, figures] = (view.showsOrigins && data.origins.findLast(isHit)) || [];
  return figures && `${name || data.labels[node]}\n${figures}`;
}

function showTip(x, y) {
  const tip = byId("tip");
  tip.textContent = originAt(x, y) || elementsAt(x, y).map(describe).join("\n\n");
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

function keyEntry(shape, colour, words, tag = "span") {
  const [entry, swatch] = [document.createElement(tag), document.createElement("i")];
  swatch.className = shape;
  swatch.style.background = colour;
  entry.append(swatch, words);
  return entry;
}

function withSwitch(entry, isChecked, change) {
  const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: isChecked });
  box.addEventListener("change", () => {
    change(box.checked);
    writeLegend();
    redraw();
  });
  entry.prepend(box);
  return entry;
}

function writeSwitches() {
  const switches = [...data.layers].reverse().map((layer) => {
    const entry = keyEntry(data.onNodes ? "dot" : "line", STYLES[layer.kind][0], layer.label, "label");
    return withSwitch(entry, layer.isOn, (isChecked) => { layer.isOn = isChecked; });
  });
  if (data.origins.length) {
    const entry = keyEntry("none", "", "Origins, larger with more demand:", "label");
    switches.push(withSwitch(entry, view.showsOrigins, (isChecked) => { view.showsOrigins = isChecked; }));
  }
  byId("layers").append(...switches);
}

function writeLegend() {
  const states = new Set(view.showsOrigins ? data.origins.map(([, , state]) => state) : []);
  const hasEnds = !data.origins.length && data.pairs.length <= 20 && !data.sets.flat().length;
  const entries = [
    ...Object.entries(STATES).map(([state, [colour, words]]) => [states.has(state), "dot", colour, words]),
    [hasEnds, "dot", ROUTE_COLOURS[0], "The pairs' ends"],
    [data.sets[0].length, "dot", ROUTE_COLOURS[0], "Sources"],
    [data.sets[1].length, "square", ROUTE_COLOURS[0], "Destinations"],
    [roadsBySize[2].length + roadsBySize[3].length, "thin", ROADS[3][0], "Greater roads"],
    ...(view.pair?.legend ?? []).map((words, at) => [true, at ? "dashed" : "line", ROUTE_COLOURS[at], words]),
  ];
  byId("legend").replaceChildren(...entries.filter(([isShown]) => isShown).map(([, ...entry]) => keyEntry(...entry)));
}

function start() {
  const [low, high] = boundsOf(nodesToFrame());
  byId("explorer").hidden = false;
  canvas.style.setProperty("--shape", Math.min(Math.max((high[0] - low[0]) / (high[1] - low[1]) || 1, 1.15), 1.8));
  data.pairs.forEach((pair, position) => byId("pair").add(new Option(pair.name, position)));
  byId("pair").addEventListener("change", (event) => {
    view.pair = data.pairs[event.target.value] ?? null;
    writeLegend();
    fit();
  });
  byId("zoom-in").addEventListener("click", () => zoom(1.6));
  byId("zoom-out").addEventListener("click", () => zoom(1 / 1.6));
  byId("fit").addEventListener("click", fit);
  listenToPointers();
  writeSwitches();
  writeLegend();
  fit();
  new ResizeObserver(fit).observe(canvas);
}

start();
