// The three panels. Their frames and labels stand in index.html, and their colours in style.css.
"use strict";

const SIDE = 300; // of each panel's plotting area, in the units of its SVG
const ISOCHRONS = 12;
const VIEW = 1.75; // half the width of the plane, in radii of the cycle
const ARROW = 0.9; // the time for which the push would have to act to move the state so far
const BLUE_TO_RED = [[5, 48, 97], [67, 147, 195], [247, 247, 247], [214, 96, 77], [103, 0, 31]];
const ON_SCALE = 0.998; // the share of the values that the colours span; Q has poles at worst
const MAP = { lowestNu: 0.2, highestNu: 1.6, highestEps: 1 };

function element(id) {
  return document.getElementById(id);
}

function path(points) {
  return points.map(([x, y], i) => `${i ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");
}

function place(id, [x, y]) {
  element(id).setAttribute("transform", `translate(${x} ${y})`);
}

function inPlane(oscillator, [x, y]) {
  const scale = SIDE / (2 * VIEW * oscillator.radius);
  return [SIDE / 2 + scale * x, SIDE / 2 - scale * y];
}

function isochron(oscillator, phi) {
  const points = [];
  for (let r = 0.02; r < 1.5 * VIEW; r *= 1.08) {
    points.push(inPlane(oscillator, oscillator.onIsochron(phi, r * oscillator.radius)));
  }
  return path(points);
}

function drawCycle(oscillator) {
  const phases = Array.from({ length: ISOCHRONS }, (_, i) => (TURN * i) / ISOCHRONS);
  element("isochrons").setAttribute("d", phases.map((phi) => isochron(oscillator, phi)).join(""));
  element("cycle").setAttribute("r", SIDE / (2 * VIEW));
}

function drawPlane(experiment) {
  const { oscillator, state, psi } = experiment;
  const trail = experiment.lastPeriod().map((sample) => inPlane(oscillator, sample.state));
  const here = inPlane(oscillator, state);
  const tip = inPlane(oscillator, [state[0] + ARROW * oscillator.push(psi), state[1]]);
  const head = Math.max(-7, Math.min(7, here[0] - tip[0]));
  const barbs = [[tip[0] + head, tip[1] - 0.7 * head], tip, [tip[0] + head, tip[1] + 0.7 * head]];
  element("trail").setAttribute("d", path(trail));
  element("own-isochron").setAttribute("d", isochron(oscillator, experiment.phi));
  element("push").setAttribute("d", path([here, tip]) + path(barbs));
  place("state", here);
  place("ghost", inPlane(oscillator, oscillator.onIsochron(experiment.ghost)));
}

function colour(share) {
  const position = ((Math.max(-1, Math.min(1, share)) + 1) / 2) * (BLUE_TO_RED.length - 1);
  const below = Math.min(Math.floor(position), BLUE_TO_RED.length - 2);
  const [low, high] = [BLUE_TO_RED[below], BLUE_TO_RED[below + 1]];
  return low.map((channel, i) => channel + (position - below) * (high[i] - channel));
}

function drawPainting(painting) {
  const values = painting.values();
  const sizes = values.filter(Number.isFinite).map(Math.abs).sort();
  const limit = Math.max(sizes[Math.floor(ON_SCALE * sizes.length)] || 0, 1e-6);
  const context = element("paint").getContext("2d");
  const image = context.createImageData(CELLS, CELLS);
  values.forEach((value, node) => {
    const [column, row] = [Math.floor(node / CELLS), CELLS - 1 - (node % CELLS)];
    if (Number.isFinite(value)) {
      image.data.set([...colour(value / limit), 255], 4 * (row * CELLS + column));
    }
  });
  context.putImageData(image, 0, 0);
  element("lowest").textContent = `−${limit.toPrecision(2)}`;
  element("highest").textContent = `+${limit.toPrecision(2)}`;
}

// Each node is the middle of its pixel.
function inSquare({ phi, psi }) {
  const [right, up] = [phi, psi].map((angle) => wrapped(angle + CELL / 2) / TURN);
  return [SIDE * right, SIDE * (1 - up)];
}

function drawSquare(experiment) {
  const pieces = [[]];
  for (const point of experiment.lastPeriod().map(inSquare)) {
    const last = pieces.at(-1).at(-1) ?? point;
    const crossesEdge = Math.hypot(point[0] - last[0], point[1] - last[1]) > SIDE / 2;
    if (crossesEdge) pieces.push([]);
    pieces.at(-1).push(point);
  }
  drawPainting(experiment.painting);
  element("stroke").setAttribute("d", pieces.map(path).join(""));
  place("brush", inSquare(experiment));
}

// nu is on a logarithmic axis, which leaves room for the narrow tongues.
function onMap(nu, eps) {
  const right = Math.log(nu / MAP.lowestNu) / Math.log(MAP.highestNu / MAP.lowestNu);
  return [SIDE * right, SIDE * (1 - eps / MAP.highestEps)];
}

function fromMap(x, y) {
  const nu = MAP.lowestNu * (MAP.highestNu / MAP.lowestNu) ** (x / SIDE);
  return { nu, eps: MAP.highestEps * (1 - y / SIDE) };
}

function drawTongues() {
  const outlines = Object.values(TONGUES.borders).map((rows) => {
    const left = rows.map(([eps, low]) => onMap(low, eps));
    const right = rows.map(([eps, , high]) => onMap(high, eps));
    return `${path([...left, ...right.reverse()])}Z`;
  });
  const edge = TONGUES.endOfPhase.map(([nu, eps]) => onMap(nu, eps));
  element("tongues").setAttribute("d", outlines.join(""));
  element("no-phase").setAttribute("d", `${path([...edge, [SIDE, -SIDE], [0, -SIDE]])}Z`);
}

function drawPoint({ nu, eps }) {
  place("point", onMap(nu, eps));
}
