"""The name under which copies of the notebooks of release 0.1 import notebook/sliders.py."""

from .notebook.sliders import explore

__all__ = ["explore"]
