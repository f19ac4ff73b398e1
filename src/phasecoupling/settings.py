"""The parameters of the published run: the paper's, and our choices where it leaves them open.

Each notebook's parameters cell holds the same values. They stand here too so that a run is known
to differ from the paper's even when that cell itself has been edited.
"""

from collections.abc import Mapping
from typing import Any

# How the runner and a notebook's Report find each other.
OUTPUT_VARIABLE = "PHASECOUPLING_OUTPUT"
NOTES_FILE = "notes.json"

_MODEL = {"mu": 1.0, "eta": 1.0, "alpha": 0.0, "nu": 0.3}
_SAMPLED = {**_MODEL, "samples": 10**7}
_FITTED = {**_SAMPLED, "eps_values": [k / 20 for k in range(1, 12)]}

PUBLISHED: dict[str, dict[str, Any]] = {
    "01_model": {**_MODEL, "eps": 0.4},
    "02_reconstruction": {
        **_FITTED,
        "eps": 0.4,
        "nu_for_mu": 0.1,
        "mu_values": [0.5, 0.6, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5, 2.75, 3.0],
    },
    "03_power_series": _FITTED,
    "04_winfree_daido": {
        **_SAMPLED,
        "eps_winfree": 0.4,
        "nu_winfree": [0.0, 0.1, 0.3],
        "eps_daido": 0.5,
        "nu_daido": 0.7,
    },
    "05_synchronization": {**_FITTED, "eps_staircase": 0.7, "eps_daido": 0.5, "nu_daido": 0.7},
    "06_exact_theory": {**_FITTED, "eps_staircase": 0.7, "eps_locked": 0.62},
    "07_other_oscillators": {
        "equations": {"x": "y", "y": "mu*(1 - x^2)*y - x"},
        "force": {"y": "cos(psi)"},
        "start": {"x": 2.0, "y": 0.0},
        "parameters": {"mu": 1.0},
        "eps": None,
        "nu": None,
        "order": 4,
    },
}


def changes(notebook: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that differ from the published run. The order of equations counts."""

    def comparable(name: str, value: Any) -> Any:
        if name == "equations":
            return list(value.items())
        return (
            list(value) if hasattr(value, "__len__") and not isinstance(value, Mapping) else value
        )

    return {
        name: values[name]
        for name, published in PUBLISHED[notebook].items()
        if comparable(name, values[name]) != comparable(name, published)
    }
