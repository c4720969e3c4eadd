"""The search for the greatest expected value against an adversary, in slices.

A subproblem is given `alpha`, a value that is secured elsewhere, and `beta`, one that the adversary
will not let it pass. It answers with a strategy and its value, which is the best unless it reaches
`beta`. If it cannot beat `alpha`, it may answer with an upper bound and the strategy NONE.
"""

import math

import numpy as np

from oddsmith.engine.domains import contains, is_fixed, maximum, minimum, size
from oddsmith.engine.jit import inline, kernel
from oddsmith.engine.store import NONE
from oddsmith.engine.structs import Struct
from oddsmith.model.arrays import Floats, FloatTable, Ints, IntTable
from oddsmith.qcsp.literals import AT_MOST, bound
from oddsmith.qcsp.memory import (
    EXACT,
    LEAF,
    STRATEGY,
    VALUE,
    Memo,
    Strategies,
    add_decisions,
    add_node,
    recall,
    remember,
)
from oddsmith.qcsp.network import Network, branch, mover, propagate, rule_out, turns
from oddsmith.qcsp.purity import Purity, is_pure, next_threat, pure_value
from oddsmith.qcsp.trace import DECISION, back_to

# The kinds of frame: a subproblem to remember, a choice between two ranges of a variable, a turn
# whose decisions are all taken, and the two kinds of move.
_SUBPROBLEM, _CHOICE, _DECIDED, _ADVERSARY, _CHANCE = range(5)
# The columns of `frame`. _NODE is the best strategy so far, or the list of cases.
_KIND, _TURN, _LEVEL, _VARIABLE, _CURSOR, _NODE, _OTHERWISE = range(7)
# The columns of `amount`. _TOP bounds the gain, and _REST is the probability still to come.
_ALPHA, _BETA, _VALUE, _TOP, _REST, _WEIGHT = range(6)
_HALVED = 8  # a variable with more values than this is split in the middle


class Expectimax(Struct):
    network: Network
    purity: Purity
    strategies: Strategies
    memo: Memo
    gain: int  # the variable whose expected value is maximised
    loss: float  # the value of a play that breaks a constraint: -inf, or 0 if the gain is 1
    outcome: Ints  # the values of each turn of chance
    odds: Floats
    outcome_start: Ints
    certain: int  # from this turn on there is no chance, and alpha may bound the gain itself
    frame: IntTable
    amount: FloatTable
    height: int = 0
    # The question on its way down, or the answer on its way up.
    answered: bool = False
    turn: int = 0
    entered: bool = False
    alpha: float = -math.inf
    beta: float = math.inf
    value: float = 0.0
    strategy: int = NONE
    # The best of the first turn's choices so far.
    best: float = -math.inf
    best_strategy: int = NONE
    opening: Ints
    nodes: int = 0
    failures: int = 0


def new_frames(network: Network) -> tuple[IntTable, FloatTable]:
    height = len(network.store.marks) + 2 * len(network.turn_start)
    return np.empty((height, 7), np.int64), np.empty((height, 6))


@inline
def _answer(self: Expectimax, value: float, strategy: int) -> None:
    self.answered, self.value, self.strategy = True, value, strategy


@inline
def _ask(self: Expectimax, turn: int, entered: bool, alpha: float, beta: float) -> None:
    self.answered, self.turn, self.entered = False, turn, entered
    self.alpha, self.beta = alpha, beta


@kernel
def _push(self: Expectimax, kind: int, x: int) -> int:
    top, store = self.height, self.network.store
    self.height += 1
    frame, amount = self.frame[top], self.amount[top]
    frame[_KIND], frame[_TURN], frame[_LEVEL], frame[_VARIABLE] = kind, self.turn, store.depth, x
    frame[_NODE] = frame[_OTHERWISE] = NONE
    amount[_ALPHA], amount[_BETA], amount[_VALUE] = self.alpha, self.beta, -math.inf
    amount[_TOP] = maximum(store, self.gain)
    return top


@inline
def _finish(self: Expectimax, value: float, strategy: int) -> None:
    self.height -= 1
    _answer(self, value, strategy)


@kernel
def _decide(self: Expectimax) -> None:
    network, store = self.network, self.network.store
    for index in range(network.turn_start[self.turn], network.turn_start[self.turn + 1]):
        x = network.played[index]
        if not is_fixed(store, x):
            low, high, pure = minimum(store, x), maximum(store, x), pure_value(self.purity, x)
            if pure <= high:
                branch(network, x, pure, pure)
                return
            top = _push(self, _CHOICE, x)
            self.frame[top, _CURSOR] = (low + high) // 2 if size(store, x) > _HALVED else low
            branch(network, x, low, self.frame[top, _CURSOR])
            self.nodes += 1
            return
    _push(self, _DECIDED, NONE)
    _ask(self, self.turn + 1, False, self.alpha, self.beta)


@kernel
def _resume_choice(self: Expectimax, frame: Ints, amount: Floats) -> None:
    x, store = frame[_VARIABLE], self.network.store
    if x == NONE:
        tie = self.value == amount[_VALUE] and frame[_NODE] == NONE
        if self.value > amount[_VALUE] or tie:
            _finish(self, self.value, self.strategy)
        else:
            _finish(self, amount[_VALUE], frame[_NODE])
    elif self.strategy != NONE and self.value >= min(amount[_TOP], amount[_BETA]):
        self.height -= 1
    else:
        amount[_VALUE], frame[_NODE], frame[_VARIABLE] = self.value, self.strategy, NONE
        kind, value = bound(store, x, AT_MOST, frame[_CURSOR])
        branch(self.network, x, minimum(store, x), maximum(store, x))
        rule_out(self.network, x, kind, value, DECISION)
        secured = self.value if self.strategy != NONE else -math.inf
        _ask(self, frame[_TURN], True, max(amount[_ALPHA], secured), amount[_BETA])


@inline
def _play(self: Expectimax, frame: Ints, value: int, alpha: float, beta: float) -> None:
    branch(self.network, frame[_VARIABLE], value, value)
    self.nodes += 1
    _ask(self, frame[_TURN] + 1, False, alpha, beta)


@inline
def _add_case(self: Expectimax, frame: Ints, value: int) -> None:
    """The first move that is answered also answers those that need no answer of their own."""
    if frame[_OTHERWISE] == NONE:
        frame[_OTHERWISE] = self.strategy
    elif frame[_OTHERWISE] != self.strategy:
        frame[_NODE] = add_node(self.strategies, value, self.strategy, frame[_NODE])


@inline
def _finish_move(self: Expectimax, frame: Ints, value: float) -> None:
    node = frame[_OTHERWISE]
    if frame[_NODE] != NONE:
        node = add_node(self.strategies, frame[_TURN], node, frame[_NODE])
    _finish(self, value, node)


@kernel
def _begin_adversary(self: Expectimax, x: int) -> None:
    store, top = self.network.store, _push(self, _ADVERSARY, x)
    value = min(next_threat(self.purity, x, minimum(store, x) - 1), maximum(store, x))
    self.frame[top, _CURSOR], self.amount[top, _VALUE] = value, math.inf
    _play(self, self.frame[top], value, self.alpha, self.beta)


@kernel
def _resume_adversary(self: Expectimax, frame: Ints, amount: Floats) -> None:
    if self.strategy == NONE or self.value <= max(amount[_ALPHA], self.loss):
        _finish(self, self.value, LEAF if self.value == self.loss == 0 else NONE)
        return
    amount[_VALUE] = min(amount[_VALUE], self.value)
    _add_case(self, frame, frame[_CURSOR])
    frame[_CURSOR] = next_threat(self.purity, frame[_VARIABLE], frame[_CURSOR])
    if frame[_CURSOR] <= maximum(self.network.store, frame[_VARIABLE]):
        _play(self, frame, frame[_CURSOR], amount[_ALPHA], min(amount[_BETA], amount[_VALUE]))
    else:
        _finish_move(self, frame, amount[_VALUE])


@kernel
def _draw(self: Expectimax, frame: Ints, amount: Floats, value: int, weight: float) -> None:
    amount[_WEIGHT], amount[_REST] = weight, max(0.0, amount[_REST] - weight)
    missing = amount[_ALPHA] - amount[_VALUE] - amount[_REST] * amount[_TOP]
    _play(self, frame, value, missing / weight, math.inf)


@kernel
def _next_draw(self: Expectimax, frame: Ints, amount: Floats) -> None:
    x = frame[_VARIABLE]
    for index in range(frame[_CURSOR] + 1, self.outcome_start[frame[_TURN] + 1]):
        value = self.outcome[index]
        if contains(self.network.store, x, value) and not is_pure(self.purity, x, value):
            frame[_CURSOR] = index
            _draw(self, frame, amount, value, self.odds[index])
            return
    _finish_move(self, frame, amount[_VALUE])


@kernel
def _begin_chance(self: Expectimax, x: int) -> None:
    """Pure outcomes all leave the same subproblem, so they go first, as one."""
    top = _push(self, _CHANCE, x)
    frame, amount = self.frame[top], self.amount[top]
    frame[_CURSOR], amount[_VALUE], amount[_REST] = self.outcome_start[self.turn] - 1, 0.0, 0.0
    pure, weight = 0, 0.0
    for index in range(self.outcome_start[self.turn], self.outcome_start[self.turn + 1]):
        if contains(self.network.store, x, self.outcome[index]):
            amount[_REST] += self.odds[index]
            if is_pure(self.purity, x, self.outcome[index]):
                pure, weight = self.outcome[index], weight + self.odds[index]
    if weight:
        _draw(self, frame, amount, pure, weight)
    else:
        _next_draw(self, frame, amount)


@kernel
def _resume_chance(self: Expectimax, frame: Ints, amount: Floats) -> None:
    amount[_VALUE] += amount[_WEIGHT] * self.value
    if self.strategy == NONE:
        _finish(self, min(amount[_ALPHA], amount[_VALUE] + amount[_REST] * amount[_TOP]), NONE)
    else:
        _add_case(self, frame, self.outcome[max(0, frame[_CURSOR])])
        _next_draw(self, frame, amount)


@inline
def _note_opening(self: Expectimax) -> None:
    network = self.network
    self.best, self.best_strategy = self.value, self.strategy
    for index in range(network.turn_start[1]):
        self.opening[network.played[index]] = minimum(network.store, network.played[index])


@inline
def _resume(self: Expectimax) -> None:
    frame, amount = self.frame[self.height - 1], self.amount[self.height - 1]
    back_to(self.network.trace, frame[_LEVEL])
    if frame[_KIND] == _SUBPROBLEM:
        entry = remember(self.memo, frame[_TURN], self.strategy)
        self.memo.real[entry + VALUE] = self.value
        self.memo.word[entry + EXACT] = self.value < amount[_BETA] or self.value >= amount[_TOP]
        self.height -= 1
    elif frame[_KIND] == _DECIDED:
        if self.strategy != NONE:
            self.strategy = add_decisions(self.strategies, frame[_TURN], self.strategy)
            if frame[_TURN] == 0 and self.value > self.best:
                _note_opening(self)
        self.height -= 1
    elif frame[_KIND] == _CHOICE:
        _resume_choice(self, frame, amount)
    elif frame[_KIND] == _ADVERSARY:
        _resume_adversary(self, frame, amount)
    else:
        _resume_chance(self, frame, amount)


@inline
def _recalled(self: Expectimax) -> bool:
    memo, entry = self.memo, recall(self.memo, self.turn)
    if entry != NONE:
        value, strategy = memo.real[entry + VALUE], memo.word[entry + STRATEGY]
        enough = memo.word[entry + EXACT] != 0 or value >= self.beta
        if value <= self.alpha if strategy == NONE else enough:
            memo.hits += 1
            _answer(self, value, strategy)
            return True
    if memo.active[self.turn]:
        _push(self, _SUBPROBLEM, NONE)
    return False


@inline
def _descend(self: Expectimax) -> None:
    network, store = self.network, self.network.store
    # With no chance to come, each play must beat alpha by itself.
    capped = self.turn >= self.certain and self.loss < 0
    if not propagate(network):
        self.failures += 1
        _answer(self, self.alpha if capped else self.loss, LEAF if self.loss == 0 else NONE)
    elif maximum(store, self.gain) <= self.alpha:
        _answer(self, self.alpha if capped else maximum(store, self.gain), NONE)
    elif capped and minimum(store, self.gain) <= self.alpha:
        branch(network, self.gain, math.floor(self.alpha) + 1, maximum(store, self.gain))
    elif self.turn == turns(network):
        _answer(self, minimum(store, self.gain), LEAF)
    elif not self.entered and _recalled(self):
        return
    elif self.turn % 2 == 0:
        self.entered = True
        _decide(self)
    elif self.outcome_start[self.turn] == self.outcome_start[self.turn + 1]:
        _begin_adversary(self, mover(network, self.turn))
    else:
        _begin_chance(self, mover(network, self.turn))


@kernel
def advance(self: Expectimax, steps: int) -> bool:
    """Whether the search is over."""
    for _ in range(steps):
        if not self.answered:
            _descend(self)
        elif self.height:
            _resume(self)
        else:
            return True
    return False
