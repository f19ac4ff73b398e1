// One forced run: it forgets its start, then paints Q_nlin and counts turns.
"use strict";

const LONGEST_STEP = 0.025;
const STEP_TIMES_RATE = 0.08;
const SETTLING_TIME = 600;
const PERIODS_KEPT = 1024; // of the force, for the mean frequency
const LONGEST_REPEAT = 8; // periods of the force
const REPEATS_WITHIN = 1e-7;

class Experiment {
  constructor(parameters) {
    const oscillator = new Oscillator(parameters);
    const period = TURN / oscillator.nu;
    const step = Math.min(LONGEST_STEP, STEP_TIMES_RATE / oscillator.fastestRate);
    this.oscillator = oscillator;
    this.stepsInPeriod = Math.ceil(period / step);
    this.step = period / this.stepsInPeriod;
    this.steps = 0;
    this.state = oscillator.onIsochron(0);
    this.angle = 0; // gained round the origin
    this.strobe = []; // the state and the angle after each period of the force

    const settling = Math.ceil(SETTLING_TIME / period);
    while (this.steps < settling * this.stepsInPeriod) this.move();
    this.strobe.splice(0, settling / 2);

    this.ghost = this.phi; // follows first order, and is not wrapped
    this.gained = this.phi; // nor is this, the true phase
    this.painting = new Painting();
    this.trail = []; // the samples of the last period of the force
    this.owed = 0; // time that was asked for, but is less than a step
    this.hasPhase = !oscillator.originIsOutsideTorus();
  }

  get phi() {
    return this.oscillator.phase(this.state);
  }

  get psi() {
    return (TURN * (this.steps % this.stepsInPeriod)) / this.stepsInPeriod;
  }

  move() {
    const { oscillator, step } = this;
    const [x, y] = this.state;
    const rates = (state, psi) => oscillator.velocity(state, psi);
    this.state = rungeKutta(rates, this.state, this.psi, oscillator.nu, step);
    const [nextX, nextY] = this.state;
    this.angle += Math.atan2(x * nextY - y * nextX, x * nextX + y * nextY);
    this.steps += 1;
    if (this.steps % this.stepsInPeriod === 0) {
      this.strobe.push({ state: this.state, angle: this.angle });
      if (this.strobe.length > PERIODS_KEPT) this.strobe.shift();
    }
  }

  // Carry on for this many free periods of the oscillator.
  run(turns) {
    const { oscillator, step } = this;
    const firstOrder = ([phi], psi) => [oscillator.firstOrderSpeed(phi, psi)];
    for (this.owed += (turns * TURN) / OMEGA; this.owed >= step; this.owed -= step) {
      [this.ghost] = rungeKutta(firstOrder, [this.ghost], this.psi, oscillator.nu, step);
      this.move();
      const { state, phi, psi } = this;
      const rest = oscillator.phaseSpeed(state, psi) - oscillator.firstOrderSpeed(phi, psi);
      this.painting.add(phi, psi, rest);
      this.gained += wrapped(phi - this.gained + Math.PI) - Math.PI;
      this.trail.push({ state, phi, psi, rest });
      if (this.trail.length > 2 * this.stepsInPeriod) this.trail.splice(0, this.stepsInPeriod - 1);
    }
  }

  lastPeriod() {
    return this.trail.slice(-this.stepsInPeriod - 1);
  }

  // How far the oscillator is ahead of the ghost, in turns.
  lead() {
    return (this.gained - this.ghost) / TURN;
  }

  // Omega / nu. A smooth window makes the mean settle far sooner than a plain one would.
  ratio() {
    const { strobe } = this;
    let turns = 0;
    let weights = 0;
    for (let i = 1; i < strobe.length; i++) {
      const place = i / strobe.length;
      const weight = Math.exp(-1 / (place * (1 - place)));
      turns += (weight * (strobe[i].angle - strobe[i - 1].angle)) / TURN;
      weights += weight;
    }
    return turns / weights;
  }

  // {n, m} if the forced motion is seen to repeat after n periods and m turns; otherwise null.
  locking() {
    const now = this.strobe.at(-1);
    for (let n = 1; n <= LONGEST_REPEAT && n < this.strobe.length; n++) {
      const then = this.strobe.at(-1 - n);
      const distance = Math.hypot(now.state[0] - then.state[0], now.state[1] - then.state[1]);
      if (distance < REPEATS_WITHIN * this.oscillator.eps) {
        return { n, m: Math.round((now.angle - then.angle) / TURN) };
      }
    }
    return null;
  }
}
