"""A priority queue of diagram nodes. Node numbers are the priorities, so a bitmap serves."""

import numpy as np

from oddsmith.engine.bits import highest_bit, lowest_bit
from oddsmith.engine.jit import inline
from oddsmith.engine.structs import Struct
from oddsmith.model.arrays import Ints

EMPTY = -1


class NodeQueue(Struct):
    words: Ints  # of 32 bits each
    least: int  # no word outside `least..greatest` has a bit set
    greatest: int = -1


def new_queue(nodes: int) -> NodeQueue:
    return NodeQueue(words=np.zeros(nodes // 32 + 1, np.int64), least=nodes)


@inline
def enqueue(queue: NodeQueue, node: int) -> None:
    word = int(node) >> 5
    queue.words[word] |= 1 << (int(node) & 31)
    queue.least, queue.greatest = min(queue.least, word), max(queue.greatest, word)


@inline
def _take(queue: NodeQueue, word: int, bit: int) -> int:
    queue.words[word] ^= 1 << bit
    return (word << 5) + bit


@inline
def _emptied(queue: NodeQueue) -> int:
    queue.least, queue.greatest = len(queue.words), -1
    return EMPTY


@inline
def deepest(queue: NodeQueue) -> int:
    """Remove and return the node nearest to the leaves."""
    while queue.least <= queue.greatest:
        if queue.words[queue.least]:
            return _take(queue, queue.least, lowest_bit(queue.words[queue.least]))
        queue.least += 1
    return _emptied(queue)


@inline
def highest(queue: NodeQueue) -> int:
    """Remove and return the node nearest to the roots."""
    while queue.least <= queue.greatest:
        if queue.words[queue.greatest]:
            return _take(queue, queue.greatest, highest_bit(queue.words[queue.greatest]))
        queue.greatest -= 1
    return _emptied(queue)
