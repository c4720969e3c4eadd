"""A quantified constraint network on the engine, and its propagation."""

from oddsmith.engine.domains import CELLS, maximum, minimum
from oddsmith.engine.jit import inline, kernel
from oddsmith.engine.store import NONE, Store, _dequeue, write
from oddsmith.engine.structs import Struct, invoke
from oddsmith.model.arrays import Bytes, Ints
from oddsmith.qcsp.disjunction import Disjunctions
from oddsmith.qcsp.inequality import Inequalities
from oddsmith.qcsp.literals import narrow, refute
from oddsmith.qcsp.nogoods import Nogoods, wake
from oddsmith.qcsp.table import Tables
from oddsmith.qcsp.trace import DECISION, Trace, open_level, record

# The kinds of constraint. A PLAIN one is any propagator that knows nothing of quantifiers.
DISJUNCTION, INEQUALITY, TABLE, PLAIN = 0, 1, 2, 3


class Network(Struct):
    """Made by `NetworkBuilder`.

    Play goes in turns. An even turn is a block of existential variables, which may be empty.
    An odd turn is one variable of the adversary or of chance.
    """

    store: Store
    trace: Trace
    nogoods: Nogoods
    disjunctions: Disjunctions
    inequalities: Inequalities
    tables: Tables
    played: Ints  # the variables, turn by turn
    turn_start: Ints

    # For each constraint.
    kind: Bytes
    output: Ints  # the Boolean variable that it helps to define and does not restrict, or NONE
    scope: Ints
    scope_start: Ints

    conflict: int = NONE  # the cause of the last failure
    conflict_time: int = 0


@inline
def turns(self: Network) -> int:
    return len(self.turn_start) - 1


@inline
def mover(self: Network, turn: int) -> int:
    """The variable of an odd turn."""
    return self.played[self.turn_start[turn]]


@kernel
def _trim_bitsets(self: Network) -> None:
    """The engine's own changes of bounds leave bits set outside them."""
    store = self.store
    for entry in range(self.trace.recorded, store.trail_size):
        x = store.trail[entry, 0] // CELLS
        if 0 <= x < len(store.bitset) and store.bitset[x] != NONE:
            low, high = minimum(store, x) - store.origin[x], maximum(store, x) - store.origin[x]
            write(store, store.bitset[x], store.cell[store.bitset[x]] & ((2 << high) - (1 << low)))


@kernel
def propagate(self: Network) -> bool:
    """The engine's fixpoint, with the cause of each change recorded, and with the nogoods."""
    store, trace = self.store, self.trace
    while True:
        constraint = _dequeue(store)
        if constraint != NONE:
            store.running = constraint
            store.propagations += 1
            holds = invoke(
                store.function[constraint], store, store.state[constraint], store.row[constraint]
            )
            store.running = NONE
            if not holds:
                self.conflict, self.conflict_time = constraint, trace.recorded
                record(trace, constraint)
                return False
            if store.trail_size > trace.recorded:
                if self.kind[constraint] == PLAIN:
                    _trim_bitsets(self)
                record(trace, constraint)
        elif trace.watched < trace.recorded and self.nogoods.count:
            slot = trace.slot[store.trail[trace.watched, 0]]
            trace.watched += 1
            if slot != NONE and self.nogoods.head[slot] != NONE:
                self.conflict = wake(trace, self.nogoods, slot)
                if self.conflict != NONE:
                    self.conflict_time = trace.recorded
                    return False
        else:
            trace.watched = trace.recorded
            return True


@kernel
def branch(self: Network, x: int, low: int, high: int) -> None:
    """Open a level in which `x` lies in a range. Some of its values must."""
    open_level(self.trace, x)
    narrow(self.store, x, low, high)
    record(self.trace, DECISION)


@kernel
def rule_out(self: Network, x: int, kind: int, value: int, cause: int) -> None:
    """Make an open literal false, in the current level."""
    refute(self.store, x, kind, value)
    record(self.trace, cause)
