"""Text as the notebooks show it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from IPython.display import display


def show(bundle: dict[str, Any]) -> None:
    display(bundle, raw=True)  # type: ignore[no-untyped-call]


def markdown(text: str) -> None:
    show({"text/markdown": text, "text/plain": text})


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    markdown(markdown_table(header, rows))


def at_most(error: float) -> str:
    """A small error, rounded up to a power of 100 because its digits differ between machines."""
    return f"{100.0 ** math.ceil(math.log10(max(error, 1e-7)) / 2):.0e}"


def listed(numbers: Iterable[float], style: str = ".3g", between: str = ", ") -> str:
    """Numbers for a sentence: "0.1, 0.2", or "none"."""
    return between.join(format(number, style) for number in numbers) or "none"
