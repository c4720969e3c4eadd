"""Ordering a graph's vertices for a narrow frontier: greedy starts, then annealing.

The frontier after a vertex is the placed vertices that still have an unplaced neighbour. A
diagram's width grows exponentially with it, so the cost of an order is the sum of GROWTH^width.
"""

import math
from collections.abc import Mapping

import numpy as np

from oddsmith.engine.jit import inline, kernel
from oddsmith.engine.structs import Struct
from oddsmith.model.arrays import Floats, Ints

GROWTH = 3.0
_STARTS = 8
_LONGEST_MOVE = 40
_MAX_MOVES = 400_000


class Layout(Struct):
    start: Ints  # the graph, in compressed rows
    adjacent: Ints
    order: Ints
    position: Ints
    last: Ints  # for each vertex: the latest position of it and its neighbours
    width: Ints
    power: Floats


def narrow_order(
    neighbours: Mapping[int, set[int]], towards_end: Mapping[int, int]
) -> tuple[list[int], int]:
    """An order, one connected part after another, and its widest frontier.

    Between orders of about equal cost, one wins that has the vertices of `towards_end` late.
    """
    import networkx as nx

    order, widest = [], 0
    for part in nx.connected_components(nx.from_dict_of_lists(neighbours)):
        vertices = sorted(part)
        if len(vertices) > 2:
            index = {vertex: i for i, vertex in enumerate(vertices)}
            rows = [sorted(index[other] for other in neighbours[vertex]) for vertex in vertices]
            late = np.array([towards_end.get(vertex, 0) for vertex in vertices])
            found, width = _order_part(rows, late)
            vertices, widest = [vertices[i] for i in found], max(widest, width)
        order += vertices
    return order, widest


def _order_part(rows: list[list[int]], late: Ints) -> tuple[Ints, int]:
    size = len(rows)
    layout = Layout(
        start=np.cumsum([0, *map(len, rows)]),
        adjacent=np.concatenate(rows),
        order=np.arange(size),
        position=np.arange(size),
        last=np.zeros(size, np.int64),
        width=np.zeros(size, np.int64),
        power=GROWTH ** np.minimum(np.arange(size + 1.0), 200),
    )
    candidates = []
    first = int(late.argmax())
    for attempt in range(_STARTS):
        cost = _grow(layout, first, attempt)
        first = int(layout.order[-1]) if attempt % 4 < 3 else attempt * size // _STARTS
        candidates.append((cost, layout.order.copy()))
    # Narrow graphs gain too little from annealing to pay for it.
    if min(cost for cost, _ in candidates) > size * GROWTH**2:
        candidates.sort(key=lambda candidate: candidate[0])
        for seed, (_, order) in enumerate(candidates[:4]):
            layout.order[:] = order
            cost = _anneal(layout, min(1500 * size, _MAX_MOVES), seed)
            candidates.append((cost, layout.order.copy()))

    def rank(candidate: tuple[float, Ints]) -> float:
        lateness = np.average(np.arange(size), weights=late[candidate[1]] + 1e-9) / size
        return candidate[0] * (1.5 - float(lateness) / 2)

    layout.order[:] = min(candidates, key=rank)[1]
    _measure(layout)
    return layout.order, int(layout.width.max())


@inline
def _around(layout: Layout, vertex: int) -> Ints:
    return layout.adjacent[layout.start[vertex] : layout.start[vertex + 1]]


@kernel
def _measure(layout: Layout) -> float:
    """Fill in positions and widths from the order, and return its cost."""
    for place, vertex in enumerate(layout.order):
        layout.position[vertex] = place
    layout.width[:] = 0
    for place, vertex in enumerate(layout.order):
        layout.last[vertex] = place
        for other in _around(layout, vertex):
            layout.last[vertex] = max(layout.last[vertex], layout.position[other])
        layout.width[place] += 1
        layout.width[layout.last[vertex]] -= 1
    cost, width = 0.0, 0
    for place in range(len(layout.order)):
        width += layout.width[place]
        layout.width[place] = width
        cost += layout.power[width]
    return cost


@kernel
def _grow(layout: Layout, first: int, seed: int) -> float:
    """From one vertex, keep placing the neighbour that widens the frontier least."""
    np.random.seed(seed)
    size = len(layout.order)
    unplaced = layout.start[1:] - layout.start[:-1]  # neighbours of each vertex
    placed, offered = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    candidates, count = np.full(size, first), 1
    offered[first] = True
    for place in range(size):
        best, least = 0, math.inf
        for slot in range(max(0, count - 200), count):
            vertex = candidates[slot]
            growth = (unplaced[vertex] > 0) + 0.01 * (unplaced[vertex] + np.random.random())
            for other in _around(layout, vertex):
                if placed[other]:
                    growth -= 1.0 if unplaced[other] == 1 else 0.05 / unplaced[other]
            if growth < least:
                best, least = slot, growth
        layout.order[place] = vertex = candidates[best]
        count -= 1
        candidates[best], placed[vertex] = candidates[count], True
        for other in _around(layout, vertex):
            unplaced[other] -= 1
            if not offered[other]:
                candidates[count], offered[other] = other, True
                count += 1
    return _measure(layout)


@kernel
def _swap(layout: Layout, place: int) -> float:
    """Exchange the vertices at `place` and after it. Only the cut between them changes."""
    first, second = layout.order[place], layout.order[place + 1]
    layout.order[place], layout.order[place + 1] = second, first
    layout.position[second], layout.position[first] = place, place + 1
    for vertex in (first, second):
        layout.last[vertex] = layout.position[vertex]
        for other in _around(layout, vertex):
            layout.last[vertex] = max(layout.last[vertex], layout.position[other])
    width = (layout.width[place - 1] if place else 0) + (layout.last[second] > place)
    for other in _around(layout, second):
        if layout.position[other] < place and layout.last[other] == place + 1:
            layout.last[other] = place
    for other in _around(layout, first):
        if layout.position[other] < place and layout.last[other] == place:
            layout.last[other] = place + 1
    for other in _around(layout, second):
        width -= layout.position[other] < place and layout.last[other] == place
    change = layout.power[width] - layout.power[layout.width[place]]
    layout.width[place] = width
    return change


@inline
def _move(layout: Layout, source: int, target: int) -> float:
    change = 0.0
    for step in range(abs(target - source)):
        change += _swap(layout, source + step if source < target else source - step - 1)
    return change


@kernel
def _anneal(layout: Layout, moves: int, seed: int) -> float:
    np.random.seed(seed)
    size = len(layout.order)
    cost = least = _measure(layout)
    best = layout.order.copy()
    for move in range(moves):
        temperature = cost / size * 0.02 ** (move / moves)
        source = np.random.randint(size)
        reach = 1 + int(min(size, _LONGEST_MOVE) * np.random.random() ** 3)
        target = min(size - 1, source + reach) if move & 1 else max(0, source - reach)
        change = _move(layout, source, target)
        if change > -temperature * math.log(1.0 - np.random.random()):
            _move(layout, target, source)
        else:
            cost += change
            if cost < least:
                least = cost
                for place in range(size):
                    best[place] = layout.order[place]
    for place in range(size):
        layout.order[place] = best[place]
    return _measure(layout)
