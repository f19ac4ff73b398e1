"""The public names, as the table in reference.md lists them. The site and the tests both use it."""

import re
from pathlib import Path

import phasecoupling as pc

PAGE = Path(__file__).with_name("reference.md")
NAME = re.compile(r"`(\w+)`")


def table_of_names():
    """The first table of the page."""
    return re.search(r"(?m)(^\|.*\n)+", PAGE.read_text("utf-8"))[0]


def public_objects():
    """Each function or class by its name, in the order of the table."""
    return {name: getattr(pc, name) for name in NAME.findall(table_of_names())}
