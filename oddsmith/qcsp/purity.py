"""The pure value rule. A value is pure if it satisfies every constraint on its variable,
whatever values the others take.

Nightingale propagates the negation of each constraint in a side problem. Asking whether the
constraint is entailed finds the same values, and only at the variable that is branched on.
"""

import numpy as np

from oddsmith.engine.domains import CELLS, is_fixed, maximum, minimum, next_value, size
from oddsmith.engine.jit import inline, kernel
from oddsmith.engine.store import NONE, Store
from oddsmith.engine.structs import Struct
from oddsmith.model.arrays import Ints
from oddsmith.qcsp.disjunction import disjunction_entailed
from oddsmith.qcsp.inequality import inequality_entailed
from oddsmith.qcsp.network import DISJUNCTION, INEQUALITY, TABLE, Network
from oddsmith.qcsp.table import table_entailed


class Purity(Struct):
    network: Network
    enabled: bool
    user: Ints  # the constraints on each variable
    user_start: Ints
    waiting: Ints  # scratch: variables whose constraints are still to be looked at
    seen: Ints  # for each variable: the last test that reached it
    tests: int = 0
    indirect: bool = False  # set when a value is pure only because some formula does not count


def new_purity(network: Network, enabled: bool) -> Purity:
    waiting, seen = np.zeros((2, len(network.store.bitset)), np.int64)
    order = np.argsort(network.scope, kind="stable")
    return Purity(
        network=network,
        enabled=enabled,
        user=np.repeat(np.arange(len(network.kind)), np.diff(network.scope_start))[order],
        user_start=np.searchsorted(network.scope[order], np.arange(len(seen) + 1)),
        waiting=waiting,
        seen=seen,
    )


@inline
def _entailed(network: Network, constraint: int) -> bool:
    store, kind, row = network.store, network.kind[constraint], network.store.row[constraint]
    if kind == DISJUNCTION:
        return disjunction_entailed(store, network.disjunctions, row)
    if kind == INEQUALITY:
        return inequality_entailed(store, network.inequalities, row)
    return kind == TABLE and table_entailed(store, network.tables, row)


@kernel
def _all_entailed(self: Purity, x: int) -> bool:
    """A constraint that defines a subformula's truth counts only if that truth does."""
    network, store = self.network, self.network.store
    self.tests += 1
    self.waiting[0], self.seen[x] = x, self.tests
    done, found = 0, 1
    while done < found:
        x = self.waiting[done]
        done += 1
        for index in range(self.user_start[x], self.user_start[x + 1]):
            if not _entailed(network, self.user[index]):
                output = network.output[self.user[index]]
                if output == NONE or is_fixed(store, output):
                    return False
                if self.seen[output] != self.tests:
                    self.waiting[found], self.seen[output] = output, self.tests
                    found += 1
    self.indirect |= found > 1
    return True


@inline
def _overwrite(store: Store, x: int, low: int, high: int, count: int, word: int) -> None:
    store.cell[CELLS * x], store.cell[CELLS * x + 1], store.cell[CELLS * x + 2] = low, high, count
    if store.bitset[x] != NONE:
        store.cell[store.bitset[x]] = word


@kernel
def is_pure(self: Purity, x: int, value: int) -> bool:
    if not self.enabled:
        return False
    store = self.network.store
    low, high, count = minimum(store, x), maximum(store, x), size(store, x)
    word = bit = 0
    if store.bitset[x] != NONE:
        word, bit = store.cell[store.bitset[x]], 1 << (value - store.origin[x])
    _overwrite(store, x, value, value, 1, bit)
    pure = _all_entailed(self, x)
    _overwrite(store, x, low, high, count, word)
    return pure


@kernel
def next_threat(self: Purity, x: int, value: int) -> int:
    """The least value above `value` that is not pure, or else a number above the maximum."""
    store = self.network.store
    # One test of the whole domain spares a test for each value of a variable that is idle.
    if self.enabled and size(store, x) > 2 and _all_entailed(self, x):
        return maximum(store, x) + 1
    value = next_value(store, x, value)
    while value <= maximum(store, x) and is_pure(self, x, value):
        value = next_value(store, x, value)
    return value


@kernel
def pure_value(self: Purity, x: int) -> int:
    """A pure value, or a number above the maximum. Of an interval, only the ends are tried."""
    store = self.network.store
    value, last, indirect = minimum(store, x), maximum(store, x), self.indirect
    while value <= last and not is_pure(self, x, value):
        value = next_value(store, x, value) if store.bitset[x] != NONE else max(value + 1, last)
    self.indirect = indirect
    return value
