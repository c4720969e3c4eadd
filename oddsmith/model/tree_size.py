"""Refusing a model whose policy tree cannot fit, before anything is built."""

import math

from oddsmith.model.staged import StagedModel


def tree_refusal(model: StagedModel, limit: int, per_scenario: int = 1) -> str | None:
    """Why a back end that holds the whole tree cannot take the model, if so.

    The tree's size is its decision variables, plus `per_scenario` for each leaf.
    """
    variables, width = 0, 1
    for stage in model.stages:
        variables += width * len(stage.decide)
        width *= stage.branching
    if variables + width * per_scenario <= limit:
        return None
    return (
        f"the policy tree has {_rounded(width)} scenarios and {_rounded(variables)} decision "
        "variables, too many to hold in memory (and-or needs no tree)"
    )


def _rounded(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"about 10^{round(math.log10(count))}"
