"""Every back end against the enumeration of all policies."""

import pytest

from oddsmith.model.control import Control
from oddsmith.model.options import Options
from oddsmith.pipeline.registry import backend
from tests.staged.oracle import assert_solved
from tests.staged.random_models import random_model


def check(model, solver, **settings):
    options = Options(solver=solver, **settings)
    assert backend(solver).refusal(model, options) is None
    assert_solved(model, backend(solver).solve(model, options, Control()))


@pytest.mark.parametrize("seed", range(150))
def test_chance_constraints(seed):
    model = random_model(seed)
    check(model, f"chance-{1 + seed % 3}", alldifferent=("gac", "bounds")[seed % 2])


@pytest.mark.parametrize("seed", range(200, 350))
def test_lagrangian(seed):
    check(random_model(seed), "lagrangian")


@pytest.mark.parametrize("seed", range(400, 500))
def test_cost_filter(seed):
    check(random_model(seed, objective=1), "cost-filter")
