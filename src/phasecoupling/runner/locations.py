"""Where the notebooks and examples are: in a checkout, or inside the installed package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
CHECKOUT = None if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parents[1]
NOTEBOOKS = (CHECKOUT or _PACKAGE) / "notebooks"
EXAMPLES = (CHECKOUT or _PACKAGE) / "examples"
