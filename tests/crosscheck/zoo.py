"""Oscillators written twice: as formulas for the package, and as functions for SciPy."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numba
import numpy as np
import systems

import phasecoupling as pc


class Species(NamedTuple):
    """The force acts on the variable `pushed`. `lap(states)` grows by one with each turn."""

    equations: dict
    start: list
    rates: Callable
    lap: Callable
    pushed: int = 0
    angles: tuple = ()


def round_about(x, y):
    return lambda states: np.unwrap(np.arctan2(states[1] - y, states[0] - x)) / (2 * np.pi)


def spikes(low, high):
    """Counts the rises of the first variable from below `low` to above `high`."""

    def lap(states):
        side = (states[0] > high).astype(int) - (states[0] < low)
        known = side[np.maximum.accumulate(np.where(side, np.arange(len(side)), 0))]
        return np.cumsum(np.diff(known, prepend=known[0]) == 2)

    return lap


def stuart_landau(mu, eta, alpha):
    def rates(s):
        a = s[0] + 1j * s[1]
        change = (mu + 1j * eta - (1 + 1j * alpha) * abs(a) ** 2) * a
        return np.array([change.real, change.imag])

    growth, turning = f"({mu} - x^2 - y^2)", f"({eta} - ({alpha})*(x^2 + y^2))"
    equations = {"x": f"{growth}*x - {turning}*y", "y": f"{growth}*y + {turning}*x"}
    return Species(equations, [1, 0], rates, round_about(0, 0))


def van_der_pol(mu):
    def rates(s):
        return np.array([s[1], mu * (1 - s[0] ** 2) * s[1] - s[0]])

    lap = spikes(-0.8, 0.8) if mu > 2 else lambda states: -round_about(0, 0)(states)
    return Species({"x": "y", "y": f"{mu}*(1 - x^2)*y - x"}, [2, 0], rates, lap, pushed=1)


def brusselator(a, b):
    def rates(s):
        made = s[0] ** 2 * s[1] - b * s[0]
        return np.array([a - s[0] + made, -made])

    equations = {"x": f"{a} - {b + 1}*x + x^2*y", "y": f"{b}*x - x^2*y"}
    return Species(equations, [1, 1], rates, lambda states: -round_about(a, b / a)(states))


def fitzhugh_nagumo(s):
    return np.array([s[0] - s[0] ** 3 / 3 - s[1] + 0.5, 0.08 * (s[0] + 0.7 - 0.8 * s[1])])


def roessler(s):
    return np.array([-s[1] - s[2], s[0] + 0.2 * s[1], 0.2 + s[2] * (s[0] - 2.5)])


def josephson(s):
    return np.array([s[1], 1.2 - 0.5 * s[1] - np.sin(s[0])])


def hodgkin_huxley(s):
    v, m, h, n = s
    current = 10 - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4)
    dm = -0.1 * (v + 40) / np.expm1(-(v + 40) / 10) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m
    dh = 0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10))
    dn = -0.01 * (v + 55) / np.expm1(-(v + 55) / 10) * (1 - n) - np.exp(-(v + 65) / 80) * n / 8
    return np.array([current, dm, dh, dn])


def interneuron(state):
    v, h, n, s = state
    opening = -0.1 * (v + 35) / np.expm1(-(v + 35) / 10)
    m = opening / (opening + 4 * np.exp(-(v + 60) / 18))
    current = 1 - 35 * m**3 * h * (v - 55) - 9 * n**4 * (v + 90) - 0.1 * (v + 65)
    dh = 0.07 * np.exp(-(v + 58) / 20) * (1 - h) - h / (1 + np.exp(-(v + 28) / 10))
    dn = -0.01 * (v + 34) / np.expm1(-(v + 34) / 10) * (1 - n) - np.exp(-(v + 44) / 80) * n / 8
    return np.array([current, 5 * dh, 5 * dn, 12 * (1 - s) / (1 + np.exp(-v / 2)) - 0.1 * s])


def _with_values(model):
    equations = model["equations"]
    for name, value in model["parameters"].items():
        equations = {key: text.replace(name, str(value)) for key, text in equations.items()}
    return equations


_OPENING = "(0.1*(v + 35)/(1 - exp(-0.1*(v + 35))))"
_INTERNEURON = {
    "v": f"1 - 35*({_OPENING}/({_OPENING} + 4*exp(-(v + 60)/18)))^3*h*(v - 55)"
    " - 9*n^4*(v + 90) - 0.1*(v + 65)",
    "h": "5*(0.07*exp(-(v + 58)/20)*(1 - h) - h/(1 + exp(-0.1*(v + 28))))",
    "n": "5*(0.01*(v + 34)/(1 - exp(-0.1*(v + 34)))*(1 - n) - 0.125*exp(-(v + 44)/80)*n)",
    "s": "12*(1 - s)/(1 + exp(-v/2)) - 0.1*s",
}

ZOO = {
    "Stuart-Landau": stuart_landau(1.0, 1.0, 0.0),
    "twisted Stuart-Landau": stuart_landau(0.5, 2.0, 1.5),
    "fast Stuart-Landau": stuart_landau(1.0, 3.0, 0.0),
    "clock": van_der_pol(0.2),
    "van der Pol": van_der_pol(1.0),
    "relaxation": van_der_pol(5.0),
    "Brusselator": brusselator(1.0, 3.0),
    "mild Brusselator": brusselator(0.4, 1.2),
    "FitzHugh-Nagumo": Species(
        _with_values(systems.FITZHUGH_NAGUMO), [0, 0], fitzhugh_nagumo, spikes(-0.9, 0.9)
    ),
    "Rössler": Species(_with_values(systems.roessler()), [1, 1, 0], roessler, round_about(0, 0)),
    "Josephson": Species(
        {"x": "y", "y": "1.2 - 0.5*y - sin(x)"},
        [0, 2],
        josephson,
        lambda states: states[0] / (2 * np.pi),
        pushed=1,
        angles=("x",),
    ),
    "Hodgkin-Huxley": Species(
        _with_values(systems.HODGKIN_HUXLEY),
        [-65, 0.05, 0.6, 0.3],
        hodgkin_huxley,
        spikes(-55, -20),
    ),
    "interneuron": Species(_INTERNEURON, [-70, 1, 0, 0], interneuron, spikes(-50, -10)),
}


@cache
def compiled(name):
    return numba.njit(ZOO[name].rates)


class Dress:
    """A species as the package gets it. In disguise it has other units of its variables and of
    time, its second variable is bent by the square of the first, and their order is reversed."""

    def __init__(self, name, disguised):
        self.name, self.species, self.disguised = name, ZOO[name], disguised
        self.old = list(self.species.equations)
        self.pace, self.bend, self.units = 1.0, 0.0, np.ones(len(self.old))
        if disguised:
            sizes = np.ptp(dress(name, False).oscillator.cycle(np.arange(63) / 10), axis=1)
            self.pace, self.units = 40.0, 30.0 ** np.cos(np.arange(len(self.old)) * 2 + 2)
            self.bend = 0.2 * sizes[1] / sizes[0] ** 2
            if self.species.angles:
                self.units[0], self.bend = 1.0, 0.0
        self.order = slice(None, None, -1 if disguised else 1)
        start = self.dressed(np.array(self.species.start, float))
        push = ["cos(psi)" if i == self.species.pushed else "0" for i in range(len(self.old))]
        rates = self.rates(list(self.species.equations.values()))
        self.oscillator = pc.Oscillator(
            rates,
            self.rates(push),
            dict(zip(rates, start, strict=True)),
            definitions=self.definitions(),
            angles=[f"new_{angle}" for angle in self.species.angles],
        )

    def definitions(self, side=""):
        old = [f"{name}{side}" for name in self.old]
        found = {one: f"{unit}*new_{one}" for one, unit in zip(old, self.units, strict=True)}
        found[old[1]] += f" + {self.bend}*{old[0]}^2"
        return found

    def rates(self, terms, side=""):
        """Those of the new variables, from those of the old."""
        terms = [
            terms[0],
            f"{terms[1]} - {2 * self.bend}*{self.old[0]}{side}*({terms[0]})",
            *terms[2:],
        ]
        rows = list(zip(self.old, self.units, terms, strict=True))[self.order]
        return {f"new_{name}{side}": f"{self.pace / unit}*({term})" for name, unit, term in rows}

    def dressed(self, states):
        states = states.copy()
        states[1] -= self.bend * states[0] ** 2
        return (states.T / self.units).T[self.order]

    def plain(self, states):
        states = (states[self.order].T * self.units).T
        states[1] += self.bend * states[0] ** 2
        return states


dress = cache(Dress)
