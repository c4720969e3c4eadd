"""An experiment as one HTML page that needs no other file and runs no script."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from oddsmith.experiments import charts
from oddsmith.experiments.records import Record
from oddsmith.experiments.summary import (
    COMPARISON_HEADER,
    HEADER,
    Experiment,
    Score,
    in_words,
    penalised,
    shown,
)

MOST_SCATTERS = 12  # for each set

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #202124; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem } h2 { margin-top: 2.5rem; border-bottom: 1px solid #dadce0 }
h3 { margin: 1.6rem 0 0; font-size: 1.05rem }
.note { color: #5f6368; margin: .2rem 0 .6rem } .wide { overflow-x: auto }
.good, .bad, .open { padding: .5rem .9rem; border-left: 4px solid; overflow-wrap: anywhere }
.good { background: #e6f4ea; border-color: #188038 }
.bad { background: #fce8e6; border-color: #d93025 }
.open { background: #fef7e0; border-color: #f29900 }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #e8eaed; text-align: left }
.number { text-align: right } .best { font-weight: 700 } img { max-width: 100% }
summary { cursor: pointer; margin-top: 1rem; font-weight: 600 }
</style>"""


class _Best(float):
    """A figure that stands out in its table."""


def render_page(experiment: Experiment) -> str:
    plan = experiment.plan
    timed = "the solve stage alone" if plan.timing == "solve" else "all stages, with no cache"
    looks = charts.styles(list(dict.fromkeys(s.configuration for s in experiment.scores)))
    parts = [
        _HEAD,
        _tag("title", plan.name),
        _tag("h1", plan.name),
        *(_tag("p", paragraph) for paragraph in plan.description.split("\n\n") if paragraph),
        *_verdict(experiment),
        _note(
            f"Times cover {timed}. PAR10 is the mean time, with an unsolved case counted as ten "
            "times the limit. The median and the maximum are over solved cases."
        ),
    ]
    for name in dict.fromkeys(score.set for score in experiment.scores):
        parts += _section(experiment, name, looks)
    return "\n".join([*parts, *_machines(experiment.records), "</html>\n"])


def _verdict(experiment: Experiment) -> Iterator[str]:
    for failure in experiment.failures:
        yield _tag("p", failure, "bad")
    if not experiment.failures:
        known = f", and {experiment.checked} match a known one" if experiment.checked else ""
        yield _tag("p", f"{len(experiment.records)} runs. No answers disagree{known}.", "good")
    if experiment.unfinished:
        yield _tag("p", f"{experiment.unfinished} more runs are unfinished.", "open")


def _section(experiment: Experiment, name: str, looks: charts.Styles) -> Iterator[str]:
    scores = [score for score in experiment.scores if score.set == name]
    first = next(iter(scores[0].cases.values()))
    best = min(score.par10 for score in scores)
    yield _tag("h2", f"Instances: {name}")
    yield _note(f"Each run had {first.time_limit:g} s and {first.memory_limit:g} GB.")
    rows = (
        [_Best(c) if c == best and type(c) is float else c for c in s.row()[1:]] for s in scores
    )
    yield _table(HEADER[1:], rows)
    yield from _chart(
        "Cactus plot: cases solved within a given time",
        "Higher and further left is better. The dashed line is the limit.",
        charts.cactus(scores, looks),
    )
    if comparisons := [c for c in experiment.comparisons if c.rival.set == name]:
        yield _tag("h3", "Scatter plots: case by case")
        yield _note(
            "Ratios are geometric means over the cases that both solved: above 1, the "
            "configuration took more time or search nodes than the one it is set against. In the "
            "plots a point is a case. Above the diagonal, the configuration on the horizontal axis "
            "was faster. Orange points beyond a dashed line were not solved."
        )
        yield _table(COMPARISON_HEADER[1:], (c.row()[1:] for c in comparisons))
        for c in comparisons[:MOST_SCATTERS]:
            yield _picture(charts.scatter(c), f"{c.rival.configuration} against its baseline")
    yield from _chart(
        "Time against the budget",
        "The geometric mean over instances. An unsolved case counts as the limit.",
        charts.by_budget(scores, looks),
    )
    yield from _chart(
        "Time against the size of the diagram", "Solved cases only.", charts.by_size(scores, looks)
    )
    yield f"<details><summary>Seconds for each case</summary>{_cases(scores)}</details>"
    troubled = (r for s in scores for r in s.cases.values() if r.message and r.ending != "time")
    if messages := [(r.case, r.configuration, r.ending, r.message[-600:]) for r in troubled]:
        table = _table(("case", "configuration", "ending", "message"), messages)
        yield f"<details><summary>Refusals, errors and crashes</summary>{table}</details>"


def _cases(scores: Sequence[Score]) -> str:
    rows = []
    for case in dict.fromkeys(case for score in scores for case in score.cases):
        records = [score.cases.get(case) for score in scores]
        best = min(filter(None, records), key=penalised)
        answer = best.status if best.objective is None else f"{best.objective:.10g}"
        cells = (record and _time(record, record is best) for record in records)
        rows.append((case, answer if best.solved else None, *cells))
    return _table(("case", "answer", *(score.configuration for score in scores)), rows)


def _time(record: Record, best: bool) -> object:
    if not record.solved:
        return in_words(record.ending)
    return _Best(record.seconds) if best else record.seconds


def _machines(records: Iterable[Record]) -> Iterator[str]:
    dates = defaultdict(list)
    for record in records:
        if machine := record.machine:
            hardware = "{processor}, {cores} cores, {memory_gb} GB, {system}".format(**machine)
            versions = ", ".join(f"{name} {v}" for name, v in machine["versions"].items())
            dates[hardware, versions].append(record.finished[:10])
    yield _tag("h2", "Machines")
    rows = ((len(days), max(days), *machine) for machine, days in dates.items())
    yield _table(("runs", "last run", "hardware", "versions"), rows)


def _chart(title: str, note: str, svg: bytes | None) -> Iterator[str]:
    if svg is not None:
        yield from (_tag("h3", title), _note(note), _picture(svg, title))


def _picture(svg: bytes, description: str) -> str:
    source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    return f'<img alt="{escape(description)}" src="{source}">'


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    body = list(rows)
    kinds = [
        "number" if any(isinstance(row[i], int | float) for row in body) else ""
        for i in range(len(header))
    ]

    def line(tag: str, cells: Sequence[object]) -> str:
        tagged = (
            _tag(tag, shown(cell), f"{kind} best" if isinstance(cell, _Best) else kind)
            for cell, kind in zip(cells, kinds, strict=True)
        )
        return f"<tr>{''.join(tagged)}</tr>\n"

    lines = [line("th", header), *(line("td", row) for row in body)]
    return f'<div class="wide"><table>{"".join(lines)}</table></div>'


def _note(text: str) -> str:
    return _tag("p", text, "note")


def _tag(name: str, text: str, kind: str = "") -> str:
    """All text reaches the page through here."""
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"
