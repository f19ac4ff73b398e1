"""The name under which copies of the notebooks of release 0.1 import notebook/panels.py."""

from .notebook.panels import *  # noqa: F403
