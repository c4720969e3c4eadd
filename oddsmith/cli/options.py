"""The options that several commands share. Each is named as its setting in the API."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from oddsmith.cli.console import progress
from oddsmith.model.options import BRANCHINGS, CONSISTENCIES, ENCODINGS, REORDERINGS, Options

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

PATH = click.Path(path_type=Path, readable=False)


def _together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _choice(name: str, choices: tuple[str, ...], help: str) -> Decorator:
    default = getattr(Options, name)
    return click.option(
        f"--{name}", type=click.Choice(choices), default=default, show_default=True, help=help
    )


def _flag(name: str, help: str) -> Decorator:
    return click.option(name, is_flag=True, help=help)


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
cache_dir_option = click.option(
    "--cache-dir", type=PATH, metavar="DIR", help="Where the stage cache is."
)

question_options = _together(
    click.option("-k", type=float, metavar="K", help="At most K decisions, or a total cost of K."),
    _flag("--minimize", "Minimise the expected value."),
    click.option("--costs", type=PATH, metavar="TABLE", help="A table of decision and cost."),
    _flag("--curve", "The optimum for every budget from 0 to K."),
    click.option("--at-least", type=float, metavar="T", help="The cheapest plan that reaches T."),
    click.option("--at-most", type=float, metavar="T", help="The costliest plan within T."),
    click.option(
        "--require", multiple=True, metavar='"ATOM >= P"', help="A chance constraint. Repeatable."
    ),
    click.option(
        "--transactions", type=PATH, metavar="DB", help="The plan must be a frequent itemset of DB."
    ),
    click.option("--min-support", type=float, metavar="S", help="A count, or below 1 a fraction."),
)

solver_options = _together(
    click.option(
        "--solver",
        default="auto",
        show_default=True,
        metavar="NAME",
        help="The back end: see `oddsmith solvers`.",
    ),
    _choice("branching", BRANCHINGS, "The heuristic of the CP back ends."),
    _choice("encoding", ENCODINGS, "The MIP's encoding."),
    click.option("--jobs", type=int, default=1, metavar="N", help="Use up to N cores."),
)

staged_options = _together(
    click.option(
        "--pure-values/--no-pure-values", default=True, help="The pure value rule of qcsp."
    ),
    _flag("--arc-consistency", "Preprocess for scsp-bt and scsp-fc."),
    _choice("alldifferent", CONSISTENCIES, "Its consistency in chance-1 to chance-3."),
)

stage_options = _together(
    _choice("reorder", REORDERINGS, "Whether CUDD sifts the variable order."),
    _flag("--published", "Run the pipeline as the SCMD paper does."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="For all stages together."),
    click.option("--memory-limit", type=float, metavar="GB", help="For all stages."),
    click.option("--cache/--no-cache", default=True, help="Reuse ground programs and diagrams."),
    cache_dir_option,
    click.option("--charset", metavar="NAME", help="The encoding of the input files."),
    _flag("--allow-python", "Let the program load Python code."),
)


@contextmanager
def running(settings: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The settings for the API, with progress shown and with Ctrl-C ending any stage."""
    with progress() as on_progress:
        yield settings | {"isolate": True, "on_progress": on_progress}
