"""OBDD to MIP: the back ends `highs` and `gurobi`.

A MIP solver is right only within its tolerances. So it gets a model with room to spare, each
plan that it finds is evaluated exactly and cut off, and the incumbent is optimal once no other
plan comes within a margin of it. Where plans keep coming that close, `certify` settles the matter.
"""

import math
from importlib import import_module

import numpy as np

from oddsmith.milp.certify import certify
from oddsmith.milp.encoding import Encoded, encode
from oddsmith.milp.incumbent import OBJECTIVE_SIZE, Incumbent
from oddsmith.milp.local_search import MAX_TIES, LocalSearch
from oddsmith.milp.solver import MARGIN, Query, Solver, loosened, without
from oddsmith.model.arrays import Flags
from oddsmith.model.control import Control
from oddsmith.model.errors import UnsupportedError
from oddsmith.model.options import Options
from oddsmith.model.problem import Problem
from oddsmith.model.result import Outcome
from oddsmith.model.sparse import SparseModel

MAX_SOLVES = 4
_MARGIN = MARGIN * OBJECTIVE_SIZE


def refusal(problem: Problem, options: Options) -> str | None:
    if problem.on_plans is not None:
        return "a MIP solver finds one plan, and cannot list them all"
    try:
        limit = _solver(options).size_limit()
    except UnsupportedError as error:
        return str(error)
    if math.isfinite(limit):
        rows, columns = encode(problem, options.encoding, Control()).model.shape
        if max(rows, columns) > limit:
            return (
                f"the model has {columns:,} variables and {rows:,} constraints, "
                f"too large for Gurobi's size-limited licence ({limit:,} of each). "
                "Use --solver highs, which needs no licence"
            )
    return None


def solve(problem: Problem, options: Options, control: Control) -> Outcome:
    solver, encoded = _solver(options), encode(problem, options.encoding, control)
    incumbent, relevant = Incumbent(problem, encoded, control), _relevant(encoded)
    search = LocalSearch(problem, relevant, control)
    # Adding decisions greedily suits influence, and dropping them suits lines in series.
    starts = [np.zeros_like(relevant) if problem.start is None else problem.start & relevant]
    starts.append(relevant)
    model = loosened(encoded.model, encoded.thresholds)
    for _ in range(MAX_SOLVES):
        known = _known_plans(starts, search, incumbent)
        if incumbent.proven or control.should_stop() or not relevant.any():
            break
        crowded = len(known) > min(MAX_TIES, solver.size_limit() - model.shape[0])
        if not crowded:
            model = without(model, known, relevant)
        starts = _ask(solver, model, incumbent, options)[-1:]
        if crowded or incumbent.proven or not starts:
            break
    if not incumbent.proven:
        certify(incumbent, solver, relevant)
    return incumbent.outcome()


def _solver(options: Options) -> Solver:
    return import_module(f"oddsmith.milp.{options.solver}")


def _relevant(encoded: Encoded) -> Flags:
    """The decisions that occur in the model. The others stay false, as they change nothing."""
    model = encoded.model
    occurs = (model.objective != 0) | (encoded.denominator != 0)
    occurs[model.column] = True
    return occurs[: model.one]


def _known_plans(starts: list[Flags], search: LocalSearch, incumbent: Incumbent) -> list[Flags]:
    """Evaluate the plans that the solver would otherwise find, one in each solve."""
    for start in starts:
        incumbent.consider(start)
        incumbent.consider(search.climb(start))
    plans = list(starts)
    if incumbent.plan is not None and not incumbent.proven:
        gain = incumbent.gain()
        ties = search.ties(incumbent.plan, gain.level - 2 * _MARGIN * gain.unit)
        plans += [incumbent.plan, *ties]
        for plan in ties:
            if incumbent.control.should_stop():
                return []
            incumbent.consider(plan)
    return plans


def _ask(solver: Solver, model: SparseModel, incumbent: Incumbent, options: Options) -> list[Flags]:
    """Have the solver look for plans that may be better. Returns them, the best last."""
    gain, found = incumbent.gain(), []
    cutoff = -math.inf if incumbent.plan is None else -gain.offset - _MARGIN

    def on_plan(plan: Flags) -> None:
        found.append(plan & _relevant(incumbent.encoded))
        incumbent.consider(found[-1])

    def on_bound(bound: float) -> None:
        if cutoff < bound < math.inf:
            incumbent.tighten(gain, bound + _MARGIN)
        incumbent.control.progress(f"solve {incumbent.stats['mip_solves']}")

    incumbent.stats["mip_solves"] += 1
    answer = solver.maximize(
        Query(
            model=gain.of(model),
            cutoff=cutoff,
            threads=options.jobs,
            control=incumbent.control,
            on_plan=on_plan,
            on_bound=on_bound,
        )
    )
    incumbent.stats["nodes"] += answer.nodes
    on_bound(answer.bound)
    if answer.bound <= cutoff:
        incumbent.bound = incumbent.score
    return found
