"""How a problem is solved, as opposed to what is asked."""

from dataclasses import dataclass
from pathlib import Path

from oddsmith.model.errors import InputError

BRANCHINGS = (
    "top-0",
    "top-1",
    "bottom-0",
    "bottom-1",
    "derivative-0",
    "derivative-1",
    "lexicographic",
)
REORDERINGS = ("sift", "none", "auto")
ENCODINGS = ("tight", "big-m")
CONSISTENCIES = ("gac", "bounds")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The settings of a run. None of them changes an optimum."""

    solver: str = "auto"
    branching: str = "derivative-1"
    reorder: str = "auto"
    encoding: str = "tight"
    published: bool = False
    pure_values: bool = True  # the pure value rule of `qcsp`
    arc_consistency: bool = False  # as preprocessing for `scsp-bt` and `scsp-fc`
    alldifferent: str = "gac"  # its consistency in `chance-1` to `chance-3`
    keep_policy: bool = True  # if false, a staged back end may keep the first stage alone
    time_limit: float | None = None  # seconds
    memory_limit: float | None = None  # GB
    jobs: int = 1
    isolate: bool = False  # run each stage in a child process, as a limit does anyway
    cache: bool = True
    cache_dir: str | Path | None = None
    charset: str | None = None
    allow_python: bool = False

    def __post_init__(self) -> None:
        for name, choices in (
            ("branching", BRANCHINGS),
            ("reorder", REORDERINGS),
            ("encoding", ENCODINGS),
            ("alldifferent", CONSISTENCIES),
        ):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
        for name in ("time_limit", "memory_limit", "jobs"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"{name.replace('_', ' ')} must be above 0, not {value}")
