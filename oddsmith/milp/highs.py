"""HiGHS, through highspy."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from oddsmith.milp.solver import FEASIBILITY, Answer, Query, Relaxed
from oddsmith.model.arrays import Floats
from oddsmith.model.control import Control
from oddsmith.model.sparse import SparseModel

_Status = highspy.HighsModelStatus
_BOUNDED = _Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt
_EMPTY = _Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound

# Cuts at nodes and strong branching cost more on these models than the nodes that they save.
_BRANCHING = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
# With a good plan in hand, the work is in the proof.
_NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def size_limit() -> float:
    return math.inf


def maximize(query: Query) -> Answer:
    decisions = query.model.one
    highs = _load(
        query.model,
        decisions,
        threads=query.threads,
        time_limit=query.control.remaining(),
        objective_bound=-query.cutoff,
        mip_rel_gap=0.0,
        mip_abs_gap=0.0,
        mip_feasibility_tolerance=FEASIBILITY,
        primal_feasibility_tolerance=FEASIBILITY,
        **_BRANCHING,
        **(_NO_HEURISTICS if math.isfinite(query.cutoff) else {}),
    )

    def report(values: Any) -> None:
        query.on_plan(np.asarray(values)[:decisions] > 0.5)

    def poll(event: Any) -> None:
        query.on_bound(-event.data_out.mip_dual_bound)
        event.interrupt(query.control.should_stop())

    highs.cbMipImprovingSolution.subscribe(lambda event: report(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(poll)
    highs.run()
    if highs.getSolution().value_valid:
        report(highs.getSolution().col_value)
    status, info = highs.getModelStatus(), highs.getInfo()
    nodes = max(0, info.mip_node_count)
    if status in _BOUNDED:
        return Answer(-info.mip_dual_bound, nodes)
    return Answer(-math.inf if status in _EMPTY else math.inf, nodes)


def relaxation(model: SparseModel, control: Control) -> Callable[[Floats, Floats], Relaxed]:
    highs = _load(
        model,
        0,
        presolve="off",
        small_matrix_value=1e-12,
        primal_feasibility_tolerance=1e-9,
        dual_feasibility_tolerance=1e-9,
    )
    decisions = np.arange(model.one, dtype=np.int32)

    def solve(lower: Floats, upper: Floats) -> Relaxed:
        highs.changeColsBounds(len(decisions), decisions, lower, upper)
        highs.setOptionValue("time_limit", highs.getRunTime() + control.remaining())
        highs.run()
        if highs.getModelStatus() == _Status.kOptimal:
            solution = highs.getSolution()
            return Relaxed(np.array(solution.col_value), -np.array(solution.row_dual))
        _, found, ray = highs.getDualRay()
        return Relaxed(None, -ray if found else np.zeros(model.shape[0]))

    return solve


def _load(model: SparseModel, integers: int, **settings: Any) -> Any:
    """HiGHS gets the negated objective: its cutoff is defined for minimising."""
    highs = highspy.Highs()
    highs.silent()
    # The pool of threads is shared by the whole process, and refuses another size.
    highspy.Highs.resetGlobalScheduler(True)
    for name, value in ({"threads": 1} | settings).items():
        highs.setOptionValue(name, value)
    rows, columns = model.shape
    highs.passModel(
        columns, rows, len(model.value),
        highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0,
        -model.objective, model.lower, model.upper, model.row_lower, model.row_upper,
        model.start.astype(np.int32), model.column.astype(np.int32), model.value,
        (np.arange(columns) < integers).astype(np.int32),
    )  # fmt: skip
    return highs
