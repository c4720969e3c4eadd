"""The OBDD package: CUDD where dd ships it, and else dd's own Python implementation."""

import logging
import sys
from collections.abc import Sequence
from typing import Any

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

        manager = BDD(initial_cache_size=2**18)
        manager.configure(max_vars=max(1000, len(order)))
    else:
        from dd.autoref import BDD

        log.warning("this build of dd has no CUDD, so compiling is slower: see `oddsmith solvers`")
        sys.setrecursionlimit(max(sys.getrecursionlimit(), 1000 + 3 * len(order)))
        manager = BDD()
    manager.configure(reordering=sift)
    manager.declare(*map(str, order))
    return manager
