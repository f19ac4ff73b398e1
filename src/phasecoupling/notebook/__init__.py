"""What the notebooks show and save. Their drawing code is in draw/."""

import logging
from typing import TYPE_CHECKING

# Where listing the fonts is slow, matplotlib says so, and that would end up in a notebook's output.
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)

from ..core.nb02_reconstruction.commensurability import incommensurate_step
from ..lazy import lazy_attributes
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
from .report import Report
from .tables import at_most, listed, table
from .thinning import thinned

if TYPE_CHECKING:
    from .members import member
else:  # it needs the toolkit, which only notebook 08 should have to load
    __getattr__, __dir__ = lazy_attributes(__name__, {"members": ["member"]})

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
    "incommensurate_step",
    "listed",
    "member",
    "table",
    "thinned",
]
