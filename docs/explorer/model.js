// The forced Stuart-Landau oscillator of notebook 01. Nothing here knows of the page.
//
//   A' = (mu + i eta) A - (1 + i alpha) |A|^2 A + eps cos(psi),   A = x + i y,   psi = nu t
//
// eta follows mu and alpha, so that the free frequency omega stays 1.
"use strict";

const TURN = 2 * Math.PI;
const OMEGA = 1;

function wrapped(angle) {
  return angle - TURN * Math.floor(angle / TURN);
}

class Oscillator {
  constructor({ eps, nu, mu, alpha }) {
    Object.assign(this, { eps, nu, mu, alpha });
    this.eta = OMEGA + alpha * mu;
    this.radius = Math.sqrt(mu);
    this.fastestRate = Math.max(nu, OMEGA, 2 * Math.max(mu, eps) * Math.hypot(1, alpha));
  }

  push(psi) {
    return this.eps * Math.cos(psi);
  }

  velocity([x, y], psi) {
    const growth = this.mu - (x * x + y * y);
    const turning = this.eta - this.alpha * (x * x + y * y);
    return [growth * x - turning * y + this.push(psi), growth * y + turning * x];
  }

  phase([x, y]) {
    return wrapped(Math.atan2(y, x) - this.alpha * Math.log(Math.hypot(x, y) / this.radius));
  }

  // The state of phase phi at the distance r from the origin.
  onIsochron(phi, r = this.radius) {
    const theta = phi + this.alpha * Math.log(r / this.radius);
    return [r * Math.cos(theta), r * Math.sin(theta)];
  }

  // phi', exactly.
  phaseSpeed([x, y], psi) {
    return OMEGA - (this.push(psi) * (this.alpha * x + y)) / (x * x + y * y);
  }

  // omega + eps Q_1, which is phi' if the state stays on the cycle.
  firstOrderSpeed(phi, psi) {
    const response = -(this.alpha * Math.cos(phi) + Math.sin(phi)) / this.radius;
    return OMEGA + response * this.push(psi);
  }

  // The test of notebook 06: backwards in time, only a point outside the torus escapes.
  originIsOutsideTorus() {
    const starts = 12;
    const h = -0.1 / this.fastestRate;
    const duration = Math.max(30, 15 / this.mu);
    for (let start = 0; start < starts; start++) {
      let state = [0, 0];
      for (let t = 0; t > -duration; t += h) {
        const psi = (Math.PI * start) / starts + this.nu * t;
        state = rungeKutta((at, angle) => this.velocity(at, angle), state, psi, this.nu, h);
        if (Math.hypot(...state) > 2 * this.radius) return true;
      }
    }
    return false;
  }
}

// One classical step of length h for state' = rates(state, psi).
function rungeKutta(rates, state, psi, nu, h) {
  const moved = (slopes, by) => state.map((value, i) => value + by * slopes[i]);
  const a = rates(state, psi);
  const b = rates(moved(a, h / 2), psi + (nu * h) / 2);
  const c = rates(moved(b, h / 2), psi + (nu * h) / 2);
  const d = rates(moved(c, h), psi + nu * h);
  return state.map((value, i) => value + (h / 6) * (a[i] + 2 * b[i] + 2 * c[i] + d[i]));
}
