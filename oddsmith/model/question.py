"""What a user asks of a ProbLog program, in the program's own atoms."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from oddsmith.model.errors import InputError


@dataclass(frozen=True)
class StochasticConstraint:
    """Bounds the sum of weight × probability over some atoms."""

    weights: Mapping[str, float]
    at_least: float = -math.inf
    at_most: float = math.inf


@dataclass(frozen=True)
class LinearConstraint:
    """Bounds the sum of the weights of the true decisions."""

    weights: Mapping[str, float]
    at_least: float = -math.inf
    at_most: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Question:
    """By default: which plan has the greatest expected value?"""

    k: float | None = None
    minimize: bool = False
    costs: Mapping[str, float] | str | Path | None = None
    curve: bool = False
    at_least: float | None = None
    at_most: float | None = None
    require: Sequence[str] = ()
    constraints: Sequence[StochasticConstraint | LinearConstraint] = ()
    enumerate: bool = False
    on_plan: Callable[[list[str]], None] | None = None  # gets each plan of an enumeration
    transactions: Sequence[Sequence[str]] | str | Path | None = None
    min_support: float | None = None

    def __post_init__(self) -> None:
        threshold = self.at_least is not None or self.at_most is not None
        for wrong, cause in (
            (self.k is not None and not self.k >= 0, f"the budget must be 0 or more, not {self.k}"),
            (
                any(t is not None and not math.isfinite(t) for t in (self.at_least, self.at_most)),
                "a threshold must be a finite number",
            ),
            (
                threshold and (self.minimize or self.curve),
                "--at-least and --at-most optimise the cost, so not with --minimize or --curve",
            ),
            (self.enumerate and not threshold, "--enumerate needs --at-least or --at-most"),
            (self.on_plan is not None and not self.enumerate, "only --enumerate streams plans"),
            (
                (self.transactions is None) != (self.min_support is None),
                "--transactions and --min-support go together",
            ),
            (
                self.min_support is not None and not 0 <= self.min_support < math.inf,
                f"the minimum support must be 0 or more, not {self.min_support}",
            ),
            (isinstance(self.require, str), "require takes a list of requirements"),
        ):
            if wrong:
                raise InputError(cause)
