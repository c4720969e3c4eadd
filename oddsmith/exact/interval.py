"""The back end `interval`: branch and bound on any diagram."""

from oddsmith.engine.builder import Builder
from oddsmith.exact.cp import solve_on_engine
from oddsmith.model.control import Control
from oddsmith.model.options import Options
from oddsmith.model.problem import Problem
from oddsmith.model.properties import why_not_monotonic
from oddsmith.model.result import Outcome
from oddsmith.propagators.full_sweep import post_full_sweep
from oddsmith.propagators.interval_sweep import post_interval_sweep
from oddsmith.propagators.sweep import Stochastic, Sweep


def refusal(problem: Problem, options: Options) -> str | None:
    return None


def post_strongest(builder: Builder, constraint: Stochastic) -> Sweep:
    """The full sweep where it is sound, and the interval sweep elsewhere."""
    if why_not_monotonic(constraint.diagram, constraint.quantity):
        return post_interval_sweep(builder, constraint)
    return post_full_sweep(builder, constraint)


def solve(problem: Problem, options: Options, control: Control) -> Outcome:
    return solve_on_engine(problem, options, control, post_strongest)
