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

from ...core.checks import Array
from .failures import Untraceable
from .graph import PIECEWISE, Graph
from .printing import TextFormulas
from .switches import largest, moved_to_level

# A wider band is a part of the model, whatever its branches are.
_MAX_HALF_WIDTH = 1e-3
# The relative difference of the branches in the middle. It allows for a guard that moves x by 1e-6.
_SAME_LIMIT = 1e-6
# The same at the edges, where the outer branch has begun to change.
_SAME_AT_EDGES = 1e-4
# A limit of zero gives no size to compare with at the edges, so its band must be this narrow.
_MAX_HALF_WIDTH_IF_ZERO = 1e-5
# The branches are compared at these places, in half widths from the middle. They are uneven, so
# that the shape of a pulse cannot vanish at all of them.
_PLACES = np.array([0, -1, 1, -0.83, -0.47, -0.19, 0.31, 0.59, 0.73])[:, None]
# A point must be this near its place, in half widths, unless rounding prevents that.
_MAX_MISS = 0.05
_ROUNDING = 1e-15
# A denominator vanishes in a band if it is below this fraction of its value so many half widths
# away. At a simple zero the fraction is 1 / 100. A half width counts as at least the last number.
_VANISHING = 0.05
_FAR = 100
_LEAST_HALF_WIDTH = 1e-9
# The other variables take random values of all these sizes, so that their units hide nothing.
_TRIAL_SIZES = np.logspace(-12, 4, 33)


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
    if inner == above:
        return True
    (argument,) = graph.simplified([band.argument], others)
    if any(map(graph.uses_time, [argument, *inner, *above])) or graph.can_be_flat(argument):
        return False
    branches = _Branches(graph, band._replace(argument=argument), [*inner, *above])
    return all(map(branches.agree, inner, above))


class _Branches:
    """Compares parts of the inner and the outer branch, at points [place, trial] in one band."""

    def __init__(self, graph: Graph, band: Band, roots: list[int]) -> None:
        self._graph = graph
        self._half_width = (band.high - band.low) / 2
        self._own_names = graph.contents([band.argument], "name")
        self.agree = cache(self._agree)

        roots = [*roots, band.argument]
        random = np.random.default_rng(0)
        names = graph.contents(roots, "name")
        trials = {name: _TRIAL_SIZES * random.normal(size=len(_TRIAL_SIZES)) for name in names}
        middle = (band.low + band.high) / 2
        levels = middle + self._half_width * _PLACES
        self._points = moved_to_level(graph, band.argument, levels, trials)
        self._values = graph.evaluate(roots, self._points)

        far_level = np.array(middle + _FAR * max(self._half_width, _LEAST_HALF_WIDTH))
        in_middle = {name: values[0] for name, values in self._points.items()}
        far_points = moved_to_level(graph, band.argument, far_level, in_middle)
        self._far_values = graph.evaluate(roots, far_points)

        rounding = _ROUNDING * largest(self._values, graph.reachable([band.argument]))
        miss = np.abs(self._values[band.argument] - levels)
        self._is_in_place = (miss <= _MAX_MISS * self._half_width + rounding).all(axis=0)

    def _agree(self, inner: int, outer: int) -> bool:
        """Two expressions agree if all their operands do, or else if their values do."""
        if inner == outer:
            return True
        a, b = self._graph.nodes[inner], self._graph.nodes[outer]
        if (
            a.operands
            and a.operation == b.operation
            and all(map(self.agree, a.operands, b.operands))
        ):
            return True
        if self._piecewise_parts(inner) != self._piecewise_parts(outer):
            return False  # One of them may differ where no trial falls.
        if self._is_singular(outer):
            return self._have_same_limit(inner, outer)
        # Without a 0/0 this is at most the variable itself, moved slightly by the guard. With more
        # variables it could be a pulse that these switch on.
        has_others = self._graph.contents([inner, outer], "name") != self._own_names
        values = self._values[inner], self._values[outer]
        return not has_others and self._differences(*values).max() <= _SAME_LIMIT

    def _piecewise_parts(self, root: int) -> list[int]:
        parts = self._graph.reachable([root])
        return [part for part in parts if self._graph.nodes[part].operation in PIECEWISE]

    def _is_singular(self, root: int) -> bool:
        """Whether one of its denominators vanishes in the band."""
        for index in self._graph.reachable([root]):
            operation, operands, _ = self._graph.nodes[index]
            if operation == "/":
                denominator = operands[1]
            elif operation == "^" and (self._graph.value_of(operands[1]) or 0) < 0:
                denominator = operands[0]
            else:
                continue
            near = np.abs(np.atleast_2d(self._values[denominator])).min(axis=0)
            far = np.abs(self._far_values[denominator])
            if (self._is_in_place & (near < _VANISHING * far)).any():
                return True
        return False

    def _have_same_limit(self, inner: int, outer: int) -> bool:
        try:
            inside, outside = TextFormulas(self._graph, [inner, outer]).values(self._points)
        except Untraceable:  # as for a branch that is a constant NaN
            return False
        differences = self._differences(inside, outside)
        if differences[0] > _SAME_LIMIT:
            return False
        # If the limit is zero, apart from other variables, the edges differ by their whole size.
        with np.errstate(invalid="ignore"):
            limit_is_zero = (np.abs(inside[0]) < np.abs(outside[1] - inside[1])).any()
        if limit_is_zero and self._half_width <= _MAX_HALF_WIDTH_IF_ZERO:
            return bool(differences.max() <= 1 + _SAME_AT_EDGES)
        return bool(differences.max() <= _SAME_AT_EDGES)

    def _differences(self, inside: Array, outside: Array) -> Array:
        """The largest relative difference at each place. It is infinite if there is no limit."""
        inside, outside, _ = np.broadcast_arrays(inside, outside, _PLACES * _TRIAL_SIZES)
        is_valid = self._is_in_place & np.isfinite(inside).all(axis=0)
        inside, outside = inside[:, is_valid], outside[:, is_valid]
        if not is_valid.any() or not np.isfinite(outside).all():
            return np.full(len(_PLACES), np.inf)
        sizes = np.abs(outside).max(axis=0) + np.finfo(float).tiny
        with np.errstate(over="ignore"):
            return (np.abs(inside - outside) / sizes).max(axis=1)
