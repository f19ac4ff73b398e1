// The paper's estimate of a function of two phases: the kernel mean of notebook 02.
"use strict";

const CELLS = 99;
const CELL = TURN / CELLS;
const KAPPA = 1 / CELL ** 2;
const REACH = 4; // cells; further away the weight is below 1e-4
const TOUCHED = 0.5; // a node is shown once a single sample has had this weight

class Painting {
  constructor() {
    this.weights = new Float64Array(CELLS * CELLS);
    this.sums = new Float64Array(CELLS * CELLS);
    this.touched = new Uint8Array(CELLS * CELLS);
  }

  add(phi, psi, value) {
    const { weights, sums, touched } = this;
    const [rows, rowWeights] = nodesNear(phi);
    const [columns, columnWeights] = nodesNear(psi);
    for (let i = 0; i < rows.length; i++) {
      for (let j = 0; j < columns.length; j++) {
        const node = rows[i] * CELLS + columns[j];
        const weight = rowWeights[i] * columnWeights[j];
        weights[node] += weight;
        sums[node] += weight * value;
        if (weight > TOUCHED) touched[node] = 1;
      }
    }
  }

  // The means, at [CELLS * phi node + psi node]; NaN where the trajectory has not been.
  values() {
    return this.sums.map((sum, node) => (this.touched[node] ? sum / this.weights[node] : NaN));
  }

  coverage() {
    return this.touched.reduce((count, touched) => count + touched, 0) / CELLS ** 2;
  }
}

function nodesNear(angle) {
  const nearest = Math.round(angle / CELL);
  const nodes = [];
  const weights = [];
  for (let node = nearest - REACH; node <= nearest + REACH; node++) {
    nodes.push((node + CELLS) % CELLS);
    weights.push(Math.exp(KAPPA * (Math.cos(node * CELL - angle) - 1)));
  }
  return [nodes, weights];
}
