"""The names that modules had in earlier releases, which programs may still import.

Nothing in the package uses them. Importing one gives a module that holds the public names of its
successors, so that no file has to stand in its place.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

from .lazy import lazy_attributes

# Each old module or folder, and where its contents are now. A folder stands for all its modules,
# except those that have a line of their own.
_SUCCESSORS = {
    "checks": ["core.checks"],
    "coupling": [f"core.functions.{name}" for name in ("coupling", "daido", "both", "angles")],
    "cycles": ["toolkit.cycles"],
    "errors": ["core.errors"],
    "exact": ["toolkit.exact"],
    "exact.stuart_landau_terms": ["core.nb01_model.stuart_landau_terms"],
    "exact.stuart_landau_torus": ["core.nb01_model.stuart_landau_torus"],
    "exact.taylor": ["core.nb03_power_series.taylor"],
    "exact.torus": ["core.nb02_reconstruction.solve_torus"],
    "experiment": ["toolkit.recordings"],
    "formulas": ["toolkit.formulas"],
    "kernels": ["core.kernels"],
    "measure": ["core.nb02_reconstruction"],
    "measure.averaging": ["core.nb04_winfree_daido.averaging"],
    "measure.fitting": ["core.nb03_power_series.fitting"],
    "models": ["toolkit.models"],
    "models.base": ["core.nb01_model.base"],
    "models.stuart_landau": ["core.nb01_model.stuart_landau"],
    "models.system": ["core.nb01_model.system"],
    "parallel": ["core.parallel"],
    "pictures": ["core.functions.pictures"],
    "plotting": ["notebook.panels"],
    "report": ["notebook.first_report"],
    "runner.replacing": ["notebook.replacing"],
    "series": ["core.functions.series"],
    "sliders": ["notebook.sliders"],
    "storage": ["toolkit.storage"],
    "sync": ["core.nb05_synchronization"],
    "sync.locked_states": ["toolkit.locked_states"],
    "torus": ["core.functions.torus"],
    "tracing": ["toolkit.tracing"],
    "winding": ["core.nb01_model.winding"],
}


def _successors(full_name: str) -> list[str]:
    """The full names of the modules that have replaced this one. There may be none."""
    package, _, name = full_name.partition(".")
    if package != __package__:
        return []
    folder, _, module = name.partition(".")
    if name in _SUCCESSORS:
        new_names = _SUCCESSORS[name]
    else:
        new_names = [f"{new_folder}.{module}" for new_folder in _SUCCESSORS.get(folder, [])]
    return [f"{package}.{new_name}" for new_name in new_names]


class _OldModules(MetaPathFinder, Loader):
    """Finds and loads the modules of the table."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        successors = _successors(name)
        new_spec = find_spec(successors[0]) if successors else None
        if new_spec is None:
            return None
        is_folder = new_spec.submodule_search_locations is not None
        return ModuleSpec(name, self, is_package=is_folder)

    def exec_module(self, module: ModuleType) -> None:
        contents = vars(module)
        if "__path__" in contents:  # a folder, whose modules are imported when they are asked for
            contents["__getattr__"], _ = lazy_attributes(module.__name__, {})
            return
        successors = _successors(module.__name__)
        for successor in map(import_module, successors):
            contents |= {name: value for name, value in vars(successor).items() if name[0] != "_"}
        contents["__all__"] = [name for name in contents if name[0] != "_"]  # for help()
        module.__doc__ = f"The old name of {', '.join(successors)}."


def install() -> None:
    """Let the old names be imported."""
    # Ahead of Python's own finder, since git leaves an old folder behind if it holds a cache.
    sys.meta_path.insert(0, _OldModules())
