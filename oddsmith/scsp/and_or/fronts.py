"""Several criteria at once: the Pareto front of each part, from the leaves of the graph up.

An edge's front covers its branch and the branches before it. A point is dropped if another is as
good in every criterion, or if it misses a floor even when the rest of the policy is ideal.
"""

import numpy as np

from oddsmith.engine.jit import inline, kernel
from oddsmith.engine.store import NONE
from oddsmith.engine.structs import Struct
from oddsmith.model.arrays import Floats, FloatTable, Ints, IntTable
from oddsmith.scsp.and_or.circuit import ADVERSARY, DECIDE, OBSERVE
from oddsmith.scsp.and_or.memory import edges_under
from oddsmith.scsp.and_or.state import BRANCH, HEADER, PARTS, PREVIOUS, VARIABLE, Search

# The origin of a point: (edge, point of the branches before, point of the branch's parts), or
# with NONE for the edge, (NONE, point of the parts before, point of one more part).
EDGE, LEFT, RIGHT = range(3)


class Fronts(Struct):
    """Edges go by their rank in `order`."""

    search: Search
    order: Ints
    rank: Ints  # by the edge's place
    ideal: FloatTable  # the best in each criterion taken alone
    floor: FloatTable
    span: IntTable  # each front's stretch of the points
    point: FloatTable
    origin: IntTable
    points: int = 0
    done: int = 0  # edges
    width: int = 0  # a front with more points is thinned out
    thinned: bool = False
    work: FloatTable  # two halves, which take turns to hold the front being made
    work_origin: IntTable
    half: int = 0
    count: int = 0


def new_fronts(search: Search, root: int) -> Fronts:
    order = edges_under(search, np.array([root]))
    rank = np.empty(root + 1, np.int64)
    rank[order] = np.arange(len(order))
    table = len(order), search.criteria
    nothing = np.empty((0, search.criteria))
    return Fronts(
        search=search,
        order=order,
        rank=rank,
        ideal=np.empty(table),
        floor=np.empty(table),
        span=np.empty((len(order), 2), np.int64),
        point=nothing,
        origin=np.empty((0, 3)),
        work=nothing,
        work_origin=np.empty((0, 3)),
    )


def restart(fronts: Fronts, floors: list[float], width: int) -> None:
    fronts.points, fronts.done, fronts.thinned, fronts.width = 0, 0, False, width
    fronts.work = np.empty((4 * width, len(floors)))
    fronts.work_origin = np.empty((4 * width, 3), np.int64)
    fronts.floor[:] = np.inf
    fronts.floor[-1] = floors
    _spread_floors(fronts)


def extend(fronts: Fronts, edges: int) -> None:
    """Make the fronts of some more edges."""
    if not _advance(fronts, edges):
        room = 2 * len(fronts.point) + 2**16
        for name in "point", "origin":
            old = getattr(fronts, name)
            new = np.empty((room, old.shape[1]), old.dtype)
            new[: fronts.points] = old[: fronts.points]
            setattr(fronts, name, new)


@inline
def _kind_and_share(search: Search, edge: int) -> tuple[int, float]:
    circuit, x = search.circuit, search.edges[edge + VARIABLE]
    if x != NONE and circuit.kind[x] == OBSERVE:
        return OBSERVE, circuit.chance[circuit.chance_start[x] + search.edges[edge + BRANCH]]
    return DECIDE if x == NONE else int(circuit.kind[x]), 1.0


@kernel
def _ideal_branch(fronts: Fronts, edge: int, k: int) -> float:
    edges = fronts.search.edges
    end = edge + HEADER + edges[edge + PARTS]
    total = fronts.search.gains[end + k]
    for place in range(edge + HEADER, end):
        total += fronts.ideal[fronts.rank[edges[place]], k]
    return total


@kernel
def _spread_floors(fronts: Fronts) -> None:
    edges, ideal, floor, rank = fronts.search.edges, fronts.ideal, fronts.floor, fronts.rank
    for k in range(fronts.search.criteria):
        for here, edge in enumerate(fronts.order):
            kind, share = _kind_and_share(fronts.search, edge)
            best = share * _ideal_branch(fronts, edge, k)
            if edges[edge + PREVIOUS] != NONE:
                before = ideal[rank[edges[edge + PREVIOUS]], k]
                best = max(best, before) if kind == DECIDE else _merged(kind, before, best)
            ideal[here, k] = best
        for here in range(len(fronts.order) - 1, -1, -1):
            edge = fronts.order[here]
            kind, share = _kind_and_share(fronts.search, edge)
            best, least = _ideal_branch(fronts, edge, k), floor[here, k]
            if edges[edge + PREVIOUS] != NONE:
                before = rank[edges[edge + PREVIOUS]]
                floor[before, k] = min(floor[before, k], least - (kind == OBSERVE) * share * best)
                least -= ideal[before, k] if kind == OBSERVE else 0.0
            for place in range(edge + HEADER, edge + HEADER + edges[edge + PARTS]):
                part = rank[edges[place]]
                floor[part, k] = min(floor[part, k], least / share - best + ideal[part, k])


@inline
def _merged(kind: int, before: float, branch: float) -> float:
    return min(before, branch) if kind == ADVERSARY else before + branch


@kernel
def _advance(fronts: Fronts, count: int) -> bool:
    """False if the points need room."""
    search, edges, span, rank = fronts.search, fronts.search.edges, fronts.span, fronts.rank
    for here in range(fronts.done, min(fronts.done + count, len(fronts.order))):
        edge = fronts.order[here]
        kind, share = _kind_and_share(search, edge)
        gain = edge + HEADER + edges[edge + PARTS]
        if fronts.points + (edges[edge + PARTS] + 2) * fronts.width > len(fronts.point):
            return False
        first, end = fronts.points, fronts.points + 1
        for k in range(search.criteria):
            fronts.point[first, k] = search.gains[gain + k]
        fronts.origin[first, EDGE] = fronts.origin[first, LEFT] = NONE
        fronts.points = end
        for place in range(edge + HEADER, gain):
            part = rank[edges[place]]
            for left in range(first, end):
                _merge(fronts, NONE, OBSERVE, 1.0, left, span[part, 0], span[part, 1])
            first, end = _keep(fronts)
        before = NONE if edges[edge + PREVIOUS] == NONE else rank[edges[edge + PREVIOUS]]
        if before != NONE and kind == DECIDE:
            _merge(fronts, here, NONE, 1.0, NONE, span[before, 0], span[before, 1])
        if before == NONE or kind == DECIDE:
            _merge(fronts, here, kind, share, NONE, first, end)
        else:
            for left in range(span[before, 0], span[before, 1]):
                _merge(fronts, here, kind, share, left, first, end)
        span[here, 0], span[here, 1] = _keep(fronts)
        fronts.done += 1
    return True


@kernel
def _merge(
    fronts: Fronts, here: int, kind: int, share: float, left: int, first: int, end: int
) -> None:
    """Combine one point with each from `first` to `end`, and merge these into the front being
    made. Both are sorted by the first criterion, best first. The kind NONE copies points."""
    work, origin, criteria = fronts.work, fronts.work_origin, fronts.search.criteria
    old = fronts.half
    old_end, fronts.half = old + fronts.count, len(work) // 2 - old
    top = fronts.half
    while old < old_end or first < end:
        if first < end:
            for k in range(criteria):
                value = share * fronts.point[first, k]
                work[top, k] = (
                    value if left == NONE else _merged(kind, fronts.point[left, k], value)
                )
        if first == end or (old < old_end and _precedes(work[old], work[top])):
            for k in range(criteria):
                work[top, k] = work[old, k]
            for k in range(3):
                origin[top, k] = origin[old, k]
            old += 1
        else:
            origin[top, EDGE] = NONE if here == NONE else fronts.order[here]
            origin[top, LEFT], origin[top, RIGHT] = left, first
            for k in range(3 if kind == NONE else 0):
                origin[top, k] = fronts.origin[first, k]
            first += 1
        useful = here == NONE or _covers(work[top], fronts.floor[here])
        # With two criteria, only the point before can be as good.
        for other in range(top - 1, max(fronts.half, top - 1 if criteria == 2 else 0) - 1, -1):
            if not useful or _covers(work[other], work[top]):
                useful = False
                break
        top += useful
    fronts.count = top - fronts.half
    if fronts.count > fronts.width:
        for kept in range(fronts.width):
            source = fronts.half + kept * (fronts.count - 1) // (fronts.width - 1)
            for k in range(criteria):
                work[fronts.half + kept, k] = work[source, k]
            for k in range(3):
                origin[fronts.half + kept, k] = origin[source, k]
        fronts.count, fronts.thinned = fronts.width, True


@inline
def _precedes(a: Floats, b: Floats) -> bool:
    for k in range(len(a)):
        if a[k] != b[k]:
            return bool(a[k] > b[k])
    return True


@inline
def _covers(a: Floats, b: Floats) -> bool:
    for k in range(len(a)):
        if a[k] < b[k]:
            return False
    return True


@kernel
def _keep(fronts: Fronts) -> tuple[int, int]:
    """Finish the front being made. Returns its stretch of the points."""
    first = fronts.points
    for row in range(fronts.half, fronts.half + fronts.count):
        for k in range(fronts.search.criteria):
            fronts.point[fronts.points, k] = fronts.work[row, k]
        for k in range(3):
            fronts.origin[fronts.points, k] = fronts.work_origin[row, k]
        fronts.points += 1
    fronts.count = 0
    return first, fronts.points
