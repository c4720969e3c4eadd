"""The figures that compare configurations: solved counts and PAR10."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean, geometric_mean, median
from typing import Any

from oddsmith.experiments.agreement import disagreements
from oddsmith.experiments.records import RECORD_FORMAT, Plan, Record, read_plan, read_records

PENALTY = 10
SHORTEST = 1e-4  # seconds; shorter times count as this in ratios and plots

HEADER = (
    "set",
    "configuration",
    "solved",
    "of",
    "PAR10 s",
    "median s",
    "max s",
    "peak MB",
    "unsolved",
)
COMPARISON_HEADER = (
    "set",
    "configuration",
    "against",
    "both solved",
    "faster on",
    "time ratio",
    "node ratio",
)


def keys(header: Sequence[str]) -> list[str]:
    """The names of columns, for programs to read."""
    return [name.lower().replace(" ", "_") for name in header]


def in_words(ending: str) -> str:
    return f"out of {ending}" if ending in ("time", "memory") else ending


def penalised(record: Record) -> float:
    """The time of a solved run, or else ten times its limit."""
    return record.seconds if record.solved else PENALTY * record.time_limit


@dataclass(frozen=True)
class Score:
    """One configuration on one set. Of repeated runs, the median counts."""

    set: str
    configuration: str
    cases: dict[str, Record]

    @property
    def times(self) -> list[float]:
        """Of the solved cases, fastest first."""
        return sorted(record.seconds for record in self.cases.values() if record.solved)

    @property
    def par10(self) -> float:
        return fmean(map(penalised, self.cases.values()))

    def row(self) -> tuple[object, ...]:
        """The cells under `HEADER`. The median and the maximum are over the solved cases."""
        times, records = self.times, self.cases.values()
        endings = Counter(record.ending for record in records if not record.solved)
        return (
            self.set,
            self.configuration,
            len(times),
            len(records),
            self.par10,
            median(times) if times else None,
            max(times, default=None),
            round(max(record.peak_mb for record in records)),
            ", ".join(f"{count} {in_words(ending)}" for ending, count in endings.most_common()),
        )


@dataclass(frozen=True)
class Comparison:
    """Two configurations on one set."""

    baseline: Score
    rival: Score

    @property
    def pairs(self) -> list[tuple[Record, Record]]:
        rivals = self.rival.cases
        return [(r, rivals[case]) for case, r in self.baseline.cases.items() if case in rivals]

    def row(self) -> tuple[object, ...]:
        """The cells under `COMPARISON_HEADER`. Ratios are the rival over the baseline."""
        both = [(a, b) for a, b in self.pairs if a.solved and b.solved]
        times = [max(b.seconds, SHORTEST) / max(a.seconds, SHORTEST) for a, b in both]
        counts = ((a.stats.get("nodes"), b.stats.get("nodes")) for a, b in both)
        nodes = [b / a for a, b in counts if a and b]
        return (
            self.rival.set,
            self.rival.configuration,
            self.baseline.configuration,
            len(both),
            sum(penalised(b) < penalised(a) for a, b in self.pairs),
            geometric_mean(times) if times else None,
            geometric_mean(nodes) if nodes else None,
        )


@dataclass(frozen=True)
class Experiment:
    """The finished runs of an experiment."""

    folder: Path
    plan: Plan
    records: list[Record]

    @property
    def unfinished(self) -> int:
        return len(self.plan.runs) - len(self.records)

    @cached_property
    def disagreements(self) -> list[str]:
        return disagreements(self.records, self.plan)

    @property
    def failures(self) -> list[str]:
        """All that makes the experiment fail: disagreements, and answers that failed a check."""
        faults = (
            f"FAULT on {r.case}: {r.configuration}: {r.message.strip().splitlines()[-1]}"
            for r in self.records
            if r.ending == "fault"
        )
        return [*(f"DISAGREEMENT on {conflict}" for conflict in self.disagreements), *faults]

    @property
    def checked(self) -> int:
        """The number of solved runs for which there is a known answer."""
        return sum(record.solved and bool(self.plan.expected(record)) for record in self.records)

    @cached_property
    def scores(self) -> list[Score]:
        groups: dict[tuple[str, str], dict[str, list[Record]]] = {}
        for record in self.records:
            cases = groups.setdefault((record.set, record.configuration), defaultdict(list))
            cases[record.case].append(record)
        return [
            Score(*names, {case: _median(repeats) for case, repeats in cases.items()})
            for names, cases in groups.items()
        ]

    @cached_property
    def comparisons(self) -> list[Comparison]:
        scores = {(score.set, score.configuration): score for score in self.scores}
        found = (
            Comparison(scores[name, baseline], scores[name, rival])
            for name in dict.fromkeys(score.set for score in self.scores)
            for baseline, rival in self.plan.compare
            if (name, baseline) in scores and (name, rival) in scores
        )
        return [comparison for comparison in found if comparison.pairs]

    def summary(self) -> str:
        """The scores as a plain table, and whatever casts doubt on them."""
        lines = _aligned([HEADER, *(score.row() for score in self.scores)])
        if self.comparisons:
            lines += ["", *_aligned([COMPARISON_HEADER, *(c.row() for c in self.comparisons)])]
        if self.unfinished:
            lines.append(f"\n{self.unfinished} of {len(self.plan.runs)} runs are unfinished.")
        if self.checked and not self.failures:
            lines.append(f"\n{self.checked} proven answers match the known ones.")
        return "\n".join([*lines, *self.failures])

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "format": RECORD_FORMAT,
            "folder": str(self.folder),
            "scores": _objects(HEADER, self.scores),
            "comparisons": _objects(COMPARISON_HEADER, self.comparisons),
            "unfinished": self.unfinished,
            "failures": self.failures,
        }

    def details(self) -> str:
        """A plain table with a row for each run."""
        header = ("case", "configuration", "ending", "seconds", "nodes", "peak MB", "objective")
        rows = [
            (
                r.case,
                r.configuration,
                r.ending,
                r.seconds,
                r.stats.get("nodes"),
                round(r.peak_mb),
                "" if r.objective is None else f"{r.objective:.10g}",
            )
            for r in self.records
        ]
        return "\n".join(_aligned([header, *rows]))


def read_experiment(folder: str | Path) -> Experiment:
    """The experiment that ran in a folder. Its file of results may stand for it."""
    folder = Path(folder).parent if Path(folder).is_file() else Path(folder)
    plan = read_plan(folder)
    return Experiment(folder, plan, list(read_records(folder, plan).values()))


def shown(cell: object) -> str:
    """Times get three significant digits."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell >= 100 else f"{cell:.3g}"
    return "" if cell is None else str(cell)


def _objects(header: Sequence[str], rows: Iterable[Score | Comparison]) -> list[dict[str, Any]]:
    return [dict(zip(keys(header), each.row(), strict=True)) for each in rows]


def _median(repeats: list[Record]) -> Record:
    return sorted(repeats, key=penalised)[len(repeats) // 2]


def _aligned(rows: Iterable[Sequence[object]]) -> list[str]:
    columns = []
    for column in zip(*rows, strict=True):
        numeric = any(isinstance(cell, int | float) for cell in column)
        width = max(len(shown(cell)) for cell in column)
        columns.append([format(shown(c), f"{'>' if numeric else '<'}{width}") for c in column])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
