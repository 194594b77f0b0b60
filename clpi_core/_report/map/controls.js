// The controls are the map's only state, so that they agree with it after a Back too.
const MOST_OPTIONS = 500;
const CLOSE_LOOK = 1 / 3;
// What the tip is about. A thing that was chosen comes back when the pointer leaves another.
const tip = { chosen: null, hovered: null, point: null };

const inputs = (name) => [...document.querySelectorAll(`#explorer input[name=${name}]`)];
const chosenValue = (name, otherwise) => Number(inputs(name).find((input) => input.checked)?.value ?? otherwise);
const chosenPair = () => shown.scene.pairs[byId("pair").value];

function placeTip() {
  const [box, ring] = [byId("tip"), byId("ring")];
  const [x, y] = tip.point ? inFrame(tip.point) : [-1, -1];
  box.hidden = ring.hidden = !(x >= 0 && x <= 1 && y >= 0 && y <= 1);
  if (box.hidden) return;
  Object.assign(ring.style, { left: percent(x), top: percent(y) });
  // It keeps to the far corner, where it hides neither the thing nor its name.
  box.className = `${y < 0.5 ? "at-foot" : "at-head"} ${x < 0.5 ? "at-right" : "at-left"}`;
}

function showTip() {
  const key = tip.hovered ?? tip.chosen;
  const thing = key && thingOf(key);
  tip.point = thing?.shapes.length ? middleOf(thing.shapes[Math.floor(thing.shapes.length / 2)]) : null;
  if (thing) {
    const name = Object.assign(document.createElement("b"), { textContent: thing.name });
    byId("tip").replaceChildren(name, `\n${thing.figures}`);
  }
  placeTip();
}

function choose(key) {
  Object.assign(tip, { chosen: key, hovered: null });
  byId("find").value = key ?? "";
  if (byId("find").selectedIndex < 0) byId("find").value = "";
  showTip();
}

// Zooms on until the thing's label has room, if it has one.
function visit(key) {
  const thing = thingOf(key);
  goTo(thing.shapes, CLOSE_LOOK);
  const labels = [...byId("labels").querySelectorAll(`:not([hidden]) > [data-thing="${key}"]`)];
  const pin = labels[0]?.parentElement;
  const isUnseen = (label) => {
    const [own, room] = [label.getBoundingClientRect(), frame.getBoundingClientRect()];
    return !own.width || own.left < room.left || own.right > room.right || own.top < room.top || own.bottom > room.bottom;
  };
  for (let step = 0; step < 30 && labels.some(isUnseen); step += 1) {
    const [x, y] = [parseFloat(pin.style.left) / 100, parseFloat(pin.style.top) / 100];
    const isOutside = labels.every((label) => label.getBoundingClientRect().width);
    moveTo(firstLeft + x * firstWidth, firstTop + y * firstHeight, isOutside ? view.width : view.width / 1.3);
    if (isOutside) break;
  }
  choose(key);
}

function visitNext(step) {
  const keys = markedGroups().flatMap(([, own]) => own);
  const at = keys.indexOf(tip.chosen);
  if (keys.length) visit(keys.at(at < 0 && step < 0 ? -1 : (at + step) % keys.length));
}

function fillLists(pairName) {
  const groups = markedGroups().map(([label, keys]) => {
    const group = document.createElement("optgroup");
    group.label = keys.length > MOST_OPTIONS ? `${label}: the first ${MOST_OPTIONS}` : label;
    const nameOf = (key) => (key.startsWith("element") ? nameOfElement(Number(key.split(" ")[1])) : thingOf(key).name);
    group.append(...keys.slice(0, MOST_OPTIONS).map((key) => new Option(nameOf(key), key)));
    return group;
  });
  byId("find").replaceChildren(new Option("Go to…", ""), ...groups);
  const pairs = shown.scene.pairs.map(({ name }, at) => new Option(name, at, false, name === pairName));
  byId("pair").replaceChildren(new Option("Show a pair's routes", ""), ...pairs);
  byId("pair").value = pairs.find((option) => option.text === pairName)?.value ?? "";
}

const routesOf = (pair) => pair.routes.map((route) => data.shared[route].map(lineOf));

function drawRoutes() {
  const pair = chosenPair();
  ["route-band", "route-line"].forEach((kind, at) => {
    const path = document.createElementNS(byId("map").namespaceURI, "path");
    path.setAttribute("class", kind);
    if (pair) path.setAttribute("d", routesOf(pair)[at].map((line) => `M${line.join(" ")}`).join(""));
    byId(kind).replaceChildren(path);
    const entry = document.querySelectorAll(".route-key")[at];
    entry.hidden = !pair;
    entry.lastChild.textContent = pair?.legend[at] ?? "";
  });
}

// A plan that is not against the chosen event gives way to one that is.
function sceneOfControls() {
  const threat = chosenValue("threat", 0);
  const own = data.scenes.filter((scene) => scene.threat === threat);
  const scene = own.find((each) => each.plan === chosenValue("plan", -1)) ?? own.at(-1);
  for (const input of inputs("plan")) {
    input.disabled = !own.some((each) => each.plan === Number(input.value));
    input.checked = Number(input.value) === scene.plan;
  }
  return scene;
}

function followControls() {
  const pairName = chosenPair()?.name;
  shown.scene = sceneOfControls();
  shown.at = data.scenes.indexOf(shown.scene);
  shown.layers = new Set(inputs("layer").filter((input) => input.checked).map((input) => input.value));
  for (const part of document.querySelectorAll("#explorer [data-scenes]")) {
    const { scenes, layer } = part.dataset;
    const isOn = layer === undefined || shown.layers.has(layer);
    part.toggleAttribute("hidden", !(isOn && scenes.split(" ").includes(`${shown.at}`)));
  }
  fillLists(pairName);
  drawRoutes();
  if (tip.chosen?.startsWith("pair")) choose(chosenPair() ? `pair ${byId("pair").value}` : null);
  else choose(tip.chosen);
}

function showPair() {
  const pair = chosenPair();
  drawRoutes();
  if (pair) goTo([...routesOf(pair).flat(), ...pair.ends.map(pointOf)], CLOSE_LOOK);
  else fit();
  choose(pair ? `pair ${byId("pair").value}` : null);
}

for (const name of ["threat", "plan", "layer"]) {
  inputs(name).forEach((input) => input.addEventListener("change", followControls));
}
byId("find").addEventListener("change", ({ target }) => (target.value ? visit(target.value) : choose(null)));
byId("pair").addEventListener("change", showPair);
byId("zoom-in").addEventListener("click", () => zoom(1.6));
byId("zoom-out").addEventListener("click", () => zoom(1 / 1.6));
byId("fit").addEventListener("click", fit);
viewListeners.push(placeTip);
// A browser puts back what was ticked only once the page is shown.
addEventListener("pageshow", () => setTimeout(followControls));
byId("explorer").classList.add("has-script");
frame.tabIndex = 0;
fit();
followControls();
