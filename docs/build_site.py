"""Build the static site from the committed README, docs and notebooks. Nothing is executed."""

import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).resolve().parents[1]
SETTINGS = {
    "project": "phasecoupling",
    "author": "the phasecoupling developers",
    "extensions": ["myst_nb", "sphinx.ext.mathjax", "sphinx-mathjax-offline"],
    "myst_enable_extensions": ["dollarmath"],
    "myst_heading_anchors": 3,
    "nb_execution_mode": "off",
    "nb_merge_streams": True,
    "nb_render_markdown_format": "myst",
    "html_theme": "sphinx_book_theme",
    "html_title": "Nonlinear phase coupling functions",
    "html_theme_options": {"navbar_persistent": []},
    "html_show_copyright": False,
    "html_sourcelink_suffix": "",
    "html_static_path": ["static"],
    "html_css_files": ["site.css"],
}
# On a narrow screen a formula or a table scrolls by itself, and not with the whole page.
STYLE = """
mjx-container[display="true"], .cell_output { max-width: 100%; overflow: auto hidden; }
.cell_output blockquote, .cell_output ul { margin: 0.3em 0; }
.cell_output .stream pre { white-space: pre-wrap; }
.cell_input pre { font-size: 0.72rem; }
table { font-size: 0.9rem; }
td:nth-child(odd):not(:last-child) { min-width: 11em; }
:not(pre) > code { overflow-wrap: anywhere; }
"""


def contents(caption, pages):
    entries = "\n".join(page.relative_to(ROOT).with_suffix("").as_posix() for page in pages)
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def gather(folder):
    """Copy the sources, keeping their places so that their links to each other hold."""
    notebooks, docs = sorted(ROOT.glob("notebooks/*.ipynb")), sorted(ROOT.glob("docs/*.md"))
    for path in [*notebooks, *docs, *ROOT.glob("figures/*"), *ROOT.glob("examples/*")]:
        copy = folder / path.relative_to(ROOT)
        copy.parent.mkdir(exist_ok=True)
        shutil.copyfile(path, copy)
    results = [ROOT / "docs" / "gallery.md", ROOT / "docs" / "reproduction.md"]
    front = (ROOT / "README.md").read_text("utf-8")
    front += contents("Results", results)
    front += contents("Notebooks", notebooks)
    front += contents("Manual", [page for page in docs if page not in results])
    (folder / "index.md").write_text(front, "utf-8")
    (folder / "static").mkdir()
    (folder / "static" / "site.css").write_text(STYLE)
    (folder / "conf.py").write_text("".join(f"{key} = {SETTINGS[key]!a}\n" for key in SETTINGS))


def build(site):
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "html")
        source.mkdir()
        gather(source)
        cache = Path(scratch, "doctrees")
        sphinx = Sphinx(source, source, built, cache, "html", status=None, warningiserror=True)
        sphinx.build()
        if sphinx.statuscode:
            sys.exit("The site was not built, because of the warnings above.")
        shutil.copytree(built, site, dirs_exist_ok=True)
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    build(Path(sys.argv[1]))
