"""Branch and bound that takes nothing on trust, for plans too close for a MIP solver to rank.

The solver only proposes dual values. Any such values give a valid bound (Neumaier and
Shcherbina's safe bound), so its tolerances can slow this search but never mislead it.
"""

import sys

import numpy as np

from oddsmith.milp.incumbent import Gain, Incumbent
from oddsmith.milp.ranges import node_ranges
from oddsmith.milp.solver import Solver
from oddsmith.model.arrays import Flags, Floats
from oddsmith.model.sparse import SparseModel

_ROUNDING = 2 * sys.float_info.epsilon
_Box = tuple[Floats, Floats]  # the bounds of the decisions


def certify(incumbent: Incumbent, solver: Solver, relevant: Flags) -> None:
    """Improve the incumbent until it is proven best, or time is up."""
    search = _Search(incumbent, solver)
    waiting = [(np.zeros(len(relevant)), relevant.astype(np.float64))]
    while waiting and not incumbent.control.should_stop():
        incumbent.stats["nodes"] += 1
        waiting += search.expand(*waiting.pop())
    if not waiting:
        incumbent.bound = incumbent.score


def safe_bound(
    model: SparseModel, objective: Floats, duals: Floats, box: _Box
) -> tuple[float, Floats]:
    """A bound on `objective · x` for the decisions in a box, and their reduced costs."""
    end = np.where(duals > 0, model.row_upper, model.row_lower)
    usable = np.isfinite(end) & np.isfinite(duals)
    duals, end = np.where(usable, duals, 0.0), np.where(usable, end, 0.0)
    reduced = objective - np.bincount(model.column, duals[model.row] * model.value, len(objective))
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[: model.one], upper[: model.one] = box
    bound = duals @ end + np.maximum(reduced * lower, reduced * upper).sum()
    size = np.abs(duals) @ (model.row_size + np.abs(end)) + np.abs(objective).sum()
    return float(bound + _ROUNDING * size), reduced[: model.one]


class _Search:
    def __init__(self, incumbent: Incumbent, solver: Solver) -> None:
        self.incumbent, self.model = incumbent, incumbent.encoded.model
        self.solver = solver
        self.gain = incumbent.gain()
        self.relax = solver.relaxation(self.gain.of(self.model), incumbent.control)

    def expand(self, lower: Floats, upper: Floats) -> list[_Box]:
        """The parts of a box that may hold a better plan, the most promising last."""
        incumbent = self.incumbent
        if (lower == upper).all():
            incumbent.consider(lower > 0)
            return []
        gain = self._current_gain()
        solution, duals = self.relax(lower, upper)
        if solution is None:
            if safe_bound(self.model, 0 * gain.objective, duals, (lower, upper))[0] < 0:
                return []
            guess = (lower + upper) / 2
        else:
            guess = solution[: self.model.one]
            if incumbent.plan is not None:
                bound, reduced = safe_bound(self.model, gain.objective, duals, (lower, upper))
                if (lead := bound + gain.offset) <= 0:
                    return []
                # A decision is fixed if its other value would use up the whole lead.
                free = lower < upper
                lower, upper = lower + (free & (reduced > lead)), upper - (free & (-reduced > lead))
        doubt = np.where(lower < upper, np.minimum(guess, 1 - guess), -1.0)
        if solution is None or doubt.max() < 1e-3:
            incumbent.consider(guess > 0.5)
            ranges = node_ranges(incumbent.problem.diagram, lower == upper, lower > 0)
            if incumbent.best_case(ranges, lower, upper) <= incumbent.target:
                return []
        if (lower == upper).all():
            return [(lower, upper)]
        branch = np.arange(len(lower)) == doubt.argmax()
        halves = [(lower, upper - branch), (lower + branch, upper)]
        return halves if guess[branch] > 0.5 else halves[::-1]

    def _current_gain(self) -> Gain:
        gain = self.incumbent.gain()
        if not np.array_equal(gain.objective, self.gain.objective):
            self.relax = self.solver.relaxation(gain.of(self.model), self.incumbent.control)
        self.gain = gain
        return gain
