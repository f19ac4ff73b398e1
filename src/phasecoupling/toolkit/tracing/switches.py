"""Finding states on either side of each condition, since random states miss a narrow branch."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.checks import Array
from .graph import Graph

# At a double root, as of cos(x) - 1, a step of the secant method gains only 0.7 bits.
_SECANT_STEPS = 80
# Its second point lies this far from the first, relative to the size of the variable.
_FIRST_STEP = 1e-3
# The probes lie so far from a switch, relative to the larger of the two values that are compared.
_DISTANCES = np.array([0.5, 1e-3, 1e-6, 1e-9])
# Nearer to it than this, relative to the largest term, rounding could decide on the branch.
_ROUNDING = 1e-13
# So many of the given states are moved to each condition.
_STATES_PER_CONDITION = 4


@np.errstate(all="ignore")  # A search may fail, and end in NaN.
def moved_to_level(
    graph: Graph, node: int, levels: Array, points: Mapping[str, Array]
) -> dict[str, Array]:
    """Change one variable of the `points` so that the node takes these values, if that is found.

    The `levels` are broadcast against the points. The caller must check the result.
    """
    _, *columns = np.broadcast_arrays(levels, *points.values())
    best = dict(zip(points, columns, strict=True))
    least_miss = np.full(columns[0].shape, np.inf)
    for name in graph.contents([node], "name"):
        moved = dict(zip(points, columns, strict=True))
        previous = moved[name] + _FIRST_STEP * (np.abs(moved[name]) + _FIRST_STEP)
        previous_miss = graph.evaluate([node], moved | {name: previous})[node] - levels
        for _ in range(_SECANT_STEPS):
            miss = graph.evaluate([node], moved)[node] - levels
            is_better = np.abs(miss) < least_miss
            least_miss = np.where(is_better, np.abs(miss), least_miss)
            best = {one: np.where(is_better, moved[one], best[one]) for one in best}
            step = miss * (moved[name] - previous) / (miss - previous_miss)
            is_moving = np.isfinite(step) & (step != 0)
            if not is_moving.any():
                break
            previous, previous_miss = moved[name], miss
            moved[name] = np.where(is_moving, moved[name] - step, moved[name])
    return best


def borders_of_domains(graph: Graph, roots: list[int]) -> list[int]:
    """The conditions under which each sqrt, log and fractional power in the roots is defined."""
    conditions = []
    for index in graph.reachable(roots):
        operation, operands, _ = graph.nodes[index]
        exponent = graph.value_of(operands[1]) if operation == "^" else 0.0
        if operation in ("sqrt", "log") or exponent is None or not exponent.is_integer():
            conditions.append(graph.apply("heav", operands[0]))
    return conditions


@np.errstate(all="ignore")
def probes(graph: Graph, conditions: list[int], points: Mapping[str, Array]) -> dict[str, Array]:
    """Points near the given ones, close to the switch of each condition and on both its sides."""
    found: dict[str, list[Array]] = {name: [np.empty(0)] for name in points}
    random = np.random.default_rng(0)
    n_points = len(next(iter(points.values())))
    for condition in conditions:
        operation, (switch, *_), _ = graph.nodes[condition]
        if operation != "heav" or graph.uses_time(switch) or not graph.contents([switch], "name"):
            continue
        chosen = random.choice(n_points, _STATES_PER_CONDITION)
        starts = {name: values[chosen] for name, values in points.items()}
        on_switch = moved_to_level(graph, switch, np.zeros(1), starts)
        compared = graph.nodes[switch].operands or [switch]
        size = largest(graph.evaluate([switch], on_switch), compared)
        levels = np.outer(np.append(_DISTANCES, -_DISTANCES), np.where(size > 0, size, 1))
        beside = moved_to_level(graph, switch, levels, starts)

        parts = graph.evaluate([switch], beside)
        reached = parts[switch]
        largest_term = largest(parts, graph.reachable([switch]))
        is_clear = np.abs(reached) > _ROUNDING * largest_term
        is_valid = is_clear & (np.abs(reached - levels) < np.abs(levels) / 2)
        for name, values in beside.items():
            found[name].append(values[is_valid])
    return {name: np.concatenate(parts) for name, parts in found.items()}


def largest(values: Mapping[int, Array], nodes: Sequence[int]) -> Array:
    """The largest absolute value among these nodes, at each point."""
    return np.abs(np.broadcast_arrays(*(values[node] for node in nodes))).max(axis=0)
