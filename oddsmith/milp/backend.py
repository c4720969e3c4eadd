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
from oddsmith.milp.solver import MARGIN, Query, Solver, loosened, without
from oddsmith.model.arrays import Flags
from oddsmith.model.control import Control
from oddsmith.model.errors import UnsupportedError
from oddsmith.model.options import Options
from oddsmith.model.problem import Problem
from oddsmith.model.result import Outcome
from oddsmith.model.sparse import SparseModel

MAX_SOLVES = 8
STALLS = 1
FIRST_GAP = 0.0


def refusal(problem: Problem, options: Options) -> str | None:
    if problem.on_plans is not None:
        return "a MIP solver finds one plan, and cannot list them all; use interval"
    if options.solver != "gurobi":
        return None
    from oddsmith.milp.gurobi import size_limit

    try:
        limit = size_limit()
    except UnsupportedError as error:
        return str(error)
    if math.isfinite(limit):
        rows, columns = encode(problem, options.encoding, Control()).model.shape
        if max(rows + MAX_SOLVES, columns) > limit:
            return (
                f"the model has {columns:,} variables and up to {rows + MAX_SOLVES:,} constraints, "
                f"too large for Gurobi's size-limited licence ({limit:,} of each); "
                "use highs, which needs no licence"
            )
    return None


def solve(problem: Problem, options: Options, control: Control) -> Outcome:
    solver: Solver = import_module(f"oddsmith.milp.{options.solver}")
    encoded = encode(problem, options.encoding, control)
    incumbent = Incumbent(problem, encoded, control)
    relevant = _relevant(encoded)
    incumbent.consider(np.zeros(len(relevant), np.bool_))
    model = loosened(encoded.model, encoded.thresholds)
    stalls = 0
    for _ in range(MAX_SOLVES if relevant.any() else 0):
        if incumbent.proven or control.should_stop():
            break
        score = incumbent.score
        plan = _ask(solver, model, incumbent, options)
        stalls += incumbent.score == score and incumbent.stats["mip_solves"] > 1
        if plan is None or stalls >= STALLS:
            break
        model = without(model, plan, relevant)
    if not incumbent.proven:
        certify(incumbent, solver, relevant)
    return incumbent.outcome()


def _relevant(encoded: Encoded) -> Flags:
    """The decisions that occur in the model. The others stay false, as they change nothing."""
    model = encoded.model
    occurs = (model.objective != 0) | (encoded.denominator != 0)
    occurs[model.column] = True
    return occurs[: model.one]


def _ask(
    solver: Solver, model: SparseModel, incumbent: Incumbent, options: Options
) -> Flags | None:
    """Have the solver look for a plan that may be better. Returns the last that it found."""
    gain, margin, found = incumbent.gain(), MARGIN * OBJECTIVE_SIZE, []
    cutoff = -math.inf if incumbent.plan is None else -gain.offset - margin

    def on_plan(plan: Flags) -> None:
        found.append(plan)
        incumbent.consider(plan)

    def on_bound(bound: float) -> None:
        if bound <= cutoff:
            incumbent.bound = incumbent.score
        else:
            incumbent.tighten(gain, bound + margin)

    incumbent.stats["mip_solves"] += 1
    answer = solver.maximize(
        Query(
            model=gain.of(model),
            cutoff=cutoff,
            gap=FIRST_GAP * OBJECTIVE_SIZE if incumbent.stats["mip_solves"] == 1 else 0.0,
            threads=options.jobs,
            control=incumbent.control,
            on_plan=on_plan,
            on_bound=on_bound,
        )
    )
    incumbent.stats["nodes"] += answer.nodes
    on_bound(answer.bound)
    return found[-1] if found else None
