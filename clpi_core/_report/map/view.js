// Which part of the map is in the frame. Users' text is only ever set as text, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const frame = byId("frame");
const [firstLeft, firstTop, firstWidth, firstHeight] = data.box;
const SHAPE = firstWidth / firstHeight;

// The middle of the frame and its width, in the map's coordinates.
const view = { x: 0, y: 0, width: 0 };
const viewListeners = [];

const pointOf = (node) => data.points.slice(2 * node, 2 * node + 2);
const lineOf = (edge) => [...pointOf(data.tails[edge]), ...(data.bends[edge] ?? []), ...pointOf(data.heads[edge])];
const shapeOf = (element) => (data.onNodes ? pointOf(element) : lineOf(element));
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const percent = (share) => `${100 * share}%`;

// Where a point of the map is in the frame, as shares of the frame's width and height.
function inFrame([x, y]) {
  return [0.5 + (x - view.x) / view.width, 0.5 + ((y - view.y) * SHAPE) / view.width];
}

function pointAt({ clientX, clientY }) {
  const { left, top, width, height } = byId("map").getBoundingClientRect();
  const perPixel = view.width / width;
  return [view.x + (clientX - left - width / 2) * perPixel, view.y + (clientY - top - height / 2) * perPixel];
}

function drawScaleBar() {
  const across = data.metres * view.width;
  const power = 10 ** Math.floor(Math.log10(across / 5));
  const metres = power * [5, 2, 1].find((step) => step * power <= across / 5);
  byId("scale").style.width = percent(metres / across);
  byId("scale").textContent = metres < 1000 ? `${metres} m` : `${(metres / 1000).toLocaleString("en")} km`;
}

function allowedWidth(width) {
  const widest = Math.max(data.wholeBox[2], data.wholeBox[3] * SHAPE, firstWidth);
  return clamp(width, Math.max((firstWidth * frame.clientWidth) / data.widest, 40), widest);
}

// The map can be neither dragged out of the frame nor shrunk within it.
function moveTo(x, y, width) {
  const [left, top, wholeWidth, wholeHeight] = data.wholeBox;
  view.width = allowedWidth(width);
  view.x = clamp(x, left, left + wholeWidth);
  view.y = clamp(y, top, top + wholeHeight);
  const height = view.width / SHAPE;
  byId("map").setAttribute("viewBox", [view.x - view.width / 2, view.y - height / 2, view.width, height].join(" "));
  const corner = inFrame([firstLeft, firstTop]).map(percent);
  const size = percent(firstWidth / view.width);
  Object.assign(byId("labels").style, { left: corner[0], top: corner[1], width: size, height: size });
  if (data.metres) drawScaleBar();
  viewListeners.forEach((listener) => listener());
}

function fit() {
  moveTo(firstLeft + firstWidth / 2, firstTop + firstHeight / 2, firstWidth);
}

// The given point stays where it is in the frame.
function zoom(factor, [x, y] = [view.x, view.y]) {
  const change = allowedWidth(view.width / factor) / view.width;
  moveTo(x + (view.x - x) * change, y + (view.y - y) * change, view.width * change);
}

function panByPixels(across, down) {
  const perPixel = view.width / frame.clientWidth;
  moveTo(view.x - across * perPixel, view.y - down * perPixel, view.width);
}

// Each shape has its x and y in turn. The frame shows at least this share of its first view.
function goTo(shapes, leastShare) {
  const low = [Infinity, Infinity];
  const high = [-Infinity, -Infinity];
  for (const shape of shapes) {
    shape.forEach((value, at) => {
      low[at % 2] = Math.min(low[at % 2], value);
      high[at % 2] = Math.max(high[at % 2], value);
    });
  }
  if (low[0] > high[0]) return;
  const width = 1.5 * Math.max(high[0] - low[0], (high[1] - low[1]) * SHAPE);
  moveTo((low[0] + high[0]) / 2, (low[1] + high[1]) / 2, Math.max(width, leastShare * firstWidth));
}
