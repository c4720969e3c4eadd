"""Every back end against the enumeration of all policies."""

import pytest

from oddsmith.datasets.scsp_families import random_binary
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


SEARCHES = [
    ("scsp-bt", False),
    ("scsp-bt", True),
    ("scsp-fc", False),
    ("scsp-fc", True),
    ("scsp-mac", False),
]


@pytest.mark.parametrize("seed", range(600, 800))
def test_search_over_policies(seed):
    counts = dict.fromkeys(["objective", "chance_constraints", "expectations"], 0)
    if seed % 4 < 3:
        counts[list(counts)[seed % 4]] = 1
    model = random_model(seed, **counts)
    for solver, preprocess in SEARCHES:
        check(model, solver, arc_consistency=preprocess)


@pytest.mark.parametrize("seed", range(60))
def test_search_over_policies_on_binary_tables(seed):
    model = random_binary(
        variables=6,
        values=2 + (seed % 4 == 0),
        density=0.5,
        allowed=0.75,
        alternating=seed % 2 == 1,
        threshold=(None, None, 0.3)[seed % 3],
        seed=seed,
    )
    for solver, preprocess in SEARCHES:
        check(model, solver, arc_consistency=preprocess)
