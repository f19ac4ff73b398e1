"""What the notebooks show and save. Their drawing code is in draw/, one file for each."""

from .catalogue import EXAMPLES
from .kinds import Automatic, Count, Formulas, Frequencies, Member, Names, Numbers, Order, Positive, Samples, Values
from .members import member
from .report import Report
from .tables import at_most, listed, table

__all__ = [
    "Automatic",
    "Count",
    "EXAMPLES",
    "Member",
    "Names",
    "member",
    "at_most",
    "Formulas",
    "Frequencies",
    "Numbers",
    "Order",
    "Positive",
    "Report",
    "Samples",
    "Values",
    "listed",
    "table",
]
