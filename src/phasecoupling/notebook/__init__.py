"""What the notebooks show and save. Their drawing code is in draw/, one file for each."""

from .kinds import Automatic, Formulas, Frequencies, Numbers, Order, Positive, Samples, Values
from .report import Report
from .tables import listed, table

__all__ = [
    "Automatic",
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
