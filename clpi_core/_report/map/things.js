// The things that a reader can point at, and what the map says of each.
// A thing is known by a key such as "origin 3", which holds in every scene that has it.

// The scene that is shown, and the switches that are on. The controls set both.
const shown = { at: 0, scene: data.scenes[0], layers: new Set() };

const written = (value) => (value === null ? "infinite" : value.toLocaleString("en", { maximumSignificantDigits: 3 }));
const marksOfScene = () => data.marks.filter((marks) => marks.scenes.includes(shown.at)).reverse();
const marksShown = () => marksOfScene().filter((marks) => shown.layers.has(`${marks.layer}`));
const originsShown = () => (shown.layers.has("origins") ? shown.scene.origins : []);
const rankOf = (origin) => origin.at(-1);
const projectsOfScene = () => data.plans[shown.scene.plan] ?? [];

function positionIn(marks, element) {
  marks.positions ??= new Map(marks.elements.map((each, at) => [each, at]));
  return marks.positions.get(element);
}

function middleOf(shape) {
  if (shape.length === 2) return shape;
  const at = 2 * Math.floor((shape.length / 2 - 1) / 2);
  return [(shape[at] + shape[at + 2]) / 2, (shape[at + 1] + shape[at + 3]) / 2];
}

function nameOfElement(element) {
  const nodes = data.onNodes ? [element] : [data.tails[element], data.heads[element]];
  const ends = nodes.map((node) => data.labels[node]).join(data.twoWay[element] === "1" ? " ↔ " : " → ");
  const name = data.shared[data.names[element]];
  return name && name !== ends ? `${name} (${ends})` : ends;
}

function figuresOfElement(element) {
  const { measures, before, after, closed, baseline } = shown.scene;
  const isClosed = closed.includes(element);
  const lines = measures.map((measure, row) => {
    const was = written(data.shared[before][row][element]);
    if (isClosed) return `${measure}: ${was} ${baseline}, closed here`;
    return after[element] ? `${measure}: ${was} ${baseline}, ${written(after[element][row])} here` : `${measure}: ${was}`;
  });
  for (const marks of marksOfScene()) {
    const at = positionIn(marks, element);
    if (at === undefined || !marks.note || (isClosed && marks.kind === "closed")) continue;
    lines.push(marks.values ? `${marks.note}: ${written(marks.values[at])} ${marks.unit}`.trim() : marks.note);
  }
  for (const project of projectsOfScene()) {
    if (project.elements.includes(element)) lines.push(`project ${project.name}`);
  }
  return lines.join("\n");
}

// Its name, its figures and its shapes; nothing if this scene lacks it.
function thingOf(key) {
  const [kind, ...words] = key.split(" ");
  const [at, second] = words.map(Number);
  if (kind === "project") {
    const project = at === shown.scene.plan && data.plans[at][second - 1];
    return project && { name: project.name, figures: project.figures, shapes: project.elements.map(shapeOf) };
  }
  if (kind === "place") {
    const [node, name, role] = data.places[at];
    return { name, figures: role, shapes: [pointOf(node)] };
  }
  if (kind === "origin") {
    const origin = originsShown().find((each) => rankOf(each) === at);
    if (!origin) return null;
    const [node, , name, state, figures] = origin;
    return { name: data.shared[name], figures: `${data.states[state]}\n${data.shared[figures]}`, shapes: [pointOf(node)] };
  }
  if (kind === "pair") {
    const pair = shown.scene.pairs[at];
    return pair && { name: pair.name, figures: pair.legend.join("\n"), shapes: pair.ends.slice(0, 1).map(pointOf) };
  }
  // The two directions of a road lie on one another, so a key may have two elements.
  const others = second === undefined ? "" : `\n\n${nameOfElement(second)}\n${figuresOfElement(second)}`;
  return { name: nameOfElement(at), figures: figuresOfElement(at) + others, shapes: [shapeOf(at)] };
}

// The keys of all that is marked, by group. A link is in the first group that has it.
function markedGroups() {
  const groups = [
    ["The plan", projectsOfScene().map((_, at) => `project ${shown.scene.plan} ${at + 1}`)],
    ["Places", data.places.map((_, at) => `place ${at}`)],
    ["Origins", originsShown().map((origin) => `origin ${rankOf(origin)}`)],
  ];
  const listed = new Set();
  for (const marks of marksShown().filter((each) => each.kind !== "plan")) {
    const fresh = marks.elements.filter((element) => !listed.has(element));
    fresh.forEach((element) => listed.add(element));
    groups.push([marks.label, fresh.map((element) => `element ${element}`)]);
  }
  return groups.filter(([, keys]) => keys.length);
}

function distanceTo(shape, [x, y]) {
  let least = Math.hypot(shape[0] - x, shape[1] - y);
  for (let at = 2; at < shape.length; at += 2) {
    const [u, v] = [shape[at - 2], shape[at - 1]];
    const [across, down] = [shape[at] - u, shape[at + 1] - v];
    const along = clamp(((x - u) * across + (y - v) * down) / (across * across + down * down || 1), 0, 1);
    least = Math.min(least, Math.hypot(u + along * across - x, v + along * down - y));
  }
  return least;
}

let allShapes = null;

// `reach` is in pixels. A place goes before a road, and a marked road before a plain one.
function keyAt(point, reach) {
  const pixels = frame.clientWidth / view.width;
  const dots = [
    ...data.places.map(([node], at) => [distanceTo(pointOf(node), point) * pixels - 7, `place ${at}`]),
    ...originsShown().map((origin) => {
      const [node, width] = origin;
      return [distanceTo(pointOf(node), point) * pixels - width / 2, `origin ${rankOf(origin)}`];
    }),
  ].filter(([away]) => away < reach / 3);
  if (dots.length) return dots.reduce((best, dot) => (dot[0] < best[0] ? dot : best))[1];

  allShapes ??= (data.onNodes ? data.labels : data.tails).map((_, element) => shapeOf(element));
  const marks = marksShown();
  const near = [];
  allShapes.forEach((shape, element) => {
    const away = distanceTo(shape, point) * pixels;
    if (away > reach) return;
    const isMarked = marks.some((each) => positionIn(each, element) !== undefined);
    near.push([isMarked ? away - 3 : away, element]);
  });
  near.sort((first, second) => first[0] - second[0]);
  const nearest = near.filter(([away]) => away < near[0][0] + 0.1).slice(0, 2);
  return nearest.length ? `element ${nearest.map(([, element]) => element).join(" ")}` : null;
}
