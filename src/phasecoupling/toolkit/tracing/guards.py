"""Guards against 0/0, such as ``1 if abs(x) < 1e-9 else sin(x) / x``.

The formula's own 0/0 is removed exactly when it is read (formulas/removable.py). A guard is then
needless, and would make a smooth model look piecewise smooth, which rules out its higher Taylor
terms. But a pulse or a dead zone is written in just the same way, and must stay.

So the condition decides nothing. It only marks a narrow band, and the two branches are compared
there. With its singularity removed, the outer branch gives its limit in the middle of the band, and
the guard is dropped only if the inner branch has that value too. The start plays no part in this.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.checks import Array
from .failures import Untraceable
from .graph import Graph
from .printing import TextFormulas
from .switches import moved_to_level

# A wider band is a part of the model, whatever its branches are.
_MAX_HALF_WIDTH = 1e-3
# The relative difference of the branches in the middle. It allows for a guard that moves x by 1e-6.
_SAME_LIMIT = 1e-6
# The same at the edges, where the outer branch has begun to change.
_SAME_AT_EDGES = 1e-4
# A limit of zero gives no size to compare with at the edges, so its band must be this narrow.
_MAX_HALF_WIDTH_IF_ZERO = 1e-5
# A point must be this near its place in the band, relative to half the width.
_MAX_MISS = 0.1
# The other variables take random values of all these sizes, so that their units hide nothing.
_TRIAL_SIZES = np.logspace(-12, 2, 29)


class Band(NamedTuple):
    """Where low < argument < high, with the answers to the conditions on it in and around it."""

    argument: int
    low: float
    high: float
    inside: dict[int, bool]
    below: dict[int, bool]
    above: dict[int, bool]


class _Threshold(NamedTuple):
    """A condition on a node, which has the answer `if_above` where that exceeds `level`."""

    condition: int
    argument: int
    level: float
    if_above: bool


def _threshold(graph: Graph, condition: int) -> _Threshold | None:
    if graph.nodes[condition].operation != "heav":
        return None
    difference = graph.nodes[graph.nodes[condition].operands[0]]
    if difference.operation != "-":
        return None
    left, right = graph.simplified(list(difference.operands))
    for argument, bound, if_above in (left, right, True), (right, left, False):
        level = graph.value_of(bound)
        if level is not None and graph.value_of(argument) is None:
            return _Threshold(condition, argument, level, if_above)
    return None


def band_of(graph: Graph, condition: int) -> Band | None:
    """The band of a condition such as abs(u) < d, if it is narrow."""
    threshold = _threshold(graph, condition)
    if threshold is None or not 0 <= threshold.level <= _MAX_HALF_WIDTH:
        return None
    _, size, level, if_above = threshold
    if graph.nodes[size].operation != "abs":
        return None
    (argument,) = graph.nodes[size].operands
    outside = {condition: if_above}
    return Band(argument, -level, level, {condition: not if_above}, outside, outside)


def _bands(graph: Graph, roots: list[int]) -> Iterator[Band]:
    """The narrow bands of single conditions, and those of two, as in -d < u < d."""
    indices = graph.reachable(roots)
    yield from filter(None, (band_of(graph, index) for index in indices))
    thresholds = filter(None, (_threshold(graph, index) for index in indices))
    for low, high in combinations(sorted(thresholds, key=lambda one: one.level), 2):
        if low.argument == high.argument and 0 < high.level - low.level <= 2 * _MAX_HALF_WIDTH:
            above = {one.condition: one.if_above for one in (low, high)}
            below = {condition: not answer for condition, answer in above.items()}
            inside = above | {high.condition: not high.if_above}
            yield Band(low.argument, low.level, high.level, inside, below, above)


def guards_in(graph: Graph, roots: list[int]) -> list[Band]:
    """The bands that are guards. The answers `above` each of them give the roots without it."""
    guards = list(_bands(graph, roots))
    # Each band is tested outside the other guards, which takes another round if one was none.
    while True:
        passed = [band for band in guards if _is_guard(graph, roots, band, guards)]
        if len(passed) == len(guards):
            return guards
        guards = passed


def outside_of(bands: list[Band]) -> dict[int, bool]:
    return {condition: answer for band in bands for condition, answer in band.above.items()}


def _is_guard(graph: Graph, roots: list[int], band: Band, guards: list[Band]) -> bool:
    # A band of the same argument may lie within this one, so nothing is assumed about it.
    others = outside_of([guard for guard in guards if guard.argument != band.argument])
    inner, below, above = (
        graph.simplified(roots, others | answers)
        for answers in (band.inside, band.below, band.above)
    )
    if below != above:
        return False
    (argument,) = graph.simplified([band.argument], others)
    band = band._replace(argument=argument)

    @cache
    def agree(a: int, b: int) -> bool:
        """Two expressions agree if all their operands do, or else if their values do."""
        first, second = graph.nodes[a], graph.nodes[b]
        if a == b:
            return True
        is_same_operation = first.operands and first.operation == second.operation
        if is_same_operation and all(map(agree, first.operands, second.operands)):
            return True
        return _have_same_limit(graph, a, b, band)

    return all(map(agree, inner, above))


def _have_same_limit(graph: Graph, inner: int, outer: int, band: Band) -> bool:
    """Compare two expressions in a band, for random values of the variables that are free there.

    Analytic functions that agree at random points agree everywhere. Piecewise ones need not.
    """
    roots = [inner, outer, band.argument]
    if any(graph.can_be_flat(root) or graph.uses_time(root) for root in roots):
        return False
    random = np.random.default_rng(0)
    names = graph.contents(roots, "name")
    if not graph.contents([band.argument], "name"):
        return False
    trials = {name: _TRIAL_SIZES * random.normal(size=len(_TRIAL_SIZES)) for name in names}
    levels = np.array([[band.low], [(band.low + band.high) / 2], [band.high]])
    points = moved_to_level(graph, band.argument, levels, trials)

    half_width = (band.high - band.low) / 2
    as_written = graph.evaluate(roots, points)
    try:
        inside, outside = TextFormulas(graph, [inner, outer]).values(points)
    except Untraceable:  # as for a branch that is a constant NaN
        return False
    is_on_level = np.abs(as_written[band.argument] - levels) <= _MAX_MISS * half_width
    is_valid = (is_on_level & np.isfinite(inside)).all(axis=0)
    if not is_valid.any():
        return False
    inside, outside = inside[:, is_valid], outside[:, is_valid]
    if not np.isfinite(outside).all():  # a pole, or a 0/0 that could not be removed
        return False

    # The rows are those of the levels: the lower edge, the middle and the upper edge.
    sizes = np.abs(outside).max(axis=0)
    differences = np.abs(inside - outside)
    if not (differences[1] <= _SAME_LIMIT * sizes).all():
        return False
    if (differences <= _SAME_AT_EDGES * sizes).all():
        return True
    # Only the 0/0 tells a guard whose limit is zero from a dead zone.
    nodes = [graph.nodes[index] for index in graph.reachable([outer])]
    denominators = (as_written[node.operands[1]] for node in nodes if node.operation == "/")
    is_singular = any(_vanishes_in_middle(one, is_valid) for one in denominators)
    limit_is_zero = (np.abs(inside[1]) <= differences[0]).any()  # apart from the other variables
    return bool(is_singular and limit_is_zero and half_width <= _MAX_HALF_WIDTH_IF_ZERO)


def _vanishes_in_middle(values: Array, is_valid: NDArray[np.bool_]) -> bool:
    edge, middle, _ = np.abs(np.broadcast_to(values, (3, len(is_valid))))[:, is_valid]
    return bool((middle <= _SAME_AT_EDGES * edge).all())
