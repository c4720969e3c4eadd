"""The OBDD package: CUDD where dd ships it, and else dd's own Python implementation."""

import logging
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oddsmith.model.diagram import Diagram
from oddsmith.model.layout import lay_out
from oddsmith.model.program import Vocabulary

log = logging.getLogger("oddsmith")

Function = Any  # a reference to an OBDD node


def has_cudd() -> bool:
    try:
        import dd.cudd  # noqa: F401
    except ImportError:
        return False
    return True


def new_manager(order: Sequence[int], sift: bool) -> Any:
    """A manager with the given variables, top first, named by their numbers."""
    if has_cudd():
        from dd.cudd import BDD

        manager = BDD(initial_cache_size=2**16)
        manager.configure(max_vars=max(1000, len(order)))
    else:
        from dd.autoref import BDD

        log.warning("this build of dd has no CUDD, so compiling is slower: see `oddsmith solvers`")
        sys.setrecursionlimit(max(sys.getrecursionlimit(), 1000 + 3 * len(order)))
        manager = BDD()
    manager.configure(reordering=sift)
    manager.declare(*map(str, order))
    return manager


def extract(
    manager: Any, vocabulary: Vocabulary, roots: Mapping[str, Function], evidence: Function
) -> Diagram:
    """Copy functions into flat arrays, and spell out their complemented edges."""
    numbers = {int(manager.false): 0, int(manager.true): 1}
    functions = [manager.false, manager.true]

    def number(function: Function) -> int:
        found = numbers.setdefault(int(function), len(functions))
        if found == len(functions):
            functions.append(function)
        return found

    numbered = {atom: number(function) for atom, function in roots.items()}
    evidence_node = number(evidence)
    level, low, high = [0, 0], [0, 1], [0, 1]
    while len(level) < len(functions):
        function, functions[len(level)] = functions[len(level)], None
        level.append(function.level)
        below = (
            (~function.low, ~function.high) if function.negated else (function.low, function.high)
        )
        low.append(number(below[0]))
        high.append(number(below[1]))
    variable_at = np.array(
        [int(manager.var_at_level(i)) for i in range(len(manager.vars))], np.int64
    )
    return lay_out(
        vocabulary,
        variable_at,
        np.array(level),
        np.array(low),
        np.array(high),
        numbered,
        evidence_node,
    )
