"""The equations that several test files share, as arguments of `Oscillator`."""

from functools import cache
from pathlib import Path

import phasecoupling as pc

TESTS = Path(__file__).parent


@cache
def named(name):
    """From examples/, or else from the further models in tests/data/."""
    example = TESTS.parent / "examples" / f"{name}.yaml"
    return pc.Oscillator.from_file(example if example.exists() else TESTS / "data" / example.name)


def van_der_pol(mu=1.0):
    return {
        "equations": {"x": "y", "y": "mu*(1 - x**2)*y - x"},
        "force": {"y": "cos(psi)"},
        "start": {"x": 2, "y": 0},
        "parameters": {"mu": mu},
    }


def roessler(c=2.5):
    return {
        "equations": {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"},
        "force": {"x": "cos(psi)"},
        "start": {"x": 1, "y": 1, "z": 0},
        "parameters": {"c": c},
    }


BRUSSELATOR = {
    "equations": {"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"},
    "force": {"x": "cos(psi)"},
    "start": {"x": 1, "y": 1},
    "parameters": {"a": 1, "b": 3},
}

FITZHUGH_NAGUMO = {
    "equations": {"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"},
    "force": {"v": "cos(psi)"},
    "start": {"v": 0, "w": 0},
    "parameters": {"I": 0.5},
}

# It starts on the 0/0 point of the opening rate of m.
HODGKIN_HUXLEY = {
    "equations": {
        "V": "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)",
        "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
        "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    },
    "force": {"V": "cos(psi)"},
    "start": {"V": -40, "m": 0.05, "h": 0.6, "n": 0.32},
    "parameters": {"I": 10},
}


def disguised_stuart_landau(mu, eta, alpha):
    """Stuart-Landau in u = exp(x) and v = y + 0.3 x^2, with a slaved w. u peaks where x does."""
    x, y = "log(u)", "(v - 0.3*log(u)^2)"
    squared = f"({x}^2 + {y}^2)"
    x_dot = f"((mu - {squared})*{x} - (eta - alpha*{squared})*{y})"
    y_dot = f"((mu - {squared})*{y} + (eta - alpha*{squared})*{x})"
    return {
        "equations": {"u": f"u*{x_dot}", "v": f"{y_dot} + 0.6*{x}*{x_dot}", "w": "u*v - 3*w"},
        "force": {"u": "u*cos(psi)", "v": f"0.6*{x}*cos(psi)"},
        "start": {"u": 2, "v": 0.5, "w": 0},
        "parameters": {"mu": mu, "eta": eta, "alpha": alpha},
    }


def twisted_pair(d):
    """Park and Wilson's pair with q = 1, as in notebook 08."""
    unit = pc.StuartLandau(1, 0, -1)
    pull = {"x1": "u - d*v", "y1": "v + d*u", "x2": "-u + d*v", "y2": "-v - d*u"}
    return pc.Pair(unit, unit, pull, {"d": d}, {"u": "x2 - x1", "v": "y2 - y1"})
