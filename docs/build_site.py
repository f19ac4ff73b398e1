"""Build the static site from the README, the docs, the docstrings and the executed notebooks."""

import base64
import inspect
import itertools
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
import yaml
from docutils import nodes
from PIL import Image
from public_names import NAME, PAGE, public_objects, table_of_names
from sphinx.application import Sphinx

ROOT = Path(__file__).resolve().parents[1]
ALT_TEXTS = yaml.safe_load((ROOT / "docs" / "site" / "alt_texts.yaml").read_text("utf-8"))
PIXELS_PER_INCH = 120  # at which a figure stands in the text
SETTINGS = {
    "project": "phasecoupling",
    "author": "the phasecoupling developers",
    "extensions": [
        "myst_nb",
        "sphinx.ext.mathjax",
        "sphinx-mathjax-offline",
        "sphinx.ext.autodoc",
        "sphinx.ext.napoleon",
    ],
    "smartquotes_action": "D",  # only dashes: the prime of phi' must not become a quotation mark
    "highlight_language": "none",  # a block without a language is a formula, and not Python
    "default_role": "py:obj",  # a name between backticks in a docstring links to its page
    "autodoc_typehints": "none",  # the docstrings give the types in words
    "autodoc_member_order": "groupwise",
    "napoleon_google_docstring": False,
    "napoleon_use_ivar": True,
    "napoleon_use_rtype": False,
    "myst_enable_extensions": ["dollarmath"],
    "myst_heading_anchors": 3,
    "nb_execution_mode": "off",
    "nb_merge_streams": True,
    "nb_render_markdown_format": "myst",
    "html_theme": "sphinx_book_theme",
    "html_title": "Nonlinear phase coupling functions",
    "html_show_copyright": False,
    "html_sourcelink_suffix": "",
    "html_static_path": [str(ROOT / "docs" / "site" / "site.css")],
    "html_css_files": ["site.css"],
}


def theme_options():
    """A GitHub workflow tells us the repository, and then the pages link to it and to Binder."""
    options = {"navbar_persistent": []}
    if repository := os.environ.get("GITHUB_REPOSITORY"):
        server = os.environ.get("GITHUB_SERVER_URL", "https://github.com")
        options |= {
            "repository_url": f"{server}/{repository}",
            "repository_branch": os.environ.get("GITHUB_REF_NAME", "main"),
            "repository_provider": "github",
            "use_repository_button": True,
            "launch_buttons": {
                "binderhub_url": "https://mybinder.org",
                "notebook_interface": "jupyterlab",
            },
        }
    return options


def contents(caption, pages):
    entries = "\n".join(page.relative_to(ROOT).with_suffix("").as_posix() for page in pages)
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def with_explorer_links(markdown):
    """Sphinx would offer a page that is not its own as a download."""
    return re.sub(r"\[([^]]+)\]\(([^)]*explorer/index\.html)\)", r'<a href="\2">\1</a>', markdown)


def gather_notebook(path, folder):
    """Each picture becomes a named file: the figure in full size, if there is one."""
    notebook = nbformat.read(path, 4)
    unnamed = (f"plain_fig{number}" for number in itertools.count())  # those of notebook 00
    for cell in notebook.cells:
        cell.source = with_explorer_links(cell.source)
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                name = output.data["text/plain"].split()[0].lower()
                if name == "<figure":
                    name = next(unnamed)
                picture = folder / "figures" / f"{name}.png"
                if not picture.exists():
                    picture.write_bytes(base64.b64decode(output.data["image/png"]))
                output.data = {"text/markdown": f"![](../figures/{name}.png)"}
    nbformat.write(notebook, folder / path.relative_to(ROOT))


def reference_page(name, value):
    """The page on which autodoc typesets the docstrings of one function or class."""
    if not inspect.isclass(value):
        directive = f".. autofunction:: {name}"
    elif issubclass(value, Exception):
        directive = f".. autoexception:: {name}\n   :show-inheritance:"
    else:
        options = (
            ":members:",
            ":inherited-members: tuple",
            ":special-members: __call__, __getitem__",
        )
        directive = "\n   ".join([f".. autoclass:: {name}", *options])
    return f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: phasecoupling\n\n{directive}\n"


def gather_reference(folder):
    """Write a page for each public name, and link the table in reference.md to those pages."""
    pages = folder / "docs" / "api"
    pages.mkdir()
    files = {}
    for name, value in public_objects().items():
        # Sweep and sweep need two files, also where letter case does not count.
        files[name] = f"class_{name}" if inspect.isclass(value) else name
        (pages / f"{files[name]}.rst").write_text(reference_page(name, value), "utf-8")
    table = table_of_names()
    linked = NAME.sub(lambda found: f"[{found[0]}](api/{files[found[1]]}.rst)", table)
    entries = "\n".join(f"api/{file}" for file in files.values())
    text = PAGE.read_text("utf-8").replace(table, linked)
    text += f"\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"
    (folder / "docs" / PAGE.name).write_text(text, "utf-8")


def gather(folder):
    """Copy the sources, keeping their places so that their links to each other hold."""
    for name in "figures", "examples", "docs/explorer", "src/phasecoupling/notebook/draw":
        shutil.copytree(ROOT / name, folder / name)
    (folder / "notebooks").mkdir()
    notebooks, docs = sorted(ROOT.glob("notebooks/[0-9]*.ipynb")), sorted(ROOT.glob("docs/*.md"))
    for path in notebooks:
        gather_notebook(path, folder)
    for path in docs:
        text = with_explorer_links(path.read_text("utf-8"))
        (folder / "docs" / path.name).write_text(text, "utf-8")
    gather_reference(folder)
    results = [ROOT / "docs" / f"{name}.md" for name in ("explorer", "gallery", "reproduction")]
    front = with_explorer_links((ROOT / "README.md").read_text("utf-8"))
    front += contents("Results", results)
    front += contents("The paper", [path for path in notebooks if path.name < "06"])
    front += contents("Beyond the paper", [path for path in notebooks if path.name >= "06"])
    first = [ROOT / "docs" / f"{name}.md" for name in ("installation", "interface", "symbols")]
    rest = [page for page in docs if page not in [*results, *first, PAGE]]
    front += contents("Manual", [*first, *rest, PAGE])
    (folder / "index.md").write_text(front, "utf-8")
    settings = SETTINGS | {"html_theme_options": theme_options()}
    (folder / "conf.py").write_text("".join(f"{key} = {settings[key]!a}\n" for key in settings))


def describe(app, doctree):
    """Give each picture its alt text and a width; Sphinx then links it to its full size."""
    for image in doctree.findall(nodes.image):
        path = Path(app.srcdir, image["uri"])
        if path.stem not in ALT_TEXTS:
            sys.exit(f"docs/site/alt_texts.yaml has no text for {path.stem}")
        with Image.open(path) as picture:
            inches = picture.width / picture.info.get("dpi", [PIXELS_PER_INCH])[0]
        image["alt"], image["width"] = ALT_TEXTS[path.stem], f"{inches * PIXELS_PER_INCH:.0f}px"
    for table in doctree.findall(nodes.table):
        if table.next_node(nodes.entry).astext() == "statement":
            table["classes"].append("claims")


def copy_explorer(folder):
    """Add a link home, by which the page also knows that its notebooks are pages of the site."""
    page = (ROOT / "docs" / "explorer" / "index.html").read_text("utf-8")
    home = '<nav id="home"><a href="../../index.html">← The notebooks and the manual</a></nav>'
    folder.mkdir()
    (folder / "index.html").write_text(page.replace("<!-- home -->", home), "utf-8")


def offer_whole_notebooks(site):
    """Sphinx offers our copies for download, whose pictures are only links. Offer the originals."""
    for path in ROOT.glob("notebooks/[0-9]*.ipynb"):
        shutil.copyfile(path, site / "_sources" / "notebooks" / path.name)


def build(site):
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "html")
        gather(source)
        cache = Path(scratch, "doctrees")
        sphinx = Sphinx(source, source, built, cache, "html", status=None, warningiserror=True)
        sphinx.connect("doctree-read", describe, priority=900)  # once it has found the files
        sphinx.build()
        if sphinx.statuscode:
            sys.exit("The site was not built, because of the warnings above.")
        copy_explorer(built / "docs" / "explorer")
        offer_whole_notebooks(built)
        shutil.copytree(built, site, dirs_exist_ok=True)
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    build(Path(sys.argv[1]))
