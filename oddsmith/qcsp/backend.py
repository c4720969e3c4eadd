"""The back end `qcsp`: quantified search, for models with an adversary."""

from oddsmith.model.control import Control
from oddsmith.model.options import Options
from oddsmith.model.result import Outcome
from oddsmith.model.staged import StagedModel
from oddsmith.qcsp.criteria import sorted_out
from oddsmith.qcsp.expected_case import ExpectedCase
from oddsmith.qcsp.fronts import Fronts
from oddsmith.qcsp.worst_case import WorstCase


def refusal(model: StagedModel, options: Options) -> str | None:
    return None


def solve(model: StagedModel, options: Options, control: Control) -> Outcome:
    hard, criteria = sorted_out(model)
    if not criteria:
        return WorstCase(model, hard, options, control).solve()
    if len(criteria) == 1:
        return ExpectedCase(model, hard, criteria[0], options, control).solve()
    return Fronts(model, hard, criteria, options, control).solve()
