"""What the notebooks show and save. Their drawing code is in draw/."""

import logging

# Where listing the fonts is slow, matplotlib says so, and that would end up in a notebook's output.
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)

from .catalogue import EXAMPLES
from .kinds import (
    AnyOrder,
    Automatic,
    Count,
    Formulas,
    Frequencies,
    Member,
    Names,
    Numbers,
    Order,
    Positive,
    Samples,
    Values,
)
from .members import member
from .report import Report
from .tables import at_most, listed, table

__all__ = [
    "EXAMPLES",
    "AnyOrder",
    "Automatic",
    "Count",
    "Formulas",
    "Frequencies",
    "Member",
    "Names",
    "Numbers",
    "Order",
    "Positive",
    "Report",
    "Samples",
    "Values",
    "at_most",
    "listed",
    "member",
    "table",
]
