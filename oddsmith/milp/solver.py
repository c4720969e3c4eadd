"""What the back end asks of a MIP solver, and the model that it may safely be given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from oddsmith.model.arrays import Flags, Floats
from oddsmith.model.control import Control
from oddsmith.model.sparse import SparseModel

# Solvers work to FEASIBILITY. Nothing that they say is believed closer than MARGIN.
FEASIBILITY = 1e-8
MARGIN = 1e-6
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True, kw_only=True)
class Query:
    """Maximise over a model, among the solutions whose objective is above `cutoff`."""

    model: SparseModel
    cutoff: float
    threads: int
    control: Control
    on_plan: Callable[[Flags], None]
    on_bound: Callable[[float], None]


class Answer(NamedTuple):
    bound: float  # -inf if nothing is above the cutoff, and inf if the solver failed
    nodes: int


class Relaxed(NamedTuple):
    """A linear program's solution and dual values; or None, and a ray that shows it has none."""

    solution: Floats | None
    duals: Floats


class Solver(Protocol):
    """The module of a MIP solver."""

    def size_limit(self) -> float:
        """The most variables, and the most constraints, that it takes."""

    def maximize(self, query: Query) -> Answer: ...

    def relaxation(
        self, model: SparseModel, control: Control
    ) -> Callable[[Floats, Floats], Relaxed]:
        """A function that maximises the linear relaxation under new bounds on the decisions."""


def loosened(model: SparseModel, thresholds: slice) -> SparseModel:
    """A model with room around every feasible plan, so that no tolerance can lose one."""
    small = np.abs(model.value) < _NEGLIGIBLE
    room = model.row_sums(np.abs(model.value) * small)
    room[thresholds] += MARGIN * model.row_size[thresholds]
    continuous = np.arange(len(model.lower)) > model.one
    return replace(
        model,
        lower=model.lower - MARGIN * continuous,
        upper=model.upper + MARGIN * continuous,
        start=np.append(0, np.cumsum(~small))[model.start],
        column=model.column[~small],
        value=model.value[~small],
        row_lower=model.row_lower - room,
        row_upper=model.row_upper + room,
    )


def without(model: SparseModel, plans: Sequence[Flags], columns: Flags) -> SparseModel:
    """The model with a row for each plan, which cuts off all that agree with it in `columns`."""
    true = np.array(plans, np.bool_).reshape(-1, len(columns))[:, columns]
    count, width = true.shape
    return replace(
        model,
        start=np.append(model.start, model.start[-1] + width * np.arange(1, count + 1)),
        column=np.append(model.column, np.tile(np.flatnonzero(columns), count)),
        value=np.append(model.value, np.where(true, -1.0, 1.0)),
        row_lower=np.append(model.row_lower, 1 - true.sum(axis=1)),
        row_upper=np.append(model.row_upper, np.full(count, np.inf)),
    )
