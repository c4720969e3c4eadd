"""Provably best decisions under uncertainty.

The names in `__all__` are the public API. Each is imported on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from oddsmith.formats.artefacts import save
    from oddsmith.model.diagram import Diagram
    from oddsmith.model.errors import InputError, OddsmithError, SolverFault, UnsupportedError
    from oddsmith.model.policy import Policy
    from oddsmith.model.program import GroundProgram, Program
    from oddsmith.model.question import LinearConstraint, StochasticConstraint
    from oddsmith.model.result import Result
    from oddsmith.model.staged import StagedModel
    from oddsmith.pipeline.api import compile, evaluate, export, ground, solve
    from oddsmith.pipeline.cache import Cache
    from oddsmith.pipeline.inventory import solvers
    from oddsmith.pipeline.registry import Backend
    from oddsmith.pipeline.run import Unfinished

_HOMES = {
    "formats.artefacts": "save",
    "model.diagram": "Diagram",
    "model.errors": "InputError OddsmithError SolverFault UnsupportedError",
    "model.policy": "Policy",
    "model.program": "GroundProgram Program",
    "model.question": "LinearConstraint StochasticConstraint",
    "model.result": "Result",
    "model.staged": "StagedModel",
    "pipeline.api": "compile evaluate export ground solve",
    "pipeline.cache": "Cache",
    "pipeline.inventory": "solvers",
    "pipeline.registry": "Backend",
    "pipeline.run": "Unfinished",
}

__all__ = [
    "Backend",
    "Cache",
    "Diagram",
    "GroundProgram",
    "InputError",
    "LinearConstraint",
    "OddsmithError",
    "Policy",
    "Program",
    "Result",
    "SolverFault",
    "StagedModel",
    "StochasticConstraint",
    "Unfinished",
    "UnsupportedError",
    "compile",
    "evaluate",
    "export",
    "ground",
    "save",
    "solve",
    "solvers",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"oddsmith.{home}"), name)
    raise AttributeError(f"module 'oddsmith' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
