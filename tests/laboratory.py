"""One continuous recording of an oscillator whose force is switched on and off in turn."""

from typing import NamedTuple

import numpy as np


class Tape(NamedTuple):
    states: np.ndarray
    psi: np.ndarray
    forced: np.ndarray
    step: float

    def arrays(self, noise=0.0, seed=1):
        """The arguments of estimate_from_signal. `noise` is a share of the amplitude."""
        signal = self.states[0]
        amplitude = np.sqrt(2) * signal.std()
        hiss = noise * amplitude * np.random.default_rng(seed).normal(size=len(signal))
        return signal + hiss, self.psi, self.forced, self.step


def record(
    osc, eps, nu, trials=300, lead=200, off=None, on=None, spread=1, per_turn=125, early=0.0, seed=0
):
    """`lead` forced turns, then the trials. `off` and `on` are in turns, and `on` grows at random
    by `spread` periods of the force. Each switch comes `early` by that share of a step."""
    random, step = np.random.default_rng(seed), osc.period / (per_turn + 0.37)
    decay = 1 / -osc.floquet_exponents.max(initial=-np.inf) / osc.period
    off, on = off or 12 * decay + 4, on or 24 * decay + 4
    plan = [(eps, lead)]
    for _ in range(trials):
        plan += [(0, off), (eps, on + spread * random.random() * max(1, osc.omega / nu))]
    state, parts = osc.cycle(0.0), []
    for strength, turns in plan:
        count = round(turns * per_turn)
        times = step * np.append(np.arange(count) + early, count)
        path = osc.trajectory(strength, nu, times, state)
        parts.append((path[:, :-1], nu * times[:-1], np.full(count, strength > 0)))
        state = path[:, -1]
    return Tape(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)), step)
